//! Block codecs: bytes in, bytes out, with no I/O and no threads.

mod alone;
pub mod classic;
#[cfg(feature = "cli")]
pub mod deflate;
pub mod lz;
mod options;
mod reversed;
#[cfg(feature = "cli")]
mod span;
mod token;
#[cfg(feature = "cli")]
pub mod zstd;

use std::sync::atomic::{AtomicU64, Ordering};

pub use alone::{CodecError, Compressor, Decompressor};
pub use lz::simd::Simd;
#[cfg(feature = "internals")]
pub use lz::train::dictionary_len;
pub use lz::train::{choose_dictionary, sample_blocks};
pub use options::{Codec, Level, Method};
#[cfg(feature = "cli")]
pub use span::{MAX_SPAN_LEN, Span};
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

impl Coded<'_> {
    /// How many bytes lie before the block.
    fn history_len(&self) -> usize {
        self.dictionary
            .map_or(0, |dictionary| dictionary.bytes.len())
    }
}

/// Bytes that count as lying right before every block that names them.
#[derive(Debug)]
pub struct Dictionary {
    bytes: Vec<u8>,
    /// Unique in the process, so that a coder knows whether its copy is of this dictionary.
    identity: u64,
    tables: lz::encode::DictionaryTables,
}

impl Dictionary {
    /// Takes at most [`MAX_RAW_LEN`] bytes.
    pub fn new(bytes: Vec<u8>) -> Self {
        static NEXT_IDENTITY: AtomicU64 = AtomicU64::new(0);
        let identity = NEXT_IDENTITY.fetch_add(1, Ordering::Relaxed);
        Self {
            bytes,
            identity,
            tables: Default::default(),
        }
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
    lz: lz::encode::Encoder,
}

impl Encoder {
    pub fn new(method: Method) -> Self {
        Self::with_simd(method, Simd::detect())
    }

    pub fn with_simd(method: Method, simd: Simd) -> Self {
        Self {
            method,
            lz: lz::encode::Encoder::new(simd),
        }
    }

    /// Changes the method for the blocks to come, and keeps the tables.
    pub fn set_method(&mut self, method: Method) {
        self.method = method;
    }

    /// Replaces `payload` with the coding of `raw`, which is at most [`MAX_RAW_LEN`] bytes.
    pub fn encode(
        &mut self,
        raw: &[u8],
        dictionary: Option<&Dictionary>,
        payload: &mut Vec<u8>,
    ) -> Encoded {
        assert!(raw.len() <= MAX_RAW_LEN);
        payload.clear();
        match self.method {
            Method::Store => {}
            Method::Classic(scheme) => {
                return Encoded {
                    codec: classic::encode(scheme, raw, payload),
                    uses_dictionary: false,
                };
            }
            Method::Lz { level, filters } => {
                if let Some(uses_dictionary) =
                    self.lz.encode(level, filters, raw, dictionary, payload)
                    && payload.len() < raw.len()
                {
                    return Encoded {
                        codec: Codec::Lz,
                        uses_dictionary,
                    };
                }
                payload.clear();
            }
        }
        payload.extend_from_slice(raw);
        Encoded {
            codec: Codec::Store,
            uses_dictionary: false,
        }
    }
}

/// One thread's decoding state.
pub struct Decoder {
    lz: lz::decode::Decoder,
    /// The latest block, unless `lz` holds it.
    output: Vec<u8>,
    latest_was_lz: bool,
    #[cfg(feature = "cli")]
    deflate: deflate::Parser,
    #[cfg(feature = "cli")]
    zstd: zstd::Parser,
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

impl Decoder {
    pub fn new() -> Self {
        Self::with_simd(Simd::detect())
    }

    pub fn with_simd(simd: Simd) -> Self {
        Self {
            lz: lz::decode::Decoder::new(simd),
            output: Vec::new(),
            latest_was_lz: false,
            #[cfg(feature = "cli")]
            deflate: Default::default(),
            #[cfg(feature = "cli")]
            zstd: Default::default(),
        }
    }

