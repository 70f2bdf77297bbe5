//! The summary of an archive, of some of its files, or of one block.

use std::collections::BTreeSet;
use std::io;

use anyhow::Result;

use super::{Subject, json};
use crate::analysis::{
    self, ArchiveCosts, Breakdown, Bucket, Cost, Costs, Counts, Distribution, Statistics, ratio,
};
use crate::archive::BlockNumber;
use crate::cli::report::{Report, Table, bar};
use crate::text::{self, count, counted, percent, size};

const BAR_WIDTH: usize = 24;
const HISTOGRAM_WIDTH: usize = 14;
/// The buckets at either end of a histogram become one row while they hold less than this share.
const THIN_TAIL: f64 = 0.01;
/// How many file types and files are named.
pub(super) const LIST_LEN: usize = 5;

pub(super) fn print(subject: &Subject<'_>, report: &mut Report) -> Result<()> {
    let Subject {
        args,
        context,
        archive,
        selection,
        ..
    } = subject;
    let is_whole = args.paths.is_empty();
    let entries = if is_whole {
        &vec![archive.root()?]
    } else {
        &subject.entries
    };
    let (watch, threads) = (context.watch("inspecting"), context.threads());
    let costs = Costs::of(archive, Some(selection), threads, context.progress())?;
    let files = analysis::breakdown(archive, entries, &costs, context.progress())?;
    let statistics = analysis::summarise(archive, selection, threads, context.progress())?;
    let space = is_whole.then(|| ArchiveCosts::of(archive)).transpose()?;
    drop(watch);
    subject.report_damage(&statistics.damage);

    let only = entries.first().filter(|_| entries.len() == 1);
    if args.json {
        let partner = only.and_then(|entry| costs.partner(entry));
        let more = match (&space, partner) {
            (Some(space), _) => json::archive(space),
            (_, Some(partner)) => json::named(
                "shares_with",
                &archive.path_of(&archive.entry(partner.id)?)?,
            ),
            _ => Default::default(),
        };
        return Ok(report.json(&json::joined(json::summary(&statistics, &files), more))?);
    }
    let (counts, file_count) = (&statistics.counts, counted(files.files, "file", "files"));
    let mut result = outcome(counts.raw_bytes, counts.stored_bytes);
    if counts.raw_bytes != files.total.size {
        let which = match statistics.damage.is_empty() {
            true => "distinct",
            false => "distinct and readable",
        };
        result = format!("{}; {which}: {result}", size(files.total.size));
    }
    report.heading(format_args!("{}: {file_count}, {result}", subject.title()))?;
    report.line(statistics.verdict())?;
    report.line("")?;
    if let Some(space) = &space {
        fact(report, "Archive", &format!("{} in all", size(space.total)))?;
    }
    let sharing = only.and_then(|entry| costs.sharing(archive, entry));
    print_savings(&files, sharing, is_whole, report)?;
    if statistics.blocks > 0 {
        print_blocks_used(&statistics, report)?;
        print_statistics(&statistics, report)?;
    }
    if let Some(space) = &space {
        report.table(&shares("Archive file", "Bytes", &space.parts()))?;
    }
    if files.files > 1 {
        print_files(&files, report)?;
    }
    Ok(())
}

pub(super) fn print_block(
    subject: &Subject<'_>,
    block: BlockNumber,
    report: &mut Report,
) -> Result<()> {
    let detail = subject.archive.block_detail(block)?;
    if subject.args.json {
        return Ok(report.json(&json::block(&detail))?);
    }
    let row = &detail.row;
    let result = outcome(row.counts.raw_bytes, row.counts.stored_bytes);
    report.heading(format_args!("{}: {result}", subject.title()))?;
    report.line(detail.statistics.verdict())?;
    report.line("")?;
    let codec = [Some(row.codec.name()), detail.parameters.as_deref()];
    fact(
        report,
        "Codec",
        &codec.into_iter().flatten().collect::<Vec<_>>().join(" "),
    )?;
    fact(report, "Filter", row.filter.as_deref().unwrap_or("none"))?;
    let payload = counted(row.counts.stored_bytes, "byte", "bytes");
    fact(
        report,
        "Payload",
        &format!("{payload} at offset {}", count(row.archive_offset)),
    )?;

    if !subject.entries.is_empty() {
        fact(
            report,
            "Counted",
            "the whole block, whichever files its bytes belong to",
        )?;
    }

    let blocks = BTreeSet::from([block]);
    let files = subject
        .archive
        .files_in_blocks(&blocks, subject.context.progress())?;
    for (index, (path, _)) in files.iter().take(LIST_LEN).enumerate() {
        fact(
            report,
            if index == 0 { "Holds" } else { "" },
            &text::escape(path),
        )?;
    }
    if files.len() > LIST_LEN {
        fact(
            report,
            "",
            &format!("and {} more", count((files.len() - LIST_LEN) as u64)),
        )?;
    }
    Ok(print_statistics(&detail.statistics, report)?)
}

