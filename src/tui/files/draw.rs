//! Draws the Files screen.

use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::details::details;
use super::listing::{Arrangement, Column};
use super::{Files, Level};
use crate::archive::{Entry, EntryKind};
use crate::text;
use crate::tui::canvas::{
    Canvas, elide_middle, inside, share, spans, split_columns, split_rows, styled,
};
use crate::tui::charts::{bar, shrinkage};
use crate::tui::screen::Shared;
use crate::tui::theme::Theme;

const NARROWEST_WITH_PREVIEW: u16 = 72;
const TIME_WIDTH: u16 = 17;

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
            width => share(width, 50).max(48),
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
        let mut columns = vec![(Some(Column::Stored), 9), (Some(Column::Percent), 7)];
        // Where there is room for only one of them, the time takes the place of the size and the bar.
        let shows_time = width >= 96 || sorted_by == Column::Time;
        let is_tight = width < 40 || (shows_time && width < 70);
        if !is_tight || sorted_by == Column::Size {
            columns.insert(0, (Some(Column::Size), 8));
        }
        if shows_time {
            columns.push((Some(Column::Time), TIME_WIDTH));
        }
        if !is_tight {
            columns.push((None, (width / 4).saturating_sub(6).clamp(5, 14)));
        }
        let used: u16 = columns.iter().map(|(_, width)| width).sum();
        columns.push((Some(Column::Name), width.saturating_sub(used)));
        columns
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
            let preview = files.preview.get(&(entry.id(), room));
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
    let (theme, totals) = (canvas.theme, level.directory.totals());
    let arrangement = &level.arrangement;
    canvas.pane(panes.list, "");
    let title = shrinkage(totals.bytes, totals.stored_bytes, theme);
    canvas.caption(panes.list, 0, title, false);
    canvas.corner_note(panes.list, &level.cursor.place());
    let mut notes = Vec::new();
    if !shared.marks.is_empty() {
        notes.push(format!("{} marked", text::count(shared.marks.len() as u64)));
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
    let largest = on_screen.map(|entry| entry.totals().stored_bytes).max();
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
            Some(Column::Name) => return styled(format!(" Name{arrow}"), style),
            Some(Column::Size) => "Size",
            Some(Column::Stored) => "Stored",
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
    let (size, stored) = (entry.totals().bytes, entry.totals().stored_bytes);
    let heat = theme.heat_of(stored, size);
    let mut line = Line::default();
    for &(column, width) in columns {
        let width = usize::from(width);
        let figure = |text: String, style| spans![styled(format!("{text:>width$}"), style)];
        let room = width.saturating_sub(1);
        line.extend(match column {
            Some(Column::Size) => figure(text::size(size), theme.muted()),
            Some(Column::Stored) => figure(text::size(stored), Style::new()),
            Some(Column::Percent) => figure(text::percent(stored, size), heat),
            Some(Column::Time) => figure(
                text::local_time(entry.metadata().mtime.seconds(), &shared.time_zone),
                theme.muted(),
            ),
            Some(Column::Name) if shared.marks.contains(&entry.id()) => {
                spans![styled(format!("●{}", name(entry, room)), theme.marked())]
            }
            Some(Column::Name) => spans![" ", styled_name(entry, room, theme)],
            None => spans![" ", bar(stored, largest, room, heat)],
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