    /// Decodes a block to its original bytes.
    pub fn decode(&mut self, block: Coded<'_>) -> Result<&[u8], DecodeError> {
        self.rebuild(block, true)
    }

    /// The bytes that the last [`decode`](Self::decode) returned, if it succeeded.
    pub fn output(&self) -> &[u8] {
        if self.latest_was_lz {
            self.lz.output()
        } else {
            &self.output
        }
    }

    /// An empty [`output`](Self::output), for a block that is decoded elsewhere.
    #[cfg(feature = "cli")]
    pub fn output_to_fill(&mut self) -> &mut Vec<u8> {
        self.latest_was_lz = false;
        self.output.clear();
        &mut self.output
    }

    /// Decodes a block to the bytes that its tokens describe: a filter is not undone, and what
    /// comes from the window before a DEFLATE or zstd block reads as zeros.
    pub fn decode_filtered(&mut self, block: Coded<'_>) -> Result<&[u8], DecodeError> {
        self.rebuild(block, false)
    }

    fn rebuild(&mut self, block: Coded<'_>, undo_filter: bool) -> Result<&[u8], DecodeError> {
        check_limits(block)?;
        self.latest_was_lz = block.codec == Codec::Lz;
        match block.codec {
            Codec::Lz => self.lz.decode(block, undo_filter)?,
            Codec::Store => {
                check_length(block.payload.len(), block.raw_len)?;
                self.output.clear();
                self.output.extend_from_slice(block.payload);
            }
            #[cfg(feature = "cli")]
            Codec::Deflate => {
                (self.deflate).decode(block.payload, block.raw_len, &mut self.output)?
            }
            #[cfg(feature = "cli")]
            Codec::Zstd => (self.zstd).decode(block.payload, block.raw_len, &mut self.output)?,
            _ => drop(self.parse(block, |_| {})?),
        }
        Ok(self.output())
    }

    /// Reports a block's tokens in order, without rebuilding its bytes.
    pub fn parse(
        &mut self,
        block: Coded<'_>,
        visit: impl FnMut(Token),
    ) -> Result<Anatomy, DecodeError> {
        check_limits(block)?;
        match block.codec {
            Codec::Store => parse_stored(block, visit),
            Codec::Lz => self.lz.parse(block, visit),
            #[cfg(feature = "cli")]
            Codec::Deflate => self.deflate.parse(block.payload, block.raw_len, visit),
            #[cfg(feature = "cli")]
            Codec::Zstd => self.zstd.parse(block.payload, block.raw_len, visit),
            Codec::Unparsed => Err(DecodeError::Malformed("it has no tokens to show")),
            codec => {
                self.latest_was_lz = false;
                classic::decode(codec, block.payload, block.raw_len, &mut self.output, visit)
            }
        }
    }
}

fn check_limits(block: Coded<'_>) -> Result<(), DecodeError> {
    // The parsers of other formats have limits of their own.
    if !block.codec.has_window() && block.raw_len.max(block.history_len()) > MAX_RAW_LEN {
        return Err(DecodeError::Malformed(
            "the block or its dictionary is larger than 4 MiB",
        ));
    }
    Ok(())
}

fn check_length(found: usize, expected: usize) -> Result<(), DecodeError> {
    if found != expected {
        return Err(DecodeError::WrongLength { found, expected });
    }
    Ok(())
}

fn parse_stored(block: Coded<'_>, mut visit: impl FnMut(Token)) -> Result<Anatomy, DecodeError> {
    let length = block.payload.len();
    check_length(length, block.raw_len)?;
    if length > 0 {
        visit(Token::literals(0, length, length as u32 * 8));
    }
    let mut anatomy = Anatomy::default();
    anatomy.bits.literals = length as u64 * 8;
    Ok(anatomy)
}