fn outcome(raw_bytes: u64, stored_bytes: u64) -> String {
    let sizes = format!("{} → {}", size(raw_bytes), size(stored_bytes));
    if raw_bytes == 0 {
        return sizes;
    }
    let rate = 8.0 * ratio(stored_bytes, raw_bytes);
    format!(
        "{sizes}, {}, {rate:.2} bits per byte",
        percent(stored_bytes, raw_bytes)
    )
}

fn fact(report: &mut Report, label: &str, value: &str) -> io::Result<()> {
    report.line(format_args!("{label:<10} {value}"))
}

fn print_blocks_used(statistics: &Statistics, report: &mut Report) -> io::Result<()> {
    let tally = |name: &str, blocks: u64| format!("{} {name}", count(blocks));
    let codecs: Vec<_> = statistics
        .codecs
        .iter()
        .map(|(it, n)| tally(it.name(), *n))
        .collect();
    let mut blocks = codecs.join(", ");
    if statistics.shared_blocks > 0 {
        let mixed = counted(statistics.shared_blocks, "also holds", "also hold");
        blocks += &format!("; {mixed} other bytes, whose tokens are not counted");
    }
    fact(report, "Blocks", &blocks)?;
    let on = |(name, blocks): &(String, u64)| format!("{name} on {}", count(*blocks));
    let filters: Vec<_> = statistics.filters.iter().map(on).collect();
    let filters = if filters.is_empty() {
        "none".to_owned()
    } else {
        filters.join(", ")
    };
    fact(report, "Filters", &filters)
}

/// What was saved before compression began. `sharing` is what a single entry shares.
fn print_savings(
    files: &Breakdown,
    sharing: Option<String>,
    is_whole: bool,
    report: &mut Report,
) -> io::Result<()> {
    let part = |bytes| {
        format!(
            "{}, {} of the size",
            size(bytes),
            percent(bytes, files.total.size)
        )
    };
    if let duplicates @ 1.. = files.deduplicated_bytes() {
        fact(
            report,
            "Duplicates",
            &format!("{}, stored once", part(duplicates)),
        )?;
    }
    if let holes @ 1.. = files.hole_bytes {
        fact(report, "Holes", &format!("{}, not stored", part(holes)))?;
    }
    match (sharing, files.total.shared_bytes) {
        (Some(sharing), _) => fact(report, "Shared", &sharing),
        (None, shared @ 1..) if !is_whole => {
            let shared = format!("{}, already stored for earlier files", part(shared));
            fact(report, "Shared", &shared)
        }
        _ => Ok(()),
    }
}

fn print_statistics(statistics: &Statistics, report: &mut Report) -> io::Result<()> {
    let counts = &statistics.counts;
    let bytes = [
        ("in matches", counts.matched_bytes),
        ("literals", counts.literals),
    ];
    report.table(&shares("Original data", "Bytes", &bytes))?;
    report.table(&shares("Stored as", "Bits", &counts.budget_parts()))?;
    if counts.matches > 0 {
        report.line("")?;
        report.line(match_sources(counts))?;
        report.table(&spreads(&statistics.lengths, &statistics.distances))?;
    }
    Ok(())
}

/// Named parts, each with its share and a bar, and their total.
fn shares(title: &str, unit: &str, parts: &[(&str, u64)]) -> Table {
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

fn match_sources(counts: &Counts) -> String {
    format!(
        "{}: {} repeat the previous offset, {} come from the dictionary",
        counted(counts.matches, "match", "matches"),
        percent(counts.repeated_offsets, counts.matches),
        percent(counts.dictionary_matches, counts.matches),
    )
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

fn print_files(files: &Breakdown, report: &mut Report) -> io::Result<()> {
    let table = |title| Table::new(&[">    Size", ">Distinct", ">    Cost", ">     %", title]);
    let row = |cost: Cost, label| {
        let (whole, distinct) = (size(cost.size), size(cost.raw_bytes));
        [whole, distinct, cost.shown(), cost.shown_percent(), label]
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
