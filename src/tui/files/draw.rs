//! Draws the Files screen.

use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::details::details;
use super::listing::{Arrangement, Column};
use super::{Files, Level, preview_key};
use crate::archive::{Entry, EntryKind};
use crate::text;
use crate::tui::canvas::{
    Canvas, elide_middle, inside, pad, share, spans, split_columns, split_rows, styled,
};
use crate::tui::charts::{bar, compression, heat_of};
use crate::tui::editions;
use crate::tui::screen::Shared;
use crate::tui::theme::Theme;

const NARROWEST_WITH_PREVIEW: u16 = 72;
/// A column that is not needed is shown only if names still get this much room.
const NAME_WIDTH: u16 = 28;

pub struct Panes {
    list: Rect,
    heading: Rect,
    pub rows: Rect,
    pub preview: Rect,
}

impl Panes {
    pub fn of(area: Rect) -> Self {
        let list_width = match area.width {
            width if width < NARROWEST_WITH_PREVIEW => width,
            width => share(width, 50).max(50),
        };
        let (list, preview) = split_columns(area, list_width);
        let (heading, rows) = split_rows(inside(list), 1);
        Self {
            list,
            heading,
            rows,
            preview,
        }
    }

    /// The columns from left to right with their widths; the bar is the one that is `None`.
    fn columns(&self, sorted_by: Column) -> Vec<(Option<Column>, u16)> {
        let width = self.rows.width;
        let bar_width = (width / 4).saturating_sub(6).clamp(6, 14);
        // In the order shown, each with its rank in the claim to room.
        let mut columns = [
            (Some(Column::Size), 9, 2),
            (Some(Column::Cost), 10, 0),
            (Some(Column::Percent), 8, 1),
            (Some(Column::Time), 17, 4),
            (None, bar_width, 3),
        ]
        .map(|(column, width, rank)| (column, width, rank, column == Some(sorted_by)));
        let needed = columns.iter().filter(|it| it.3).map(|it| it.1);
        let mut name_width = width.saturating_sub(needed.sum());
        for rank in 0..columns.len() {
            for (_, width, _, is_shown) in columns.iter_mut().filter(|it| it.2 == rank && !it.3) {
                *is_shown = name_width >= NAME_WIDTH + *width;
                name_width -= *width * u16::from(*is_shown);
            }
        }
        let shown = columns.into_iter().filter(|it| it.3).map(|it| (it.0, it.1));
        std::iter::once((Some(Column::Name), name_width))
            .chain(shown)
            .collect()
    }

    /// The column whose heading is at `position`.
    pub fn column_at(&self, position: Position, sorted_by: Column) -> Option<Column> {
        let mut rest = self.heading;
        let mut is_hit = |width: u16| {
            let heading;
            (heading, rest) = split_columns(rest, width);
            heading.contains(position)
        };
        let mut columns = self.columns(sorted_by).into_iter();
        columns.find(|&(_, width)| is_hit(width))?.0
    }
}

pub fn files(files: &Files, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let level = match &files.level {
        Ok(level) => level,
        Err(error) => {
            let inside = canvas.pane(area, "Files");
            let rest = canvas.problem(inside, &error.to_string());
            return canvas.remark(rest, "`zivar salvage` recovers what is left.");
        }
    };
    let panes = Panes::of(area);
    list(files, level, canvas, &panes, shared);
    let room = inside(panes.preview);
    match level.selected().and_then(|id| files.rows.get(id)) {
        Some(Ok(entry)) => {
            canvas.pane(panes.preview, &name(entry, room.width.into()));
            let preview = files.preview.get(&preview_key(entry, room, shared));
            details(entry, preview, canvas, room, shared);
        }
        Some(Err(error)) => {
            canvas.pane(panes.preview, "");
            canvas.problem(room, &error.to_string());
        }
        None => _ = canvas.pane(panes.preview, ""),
    }
}

