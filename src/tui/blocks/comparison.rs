//! Draws what each scheme would make of a block, beside the entropy figures.

use ratatui::layout::Rect;
use ratatui::text::Line;

use crate::analysis::Comparison;
use crate::analysis::ratio;
use crate::tui::canvas::{Canvas, elide_middle, pad, spans, split_rows, styled, wrap};
use crate::tui::charts::bar;
use crate::tui::theme::Theme;

const FIGURES_TITLE: &str = "Entropy figures";

/// Draws into `area`. Where the figures do not fit there too, they get a pane over `spare`.
pub fn draw(comparison: &Comparison, canvas: &mut Canvas<'_>, area: Rect, spare: Rect) {
    let theme = canvas.theme;
    let rest = canvas.lines(area, &trials(comparison, area.width.into(), theme));
    let below = split_rows(rest, 2).1;
    let lines = figures(comparison, below, theme);
    let is_whole = |line: &Line<'_>| line.width() <= usize::from(below.width);
    if lines.len() <= usize::from(below.height) && lines.iter().all(is_whole) {
        canvas.line(rest, 1, &spans![styled(FIGURES_TITLE, theme.strong())]);
        canvas.lines(below, &lines);
    } else {
        let area = canvas.pane(spare, FIGURES_TITLE);
        canvas.lines(area, &figures(comparison, area, theme));
    }
}

fn row(name: &str, name_width: usize, bits_per_byte: f64) -> Line<'static> {
    let name = pad(&elide_middle(name, name_width), name_width);
    spans![name, format!("{bits_per_byte:>6.2} ")]
}

fn trials(comparison: &Comparison, width: usize, theme: Theme) -> Vec<Line<'static>> {
    let trials = &comparison.trials;
    let widest = trials.iter().map(|trial| trial.name.len()).max();
    let name_width = widest.unwrap_or(0).min(width.saturating_sub(12));
    let bar_width = width.saturating_sub(name_width + 7);
    let largest = trials.iter().map(|it| it.stored_bytes).max().unwrap_or(0);
    let smallest = trials.iter().map(|it| it.stored_bytes).min();
    let title = "Bits per byte under each scheme";
    let mut lines = vec![spans![styled(title, theme.strong())]];
    for trial in trials {
        let bits = ratio(trial.stored_bytes, comparison.raw_bytes) * 8.0;
        let mut line = row(&trial.name, name_width, bits);
        if Some(trial.stored_bytes) == smallest {
            line = line.style(theme.strong());
        }
        line.push_span(bar(
            trial.stored_bytes,
            largest,
            bar_width,
            theme.heat(bits as f32),
        ));
        lines.push(line);
    }
    lines
}

/// What each figure means stands beside it, or below it if there is only room there.
fn figures(comparison: &Comparison, area: Rect, theme: Theme) -> Vec<Line<'static>> {
    let (figures, width) = (&comparison.theory.figures, usize::from(area.width));
    let widest = figures.iter().map(|figure| figure.name.len()).max();
    let name_width = widest.unwrap_or(0).min(width.saturating_sub(7));
    let (mut beside, mut below) = (Vec::new(), Vec::new());
    for figure in figures {
        let mut line = row(&figure.name, name_width, figure.bits_per_byte);
        let meaning = format!("{} {}", figure.kind.label(), figure.meaning);
        below.push(line.clone());
        for mut part in wrap(&meaning, area.width.saturating_sub(1), theme.muted()) {
            part.spans.insert(0, " ".into());
            below.push(part);
        }
        line.push_span(styled(meaning, theme.muted()));
        beside.push(line);
    }
    if let Some(reason) = &comparison.theory.omission {
        let note = format!("No entropy rate: {reason}.");
        for lines in [&mut beside, &mut below] {
            lines.extend(wrap(&note, area.width, theme.muted()));
        }
    }
    let fits_beside = beside.iter().all(|line| line.width() <= width);
    if fits_beside || below.len() > usize::from(area.height) {
        beside
    } else {
        below
    }
}
