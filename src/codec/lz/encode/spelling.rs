//! The cheapest tokens for each run and match, since a codebook has only some of the combinations.

use std::hint::select_unpredictable as select;
use std::sync::OnceLock;

use super::price::{BIT, Price};
use crate::codec::lz::codebook::{Codebook, LONG, MAX_SHORT_MATCH, MAX_SHORT_RUN};
use crate::codec::lz::codebook_tables::TYPICAL_PRICES;

/// Longer matches take a long length, which costs the decoder a mispredicted branch.
pub const MAX_SPELLED_MATCH: usize = 96;
/// Longer runs take a long length.
pub const MAX_SPELLED_RUN: usize = 3 * MAX_SHORT_RUN;
/// The column of matches with a long length.
pub const LONG_COLUMN: usize = MAX_SPELLED_MATCH + 1;
pub const COLUMNS: usize = LONG_COLUMN + 1;
pub const ROWS: usize = 2 * (MAX_SHORT_RUN + 1);
/// The price of what cannot be spelled. Sums of a few do not overflow.
pub const UNSPELLED: Price = 1 << 20;
/// What decoding one more token is worth, at the levels that do not price each block.
const TOKEN_TIME: Price = 3 * BIT;
/// A long length's byte, and the branch that it makes the decoder mispredict.
const LONG_LENGTH_PRICE: Price = 12 * BIT;

/// Up to seven tokens, the first in the lowest byte, with their number in the highest.
#[derive(Clone, Copy, Default)]
pub struct Word(pub u64);

impl Word {
    #[inline(always)]
    pub fn count(self) -> usize {
        (self.0 >> 56) as usize
    }

    fn after(self, token: u8) -> Self {
        Self((self.count() as u64 + 1) << 56 | (self.0 << 16 >> 8) | u64::from(token))
    }
}

pub struct Spelling {
    pub codebook: &'static Codebook,
    pub words: Vec<[Word; COLUMNS]>,
    pub prices: Vec<[Price; COLUMNS]>,
    pub full_run: u8,
    pub long_run: u8,
    full_run_price: Price,
    long_run_price: Price,
}

#[inline(always)]
pub fn row(run: usize, is_new: bool) -> usize {
    2 * run + usize::from(is_new)
}

/// A long match that overlaps its source is quicker to decode in one piece.
#[inline(always)]
pub fn column(length: usize, distance: usize) -> usize {
    let reach = select(distance < 2 * MAX_SHORT_MATCH, distance, MAX_SPELLED_MATCH);
    select(length > reach.max(MAX_SHORT_MATCH), LONG_COLUMN, length)
}

impl Spelling {
    /// For the general codebook at the prices that its tokens usually have.
    pub fn general() -> &'static Self {
        static SPELLING: OnceLock<Spelling> = OnceLock::new();
        SPELLING.get_or_init(|| {
            Self::new(
                Codebook::GENERAL,
                &TYPICAL_PRICES.map(|price| Price::from(price) + TOKEN_TIME),
            )
        })
    }

    /// For level 1, where every token takes a byte.
    pub fn fast() -> &'static Self {
        static SPELLING: OnceLock<Spelling> = OnceLock::new();
        SPELLING.get_or_init(|| Self::new(Codebook::FAST, &[8 * BIT; 256]))
    }

    pub fn new(codebook: &'static Codebook, token_prices: &[Price; 256]) -> Self {
        let find = |run| {
            let token = codebook
                .entries
                .iter()
                .position(|entry| entry.run == run && entry.length == 0);
            token.expect("every codebook has a full and a long run")
        };
        let (full_run, long_run) = (find(MAX_SHORT_RUN as u8), find(LONG));
        let mut spelling = Self {
            codebook,
            words: vec![[Word::default(); COLUMNS]; ROWS],
            prices: vec![[UNSPELLED; COLUMNS]; ROWS],
            full_run: full_run as u8,
            long_run: long_run as u8,
            full_run_price: token_prices[full_run],
            long_run_price: token_prices[long_run] + LONG_LENGTH_PRICE,
        };
        spelling.prices[0][0] = 0;
        // What is left after a first token lies in an earlier row, or earlier in row 0.
        for column in 1..COLUMNS {
            spelling.fill(0, false, column..column + 1, token_prices);
        }
        for row in 1..ROWS {
            spelling.fill(row / 2, row % 2 == 1, 1..COLUMNS, token_prices);
        }
        spelling
    }

    /// Tries each token as the first for these columns of one row.
    fn fill(
        &mut self,
        run: usize,
        is_new: bool,
        columns: std::ops::Range<usize>,
        token_prices: &[Price; 256],
    ) {
        let target = row(run, is_new);
        for (token, entry) in self.codebook.entries.iter().enumerate() {
            let (own_run, own_length) = (usize::from(entry.run), usize::from(entry.length));
            let price = token_prices[token];
            let mut offer = |column: usize, price: Price, rest_row: usize, rest_column: usize| {
                let (price, rest) = (
                    price + self.prices[rest_row][rest_column],
                    self.words[rest_row][rest_column],
                );
                if price < self.prices[target][column] && rest.count() < 7 {
                    (self.prices[target][column], self.words[target][column]) =
                        (price, rest.after(token as u8));
                }
            };
            if own_length == 0 && own_run <= run {
                columns
                    .clone()
                    .for_each(|column| offer(column, price, row(run - own_run, is_new), column));
            } else if own_run != run || entry.is_new != is_new {
                continue;
            } else if entry.length != LONG {
                (columns.start.max(own_length)..columns.end.min(LONG_COLUMN))
                    .for_each(|column| offer(column, price, 0, column - own_length));
            } else if columns.contains(&LONG_COLUMN) {
                offer(LONG_COLUMN, price + LONG_LENGTH_PRICE, 0, 0);
            }
        }
    }

    /// What of `run` shares a word with the match, and the price of the tokens for the rest.
    #[inline(always)]
    pub fn split_run(&self, run: usize) -> (usize, Price) {
        if run <= MAX_SHORT_RUN {
            (run, 0)
        } else if run <= MAX_SPELLED_RUN {
            let full_runs = (run - 1) / MAX_SHORT_RUN;
            (
                run - full_runs * MAX_SHORT_RUN,
                full_runs as Price * self.full_run_price,
            )
        } else {
            (0, self.long_run_price)
        }
    }
}
