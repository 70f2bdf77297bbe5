//! Decompresses an entry, and checks it against its size and CRC.

use std::io::{self, BufRead, Read};

use crc32fast::Hasher;
use lzma_rust2::LzmaReader;
use ppmd_rust::{Ppmd8Decoder, RestoreMethod};

use super::records::{DEFLATE_METHOD, STORED_METHOD};
use crate::foreign::compression::{
    self, Checkpoint, Compression, Decoding, Decompressor, Deflated, Opaque, Spans,
};

/// Deflate can spend as few as two bits on 258 bytes.
pub const MAX_DEFLATE_RATIO: u64 = 1032;

/// A compression method that can be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Stored,
    Deflate,
    Deflate64,
    Lzma,
    Ppmd,
    /// The entry is a whole stream in the format of bzip2, zstd or xz.
    Stream(Compression),
}

impl Method {
    /// The method with this number, or else its name.
    pub fn from_number(number: u16) -> Result<Self, String> {
        let name = match number {
            STORED_METHOD => return Ok(Self::Stored),
            DEFLATE_METHOD => return Ok(Self::Deflate),
            9 => return Ok(Self::Deflate64),
            14 => return Ok(Self::Lzma),
            98 => return Ok(Self::Ppmd),
            12 => return Ok(Self::Stream(Compression::Bzip2)),
            20 | 93 => return Ok(Self::Stream(Compression::Zstd)),
            95 => return Ok(Self::Stream(Compression::Xz)),
            1 => "shrink",
            2..=5 => "reduce",
            6 => "implode",
            10 => "PKWARE's DCL implode",
            18 => "IBM's TERSE",
            94 => "WinZip's MP3 method",
            96 => "WinZip's JPEG method",
            97 => "WavPack",
            _ => return Err(format!("method {number}")),
        };
        Err(name.to_owned())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored data",
            Self::Deflate => "DEFLATE",
            Self::Deflate64 => "Deflate64",
            Self::Lzma => "LZMA",
            Self::Ppmd => "PPMd",
            Self::Stream(compression) => compression.name(),
        }
    }

    pub fn may_have_tokens(self) -> bool {
        matches!(self, Self::Deflate | Self::Stream(Compression::Zstd))
    }

    /// False if no `stored_len` bytes can yield `size`.
    pub fn can_yield(self, size: u64, stored_len: u64) -> bool {
        match self {
            Self::Stored => size <= stored_len,
            Self::Deflate => size / MAX_DEFLATE_RATIO <= stored_len,
            _ => size == 0 || stored_len > 0,
        }
    }
}

/// What is known of an entry's size before it is decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub least: u64,
    /// The entry may be longer by any multiple of this.
    pub step: Option<u64>,
}

impl Size {
    pub fn exactly(least: u64) -> Self {
        Self { least, step: None }
    }
}

/// An entry's original bytes. They end without an error only if their size and CRC are right.
pub struct Contents<'a> {
    decoder: Box<dyn Decoding + 'a>,
    found_crc: Hasher,
    /// How many more bytes must come.
    due: u64,
    step: Option<u64>,
    has_wrapped: bool,
    /// `None` if only the first bytes are there to be read.
    crc: Option<u32>,
}

impl<'a> Contents<'a> {
    pub fn new(
        method: Method,
        stored: impl BufRead + Send + 'a,
        size: Size,
        crc: u32,
    ) -> io::Result<Self> {
        Self::at(method, stored, 0, size, Some(crc))
    }

