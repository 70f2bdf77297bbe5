//! From anchors that were seen before to matches: the bytes are compared in both directions.
//!
//! A match lies within one block. A longer repeat is found as one match for each of its blocks.
//!
//! Three limits keep any input from costing much more than another. A block is decoded only if two
//! anchors agree on it or its neighbour has just matched, and only as far as new bytes have paid for that. And the shortest match
//! grows with the number that were taken, since each stays in memory until the index is written.

use std::collections::VecDeque;

use super::anchors::Anchor;
use super::history::History;
use super::table::{AnchorTable, Spot};
use super::{Effort, Match, Scene};
use crate::archive::write::raw::Raw;
use crate::format::extent::{BlockNumber, Slice};

/// How many bytes may be decoded for each that is searched. Decoding is over ten times as fast as
/// compressing.
const DECODED_PER_BYTE: usize = 6;
const MOST_CREDIT: usize = 64 << 20;
/// The shortest match doubles each time that this many more have been taken.
const MATCHES_PER_DOUBLING: usize = 1 << 19;
/// About how many earlier versions a file may be made from at once.
const SOURCES: usize = 6;

pub struct Matcher {
    pub table: AnchorTable,
    pub history: History,
    effort: Effort,
    block_len: usize,
    /// How many bytes may still be decoded.
    credit: usize,
    taken: usize,
    /// The blocks of the latest matches, the latest first.
    sources: VecDeque<BlockNumber>,
    /// The current piece's anchors that the table may know.
    hits: Vec<Anchor>,
    /// The latest matches that were too short, so that their other anchors are passed over.
    rejected: Vec<Match>,
}

impl Matcher {
    pub fn new(effort: Effort, block_len: usize, history: History) -> Self {
        Self {
            table: AnchorTable::new(effort.table_bytes),
            history,
            effort,
            block_len,
            credit: MOST_CREDIT,
            taken: 0,
            sources: VecDeque::new(),
            hits: Vec::new(),
            rejected: Vec::new(),
        }
    }

    fn min_match(&self) -> usize {
        let doublings = (self.taken / MATCHES_PER_DOUBLING).min(12);
        let least = self.effort.min_match;
        (least << doublings).min(least.max(self.block_len / 2))
    }

    /// Adds the piece's matches to `found`, whose own stay as they are.
    pub fn search(&mut self, scene: Scene<'_>, found: &mut Vec<Match>) {
        let (len, settled) = (scene.piece.bytes.len(), found.len());
        let floor = found.last().map_or(0, |last| last.end());
        self.credit = (self.credit + DECODED_PER_BYTE * len).min(MOST_CREDIT);
        let mut hits = std::mem::take(&mut self.hits);
        self.collect_hits(&scene.piece.anchors, &mut hits);
        self.rejected.clear();
        let min_match = self.min_match();
        for (index, &anchor) in hits.iter().enumerate() {
            let covered = found.last().map_or(0, |last| last.end());
            if anchor.at as usize <= covered {
                continue;
            }
            let Some(best) = self.longest(scene, anchor, &hits[index + 1..], floor) else {
                continue;
            };
            // An earlier anchor may have led to a worse source for the same bytes.
            let kept = settled + found[settled..].partition_point(|it| it.at < best.at);
            let start = found[..kept].last().map_or(0, |last| last.end());
            if let Some(best) = best.from(start).filter(|it| it.len() >= min_match) {
                self.note_source(best.slice.block);
                found.truncate(kept);
                found.push(best);
            }
        }
        self.hits = hits;
        let saving: usize = found.iter().map(|it| it.len()).sum();
        if scene.is_alone && saving < self.effort.min_saving.min(len) {
            found.clear();
        }
        self.taken += found.len() - settled;
    }

    fn collect_hits(&self, anchors: &[Anchor], hits: &mut Vec<Anchor>) {
        hits.clear();
        hits.extend_from_slice(anchors);
        let mut count = 0;
        for &anchor in anchors {
            hits[count] = anchor;
            count += usize::from(self.table.may_have(anchor.key));
        }
        hits.truncate(count);
    }

