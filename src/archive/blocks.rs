//! Data blocks and their dictionaries.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::index::broken_index;
use super::records::{RecordReader, Site, codec_of};
use super::{Archive, BlockNumber, Error, Part, Piece, Place, Result};
use crate::codec::{Codec, Coded, Dictionary};
use crate::format::record::{Kind, RECORD_HEADER_LEN, RecordHeader};

/// What the block table says of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
    codec: Codec,
    payload: Vec<u8>,
    raw_len: usize,
    dictionary: Option<Arc<Dictionary>>,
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

    /// The dictionary that the block names.
    pub fn dictionary(&self) -> Option<&Arc<Dictionary>> {
        self.dictionary.as_ref()
    }
}

impl Archive {
    /// A block's place and sizes. The block itself is not read.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn block_info(&self, block: BlockNumber) -> Result<BlockInfo> {
        let row = self.block_row(block)?;
        Ok(BlockInfo {
            archive_offset: row.offset.get().saturating_add(RECORD_HEADER_LEN),
            stored_bytes: row.stored_len.get(),
            raw_bytes: row.raw_len.get(),
        })
    }

    /// A block's original length as the table gives it; 0 if its row cannot be read.
    pub(super) fn listed_len(&self, block: BlockNumber) -> u64 {
        self.block_row(block)
            .map_or(0, |row| row.raw_len.get().into())
    }

    /// [`listed_len`](Self::listed_len) over all blocks.
    pub(super) fn listed_bytes(&self) -> u64 {
        (0..self.block_count())
            .map(|number| self.listed_len(BlockNumber(number)))
            .sum()
    }

    /// A block's original bytes, through the cache.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn block(&self, block: BlockNumber) -> Result<Arc<[u8]>> {
        self.0.blocks.get_or_load(block, || {
            self.with_reader(|reader| {
                self.decode_block(block, reader)
                    .map(|raw| (raw.into(), raw.len()))
            })
        })
    }

    /// Buffers for one thread that reads many blocks. They pass the cache by, and copy nothing.
    pub(crate) fn block_reader(&self) -> BlockReader {
        BlockReader {
            archive: self.clone(),
            slots: Default::default(),
        }
    }

    /// A block as it is stored, for parsing into tokens.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn stored_block(&self, block: BlockNumber) -> Result<StoredBlock> {
        let (site, header) = self.block_header(block)?;
        let mut payload = Vec::new();
        site.payload(&header, &mut payload)?;
        Ok(StoredBlock {
            codec: codec_of(&header)?,
            payload,
            raw_len: header.raw_len.get() as usize,
            dictionary: self.dictionary_of(site, &header)?,
        })
    }

    /// The newest dictionary, if there is one.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn dictionary(&self) -> Result<Option<Arc<Dictionary>>> {
        match self.dictionary_count() {
            0 => Ok(None),
            id => self.load_dictionary(id).map(Some),
        }
    }

    fn block_header(&self, block: BlockNumber) -> Result<(Site<'_>, RecordHeader)> {
        let row = self.block_row(block)?;
        let site = self.site(row.offset.get(), Part::Block(block));
        let header = site.header(Kind::BLOCK, Some(block.0))?;
        if (header.stored_len, header.raw_len) != (row.stored_len, row.raw_len) {
            return Err(site.damaged("its lengths are not those in the block table"));
        }
        Ok((site, header))
    }

    pub(super) fn decode_block<'r>(
        &self,
        block: BlockNumber,
        reader: &'r mut RecordReader,
    ) -> Result<&'r [u8]> {
        let (site, header) = self.block_header(block)?;
        let dictionary = self.dictionary_of(site, &header)?;
        self.0.blocks_decoded.fetch_add(1, Relaxed);
        reader.decode(site, &header, dictionary.as_deref())
    }

    fn dictionary_of(&self, site: Site, header: &RecordHeader) -> Result<Option<Arc<Dictionary>>> {
        if header.dictionary == 0 {
            return Ok(None);
        }
        self.load_dictionary(header.dictionary)
            .map(Some)
            .map_err(|error| match error {
                Error::Damaged(damage) if damage.part == Part::Dictionary => {
                    site.damaged("both copies of its dictionary are lost")
                }
                other => other,
            })
    }

    fn load_dictionary(&self, id: u8) -> Result<Arc<Dictionary>> {
        self.0.dictionaries.get_or_load(id, || {
            let [first, second] = self.dictionary_row(id)?.copies;
            let bytes = self.dictionary_copy(id, first.get()).or_else(|error| {
                error.into_damage()?;
                self.dictionary_copy(id, second.get())
            })?;
            let weight = bytes.len();
            Ok((Arc::new(Dictionary::new(bytes)), weight))
        })
    }

    pub(super) fn dictionary_copy(&self, id: u8, offset: u64) -> Result<Vec<u8>> {
        let site = self.site(offset, Part::Dictionary);
        let header = site.header(Kind::DICTIONARY, Some(id.into()))?;
        self.with_reader(|reader| reader.decode(site, &header, None).map(<[u8]>::to_vec))
    }
}

/// See [`Archive::block_reader`].
pub struct BlockReader {
    archive: Archive,
    /// The furthest block read, and the last one read behind it. A duplicate file sends the
    /// reader back, and must not cost it the block that it was going through.
    slots: [(Option<BlockNumber>, RecordReader); 2],
}

impl BlockReader {
    /// A block's original bytes.
    pub fn block(&mut self, block: BlockNumber) -> Result<&[u8]> {
        let is_behind = Some(block) < self.slots[0].0 || Some(block) == self.slots[1].0;
        let (held, reader) = &mut self.slots[usize::from(is_behind)];
        if *held != Some(block) {
            *held = None;
            self.archive.decode_block(block, reader)?;
            *held = Some(block);
        }
        Ok(reader.output())
    }

    /// A piece's bytes, or `None` for a hole.
    pub fn piece(&mut self, piece: &Piece) -> Result<Option<&[u8]>> {
        match piece.place {
            Place::Hole => Ok(None),
            Place::Block { block, offset } => {
                slice_of(self.block(block)?, offset, piece.length).map(Some)
            }
            Place::Lost => Err(lost_piece()),
        }
    }
}

pub(super) fn slice_of(block: &[u8], offset: u32, length: u64) -> Result<&[u8]> {
    let slice = block
        .get(offset as usize..)
        .and_then(|rest| rest.get(..length as usize));
    slice.ok_or_else(|| broken_index("a file reaches past the end of a block"))
}

pub(super) fn lost_piece() -> Error {
    Error::damaged(Part::Other, None, "part of the file is lost")
}
