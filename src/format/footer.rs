//! The fixed-size records that end a generation: tables, footer, and the seal of a torn tail.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::limits::MAX_ROWS;
use super::record::{FILE_HEADER_LEN, Kind, RECORD_HEADER_LEN, RecordHeader};
use super::{Invalid, require, within};
use crate::codec::MAX_RAW_LEN;

/// The last bytes of an archive.
pub const END_MAGIC: [u8; 8] = *b"ZVA-END\n";
/// The length of a footer record, header included.
pub const FOOTER_LEN: u64 = RECORD_HEADER_LEN + size_of::<Footer>() as u64;
pub const ROW_LEN: usize = 16;
pub const ROWS_PER_TABLE_PAGE: u64 = 256;

/// The most original bytes in one block: what a reader decodes to get at one byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockSize(u32);

impl BlockSize {
    /// 4 KiB.
    pub const MIN: Self = Self(4 << 10);
    /// 64 KiB.
    pub const DEFAULT: Self = Self(64 << 10);
    /// 4 MiB.
    pub const MAX: Self = Self(MAX_RAW_LEN as u32);

    /// The block size of this many bytes, if it is from [`MIN`](Self::MIN) to [`MAX`](Self::MAX).
    pub const fn new(bytes: u64) -> Option<Self> {
        if bytes < Self::MIN.0 as u64 || bytes > Self::MAX.0 as u64 {
            return None;
        }
        Some(Self(bytes as u32))
    }

    /// The size in bytes.
    pub const fn get(self) -> usize {
        self.0 as usize
    }
}

impl Default for BlockSize {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// The payload of the record that commits a generation.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Footer {
    pub version: U32,
    pub block_size: U32,
    pub required_features: U64,
    /// The offset of the previous generation's footer, or 0.
    pub previous_footer: U64,
    /// Where this generation's records begin: after the previous footer, or at a seal.
    pub first_record: U64,
    pub index_offset: U64,
    pub tables_offset: U64,
    pub dictionary_count: U64,
    pub page_count: U64,
    pub block_count: U64,
    pub entry_count: U64,
    /// The length of the manifests, their padding and the settings, in all generations.
    pub manifest_bytes: U64,
    /// The length of the charged slices. Where they overlap, a [`Usage`] has the true figure.
    pub unique_bytes: U64,
    pub hole_bytes: U64,
    pub end_magic: [u8; 8],
}

impl Footer {
    /// Checks that the fields fit each other and the footer's own `offset`.
    pub fn check(&self, offset: u64) -> Result<(), Invalid> {
        require(self.end_magic == END_MAGIC, "its end mark is wrong")?;
        let block_size = BlockSize::new(self.block_size.get().into());
        require(
            block_size.is_some(),
            "its block size is not from 4 KiB to 4 MiB",
        )?;
        within(
            "its count of dictionaries",
            self.dictionary_count.get(),
            u8::MAX.into(),
        )?;
        let most_records = offset / RECORD_HEADER_LEN;
        let counts_fit = self.page_count <= most_records
            && self.block_count <= most_records
            && self.entry_count >= 1
            && self.entry_count <= self.page_count.get().saturating_mul(MAX_ROWS as u64);
        require(counts_fit, "its counts do not fit the archive's length")?;
        let in_order = [
            self.previous_footer
                .get()
                .saturating_add(1)
                .max(FILE_HEADER_LEN),
            self.first_record.get(),
            self.index_offset.get(),
            self.tables_offset.get(),
            offset,
        ]
        .is_sorted();
        require(
            in_order && self.block_table().end() <= offset,
            "its offsets are out of order",
        )
    }

    pub fn dictionary_table(&self) -> Table {
        Table {
            kind: Kind::DICTIONARY_TABLE,
            offset: self.tables_offset.get(),
            rows: self.dictionary_count.get(),
        }
    }

    pub fn page_table(&self) -> Table {
        Table {
            kind: Kind::PAGE_TABLE,
            offset: self.dictionary_table().end(),
            rows: self.page_count.get(),
        }
    }

    pub fn block_table(&self) -> Table {
        Table {
            kind: Kind::BLOCK_TABLE,
            offset: self.page_table().end(),
            rows: self.block_count.get(),
        }
    }
}

/// Where a table lies. Its pages are stored records of one size, so any row is found by arithmetic.
#[derive(Clone, Copy, Debug)]
pub struct Table {
    pub kind: Kind,
    pub offset: u64,
    pub rows: u64,
}

impl Table {
    pub fn page_offset(&self, page: u64) -> u64 {
        self.offset + page * (RECORD_HEADER_LEN + ROWS_PER_TABLE_PAGE * ROW_LEN as u64)
    }

    pub fn rows_in_page(&self, page: u64) -> u64 {
        (self.rows - page * ROWS_PER_TABLE_PAGE).min(ROWS_PER_TABLE_PAGE)
    }

    pub fn end(&self) -> u64 {
        let pages = self.rows.div_ceil(ROWS_PER_TABLE_PAGE);
        self.offset + pages * RECORD_HEADER_LEN + self.rows * ROW_LEN as u64
    }
}

/// The offsets of a dictionary's two copies.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct DictionaryRow {
    pub copies: [U64; 2],
}

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct PageRow {
    pub offset: U64,
    pub first_entry: U64,
}

#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct BlockRow {
    pub offset: U64,
    pub stored_len: U32,
    pub raw_len: U32,
}

impl BlockRow {
    /// The row for the block that has this header.
    pub fn of(header: &RecordHeader) -> Self {
        Self {
            offset: header.offset,
            stored_len: header.stored_len,
            raw_len: header.raw_len,
        }
    }
}

const _: () = assert!(
    size_of::<DictionaryRow>() == ROW_LEN
        && size_of::<PageRow>() == ROW_LEN
        && size_of::<BlockRow>() == ROW_LEN
);

/// What files use of the blocks, with every byte counted once. The record follows the tables, and
/// only if slices overlap so that the footer and the root say something else.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub struct Usage {
    pub used_raw_bytes: U64,
    pub used_stored_bytes: U64,
}

/// Declares the bytes from `start` up to the seal itself void, and covers them with a checksum.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Seal {
    pub start: U64,
    pub sealed_crc: U32,
}
