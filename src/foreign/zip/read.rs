//! Opens a zip by its central directory, and checks that it is all there.

use std::collections::HashMap;
use std::io::{self, BufReader, Read};

use super::contents::{Contents, Method};
use super::directory::Directory;
use super::end::{self, End};
use super::place::{Entry, Placement, Placer};
use super::records::{DESCRIPTOR_SIGNATURE, SEE_ZIP64, WRAP_LEN, has_signature};
use super::surroundings::{self, After, Before};
use crate::foreign::report::inside;
use crate::foreign::{BUFFER_LEN, ForeignError, Loss, Report, Result, Watched};
use crate::progress::Progress;
use crate::source::{ReadAt, Source, garbled};
use crate::text::count;

const IN_DIRECTORY: &str = "in its central directory";
/// What a count loses each time that it overflows the end record's field.
const WRAP_COUNT: u64 = 1 << 16;

pub struct Zip<'a> {
    file: &'a dyn Source,
    entries: Vec<Entry>,
}

impl<'a> Zip<'a> {
    /// `report` is told what is irregular about the zip as a whole.
    pub fn new(file: &'a dyn Source, report: &mut Report) -> Result<Self> {
        Self::read(file, report, false)
    }

    /// [`new`](Self::new), except that some entries may have a [failure](Entry::failure).
    pub fn with_failures(file: &'a dyn Source, report: &mut Report) -> Result<Self> {
        Self::read(file, report, true)
    }

    fn read(file: &'a dyn Source, report: &mut Report, allows_failures: bool) -> Result<Self> {
        let search = end::search(file).map_err(|error| match garbled(&error) {
            Some(cause) => ForeignError::damaged("near its end", cause),
            None => ForeignError::Read(error),
        })?;
        let is_split = [&search.usable, &search.broken]
            .into_iter()
            .flatten()
            .any(|end| end.is_split);
        let entries = match &search.usable {
            Some(end) => read_entries(file, end, report, allows_failures),
            None => Err(truncated("before the end of the zip's central directory")),
        };
        match entries {
            Ok(entries) => Ok(Self { file, entries }),
            Err(error @ ForeignError::Read(_)) => Err(error),
            // Some programs number a whole zip's only part 1, so this explains a failure and no more.
            Err(_) if is_split => Err(split()),
            Err(ForeignError::Truncated(_)) if search.broken.is_some() => {
                Err(ForeignError::damaged(
                    IN_DIRECTORY,
                    "it is not where the zip's last record puts it",
                ))
            }
            Err(ForeignError::Truncated(_)) if is_first_part(file)? => Err(split()),
            Err(error) => Err(error),
        }
    }

    /// In the order in which they are stored. Of several with one name, only the last is listed.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// An entry's contents. Reading them advances `progress` by the bytes that they are stored in.
    pub fn open<'p>(&self, entry: &Entry, progress: &'p Progress) -> io::Result<Contents<'p>>
    where
        'a: 'p,
    {
        let fields = &entry.record.header.fields;
        let method = Method::from_number(fields.method.get()).map_err(io::Error::other)?;
        let stored_len = entry.data.end - entry.data.start;
        let input = ReadAt::new(self.file, entry.data.start).take(stored_len);
        let capacity = stored_len.clamp(1, BUFFER_LEN as u64) as usize;
        let stored = BufReader::with_capacity(capacity, Watched { input, progress });
        Contents::new(method, stored, entry.size, fields.crc.get())
    }
}

