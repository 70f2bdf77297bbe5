//! Reading one record: its header, its payload, its original bytes, and the checks on each.

use std::fmt::Display;
use std::io;
use std::ops::Range;

use zerocopy::FromBytes;

use crate::archive::catalogue::Scratch;
use crate::archive::error::{Error, Part, Result};
use crate::codec::{Codec, Coded, DecodeError, Decoder, Dictionary};
use crate::format::check_crc;
use crate::format::description::ExtentPageRef;
use crate::format::extent::{BlockNumber, ExtentList, decode_extent_page};
use crate::format::footer::BlockRow;
use crate::format::limits::MAX_STORED_LEN;
use crate::format::record::{Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::format::settings::Settings;
use crate::source::{FileSource, Garbled, Source, garbled};

/// Where a record should lie, and the part of the archive to blame if it does not.
#[derive(Clone, Copy)]
pub struct Site<'a> {
    pub source: &'a dyn Source,
    pub offset: u64,
    pub part: Part,
}

impl<'a> Site<'a> {
    pub fn new(source: &'a dyn Source, offset: u64, part: Part) -> Self {
        Self {
            source,
            offset,
            part,
        }
    }

    /// The site of a record whose header has been read.
    pub fn of(source: &'a dyn Source, header: &RecordHeader) -> Self {
        let part = match header.kind {
            Kind::BLOCK => Part::Block(BlockNumber(header.sequence.get())),
            Kind::DICTIONARY => Part::Dictionary,
            Kind::MANIFEST => Part::Manifest,
            Kind::INDEX_PAGE | Kind::EXTENT_PAGE => Part::Index,
            Kind::DICTIONARY_TABLE | Kind::PAGE_TABLE | Kind::BLOCK_TABLE => Part::Index,
            _ => Part::Other,
        };
        Self::new(source, header.offset.get(), part)
    }

    pub fn damaged(&self, cause: impl Display) -> Error {
        if self.source.local_file().is_some_and(FileSource::has_shrunk) {
            return Error::Shrunk;
        }
        Error::damaged(self.part, Some(self.offset), cause)
    }

    fn check_fits(&self, offset: u64, len: usize) -> Result<()> {
        if offset.saturating_add(len as u64) > self.source.size() {
            return Err(self.damaged("it runs past the end of the archive"));
        }
        Ok(())
    }

    pub(super) fn read(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.source
            .read_exact_at(buffer, offset)
            .map_err(|error| match garbled(&error) {
                Some(Garbled(cause)) => self.damaged(cause),
                None if is_bad_sector(&error) => {
                    self.damaged(format_args!("the disk cannot read it: {error}"))
                }
                None => read_error(error),
            })
    }

    /// Runs `read`, which checks `len` bytes from `offset`, and runs it again if parity mends them.
    fn mended<T>(&self, offset: u64, len: usize, mut read: impl FnMut() -> Result<T>) -> Result<T> {
        match read() {
            Err(Error::Damaged(_))
                if is_mended(self.source, offset..offset.saturating_add(len as u64))? =>
            {
                read()
            }
            result => result,
        }
    }

    pub fn any_header(&self) -> Result<RecordHeader> {
        let mut bytes = [0; RECORD_HEADER_LEN as usize];
        self.check_fits(self.offset, bytes.len())?;
        self.mended(self.offset, bytes.len(), || {
            self.read(&mut bytes, self.offset)?;
            RecordHeader::parse(&bytes, self.offset).map_err(|invalid| self.damaged(invalid))
        })
    }

    /// The header, which must be that of the record of this kind and, if given, number.
    pub fn header(&self, kind: Kind, sequence: Option<u64>) -> Result<RecordHeader> {
        self.expected(self.any_header()?, kind, sequence)
    }

    fn expected(
        &self,
        header: RecordHeader,
        kind: Kind,
        sequence: Option<u64>,
    ) -> Result<RecordHeader> {
        if header.kind != kind || sequence.is_some_and(|sequence| header.sequence != sequence) {
            return Err(self.damaged("another record lies in its place"));
        }
        Ok(header)
    }

