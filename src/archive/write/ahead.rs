//! Files that are read and examined on other threads before their turn, so that the writer's own
//! thread only has to place them.

use std::io::{Read, Write};
use std::sync::Arc;

use smallvec::SmallVec;

use super::compress::SpareBuffers;
use super::cut::{Cut, Cutter};
use super::piece::Piece;
use super::repeats::Spacing;
use super::{FileWriter, Task, WriteOptions, Writer};
use crate::archive::error::Result;
use crate::format::metadata::Metadata;
use crate::progress::Progress;

/// What any thread needs to read files for one writer.
#[derive(Clone)]
pub struct ReadAhead {
    options: WriteOptions,
    spare: Arc<SpareBuffers>,
}

/// A file or a part of one in memory, ready to be placed.
#[derive(Default)]
pub struct ReadFile {
    cuts: SmallVec<[Cut<Piece>; 1]>,
    length: u64,
}

/// A file on its way to being a [`ReadFile`]. The methods mean what a `FileWriter`'s do.
pub struct FileAhead {
    cutter: Cutter,
    spacing: Option<Spacing>,
    file: ReadFile,
}

impl FileAhead {
    pub fn read_from(&mut self, reader: impl Read) -> Result<()> {
        let take = &mut |cut| self.file.push(cut, self.spacing);
        self.cutter.read_from(reader, take).map(drop)
    }

    pub fn hole(&mut self, length: u64) {
        self.cutter.hole(length);
    }

    pub fn finish(mut self) -> Result<ReadFile> {
        (self.cutter).flush(&mut |cut| self.file.push(cut, self.spacing))?;
        Ok(self.file)
    }
}

impl ReadFile {
    fn push(&mut self, cut: Cut<Vec<u8>>, spacing: Option<Spacing>) -> Result<()> {
        self.length = self.length.saturating_add(match &cut {
            Cut::Hole(length) => *length,
            Cut::Data(bytes) => bytes.len() as u64,
        });
        self.cuts.push(cut.examined(spacing));
        Ok(())
    }
}

impl ReadAhead {
    pub fn begin(&self) -> FileAhead {
        FileAhead {
            cutter: Cutter::new(&self.options, self.spare.clone()),
            spacing: self.options.spacing(),
            file: ReadFile::default(),
        }
    }

    /// Is cancelled with the writer's, but counts nothing.
    pub fn progress(&self) -> &Progress {
        &self.options.progress
    }

    pub fn block_len(&self) -> u64 {
        self.options.block_len() as u64
    }

    /// How many threads the writer has, its own included.
    pub fn threads(&self) -> usize {
        self.options.thread_count()
    }
}

impl WriteOptions {
    pub(super) fn spacing(&self) -> Option<Spacing> {
        self.effort().map(|effort| effort.spacing)
    }
}

impl<W: Write> FileWriter<'_, W> {
    /// Appends what was read elsewhere, to a file that has had only whole blocks, and only so.
    pub(crate) fn append_read(&mut self, read: ReadFile) -> Result<()> {
        self.place_all(read.cuts)?;
        self.writer().options.progress.advance(read.length);
        Ok(())
    }
}

impl<W: Write> Writer<W> {
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn read_ahead(&self) -> ReadAhead {
        let progress = self.options.progress.uncounted();
        // Counting the cores takes several system calls.
        let options = self.options.clone().threads(self.options.thread_count());
        ReadAhead {
            options: options.progress(progress),
            spare: self.pipeline.spare().clone(),
        }
    }

    /// Gives the same archive as adding the file's bytes would, with their length stated.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn add_read_file(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        read: ReadFile,
    ) -> Result<u64> {
        let mut file = self.begin_file(path, metadata)?;
        file.expect_size(read.length);
        file.append_read(read)?;
        file.finish()
    }

    /// Has `work` done by the writer's threads.
    pub(crate) fn spawn<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Task<T> {
        self.pipeline.spawn(work)
    }

    pub(crate) fn join<T>(&mut self, task: Task<T>) -> Result<T> {
        self.pipeline.join(task)
    }
}
