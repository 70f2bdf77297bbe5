//! A shared block's tokens and bits, cut to the bytes of some of its files.

use std::ops::Range;

use super::ratio;
use crate::codec::{Anatomy, BitBudget, Token};

/// Where a block's original bytes lie among those that its tokens describe.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    planes: usize,
    /// How many bytes each plane holds. The bytes after the last plane stay where they were.
    plane_len: usize,
}

impl Layout {
    pub(super) fn of(anatomy: &Anatomy, raw_len: usize) -> Self {
        let planes = anatomy.planes.map_or(1, |planes| planes.get().into());
        let plane_len = raw_len / planes;
        Self { planes, plane_len }
    }

    pub(super) fn place_of(self, original: usize) -> usize {
        if original >= self.planes * self.plane_len {
            return original;
        }
        original % self.planes * self.plane_len + original / self.planes
    }

    /// The places of rising ranges of original bytes, rising too.
    pub(super) fn places_of(self, originals: &[Range<usize>]) -> Vec<Range<u32>> {
        let mut places = Vec::new();
        let mut add = |place: &dyn Fn(usize) -> usize| {
            let moved = originals
                .iter()
                .map(|it| place(it.start) as u32..place(it.end) as u32);
            places.extend(moved.filter(|range| !range.is_empty()));
        };
        for plane in 0..self.planes {
            let earlier = |original: usize| original.saturating_sub(plane).div_ceil(self.planes);
            add(&|original| plane * self.plane_len + earlier(original).min(self.plane_len));
        }
        add(&|original| original.max(self.planes * self.plane_len));
        places
    }
}

/// Reports the parts of `tokens` that yield the bytes `originals`, and returns their share of the bits.
pub(super) fn cut(
    tokens: &[Token],
    anatomy: &Anatomy,
    originals: &[Range<usize>],
    raw_len: usize,
    mut visit: impl FnMut(Token),
) -> BitBudget {
    let places = Layout::of(anatomy, raw_len).places_of(originals);
    let mut ahead = places.as_slice();
    let (mut all, mut own) = (TokenBits::default(), TokenBits::default());
    for &token in tokens {
        all.add(token);
        while ahead
            .first()
            .is_some_and(|range| range.end <= token.position)
        {
            ahead = &ahead[1..];
        }
        let end = token.position + token.length;
        for range in ahead.iter().take_while(|range| range.start < end) {
            let position = range.start.max(token.position);
            let length = range.end.min(end) - position;
            let bits = bits_before(token, position + length) - bits_before(token, position);
            let part = Token {
                position,
                length,
                bits,
                ..token
            };
            own.add(part);
            visit(part);
        }
    }
    let overheads = originals.iter();
    let overhead = overheads.map(|bytes| overhead_of(anatomy.bits, bytes, raw_len));
    own.share_of(anatomy.bits, all, overhead.sum())
}

/// The share of a block's tables and headers that falls to some of its original bytes.
fn overhead_of(block: BitBudget, bytes: &Range<usize>, raw_len: usize) -> u64 {
    let until = |end: usize| (block.tables + block.headers) * end as u64 / raw_len.max(1) as u64;
    until(bytes.end) - until(bytes.start)
}

/// The bits of `token` that lie before `position`, going by length. Its parts then add up exactly.
fn bits_before(token: Token, position: u32) -> u32 {
    let len = position.saturating_sub(token.position).min(token.length);
    (u64::from(token.bits) * u64::from(len) / u64::from(token.length)) as u32
}

/// A block's bits summed along it, to price many ranges as [`cut`] prices one.
#[cfg(feature = "cli")]
pub(super) struct RunningBits<'t> {
    tokens: &'t [Token],
    /// The bits before each token, and after the last.
    before: Vec<u64>,
    bits: BitBudget,
    layout: Layout,
    raw_len: usize,
}

#[cfg(feature = "cli")]
impl<'t> RunningBits<'t> {
    pub(super) fn new(tokens: &'t [Token], anatomy: &Anatomy, raw_len: usize) -> Self {
        let sums = tokens.iter().scan(0, |sum, token| {
            *sum += u64::from(token.bits);
            Some(*sum)
        });
        Self {
            tokens,
            before: std::iter::once(0).chain(sums).collect(),
            bits: anatomy.bits,
            layout: Layout::of(anatomy, raw_len),
            raw_len,
        }
    }

    /// The bits of the tokens that yield these original bytes, and their share of the rest.
    pub(super) fn bits_of(&self, original: Range<usize>) -> u64 {
        let overhead = overhead_of(self.bits, &original, self.raw_len);
        let places = self.layout.places_of(&[original]).into_iter();
        overhead
            + places
                .map(|it| self.until(it.end) - self.until(it.start))
                .sum::<u64>()
    }

    fn until(&self, position: u32) -> u64 {
        let whole =
            (self.tokens).partition_point(|token| token.position + token.length <= position);
        let part = self
            .tokens
            .get(whole)
            .map_or(0, |&token| bits_before(token, position));
        self.before[whole] + u64::from(part)
    }
}

#[derive(Clone, Copy, Default)]
struct TokenBits {
    of_literals: u64,
    of_matches: u64,
}

impl TokenBits {
    fn add(&mut self, token: Token) {
        if token.is_match() {
            self.of_matches += u64::from(token.bits);
        } else {
            self.of_literals += u64::from(token.bits);
        }
    }

    /// These bits, divided as in a `block` whose tokens have `all`, and `overhead` bits of its rest.
    fn share_of(self, block: BitBudget, all: Self, overhead: u64) -> BitBudget {
        let scaled = |bits: u64, share: f64| (bits as f64 * share).round() as u64;
        let own = self.of_literals + self.of_matches;
        let literals = scaled(block.literals, ratio(self.of_literals, all.of_literals)).min(own);
        let offsets =
            scaled(block.offsets, ratio(self.of_matches, all.of_matches)).min(own - literals);
        let tables = scaled(overhead, ratio(block.tables, block.tables + block.headers));
        let mut budget = BitBudget {
            literals,
            tokens: own - literals - offsets,
            offsets,
            tables,
            headers: overhead - tables,
        };
        budget.headers += budget.total().next_multiple_of(8) - budget.total();
        budget
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_move_as_their_bytes_do() {
        for (planes, raw_len) in [(1, 23), (2, 23), (4, 23), (5, 25), (30, 23)] {
            let layout = Layout {
                planes,
                plane_len: raw_len / planes,
            };
            let originals = [1..2, 3..14, 19..22];
            let bytes = originals.iter().cloned().flatten();
            let mut expected: Vec<_> = bytes.map(|byte| layout.place_of(byte) as u32).collect();
            expected.sort_unstable();
            assert!(
                layout
                    .places_of(&originals)
                    .into_iter()
                    .flatten()
                    .eq(expected)
            );
        }
    }
}
