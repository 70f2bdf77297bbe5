//! The last stage: writing each record, and keeping the tables that say where it went.

use std::io::{self, Write};

use zerocopy::IntoBytes;

use super::WriteOptions;
use super::block_log::BlockLog;
use super::output::{DictionaryId, Output, Payload};
use crate::archive::catalogue::Blocks;
use crate::archive::error::Result;
use crate::archive::parity::Protecting;
use crate::archive::zva::Generation;
use crate::format::extent::BlockNumber;
use crate::format::footer::{
    BlockRow, DictionaryRow, Footer, PageRow, ROW_LEN, ROWS_PER_TABLE_PAGE,
};
use crate::format::record::{Kind, RecordHeader};
use crate::source::Source;

/// What a record in line is to the tables.
#[derive(Clone, Copy)]
pub enum Role {
    Block,
    Manifest,
    IndexPage { first_entry: u64 },
}

pub struct Ledger<W> {
    output: Output<W>,
    blocks: BlockLog,
    pages: Vec<PageRow>,
    dictionaries: Vec<DictionaryRow>,
    /// This generation's dictionaries and settings, until their second copies are written.
    new_dictionaries: Vec<(DictionaryId, FirstCopy)>,
    settings: Option<FirstCopy>,
    manifests: Manifests,
}

struct FirstCopy {
    payload: Payload,
    end: u64,
}

#[derive(Default)]
struct Manifests {
    /// In this generation.
    count: u64,
    last_end: Option<u64>,
    /// The footer's `manifest_bytes`.
    bytes: u64,
}

impl<W: Write> Ledger<W> {
    /// Starts a new archive that does not say how it was made.
    pub fn begin_without_settings(sink: W, options: &WriteOptions) -> Self {
        Self::empty(Output::begin(sink, options.protecting(0)))
    }

    /// Starts a new archive.
    pub fn begin(sink: W, options: &WriteOptions) -> io::Result<Self> {
        let mut ledger = Self::begin_without_settings(sink, options);
        let payload = Payload::plain(&options.settings().encode());
        let header = ledger.output.record(Kind::SETTINGS, 0, &payload)?;
        let end = ledger.count_with_manifests(&header);
        ledger.settings = Some(FirstCopy { payload, end });
        Ok(ledger)
    }

    /// Starts the generation after `base`, taking on its tables. `sink` appends to `source`.
    pub fn resume(
        sink: W,
        base: &Generation,
        source: &dyn Source,
        parity: Option<Protecting>,
    ) -> Result<Self> {
        let mut ledger = Self::empty(Output::resume(sink, &base.commit, source, parity)?);
        for block in (0..base.blocks.count()).map(BlockNumber) {
            ledger.blocks.push(base.blocks.row(block)?)?;
        }
        for id in base.blocks.dictionary_ids() {
            ledger.dictionaries.push(base.blocks.dictionary_row(id)?);
        }
        ledger.manifests.bytes = base.commit.footer.manifest_bytes.get();
        Ok(ledger)
    }

    fn empty(output: Output<W>) -> Self {
        Self {
            output,
            blocks: BlockLog::default(),
            pages: Vec::new(),
            dictionaries: Vec::new(),
            new_dictionaries: Vec::new(),
            settings: None,
            manifests: Manifests::default(),
        }
    }

    pub fn block_count(&self) -> u64 {
        self.blocks.count()
    }

    pub fn block_row(&mut self, block: BlockNumber) -> io::Result<BlockRow> {
        self.blocks.row(block)
    }

    pub fn newest_dictionary(&self) -> Option<DictionaryId> {
        DictionaryId::new(self.dictionaries.len())
    }

