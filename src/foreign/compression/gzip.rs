//! One gzip member (RFC 1952): a header, a DEFLATE stream, and a CRC with a length.

use std::io::{self, BufRead, Read};

use crc32fast::Hasher;
use flate2::CrcReader;

use super::{Deflated, Lookahead, read_array};

const HAS_HEADER_CRC: u8 = 1 << 1;
const HAS_EXTRA: u8 = 1 << 2;
const HAS_NAME: u8 = 1 << 3;
const HAS_COMMENT: u8 = 1 << 4;

pub struct GzipMember<R> {
    pub stream: Deflated<R>,
    /// Of all that has been read, unless the member was entered in its middle.
    crc: Option<Hasher>,
    /// The trailer has only its low 32 bits.
    decoded_len: u32,
}

impl<R: BufRead> GzipMember<Lookahead<R>> {
    pub fn open(mut input: Lookahead<R>) -> io::Result<Self> {
        skip_header(&mut input)?;
        let start = input.position();
        Ok(Self {
            stream: Deflated::new(input, start),
            crc: Some(Hasher::new()),
            decoded_len: 0,
        })
    }

    pub fn resume(stream: Deflated<Lookahead<R>>) -> Self {
        Self {
            stream,
            crc: None,
            decoded_len: 0,
        }
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(buffer)?;
        if let Some(crc) = &mut self.crc {
            crc.update(&buffer[..length]);
        }
        self.decoded_len = self.decoded_len.wrapping_add(length as u32);
        Ok(length)
    }

    /// Checks the trailer of a member that has been read to its end, and returns what follows.
    pub fn finish(self) -> io::Result<Lookahead<R>> {
        let mut input = self.stream.input;
        let crc = u32::from_le_bytes(read_array(&mut input)?);
        let length = u32::from_le_bytes(read_array(&mut input)?);
        match self.crc.map(Hasher::finalize) {
            Some(found) if found != crc => {
                Err(io::Error::other("the gzip checksum does not match"))
            }
            Some(_) if length != self.decoded_len => Err(io::Error::other(
                "the length in the gzip trailer does not match",
            )),
            _ => Ok(input),
        }
    }
}

fn skip_header(input: &mut impl BufRead) -> io::Result<()> {
    let mut header = CrcReader::new(input);
    let [_, _, _, flags, _, _, _, _, _, _] = read_array(&mut header)?;
    if flags & HAS_EXTRA != 0 {
        let length = u16::from_le_bytes(read_array(&mut header)?);
        header.read_exact(&mut vec![0; length.into()])?;
    }
    for text in [HAS_NAME, HAS_COMMENT] {
        if flags & text != 0 {
            header.skip_until(0)?;
        }
    }
    let found = header.crc().sum() as u16;
    if flags & HAS_HEADER_CRC != 0 && u16::from_le_bytes(read_array(&mut header)?) != found {
        return Err(io::Error::other(
            "the checksum of the gzip header does not match",
        ));
    }
    Ok(())
}
