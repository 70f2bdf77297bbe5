//! Lookup tables for canonical Huffman codes.
//!
//! The next bits of the input index a main table. A code too long for it is found in a subtable,
//! which the main entry links to. One entry holds all that is needed to decode its symbol.

use super::bits::low_bits;
use crate::codec::reversed::{REVERSED, REVERSED_BITS};

pub const MAX_CODE_LEN: usize = 15;
const MAX_SYMBOLS: usize = 288;

/// From the lowest bit up: 8 bits for the length of the code and its extra bits together, 4 for
/// that of the code alone, 4 flags, and a value of 16 bits.
#[derive(Clone, Copy)]
pub struct Entry(u32);

impl Entry {
    const LITERAL: u32 = 1 << 15;
    const LINK: u32 = 1 << 14;
    const END: u32 = 1 << 13;
    const UNDEFINED: u32 = 1 << 12;

    pub const END_OF_BLOCK: Self = Self(Self::END);
    /// A symbol or code to which the format gives no meaning.
    pub const INVALID: Self = Self(Self::UNDEFINED);

    pub const fn literal(byte: u8) -> Self {
        Self((byte as u32) << 16 | Self::LITERAL)
    }

    /// A symbol that stands for `base` plus the number in the bits after its code.
    pub const fn number(base: u32, extra_bits: u32) -> Self {
        Self(base << 16 | extra_bits)
    }

    fn link(start: usize, index_bits: usize) -> Self {
        Self((start as u32) << 16 | Self::LINK | index_bits as u32)
    }

    fn with_code_len(self, len: usize) -> Self {
        Self(self.0 + len as u32 * 0x101)
    }

    fn code_len(self) -> usize {
        (self.0 >> 8 & 15) as usize
    }

    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.0 & Self::LITERAL != 0
    }

    #[inline(always)]
    pub fn is_number(self) -> bool {
        self.0 & (Self::LITERAL | Self::LINK | Self::END | Self::UNDEFINED) == 0
    }

    #[inline(always)]
    pub fn is_end_of_block(self) -> bool {
        self.0 & Self::END != 0
    }

    /// How many bits the code and its extra bits take.
    #[inline(always)]
    pub fn bits(self) -> u8 {
        self.0 as u8
    }

    /// The value without any extra bits.
    #[inline(always)]
    pub fn base(self) -> usize {
        (self.0 >> 16) as usize
    }

    /// The number that is coded at the start of `word`.
    #[inline(always)]
    pub fn value(self, word: u64) -> usize {
        // A number has no flags, so the shift needs no mask beyond the processor's own.
        self.base() + low_bits(word, self.bits()).wrapping_shr(self.0 >> 8)
    }
}

/// How a set of code lengths fails to fill the space of codes exactly.
#[derive(Clone, Copy)]
pub enum Flaw {
    OverSubscribed,
    Incomplete,
}

/// A main table of `MAIN_BITS` bits and its subtables, in `LEN` entries.
pub struct Table<const MAIN_BITS: usize, const LEN: usize>([Entry; LEN]);

/// How many entries a table can need. A subtable of `n` bits holds at least `n + 1` symbols, so
/// the largest subtables spend the most entries on each symbol.
pub const fn table_len(main_bits: usize, symbols: usize) -> usize {
    let sub_bits = MAX_CODE_LEN - main_bits;
    (1 << main_bits) + (symbols.div_ceil(sub_bits + 1) << sub_bits)
}

/// Reverses a code of `len` bits, which gives its index in a table.
fn reversed(code: usize, len: usize) -> usize {
    REVERSED[(code << (REVERSED_BITS - len)) % REVERSED.len()].into()
}

impl<const MAIN_BITS: usize, const LEN: usize> Table<MAIN_BITS, LEN> {
    pub const EMPTY: Self = Self([Entry(0); LEN]);

    /// The main entry for the code at the start of `word`, which may be a link.
    #[inline(always)]
    pub fn main_entry(&self, word: u64) -> Entry {
        self.0[word as usize % (1 << MAIN_BITS)]
    }

