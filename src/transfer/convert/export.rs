//! What the tar and zip writers share: the entries in order, and their contents.

use std::cell::Cell;
use std::io::{self, Write};
use std::ops::Range;

use super::{BUFFER_LEN, ConvertError, Result};
use crate::archive::{Archive, Entry, Piece};
use crate::progress::Progress;

/// An archive being written out in another format.
pub struct Exporter<'a> {
    archive: &'a Archive,
    progress: &'a Progress,
}

impl<'a> Exporter<'a> {
    pub fn new(archive: &'a Archive, progress: &'a Progress) -> Self {
        Self { archive, progress }
    }

    /// Visits the root, whose path is empty, and then every entry, parents first.
    ///
    /// A directory with made-up metadata is left out if what it holds implies it.
    pub fn for_each(&self, mut visit: impl FnMut(&[u8], &Entry) -> Result<()>) -> Result<()> {
        let root = self.archive.root().map_err(ConvertError::Archive)?;
        self.progress.start(root.totals().bytes);
        if !root.is_implied() {
            visit(b"", &root)?;
        }
        for item in self.archive.walk(&root) {
            self.check_cancelled()?;
            let (path, entry) = item.map_err(ConvertError::Archive)?;
            if !entry.is_implied() || entry.child_ids().is_empty() {
                visit(&path, &entry)?;
            }
        }
        Ok(())
    }

    pub fn for_each_piece(&self, file: &Entry, mut visit: impl FnMut(Piece)) -> Result<()> {
        let pieces = self.archive.pieces(file, 0);
        for piece in pieces.map_err(ConvertError::Archive)? {
            visit(piece.map_err(ConvertError::Archive)?);
        }
        Ok(())
    }

    /// Writes a range of `file`, with its holes as zeros.
    pub fn write_range(
        &self,
        file: &Entry,
        range: Range<u64>,
        output: &mut impl Write,
    ) -> Result<()> {
        let chunk_len = |offset: u64| (range.end - offset).min(BUFFER_LEN as u64) as usize;
        let mut buffer = vec![0; chunk_len(range.start)];
        for offset in range.clone().step_by(BUFFER_LEN) {
            self.check_cancelled()?;
            let chunk = &mut buffer[..chunk_len(offset)];
            let read = self.archive.read_at(file, offset, chunk);
            read.map_err(ConvertError::Archive)?;
            write(output, chunk)?;
            self.progress.advance(chunk.len() as u64);
        }
        Ok(())
    }

    /// Counts bytes that need no writing as done.
    pub fn pass_over(&self, length: u64) {
        self.progress.advance(length);
    }

    fn check_cancelled(&self) -> Result<()> {
        if self.progress.is_cancelled() {
            return Err(ConvertError::Cancelled);
        }
        Ok(())
    }
}

pub fn write(output: &mut impl Write, bytes: &[u8]) -> Result<()> {
    output.write_all(bytes).map_err(ConvertError::Write)
}

/// An output that knows how much has been written to it.
pub struct Counted<W> {
    pub output: W,
    pub position: u64,
}

impl<W> Counted<W> {
    pub fn new(output: W) -> Self {
        let position = 0;
        Self { output, position }
    }
}

impl<W: Write> Write for Counted<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let length = self.output.write(bytes)?;
        self.position += length as u64;
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// An output that can be cut off, after which it only pretends to write.
///
/// The gzip writer finishes its stream when it is dropped. After a failure that would hand the
/// reader of a pipe a well-formed file.
pub struct Severable<'a, W> {
    pub output: W,
    pub is_severed: &'a Cell<bool>,
}

impl<W: Write> Write for Severable<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_severed.get() {
            self.output.write_all(bytes)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        match self.is_severed.get() {
            true => Ok(()),
            false => self.output.flush(),
        }
    }
}
