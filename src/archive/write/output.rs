//! Putting records into the sink, strictly forward.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use crate::codec::{Codec, Encoded};
use crate::format::record::{Kind, MARKER, RECORD_HEADER_LEN, RecordHeader};

/// Copies of anything lie this far apart, so that no bad sector takes both.
const COPY_DISTANCE: u64 = 4096;
const BUFFER_LEN: usize = 256 << 10;

/// A record's stored bytes, with what its header says of them.
#[derive(Clone)]
pub struct Payload {
    bytes: Vec<u8>,
    pub encoded: Encoded,
    raw_len: u32,
    stored_crc: u32,
    raw_crc: u32,
}

impl Payload {
    pub fn new(bytes: Vec<u8>, encoded: Encoded, raw: &[u8]) -> Self {
        let (stored_crc, raw_crc) = (crc32fast::hash(&bytes), crc32fast::hash(raw));
        Self {
            bytes,
            encoded,
            raw_len: raw.len() as u32,
            stored_crc,
            raw_crc,
        }
    }

    pub fn plain(raw: &[u8]) -> Self {
        Self::new(
            raw.to_vec(),
            Encoded {
                codec: Codec::Store,
                uses_dictionary: false,
            },
            raw,
        )
    }
}

/// Not a `BufWriter`: when an update is given up, what is buffered must not be written after all.
pub struct Output<W> {
    sink: W,
    buffer: Vec<u8>,
    /// Where the next byte goes.
    pub offset: u64,
    pub generation: u32,
    pub attempt: u8,
    /// The id of the dictionary that blocks are compressed with.
    pub dictionary: u8,
    has_failed: bool,
}

impl<W: Write> Output<W> {
    pub fn new(sink: W) -> Self {
        Self {
            sink,
            buffer: Vec::new(),
            offset: 0,
            generation: 1,
            attempt: 0,
            dictionary: 0,
            has_failed: false,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.extend_from_slice(bytes);
        self.offset += bytes.len() as u64;
    }

    pub fn record(
        &mut self,
        kind: Kind,
        sequence: u64,
        payload: &Payload,
    ) -> io::Result<RecordHeader> {
        let header = RecordHeader {
            marker: MARKER,
            kind,
            codec: payload.encoded.codec as u8,
            dictionary: if payload.encoded.uses_dictionary {
                self.dictionary
            } else {
                0
            },
            attempt: self.attempt,
            offset: self.offset.into(),
            sequence: sequence.into(),
            generation: self.generation.into(),
            stored_len: (payload.bytes.len() as u32).into(),
            raw_len: payload.raw_len.into(),
            stored_crc: payload.stored_crc.into(),
            raw_crc: payload.raw_crc.into(),
            header_crc: 0.into(),
        }
        .with_crc();
        self.push(header.as_bytes());
        self.push(&payload.bytes);
        if self.buffer.len() >= BUFFER_LEN {
            self.flush()?;
        }
        Ok(header)
    }

    /// Whether the next record lies far enough from a copy that ended at `copy_end`.
    pub fn is_apart_from(&self, copy_end: u64) -> bool {
        self.offset >= copy_end + COPY_DISTANCE
    }

    /// Pads until the next record lies far enough from a copy that ended at `copy_end`, and
    /// returns the bytes spent. An archive smaller than that distance is left small.
    pub fn keep_apart_from(&mut self, copy_end: u64) -> io::Result<u64> {
        if self.offset < COPY_DISTANCE {
            return Ok(0);
        }
        self.pad_to(copy_end + COPY_DISTANCE)
    }

    /// Pads until the archive is at least `length` bytes long, and returns the bytes spent.
    pub fn pad_to(&mut self, length: u64) -> io::Result<u64> {
        let start = self.offset;
        while self.offset < length {
            let zeros = (length - self.offset)
                .saturating_sub(RECORD_HEADER_LEN)
                .min(BUFFER_LEN as u64);
            self.record(Kind::PADDING, 0, &Payload::plain(&vec![0; zeros as usize]))?;
        }
        Ok(self.offset - start)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        // Nobody knows how much a failed write wrote, so no offset after it would hold.
        if std::mem::replace(&mut self.has_failed, true) {
            return Err(io::Error::other("an earlier write to the archive failed"));
        }
        self.sink.write_all(&self.buffer)?;
        self.buffer.clear();
        self.has_failed = false;
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.flush()?;
        self.sink.flush()?;
        Ok(self.sink)
    }
}
