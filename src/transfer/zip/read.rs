//! Reads a zip by its central directory, in the order in which the entries are stored.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::sync::Arc;

use ::zip::ZipArchive;
use ::zip::read::ZipFileEntry;
use ::zip::result::ZipError;

use super::contents::{Contents, Method};
use super::extra::Extras;
use super::names::{NameEncoding, decode_unmarked};
use super::records::{self, CentralRecord, LocalHeader};
use super::sample::sample;
use super::{DOS_DIRECTORY, DOS_HIDDEN_OR_SYSTEM, DOS_READ_ONLY};
use super::{TYPE_DIRECTORY, TYPE_FILE, TYPE_MASK, TYPE_SYMLINK};
use crate::archive::limits::MAX_PATH_LEN;
use crate::archive::{Metadata, Owner, Timestamp};
use crate::progress::Progress;
use crate::text::escape;
use crate::transfer::convert::import::{Importer, Layout, Node, inside, train};
use crate::transfer::convert::report::abridged;
use crate::transfer::convert::{BUFFER_LEN, ConvertError, Loss, Report, Result, Watched};
use crate::transfer::sniff::ReadAt;

const UTF8_FLAG: u16 = 1 << 11;
/// FAT, OS/2, NTFS and VFAT; Info-ZIP's number for NTFS is 11, and PKWARE's is 10.
const DOS_SYSTEMS: [u8; 5] = [0, 6, 10, 11, 14];
/// Unix, BeOS and macOS.
const UNIX_SYSTEMS: [u8; 3] = [3, 16, 19];
/// The first day that a DOS date can name, for entries that name none.
const SECONDS_TO_1980: i64 = 315_532_800;
/// The longest record of sizes that may follow an entry's data.
const MAX_DESCRIPTOR_LEN: u64 = 24;
const IN_DIRECTORY: &str = "in its central directory";

/// Adds every entry of `file` to `importer`.
pub fn read_zip<W: Write>(
    file: &File,
    name_encoding: Option<NameEncoding>,
    importer: &mut Importer<'_, W>,
    progress: &Progress,
) -> Result<()> {
    let zip = ZipArchive::new(BufReader::new(file)).map_err(|error| explain(file, error))?;
    let directory = zip.metadata();
    let entries = (0..directory.len()).map(|index| directory.entry(index));
    let entries: std::result::Result<Vec<_>, _> = entries.collect();
    let mut entries = entries.map_err(|error| explain(file, error))?;
    entries.sort_by_key(|entry| entry.header_start());

    let mut reader = Reader {
        file,
        name_encoding,
        importer,
        progress,
        directory_start: zip.central_directory_start(),
        position: 0,
        has_gaps: false,
    };
    check_ends(file, zip.offset(), &mut reader.importer.report)?;
    reader.check_directory(&entries)?;
    if !zip.comment().is_empty() {
        reader.importer.report.note(Loss::Comment, b"");
    }
    let sizes = entries.iter().map(|entry| entry.size());
    let total_bytes = sizes.fold(0, u64::saturating_add);
    train(reader.importer.writer, total_bytes, |plan| {
        sample(file, &entries, total_bytes, plan)
    })?;
    entries.iter().try_for_each(|entry| reader.store(entry))?;
    reader.move_to(reader.directory_start);
    // The crate lists only the last entry of a name, so the others show as gaps.
    if reader.has_gaps && !directory.has_duplicate_names() {
        reader.importer.report.note(Loss::UnlistedBytes, b"");
    }
    Ok(())
}

/// `offset` bytes may come before a zip, but they may not start with an entry: then the directory
/// that was found belongs to a zip stored inside this one, whose own is missing.
fn check_ends(file: &File, offset: u64, report: &mut Report) -> Result<()> {
    if offset > 0 && records::starts_with_entry(file).map_err(ConvertError::Read)? {
        let place = "without a central directory for its first entries (or it is two zips joined)";
        return Err(ConvertError::Truncated(place.to_owned()));
    }
    if !records::has_end_record(file).map_err(ConvertError::Read)? {
        report.note(Loss::TrailingBytes, b"");
    }
    Ok(())
}

fn explain(file: &File, error: ZipError) -> ConvertError {
    let has_end = || records::has_end_record(file);
    match error {
        ZipError::Io(error) if error.raw_os_error().is_some() => ConvertError::Read(error),
        // The crate has no kind of error for this, only two wordings.
        error if error.to_string().to_lowercase().contains("multi-disk") => {
            ConvertError::Unsupported("it is part of a split zip archive".to_owned())
        }
        _ if !has_end().unwrap_or(true) => truncated(),
        error => ConvertError::damaged(IN_DIRECTORY, error),
    }
}

