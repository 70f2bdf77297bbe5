//! Where each lane is, and how it moves on.

use std::hint::select_unpredictable as select;

use super::search::Choice;
use super::{Effort, Found, GOES_BACK, LANES, Lanes, MAX_AHEAD, MIN_MATCH, MIN_STRETCH, Thrift};
use crate::codec::lz::distance;
use crate::codec::lz::encode::chains::LEAD;
use crate::codec::lz::encode::text::Text;
use crate::codec::lz::simd::Kernel;

/// The first position, in the block, whose vector has another before it.
pub const FIRST_POSITION: u32 = LEAD as u32 + 1;

/// Every lane's position lies from [`FIRST_POSITION`] to the block's end, and its latest distance
/// does not lead from its vector to before the text. An idle lane stays where it is.
#[repr(C, align(64))]
pub struct State {
    pub position: Lanes<u32>,
    /// Where its stretch ends; `u32::MAX` while it is idle.
    pub end: Lanes<u32>,
    /// Where its latest match ended, which is not after its position, and that match's distance.
    pub anchor: Lanes<u32>,
    pub latest: Lanes<u32>,
    pending: Pending,
    /// The stretch's first place in the list of found matches, and its next. Half its start, since a match
    /// has at least three bytes, keeps the stretches apart.
    pub first_slot: Lanes<u32>,
    pub slot: Lanes<u32>,
}

/// The match that each lane is putting off, if its length is not 0.
#[derive(Clone, Copy, Default)]
struct Pending {
    start: Lanes<u32>,
    length: Lanes<u32>,
    distance: Lanes<u32>,
    /// What another must exceed: `i32::MIN` if there is no match, and `i32::MAX` in an idle lane.
    score: Lanes<i32>,
}

impl State {
    pub fn new(text: Text<'_>) -> Self {
        assert!(text.block().len() > FIRST_POSITION as usize);
        let mut state = Self {
            position: [text.start() as u32 + FIRST_POSITION; LANES],
            end: [u32::MAX; LANES],
            anchor: [text.start() as u32; LANES],
            latest: [distance::INITIAL; LANES],
            pending: Pending {
                score: [i32::MIN; LANES],
                ..Pending::default()
            },
            first_slot: [0; LANES],
            slot: [0; LANES],
        };
        state.end[0] = text.end() as u32;
        for lane in 1..LANES {
            state.take_over(lane, text);
        }
        state
    }

    /// Moves every lane on. Returns a bit for each whose match may go on after its vector, or
    /// whose stretch is done.
    #[inline(always)]
    pub fn advance(
        &mut self,
        choice: &Choice,
        text: Text<'_>,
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
            let (position, cost) = (self.position[lane], choice.cost[lane]);
            let start = position - choice.behind[lane];
            let length = choice.behind[lane] + choice.ahead[lane];
            let pays = (length >= MIN_MATCH)
                & (length as i32 * thrift.literal_cost >= cost + thrift.token_cost);
            let score = length as i32 * thrift.byte_worth - cost - start as i32 * thrift.delay_cost;
            let is_better = pays & (score > old.score[lane]);
            let is_cut = is_better & (choice.ahead[lane] == MAX_AHEAD);
            let start = select(is_better, start, old.start[lane]);
            let length = select(is_better, length, old.length[lane]);
            let distance = select(is_better, choice.distance[lane], old.distance[lane]);
            let score = select(is_better, score, old.score[lane]);
            let is_taken = is_cut | select(is_better, length >= effort.lazy_below, length != 0);
            // A key that runs past the match's end leads only to matches that reach further.
            let second_look = (start + length + 2)
                .wrapping_sub(effort.short_key_len as u32)
                .min(start + effort.second_look)
                .max(position + 1);
            let stride = effort.stride + (position - anchors[lane]) * effort.haste / 256;
            let next = position + select(self.end[lane] == u32::MAX, 0, stride);
            let next = select(is_better, second_look, next);
            let next = select(is_taken, start + length + effort.skip, next).min(text.end() as u32);
            self.position[lane] = next;
            self.anchor[lane] = select(is_taken, start + length, anchors[lane]);
            self.latest[lane] = select(is_taken, distance & !GOES_BACK, latest[lane]);
            self.slot[lane] += u32::from(is_taken);
            pending.start[lane] = start;
            pending.score[lane] = select(is_taken, i32::MIN, score);
            pending.length[lane] = select(is_taken, 0, length);
            pending.distance[lane] = distance;
            lengths[lane] = length;
            let is_done = (next >= self.end[lane]) & (pending.length[lane] == 0);
            unusual |= select(is_done | is_cut, 1 << lane, 0);
        }
        // Otherwise the compiler picks the numbers out of its vectors one by one.
        let (pending, lengths, slots) = std::hint::black_box((&*pending, &lengths, &slots));
        // Every lane writes; only those that took their match have moved to a new slot.
        for lane in 0..LANES {
            found[slots[lane] as usize] = Found {
                position: pending.start[lane],
                length: lengths[lane],
                distance: pending.distance[lane],
            };
        }
        unusual
    }

    /// Follows the match that the lane has just taken to its true end.
    #[inline(always)]
    pub fn extend(
        &mut self,
        kernel: impl Kernel,
        text: Text<'_>,
        lane: usize,
        found: &mut [Found],
    ) {
        let anchor = self.anchor[lane] as usize;
        let source = anchor - self.latest[lane] as usize;
        let more = text.match_len(kernel, source, anchor, text.end() - anchor) as u32;
        found[self.slot[lane] as usize - 1].length += more;
        self.anchor[lane] += more;
        self.position[lane] = (self.position[lane] + more).min(text.end() as u32);
    }

    /// Gives a free lane half of the longest rest of a stretch, and returns whether there was any.
    pub fn take_over(&mut self, lane: usize, text: Text<'_>) -> bool {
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
            (self.pending.score[lane], self.slot[lane]) =
                (i32::MIN, (self.end[slowest] - start) / 2);
        } else {
            (self.position[lane], self.latest[lane]) = (start + FIRST_POSITION, distance::INITIAL);
            let spare_slot = text.block().len() as u32 / 2 + MIN_STRETCH - 1;
            (self.pending.score[lane], self.slot[lane]) = (i32::MAX, spare_slot);
        }
        (self.anchor[lane], self.first_slot[lane]) = (self.position[lane], self.slot[lane]);
        has_work
    }
}
