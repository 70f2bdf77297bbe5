//! Drawing that is safe at any size: panes, clipped lines, and fitting text to a width.

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::style::{Color, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use super::theme::Theme;

/// Builds a line from strings and spans.
macro_rules! spans {
    ($($part:expr),* $(,)?) => {
        ratatui::text::Line::from(vec![$(ratatui::text::Span::from($part)),*])
    };
}
pub(super) use spans;

pub fn styled(text: impl Into<String>, style: Style) -> Span<'static> {
    Span::styled(text.into(), style)
}

/// Where a pane's contents go: inside its border, and a column clear of each side.
pub fn inside(pane: Rect) -> Rect {
    pane.inner(Margin::new(2, 1))
}

/// The first `height` rows of `area`, and the rest.
pub fn split_rows(area: Rect, height: u16) -> (Rect, Rect) {
    let height = height.min(area.height);
    let rest = Rect::new(area.x, area.y + height, area.width, area.height - height);
    (Rect { height, ..area }, rest)
}

/// The first `width` columns of `area`, and the rest.
pub fn split_columns(area: Rect, width: u16) -> (Rect, Rect) {
    let width = width.min(area.width);
    let rest = Rect::new(area.x + width, area.y, area.width - width, area.height);
    (Rect { width, ..area }, rest)
}

/// A percentage of a width or height.
pub fn share(length: u16, percent: u32) -> u16 {
    (u32::from(length) * percent / 100) as u16
}

pub struct Canvas<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: Theme,
}

impl Canvas<'_> {
    /// Draws a titled frame, and returns its [`inside`].
    pub fn pane(&mut self, area: Rect, title: &str) -> Rect {
        let area = area.intersection(self.buffer.area);
        Clear.render(area, self.buffer);
        let frame = Block::bordered().border_type(BorderType::Rounded);
        frame
            .border_style(self.theme.border())
            .render(area, self.buffer);
        self.caption(area, 0, spans![styled(title, self.theme.strong())], false);
        inside(area)
    }

    /// Writes into a pane's bottom border, at its left.
    pub fn note(&mut self, pane: Rect, note: Line<'_>) {
        self.caption(pane, pane.height.saturating_sub(1), note, false);
    }

    /// Writes into a pane's bottom border, at its right.
    pub fn corner_note(&mut self, pane: Rect, note: &str) {
        let note = spans![styled(note, self.theme.muted())];
        self.caption(pane, pane.height.saturating_sub(1), note, true);
    }

    /// Writes into a pane's border at `row`.
    pub fn caption(&mut self, pane: Rect, row: u16, caption: Line<'_>, at_right: bool) {
        let room = pane.width.saturating_sub(4);
        let width = caption.width().min(usize::from(room)) as u16;
        if width == 0 || row >= pane.height {
            return;
        }
        let x = pane.x + 1 + if at_right { room - width } else { 0 };
        let area = Rect::new(x, pane.y + row, width + 2, 1);
        Clear.render(area.intersection(self.buffer.area), self.buffer);
        self.line(area.inner(Margin::new(1, 0)), 0, &caption);
    }

    /// Draws a line at `row` of `area`, ending in an ellipsis if it is too wide.
    pub fn line(&mut self, area: Rect, row: usize, line: &Line<'_>) {
        let area = area.intersection(self.buffer.area);
        if row >= usize::from(area.height) || area.width == 0 {
            return;
        }
        let y = area.y + row as u16;
        if line.width() <= usize::from(area.width) {
            self.buffer.set_line(area.x, y, line, area.width);
        } else {
            let (x, _) = self.buffer.set_line(area.x, y, line, area.width - 1);
            self.buffer.set_stringn(x, y, "…", 1, self.theme.muted());
        }
    }

    pub fn line_at_right(&mut self, area: Rect, row: usize, line: &Line<'_>) {
        let indent = usize::from(area.width).saturating_sub(line.width());
        self.line(split_columns(area, indent as u16).1, row, line);
    }

    /// Draws as many lines as fit, and returns the room below them.
    pub fn lines(&mut self, area: Rect, lines: &[Line<'_>]) -> Rect {
        let shown = lines.len().min(usize::from(area.height));
        for (row, line) in lines[..shown].iter().enumerate() {
            self.line(area, row, line);
        }
        split_rows(area, shown as u16).1
    }

    /// Draws wrapped text, and returns the room below it.
    pub fn paragraph(&mut self, area: Rect, text: &str, style: Style) -> Rect {
        self.lines(area, &wrap(text, area.width, style))
    }

    /// Draws a line across `area`, and returns the room below it.
    pub fn rule(&mut self, area: Rect) -> Rect {
        let rule = styled("─".repeat(area.width.into()), self.theme.border());
        self.lines(area, &[spans![rule]])
    }

    /// Says why a pane is empty.
    pub fn remark(&mut self, area: Rect, text: &str) {
        self.paragraph(area, text, self.theme.muted());
    }

    /// Shows in a pane what went wrong with its contents.
    pub fn problem(&mut self, area: Rect, message: &str) -> Rect {
        let message = crate::text::without_error_number(message);
        self.paragraph(area, &format!("× {message}"), self.theme.bad())
    }

    /// Shows a row of a list as selected, out to the pane's border.
    pub fn select_row(&mut self, rows: Rect, row: usize) {
        if row >= usize::from(rows.height) || rows.width == 0 {
            return;
        }
        let y = rows.y + row as u16;
        let area = Rect::new(rows.x.saturating_sub(1), y, rows.width + 2, 1);
        for position in area.intersection(self.buffer.area).positions() {
            let cell = &mut self.buffer[position];
            // A search hit keeps its own background.
            if cell.bg == Color::Reset {
                cell.set_style(self.theme.selected());
            }
            if position.x == area.x {
                cell.set_symbol("▸");
            }
        }
    }
}

