//! One screenful of a file. It is made in the background, since even one block may be slow to decode.

use std::collections::BTreeSet;
use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::source::{Fault, FileSource, piece_at};
use crate::archive::{self, Archive, BlockNumber, Entry};
use crate::tui::bindings::Step;
use crate::tui::canvas::Canvas;
use crate::tui::layout::{Cell, Encoding, Gutter, Layout, Mode, Row, Source, overlap};

/// Lines are counted over at most this many bytes; after a longer jump their numbers are unknown.
const LINE_COUNTING_REACH: u64 = 256 << 10;

/// Wider than the lines of ordinary text.
const UNWRAPPED_WIDTH: u16 = 400;

/// Where the reader is in a file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    /// Unknown until the file's first bytes have been seen.
    pub format: Option<(Mode, Encoding)>,
    pub top: u64,
    pub cursor: u64,
    /// The column that the cursor returns to after passing short rows.
    pub column: Option<usize>,
    /// An offset, and the number of the line that it lies in.
    pub known_line: Option<(u64, u64)>,
}

#[derive(Clone, Copy, Debug)]
pub enum Motion {
    Step(Step),
    Scroll(isize),
    /// To an offset, with the number of its line where that is known.
    Jump(u64, Option<u64>),
    SwitchMode,
}

pub struct Page {
    pub place: Place,
    pub mode: Mode,
    pub encoding: Encoding,
    pub gutter: Gutter,
    pub rows: Vec<Row>,
    /// The number of the line that each row begins, if it begins one and the number is known.
    lines: Vec<Option<u64>>,
    /// The bytes that the rows show.
    pub bytes: Vec<u8>,
    /// What each of them cost in bits, where that was asked for.
    pub costs: Option<Vec<f32>>,
    pub cursor_block: Option<(BlockNumber, u32)>,
    pub blocks_read: BTreeSet<BlockNumber>,
    pub faults: Vec<Fault>,
}

impl Page {
    /// The page that fills `area` after making `motions` from `place`.
    pub fn new(
        archive: &Archive,
        entry: &Entry,
        mut place: Place,
        motions: &[Motion],
        area: Rect,
        with_costs: bool,
    ) -> Self {
        let mut source = FileSource::new(archive, entry);
        let (mut mode, encoding) = place.format.unwrap_or_else(|| {
            let start = source.read(0..entry.size().min(1024));
            (Mode::suited_to(&start), Encoding::of(&start))
        });
        for motion in motions {
            if let Motion::SwitchMode = motion {
                (mode, place.column) = (mode.switched(encoding), None);
            }
        }
        place.format = Some((mode, encoding));
        let gutter = Gutter::for_file(mode, entry.size());
        let mut layout = Layout::new(source, mode, gutter.beside(area).width);
        let height = usize::from(area.height).max(1);
        for &motion in motions {
            place.make(motion, &mut layout, height);
        }
        place.top = layout.top_showing(place.top, place.cursor, height);
        let mut rows = layout.rows(place.top, height);
        let lines = match mode {
            Mode::Text(_) => place.number_lines(&rows, &mut layout, encoding),
            Mode::Hex => Vec::new(),
        };
        let shown = place.top..rows.last().map_or(place.top, |row| row.bytes.end);
        let bytes = layout.source.read(shown.clone());
        let FileSource {
            blocks, mut faults, ..
        } = layout.source;
        faults.retain(|fault| overlap(&fault.bytes, &shown));
        cross_out(&mut rows, &faults);
        Self {
            place,
            mode,
            encoding,
            gutter,
            rows,
            lines,
            bytes,
            costs: with_costs.then(|| costs(archive, entry, shown)),
            cursor_block: block_at(archive, entry, place.cursor),
            blocks_read: blocks,
            faults,
        }
    }

    /// A file's first rows for a narrow pane, where lines are better cut off than wrapped.
    pub fn glance(archive: &Archive, entry: &Entry, area: Rect) -> Self {
        let page = Self::new(archive, entry, Place::default(), &[], area, false);
        if page.mode == Mode::Hex || !page.rows.iter().any(Row::ends_a_line) {
            return page;
        }
        let width = area.width.max(UNWRAPPED_WIDTH);
        Self::new(
            archive,
            entry,
            page.place,
            &[],
            Rect { width, ..area },
            false,
        )
    }

