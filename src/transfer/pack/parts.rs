//! Reads a long file in parts, on the writer's threads.
//!
//! As with files that are read `ahead`, only the plain case is done here. From the first part that
//! is short or fails, the file is left to the one pass that knows what to make of that.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use super::checksum::{SEGMENT_LEN, Segments};
use super::contents::{Contents, Layout};
use crate::archive::{FileWriter, ReadAhead, ReadFile, Result, stop_if_cancelled};
use crate::transfer::system::Stat;

const AHEAD_PER_THREAD: u64 = 2 << 20;
const MOST_AHEAD: u64 = 32 << 20;

/// Adds as many whole parts as it can to a file that has no bytes yet, and returns what they were.
pub(super) fn copy_parts<W: Write>(
    contents: &Contents<'_>,
    stored: &mut FileWriter<'_, W>,
) -> Result<Segments> {
    let mut copied = Segments::default();
    if contents.layout() != Layout::Dense || contents.stated_len() < 2 * SEGMENT_LEN {
        return Ok(copied);
    }
    let reader = stored.writer().read_ahead();
    // A part must end where a piece and a segment do.
    let part_len = SEGMENT_LEN.max(reader.block_len());
    let is_aligned =
        part_len.is_multiple_of(SEGMENT_LEN) && part_len.is_multiple_of(reader.block_len());
    let Some((file, stat)) = is_aligned.then(|| contents.share().ok()).flatten() else {
        return Ok(copied);
    };
    let most_started = (reader.threads() as u64 * AHEAD_PER_THREAD).min(MOST_AHEAD) / part_len + 1;
    let parts = Arc::new(Parts {
        file,
        stat,
        part_len,
        reader,
    });
    let (mut numbers, mut started) = (0..stat.size / part_len, VecDeque::new());
    loop {
        while (started.len() as u64) < most_started
            && let Some(number) = numbers.next()
        {
            let parts = Arc::clone(&parts);
            started.push_back(stored.writer().spawn(move || parts.read(number)));
        }
        let next = started.pop_front().map(|task| stored.writer().join(task));
        let Some((part, segments)) = next.transpose()?.flatten() else {
            break;
        };
        stored.append_read(part)?;
        copied.extend(segments);
        stop_if_cancelled(parts.reader.progress())?;
    }
    for task in started {
        stored.writer().join(task)?;
    }
    Ok(copied)
}

struct Parts {
    file: File,
    stat: Stat,
    part_len: u64,
    reader: ReadAhead,
}

impl Parts {
    fn read(&self, number: u64) -> Option<(ReadFile, Segments)> {
        let (start, mut sink) = (number * self.part_len, self.reader.begin());
        let contents = Contents::new(&self.file, &self.stat, Layout::Dense);
        let segments = contents.copy_segments(start..start + self.part_len, &mut sink)?;
        Some((sink.finish().ok()?, segments))
    }
}
