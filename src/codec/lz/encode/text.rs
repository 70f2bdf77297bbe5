//! The bytes that the match finders search, and what they find.

use crate::codec::lz::simd::{Kernel, VECTOR_LEN};

/// Zeros after the block, so that words and vectors can be read at any of its positions.
pub const PADDING: usize = 2 * VECTOR_LEN;

/// The decoder stalls on a source this near, whose bytes it has only just written.
pub const NEAR: u32 = 64;

/// Some literals, then a match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sequence {
    pub run: u32,
    pub length: u32,
    pub distance: u32,
}

/// The dictionary, the block and [`PADDING`]. Positions count from the start of the dictionary.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    bytes: &'a [u8],
    start: usize,
}

impl<'a> Text<'a> {
    pub fn new(bytes: &'a [u8], start: usize) -> Self {
        assert!(start + PADDING <= bytes.len());
        Self { bytes, start }
    }

    /// Where the block starts.
    #[inline(always)]
    pub fn start(self) -> usize {
        self.start
    }

    /// Where the block ends.
    #[inline(always)]
    pub fn end(self) -> usize {
        self.bytes.len() - PADDING
    }

    #[inline(always)]
    pub fn block(self) -> &'a [u8] {
        &self.bytes[self.start..self.end()]
    }

    #[inline(always)]
    pub fn bytes(self) -> &'a [u8] {
        self.bytes
    }

    #[inline(always)]
    pub fn word(self, position: usize) -> u64 {
        u64::from_le_bytes(*self.chunk(position))
    }

    #[inline(always)]
    pub fn chunk<const LEN: usize>(self, position: usize) -> &'a [u8; LEN] {
        assert!(position <= self.end());
        // SAFETY: just checked.
        unsafe { self.chunk_unchecked(position) }
    }

    /// # Safety
    /// `position` must not lie past the block's end.
    #[inline(always)]
    pub unsafe fn chunk_unchecked<const LEN: usize>(self, position: usize) -> &'a [u8; LEN] {
        const { assert!(LEN <= PADDING) };
        debug_assert!(position <= self.end());
        // SAFETY: the padding follows the end, and is at least `LEN` bytes.
        unsafe { &*self.bytes.as_ptr().add(position).cast() }
    }

    /// How many bytes at `position` equal those at the earlier `source`, up to `most`.
    #[inline(always)]
    pub fn match_len(
        self,
        kernel: impl Kernel,
        source: usize,
        position: usize,
        most: usize,
    ) -> usize {
        let mut length = kernel.common_prefix(self.chunk(source), self.chunk(position));
        if length == VECTOR_LEN {
            while length < most {
                let more = kernel
                    .common_prefix(self.chunk(source + length), self.chunk(position + length));
                if more < VECTOR_LEN {
                    length += more;
                    break;
                }
                length += VECTOR_LEN;
            }
        }
        length.min(most)
    }

    /// How many bytes before `position` equal those before `source`, up to `most`.
    #[inline(always)]
    pub fn match_len_before(self, source: usize, position: usize, most: usize) -> usize {
        assert!(source <= position && position <= self.end());
        let mut length = 0;
        while source >= length + 8 {
            // SAFETY: both words lie before `position`.
            let words = unsafe {
                [
                    self.chunk_unchecked(source - length - 8),
                    self.chunk_unchecked(position - length - 8),
                ]
            };
            let difference = u64::from_le_bytes(*words[0]) ^ u64::from_le_bytes(*words[1]);
            let more = difference.leading_zeros() as usize / 8;
            length += more;
            if more < 8 || length >= most {
                return length.min(most);
            }
        }
        while length < most.min(source)
            && self.bytes[source - length - 1] == self.bytes[position - length - 1]
        {
            length += 1;
        }
        length
    }
}

/// A hash of `bits` bits of the first `len` bytes of `word`.
#[inline(always)]
pub fn hash(word: u64, len: u32, bits: u32) -> usize {
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    (word.wrapping_mul(MULTIPLIER << (64 - 8 * len)) >> (64 - bits)) as usize
}
