//! Reads the records of a central directory, as they are written.

use std::io;
use std::ops::Range;

use zerocopy::FromBytes;

use super::extra::Extras;
use super::records::{CENTRAL_SIGNATURE, CentralHeader, ENCRYPTED_FLAG, SEE_ZIP64, record_at};
use crate::foreign::table::append;
use crate::source::Source;

/// How much is read at a time. The longest record takes three quarters of it.
const WINDOW_LEN: u64 = 256 << 10;
/// Opens the digital signature with which a directory may end.
const SIGNED_SIGNATURE: &[u8] = b"PK\x05\x05";

/// A size or an offset as a zip states it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Stated {
    /// In a field of 32 bits, which may have overflowed.
    Narrow(u32),
    /// In a zip64 field.
    Wide(u64),
}

impl Stated {
    pub fn get(self) -> u64 {
        match self {
            Self::Narrow(number) => number.into(),
            Self::Wide(number) => number,
        }
    }

    pub fn may_have_wrapped(self) -> bool {
        matches!(self, Self::Narrow(_))
    }

    /// Puts the numbers of a zip64 field in the place of those that refer to it.
    pub fn widen<const N: usize>(narrow: [u32; N], mut zip64: &[u64]) -> [Self; N] {
        let mut referring = narrow.iter().filter(|&&it| it == SEE_ZIP64).count();
        narrow.map(|number| {
            referring -= usize::from(number == SEE_ZIP64);
            // Some programs also repeat the numbers that fit.
            let is_repeated = zip64.len() > referring && zip64[0] == u64::from(number);
            let wide = (number == SEE_ZIP64 || is_repeated).then(|| zip64.split_off_first());
            wide.flatten()
                .map_or(Self::Narrow(number), |&it| Self::Wide(it))
        })
    }
}

/// An entry's record in the central directory.
pub struct Record {
    pub header: CentralHeader,
    pub name: Vec<u8>,
    pub extras: Extras,
    pub size: Stated,
    pub stored_len: Stated,
    pub offset: Stated,
}

pub struct Directory {
    pub records: Vec<Record>,
    /// Whether the records reach up to the zip's end records.
    pub is_gapless: bool,
}

/// A record as it lies in the directory.
pub struct RawRecord<'a> {
    pub header: CentralHeader,
    pub name: &'a [u8],
    pub extra: &'a [u8],
}

impl Directory {
    pub fn read(file: &dyn Source, range: Range<u64>) -> io::Result<Self> {
        let mut records = Vec::new();
        let is_gapless = visit_records(file, range, |raw| records.push(raw.parse()))?;
        Ok(Self {
            records,
            is_gapless,
        })
    }
}

/// Reads records from the start of `range` for as long as there are any, whatever their count is
/// said to be. Returns whether they reach its end.
pub fn visit_records(
    file: &dyn Source,
    range: Range<u64>,
    mut visit: impl FnMut(RawRecord<'_>),
) -> io::Result<bool> {
    file.prefetch(std::slice::from_ref(&range));
    let (mut start, mut window) = (range.start, Vec::new());
    loop {
        let end = range.end.min(start + WINDOW_LEN);
        window.resize((end - start) as usize, 0);
        file.read_exact_at(&mut window, start)?;
        let mut rest = &window[..];
        while let Some(raw) = RawRecord::at_start_of(rest) {
            rest = &rest[raw.header.full_len() as usize..];
            visit(raw);
        }
        let is_record = rest.starts_with(&CENTRAL_SIGNATURE);
        if end < range.end && (is_record || rest.len() < CENTRAL_SIGNATURE.len()) {
            start = end - rest.len() as u64;
        } else if is_record {
            return Err(io::Error::other("a record runs past its end"));
        } else {
            return Ok(rest.is_empty() || rest.starts_with(SIGNED_SIGNATURE));
        }
    }
}

impl<'a> RawRecord<'a> {
    fn at_start_of(bytes: &'a [u8]) -> Option<Self> {
        let (header, rest) = CentralHeader::read_from_prefix(bytes).ok()?;
        let (name, rest) = rest.split_at_checked(header.fields.name_len.into())?;
        let (extra, rest) = rest.split_at_checked(header.fields.extra_len.into())?;
        let is_whole =
            header.signature == CENTRAL_SIGNATURE && rest.len() >= header.comment_len.into();
        is_whole.then_some(Self {
            header,
            name,
            extra,
        })
    }

    pub fn parse(self) -> Record {
        let Self {
            header,
            name,
            extra,
        } = self;
        let mut extras = Extras::default();
        let zip64 = extras.apply(extra, name);
        let narrow = [header.fields.size, header.fields.stored_len, header.offset];
        let [size, stored_len, offset] = Stated::widen(narrow.map(u32::from), &zip64);
        Record {
            header,
            name: name.to_vec(),
            extras,
            size,
            stored_len,
            offset,
        }
    }
}

impl Record {
    /// The record at `start`, if all of one is there, and where it ends.
    pub fn at(file: &dyn Source, start: u64) -> io::Result<Option<(Self, u64)>> {
        let header = record_at::<CentralHeader>(file, start, CENTRAL_SIGNATURE)?;
        let end = header.map(|header| start + header.full_len());
        let Some(end) = end.filter(|&end| end <= file.size()) else {
            return Ok(None);
        };
        let mut bytes = Vec::new();
        append(file, start..end, &mut bytes)?;
        Ok(RawRecord::at_start_of(&bytes).map(|raw| (raw.parse(), end)))
    }

    pub fn is_encrypted(&self) -> bool {
        self.header.fields.flags.get() & ENCRYPTED_FLAG != 0
    }
}
