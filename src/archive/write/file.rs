//! One file on its way in: the extents and the digest that its pieces add up to.

use std::io::{self, Read, Write};
use std::{fmt, mem};

use super::cut::{Cut, Cutter};
use super::digesting::{Digesting, Hashing};
use super::intake::Intake;
use super::packer::Setting;
use super::piece::Piece;
use super::{EXTENTS_PER_PART, Writer, invalid_entry};
use crate::archive::error::Result;
use crate::format::description::{Body, Contents, Description};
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
        writer.packer.begin_file(&path, &writer.tree);
        Self {
            cutter: Cutter::new(&writer.options, writer.pipeline.spare().clone()),
            file: OpenFile {
                intake: Intake::new(writer.options.spacing()),
                held: None,
                held_offset: 0,
                is_announced: false,
                writer,
                path,
                description,
                noted: ExtentList::default(),
                noted_len: 0,
                unnoted: ExtentList::default(),
                placed_len: 0,
                slices: 0,
                digesting: Digesting::default(),
            },
        }
    }

    /// Says how long the file will probably be. An update is then better at recognising a large
    /// file that the archive holds under another name, and does not store it again.
    pub fn expect_size(&mut self, size: u64) {
        self.file.announce(Some(size));
    }

    /// Appends all that `reader` yields, and returns how much that was. If it fails with
    /// [`Error::Source`](crate::Error::Source), what it yielded until then is kept.
    pub fn read_from(&mut self, reader: impl Read) -> Result<u64> {
        (self.cutter).read_from(reader, &mut |cut| self.file.take(cut))
    }

    /// Appends zeros that take no room, and that extraction leaves as a hole.
    pub fn hole(&mut self, length: u64) {
        self.cutter.hole(length);
    }

    /// Puts the file into the archive, and returns its length.
    pub fn finish(mut self) -> Result<u64> {
        self.flushed()?.finish()
    }

    /// For its threads. No entry may be added to it meanwhile.
    pub(crate) fn writer(&mut self) -> &mut Writer<W> {
        self.file.writer
    }

    /// Appends pieces that were cut and examined elsewhere, to a file that has had no others.
    pub(super) fn place_all(&mut self, cuts: impl IntoIterator<Item = Cut<Piece>>) -> Result<()> {
        self.cutter.go_on();
        cuts.into_iter().try_for_each(|cut| self.file.place(cut))
    }

    /// The file with all that was given so far placed, for a caller that places the next itself.
    pub(super) fn flushed(&mut self) -> Result<&mut OpenFile<'w, W>> {
        self.cutter.flush(&mut |cut| self.file.take(cut))?;
        while self.file.place_batch()? {}
        self.file.place_held(None)?;
        Ok(&mut self.file)
    }
}

pub(super) struct OpenFile<'w, W: Write> {
    pub writer: &'w mut Writer<W>,
    path: Vec<u8>,
    /// With no contents until the file is finished.
    description: Description,
    intake: Intake,
    /// The latest piece, which waits for the next since a repeat may run on into that.
    held: Option<Piece>,
    held_offset: u64,
    /// Whether the packer has been told what to expect.
    is_announced: bool,
    /// The extents that manifests have been told of, and their length.
    noted: ExtentList,
    noted_len: u64,
    unnoted: ExtentList,
    /// The bytes in `noted` and `unnoted`.
    placed_len: u64,
    slices: u64,
    digesting: Digesting,
}

impl<W: Write> OpenFile<'_, W> {
    fn announce(&mut self, length: Option<u64>) {
        self.is_announced = true;
        let time = self.description.metadata.mtime;
        self.writer.packer.expect(&self.path, length, time);
    }

    fn take(&mut self, cut: Cut<Vec<u8>>) -> Result<()> {
        self.intake.push(cut, &mut self.writer.pipeline);
        while self.intake.is_too_far_ahead() && self.place_batch()? {}
        Ok(())
    }

    /// Places the oldest batch in the intake, and says whether there was one.
    fn place_batch(&mut self) -> Result<bool> {
        let Some(batch) = self.intake.pop(&mut self.writer.pipeline)? else {
            return Ok(false);
        };
        batch.into_iter().try_for_each(|cut| self.place(cut))?;
        Ok(true)
    }

    fn place(&mut self, cut: Cut<Piece>) -> Result<()> {
        match cut {
            // A hole may come in one step or in many, which must not show in the archive.
            Cut::Hole(length) => {
                self.place_held(None)?;
                self.push(Extent::Hole(length))
            }
            Cut::Data(piece) => {
                if self.held.is_none() {
                    self.held_offset = self.placed_len;
                } else if !self.is_announced {
                    self.announce(None);
                }
                self.place_held(Some(&piece))?;
                self.held = Some(piece);
                Ok(())
            }
        }
    }

    fn place_held(&mut self, next: Option<&Piece>) -> Result<()> {
        let Some(piece) = self.held.take() else {
            return Ok(());
        };
        let (file_offset, writer) = (self.held_offset, &mut *self.writer);
        self.held_offset += piece.bytes.len() as u64;
        let setting = Setting { file_offset, next };
        writer.packer.place(piece, setting, &mut writer.pipeline)?;
        for (slice, hash) in writer.packer.take_slices() {
            self.note_slice(slice, hash)?;
        }
        // Only now is every block of the segment among the extents. A file of one piece is about
        // to be noted whole.
        self.close_segment_if_full(file_offset)
    }

    fn note_slice(&mut self, slice: Slice, hash: Hashing) -> Result<()> {
        let place = (self.placed_len, slice.length.into());
        self.digesting
            .push(place, hash, &mut self.writer.pipeline)?;
        self.slices += 1;
        self.push(Extent::single(slice))?;
        if self.unnoted.len() >= EXTENTS_PER_PART {
            self.note_progress()?;
            self.writer.end_manifest()?;
        }
        Ok(())
    }

    fn push(&mut self, extent: Extent) -> Result<()> {
        self.placed_len = grow_length(self.placed_len, extent.length())
            .map_err(|invalid| invalid_entry(&self.path, invalid))?;
        self.unnoted.push(extent);
        Ok(())
    }

    /// Lets the blocks go out if enough wait, after the piece at `file_offset`.
    fn close_segment_if_full(&mut self, file_offset: u64) -> Result<()> {
        if file_offset == 0 || !self.writer.pipeline.segment_is_full() {
            return Ok(());
        }
        if !self.unnoted.is_empty() {
            self.note_progress()?;
        }
        self.writer.close_segment()
    }

    /// Names the file so far in a manifest, which must then be ended.
    fn note_progress(&mut self) -> Result<()> {
        let extents = mem::take(&mut self.unnoted);
        self.noted_len +=
            self.writer
                .note_part(&self.path, &self.description, self.noted_len, &extents)?;
        self.noted.extend(extents.iter().copied());
        Ok(())
    }

    fn finish(&mut self) -> Result<u64> {
        let (length, start) = (self.placed_len, mem::take(&mut self.noted_len));
        let mut extents = mem::take(&mut self.noted);
        extents.extend(self.unnoted.iter().copied());
        let finish = || self.digesting.finish(length, &mut self.writer.pipeline);
        let digest = (self.slices > 1).then(finish).transpose()?.map(Box::new);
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
        file.intake.abandon(&mut file.writer.pipeline);
        // As there, a thread that has failed is reported by the next record.
        let _ = file.digesting.join_down_to(0, &mut file.writer.pipeline);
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
