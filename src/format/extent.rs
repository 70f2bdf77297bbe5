//! A file's contents, as a list of places in blocks.

use std::fmt;
use std::ops::Range;

use smallvec::SmallVec;

use super::limits::{MAX_FILE_LEN, MAX_ITEMS};
use super::wire::{Cells, Cursor};
use super::{Invalid, require, within};
use crate::codec::MAX_RAW_LEN;

/// The number of a data block, from 0 in the order of writing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockNumber(pub u64);

impl fmt::Display for BlockNumber {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A range of one block's original bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slice {
    pub block: BlockNumber,
    pub offset: u32,
    pub length: u32,
}

impl Slice {
    /// The same range of the block that is `blocks` further on.
    pub fn shifted(self, blocks: u64) -> Self {
        let block = BlockNumber(self.block.0 + blocks);
        Self { block, ..self }
    }

    pub fn end(self) -> u32 {
        self.offset + self.length
    }

    /// A range of its bytes.
    pub fn part(self, range: Range<usize>) -> Self {
        Self {
            block: self.block,
            offset: self.offset + range.start as u32,
            length: range.len() as u32,
        }
    }

    /// Whether `next` starts where it ends.
    pub fn is_followed_by(self, next: Self) -> bool {
        self.block == next.block && self.end() == next.offset
    }
}

/// A stretch of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    /// Zeros that take no room.
    Hole(u64),
    /// The same range of `count` consecutive blocks.
    Run { first: Slice, count: u64 },
    /// One slice, `count` times over.
    Repeat { slice: Slice, count: u64 },
    /// Bytes whose place is unknown. Only a recovered index has these; they are never written.
    Lost(u64),
}

impl Extent {
    pub fn single(first: Slice) -> Self {
        Self::Run { first, count: 1 }
    }

    /// How many bytes of the file it covers.
    pub fn length(&self) -> u64 {
        match *self {
            Self::Hole(length) | Self::Lost(length) => length,
            Self::Run {
                first: slice,
                count,
            }
            | Self::Repeat { slice, count } => count.saturating_mul(slice.length.into()),
        }
    }

    /// How many slices it is made of.
    pub fn slice_count(&self) -> u64 {
        match *self {
            Self::Hole(_) | Self::Lost(_) => 0,
            Self::Run { count, .. } | Self::Repeat { count, .. } => count,
        }
    }

    /// The slice at `index`, if it has that many.
    pub fn slice(&self, index: u64) -> Option<Slice> {
        match *self {
            Self::Run { first, count } if index < count => Some(first.shifted(index)),
            Self::Repeat { slice, count } if index < count => Some(slice),
            _ => None,
        }
    }

    /// Its slices, with a repeated one given once.
    pub fn distinct_slices(self) -> impl Iterator<Item = Slice> {
        let repeated = matches!(self, Self::Repeat { .. });
        let count = if repeated { 1 } else { self.slice_count() };
        (0..count).filter_map(move |index| self.slice(index))
    }
}

/// Extents in file order, joined wherever they can be. Equal slices always make equal lists.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ExtentList(SmallVec<[Extent; 1]>);

impl ExtentList {
    pub fn push(&mut self, extent: Extent) {
        // After three slices the last extent is of the newcomer's own sort, and takes the rest.
        const SINGLY: u64 = 3;
        match (self.0.last_mut(), extent) {
            (_, Extent::Hole(0) | Extent::Lost(0)) => {}
            (Some(Extent::Hole(length)), Extent::Hole(more))
            | (Some(Extent::Lost(length)), Extent::Lost(more)) => *length += more,
            (_, Extent::Hole(_) | Extent::Lost(_)) => self.0.push(extent),
            _ => {
                for slice in (0..SINGLY).filter_map(|index| extent.slice(index)) {
                    self.push_slice(slice);
                }
                if let Some(Extent::Run { count, .. } | Extent::Repeat { count, .. }) =
                    self.0.last_mut()
                {
                    *count += extent.slice_count().saturating_sub(SINGLY);
                }
            }
        }
    }

    fn push_slice(&mut self, next: Slice) {
        match self.0.last_mut() {
            Some(Extent::Run { first, count }) if first.shifted(*count) == next => *count += 1,
            Some(Extent::Repeat { slice, count }) if *slice == next => *count += 1,
            Some(last) if *last == Extent::single(next) => {
                *last = Extent::Repeat {
                    slice: next,
                    count: 2,
                };
            }
            _ => self.0.push(Extent::single(next)),
        }
    }
}

impl std::ops::Deref for ExtentList {
    type Target = [Extent];

    fn deref(&self) -> &[Extent] {
        &self.0
    }
}

impl Extend<Extent> for ExtentList {
    fn extend<I: IntoIterator<Item = Extent>>(&mut self, extents: I) {
        extents.into_iter().for_each(|extent| self.push(extent));
    }
}

impl FromIterator<Extent> for ExtentList {
    fn from_iter<I: IntoIterator<Item = Extent>>(extents: I) -> Self {
        let mut list = Self::default();
        list.extend(extents);
        list
    }
}

/// Adds to a file's length, which must stay within the limit.
pub fn grow_length(length: u64, more: u64) -> Result<u64, Invalid> {
    match length.saturating_add(more) {
        found @ ..=MAX_FILE_LEN => Ok(found),
        found => Err(Invalid::OverLimit {
            what: "a file's length",
            found,
            limit: MAX_FILE_LEN,
        }),
    }
}

