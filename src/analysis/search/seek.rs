//! The next or previous match in one file, from any offset, as a viewer needs them.
//!
//! The file is read in overlapping windows. Holes are passed over; a damaged block ends the search
//! with its error.

use std::ops::Range;

use super::Pattern;
use super::long_line::{CONTEXT_BYTES, OVERLAP_BYTES, WINDOW_BYTES};
use crate::archive::{Archive, Entry, Place, Result, stop_if_cancelled};
use crate::progress::Progress;

const WINDOW: u64 = WINDOW_BYTES as u64;
const MARGIN: u64 = (OVERLAP_BYTES + CONTEXT_BYTES) as u64;

/// The first match that starts at or after `from`, as a range of the file.
pub fn find_next(
    archive: &Archive,
    file: &Entry,
    pattern: &Pattern,
    from: u64,
    progress: &Progress,
) -> Result<Option<Range<u64>>> {
    let mut start = from;
    while start < file.size() {
        let end = start.saturating_add(WINDOW).min(file.size());
        let window = Window::read(archive, file, start..end, progress)?;
        if let Some(found) = window.find(pattern, start) {
            return Ok(Some(found));
        }
        // Had zeros alone matched, this window would have.
        let hole = hole_around(archive, file, start)?;
        start = hole.map_or(end, |hole| end.max(hole.end.saturating_sub(MARGIN)));
    }
    Ok(None)
}

/// The last match that starts before `before`, as a range of the file.
pub fn find_previous(
    archive: &Archive,
    file: &Entry,
    pattern: &Pattern,
    before: u64,
    progress: &Progress,
) -> Result<Option<Range<u64>>> {
    let mut end = before.min(file.size());
    while end > 0 {
        let start = end.saturating_sub(WINDOW);
        let window = Window::read(archive, file, start..end, progress)?;
        let next = |last: &Range<u64>| window.find(pattern, last.end.max(last.start + 1));
        if let Some(found) = std::iter::successors(window.find(pattern, start), next).last() {
            return Ok(Some(found));
        }
        let hole = hole_around(archive, file, end - 1)?;
        end = hole.map_or(start, |hole| start.min(hole.start));
    }
    Ok(None)
}

fn hole_around(archive: &Archive, file: &Entry, offset: u64) -> Result<Option<Range<u64>>> {
    let piece = archive.pieces(file, offset)?.next().transpose()?;
    let hole = piece.filter(|piece| matches!(piece.place, Place::Hole));
    Ok(hole.map(|hole| hole.file_offset..hole.file_offset.saturating_add(hole.length)))
}

/// The bytes needed to find the matches that start in one range of a file.
struct Window {
    bytes: Vec<u8>,
    offset: u64,
    /// Matches that start here or later belong to the next window.
    starts_end: u64,
    /// Where the bytes that serve only as context begin.
    search_end: usize,
}

impl Window {
    fn read(
        archive: &Archive,
        file: &Entry,
        starts: Range<u64>,
        progress: &Progress,
    ) -> Result<Self> {
        stop_if_cancelled(progress)?;
        let offset = starts.start.saturating_sub(CONTEXT_BYTES as u64);
        let end = starts.end.saturating_add(MARGIN).min(file.size());
        let mut bytes = vec![0; (end - offset) as usize];
        archive.read_at(file, offset, &mut bytes)?;
        progress.advance(starts.end - starts.start);
        let context = if end < file.size() { CONTEXT_BYTES } else { 0 };
        Ok(Self {
            search_end: bytes.len() - context,
            bytes,
            offset,
            starts_end: starts.end,
        })
    }

    fn find(&self, pattern: &Pattern, from: u64) -> Option<Range<u64>> {
        if from >= self.starts_end {
            return None;
        }
        let span = (from - self.offset) as usize..self.search_end;
        let found = pattern.find(&self.bytes, span)?;
        let found = self.offset + found.start as u64..self.offset + found.end as u64;
        (found.start < self.starts_end).then_some(found)
    }
}
