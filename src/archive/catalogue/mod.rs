//! The seam between formats and everything that reads them.
//!
//! An archive of any format is a tree of [`Entries`] over a list of [`Blocks`], and a file is a list
//! of extents in those blocks. A format that can say these two things gets every command and screen.

mod listing;
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "the program reads other formats")
)]
mod picture;
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "the program reads other formats")
)]
mod profile;
mod proportion;
mod scratch;

pub use listing::Listing;
#[cfg(feature = "cli")]
pub use picture::Pass;
pub use picture::Picture;
pub use profile::{Fault, Order, Profile, Stage};
pub use proportion::{WEIGHT_ALLOWANCE, WEIGHT_PER_ARCHIVE_BYTE, allowed_weight, check_proportion};
pub use scratch::{Scratch, Scratches};

use std::sync::Arc;

use crate::archive::error::Result;
use crate::codec::{Codec, Coded, Dictionary};
use crate::format::description::ExtentPageRef;
use crate::format::extent::{BlockNumber, ExtentList};
use crate::format::footer::BlockSize;
use crate::format::page::{EntryId, Page};
use crate::format::settings::Settings;

pub struct Catalogue {
    pub entries: Box<dyn Entries>,
    pub blocks: Arc<dyn Blocks>,
    /// The buffers that the two halves and their readers share.
    pub scratches: Arc<Scratches>,
}

/// The tree, as pages of consecutive entries numbered the way the index numbers them.
pub trait Entries: Send + Sync {
    /// How many entries there are, the root included.
    fn count(&self) -> u64;

    /// The page that should hold `id`.
    fn page_of(&self, id: EntryId) -> Result<Option<Arc<Page>>>;

    /// The first entry after that page, for going on past one that is damaged.
    fn end_of_page(&self, _id: EntryId) -> u64 {
        u64::MAX
    }

    /// The extents that an entry refers to instead of listing them.
    fn extent_page(&self, page: ExtentPageRef) -> Result<Arc<ExtentList>>;
}

/// The data, as blocks that each decode alone.
pub trait Blocks: Send + Sync {
    fn count(&self) -> u64;

    /// About how long a block's original bytes are.
    fn size(&self) -> BlockSize;

    /// A block's place and sizes. The block itself is not read.
    fn info(&self, block: BlockNumber) -> Result<BlockInfo>;

    /// Leaves a block's original bytes, checked, in `scratch`.
    fn decode(&self, block: BlockNumber, scratch: &mut Scratch) -> Result<()>;

    /// Checks part of a block that has been decoded, for formats whose checksums cover files and
    /// not blocks. Such a block may be decoded with wrong bytes in it, or only as far as its damage.
    fn check(&self, _slice: crate::format::extent::Slice) -> Result<()> {
        Ok(())
    }

    /// A block as it is stored, for parsing into tokens or passing on.
    fn stored(&self, block: BlockNumber) -> Result<StoredBlock>;

    /// Up to `len` of the bytes right before a block whose matches can reach back to them.
    fn window(&self, _block: BlockNumber, _len: u64) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Tells the source that these blocks, in rising order, are about to be decoded.
    fn prefetch(&self, _blocks: &[BlockNumber]) {}

    /// The newest dictionary, if there is one.
    fn dictionary(&self) -> Result<Option<Arc<Dictionary>>> {
        Ok(None)
    }

    /// The level and the codec that the blocks were made with, if the archive says.
    fn settings(&self) -> Result<Option<Settings>> {
        Ok(None)
    }

    /// The bytes that the blocks need beside their payloads.
    #[cfg(any(feature = "cli", feature = "internals"))]
    fn overhead(&self) -> Result<Overhead> {
        Ok(Overhead::default())
    }
}

/// Where a block lies, and how long it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockInfo {
    /// Where its payload lies in the archive.
    pub archive_offset: u64,
    /// The length of its payload.
    pub stored_bytes: u32,
    /// The length of its original bytes.
    pub raw_bytes: u32,
}

/// A block's payload, checked but not decoded.
pub struct StoredBlock {
    pub codec: Codec,
    pub payload: Vec<u8>,
    pub raw_len: usize,
    /// The CRC-32 that its original bytes should have, if the format has one for each block.
    pub raw_crc: Option<u32>,
    /// The dictionary that the block names.
    pub dictionary: Option<Arc<Dictionary>>,
}

impl StoredBlock {
    pub fn coded(&self) -> Coded<'_> {
        Coded {
            codec: self.codec,
            payload: &self.payload,
            raw_len: self.raw_len,
            dictionary: self.dictionary.as_deref(),
        }
    }
}

/// See [`Blocks::overhead`].
#[cfg(any(feature = "cli", feature = "internals"))]
#[derive(Default)]
pub struct Overhead {
    pub headers: u64,
    pub dictionaries: u64,
}
