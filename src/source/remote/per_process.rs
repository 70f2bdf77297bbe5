//! A value of which the child of a `fork` gets a new one.
//!
//! The child has a copy of its parent's memory but none of its other threads, so any lock there may
//! be held for ever, and any socket is still in the parent's use. The old value is therefore never
//! touched again, not even to drop it.

use std::sync::OnceLock;
use std::{mem, process};

pub struct PerProcess<T> {
    owner: u32,
    /// `None` only while it is dropped.
    value: Option<T>,
    /// That of a child of `owner`, which is this process or one that it descends from.
    heir: OnceLock<Box<Self>>,
}

impl<T> PerProcess<T> {
    pub fn new(value: T) -> Self {
        Self {
            owner: process::id(),
            value: Some(value),
            heir: OnceLock::new(),
        }
    }

    pub fn get_or(&self, afresh: impl Fn() -> T) -> &T {
        let (mut latest, this_process) = (self, process::id());
        loop {
            match (latest.heir.get(), &latest.value) {
                (Some(heir), _) => latest = heir,
                (None, Some(value)) if latest.owner == this_process => return value,
                // If another thread is quicker, its value is taken.
                _ => drop(latest.heir.set(Box::new(Self::new(afresh())))),
            }
        }
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        if self.owner != process::id() || self.heir.get().is_some() {
            mem::forget(self.value.take());
        }
    }
}
