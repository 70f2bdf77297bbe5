//! The middle levels' parser: hash chains, and a match is put off if the next byte starts a better one.
//!
//! The candidates at a position are the latest distance, the chains of short and of long keys, and
//! the dictionary's chain. All are measured and the best is picked without a branch, since which
//! one wins cannot be predicted.

use super::chains::{Chains, DictionaryChains, Link};
use super::text::{Sequence, Text};
use crate::codec::lz::distance;
use crate::codec::lz::simd::Kernel;

const SHORT_KEY_LEN: u32 = 4;
const LONG_KEY_LEN: u32 = 8;
/// The stride grows by one for each `1 << SKIP_SHIFT` bytes without a match.
const SKIP_SHIFT: usize = 7;

/// How hard to search.
#[derive(Clone, Copy)]
pub struct Effort {
    /// How many links to follow for short keys, for long keys and in the dictionary.
    pub short_depth: usize,
    pub long_depth: usize,
    pub dictionary_depth: usize,
    /// A match shorter than this is put off for a better one.
    pub lazy_below: usize,
}

#[derive(Default)]
pub struct Tables<L> {
    short: Chains<L>,
    long: Chains<L>,
}

/// A match and its worth, packed so that the better one is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate(u64);

impl Candidate {
    /// A matched byte is worth this many bits of distance.
    const BYTE_WORTH: usize = 4;
    /// Keeps the worth positive.
    const BIAS: usize = 32;
    const DISTANCE_BITS: u32 = 32;

    #[inline(always)]
    fn new(length: usize, distance: usize, distance_cost: u32) -> Self {
        let worth = length * Self::BYTE_WORTH + Self::BIAS - distance_cost as usize;
        Self((worth as u64) << Self::DISTANCE_BITS | distance as u64)
    }

    #[inline(always)]
    fn worth(self) -> isize {
        (self.0 >> Self::DISTANCE_BITS) as isize - Self::BIAS as isize
    }

    #[inline(always)]
    fn distance(self) -> usize {
        self.0 as u32 as usize
    }
}

struct Searcher<'a, K, L> {
    kernel: K,
    text: Text<'a>,
    effort: Effort,
    short: &'a [L],
    long: &'a [L],
    dictionary: Option<&'a DictionaryChains>,
}

impl<K: Kernel, L: Link> Searcher<'_, K, L> {
    #[inline(always)]
    fn measure(&self, source: usize, position: usize) -> Candidate {
        let length = self
            .text
            .match_len(self.kernel, source, position, self.text.end() - position);
        let distance = position - source;
        Candidate::new(length, distance, (distance | 16).ilog2())
    }

    /// The best match at `index` in the block, which is not its first byte.
    #[inline(always)]
    fn best(&self, index: usize, latest: usize) -> Candidate {
        let (text, start) = (self.text, self.text.start());
        let position = start + index;
        let length = text.match_len(
            self.kernel,
            position - latest,
            position,
            text.end() - position,
        );
        let mut best = Candidate::new(length, latest, tune!("RC", 2) as u32);
        for (links, depth) in [
            (self.short, self.effort.short_depth),
            (self.long, self.effort.long_depth),
        ] {
            let mut source = index;
            for _ in 0..depth {
                source = links[source].get();
                best = best.max(self.measure(start + source, position));
                if source == 0 {
                    break;
                }
            }
        }
        if let Some(dictionary) = self.dictionary {
            let mut source = dictionary.first(text.word(position));
            best = best.max(self.measure(source, position));
            for _ in 1..self.effort.dictionary_depth {
                source = dictionary.next(source);
                if source == 0 {
                    break;
                }
                best = best.max(self.measure(source, position));
            }
        }
        best
    }
}

#[inline(always)]
pub fn parse<L: Link>(
    kernel: impl Kernel,
    text: Text<'_>,
    dictionary: Option<&DictionaryChains>,
    effort: Effort,
    tables: &mut Tables<L>,
    sequences: &mut Vec<Sequence>,
) {
    let (start, len) = (text.start(), text.block().len());
    let bits = (len.max(1).ilog2() as i32 + tune!("HB", -2)).clamp(10, 20) as u32;
    let short = tables
        .short
        .build(text, tune!("SK", SHORT_KEY_LEN as i32) as u32, bits);
    let long = match effort.long_depth {
        0 => &[],
        _ => tables
            .long
            .build(text, tune!("LK", LONG_KEY_LEN as i32) as u32, bits),
    };
    let searcher = Searcher {
        kernel,
        text,
        effort,
        short,
        long,
        dictionary,
    };
    let (mut anchor, mut index, mut latest) = (0, 1, distance::INITIAL as usize);
    while index < len {
        let mut best = searcher.best(index, latest);
        if best.worth() < tune!("MW", 6) as isize {
            index += 1 + ((index - anchor) >> SKIP_SHIFT);
            continue;
        }
        while best.worth() < (effort.lazy_below * Candidate::BYTE_WORTH) as isize && index + 1 < len
        {
            let next = searcher.best(index + 1, latest);
            if next.worth() <= best.worth() + tune!("LB", 3) as isize {
                break;
            }
            (best, index) = (next, index + 1);
        }
        let position = start + index;
        latest = best.distance();
        let ahead = text.match_len(kernel, position - latest, position, len - index);
        let behind = text.match_len_before(position - latest, position, index - anchor);
        sequences.push(Sequence {
            run: (index - behind - anchor) as u32,
            length: (behind + ahead) as u32,
            distance: latest as u32,
        });
        index += ahead;
        anchor = index;
    }
}
