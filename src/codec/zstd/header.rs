//! The `Frame_Header` (RFC 8878, 3.1.1.1).

use std::io::{self, ErrorKind, Read};

use super::{Fault, MAX_BLOCK_SIZE};

const MAGIC_NUMBER: u64 = 0xfd2f_b528;
const MIN_WINDOW_SIZE: u64 = 1 << 10;
const MAX_WINDOW_SIZE: u64 = 2 << 30;

const SINGLE_SEGMENT_FLAG: u64 = 1 << 5;
const RESERVED_BIT: u64 = 1 << 3;
const CONTENT_CHECKSUM_FLAG: u64 = 1 << 2;

pub struct FrameHeader {
    /// Its own length, with the magic number.
    pub len: usize,
    pub window_size: usize,
    pub frame_content_size: Option<u64>,
    pub has_checksum: bool,
}

impl FrameHeader {
    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let mut len = 0;
        let mut field = |field_len: usize| {
            len += field_len;
            let mut bytes = [0; 8];
            read_exact(input, &mut bytes[..field_len]).map(|()| u64::from_le_bytes(bytes))
        };
        if field(4)? != MAGIC_NUMBER {
            return Err(invalid("a frame does not start with the magic number"));
        }
        let descriptor = field(1)?;
        if descriptor & RESERVED_BIT != 0 {
            return Err(invalid("a frame sets a reserved bit"));
        }
        let is_single_segment = descriptor & SINGLE_SEGMENT_FLAG != 0;
        let window_descriptor = (!is_single_segment).then(|| field(1)).transpose()?;
        let dictionary_id = field([0, 1, 2, 4][descriptor as usize & 3])?;
        let frame_content_size = match descriptor >> 6 {
            0 if !is_single_segment => None,
            1 => Some(field(2)? + 256),
            flag => Some(field(1 << flag)?),
        };
        let window_size = match window_descriptor {
            Some(byte) => (MIN_WINDOW_SIZE << (byte >> 3)) / 8 * (8 + (byte & 7)),
            None => frame_content_size.unwrap_or(0).max(MIN_WINDOW_SIZE),
        };
        if dictionary_id != 0 {
            let message = format!("it needs a zstd dictionary (number {dictionary_id})");
            return Err(io::Error::new(ErrorKind::Unsupported, message));
        }
        if window_size > MAX_WINDOW_SIZE {
            let message = "it needs more than 2 GiB of memory to decompress";
            return Err(io::Error::new(ErrorKind::Unsupported, message));
        }
        Ok(Self {
            len,
            window_size: window_size as usize,
            frame_content_size,
            has_checksum: descriptor & CONTENT_CHECKSUM_FLAG != 0,
        })
    }

    pub fn block_maximum_size(&self) -> usize {
        self.window_size.min(MAX_BLOCK_SIZE)
    }
}

/// Like [`Read::read_exact`], with a message that a user can follow.
pub fn read_exact(input: &mut impl Read, bytes: &mut [u8]) -> io::Result<()> {
    input.read_exact(bytes).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof if error.get_ref().is_none() => {
            io::Error::new(ErrorKind::UnexpectedEof, "the zstd data is cut short")
        }
        _ => error,
    })
}

pub fn invalid(fault: Fault) -> io::Error {
    io::Error::new(
        ErrorKind::InvalidData,
        format!("invalid zstd data ({fault})"),
    )
}
