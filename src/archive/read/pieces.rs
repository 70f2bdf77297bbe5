//! A file's contents: the pieces that it is made of, and the blocks that they lie in.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Archive, Entry};
use crate::archive::catalogue::check_proportion;
use crate::archive::error::{Error, Result, broken_index};
use crate::format::description::Contents;
use crate::format::extent::{BlockNumber, Extent, ExtentList, Slice};

/// A stretch of a file that lies in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Piece {
    /// Where it starts in the file.
    pub file_offset: u64,
    /// How many bytes it has.
    pub length: u64,
    /// Where they are.
    pub place: Place,
}

impl Piece {
    /// The part of a block that it is, if it lies in one.
    pub(crate) fn slice(&self) -> Option<Slice> {
        let Place::Block { block, offset } = self.place else {
            return None;
        };
        let length = self.length as u32;
        Some(Slice {
            block,
            offset,
            length,
        })
    }
}

/// Where a [`Piece`] lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// Nowhere: it is all zeros.
    Hole,
    /// In a block.
    #[non_exhaustive]
    Block {
        /// Which block.
        block: BlockNumber,
        /// Where it starts in the block's original bytes.
        offset: u32,
    },
    /// Recovery could not tell where.
    Lost,
}

/// A file's extents, each with its offset in the file, loading extent pages as they are reached.
pub(in crate::archive) struct Extents {
    archive: Archive,
    file: Entry,
    page: Option<Arc<ExtentList>>,
    next_page: usize,
    next_extent: usize,
    file_offset: u64,
    /// Extents that end at or before this offset are left out.
    from: u64,
}

impl Extents {
    fn advance(&mut self) -> Result<Option<(u64, Extent)>> {
        let Some(contents) = self.file.description().contents() else {
            return Ok(None);
        };
        loop {
            let list = self.page.as_deref().unwrap_or(&contents.extents);
            // From the start, even those of no length are given: a DEFLATE block may yield nothing.
            while self.from > 0
                && let Some(extent) = list.get(self.next_extent)
                && self.file_offset + extent.length() <= self.from
            {
                self.next_extent += 1;
                self.file_offset += extent.length();
            }
            if let Some(&extent) = list.get(self.next_extent) {
                self.next_extent += 1;
                self.file_offset += extent.length();
                self.archive.check_blocks_exist(extent)?;
                return Ok(Some((self.file_offset - extent.length(), extent)));
            }
            let Some(&page) = contents.extent_pages.get(self.next_page) else {
                return Ok(None);
            };
            self.page = Some(self.archive.catalogue().entries.extent_page(page)?);
            (self.next_page, self.next_extent) = (self.next_page + 1, 0);
        }
    }
}

impl Iterator for Extents {
    type Item = Result<(u64, Extent)>;

    /// Ends after an error.
    fn next(&mut self) -> Option<Self::Item> {
        self.advance()
            .inspect_err(|_| (self.next_page, self.next_extent) = (usize::MAX, usize::MAX))
            .transpose()
    }
}

/// The iterator of [`Archive::pieces`]. It ends after an error.
pub struct Pieces {
    extents: Extents,
    current: Option<(u64, Extent)>,
    /// The next piece is the one that holds this offset.
    position: u64,
}

impl fmt::Debug for Pieces {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Pieces")
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}

impl Iterator for Pieces {
    type Item = Result<Piece>;

    fn next(&mut self) -> Option<Self::Item> {
        let (start, extent) = loop {
            match self.current {
                Some((start, extent)) if self.position < start + extent.length() => {
                    break (start, extent);
                }
                _ => match self.extents.next()? {
                    Ok(next) => self.current = Some(next),
                    Err(error) => return Some(Err(error)),
                },
            }
        };
        let piece = match extent {
            Extent::Hole(length) => Piece {
                file_offset: start,
                length,
                place: Place::Hole,
            },
            Extent::Lost(length) => Piece {
                file_offset: start,
                length,
                place: Place::Lost,
            },
            Extent::Run { first: slice, .. } | Extent::Repeat { slice, .. } => {
                let length = u64::from(slice.length);
                let index = (self.position - start) / length;
                let place = Place::Block {
                    block: extent.slice(index)?.block,
                    offset: slice.offset,
                };
                Piece {
                    file_offset: start + index * length,
                    length,
                    place,
                }
            }
        };
        self.position = piece.file_offset + piece.length;
        Some(Ok(piece))
    }
}

