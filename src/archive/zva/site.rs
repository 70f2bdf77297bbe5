//! Reading one record: its header, its payload, its original bytes, and the checks on each.

use std::fmt::Display;
use std::io;

use zerocopy::FromBytes;

use crate::archive::catalogue::Scratch;
use crate::archive::error::{Error, Part, Result};
use crate::codec::{Codec, Coded, DecodeError, Dictionary};
use crate::format::check_crc;
use crate::format::description::ExtentPageRef;
use crate::format::extent::{BlockNumber, ExtentList, decode_extent_page};
use crate::format::record::{Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::format::settings::Settings;
use crate::source::{FileSource, Source};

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

    fn read(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.source
            .read_exact_at(buffer, offset)
            .map_err(|error| match is_bad_sector(&error) {
                true => self.damaged(format_args!("the disk cannot read it: {error}")),
                false => read_error(error),
            })
    }

    pub fn any_header(&self) -> Result<RecordHeader> {
        let mut bytes = [0; RECORD_HEADER_LEN as usize];
        self.check_fits(self.offset, bytes.len())?;
        self.read(&mut bytes, self.offset)?;
        RecordHeader::parse(&bytes, self.offset).map_err(|invalid| self.damaged(invalid))
    }

    /// The header, which must be that of the record of this kind and, if given, number.
    pub fn header(&self, kind: Kind, sequence: Option<u64>) -> Result<RecordHeader> {
        let header = self.any_header()?;
        if header.kind != kind || sequence.is_some_and(|sequence| header.sequence != sequence) {
            return Err(self.damaged("another record lies in its place"));
        }
        Ok(header)
    }

    /// Replaces `payload` with the record's, checked.
    pub fn payload(&self, header: &RecordHeader, payload: &mut Vec<u8>) -> Result<()> {
        let len = header.stored_len.get() as usize;
        self.check_fits(header.payload_offset(), len)?;
        payload.resize(len, 0);
        self.read(payload, header.payload_offset())?;
        check_crc(payload, header.stored_crc.get()).map_err(|invalid| self.damaged(invalid))
    }

    /// The record's original bytes, checked before and after decoding.
    pub fn decode<'s>(
        &self,
        header: &RecordHeader,
        dictionary: Option<&Dictionary>,
        scratch: &'s mut Scratch,
    ) -> Result<&'s [u8]> {
        if (header.dictionary != 0) != dictionary.is_some() {
            return Err(self.damaged("only a block can name a dictionary"));
        }
        self.payload(header, &mut scratch.payload)?;
        let coded = Coded {
            codec: codec_of(header)?,
            payload: &scratch.payload,
            raw_len: header.raw_len.get() as usize,
            dictionary,
        };
        let raw = scratch.decoder.decode(coded).map_err(|error| match error {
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
        let raw = site.decode(&site.header(Kind::EXTENT_PAGE, None)?, None, scratch)?;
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

/// Whether the disk failed to read a sector, which is damage and no reason to stop.
fn is_bad_sector(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EIO)
}

fn read_error(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Shrunk,
        _ => error.into(),
    }
}

/// Fills `buffer` from `offset`, with zeros for the sectors that the disk cannot read.
pub fn read_past_bad_sectors(source: &dyn Source, buffer: &mut [u8], offset: u64) -> Result<()> {
    const SECTOR: u64 = 4096;
    match source.read_exact_at(buffer, offset) {
        Err(error) if is_bad_sector(&error) => {
            let in_first = (SECTOR - offset % SECTOR) as usize;
            if buffer.len() <= in_first {
                buffer.fill(0);
                return Ok(());
            }
            let (first, rest) = buffer.split_at_mut(in_first);
            let mut offset = offset;
            for sector in [first].into_iter().chain(rest.chunks_mut(SECTOR as usize)) {
                read_past_bad_sectors(source, sector, offset)?;
                offset += sector.len() as u64;
            }
            Ok(())
        }
        result => result.map_err(read_error),
    }
}
