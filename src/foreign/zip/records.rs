//! The layout of a zip's records, and the means to find them in a file.

use crate::source::Source;
use std::io::{self, Read};
use std::ops::Range;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub type Signature = [u8; 4];

pub const LOCAL_SIGNATURE: Signature = *b"PK\x03\x04";
pub const CENTRAL_SIGNATURE: Signature = *b"PK\x01\x02";
pub const END_SIGNATURE: Signature = *b"PK\x05\x06";
pub const ZIP64_END_SIGNATURE: Signature = *b"PK\x06\x06";
pub const ZIP64_LOCATOR_SIGNATURE: Signature = *b"PK\x06\x07";
/// Opens the sizes that follow an entry's data, and also the first part of a split archive.
pub const DESCRIPTOR_SIGNATURE: Signature = *b"PK\x07\x08";

pub const ENCRYPTED_FLAG: u16 = 1;
/// The checksum and the sizes follow the data, in a descriptor.
pub const DESCRIPTOR_FLAG: u16 = 1 << 3;
pub const UTF8_FLAG: u16 = 1 << 11;

pub const STORED_METHOD: u16 = 0;
pub const DEFLATE_METHOD: u16 = 8;

/// In a field of 32 bits, says that the number is in a zip64 record.
pub const SEE_ZIP64: u32 = u32::MAX;
/// What a size or offset loses each time that it overflows such a field.
pub const WRAP_LEN: u64 = 1 << 32;

const MAX_FIXED_LEN: usize = size_of::<Zip64EndRecord>();
const SEARCH_CHUNK_LEN: u64 = 64 << 10;

/// The fields that an entry's two records have in common.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct EntryFields {
    pub version_needed: U16,
    pub flags: U16,
    pub method: U16,
    pub dos_time: U16,
    pub dos_date: U16,
    pub crc: U32,
    pub stored_len: U32,
    pub size: U32,
    pub name_len: U16,
    pub extra_len: U16,
}

/// Comes before an entry's name, extra fields and data.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct LocalHeader {
    pub signature: Signature,
    pub fields: EntryFields,
}

/// Comes before an entry's name, extra fields and comment in the central directory.
#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct CentralHeader {
    pub signature: Signature,
    pub version_made_by: u8,
    pub system: u8,
    pub fields: EntryFields,
    pub comment_len: U16,
    pub disk: U16,
    pub internal_attributes: U16,
    pub attributes: U32,
    pub offset: U32,
}

/// A zip's last record, which only its comment follows.
#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct EndRecord {
    pub signature: Signature,
    pub disk: U16,
    pub directory_disk: U16,
    pub count_on_disk: U16,
    pub count: U16,
    pub directory_len: U32,
    pub directory_offset: U32,
    pub comment_len: U16,
}

#[derive(Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Zip64EndRecord {
    pub signature: Signature,
    /// The length of what follows this field.
    pub rest_len: U64,
    pub version_made_by: u8,
    pub system: u8,
    pub version_needed: U16,
    pub disk: U32,
    pub directory_disk: U32,
    pub count_on_disk: U64,
    pub count: U64,
    pub directory_len: U64,
    pub directory_offset: U64,
}

/// Lies between the two end records.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Zip64Locator {
    pub signature: Signature,
    pub disk: U32,
    pub offset: U64,
    pub disk_count: U32,
}

impl CentralHeader {
    /// The header's length with its name, extra fields and comment.
    pub fn full_len(&self) -> u64 {
        let lengths = [
            self.fields.name_len,
            self.fields.extra_len,
            self.comment_len,
        ];
        len_of::<Self>() + lengths.into_iter().map(u64::from).sum::<u64>()
    }
}

impl LocalHeader {
    pub fn at(file: &dyn Source, offset: u64) -> io::Result<Option<Self>> {
        record_at(file, offset, LOCAL_SIGNATURE)
    }

    /// The header's length with its name and extra fields.
    pub fn full_len(&self) -> u64 {
        len_of::<Self>() + u64::from(self.fields.name_len) + u64::from(self.fields.extra_len)
    }

    /// Whether it is more than the signature, which any program that handles zips holds.
    pub fn is_plausible(&self) -> bool {
        let fields = &self.fields;
        fields.version_needed.get() & 0xff <= 63
            && matches!(fields.method.get(), 0..=20 | 93..=99)
            && (1..=4096).contains(&fields.name_len.get())
    }
}

pub const fn len_of<Record>() -> u64 {
    size_of::<Record>() as u64
}

/// The record at `offset`, if all of it is there and it starts with `signature`.
pub fn record_at<Record: FromBytes>(
    file: &dyn Source,
    offset: u64,
    signature: Signature,
) -> io::Result<Option<Record>> {
    let mut bytes = [0; MAX_FIXED_LEN];
    let bytes = &mut bytes[..size_of::<Record>()];
    if offset.saturating_add(len_of::<Record>()) > file.size() {
        return Ok(None);
    }
    file.read_exact_at(bytes, offset)?;
    let record = Record::read_from_bytes(bytes).ok();
    Ok(record.filter(|_| bytes.starts_with(&signature)))
}

pub fn has_signature(file: &dyn Source, offset: u64, signature: Signature) -> io::Result<bool> {
    Ok(record_at::<Signature>(file, offset, signature)?.is_some())
}

pub fn read_field(input: &mut impl Read, length: U16) -> io::Result<Vec<u8>> {
    let mut field = vec![0; length.get().into()];
    input.read_exact(&mut field)?;
    Ok(field)
}

/// Shows `visit` all that could be a signature in `range`, the last first, until it finds something.
pub fn search_backward<T>(
    file: &dyn Source,
    range: Range<u64>,
    mut visit: impl FnMut(u64, Signature) -> io::Result<Option<T>>,
) -> io::Result<Option<T>> {
    let mut chunk = Vec::new();
    let mut end = range.end;
    while end > range.start {
        let start = end.saturating_sub(SEARCH_CHUNK_LEN).max(range.start);
        let overlapping_end = (end + len_of::<Signature>() - 1).min(range.end);
        chunk.resize((overlapping_end - start) as usize, 0);
        file.read_exact_at(&mut chunk, start)?;
        for index in memchr::memmem::rfind_iter(&chunk, b"PK") {
            if let Some(&signature) = chunk[index..].first_chunk()
                && let Some(found) = visit(start + index as u64, signature)?
            {
                return Ok(Some(found));
            }
        }
        end = start;
    }
    Ok(None)
}
