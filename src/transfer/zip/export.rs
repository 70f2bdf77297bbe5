//! Turns entries into a zip's, with Unix modes and extra fields for times and owners.

use std::io::{Seek, Write};

use jiff::tz::TimeZone;

use super::write::{NewEntry, ZipWriter};
use crate::archive::{Archive, EntryKind, Metadata};
use crate::codec::Level;
use crate::foreign::entry::{Layout, Node};
use crate::foreign::zip::time::DosTime;
use crate::foreign::zip::{
    DOS_DIRECTORY, DOS_READ_ONLY, TYPE_DIRECTORY, TYPE_FILE, TYPE_SYMLINK, extra,
};
use crate::foreign::{ForeignError, Loss, Report, Result};
use crate::progress::Progress;
use crate::transfer::access::Access;
use crate::transfer::convert::export::{Fill, Members, export};

/// The bits that let the group and others list a directory and enter it.
const ALL_ENTER: u32 = 0o055;

/// Writes all of `archive` that a zip can hold, at the deflate level of the same number.
pub fn write_zip(
    archive: &Archive,
    output: impl Write + Seek,
    level: Level,
    progress: &Progress,
) -> Result<Report> {
    export_to(ZipWriter::seeking(output, level), archive, progress)
}

/// [`write_zip`] for an output that cannot seek: a large file's sizes follow its data.
pub fn stream_zip(
    archive: &Archive,
    output: impl Write,
    level: Level,
    progress: &Progress,
) -> Result<Report> {
    export_to(ZipWriter::streaming(output, level), archive, progress)
}

fn export_to(zip: ZipWriter<impl Write>, archive: &Archive, progress: &Progress) -> Result<Report> {
    with_zip(zip, TimeZone::system(), |zip| {
        export(archive, zip, progress)?;
        Ok(std::mem::take(zip.report()))
    })
}

/// Writes a zip of what `add` puts into it. If that fails, so will the zip's reader.
/// Its DOS times are those of `zone`.
pub fn with_zip<T, E: From<ForeignError>>(
    writer: ZipWriter<impl Write>,
    zone: TimeZone,
    add: impl FnOnce(&mut dyn Members) -> std::result::Result<T, E>,
) -> std::result::Result<T, E> {
    let report = Report::default();
    let mut zip = Zip {
        writer,
        zone,
        report,
    };
    let added = add(&mut zip);
    match added {
        Ok(_) => zip.writer.finish().map_err(ForeignError::Write)?,
        // The first error is the one to report.
        Err(_) => drop(zip.writer.break_off()),
    }
    added
}

struct Zip<W: Write> {
    writer: ZipWriter<W>,
    zone: TimeZone,
    report: Report,
}

impl<W: Write> Zip<W> {
    /// Describes an entry for the zip, and notes what that leaves out.
    fn describe(&mut self, path: &[u8], metadata: &Metadata, file_type: u32) -> NewEntry {
        losses(metadata).for_each(|loss| self.report.note(loss, path));
        new_entry(path, metadata, file_type, &self.zone)
    }
}

impl<W: Write> Members for Zip<W> {
    fn objection(&self, path: &[u8], kind: EntryKind) -> Option<String> {
        match kind {
            _ if path.len() >= usize::from(u16::MAX) => Some("it is too long for a zip".to_owned()),
            EntryKind::File | EntryKind::Symlink | EntryKind::Directory => None,
            other => Some(format!("a zip cannot hold a {}", other.name())),
        }
    }

    fn takes_hard_link(&mut self, path: &[u8]) -> bool {
        self.report.note(Loss::HardLink, path);
        false
    }

    fn add_node(&mut self, path: &[u8], metadata: &Metadata, node: Node) -> Result<()> {
        let (file_type, contents) = match node {
            Node::Directory if path.is_empty() => {
                let is_open = mode_without_list(metadata) & ALL_ENTER == ALL_ENTER;
                let loss = if is_open {
                    Loss::RootMetadata
                } else {
                    Loss::RootAccess
                };
                self.report.note(loss, path);
                return Ok(());
            }
            Node::Directory => (TYPE_DIRECTORY, Vec::new()),
            Node::Symlink(target) => (TYPE_SYMLINK, target),
            Node::HardLink(_) | Node::Special(_) => {
                self.report.skip(path, "a zip cannot hold it");
                return Ok(());
            }
        };
        let new = self.describe(path, metadata, file_type);
        let added = self.writer.add_stored(&new, &contents);
        added.map_err(ForeignError::Write)
    }

    fn add_file(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        layout: &Layout,
        fill: &mut Fill,
    ) -> Result<()> {
        let new = self.describe(path, metadata, TYPE_FILE);
        if layout.size == 0 {
            return self
                .writer
                .add_stored(&new, b"")
                .map_err(ForeignError::Write);
        }
        if layout.has_holes() {
            self.report.note(Loss::Holes, path);
        }
        let mut file = self.writer.begin_deflated(&new, layout.size);
        fill(&Layout::dense(layout.size).regions, &mut file)?;
        file.finish().map_err(ForeignError::Write)
    }

    fn report(&mut self) -> &mut Report {
        &mut self.report
    }

    fn weight(&self) -> u64 {
        self.writer.directory_len()
    }
}

fn losses(metadata: &Metadata) -> impl Iterator<Item = Loss> {
    let has_owner_names = !metadata.owner.user.is_empty() || !metadata.owner.group.is_empty();
    let possible = [
        (has_owner_names, Loss::OwnerName),
        (!metadata.attributes.is_empty(), Loss::Attributes),
        (
            mode_without_list(metadata) != metadata.mode,
            Loss::AccessControl,
        ),
        (extra::ntfs_times(metadata.mtime).is_none(), Loss::TimeRange),
        (
            extra::is_finer_than_ntfs(metadata.mtime),
            Loss::TimePrecision,
        ),
    ];
    let occurring = |(occurs, loss): (bool, Loss)| occurs.then_some(loss);
    possible.into_iter().filter_map(occurring)
}

fn new_entry(path: &[u8], metadata: &Metadata, file_type: u32, zone: &TimeZone) -> NewEntry {
    let (name, dos_attributes) = match file_type {
        TYPE_DIRECTORY => ([path, b"/"].concat(), DOS_DIRECTORY),
        _ if metadata.mode & 0o200 == 0 => (path.to_vec(), DOS_READ_ONLY),
        _ => (path.to_vec(), 0),
    };
    let fields = [
        (extra::UNIX_TIME, extra::unix_time(metadata.mtime)),
        (extra::UNIX_OWNER, Some(extra::unix_owner(&metadata.owner))),
        (extra::NTFS_TIMES, extra::ntfs_times(metadata.mtime)),
    ];
    let mut extra = Vec::new();
    for (id, body) in fields {
        if let Some(body) = body {
            extra::push_field(&mut extra, id, &body);
        }
    }
    NewEntry {
        name,
        attributes: (file_type | mode_without_list(metadata)) << 16 | dos_attributes,
        time: DosTime::nearest(metadata.mtime, zone),
        extra,
    }
}

/// The mode that lets nobody further in than `metadata` does with its access list.
fn mode_without_list(metadata: &Metadata) -> u32 {
    let access = Access::of(metadata).unwrap_or_else(|_| Access::private(metadata.mode));
    access.mode_without_list()
}