    /// The longest match through `anchor` that starts no earlier than `floor`, if it is long enough.
    fn longest(
        &mut self,
        scene: Scene<'_>,
        anchor: Anchor,
        later: &[Anchor],
        floor: usize,
    ) -> Option<Match> {
        let at = anchor.at as usize;
        let fits_open = scene.open.1.len() + scene.piece.bytes.len() <= self.block_len;
        // Comparing costs a cache miss or two, and most lone anchors are in a line that is common.
        let may_be_alone = self.effort.tries_lone_anchors
            || (scene.next.is_some() && at + self.min_match() / 2 > scene.piece.bytes.len());
        self.rejected.retain(|it| it.end() >= at);
        let mut best: Option<Match> = None;
        for spot in self.table.find(anchor.key) {
            let is_on = |it: &Match| {
                it.slice.block == spot.block
                    && it.at + spot.offset as usize == at + it.slice.offset as usize
            };
            if self.rejected.iter().any(is_on) {
                continue;
            }
            let candidate = if spot.block != scene.open.0 {
                let source = match self.is_near_source(spot.block)
                    || self.is_seconded(anchor, spot, later)
                {
                    true => self.source(spot.block),
                    false if may_be_alone => self.history.at_hand(spot.block),
                    false => None,
                };
                source.and_then(|source| extend(scene, at, floor, spot, (0, &source)))
            } else if fits_open {
                // The codec will find it, for less than a slice costs.
                None
            } else {
                let source = scene.open.1.around(spot.offset as usize);
                source.and_then(|source| extend(scene, at, floor, spot, source))
            };
            match candidate {
                Some(short) if short.len() < self.min_match() => self.rejected.push(short),
                Some(long) if best.is_none_or(|best| long.len() > best.len()) => best = Some(long),
                _ => {}
            }
        }
        best
    }

    fn source(&mut self, block: BlockNumber) -> Option<Raw> {
        if let Some(raw) = self.history.at_hand(block) {
            return Some(raw);
        }
        if self.credit < self.block_len || !self.history.has(block) {
            return None;
        }
        let raw = self.history.decode(block);
        let cost = raw.as_ref().map_or(self.block_len, |raw| raw.len());
        self.credit = self.credit.saturating_sub(cost);
        raw
    }

    fn note_source(&mut self, block: BlockNumber) {
        self.sources.retain(|&other| other != block);
        self.sources.truncate(SOURCES - 1);
        self.sources.push_front(block);
    }

    /// Whether `block` is one that matched lately or the next, where another version would go on.
    fn is_near_source(&self, block: BlockNumber) -> bool {
        (self.sources.iter()).any(|source| block.0.wrapping_sub(source.0) <= 1)
    }

    /// Whether an anchor some way further on lies as far from `spot` as it does from `anchor`.
    fn is_seconded(&self, anchor: Anchor, spot: Spot, later: &[Anchor]) -> bool {
        let far_enough = anchor.at + self.min_match() as u32 / 3;
        let first = later.partition_point(|it| it.at < far_enough);
        later[first..].iter().take(2).any(|second| {
            let offset = spot.offset + (second.at - anchor.at);
            (self.table.find(second.key)).any(|other| other == Spot { offset, ..spot })
        })
    }
}

/// All that is alike around `at` in the piece and `spot` in `source`, which lies at `start` in the
/// spot's block.
fn extend(
    scene: Scene<'_>,
    at: usize,
    floor: usize,
    spot: Spot,
    (start, source): (usize, &[u8]),
) -> Option<Match> {
    let (before, after) = source.split_at_checked(spot.offset as usize - start)?;
    let bytes = &scene.piece.bytes;
    let back = common_suffix(&bytes[floor..at], before);
    let mut forward = common_prefix(&bytes[at..], after);
    if let Some(next) = scene.next.filter(|_| at + forward == bytes.len()) {
        forward += common_prefix(&next.bytes, &after[forward..]);
    }
    let slice = Slice {
        block: spot.block,
        offset: spot.offset - back as u32,
        length: (back + forward) as u32,
    };
    let at = at - back;
    Some(Match { at, slice })
}

/// How many bytes are compared at once.
const STEP: usize = 32;

fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let steps = (left.as_chunks::<STEP>().0.iter()).zip(right.as_chunks::<STEP>().0);
    let whole = STEP * steps.take_while(|(left, right)| left == right).count();
    let rest = left[whole..].iter().zip(&right[whole..]);
    whole + rest.take_while(|(left, right)| left == right).count()
}

fn common_suffix(left: &[u8], right: &[u8]) -> usize {
    let steps =
        (left.as_rchunks::<STEP>().1.iter().rev()).zip(right.as_rchunks::<STEP>().1.iter().rev());
    let whole = STEP * steps.take_while(|(left, right)| left == right).count();
    let (left, right) = (&left[..left.len() - whole], &right[..right.len() - whole]);
    let rest = left.iter().rev().zip(right.iter().rev());
    whole + rest.take_while(|(left, right)| left == right).count()
}
