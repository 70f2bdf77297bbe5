//! A file's contents: the pieces that it is made of, and reading them at any offset.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::blocks::{lost_piece, slice_of};
use super::index::broken_index;
use super::scan::stop_if_cancelled;
use super::{Archive, BlockNumber, Entry, Error, Result};
use crate::format::description::{Contents, ExtentPageRef};
use crate::format::extent::{Extent, ExtentList};
use crate::progress::Progress;

/// A stretch of a file that lies in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// Where it starts in the file.
    pub file_offset: u64,
    /// How many bytes it has.
    pub length: u64,
    /// Where they are.
    pub place: Place,
}

/// Where a [`Piece`] lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Nowhere: it is all zeros.
    Hole,
    /// In a block.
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
pub(super) struct Extents {
    archive: Archive,
    file: Entry,
    page: Option<Arc<ExtentList>>,
    next_page: usize,
    next_extent: usize,
    file_offset: u64,
}

impl Extents {
    fn advance(&mut self) -> Result<Option<(u64, Extent)>> {
        let Some(contents) = self.file.description().contents() else {
            return Ok(None);
        };
        loop {
            let list = self.page.as_deref().unwrap_or(&contents.extents);
            if let Some(&extent) = list.get(self.next_extent) {
                self.next_extent += 1;
                self.file_offset += extent.length();
                self.archive.check_blocks_exist(extent)?;
                return Ok(Some((self.file_offset - extent.length(), extent)));
            }
            let Some(&page) = contents.extent_pages.get(self.next_page) else {
                return Ok(None);
            };
            self.page = Some(self.archive.extent_page(page)?);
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

    /// A file's extents, leaving out the extent pages that end at or before `from`.
    pub(super) fn extents(&self, file: &Entry, from: u64) -> Result<Extents> {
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
        })
    }

    fn extent_page(&self, page: ExtentPageRef) -> Result<Arc<ExtentList>> {
        self.0
            .extent_pages
            .get_or_load((page.offset, page.length), || {
                let list = self.with_reader(|reader| reader.extent_page(self.source(), page))?;
                let weight = size_of_val(&list[..]);
                Ok((Arc::new(list), weight))
            })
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

    /// A file's pieces in order, from the one that holds `offset`.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn pieces(&self, file: &Entry, offset: u64) -> Result<Pieces> {
        Ok(Pieces {
            extents: self.extents(file, offset)?,
            current: None,
            position: offset,
        })
    }

    /// Fills `buffer` with a file's bytes from `offset` on, decoding only the blocks that hold
    /// them. Returns their count, which is short only at the end of the file.
    pub fn read_at(&self, file: &Entry, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let mut pieces = self.pieces(file, offset)?;
        let mut filled = 0;
        while filled < buffer.len()
            && let Some(piece) = pieces.next().transpose()?
        {
            let skip = offset + filled as u64 - piece.file_offset;
            let len = (piece.length - skip).min((buffer.len() - filled) as u64) as usize;
            let target = &mut buffer[filled..filled + len];
            match piece.place {
                Place::Hole => target.fill(0),
                Place::Lost => return Err(lost_piece()),
                Place::Block { block, offset } => self.with_block(block, |raw| {
                    target.copy_from_slice(
                        &slice_of(raw, offset, piece.length)?[skip as usize..][..len],
                    );
                    Ok(())
                })?,
            }
            filled += len;
        }
        Ok(filled)
    }

    fn with_block(&self, block: BlockNumber, read: impl FnOnce(&[u8]) -> Result<()>) -> Result<()> {
        if self.0.blocks.is_off() {
            return self.with_reader(|reader| read(self.decode_block(block, reader)?));
        }
        read(&self.block(block)?)
    }

    /// The files with data in any of `blocks`, with their paths. This reads the whole index.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn files_in_blocks(
        &self,
        blocks: &BTreeSet<BlockNumber>,
        progress: &Progress,
    ) -> Result<Vec<(Vec<u8>, Entry)>> {
        let mut files = Vec::new();
        progress.start(self.entry_count());
        for item in self.walk(&self.root()?) {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            let (path, entry) = item?;
            if entry.is_file() && self.any_extent(&entry, |extent| touches(extent, blocks))? {
                files.push((path, entry));
            }
        }
        Ok(files)
    }

    /// Those of `blocks` in which `file` has data.
    #[cfg(feature = "cli")]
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

    pub(super) fn any_extent(
        &self,
        file: &Entry,
        mut test: impl FnMut(Extent) -> bool,
    ) -> Result<bool> {
        for item in self.extents(file, 0)? {
            if test(item?.1) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Whether any of an extent's bytes lie in `blocks`.
pub(super) fn touches(extent: Extent, blocks: &BTreeSet<BlockNumber>) -> bool {
    blocks.range(blocks_of(extent)).next().is_some()
}

fn blocks_of(extent: Extent) -> std::ops::Range<BlockNumber> {
    match extent {
        Extent::Run { first, count } => first.block..first.shifted(count).block,
        Extent::Repeat { slice, .. } => slice.block..slice.shifted(1).block,
        Extent::Hole(_) | Extent::Lost(_) => BlockNumber(0)..BlockNumber(0),
    }
}
