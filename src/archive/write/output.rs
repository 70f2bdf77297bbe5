//! Putting records into the sink, strictly forward.

use std::io::{self, Write};
use std::num::NonZeroU8;

use zerocopy::IntoBytes;

use crate::archive::catalogue::StoredBlock;
use crate::archive::error::{Error, Result};
use crate::archive::parity::{Protecting, Protector};
use crate::archive::zva::{Commit, crc_of, last_header};
use crate::codec::{Codec, Coded, Dictionary};
use crate::format::footer::Seal;
use crate::format::record::{FileHeader, Kind, MARKER, RECORD_HEADER_LEN, RecordHeader};
use crate::source::Source;

/// Copies of anything lie this far apart, so that no bad sector takes both.
pub const COPY_DISTANCE: u64 = 4096;
const BUFFER_LEN: usize = 256 << 10;

/// Which of an archive's dictionaries, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DictionaryId(pub NonZeroU8);

impl DictionaryId {
    pub fn new(number: usize) -> Option<Self> {
        NonZeroU8::new(number.try_into().ok()?).map(Self)
    }

    pub fn get(self) -> u8 {
        self.0.get()
    }
}

/// A record's stored bytes, with what its header says of them.
pub struct Payload {
    bytes: Vec<u8>,
    codec: Codec,
    dictionary: Option<DictionaryId>,
    raw_len: u32,
    stored_crc: u32,
    raw_crc: u32,
}

impl Payload {
    pub fn new(bytes: Vec<u8>, codec: Codec, dictionary: Option<DictionaryId>, raw: &[u8]) -> Self {
        Self {
            stored_crc: crc32fast::hash(&bytes),
            bytes,
            codec,
            dictionary,
            raw_len: raw.len() as u32,
            raw_crc: crc32fast::hash(raw),
        }
    }

    pub fn plain(raw: &[u8]) -> Self {
        Self::new(raw.to_vec(), Codec::Store, None, raw)
    }

    /// Another archive's block, whose dictionary has this id here.
    pub fn passed(
        block: StoredBlock,
        stored_crc: u32,
        raw_crc: u32,
        dictionary: Option<DictionaryId>,
    ) -> Self {
        Self {
            stored_crc,
            bytes: block.payload,
            codec: block.codec,
            dictionary,
            raw_len: block.raw_len as u32,
            raw_crc,
        }
    }

    pub fn raw_len(&self) -> usize {
        self.raw_len as usize
    }

    pub fn stored_len(&self) -> usize {
        self.bytes.len()
    }

    /// What a decoder takes. `offered` is the dictionary that the encoder could use.
    pub fn coded<'a>(&'a self, offered: Option<&'a Dictionary>) -> Coded<'a> {
        Coded {
            codec: self.codec,
            payload: &self.bytes,
            raw_len: self.raw_len(),
            dictionary: offered.filter(|_| self.dictionary.is_some()),
        }
    }
}

/// Not a `BufWriter`: when an update is given up, what is buffered must not be written after all.
pub struct Output<W> {
    sink: W,
    buffer: Vec<u8>,
    offset: u64,
    generation: u32,
    attempt: u8,
    has_failed: bool,
    protector: Option<Box<Protector>>,
}

impl<W: Write> Output<W> {
    /// Starts a new archive with the file header.
    pub fn begin(sink: W, parity: Option<Protecting>) -> Self {
        let mut output = Self::at(sink, 0, 1, 0);
        output.protector = parity.map(|asked| Box::new(Protector::new(asked, 0)));
        output.push(FileHeader::current().as_bytes());
        output
    }

