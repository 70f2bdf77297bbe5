//! Finds a zip's end records, and by them its central directory.

use crate::source::Source;
use std::io;
use std::ops::Range;

use super::records::*;

/// How far from the end of a file its zip may end.
const MAX_TRAILER_LEN: u64 = 64 << 20;
/// How far back an end record lies if only its comment follows.
const MAX_END_LEN: u64 = len_of::<EndRecord>() + u16::MAX as u64;
/// A central record with the longest name, extra fields and comment.
const MAX_RECORD_LEN: u64 = len_of::<CentralHeader>() + 3 * u16::MAX as u64;
/// Each false signature costs a few reads.
const MAX_CANDIDATES: usize = 1 << 16;
/// One that gives no length for its directory costs a search of its own.
const MAX_LENGTHLESS_CANDIDATES: usize = 8;

/// What a zip's end records say.
pub struct End {
    /// Where the central directory really starts, unless it is nowhere to be found.
    pub directory_start: Option<u64>,
    /// Where the end records start.
    pub directory_limit: u64,
    pub stated_offset: u64,
    pub stated_len: u64,
    pub stated_count: u64,
    pub is_zip64: bool,
    pub is_split: bool,
    /// It may reach beyond the file.
    pub comment: Range<u64>,
}

/// The end records that a search met.
#[derive(Default)]
pub struct Search {
    /// The last that leads to a directory.
    pub usable: Option<End>,
    /// One that ends the file, as the true one does, and leads to none.
    pub broken: Option<End>,
}

/// Whether `file` starts as a zip does, or has a zip's end near its own.
pub fn is_zip(file: &dyn Source) -> io::Result<bool> {
    if has_signature(file, 0, LOCAL_SIGNATURE)? || has_signature(file, 0, DESCRIPTOR_SIGNATURE)? {
        return Ok(true);
    }
    let search = search(file)?;
    Ok(search.usable.is_some() || search.broken.is_some())
}

/// Whether `file` ends just where a zip does.
pub fn ends_with_zip(file: &dyn Source) -> io::Result<bool> {
    let file_len = file.size();
    let usable = search_within(file, MAX_END_LEN)?.usable;
    Ok(usable.is_some_and(|end| end.comment.end == file_len))
}

pub fn search(file: &dyn Source) -> io::Result<Search> {
    search_within(file, MAX_TRAILER_LEN + MAX_END_LEN)
}

fn search_within(file: &dyn Source, reach: u64) -> io::Result<Search> {
    let file_len = file.size();
    let (mut search, mut candidates, mut lengthless) = (Search::default(), 0, 0);
    let tail = file_len.saturating_sub(reach)..file_len;
    search_backward(file, tail, |offset, signature| {
        if signature != END_SIGNATURE {
            return Ok(None);
        }
        candidates += 1;
        let is_final = End::at(file, offset)?.is_some_and(|end| {
            lengthless += usize::from(end.stated_len == u64::from(SEE_ZIP64));
            search.consider(end, file_len)
        });
        let is_spent = candidates == MAX_CANDIDATES || lengthless == MAX_LENGTHLESS_CANDIDATES;
        Ok((is_final || is_spent).then_some(()))
    })?;
    Ok(search)
}

impl Search {
    /// Returns whether no earlier record can be better.
    fn consider(&mut self, end: End, file_len: u64) -> bool {
        let ends_file = end.comment.end == file_len;
        match end.directory_start {
            Some(start) if start < end.directory_limit => {
                self.usable = Some(end);
                return true;
            }
            // A signature and some zeros make an empty zip, so that needs more evidence.
            Some(start) if ends_file || start == 0 => drop(self.usable.get_or_insert(end)),
            None if ends_file => drop(self.broken.get_or_insert(end)),
            _ => {}
        }
        false
    }
}

impl End {
    fn at(file: &dyn Source, offset: u64) -> io::Result<Option<Self>> {
        let Some(record) = record_at::<EndRecord>(file, offset, END_SIGNATURE)? else {
            return Ok(None);
        };
        let comment_start = offset + len_of::<EndRecord>();
        let mut end = Self {
            directory_start: None,
            directory_limit: offset,
            stated_offset: record.directory_offset.into(),
            stated_len: record.directory_len.into(),
            stated_count: record.count.into(),
            is_zip64: false,
            is_split: record.disk != 0,
            comment: comment_start..comment_start + u64::from(record.comment_len),
        };
        if let Some((offset, record)) = zip64_record(file, offset)? {
            end.stated_len = record.directory_len.get();
            end.directory_limit = offset;
            end.stated_offset = record.directory_offset.get();
            end.stated_count = record.count.get();
            (end.is_zip64, end.is_split) = (true, record.disk != 0);
        }
        end.directory_start = end.find_directory(file)?;
        Ok(Some(end))
    }

    /// The directory's length is the better guide: its offset is wrong in any zip that has been
    /// appended to something, or that has passed 4 GiB without zip64.
    fn find_directory(&self, file: &dyn Source) -> io::Result<Option<u64>> {
        let limit = self.directory_limit;
        let by_length = limit.checked_sub(self.stated_len);
        if by_length == Some(self.stated_offset) {
            file.prefetch(std::slice::from_ref(&(self.stated_offset..limit)));
        }
        for start in by_length.into_iter().chain([self.stated_offset]) {
            if start < limit && has_signature(file, start, CENTRAL_SIGNATURE)? {
                return match by_length == Some(self.stated_offset) {
                    true => Ok(Some(start)),
                    false => first_of_records_before(file, start).map(Some),
                };
            }
        }
        if self.stated_len == u64::from(SEE_ZIP64) {
            // It refers to a zip64 record that is not there.
            return Ok(Some(first_of_records_before(file, limit)?).filter(|&start| start < limit));
        }
        Ok((self.stated_len == 0 && self.stated_count == 0).then_some(limit))
    }
}

/// Where the unbroken run of central records that ends at `start` begins.
fn first_of_records_before(file: &dyn Source, mut start: u64) -> io::Result<u64> {
    loop {
        let known = start;
        let nearby = known.saturating_sub(MAX_RECORD_LEN)..known;
        search_backward(file, nearby, |offset, signature| {
            if signature == CENTRAL_SIGNATURE
                && let Some(header) = record_at::<CentralHeader>(file, offset, signature)?
                && offset + header.full_len() == start
            {
                start = offset;
            }
            Ok(None::<()>)
        })?;
        if start == known {
            return Ok(start);
        }
    }
}

/// The zip64 record that belongs to the end record at `end_offset`, and where it starts.
fn zip64_record(file: &dyn Source, end_offset: u64) -> io::Result<Option<(u64, Zip64EndRecord)>> {
    let Some(limit) = end_offset.checked_sub(len_of::<Zip64Locator>()) else {
        return Ok(None);
    };
    let Some(locator) = record_at::<Zip64Locator>(file, limit, ZIP64_LOCATOR_SIGNATURE)? else {
        return Ok(None);
    };
    let adjacent = limit.checked_sub(len_of::<Zip64EndRecord>());
    let stated = Some(locator.offset.get()).filter(|&offset| offset < limit);
    for offset in adjacent.into_iter().chain(stated) {
        if let Some(record) = record_at(file, offset, ZIP64_END_SIGNATURE)? {
            return Ok(Some((offset, record)));
        }
    }
    Ok(None)
}
