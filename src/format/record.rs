//! The file header, and the header that every record starts with.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::limits::MAX_STORED_LEN;
use super::{Invalid, VERSION, check_crc, require, within};
use crate::codec::MAX_RAW_LEN;

/// The first bytes of an archive. Transfers that strip bit 7 or change line ends spoil it.
pub const MAGIC: [u8; 8] = *b"\x89ZVA\r\n\x1a\n";
/// The first bytes of a record.
pub const MARKER: [u8; 4] = *b"\xf5zvr";
pub const FILE_HEADER_LEN: u64 = size_of::<FileHeader>() as u64;
pub const RECORD_HEADER_LEN: u64 = size_of::<RecordHeader>() as u64;
const _: () = assert!(FILE_HEADER_LEN == 16 && RECORD_HEADER_LEN == 48);

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct FileHeader {
    pub magic: [u8; 8],
    pub version: U32,
    pub header_crc: U32,
}

impl FileHeader {
    pub fn current() -> Self {
        let mut header = Self {
            magic: MAGIC,
            version: VERSION.into(),
            header_crc: 0.into(),
        };
        header.header_crc = crc32fast::hash(before_crc(&header)).into();
        header
    }

    pub fn check(&self) -> Result<(), Invalid> {
        require(self.magic == MAGIC, "the magic number is wrong")?;
        check_crc(before_crc(self), self.header_crc.get())
    }
}

/// The bytes of a header that its last field, a CRC-32, covers.
fn before_crc<T: IntoBytes + Immutable>(header: &T) -> &[u8] {
    &header.as_bytes()[..size_of::<T>() - size_of::<U32>()]
}

/// What a record holds.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(transparent)]
pub struct Kind(pub u8);

impl Kind {
    pub const BLOCK: Self = Self(1);
    pub const DICTIONARY: Self = Self(2);
    pub const MANIFEST: Self = Self(3);
    pub const INDEX_PAGE: Self = Self(4);
    pub const EXTENT_PAGE: Self = Self(5);
    pub const DICTIONARY_TABLE: Self = Self(6);
    pub const PAGE_TABLE: Self = Self(7);
    pub const BLOCK_TABLE: Self = Self(8);
    pub const SEAL: Self = Self(9);
    pub const FOOTER: Self = Self(10);
    /// Kinds from this one up are optional: a reader that does not know one skips it.
    pub const PADDING: Self = Self(128);
    pub const SETTINGS: Self = Self(129);
    pub const USAGE: Self = Self(130);
    pub const PARITY: Self = Self(131);

    pub fn is_optional(self) -> bool {
        self.0 >= Self::PADDING.0
    }

    /// Whether a reader of this version may go on past such a record.
    pub fn is_supported(self) -> bool {
        self.is_optional() || (Self::BLOCK.0..=Self::FOOTER.0).contains(&self.0)
    }
}

#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct RecordHeader {
    pub marker: [u8; 4],
    pub kind: Kind,
    pub codec: u8,
    /// The id of the dictionary that the payload needs, or 0.
    pub dictionary: u8,
    /// Counts the interrupted updates before it, which tells their records from those that follow.
    pub attempt: u8,
    /// Where this header lies. The records of an archive stored inside this one fail that test.
    pub offset: U64,
    /// The number of this block, page or dictionary.
    pub sequence: U64,
    pub generation: U32,
    pub stored_len: U32,
    pub raw_len: U32,
    pub stored_crc: U32,
    pub raw_crc: U32,
    pub header_crc: U32,
}

impl RecordHeader {
    /// Sets `header_crc` from the other fields.
    pub fn with_crc(mut self) -> Self {
        self.header_crc = crc32fast::hash(before_crc(&self)).into();
        self
    }

    /// Reads and checks the header that `bytes`, found at `offset`, begin with.
    pub fn parse(bytes: &[u8], offset: u64) -> Result<Self, Invalid> {
        let (header, _) = Self::read_from_prefix(bytes)
            .map_err(|_| Invalid::Malformed("its header is cut short"))?;
        require(header.marker == MARKER, "its marker is missing")?;
        check_crc(before_crc(&header), header.header_crc.get())?;
        require(header.offset == offset, "it is not where it was written")?;
        within(
            "its stored length",
            header.stored_len.get().into(),
            MAX_STORED_LEN,
        )?;
        within(
            "its original length",
            header.raw_len.get().into(),
            MAX_RAW_LEN,
        )?;
        Ok(header)
    }

    pub fn payload_offset(&self) -> u64 {
        self.offset.get() + RECORD_HEADER_LEN
    }

    /// The offset of the first byte after the record.
    pub fn end(&self) -> u64 {
        self.payload_offset() + u64::from(self.stored_len.get())
    }
}
