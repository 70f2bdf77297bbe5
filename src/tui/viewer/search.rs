//! Searching from the cursor, going round the end of the file.

use crate::analysis::search::{Pattern, find_next, find_previous};
use crate::archive::{Archive, Entry, Result};
use crate::progress::Progress;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Forwards, and a match right at the cursor counts.
    FromHere,
    Next,
    Previous,
}

pub enum Found {
    At(u64),
    AfterWrapping(u64),
    Nothing,
}

pub fn find(
    archive: &Archive,
    entry: &Entry,
    pattern: &Pattern,
    cursor: u64,
    direction: Direction,
    progress: &Progress,
) -> Result<Found> {
    let size = entry.size();
    let (from, other_end) = match direction {
        Direction::FromHere => (cursor, 0),
        Direction::Next => (after_match_at(archive, entry, pattern, cursor), 0),
        Direction::Previous => (cursor, size),
    };
    let search = |from: u64| {
        if direction == Direction::Previous {
            progress.start(from);
            find_previous(archive, entry, pattern, from, progress)
        } else {
            progress.start(size.saturating_sub(from));
            find_next(archive, entry, pattern, from, progress)
        }
    };
    if let Some(found) = search(from)? {
        return Ok(Found::At(found.start));
    }
    let wrapped = (from != other_end).then(|| search(other_end));
    let wrapped = wrapped.transpose()?.flatten();
    Ok(wrapped.map_or(Found::Nothing, |found| Found::AfterWrapping(found.start)))
}

/// Where the next match may start. The rest of the match at the cursor must not count again.
fn after_match_at(archive: &Archive, entry: &Entry, pattern: &Pattern, cursor: u64) -> u64 {
    let mut bytes = [0; 4096];
    let len = archive.read_at(entry, cursor, &mut bytes).unwrap_or(0);
    let here = pattern.matches(&bytes[..len]).next();
    let here = here.filter(|found| found.start == 0);
    cursor + here.map_or(0, |found| found.end).max(1) as u64
}