    /// The mean cost in bits of a cell's bytes.
    pub fn cost_of(&self, bytes: &Range<u64>) -> Option<f32> {
        let index = |offset: u64| (offset - self.place.top) as usize;
        let costs = self
            .costs
            .as_ref()?
            .get(index(bytes.start)..index(bytes.end))?;
        Some(costs.iter().sum::<f32>() / costs.len() as f32)
    }

    pub fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, style_of: impl Fn(&Cell) -> Style) {
        let theme = canvas.theme;
        self.gutter.draw(canvas, area, &self.rows, &self.lines);
        canvas.rows(self.gutter.beside(area), &self.rows, false, |cell| {
            let is_damaged = self.faults.iter().any(|it| overlap(&it.bytes, &cell.bytes));
            let base = if is_damaged {
                theme.bad()
            } else {
                Style::new()
            };
            base.patch(style_of(cell))
        });
    }
}

fn cross_out(rows: &mut [Row], faults: &[Fault]) {
    for cell in rows.iter_mut().flat_map(|row| &mut row.cells) {
        if faults
            .iter()
            .any(|fault| overlap(&fault.bytes, &cell.bytes))
        {
            cell.text = "×".repeat(cell.text.chars().count());
        }
    }
}

/// The block that holds the byte at `offset`, and its position there.
pub fn block_at(archive: &Archive, entry: &Entry, offset: u64) -> Option<(BlockNumber, u32)> {
    let piece = piece_at(archive, entry, offset).ok()??;
    let archive::Place::Block {
        block,
        offset: start,
    } = piece.place
    else {
        return None;
    };
    Some((block, start + (offset - piece.file_offset) as u32))
}

/// The cost of each byte of `range`. Holes cost nothing, and neither does what cannot be read.
fn costs(archive: &Archive, entry: &Entry, range: Range<u64>) -> Vec<f32> {
    let mut costs = vec![0.0; (range.end - range.start) as usize];
    let pieces = archive.pieces(entry, range.start).into_iter().flatten();
    let pieces = pieces.map_while(Result::ok);
    for piece in pieces.take_while(|piece| piece.file_offset < range.end) {
        if let archive::Place::Block { block, offset } = piece.place
            && let Ok(detail) = archive.block_detail(block)
        {
            let start = piece.file_offset.max(range.start);
            let skipped = u64::from(offset) + start - piece.file_offset;
            let len = piece.file_offset + piece.length - start;
            let of_piece = detail.byte_costs().into_iter().skip(skipped as usize);
            let slots = costs.iter_mut().skip((start - range.start) as usize);
            for (slot, cost) in slots.zip(of_piece).take(len as usize) {
                *slot = cost;
            }
        }
    }
    costs
}

impl Place {
    fn make(&mut self, motion: Motion, layout: &mut Layout<impl Source>, height: usize) {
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
                self.known_line = line.map(|line| (self.cursor, line)).or(self.known_line);
                let top = layout.row_range(self.top).start;
                if layout.top_showing(top, self.cursor, height) != top {
                    let top = layout.shifted(self.cursor, -page / 3);
                    self.top = layout.top_filling(top, height);
                }
            }
            Motion::SwitchMode => {}
        }
        self.top = layout.top_showing(self.top, self.cursor, height);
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

    fn number_lines(
        &mut self,
        rows: &[Row],
        layout: &mut Layout<FileSource<'_>>,
        encoding: Encoding,
    ) -> Vec<Option<u64>> {
        let near = |&(offset, _): &(u64, u64)| offset.abs_diff(self.top) <= LINE_COUNTING_REACH;
        let known = self.known_line.filter(near).or(Some((0, 1)).filter(near));
        let Some((offset, line)) = known else {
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
            line + between
        } else {
            line.saturating_sub(between)
        };
        self.known_line = Some((self.top, line));
        let number = |row: &Row| {
            let number = (begins && row.bytes.start <= damage).then_some(line);
            begins = row.ends_a_line();
            line += u64::from(begins);
            number
        };
        rows.iter().map(number).collect()
    }
}
