//! The bytes that a job comes back for, held from when their block is decoded until their last use.
//!
//! A repeat sends a reader back to an earlier block, often for a small part of it. The index says
//! beforehand which parts those are. Holding just them, and for no longer than they are needed,
//! lets each block be decoded once in a fraction of the memory that a cache of blocks would take.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::archive::{BlockNumber, Entry};
use crate::format::extent::Slice;
use crate::pool::lock;

/// The most that is held at once. What finds no room is decoded again when its turn comes.
const MOST_HELD_BYTES: usize = 96 << 20;
/// The most that is planned. Later returns are left to the archive's cache.
const MOST_RETURNS: usize = 1 << 19;
/// The most blocks that a source is told of. One that reads ahead goes on by itself from there.
const MOST_ANNOUNCED: usize = 1 << 20;

/// A place in a job: the length of all the files before, and an offset in the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Turn(u64);

impl Turn {
    pub fn after(self, bytes: u64) -> Self {
        Self(self.0.saturating_add(bytes))
    }
}

/// Gives a job's files their turns, as the walk comes to them.
#[derive(Default)]
pub(super) struct Turns {
    /// Where the latest file starts.
    pub latest: Turn,
    /// The length of the files so far.
    pub bytes: u64,
}

impl Turns {
    /// `entry` must be one that the job writes.
    pub fn give(&mut self, entry: &Entry) {
        self.latest = self.next();
        self.bytes = self.bytes.saturating_add(entry.size());
    }

    pub fn next(&self) -> Turn {
        Turn(self.bytes)
    }
}

/// Takes a job's slices in the order in which they will be read.
pub(super) struct Itinerary {
    /// The block that a reader has in hand: the furthest so far.
    furthest: Option<BlockNumber>,
    /// The blocks so far. Each run is of consecutive blocks, and is found by its first.
    visited: BTreeMap<BlockNumber, u64>,
    returns: Vec<(Slice, Turn)>,
    most_returns: usize,
}

impl Itinerary {
    pub fn new(plans_returns: bool) -> Self {
        Self {
            furthest: None,
            visited: BTreeMap::new(),
            returns: Vec::new(),
            most_returns: if plans_returns { MOST_RETURNS } else { 0 },
        }
    }

    /// Notes that `slice` is read at `turn`, and says whether its block is new to the job.
    pub fn visit(&mut self, slice: Slice, turn: Turn) -> bool {
        if self.furthest == Some(slice.block) {
            return false;
        }
        self.furthest = self.furthest.max(Some(slice.block));
        let run = self.visited.range_mut(..=slice.block).next_back();
        match run.map(|(first, count)| (slice.block.0 - first.0, count)) {
            Some((index, count)) if index < *count => {
                let has_room = self.returns.len() < self.most_returns;
                match self.returns.last_mut() {
                    Some((last, last_turn)) if *last == slice => *last_turn = turn,
                    _ if has_room => self.returns.push((slice, turn)),
                    _ => {}
                }
                return false;
            }
            Some((index, count)) if index == *count => *count += 1,
            _ => drop(self.visited.insert(slice.block, 1)),
        }
        true
    }

    pub fn is_empty(&self) -> bool {
        self.visited.is_empty()
    }

    /// The first of the job's blocks, rising.
    pub fn blocks(&self) -> Vec<BlockNumber> {
        let runs = (self.visited.iter()).flat_map(|(first, count)| first.0..first.0 + count);
        runs.take(MOST_ANNOUNCED).map(BlockNumber).collect()
    }

    pub fn into_returns(mut self) -> Returns {
        (self.returns).sort_unstable_by_key(|(slice, _)| (slice.block, slice.offset));
        self.returns.dedup_by(|(next, next_turn), (span, turn)| {
            let overlaps = next.block == span.block && next.offset < span.end();
            if overlaps {
                span.length = span.end().max(next.end()) - span.offset;
                *turn = (*turn).max(*next_turn);
            }
            overlaps
        });
        let mut by_last_use: Vec<_> = (self.returns.iter().map(|it| it.1).zip(0..)).collect();
        by_last_use.sort_unstable_by(|left, right| right.cmp(left));
        let span = |(slice, _)| (slice, Mutex::new(State::Awaited));
        Returns {
            spans: self.returns.into_iter().map(span).collect(),
            by_last_use: Mutex::new(by_last_use),
            held_bytes: AtomicUsize::new(0),
        }
    }
}

