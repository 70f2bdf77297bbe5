//! Draws the Viewer.

use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::{Page, Viewer};
use crate::analysis::ratio;
use crate::text;
use crate::tui::canvas::{Canvas, elide_middle, inside, spans, styled};
use crate::tui::editions;
use crate::tui::layout::{Mode, overlap};
use crate::tui::screen::Shared;
use crate::tui::theme::{COST_GRADES, Theme};

/// The cursor rests on the first byte of a character, in which a repeat may begin.
const MAX_CHARACTER_LEN: u64 = 4;

pub fn viewer(viewer: &Viewer, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let theme = canvas.theme;
    let name = text::escape(viewer.entry.name());
    let name = elide_middle(&name, usize::from(area.width / 4));
    let mut size = text::size(viewer.entry.size());
    let profile = shared.archive.profile();
    if profile.is_one_file && editions::may_grow(&shared.archive) {
        size += " so far";
    }
    let Some(page) = &viewer.page else {
        canvas.pane(area, &format!("{name} · {size}"));
        return;
    };
    let mode = match (page.mode, page.place.left) {
        (Mode::Hex, _) => "hex".to_owned(),
        (Mode::Text(encoding), None) => encoding.name().to_owned(),
        (Mode::Text(_), Some(0)) => "unwrapped".to_owned(),
        (Mode::Text(_), Some(left)) => format!("from column {}", text::count(left as u64 + 1)),
    };
    canvas.pane(area, &format!("{name} · {size} · {mode}"));
    if viewer.entry.size() == 0 {
        return canvas.remark(inside(area), "This file is empty.");
    }
    let (rows, below) = viewer.rooms(area);
    page.draw(canvas, rows, |cell| {
        if cell.bytes.contains(&page.place.cursor) {
            theme.selected()
        } else if is_hit(&viewer.hits, &cell.bytes) || is_followed(viewer, &cell.bytes) {
            theme.lit()
        } else if let Some(cost) = page.cost_of(&cell.bytes) {
            theme.cost(cost)
        } else {
            let repeat = viewer.repeats.at(&cell.bytes);
            repeat.map_or(Style::new(), |(index, _)| theme.repeated(index % 2 == 1))
        }
    });
    // The margin marks far repeats whatever colours the bytes have.
    let margin = Rect::new(
        rows.x.saturating_sub(1),
        rows.y,
        rows.width.min(1),
        rows.height,
    );
    for (y, row) in page.rows.iter().enumerate() {
        if let Some((index, _)) = viewer.repeats.at(&row.bytes) {
            let mark = styled("▎", theme.repeated(index % 2 == 1));
            canvas.line(margin, y, &spans![mark]);
        }
    }
    canvas.line(below, 0, &far_repeat(viewer, below.width.into(), theme));
    if page.costs.is_some() {
        canvas.caption(area, 0, legend(theme), true);
    } else if profile.picture.is_some() {
        let hint = spans![styled("i", theme.accent()), " costs as the picture"];
        canvas.caption(area, 0, hint, true);
    }
    let remark = match page.faults.first() {
        Some(fault) if fault.is_ahead => Some(styled(fault.message(), theme.marked())),
        Some(fault) => Some(styled(format!("× {}", fault.message()), theme.bad())),
        None => (page.lacks_costs()).then(|| styled(shared.why_no_tokens(), theme.marked())),
    };
    if let Some(remark) = remark {
        return canvas.note(area, spans![remark]);
    }
    let decoded = format!(
        "decoded {} of {}",
        text::count(viewer.blocks_read.len() as u64),
        text::counted(shared.archive.block_count(), "block", "blocks"),
    );
    let room = usize::from(area.width).saturating_sub(decoded.len() + 7);
    let matches = viewer
        .tally
        .as_ref()
        .map(|it| it.summary(page.place.cursor));
    canvas.note(
        area,
        position(page, matches, viewer.entry.size(), room, theme),
    );
    canvas.corner_note(area, &decoded);
}

fn is_hit(hits: &[Range<u64>], bytes: &Range<u64>) -> bool {
    let first_not_before = hits.partition_point(|hit| hit.end <= bytes.start);
    (hits.get(first_not_before)).is_some_and(|hit| overlap(hit, bytes))
}

/// Whether `bytes` are of the source that was followed here. It is lit until the cursor leaves it.
fn is_followed(viewer: &Viewer, bytes: &Range<u64>) -> bool {
    let (followed, cursor) = (&viewer.followed, viewer.place().cursor);
    overlap(followed, bytes) && overlap(followed, &(cursor..cursor + MAX_CHARACTER_LEN))
}

/// The far repeat under the cursor, or else how to get to one.
fn far_repeat(viewer: &Viewer, room: usize, theme: Theme) -> Line<'static> {
    let Some((_, repeat)) = viewer.far_repeat() else {
        let count = viewer.repeats.all().len() as u64;
        return spans![
            styled(
                text::counted(count, "far repeat", "far repeats"),
                theme.muted()
            ),
            styled("  ]", theme.accent()),
            styled(" next", theme.muted()),
            styled("  [", theme.accent()),
            styled(" previous", theme.muted()),
        ];
    };
    let mut length = text::size(repeat.len);
    if repeat.len > repeat.source_len {
        let times = text::count(repeat.len / repeat.source_len);
        length = format!("{times} × {}", text::size(repeat.source_len));
    }
    let offset = text::count(repeat.source_offset);
    let lead = format!("= far repeat of {length}, from byte {offset} of ");
    let source = match repeat.source == viewer.entry.id() {
        true => "this file",
        false => viewer.repeats.path_of(repeat.source).unwrap_or("…"),
    };
    let source = elide_middle(source, room.saturating_sub(lead.chars().count()));
    spans![
        styled(lead, theme.special()),
        styled(source, theme.strong())
    ]
}

fn legend(theme: Theme) -> Line<'static> {
    let mut line = spans![styled("bits/byte", theme.muted())];
    for (index, &floor) in COST_GRADES.iter().enumerate() {
        let grade = match COST_GRADES.get(index + 1) {
            Some(ceiling) => format!("{floor}–{ceiling}"),
            None => format!("{floor}+"),
        };
        line.extend(spans![" ", styled(grade, theme.cost(floor))]);
    }
    line
}

/// Where the cursor is, among the `matches` and in the file, in as much detail as `room` columns hold.
fn position(
    page: &Page,
    matches: Option<String>,
    size: u64,
    room: usize,
    theme: Theme,
) -> Line<'static> {
    let cursor = page.place.cursor;
    let percent = (ratio(cursor + 1, size) * 100.0).floor();
    let mut line = Line::default();
    if let Some(matches) = matches {
        line.extend(spans![
            styled(matches, theme.marked()),
            styled(" · ", theme.muted())
        ]);
    }
    line.extend(spans![styled("byte ", theme.muted()), text::count(cursor)]);
    let cost = page.cost_of(&(cursor..cursor + 1));
    let details = [
        cost.map(|cost| format!("{cost:.1} bits")),
        Some(format!("{percent}%")),
        Some(match page.cursor_block {
            Some((block, _)) => format!("block {}", text::count(block.0)),
            None => "a hole".to_owned(),
        }),
    ];
    for detail in details.into_iter().flatten() {
        if line.width() + 3 + detail.len() <= room {
            line.extend(spans![styled(" · ", theme.muted()), detail]);
        }
    }
    line
}
