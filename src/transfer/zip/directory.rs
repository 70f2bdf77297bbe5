//! Reads the records of a central directory, as they are written.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

use super::extra::Extras;
use super::records::{CENTRAL_SIGNATURE, CentralHeader, SEE_ZIP64, read_field};
use crate::transfer::convert::BUFFER_LEN;
use crate::transfer::convert::compression::{Lookahead, skip};
use crate::transfer::sniff::ReadAt;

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

impl Directory {
    /// Reads records from the start of `range` for as long as there are any, whatever their count
    /// is said to be.
    pub fn read(file: &File, range: Range<u64>) -> io::Result<Self> {
        let input = ReadAt::new(file, range.start).take(range.end - range.start);
        let mut input = Lookahead::new(BufReader::with_capacity(BUFFER_LEN, input));
        let mut records = Vec::new();
        while input.peek(CENTRAL_SIGNATURE.len())? == CENTRAL_SIGNATURE {
            records.push(
                Record::read(&mut input).map_err(|error| match error.kind() {
                    io::ErrorKind::UnexpectedEof => io::Error::other("a record runs past its end"),
                    _ => error,
                })?,
            );
        }
        let is_gapless = matches!(input.peek(SIGNED_SIGNATURE.len())?, [] | SIGNED_SIGNATURE);
        Ok(Self {
            records,
            is_gapless,
        })
    }
}

impl Record {
    fn read(input: &mut impl BufRead) -> io::Result<Self> {
        let mut bytes = [0; size_of::<CentralHeader>()];
        input.read_exact(&mut bytes)?;
        let header: CentralHeader = zerocopy::transmute!(bytes);
        let name = read_field(input, header.fields.name_len)?;
        let mut extras = Extras::default();
        let zip64 = extras.apply(&read_field(input, header.fields.extra_len)?, &name);
        skip(input, header.comment_len.into())?;
        let narrow = [header.fields.size, header.fields.stored_len, header.offset];
        let [size, stored_len, offset] = Stated::widen(narrow.map(u32::from), &zip64);
        Ok(Self {
            header,
            name,
            extras,
            size,
            stored_len,
            offset,
        })
    }
}
