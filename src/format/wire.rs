//! Variable-length integers and byte strings, the cells of every column.

use super::{Invalid, within};

/// A column being written.
#[derive(Default)]
pub struct Cells(pub Vec<u8>);

impl Cells {
    pub fn number(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    /// Writes `value` as its difference from `base`, modulo 2⁶⁴, with the sign in the low bit.
    pub fn difference(&mut self, value: u64, base: u64) {
        let difference = value.wrapping_sub(base) as i64;
        self.number(((difference << 1) ^ (difference >> 63)) as u64);
    }

    pub fn raw(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    pub fn string(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.raw(bytes);
    }
}

/// A column being read.
#[derive(Clone, Copy, Default)]
pub struct Cursor<'a>(pub &'a [u8]);

const ENDS_EARLY: Invalid = Invalid::Malformed("a column ends early");

impl<'a> Cursor<'a> {
    #[inline]
    pub fn number(&mut self) -> Result<u64, Invalid> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let &byte = self.0.split_off_first().ok_or(ENDS_EARLY)?;
            if shift == 63 && byte > 1 {
                break;
            }
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Invalid::Malformed("a number has more than 64 bits"))
    }

    pub fn number_within(&mut self, what: &'static str, limit: usize) -> Result<usize, Invalid> {
        within(what, self.number()?, limit)
    }

    pub fn number_u32(&mut self, what: &'static str) -> Result<u32, Invalid> {
        Ok(self.number_within(what, u32::MAX as usize)? as u32)
    }

    pub fn difference(&mut self, base: u64) -> Result<u64, Invalid> {
        let folded = self.number()?;
        Ok(base.wrapping_add((folded >> 1) ^ (folded & 1).wrapping_neg()))
    }

    pub fn raw(&mut self, len: usize) -> Result<&'a [u8], Invalid> {
        self.0.split_off(..len).ok_or(ENDS_EARLY)
    }

    pub fn string(&mut self, what: &'static str, limit: usize) -> Result<&'a [u8], Invalid> {
        let len = self.number_within(what, limit)?;
        self.raw(len)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_numbers_come_back() {
        let values = [0, 127, 128, 1 << 63, u64::MAX];
        for (value, base) in values
            .iter()
            .flat_map(|&value| values.map(|base| (value, base)))
        {
            let mut cells = Cells::default();
            cells.number(value);
            cells.difference(value, base);
            let mut cursor = Cursor(&cells.0);
            assert_eq!(cursor.number(), Ok(value));
            assert_eq!(cursor.difference(base), Ok(value));
            assert!(cursor.0.is_empty());
        }
    }

    #[test]
    fn overlong_and_cut_numbers_are_refused() {
        assert!(Cursor(&[0xff; 10]).number().is_err());
        assert_eq!(Cursor(&[0x80]).number(), Err(ENDS_EARLY));
    }
}
