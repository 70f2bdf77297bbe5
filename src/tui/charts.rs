//! Bars, histograms, and the description of match statistics that several screens show.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::canvas::{Canvas, pad, spans, split_columns, split_rows, styled};
use super::screen::Shared;
use super::theme::Theme;
use crate::analysis::{Cost, Counts, Distribution, FarRepeats, Statistics, ratio};
use crate::codec::Codec;
use crate::progress::Progress;
use crate::text;

/// Columns of one to eight eighths of a row's height.
pub const LEVELS: [&str; 8] = ["▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];

pub const EMPTY_BLOCK: &str =
    "An empty block: it yields no bytes, and only pads or ends the stream.";

/// `part` of `whole`, in `steps` steps; never 0 unless `part` is.
fn scaled(part: u64, whole: u64, steps: usize) -> usize {
    let scaled = (ratio(part, whole).min(1.0) * steps as f64).round() as usize;
    scaled.max(usize::from(part > 0 && steps > 0))
}

/// A horizontal bar, padded to `width` columns. It is thin, so that a column of them does not merge.
pub fn bar(part: u64, whole: u64, width: usize, style: Style) -> Span<'static> {
    let halves = scaled(part, whole, width * 2);
    let filled = "━".repeat(halves / 2) + &"╸".repeat(halves % 2);
    styled(pad(&filled, width), style)
}

/// ` 42%`, or nothing while the job does not know how much there is to do.
pub fn percent_done(progress: &Progress) -> String {
    progress.total().map_or(String::new(), |total| {
        format!(" {:.0}%", ratio(progress.done().min(total), total) * 100.0)
    })
}

fn whole_percent(part: u64, whole: u64) -> String {
    format!("{:.0}%", ratio(part, whole) * 100.0)
}

/// `64.0 KiB → 17.7 KiB  27.7%`
pub fn shrinkage(original: u64, stored: u64, theme: Theme) -> Line<'static> {
    let mut line = spans![
        text::size(original),
        styled(" → ", theme.muted()),
        text::size(stored),
    ];
    if original > 0 {
        let heat = theme.heat_of(stored, original).patch(theme.strong());
        line.extend(spans!["  ", styled(text::percent(stored, original), heat)]);
    }
    line
}

/// [`shrinkage`] for what compression does to a file or a folder, apart from sharing and holes.
pub fn compression(cost: Cost, theme: Theme) -> Line<'static> {
    let parts = compression_parts(cost, theme).into_iter();
    let spaced = parts.flat_map(|part| std::iter::once("  ".into()).chain(part.spans));
    spaced.skip(1).collect()
}

/// The sizes and the percentage of [`compression`], for a pane that may need two lines for them.
pub fn compression_parts(cost: Cost, theme: Theme) -> Vec<Line<'static>> {
    let mut line = spans![text::size(cost.raw_bytes)];
    if cost.raw_bytes != cost.size {
        line.push_span(styled(" distinct", theme.muted()));
    }
    line.extend(spans![styled(" → ", theme.muted()), cost.shown()]);
    let heat = heat_of(cost, theme).patch(theme.strong());
    let percent = (cost.raw_bytes > 0).then(|| spans![styled(cost.shown_percent(), heat)]);
    std::iter::once(line).chain(percent).collect()
}

/// An estimate gets no colour, as it may be far off.
pub fn heat_of(cost: Cost, theme: Theme) -> Style {
    match cost.is_estimate {
        true => theme.muted(),
        false => theme.heat_of(cost.bytes(), cost.raw_bytes),
    }
}

/// `1.2 GiB in 219 MiB`: an archive's files and its own length, with no word on why they differ.
pub fn containment(files: u64, archive: u64, theme: Theme) -> Line<'static> {
    spans![
        text::size(files),
        styled(" in ", theme.muted()),
        text::size(archive)
    ]
}

/// `2.21 bits/byte`, `93% matched` and `mean match 11.2 B`.
pub fn match_summary(counts: &Counts, theme: Theme) -> Vec<Line<'static>> {
    let muted = |text: &str| styled(text, theme.muted());
    let share = whole_percent(
        counts.matched_bytes,
        counts.raw_bytes - counts.unparsed_bytes,
    );
    if lacks_tokens(counts) {
        return Vec::new();
    }
    let mut parts = vec![
        spans![
            format!("{:.2}", counts.bits_per_byte()),
            muted(" bits/byte")
        ],
        spans![share, muted(" matched")],
    ];
    if counts.matches > 0 {
        let mean = format!("{:.1} B", counts.mean_match_length());
        parts.push(spans![muted("mean match "), mean]);
    }
    parts
}

