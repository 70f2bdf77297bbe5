//! What the tar and zip readers share: storing an entry, or saying why it was left out.

use std::io::{self, Read, Write};

use crate::archive::{self, Metadata, SamplePlan, Writer};
use crate::foreign::entry::{Layout, Node};
use crate::foreign::obstacle::Obstacle;
use crate::foreign::report::inside;
use crate::foreign::{ForeignError, Report, Result};
use crate::progress::Progress;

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
            _ if progress.is_cancelled() => Err(ForeignError::Cancelled),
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

    fn obstacle<'p>(&self, path: &'p [u8], is_directory: bool) -> Option<Obstacle<'p>> {
        Obstacle::find(path, is_directory, |path| self.writer.kind_of(path))
    }

    fn settle(
        &mut self,
        path: &[u8],
        added: archive::Result<()>,
        obstacle: Option<Obstacle<'_>>,
    ) -> Result<()> {
        let settled = self.report.settle(path, added, obstacle);
        settled.map_err(|error| match error {
            archive::Error::Source(error) => ForeignError::reading(error, inside(path)),
            error => ForeignError::copying(error),
        })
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
        .map_err(ForeignError::copying)
}
