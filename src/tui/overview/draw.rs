//! Draws the Overview.

use ratatui::layout::{Position, Rect};
use ratatui::text::Line;

use super::{Overview, Pending};
use crate::analysis::{ArchiveCosts, Breakdown};
use crate::archive::Error;
use crate::text;
use crate::tui::canvas::{
    Canvas, elide_middle, elide_start, inside, pad, share, spans, split_columns, split_rows, styled,
};
use crate::tui::charts::{bar, compression, containment, heat_of, percent_done};
use crate::tui::cursor::Cursor;
use crate::tui::editions;
use crate::tui::screen::{Shared, wrapped_len};

pub struct Panes {
    pub space: Rect,
    matches: Rect,
    pub types: Rect,
    pub files: Rect,
}

impl Panes {
    /// The pane of the archive's parts gets `more_rows` than usual.
    pub fn of(area: Rect, more_rows: u16) -> Self {
        let (left, right) = split_columns(area, share(area.width, 52));
        let (space, matches) = split_rows(left, share(left.height, 53).min(11) + more_rows);
        let (types, files) = split_rows(right, share(right.height, 48).min(18));
        Self {
            space,
            matches,
            types,
            files,
        }
    }
}

/// The row of a pane that is at `position`, counted from below the pane's first line.
pub fn row_at(pane: Rect, position: Position) -> Option<usize> {
    let rows = split_rows(inside(pane), 1).1;
    (rows.contains(position)).then(|| usize::from(position.y - rows.y))
}

pub fn type_name(extension: &[u8]) -> String {
    match extension {
        [] => "(none)".to_owned(),
        _ => format!(".{}", text::escape(extension)),
    }
}

pub fn overview(overview: &Overview, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let (panes, theme) = (overview.panes(area, shared), canvas.theme);
    let offer = (!shared.allowance.is_given() && !editions::may_grow(&shared.archive)).then(|| {
        let size = text::size(shared.totals.1);
        format!("These figures take the whole archive. Press r to fetch all {size}.")
    });
    if !editions::is_whole(&shared.archive) {
        let area = canvas.pane(area, "Overview");
        let later = "The figures are counted once all of it has been read.";
        return canvas.remark(area, offer.as_deref().unwrap_or(later));
    }
    if let Some(costs) = framed(canvas, panes.space, "Where the bytes went", &overview.costs) {
        let (room, is_encrypted) = (inside(panes.space), shared.archive.is_encrypted());
        let (room, last_row) = split_rows(room, room.height.saturating_sub(is_encrypted.into()));
        space(costs, overview.breakdown.get(), canvas, room);
        if is_encrypted {
            let label = styled("encrypted", theme.special());
            let remark = styled("; sizes are as decrypted", theme.muted());
            canvas.line(last_row, 0, &spans![label, remark]);
        }
        if let Some(len) = wrapped_len(&shared.archive) {
            canvas.corner_note(
                panes.space,
                &format!("compressed again to {}", text::size(len)),
            );
        }
    }
    if let Some(outcome) = &shared.verifier.outcome {
        let note = match (outcome.is_intact(), outcome.is_thorough) {
            (true, true) => styled("✓ verified", theme.good()),
            (true, false) => styled("no damage found", theme.marked()),
            (false, _) => styled(format!("× {}", outcome.summary), theme.bad()),
        };
        canvas.note(panes.space, spans![note]);
    }
    if let Some(offer) = &offer {
        let area = canvas.pane(panes.matches, "Matches");
        canvas.remark(area, offer);
    } else if let Some(statistics) = framed(canvas, panes.matches, "Matches", &overview.statistics)
    {
        let area = inside(panes.matches);
        if statistics.blocks == 0 && statistics.damage.is_empty() {
            canvas.remark(area, "There are no blocks.");
        } else {
            let repeats = overview.breakdown.get().map(|it| &it.far_repeats);
            let area = canvas.verdict(area, statistics, repeats, shared);
            canvas.statistics(area, statistics);
        }
        if !statistics.damage.is_empty() {
            let left_out = statistics.damage.len() as u64;
            let left_out = text::counted(left_out, "damaged block", "damaged blocks");
            canvas.note(
                panes.matches,
                spans![styled(format!("× without {left_out}"), theme.bad())],
            );
        }
    }
    if shared.pricing.prices.exact().is_none() {
        let done = shared
            .pricing
            .progress()
            .map(percent_done)
            .unwrap_or_default();
        let waiting = format!("Working out what each file costs…{done}");
        for (pane, title) in [
            (panes.types, "By file type"),
            (panes.files, "Costliest files"),
        ] {
            let area = canvas.pane(pane, title);
            canvas.remark(area, shared.pricing.failure().unwrap_or(&waiting));
        }
        return;
    }
    if let Some(breakdown) = framed(canvas, panes.types, "By file type", &overview.breakdown) {
        types(breakdown, canvas, inside(panes.types));
    }
    if let Some(breakdown) = framed(canvas, panes.files, "Costliest files", &overview.breakdown) {
        costliest(breakdown, &overview.cursor, canvas, inside(panes.files));
        canvas.corner_note(panes.files, &overview.cursor.place());
    }
}

