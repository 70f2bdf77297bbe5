//! What the tar and zip readers share: storing an entry, or saying why it was left out.

use std::io::{self, Read, Write};

use super::entry::{Layout, Node};
use super::report::{abridged, inside};
use super::{ConvertError, Loss, Report, Result};
use crate::archive::{self, EntryKind, Metadata, SamplePlan, Writer};
use crate::progress::Progress;
use crate::text::escape;

enum Obstacle<'a> {
    /// A directory at the entry's own path.
    Directory,
    /// A file or a link where the entry needs a directory.
    Parent(&'a [u8]),
}

pub struct Importer<'a, W: Write> {
    pub writer: &'a mut Writer<W>,
    pub report: Report,
}

impl<'a, W: Write> Importer<'a, W> {
    /// Runs `read`, and puts down to cancelling whatever error that made it stop with.
    pub fn run(
        writer: &'a mut Writer<W>,
        progress: &Progress,
        read: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Report> {
        let report = Report::default();
        let mut importer = Self { writer, report };
        match read(&mut importer) {
            _ if progress.is_cancelled() => Err(ConvertError::Cancelled),
            outcome => outcome.map(|()| importer.report),
        }
    }

    pub fn add(&mut self, path: &[u8], metadata: &Metadata, node: Node) -> Result<()> {
        let obstacle = self.obstacle(path, matches!(node, Node::Directory));
        let added = match node {
            Node::Directory => self.writer.add_directory(path, metadata),
            Node::Symlink(target) => self.writer.add_symlink(path, target, metadata),
            Node::Special(special) => self.writer.add_special(path, special, metadata),
            Node::HardLink(target) => self.writer.add_hard_link(path, target),
        };
        self.settle(path, added, obstacle)
    }

    /// Stores a file whose regions `contents` yields one after another. If the file is skipped,
    /// they may be left unread.
    pub fn add_file(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        layout: &Layout,
        mut contents: impl Read,
    ) -> Result<()> {
        let obstacle = self.obstacle(path, false);
        let added = self.writer.begin_file(path, metadata).and_then(|mut file| {
            file.expect_size(layout.size);
            let mut position = 0;
            for region in &layout.regions {
                file.hole(region.start - position);
                let length = region.end - region.start;
                if file.read_from(contents.by_ref().take(length))? < length {
                    return Err(archive::Error::Source(io::ErrorKind::UnexpectedEof.into()));
                }
                position = region.end;
            }
            file.hole(layout.size - position);
            file.finish().map(drop)
        });
        self.settle(path, added, obstacle)
    }

    /// Stores all that `contents` yields, which should be `size` bytes. If the file is skipped,
    /// they are left unread.
    pub fn add_stream(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        size: u64,
        contents: impl Read,
    ) -> Result<()> {
        let obstacle = self.obstacle(path, false);
        let added = self.writer.begin_file(path, metadata).and_then(|mut file| {
            file.expect_size(size);
            file.read_from(contents)?;
            file.finish().map(drop)
        });
        self.settle(path, added, obstacle)
    }

    /// The earlier entry that storing one at `path` would push out, unless it is only an older
    /// version of the same file.
    fn obstacle<'p>(&self, path: &'p [u8], is_directory: bool) -> Option<Obstacle<'p>> {
        if let Some(kind) = self.writer.kind_of(path) {
            return (kind == EntryKind::Directory && !is_directory).then_some(Obstacle::Directory);
        }
        let mut parents = memchr::memrchr_iter(b'/', abridged(path)).map(|end| &path[..end]);
        let (parent, kind) =
            parents.find_map(|parent| Some((parent, self.writer.kind_of(parent)?)))?;
        (kind != EntryKind::Directory).then_some(Obstacle::Parent(parent))
    }

    fn settle(
        &mut self,
        path: &[u8],
        added: archive::Result<()>,
        obstacle: Option<Obstacle<'_>>,
    ) -> Result<()> {
        match added {
            Ok(()) => self.note_changes(path, obstacle),
            Err(archive::Error::InvalidEntry { reason, .. }) => self.report.skip(path, reason),
            Err(
                archive::Error::NotFound { path: target }
                | archive::Error::NotAFile { path: target },
            ) => {
                let target = escape(abridged(&target));
                let reason = format!("it is a hard link to {target}, which is no earlier file");
                self.report.skip(path, reason);
            }
            Err(archive::Error::Source(error)) => {
                return Err(ConvertError::reading(error, inside(path)));
            }
            Err(error) => return Err(ConvertError::copying(error)),
        }
        Ok(())
    }

    fn note_changes(&mut self, path: &[u8], obstacle: Option<Obstacle<'_>>) {
        if path.starts_with(b"/") {
            self.report.note(Loss::AbsolutePath, path);
        }
        match obstacle {
            Some(Obstacle::Directory) => self.report.note(Loss::ReplacedDirectory, path),
            Some(Obstacle::Parent(parent)) => {
                let path = escape(abridged(path));
                self.report
                    .skip(parent, format!("{path} needs a directory in its place"));
            }
            None => {}
        }
    }
}

/// Trains the dictionary on what `sample` finds. If that is nothing, the writer falls back on the
/// start of its input; errors in the input are left for the conversion itself to report.
pub fn train<W: Write>(
    writer: &mut Writer<W>,
    total_bytes: u64,
    sample: impl FnOnce(SamplePlan) -> Option<Vec<Vec<u8>>>,
) -> Result<()> {
    let Some(samples) = writer.sample_plan(total_bytes).and_then(sample) else {
        return Ok(());
    };
    writer
        .train(&samples, total_bytes)
        .map_err(ConvertError::copying)
}
