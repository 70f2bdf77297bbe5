//! The parser of levels 1 to 6: hash chains, and a short match is put off until a second look, a few
//! bytes on, has found none better. The candidates at a position are the latest distance, the chains
//! of short and of long keys, and the dictionary's chain.
//!
//! A candidate is compared in one vector, which starts [`LEAD`] bytes before the position. So a match
//! is seen whole even if the parser comes upon it late, and the parser need not stop at every byte.
//!
//! A parser that walks a block from start to end spends its time waiting: each step needs two or
//! three dependent cache misses, and ends in a branch that cannot be predicted. But the chains are
//! complete before parsing starts, so any stretch of the block can be parsed alone. Sixteen lanes
//! each take a stretch and all step together. Their misses overlap, and their decisions are selects
//! over arrays, which compile to vector code. A lane that finishes takes over half of what the
//! slowest has left. At the end the stretches' matches are joined.

mod join;
mod lanes;
mod search;

use self::join::join;
use self::lanes::{FIRST_POSITION, State};
use self::search::{Candidate, MAX_CANDIDATES, Sources, choose};
use super::chains::{Chains, DictionaryChains, LEAD, Link};
use super::text::{Sequence, Text};
use crate::codec::lz::bytes::scratch;
use crate::codec::lz::simd::{Kernel, VECTOR_LEN};

const LANES: usize = 16;
type Lanes<T> = [T; LANES];

const LONG_KEY_LEN: usize = 8;
/// Costs and worths are in quarters of a bit.
pub const BIT: i32 = 4;
/// The most bytes from a lane's position on that its vector shows to match.
const MAX_AHEAD: u32 = (VECTOR_LEN - LEAD - 1) as u32;
const MIN_MATCH: u32 = 3;
/// No lane takes over less. Each seam costs a byte or so.
const MIN_STRETCH: u32 = 128;

/// How hard to search.
#[derive(Clone, Copy)]
pub struct Effort {
    pub short_key_len: usize,
    /// How many links to follow for short keys, for long keys and in the dictionary.
    pub short_depth: usize,
    pub long_depth: usize,
    pub dictionary_depth: usize,
    /// How far after a match a lane looks next, and how far it moves when it finds none.
    pub skip: u32,
    pub stride: u32,
    /// The stride grows by this much for each 256 bytes without a match.
    pub haste: u32,
    /// Only a match shorter than this is put off.
    pub lazy_below: u32,
    /// How far into such a match the lane looks again, at most.
    pub second_look: u32,
    /// How many positions share a hash, as a power of two.
    pub crowding: u32,
    /// Whether all distances cost the same.
    pub plain_distances: bool,
}

impl Effort {
    /// How many candidates are not from the dictionary.
    #[inline(always)]
    fn near_candidates(self) -> usize {
        1 + self.short_depth + self.long_depth
    }
}

/// How matches are weighed, in the units of [`BIT`].
#[derive(Clone, Copy)]
pub struct Thrift {
    /// A match must cost less than its bytes would as literals.
    pub literal_cost: i32,
    /// A token's bits and its decoding time.
    pub token_cost: i32,
    /// What one match gains over another for each byte that it is longer. That is less than a
    /// literal costs, since the next match might have covered the byte.
    pub byte_worth: i32,
    /// What it loses for each byte that it starts later.
    pub delay_cost: i32,
    /// What repeating the latest distance costs.
    pub repeat_cost: i32,
    /// What a source within [`NEAR`](super::text::NEAR) bytes costs more.
    pub near_cost: i32,
}

#[derive(Default)]
pub struct Tables<L> {
    short: Chains<L>,
    long: Chains<L>,
    found: Vec<Found>,
    stretches: Vec<(u32, u32)>,
}

/// A lane's match. It may overlap those of the next stretch.
#[derive(Clone, Copy, Default)]
struct Found {
    position: u32,
    length: u32,
    /// Perhaps with [`GOES_BACK`].
    distance: u32,
}

/// Marks the distance of a match that may start before its vector.
const GOES_BACK: u32 = 1 << 31;

#[inline(always)]
pub fn parse<L: Link>(
    kernel: impl Kernel,
    text: Text<'_>,
    dictionary: Option<&DictionaryChains>,
    effort: Effort,
    thrift: Thrift,
    tables: &mut Tables<L>,
    sequences: &mut Vec<Sequence>,
) {
    let len = text.block().len();
    if len <= FIRST_POSITION as usize {
        return;
    }
    let bits = (len >> effort.crowding)
        .next_power_of_two()
        .ilog2()
        .clamp(10, 20);
    let short = tables.short.build(text, effort.short_key_len, bits);
    let long = match effort.long_depth {
        0 => short,
        _ => tables.long.build(text, LONG_KEY_LEN, bits),
    };
    let dictionary = dictionary.filter(|_| effort.dictionary_depth > 0);
    assert!(dictionary.is_none_or(|chains| chains.len() == text.start()));
    let sources = Sources {
        text,
        short,
        long,
        dictionary,
    };
    let found = scratch(&mut tables.found, len / 2 + MIN_STRETCH as usize);
    let stretches = &mut tables.stretches;
    stretches.clear();
    let mut state = State::new(text);
    let mut busy = state.end.iter().filter(|&&end| end != u32::MAX).count();
    let mut candidates = [Candidate::default(); MAX_CANDIDATES];
    while busy > 0 {
        // Each use has a constant number of candidates, and so its loops unrolled.
        macro_rules! search {
            ($count:expr) => {{
                let candidates = &mut candidates[..$count];
                sources.measure(kernel, &state, effort, candidates);
                choose(candidates, &state, text, effort, thrift)
            }};
        }
        let choice = match dictionary {
            Some(_) => search!(effort.near_candidates() + effort.dictionary_depth),
            None => search!(effort.near_candidates()),
        };
        let positions = state.position;
        let mut unusual = state.advance(&choice, text, effort, thrift, found);
        while unusual != 0 {
            let lane = unusual.trailing_zeros() as usize % LANES;
            unusual &= unusual - 1;
            if state.anchor[lane] == positions[lane] + MAX_AHEAD {
                state.extend(kernel, text, lane, found);
            }
            if state.position[lane] >= state.end[lane] {
                stretches.push((state.first_slot[lane], state.slot[lane]));
                busy -= usize::from(!state.take_over(lane, text));
            }
        }
    }
    stretches.sort_unstable();
    join(text, stretches, found, sequences);
}
