//! The four ways in which GNU tar lists the regions of a sparse file.
//!
//! | Format | Where the list is |
//! | --- | --- |
//! | old GNU | in the header, and in extension blocks after it |
//! | pax 0.0 | in repeated `offset` and `numbytes` records |
//! | pax 0.1 | in one `map` record |
//! | pax 1.0 | as lines of text before the member's data |

use std::io::{self, BufRead, Read, Take};
use std::ops::Range;

use ::tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::header::{length, to_length};
use super::pax::decimal;
use super::{invalid, padding_after};
use crate::foreign::compression::skip;
use crate::foreign::entry::Layout;

/// The list comes before the data, so it must be held: 64 MiB of it at most.
const MAX_REGIONS: usize = 4 << 20;
const MAX_NUMBER_LEN: u64 = 32;

/// The `GNU.sparse.*` records of a member.
#[derive(Clone, Default)]
pub struct PaxSparse {
    /// The file's own path. The header holds a made-up one, for programs that know no better.
    pub path: Option<Vec<u8>>,
    size: Option<u64>,
    major_version: u64,
    next_offset: Option<u64>,
    regions: Regions,
}

impl PaxSparse {
    pub fn apply(&mut self, name: &[u8], value: &[u8]) -> io::Result<()> {
        match name {
            b"name" => self.path = Some(value.to_vec()),
            b"size" | b"realsize" => self.size = Some(decimal_length(value)?),
            b"major" => self.major_version = decimal_length(value)?,
            b"offset" => self.next_offset = Some(decimal_length(value)?),
            b"numbytes" => {
                let offset = self.next_offset.take().ok_or_else(malformed)?;
                self.regions.push(offset, decimal_length(value)?)?;
            }
            b"map" if !value.is_empty() => {
                let mut numbers = value.split(|&byte| byte == b',').map(decimal_length);
                while let Some(offset) = numbers.next() {
                    let length = numbers.next().ok_or_else(malformed)?;
                    self.regions.push(offset?, length?)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The layout of the member whose data is `data`, which is left at the first region.
    pub fn into_layout(mut self, data: &mut Take<impl BufRead>) -> io::Result<Layout> {
        match self.major_version {
            0 if self.size.is_none() && self.regions.list.is_empty() => {
                return Ok(Layout::dense(data.limit()));
            }
            0 => {}
            1 => read_listed_regions(data, &mut self.regions)?,
            version => {
                let message = format!("it uses version {version} of the sparse format");
                return Err(io::Error::new(io::ErrorKind::Unsupported, message));
            }
        }
        let size = self.size.ok_or_else(malformed)?;
        self.regions.into_layout(size, data.limit())
    }
}

/// Reads the layout of an old GNU sparse member, with the extension blocks after its header.
pub fn read_gnu_layout(header: &Header, stored: u64, input: &mut impl Read) -> io::Result<Layout> {
    let message = "it holds a sparse file in star's format";
    let unsupported = || io::Error::new(io::ErrorKind::Unsupported, message);
    let header = header.as_gnu().ok_or_else(unsupported)?;
    let mut regions = Regions::default();
    regions.push_fields(&header.sparse)?;
    let mut is_extended = header.isextended != [0];
    while is_extended {
        let mut extension = GnuExtSparseHeader::new();
        input.read_exact(extension.as_mut_bytes())?;
        regions.push_fields(&extension.sparse)?;
        is_extended = extension.isextended != [0];
    }
    regions.into_layout(length(&header.realsize)?, stored)
}

/// The text that opens a pax 1.0 sparse member, padded to whole blocks.
pub fn list_regions(layout: &Layout) -> Vec<u8> {
    // GNU tar takes the file's length from the last region, so a final hole needs an empty one.
    let ends_in_hole = layout
        .regions
        .last()
        .is_none_or(|last| last.end < layout.size);
    let closing = ends_in_hole.then_some(layout.size..layout.size);
    let count = layout.regions.len() + usize::from(ends_in_hole);
    let mut text = format!("{count}\n").into_bytes();
    for region in layout.regions.iter().chain(&closing) {
        text.extend(format!("{}\n{}\n", region.start, region.end - region.start).bytes());
    }
    text.resize(text.len() + padding_after(text.len() as u64) as usize, 0);
    text
}

fn read_listed_regions(data: &mut Take<impl BufRead>, regions: &mut Regions) -> io::Result<()> {
    let stored = data.limit();
    let mut line = Vec::new();
    let mut next_number = || {
        line.clear();
        let read = data.take(MAX_NUMBER_LEN).read_until(b'\n', &mut line)?;
        match line.strip_suffix(b"\n") {
            Some(digits) => decimal_length(digits),
            None if data.limit() == 0 || read as u64 == MAX_NUMBER_LEN => Err(malformed()),
            None => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    };
    for _ in 0..next_number()? {
        regions.push(next_number()?, next_number()?)?;
    }
    let padding = padding_after(stored - data.limit());
    skip(data, padding.min(data.limit()))
}

#[derive(Clone, Default)]
struct Regions {
    list: Vec<Range<u64>>,
    stored: u64,
}

impl Regions {
    /// Both numbers are below 2^63, so their sum fits.
    fn push(&mut self, offset: u64, length: u64) -> io::Result<()> {
        if length == 0 {
            return Ok(());
        }
        if self.list.last().is_some_and(|last| offset < last.end) {
            return Err(invalid("the regions of a sparse file are out of order"));
        }
        if self.list.len() == MAX_REGIONS {
            let message = format!("a sparse file in it has more than {MAX_REGIONS} regions");
            return Err(io::Error::new(io::ErrorKind::Unsupported, message));
        }
        self.list.push(offset..offset + length);
        self.stored += length;
        Ok(())
    }

    fn push_fields(&mut self, fields: &[GnuSparseHeader]) -> io::Result<()> {
        let mut used = fields.iter().take_while(|field| !field.is_empty());
        used.try_for_each(|field| self.push(length(&field.offset)?, length(&field.numbytes)?))
    }

    fn into_layout(self, size: u64, stored: u64) -> io::Result<Layout> {
        if self.stored != stored || self.list.last().is_some_and(|last| last.end > size) {
            return Err(invalid(
                "the regions of a sparse file disagree with its size",
            ));
        }
        let regions = self.list;
        Ok(Layout { size, regions })
    }
}

fn decimal_length(text: &[u8]) -> io::Result<u64> {
    to_length(decimal(text)?)
}

fn malformed() -> io::Error {
    invalid("the region list of a sparse file is malformed")
}
