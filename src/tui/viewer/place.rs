//! The reader's place in a file, and the motions that change it.

use super::lines::{Landmark, LineNumber};
use super::source::FileSource;
use crate::tui::bindings::Step;
use crate::tui::layout::{Encoding, Layout, Mode, Row, Source};

/// A page counts lines over at most this many bytes; after a longer jump a job of its own does.
pub const LINE_COUNTING_REACH: u64 = 256 << 10;

/// Where the reader is in a file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// Unknown until the file's first bytes have been seen.
    pub format: Option<(Mode, Encoding)>,
    pub top: u64,
    pub cursor: u64,
    /// The column that the cursor returns to after passing short rows.
    pub column: Option<usize>,
    pub known_line: Option<Landmark>,
    /// The highest line number that the gutter has had to hold.
    pub highest_line: u64,
    /// The first column shown, if lines are cut off instead of wrapped.
    pub left: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub enum Motion {
    Step(Step),
    Scroll(isize),
    /// To an offset, with the number of its line where that is known.
    Jump(u64, Option<LineNumber>),
    /// To an offset that is on screen.
    Point(u64),
    /// Nowhere, but lines can be numbered from here.
    Learn(Landmark),
    SwitchMode,
    SwitchWrapping,
}

impl Place {
    pub fn make(&mut self, motion: Motion, layout: &mut Layout<impl Source>, height: usize) {
        let last = layout.source.size().saturating_sub(1);
        let page = height as isize;
        match motion {
            Motion::Step(Step::Up) => self.move_rows(-1, layout),
            Motion::Step(Step::Down) => self.move_rows(1, layout),
            Motion::Step(Step::PageUp) => self.scroll(-page, layout, height),
            Motion::Step(Step::PageDown) => self.scroll(page, layout, height),
            Motion::Step(Step::Left) => self.put_cursor(self.cursor.saturating_sub(1), layout),
            Motion::Step(Step::Right) => {
                let row = layout.row(self.cursor);
                let next = row.cell_of(self.cursor).map_or(last, |cell| cell.bytes.end);
                self.put_cursor(next, layout);
            }
            Motion::Step(Step::First) => self.put_cursor(0, layout),
            Motion::Step(Step::Last) => self.put_cursor(last, layout),
            Motion::Scroll(rows) => self.scroll(rows, layout, height),
            Motion::Jump(offset, line) => {
                self.put_cursor(offset, layout);
                let offset = self.cursor;
                self.known_line = line
                    .map(|line| Landmark { offset, line })
                    .or(self.known_line);
                let top = layout.row_range(self.top).start;
                if layout.top_showing(top, self.cursor, height) != top {
                    let top = layout.shifted(self.cursor, -page / 3);
                    self.top = layout.top_filling(top, height);
                }
            }
            Motion::Point(offset) => self.put_cursor(offset, layout),
            Motion::Learn(landmark) => self.known_line = Some(landmark),
            Motion::SwitchMode | Motion::SwitchWrapping => self.column = None,
        }
        self.top = layout.top_showing(self.top, self.cursor, height);
    }

    /// Where lines are cut off, left and right move the page by half its `width`, and a jump brings
    /// the cursor's column into view.
    pub fn make_unwrapped(
        &mut self,
        motion: Motion,
        layout: &mut Layout<impl Source>,
        width: usize,
        height: usize,
    ) {
        let (left, half) = (self.left.unwrap_or(0), width.div_ceil(2));
        match motion {
            Motion::Step(Step::Left) => self.pan_to(left.saturating_sub(half), layout),
            Motion::Step(Step::Right) => {
                // The last column of a line is its newline.
                let goes_on =
                    |row: &Row| row.width() > left + width + usize::from(row.ends_a_line());
                if layout.rows(self.top, height).iter().any(goes_on) {
                    self.pan_to(left + half, layout);
                }
            }
            Motion::Step(Step::First)
            | Motion::Jump(..)
            | Motion::SwitchMode
            | Motion::SwitchWrapping => {
                self.make(motion, layout, height);
                let row = layout.row(self.cursor);
                let column = row.cell_of(self.cursor).map_or(0, |cell| cell.column);
                // What follows the cursor, such as the rest of a match, should be in view too.
                let comfortable = width - width / 4;
                if column < comfortable {
                    self.left = Some(0);
                } else if !(left..left + comfortable).contains(&column) {
                    self.left = Some(column.saturating_sub(half));
                }
            }
            _ => self.make(motion, layout, height),
        }
    }

    fn pan_to(&mut self, left: usize, layout: &mut Layout<impl Source>) {
        (self.left, self.column) = (Some(left), Some(left));
        self.cursor = layout.row(self.cursor).offset_at(left);
    }

    fn put_cursor(&mut self, offset: u64, layout: &mut Layout<impl Source>) {
        let offset = offset.min(layout.source.size().saturating_sub(1));
        let row = layout.row(offset);
        self.cursor = row.cell_of(offset).map_or(offset, |cell| cell.bytes.start);
        self.column = None;
    }

    fn move_rows(&mut self, rows: isize, layout: &mut Layout<impl Source>) {
        let row = layout.row(self.cursor);
        let column = row.cell_of(self.cursor).map_or(0, |cell| cell.column);
        let target = layout.shifted(self.cursor, rows);
        self.cursor = layout
            .row(target)
            .offset_at(*self.column.get_or_insert(column));
    }

    fn scroll(&mut self, rows: isize, layout: &mut Layout<impl Source>, height: usize) {
        let top = layout.shifted(self.top, rows);
        self.top = layout.top_filling(top, height);
        self.move_rows(rows, layout);
    }

    pub fn number_lines(
        &mut self,
        rows: &[Row],
        layout: &mut Layout<FileSource<'_>>,
        encoding: Encoding,
    ) -> Vec<Option<u64>> {
        let near = |known: &Landmark| known.offset.abs_diff(self.top) <= LINE_COUNTING_REACH;
        let known = self
            .known_line
            .filter(near)
            .or(Some(Landmark::START).filter(near));
        let Some(Landmark { offset, line }) = known else {
            return Vec::new();
        };
        let between = layout.count_newlines(offset.min(self.top)..offset.max(self.top), encoding);
        let newline_len = encoding.newline().len() as u64;
        let before_top = self.top.saturating_sub(newline_len)..self.top;
        let mut begins = self.top == 0 || layout.count_newlines(before_top, encoding) > 0;
        // How many lines a damaged part held is unknown.
        let faults = layout.source.faults.iter();
        let damage = faults
            .map(|fault| fault.bytes.start)
            .min()
            .unwrap_or(u64::MAX);
        if damage < offset.max(self.top) {
            return Vec::new();
        }
        let mut line = if offset <= self.top {
            line.0 + between
        } else {
            line.0.saturating_sub(between)
        };
        self.known_line = Some(Landmark {
            offset: self.top,
            line: LineNumber(line),
        });
        let number = |row: &Row| {
            let number = (begins && row.bytes.start <= damage).then_some(line);
            begins = row.ends_a_line();
            line += u64::from(begins);
            number
        };
        rows.iter().map(number).collect()
    }
}
