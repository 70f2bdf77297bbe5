//! The tables of a summary: shares with bars, histograms, and the costliest files.

use std::cmp::Reverse;
use std::io;

use super::summary::Summary;
use crate::analysis::{Breakdown, Bucket, Cost, Covered, Distribution, Statistics, ratio};
use crate::cli::report::{Report, Table, bar};
use crate::codec::Codec;
use crate::text::{self, count, counted, percent, size};

const BAR_WIDTH: usize = 24;
const HISTOGRAM_WIDTH: usize = 14;
/// The buckets at either end of a histogram become one row while they hold less than this share.
const THIN_TAIL: f64 = 0.01;
/// How many file types and files are named.
pub(super) const LIST_LEN: usize = 5;

pub(super) fn print_statistics(statistics: &Statistics, report: &mut Report) -> io::Result<()> {
    let counts = &statistics.counts;
    let bytes = [
        ("in matches", counts.matched_bytes),
        ("literals", counts.literals),
    ];
    if counts.literals > 0 || counts.matches > 0 {
        report.table(&shares("Original data", "Bytes", &bytes))?;
    }
    report.table(&shares("Stored as", "Bits", &counts.budget_parts()))?;
    if counts.matches > 0 {
        report.line("")?;
        report.line(match_sources(statistics))?;
        report.table(&spreads(&statistics.lengths, &statistics.distances))?;
    }
    Ok(())
}

/// Named parts, each with its share and a bar, and their total.
pub(super) fn shares(title: &str, unit: &str, parts: &[(&str, u64)]) -> Table {
    let total = parts.iter().map(|(_, amount)| amount).sum();
    // Fixed widths line up the tables under one another.
    let mut table = Table::new(&[
        &format!("{title:<15}"),
        &format!(">{unit:>13}"),
        "> Share",
        "",
    ]);
    for &(name, amount) in parts {
        let drawn = bar(ratio(amount, total), BAR_WIDTH);
        table.row([
            format!("  {name}"),
            count(amount),
            percent(amount, total),
            drawn,
        ]);
    }
    table.row(["  total".to_owned(), count(total)]);
    table
}

/// The files that far repeats come from, each with its share of the data.
pub(super) fn print_sources(summary: &Summary, report: &mut Report) -> io::Result<()> {
    let repeats = &summary.files.far_repeats;
    if repeats.all.count == 0 {
        return Ok(());
    }
    let mut table = Table::new(&[">   Bytes", "> Share", ">Repeats", "Far repeats come from"]);
    let mut rest = repeats.all;
    let mut row = |covered: Covered, label: String| {
        let share = percent(covered.bytes, repeats.data_bytes());
        table.row([size(covered.bytes), share, count(covered.count), label]);
    };
    let named = summary.sources.iter().take(LIST_LEN);
    let named = named.map(|(path, covered)| (*covered, text::escape(path).into_owned()));
    let within = (
        repeats.within_files,
        "(earlier in the same file)".to_owned(),
    );
    let mut rows = Vec::from_iter(named.chain([within]).filter(|it| it.0.count > 0));
    rows.sort_by_key(|(covered, _)| Reverse(covered.bytes));
    for (covered, label) in rows {
        rest.count -= covered.count;
        rest.bytes = rest.bytes.saturating_sub(covered.bytes);
        row(covered, label);
    }
    if let more @ 1.. = summary.source_files.saturating_sub(LIST_LEN as u64) {
        row(
            rest,
            format!("({})", counted(more, "more file", "more files")),
        );
    }
    report.table(&table)
}

/// Says only what the blocks' codecs can do.
fn match_sources(statistics: &Statistics) -> String {
    let counts = &statistics.counts;
    let has = |wanted| statistics.codecs.iter().any(|(codec, _)| *codec == wanted);
    let [repeated, from_dictionary, from_window] = [
        counts.repeated_offsets,
        counts.dictionary_matches,
        counts.window_matches,
    ]
    .map(|matches| percent(matches, counts.matches));
    let sources = if has(Codec::Zstd) {
        format!("{repeated} reuse a recent offset, {from_window} reach before their block")
    } else if has(Codec::Deflate) {
        format!("{from_window} reach before their block")
    } else {
        format!("{repeated} repeat the previous offset, {from_dictionary} come from the dictionary")
    };
    format!("{}: {sources}", counted(counts.matches, "match", "matches"))
}

/// The two distributions side by side.
fn spreads(lengths: &Distribution, distances: &Distribution) -> Table {
    let gap = " ".repeat(HISTOGRAM_WIDTH + 2);
    let mut table = Table::new(&["Match length   ", ">", &gap, "Distance", ">", ""]);
    let (left, right) = (spread_rows(lengths), spread_rows(distances));
    for index in 0..left.len().max(right.len()) {
        let cells = |rows: &[[String; 3]]| rows.get(index).cloned().unwrap_or_default();
        table.row(cells(&left).into_iter().chain(cells(&right)));
    }
    table
}

