//! Recognising a large old file by its first pieces, whatever the new file's name and length.
//!
//! A few early pieces of an old file, its landmarks, are hashed. A new file that has one of them
//! probably goes on as the old one does. New data pays for this work, so a small update to a large
//! archive looks at only a few old files: in turn the nearest in length and the newest.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::old_file::{OldFile, hash_of};
use crate::archive::read::SliceHashes;
use crate::format::description::Contents;
use crate::format::digest::Hash;
use crate::format::metadata::Timestamp;

/// The pieces that are landmarks. The later ones serve an image whose header has changed.
const LANDMARKS: [u64; 3] = [0, 2, LAST_LANDMARK];
pub const LAST_LANDMARK: u64 = 16;
/// A file of fewer blocks is not large.
const MIN_BLOCKS: u64 = 4;
/// How many new pieces pay for looking at one old file.
const PRICE: u64 = 4 * LANDMARKS.len() as u64;
/// How many old files any update may look at, and the most that one new file may.
const FREE_FILES: u64 = 8;
const MOST_FILES: u64 = 256;
/// How many old files are kept for one landmark.
const MOST_ALIKE: usize = 2;

/// An old file's length and digest.
type Key = (u64, Hash);

pub struct Landmarks {
    block_len: u64,
    /// The large old files that have not been looked at.
    unseen: BTreeMap<Key, Arc<Contents>>,
    /// The large old files, with the newest last.
    by_time: Vec<(Timestamp, Key)>,
    is_turn_of_newest: bool,
    files: HashMap<Hash, Vec<Arc<Contents>>>,
    /// The new pieces that have not yet paid for anything.
    credit: u64,
}

impl Landmarks {
    pub fn new(block_len: u64, old_files: &[(Timestamp, Arc<Contents>)]) -> Self {
        let (mut unseen, mut by_time) = (BTreeMap::new(), Vec::new());
        for (time, contents) in old_files {
            if let Some(&digest) = contents.digest.as_deref()
                && contents.length >= MIN_BLOCKS * block_len
            {
                by_time.push((*time, (contents.length, digest)));
                unseen.insert((contents.length, digest), contents.clone());
            }
        }
        by_time.sort_unstable();
        Self {
            block_len,
            unseen,
            by_time,
            is_turn_of_newest: false,
            files: HashMap::new(),
            credit: FREE_FILES * PRICE,
        }
    }

    /// Looks at the old files that a new one pays for, if that is large or of unknown `length`.
    pub fn look_for(&mut self, length: Option<u64>, hashes: &mut SliceHashes) {
        let blocks = length.map(|length| length / self.block_len);
        if blocks.is_some_and(|blocks| blocks < MIN_BLOCKS) {
            return;
        }
        self.credit = (self.credit + blocks.unwrap_or(1)).min(MOST_FILES * PRICE);
        while self.credit >= PRICE
            && let Some(old) = self.take_likeliest(length.unwrap_or(u64::MAX))
        {
            self.credit -= PRICE;
            let mut file = OldFile::new(old.clone());
            let pieces = std::iter::from_fn(|| file.next_piece(self.block_len as usize));
            let landmarks = (0..=LAST_LANDMARK)
                .zip(pieces)
                .filter(|(at, _)| LANDMARKS.contains(at));
            for hash in landmarks.filter_map(|(_, (_, recipe))| hash_of(&recipe, hashes)) {
                let alike = self.files.entry(hash).or_default();
                if alike.len() < MOST_ALIKE {
                    alike.push(Arc::clone(&old));
                }
            }
        }
    }

    /// The old files that have this piece as a landmark.
    pub fn files_with(&self, piece: &Hash) -> Vec<Arc<Contents>> {
        self.files.get(piece).cloned().unwrap_or_default()
    }

    fn take_likeliest(&mut self, length: u64) -> Option<Arc<Contents>> {
        if std::mem::replace(&mut self.is_turn_of_newest, false) {
            let mut newest = std::iter::from_fn(|| self.by_time.pop());
            return newest.find_map(|(_, key)| self.unseen.remove(&key));
        }
        self.is_turn_of_newest = true;
        let at = (length, Hash::default());
        let neighbours = [
            self.unseen.range(..at).next_back(),
            self.unseen.range(at..).next(),
        ];
        let keys = neighbours.into_iter().flatten().map(|(&key, _)| key);
        let nearest = keys.min_by_key(|key| key.0.abs_diff(length))?;
        self.unseen.remove(&nearest)
    }
}
