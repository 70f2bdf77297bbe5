//! The sliding-window scheme that Wyner and Ziv analysed (1994).
//!
//! The first window goes out plain. After it, a word is the longest match: its length in the
//! gamma code, then its distance, or its letters where those take no more bits.

use super::scheme::{PAST_THE_END, checked_window, copy_match, read_symbol};
use super::{Alphabet, BitReader, BitWriter, IntegerCode, MatchFinder, ParameterError, Word};
use crate::codec::DecodeError;

/// The sliding-window scheme with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WynerZiv {
    alphabet: Alphabet,
    window: u32,
}

impl WynerZiv {
    /// The scheme with a window of `window` letters.
    ///
    /// In a window smaller than the alphabet a single letter would go out as a distance, which
    /// a letter that is not in the window does not have.
    pub fn new(alphabet: Alphabet, window: u64) -> Result<Self, ParameterError> {
        let checked = checked_window(window)?;
        if !checked.is_power_of_two() {
            return Err(ParameterError::NotPowerOfTwo(window));
        }
        if checked < alphabet.size() {
            let alphabet = alphabet.size();
            return Err(ParameterError::WindowBelowAlphabet { window, alphabet });
        }
        Ok(Self {
            alphabet,
            window: checked,
        })
    }

    /// Every block pays for a whole window of plain bytes, so the default is a sixteenth of one.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn for_blocks(block_len: usize) -> Self {
        Self {
            alphabet: Alphabet::BYTES,
            window: 1
                << (block_len / 16)
                    .clamp(256, crate::codec::MAX_RAW_LEN)
                    .ilog2(),
        }
    }

    pub fn alphabet(self) -> Alphabet {
        self.alphabet
    }

    pub fn window(self) -> u32 {
        self.window
    }

    fn sends_distance(self, length: u32) -> bool {
        self.alphabet.symbol_bits() * length > self.window.ilog2()
    }

    pub(super) fn encode(self, message: &[u8], code: &mut BitWriter) {
        let window = self.window as usize;
        let mut position = window.min(message.len());
        self.write_plain(&message[..position], code);
        let mut finder = MatchFinder::new(message, window, message.len());
        while position < message.len() {
            let found = finder.longest(position, message.len() - position);
            let length = found.map_or(1, |found| found.length);
            IntegerCode::Gamma.write(length, code);
            match found.filter(|_| self.sends_distance(length)) {
                Some(found) => code.write(found.distance % self.window, self.window.ilog2()),
                None => self.write_plain(&message[position..][..length as usize], code),
            }
            position += length as usize;
        }
    }

    fn write_plain(self, letters: &[u8], code: &mut BitWriter) {
        for &letter in letters {
            code.write(letter.into(), self.alphabet.symbol_bits());
        }
    }

    pub(super) fn decode_word(
        self,
        code: &mut BitReader<'_>,
        room: u32,
        message: &mut Vec<u8>,
    ) -> Result<Word, DecodeError> {
        if message.is_empty() {
            let letters_left = code
                .remaining()
                .div_ceil(self.alphabet.symbol_bits() as usize);
            let length = letters_left.min(self.window.min(room) as usize);
            return self.read_plain(length as u32, code, message);
        }
        let length = IntegerCode::Gamma.read(code)?;
        if length > room {
            return Err(PAST_THE_END);
        }
        let length_bits = 2 * length.ilog2() + 1;
        if !self.sends_distance(length) {
            let word = self.read_plain(length, code, message)?;
            return Ok(Word {
                length_bits,
                ..word
            });
        }
        let pointer_bits = self.window.ilog2();
        let distance = match code.read(pointer_bits)? {
            0 => self.window,
            distance => distance,
        };
        copy_match(message, distance, length);
        Ok(Word {
            copied: length,
            distance,
            pointer_bits,
            length_bits,
            ..Word::default()
        })
    }

    fn read_plain(
        self,
        length: u32,
        code: &mut BitReader<'_>,
        message: &mut Vec<u8>,
    ) -> Result<Word, DecodeError> {
        let width = self.alphabet.symbol_bits();
        for _ in 0..length {
            message.push(read_symbol(code, width, self.alphabet)?);
        }
        Ok(Word {
            spelled: length,
            symbol_bits: length * width,
            ..Word::default()
        })
    }
}
