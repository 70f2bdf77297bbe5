//! Finding each lane's best match at its position.

#![expect(
    clippy::needless_range_loop,
    reason = "a lane is an index into many arrays"
)]

use std::hint::select_unpredictable as select;

use super::lanes::State;
use super::{BYTE_WORTH, Effort, LANES, Lanes, Thrift};
use crate::codec::lz::encode::chains::{DictionaryChains, Link};
use crate::codec::lz::encode::text::{NEAR, Text};
use crate::codec::lz::simd::{Kernel, VECTOR_LEN, prefetch};

pub const MAX_CANDIDATES: usize = 32;
const PLAIN_DISTANCE_COST: i32 = 10;

/// Each lane's best candidate.
#[derive(Clone, Copy)]
pub struct Choice {
    pub position: Lanes<u32>,
    pub worth: Lanes<i32>,
    pub length: Lanes<u32>,
    pub distance: Lanes<u32>,
}

pub struct Sources<'a, L> {
    pub text: Text<'a>,
    pub short: &'a [L],
    pub long: &'a [L],
    pub dictionary: Option<&'a DictionaryChains>,
}

impl<L: Link> Sources<'_, L> {
    /// Fills in each candidate's source and length, up to a vector's, and returns their number.
    #[inline(always)]
    pub fn measure(
        &self,
        kernel: impl Kernel,
        state: &State,
        effort: Effort,
        candidates: &mut [[Lanes<u32>; 2]; MAX_CANDIDATES],
    ) -> usize {
        let (text, start) = (self.text, self.text.start());
        let (first_long, first_far) = (
            1 + effort.short_depth,
            1 + effort.short_depth + effort.long_depth,
        );
        let mut heads = [&0; LANES];
        // Each step along a chain is made for all lanes, and its bytes are asked for, before any is used.
        if let Some(dictionary) = self.dictionary {
            for lane in 0..LANES {
                // SAFETY: a lane's position lies in the block.
                let word = u64::from_le_bytes(*unsafe {
                    text.chunk_unchecked(state.position[lane] as usize)
                });
                heads[lane] = dictionary.first(word);
                prefetch(heads[lane]);
            }
        }
        for (links, range) in [
            (self.short, 1..first_long),
            (self.long, first_long..first_far),
        ] {
            for index in range.clone() {
                for lane in 0..LANES {
                    let from = if index == range.start {
                        state.position[lane]
                    } else {
                        candidates[index - 1][0][lane]
                    };
                    // SAFETY: the block has a link for each of its positions, which leads to another.
                    let source = unsafe { links.get_unchecked(from as usize - start) }.get();
                    candidates[index][0][lane] = (start + source) as u32;
                    prefetch(text.bytes().as_ptr().wrapping_add(start + source));
                    if index + 1 < range.end {
                        prefetch(links.as_ptr().wrapping_add(source));
                    }
                }
            }
        }
        let Some(dictionary) = self.dictionary else {
            self.compare(kernel, state, &mut candidates[..first_far]);
            return first_far;
        };
        let count = first_far + effort.dictionary_depth;
        for index in first_far..count {
            for lane in 0..LANES {
                let source = *heads[lane];
                candidates[index][0][lane] = source;
                prefetch(text.bytes().as_ptr().wrapping_add(source as usize));
                prefetch(
                    text.bytes()
                        .as_ptr()
                        .wrapping_add(source as usize + VECTOR_LEN - 1),
                );
                if index + 1 < count {
                    heads[lane] = dictionary.next(source);
                    prefetch(heads[lane]);
                }
            }
        }
        self.compare(kernel, state, &mut candidates[..count]);
        count
    }

    #[inline(always)]
    fn compare(&self, kernel: impl Kernel, state: &State, candidates: &mut [[Lanes<u32>; 2]]) {
        for lane in 0..LANES {
            let position = state.position[lane];
            for (index, [sources, lengths]) in candidates.iter_mut().enumerate() {
                let source = if index == 0 {
                    position - state.latest[lane]
                } else {
                    sources[lane]
                };
                // SAFETY: a lane's position lies in the block, and every source before it.
                let (there, here) = unsafe {
                    (
                        self.text.chunk_unchecked(source as usize),
                        self.text.chunk_unchecked(position as usize),
                    )
                };
                lengths[lane] = kernel.common_prefix(there, here) as u32;
            }
        }
    }
}

/// The first candidate is the latest distance.
#[inline(always)]
pub fn choose(
    candidates: &[[Lanes<u32>; 2]],
    state: &State,
    text: Text<'_>,
    effort: Effort,
    thrift: Thrift,
) -> Choice {
    let worth = |length: u32, distance: u32, cost: i32| {
        length as i32 * BYTE_WORTH - cost - select(distance < NEAR, thrift.near_cost, 0)
    };
    let room = state.position.map(|position| text.end() as u32 - position);
    let mut best = Choice {
        position: state.position,
        worth: [0; LANES],
        length: [0; LANES],
        distance: state.latest,
    };
    for lane in 0..LANES {
        best.length[lane] = candidates[0][1][lane].min(room[lane]);
        best.worth[lane] = worth(best.length[lane], best.distance[lane], thrift.repeat_cost);
    }
    for [sources, lengths] in &candidates[1..] {
        for lane in 0..LANES {
            let (length, distance) = (
                lengths[lane].min(room[lane]),
                state.position[lane] - sources[lane],
            );
            let worth = worth(
                length,
                distance,
                if effort.plain_distances {
                    PLAIN_DISTANCE_COST
                } else {
                    log2(distance | 16)
                },
            );
            let is_better = worth > best.worth[lane];
            best.worth[lane] = best.worth[lane].max(worth);
            best.length[lane] = select(is_better, length, best.length[lane]);
            best.distance[lane] = select(is_better, distance, best.distance[lane]);
        }
    }
    best
}

/// Vectors cannot count leading zeros, but a distance converts to a float exactly.
#[inline(always)]
fn log2(distance: u32) -> i32 {
    ((distance as i32 as f32).to_bits() >> 23) as i32 - 127
}