/// Whether there are bytes, and none of them has a token.
pub fn lacks_tokens(counts: &Counts) -> bool {
    counts.raw_bytes > 0 && counts.unparsed_bytes == counts.raw_bytes
}

impl Canvas<'_> {
    /// Draws the verdict with its opening words stressed, and returns the room below.
    /// Only whole files have `repeats`.
    pub fn verdict(
        &mut self,
        area: Rect,
        statistics: &Statistics,
        repeats: Option<&FarRepeats>,
        shared: &Shared,
    ) -> Rect {
        let (counts, verdict) = (&statistics.counts, statistics.verdict());
        let verdict = repeats.map_or(verdict, |repeats| verdict.given(repeats));
        let sentence = match counts.unparsed_bytes {
            0 if counts.raw_bytes == 0 && statistics.blocks > 0 => EMPTY_BLOCK.to_owned(),
            0 => verdict.to_string(),
            _ if lacks_tokens(counts) => shared.why_no_tokens(),
            bytes => format!("{verdict} {} have no tokens.", text::size(bytes)),
        };
        let rest = self.paragraph(area, &sentence, Style::new());
        let heat = self.theme.heat(statistics.counts.bits_per_byte() as f32);
        let opening = sentence.split_inclusive(':').next().unwrap_or_default();
        self.paragraph(area, opening, heat.patch(self.theme.strong()));
        rest
    }

    /// Counts, both histograms and where the bits went, as large as `area` allows.
    pub fn statistics(&mut self, area: Rect, statistics: &Statistics) {
        let (theme, counts) = (self.theme, &statistics.counts);
        if lacks_tokens(counts) {
            return;
        }
        let muted = |text: &str| styled(text, theme.muted());
        let covered = spans![
            styled(text::count(counts.matches), theme.strong()),
            muted(if counts.matches == 1 {
                " match covers "
            } else {
                " matches cover "
            }),
            styled(
                text::percent(
                    counts.matched_bytes,
                    counts.raw_bytes - counts.unparsed_bytes
                ),
                theme.strong()
            ),
        ];
        let noun = if counts.literals == 1 {
            " literal"
        } else {
            " literals"
        };
        let literals = spans![text::count(counts.literals), muted(noun)];
        let covered = if counts.matches > 0 {
            covered
        } else {
            spans!["No matches"]
        };
        let mut area = self.flowed(area, vec![covered, literals]);
        let roomy = area.height >= 20;
        let gap = |area: Rect| split_rows(area, u16::from(roomy)).1;
        let budget_height = if roomy { 7 } else { 3 };
        // Where the bits went says most, so the rest gives way to it.
        if counts.matches > 0 && area.height >= budget_height + 2 {
            // Each histogram has a heading and an axis, and the distances have a line of shares.
            let fixed = budget_height + 5 + 2 * u16::from(roomy);
            let height = (area.height.saturating_sub(fixed) / 2).min(9);
            area = self.distribution(gap(area), "length", &statistics.lengths, height, 0);
            area = self.distribution(gap(area), "distance", &statistics.distances, height, 1);
            let share = |part| whole_percent(part, counts.matches);
            let mut codecs = statistics.codecs.iter().map(|(codec, _)| *codec);
            let mut shares = vec![match codecs.clone().any(Codec::has_window) {
                true => spans![share(counts.window_matches), muted(" from earlier blocks")],
                false => spans![share(counts.dictionary_matches), muted(" dictionary")],
            }];
            // DEFLATE has no code for the distance that was used last.
            if !codecs.all(|it| matches!(it, Codec::Deflate | Codec::Store | Codec::Unparsed)) {
                let repeated = spans![share(counts.repeated_offsets), muted(" repeat a distance")];
                shares.insert(0, repeated);
            }
            if area.height > budget_height {
                area = self.flowed(area, shares);
            }
        }
        self.bit_budget(gap(area), counts);
    }

    /// Draws `parts` side by side, as many to a row as fit, and returns the room below.
    pub fn flowed(&mut self, area: Rect, parts: Vec<Line<'static>>) -> Rect {
        let mut lines: Vec<Line<'_>> = Vec::new();
        for part in parts {
            match lines.last_mut() {
                Some(line) if line.width() + 3 + part.width() <= usize::from(area.width) => {
                    line.push_span(styled(" · ", self.theme.muted()));
                    line.extend(part);
                }
                _ => lines.push(part),
            }
        }
        self.lines(area, &lines)
    }

    fn distribution(
        &mut self,
        area: Rect,
        name: &str,
        distribution: &Distribution,
        height: u16,
        series: usize,
    ) -> Rect {
        let muted = |text: &str| styled(text, self.theme.muted());
        let mean = match distribution.mean {
            mean if mean < 100.0 => format!("{mean:.1}"),
            mean => text::count(mean.round() as u64),
        };
        let mut heading = spans![
            styled(pad(name, 8), self.theme.strong()),
            muted(" mean "),
            mean,
            muted("  median "),
            text::count(distribution.median.into()),
        ];
        let max = spans![muted("  max "), text::count(distribution.max.into())];
        if heading.width() + max.width() <= usize::from(area.width) {
            heading.extend(max);
        }
        let area = self.lines(area, &[heading]);
        if height == 0 {
            return area;
        }
        let (chart, rest) = split_rows(area, height + 1);
        self.histogram(chart, distribution, self.theme.series(series));
        rest
    }

    /// Upright columns over an axis that names where each bucket starts.
    fn histogram(&mut self, area: Rect, distribution: &Distribution, style: Style) {
        let buckets = &distribution.histogram;
        let height = usize::from(area.height.saturating_sub(1));
        let pitch = (usize::from(area.width) / buckets.len().max(1)).clamp(1, 7);
        let thickness = (pitch - 1).max(1);
        let tallest = buckets.iter().map(|bucket| bucket.count).max().unwrap_or(0);
        let mut axis_used = 0;
        for (index, bucket) in buckets.iter().enumerate() {
            let x = index * pitch;
            let column = split_columns(area, x as u16).1;
            let eighths = scaled(bucket.count, tallest, height * 8);
            for level in 0..eighths.div_ceil(8) {
                let glyph = LEVELS[(eighths - level * 8).min(8) - 1];
                let piece = spans![styled(glyph.repeat(thickness), style)];
                self.line(column, height - 1 - level, &piece);
            }
            let label = text::typed_size(bucket.from);
            if x >= axis_used && label.len() <= usize::from(column.width) {
                axis_used = x + label.len() + 1;
                self.line(column, height, &spans![styled(label, self.theme.muted())]);
            }
        }
    }

    fn bit_budget(&mut self, area: Rect, counts: &Counts) {
        let (theme, total) = (self.theme, counts.bits.total());
        let parts = counts.budget_parts().into_iter().enumerate();
        let mut parts: Vec<_> = parts.filter(|(_, (_, bits))| *bits > 0).collect();
        parts.sort_by_key(|(_, (_, bits))| std::cmp::Reverse(*bits));
        let (amount, unit) = match counts.raw_bytes {
            0 => (text::count(total), " in all, spent on"),
            _ => (
                format!("{:.2}", counts.bits_per_byte()),
                " per byte, spent on",
            ),
        };
        let heading = spans![
            styled(pad("bits", 9), theme.strong()),
            amount,
            styled(unit, theme.muted()),
        ];
        let area = self.lines(area, &[heading]);
        if usize::from(area.height) < parts.len() {
            let brief = |(_, (name, bits))| {
                let name = styled(format!(" {name}"), theme.muted());
                spans![whole_percent(bits, total), name]
            };
            self.flowed(area, parts.into_iter().map(brief).collect());
            return;
        }
        let width = usize::from(area.width).saturating_sub(17);
        for (row, (index, (name, bits))) in parts.into_iter().enumerate() {
            let line = spans![
                styled(pad(name, 10), theme.muted()),
                format!("{:>6} ", text::percent(bits, total)),
                bar(bits, total, width, theme.series(index + 2)),
            ];
            self.line(area, row, &line);
        }
    }
}
