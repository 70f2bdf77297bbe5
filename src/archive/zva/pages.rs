//! The stored index, read a page at a time.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::site::Site;
use super::tables::{Rows, StoredTable};
use crate::archive::cache::Cache;
use crate::archive::catalogue::{Entries, Scratches};
use crate::archive::error::{Part, Result};
use crate::format::description::ExtentPageRef;
use crate::format::extent::ExtentList;
use crate::format::footer::PageRow;
use crate::format::page::{EntryId, Page, Row};
use crate::format::record::Kind;
use crate::source::Source;

const EXTENT_CACHE_BYTES: usize = 4 << 20;
/// Enough for the first nine steps of every search of the page table.
const KEPT_STEPS: usize = 1 << 9;

pub struct StoredPages {
    source: Arc<dyn Source>,
    table: Box<dyn Rows<PageRow>>,
    /// The first entry of the page that each step of a search looks at, or 0 until one has. Step
    /// `n` leads to `2n` or `2n + 1`. These need no lock, as the table's own cache does.
    steps: [AtomicU64; KEPT_STEPS],
    entry_count: u64,
    pages: Cache<u64, Arc<Page>>,
    /// By their offset and the length that they cover.
    extent_pages: Cache<(u64, u64), Arc<ExtentList>>,
    scratches: Arc<Scratches>,
}

impl StoredPages {
    pub fn new(
        source: &Arc<dyn Source>,
        table: StoredTable,
        entry_count: u64,
        cache_bytes: usize,
        scratches: &Arc<Scratches>,
    ) -> Self {
        Self {
            source: source.clone(),
            table: Box::new(table),
            steps: [const { AtomicU64::new(0) }; KEPT_STEPS],
            entry_count,
            pages: Cache::new(cache_bytes),
            extent_pages: Cache::new(EXTENT_CACHE_BYTES),
            scratches: scratches.clone(),
        }
    }

    /// The number of the page that the page table gives for `id`, and that page's entries.
    fn find_page(&self, id: EntryId) -> Result<(u64, Range<u64>)> {
        let (mut pages, mut entries) = (0..self.table.count(), 0..self.entry_count);
        let mut step = 1_usize;
        while pages.end - pages.start > 1 {
            let middle = pages.start.midpoint(pages.end);
            let first = self.first_entry(middle, step)?;
            step = step.saturating_mul(2) | usize::from(first <= id.0);
            if first <= id.0 {
                (pages.start, entries.start) = (middle, first);
            } else {
                (pages.end, entries.end) = (middle, first);
            }
        }
        Ok((pages.start, entries))
    }

    fn first_entry(&self, page: u64, step: usize) -> Result<u64> {
        let kept = self.steps.get(step);
        if let Some(first @ 1..) = kept.map(|kept| kept.load(Relaxed)) {
            return Ok(first);
        }
        let first = self.table.row(page)?.first_entry.get();
        kept.inspect(|kept| kept.store(first, Relaxed));
        Ok(first)
    }

    fn load_page(&self, number: u64) -> Result<Arc<Page>> {
        self.pages.get_or_load(number, || {
            let row = self.table.row(number)?;
            let site = Site::new(&*self.source, row.offset.get(), Part::Index);
            let header = site.header(Kind::INDEX_PAGE, Some(number))?;
            let page = self.scratches.lend(|scratch| {
                let raw = site.decode(&header, scratch)?;
                Page::decode(raw, self.entry_count).map_err(|invalid| site.damaged(invalid))
            })?;
            if row.first_entry != page.first_entry {
                return Err(site.damaged("a page and the page table disagree"));
            }
            let weight = page.rows.iter().map(Row::weight).sum();
            Ok((Arc::new(page), weight))
        })
    }
}

impl Entries for StoredPages {
    fn count(&self) -> u64 {
        self.entry_count
    }

    fn page_of(&self, id: EntryId) -> Result<Option<Arc<Page>>> {
        self.load_page(self.find_page(id)?.0).map(Some)
    }

    fn end_of_page(&self, id: EntryId) -> u64 {
        self.find_page(id)
            .map_or(u64::MAX, |(_, entries)| entries.end)
    }

    fn extent_page(&self, page: ExtentPageRef) -> Result<Arc<ExtentList>> {
        let read = |scratch: &mut _| Site::extent_page(&*self.source, page, scratch);
        self.extent_pages
            .get_or_load((page.offset, page.length), || {
                let list = self.scratches.lend(read)?;
                let weight = size_of_val(&list[..]);
                Ok((Arc::new(list), weight))
            })
    }
}
