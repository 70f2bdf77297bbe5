//! Counting a pattern's matches in one file, so that each can be given its number.

use memchr::memrchr;

use super::source::piece_at;
use crate::analysis::search::Pattern;
use crate::archive::{Archive, Entry, Place, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::text;

/// Keeps memory and time bounded when nearly everything matches.
const MOST_COUNTED: usize = 1_000_000;
const WINDOW: u64 = 1 << 20;
/// How far a match may reach beyond the window that it starts in.
const OVERLAP: u64 = 64 << 10;

/// Where the matches start, in order. One more than [`MOST_COUNTED`] stands for all the rest.
pub struct Tally(Vec<u64>);

impl Tally {
    pub fn of(
        archive: &Archive,
        entry: &Entry,
        pattern: &Pattern,
        progress: &Progress,
    ) -> Result<Self> {
        let size = entry.size();
        progress.start(size);
        let (mut starts, mut bytes, mut from) = (Vec::new(), Vec::new(), 0);
        while from < size && starts.len() <= MOST_COUNTED {
            stop_if_cancelled(progress)?;
            // Anchors and word boundaries look at the byte before.
            let offset = from.saturating_sub(1);
            let end = from.saturating_add(WINDOW + OVERLAP).min(size);
            bytes.resize((end - offset) as usize, 0);
            archive.read_at(entry, offset, &mut bytes)?;
            // No match crosses a newline, so a window ends best at one.
            let window_end = match memrchr(b'\n', &bytes[1.min(bytes.len())..]) {
                _ if end == size => size,
                Some(newline) => offset + newline as u64 + 2,
                None => from + WINDOW,
            };
            let (count_before, mut next) = (starts.len(), window_end);
            for found in pattern.matches(&bytes) {
                let start = offset + found.start as u64;
                if (from..window_end).contains(&start) && starts.len() <= MOST_COUNTED {
                    starts.push(start);
                    next = next.max(offset + found.end as u64);
                }
            }
            // Had zeros alone matched, this window would have.
            if starts.len() == count_before
                && let Some(hole) = piece_at(archive, entry, from)?
                && hole.place == Place::Hole
            {
                next = next.max((hole.file_offset + hole.length).saturating_sub(OVERLAP));
            }
            progress.advance(next - from);
            from = next;
        }
        Ok(Self(starts))
    }

    /// `match 3 of 17` if one starts at the cursor, and otherwise `17 matches`.
    pub fn summary(&self, cursor: u64) -> String {
        let over = if self.0.len() > MOST_COUNTED {
            "over "
        } else {
            ""
        };
        let count = self.0.len().min(MOST_COUNTED) as u64;
        match self.0.binary_search(&cursor) {
            Ok(index) => {
                let number = text::count(index as u64 + 1);
                format!("match {number} of {over}{}", text::count(count))
            }
            Err(_) => format!("{over}{}", text::counted(count, "match", "matches")),
        }
    }
}