const HOLE: u64 = 0;
const SLICE: u64 = 1;
const RUN: u64 = 2;
const REPEAT: u64 = 3;

/// Codes each extent against where the one before it ended, which is where most begin.
#[derive(Default)]
pub(super) struct ExtentCoder {
    block: u64,
    end: u32,
}

impl ExtentCoder {
    fn expected_offset(&self, block: u64) -> u64 {
        if block == self.block {
            self.end.into()
        } else {
            0
        }
    }

    fn note(&mut self, extent: Extent) {
        if let Some(last) = extent.slice(extent.slice_count().wrapping_sub(1)) {
            (self.block, self.end) = (last.block.0, last.end());
        }
    }

    pub fn write(&mut self, extent: Extent, places: &mut Cells, lengths: &mut Cells) {
        let (form, slice) = match extent {
            Extent::Hole(length) | Extent::Lost(length) => {
                debug_assert!(matches!(extent, Extent::Hole(_)));
                places.number(HOLE);
                return lengths.number(length);
            }
            Extent::Run { first, count: 1 } => (SLICE, first),
            Extent::Run { first, .. } => (RUN, first),
            Extent::Repeat { slice, .. } => (REPEAT, slice),
        };
        places.number(form);
        places.difference(slice.block.0, self.block);
        places.difference(slice.offset.into(), self.expected_offset(slice.block.0));
        lengths.number(slice.length.into());
        if form != SLICE {
            lengths.number(extent.slice_count());
        }
        self.note(extent);
    }

    fn read(&mut self, places: &mut Cursor, lengths: &mut Cursor) -> Result<Extent, Invalid> {
        let form = places.number_within("an extent's form", REPEAT as usize)? as u64;
        if form == HOLE {
            return Ok(Extent::Hole(lengths.number()?));
        }
        let block = places.difference(self.block)?;
        let offset = places.difference(self.expected_offset(block))?;
        let length = lengths.number()?;
        let count = if form == SLICE { 1 } else { lengths.number()? };
        within(
            "an extent's end in its block",
            offset.saturating_add(length),
            MAX_RAW_LEN,
        )?;
        require(
            block.saturating_add(count) <= MAX_FILE_LEN,
            "an extent's block number is too large",
        )?;
        let slice = Slice {
            block: BlockNumber(block),
            offset: offset as u32,
            length: length as u32,
        };
        let extent = match form {
            REPEAT => Extent::Repeat { slice, count },
            _ => Extent::Run {
                first: slice,
                count,
            },
        };
        self.note(extent);
        Ok(extent)
    }

    /// Reads `count` extents, and returns them with their total length.
    pub fn read_list(
        &mut self,
        count: usize,
        places: &mut Cursor,
        lengths: &mut Cursor,
    ) -> Result<(ExtentList, u64), Invalid> {
        let (mut list, mut total) = (ExtentList::default(), 0);
        for _ in 0..count {
            let extent = self.read(places, lengths)?;
            require(extent.length() > 0, "an extent is empty")?;
            total = grow_length(total, extent.length())?;
            list.push(extent);
        }
        Ok((list, total))
    }
}

/// The contents of an extent page, which holds part of a list too long for an index page.
pub fn encode_extent_page(extents: &[Extent]) -> Vec<u8> {
    let [mut page, mut places, mut lengths] = <[Cells; 3]>::default();
    let mut coder = ExtentCoder::default();
    for &extent in extents {
        coder.write(extent, &mut places, &mut lengths);
    }
    page.number(extents.len() as u64);
    page.string(&places.0);
    page.string(&lengths.0);
    page.0
}

/// Reads an extent page, which its reference says covers `length` bytes.
pub fn decode_extent_page(raw: &[u8], length: u64) -> Result<ExtentList, Invalid> {
    let mut page = Cursor(raw);
    let count = page.number_within("the count of extents", MAX_ITEMS)?;
    let mut places = Cursor(page.string("a column's length", MAX_RAW_LEN)?);
    let mut lengths = Cursor(page.string("a column's length", MAX_RAW_LEN)?);
    let (list, total) = ExtentCoder::default().read_list(count, &mut places, &mut lengths)?;
    let used_up = page.0.is_empty() && places.0.is_empty() && lengths.0.is_empty();
    require(used_up, "a column has bytes left over")?;
    require(
        total == length,
        "an extent page is not as long as its entry says",
    )?;
    Ok(list)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_depends_only_on_its_slices() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let extents: Vec<Extent> = (0..4)
                .map(|_| {
                    let block = BlockNumber(random.u64(0..5));
                    let slice = Slice {
                        block,
                        offset: 0,
                        length: 9,
                    };
                    let count = random.u64(1..7);
                    match random.bool() {
                        true => Extent::Run {
                            first: slice,
                            count,
                        },
                        false => Extent::Repeat { slice, count },
                    }
                })
                .collect();
            let slices = |extent: Extent| (0..).map_while(move |index| extent.slice(index));
            let singly: ExtentList = extents
                .iter()
                .copied()
                .flat_map(slices)
                .map(Extent::single)
                .collect();
            let whole: ExtentList = extents.iter().copied().collect();
            assert_eq!(singly, whole);
            let length = whole.iter().map(Extent::length).sum();
            assert_eq!(
                decode_extent_page(&encode_extent_page(&whole), length),
                Ok(whole)
            );
        }
    }
}