fn list(files: &Files, level: &Level, canvas: &mut Canvas<'_>, panes: &Panes, shared: &Shared) {
    let (theme, prices) = (canvas.theme, &shared.pricing.prices);
    let arrangement = &level.arrangement;
    canvas.pane(panes.list, "");
    let may_grow = editions::may_grow(&shared.archive);
    let mut title = compression(prices.of(&level.directory), theme);
    title.extend(may_grow.then(|| styled("  so far", theme.marked())));
    canvas.caption(panes.list, 0, title, false);
    canvas.corner_note(panes.list, &level.cursor.place());
    let mut notes = Vec::new();
    if !shared.marks.is_empty() {
        notes.push(format!("{} marked", text::count(shared.marks.len() as u64)));
    }
    if prices.of(&level.directory).is_estimate {
        notes.push("~ is an estimate".to_owned());
    }
    if !arrangement.filter.is_empty() {
        notes.push(format!("filter: {}", arrangement.filter));
    }
    canvas.note(
        panes.list,
        spans![styled(notes.join(" · "), theme.marked())],
    );
    if level.listing.len() == 0 {
        let remark = match (arrangement.filter.is_empty(), level.trail.is_empty()) {
            _ if may_grow => "Nothing has been found so far.",
            (false, _) => "No name matches the filter.",
            (true, true) => "This archive is empty.",
            (true, false) => "This directory is empty.",
        };
        return canvas.remark(inside(panes.list), remark);
    }

    let columns = panes.columns(arrangement.column);
    canvas.line(panes.heading, 0, &heading(&columns, arrangement, theme));
    let entry_at = |index| files.rows.get(level.listing.id(index)?);
    let on_screen = level.cursor.visible().filter_map(entry_at).flatten();
    let largest = on_screen.map(|entry| prices.of(entry).bits).max();
    for (row, index) in level.cursor.visible().enumerate() {
        let line = match entry_at(index) {
            Some(Ok(entry)) => entry_row(entry, &columns, largest.unwrap_or(0), theme, shared),
            Some(Err(error)) => {
                let error = text::without_error_number(&error.to_string());
                spans![styled(format!("× {error}"), theme.bad())]
            }
            None => continue,
        };
        canvas.line(panes.rows, row, &line);
        if index == level.cursor.index {
            canvas.select_row(panes.rows, row);
        }
    }
}

fn heading(
    columns: &[(Option<Column>, u16)],
    arrangement: &Arrangement,
    theme: Theme,
) -> Line<'static> {
    let title = |&(column, width): &(Option<Column>, u16)| {
        let (arrow, style) = match (column == Some(arrangement.column), arrangement.descending) {
            (true, true) => ("▼", theme.strong()),
            (true, false) => ("▲", theme.strong()),
            (false, _) => ("", theme.muted()),
        };
        let name = match column {
            Some(Column::Name) => {
                return styled(pad(&format!(" Name{arrow}"), width.into()), style);
            }
            Some(Column::Size) => "Size",
            Some(Column::Cost) => "Cost",
            Some(Column::Percent) => "%",
            Some(Column::Time) => "Modified",
            None => "",
        };
        let (title, width) = (format!("{name}{arrow}"), usize::from(width));
        styled(format!("{title:>width$}"), style)
    };
    columns.iter().map(title).collect()
}

fn entry_row(
    entry: &Entry,
    columns: &[(Option<Column>, u16)],
    largest: u64,
    theme: Theme,
    shared: &Shared,
) -> Line<'static> {
    let prices = &shared.pricing.prices;
    let cost = prices.of(entry);
    let heat = heat_of(cost, theme);
    let mut line = Line::default();
    for &(column, width) in columns {
        let width = usize::from(width);
        let figure = |text: String, style| spans![styled(format!("{text:>width$}"), style)];
        let room = width.saturating_sub(1);
        line.extend(match column {
            Some(Column::Size) => figure(text::size(cost.size), theme.muted()),
            Some(Column::Cost) => figure(cost.shown(), Style::new()),
            Some(Column::Percent) => figure(cost.shown_percent(), heat),
            Some(Column::Time) => figure(
                text::local_time(entry.metadata().mtime.seconds(), &shared.settings.time_zone),
                theme.muted(),
            ),
            Some(Column::Name) => {
                let sign = if prices.is_shared(entry) { " =" } else { "" };
                let room = room.saturating_sub(sign.len());
                let mut cell = match shared.marks.contains(&entry.id()) {
                    true => spans![styled(format!("●{}", name(entry, room)), theme.marked())],
                    false => spans![" ", styled_name(entry, room, theme)],
                };
                cell.push_span(styled(sign, theme.special()));
                cell.push_span(" ".repeat(width.saturating_sub(cell.width())));
                cell
            }
            None => spans![" ", bar(cost.bits, largest, room, heat)],
        });
    }
    line
}

/// The name with a sign of its kind, as `ls -F` has them.
fn name(entry: &Entry, width: usize) -> String {
    let sign = match entry.kind() {
        EntryKind::Directory => "/",
        EntryKind::Symlink => "@",
        EntryKind::Fifo => "|",
        _ => "",
    };
    elide_middle(&format!("{}{sign}", text::escape(entry.name())), width)
}

pub fn styled_name(entry: &Entry, width: usize, theme: Theme) -> Span<'static> {
    let style = match entry.kind() {
        EntryKind::File => Style::new(),
        EntryKind::Directory => theme.accent(),
        _ => theme.special(),
    };
    styled(name(entry, width), style)
}
