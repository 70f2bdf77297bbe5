//! The codec for callers that keep blocks in a container of their own.

use super::{Codec, Coded, DecodeError, Decoder, Encoder, Level, MAX_RAW_LEN, Method, Token};

/// Compresses blocks of up to 4 MiB, each of which then decodes alone.
///
/// A compressed block is one byte that names its [`Codec`], and then the payload that an archive
/// would hold. It is at most one byte longer than the original. It has no checksum and does not
/// say how long the original was, so keep those beside it.
///
/// ```
/// use zivar::{Compressor, Decompressor, Level};
///
/// let original = "to be or not to be, ".repeat(50);
/// let compressed = Compressor::new(Level::DEFAULT).compress(original.as_bytes())?;
/// assert!(compressed.len() < 60);
///
/// let mut decompressor = Decompressor::new();
/// assert_eq!(decompressor.decompress(&compressed, original.len())?, original.as_bytes());
/// let tokens = decompressor.tokens(&compressed, original.len())?;
/// assert!(tokens.iter().any(|token| token.distance == 20 && token.length > 900));
/// # Ok::<(), zivar::CodecError>(())
/// ```
pub struct Compressor {
    encoder: Encoder,
    payload: Vec<u8>,
}

impl Compressor {
    /// Keep one for each thread: it reuses its tables, and no block depends on those before it.
    pub fn new(level: Level) -> Self {
        let filters = true;
        Self {
            encoder: Encoder::new(Method::Lz { level, filters }),
            payload: Vec::new(),
        }
    }

    /// Fails only if `original` is longer than [`BlockSize::MAX`](crate::BlockSize::MAX).
    pub fn compress(&mut self, original: &[u8]) -> Result<Vec<u8>, CodecError> {
        if original.len() > MAX_RAW_LEN {
            return Err(CodecError(DecodeError::Malformed(
                "it is longer than 4 MiB",
            )));
        }
        let encoded = self.encoder.encode(original, None, &mut self.payload);
        Ok([&[encoded.codec as u8], &self.payload[..]].concat())
    }
}

/// Reads what a [`Compressor`] of this or any earlier release has made. No input makes it panic.
#[derive(Default)]
pub struct Decompressor(Decoder);

impl Decompressor {
    /// Keep one for each thread, as it reuses its buffers.
    pub fn new() -> Self {
        Self::default()
    }

    /// The original bytes, of which there must be `len`. Damage may go unnoticed.
    pub fn decompress(&mut self, compressed: &[u8], len: usize) -> Result<&[u8], CodecError> {
        self.0.decode(coded(compressed, len)?).map_err(CodecError)
    }

    /// The literals and matches that make up the `len` original bytes.
    pub fn tokens(&mut self, compressed: &[u8], len: usize) -> Result<Vec<Token>, CodecError> {
        let mut tokens = Vec::new();
        let parsed = (self.0).parse(coded(compressed, len)?, |token| tokens.push(token));
        parsed.map(|_| tokens).map_err(CodecError)
    }
}

fn coded(compressed: &[u8], raw_len: usize) -> Result<Coded<'_>, CodecError> {
    let empty = CodecError(DecodeError::Malformed("it is empty"));
    let (&id, payload) = compressed.split_first().ok_or(empty)?;
    let codec = Codec::from_id(id).ok_or(CodecError(DecodeError::Unknown {
        what: "codec",
        id: id.into(),
    }))?;
    Ok(Coded {
        codec,
        payload,
        raw_len,
        dictionary: None,
    })
}

/// Why a block could not be compressed or decompressed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the block is not valid: {0}")]
pub struct CodecError(DecodeError);

impl std::fmt::Debug for Compressor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Compressor").finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Decompressor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Decompressor")
            .finish_non_exhaustive()
    }
}