fn spread_rows(spread: &Distribution) -> Vec<[String; 3]> {
    let tenths = (spread.mean * 10.0).round() as u64;
    let figures = [
        ("  mean", format!("{}.{}", count(tenths / 10), tenths % 10)),
        ("  median", count(spread.median.into())),
        ("  maximum", count(spread.max.into())),
    ];
    let rows = histogram_rows(spread);
    let tallest = rows.iter().map(|(_, count)| *count).max().unwrap_or(0);
    let rows = rows.into_iter().map(|(label, count)| {
        let drawn = bar(ratio(count, tallest), HISTOGRAM_WIDTH);
        [format!("  {label}"), percent(count, spread.count), drawn]
    });
    let figures = figures.map(|(name, value)| [name.to_owned(), value, String::new()]);
    figures.into_iter().chain(rows).collect()
}

/// The histogram's labels and counts, with each thin tail gathered into one row.
fn histogram_rows(spread: &Distribution) -> Vec<(String, u64)> {
    let buckets = spread.histogram.as_slice();
    let total = |buckets: &[Bucket]| buckets.iter().map(|bucket| bucket.count).sum::<u64>();
    let is_thin = |buckets: &[Bucket]| ratio(total(buckets), spread.count) < THIN_TAIL;
    let sizes = || (2..buckets.len()).rev();
    let low = sizes().find(|&len| is_thin(&buckets[..len])).unwrap_or(0);
    let high = sizes().find(|&len| is_thin(&buckets[buckets.len() - len..]));
    let (body, high) = buckets.split_at(buckets.len() - high.unwrap_or(0));
    let (low, body) = body.split_at(low);

    let below = low
        .last()
        .map(|last| (format!("< {}", text::typed_size(last.to + 1)), total(low)));
    let above = high
        .first()
        .map(|first| (format!("≥ {}", text::typed_size(first.from)), total(high)));
    let rows = body
        .iter()
        .map(|bucket| (bucket_label(bucket), bucket.count));
    below.into_iter().chain(rows).chain(above).collect()
}

fn bucket_label(bucket: &Bucket) -> String {
    match bucket.from {
        1 => "1".to_owned(),
        from @ ..1024 => format!("{from}–{}", bucket.to),
        from => format!("{}–{}", text::typed_size(from), text::typed_size(2 * from)),
    }
}

/// Without `has_distinct` the column of distinct bytes is left out.
pub(super) fn print_files(
    files: &Breakdown,
    has_distinct: bool,
    report: &mut Report,
) -> io::Result<()> {
    let table = |title| match has_distinct {
        true => Table::new(&[">    Size", ">Distinct", ">    Cost", ">     %", title]),
        false => Table::new(&[">    Size", ">    Cost", ">     %", title]),
    };
    let row = |cost: Cost, label| {
        let distinct = has_distinct.then(|| size(cost.raw_bytes));
        let sizes = std::iter::once(size(cost.size)).chain(distinct);
        sizes.chain([cost.shown(), cost.shown_percent(), label])
    };
    let mut types = table("Costliest types");
    for kind in files.types.iter().take(LIST_LEN) {
        let name = match kind.extension.as_slice() {
            [] => "no extension".to_owned(),
            extension => format!(".{}", text::escape(extension)),
        };
        let label = format!("{name} ({})", counted(kind.files, "file", "files"));
        types.row(row(kind.cost, label));
    }
    report.table(&types)?;
    let mut costliest = table("Costliest files");
    for file in files.costliest.iter().take(LIST_LEN) {
        let sharing = file.sharing.as_ref().map(|sharing| format!(" ({sharing})"));
        let label = text::escape(&file.path).into_owned() + &sharing.unwrap_or_default();
        costliest.row(row(file.cost, label));
    }
    report.table(&costliest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thin_tails_are_gathered_and_nothing_is_lost() {
        let counts = [1, 2, 500, 0, 490, 3, 0, 4];
        let bucket = |(count, bit): (u64, u32)| Bucket {
            from: 1 << bit,
            to: (2 << bit) - 1,
            count,
        };
        let spread = Distribution {
            count: 1000,
            histogram: counts.into_iter().zip(6..).map(bucket).collect(),
            ..Distribution::default()
        };
        let expected = [
            ("< 256", 3),
            ("256–511", 500),
            ("512–1023", 0),
            ("1K–2K", 490),
            ("≥ 2K", 7),
        ];
        assert_eq!(
            histogram_rows(&spread),
            expected.map(|(label, count)| (label.to_owned(), count))
        );
    }
}
