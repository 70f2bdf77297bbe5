//! A cache that threads share, bounded by the weight of what it holds.

use std::hash::Hash;
use std::sync::Mutex;

use lru::LruCache;

use crate::archive::error::Result;
use crate::pool::lock;

/// What a slot costs beside its value, so that tiny values cannot pile up without bound.
const SLOT_WEIGHT: usize = 128;

pub struct Cache<K, V> {
    capacity: usize,
    state: Mutex<State<K, V>>,
}

struct State<K, V> {
    /// Each value with its weight.
    slots: LruCache<K, (V, usize)>,
    held: usize,
}

impl<K: Hash + Eq, V: Clone> Cache<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            state: Mutex::new(State {
                slots: LruCache::unbounded(),
                held: 0,
            }),
        }
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The value for `key`. `load` gives a missing one with its weight, and runs outside the lock.
    pub fn get_or_load(&self, key: K, load: impl FnOnce() -> Result<(V, usize)>) -> Result<V> {
        if let Some(value) = self.get(&key) {
            return Ok(value);
        }
        let (value, weight) = load()?;
        self.put(key, value.clone(), weight);
        Ok(value)
    }

    pub fn get(&self, key: &K) -> Option<V> {
        Some(lock(&self.state).slots.get(key)?.0.clone())
    }

    pub fn put(&self, key: K, value: V, weight: usize) {
        let State { slots, held } = &mut *lock(&self.state);
        *held += weight + SLOT_WEIGHT;
        let mut dropped = slots.put(key, (value, weight + SLOT_WEIGHT));
        loop {
            *held -= dropped.map_or(0, |(_, weight)| weight);
            if *held <= self.capacity {
                return;
            }
            dropped = slots.pop_lru().map(|(_, slot)| slot);
        }
    }
}
