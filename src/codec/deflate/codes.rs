//! A block's two Huffman codes: what their symbols mean, their lengths, and their tables.

use std::sync::LazyLock;

use super::table::{Entry, Flaw, Table, table_len};
use super::{Halt, MAX_MATCH};

/// The symbols of the code for literals, lengths and the end of the block. The last two are unused.
pub const LITERAL_SYMBOLS: usize = 288;
/// The last two of these are unused as well.
pub const DISTANCE_SYMBOLS: usize = 32;
pub const END_OF_BLOCK: usize = 256;
pub const LITERAL_TABLE_BITS: usize = 11;
const DISTANCE_TABLE_BITS: usize = 8;

static LITERAL_MEANINGS: [Entry; LITERAL_SYMBOLS] = {
    let mut meanings = [Entry::INVALID; LITERAL_SYMBOLS];
    let mut byte = 0;
    while byte < 256 {
        meanings[byte] = Entry::literal(byte as u8);
        byte += 1;
    }
    meanings[END_OF_BLOCK] = Entry::END_OF_BLOCK;
    fill_ranges(meanings.split_at_mut(257).1, 28, 3, 4);
    meanings[285] = Entry::number(MAX_MATCH as u32, 0);
    meanings
};

static DISTANCE_MEANINGS: [Entry; DISTANCE_SYMBOLS] = {
    let mut meanings = [Entry::INVALID; DISTANCE_SYMBOLS];
    fill_ranges(&mut meanings, 30, 1, 2);
    meanings
};

/// Gives `count` symbols adjoining ranges from `base` up. The first two groups of symbols have no
/// extra bits, and each later group has one more.
const fn fill_ranges(meanings: &mut [Entry], count: u32, mut base: u32, group_len: u32) {
    let mut symbol = 0;
    while symbol < count {
        let extra_bits = (symbol / group_len).saturating_sub(1);
        meanings[symbol as usize] = Entry::number(base, extra_bits);
        base += 1 << extra_bits;
        symbol += 1;
    }
}

/// The length of each symbol's code, or 0 where it has none.
#[derive(Clone)]
pub struct CodeLengths {
    pub literals: [u8; LITERAL_SYMBOLS],
    pub distances: [u8; DISTANCE_SYMBOLS],
}

impl CodeLengths {
    pub const NONE: Self = Self {
        literals: [0; LITERAL_SYMBOLS],
        distances: [0; DISTANCE_SYMBOLS],
    };

    /// The codes of RFC 1951, section 3.2.6.
    pub const FIXED: Self = {
        let mut literals = [8; LITERAL_SYMBOLS];
        let mut symbol = 144;
        while symbol < 280 {
            literals[symbol] = if symbol < END_OF_BLOCK { 9 } else { 7 };
            symbol += 1;
        }
        Self {
            literals,
            distances: [5; DISTANCE_SYMBOLS],
        }
    };
}

/// The lookup tables of one block.
pub struct Tables {
    pub literals: Table<LITERAL_TABLE_BITS, { table_len(LITERAL_TABLE_BITS, LITERAL_SYMBOLS) }>,
    pub distances: Table<DISTANCE_TABLE_BITS, { table_len(DISTANCE_TABLE_BITS, DISTANCE_SYMBOLS) }>,
}

impl Tables {
    fn empty() -> Box<Self> {
        Box::new(Self {
            literals: Table::EMPTY,
            distances: Table::EMPTY,
        })
    }

    fn build(&mut self, lengths: &CodeLengths) -> Result<(), &'static str> {
        if lengths.literals[END_OF_BLOCK] == 0 {
            return Err("a block has no end-of-block code");
        }
        let literals = self.literals.build(&lengths.literals, &LITERAL_MEANINGS);
        literals.map_err(|flaw| match flaw {
            Flaw::OverSubscribed => "a block's literal and length code is over-subscribed",
            Flaw::Incomplete => "a block's literal and length code is incomplete",
        })?;
        let distances = self.distances.build(&lengths.distances, &DISTANCE_MEANINGS);
        distances.map_err(|flaw| match flaw {
            Flaw::OverSubscribed => "a block's distance code is over-subscribed",
            Flaw::Incomplete => "a block's distance code is incomplete",
        })
    }
}

/// The tables in use. It allocates nothing until a block brings codes of its own.
#[derive(Default)]
pub struct Codes {
    own: Option<Box<Tables>>,
    is_own: bool,
}

impl Codes {
    /// Switches to the codes with these lengths, or without any to the fixed codes.
    pub fn select(&mut self, lengths: Option<&CodeLengths>) -> Result<(), Halt> {
        self.is_own = false;
        if let Some(lengths) = lengths {
            let tables = self.own.get_or_insert_with(Tables::empty);
            tables.build(lengths).map_err(Halt::Malformed)?;
            self.is_own = true;
        }
        Ok(())
    }

    pub fn tables(&self) -> &Tables {
        static FIXED: LazyLock<Box<Tables>> = LazyLock::new(|| {
            let mut tables = Tables::empty();
            tables.build(&CodeLengths::FIXED).expect("complete codes");
            tables
        });
        match &self.own {
            Some(tables) if self.is_own => tables,
            _ => &FIXED,
        }
    }
}
