//! The parser of levels 1 to 6: hash chains, and a match is put off if the next byte starts a
//! better one. The candidates at a position are the latest distance, the chains of short and of long
//! keys, and the dictionary's chain.
//!
//! A parser that walks a block from start to end spends its time waiting: each step needs two or
//! three dependent cache misses, and ends in a branch that cannot be predicted. But the chains are
//! complete before parsing starts, so any stretch of the block can be parsed alone. Sixteen lanes
//! each take a stretch and all step together. Their misses overlap, and their decisions are selects
//! over arrays, which compile to vector code. A lane that finishes takes over half of what the
//! slowest has left. At the end the stretches' matches are joined.

mod lanes;
mod search;

use self::lanes::State;
use self::search::{MAX_CANDIDATES, Sources, choose};
use super::chains::{Chains, DictionaryChains, Link};
use super::text::{Sequence, Text};
use crate::codec::lz::bytes::scratch;
use crate::codec::lz::simd::Kernel;

const LANES: usize = 16;
type Lanes<T> = [T; LANES];

const LONG_KEY_LEN: usize = 8;
/// A match's worth is this many bits for each byte, less the bits of its distance.
const BYTE_WORTH: i32 = 4;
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
    /// A lane's stride grows by this much for each 256 bytes without a match.
    pub haste: u32,
    /// Only a match shorter than this is put off. At most a vector's length.
    pub lazy_below: u32,
    /// How many positions share a hash, as a power of two.
    pub crowding: u32,
    /// Whether all distances cost the same.
    pub plain_distances: bool,
}

/// What a match must be worth, in the units of [`BYTE_WORTH`].
#[derive(Clone, Copy)]
pub struct Thrift {
    /// A match worth less does not repay its token's bits and decoding time.
    pub least_worth: i32,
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
    distance: u32,
}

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
    if len < 2 {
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
    let mut state = State::new(text, thrift);
    let mut busy = state.end.iter().filter(|&&end| end != u32::MAX).count();
    let mut candidates = [[[0; LANES]; 2]; MAX_CANDIDATES];
    while busy > 0 {
        let count = sources.measure(kernel, &state, effort, &mut candidates);
        let choice = choose(&candidates[..count], &state, text, effort, thrift);
        let mut unusual = state.advance(&choice, effort, thrift, found);
        while unusual != 0 {
            let lane = unusual.trailing_zeros() as usize % LANES;
            unusual &= unusual - 1;
            state.extend(kernel, text, lane, found);
            if state.position[lane] >= state.end[lane] {
                stretches.push((state.first_slot[lane], state.slot[lane]));
                busy -= usize::from(!state.take_over(lane, text, thrift));
            }
        }
    }
    stretches.sort_unstable();
    join(text, stretches, found, sequences);
}

/// Cuts matches that overlap at a seam, and extends the others backwards.
#[inline(always)]
fn join(text: Text<'_>, stretches: &[(u32, u32)], found: &[Found], sequences: &mut Vec<Sequence>) {
    let mut anchor = text.start() as u32;
    for &(first, end) in stretches {
        let found = &found[first as usize..end as usize];
        let covered = found
            .iter()
            .take_while(|found| {
                found.position.max(anchor + 1) + MIN_MATCH > found.position + found.length
            })
            .count();
        let mut found = &found[covered..];
        if let (Some(head), Some(last)) = (found.first(), sequences.last_mut())
            && head.position <= anchor
            && head.distance == last.distance
        {
            last.length += head.position + head.length - anchor;
            (anchor, found) = (head.position + head.length, &found[1..]);
        }
        let first = sequences.len();
        sequences.resize(first + found.len(), Sequence::default());
        for (sequence, found) in sequences[first..].iter_mut().zip(found) {
            let (position, end) = (found.position.max(anchor), found.position + found.length);
            let run = position - std::mem::replace(&mut anchor, end);
            let behind = text.match_len_before(
                (position - found.distance) as usize,
                position as usize,
                run as usize,
            ) as u32;
            *sequence = Sequence {
                run: run - behind,
                length: end - position + behind,
                distance: found.distance,
            };
        }
    }
}
