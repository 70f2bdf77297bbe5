//! Block codecs: bytes in, bytes out, with no I/O and no threads.

pub mod classic;
mod options;
mod token;

pub use options::{Codec, Level, Method};
pub use token::{Anatomy, BitBudget, Token};

/// The most original bytes that one payload may hold, and the largest dictionary.
pub const MAX_RAW_LEN: usize = 4 << 20;

/// Why a payload does not decode.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// A codebook, filter or mode that a later version may define.
    #[error("unknown {what} {id}")]
    Unknown { what: &'static str, id: u32 },
    #[error("it yields {found} bytes, expected {expected}")]
    WrongLength { found: usize, expected: usize },
    #[error("{0}")]
    Malformed(&'static str),
}

/// One coded block with all that is needed to decode it.
#[derive(Clone, Copy)]
pub struct Coded<'a> {
    pub codec: Codec,
    pub payload: &'a [u8],
    pub raw_len: usize,
    pub dictionary: Option<&'a Dictionary>,
}

/// Bytes that count as lying right before every block that names them.
#[derive(Debug)]
pub struct Dictionary {
    bytes: Vec<u8>,
}

impl Dictionary {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// What [`Encoder::encode`] made of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoded {
    pub codec: Codec,
    pub uses_dictionary: bool,
}

/// One thread's encoding state. Its output never depends on the blocks that it saw before.
pub struct Encoder {
    method: Method,
}

impl Encoder {
    pub fn new(method: Method) -> Self {
        Self { method }
    }

    /// Replaces `payload` with the coding of `raw`, which is at most [`MAX_RAW_LEN`] bytes.
    pub fn encode(
        &mut self,
        raw: &[u8],
        _dictionary: Option<&Dictionary>,
        payload: &mut Vec<u8>,
    ) -> Encoded {
        if let Method::Classic(scheme) = self.method {
            return Encoded {
                codec: classic::encode(scheme, raw, payload),
                uses_dictionary: false,
            };
        }
        payload.clear();
        payload.extend_from_slice(raw);
        Encoded {
            codec: Codec::Store,
            uses_dictionary: false,
        }
    }
}

/// One thread's decoding state.
#[derive(Default)]
pub struct Decoder {
    output: Vec<u8>,
}

impl Decoder {
    pub fn new() -> Self {
        Self::default()
    }

    /// Decodes a block to its original bytes.
    pub fn decode(&mut self, block: Coded<'_>) -> Result<&[u8], DecodeError> {
        self.parse(block, |_| {})?;
        if block.codec == Codec::Store {
            self.output.clear();
            self.output.extend_from_slice(block.payload);
        }
        Ok(&self.output)
    }

    /// The bytes that the last successful [`decode`](Self::decode) returned.
    pub fn output(&self) -> &[u8] {
        &self.output
    }

    /// Decodes a block to the bytes that its tokens describe: a filter is not undone.
    pub fn decode_filtered(&mut self, block: Coded<'_>) -> Result<&[u8], DecodeError> {
        self.decode(block)
    }

    /// Reports a block's tokens in order, without rebuilding its bytes.
    pub fn parse(
        &mut self,
        block: Coded<'_>,
        mut visit: impl FnMut(Token),
    ) -> Result<Anatomy, DecodeError> {
        if block.codec != Codec::Store {
            let output = &mut self.output;
            return classic::decode(block.codec, block.payload, block.raw_len, output, visit);
        }
        let (found, expected) = (block.payload.len(), block.raw_len);
        if found != expected {
            return Err(DecodeError::WrongLength { found, expected });
        }
        let length = found as u32;
        if length > 0 {
            visit(Token {
                position: 0,
                length,
                distance: 0,
                bits: length * 8,
                repeats_distance: false,
            });
        }
        let mut anatomy = Anatomy::default();
        anatomy.bits.literals = u64::from(length) * 8;
        Ok(anatomy)
    }
}

/// How many blocks to train a dictionary on; 0 if none is worth training.
pub fn sample_blocks(_level: Level, _total_bytes: u64, _block_len: usize) -> usize {
    0
}

/// A dictionary for data like `samples`, if one would save more than it costs.
pub fn choose_dictionary(
    _method: Method,
    _samples: &[&[u8]],
    _total_bytes: u64,
) -> Option<Dictionary> {
    None
}
