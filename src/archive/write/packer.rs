//! Placing pieces of files in blocks, each distinct piece once.

use std::collections::HashMap;
use std::io::Write;
use std::mem;

use super::pipeline::Pipeline;
use crate::format::digest::Hash;
use crate::format::extent::Slice;

/// What fits a hash table of 2¹⁹ slots, 25 MB. Two such tables reach back at least 28 GiB in
/// blocks of 64 KiB.
const HASHES_PER_TABLE: usize = 7 << 16;

#[derive(Default)]
pub struct Packer {
    /// The block that short pieces are collected in. It will be the pipeline's next.
    shared: Vec<u8>,
    /// Where the pieces seen lately lie. When `recent` is full it replaces `older`.
    recent: HashMap<Hash, Slice>,
    older: HashMap<Hash, Slice>,
}

impl Packer {
    pub fn find(&self, hash: &Hash) -> Option<Slice> {
        self.recent
            .get(hash)
            .or_else(|| self.older.get(hash))
            .copied()
    }

    pub fn remember(&mut self, hash: Hash, slice: Slice) {
        if self.recent.len() == HASHES_PER_TABLE {
            mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
        }
        self.recent.insert(hash, slice);
    }

    /// Makes a block of its own of a full buffer, and leaves another in its place.
    pub fn place_block<W: Write>(
        &mut self,
        buffer: &mut Vec<u8>,
        pipeline: &mut Pipeline<W>,
    ) -> Slice {
        self.flush(pipeline);
        let slice = Slice {
            block: pipeline.next_block,
            offset: 0,
            length: buffer.len() as u32,
        };
        let mut spare = pipeline.spare_buffer();
        spare.resize(buffer.len(), 0);
        pipeline.block(mem::replace(buffer, spare));
        slice
    }

    /// Adds a short piece to the shared block, or starts the next with it if it does not fit.
    pub fn place_short<W: Write>(
        &mut self,
        piece: &[u8],
        block_len: usize,
        pipeline: &mut Pipeline<W>,
    ) -> Slice {
        if self.shared.len() + piece.len() > block_len {
            self.flush(pipeline);
        }
        let offset = self.shared.len();
        self.shared.reserve_exact(block_len - offset);
        self.shared.extend_from_slice(piece);
        Slice {
            block: pipeline.next_block,
            offset: offset as u32,
            length: piece.len() as u32,
        }
    }

    /// Ends the shared block.
    pub fn flush<W: Write>(&mut self, pipeline: &mut Pipeline<W>) {
        if !self.shared.is_empty() {
            let mut spare = pipeline.spare_buffer();
            spare.clear();
            pipeline.block(mem::replace(&mut self.shared, spare));
        }
    }
}
