//! Notes where each block lies, and decides where a giant one is cut.

use super::codes::CodeLengths;
use super::header::Header;
use super::preamble::{Inherited, Preamble};
use crate::codec::span::MAX_UNTAKEN_SPANS;
use crate::codec::{MAX_SPAN_LEN, Span};

/// A span that has passed this many bits is cut at the next review.
const MAX_SPAN_BITS: u64 = 8 << 20;
/// A span is reviewed each time it has yielded this many more bytes. Cuts thus depend on the
/// stream alone, and not on the sizes of the reads.
const REVIEW_STEP: usize = 64 << 10;
const _: () = assert!(MAX_SPAN_LEN.is_multiple_of(REVIEW_STEP));

/// The span that is being decoded.
#[derive(Clone, Copy)]
pub struct OpenSpan {
    first_bit: u64,
    starts_inside: bool,
    raw_len: usize,
    next_review: usize,
}

impl Default for OpenSpan {
    fn default() -> Self {
        Self {
            first_bit: 0,
            starts_inside: false,
            raw_len: 0,
            next_review: REVIEW_STEP,
        }
    }
}

impl OpenSpan {
    /// How many bytes it may yield before the next review.
    pub fn room(&self) -> usize {
        self.next_review - self.raw_len
    }

    pub fn grow(&mut self, len: usize) {
        self.raw_len += len;
    }

    /// Makes more room, unless the span must be cut at `bit`. Returns whether it did.
    pub fn prolong(&mut self, bit: u64) -> bool {
        self.next_review += REVIEW_STEP;
        self.next_review <= MAX_SPAN_LEN && bit - self.first_bit < MAX_SPAN_BITS
    }
}

/// The finished spans that have not been taken.
#[derive(Default)]
pub struct Recorder {
    pub is_on: bool,
    /// Nothing is noted after the first span that was left out, so that there is never a gap.
    has_given_up: bool,
    spans: Vec<Span>,
}

impl Recorder {
    pub fn take(&mut self) -> Vec<Span> {
        std::mem::take(&mut self.spans)
    }

    /// Ends `span`, of the block with this header, before `bit`, and opens the next one there.
    pub fn close(&mut self, span: &mut OpenSpan, header: &Header, bit: u64, ends_inside: bool) {
        self.has_given_up |= self.spans.len() >= MAX_UNTAKEN_SPANS;
        if self.is_on && !self.has_given_up {
            let preamble = Preamble {
                skipped_bits: (span.first_bit % 8) as u8,
                ends_inside,
                inherited: span.starts_inside.then(|| Inherited {
                    is_final: header.is_final,
                    lengths: header.own_lengths().unwrap_or(&CodeLengths::FIXED).clone(),
                }),
            };
            self.spans.push(Span {
                first_bit: span.first_bit,
                bits: (bit - span.first_bit) as u32,
                raw_len: span.raw_len as u32,
                preamble: preamble.to_bytes(),
            });
        }
        *span = OpenSpan {
            first_bit: bit,
            starts_inside: ends_inside,
            ..OpenSpan::default()
        };
    }
}
