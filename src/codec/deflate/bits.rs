//! Reads bits, lowest first, from an input that arrives in pieces.

use super::Halt;

/// How many bits a refill makes available, if the input has them.
pub const REFILL_BITS: u32 = 56;

/// Bits that were taken from one piece of input and wait for the next.
#[derive(Clone, Copy, Default)]
pub struct Carry {
    word: u64,
    count: u8,
}

/// A place in one piece of input.
#[derive(Clone, Copy)]
pub struct Bits<'a> {
    input: &'a [u8],
    /// How many bytes of `input` have gone into `word`.
    taken: usize,
    /// Above its `count` lowest bits lie some of the input's next bits, and then zeros.
    word: u64,
    count: u8,
}

impl<'a> Bits<'a> {
    pub fn new(carry: Carry, input: &'a [u8]) -> Self {
        Self {
            input,
            taken: 0,
            word: carry.word,
            count: carry.count,
        }
    }

    /// The next bit's place in the input. It is negative while carried bits remain.
    pub fn position(&self) -> i64 {
        self.taken as i64 * 8 - i64::from(self.count)
    }

    /// How many bytes have not yet gone into the word.
    #[inline(always)]
    pub fn bytes_left(&self) -> usize {
        self.input.len() - self.taken
    }

    /// The next bits, of which [`require`](Self::require) tells how many are real.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        self.word
    }

    /// Drops bits that are known to be available.
    #[inline(always)]
    pub fn skip(&mut self, count: u8) {
        self.word = self.word.wrapping_shr(count.into());
        self.count -= count;
    }

    #[inline(always)]
    pub fn require(&self, count: u8) -> Result<(), Halt> {
        if count > self.count {
            return Err(Halt::Starved);
        }
        Ok(())
    }

    /// Refills from an input that has eight bytes left. All 64 bits of the word are then real,
    /// although fewer are counted.
    #[inline(always)]
    pub fn refill_quickly(&mut self) {
        let bytes = self.input[self.taken..].first_chunk().expect("eight bytes");
        self.word |= u64::from_le_bytes(*bytes).wrapping_shl(self.count.into());
        self.taken += usize::from(7 - self.count / 8);
        self.count |= REFILL_BITS as u8;
    }

    #[inline(always)]
    pub fn refill(&mut self) {
        if self.bytes_left() >= 8 {
            return self.refill_quickly();
        }
        while self.count < REFILL_BITS as u8 && self.bytes_left() > 0 {
            self.word |= u64::from(self.input[self.taken]) << self.count;
            self.taken += 1;
            self.count += 8;
        }
    }

    /// Takes a field of at most 32 bits, or nothing.
    #[inline(always)]
    pub fn take(&mut self, count: u8) -> Result<usize, Halt> {
        if self.count < count {
            self.refill();
            self.require(count)?;
        }
        let value = low_bits(self.word, count);
        self.skip(count);
        Ok(value)
    }

    /// Drops the rest of the current byte.
    pub fn align(&mut self) {
        self.skip(self.count % 8);
    }

    /// Takes up to `most` bytes. The place must be a byte's start, past all carried bits.
    pub fn take_bytes(&mut self, most: usize) -> &'a [u8] {
        self.give_back();
        debug_assert_eq!(self.count, 0);
        let bytes = &self.input[self.taken..][..most.min(self.bytes_left())];
        self.taken += bytes.len();
        bytes
    }

    /// Returns to the input the whole bytes that were read ahead, which may lie past the stream.
    pub fn give_back(&mut self) {
        let bytes = usize::from(self.count / 8).min(self.taken);
        self.taken -= bytes;
        self.count -= 8 * bytes as u8;
        self.word &= (1 << self.count) - 1;
    }

    /// How many bytes were taken, and the bits of them that are still unused.
    pub fn suspend(self) -> (usize, Carry) {
        let carry = Carry {
            word: self.word & ((1 << self.count) - 1),
            count: self.count,
        };
        (self.taken, carry)
    }
}

#[inline(always)]
pub fn low_bits(word: u64, count: u8) -> usize {
    (word & !u64::MAX.wrapping_shl(count.into())) as usize
}
