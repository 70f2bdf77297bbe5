//! Finding each lane's best match around its position.

#![expect(
    clippy::needless_range_loop,
    reason = "a lane is an index into many arrays"
)]

use std::hint::select_unpredictable as select;

use super::lanes::State;
use super::{BIT, Effort, GOES_BACK, LANES, Lanes, MAX_AHEAD, Thrift};
use crate::codec::lz::encode::chains::{DictionaryChains, LEAD, Link};
use crate::codec::lz::encode::text::{NEAR, Text};
use crate::codec::lz::simd::{Kernel, VECTOR_LEN, prefetch};

pub const MAX_CANDIDATES: usize = 16;
const PLAIN_DISTANCE_COST: i32 = 10 * BIT;
/// A rank holds a candidate's worth above two fields of this many bits, its bytes behind and ahead.
const FIELD_BITS: u32 = VECTOR_LEN.ilog2();

/// One candidate for each lane.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Candidate {
    /// Where its vector starts, counted from the start of the block or of the dictionary.
    source: Lanes<u32>,
    /// A bit for each byte in which that vector equals the lane's.
    agreement: Lanes<u32>,
}

/// Each lane's best candidate.
pub struct Choice {
    /// How many bytes match before the lane's position, and from it on.
    pub behind: Lanes<u32>,
    pub ahead: Lanes<u32>,
    /// Perhaps with [`GOES_BACK`].
    pub distance: Lanes<u32>,
    /// What the distance costs.
    pub cost: Lanes<i32>,
}

pub struct Sources<'a, L> {
    pub text: Text<'a>,
    pub short: &'a [L],
    pub long: &'a [L],
    pub dictionary: Option<&'a DictionaryChains>,
}

impl<L: Link> Sources<'_, L> {
    /// Fills in the candidates: the latest distance, the block's, and then the dictionary's.
    #[inline(always)]
    pub fn measure(
        &self,
        kernel: impl Kernel,
        state: &State,
        effort: Effort,
        candidates: &mut [Candidate],
    ) {
        let (text, start) = (self.text, self.text.start());
        let (near, far) = candidates.split_at_mut(effort.near_candidates());
        let vector_at = |lane: usize| state.position[lane] as usize - LEAD;
        // The bytes of all candidates are asked for before any is compared.
        let dictionary = self.dictionary.filter(|_| !far.is_empty());
        let mut heads = [&0; LANES];
        if let Some(dictionary) = dictionary {
            for lane in 0..LANES {
                // SAFETY: a lane's position does not lie past the block's end.
                let key = unsafe { text.chunk_unchecked(state.position[lane] as usize) };
                heads[lane] = dictionary.first(u64::from_le_bytes(*key));
                prefetch(heads[lane]);
            }
        }
        let (short, long) = near[1..].split_at_mut(effort.short_depth);
        for lane in 0..LANES {
            for (links, candidates) in [(self.short, &mut *short), (self.long, &mut *long)] {
                let mut source = vector_at(lane) - start;
                for candidate in candidates {
                    // SAFETY: the block has a link for each of its positions, which leads to another.
                    source = unsafe { links.get_unchecked(source) }.get();
                    candidate.source[lane] = source as u32;
                    prefetch(text.block().as_ptr().wrapping_add(source));
                }
            }
        }
        if let Some(dictionary) = dictionary {
            let depth = far.len();
            for (index, candidate) in far.iter_mut().enumerate() {
                for lane in 0..LANES {
                    let source = *heads[lane];
                    candidate.source[lane] = source;
                    let vector = text.bytes().as_ptr().wrapping_add(source as usize);
                    prefetch(vector);
                    prefetch(vector.wrapping_add(VECTOR_LEN - 1));
                    if index + 1 < depth {
                        heads[lane] = dictionary.next(source);
                    }
                }
            }
        }
        // Otherwise the compiler keeps the sources in registers, and runs out of them.
        std::hint::black_box((near.as_mut_ptr(), far.as_mut_ptr()));
        // SAFETY: a lane's vector starts in the block, and every source before it.
        let vector = |start: usize| unsafe { text.chunk_unchecked(start) };
        for lane in 0..LANES {
            let here = *vector(vector_at(lane));
            let repeat = vector(vector_at(lane) - state.latest[lane] as usize);
            near[0].agreement[lane] = kernel.agreement(repeat, &here);
            for candidate in &mut near[1..] {
                let there = vector(start + candidate.source[lane] as usize);
                candidate.agreement[lane] = kernel.agreement(there, &here);
            }
        }
        for candidate in far {
            for lane in 0..LANES {
                let there = vector(candidate.source[lane] as usize);
                candidate.agreement[lane] = kernel.agreement(there, vector(vector_at(lane)));
            }
        }
    }
}

