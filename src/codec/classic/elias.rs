//! Elias, "Interval and Recency Rank Source Coding" (1986).
//!
//! Both schemes replace each symbol by a number that says how lately it occurred. They start as
//! if the alphabet had just been sent in reverse order, so that symbol 0 is the latest.

use super::scheme::OUTSIDE_ALPHABET;
use super::{Alphabet, BitReader, BitWriter, IntegerCode, Word};
use crate::codec::DecodeError;

/// What a scheme remembers of the symbols so far.
pub(super) trait History {
    /// The number for `symbol`, which thereby becomes the latest.
    fn number_of(&mut self, symbol: u8) -> u32;

    /// The symbol that `number` stands for after `message`, which thereby becomes the latest.
    fn symbol_of(&mut self, number: u32, message: &[u8]) -> Result<u8, DecodeError>;
}

/// Interval coding: how many steps ago the symbol last occurred.
pub(super) struct Intervals {
    last_seen: [i32; 256],
    now: i32,
}

impl Intervals {
    pub(super) fn new() -> Self {
        Self {
            last_seen: std::array::from_fn(|symbol| -1 - symbol as i32),
            now: 0,
        }
    }
}

impl History for Intervals {
    fn number_of(&mut self, symbol: u8) -> u32 {
        let then = std::mem::replace(&mut self.last_seen[usize::from(symbol)], self.now);
        let interval = self.now - then;
        self.now += 1;
        interval as u32
    }

    fn symbol_of(&mut self, number: u32, message: &[u8]) -> Result<u8, DecodeError> {
        let symbol = match message.len().checked_sub(number as usize) {
            Some(position) => message[position],
            None => u8::try_from(number as usize - message.len() - 1).or(Err(OUTSIDE_ALPHABET))?,
        };
        if self.number_of(symbol) != number {
            return Err(DecodeError::Malformed(
                "an interval leads to a symbol that has occurred since",
            ));
        }
        Ok(symbol)
    }
}

/// Recency rank, or move-to-front: the symbol's place in a list that has the latest first.
pub(super) struct Ranks([u8; 256]);

impl Ranks {
    pub(super) fn new() -> Self {
        Self(std::array::from_fn(|symbol| symbol as u8))
    }

    fn move_to_front(&mut self, place: usize) -> u8 {
        let symbol = self.0[place];
        self.0.copy_within(..place, 1);
        self.0[0] = symbol;
        symbol
    }
}

impl History for Ranks {
    fn number_of(&mut self, symbol: u8) -> u32 {
        let place = memchr::memchr(symbol, &self.0).expect("the list holds every byte");
        self.move_to_front(place);
        place as u32 + 1
    }

    fn symbol_of(&mut self, number: u32, _message: &[u8]) -> Result<u8, DecodeError> {
        let place = u8::try_from(number - 1).or(Err(OUTSIDE_ALPHABET))?;
        Ok(self.move_to_front(place.into()))
    }
}

pub(super) fn encode(
    mut history: impl History,
    numbers: IntegerCode,
    message: &[u8],
    code: &mut BitWriter,
) {
    for &symbol in message {
        numbers.write(history.number_of(symbol), code);
    }
}

pub(super) fn decode_word(
    history: &mut impl History,
    alphabet: Alphabet,
    numbers: IntegerCode,
    code: &mut BitReader<'_>,
    message: &mut Vec<u8>,
) -> Result<Word, DecodeError> {
    let before = code.remaining();
    let value = numbers.read(code)?;
    let symbol = history.symbol_of(value, message)?;
    if u32::from(symbol) >= alphabet.size() {
        return Err(OUTSIDE_ALPHABET);
    }
    message.push(symbol);
    Ok(Word {
        spelled: 1,
        value,
        symbol_bits: (before - code.remaining()) as u32,
        ..Word::default()
    })
}
