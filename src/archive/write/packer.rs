//! Placing pieces of files in blocks, each distinct piece once.

use std::io::Write;
use std::mem;

use super::known::KnownPieces;
use super::pipeline::Pipeline;
use crate::format::extent::Slice;

#[derive(Default)]
pub struct Packer {
    /// The block that short pieces are collected in. It will be the pipeline's next.
    shared: Vec<u8>,
    pub known: KnownPieces,
}

impl Packer {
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
