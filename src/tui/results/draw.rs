//! Draws a list of results.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{Excerpt, Finding, Results};
use crate::text;
use crate::tui::canvas::{Canvas, elide_start, pad, spans, styled};
use crate::tui::charts::heat_of;
use crate::tui::prices::Prices;
use crate::tui::screen::Shared;
use crate::tui::theme::Theme;

pub fn results(results: &Results, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
    let (marks, prices) = (&shared.marks, &shared.pricing.prices);
    let (theme, (one, many)) = (canvas.theme, results.noun);
    let count = text::counted(results.findings.len() as u64, one, many);
    let so_far = if results.may_grow() { " so far" } else { "" };
    let rows = canvas.pane(area, &format!("{count}{so_far}"));
    canvas.corner_note(area, &results.cursor.place());
    let marked = (!marks.is_empty()).then(|| format!("{} marked", text::count(marks.len() as u64)));
    let notes: Vec<_> = marked.into_iter().chain(results.caveat.clone()).collect();
    canvas.note(area, spans![styled(notes.join(" · "), theme.marked())]);
    if results.findings.is_empty() && !results.may_grow() {
        canvas.remark(rows, "Nothing was found.");
    }
    let (visible, width) = (results.cursor.visible(), usize::from(rows.width));
    let shown = &results.findings[visible.clone()];
    let widest = shown.iter().map(|finding| location(finding).width()).max();
    let location_width = widest.unwrap_or(0).min(width * 2 / 5);
    for (row, (index, finding)) in visible.zip(shown).enumerate() {
        let is_marked = marks.contains(&finding.id);
        let line = match &finding.line {
            Some(excerpt) => hit(finding, excerpt, is_marked, location_width, width, theme),
            None => entry(finding, prices, is_marked, width, theme),
        };
        canvas.line(rows, row, &line);
        if index == results.cursor.index {
            canvas.select_row(rows, row);
        }
    }
}

fn location(finding: &Finding) -> String {
    let line = finding.line.as_ref().map_or(0, |line| line.number.0);
    format!("{}:{line}", finding.path)
}

fn mark(is_marked: bool, theme: Theme) -> Span<'static> {
    styled(if is_marked { "●" } else { " " }, theme.marked())
}

fn entry(
    finding: &Finding,
    prices: &Prices,
    is_marked: bool,
    width: usize,
    theme: Theme,
) -> Line<'static> {
    let cost = prices.by_id(finding.id, finding.totals);
    let path = elide_start(&finding.path, width.saturating_sub(28));
    let name = path.trim_end_matches('/').rfind('/').map_or(0, |at| at + 1);
    let name_style = match path.ends_with('/') {
        _ if is_marked => theme.marked(),
        true => theme.accent(),
        false => Style::new(),
    };
    spans![
        styled(format!("{:>8}", text::size(cost.size)), theme.muted()),
        format!("{:>10}", cost.shown()),
        styled(
            format!("{:>8} ", cost.shown_percent()),
            heat_of(cost, theme)
        ),
        mark(is_marked, theme),
        styled(&path[..name], theme.muted()),
        styled(&path[name..], name_style),
    ]
}

fn hit(
    finding: &Finding,
    excerpt: &Excerpt,
    is_marked: bool,
    location_width: usize,
    width: usize,
    theme: Theme,
) -> Line<'static> {
    let location = elide_start(&location(finding), location_width);
    let Excerpt { text, matched, .. } = excerpt;
    // The start of a long line gives way, so that the match stays in view.
    let room = width.saturating_sub(location_width + 3);
    let room_before = room
        .saturating_sub(text[matched.start..].width())
        .max(room / 3);
    spans![
        mark(is_marked, theme),
        styled(pad(&location, location_width + 2), theme.series(0)),
        elide_start(&text[..matched.start], room_before),
        styled(&text[matched.clone()], theme.lit()),
        text[matched.end..].to_owned(),
    ]
}
