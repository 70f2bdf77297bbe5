//! The one way from a piece of a file to its bytes.

use std::sync::Arc;

use super::{Archive, Entry, Piece, Place};
use crate::archive::catalogue::{Scratch, Stage};
use crate::archive::error::{Error, Part, Result, broken_index};
use crate::format::extent::{BlockNumber, Slice};

/// Where a reader expects its reads to lie, which decides what is worth keeping for others.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    /// Anywhere. Every block goes through the archive's cache.
    Random,
    /// Mostly further and further on. Those blocks stay in the reader's own buffer, with no copy.
    /// A duplicate or a replaced file sends it back, and only such blocks go through the cache.
    Forward,
}

/// One thread's hold on the blocks that it read last.
pub struct BlockReader {
    archive: Archive,
    access: Access,
    /// Borrowed from the archive on first use.
    scratch: Option<Scratch>,
    /// The block that lies decoded in `scratch`.
    own: Option<BlockNumber>,
    /// The block that came from the cache last.
    cached: Option<(BlockNumber, Arc<[u8]>)>,
}

impl Archive {
    /// A reader for one thread that goes through many blocks, mostly in order.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn block_reader(&self) -> BlockReader {
        BlockReader::new(self, Access::Forward)
    }

    /// A reader for a few reads here and there, which others may well repeat.
    pub(crate) fn cached_reader(&self) -> BlockReader {
        BlockReader::new(self, Access::Random)
    }

    /// Tells the source that these blocks, in rising order, are about to be decoded.
    pub(crate) fn prefetch(&self, blocks: &[BlockNumber]) {
        self.catalogue().blocks.prefetch(blocks);
    }

    /// Fills `buffer` with a file's bytes from `offset` on, decoding only the blocks that hold
    /// them. Returns their count, which is short only at the end of the file.
    pub fn read_at(&self, file: &Entry, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let (mut pieces, mut reader) = (self.pieces(file, offset)?, self.cached_reader());
        let mut filled = 0;
        while filled < buffer.len()
            && let Some(piece) = pieces.next().transpose()?
        {
            let skip = offset + filled as u64 - piece.file_offset;
            filled += reader.copy(&piece, skip, &mut buffer[filled..])?;
        }
        Ok(filled)
    }
}

impl BlockReader {
    fn new(archive: &Archive, access: Access) -> Self {
        Self {
            archive: archive.clone(),
            access,
            scratch: None,
            own: None,
            cached: None,
        }
    }

    /// A block's original bytes.
    pub fn block(&mut self, block: BlockNumber) -> Result<&[u8]> {
        let archive = &self.archive;
        let scratches = &archive.catalogue().scratches;
        let is_own = match self.access {
            Access::Random => archive.cache.capacity() == 0,
            Access::Forward => Some(block) >= self.own,
        };
        if is_own {
            let scratch = self.scratch.get_or_insert_with(|| scratches.take());
            if self.own.take() != Some(block) {
                archive.decode_block(block, scratch)?;
            }
            self.own = Some(block);
            return Ok(scratch.decoder.output());
        }
        let decode = |scratch: &mut Scratch| {
            archive.decode_block(block, scratch)?;
            let raw = scratch.decoder.output();
            Ok((raw.into(), raw.len()))
        };
        let bytes = match self.cached.take() {
            Some((held, bytes)) if held == block => bytes,
            _ => (archive.cache).get_or_load(block, || scratches.lend(decode))?,
        };
        Ok(&self.cached.insert((block, bytes)).1)
    }

    pub fn slice(&mut self, slice: Slice) -> Result<&[u8]> {
        self.block(slice.block)?;
        self.archive.catalogue().blocks.check(slice)?;
        let rest = self.block(slice.block)?.get(slice.offset as usize..);
        (rest.and_then(|rest| rest.get(..slice.length as usize)))
            .ok_or_else(|| broken_index("a file reaches past the end of a block"))
    }

    /// A piece's bytes, or `None` for a hole.
    pub fn piece(&mut self, piece: &Piece) -> Result<Option<&[u8]>> {
        match (piece.slice(), piece.place) {
            (Some(slice), _) => self.slice(slice).map(Some),
            (_, Place::Hole) => Ok(None),
            _ if self.archive.profile().stage == Stage::Listing => Err(Error::Unreadable {
                reason: "this part of the file has not been reached yet".to_owned(),
            }),
            _ if self.archive.profile().is_foreign() => Err(Error::damaged(
                Part::Foreign,
                None,
                "part of the file is missing from the archive",
            )),
            _ => Err(Error::damaged(
                Part::Other,
                None,
                "part of the file is lost",
            )),
        }
    }

    /// Copies as much as fits of a piece, less its first `skip` bytes. Returns how much that was.
    pub fn copy(&mut self, piece: &Piece, skip: u64, buffer: &mut [u8]) -> Result<usize> {
        let len = (piece.length - skip).min(buffer.len() as u64) as usize;
        match self.piece(piece)? {
            Some(bytes) => buffer[..len].copy_from_slice(&bytes[skip as usize..][..len]),
            None => buffer[..len].fill(0),
        }
        Ok(len)
    }

    pub fn archive(&self) -> &Archive {
        &self.archive
    }
}

/// The clone starts with no block in hand.
impl Clone for BlockReader {
    fn clone(&self) -> Self {
        Self::new(&self.archive, self.access)
    }
}

impl Drop for BlockReader {
    fn drop(&mut self) {
        if let Some(scratch) = self.scratch.take() {
            self.archive.catalogue().scratches.give_back(scratch);
        }
    }
}