fn read_entries(
    file: &dyn Source,
    end: &End,
    report: &mut Report,
    allows_failures: bool,
) -> Result<Vec<Entry>> {
    let directory_start = end.directory_start.unwrap_or(end.directory_limit);
    let directory = Directory::read(file, directory_start..end.directory_limit);
    let directory = directory.map_err(|error| ForeignError::reading(error, IN_DIRECTORY))?;
    let found = directory.records.len() as u64;
    let placer = Placer {
        file,
        directory_start,
    };
    let placement = placer.place(directory.records, end)?;
    let failed = (placement.entries.iter()).find_map(|entry| Some((entry, entry.failure.clone()?)));
    // If none is where it should be, the directory is not of these entries.
    let is_any_found = placement
        .entries
        .iter()
        .any(|entry| entry.failure.is_none());
    if let Some((entry, failure)) =
        failed.filter(|_| !(allows_failures && is_any_found && !end.is_split))
    {
        return Err(ForeignError::reading(
            failure.into(),
            inside(&entry.record.name),
        ));
    }
    let has_wrapped_count = !end.is_zip64
        && found >= WRAP_COUNT
        && [found % WRAP_COUNT, WRAP_COUNT - 1].contains(&end.stated_count);
    // Records may be missing, unless those that are there account for all the data.
    let is_in_doubt = found < end.stated_count || !directory.is_gapless;

    let first_start = placement.entries.first().map(|entry| entry.header_start);
    let first_start = first_start.unwrap_or(directory_start);
    let prefix_len = match is_in_doubt {
        true => first_start,
        false => first_start.min(placement.shift.max(0).cast_unsigned()),
    };
    let before = (prefix_len > 0).then(|| surroundings::before(file, prefix_len));
    let before = before.transpose().map_err(ForeignError::Read)?;
    if is_in_doubt && (placement.has_gaps || before == Some(Before::UnfinishedZip)) {
        let cause = format!("it breaks off after {} of its entries", count(found));
        return Err(ForeignError::damaged(IN_DIRECTORY, cause));
    }
    match before {
        Some(Before::UnfinishedZip) => {
            return Err(truncated(
                "without a central directory for its first entries",
            ));
        }
        Some(Before::Zip) => {
            let reason = format!("it is a zip of its own, in the first {prefix_len} bytes");
            report.skip(b"the start of the file", reason);
        }
        _ if first_start > 0
            && surroundings::has_tar_before(file, first_start).map_err(ForeignError::Read)? =>
        {
            let reason = format!("it holds a tar of its own, in the first {first_start} bytes");
            report.skip(b"the start of the file", reason);
        }
        _ if first_start > 0 || placement.has_gaps => report.note(Loss::UnlistedBytes, b""),
        _ => {}
    }
    if placement.has_wrapped || has_wrapped_count {
        report.note(Loss::WrappedNumbers, b"");
    }
    let is_miscounted = found != end.stated_count && !has_wrapped_count;
    if is_in_doubt || is_miscounted || misplaces_directory(end, directory_start, &placement) {
        report.note(Loss::MisstatedEnd, b"");
    }
    note_ending(file, end, report).map_err(ForeignError::Read)?;
    Ok(without_superseded(placement.entries))
}

/// Whether the directory's place is stated wrongly, in a way that neither a prefix nor overflow explains.
fn misplaces_directory(end: &End, directory_start: u64, placement: &Placement) -> bool {
    let shifted = end.stated_offset.wrapping_add_signed(placement.shift);
    let is_saturated = directory_start >= WRAP_LEN && end.stated_offset == u64::from(SEE_ZIP64);
    placement.shift < 0
        || end.stated_len != end.directory_limit - directory_start
        || (shifted % WRAP_LEN != directory_start % WRAP_LEN && !is_saturated)
}

fn note_ending(file: &dyn Source, end: &End, report: &mut Report) -> io::Result<()> {
    let file_len = file.size();
    if end.comment.start < end.comment.end.min(file_len) {
        report.note(Loss::Comment, b"");
    }
    if end.comment.end > file_len {
        report.note(Loss::MisstatedEnd, b"");
    }
    match surroundings::after(file, end.comment.end)? {
        After::Padding => {}
        After::Data => report.note(Loss::TrailingBytes, b""),
        After::UnfinishedZip => {
            let what = b"the entries after the end of the zip";
            report.skip(what, "they have no central directory, and may be cut short");
        }
    }
    Ok(())
}

fn without_superseded(mut entries: Vec<Entry>) -> Vec<Entry> {
    let mut last_indexes = HashMap::new();
    let mut is_current = vec![false; entries.len()];
    for (position, entry) in entries.iter().enumerate() {
        let name = (&entry.record.name, &entry.record.extras.unicode_name);
        let last = last_indexes.entry(name).or_insert((entry.index, position));
        *last = (entry.index, position).max(*last);
    }
    for (_, position) in last_indexes.into_values() {
        is_current[position] = true;
    }
    let mut is_current = is_current.into_iter();
    entries.retain(|_| is_current.next() == Some(true));
    entries
}

fn is_first_part(file: &dyn Source) -> Result<bool> {
    has_signature(file, 0, DESCRIPTOR_SIGNATURE).map_err(ForeignError::Read)
}

fn split() -> ForeignError {
    ForeignError::Unsupported("it is part of a split zip archive".to_owned())
}

fn truncated(place: &str) -> ForeignError {
    ForeignError::Truncated(place.to_owned())
}