fn truncated() -> ConvertError {
    ConvertError::Truncated("before the end of the zip's central directory".to_owned())
}

struct Reader<'a, 'w, W: Write> {
    file: &'a File,
    name_encoding: Option<NameEncoding>,
    importer: &'a mut Importer<'w, W>,
    progress: &'a Progress,
    directory_start: u64,
    /// The end of the last entry's data.
    position: u64,
    /// Whether something other than entries lies before the directory.
    has_gaps: bool,
}

impl<W: Write> Reader<'_, '_, W> {
    /// Refuses what cannot be read before any work is done.
    fn check_directory(&self, entries: &[ZipFileEntry]) -> Result<()> {
        let failed = |error| ConvertError::reading(error, IN_DIRECTORY);
        let mut directory_end = self.directory_start;
        for entry in entries {
            let record = CentralRecord::read(self.file, entry.central_header_start());
            let record = record.map_err(failed)?;
            method_of(entry, &record, &self.path(entry, &record).0)?;
            directory_end = directory_end.max(record.end);
        }
        if records::is_central_record(self.file, directory_end).map_err(failed)? {
            let cause = "it holds more entries than it counts";
            return Err(ConvertError::damaged(IN_DIRECTORY, cause));
        }
        Ok(())
    }

    fn path(&self, entry: &ZipFileEntry, record: &CentralRecord) -> (Vec<u8>, Option<Loss>) {
        let is_from_dos = DOS_SYSTEMS.contains(&record.system);
        let (mut path, doubt) = match entry.flags().as_u16() & UTF8_FLAG {
            0 => decode_unmarked(entry.name_raw(), is_from_dos, self.name_encoding),
            _ => (entry.name_raw().to_vec(), None),
        };
        // Only after decoding: in Shift JIS the same byte ends many characters.
        for byte in path
            .iter_mut()
            .filter(|byte| is_from_dos && **byte == b'\\')
        {
            *byte = b'/';
        }
        (path, doubt)
    }

    fn store(&mut self, entry: &ZipFileEntry) -> Result<()> {
        let record = CentralRecord::read(self.file, entry.central_header_start());
        let record = record.map_err(|error| ConvertError::reading(error, IN_DIRECTORY))?;
        let (path, doubt) = self.path(entry, &record);
        let failed = |error| ConvertError::reading(error, inside(&path));
        let local = self.locate(entry).map_err(failed)?;

        let mut extras = Extras::default();
        extras.apply(&record.extra);
        extras.apply(&local.extra);
        extras.losses.extend(doubt);
        let mode = full_mode(entry, record.system, &path);
        let metadata = self.metadata(entry, &path, mode, extras);

        let stored = Watched {
            input: ReadAt::new(self.file, local.data_start).take(entry.compressed_size()),
            progress: self.progress,
        };
        let capacity = entry.compressed_size().clamp(1, BUFFER_LEN as u64) as usize;
        let stored = BufReader::with_capacity(capacity, stored);
        let method = method_of(entry, &record, &path)?;
        let mut contents = Contents::new(method, stored, entry.size()).map_err(failed)?;
        match mode & TYPE_MASK {
            TYPE_DIRECTORY => self.importer.add(&path, &metadata, Node::Directory)?,
            TYPE_SYMLINK => {
                // One byte too many is enough for the writer to refuse the link.
                let mut limited = contents.by_ref().take(MAX_PATH_LEN as u64 + 1);
                let mut target = Vec::new();
                limited.read_to_end(&mut target).map_err(failed)?;
                self.importer
                    .add(&path, &metadata, Node::Symlink(&target))?;
            }
            // `zip archive -` gives its input the type of the pipe that it came through.
            _ => {
                let layout = Layout::dense(entry.size());
                self.importer
                    .add_file(&path, &metadata, &layout, &mut contents)?;
            }
        }
        contents.check(entry.crc32()).map_err(failed)
    }

