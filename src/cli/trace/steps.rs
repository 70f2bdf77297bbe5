//! A message, its code and the steps between them, from the coders that archives use.

use anyhow::{Result, bail};

use crate::codec::MAX_RAW_LEN;
use crate::codec::classic::{BitReader, BitWriter, Scheme, Word, Zl77};
use crate::text;

pub(super) struct Trace {
    pub(super) scheme: Scheme,
    pub(super) message: Vec<u8>,
    /// One digit a byte.
    pub(super) code: Vec<u8>,
    words: Vec<Word>,
}

/// One word beside its symbols and its codeword.
pub(super) struct Step<'a> {
    pub(super) word: Word,
    pub(super) symbols: &'a [u8],
    pub(super) codeword: &'a [u8],
}

impl Trace {
    /// The steps are those that the decoder finds in the encoder's output.
    pub(super) fn of_message(scheme: Scheme, message: &[u8]) -> Result<Self> {
        if message.len() > MAX_RAW_LEN {
            bail!(
                "a message has at most {} symbols",
                text::count(MAX_RAW_LEN as u64)
            );
        }
        let mut writer = BitWriter::new();
        scheme.encode(message, &mut writer);
        let (bit_len, bytes) = (writer.bit_len(), writer.into_bytes());
        let mut reader = BitReader::new(&bytes, bit_len);
        let digits = std::iter::from_fn(|| reader.read(digit_bits(scheme)).ok());
        Self::of_code(scheme, digits.map(|digit| digit as u8).collect())
    }

    /// `code` must hold only digits of the scheme's [`radix`].
    pub(super) fn of_code(scheme: Scheme, code: Vec<u8>) -> Result<Self> {
        let mut writer = BitWriter::new();
        for &digit in &code {
            writer.write(digit.into(), digit_bits(scheme));
        }
        let (bit_len, bytes) = (writer.bit_len(), writer.into_bytes());
        let mut reader = BitReader::new(&bytes, bit_len);
        let (mut message, mut words) = (Vec::new(), Vec::new());
        let outcome = scheme.decode(&mut reader, MAX_RAW_LEN, &mut message, |word| {
            words.push(word)
        });
        if let Err(cause) = outcome {
            let digits: usize = words.iter().map(|word| codeword_len(scheme, word)).sum();
            bail!(
                "codeword {}, from position {}, does not decode: {cause}\n\
                 it was read as --codec {} --alphabet {} {scheme}",
                words.len() + 1,
                digits + 1,
                scheme.codec().name(),
                scheme.alphabet().size(),
            );
        }
        if reader.remaining() > 0 {
            bail!(
                "the code yields more than {} symbols",
                text::count(MAX_RAW_LEN as u64)
            );
        }
        Ok(Self {
            scheme,
            message,
            code,
            words,
        })
    }

    pub(super) fn steps(&self) -> impl ExactSizeIterator<Item = Step<'_>> {
        let mut code = self.code.as_slice();
        self.words.iter().map(move |&word| {
            let codeword;
            (codeword, code) = code.split_at(codeword_len(self.scheme, &word));
            let length = (word.copied + word.spelled) as usize;
            let symbols = &self.message[word.position as usize..][..length];
            Step {
                word,
                symbols,
                codeword,
            }
        })
    }
}

/// How many different digits a scheme's code has.
pub(super) fn radix(scheme: Scheme) -> u32 {
    match scheme {
        Scheme::Zl77(scheme) => scheme.alphabet().size(),
        _ => 2,
    }
}

fn digit_bits(scheme: Scheme) -> u32 {
    match scheme {
        Scheme::Zl77(_) => Zl77::DIGIT_BITS,
        _ => 1,
    }
}

fn codeword_len(scheme: Scheme, word: &Word) -> usize {
    ((word.pointer_bits + word.length_bits + word.symbol_bits) / digit_bits(scheme)) as usize
}

/// Symbols as they are typed.
pub(super) fn spell(symbols: &[u8]) -> String {
    let character = |&symbol: &u8| char::from_digit(symbol.into(), super::MAX_ALPHABET);
    symbols.iter().filter_map(character).collect()
}
