//! Lays bytes out in rows of text or hex, starting anywhere, without reading what lies far before.
//!
//! Text wraps, so a row's start depends on where its line starts. To keep that search short in a
//! file that is one enormous line, the bytes are divided into fixed stretches, and a stretch with no
//! newline in it ends a *paragraph* as a newline would. Rows are then the same from either direction.

mod draw;
mod glyph;

use std::ops::Range;

use unicode_width::UnicodeWidthStr;

pub use draw::Gutter;
pub use glyph::Encoding;
use glyph::Glyph;

const STRETCH: u64 = 8 << 10;
/// Newlines are looked for in aligned steps of this size, so that no block is decoded needlessly.
const SCAN_STEP: u64 = 512;
const LONGEST_CHARACTER: u64 = 4;

/// Bytes that can be read at any offset.
pub trait Source {
    fn size(&self) -> u64;
    /// Exactly the bytes of `range`, which lies within the size.
    fn read(&mut self, range: Range<u64>) -> Vec<u8>;
}

impl Source for &[u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&mut self, range: Range<u64>) -> Vec<u8> {
        self[range.start as usize..range.end as usize].to_vec()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Text(Encoding),
    Hex,
}

impl Mode {
    /// Hex for bytes that would be mostly escapes as text.
    pub fn suited_to(start: &[u8]) -> Self {
        let encoding = Encoding::of(start);
        let (mut glyphs, mut escapes) = (0, 0);
        encoding.glyphs(&start[..start.len().min(4096)], |_, glyph| {
            glyphs += 1;
            escapes += match glyph {
                Glyph::Unprintable('\x1b' | '\r') => 0,
                Glyph::Unprintable('\0') => 4,
                Glyph::Unprintable(_) | Glyph::Invalid(_) => 1,
                _ => 0,
            };
        });
        if escapes * 5 > glyphs {
            Self::Hex
        } else {
            Self::Text(encoding)
        }
    }

