//! The standard I/O traits over one file of an archive.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::blocks::{lost_piece, slice_of};
use super::{Archive, Entry, Piece, Place, Result};

static ZEROS: [u8; 4096] = [0; 4096];

/// One file of an archive, from [`Archive::open_entry`].
#[derive(Clone)]
pub struct FileReader {
    archive: Archive,
    file: Entry,
    position: u64,
    /// The piece that was read last, with its block unless it is a hole.
    held: Option<(Piece, Option<Arc<[u8]>>)>,
}

impl Archive {
    /// A handle on a file that reads and seeks like one on disk.
    pub fn open_entry(&self, file: &Entry) -> Result<FileReader> {
        self.contents_of(file)?;
        Ok(FileReader {
            archive: self.clone(),
            file: file.clone(),
            position: 0,
            held: None,
        })
    }
}

impl FileReader {
    fn load(&mut self) -> Result<()> {
        self.held = None;
        if let Some(piece) = self
            .archive
            .pieces(&self.file, self.position)?
            .next()
            .transpose()?
        {
            let block = match piece.place {
                Place::Hole => None,
                Place::Block { block, .. } => Some(self.archive.block(block)?),
                Place::Lost => return Err(lost_piece()),
            };
            self.held = Some((piece, block));
        }
        Ok(())
    }
}

impl BufRead for FileReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let holds = |piece: &Piece| {
            (piece.file_offset..piece.file_offset + piece.length).contains(&self.position)
        };
        if !self.held.as_ref().is_some_and(|(piece, _)| holds(piece)) {
            self.load()?;
        }
        let Some((piece, block)) = &self.held else {
            return Ok(&[]);
        };
        let skip = self.position - piece.file_offset;
        Ok(match (piece.place, block) {
            (Place::Block { offset, .. }, Some(block)) => {
                &slice_of(block, offset, piece.length)?[skip as usize..]
            }
            _ => &ZEROS[..(piece.length - skip).min(ZEROS.len() as u64) as usize],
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

impl fmt::Debug for FileReader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FileReader")
            .field("file", &self.file)
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
