//! The tables and pages that say where everything is, read on demand.

use std::ops::Range;
use std::sync::Arc;

use zerocopy::FromBytes;

use super::cache::Cache;
use super::generation::{Commit, Ending};
use super::records::Site;
use super::{Archive, BlockNumber, BlockSize, EntryId, Error, Part, Result};
use crate::format::footer::{
    BlockRow, DictionaryRow, PageRow, ROW_LEN, ROWS_PER_TABLE_PAGE, Table,
};
use crate::format::page::{Page, Row};
use crate::format::record::{FILE_HEADER_LEN, Kind};
use crate::format::settings::Settings;

pub(super) const PAGE_CACHE_BYTES: usize = 16 << 20;
const TABLE_CACHE_BYTES: usize = 4 << 20;

pub enum Index {
    Stored(Box<StoredIndex>),
    Rebuilt(RebuiltIndex),
}

pub struct StoredIndex {
    pub commit: Commit,
    ending: Ending,
    pages: Cache<u64, Arc<Page>>,
    /// Checked pages of the three tables, by their offset.
    table_pages: Cache<u64, Arc<[u8]>>,
}

/// An index that recovery made from what it found, held in memory.
pub struct RebuiltIndex {
    pub pages: Vec<Arc<Page>>,
    /// A lost block's row has offset 0.
    pub blocks: Vec<BlockRow>,
    pub dictionaries: Vec<DictionaryRow>,
    pub block_size: BlockSize,
    pub settings: Option<Settings>,
}

impl Index {
    pub fn stored(commit: Commit, ending: Ending, page_cache_bytes: usize) -> Self {
        Self::Stored(Box::new(StoredIndex {
            commit,
            ending,
            pages: Cache::new(page_cache_bytes),
            table_pages: Cache::new(TABLE_CACHE_BYTES),
        }))
    }
}

pub fn broken_index(cause: impl std::fmt::Display) -> Error {
    Error::damaged(Part::Index, None, cause)
}

impl Archive {
    /// The footer in force; a recovered archive has none.
    pub(super) fn commit(&self) -> Option<&Commit> {
        match self.index() {
            Index::Stored(stored) => Some(&stored.commit),
            Index::Rebuilt(_) => None,
        }
    }

    /// What follows the footer in force.
    pub(super) fn ending(&self) -> &Ending {
        match self.index() {
            Index::Stored(stored) => &stored.ending,
            Index::Rebuilt(_) => &Ending::Whole,
        }
    }

    /// Whether it is shown as it was before an update that may well have finished.
    /// See [`OpenOptions::fall_back`](super::OpenOptions::fall_back).
    pub fn may_be_outdated(&self) -> bool {
        matches!(self.ending(), Ending::Unreadable(_))
    }

    /// Refuses an archive that [may be outdated](Self::may_be_outdated), for a job that could
    /// give up the later update for good.
    pub(crate) fn check_not_outdated(&self) -> Result<()> {
        match self.ending() {
            Ending::Unreadable(damage) => Err(damage.clone().into()),
            _ => Ok(()),
        }
    }

    /// Whether another process was adding a generation when this one was opened.
    #[cfg(feature = "cli")]
    pub(crate) fn is_being_updated(&self) -> bool {
        *self.ending() == Ending::Running
    }

    /// The level and the codec that it was made with, if it says.
    pub(crate) fn settings(&self) -> Result<Option<Settings>> {
        match self.index() {
            Index::Stored(_) => self.site(FILE_HEADER_LEN, Part::Other).settings(),
            Index::Rebuilt(rebuilt) => Ok(rebuilt.settings),
        }
    }

