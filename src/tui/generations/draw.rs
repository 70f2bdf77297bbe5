//! Draws the list of generations.

use ratatui::layout::Rect;

use super::Generations;
use crate::text;
use crate::tui::canvas::{Canvas, inside, spans, split_rows, styled};
use crate::tui::screen::Shared;

/// The room below the column headings.
pub fn rows_in(area: Rect) -> Rect {
    split_rows(inside(area), 1).1
}

fn columns([number, entries, size, length, newest]: [&str; 5]) -> String {
    format!("{number:>10}{entries:>12}{size:>11}{length:>11}   {newest:<18}")
}

pub fn generations(list: &Generations, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let (theme, rows) = (canvas.theme, rows_in(area));
    let room = canvas.pane(area, "Generations");
    let heading = columns(["Generation", "Entries", "Size", "Archive", "Newest entry"]);
    canvas.line(room, 0, &spans![styled(heading, theme.muted())]);
    match &list.caveat {
        Some(caveat) => canvas.note(area, spans![styled(caveat, theme.bad())]),
        None => canvas.corner_note(area, &list.cursor.place()),
    }
    for (row, index) in list.cursor.visible().enumerate() {
        let generation = &list.rows[index];
        let newest = (generation.newest_mtime)
            .map(|time| text::local_time(time.seconds(), &shared.settings.time_zone));
        let mut line = spans![columns([
            &generation.number.to_string(),
            &text::count(generation.entries),
            &text::size(generation.original_bytes),
            &text::size(generation.archive_bytes),
            &newest.unwrap_or_default(),
        ])];
        if shared.archive.generation_number() == Some(generation.number) {
            line.push_span(styled("on screen", theme.marked()));
        }
        canvas.line(rows, row, &line);
        if index == list.cursor.index {
            canvas.select_row(rows, row);
        }
    }
}
