//! Where pieces lie, by their hash, in bounded memory.

use std::collections::HashMap;
use std::mem;

use crate::format::digest::Hash;
use crate::format::extent::Slice;

/// What fits a hash table of 2¹⁹ slots, 25 MB. That is 28 GiB in blocks of 64 KiB.
const HASHES_PER_TABLE: usize = 7 << 16;

/// The pieces that were remembered last: at least [`reach`](Self::reach) of them, and at most twice that.
pub struct KnownPieces {
    /// When it is full it replaces `older`.
    recent: HashMap<Hash, Slice>,
    older: HashMap<Hash, Slice>,
    reach: usize,
}

impl Default for KnownPieces {
    fn default() -> Self {
        Self::with_reach(HASHES_PER_TABLE)
    }
}

impl KnownPieces {
    pub fn with_reach(reach: usize) -> Self {
        Self {
            recent: HashMap::new(),
            older: HashMap::new(),
            reach,
        }
    }

    pub fn reach(&self) -> usize {
        self.reach
    }

    pub fn find(&self, hash: &Hash) -> Option<Slice> {
        self.recent
            .get(hash)
            .or_else(|| self.older.get(hash))
            .copied()
    }

    pub fn remember(&mut self, hash: Hash, slice: Slice) {
        if self.recent.len() == self.reach {
            mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        self.recent.insert(hash, slice);
    }
}
