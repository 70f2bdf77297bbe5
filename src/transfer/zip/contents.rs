//! Decompresses an entry, and checks it against its size and CRC.

use std::io::{self, BufRead, Read};

use flate2::CrcReader;
use lzma_rust2::LzmaReader;

use crate::transfer::convert::compression::{
    Compression, Decompressor, MAX_WINDOW_LEN, window_too_large,
};

/// A compression method that can be read.
#[derive(Clone, Copy)]
pub enum Method {
    Stored,
    Deflate,
    Deflate64,
    Lzma,
    /// The entry is a whole stream in the compressor's own format.
    Stream(Compression),
}

impl Method {
    /// The method with this number, or else its name.
    pub fn from_number(number: u16) -> Result<Self, String> {
        let name = match number {
            0 => return Ok(Self::Stored),
            8 => return Ok(Self::Deflate),
            9 => return Ok(Self::Deflate64),
            12 => return Ok(Self::Stream(Compression::Bzip2)),
            14 => return Ok(Self::Lzma),
            20 | 93 => return Ok(Self::Stream(Compression::Zstd)),
            95 => return Ok(Self::Stream(Compression::Xz)),
            1 => "shrink",
            2..=5 => "reduce",
            6 => "implode",
            98 => "PPMd",
            _ => return Err(format!("method {number}")),
        };
        Err(name.to_owned())
    }
}

/// An entry's original bytes.
pub struct Contents<'a> {
    decoded: CrcReader<Box<dyn Read + 'a>>,
    unread: u64,
}

impl<'a> Contents<'a> {
    pub fn new(method: Method, mut stored: impl BufRead + 'a, size: u64) -> io::Result<Self> {
        let decoder: Box<dyn Read> = match method {
            // Some programs name a method for an empty entry, and store no stream.
            _ if stored.fill_buf()?.is_empty() => Box::new(stored),
            Method::Stored => Box::new(stored),
            Method::Deflate => Box::new(flate2::bufread::DeflateDecoder::new(stored)),
            Method::Deflate64 => Box::new(deflate64::Deflate64Decoder::with_buffer(stored)),
            Method::Lzma => Box::new(open_lzma(stored, size)?),
            Method::Stream(compression) => Box::new(Decompressor::new(compression, stored)),
        };
        Ok(Self {
            decoded: CrcReader::new(decoder),
            unread: size,
        })
    }

    /// Checks an entry that has been read to its end. One that was skipped passes.
    pub fn check(mut self, crc: u32) -> io::Result<()> {
        if self.unread > 0 {
            return Ok(());
        }
        if self.decoded.read(&mut [0]).map_err(within_entry)? > 0 {
            return Err(io::Error::other("it is longer than its recorded size"));
        }
        match self.decoded.crc().sum() {
            found if found == crc => Ok(()),
            found => Err(io::Error::other(format!(
                "its checksum is {found:08x}, expected {crc:08x}"
            ))),
        }
    }
}

impl Read for Contents<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.unread.min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        match self.decoded.read(&mut buffer[..wanted]) {
            Ok(0) => Err(too_short()),
            Ok(length) => {
                self.unread -= length as u64;
                Ok(length)
            }
            Err(error) => Err(within_entry(error)),
        }
    }
}

/// The zip was whole, so a stream that ends early is damage and not truncation.
fn within_entry(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => too_short(),
        _ => error,
    }
}

fn too_short() -> io::Error {
    io::Error::other("it is shorter than its recorded size")
}

/// The stream follows a version, the length of its properties, and those.
fn open_lzma<R: Read>(mut stored: R, size: u64) -> io::Result<LzmaReader<R>> {
    let mut header = [0; 9];
    stored.read_exact(&mut header).map_err(within_entry)?;
    let [_, _, 5, 0, properties, window @ ..] = header else {
        return Err(io::Error::other("its LZMA header is malformed"));
    };
    // No match reaches further back than the entry is long.
    let window = size.min(u32::from_le_bytes(window).into());
    if window > MAX_WINDOW_LEN {
        return Err(window_too_large());
    }
    LzmaReader::new_with_props(stored, size, properties, window as u32, None).map_err(within_entry)
}
