//! What the four schemes have in common: an alphabet, parameters and words.

use std::fmt;

use super::{BitReader, BitWriter, IntegerCode, WynerZiv, Zl77, elias};
use crate::codec::{Codec, DecodeError, MAX_RAW_LEN};
use crate::text::count;

pub(super) const OUTSIDE_ALPHABET: DecodeError =
    DecodeError::Malformed("a symbol lies outside the alphabet");
pub(super) const PAST_THE_END: DecodeError =
    DecodeError::Malformed("a word runs past the end of the message");

/// The symbols from 0 up to a size of 2 to 256.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alphabet(u32);

impl Alphabet {
    /// The alphabet of every archive.
    pub const BYTES: Self = Self(256);

    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn new(size: u32) -> Option<Self> {
        (2..=256).contains(&size).then_some(Self(size))
    }

    pub const fn size(self) -> u32 {
        self.0
    }

    /// The bits that one symbol takes when it is written plain.
    pub fn symbol_bits(self) -> u32 {
        (self.0 - 1).ilog2() + 1
    }
}

/// Why a scheme cannot work with the parameters it was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ParameterError {
    #[error("the longest word must be from 1 to {limit} symbols, not {0}", limit = count(MAX_RAW_LEN as u64))]
    MaxWord(u64),
    #[error("the window must be from 1 to {limit} symbols, not {0}", limit = count(MAX_RAW_LEN as u64))]
    Window(u64),
    #[error("the window must be a power of two, and {0} is not")]
    NotPowerOfTwo(u64),
    #[error(
        "a window of {window} is smaller than the alphabet of {alphabet}, so a new symbol could not be sent"
    )]
    WindowBelowAlphabet { window: u64, alphabet: u32 },
}

/// A scheme with its parameters, which are known to be valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Zl77(Zl77),
    WynerZiv(WynerZiv),
    Interval(Alphabet, IntegerCode),
    Recency(Alphabet, IntegerCode),
}

/// One step of a scheme: symbols copied from earlier, then symbols that the codeword spells out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Word {
    /// Where its first symbol lies in the message.
    pub position: u32,
    /// How many of its symbols are copied.
    pub copied: u32,
    /// How many symbols follow the copied ones.
    pub spelled: u32,
    /// How far back the codeword points; 0 if it has no pointer.
    pub distance: u32,
    /// The interval or the rank, in Elias's schemes.
    pub value: u32,
    /// The bits of the codeword that give the pointer.
    pub pointer_bits: u32,
    /// The bits of the codeword that give the length.
    pub length_bits: u32,
    /// The bits of the codeword that give the spelled symbols.
    pub symbol_bits: u32,
}

impl Scheme {
    /// The scheme that `codec` names, if it is one, with the default parameters for blocks of
    /// `block_len` bytes.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub fn for_blocks(codec: Codec, block_len: usize) -> Option<Self> {
        match codec {
            Codec::Store | Codec::Lz | Codec::Deflate | Codec::Zstd | Codec::Unparsed => None,
            Codec::Zl77 => Some(Self::Zl77(Zl77::FOR_BLOCKS)),
            Codec::WynerZiv => Some(Self::WynerZiv(WynerZiv::for_blocks(block_len))),
            Codec::Interval => Some(Self::Interval(Alphabet::BYTES, IntegerCode::default())),
            Codec::Recency => Some(Self::Recency(Alphabet::BYTES, IntegerCode::default())),
        }
    }

    pub fn codec(self) -> Codec {
        match self {
            Self::Zl77(_) => Codec::Zl77,
            Self::WynerZiv(_) => Codec::WynerZiv,
            Self::Interval(..) => Codec::Interval,
            Self::Recency(..) => Codec::Recency,
        }
    }

    pub fn alphabet(self) -> Alphabet {
        match self {
            Self::Zl77(scheme) => scheme.alphabet(),
            Self::WynerZiv(scheme) => scheme.alphabet(),
            Self::Interval(alphabet, _) | Self::Recency(alphabet, _) => alphabet,
        }
    }

    /// Appends the codewords of `message`: at most [`MAX_RAW_LEN`] symbols of the alphabet.
    pub fn encode(self, message: &[u8], code: &mut BitWriter) {
        match self {
            Self::Zl77(scheme) => scheme.encode(message, code),
            Self::WynerZiv(scheme) => scheme.encode(message, code),
            Self::Interval(_, numbers) => {
                elias::encode(elias::Intervals::new(), numbers, message, code)
            }
            Self::Recency(_, numbers) => elias::encode(elias::Ranks::new(), numbers, message, code),
        }
    }

    /// Replaces `message` with what `code` says, reporting each word. It stops at the end of the
    /// code or at `limit` symbols, and refuses a word that would pass the limit.
    pub fn decode(
        self,
        code: &mut BitReader<'_>,
        limit: usize,
        message: &mut Vec<u8>,
        mut visit: impl FnMut(Word),
    ) -> Result<(), DecodeError> {
        message.clear();
        let limit = limit.min(MAX_RAW_LEN);
        let (mut intervals, mut ranks) = (elias::Intervals::new(), elias::Ranks::new());
        while message.len() < limit && code.remaining() > 0 {
            let position = message.len() as u32;
            let room = limit as u32 - position;
            let word = match self {
                Self::Zl77(scheme) => scheme.decode_word(code, room, message),
                Self::WynerZiv(scheme) => scheme.decode_word(code, room, message),
                Self::Interval(alphabet, numbers) => {
                    elias::decode_word(&mut intervals, alphabet, numbers, code, message)
                }
                Self::Recency(alphabet, numbers) => {
                    elias::decode_word(&mut ranks, alphabet, numbers, code, message)
                }
            }?;
            visit(Word { position, ..word });
        }
        Ok(())
    }
}

/// The parameters as the command line takes them.
impl fmt::Display for Scheme {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Zl77(scheme) => {
                let (buffer, max_word) = (scheme.buffer(), scheme.max_word());
                write!(formatter, "--buffer {buffer} --max-word {max_word}")
            }
            Self::WynerZiv(scheme) => write!(formatter, "--window {}", scheme.window()),
            Self::Interval(_, code) | Self::Recency(_, code) => {
                write!(formatter, "--code {}", code.name())
            }
        }
    }
}

/// Appends `length` symbols from `distance` back. Before the message there are zeros.
pub(super) fn copy_match(message: &mut Vec<u8>, distance: u32, length: u32) {
    let end = message.len() + length as usize;
    if message.len() < distance as usize {
        message.resize(end.min(distance as usize), 0);
    }
    // The source stays put while the copy grows, so a run doubles at every turn.
    let source = message.len().saturating_sub(distance as usize);
    while message.len() < end {
        let part = (message.len() - source).min(end - message.len());
        message.extend_from_within(source..source + part);
    }
}

/// Reads a symbol that was written in `width` bits.
pub(super) fn read_symbol(
    code: &mut BitReader<'_>,
    width: u32,
    alphabet: Alphabet,
) -> Result<u8, DecodeError> {
    let symbol = code.read(width)?;
    if symbol >= alphabet.size() {
        return Err(OUTSIDE_ALPHABET);
    }
    Ok(symbol as u8)
}

/// Checks that a window is one that a block could fill.
pub(super) fn checked_window(window: u64) -> Result<u32, ParameterError> {
    if !(1..=MAX_RAW_LEN as u64).contains(&window) {
        return Err(ParameterError::Window(window));
    }
    Ok(window as u32)
}