    /// A block's header and its checked payload, from one read into `buffer`. `row` gives their length.
    pub fn block<'b>(
        &self,
        block: BlockNumber,
        row: BlockRow,
        buffer: &'b mut Vec<u8>,
    ) -> Result<(RecordHeader, &'b [u8])> {
        const HEADER_LEN: usize = RECORD_HEADER_LEN as usize;
        self.check_fits(self.offset, HEADER_LEN)?;
        // The row is only a claim until the header has confirmed it.
        let stored_len = (row.stored_len.get() as usize).min(MAX_STORED_LEN);
        let room = self.source.size() - self.offset;
        buffer.resize(room.min((HEADER_LEN + stored_len) as u64) as usize, 0);
        let header = self.mended(self.offset, buffer.len(), || {
            self.read(buffer, self.offset)?;
            let header = RecordHeader::parse(buffer, self.offset).map_err(|it| self.damaged(it))?;
            let header = self.expected(header, Kind::BLOCK, Some(block.0))?;
            if (header.stored_len, header.raw_len) != (row.stored_len, row.raw_len) {
                return Err(self.damaged("its lengths are not those in the block table"));
            }
            self.check_fits(header.payload_offset(), stored_len)?;
            check_crc(&buffer[HEADER_LEN..], header.stored_crc.get())
                .map_err(|invalid| self.damaged(invalid))?;
            Ok(header)
        })?;
        Ok((header, &buffer[HEADER_LEN..]))
    }

    /// Replaces `payload` with the record's, checked.
    pub fn payload(&self, header: &RecordHeader, payload: &mut Vec<u8>) -> Result<()> {
        let len = header.stored_len.get() as usize;
        self.check_fits(header.payload_offset(), len)?;
        payload.resize(len, 0);
        self.mended(header.payload_offset(), len, || {
            self.read(payload, header.payload_offset())?;
            check_crc(payload, header.stored_crc.get()).map_err(|invalid| self.damaged(invalid))
        })
    }

    /// The original bytes of a record that is no block, checked before and after decoding.
    pub fn decode<'s>(&self, header: &RecordHeader, scratch: &'s mut Scratch) -> Result<&'s [u8]> {
        if header.dictionary != 0 {
            return Err(self.damaged("only a block can name a dictionary"));
        }
        self.payload(header, &mut scratch.payload)?;
        self.decode_payload(header, &scratch.payload, None, &mut scratch.decoder)
    }

    /// The original bytes of a checked payload, checked in their turn.
    pub fn decode_payload<'d>(
        &self,
        header: &RecordHeader,
        payload: &[u8],
        dictionary: Option<&Dictionary>,
        decoder: &'d mut Decoder,
    ) -> Result<&'d [u8]> {
        let coded = Coded {
            codec: codec_of(header)?,
            payload,
            raw_len: header.raw_len.get() as usize,
            dictionary,
        };
        let raw = decoder.decode(coded).map_err(|error| match error {
            DecodeError::Unknown { what, id } => Error::unsupported(format_args!("{what} {id}")),
            other => self.damaged(other),
        })?;
        check_crc(raw, header.raw_crc.get())
            .map_err(|invalid| self.damaged(format_args!("after decoding, {invalid}")))?;
        Ok(raw)
    }

    pub fn extent_page(
        source: &dyn Source,
        page: ExtentPageRef,
        scratch: &mut Scratch,
    ) -> Result<ExtentList> {
        let site = Site::new(source, page.offset, Part::Index);
        let raw = site.decode(&site.header(Kind::EXTENT_PAGE, None)?, scratch)?;
        decode_extent_page(raw, page.length).map_err(|invalid| site.damaged(invalid))
    }

    /// The payload of a record of a kind that is never compressed.
    pub fn plain_payload(&self, header: &RecordHeader) -> Result<Vec<u8>> {
        let mut payload = Vec::new();
        self.payload(header, &mut payload)?;
        let is_plain = header.codec == Codec::Store as u8
            && header.dictionary == 0
            && (header.raw_len, header.raw_crc) == (header.stored_len, header.stored_crc);
        if !is_plain {
            return Err(self.damaged("it is not stored plain"));
        }
        Ok(payload)
    }

    /// The payload of a record that is one fixed-size structure.
    pub fn structure<T: FromBytes>(&self, header: &RecordHeader) -> Result<T> {
        let wrong_length = || self.damaged("its length is wrong");
        if header.stored_len.get() as usize != size_of::<T>() {
            return Err(wrong_length());
        }
        T::read_from_bytes(&self.plain_payload(header)?).map_err(|_| wrong_length())
    }

    /// The settings, if they are the record that lies here and this version can follow them.
    pub fn settings(&self) -> Result<Option<Settings>> {
        let header = self.any_header()?;
        if header.kind != Kind::SETTINGS || header.stored_len > Settings::MAX_LEN {
            return Ok(None);
        }
        Ok(Settings::decode(&self.plain_payload(&header)?))
    }
}

pub fn codec_of(header: &RecordHeader) -> Result<Codec> {
    Codec::from_id(header.codec)
        .ok_or_else(|| Error::unsupported(format_args!("codec {}", header.codec)))
}

/// Whether the disk or a cipher failed to give a sector, which is damage and no reason to stop.
fn is_bad_sector(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EIO) || garbled(error).is_some()
}

fn read_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Shrunk,
        _ => error.into(),
    }
}

/// Whether parity corrects any byte in `range`, for the reads that follow.
pub fn is_mended(source: &dyn Source, range: Range<u64>) -> Result<bool> {
    (source.mends()).map_or(Ok(false), |mends| mends.mend(range).map_err(read_error))
}

/// Fills `buffer` from `offset`, with zeros for the sectors that the disk cannot read.
pub fn read_past_bad_sectors(source: &dyn Source, buffer: &mut [u8], offset: u64) -> Result<()> {
    read_noting_bad_sectors(source, buffer, offset, &mut |_| {})
}

/// [`read_past_bad_sectors`] that tells `on_bad` of each, in order.
pub fn read_noting_bad_sectors(
    source: &dyn Source,
    buffer: &mut [u8],
    offset: u64,
    on_bad: &mut dyn FnMut(Range<u64>),
) -> Result<()> {
    const SECTOR: u64 = 4096;
    match source.read_exact_at(buffer, offset) {
        Err(error) if is_bad_sector(&error) => {
            let in_first = (SECTOR - offset % SECTOR) as usize;
            if buffer.len() <= in_first {
                buffer.fill(0);
                on_bad(offset..offset + buffer.len() as u64);
                return Ok(());
            }
            let (first, rest) = buffer.split_at_mut(in_first);
            let mut offset = offset;
            for sector in [first].into_iter().chain(rest.chunks_mut(SECTOR as usize)) {
                read_noting_bad_sectors(source, sector, offset, on_bad)?;
                offset += sector.len() as u64;
            }
            Ok(())
        }
        result => result.map_err(read_error),
    }
}
