//! Where the bytes of one input go.
//!
//! Files may share any part of a block, so what is in use is decided byte by byte. A block that is
//! used whole is copied. Of any other, each longest range in use is a *remnant*. Remnants fill new
//! blocks in order and never straddle two, so every slice stays in one piece.

use std::ops::Range;

use crate::archive::tree::Coverage;
use crate::archive::{Archive, BlockSize, Error, Part, Result};
use crate::format::extent::{BlockNumber, Extent, ExtentList, Slice};

/// The stored bytes that one thread copies at a time.
const STEP_BYTES: u64 = 512 << 10;

/// Work for one thread, which makes the output's next blocks.
pub struct Step {
    pub work: Work,
    /// How much of the input's payloads it passes on.
    pub stored_bytes: u64,
}

pub enum Work {
    /// The blocks with these numbers.
    Copy(Range<u64>),
    /// The remnants that make one new block.
    Gather(Vec<Slice>),
}

impl Step {
    /// The blocks that it reads.
    pub fn blocks(&self) -> Vec<BlockNumber> {
        match &self.work {
            Work::Copy(blocks) => blocks.clone().map(BlockNumber).collect(),
            Work::Gather(remnants) => remnants.iter().map(|it| it.block).collect(),
        }
    }
}

/// A byte of a block.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Position {
    block: u64,
    offset: u32,
}

impl Position {
    fn of(slice: Slice) -> Self {
        let (block, offset) = (slice.block.0, slice.offset);
        Self { block, offset }
    }
}

/// Bytes that stay together: one remnant, or consecutive blocks that are copied.
struct Move {
    from: Position,
    to: Position,
    blocks: u64,
}

/// The new block that remnants are gathered in.
struct Open {
    step: usize,
    end: Position,
}

pub struct Layout {
    pub steps: Vec<Step>,
    /// In the input's order.
    moves: Vec<Move>,
    open: Option<Open>,
    /// The first of the output's blocks that is left for the next input.
    pub end: BlockNumber,
    /// The input's, unless an earlier generation wrote longer blocks.
    pub block_size: BlockSize,
    /// The original bytes that are passed on.
    pub used_bytes: u64,
    pub copied_blocks: u64,
}

impl Layout {
    /// Places what is `used` of the archive's blocks, from block `first` of the output on.
    pub fn new(archive: &Archive, used: Coverage, first: BlockNumber) -> Result<Self> {
        let mut layout = Self {
            steps: Vec::new(),
            moves: Vec::new(),
            open: None,
            end: first,
            block_size: archive.block_size(),
            used_bytes: 0,
            copied_blocks: 0,
        };
        for range in used.into_ranges() {
            let info = archive.block_info(range.block)?;
            if range.end() > info.raw_bytes {
                let cause = format_args!("a file reaches past the end of block {}", range.block);
                return Err(Error::damaged(Part::Index, None, cause));
            }
            let (length, stored_bytes) = (u64::from(range.length), u64::from(info.stored_bytes));
            layout.used_bytes += length;
            if length > layout.block_size.get() as u64 {
                layout.block_size = BlockSize::new(length).unwrap_or(BlockSize::MAX);
            }
            if range.length == info.raw_bytes {
                layout.copy(range, stored_bytes);
            } else {
                let share = stored_bytes * length / u64::from(info.raw_bytes);
                layout.gather(range, share, archive.block_size());
            }
        }
        Ok(layout)
    }

    fn new_block(&mut self) -> Position {
        let (block, offset) = (self.end.0, 0);
        self.end.0 += 1;
        Position { block, offset }
    }

    fn copy(&mut self, whole: Slice, stored_bytes: u64) {
        let (from, to) = (Position::of(whole), self.new_block());
        self.copied_blocks += 1;
        let follows_copy = matches!(self.steps.last(),
            Some(Step { work: Work::Copy(blocks), .. }) if blocks.end == from.block);
        match self.moves.last_mut().filter(|_| follows_copy) {
            Some(last) => last.blocks += 1,
            None => self.moves.push(Move {
                from,
                to,
                blocks: 1,
            }),
        }
        match self.steps.last_mut().filter(|_| follows_copy) {
            Some(Step {
                work: Work::Copy(blocks),
                stored_bytes: sum @ ..STEP_BYTES,
            }) => (blocks.end, *sum) = (blocks.end + 1, *sum + stored_bytes),
            _ => self.steps.push(Step {
                work: Work::Copy(from.block..from.block + 1),
                stored_bytes,
            }),
        }
    }

    fn gather(&mut self, remnant: Slice, stored_bytes: u64, block_size: BlockSize) {
        let has_room =
            |open: &Open| (open.end.offset + remnant.length) as usize <= block_size.get();
        let mut open = self.open.take().filter(has_room).unwrap_or_else(|| {
            self.steps.push(Step {
                work: Work::Gather(Vec::new()),
                stored_bytes: 0,
            });
            Open {
                step: self.steps.len() - 1,
                end: self.new_block(),
            }
        });
        let step = &mut self.steps[open.step];
        step.stored_bytes += stored_bytes;
        if let Work::Gather(remnants) = &mut step.work {
            remnants.push(remnant);
        }
        self.moves.push(Move {
            from: Position::of(remnant),
            to: open.end,
            blocks: 1,
        });
        open.end.offset += remnant.length;
        self.open = Some(open);
    }

    pub fn stored_bytes(&self) -> u64 {
        self.steps.iter().map(|step| step.stored_bytes).sum()
    }

    /// The same slices in the output's blocks. They must be among those that were used.
    pub fn relocate(&self, extents: &ExtentList) -> ExtentList {
        let mut moved = ExtentList::default();
        for &extent in extents.iter() {
            match extent {
                Extent::Run { first, count } => {
                    let mut done = 0;
                    while done < count {
                        let (first, together) = self.place_of(first.shifted(done));
                        let count = together.min(count - done);
                        moved.push(Extent::Run { first, count });
                        done += count;
                    }
                }
                Extent::Repeat { slice, count } => {
                    let (slice, _) = self.place_of(slice);
                    moved.push(Extent::Repeat { slice, count });
                }
                Extent::Hole(_) | Extent::Lost(_) => moved.push(extent),
            }
        }
        moved
    }

    /// Where a slice goes, and how many blocks from its own on stay in a row.
    fn place_of(&self, slice: Slice) -> (Slice, u64) {
        let start = Position::of(slice);
        let Move { from, to, blocks } =
            self.moves[self.moves.partition_point(|it| it.from <= start) - 1];
        let skipped = start.block - from.block;
        let moved = Slice {
            block: BlockNumber(to.block + skipped),
            offset: to.offset + (start.offset - from.offset),
            length: slice.length,
        };
        (moved, blocks - skipped)
    }
}