/// The longest start of `text` that fits `width` columns.
fn head(text: &str, width: usize) -> &str {
    let mut used = 0;
    let overflow = text.grapheme_indices(true).find(|(_, grapheme)| {
        used += grapheme.width();
        used > width
    });
    &text[..overflow.map_or(text.len(), |(index, _)| index)]
}

/// The longest end of `text` that fits `width` columns.
fn tail(text: &str, width: usize) -> &str {
    let mut used = 0;
    let overflow = text.grapheme_indices(true).rfind(|(_, grapheme)| {
        used += grapheme.width();
        used > width
    });
    &text[overflow.map_or(0, |(index, grapheme)| index + grapheme.len())..]
}

/// Fits a path to `width` columns by dropping its start, which says least.
pub fn elide_start(text: &str, width: usize) -> String {
    match width {
        _ if text.width() <= width => text.to_owned(),
        0 => String::new(),
        _ => format!("…{}", tail(text, width - 1)),
    }
}

/// Fits a name to `width` columns by dropping its middle, which keeps the extension.
pub fn elide_middle(text: &str, width: usize) -> String {
    if text.width() <= width || width < 3 {
        return head(text, width).to_owned();
    }
    let end = tail(text, width / 3);
    format!("{}…{end}", head(text, width - 1 - end.width()))
}

/// Pads with spaces to `width` columns; `format!` would count characters.
pub fn pad(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}

/// Breaks text at spaces, and inside words that are wider than a line.
pub fn wrap(text: &str, width: u16, style: Style) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    let mut rest = text;
    while !rest.is_empty() {
        let fitting = head(rest, usize::from(width));
        let end = match fitting.rfind(' ') {
            Some(space) if fitting.len() < rest.len() && space > 0 => {
                let ends_a_word = rest[fitting.len()..].starts_with(' ');
                if ends_a_word { fitting.len() } else { space }
            }
            _ => fitting.len(),
        };
        if end == 0 {
            break;
        }
        lines.push(spans![styled(&rest[..end], style)]);
        rest = rest[end..].trim_start_matches(' ');
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_cut_by_columns_not_characters() {
        assert_eq!(elide_start("a/名前/e\u{301}.c", 7), "…前/e\u{301}.c");
        assert_eq!(elide_middle("名前名前名前.txt", 12), "名前名….txt");
        assert_eq!(pad("名", 3), "名 ");
        let lines = wrap("one two three-and-more", 7, Style::new());
        let lines: Vec<_> = lines.iter().map(Line::to_string).collect();
        assert_eq!(lines, ["one two", "three-a", "nd-more"]);
    }
}
