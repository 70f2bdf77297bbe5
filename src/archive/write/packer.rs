//! The second stage: placing pieces in blocks, each distinct piece once.
//!
//! Every choice that shapes the data is made here, on the writer's thread and in input order.

use std::io::Write;
use std::mem;

use super::known::KnownPieces;
use super::pipeline::Pipeline;
use super::recall::Recall;
use crate::format::digest::Hash;
use crate::format::extent::Slice;

#[derive(Default)]
pub struct Packer {
    /// The block that short pieces are collected in. It will be the pipeline's next.
    shared: Vec<u8>,
    known: KnownPieces,
    /// In an update, the way to the pieces that the archive held before.
    pub recall: Option<Recall>,
}

impl Packer {
    pub fn recalling(recall: Recall) -> Self {
        Self {
            recall: Some(recall),
            ..Self::default()
        }
    }

    /// Finds or makes a place for the first `len` bytes of `buffer`, which is one block long.
    /// It may be swapped for another. The piece lies at `file_offset` in its file.
    pub fn place<W: Write>(
        &mut self,
        buffer: &mut Vec<u8>,
        len: usize,
        hash: Hash,
        file_offset: u64,
        pipeline: &mut Pipeline<W>,
    ) -> Slice {
        let recalled = || self.recall.as_mut()?.find(&hash, file_offset);
        let slice = match self.known.find(&hash).or_else(recalled) {
            Some(slice) => slice,
            None if len == buffer.len() => {
                self.flush(pipeline);
                let raw = mem::replace(buffer, pipeline.spare_buffer());
                Slice {
                    block: pipeline.block(raw),
                    offset: 0,
                    length: len as u32,
                }
            }
            None => self.place_short(&buffer[..len], buffer.len(), pipeline),
        };
        self.known.remember(hash, slice);
        slice
    }

    /// Adds a short piece to the shared block, or starts the next with it if it does not fit.
    fn place_short<W: Write>(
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
            block: pipeline.next_block(),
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