    /// For data that lies at `start` in its source, which its blocks and checkpoints refer to.
    pub fn at(
        method: Method,
        mut stored: impl BufRead + Send + 'a,
        start: u64,
        size: Size,
        crc: Option<u32>,
    ) -> io::Result<Self> {
        let decoder: Box<dyn Decoding> = match method {
            // Some programs name a method for an empty entry, and store no stream.
            _ if stored.fill_buf()?.is_empty() => Box::new(Opaque(stored)),
            Method::Stored => Box::new(Opaque(stored)),
            Method::Deflate => Box::new(Deflated::new(stored, start)),
            Method::Deflate64 => Box::new(Opaque(deflate64::Deflate64Decoder::with_buffer(stored))),
            Method::Lzma => Box::new(Opaque(open_lzma(stored, size.least)?)),
            // The stream need not mark its end.
            Method::Ppmd => Box::new(Opaque(open_ppmd(stored)?.take(size.least))),
            Method::Stream(_) => Box::new(Decompressor::at(
                compression::buffered(32 << 10, stored),
                start,
            )),
        };
        Ok(Self {
            decoder,
            found_crc: Hasher::new(),
            due: size.least,
            step: size.step,
            has_wrapped: false,
            crc,
        })
    }

    /// Whether it has turned out longer than its least size.
    pub fn has_wrapped(&self) -> bool {
        self.has_wrapped
    }

    fn check_end(&self) -> io::Result<()> {
        match self.crc {
            _ if self.due > 0 && self.has_wrapped => Err(too_long()),
            _ if self.due > 0 => Err(too_short()),
            Some(expected) => check_crc(self.found_crc.clone().finalize(), expected),
            None => Ok(()),
        }
    }
}

pub fn check_crc(found: u32, expected: u32) -> io::Result<()> {
    if found != expected {
        let message = format!("its checksum is {found:08x}, expected {expected:08x}");
        return Err(io::Error::other(message));
    }
    Ok(())
}

impl Decoding for Contents<'_> {
    fn record_spans(&mut self) {
        self.decoder.record_spans();
    }

    fn take_spans(&mut self) -> Spans {
        self.decoder.take_spans()
    }

    fn checkpoint(&self) -> Option<Checkpoint> {
        self.decoder.checkpoint()
    }
}

impl Read for Contents<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() || (self.due == 0 && self.crc.is_none()) {
            return Ok(0);
        }
        // When nothing is due, one byte tells whether the stream has ended.
        let wanted = self.due.clamp(1, buffer.len() as u64) as usize;
        let length = self
            .decoder
            .read(&mut buffer[..wanted])
            .map_err(within_entry)?;
        if length == 0 {
            return self.check_end().map(|()| 0);
        }
        if self.due == 0 {
            self.due = self.step.ok_or_else(too_long)?;
            self.has_wrapped = true;
        }
        self.found_crc.update(&buffer[..length]);
        self.due -= length as u64;
        Ok(length)
    }
}

/// The zip was whole, so a stream that ends early is damage and not truncation.
fn within_entry(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => too_short(),
        _ => error,
    }
}

pub fn too_short() -> io::Error {
    io::Error::other("it is shorter than its recorded size")
}

fn too_long() -> io::Error {
    io::Error::other("it is longer than its recorded size")
}

/// The stream follows a version, the length of its properties, and those.
fn open_lzma<R: Read>(mut stored: R, size: u64) -> io::Result<LzmaReader<R>> {
    let mut header = [0; 9];
    stored.read_exact(&mut header).map_err(within_entry)?;
    let [_, _, 5, 0, properties, window @ ..] = header else {
        return Err(io::Error::other("its LZMA header is malformed"));
    };
    let window = u32::from_le_bytes(window);
    compression::open_lzma(stored, properties, window, size).map_err(within_entry)
}

/// The stream follows 16 bits: the model's order, its memory in MiB, and what to do once that is
/// full. The memory is at most 256 MiB.
fn open_ppmd<R: Read>(mut stored: R) -> io::Result<Ppmd8Decoder<R>> {
    let malformed = || io::Error::other("its PPMd header is malformed");
    let mut header = [0; 2];
    stored.read_exact(&mut header).map_err(within_entry)?;
    let header = u32::from(u16::from_le_bytes(header));
    let (order, memory_mib) = ((header & 0xf) + 1, (header >> 4 & 0xff) + 1);
    let when_full = match header >> 12 {
        0 => RestoreMethod::Restart,
        1 => RestoreMethod::CutOff,
        _ => return Err(malformed()),
    };
    Ppmd8Decoder::new(stored, order, memory_mib << 20, when_full).map_err(|_| malformed())
}
