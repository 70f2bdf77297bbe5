//! Draws the Blocks screen.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::map::{Map, Metric};
use super::{Blocks, Summary, Tenant, comparison};
use crate::analysis::Statistics;
use crate::archive::{BlockNumber, Entry};
use crate::text;
use crate::tui::canvas::{
    Canvas, elide_start, inside, share, spans, split_columns, split_rows, styled,
};
use crate::tui::charts::{LEVELS, lacks_tokens, percent_done, shrinkage};
use crate::tui::editions;
use crate::tui::screen::Shared;
use crate::tui::theme::Theme;

pub struct Panes {
    left: Rect,
    map: Rect,
    pub cells: Rect,
    pub tenants: Rect,
    block: Rect,
}

impl Panes {
    pub fn of(area: Rect) -> Self {
        let map_share = if area.width < 120 { 42 } else { 55 };
        let (left, block) = split_columns(area, share(area.width, map_share));
        let (map, tenants) = split_rows(left, left.height - (left.height * 2 / 7).min(12));
        let cells = split_rows(inside(map), inside(map).height.saturating_sub(1)).0;
        Self {
            left,
            map,
            cells,
            tenants,
            block,
        }
    }
}

pub fn blocks(blocks: &Blocks, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let panes = Panes::of(area);
    match &blocks.map {
        Some(Ok(map)) if map.blocks.is_empty() => {
            let inside = canvas.pane(area, "No blocks");
            return canvas.remark(
                inside,
                "Only the contents of files take blocks, and there are none here.",
            );
        }
        Some(Ok(map)) => block_map(blocks, map, canvas, &panes, shared),
        Some(Err(error)) => {
            let inside = canvas.pane(panes.map, "Blocks");
            canvas.problem(inside, &error.to_string());
        }
        None => _ = canvas.pane(panes.map, "Blocks"),
    }
    let tenants_area = canvas.pane(panes.tenants, "In this block");
    let block_area = canvas.pane(panes.block, "");
    let Some(block) = blocks.selected() else {
        return;
    };
    match blocks.tenants.get(&block) {
        Some(Ok(files)) if files.is_empty() => {
            let remark = match shared.archive.profile().is_foreign() {
                true => "It holds no file's bytes.",
                false => "No file uses it any more.",
            };
            canvas.remark(tenants_area, remark);
        }
        Some(Ok(files)) => tenants(files, blocks.scope.as_ref(), canvas, panes.tenants),
        Some(Err(error)) => _ = canvas.problem(tenants_area, &error.to_string()),
        None => {
            let done = blocks.tenants.progress().map(percent_done);
            canvas.remark(
                tenants_area,
                &format!("Looking…{}", done.unwrap_or_default()),
            );
        }
    }
    let summary = blocks.summary.get(&block);
    let title = title(block, summary.and_then(|it| it.as_ref().ok()), canvas.theme);
    canvas.caption(panes.block, 0, title, false);
    match (summary, blocks.comparison.get(&block)) {
        (Some(Err(error)), _) | (_, Some(Err(error))) => {
            canvas.problem(block_area, &error.to_string());
        }
        (_, Some(Ok(schemes))) => comparison::draw(schemes, canvas, block_area, panes.left),
        (Some(Ok(summary)), None) => statistics(summary, blocks, canvas, block_area, shared),
        (None, None) => {}
    }
}

fn glyph(metric: Metric, value: f32, width: usize, theme: Theme) -> Span<'static> {
    // The tallest glyph is left out, so that rows stay apart.
    let level = LEVELS[(metric.badness(value) as usize).min(LEVELS.len() - 2)];
    styled(level.repeat(width), theme.heat(metric.badness(value)))
}

