//! Draws laid-out rows, with line numbers or offsets beside them.

use ratatui::layout::Rect;
use ratatui::style::{Modifier, Style};

use super::{Cell, CellKind, Mode, Row};
use crate::tui::canvas::{Canvas, spans, split_columns, styled};

/// The column of line numbers or offsets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gutter {
    digits: usize,
    numbering: Numbering,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Numbering {
    Lines,
    DecimalOffsets,
    HexOffsets,
}

impl Gutter {
    /// For a file of `size` bytes: line numbers beside text, offsets beside hex.
    pub fn for_file(mode: Mode, size: u64) -> Self {
        let (digits, numbering) = match mode {
            Mode::Hex => ((size | 0xf000).ilog(16) + 1, Numbering::HexOffsets),
            Mode::Text(_) => (size.max(1).ilog10().clamp(2, 7), Numbering::Lines),
        };
        let digits = digits as usize;
        Self { digits, numbering }
    }

    /// The same, widened if need be to hold the number of this line.
    pub fn holding(self, line: u64) -> Self {
        let digits = match self.numbering {
            Numbering::Lines => self.digits.max(line.max(1).ilog10() as usize + 1),
            _ => self.digits,
        };
        Self { digits, ..self }
    }

    /// For a block, where positions and distances are counted in decimal bytes.
    pub fn for_block(size: u64) -> Self {
        Self {
            digits: size.max(1).ilog10() as usize + 1,
            numbering: Numbering::DecimalOffsets,
        }
    }

    /// The part of `area` that is left for the rows.
    pub fn beside(self, area: Rect) -> Rect {
        split_columns(area, self.digits as u16 + 1).1
    }

    /// Draws the gutter. `lines` has the number of the line that each row begins, where known.
    pub fn draw(self, canvas: &mut Canvas<'_>, area: Rect, rows: &[Row], lines: &[Option<u64>]) {
        let digits = self.digits;
        for (index, row) in rows.iter().enumerate() {
            let label = match (self.numbering, lines.get(index)) {
                (Numbering::HexOffsets, _) => format!("{:0digits$x}", row.bytes.start),
                (Numbering::DecimalOffsets, _) => format!("{:digits$}", row.bytes.start),
                (Numbering::Lines, Some(Some(line))) => format!("{line:digits$}"),
                (Numbering::Lines, _) if index > 0 && rows[index - 1].ends_a_line() => {
                    format!("{:>digits$}", "·")
                }
                (Numbering::Lines, _) => continue,
            };
            canvas.line(area, index, &spans![styled(label, canvas.theme.border())]);
        }
    }
}

impl Canvas<'_> {
    /// Draws rows in `area`. With `show_blanks`, tabs and newlines get a sign that can carry a style.
    pub fn rows(
        &mut self,
        area: Rect,
        rows: &[Row],
        show_blanks: bool,
        style_of: impl Fn(&Cell) -> Style,
    ) {
        let area = area.intersection(self.buffer.area);
        for (y, row) in (area.top()..area.bottom()).zip(rows) {
            let mut previous = None;
            for cell in &row.cells {
                let room = usize::from(area.width).saturating_sub(cell.column);
                if room == 0 {
                    if cell.kind == CellKind::Plain && area.width > 0 {
                        let last = area.right() - 1;
                        self.buffer
                            .set_stringn(last, y, "…", 1, self.theme.border());
                    }
                    continue;
                }
                let x = area.x + cell.column as u16;
                let (base, sign) = match cell.kind {
                    CellKind::Plain => (Style::new(), None),
                    CellKind::Escape => (self.theme.special(), None),
                    CellKind::Tab => (Style::new(), Some("›")),
                    CellKind::Newline => (Style::new(), Some("¬")),
                };
                let style = base.patch(style_of(cell));
                let (end, _) = self.buffer.set_stringn(x, y, &cell.text, room, style);
                // In hex, a highlight runs on through the gaps between its bytes.
                let highlight = style.remove_modifier(Modifier::UNDERLINED);
                if let Some((gap, next_byte, before)) = previous
                    && (next_byte, before) == (cell.bytes.start, highlight)
                {
                    let gap = Rect::new(gap, y, x.saturating_sub(gap), 1);
                    self.buffer.set_style(gap, highlight);
                }
                previous = Some((end, cell.bytes.end, highlight));
                if let Some(sign) = sign.filter(|_| show_blanks) {
                    self.buffer[(x, y)].set_symbol(sign);
                }
            }
        }
    }
}