/// Draws a pane, and returns its figures or says in it why there are none.
fn framed<'a, T: Send + 'static>(
    canvas: &mut Canvas<'_>,
    pane: Rect,
    title: &str,
    figures: &'a Pending<T>,
) -> Option<&'a T> {
    let area = canvas.pane(pane, title);
    match figures {
        Pending::Ended(Ok(figures)) => return Some(figures),
        Pending::Ended(Err(Error::Cancelled)) => canvas.remark(area, "Cancelled; r counts again."),
        Pending::Ended(Err(error)) => _ = canvas.problem(area, &error.to_string()),
        _ => {
            let done = figures.progress().map(percent_done).unwrap_or_default();
            canvas.remark(area, &format!("Counting…{done}"));
        }
    }
    None
}

fn space(costs: &ArchiveCosts, files: Option<&Breakdown>, canvas: &mut Canvas<'_>, area: Rect) {
    let theme = canvas.theme;
    let bar_width = usize::from(area.width).saturating_sub(30);
    let mut lines = vec![containment(costs.original_bytes, costs.total, theme)];
    for (index, (name, bytes)) in costs.parts().into_iter().enumerate() {
        lines.push(spans![
            styled(pad(name, 14), theme.muted()),
            format!(
                "{:>8}{:>7} ",
                text::size(bytes),
                text::percent(bytes, costs.total)
            ),
            bar(bytes, costs.total, bar_width, theme.series(index)),
        ]);
    }
    let saved = |what: &str, bytes| spans![styled(what, theme.muted()), text::size(bytes)];
    let area = canvas.lines(area, &lines);
    let Some(files) = files else { return };
    let mut savings = vec![
        compression(files.total, theme),
        saved("duplicates ", files.deduplicated_bytes()),
    ];
    savings.extend((files.hole_bytes > 0).then(|| saved("holes ", files.hole_bytes)));
    canvas.flowed(area, savings);
}

fn types(breakdown: &Breakdown, canvas: &mut Canvas<'_>, area: Rect) {
    let theme = canvas.theme;
    let is_wide = area.width >= 52;
    let bar_width = usize::from(area.width).saturating_sub(if is_wide { 44 } else { 25 });
    let row = |name: &str, files: &str, size: &str, stored: &str| -> Line<'static> {
        let name = pad(&elide_middle(name, 8), 8);
        if is_wide {
            spans![format!("{name}{files:>10}{size:>9}{stored:>9}")]
        } else {
            spans![format!("{name}{stored:>9}")]
        }
    };
    let heading = format!("{}{:>7}", row("Type", "Files", "Size", "Cost"), "%");
    let mut lines = vec![spans![styled(heading, theme.muted())]];
    let largest = breakdown.types.first().map_or(0, |kind| kind.cost.bits);
    for kind in breakdown.types.iter().take(area.height.into()) {
        let name = type_name(&kind.extension);
        let (size, stored) = (text::size(kind.cost.size), kind.cost.shown());
        let mut line = row(&name, &text::count(kind.files), &size, &stored);
        let heat = heat_of(kind.cost, theme);
        line.extend([
            styled(format!("{:>7} ", kind.cost.shown_percent()), heat),
            bar(kind.cost.bits, largest, bar_width, heat),
        ]);
        lines.push(line);
    }
    canvas.lines(area, &lines);
}

fn costliest(breakdown: &Breakdown, cursor: &Cursor, canvas: &mut Canvas<'_>, area: Rect) {
    if breakdown.costliest.is_empty() {
        return canvas.remark(area, "No file takes any room.");
    }
    for (row, index) in cursor.visible().enumerate() {
        let file = &breakdown.costliest[index];
        let heat = heat_of(file.cost, canvas.theme);
        let sign = if file.sharing.is_some() { " =" } else { "" };
        let room = usize::from(area.width).saturating_sub(16 + sign.len());
        let line = spans![
            format!("{:>8}", file.cost.shown()),
            styled(format!("{:>7} ", file.cost.shown_percent()), heat),
            elide_start(&text::escape(&file.path), room),
            styled(sign, canvas.theme.special()),
        ];
        canvas.line(area, row, &line);
        if index == cursor.index {
            canvas.select_row(area, row);
        }
    }
}
