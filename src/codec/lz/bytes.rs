//! Reading and writing the payload's small fields.

use crate::codec::DecodeError;

const CUT_SHORT: DecodeError = DecodeError::Malformed("the payload is cut short");
const MAX_VARINT_LEN: usize = 4;

/// The part of a payload that has not been read yet.
pub struct Reader<'a> {
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        self.rest.split_off(..len).ok_or(CUT_SHORT)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, DecodeError> {
        self.rest.split_off_first().copied().ok_or(CUT_SHORT)
    }

    pub fn varint(&mut self) -> Result<usize, DecodeError> {
        let mut value = 0;
        for index in 0..MAX_VARINT_LEN {
            let byte = self.byte()?;
            value |= usize::from(byte & 0x7f) << (7 * index);
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(DecodeError::Malformed("a number is too long"))
    }

    /// Reads what a long run or match has beyond its least length.
    #[inline]
    pub fn excess(&mut self) -> Result<usize, DecodeError> {
        match self.byte()? {
            u8::MAX => {
                let bytes = self.take(3)?;
                Ok(u32::from_le_bytes([bytes[0], bytes[1], bytes[2], 0]) as usize)
            }
            byte => Ok(usize::from(byte)),
        }
    }
}

pub fn push_varint(output: &mut Vec<u8>, mut value: usize) {
    while value >= 0x80 {
        output.push(value as u8 | 0x80);
        value >>= 7;
    }
    output.push(value as u8);
}

/// The inverse of [`Reader::excess`].
pub fn push_excess(output: &mut Vec<u8>, excess: usize) {
    if excess < usize::from(u8::MAX) {
        output.push(excess as u8);
    } else {
        output.extend_from_slice(&((excess as u32) << 8 | 0xff).to_le_bytes());
    }
}

/// At least 57 bits from `bit_position` on, lowest first, with zeros past the end.
#[inline(always)]
pub fn peek_bits(bytes: &[u8], bit_position: usize) -> u64 {
    let rest = bytes.get(bit_position / 8..).unwrap_or_default();
    let word = match rest.first_chunk() {
        Some(chunk) => u64::from_le_bytes(*chunk),
        None => rest
            .iter()
            .rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    word >> (bit_position % 8)
}

/// Writes bits, lowest first, into a buffer with [`Self::MARGIN`] bytes more than they need.
pub struct BitWriter<'a> {
    buffer: &'a mut [u8],
    position: usize,
    pending: u64,
    pending_len: u32,
}

impl<'a> BitWriter<'a> {
    pub const MARGIN: usize = 8;
    /// The most bits that may be put between two flushes.
    pub const CAPACITY: u32 = 56;

    pub fn new(buffer: &'a mut [u8]) -> Self {
        Self {
            buffer,
            position: 0,
            pending: 0,
            pending_len: 0,
        }
    }

    #[inline(always)]
    pub fn put(&mut self, bits: u64, len: u32) {
        self.pending |= bits << self.pending_len;
        self.pending_len += len;
    }

    #[inline(always)]
    pub fn flush(&mut self) {
        self.buffer[self.position..self.position + 8].copy_from_slice(&self.pending.to_le_bytes());
        self.position += self.pending_len as usize / 8;
        self.pending >>= self.pending_len & !7;
        self.pending_len &= 7;
    }

    /// Pads the last byte with zeros and returns the number of bytes written.
    #[inline(always)]
    pub fn finish(mut self) -> usize {
        self.flush();
        self.position + usize::from(self.pending_len > 0)
    }
}

/// The first `len` items of a scratch buffer, which grows as needed and holds anything.
#[inline]
pub fn scratch<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        // A fresh zeroed allocation is not touched until used, unlike one that `resize` fills.
        *buffer = vec![T::default(); len.max(buffer.len() * 3 / 2)];
    }
    &mut buffer[..len]
}