    pub fn write(&mut self, role: Role, payload: &Payload) -> io::Result<()> {
        match role {
            Role::Block => {
                // Here, so that none lies in the index, which a reader over a network fetches whole.
                self.output.due_parity()?;
                let header = (self.output).record(Kind::BLOCK, self.blocks.count(), payload)?;
                self.blocks.push(BlockRow::of(&header))?;
            }
            Role::Manifest => {
                let header = (self.output).record(Kind::MANIFEST, self.manifests.count, payload)?;
                self.manifests.count += 1;
                self.manifests.last_end = Some(self.count_with_manifests(&header));
            }
            Role::IndexPage { first_entry } => {
                let number = self.pages.len() as u64;
                let header = self.output.record(Kind::INDEX_PAGE, number, payload)?;
                self.pages.push(PageRow {
                    offset: header.offset,
                    first_entry: first_entry.into(),
                });
            }
        }
        Ok(())
    }

    /// Writes a dictionary's first copy. `None` if the archive has as many as it can hold.
    pub fn dictionary(&mut self, payload: Payload) -> io::Result<Option<DictionaryId>> {
        let Some(id) = DictionaryId::new(self.dictionaries.len() + 1) else {
            return Ok(None);
        };
        let header = (self.output).record(Kind::DICTIONARY, id.get().into(), &payload)?;
        self.dictionaries.push(DictionaryRow {
            copies: [header.offset; 2],
        });
        let end = header.end();
        self.new_dictionaries.push((id, FirstCopy { payload, end }));
        Ok(Some(id))
    }

    /// Returns the page's offset.
    pub fn extent_page(&mut self, payload: &Payload) -> io::Result<u64> {
        let header = self.output.record(Kind::EXTENT_PAGE, 0, payload)?;
        Ok(header.offset.get())
    }

    /// Writes what lies between the data and the index: the second copies, and whatever padding
    /// keeps the copies of things apart and makes the archive `least_length` long.
    /// Returns the offset of the index.
    pub fn end_data(&mut self, least_length: u64) -> io::Result<u64> {
        let mut padding = self.output.pad_to(least_length)?;
        for (id, first) in std::mem::take(&mut self.new_dictionaries) {
            padding += self.output.keep_apart_from(first.end)?;
            let header = (self.output).record(Kind::DICTIONARY, id.get().into(), &first.payload)?;
            self.dictionaries[usize::from(id.get()) - 1].copies[1] = header.offset;
        }
        if let Some(end) = self.manifests.last_end {
            padding += self.output.keep_apart_from(end)?;
        }
        self.manifests.bytes = self.manifests.bytes.saturating_add(padding);
        if let Some(first) = self.settings.take()
            && self.output.is_apart_from(first.end)
        {
            let header = self.output.record(Kind::SETTINGS, 0, &first.payload)?;
            self.count_with_manifests(&header);
        }
        Ok(self.output.offset())
    }

    /// Writes the three tables, fills in what `footer` says of them, and gives up the output.
    pub fn end_tables(mut self, footer: &mut Footer) -> io::Result<Output<W>> {
        footer.tables_offset = self.output.offset().into();
        footer.dictionary_count = (self.dictionaries.len() as u64).into();
        footer.page_count = (self.pages.len() as u64).into();
        footer.block_count = self.blocks.count().into();
        footer.manifest_bytes = self.manifests.bytes.into();
        for (kind, rows) in [
            (Kind::DICTIONARY_TABLE, self.dictionaries.as_bytes()),
            (Kind::PAGE_TABLE, self.pages.as_bytes()),
        ] {
            for (page, number) in rows.chunks(ROWS_PER_TABLE_PAGE as usize * ROW_LEN).zip(0..) {
                self.output.record(kind, number, &Payload::plain(page))?;
            }
        }
        for number in 0..self.blocks.count().div_ceil(ROWS_PER_TABLE_PAGE) {
            let page = Payload::plain(self.blocks.page(number)?.as_bytes());
            self.output.record(Kind::BLOCK_TABLE, number, &page)?;
        }
        Ok(self.output)
    }

    /// Returns the record's end.
    fn count_with_manifests(&mut self, header: &RecordHeader) -> u64 {
        let len = header.end() - header.offset.get();
        self.manifests.bytes = self.manifests.bytes.saturating_add(len);
        header.end()
    }
}
