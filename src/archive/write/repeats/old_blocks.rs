//! The anchors of the archive that an update adds to.
//!
//! The archive stores none, so its blocks are decoded to find them, and only once a piece is new.
//! First come the blocks of the old files that the new one probably resembles, a little ahead of
//! it. New bytes also pay for going through all other blocks, the newest first. So a small update
//! to a large archive stays small.

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;

use super::anchors::{Spacing, anchors_of};
use super::table::{AnchorTable, Spot};
use crate::archive::error::{Result, stop_if_cancelled};
use crate::archive::read::Archive;
use crate::archive::write::old_file::OldFile;
use crate::archive::write::pipeline::Pipeline;
use crate::format::description::Contents;
use crate::format::extent::BlockNumber;

/// How many old bytes each new one pays for.
const OLD_BYTES_PER_BYTE: u64 = 8;
/// The most that is gone through for no better reason. More would crowd the table.
const MOST_SWEPT_BYTES: u64 = 512 << 20;
/// The length that a stream is taken to have, once it is longer than a piece.
const ASSUMED_STREAM_LEN: u64 = 32 << 20;
/// The furthest that an old file is read ahead of the new one.
const MOST_LEAD: u64 = 128 << 20;
/// The original bytes in one job, and the jobs that may run at once.
const JOB_BYTES: usize = 512 << 10;
const MOST_JOBS: usize = 64;

pub struct OldBlocks {
    base: Archive,
    spacing: Spacing,
    indexed: HashSet<BlockNumber>,
    /// The blocks before this one have not been swept.
    sweep_end: u64,
    swept_bytes: u64,
    paid_bytes: u64,
    /// The old files that the current one probably resembles.
    alike: Vec<OldFile>,
    expected_len: Option<u64>,
    /// How much of the current file has paid.
    paying_len: u64,
}

impl OldBlocks {
    pub fn new(base: &Archive, spacing: Spacing) -> Self {
        Self {
            base: base.clone(),
            spacing,
            indexed: HashSet::new(),
            sweep_end: base.block_count(),
            swept_bytes: 0,
            paid_bytes: 0,
            alike: Vec::new(),
            expected_len: None,
            paying_len: 0,
        }
    }

    pub fn begin_file(&mut self) {
        self.alike.clear();
        (self.expected_len, self.paying_len) = (None, 0);
    }

    pub fn expect(&mut self, length: u64) {
        self.expected_len = Some(length);
    }

    /// Says that the current file probably resembles an old one.
    pub fn follow(&mut self, contents: Arc<Contents>) {
        self.alike.push(OldFile::new(contents));
    }

    /// Adds the anchors that a new piece of `len` bytes at `file_offset` calls for.
    pub fn index_for<W: Write>(
        &mut self,
        file_offset: u64,
        len: usize,
        table: &mut AnchorTable,
        pipeline: &mut Pipeline<W>,
    ) -> Result<()> {
        let assumed = if file_offset > 0 {
            ASSUMED_STREAM_LEN
        } else {
            0
        };
        let seen = file_offset.saturating_add(len as u64);
        let file_len = self.expected_len.unwrap_or(assumed).max(seen);
        let mut blocks = self.alike_blocks(file_offset, file_len);
        self.sweep(file_len, &mut blocks);

        let per_job = JOB_BYTES.div_ceil(self.base.block_size().get());
        for wave in blocks.chunks(per_job * MOST_JOBS) {
            stop_if_cancelled(pipeline.progress())?;
            let jobs = wave.chunks(per_job).map(|blocks| {
                let (mut blocks, spacing) = (blocks.to_vec(), self.spacing);
                let mut reader = self.base.block_reader();
                pipeline.spawn(move || {
                    blocks.sort_unstable();
                    let examine =
                        |block| Some((block, anchors_of(reader.block(block).ok()?, spacing)));
                    blocks.into_iter().filter_map(examine).collect::<Vec<_>>()
                })
            });
            for job in jobs.collect::<Vec<_>>() {
                for (block, anchors) in pipeline.join(job)? {
                    for anchor in anchors {
                        let offset = anchor.at;
                        table.insert(anchor.key, Spot { block, offset });
                    }
                }
            }
        }
        Ok(())
    }

    /// The blocks that the alike files have near `file_offset`, as far as they are not indexed.
    fn alike_blocks(&mut self, file_offset: u64, file_len: u64) -> Vec<BlockNumber> {
        let lead = file_len.saturating_mul(2).min(MOST_LEAD);
        let mut blocks = Vec::new();
        for old in &mut self.alike {
            // Going on only in long steps gives every thread a share of each.
            if old.offset() > file_offset.saturating_add(lead / 2) {
                continue;
            }
            while old.offset() < file_offset.saturating_add(lead)
                && let Some((at, slice)) = old.next_slice()
            {
                if at.saturating_add(lead) >= file_offset && self.indexed.insert(slice.block) {
                    blocks.push(slice.block);
                }
            }
        }
        blocks
    }

    /// Adds the newest other blocks that a file of `file_len` pays for.
    fn sweep(&mut self, file_len: u64, blocks: &mut Vec<BlockNumber>) {
        let unpaid = file_len.saturating_sub(self.paying_len);
        self.paying_len += unpaid;
        let paid = (self.paid_bytes).saturating_add(unpaid.saturating_mul(OLD_BYTES_PER_BYTE));
        self.paid_bytes = paid.min(MOST_SWEPT_BYTES);
        let block_len = self.base.block_size().get() as u64;
        while self.sweep_end > 0 && self.swept_bytes + block_len <= self.paid_bytes {
            self.sweep_end -= 1;
            let block = BlockNumber(self.sweep_end);
            if self.indexed.insert(block) {
                self.swept_bytes += block_len;
                blocks.push(block);
            }
        }
    }
}