    /// Follows the main entry for `word` if it is a link.
    #[inline(always)]
    pub fn follow(&self, entry: Entry, word: u64) -> Entry {
        if entry.0 & Entry::LINK == 0 {
            return entry;
        }
        self.0[entry.base() + low_bits(word >> MAIN_BITS, entry.bits())]
    }

    #[inline(always)]
    pub fn entry(&self, word: u64) -> Entry {
        self.follow(self.main_entry(word), word)
    }

    /// Fills the table for symbols that have these code lengths and meanings.
    ///
    /// Like zlib, it accepts only two incomplete codes: an empty one, and a single code of one bit.
    pub fn build(&mut self, lengths: &[u8], meanings: &[Entry]) -> Result<(), Flaw> {
        const { assert!(MAIN_BITS <= REVERSED_BITS) };
        // A small block leaves most symbols without a code, so they are dropped before the sort.
        let (mut unsorted, mut coded) = ([Entry(0); MAX_SYMBOLS], 0);
        for (&len, meaning) in lengths.iter().zip(meanings) {
            unsorted[coded] = meaning.with_code_len(len.into());
            coded += usize::from(len != 0);
        }
        let mut counts = [0; MAX_CODE_LEN + 1];
        for entry in &unsorted[..coded] {
            counts[entry.code_len()] += 1;
        }
        let mut places = [0; MAX_CODE_LEN + 1];
        let mut space = 0;
        for len in 1..=MAX_CODE_LEN {
            places[len] = places[len - 1] + counts[len - 1];
            space += counts[len] << (MAX_CODE_LEN - len);
        }
        if space > 1 << MAX_CODE_LEN {
            return Err(Flaw::OverSubscribed);
        }
        if space < 1 << MAX_CODE_LEN && coded != counts[1] {
            return Err(Flaw::Incomplete);
        }
        let mut sorted = [Entry(0); MAX_SYMBOLS];
        for &entry in &unsorted[..coded] {
            sorted[places[entry.code_len()]] = entry;
            places[entry.code_len()] += 1;
        }
        let long = self.place_short_codes(&sorted[..coded], &counts);
        self.place_long_codes(long);
        Ok(())
    }

    /// Writes each code once, into a table just wide enough for it, and widens the table by
    /// doubling it. Returns the entries that do not fit.
    fn place_short_codes<'a>(&mut self, mut sorted: &'a [Entry], counts: &[usize]) -> &'a [Entry] {
        self.0[0] = Entry::INVALID.with_code_len(1);
        let mut code = 0;
        for (len, &count) in (1..=MAIN_BITS).zip(&counts[1..]) {
            let half = 1 << (len - 1);
            self.0.copy_within(..half, half);
            code *= 2;
            let (entries, longer) = sorted.split_at(count);
            for &entry in entries {
                self.0[reversed(code, len)] = entry;
                code += 1;
            }
            sorted = longer;
        }
        sorted
    }

    /// Works down from the last code, which is all ones. The first code that it meets under each
    /// main entry is thus the longest, and gives the subtable its size.
    fn place_long_codes(&mut self, sorted: &[Entry]) {
        let most_bits = MAX_CODE_LEN - MAIN_BITS;
        let mut padded_code: usize = 1 << MAX_CODE_LEN;
        let mut subtable = 0..1 << MAIN_BITS;
        for &entry in sorted.iter().rev() {
            let bits = entry.code_len() - MAIN_BITS;
            let opens_subtable = padded_code.is_multiple_of(1 << most_bits);
            padded_code -= 1 << (most_bits - bits);
            if opens_subtable {
                subtable = subtable.end..subtable.end + (1 << bits);
                self.0[reversed(padded_code >> most_bits, MAIN_BITS)] =
                    Entry::link(subtable.start, bits);
            }
            let mut index = subtable.start + reversed(padded_code % (1 << most_bits), most_bits);
            while index < subtable.end {
                self.0[index] = entry;
                index += 1 << bits;
            }
        }
    }
}
