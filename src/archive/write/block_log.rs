//! The block table while it is being written. Beyond a million rows it moves to a temporary file.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use crate::format::extent::BlockNumber;
use crate::format::footer::{BlockRow, ROW_LEN, ROWS_PER_TABLE_PAGE};
use crate::source::{ScratchFile, Source};

const IN_MEMORY_BYTES: usize = 16 << 20;
const PAGE_ROWS: usize = ROWS_PER_TABLE_PAGE as usize;

pub struct BlockLog {
    full_pages: ScratchFile,
    full_page_count: u64,
    last_page: Vec<BlockRow>,
    /// The full page that was read last, and its number.
    loaded: Option<(u64, Vec<BlockRow>)>,
}

impl Default for BlockLog {
    fn default() -> Self {
        let full_pages = ScratchFile::in_memory_up_to(IN_MEMORY_BYTES);
        Self {
            full_pages,
            full_page_count: 0,
            last_page: Vec::new(),
            loaded: None,
        }
    }
}

impl BlockLog {
    pub fn count(&self) -> u64 {
        self.full_page_count * ROWS_PER_TABLE_PAGE + self.last_page.len() as u64
    }

    pub fn push(&mut self, row: BlockRow) -> io::Result<()> {
        if self.last_page.len() == PAGE_ROWS {
            self.full_pages.write_all(self.last_page.as_bytes())?;
            self.full_page_count += 1;
            self.last_page.clear();
        }
        self.last_page.push(row);
        Ok(())
    }

    /// The rows of one page of the table.
    pub fn page(&mut self, number: u64) -> io::Result<&[BlockRow]> {
        if number == self.full_page_count {
            return Ok(&self.last_page);
        }
        let rows = match self.loaded.take() {
            Some((loaded, rows)) if loaded == number => rows,
            _ => {
                let mut rows = vec![BlockRow::default(); PAGE_ROWS];
                let offset = number * (PAGE_ROWS * ROW_LEN) as u64;
                self.full_pages.read_exact_at(rows.as_mut_bytes(), offset)?;
                rows
            }
        };
        Ok(&self.loaded.insert((number, rows)).1)
    }

    pub fn row(&mut self, block: BlockNumber) -> io::Result<BlockRow> {
        let page = self.page(block.0 / ROWS_PER_TABLE_PAGE)?;
        let row = page.get((block.0 % ROWS_PER_TABLE_PAGE) as usize);
        row.copied()
            .ok_or_else(|| io::Error::other("a block was never written"))
    }
}