/// Picks from the candidates that [`Sources::measure`] has filled in.
#[inline(always)]
pub fn choose(
    candidates: &[Candidate],
    state: &State,
    text: Text<'_>,
    effort: Effort,
    thrift: Thrift,
) -> Choice {
    // A bit for the nearest byte on either side that a match must not cover.
    let mut stops = [0u32; LANES];
    for lane in 0..LANES {
        let position = state.position[lane];
        let run = (position - state.anchor[lane]).min(LEAD as u32 - 1);
        let room = (text.end() as u32 - position).min(MAX_AHEAD);
        stops[lane] = 1 << (LEAD - 1) >> run | 1 << LEAD << room;
    }
    // A byte behind is also a literal less before the match.
    let (ahead_worth, behind_worth) = (thrift.byte_worth, thrift.byte_worth + thrift.delay_cost);
    let rank = |agreement: u32, stops: u32, distance: u32, cost: i32| {
        let differences = !agreement | stops;
        let behind = LEAD as i32 - 1 - (log2(differences % (1 << LEAD)) >> BIT.ilog2());
        let later = differences >> LEAD;
        let ahead = log2(later & later.wrapping_neg()) >> BIT.ilog2();
        let cost = cost + select((distance as i32) < NEAR as i32, thrift.near_cost, 0);
        ahead * (ahead_worth << (2 * FIELD_BITS) | 1)
            + behind * (behind_worth << (2 * FIELD_BITS) | 1 << FIELD_BITS)
            - (cost << (2 * FIELD_BITS))
    };
    let (mut ranks, mut distances) = ([0; LANES], state.latest);
    let mut agreements = candidates[0].agreement;
    for lane in 0..LANES {
        let agreement = candidates[0].agreement[lane];
        ranks[lane] = rank(agreement, stops[lane], distances[lane], thrift.repeat_cost);
    }
    for (index, candidate) in candidates.iter().enumerate().skip(1) {
        let is_near = index < effort.near_candidates();
        let origin = (LEAD + if is_near { text.start() } else { 0 }) as u32;
        for lane in 0..LANES {
            let distance = state.position[lane] - origin - candidate.source[lane];
            let cost = if effort.plain_distances {
                PLAIN_DISTANCE_COST
            } else {
                log2(distance | 16)
            };
            let agreement = candidate.agreement[lane];
            let rank = rank(agreement, stops[lane], distance, cost);
            distances[lane] = select(rank > ranks[lane], distance, distances[lane]);
            agreements[lane] = select(rank > ranks[lane], agreement, agreements[lane]);
            ranks[lane] = ranks[lane].max(rank);
        }
    }
    let mut best = Choice {
        behind: [0; LANES],
        ahead: [0; LANES],
        distance: distances,
        cost: [0; LANES],
    };
    for lane in 0..LANES {
        let field = |index: u32| ranks[lane] >> (index * FIELD_BITS) & ((1 << FIELD_BITS) - 1);
        (best.ahead[lane], best.behind[lane]) = (field(0) as u32, field(1) as u32);
        let goes_back = !agreements[lane] << (VECTOR_LEN - LEAD) == 0;
        best.distance[lane] |= select(goes_back, GOES_BACK, 0);
        best.cost[lane] =
            field(0) * ahead_worth + field(1) * behind_worth - (ranks[lane] >> (2 * FIELD_BITS));
    }
    best
}

/// About the logarithm of `value`, in the units of [`BIT`]; exact for a power of two.
///
/// Vectors cannot count zeros, but they can convert to floats, which rounds alike everywhere.
#[inline(always)]
fn log2(value: u32) -> i32 {
    const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
    ((value as i32 as f32).to_bits() >> (FRACTION_BITS - BIT.ilog2())) as i32 - 127 * BIT
}
