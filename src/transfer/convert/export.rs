//! What the tar and zip writers share: the entries in order, and their contents.

use std::cell::Cell;
use std::collections::hash_map::{self, HashMap};
use std::io::{self, Write};
use std::ops::Range;

use crate::archive::tree::check_proportion;
use crate::archive::{Archive, Device, Entry, EntryKind, Metadata, Place, Special};
use crate::foreign::entry::{Layout, Node, total_len};
use crate::foreign::{BUFFER_LEN, ForeignError, Report, Result};
use crate::progress::Progress;

/// Writes the given regions of a file one after another: exactly their bytes, or an error.
pub type Fill<'a> = dyn FnMut(&[Range<u64>], &mut dyn Write) -> Result<()> + 'a;

/// A tar or zip that is being written, whether from an archive or from the file system.
pub trait Members {
    /// Why the format has no place for such an entry. Only those that it has none against are added.
    fn objection(&self, path: &[u8], kind: EntryKind) -> Option<String>;

    /// Whether `path` can be a [`Node::HardLink`]. If not, it is to be added in full.
    fn takes_hard_link(&mut self, path: &[u8]) -> bool;

    /// Adds an entry without contents. The root has an empty path.
    fn add_node(&mut self, path: &[u8], metadata: &Metadata, node: Node) -> Result<()>;

    /// Adds a file. The regions that `fill` is asked for cover those of `layout`.
    fn add_file(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        layout: &Layout,
        fill: &mut Fill,
    ) -> Result<()>;

    /// What could not be carried over so far.
    fn report(&mut self) -> &mut Report;

    /// The memory that it keeps of the entries so far, until it is finished.
    fn weight(&self) -> u64;
}

/// Adds all of `archive` to `members`.
pub fn export(archive: &Archive, members: &mut dyn Members, progress: &Progress) -> Result<()> {
    let exporter = Exporter { archive, progress };
    // The path under which each group of hard links was written in full.
    let mut first_names = HashMap::new();
    let archive_len = archive.source().size();
    exporter.for_each(|path, entry| {
        check_proportion(members.weight(), archive_len).map_err(ForeignError::Archive)?;
        if let Some(reason) = members.objection(path, entry.kind()) {
            members.report().skip(path, reason);
            return Ok(());
        }
        let metadata = entry.metadata();
        match entry.identity().map(|file| first_names.entry(file)) {
            Some(hash_map::Entry::Vacant(vacant)) => drop(vacant.insert(path.to_vec())),
            Some(hash_map::Entry::Occupied(first)) if members.takes_hard_link(path) => {
                progress.advance(entry.size());
                return members.add_node(path, metadata, Node::HardLink(first.get().clone()));
            }
            _ => {}
        }
        let device = entry.device().unwrap_or(Device { major: 0, minor: 0 });
        let node = match entry.kind() {
            EntryKind::File => return exporter.add_file(path, entry, members),
            EntryKind::Directory => Node::Directory,
            EntryKind::Symlink => Node::Symlink(entry.link_target().unwrap_or_default().to_vec()),
            EntryKind::Fifo => Node::Special(Special::Fifo),
            EntryKind::CharDevice => Node::Special(Special::CharDevice(device)),
            EntryKind::BlockDevice => Node::Special(Special::BlockDevice(device)),
        };
        members.add_node(path, metadata, node)
    })
}

/// An archive being written out in another format.
struct Exporter<'a> {
    archive: &'a Archive,
    progress: &'a Progress,
}

impl Exporter<'_> {
    /// Visits the root, whose path is empty, and then every entry, parents first.
    ///
    /// A directory with made-up metadata is left out if what it holds implies it.
    fn for_each(&self, mut visit: impl FnMut(&[u8], &Entry) -> Result<()>) -> Result<()> {
        let root = self.archive.root().map_err(ForeignError::Archive)?;
        self.progress.start(root.totals().bytes);
        for item in self.archive.walk_to_copy().map_err(ForeignError::Archive)? {
            self.check_cancelled()?;
            let (path, entry) = item.map_err(ForeignError::Archive)?;
            if !entry.is_implied() || (entry.child_ids().is_empty() && !path.is_empty()) {
                visit(&path, &entry)?;
            }
        }
        Ok(())
    }

    fn add_file(&self, path: &[u8], file: &Entry, members: &mut dyn Members) -> Result<()> {
        let mut layout = Layout::empty(file.size());
        let pieces = self.archive.pieces(file, 0);
        for piece in pieces.map_err(ForeignError::Archive)? {
            let piece = piece.map_err(ForeignError::Archive)?;
            if !matches!(piece.place, Place::Hole) {
                layout.add(piece.file_offset..piece.file_offset + piece.length);
            }
        }
        members.add_file(path, file.metadata(), &layout, &mut |regions, output| {
            self.progress.advance(file.size() - total_len(regions));
            let mut regions = regions.iter().cloned();
            regions.try_for_each(|region| self.write_range(file, region, output))
        })
    }

    /// Writes a range of `file`, with its holes as zeros.
    fn write_range(&self, file: &Entry, range: Range<u64>, output: &mut dyn Write) -> Result<()> {
        let chunk_len = |offset: u64| (range.end - offset).min(BUFFER_LEN as u64) as usize;
        let mut buffer = vec![0; chunk_len(range.start)];
        for offset in range.clone().step_by(BUFFER_LEN) {
            self.check_cancelled()?;
            let chunk = &mut buffer[..chunk_len(offset)];
            let read = self.archive.read_at(file, offset, chunk);
            read.map_err(ForeignError::Archive)?;
            write(output, chunk)?;
            self.progress.advance(chunk.len() as u64);
        }
        Ok(())
    }

    fn check_cancelled(&self) -> Result<()> {
        if self.progress.is_cancelled() {
            return Err(ForeignError::Cancelled);
        }
        Ok(())
    }
}

pub fn write(output: &mut (impl Write + ?Sized), bytes: &[u8]) -> Result<()> {
    output.write_all(bytes).map_err(ForeignError::Write)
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
