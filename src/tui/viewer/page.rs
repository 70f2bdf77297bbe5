//! One screenful of a file. It is made in the background, since even one block may be slow to decode.

use std::collections::BTreeSet;
use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::place::{Motion, Place};
use super::source::{Fault, FileSource, piece_at};
use crate::archive::{self, Archive, BlockNumber, Entry, Error, Part};
use crate::tui::canvas::Canvas;
use crate::tui::layout::{Cell, Encoding, Gutter, Layout, Mode, Row, Source, overlap};

/// Wider than the lines of ordinary text.
const GLANCE_WIDTH: u16 = 400;
/// Columns kept beyond the right edge, by which drawing knows that a line goes on.
const OVERHANG: usize = 16;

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
    /// What each of them cost in bits, where that was asked for; NaN for one without a token.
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
            match motion {
                Motion::SwitchMode => mode = mode.switched(encoding),
                Motion::SwitchWrapping => place.left = place.left.xor(Some(0)),
                _ => {}
            }
        }
        place.format = Some((mode, encoding));
        let gutter = Gutter::for_file(mode, entry.size()).holding(place.highest_line);
        let width = gutter.beside(area).width;
        let is_cut_off = place.left.is_some() && mode != Mode::Hex;
        let mut layout = Layout::new(source, mode, if is_cut_off { u16::MAX } else { width });
        let (width, height) = (usize::from(width).max(1), usize::from(area.height).max(1));
        for &motion in motions {
            match is_cut_off {
                true => place.make_unwrapped(motion, &mut layout, width, height),
                false => place.make(motion, &mut layout, height),
            }
        }
        place.top = layout.top_showing(place.top, place.cursor, height);
        let mut rows = layout.rows(place.top, height);
        let lines = match mode {
            Mode::Text(_) => place.number_lines(&rows, &mut layout, encoding),
            Mode::Hex => Vec::new(),
        };
        let highest_line = lines.iter().flatten().copied().max().unwrap_or(0);
        if gutter.holding(highest_line) != gutter {
            place.highest_line = highest_line;
            return Self::new(archive, entry, place, &[], area, with_costs);
        }
        if let Some(left) = place.left.filter(|_| is_cut_off) {
            for row in &mut rows {
                row.crop(left..left + width + OVERHANG);
            }
        }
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
        let width = area.width.max(GLANCE_WIDTH);
        Self::new(
            archive,
            entry,
            page.place,
            &[],
            Rect { width, ..area },
            false,
        )
    }

    pub fn lacks_line_numbers(&self) -> bool {
        self.mode != Mode::Hex && self.lines.len() < self.rows.len()
    }

    /// The mean cost in bits of a cell's bytes.
    pub fn cost_of(&self, bytes: &Range<u64>) -> Option<f32> {
        let index = |offset: u64| (offset - self.place.top) as usize;
        let costs = self
            .costs
            .as_ref()?
            .get(index(bytes.start)..index(bytes.end))?;
        Some(costs.iter().sum::<f32>() / costs.len() as f32).filter(|it| !it.is_nan())
    }

    /// Whether costs were asked for, and some byte on the page has none.
    pub fn lacks_costs(&self) -> bool {
        self.costs.iter().flatten().any(|cost| cost.is_nan())
    }

    /// Why some of it cannot be read, where blocks have no checksums of their own to tell.
    pub fn refusal(&self) -> Option<String> {
        let is_foreign = |error: &&Error| match error {
            Error::Damaged(damage) => damage.part == Part::Foreign,
            _ => matches!(error, Error::Unreadable { .. }),
        };
        let mut errors = self.faults.iter().flat_map(|fault| &fault.error);
        errors.find(is_foreign).map(Error::to_string)
    }

    pub fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, style_of: impl Fn(&Cell) -> Style) {
        let theme = canvas.theme;
        self.gutter.draw(canvas, area, &self.rows, &self.lines);
        canvas.rows(self.gutter.beside(area), &self.rows, false, |cell| {
            let base = match fault_at(&self.faults, cell) {
                Some(fault) if fault.is_ahead => theme.muted(),
                Some(_) => theme.bad(),
                None => Style::new(),
            };
            base.patch(style_of(cell))
        });
    }
}

fn fault_at<'a>(faults: &'a [Fault], cell: &Cell) -> Option<&'a Fault> {
    faults.iter().find(|it| overlap(&it.bytes, &cell.bytes))
}

fn cross_out(rows: &mut [Row], faults: &[Fault]) {
    for cell in rows.iter_mut().flat_map(|row| &mut row.cells) {
        if let Some(fault) = fault_at(faults, cell) {
            let sign = if fault.is_ahead { "·" } else { "×" };
            cell.text = sign.repeat(cell.text.chars().count());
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
            let of_piece = of_piece.chain(std::iter::repeat(f32::NAN));
            let slots = costs.iter_mut().skip((start - range.start) as usize);
            for (slot, cost) in slots.zip(of_piece).take(len as usize) {
                *slot = cost;
            }
        }
    }
    costs
}