fn block_map(blocks: &Blocks, map: &Map, canvas: &mut Canvas<'_>, panes: &Panes, shared: &Shared) {
    let (theme, metric, grid) = (canvas.theme, blocks.metric, &blocks.grid);
    let count = text::counted(map.blocks.len() as u64, "block", "blocks");
    let so_far = if editions::may_grow(&shared.archive) {
        " so far"
    } else {
        ""
    };
    let inside = canvas.pane(panes.map, &format!("{count}{so_far} · {}", metric.name()));
    let damaged = shared.verifier.damaged_blocks.iter();
    let damaged: Vec<_> = damaged
        .filter_map(|block| map.blocks.binary_search(block).ok())
        .collect();
    // Wide cells keep a column between them.
    let width = usize::from(grid.cell_width.saturating_sub(1).max(1));
    for (place, indices) in grid.cells() {
        let next_damaged = damaged.get(damaged.partition_point(|&it| it < indices.start));
        let is_damaged = next_damaged.is_some_and(|index| indices.contains(index));
        let is_selected = indices.contains(&blocks.index);
        let sign = |sign: &str, style| styled(format!("{sign:^width$}"), style);
        let cell = match map.mean(metric, indices) {
            _ if is_selected => sign(if is_damaged { "×" } else { "◆" }, theme.beacon()),
            _ if is_damaged => sign("×", theme.bad()),
            Some(value) => glyph(metric, value, width, theme),
            None => sign("·", theme.border()),
        };
        canvas.line(place, 0, &spans![cell]);
    }
    let legend = metric.legend().into_iter().flat_map(|(value, label)| {
        [
            " ".into(),
            glyph(metric, value, 1, theme),
            styled(format!(" {label}"), theme.muted()),
        ]
    });
    canvas.note(panes.map, legend.skip(1).collect());
    let last_row = usize::from(panes.cells.height);
    if grid.blocks_per_cell > 1 {
        let scale = format!("{} blocks a cell", text::count(grid.blocks_per_cell as u64));
        canvas.line(inside, last_row, &spans![styled(scale, theme.muted())]);
    }
    if !damaged.is_empty() {
        canvas.line_at_right(inside, last_row, &spans![styled("× damaged", theme.bad())]);
    }
}

fn tenants(files: &[Tenant], scope: Option<&Entry>, canvas: &mut Canvas<'_>, pane: Rect) {
    let area = inside(pane);
    let is_own = |file: &Tenant| scope.is_some_and(|it| it.id() == file.entry.id());
    let (own, height) = (files.iter().position(is_own), usize::from(area.height));
    let skipped = own.map_or(0, |own| (own + 1).saturating_sub(height));
    for (row, file) in files.iter().skip(skipped).take(height).enumerate() {
        let part = if file.bytes == (0..file.entry.size()) {
            text::size(file.entry.size())
        } else if area.width < 50 {
            format!("at {}", text::size(file.bytes.start))
        } else {
            let last = file.bytes.end.saturating_sub(1);
            format!("{}–{}", text::count(file.bytes.start), text::count(last))
        };
        let part = spans![styled(part, canvas.theme.muted())];
        let room = usize::from(area.width).saturating_sub(part.width() + 1);
        let style = if is_own(file) {
            canvas.theme.strong()
        } else {
            Style::new()
        };
        canvas.line(
            area,
            row,
            &spans![styled(elide_start(&text::escape(&file.path), room), style)],
        );
        canvas.line_at_right(area, row, &part);
    }
    canvas.corner_note(pane, &text::counted(files.len() as u64, "file", "files"));
}

fn title(block: BlockNumber, summary: Option<&Summary>, theme: Theme) -> Line<'static> {
    let mut title = format!("Block {}", text::count(block.0));
    if let Some(Summary { row, .. }) = summary {
        title += &format!(" · {}", row.codec.name());
        if let Some(filter) = &row.filter {
            title += &format!(" · {filter} filter");
        }
    }
    spans![styled(title, theme.strong())]
}

fn statistics(
    summary: &Summary,
    blocks: &Blocks,
    canvas: &mut Canvas<'_>,
    area: Rect,
    shared: &Shared,
) {
    let theme = canvas.theme;
    let line = |label: &str, Statistics { counts, .. }: &Statistics| {
        let mut line = spans![styled(label, theme.muted())];
        line.extend(shrinkage(counts.raw_bytes, counts.stored_bytes, theme));
        line
    };
    let (lines, shown) = match (&summary.own, &blocks.scope) {
        (Some(own), Some(scope)) => {
            let label = if scope.is_dir() {
                "this folder "
            } else {
                "this file   "
            };
            let whole = line("whole block ", &summary.statistics);
            (vec![whole, line(label, own)], own)
        }
        _ => (vec![line("", &summary.statistics)], &summary.statistics),
    };
    let area = canvas.lines(area, &lines);
    let area = canvas.verdict(area, shown, None, shared);
    let area = split_rows(area, u16::from(area.height >= 23)).1;
    if lacks_tokens(&shown.counts) {
        let remark = "This is an even piece of a stream, and not a block of its format. \
                      Its stored size is its share of the stream's, by length.";
        return canvas.remark(area, remark);
    }
    canvas.statistics(area, shown);
}
