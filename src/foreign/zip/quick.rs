//! Reads a regular zip from its directory alone, and leaves any other to the careful reader.
//!
//! Looking at each local header means a read for every entry, which on a cold disk or over a
//! network costs nearly as much as reading the whole zip.

use std::io;
use std::ops::Range;

use super::directory::{RawRecord, Record, Stated, visit_records};
use super::end::{self, End};
use super::place::MAX_DESCRIPTOR_LEN;
use super::records::{LocalHeader, SEE_ZIP64, WRAP_LEN, len_of};
use crate::source::Source;

/// The most that a local header's extra fields and a descriptor can add to an entry.
const MAX_SLACK: u64 = u16::MAX as u64 + MAX_DESCRIPTOR_LEN;

/// The end records of a zip that fills its file and has all its numbers right, so far.
pub fn regular_end(file: &dyn Source) -> io::Result<Option<End>> {
    Ok(end::search(file)?.usable.filter(|end| {
        end.directory_start == Some(end.stated_offset)
            && end.directory_limit - end.stated_offset == end.stated_len
            && end.comment.end == file.size()
            && (end.is_zip64 || file.size() < WRAP_LEN)
            && !end.is_split
    }))
}

/// Shows `visit` each record that `is_wanted`, with the room from its local header to the next.
///
/// Returns false, perhaps after some visits, unless the entries follow each other in the order of
/// the directory and neither overlap nor leave a gap.
pub fn visit_entries<E: From<io::Error>>(
    file: &dyn Source,
    end: &End,
    is_wanted: impl Fn(&RawRecord<'_>) -> bool,
    mut visit: impl FnMut(Record, Range<u64>) -> Result<(), E>,
) -> Result<bool, E> {
    let (mut count, mut is_regular, mut visited) = (0, true, Ok(()));
    // Where the latest entry starts and its least end, and its record if it is wanted.
    let mut latest: Option<(Range<u64>, Option<Record>)> = None;
    let mut close = |latest: Option<(Range<u64>, Option<Record>)>, next_start: u64| {
        let Some((least, record)) = latest else {
            return next_start == 0;
        };
        let fits = next_start
            .checked_sub(least.end)
            .is_some_and(|slack| slack <= MAX_SLACK);
        if let Some(record) = record.filter(|_| fits && visited.is_ok()) {
            visited = visit(record, least.start..next_start);
        }
        fits
    };
    let is_gapless = visit_records(file, end.stated_offset..end.directory_limit, |raw| {
        let (offset, stored_len) = (raw.header.offset.get(), raw.header.fields.stored_len.get());
        let is_wanted = is_regular && is_wanted(&raw);
        let record =
            (is_wanted || offset == SEE_ZIP64 || stored_len == SEE_ZIP64).then(|| raw.parse());
        let [offset, stored_len] = match &record {
            Some(record) => [record.offset, record.stored_len].map(Stated::get),
            None => [offset, stored_len].map(u64::from),
        };
        let least_end = offset
            .saturating_add(len_of::<LocalHeader>())
            .saturating_add(stored_len);
        let this = (offset..least_end, record.filter(|_| is_wanted));
        is_regular = is_regular && close(latest.replace(this), offset);
        count += 1;
    });
    let is_regular = is_regular
        && is_gapless.is_ok_and(|it| it)
        && count == end.stated_count
        && close(latest, end.stated_offset);
    visited.map(|()| is_regular)
}

/// A test that is quick, and errs only towards yes, of whether a record's path is one of `paths`,
/// lies below one, or lies on the way to one. They must be ASCII, and in their stored form.
pub fn may_concern(raw: &RawRecord<'_>, paths: &[Vec<u8>]) -> bool {
    let may_be_spelled = |path: &Vec<u8>| {
        let difference = raw
            .name
            .iter()
            .zip(path)
            .find(|(own, wanted)| own != wanted);
        // Only these bytes can be dropped from a name, or become another.
        difference.is_none_or(|(own, _)| matches!(own, b'/' | b'.' | b'\\' | 0))
    };
    paths.iter().any(may_be_spelled) || super::extra::has_unicode_name(raw.extra)
}
