//! Writes a zip: deflate, Unix modes, and extra fields for times and owners.

use std::cell::Cell;
use std::collections::HashSet;
use std::io::{self, BufWriter, Seek, Write};

use ::zip::result::{ZipError, ZipResult};
use ::zip::write::FullFileOptions;
use ::zip::{CompressionMethod, DateTime, System, ZipWriter};

use super::{DOS_DIRECTORY, DOS_READ_ONLY, TYPE_DIRECTORY, TYPE_FILE, TYPE_SYMLINK, extra};
use crate::archive::{Archive, Entry, EntryKind, LinkGroup, Place, Timestamp};
use crate::codec::Level;
use crate::progress::Progress;
use crate::transfer::convert::export::{Exporter, Severable, write};
use crate::transfer::convert::{BUFFER_LEN, ConvertError, Loss, Report, Result};

/// Zip64 must be chosen before compressing, and deflate can expand: at level 1 by an eighth.
const ZIP64_FROM_SIZE: u64 = 3 << 30;
/// 23:59:58 on the last day of 2107, as a DOS date and time.
const LAST_DOS_TIME: (u16, u16) = (0xff9f, 0xbf7d);

/// Writes all of `archive` that a zip can hold, at the deflate level of the same number.
pub fn write_zip(
    archive: &Archive,
    output: impl Write + Seek,
    level: Level,
    progress: &Progress,
) -> Result<Report> {
    let is_severed = &Cell::new(false);
    let output = BufWriter::with_capacity(BUFFER_LEN, output);
    let mut zip = ZipWriter::new(Severable::new(output, is_severed));
    let written = write_entries(&Exporter::new(archive, progress), &mut zip, level);
    finish(zip, written.inspect_err(|_| is_severed.set(true))?)
}

/// [`write_zip`] for an output that cannot seek: each entry's sizes follow its data.
pub fn stream_zip(
    archive: &Archive,
    output: impl Write,
    level: Level,
    progress: &Progress,
) -> Result<Report> {
    let is_severed = &Cell::new(false);
    let output = BufWriter::with_capacity(BUFFER_LEN, output);
    let mut zip = ZipWriter::new_stream(Severable::new(output, is_severed));
    let written = write_entries(&Exporter::new(archive, progress), &mut zip, level);
    finish(zip, written.inspect_err(|_| is_severed.set(true))?)
}

fn finish(zip: ZipWriter<impl Write + Seek>, report: Report) -> Result<Report> {
    let mut output = zip.finish().map_err(write_error)?;
    output.flush().map_err(ConvertError::Write)?;
    Ok(report)
}

fn write_entries(
    exporter: &Exporter,
    zip: &mut ZipWriter<impl Write + Seek>,
    level: Level,
) -> Result<Report> {
    let mut report = Report::default();
    let mut link_groups = HashSet::new();
    exporter.for_each(|path, entry| {
        let Some((name, file_type)) = name_and_type(path, entry, &mut report) else {
            return Ok(());
        };
        for loss in losses(entry, &mut link_groups) {
            report.note(loss, path);
        }
        start_entry(zip, &name, entry, file_type, level).map_err(write_error)?;
        if !entry.is_file() {
            return entry
                .link_target()
                .map_or(Ok(()), |target| write(zip, target));
        }
        let mut has_holes = false;
        exporter.for_each_piece(entry, |piece| {
            has_holes |= matches!(piece.place, Place::Hole)
        })?;
        if has_holes {
            report.note(Loss::Holes, path);
        }
        exporter.write_range(entry, 0..entry.size(), zip)
    })?;
    Ok(report)
}

