//! Data blocks and their dictionaries, as records.

use std::sync::Arc;

use super::scan::last_header;
use super::site::{Site, codec_of};
use super::tables::Rows;
use crate::archive::cache::Cache;
use crate::archive::catalogue::{BlockInfo, Blocks, Scratch, Scratches, StoredBlock};
use crate::archive::error::{Error, Part, Result};
use crate::codec::Dictionary;
use crate::format::extent::BlockNumber;
use crate::format::footer::{BlockRow, BlockSize, DictionaryRow};
use crate::format::record::{FILE_HEADER_LEN, Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::format::settings::Settings;
use crate::source::Source;

const DICTIONARY_CACHE_BYTES: usize = 16 << 20;
/// No table says how long a stored dictionary is. One that is trained on text comes to less.
const USUAL_DICTIONARY_LEN: u64 = 120 << 10;

/// Where the records lie, by the footer in force or by what recovery has found.
pub struct BlockTables {
    /// A lost block's row has offset 0.
    pub blocks: Box<dyn Rows<BlockRow>>,
    pub dictionaries: Box<dyn Rows<DictionaryRow>>,
    pub block_size: BlockSize,
}

pub struct RecordBlocks {
    source: Arc<dyn Source>,
    tables: BlockTables,
    dictionaries: Cache<u8, Arc<Dictionary>>,
    scratches: Arc<Scratches>,
}

impl RecordBlocks {
    pub fn new(source: &Arc<dyn Source>, tables: BlockTables, scratches: &Arc<Scratches>) -> Self {
        Self {
            source: source.clone(),
            tables,
            dictionaries: Cache::new(DICTIONARY_CACHE_BYTES),
            scratches: scratches.clone(),
        }
    }

    pub fn row(&self, block: BlockNumber) -> Result<BlockRow> {
        let rows = &self.tables.blocks;
        let row = (block.0 < rows.count()).then(|| rows.row(block.0));
        (row.transpose()?.filter(|row| row.offset != 0))
            .ok_or_else(|| Error::damaged(Part::Block(block), None, "it is missing"))
    }

    pub fn dictionary_ids(&self) -> std::ops::RangeInclusive<u8> {
        1..=self.tables.dictionaries.count() as u8
    }

    /// Both copies of a dictionary that does not exist lie at offset 0.
    pub fn dictionary_row(&self, id: u8) -> Result<DictionaryRow> {
        match self.dictionary_ids().contains(&id) {
            true => self.tables.dictionaries.row(u64::from(id) - 1),
            false => Ok(DictionaryRow::default()),
        }
    }

    pub fn dictionary_copy(&self, id: u8, offset: u64) -> Result<Vec<u8>> {
        let site = Site::new(&*self.source, offset, Part::Dictionary);
        if self.source.is_remote() {
            let end = offset.saturating_add(USUAL_DICTIONARY_LEN);
            let record = Some(offset..end.min(self.source.size()));
            (self.source).prefetch(record.filter(|it| !it.is_empty()).as_slice());
        }
        let header = site.header(Kind::DICTIONARY, Some(id.into()))?;
        (self.scratches).lend(|scratch| site.decode(&header, scratch).map(<[u8]>::to_vec))
    }

    fn site(&self, block: BlockNumber) -> Result<(Site<'_>, BlockRow)> {
        let row = self.row(block)?;
        let site = Site::new(&*self.source, row.offset.get(), Part::Block(block));
        Ok((site, row))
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
        self.dictionaries.get_or_load(id, || {
            let [first, second] = self.dictionary_row(id)?.copies;
            let bytes = self.dictionary_copy(id, first.get()).or_else(|error| {
                error.into_damage()?;
                self.dictionary_copy(id, second.get())
            })?;
            let weight = bytes.len();
            Ok((Arc::new(Dictionary::new(bytes)), weight))
        })
    }
}

impl Blocks for RecordBlocks {
    fn count(&self) -> u64 {
        self.tables.blocks.count()
    }

    fn size(&self) -> BlockSize {
        self.tables.block_size
    }

    fn info(&self, block: BlockNumber) -> Result<BlockInfo> {
        self.row(block).map(BlockInfo::from)
    }

    fn decode(&self, block: BlockNumber, scratch: &mut Scratch) -> Result<()> {
        let (site, row) = self.site(block)?;
        let (header, payload) = site.block(block, row, &mut scratch.payload)?;
        let dictionary = self.dictionary_of(site, &header)?;
        site.decode_payload(
            &header,
            payload,
            dictionary.as_deref(),
            &mut scratch.decoder,
        )
        .map(drop)
    }

    fn stored(&self, block: BlockNumber) -> Result<StoredBlock> {
        let ((site, row), mut payload) = (self.site(block)?, Vec::new());
        let (header, _) = site.block(block, row, &mut payload)?;
        payload.drain(..RECORD_HEADER_LEN as usize);
        Ok(StoredBlock {
            codec: codec_of(&header)?,
            payload,
            raw_len: header.raw_len.get() as usize,
            raw_crc: Some(header.raw_crc.get()),
            dictionary: self.dictionary_of(site, &header)?,
        })
    }

    fn prefetch(&self, blocks: &[BlockNumber]) {
        let size = self.source.size();
        let mut ranges: Vec<_> = (blocks.iter().flat_map(|&block| self.row(block)))
            .map(|row| {
                let (start, len) = (row.offset.get(), u64::from(row.stored_len.get()));
                start..start.saturating_add(RECORD_HEADER_LEN + len).min(size)
            })
            .filter(|range| !range.is_empty())
            .collect();
        ranges.sort_by_key(|range| range.start);
        self.source.prefetch(&ranges);
    }

    fn dictionary(&self) -> Result<Option<Arc<Dictionary>>> {
        let newest = self.dictionary_ids().next_back();
        newest.map(|id| self.load_dictionary(id)).transpose()
    }

    fn settings(&self) -> Result<Option<Settings>> {
        let source = &*self.source;
        let at = |offset| match Site::new(source, offset, Part::Other).settings() {
            Err(error) => error.into_damage().map(|_| None),
            Ok(settings) => Ok(Some(settings)),
        };
        if let Some(settings) = at(FILE_HEADER_LEN)? {
            return Ok(settings);
        }
        // Nothing says where the second copy lies. If it is lost too, they are only optional.
        let copy = last_header(source, source.size(), |it| it.kind == Kind::SETTINGS)?;
        Ok(copy
            .map(|copy| at(copy.offset.get()))
            .transpose()?
            .flatten()
            .flatten())
    }

    #[cfg(any(feature = "cli", feature = "internals"))]
    fn overhead(&self) -> Result<crate::archive::catalogue::Overhead> {
        let mut dictionaries = 0;
        for id in self.dictionary_ids() {
            let lengths = self.dictionary_row(id)?.copies.map(|offset| {
                let site = Site::new(&*self.source, offset.get(), Part::Dictionary);
                let header = site.header(Kind::DICTIONARY, None);
                header.map_or(0, |header| header.end() - offset.get())
            });
            // The copies are alike, so one stands in for the other if that is damaged.
            dictionaries += 2 * lengths[0].max(lengths[1]);
        }
        Ok(crate::archive::catalogue::Overhead {
            headers: self.count() * RECORD_HEADER_LEN,
            dictionaries,
        })
    }
}

impl From<BlockRow> for BlockInfo {
    fn from(row: BlockRow) -> Self {
        Self {
            archive_offset: row.offset.get().saturating_add(RECORD_HEADER_LEN),
            stored_bytes: row.stored_len.get(),
            raw_bytes: row.raw_len.get(),
        }
    }
}
