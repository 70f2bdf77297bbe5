//! Bit strings, most significant bit first, as the papers write their codewords.

use crate::codec::DecodeError;

const CUT_SHORT: DecodeError = DecodeError::Malformed("the code ends inside a codeword");

/// Builds a bit string.
#[derive(Debug, Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends `value`, which must fit, in `width` bits; `width` is at most 32.
    pub fn write(&mut self, value: u32, width: u32) {
        debug_assert!(width <= 32 && u64::from(value) >> width == 0);
        self.pending = self.pending << width | u64::from(value);
        self.pending_bits += width;
        while self.pending_bits >= 8 {
            self.pending_bits -= 8;
            self.bytes.push((self.pending >> self.pending_bits) as u8);
        }
    }

    /// How many bits were written.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn bit_len(&self) -> usize {
        self.bytes.len() * 8 + self.pending_bits as usize
    }

    /// The bits, with zeros up to a whole byte.
    pub fn into_bytes(mut self) -> Vec<u8> {
        self.write(0, (8 - self.pending_bits) % 8);
        self.bytes
    }
}

/// Reads a bit string, and refuses to read past its end.
#[derive(Debug)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
    end: usize,
}

impl<'a> BitReader<'a> {
    /// A reader of the first `bit_len` bits of `bytes`.
    pub fn new(bytes: &'a [u8], bit_len: usize) -> Self {
        Self {
            bytes,
            position: 0,
            end: bit_len.min(bytes.len() * 8),
        }
    }

    /// How many bits are left.
    pub fn remaining(&self) -> usize {
        self.end - self.position
    }

    /// Reads a number of `width` bits; `width` is at most 32.
    pub fn read(&mut self, width: u32) -> Result<u32, DecodeError> {
        let value = (u64::from(self.peek()) >> (32 - width)) as u32;
        self.skip(width)?;
        Ok(value)
    }

    /// Reads the zeros before the next one, and returns how many there were: at most 31.
    pub(super) fn read_zeros(&mut self) -> Result<u32, DecodeError> {
        let zeros = self.peek().leading_zeros();
        self.skip(zeros)?;
        if zeros == 32 {
            return Err(super::integer::TOO_LARGE);
        }
        Ok(zeros)
    }

    fn skip(&mut self, width: u32) -> Result<(), DecodeError> {
        if width as usize > self.remaining() {
            return Err(CUT_SHORT);
        }
        self.position += width as usize;
        Ok(())
    }

    /// The next 32 bits, with zeros in place of missing bytes.
    fn peek(&self) -> u32 {
        let rest = &self.bytes[self.position / 8..];
        let word = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u64::from_be_bytes(word) << (self.position % 8) >> 32) as u32
    }
}
