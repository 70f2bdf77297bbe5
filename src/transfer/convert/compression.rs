//! The compressors that wrap a tar or a zip entry, behind one reader.
//!
//! Each format allows several members in a row, and writers pad with zeros. The decoding crates
//! differ on both, so the loop over members is here and they are given one member at a time.

use std::io::{self, BufRead, Read};

use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use crate::text;

/// The most history that a stream may make its decoder keep.
pub const MAX_WINDOW_LEN: u64 = 512 << 20;

/// A general-purpose compressor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    /// The compressor whose signature `head` starts with.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // The second is a skippable frame, with which pzstd begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    fn may_start_with(self, byte: u8) -> bool {
        matches!(
            (self, byte),
            (Self::Gzip, 0x1f)
                | (Self::Bzip2, b'B')
                | (Self::Xz, 0xfd)
                | (Self::Zstd, 0x28 | 0x50..=0x5f)
        )
    }
}

/// The error for a stream that asks for more than [`MAX_WINDOW_LEN`].
pub fn window_too_large() -> io::Error {
    let limit = text::size(MAX_WINDOW_LEN);
    let message = format!("it needs more than {limit} of memory to decompress");
    io::Error::new(io::ErrorKind::Unsupported, message)
}

/// Decodes every member of a compressed stream, checking each one's checksum.
pub struct Decompressor<R: BufRead> {
    compression: Compression,
    /// `None` once the stream has ended.
    member: Option<Member<R>>,
    ignored_trailing_bytes: bool,
}

enum Member<R: BufRead> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Xz(Box<XzReader<R>>),
    Zstd(Box<ZstdFrame<R>>),
}

impl<R: BufRead> Decompressor<R> {
    pub fn new(compression: Compression, input: R) -> Self {
        Self {
            compression,
            member: Some(Member::new(compression, input)),
            ignored_trailing_bytes: false,
        }
    }

    /// Whether the last member was followed by something other than zeros.
    pub fn ignored_trailing_bytes(&self) -> bool {
        self.ignored_trailing_bytes
    }

    fn start_next_member(&mut self, mut input: R) -> io::Result<()> {
        match skip_zeros(&mut input)? {
            Some(byte) if self.compression.may_start_with(byte) => {
                self.member = Some(Member::new(self.compression, input));
            }
            other => self.ignored_trailing_bytes = other.is_some(),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Decompressor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member
            && !buffer.is_empty()
        {
            let length = member.read(buffer)?;
            if length > 0 {
                return Ok(length);
            }
            if let Some(finished) = self.member.take() {
                self.start_next_member(finished.into_input())?;
            }
        }
        Ok(0)
    }
}

impl<R: BufRead> Member<R> {
    fn new(compression: Compression, input: R) -> Self {
        match compression {
            Compression::Gzip => Self::Gzip(Box::new(flate2::bufread::GzDecoder::new(input))),
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Xz => {
                // The decoder counts its tables too.
                let limit_kib = (MAX_WINDOW_LEN >> 10) as u32 + 1024;
                Self::Xz(Box::new(XzReader::new_mem_limit(input, false, limit_kib)))
            }
            Compression::Zstd => Self::Zstd(Box::new(ZstdFrame::new(input))),
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(buffer),
            Self::Bzip2(decoder) => decoder.read(buffer),
            Self::Xz(decoder) => decoder.read(buffer).map_err(|error| match error.kind() {
                io::ErrorKind::OutOfMemory => window_too_large(),
                _ => error,
            }),
            Self::Zstd(decoder) => decoder.read(buffer),
        }
    }

    fn into_input(self) -> R {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.input,
        }
    }
}

/// One zstd frame. ruzstd's own reader refuses a skippable one, and never compares the checksum.
struct ZstdFrame<R> {
    input: R,
    decoder: FrameDecoder,
    has_started: bool,
}

impl<R: BufRead> ZstdFrame<R> {
    fn new(input: R) -> Self {
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_WINDOW_LEN);
        Self {
            input,
            decoder,
            has_started: false,
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.has_started, true) {
            match self.decoder.init(&mut self.input) {
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => return skip(&mut self.input, length.into()).map(|()| 0),
                started => started.map_err(|error| self.explain(error))?,
            }
        }
        while self.decoder.can_collect() == 0 && !self.decoder.is_finished() {
            let one_block = BlockDecodingStrategy::UptoBlocks(1);
            let decoded = self.decoder.decode_blocks(&mut self.input, one_block);
            decoded.map_err(|error| self.explain(error))?;
        }
        let length = self.decoder.read(buffer)?;
        let stored = self.decoder.get_checksum_from_data();
        if length == 0 && stored.is_some() && stored != self.decoder.get_calculated_checksum() {
            return Err(io::Error::other("the zstd checksum does not match"));
        }
        Ok(length)
    }

    fn explain(&mut self, error: FrameDecoderError) -> io::Error {
        match (error, self.input.fill_buf()) {
            (FrameDecoderError::WindowSizeTooBig { .. }, _) => window_too_large(),
            (_, Err(error)) => error,
            (_, Ok([])) => io::ErrorKind::UnexpectedEof.into(),
            (error, Ok(_)) => io::Error::other(format!("invalid zstd data ({error})")),
        }
    }
}

/// Consumes zeros, and returns the byte after them without consuming it.
fn skip_zeros(input: &mut impl BufRead) -> io::Result<Option<u8>> {
    loop {
        let bytes = input.fill_buf()?;
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
        let next = bytes.get(zeros).copied();
        input.consume(zeros);
        if next.is_some() || zeros == 0 {
            return Ok(next);
        }
    }
}

/// Consumes exactly `length` bytes.
pub fn skip(input: &mut impl BufRead, mut length: u64) -> io::Result<()> {
    while length > 0 {
        let available = length.min(input.fill_buf()?.len() as u64);
        if available == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        input.consume(available as usize);
        length -= available;
    }
    Ok(())
}
