//! Turns an archive's entries into a zip's, with Unix modes and extra fields for times and owners.

use std::collections::HashSet;
use std::io::{Seek, Write};

use super::time::DosTime;
use super::write::{NewEntry, ZipWriter};
use super::{DOS_DIRECTORY, DOS_READ_ONLY, TYPE_DIRECTORY, TYPE_FILE, TYPE_SYMLINK, extra};
use crate::archive::{Archive, Entry, EntryKind, FileIdentity, Place};
use crate::codec::Level;
use crate::progress::Progress;
use crate::transfer::convert::access_list::mode_without_list;
use crate::transfer::convert::export::Exporter;
use crate::transfer::convert::{ConvertError, Loss, Report, Result};

/// Writes all of `archive` that a zip can hold, at the deflate level of the same number.
pub fn write_zip(
    archive: &Archive,
    output: impl Write + Seek,
    level: Level,
    progress: &Progress,
) -> Result<Report> {
    export(
        &Exporter::new(archive, progress),
        ZipWriter::seeking(output, level),
    )
}

/// [`write_zip`] for an output that cannot seek: a large file's sizes follow its data.
pub fn stream_zip(
    archive: &Archive,
    output: impl Write,
    level: Level,
    progress: &Progress,
) -> Result<Report> {
    export(
        &Exporter::new(archive, progress),
        ZipWriter::streaming(output, level),
    )
}

fn export(exporter: &Exporter, mut zip: ZipWriter<impl Write>) -> Result<Report> {
    match write_entries(exporter, &mut zip) {
        Ok(report) => zip.finish().map(|()| report).map_err(ConvertError::Write),
        Err(error @ ConvertError::Write(_)) => Err(error),
        Err(error) => {
            // The first error is the one to report.
            let _ = zip.break_off();
            Err(error)
        }
    }
}

fn write_entries(exporter: &Exporter, zip: &mut ZipWriter<impl Write>) -> Result<Report> {
    let mut report = Report::default();
    let mut link_groups = HashSet::new();
    exporter.for_each(|path, entry| {
        let Some((name, file_type)) = name_and_type(path, entry, &mut report) else {
            return Ok(());
        };
        for loss in losses(entry, &mut link_groups) {
            report.note(loss, path);
        }
        let new = new_entry(name, entry, file_type);
        if !entry.is_file() || entry.size() == 0 {
            let target = entry.link_target().unwrap_or_default();
            return zip.add_stored(&new, target).map_err(ConvertError::Write);
        }
        let mut has_holes = false;
        exporter.for_each_piece(entry, |piece| {
            has_holes |= matches!(piece.place, Place::Hole)
        })?;
        if has_holes {
            report.note(Loss::Holes, path);
        }
        let mut file = zip.begin_deflated(&new, entry.size());
        exporter.write_range(entry, 0..entry.size(), &mut file)?;
        file.finish().map_err(ConvertError::Write)
    })?;
    Ok(report)
}

/// The entry's name in the zip and the type bits of its mode, if a zip can hold it.
fn name_and_type(path: &[u8], entry: &Entry, report: &mut Report) -> Option<(Vec<u8>, u32)> {
    match entry.kind() {
        _ if path.is_empty() => report.note(Loss::RootMetadata, path),
        _ if path.len() >= usize::from(u16::MAX) => report.skip(path, "it is too long for a zip"),
        EntryKind::File => return Some((path.to_vec(), TYPE_FILE)),
        EntryKind::Symlink => return Some((path.to_vec(), TYPE_SYMLINK)),
        EntryKind::Directory => return Some(([path, b"/"].concat(), TYPE_DIRECTORY)),
        other => report.skip(path, format!("a zip cannot hold a {}", other.name())),
    }
    None
}

fn losses(entry: &Entry, link_groups: &mut HashSet<FileIdentity>) -> impl Iterator<Item = Loss> {
    let metadata = entry.metadata();
    let has_owner_names = !metadata.owner.user.is_empty() || !metadata.owner.group.is_empty();
    let is_later_link = entry
        .identity()
        .is_some_and(|group| !link_groups.insert(group));
    let possible = [
        (has_owner_names, Loss::OwnerName),
        (is_later_link, Loss::HardLink),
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

fn new_entry(name: Vec<u8>, entry: &Entry, file_type: u32) -> NewEntry {
    let metadata = entry.metadata();
    let dos_attributes = match entry.kind() {
        EntryKind::Directory => DOS_DIRECTORY,
        _ if metadata.mode & 0o200 == 0 => DOS_READ_ONLY,
        _ => 0,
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
        time: DosTime::nearest(metadata.mtime),
        extra,
    }
}
