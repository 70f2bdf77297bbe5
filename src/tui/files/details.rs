//! Draws the pane beside the listing.

use ratatui::layout::Rect;
use ratatui::style::Style;

use super::draw::styled_name;
use super::preview::{Judgement, Preview};
use crate::archive::Entry;
use crate::text;
use crate::tui::canvas::{Canvas, spans, styled};
use crate::tui::charts::{bar, match_summary, shrinkage};
use crate::tui::screen::Shared;

pub fn details(
    entry: &Entry,
    preview: Option<&Preview>,
    canvas: &mut Canvas<'_>,
    area: Rect,
    shared: &Shared,
) {
    let (theme, totals, metadata) = (canvas.theme, entry.totals(), entry.metadata());
    let mut facts = Vec::new();
    if entry.is_file() || entry.is_dir() {
        facts.push(shrinkage(totals.bytes, totals.stored_bytes, theme));
    } else {
        facts.push(spans![entry.kind().name()]);
    }
    if entry.is_dir() {
        facts.push(spans![text::counted(totals.entries, "entry", "entries")]);
    }
    if let Some(device) = entry.device() {
        facts.push(spans![format!("{}, {}", device.major, device.minor)]);
    }
    if entry.link_group().is_some() {
        facts.push(spans!["hard link"]);
    }
    if !entry.is_implied() {
        let time = text::local_time(metadata.mtime.seconds(), &shared.time_zone);
        let stamp = format!("{:04o} · {time}", metadata.mode);
        facts.push(spans![styled(stamp, theme.muted())]);
    }
    let area = canvas.flowed(area, facts);
    if let Some(target) = entry.link_target() {
        canvas.paragraph(
            area,
            &format!("→ {}", text::escape(target)),
            theme.special(),
        );
    }
    match preview {
        Some(Preview::File(..)) if entry.size() == 0 => canvas.remark(area, "This file is empty."),
        Some(Preview::File(judgement, page)) => {
            let area = match &**judgement {
                Ok(judgement) => verdict(entry, judgement, canvas, area),
                Err(error) => canvas.problem(area, &error.to_string()),
            };
            let area = canvas.rule(area);
            page.draw(canvas, area, |_| Style::new());
        }
        Some(Preview::Directory(children)) => costliest(children, canvas, area),
        Some(Preview::Other) | None => {}
    }
}

fn verdict(entry: &Entry, judgement: &Judgement, canvas: &mut Canvas<'_>, area: Rect) -> Rect {
    let (theme, statistics) = (canvas.theme, &judgement.statistics);
    let Some((first, last)) = judgement.first_and_last else {
        return canvas.paragraph(area, "All holes: it takes no block.", theme.strong());
    };
    let (first_shown, last_shown) = (text::count(first.0), text::count(last.0));
    let place = match judgement.blocks {
        _ if judgement.is_sampled => format!("judged by block {first_shown}"),
        1 => format!("in block {first_shown}"),
        count if count == last.0 - first.0 + 1 => format!("in blocks {first_shown}–{last_shown}"),
        count => format!("in {} blocks", text::count(count)),
    };
    let place = spans![styled(place, theme.muted())];
    if let Some(damage) = statistics.damage.first() {
        let area = canvas.lines(area, &[place]);
        return canvas.problem(area, &damage.to_string());
    }
    let facts = [vec![place], match_summary(&statistics.counts, theme)].concat();
    let mut area = canvas.flowed(area, facts);
    if let Some(remark) = charge_remark(entry, judgement) {
        area = canvas.paragraph(area, &remark, theme.muted());
    }
    canvas.verdict(area, statistics)
}

/// Explains a stored size that is far from what the file's own tokens take.
fn charge_remark(entry: &Entry, judgement: &Judgement) -> Option<String> {
    let (charged, own) = (
        entry.stored_bytes(),
        judgement.statistics.counts.stored_bytes,
    );
    if charged == 0 && own > 0 {
        return Some("Stored once, and charged to another file.".to_owned());
    }
    let is_far = charged.abs_diff(own) > (charged / 4).max(256);
    let shares_a_block = judgement.statistics.shared_blocks > 0;
    (is_far && shares_a_block)
        .then(|| format!("Its own tokens take {} of a shared block.", text::size(own)))
}

fn costliest(children: &[Entry], canvas: &mut Canvas<'_>, area: Rect) {
    let (theme, area) = (canvas.theme, canvas.rule(area));
    let largest = children.first().map_or(0, |it| it.totals().stored_bytes);
    let bar_width = usize::from(area.width / 6);
    let name_width = usize::from(area.width).saturating_sub(bar_width + 10);
    for (row, child) in children.iter().enumerate() {
        let (size, stored) = (child.totals().bytes, child.totals().stored_bytes);
        let line = spans![
            format!("{:>8} ", text::size(stored)),
            bar(stored, largest, bar_width, theme.heat_of(stored, size)),
            " ",
            styled_name(child, name_width, theme),
        ];
        canvas.line(area, row, &line);
    }
}
