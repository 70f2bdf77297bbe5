//! Ziv and Lempel, "A Universal Algorithm for Sequential Data Compression" (1977), section II.
//!
//! A word is the longest match that starts in the window, plus the next symbol. Its codeword has
//! a fixed number of digits, in the radix of the alphabet.

use super::scheme::{PAST_THE_END, checked_window, copy_match, read_symbol};
use super::{Alphabet, BitReader, BitWriter, MatchFinder, ParameterError, Word};
use crate::codec::{DecodeError, MAX_RAW_LEN};

/// The 1977 scheme with its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Zl77 {
    alphabet: Alphabet,
    window: u32,
    max_word: u32,
    pointer_digits: u32,
    length_digits: u32,
}

impl Zl77 {
    /// A digit of any radix takes one byte of the bit string.
    pub const DIGIT_BITS: u32 = 8;

    /// The largest window and word that a codeword of four bytes can express.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub const FOR_BLOCKS: Self = Self::valid(Alphabet::BYTES, 1 << 16, 256);

    /// The scheme with a window of n − Ls symbols and words of at most Ls.
    pub fn new(alphabet: Alphabet, window: u64, max_word: u64) -> Result<Self, ParameterError> {
        if !(1..=MAX_RAW_LEN as u64).contains(&max_word) {
            return Err(ParameterError::MaxWord(max_word));
        }
        Ok(Self::valid(
            alphabet,
            checked_window(window)?,
            max_word as u32,
        ))
    }

    const fn valid(alphabet: Alphabet, window: u32, max_word: u32) -> Self {
        Self {
            alphabet,
            window,
            max_word,
            pointer_digits: digits_for(window, alphabet),
            length_digits: digits_for(max_word, alphabet),
        }
    }

    pub fn alphabet(self) -> Alphabet {
        self.alphabet
    }

    /// The paper's n − Ls.
    pub fn window(self) -> u32 {
        self.window
    }

    /// The paper's Ls.
    pub fn max_word(self) -> u32 {
        self.max_word
    }

    /// The paper's n.
    pub fn buffer(self) -> u32 {
        self.window + self.max_word
    }

    /// The paper's Lc: the digits of every codeword.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn codeword_digits(self) -> u32 {
        self.pointer_digits + self.length_digits + 1
    }

    pub(super) fn encode(self, message: &[u8], code: &mut BitWriter) {
        // Of the window's zeros, those further back than the longest match add no new match.
        let longest = (self.max_word as usize - 1).min(message.len());
        let zeros = longest.min(self.window as usize);
        let text = [&vec![0; zeros], message].concat();
        let mut finder = MatchFinder::new(&text, self.window as usize, longest);
        let mut position = zeros;
        while position < text.len() {
            let found = finder.longest(position, longest.min(text.len() - position - 1));
            // Empty matches are all equally long, so the nearest wins there too.
            let (distance, length) = found.map_or((1, 0), |found| (found.distance, found.length));
            position += length as usize;
            self.write_number(self.window - distance, self.pointer_digits, code);
            self.write_number(length, self.length_digits, code);
            code.write(text[position].into(), Self::DIGIT_BITS);
            position += 1;
        }
    }

    pub(super) fn decode_word(
        self,
        code: &mut BitReader<'_>,
        room: u32,
        message: &mut Vec<u8>,
    ) -> Result<Word, DecodeError> {
        let pointer = self.read_number(self.pointer_digits, code)?;
        let copied = self.read_number(self.length_digits, code)?;
        let last = read_symbol(code, Self::DIGIT_BITS, self.alphabet)?;
        if pointer >= self.window {
            return Err(DecodeError::Malformed("a pointer lies outside the window"));
        }
        if copied >= self.max_word {
            return Err(DecodeError::Malformed(
                "a word is longer than the longest word",
            ));
        }
        if copied >= room {
            return Err(PAST_THE_END);
        }
        let distance = self.window - pointer;
        copy_match(message, distance, copied);
        message.push(last);
        Ok(Word {
            copied,
            spelled: 1,
            distance,
            pointer_bits: self.pointer_digits * Self::DIGIT_BITS,
            length_bits: self.length_digits * Self::DIGIT_BITS,
            symbol_bits: Self::DIGIT_BITS,
            ..Word::default()
        })
    }

    fn write_number(self, number: u32, digits: u32, code: &mut BitWriter) {
        let radix = self.alphabet.size();
        for place in (0..digits).rev() {
            code.write(number / radix.pow(place) % radix, Self::DIGIT_BITS);
        }
    }

    /// The result is below 256 times [`MAX_RAW_LEN`], so it cannot overflow.
    fn read_number(self, digits: u32, code: &mut BitReader<'_>) -> Result<u32, DecodeError> {
        (0..digits).try_fold(0, |number, _| {
            let digit = read_symbol(code, Self::DIGIT_BITS, self.alphabet)?;
            Ok(number * self.alphabet.size() + u32::from(digit))
        })
    }
}

/// ⌈log `values`⌉ to the base of the alphabet's size.
const fn digits_for(values: u32, alphabet: Alphabet) -> u32 {
    match (values - 1).checked_ilog(alphabet.size()) {
        Some(logarithm) => logarithm + 1,
        None => 0,
    }
}
