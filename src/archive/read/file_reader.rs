//! The standard I/O traits over one file of an archive.

use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;

use super::{Archive, BlockReader, Entry, Piece};
use crate::archive::error::Result;
use crate::source::Source;

/// Listing more would hold up the first read. Beyond them, a source sees that the reads go forward.
const MAX_PLANNED_PIECES: usize = 1 << 14;

static ZEROS: [u8; 4096] = [0; 4096];

/// One file of an archive, from [`Archive::open_entry`].
///
/// It is a [`Source`] too, so an archive inside an archive opens without being unpacked.
#[derive(Clone)]
pub struct FileReader {
    reader: BlockReader,
    file: Entry,
    position: u64,
    /// The piece that was read last.
    piece: Option<Piece>,
}

impl Archive {
    /// A handle on a file that reads and seeks like one on disk.
    pub fn open_entry(&self, file: &Entry) -> Result<FileReader> {
        self.contents_of(file)?;
        Ok(FileReader {
            reader: self.cached_reader(),
            file: file.clone(),
            position: 0,
            piece: None,
        })
    }

    /// Tells a remote source of the blocks that hold `ranges` of `file`. What cannot be listed here
    /// is left for the reads to report.
    pub(crate) fn prefetch_file(&self, file: &Entry, ranges: &[Range<u64>]) {
        if !self.source().is_remote() {
            return;
        }
        let pieces = ranges.iter().flat_map(|range| {
            let pieces = self.pieces(file, range.start).into_iter().flatten();
            (pieces.map_while(Result::ok)).take_while(|piece| piece.file_offset < range.end)
        });
        let slices = pieces.take(MAX_PLANNED_PIECES).filter_map(|it| it.slice());
        let blocks: BTreeSet<_> = slices.map(|slice| slice.block).collect();
        self.catalogue().blocks.prefetch(&Vec::from_iter(blocks));
    }
}

impl BufRead for FileReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let holds = |piece: &Piece| {
            (piece.file_offset..piece.file_offset + piece.length).contains(&self.position)
        };
        if !self.piece.as_ref().is_some_and(holds) {
            let mut pieces = self.reader.archive().pieces(&self.file, self.position)?;
            self.piece = pieces.next().transpose()?;
        }
        let Some(piece) = &self.piece else {
            return Ok(&[]);
        };
        let skip = self.position - piece.file_offset;
        Ok(match self.reader.piece(piece)? {
            Some(bytes) => &bytes[skip as usize..],
            None => &ZEROS[..(piece.length - skip).min(ZEROS.len() as u64) as usize],
        })
    }

    fn consume(&mut self, amount: usize) {
        self.position = self.position.saturating_add(amount as u64);
    }
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl Seek for FileReader {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.file.size().checked_add_signed(step),
        };
        let invalid = || {
            io::Error::new(
                io::ErrorKind::InvalidInput,
                "seek before the start of the file",
            )
        };
        self.position = position.ok_or_else(invalid)?;
        Ok(self.position)
    }
}

/// The whole file, whatever the handle's position.
impl Source for FileReader {
    fn size(&self) -> u64 {
        self.file.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match self.reader.archive().read_at(&self.file, offset, buffer)? {
            filled if filled == buffer.len() => Ok(()),
            _ => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.reader.archive().prefetch_file(&self.file, ranges);
    }

    fn is_remote(&self) -> bool {
        self.reader.archive().source().is_remote()
    }

    fn is_secret(&self) -> bool {
        self.reader.archive().is_encrypted()
    }
}

impl fmt::Debug for FileReader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FileReader")
            .field("file", &self.file)
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
