//! Taking in one file: cutting it into pieces, and keeping its extents and digest.

use std::io::{self, Read, Write};
use std::{fmt, mem};

use super::{EXTENTS_PER_PART, Writer, invalid_entry};
use crate::archive::scan::stop_if_cancelled;
use crate::archive::{Error, Result};
use crate::format::description::{Body, Contents, Description};
use crate::format::digest::{Digester, hash};
use crate::format::extent::{Extent, ExtentList, grow_length};
use crate::format::manifest::Change;

/// A file being added, from [`Writer::begin_file`]. Dropped unfinished, it is left out.
#[must_use]
pub struct FileWriter<'w, W: Write> {
    writer: &'w mut Writer<W>,
    path: Vec<u8>,
    /// With no contents until the file is finished.
    description: Description,
    /// The extents that manifests have been told of, and their length.
    noted: ExtentList,
    noted_len: u64,
    unnoted: ExtentList,
    /// The bytes in `noted` and `unnoted`.
    placed_len: u64,
    /// The bytes in the writer's buffer, which follow those.
    buffered: usize,
    /// The length of the hole that follows those.
    pending_hole: u64,
    slices: u64,
    digester: Digester,
}

impl<'w, W: Write> FileWriter<'w, W> {
    pub(super) fn new(writer: &'w mut Writer<W>, path: Vec<u8>, description: Description) -> Self {
        if let Some(update) = &mut writer.update {
            let replaced = writer.tree.get(&path).and_then(Description::contents);
            update.recall.begin_file(replaced);
        }
        Self {
            writer,
            path,
            description,
            noted: ExtentList::default(),
            noted_len: 0,
            unnoted: ExtentList::default(),
            placed_len: 0,
            buffered: 0,
            pending_hole: 0,
            slices: 0,
            digester: Digester::default(),
        }
    }

    /// Says how long the file will probably be. An update then recognises a large file that the
    /// archive holds under another name, and does not store it again.
    pub fn expect_size(&mut self, size: u64) {
        if let Some(update) = &mut self.writer.update {
            update.recall.expect(size, self.description.metadata.mtime);
        }
    }

    /// Appends all that `reader` yields, and returns how much that was. If it fails with
    /// [`Error::Source`], what it yielded until then is kept.
    pub fn read_from(&mut self, mut reader: impl Read) -> Result<u64> {
        self.place_hole()?;
        let mut total = 0;
        loop {
            match reader.read(&mut self.writer.buffer[self.buffered..]) {
                Ok(0) => return Ok(total),
                Ok(count) => {
                    total += count as u64;
                    self.writer.options.progress.advance(count as u64);
                    self.take_buffered(count)?;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::Source(error)),
            }
            stop_if_cancelled(&self.writer.options.progress)?;
        }
    }

    /// Appends zeros that take no room, and that extraction leaves as a hole.
    pub fn hole(&mut self, length: u64) {
        self.pending_hole = self.pending_hole.saturating_add(length);
        self.writer.options.progress.advance(length);
    }

