//! A shared block's tokens and bits, cut to the bytes of some of its files.

use std::ops::Range;

use super::meter::Meter;
use super::ratio;
use crate::codec::{Anatomy, BitBudget, Codec, Coded, DecodeError, Decoder, Token};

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

/// What falls to some of a block's bytes.
pub(super) struct Share {
    pub(super) bits: BitBudget,
    /// Those of them that are copied from other bytes of the block.
    pub(super) borrowed_bytes: u64,
}

/// Reports the parts of a block's tokens that yield the bytes `originals`. `meter` gets them whole.
pub(super) fn parse(
    decoder: &mut Decoder,
    coded: Coded<'_>,
    originals: &[Range<usize>],
    meter: &mut Meter,
    mut visit: impl FnMut(Token),
) -> Result<(Anatomy, Share), DecodeError> {
    let cutter_for =
        |anatomy: &Anatomy| Cutter::new(Layout::of(anatomy, coded.raw_len).places_of(originals));
    // Only `lz` can move the bytes, and it says so last. Other blocks may be too large to hold.
    let (may_move, mut held) = (coded.codec == Codec::Lz, Vec::new());
    let mut cutter = cutter_for(&Anatomy::default());
    let anatomy = decoder.parse(coded, |token| {
        meter.take(token);
        match may_move {
            true => held.push(token),
            false => cutter.take(token, &mut visit),
        }
    })?;
    if may_move {
        cutter = cutter_for(&anatomy);
        (held.into_iter()).for_each(|token| cutter.take(token, &mut visit));
    }
    let overheads = originals.iter();
    let overhead = overheads.map(|bytes| overhead_of(anatomy.bits, bytes, coded.raw_len));
    let share = Share {
        bits: (cutter.own).share_of(anatomy.bits, cutter.all, overhead.sum()),
        borrowed_bytes: cutter.borrowed_bytes,
    };
    Ok((anatomy, share))
}

#[derive(Default)]
struct Cutter {
    places: Vec<Range<u32>>,
    /// How many of those lie behind.
    passed: usize,
    all: TokenBits,
    own: TokenBits,
    borrowed_bytes: u64,
}

impl Cutter {
    fn new(places: Vec<Range<u32>>) -> Self {
        Self {
            places,
            ..Self::default()
        }
    }

    fn take(&mut self, token: Token, visit: &mut impl FnMut(Token)) {
        self.all.add(token);
        while (self.places.get(self.passed)).is_some_and(|range| range.end <= token.position) {
            self.passed += 1;
        }
        let (ahead, end) = (&self.places[self.passed..], token.position + token.length);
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
            self.own.add(part);
            self.borrowed_bytes += u64::from(length) * u64::from(is_borrowed(part, &self.places));
            visit(part);
        }
    }
}

/// Whether `token` copies from a part of its block outside `places`.
fn is_borrowed(token: Token, places: &[Range<u32>]) -> bool {
    let Some(source) = token.position.checked_sub(token.distance) else {
        return false;
    };
    let place = places.get(places.partition_point(|place| place.end <= source));
    token.is_match() && place.is_none_or(|place| source < place.start)
}

/// The share of a block's tables and headers that falls to some of its original bytes.
pub(super) fn overhead_of(block: BitBudget, bytes: &Range<usize>, raw_len: usize) -> u64 {
    let until = |end: usize| (block.tables + block.headers) * end as u64 / raw_len.max(1) as u64;
    until(bytes.end) - until(bytes.start)
}

/// The bits of `token` that lie before `position`, going by length. Its parts then add up exactly.
pub(super) fn bits_before(token: Token, position: u32) -> u32 {
    let len = position.saturating_sub(token.position).min(token.length);
    (u64::from(token.bits) * u64::from(len) / u64::from(token.length)) as u32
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