impl Archive {
    pub(super) fn contents_of<'e>(&self, file: &'e Entry) -> Result<&'e Contents> {
        match file.description().contents() {
            Some(contents) => Ok(contents),
            None => Err(Error::NotAFile {
                path: self.path_of(file)?,
            }),
        }
    }

    /// A file's extents, leaving out those that end at or before `from`.
    pub(in crate::archive) fn extents(&self, file: &Entry, from: u64) -> Result<Extents> {
        let (mut next_page, mut file_offset) = (0, 0);
        for page in &self.contents_of(file)?.extent_pages {
            if file_offset + page.length > from {
                break;
            }
            (next_page, file_offset) = (next_page + 1, file_offset + page.length);
        }
        let (archive, file) = (self.clone(), file.clone());
        Ok(Extents {
            archive,
            file,
            page: None,
            next_page,
            next_extent: 0,
            file_offset,
            from,
        })
    }

    /// A file's slices, each with how often it is repeated, as far as the index can be read.
    pub(crate) fn slices_of(&self, entry: &Entry) -> impl Iterator<Item = (Slice, u64)> + use<> {
        let extents = entry.is_file().then(|| self.extents(entry, 0));
        let extents = extents.into_iter().flatten().flatten().flatten();
        extents.flat_map(|(_, extent)| {
            let times = match extent {
                Extent::Repeat { count, .. } => count,
                _ => 1,
            };
            extent.distinct_slices().map(move |slice| (slice, times))
        })
    }

    /// The slices of all files, as far as the index can be read.
    pub(crate) fn all_slices(&self) -> impl Iterator<Item = Slice> {
        let entries = self.root().into_iter().flat_map(|root| self.walk(&root));
        let slices = entries.flatten().flat_map(|(_, it)| self.slices_of(&it));
        slices.map(|(slice, _)| slice)
    }

    /// Sorts entries in the order in which their bytes are stored. Those with none come first.
    pub(crate) fn stored_position(&self, entry: &Entry) -> Option<(BlockNumber, u32)> {
        let (first, _) = self.slices_of(entry).next()?;
        Some((first.block, first.offset))
    }

    fn check_blocks_exist(&self, extent: Extent) -> Result<()> {
        match extent.slice(extent.slice_count().wrapping_sub(1)) {
            Some(last) if last.block.0 >= self.block_count() => Err(broken_index(format_args!(
                "a file uses block {}, which does not exist",
                last.block
            ))),
            _ => Ok(()),
        }
    }

    /// A file's pieces in order, from the one that holds `offset`. They say which blocks hold it.
    pub fn pieces(&self, file: &Entry, offset: u64) -> Result<Pieces> {
        Ok(Pieces {
            extents: self.extents(file, offset)?,
            current: None,
            position: offset,
        })
    }

    /// The ranges of a file that are holes, in order. They read as zeros, and take no room.
    ///
    /// ```
    /// # use std::io::Write;
    /// # use zivar::{Archive, Metadata, Timestamp, WriteOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
    /// let mut disk = writer.begin_file("disk.img", &Metadata::new(0o644, Timestamp::now()))?;
    /// disk.write_all(b"boot")?;
    /// disk.hole(1 << 30);
    /// disk.finish()?;
    ///
    /// let archive = Archive::from_bytes(writer.finish()?.0)?;
    /// assert_eq!(archive.holes(&archive.lookup("disk.img")?)?, [4..4 + (1 << 30)]);
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn holes(&self, file: &Entry) -> Result<Vec<Range<u64>>> {
        let mut holes: Vec<Range<u64>> = Vec::new();
        let archive_len = self.source().size();
        for item in self.extents(file, 0)? {
            match (item?, holes.last_mut()) {
                ((start, Extent::Hole(len)), Some(last)) if last.end == start => last.end += len,
                ((start, Extent::Hole(len)), _) => {
                    check_proportion(size_of_val(&holes[..]) as u64, archive_len)?;
                    holes.push(start..start + len);
                }
                _ => {}
            }
        }
        Ok(holes)
    }

    /// The files with data in any of `blocks`, with their paths. This reads the whole index.
    #[cfg(any(feature = "cli", feature = "internals"))]
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn files_in_blocks(
        &self,
        blocks: &BTreeSet<BlockNumber>,
        progress: &crate::progress::Progress,
    ) -> Result<Vec<(Vec<u8>, Entry)>> {
        let mut files = Vec::new();
        progress.start(self.entry_count());
        for item in self.walk(&self.root()?) {
            crate::archive::error::stop_if_cancelled(progress)?;
            progress.advance(1);
            let (path, entry) = item?;
            if entry.is_file() && !self.blocks_among(&entry, blocks)?.is_empty() {
                files.push((path, entry));
            }
        }
        Ok(files)
    }

    /// Those of `blocks` in which `file` has data.
    #[cfg(any(feature = "cli", feature = "internals"))]
    pub(crate) fn blocks_among(
        &self,
        file: &Entry,
        blocks: &BTreeSet<BlockNumber>,
    ) -> Result<BTreeSet<BlockNumber>> {
        let mut found = BTreeSet::new();
        for item in self.extents(file, 0)? {
            found.extend(blocks.range(blocks_of(item?.1)));
        }
        Ok(found)
    }
}

/// Whether any of an extent's bytes lie in `blocks`.
pub fn touches(extent: Extent, blocks: &BTreeSet<BlockNumber>) -> bool {
    blocks.range(blocks_of(extent)).next().is_some()
}

fn blocks_of(extent: Extent) -> Range<BlockNumber> {
    match extent {
        Extent::Run { first, count } => first.block..first.shifted(count).block,
        Extent::Repeat { slice, .. } => slice.block..slice.shifted(1).block,
        Extent::Hole(_) | Extent::Lost(_) => BlockNumber(0)..BlockNumber(0),
    }
}
