//! Tells whether the archive that is being added to already holds an entry as it is.

use std::collections::HashSet;
use std::fs::File;
use std::os::unix::fs::FileExt;

use super::PackOptions;
use crate::archive::{
    Archive, Entry, EntryKind, FileIdentity, Metadata, Piece, Place, Result, SliceHashes, Timestamp,
};
use crate::format::digest::hash;
use crate::progress::Progress;
use crate::transfer::directories;
use crate::transfer::system::{self, Stat};

/// The coarsest clock that a file system keeps times by.
const TICK_SECONDS: i64 = 2;
const HOLE_STEP: u64 = 1 << 20;

/// The archive as it was before this job.
pub(super) struct Earlier {
    archive: Archive,
    hashes: SliceHashes,
    written: Option<Timestamp>,
    always_compares: bool,
    progress: Progress,
    /// The latest directory, with its path.
    directory: Option<(Vec<u8>, Entry)>,
    claimed_groups: HashSet<FileIdentity>,
    buffer: Vec<u8>,
}

impl Earlier {
    pub fn new(archive: &Archive, options: &PackOptions, progress: &Progress) -> Self {
        Self {
            archive: archive.clone(),
            hashes: SliceHashes::new(archive),
            written: options.archive_files.iter().map(|file| file.1).min(),
            always_compares: options.compare_contents,
            progress: progress.clone(),
            directory: None,
            claimed_groups: HashSet::new(),
            buffer: Vec::new(),
        }
    }

    /// Looks up `path` from its directory, which is most often that of the path before.
    fn lookup(&mut self, path: &[u8]) -> Option<Entry> {
        let (above, name) = directories::split(path);
        if name.is_empty() {
            return self.archive.root().ok();
        }
        let directory = match self.directory.take_if(|latest| latest.0 == above) {
            Some(latest) => latest,
            None => (above.to_vec(), self.archive.lookup(above).ok()?),
        };
        self.archive
            .child(&self.directory.insert(directory).1, name)
            .ok()?
    }

    /// The entry at `path`, if it has this kind and metadata. Call it for a file's first name only.
    pub fn alike(
        &mut self,
        path: &[u8],
        kind: EntryKind,
        stat: &Stat,
        metadata: &Metadata,
    ) -> Option<Entry> {
        let entry = self.lookup(path)?;
        let is_alike = entry.kind() == kind && !entry.is_implied() && entry.metadata() == metadata;
        // A group of hard links can go on standing for one file only.
        let keeps_group = |group| stat.links > 1 && self.claimed_groups.insert(group);
        (is_alike && entry.identity().is_none_or(keeps_group)).then_some(entry)
    }

    /// Whether the two paths are hard links to one another.
    pub fn links(&self, path: &[u8], other: &[u8]) -> bool {
        let group = |path| self.archive.lookup(path).ok()?.identity();
        group(path).is_some_and(|own| group(other) == Some(own))
    }

    /// Whether `entry`, whose metadata agrees with the file's, also has its contents.
    pub fn has_contents(&mut self, entry: &Entry, file: &File, stat: &Stat) -> bool {
        // What cannot be compared counts as changed, so that damaged data is replaced.
        entry.size() == stat.size
            && (self.times_tell(entry, stat) || self.compare(entry, file).unwrap_or(false))
    }

    /// Whether an equal time is taken for equal contents.
    ///
    /// It is if the system set it (setting it by hand changes the status time too), and the
    /// clock had moved on by the time that the archive was written.
    fn times_tell(&self, entry: &Entry, stat: &Stat) -> bool {
        let settled = stat.mtime.seconds().saturating_add(TICK_SECONDS);
        !self.always_compares
            && entry.metadata().mtime == stat.mtime
            && stat.mtime == stat.ctime
            && stat.mtime.nanos() != 0
            && self
                .written
                .is_some_and(|written| written.seconds() > settled)
    }

    fn compare(&mut self, entry: &Entry, file: &File) -> Result<bool> {
        let archive = self.archive.clone();
        for piece in archive.pieces(entry, 0)? {
            let piece = piece?;
            let same = match piece.slice() {
                None => piece.place == Place::Hole && self.is_zero(file, &piece)?,
                Some(slice) => {
                    self.buffer.resize(piece.length as usize, 0);
                    file.read_exact_at(&mut self.buffer, piece.file_offset)?;
                    match piece.length < archive.block_size().get() as u64 {
                        true => self.hashes.of(slice)? == hash(&self.buffer),
                        false => self.hashes.reader().slice(slice)? == self.buffer,
                    }
                }
            };
            if !same || self.progress.is_cancelled() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_zero(&mut self, file: &File, hole: &Piece) -> Result<bool> {
        let (mut offset, end) = (hole.file_offset, hole.file_offset + hole.length);
        while let Some(data) = system::next_data(file, offset).filter(|data| data.start < end) {
            offset = data.end.min(end).min(data.start + HOLE_STEP);
            self.buffer.resize((offset - data.start) as usize, 0);
            file.read_exact_at(&mut self.buffer, data.start)?;
            if self.buffer.iter().any(|&byte| byte != 0) || self.progress.is_cancelled() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
