//! Where each lane is, and how it moves on.

use std::hint::select_unpredictable as select;

use super::search::Choice;
use super::{BYTE_WORTH, Effort, Found, LANES, Lanes, MIN_MATCH, MIN_STRETCH, Thrift};
use crate::codec::lz::distance;
use crate::codec::lz::encode::text::Text;
use crate::codec::lz::simd::{Kernel, VECTOR_LEN};

/// What putting a match off by a byte must gain.
const DELAY_COST: i32 = 5;

/// Every lane's position lies in the block after its first byte, and its latest distance does not
/// reach before the text. An idle lane stays where it is.
pub struct State {
    pub position: Lanes<u32>,
    /// Where its stretch ends; `u32::MAX` while it is idle.
    pub end: Lanes<u32>,
    /// Where its latest match ended, and that match's distance.
    anchor: Lanes<u32>,
    pub latest: Lanes<u32>,
    /// The match that is being put off, if its length is not 0, and the worth that beats it.
    pending: Choice,
    /// The stretch's first place in the list of found matches, and its next. Half its start, since a match
    /// has at least three bytes, keeps the stretches apart.
    pub first_slot: Lanes<u32>,
    pub slot: Lanes<u32>,
}

impl State {
    pub fn new(text: Text<'_>, thrift: Thrift) -> Self {
        assert!(thrift.least_worth > (MIN_MATCH as i32 - 1) * BYTE_WORTH);
        let first = [text.start() as u32 + 1; LANES];
        let mut state = Self {
            position: first,
            end: [u32::MAX; LANES],
            anchor: first,
            latest: [distance::INITIAL; LANES],
            pending: Choice {
                position: first,
                worth: [thrift.least_worth; LANES],
                length: [0; LANES],
                distance: [0; LANES],
            },
            first_slot: [0; LANES],
            slot: [0; LANES],
        };
        state.end[0] = text.end() as u32;
        for lane in 1..LANES {
            state.take_over(lane, text, thrift);
        }
        state
    }

    /// Moves every lane on. Returns a bit for each whose match may be longer than a vector, or
    /// whose stretch is done.
    #[inline(always)]
    pub fn advance(
        &mut self,
        choice: &Choice,
        effort: Effort,
        thrift: Thrift,
        found: &mut [Found],
    ) -> u32 {
        // Reading from a copy stops the compiler from making masked stores, which are slow on AMD.
        let (anchors, latest, old) =
            *std::hint::black_box(&(self.anchor, self.latest, self.pending));
        let pending = &mut self.pending;
        let (mut lengths, slots) = ([0; LANES], self.slot);
        let mut unusual = 0;
        for lane in 0..LANES {
            let position = self.position[lane];
            let is_better = choice.worth[lane] >= old.worth[lane];
            let start = select(is_better, position, old.position[lane]);
            let length = select(is_better, choice.length[lane], old.length[lane]);
            let distance = select(is_better, choice.distance[lane], old.distance[lane]);
            let worth = select(is_better, choice.worth[lane] + DELAY_COST, old.worth[lane]);
            let is_taken = select(is_better, length >= effort.lazy_below, length != 0);
            let stride = select(
                is_better,
                1,
                1 + (position - self.anchor[lane]) * effort.haste / 256,
            );
            let stride = select(self.end[lane] == u32::MAX, 0, stride);
            let next = select(is_taken, start + length, position + stride);
            self.position[lane] = next;
            self.anchor[lane] = select(is_taken, next, anchors[lane]);
            self.latest[lane] = select(is_taken, distance, latest[lane]);
            self.slot[lane] += u32::from(is_taken);
            pending.position[lane] = start;
            pending.worth[lane] = select(is_taken, thrift.least_worth, worth);
            pending.length[lane] = select(is_taken, 0, length);
            pending.distance[lane] = distance;
            lengths[lane] = length;
            let is_done = (next >= self.end[lane]) & (pending.length[lane] == 0);
            unusual |= select(is_done | (length == VECTOR_LEN as u32), 1 << lane, 0);
        }
        // Every lane writes; only those that took their match have moved to a new slot.
        for lane in 0..LANES {
            found[slots[lane] as usize] = Found {
                position: pending.position[lane],
                length: lengths[lane],
                distance: pending.distance[lane],
            };
        }
        unusual
    }

    /// Follows the match that the lane has just taken, if any, to its true end.
    #[inline(always)]
    pub fn extend(
        &mut self,
        kernel: impl Kernel,
        text: Text<'_>,
        lane: usize,
        found: &mut [Found],
    ) {
        let position = self.position[lane] as usize;
        if self.anchor[lane] == self.position[lane] {
            let more = text.match_len(
                kernel,
                position - self.latest[lane] as usize,
                position,
                text.end() - position,
            ) as u32;
            found[self.slot[lane] as usize - 1].length += more;
            self.position[lane] += more;
            self.anchor[lane] += more;
        }
    }

    /// Gives a free lane half of the longest rest of a stretch, and returns whether there was any.
    pub fn take_over(&mut self, lane: usize, text: Text<'_>, thrift: Thrift) -> bool {
        self.end[lane] = u32::MAX;
        let rest = |lane: usize| (self.end[lane] as i32 - self.position[lane] as i32).max(0) as u32;
        let slowest = (0..LANES).max_by_key(|&lane| rest(lane)).unwrap_or(0);
        let half = rest(slowest) / 2;
        let has_work = half >= MIN_STRETCH;
        let start = text.start() as u32;
        if has_work {
            self.end[lane] = self.end[slowest];
            self.end[slowest] -= half;
            (self.position[lane], self.latest[lane]) = (self.end[slowest], self.latest[slowest]);
            (self.pending.worth[lane], self.slot[lane]) =
                (thrift.least_worth, (self.end[slowest] - start) / 2);
        } else {
            (self.position[lane], self.latest[lane]) = (start + 1, distance::INITIAL);
            let spare_slot = text.block().len() as u32 / 2 + MIN_STRETCH - 1;
            (self.pending.worth[lane], self.slot[lane]) = (i32::MAX, spare_slot);
        }
        (self.anchor[lane], self.first_slot[lane]) = (self.position[lane], self.slot[lane]);
        has_work
    }
}
