//! Where pieces lie, by their hash, in bounded memory.

use std::collections::HashMap;
use std::mem;

use smallvec::SmallVec;

use crate::format::digest::Hash;
use crate::format::extent::Slice;

/// What fits a hash table of 2¹⁹ slots, 25 MB. That is 28 GiB in blocks of 64 KiB.
const HASHES_PER_TABLE: usize = 7 << 16;
/// This many slices of a split piece take the memory of one hash.
const SLICES_PER_HASH: usize = 3;

/// The slices that a piece is made of: one, unless it has repeats in it.
pub type Recipe = SmallVec<[Slice; 4]>;

/// The pieces that were remembered last: at least [`reach`](Self::reach) of them, and at most twice
/// that. A piece of many slices counts as several.
pub struct KnownPieces {
    /// When it is full it replaces `older`.
    recent: Table,
    older: Table,
    reach: usize,
}

#[derive(Default)]
struct Table {
    whole: HashMap<Hash, Slice>,
    split: HashMap<Hash, Box<[Slice]>>,
    split_slices: usize,
}

impl Table {
    fn find(&self, hash: &Hash) -> Option<&[Slice]> {
        let whole = self.whole.get(hash).map(std::slice::from_ref);
        whole.or_else(|| self.split.get(hash).map(|slices| &**slices))
    }

    fn weight(&self) -> usize {
        self.whole.len() + self.split.len() + self.split_slices / SLICES_PER_HASH
    }
}

impl Default for KnownPieces {
    fn default() -> Self {
        Self::with_reach(HASHES_PER_TABLE)
    }
}

impl KnownPieces {
    pub fn with_reach(reach: usize) -> Self {
        Self {
            recent: Table::default(),
            older: Table::default(),
            reach,
        }
    }

    pub fn reach(&self) -> usize {
        self.reach
    }

    pub fn find(&self, hash: &Hash) -> Option<&[Slice]> {
        self.recent.find(hash).or_else(|| self.older.find(hash))
    }

    pub fn remember(&mut self, hash: Hash, slices: &[Slice]) {
        if self.recent.weight() >= self.reach {
            mem::swap(&mut self.recent, &mut self.older);
            self.recent.whole.clear();
            (self.recent.split, self.recent.split_slices) = Default::default();
        }
        let recent = &mut self.recent;
        if let [slice] = slices {
            recent.whole.insert(hash, *slice);
        } else {
            let replaced = recent.split.insert(hash, slices.into());
            recent.split_slices += slices.len();
            recent.split_slices -= replaced.map_or(0, |slices| slices.len());
        }
    }
}