/// The crate's call for directories takes only UTF-8, and its call for files seeks if the mode says
/// directory. So a directory with another name is marked by its slash and its DOS attribute alone.
fn start_entry(
    zip: &mut ZipWriter<impl Write + Seek>,
    name: &[u8],
    entry: &Entry,
    file_type: u32,
    level: Level,
) -> ZipResult<()> {
    match (file_type, str::from_utf8(name)) {
        (TYPE_DIRECTORY, Ok(name)) => zip.add_directory(name, options(entry, file_type, level)?),
        (TYPE_DIRECTORY, _) => zip.start_file_with_options(options(entry, 0, level)?.name(name)),
        _ => zip.start_file_with_options(options(entry, file_type, level)?.name(name)),
    }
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

fn losses(entry: &Entry, link_groups: &mut HashSet<LinkGroup>) -> impl Iterator<Item = Loss> {
    let metadata = entry.metadata();
    let has_owner_names = !metadata.owner.user.is_empty() || !metadata.owner.group.is_empty();
    let is_later_link = entry
        .link_group()
        .is_some_and(|group| !link_groups.insert(group));
    let possible = [
        (has_owner_names, Loss::OwnerName),
        (is_later_link, Loss::HardLink),
        (!metadata.attributes.is_empty(), Loss::Attributes),
        (extra::ntfs_times(metadata.mtime).is_none(), Loss::TimeRange),
        (
            extra::is_finer_than_ntfs(metadata.mtime),
            Loss::TimePrecision,
        ),
    ];
    let occurring = |(occurs, loss): (bool, Loss)| occurs.then_some(loss);
    possible.into_iter().filter_map(occurring)
}

fn options<'a>(entry: &Entry, file_type: u32, level: Level) -> ZipResult<FullFileOptions<'a, 'a>> {
    let metadata = entry.metadata();
    let dos_attributes = match entry.kind() {
        EntryKind::Directory => DOS_DIRECTORY,
        _ if metadata.mode & 0o200 == 0 => DOS_READ_ONLY,
        _ => 0,
    };
    let is_deflated = entry.is_file() && entry.size() > 0;
    // `unix_permissions` would clear the set-id and sticky bits.
    let mut options = FullFileOptions::default()
        .system(System::Unix)
        .external_attributes((file_type | metadata.mode) << 16 | dos_attributes)
        .last_modified_time(to_dos_time(metadata.mtime))
        .large_file(entry.is_file() && entry.size() >= ZIP64_FROM_SIZE)
        .compression_level(is_deflated.then_some(level.get().into()))
        .compression_method(match is_deflated {
            true => CompressionMethod::Deflated,
            false => CompressionMethod::Stored,
        });
    let fields = [
        (extra::UNIX_TIME, extra::unix_time(metadata.mtime)),
        (extra::UNIX_OWNER, Some(extra::unix_owner(&metadata.owner))),
        (extra::NTFS_TIMES, extra::ntfs_times(metadata.mtime)),
    ];
    for (id, body) in fields {
        if let Some(body) = body {
            options.add_extra_field(id, body, false)?;
        }
    }
    Ok(options)
}

/// The local time, or the nearest that DOS can hold.
fn to_dos_time(time: Timestamp) -> DateTime {
    let exact = || {
        let instant = jiff::Timestamp::from_second(time.seconds()).ok()?;
        let local = jiff::tz::TimeZone::system().to_datetime(instant);
        let [month, day, hour, minute, second] = [
            local.month(),
            local.day(),
            local.hour(),
            local.minute(),
            local.second(),
        ]
        .map(i8::cast_unsigned);
        let year = local.year().try_into().ok()?;
        DateTime::from_date_and_time(year, month, day, hour, minute, second).ok()
    };
    let is_too_late = time.seconds() > i32::MAX.into();
    let last = || DateTime::try_from_msdos(LAST_DOS_TIME.0, LAST_DOS_TIME.1).ok();
    let nearest = exact().or_else(|| last().filter(|_| is_too_late));
    nearest.unwrap_or_default()
}

fn write_error(error: ZipError) -> ConvertError {
    ConvertError::Write(match error {
        ZipError::Io(error) => error,
        other => io::Error::other(other),
    })
}
