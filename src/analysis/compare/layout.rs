//! The blocks that a writer would make of the contents, worked out without their bytes.
//!
//! This follows the writer's cutter and packer: a file is cut into pieces one block long, a piece
//! that was seen before is not stored, and short pieces share a block for as long as they fit.
//! It does not search for long repeats, but can keep those that the archive has.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::contents::{SliceId, Step};
use super::survey::{Facts, PAGE_LEN, Survey, novelty};
use crate::analysis::sample::Unit;
use crate::analysis::selection::insert_range;
use crate::analysis::stop_if_cancelled;
use crate::archive::{BlockNumber, BlockReader, BlockSize, Result};
use crate::progress::Progress;

/// A block has far repeats if joining them is expected to leave less than this share.
const FAR_REPEATS_LEAVE: f64 = 0.7;

/// Some of a slice's bytes.
struct Part<'a> {
    slice: SliceId,
    facts: &'a Facts,
    range: Range<u32>,
}

/// All that the blocks depend on, beside the contents.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Packing {
    pub block_size: BlockSize,
    /// Whether bytes that the archive holds once stay so, wherever they lie in a piece.
    pub keeps_repeats: bool,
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
    /// The bytes that were left out as long repeats.
    pub repeated_bytes: u64,
}

impl<'a> Layout<'a> {
    pub fn of(survey: &'a Survey, packing: Packing, progress: &Progress) -> Result<Self> {
        let mut packer = Packer {
            layout: Self {
                survey,
                parts: Vec::new(),
                ends: Vec::new(),
                shape: Shape::default(),
                repeated_bytes: 0,
            },
            block_len: packing.block_size.get() as u32,
            placed: packing.keeps_repeats.then(HashMap::new),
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
    /// The block of each piece, by each of its hashes.
    known: HashMap<u64, usize>,
    /// If long repeats are kept, what has been placed of each block of the archive.
    placed: Option<HashMap<BlockNumber, Vec<Range<u32>>>>,
    run: Run,
}

impl<'a> Packer<'a> {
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
        if std::mem::take(&mut self.piece_len) == 0 {
            return;
        }
        let hashes = [hash_of(&self.piece), self.hash_of_places()];
        let known = hashes.iter().find_map(|hash| self.known.get(hash));
        let block = known.copied().unwrap_or_else(|| {
            let mut new = Vec::new();
            for part in std::mem::take(&mut self.piece) {
                self.sift(part, &mut new);
            }
            self.store(&mut new);
            self.run.has_new_piece = true;
            (self.known).extend(hashes.map(|hash| (hash, self.layout.ends.len())));
            self.layout.ends.len()
        });
        self.piece.clear();
        self.run.pieces += 1;
        if let Some(last) = self.run.last_block.replace(block) {
            self.layout.shape.jumps += u64::from(block != last && block != last + 1);
        }
    }

    /// Pieces that lie in the same places of the archive are equal too, wherever their slices end.
    fn hash_of_places(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        for Part { slice, range, .. } in &self.piece {
            let slice = self.layout.survey.contents.slices[slice.0 as usize];
            (slice.part(range.start as usize..range.end as usize)).hash(&mut hasher);
        }
        hasher.finish()
    }

    /// Adds a part to the `new` bytes before it. A repeat in it ends those, and is left out.
    fn sift(&mut self, mut part: Part<'a>, new: &mut Vec<Part<'a>>) {
        for repeat in self.place(&part) {
            let range = part.range.start..repeat.start;
            new.extend((!range.is_empty()).then_some(Part { range, ..part }));
            self.layout.shape.jumps += 1 + u64::from(!new.is_empty());
            self.layout.repeated_bytes += repeat.len() as u64;
            self.store(new);
            part.range.start = repeat.end;
        }
        new.extend(Some(part).filter(|rest| !rest.range.is_empty()));
    }

    /// Notes that a part is placed, and returns the ranges of it that were before.
    fn place(&mut self, part: &Part<'_>) -> Vec<Range<u32>> {
        let slice = self.layout.survey.contents.slices[part.slice.0 as usize];
        let Some(placed) = self.placed.as_mut() else {
            return Vec::new();
        };
        let placed = placed.entry(slice.block).or_default();
        let (start, end) = (
            slice.offset + part.range.start,
            slice.offset + part.range.end,
        );
        let later = &placed[placed.partition_point(|it| it.end <= start)..];
        let repeats = (later.iter().take_while(|it| it.start < end))
            .map(|it| it.start.max(start) - slice.offset..it.end.min(end) - slice.offset)
            .collect();
        insert_range(placed, start..end);
        repeats
    }

    fn store(&mut self, parts: &mut Vec<Part<'a>>) {
        let len = parts.iter().map(|it| it.range.len() as u32).sum::<u32>();
        if self.shared_len + len > self.block_len {
            self.end_block();
        }
        self.shared_len += len;
        self.layout.parts.append(parts);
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