enum State {
    Awaited,
    Held(Arc<[u8]>),
    Spent,
}

/// What all the threads of a job hold for each other.
pub(super) struct Returns {
    /// In order, and with no overlap. Each slice that is come back for lies within one.
    spans: Vec<(Slice, Mutex<State>)>,
    /// The spans that are not spent, each with its last turn. The next to be spent is last.
    by_last_use: Mutex<Vec<(Turn, usize)>>,
    held_bytes: AtomicUsize,
}

impl Returns {
    /// Bytes that include `slice`, and its place among them.
    pub fn find(&self, slice: Slice) -> Option<(Arc<[u8]>, Range<usize>)> {
        let is_before = |span: Slice| (span.block, span.offset) <= (slice.block, slice.offset);
        let (span, state) =
            self.spans[..self.spans.partition_point(|it| is_before(it.0))].last()?;
        if span.block != slice.block || span.end() < slice.end() {
            return None;
        }
        let start = (slice.offset - span.offset) as usize;
        match &*lock(state) {
            State::Held(bytes) => Some((bytes.clone(), start..start + slice.length as usize)),
            State::Awaited | State::Spent => None,
        }
    }

    /// Holds what will be wanted again of a block that has been decoded to `bytes`.
    pub fn take_from(&self, block: BlockNumber, bytes: &[u8]) {
        let from_block = &self.spans[self.spans.partition_point(|it| it.0.block < block)..];
        for (span, state) in from_block.iter().take_while(|it| it.0.block == block) {
            let mut state = lock(state);
            if matches!(*state, State::Awaited)
                && let Some(wanted) = bytes.get(span.offset as usize..span.end() as usize)
                && self.held_bytes.load(Relaxed) + wanted.len() <= MOST_HELD_BYTES
            {
                self.held_bytes.fetch_add(wanted.len(), Relaxed);
                *state = State::Held(wanted.into());
            }
        }
    }

    /// Lets go of all that was last wanted before `turn`.
    pub fn reach(&self, turn: Turn) {
        let mut by_last_use = lock(&self.by_last_use);
        while let Some((_, index)) = by_last_use.pop_if(|(last, _)| *last < turn) {
            let state = std::mem::replace(&mut *lock(&self.spans[index].1), State::Spent);
            if let State::Held(bytes) = state {
                self.held_bytes.fetch_sub(bytes.len(), Relaxed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slice(block: u64, range: Range<u32>) -> Slice {
        Slice {
            block: BlockNumber(block),
            offset: range.start,
            length: range.len() as u32,
        }
    }

    #[test]
    fn only_what_is_come_back_for_is_held_and_only_until_its_last_use() {
        let mut itinerary = Itinerary::new(true);
        let reads = [
            (4, 0..9),
            (5, 0..9),
            (4, 1..4),
            (2, 0..9),
            (4, 3..6),
            (4, 7..8),
        ];
        let is_new = (reads.into_iter().zip(0..))
            .map(|((block, range), turn)| itinerary.visit(slice(block, range), Turn(turn)));
        assert!(is_new.eq([true, true, false, true, false, false]));
        assert_eq!(itinerary.blocks(), [2, 4, 5].map(BlockNumber));

        let returns = itinerary.into_returns();
        let found = |range| Some(returns.find(slice(4, range))?).map(|(all, at)| all[at].to_vec());
        assert_eq!(found(1..4), None);
        returns.take_from(BlockNumber(4), b"012345678");
        assert_eq!(returns.held_bytes.load(Relaxed), 6);
        assert_eq!(found(3..6).unwrap(), b"345");
        assert_eq!(found(0..9), None);

        returns.reach(Turn(5));
        assert_eq!((found(3..6), found(7..8)), (None, Some(b"7".to_vec())));
        returns.take_from(BlockNumber(4), b"012345678");
        assert_eq!(returns.held_bytes.load(Relaxed), 1);
    }
}