    /// How many entries it has, the root included.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn entry_count(&self) -> u64 {
        match self.index() {
            Index::Stored(stored) => stored.commit.footer.entry_count.get(),
            Index::Rebuilt(rebuilt) => rebuilt.pages.last().map_or(0, |page| page.entries().end),
        }
    }

    /// How many data blocks it has, including those that no file uses any more.
    pub fn block_count(&self) -> u64 {
        match self.index() {
            Index::Stored(stored) => stored.commit.footer.block_count.get(),
            Index::Rebuilt(rebuilt) => rebuilt.blocks.len() as u64,
        }
    }

    /// The block size that it was last written with.
    pub fn block_size(&self) -> BlockSize {
        match self.index() {
            Index::Stored(stored) => {
                BlockSize::new(stored.commit.footer.block_size.get().into()).unwrap_or_default()
            }
            Index::Rebuilt(rebuilt) => rebuilt.block_size,
        }
    }

    pub(super) fn dictionary_count(&self) -> u8 {
        match self.index() {
            Index::Stored(stored) => stored.commit.footer.dictionary_count.get() as u8,
            Index::Rebuilt(rebuilt) => rebuilt.dictionaries.len() as u8,
        }
    }

    pub(super) fn block_row(&self, block: BlockNumber) -> Result<BlockRow> {
        let missing = || Error::damaged(Part::Block(block), None, "it is missing");
        if block.0 >= self.block_count() {
            return Err(missing());
        }
        match self.index() {
            Index::Stored(stored) => {
                self.table_row(stored, stored.commit.footer.block_table(), block.0)
            }
            Index::Rebuilt(rebuilt) => Some(rebuilt.blocks[block.0 as usize])
                .filter(|row| row.offset != 0)
                .ok_or_else(missing),
        }
    }

    pub(super) fn dictionary_row(&self, id: u8) -> Result<DictionaryRow> {
        if id == 0 || id > self.dictionary_count() {
            return Ok(DictionaryRow::default());
        }
        match self.index() {
            Index::Stored(stored) => self.table_row(
                stored,
                stored.commit.footer.dictionary_table(),
                u64::from(id) - 1,
            ),
            Index::Rebuilt(rebuilt) => Ok(rebuilt.dictionaries[usize::from(id) - 1]),
        }
    }

    fn table_row<R: FromBytes>(&self, stored: &StoredIndex, table: Table, row: u64) -> Result<R> {
        let page = row / ROWS_PER_TABLE_PAGE;
        let site = self.site(table.page_offset(page), Part::Index);
        let rows = stored.table_pages.get_or_load(site.offset, || {
            let rows = site.plain_payload(&site.header(table.kind, Some(page))?)?;
            if rows.len() != table.rows_in_page(page) as usize * ROW_LEN {
                return Err(site.damaged("a table page has the wrong length"));
            }
            Ok((rows.as_slice().into(), rows.len()))
        })?;
        let start = (row % ROWS_PER_TABLE_PAGE) as usize * ROW_LEN;
        R::read_from_bytes(&rows[start..start + ROW_LEN])
            .map_err(|_| site.damaged("a row has the wrong length"))
    }

    /// The page that holds an entry.
    pub(super) fn page_of(&self, id: EntryId) -> Result<Arc<Page>> {
        let page = match self.index() {
            Index::Stored(stored) => Some(self.load_page(stored, self.find_page(stored, id)?.0)?),
            Index::Rebuilt(rebuilt) => {
                let number = rebuilt
                    .pages
                    .partition_point(|page| page.entries().end <= id.0);
                rebuilt.pages.get(number).cloned()
            }
        };
        page.filter(|page| page.entries().contains(&id.0))
            .ok_or_else(|| broken_index(format_args!("no page holds entry {}", id.0)))
    }

    /// The first entry after the page that should hold `id`, for going on past a damaged page.
    pub(super) fn end_of_page(&self, id: EntryId) -> u64 {
        match self.index() {
            Index::Stored(stored) => self
                .find_page(stored, id)
                .map_or(u64::MAX, |(_, entries)| entries.end),
            Index::Rebuilt(_) => u64::MAX,
        }
    }

    /// The number of the page that the page table gives for `id`, and that page's entries.
    fn find_page(&self, stored: &StoredIndex, id: EntryId) -> Result<(u64, Range<u64>)> {
        let table = stored.commit.footer.page_table();
        let (mut pages, mut entries) = (0..table.rows, 0..self.entry_count());
        while pages.end - pages.start > 1 {
            let middle = pages.start.midpoint(pages.end);
            let first = self
                .table_row::<PageRow>(stored, table, middle)?
                .first_entry
                .get();
            if first <= id.0 {
                (pages.start, entries.start) = (middle, first);
            } else {
                (pages.end, entries.end) = (middle, first);
            }
        }
        Ok((pages.start, entries))
    }

    fn load_page(&self, stored: &StoredIndex, number: u64) -> Result<Arc<Page>> {
        stored.pages.get_or_load(number, || {
            let row: PageRow = self.table_row(stored, stored.commit.footer.page_table(), number)?;
            let site: Site = self.site(row.offset.get(), Part::Index);
            let header = site.header(Kind::INDEX_PAGE, Some(number))?;
            let page = self.with_reader(|reader| {
                let raw = reader.decode(site, &header, None)?;
                Page::decode(raw, self.entry_count()).map_err(|invalid| site.damaged(invalid))
            })?;
            if row.first_entry != page.first_entry {
                return Err(site.damaged("a page and the page table disagree"));
            }
            let weight = page.rows.iter().map(Row::weight).sum();
            Ok((Arc::new(page), weight))
        })
    }
}
