//! The output's dictionaries. Each is stored when a block first needs it, and equal ones only once.

use std::collections::HashMap;
use std::num::NonZeroU8;
use std::sync::{Arc, Mutex, OnceLock};

use crate::archive::Result;
use crate::codec::Dictionary;
use crate::format::digest::{Hash, hash};
use crate::format::extent::BlockNumber;
use crate::pool::lock;

/// A dictionary, with the hash by which an equal one is known.
#[derive(Clone)]
pub struct Hashed {
    pub dictionary: Arc<Dictionary>,
    hash: Hash,
    /// A block of its own input that names it.
    pub user: BlockNumber,
}

/// Spares one thread hashing a dictionary for each of its blocks.
#[derive(Default)]
pub struct Hasher {
    latest: Option<Hashed>,
}

impl Hasher {
    pub fn hashed(&mut self, dictionary: Arc<Dictionary>, user: BlockNumber) -> Hashed {
        let is_same = |latest: &Hashed| Arc::ptr_eq(&latest.dictionary, &dictionary);
        let hashed = self
            .latest
            .take()
            .filter(is_same)
            .unwrap_or_else(|| Hashed {
                hash: hash(dictionary.bytes()),
                dictionary,
                user,
            });
        self.latest.insert(hashed).clone()
    }
}

/// Only the writer's thread stores, and any may ask.
#[derive(Default)]
pub struct Dictionaries {
    ids: Mutex<HashMap<Hash, NonZeroU8>>,
    /// The one that took the last id.
    last: OnceLock<Hashed>,
}

impl Dictionaries {
    /// The dictionary to use in place of `wanted`, if there is no room left for that.
    /// Once there is an answer, it never changes.
    pub fn substitute(&self, wanted: &Hashed) -> Option<Hashed> {
        let last = self.last.get()?;
        (!lock(&self.ids).contains_key(&wanted.hash)).then(|| last.clone())
    }

    /// The id of a dictionary that needs no [substitute](Self::substitute). `store` puts a new one
    /// into the archive.
    pub fn id_of(
        &self,
        hashed: &Hashed,
        store: impl FnOnce() -> Result<NonZeroU8>,
    ) -> Result<NonZeroU8> {
        if let Some(&id) = lock(&self.ids).get(&hashed.hash) {
            return Ok(id);
        }
        let id = store()?;
        lock(&self.ids).insert(hashed.hash, id);
        if id == NonZeroU8::MAX {
            self.last.get_or_init(|| hashed.clone());
        }
        Ok(id)
    }
}
