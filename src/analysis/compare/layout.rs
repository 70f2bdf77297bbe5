//! The blocks that a writer would make of the contents, worked out without their bytes.
//!
//! This follows the writer's cutter and packer: a file is cut into pieces one block long, a piece
//! that was seen before is not stored, and short pieces share a block for as long as they fit.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::contents::{SliceId, Step};
use super::survey::{Facts, PAGE_LEN, Survey, novelty};
use crate::analysis::sample::Unit;
use crate::analysis::stop_if_cancelled;
use crate::archive::{BlockReader, BlockSize, Result};
use crate::progress::Progress;

/// A block has far repeats if joining them is expected to leave less than this share.
const FAR_REPEATS_LEAVE: f64 = 0.7;

/// Some of a slice's bytes.
struct Part<'a> {
    slice: SliceId,
    facts: &'a Facts,
    range: Range<u32>,
}

/// What the size of the index depends on, beside the entries.
#[derive(Clone, Copy, Default)]
pub(super) struct Shape {
    pub blocks: u64,
    /// The files of several pieces, which have a digest.
    pub digests: u64,
    /// How often a duplicate makes a file go on in some other block than the next.
    pub jumps: u64,
}

pub(super) struct Layout<'a> {
    survey: &'a Survey,
    /// The parts of all blocks, in order.
    parts: Vec<Part<'a>>,
    /// Where each block's parts end.
    ends: Vec<usize>,
    pub shape: Shape,
}

impl<'a> Layout<'a> {
    pub fn of(survey: &'a Survey, block_size: BlockSize, progress: &Progress) -> Result<Self> {
        let mut packer = Packer {
            layout: Self {
                survey,
                parts: Vec::new(),
                ends: Vec::new(),
                shape: Shape::default(),
            },
            block_len: block_size.get() as u32,
            piece: Vec::new(),
            piece_len: 0,
            shared_len: 0,
            known: HashMap::new(),
            run: Run::default(),
        };
        for &step in &survey.contents.steps {
            stop_if_cancelled(progress)?;
            match step {
                Step::Bytes(slice) => packer.add(slice),
                Step::Break => packer.end_run(),
            }
        }
        packer.end_block();
        packer.layout.shape.blocks = packer.layout.ends.len() as u64;
        Ok(packer.layout)
    }

    pub fn units(&self) -> Vec<Unit> {
        let unit = |block| {
            let parts = self.parts(block).iter();
            let novelty = novelty(parts.flat_map(|it| it.facts.landmarks(&it.range)).collect());
            let raw_bytes = self.sum(block, |_| 1.0);
            let expected = self.sum(block, |it| it.lz_rate / it.novelty) * novelty;
            Unit {
                raw_bytes,
                expected_bytes: expected.min(raw_bytes).max(1.0),
                has_far_repeats: expected < FAR_REPEATS_LEAVE * self.sum(block, |it| it.lz_rate),
            }
        };
        (0..self.ends.len()).map(unit).collect()
    }

    /// What a block's bytes take in the archive as it is.
    pub fn stored_bytes(&self, block: usize) -> f64 {
        self.sum(block, |it| it.stored_rate)
    }

    pub fn read(&self, block: usize, reader: &mut BlockReader) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for Part { slice, range, .. } in self.parts(block) {
            let whole = reader.slice(self.survey.contents.slices[slice.0 as usize])?;
            bytes.extend_from_slice(&whole[range.start as usize..range.end as usize]);
        }
        Ok(bytes)
    }

    fn parts(&self, block: usize) -> &[Part<'a>] {
        let start = block.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.parts[start..self.ends[block]]
    }

    fn sum(&self, block: usize, per_byte: impl Fn(&Facts) -> f64) -> f64 {
        let parts = self.parts(block).iter();
        parts
            .map(|it| it.range.len() as f64 * per_byte(it.facts))
            .sum()
    }
}

/// The pieces since the last break.
#[derive(Default)]
struct Run {
    pieces: u64,
    last_block: Option<usize>,
    has_new_piece: bool,
}

struct Packer<'a> {
    layout: Layout<'a>,
    block_len: u32,
    piece: Vec<Part<'a>>,
    piece_len: u32,
    /// The bytes in the block that is still open.
    shared_len: u32,
    /// The block of each piece, by its hash.
    known: HashMap<u64, usize>,
    run: Run,
}

impl Packer<'_> {
    fn add(&mut self, slice: SliceId) {
        let survey = self.layout.survey;
        let Some(facts) = survey.facts(slice) else {
            return self.end_run();
        };
        let (mut start, length) = (0, survey.contents.slices[slice.0 as usize].length);
        while start < length {
            let range = start..length.min(start + self.block_len - self.piece_len);
            self.piece_len += range.end - start;
            start = range.end;
            self.piece.push(Part {
                slice,
                facts,
                range,
            });
            if self.piece_len == self.block_len {
                self.end_piece();
            }
        }
    }

    fn end_run(&mut self) {
        self.end_piece();
        let run = std::mem::take(&mut self.run);
        // The digest of a copy is a copy too, and compresses away.
        self.layout.shape.digests += u64::from(run.pieces > 1 && run.has_new_piece);
    }

    fn end_piece(&mut self) {
        let len = std::mem::take(&mut self.piece_len);
        if len == 0 {
            return;
        }
        let hash = hash_of(&self.piece);
        let block = self.known.get(&hash).copied().unwrap_or_else(|| {
            if self.shared_len + len > self.block_len {
                self.end_block();
            }
            self.shared_len += len;
            self.layout.parts.append(&mut self.piece);
            self.run.has_new_piece = true;
            self.known.insert(hash, self.layout.ends.len());
            self.layout.ends.len()
        });
        self.piece.clear();
        self.run.pieces += 1;
        if let Some(last) = self.run.last_block.replace(block) {
            self.layout.shape.jumps += u64::from(block != last && block != last + 1);
        }
    }

    fn end_block(&mut self) {
        if std::mem::take(&mut self.shared_len) > 0 {
            self.layout.ends.push(self.layout.parts.len());
        }
    }
}

/// Pieces with the same hash have the same bytes. The reverse holds if they start on a page.
fn hash_of(piece: &[Part<'_>]) -> u64 {
    let mut hasher = DefaultHasher::new();
    for Part { facts, range, .. } in piece {
        for page in range.start / PAGE_LEN..range.end.div_ceil(PAGE_LEN) {
            let start = page * PAGE_LEN;
            let within = range.start.saturating_sub(start)..PAGE_LEN.min(range.end - start);
            (facts.page_hashes[page as usize], within).hash(&mut hasher);
        }
    }
    hasher.finish()
}