    pub fn switched(self, encoding: Encoding) -> Self {
        match self {
            Self::Hex => Self::Text(encoding),
            Self::Text(_) => Self::Hex,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CellKind {
    Plain,
    Escape,
    Tab,
    Newline,
}

/// One glyph in its place. In hex a byte has two: its digits and its character.
#[derive(Clone, Debug)]
pub struct Cell {
    pub bytes: Range<u64>,
    pub column: usize,
    pub text: String,
    pub kind: CellKind,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub bytes: Range<u64>,
    pub cells: Vec<Cell>,
    ends_a_line: bool,
}

impl Row {
    /// The offset of what is shown at `column`, or of the nearest thing to its left.
    pub fn offset_at(&self, column: usize) -> u64 {
        let reached = self.cells.iter().filter(|cell| cell.column <= column);
        let nearest = reached.max_by_key(|cell| cell.column);
        nearest.map_or(self.bytes.start, |cell| cell.bytes.start)
    }

    pub fn cell_of(&self, offset: u64) -> Option<&Cell> {
        self.cells.iter().find(|cell| cell.bytes.contains(&offset))
    }

    pub fn ends_a_line(&self) -> bool {
        self.ends_a_line
    }

    /// How many columns it takes.
    pub fn width(&self) -> usize {
        (self.cells.last()).map_or(0, |cell| cell.column + cell.text.width())
    }

    /// Keeps the cells that begin in `columns`, and counts their columns from there.
    pub fn crop(&mut self, columns: Range<usize>) {
        self.cells.retain(|cell| columns.contains(&cell.column));
        self.cells.shrink_to_fit();
        for cell in &mut self.cells {
            cell.column -= columns.start;
        }
    }
}

/// The rows of a source in one mode at one width.
pub struct Layout<S> {
    pub source: S,
    mode: Mode,
    width: usize,
    /// The row starts of the paragraph last looked at, and then its end.
    paragraph: Vec<u64>,
}

impl<S: Source> Layout<S> {
    pub fn new(source: S, mode: Mode, width: u16) -> Self {
        Self {
            source,
            mode,
            width: usize::from(width).max(1),
            paragraph: Vec::new(),
        }
    }

    /// The bytes of the row that holds `offset`; of the last row if it lies beyond the end.
    pub fn row_range(&mut self, offset: u64) -> Range<u64> {
        let size = self.source.size();
        if size == 0 {
            return 0..0;
        }
        let offset = offset.min(size - 1);
        let Mode::Text(encoding) = self.mode else {
            let per_row = self.hex_bytes_per_row() as u64;
            let start = offset - offset % per_row;
            return start..start.saturating_add(per_row).min(size);
        };
        let known = |starts: &[u64]| {
            let after = starts.partition_point(|&start| start <= offset);
            Some(*starts.get(after.checked_sub(1)?)?..*starts.get(after)?)
        };
        known(&self.paragraph).unwrap_or_else(|| {
            self.wrap_paragraph(offset, encoding);
            known(&self.paragraph).unwrap_or(offset..offset + 1)
        })
    }

    /// The start of the row that lies `rows` below (or above) the one that holds `offset`.
    pub fn shifted(&mut self, offset: u64, rows: isize) -> u64 {
        let mut row = self.row_range(offset);
        for _ in 0..rows.unsigned_abs() {
            let neighbour = if rows < 0 {
                row.start.saturating_sub(1)
            } else {
                row.end
            };
            row = self.row_range(neighbour);
        }
        row.start
    }

    /// Up to `count` rows, from the one that holds `offset`.
    pub fn rows(&mut self, mut offset: u64, count: usize) -> Vec<Row> {
        let mut rows = Vec::new();
        while rows.len() < count && offset < self.source.size() {
            let row = self.row(offset);
            offset = row.bytes.end;
            rows.push(row);
        }
        rows
    }

    pub fn row(&mut self, offset: u64) -> Row {
        let range = self.row_range(offset);
        let bytes = self.source.read(range.clone());
        let cells = match self.mode {
            Mode::Text(encoding) => text_cells(&bytes, range.start, encoding),
            Mode::Hex => hex_cells(&bytes, range.start, self.hex_bytes_per_row()),
        };
        Row {
            bytes: range,
            ends_a_line: cells.last().is_some_and(|it| it.kind == CellKind::Newline),
            cells,
        }
    }

    /// The top of a page of `height` rows that shows `offset`, as near to `top` as can be.
    pub fn top_showing(&mut self, top: u64, offset: u64, height: usize) -> u64 {
        let below = height.saturating_sub(1) as isize;
        let (top, row) = (self.row_range(top).start, self.row_range(offset).start);
        if row <= top {
            row
        } else if row <= self.shifted(top, below) {
            top
        } else {
            self.shifted(row, -below)
        }
    }

    /// `top`, moved up if a page of `height` rows from there would run past the end.
    pub fn top_filling(&mut self, top: u64, height: usize) -> u64 {
        let below = height.saturating_sub(1) as isize;
        let bottom = self.shifted(top, below);
        self.shifted(bottom, -below)
    }

    pub fn count_newlines(&mut self, range: Range<u64>, encoding: Encoding) -> u64 {
        let newline = encoding.newline();
        let start = range.start - range.start % newline.len() as u64;
        let bytes = self.source.read(start..range.end);
        let units = bytes.chunks_exact(newline.len());
        units.filter(|&unit| unit == newline).count() as u64
    }

    fn hex_bytes_per_row(&self) -> usize {
        let fits = |&bytes: &usize| hex_column(bytes) + 1 + bytes <= self.width;
        [32, 24, 16, 8, 4, 2].into_iter().find(fits).unwrap_or(1)
    }

    fn wrap_paragraph(&mut self, offset: u64, encoding: Encoding) {
        let start = self.paragraph_start(offset, encoding);
        let end = self.paragraph_end(start, encoding);
        let bytes = self.source.read(start..end);
        self.paragraph = vec![start];
        let mut column = 0;
        encoding.glyphs(&bytes, |range, glyph| {
            // A newline may hang over the edge rather than take a row of its own.
            let overflows = column + glyph.shown(column).width() > self.width;
            if overflows && column > 0 && glyph != Glyph::Newline {
                self.paragraph.push(start + range.start as u64);
                column = 0;
            }
            column += glyph.shown(column).width();
        });
        self.paragraph.push(end);
    }

    /// Where stretch number `index` begins: at the first whole character from its nominal start.
    fn stretch_start(&mut self, index: u64, encoding: Encoding) -> u64 {
        let size = self.source.size();
        let nominal = index.saturating_mul(STRETCH).min(size);
        if nominal == 0 {
            return 0;
        }
        let first_bytes = self
            .source
            .read(nominal..nominal.saturating_add(LONGEST_CHARACTER).min(size));
        nominal + encoding.continuation_len(&first_bytes) as u64
    }

    fn stretch_of(&mut self, offset: u64, encoding: Encoding) -> u64 {
        let index = offset / STRETCH;
        let near_its_start = offset % STRETCH < LONGEST_CHARACTER;
        index - u64::from(near_its_start && offset < self.stretch_start(index, encoding))
    }

    fn paragraph_start(&mut self, offset: u64, encoding: Encoding) -> u64 {
        let stretch = self.stretch_of(offset, encoding);
        let floor = stretch.saturating_sub(1) * STRETCH;
        let newline = encoding.newline();
        let mut end = offset - offset % newline.len() as u64;
        while end > floor {
            let start = (end - 1) / SCAN_STEP * SCAN_STEP;
            let bytes = self.source.read(start..end);
            let mut units = bytes.chunks_exact(newline.len());
            if let Some(index) = units.rposition(|unit| unit == newline) {
                return start + ((index + 1) * newline.len()) as u64;
            }
            end = start;
        }
        self.stretch_start(stretch, encoding)
    }

    fn paragraph_end(&mut self, paragraph_start: u64, encoding: Encoding) -> u64 {
        let stretch = self.stretch_of(paragraph_start, encoding);
        let has_newline = paragraph_start % STRETCH >= LONGEST_CHARACTER
            || paragraph_start != self.stretch_start(stretch, encoding);
        let last_stretch = stretch + u64::from(has_newline);
        let ceiling = (last_stretch + 1).saturating_mul(STRETCH);
        let ceiling = ceiling.min(self.source.size());
        let newline = encoding.newline();
        let mut start = paragraph_start;
        while start < ceiling {
            let end = (start / SCAN_STEP + 1).saturating_mul(SCAN_STEP);
            let end = end.min(ceiling);
            let bytes = self.source.read(start..end);
            let mut units = bytes.chunks_exact(newline.len());
            if let Some(index) = units.position(|unit| unit == newline) {
                return start + ((index + 1) * newline.len()) as u64;
            }
            start = end;
        }
        self.stretch_start(last_stretch + 1, encoding)
    }
}

pub fn overlap(one: &Range<u64>, other: &Range<u64>) -> bool {
    one.start < other.end && other.start < one.end
}

fn text_cells(bytes: &[u8], start: u64, encoding: Encoding) -> Vec<Cell> {
    let mut cells = Vec::new();
    let mut column = 0;
    encoding.glyphs(bytes, |range, glyph| {
        let text = glyph.shown(column).into_owned();
        let width = text.width();
        cells.push(Cell {
            bytes: start + range.start as u64..start + range.end as u64,
            column,
            text,
            kind: match glyph {
                Glyph::Text(_) | Glyph::ByteOrderMark => CellKind::Plain,
                Glyph::Tab => CellKind::Tab,
                Glyph::Newline => CellKind::Newline,
                Glyph::Unprintable(_) | Glyph::Invalid(_) => CellKind::Escape,
            },
        });
        column += width;
    });
    cells
}

/// Where the digits of a row's byte number `index` stand, with a gap after every eight.
fn hex_column(index: usize) -> usize {
    index * 3 + index / 8
}

fn hex_cells(bytes: &[u8], start: u64, per_row: usize) -> Vec<Cell> {
    let cell = |index: usize, column: usize, text: String| Cell {
        bytes: start + index as u64..start + index as u64 + 1,
        column,
        text,
        kind: CellKind::Plain,
    };
    let digits = bytes.iter().enumerate();
    let digits = digits.map(|(index, byte)| cell(index, hex_column(index), format!("{byte:02x}")));
    let characters = bytes.iter().enumerate().map(|(index, &byte)| {
        let printable = matches!(byte, b' '..=b'~');
        let character = if printable { char::from(byte) } else { '·' };
        cell(index, hex_column(per_row) + index, character.to_string())
    });
    digits.chain(characters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(bytes: &[u8], width: u16) -> Vec<String> {
        let mut layout = Layout::new(bytes, Mode::suited_to(bytes), width);
        let text = |row: &Row| row.cells.iter().map(|cell| &*cell.text).collect();
        layout.rows(0, 99).iter().map(text).collect()
    }

    #[test]
    fn text_reads_properly() {
        assert_eq!(shown(b"a\tb\r\n\x1b[2J", 20), ["a       b ", "^[[2J"]);
        assert_eq!(
            shown("名前e\u{301}名".as_bytes(), 6),
            ["名前e\u{301}", "名"]
        );
        for encoding in [Encoding::Utf16Le, Encoding::Utf16Be] {
            let bytes = encoding.encode("\u{feff}ਊ😀\r\nb");
            assert_eq!(shown(&bytes, 20), ["ਊ😀 ", "b"]);
        }
    }

    #[test]
    fn rows_are_the_same_from_either_direction() {
        let mut random = fastrand::Rng::with_seed(5);
        for encoding in [Encoding::Utf8, Encoding::Utf16Le, Encoding::Utf16Be] {
            let mut text = String::new();
            for line_len in [3, 9000, 0, 40, 5000, 2, 7000] {
                text.extend((0..line_len).map(|_| ['a', '名', '😀', '\t'][random.usize(..4)]));
                text.push('\n');
            }
            let bytes = [encoding.encode(&text), vec![0x80]].concat();
            let layout = || Layout::new(&bytes[..], Mode::Text(encoding), 300);
            let rows = layout().rows(0, usize::MAX);
            let cells = rows.iter().flat_map(|row| &row.cells);
            let escapes = cells.filter(|cell| cell.kind == CellKind::Escape);
            assert_eq!(escapes.count(), 1, "a character was cut in two");
            let mut backwards = layout();
            for row in rows.iter().rev() {
                assert_eq!(backwards.row_range(row.bytes.end - 1), row.bytes);
            }
        }
    }
}
