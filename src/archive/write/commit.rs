//! Ending a generation: the index, the tables and the footer.

use std::io::Write;
use std::mem;

use zerocopy::{FromZeros, IntoBytes};

use super::Writer;
use super::ledger::Role;
use super::output::{Output, Payload};
use super::pipeline::Pipeline;
use crate::archive::error::Result;
use crate::archive::tree::{Numbering, WEIGHT_ALLOWANCE, WEIGHT_PER_ARCHIVE_BYTE};
use crate::format::VERSION;
use crate::format::description::{Contents, ExtentPageRef};
use crate::format::extent::{Extent, encode_extent_page};
use crate::format::footer::{END_MAGIC, Footer};
use crate::format::record::{FILE_HEADER_LEN, Kind};

/// A file with more extents than this has them in extent pages, to keep index pages small.
const MOST_LISTED_EXTENTS: usize = 64;
/// A read goes through a file's list of pages and then through one page, so both are kept short.
const SHORT_PAGE_EXTENTS: usize = 512;
const LONG_PAGE_EXTENTS: usize = 4096;

/// What a finished archive holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The number of entries, the root not counted.
    pub entries: u64,
    /// The length of all files together.
    pub bytes: u64,
    /// The length of the archive.
    pub archive_bytes: u64,
}

impl<W: Write> Writer<W> {
    /// Writes the index and the footer, and gives the sink back, flushed.
    ///
    /// An update is synced to disk before and after its footer. Syncing a new archive is left to
    /// the caller.
    pub fn finish(mut self) -> Result<(W, Summary)> {
        self.packer.flush(&mut self.pipeline);
        self.close_segment()?;
        let least_length = self.least_length();
        drop(self.packer);
        let mut pipeline = self.pipeline;
        let ledger = pipeline.drain()?;
        let index_offset = ledger.end_data(least_length)?;

        let numbering = Numbering::new(&self.tree, |block| Ok(ledger.block_row(block)?.into()))?;
        for mut page in numbering.pages() {
            for contents in page
                .rows
                .iter_mut()
                .filter_map(|row| row.description.contents_mut())
            {
                move_to_extent_pages(contents, &mut pipeline)?;
            }
            let first_entry = page.first_entry;
            pipeline.metadata(Role::IndexPage { first_entry }, page.encode())?;
        }

        let update = self.update.as_ref();
        let mut footer = Footer {
            version: VERSION.into(),
            block_size: (self.options.block_len() as u32).into(),
            previous_footer: update.map_or(0, |update| update.previous_footer).into(),
            first_record: update.map_or(FILE_HEADER_LEN, |update| update.start).into(),
            index_offset: index_offset.into(),
            entry_count: numbering.entry_count().into(),
            unique_bytes: numbering.unique_bytes.into(),
            hole_bytes: numbering.hole_bytes.into(),
            end_magic: END_MAGIC,
            ..Footer::new_zeroed()
        };
        let totals = numbering.totals();

        let mut output = pipeline.finish()?.end_tables(&mut footer)?;
        if let Some(usage) = numbering.usage_to_record() {
            output.record(Kind::USAGE, 0, &Payload::plain(usage.as_bytes()))?;
        }
        let footer = Payload::plain(footer.as_bytes());
        let settle = |output: &mut Output<W>| match update {
            Some(update) => output.flush().and_then(|()| update.sync()),
            None => Ok(()),
        };
        settle(&mut output)?;
        // The footer can be made again from the last parity, so that commits the update too.
        if output.has_parity() {
            output.last_parity(&footer)?;
            settle(&mut output)?;
        }
        let archive_bytes = output.record(Kind::FOOTER, 0, &footer)?.end();
        let sink = output.finish()?;
        if let Some(update) = self.update {
            update.commit()?;
        }
        Ok((
            sink,
            Summary {
                entries: totals.entries,
                bytes: totals.bytes,
                archive_bytes,
            },
        ))
    }

    /// The length below which a reader would take the archive's metadata for a decompression bomb,
    /// with a margin of two. Only absurdly repetitive metadata needs padding to reach it.
    fn least_length(&self) -> u64 {
        let (start, unpaid) = match &self.update {
            Some(update) => (update.start, 2 * (self.tree.weight - update.base_weight)),
            None => (0, (2 * self.tree.weight).saturating_sub(WEIGHT_ALLOWANCE)),
        };
        start + unpaid / WEIGHT_PER_ARCHIVE_BYTE
    }
}

fn move_to_extent_pages<W: Write>(
    contents: &mut Contents,
    pipeline: &mut Pipeline<W>,
) -> Result<()> {
    if contents.extents.len() > MOST_LISTED_EXTENTS {
        let write_page = |extents: &[Extent]| {
            let offset = pipeline.extent_page(encode_extent_page(extents))?;
            Ok(ExtentPageRef {
                offset,
                length: extents.iter().map(Extent::length).sum(),
            })
        };
        let extents = mem::take(&mut contents.extents);
        let per_page = (extents.len().isqrt()).clamp(SHORT_PAGE_EXTENTS, LONG_PAGE_EXTENTS);
        contents.extent_pages = extents
            .chunks(per_page)
            .map(write_page)
            .collect::<Result<_>>()?;
    }
    Ok(())
}
