//! Line numbers anywhere in a file. They take a pass over all that lies before, which is made once.

use std::sync::{Arc, Mutex};

use memchr::memchr_iter;

use crate::archive::{Archive, Entry, Result, stop_if_cancelled};
use crate::pool::lock;
use crate::progress::Progress;
use crate::tui::layout::Encoding;

/// How far apart the remembered landmarks lie, at the least.
const LANDMARK_SPACING: u64 = 1 << 20;

/// The number of a line. The first is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LineNumber(pub u64);

/// An offset, and the line that it lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Landmark {
    pub offset: u64,
    pub line: LineNumber,
}

impl Landmark {
    pub const START: Self = Self {
        offset: 0,
        line: LineNumber(1),
    };
}

/// A place in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    Offset(u64),
    Line(LineNumber),
}

/// The landmarks passed so far, in order. Clones share them, so a cancelled count is not lost.
#[derive(Clone, Default)]
pub struct LineIndex(Arc<Mutex<Vec<Landmark>>>);

impl LineIndex {
    /// Counts lines up to `goal`. If the file ends before it, the answer is its last byte.
    pub fn locate(
        &self,
        archive: &Archive,
        entry: &Entry,
        encoding: Encoding,
        goal: Goal,
        progress: &Progress,
    ) -> Result<Landmark> {
        let (end, wanted_line) = match goal {
            Goal::Offset(offset) => (offset.min(entry.size()), u64::MAX),
            Goal::Line(line) if line <= Landmark::START.line => return Ok(Landmark::START),
            Goal::Line(line) => (entry.size(), line.0),
        };
        let mut at = self.last_where(|it| it.offset <= end && it.line.0 < wanted_line);
        progress.start(end - at.offset);
        let (mut reader, mut byte_before) = (archive.block_reader(), 0);
        for piece in archive.pieces(entry, at.offset)? {
            if at.offset >= end {
                break;
            }
            stop_if_cancelled(progress)?;
            let piece = piece?;
            let stop = end.min(piece.file_offset + piece.length);
            let within = |offset: u64| (offset - piece.file_offset) as usize;
            let bytes = match reader.piece(&piece)? {
                Some(bytes) => &bytes[within(at.offset)..within(stop)],
                // Only its first zero can complete a newline.
                None => &[0],
            };
            let starts = line_starts(bytes, at.offset, byte_before, encoding);
            // A newline at the very end begins no line.
            for offset in starts.filter(|&start| start < entry.size()) {
                at.line.0 += 1;
                if at.line.0 == wanted_line {
                    return Ok(Landmark { offset, ..at });
                }
            }
            progress.advance(stop - at.offset);
            (at.offset, byte_before) = (stop, bytes.last().copied().unwrap_or(0));
            if stop.is_multiple_of(encoding.newline().len() as u64) {
                self.remember(at);
            }
        }
        at.offset = at.offset.min(entry.size().saturating_sub(1));
        Ok(at)
    }

    fn last_where(&self, lies_before: impl Fn(&Landmark) -> bool) -> Landmark {
        let landmarks = lock(&self.0);
        let before = &landmarks[..landmarks.partition_point(lies_before)];
        before.last().copied().unwrap_or(Landmark::START)
    }

    fn remember(&self, landmark: Landmark) {
        let mut landmarks = lock(&self.0);
        let furthest = landmarks.last().map_or(0, |last| last.offset);
        if landmark.offset.saturating_sub(furthest) >= LANDMARK_SPACING {
            landmarks.push(landmark);
        }
    }
}

/// The offset after each newline that ends in `bytes`, which lie at `offset` after `byte_before`.
fn line_starts(
    bytes: &[u8],
    offset: u64,
    byte_before: u8,
    encoding: Encoding,
) -> impl Iterator<Item = u64> {
    let newline = encoding.newline();
    let after = move |index: usize| offset + index as u64 + 1;
    let ends_a_newline = move |&index: &usize| {
        let before = || index.checked_sub(1).map_or(byte_before, |at| bytes[at]);
        newline.len() == 1 || (after(index).is_multiple_of(2) && before() == newline[0])
    };
    let candidates = memchr_iter(newline[newline.len() - 1], bytes);
    candidates.filter(ends_a_newline).map(after)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn newlines_are_found_wherever_the_pieces_are_cut() {
        for encoding in [Encoding::Utf16Le, Encoding::Utf16Be] {
            // The first three hold a newline's bytes out of step, in either byte order.
            let bytes = encoding.encode("\u{100}\u{a05}\u{100}\na\n");
            for cut in 1..bytes.len() {
                let (first, second) = bytes.split_at(cut);
                let starts = line_starts(first, 0, 0, encoding);
                let rest = line_starts(second, cut as u64, first[cut - 1], encoding);
                assert_eq!(Vec::from_iter(starts.chain(rest)), [8, 12]);
            }
        }
    }
}
