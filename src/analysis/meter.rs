//! Prices the stretches of a block while its tokens go by, as [`cut`](super::cut) prices one.

use super::cut::{Layout, bits_before, overhead_of};
use crate::codec::{Anatomy, Coded, DecodeError, Decoder, Token};

/// A block's bits summed along it, and read off at some marks. No token is kept.
pub(super) struct Meter {
    /// Rising.
    marks: Vec<u32>,
    /// The bits before each mark that has been passed.
    before: Vec<u64>,
    next_mark: u32,
    bits: u64,
}

impl Meter {
    /// For stretches that start at these rising offsets. With none it measures nothing.
    pub(super) fn new(marks: Vec<u32>) -> Self {
        Self {
            next_mark: marks.first().copied().unwrap_or(u32::MAX),
            before: Vec::with_capacity(marks.len()),
            marks,
            bits: 0,
        }
    }

    #[inline(always)]
    pub(super) fn take(&mut self, token: Token) {
        if self.next_mark < token.position + token.length {
            self.pass_marks(token);
        }
        self.bits += u64::from(token.bits);
    }

    #[cold]
    fn pass_marks(&mut self, token: Token) {
        while self.next_mark < token.position + token.length {
            (self.before).push(self.bits + u64::from(bits_before(token, self.next_mark)));
            self.next_mark = (self.marks.get(self.before.len()).copied()).unwrap_or(u32::MAX);
        }
    }

    /// The bits of each stretch's tokens with its share of the rest, once all tokens are taken.
    pub(super) fn prices(
        mut self,
        decoder: &mut Decoder,
        coded: Coded<'_>,
        anatomy: &Anatomy,
    ) -> Result<Vec<u32>, DecodeError> {
        let starts = self.marks.iter().map(|&start| start as usize);
        let ends = starts.clone().skip(1).chain([coded.raw_len]);
        let stretches: Vec<_> = starts.zip(ends).map(|(start, end)| start..end).collect();
        let layout = Layout::of(anatomy, coded.raw_len);
        // A filter has moved the bytes, which is rare and is known only now.
        if anatomy.planes.is_some() && !stretches.is_empty() {
            let places = layout.places_of(&stretches);
            self = Self::new(places.iter().map(|place| place.start).collect());
            decoder.parse(coded, |token| self.take(token))?;
        }
        let price = |stretch| {
            let overhead = overhead_of(anatomy.bits, &stretch, coded.raw_len);
            let places = layout.places_of(&[stretch]).into_iter();
            let own = places.map(|place| self.until(place.end) - self.until(place.start));
            (overhead + own.sum::<u64>()) as u32
        };
        Ok(stretches.into_iter().map(price).collect())
    }

    /// The bits before a mark, or before the end of the block.
    fn until(&self, position: u32) -> u64 {
        let index = self.marks.partition_point(|&mark| mark < position);
        self.before.get(index).copied().unwrap_or(self.bits)
    }
}
