//! Draws the Tokens screen.

use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::{Modifier, Style};
use ratatui::text::Line;

use super::{Reading, Tokens, source_in_window};
use crate::analysis::Source;
use crate::codec::Token;
use crate::text;
use crate::tui::canvas::{Canvas, inside, spans, split_rows, styled};
use crate::tui::charts::EMPTY_BLOCK;
use crate::tui::layout::{Cell, CellKind, overlap};
use crate::tui::screen::Shared;
use crate::tui::theme::Theme;

pub struct Panes {
    main: Rect,
    pub rows: Rect,
    token: Rect,
}

impl Panes {
    pub fn of(area: Rect) -> Self {
        let token_height = (area.height / 3).min(10);
        let (main, token) = split_rows(area, area.height - token_height);
        Self {
            main,
            rows: inside(main),
            token,
        }
    }
}

fn span(start: u32, length: u32) -> Range<u64> {
    u64::from(start)..u64::from(start) + u64::from(length)
}

pub fn tokens(tokens: &Tokens, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let title = format!("Block {}", text::count(tokens.block.0));
    let reading = match &tokens.reading {
        Some(Ok(reading)) => reading,
        Some(Err(error)) => {
            let inside = canvas.pane(area, &title);
            canvas.problem(inside, &error.to_string());
            return;
        }
        None => {
            canvas.pane(area, &title);
            return;
        }
    };
    let (panes, theme) = (Panes::of(area), canvas.theme);
    if let Some(length) = reading.spot.in_dictionary {
        return dictionary(reading, length, canvas, &panes);
    }
    let title = match &reading.detail.row.filter {
        Some(filter) => format!("{title} · its bytes after the {filter} filter"),
        None => format!("{title} · {}", reading.detail.row.codec.name()),
    };
    canvas.pane(panes.main, &title);
    let Some((index, token)) = reading.token() else {
        return without_tokens(reading, canvas, &panes, shared);
    };
    let count = reading.detail.tokens.len() as u64;
    let place = format!(
        "token {} of {}",
        text::count(index as u64 + 1),
        text::count(count)
    );
    canvas.corner_note(panes.main, &place);
    canvas.note(panes.main, legend(theme));

    let source = reading.detail.source(token);
    let lit = match source {
        Some(Source::Block(start)) => span(start, token.length),
        _ => 0..0,
    };
    let rows = reading.rows();
    reading.gutter().draw(canvas, panes.rows, &rows, &[]);
    canvas.rows(reading.gutter().beside(panes.rows), &rows, true, |cell| {
        if cell.bytes.contains(&reading.spot.position.into()) && token.length > 1 {
            theme.selected().add_modifier(Modifier::UNDERLINED)
        } else if overlap(&cell.bytes, &span(token.position, token.length)) {
            theme.selected()
        } else if overlap(&cell.bytes, &lit) {
            theme.lit()
        } else {
            token_style(reading, cell, theme)
        }
    });
    explanation(reading, token, source, canvas, panes.token, shared);
}

fn without_tokens(reading: &Reading, canvas: &mut Canvas<'_>, panes: &Panes, shared: &Shared) {
    let area = canvas.pane(panes.token, "");
    if reading.detail.bytes.is_empty() {
        return canvas.remark(panes.rows, EMPTY_BLOCK);
    }
    canvas.paragraph(area, &shared.why_no_tokens(), canvas.theme.marked());
    plain_rows(reading, &(0..0), canvas, panes.rows);
}

/// The bytes with the cursor on one of them, and with `lit` lit.
fn plain_rows(reading: &Reading, lit: &Range<u64>, canvas: &mut Canvas<'_>, area: Rect) {
    let (theme, rows) = (canvas.theme, reading.rows());
    reading.gutter().draw(canvas, area, &rows, &[]);
    canvas.rows(reading.gutter().beside(area), &rows, true, |cell| {
        if cell.bytes.contains(&reading.spot.position.into()) {
            theme.selected()
        } else {
            source_style(cell, lit, theme)
        }
    });
}

fn token_style(reading: &Reading, cell: &Cell, theme: Theme) -> Style {
    match reading.detail.token_at(cell.bytes.start as u32) {
        Some(index) if !reading.detail.tokens[index].is_match() => theme.literal(),
        _ if matches!(cell.kind, CellKind::Tab | CellKind::Newline) => theme.border(),
        index => theme.matched(index.is_some_and(|index| index % 2 == 1)),
    }
}

