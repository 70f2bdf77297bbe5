//! Hits with the lines around them, in groups as GNU grep forms them.

use std::io;

use super::output::{Output, Role};
use crate::analysis::search::{Hit, LineReader};
use crate::archive::{self, Entry};

/// How many lines are shown around each hit.
#[derive(Clone, Copy)]
pub struct Margins {
    pub before: u64,
    pub after: u64,
}

/// Why a line was not shown.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Archive(#[from] archive::Error),
    #[error(transparent)]
    Output(#[from] io::Error),
}

/// Where a line starts.
#[derive(Clone, Copy)]
struct Line {
    number: u64,
    offset: u64,
}

const FIRST_LINE: Line = Line {
    number: 1,
    offset: 0,
};

pub struct Groups {
    /// Without them there are no separators either, as there are with margins of 0.
    margins: Option<Margins>,
    reader: LineReader,
    /// The line after the last one shown of the file in hand.
    next: Line,
    /// How many lines the latest hit is still to be followed by.
    owed: u64,
    /// Whether any file has had a hit.
    has_begun: bool,
}

impl Groups {
    pub fn new(margins: Option<Margins>, reader: LineReader) -> Self {
        Self {
            margins,
            reader,
            next: FIRST_LINE,
            owed: 0,
            has_begun: false,
        }
    }

    /// Makes ready for the files of the archive that `reader` reads.
    pub fn turn_to(&mut self, reader: LineReader) {
        self.reader = reader;
    }

    /// Makes ready for the next file.
    pub fn reset(&mut self) {
        (self.next, self.owed) = (FIRST_LINE, 0);
    }

    /// Shows a hit, after what belongs between it and the one before.
    pub fn show(&mut self, file: &Entry, hit: &Hit<'_>, to: &mut Output) -> Result<(), Failure> {
        if let Some(margins) = self.margins {
            self.lead_up_to(file, hit, margins.before, to)?;
            self.owed = margins.after;
        }
        self.next = Line {
            number: hit.line_number,
            offset: hit.line_offset,
        };
        if !hit.is_whole_line {
            return self.copy_next(file, Role::Hit, to);
        }
        to.write_line(Role::Hit, hit.line_number, hit.text)?;
        self.next.number += 1;
        self.next.offset += hit.text.len() as u64 + 1;
        Ok(())
    }

    /// Shows the lines that follow a file's last hit.
    pub fn finish(&mut self, file: &Entry, to: &mut Output) -> Result<(), Failure> {
        let owed = std::mem::take(&mut self.owed);
        self.show_context(file, owed, to)
    }

    /// [`finish`](Self::finish) for a file whose next hit is binary. That hit counts as a group.
    pub fn finish_before(
        &mut self,
        file: &Entry,
        hit: &Hit<'_>,
        to: &mut Output,
    ) -> Result<(), Failure> {
        self.has_begun = true;
        while self.owed > 0
            && self.next.number < hit.line_number
            && self.reader.skip(file, self.next.offset)? <= hit.stretch_start()
        {
            self.copy_next(file, Role::Context, to)?;
            self.owed -= 1;
        }
        Ok(())
    }

    fn lead_up_to(
        &mut self,
        file: &Entry,
        hit: &Hit<'_>,
        before: u64,
        to: &mut Output,
    ) -> Result<(), Failure> {
        let is_first_in_file = self.next.number == FIRST_LINE.number;
        let between = hit.line_number.saturating_sub(self.next.number);
        let after = between.min(self.owed);
        self.show_context(file, after, to)?;
        let has_gap = between - after > before;
        if std::mem::replace(&mut self.has_begun, true) && (has_gap || is_first_in_file) {
            to.write_separator()?;
        }
        if has_gap {
            self.next = Line {
                number: hit.line_number - before,
                offset: self.reader.go_up(file, hit.line_offset, before)?,
            };
        }
        self.show_context(file, before.min(between - after), to)
    }

    fn show_context(&mut self, file: &Entry, count: u64, to: &mut Output) -> Result<(), Failure> {
        for _ in 0..count {
            if self.next.offset >= file.size() {
                break;
            }
            self.copy_next(file, Role::Context, to)?;
        }
        Ok(())
    }

    /// Reads the next line from the archive. One that is too long to hold goes straight out.
    fn copy_next(&mut self, file: &Entry, role: Role, to: &mut Output) -> Result<(), Failure> {
        let mut part = self.reader.read(file, self.next.offset)?;
        if part.ends_line {
            to.write_line(role, self.next.number, part.text)?;
        } else {
            to.begin_line(role, self.next.number)?;
            to.write_text(part.text)?;
            while !part.ends_line {
                let offset = part.next_offset;
                part = match self.reader.read(file, offset) {
                    Ok(part) => part,
                    Err(error) => {
                        to.end_line()?;
                        return Err(error.into());
                    }
                };
                to.write_text(part.text)?;
            }
            to.end_line()?;
        }
        self.next = Line {
            number: self.next.number + 1,
            offset: part.next_offset,
        };
        Ok(())
    }
}
