//! Our own format on a source: its records, the generation that counts, and that as a catalogue.

mod blocks;
mod disk;
mod generation;
mod pages;
mod scan;
mod site;
mod start;
mod tables;

pub use blocks::{BlockTables, RecordBlocks};
#[cfg(feature = "cli")]
pub use disk::erase_earlier_archives;
pub use disk::without_spare_room;
pub use generation::{Commit, Ending, Reach, Standing};
pub use scan::{copy_from, crc_of, last_header, last_header_in, next_header};
pub use site::{Site, read_noting_bad_sectors};
pub use start::{Start, missing_head, read_start};

use std::ops::Range;
use std::sync::Arc;

use self::pages::StoredPages;
use self::tables::StoredTables;
use crate::archive::catalogue::{Catalogue, Scratches};
use crate::archive::error::{Part, Result};
use crate::format::footer::{BlockSize, Usage};
use crate::format::record::Kind;
use crate::source::Source;

/// The most of an index that is fetched unasked. Looking up one path goes through a handful of its
/// pages, one after another, and this takes about as long to arrive as they would.
const MAX_FETCHED_INDEX: u64 = 2 << 20;

/// The generation of a `.zva` that was opened, for the jobs that need more than its catalogue.
pub struct Generation {
    pub commit: Commit,
    /// What follows its footer.
    pub ending: Ending,
    pub blocks: Arc<RecordBlocks>,
}

impl Generation {
    /// Reads nothing: tables and pages are read, and checked, when they are needed. A remote source
    /// is told to start fetching them.
    pub fn open(
        source: &Arc<dyn Source>,
        commit: Commit,
        ending: Ending,
        page_cache_bytes: usize,
    ) -> (Self, Catalogue) {
        let (footer, scratches) = (&commit.footer, Arc::<Scratches>::default());
        if source.is_remote() {
            source.prefetch(index_to_fetch(&commit).as_slice());
        }
        let tables = StoredTables::new(source);
        let block_tables = BlockTables {
            blocks: Box::new(tables.open(footer.block_table())),
            dictionaries: Box::new(tables.open(footer.dictionary_table())),
            block_size: BlockSize::new(footer.block_size.get().into()).unwrap_or_default(),
        };
        let blocks = Arc::new(RecordBlocks::new(source, block_tables, &scratches));
        let page_table = tables.open(footer.page_table());
        let count = footer.entry_count.get();
        let pages = StoredPages::new(source, page_table, count, page_cache_bytes, &scratches);
        let catalogue = Catalogue {
            entries: Box::new(pages),
            blocks: blocks.clone(),
            scratches,
        };
        let generation = Self {
            commit,
            ending,
            blocks,
        };
        (generation, catalogue)
    }

    /// Its usage record, if it has one.
    pub fn usage(&self, source: &dyn Source) -> Result<Option<Usage>> {
        let offset = self.commit.footer.block_table().end();
        if offset == self.commit.header.offset.get() {
            return Ok(None);
        }
        let site = Site::new(source, offset, Part::Other);
        let header = site.any_header()?;
        (header.kind == Kind::USAGE)
            .then(|| site.structure(&header))
            .transpose()
    }
}

/// The index with its tables if that is little, or else the tables, or those that lead to a page.
fn index_to_fetch(commit: &Commit) -> Option<Range<u64>> {
    let (footer, end) = (&commit.footer, commit.index_end());
    let tables = footer.tables_offset.get();
    let choices = [
        footer.index_offset.get()..end,
        tables..end,
        tables..footer.page_table().end(),
    ];
    (choices.into_iter()).find(|range| range.end - range.start <= MAX_FETCHED_INDEX)
}