    /// Puts the file into the archive, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        self.place_hole()?;
        self.place_buffered()?;
        let (length, start) = (self.placed_len, mem::take(&mut self.noted_len));
        let mut extents = mem::take(&mut self.noted);
        extents.extend(self.unnoted.iter().copied());
        let digest =
            (self.slices > 1).then(|| Box::new(mem::take(&mut self.digester).finish(length)));
        let mut file = mem::replace(&mut self.description, Description::implied_directory());
        file.body = Body::File(Contents {
            length,
            extents,
            extent_pages: Box::default(),
            digest,
        });
        if start == 0 {
            self.writer.put(&self.path, file)?;
        } else {
            self.writer
                .note_part(&self.path, &file, start, &self.unnoted)?;
            self.writer.tree.put(&self.path, file);
        }
        if self.writer.pipeline.segment_is_full() {
            self.writer.close_segment()?;
        }
        Ok(length)
    }

    fn take_buffered(&mut self, count: usize) -> Result<()> {
        self.buffered += count;
        if self.buffered == self.writer.buffer.len() {
            self.place_buffered()?;
        }
        Ok(())
    }

    fn place_hole(&mut self) -> Result<()> {
        let mut length = mem::take(&mut self.pending_hole);
        if length == 0 {
            return Ok(());
        }
        if !self.writer.options.holes_from_contents {
            self.place_buffered()?;
            return self.push(Extent::Hole(length));
        }
        // The same pieces as if the zeros had been written.
        let block_len = self.writer.buffer.len();
        if self.buffered > 0 {
            let count = length.min((block_len - self.buffered) as u64);
            self.buffer_zeros(count as usize)?;
            length -= count;
        }
        let rest = length % block_len as u64;
        if length > rest {
            self.push(Extent::Hole(length - rest))?;
        }
        self.buffer_zeros(rest as usize)
    }

    fn buffer_zeros(&mut self, count: usize) -> Result<()> {
        self.writer.buffer[self.buffered..][..count].fill(0);
        self.take_buffered(count)
    }

    fn place_buffered(&mut self) -> Result<()> {
        let len = mem::take(&mut self.buffered);
        if len == 0 {
            return Ok(());
        }
        let Writer {
            buffer,
            packer,
            pipeline,
            options,
            update,
            ..
        } = &mut *self.writer;
        let (piece, block_len) = (&buffer[..len], buffer.len());
        let is_small_file = self.placed_len == 0 && len < block_len;
        if options.holes_from_contents && !is_small_file && is_zeros(piece) {
            return self.push(Extent::Hole(len as u64));
        }
        let hash = hash(piece);
        let recalled = || update.as_mut()?.recall.find(&hash, self.placed_len);
        let slice = match packer.known.find(&hash).or_else(recalled) {
            Some(slice) => slice,
            None if len == block_len => packer.place_block(buffer, pipeline),
            None => packer.place_short(piece, block_len, pipeline),
        };
        packer.known.remember(hash, slice);
        self.digester.push(self.placed_len, len as u64, hash);
        self.slices += 1;
        self.push(Extent::single(slice))
    }

    fn push(&mut self, extent: Extent) -> Result<()> {
        // A file of one piece is about to be noted whole. A hole may come in one step or in many,
        // which must not show in the archive.
        let may_end_part = self.placed_len > 0 && !matches!(extent, Extent::Hole(_));
        self.placed_len = grow_length(self.placed_len, extent.length())
            .map_err(|invalid| invalid_entry(&self.path, invalid))?;
        self.unnoted.push(extent);
        if may_end_part
            && (self.writer.pipeline.segment_is_full() || self.unnoted.len() >= EXTENTS_PER_PART)
        {
            self.note_progress()?;
        }
        Ok(())
    }

    /// Names the file so far in a manifest, so that its blocks can go out.
    fn note_progress(&mut self) -> Result<()> {
        let extents = mem::take(&mut self.unnoted);
        self.noted_len +=
            self.writer
                .note_part(&self.path, &self.description, self.noted_len, &extents)?;
        self.noted.extend(extents.iter().copied());
        self.writer.close_segment()
    }
}

impl<W: Write> Write for FileWriter<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.read_from(bytes)? as usize)
    }

    /// Does nothing: no part of an archive can be read before the writer finishes.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl<W: Write> Drop for FileWriter<'_, W> {
    fn drop(&mut self) {
        if self.noted_len > 0 {
            // Noting a part ends the manifest, so the new one has room for this.
            self.writer.manifest.push(&self.path, Change::Abandon);
        }
    }
}

impl<W: Write> fmt::Debug for FileWriter<'_, W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FileWriter")
            .field("path", &crate::text::escape(&self.path))
            .finish_non_exhaustive()
    }
}

fn is_zeros(bytes: &[u8]) -> bool {
    // Whole chunks at a time, which the compiler turns into vector code.
    bytes
        .chunks(256)
        .all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}