    /// Starts the generation after `previous`, and seals what an interrupted update left.
    pub fn resume(
        sink: W,
        previous: &Commit,
        source: &dyn Source,
        parity: Option<Protecting>,
    ) -> Result<Self> {
        let next = previous.header.generation.get().checked_add(1);
        let generation = next.ok_or_else(|| Error::unsupported("more than 2³² updates"))?;
        let mut output = Self::at(sink, source.size(), generation, previous.header.attempt);
        let torn = previous.header.end()..source.size();
        output.protector = parity.map(|asked| Box::new(Protector::new(asked, torn.start)));
        if !torn.is_empty() {
            let sealed_crc = crc_of(source, torn.clone(), |bytes| output.protect(bytes))?;
            let last = last_header(source, torn.end, |_| true)?;
            output.attempt = last.map_or(0, |header| header.attempt).wrapping_add(1);
            let seal = Seal {
                start: torn.start.into(),
                sealed_crc: sealed_crc.into(),
            };
            output.record(Kind::SEAL, 0, &Payload::plain(seal.as_bytes()))?;
        }
        Ok(output)
    }

    fn at(sink: W, offset: u64, generation: u32, attempt: u8) -> Self {
        Self {
            sink,
            buffer: Vec::new(),
            offset,
            generation,
            attempt,
            has_failed: false,
            protector: None,
        }
    }

    /// Where the next byte goes.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    fn protect(&mut self, bytes: &[u8]) {
        if let Some(protector) = &mut self.protector {
            protector.feed(bytes);
        }
    }

    fn push(&mut self, bytes: &[u8]) {
        self.protect(bytes);
        self.buffer.extend_from_slice(bytes);
        self.offset += bytes.len() as u64;
    }

    pub fn record(
        &mut self,
        kind: Kind,
        sequence: u64,
        payload: &Payload,
    ) -> io::Result<RecordHeader> {
        let header = self.header(kind, sequence, payload, self.offset);
        self.push(header.as_bytes());
        self.push(&payload.bytes);
        self.flush_if_full()?;
        Ok(header)
    }

    fn header(&self, kind: Kind, sequence: u64, payload: &Payload, offset: u64) -> RecordHeader {
        RecordHeader {
            marker: MARKER,
            kind,
            codec: payload.codec as u8,
            dictionary: payload.dictionary.map_or(0, DictionaryId::get),
            attempt: self.attempt,
            offset: offset.into(),
            sequence: sequence.into(),
            generation: self.generation.into(),
            stored_len: (payload.bytes.len() as u32).into(),
            raw_len: payload.raw_len.into(),
            stored_crc: payload.stored_crc.into(),
            raw_crc: payload.raw_crc.into(),
            header_crc: 0.into(),
        }
        .with_crc()
    }

    /// Writes the runs of parity that are ready.
    pub fn due_parity(&mut self) -> io::Result<()> {
        while let Some(protector) = &mut self.protector
            && let Some(records) = protector.next_run(self.generation, self.attempt)
        {
            self.push_all(records)?;
        }
        Ok(())
    }

    /// Writes all the parity that is still owed. `footer` must be the next record, since that covers it.
    pub fn last_parity(&mut self, footer: &Payload) -> io::Result<()> {
        loop {
            self.due_parity()?;
            if !self
                .protector
                .as_mut()
                .is_some_and(|it| it.makes_room_to_end())
            {
                break;
            }
        }
        let Some(protector) = self.protector.take() else {
            return Ok(());
        };
        let footer_at = |offset| {
            let header = self.header(Kind::FOOTER, 0, footer, offset);
            [header.as_bytes(), &footer.bytes].concat()
        };
        let records = protector.end(self.generation, self.attempt, &footer_at);
        self.push_all(records)
    }

    pub fn has_parity(&self) -> bool {
        self.protector.is_some()
    }

    fn push_all(&mut self, mut records: impl Iterator<Item = Vec<u8>>) -> io::Result<()> {
        records.try_for_each(|record| {
            self.push(&record);
            self.flush_if_full()
        })
    }

    fn flush_if_full(&mut self) -> io::Result<()> {
        match self.buffer.len() >= BUFFER_LEN {
            true => self.flush(),
            false => Ok(()),
        }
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
