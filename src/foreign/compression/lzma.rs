//! An LZMA stream in the two thin wrappers that it comes in: lzip's, and that of a `.lzma` file.
//!
//! The crate's own lzip reader takes padding after a member for a damaged one.

use std::io::{self, BufRead, Read};

use flate2::CrcReader;
use lzma_rust2::LzmaReader;

use super::{Lookahead, MAX_WINDOW_LEN, read_array, window_too_large};
use crate::foreign::error::Failure;

/// Stands for the size of a stream that marks its own end.
const UNKNOWN_SIZE: u64 = u64::MAX;
/// Three bits of context for literals and two of position, which lzip always uses.
const LZIP_PROPERTIES: u8 = 0x5d;

pub struct LzmaMember<R> {
    decoded: CrcReader<LzmaReader<Remembering<R>>>,
    decoded_len: u64,
    /// `None` for a `.lzma` file, which has no trailer.
    lzip_version: Option<u8>,
}

/// Keeps its input's error, of which the crate passes on only the words. Those would make a failure
/// of the network look like damage.
struct Remembering<R> {
    input: R,
    failure: Option<Failure>,
}

impl<R: Read> Read for Remembering<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let outcome = self.input.read(buffer).map_err(Failure::from);
        self.failure = outcome.as_ref().err().cloned();
        Ok(outcome?)
    }
}

impl<R: BufRead> LzmaMember<Lookahead<R>> {
    pub fn open_lzip(mut input: Lookahead<R>) -> io::Result<Self> {
        let [_, _, _, _, version, coded_window] = read_array(&mut input)?;
        // A power of two, less some sixteenths of it.
        let power = 1_u32 << (coded_window & 0x1f);
        let window = power - power / 16 * u32::from(coded_window >> 5);
        Self::open(input, LZIP_PROPERTIES, window, UNKNOWN_SIZE, Some(version))
    }

    pub fn open_bare(mut input: Lookahead<R>) -> io::Result<Self> {
        let [properties] = read_array(&mut input)?;
        let window = u32::from_le_bytes(read_array(&mut input)?);
        let size = u64::from_le_bytes(read_array(&mut input)?);
        Self::open(input, properties, window, size, None)
    }

    fn open(
        input: Lookahead<R>,
        properties: u8,
        window: u32,
        size: u64,
        lzip_version: Option<u8>,
    ) -> io::Result<Self> {
        let failure = None;
        let mut decoder = open_lzma(Remembering { input, failure }, properties, window, size)?;
        // This also consumes the end mark that a stream of known size may have.
        decoder.set_relaxed_end_condition(false);
        decoder.set_defer_errors(true);
        Ok(Self {
            decoded: CrcReader::new(decoder),
            decoded_len: 0,
            lzip_version,
        })
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.decoded.read(buffer).map_err(|error| {
            let failure = self.decoded.get_ref().inner().failure.clone();
            failure.map_or(error, io::Error::from)
        })?;
        self.decoded_len += length as u64;
        Ok(length)
    }

    /// Checks the trailer of a member that has been read to its end, and returns what follows.
    pub fn finish(self) -> io::Result<Lookahead<R>> {
        let found = (self.decoded.crc().sum(), self.decoded_len);
        let (Remembering { mut input, .. }, unused) = self.decoded.into_inner().into_parts();
        input.unread(unused);
        let Some(version) = self.lzip_version else {
            return Ok(input);
        };
        let crc = u32::from_le_bytes(read_array(&mut input)?);
        let size = u64::from_le_bytes(read_array(&mut input)?);
        if version > 0 {
            let _member_len: [u8; 8] = read_array(&mut input)?;
        }
        if found != (crc, size) {
            return Err(io::Error::other("the lzip checksum does not match"));
        }
        Ok(input)
    }
}

/// A decoder of `size` bytes, unless it would need too large a window.
pub fn open_lzma<R: Read>(
    input: R,
    properties: u8,
    window: u32,
    size: u64,
) -> io::Result<LzmaReader<R>> {
    // No match reaches further back than the data is long.
    let window = size.min(window.into());
    if window > MAX_WINDOW_LEN {
        return Err(window_too_large());
    }
    LzmaReader::new_with_props(input, size, properties, window as u32, None)
}
