//! One file on its way in: the extents and the digest that its pieces add up to.

use std::io::{self, Read, Write};
use std::{fmt, mem};

use super::cut::{Cut, Cutter};
use super::{EXTENTS_PER_PART, Writer, invalid_entry};
use crate::archive::error::Result;
use crate::format::description::{Body, Contents, Description};
use crate::format::digest::{Digester, Hash};
use crate::format::extent::{Extent, ExtentList, Slice, grow_length};
use crate::format::manifest::Change;

/// A file being added, from [`Writer::begin_file`]. Dropped unfinished, it is left out.
#[must_use]
pub struct FileWriter<'w, W: Write> {
    cutter: Cutter,
    file: OpenFile<'w, W>,
}

impl<'w, W: Write> FileWriter<'w, W> {
    pub(super) fn new(writer: &'w mut Writer<W>, path: Vec<u8>, description: Description) -> Self {
        let replaced = || writer.tree.get(&path).and_then(Description::contents);
        if let Some(recall) = &mut writer.packer.recall {
            recall.begin_file(replaced());
        }
        Self {
            cutter: Cutter::new(&writer.options, mem::take(&mut writer.buffer)),
            file: OpenFile {
                writer,
                path,
                description,
                noted: ExtentList::default(),
                noted_len: 0,
                unnoted: ExtentList::default(),
                placed_len: 0,
                slices: 0,
                digester: Digester::default(),
            },
        }
    }

    /// Says how long the file will probably be. An update is then better at recognising a large
    /// file that the archive holds under another name, and does not store it again.
    pub fn expect_size(&mut self, size: u64) {
        if let Some(recall) = &mut self.file.writer.packer.recall {
            recall.expect(size, self.file.description.metadata.mtime);
        }
    }

    /// Appends all that `reader` yields, and returns how much that was. If it fails with
    /// [`Error::Source`](crate::Error::Source), what it yielded until then is kept.
    pub fn read_from(&mut self, reader: impl Read) -> Result<u64> {
        (self.cutter).read_from(reader, &mut |cut| self.file.place(cut))
    }

    /// Appends zeros that take no room, and that extraction leaves as a hole.
    pub fn hole(&mut self, length: u64) {
        self.cutter.hole(length);
    }

    /// Puts the file into the archive, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        self.flushed()?.finish()
    }

    /// Appends a piece that a [`Cutter`] with the writer's options has made, on whatever thread.
    #[cfg(feature = "internals")]
    pub fn place(&mut self, cut: Cut) -> Result<()> {
        self.flushed()?.place(cut).map(drop)
    }

    /// The file with all that was given so far placed, for a caller that places the next itself.
    pub(super) fn flushed(&mut self) -> Result<&mut OpenFile<'w, W>> {
        self.cutter.flush(&mut |cut| self.file.place(cut))?;
        Ok(&mut self.file)
    }
}

pub(super) struct OpenFile<'w, W: Write> {
    pub writer: &'w mut Writer<W>,
    path: Vec<u8>,
    /// With no contents until the file is finished.
    description: Description,
    /// The extents that manifests have been told of, and their length.
    noted: ExtentList,
    noted_len: u64,
    unnoted: ExtentList,
    /// The bytes in `noted` and `unnoted`.
    placed_len: u64,
    slices: u64,
    digester: Digester,
}

impl<W: Write> OpenFile<'_, W> {
    /// Appends a piece, and gives back a buffer for the next.
    fn place(&mut self, cut: Cut) -> Result<Vec<u8>> {
        match cut {
            Cut::Hole(length) => self.push(Extent::Hole(length)).map(|()| Vec::new()),
            Cut::Data {
                mut buffer,
                len,
                hash,
            } => {
                let Writer {
                    packer, pipeline, ..
                } = &mut *self.writer;
                let slice = packer.place(&mut buffer, len, hash, self.placed_len, pipeline);
                self.push_slice(slice, hash).map(|()| buffer)
            }
        }
    }

    /// Appends bytes that have their place in a block. `hash` is theirs.
    pub fn push_slice(&mut self, slice: Slice, hash: Hash) -> Result<()> {
        self.digester
            .push(self.placed_len, slice.length.into(), hash);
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

    fn finish(&mut self) -> Result<u64> {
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
        let file = &mut self.file;
        file.writer.buffer = self.cutter.take_buffer();
        if file.noted_len > 0 {
            // Noting a part ends the manifest, so the new one has room for this.
            file.writer.manifest.push(&file.path, Change::Abandon);
        }
    }
}

impl<W: Write> fmt::Debug for FileWriter<'_, W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("FileWriter")
            .field("path", &crate::text::escape(&self.file.path))
            .finish_non_exhaustive()
    }
}
