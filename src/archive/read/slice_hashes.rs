//! The hashes of slices that are asked for in any order, with no block decoded more than twice.

use std::collections::{HashMap, HashSet};

use super::{Archive, BlockReader};
use crate::archive::error::Result;
use crate::format::digest::{Hash, hash};
use crate::format::extent::{BlockNumber, Slice};

/// Small files that were stored in one order and are looked at in another would each cost a block.
/// So a block that comes up for the second time has all its slices hashed, and those are kept.
pub struct SliceHashes {
    reader: BlockReader,
    /// The blocks shared by several slices that have been read, and the latest of them.
    visited: HashSet<BlockNumber>,
    latest: Option<BlockNumber>,
    /// The slices of each such block that is not yet in `known`, once any has come up again.
    unhashed: Option<HashMap<BlockNumber, Vec<Slice>>>,
    known: HashMap<Slice, Hash>,
}

impl SliceHashes {
    pub fn new(archive: &Archive) -> Self {
        Self {
            reader: archive.block_reader(),
            visited: HashSet::new(),
            latest: None,
            unhashed: None,
            known: HashMap::new(),
        }
    }

    /// For a caller that wants the bytes of a whole block, which are quicker to compare than to hash.
    pub fn reader(&mut self) -> &mut BlockReader {
        &mut self.reader
    }

    pub fn of(&mut self, slice: Slice) -> Result<Hash> {
        if let Some(&known) = self.known.get(&slice) {
            return Ok(known);
        }
        let archive = self.reader.archive();
        if is_part_of_block(archive, slice)
            && self.latest.replace(slice.block) != Some(slice.block)
            && !self.visited.insert(slice.block)
        {
            let unhashed = self.unhashed.get_or_insert_with(|| shared_blocks(archive));
            for other in unhashed.remove(&slice.block).unwrap_or_default() {
                self.known.insert(other, hash(self.reader.slice(other)?));
            }
        }
        self.reader.slice(slice).map(hash)
    }
}

fn is_part_of_block(archive: &Archive, slice: Slice) -> bool {
    u64::from(slice.length) < archive.listed_len(slice.block)
}

/// The slices that are less than their block, by block, as far as the index can be read.
fn shared_blocks(archive: &Archive) -> HashMap<BlockNumber, Vec<Slice>> {
    let mut blocks: HashMap<_, Vec<_>> = HashMap::new();
    for slice in archive
        .all_slices()
        .filter(|&slice| is_part_of_block(archive, slice))
    {
        blocks.entry(slice.block).or_default().push(slice);
    }
    for slices in blocks.values_mut() {
        slices.sort_unstable_by_key(|slice| (slice.offset, slice.length));
        slices.dedup();
    }
    blocks
}
