//! A zlib stream (RFC 1950): two bytes, a DEFLATE stream, and an Adler-32 checksum.

use std::io::{self, BufRead, Read};

use zlib_rs::adler32::adler32;

use crate::foreign::compression::{Checkpoint, Decoding, Deflated, Spans, read_array};

const HEADER_LEN: u64 = 2;
const DEFLATE_METHOD: u8 = 8;
const HAS_DICTIONARY: u8 = 1 << 5;

pub struct Zlib<R> {
    stream: Deflated<R>,
    /// `None` once it has been checked.
    checksum: Option<u32>,
}

impl<R: BufRead> Zlib<R> {
    pub fn open(mut input: R) -> io::Result<Self> {
        let header @ [method, flags] = read_array(&mut input)?;
        if method & 0x0f != DEFLATE_METHOD
            || flags & HAS_DICTIONARY != 0
            || !u16::from_be_bytes(header).is_multiple_of(31)
        {
            return Err(io::Error::other("its zlib header is malformed"));
        }
        Ok(Self {
            stream: Deflated::new(input, HEADER_LEN),
            checksum: Some(1),
        })
    }
}

impl<R: BufRead> Read for Zlib<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(buffer)?;
        if length > 0 || buffer.is_empty() {
            self.checksum = self.checksum.map(|sum| adler32(sum, &buffer[..length]));
        } else if let Some(found) = self.checksum.take()
            && found != u32::from_be_bytes(read_array(&mut self.stream.input)?)
        {
            return Err(io::Error::other("the zlib checksum does not match"));
        }
        Ok(length)
    }
}

impl<R: BufRead + Send> Decoding for Zlib<R> {
    fn record_spans(&mut self) {
        self.stream.record_spans();
    }

    fn take_spans(&mut self) -> Spans {
        self.stream.take_spans()
    }

    fn checkpoint(&self) -> Option<Checkpoint> {
        self.stream.checkpoint()
    }
}