    /// Entries that share their data are how a small zip is made to unpack without bound.
    fn locate(&mut self, entry: &ZipFileEntry) -> io::Result<LocalHeader> {
        let overlap = || io::Error::other("it overlaps another entry or the central directory");
        if !(self.position..self.directory_start).contains(&entry.header_start()) {
            return Err(overlap());
        }
        let local = LocalHeader::read(self.file, entry.header_start())?;
        self.move_to(entry.header_start());
        self.progress.advance(local.data_start - self.position);
        self.position = local.data_start.saturating_add(entry.compressed_size());
        if self.position > self.directory_start {
            return Err(overlap());
        }
        Ok(local)
    }

    /// Passes over what lies between one record and the next.
    fn move_to(&mut self, start: u64) {
        let gap = start - self.position;
        self.has_gaps |= gap
            > if self.position == 0 {
                0
            } else {
                MAX_DESCRIPTOR_LEN
            };
        self.progress.advance(gap);
        self.position = start;
    }

    fn metadata(
        &mut self,
        entry: &ZipFileEntry,
        path: &[u8],
        mode: u32,
        mut extras: Extras,
    ) -> Metadata {
        let dos_time = entry.last_modified();
        let mtime = extras.mtime(dos_time.map_or(0, |time| time.year()));
        let mtime = mtime
            .or_else(|| from_dos_time(dos_time?))
            .unwrap_or_else(|| {
                extras.losses.insert(Loss::TimeRange);
                Timestamp::new(SECONDS_TO_1980, 0)
            });
        let mut metadata = Metadata::new(mode & 0o7777, mtime);
        if let Some((uid, gid)) = extras.ids {
            metadata.owner = Arc::new(Owner {
                uid: self.importer.owner_id(uid.into(), path),
                gid: self.importer.owner_id(gid.into(), path),
                ..Owner::default()
            });
        }
        let has_flags = entry.external_attributes() & DOS_HIDDEN_OR_SYSTEM != 0;
        let has_comment = !entry.comment_raw().is_empty();
        extras.losses.extend(has_flags.then_some(Loss::FileFlags));
        extras.losses.extend(has_comment.then_some(Loss::Comment));
        for loss in extras.losses {
            self.importer.report.note(loss, path);
        }
        metadata
    }
}

fn method_of(entry: &ZipFileEntry, record: &CentralRecord, path: &[u8]) -> Result<Method> {
    if entry.encrypted() {
        return Err(ConvertError::Encrypted(abridged(path).to_vec()));
    }
    Method::from_number(record.method).map_err(|name| {
        let path = escape(abridged(path));
        ConvertError::Unsupported(format!(
            "{path} is compressed with {name}, which zivar does not read"
        ))
    })
}

/// The entry's type and permissions: its own where it has Unix ones, and else the usual ones.
fn full_mode(entry: &ZipFileEntry, system: u8, path: &[u8]) -> u32 {
    let attributes = entry.external_attributes();
    let unix_mode = attributes >> 16;
    let unix_type = unix_mode & TYPE_MASK;
    let is_unix = matches!(unix_type, TYPE_FILE | TYPE_DIRECTORY | TYPE_SYMLINK)
        || (UNIX_SYSTEMS.contains(&system) && unix_mode != 0);
    let is_marked_directory = unix_type == TYPE_DIRECTORY
        || (!is_unix && attributes & DOS_DIRECTORY != 0)
        || path.ends_with(b"/");
    // Whatever it is called, an entry with contents is kept as a file.
    let is_directory = is_marked_directory && entry.size() == 0;
    match (is_directory, is_unix) {
        (true, true) => TYPE_DIRECTORY | unix_mode & !TYPE_MASK,
        (true, false) => TYPE_DIRECTORY | 0o755,
        (false, true) if unix_type == TYPE_SYMLINK => unix_mode,
        (false, true) => TYPE_FILE | unix_mode & !TYPE_MASK,
        (false, false) if attributes & DOS_READ_ONLY != 0 => TYPE_FILE | 0o444,
        (false, false) => TYPE_FILE | 0o644,
    }
}

/// A DOS time has no zone, so it is read as local time, as unzip does.
fn from_dos_time(time: ::zip::DateTime) -> Option<Timestamp> {
    let [month, day, hour, minute, second] = [
        time.month(),
        time.day(),
        time.hour(),
        time.minute(),
        time.second(),
    ]
    .map(u8::cast_signed);
    let year = time.year().cast_signed();
    let civil = jiff::civil::DateTime::new(year, month, day, hour, minute, second, 0).ok()?;
    let instant = jiff::tz::TimeZone::system().to_timestamp(civil).ok()?;
    Some(Timestamp::new(instant.as_second(), 0))
}
