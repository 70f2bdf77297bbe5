//! The tables that say where blocks, dictionaries and index pages lie.

use std::sync::Arc;

use zerocopy::FromBytes;

use super::site::Site;
use crate::archive::cache::Cache;
use crate::archive::error::{Part, Result};
use crate::format::footer::{ROW_LEN, ROWS_PER_TABLE_PAGE, Table};
use crate::source::Source;

const TABLE_CACHE_BYTES: usize = 4 << 20;

/// A table as it is stored, or as recovery has put it together.
pub trait Rows<R>: Send + Sync {
    fn count(&self) -> u64;

    /// The row with this number, which is below [`count`](Self::count).
    fn row(&self, number: u64) -> Result<R>;
}

impl<R: Copy + Send + Sync> Rows<R> for Vec<R> {
    fn count(&self) -> u64 {
        self.len() as u64
    }

    fn row(&self, number: u64) -> Result<R> {
        Ok(self[number as usize])
    }
}

/// What the three tables of one generation share.
#[derive(Clone)]
pub struct StoredTables {
    source: Arc<dyn Source>,
    /// Checked pages, by their offset.
    pages: Arc<Cache<u64, Arc<[u8]>>>,
}

impl StoredTables {
    pub fn new(source: &Arc<dyn Source>) -> Self {
        Self {
            source: source.clone(),
            pages: Arc::new(Cache::new(TABLE_CACHE_BYTES)),
        }
    }

    pub fn open(&self, table: Table) -> StoredTable {
        let shared = self.clone();
        StoredTable { shared, table }
    }
}

pub struct StoredTable {
    shared: StoredTables,
    table: Table,
}

impl<R: FromBytes> Rows<R> for StoredTable {
    fn count(&self) -> u64 {
        self.table.rows
    }

    fn row(&self, number: u64) -> Result<R> {
        let (table, page) = (self.table, number / ROWS_PER_TABLE_PAGE);
        let site = Site::new(&*self.shared.source, table.page_offset(page), Part::Index);
        let rows = self.shared.pages.get_or_load(site.offset, || {
            let rows = site.plain_payload(&site.header(table.kind, Some(page))?)?;
            if rows.len() != table.rows_in_page(page) as usize * ROW_LEN {
                return Err(site.damaged("a table page has the wrong length"));
            }
            Ok((rows.as_slice().into(), rows.len()))
        })?;
        let start = (number % ROWS_PER_TABLE_PAGE) as usize * ROW_LEN;
        R::read_from_bytes(&rows[start..start + ROW_LEN])
            .map_err(|_| site.damaged("a row has the wrong length"))
    }
}
