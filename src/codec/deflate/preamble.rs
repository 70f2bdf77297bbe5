//! What a span's payload says before the stream's own bytes.
//!
//! The first byte holds the place of the span's first bit in its byte, and three flags. A span that
//! starts inside a block goes on with that block's code lengths, two in each byte.

use smallvec::{SmallVec, smallvec};

use super::codes::{CodeLengths, DISTANCE_SYMBOLS, LITERAL_SYMBOLS};

const SKIPPED_BITS: u8 = 7;
const ENDS_INSIDE: u8 = 1 << 3;
const STARTS_INSIDE: u8 = 1 << 4;
const IN_FINAL_BLOCK: u8 = 1 << 5;
const PACKED_LEN: usize = (LITERAL_SYMBOLS + DISTANCE_SYMBOLS) / 2;

pub struct Preamble {
    /// How many bits of the first byte belong to the span before.
    pub skipped_bits: u8,
    /// Whether the block goes on in the next span.
    pub ends_inside: bool,
    /// Set where the block's header lies in an earlier span.
    pub inherited: Option<Inherited>,
}

/// What the header of a block that was cut said.
pub struct Inherited {
    pub is_final: bool,
    pub lengths: CodeLengths,
}

impl Preamble {
    pub fn to_bytes(&self) -> SmallVec<[u8; 16]> {
        let mut bytes = smallvec![self.skipped_bits | (u8::from(self.ends_inside) * ENDS_INSIDE)];
        if let Some(Inherited { is_final, lengths }) = &self.inherited {
            bytes[0] |= STARTS_INSIDE | (u8::from(*is_final) * IN_FINAL_BLOCK);
            for list in [&lengths.literals[..], &lengths.distances] {
                bytes.extend(list.as_chunks().0.iter().map(|[low, high]| low | high << 4));
            }
        }
        bytes
    }

    /// Splits a payload into its preamble and the stream's bytes.
    pub fn split(payload: &[u8]) -> Option<(Self, &[u8])> {
        let (&flags, mut rest) = payload.split_first()?;
        let mut inherited = None;
        if flags & STARTS_INSIDE != 0 {
            let packed;
            (packed, rest) = rest.split_at_checked(PACKED_LEN)?;
            let length = |index: usize| packed[index / 2] >> (index % 2 * 4) & 15;
            inherited = Some(Inherited {
                is_final: flags & IN_FINAL_BLOCK != 0,
                lengths: CodeLengths {
                    literals: std::array::from_fn(length),
                    distances: std::array::from_fn(|symbol| length(LITERAL_SYMBOLS + symbol)),
                },
            });
        }
        let preamble = Self {
            skipped_bits: flags & SKIPPED_BITS,
            ends_inside: flags & ENDS_INSIDE != 0,
            inherited,
        };
        Some((preamble, rest))
    }
}
