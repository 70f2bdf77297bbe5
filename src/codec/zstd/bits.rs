//! Reading fields forwards and bitstreams backwards.

use super::{CUT_SHORT, Fault};

/// Splits off the first `len` bytes.
pub fn take<'a>(rest: &mut &'a [u8], len: usize) -> Result<&'a [u8], Fault> {
    rest.split_off(..len).ok_or(CUT_SHORT)
}

pub fn take_byte(rest: &mut &[u8]) -> Result<u8, Fault> {
    rest.split_off_first().copied().ok_or(CUT_SHORT)
}

/// The number in the first eight bytes, or in all if there are fewer.
#[inline]
pub fn little_endian(bytes: &[u8]) -> u64 {
    match bytes.first_chunk() {
        Some(&word) => u64::from_le_bytes(word),
        None => (bytes.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// How many bits of a bitstream lie below its end mark.
pub fn bits_below_mark(stream: &[u8]) -> Result<usize, Fault> {
    match stream.last() {
        None | Some(0) => Err("a bitstream has no end mark"),
        Some(last) => Ok((stream.len() - 1) * 8 + last.ilog2() as usize),
    }
}

/// Reads a bitstream from its end to its start.
///
/// Zeros follow the start, so that a loop need only check [`remaining`](Self::remaining) once it is
/// done.
pub struct BackwardReader<'a> {
    stream: &'a [u8],
    /// The byte at which `word` starts. It is negative near the stream's start.
    word_start: isize,
    word: u64,
    /// How many of the word's low bits are unread.
    unread: u32,
}

impl<'a> BackwardReader<'a> {
    /// How many bits may be read after a refill.
    pub const REFILL_BITS: u32 = 56;

    /// Starts below the end mark, refilled.
    #[inline(always)]
    pub fn new(stream: &'a [u8]) -> Result<Self, Fault> {
        Ok(Self::with_remaining(stream, bits_below_mark(stream)?))
    }

    /// Starts with the first `remaining` bits unread, refilled.
    #[inline(always)]
    pub fn with_remaining(stream: &'a [u8], remaining: usize) -> Self {
        debug_assert!(remaining / 8 < stream.len());
        let mut reader = Self {
            stream,
            word_start: (remaining / 8) as isize - 7,
            word: 0,
            unread: Self::REFILL_BITS + (remaining % 8) as u32,
        };
        reader.refill();
        reader
    }

    #[inline(always)]
    pub fn refill(&mut self) {
        self.word_start -= ((self.unread ^ 63) / 8) as isize;
        self.unread |= Self::REFILL_BITS;
        let onwards = self.stream.get(self.word_start as usize..);
        self.word = match onwards.and_then(<[u8]>::first_chunk) {
            Some(&word) => u64::from_le_bytes(word),
            None => {
                std::hint::cold_path();
                let missing_bits = self.word_start.unsigned_abs().min(8) as u32 * 8;
                little_endian(self.stream).unbounded_shl(missing_bits)
            }
        };
    }

    /// The next `count` bits, which stay unread.
    #[inline(always)]
    pub fn peek(&self, count: u32) -> usize {
        (self.word >> (self.unread - count) & ((1 << count) - 1)) as usize
    }

    #[inline(always)]
    pub fn skip(&mut self, count: u32) {
        self.unread -= count;
    }

    #[inline(always)]
    pub fn read(&mut self, count: u32) -> usize {
        let value = self.peek(count);
        self.skip(count);
        value
    }

    /// Negative if more bits were read than the stream has.
    #[inline(always)]
    pub fn remaining(&self) -> isize {
        self.word_start * 8 + self.unread as isize
    }
}