fn legend(theme: Theme) -> Line<'static> {
    spans![
        styled("literals", theme.literal()),
        " ",
        styled("mat", theme.matched(false)),
        styled("ches", theme.matched(true)),
        " ",
        styled("selected", theme.selected()),
        " ",
        styled("its source", theme.lit()),
    ]
}

fn dictionary(reading: &Reading, length: u32, canvas: &mut Canvas<'_>, panes: &Panes) {
    let size = text::size(reading.dictionary().len() as u64);
    canvas.pane(panes.main, &format!("Dictionary · {size}"));
    let origin = reading.followed.last().and_then(|spot| {
        let token = &reading.detail.tokens[reading.detail.token_at(spot.position)?];
        match reading.detail.source(token)? {
            Source::Dictionary(start) => Some(span(start, length)),
            _ => None,
        }
    });
    plain_rows(reading, &origin.unwrap_or(0..0), canvas, panes.rows);
    let inside = canvas.pane(panes.token, "In the dictionary");
    let remark = "These bytes count as lying right before the block, so that even its first bytes \
                  have something to match. They have no tokens of their own here.";
    canvas.remark(inside, remark);
}

fn source_style(cell: &Cell, source: &Range<u64>, theme: Theme) -> Style {
    match cell.kind {
        _ if overlap(&cell.bytes, source) => theme.lit(),
        CellKind::Tab | CellKind::Newline => theme.border(),
        _ => Style::new(),
    }
}

/// The pane that says what the selected token is, and shows its source in context.
fn explanation(
    reading: &Reading,
    token: &Token,
    source: Option<Source>,
    canvas: &mut Canvas<'_>,
    pane: Rect,
    shared: &Shared,
) {
    let theme = canvas.theme;
    let area = canvas.pane(pane, "");
    let muted = |text: &str| styled(text, theme.muted());
    let strong = |number: u32| styled(text::count(number.into()), theme.strong());
    let mut title = if token.is_match() {
        let length = [
            styled("Match", theme.accent()),
            muted(" · length "),
            strong(token.length),
        ];
        let mut title = Line::from(length.to_vec());
        title.extend([muted(" · distance "), strong(token.distance)]);
        title
    } else {
        spans![
            styled("Literals", theme.literal()),
            muted(" · length "),
            strong(token.length)
        ]
    };
    let per_byte = token.bits as f32 / token.length as f32;
    title.extend([
        muted(" · "),
        strong(token.bits),
        muted(" bits, "),
        styled(format!("{per_byte:.2}"), theme.heat(per_byte)),
        muted(" per byte"),
    ]);
    canvas.caption(pane, 0, title, false);
    let byte_of =
        |start: u32, place: &str| format!("byte {} of {place}", text::count(start.into()));
    let (bytes, start, place) = match source {
        Some(Source::Block(start)) => (
            &reading.detail.bytes[..],
            Some(start),
            byte_of(start, "this block"),
        ),
        Some(Source::Dictionary(start)) => (
            reading.dictionary(),
            Some(start),
            byte_of(start, "the dictionary"),
        ),
        Some(Source::Window(start)) => {
            let place = source_in_window(&shared.archive, reading.detail.row.block, token)
                .map(|(block, at)| byte_of(at, &format!("block {}", text::count(block.0))));
            (
                reading.dictionary(),
                start,
                format!("the window, {}", place.unwrap_or_default()),
            )
        }
        Some(Source::Zeros) => {
            return canvas.remark(area, "Copied from the zeros that the window starts with.");
        }
        None => return canvas.remark(area, "No match covers these bytes, so each is spelled out."),
    };
    let mut note = format!("copied from {place}");
    if token.repeated_offset {
        note += ", at the same distance as before";
    }
    canvas.corner_note(pane, &note);
    let Some(start) = start else {
        return canvas.remark(
            area,
            "Its source is too far back to show here. Enter goes there.",
        );
    };
    let (mut layout, height) = (reading.layout(bytes), usize::from(area.height));
    let top = layout.shifted(start.into(), -(height.saturating_sub(1) as isize) / 2);
    let rows = layout.rows(top, height);
    // Positions in the window's end would be those of no block.
    if !matches!(source, Some(Source::Window(_))) {
        reading.gutter().draw(canvas, area, &rows, &[]);
    }
    canvas.rows(reading.gutter().beside(area), &rows, true, |cell| {
        source_style(cell, &span(start, token.length), theme)
    });
}
