//! The summary of an archive, of some of its files, or of one block.

use std::collections::BTreeSet;
use std::io;

use anyhow::Result;

use super::tables::{LIST_LEN, print_files, print_sources, print_statistics, shares};
use super::{Subject, json};
use crate::analysis::{
    self, ArchiveCosts, BlockFigures, Breakdown, Cost, Costs, Covered, Statistics, Verdict, ratio,
};
use crate::archive::{BlockNumber, Parity};
use crate::cli::report::Report;
use crate::codec::Codec;
use crate::text::{self, count, counted, percent, size};

/// How many of the files that far repeats come from are named in JSON.
const NAMED_SOURCES: usize = 100;

/// The figures of the whole archive or of some of its entries.
pub(super) struct Summary {
    pub statistics: Statistics,
    pub files: Breakdown,
    /// For the whole archive only.
    pub space: Option<ArchiveCosts>,
    /// Likewise, of a `.zva`.
    pub parity: Option<Parity>,
    pub generation: Option<u64>,
    /// What the blocks of a whole foreign archive hold beside its files, if anything.
    pub outside: Option<Cost>,
    /// Whether the stored size is only a share, by length, of a stream that has no tokens.
    pub is_estimate: bool,
    /// What a single entry shares, in words and by the other file's path.
    sharing: Option<String>,
    pub partner: Option<Vec<u8>>,
    /// The paths of the files that far repeats take most from.
    pub sources: Vec<(Vec<u8>, Covered)>,
    /// How many such files there are in all.
    pub source_files: u64,
}

impl Summary {
    fn of(subject: &Subject<'_>) -> Result<Self> {
        let (archive, context) = (subject.archive, subject.context);
        let is_whole = subject.entries.is_empty();
        let entries = match is_whole {
            true => &vec![archive.root()?],
            false => &subject.entries,
        };
        let (_watch, progress) = (context.watch("inspecting"), context.progress());
        let (costs, statistics) =
            Costs::with_statistics(archive, &subject.selection, context.threads(), progress)?;
        let files = analysis::breakdown(archive, entries, &costs, progress)?;
        let (counts, total) = (statistics.counts, files.total);
        let raw_bytes = counts.raw_bytes.saturating_sub(total.raw_bytes);
        let outside = Cost {
            size: raw_bytes,
            raw_bytes,
            bits: 8 * counts.stored_bytes.saturating_sub(total.bytes()),
            shared_bytes: 0,
            is_estimate: total.is_estimate,
        };
        let only = entries.first().filter(|_| entries.len() == 1 && !is_whole);
        let partner = only.and_then(|entry| costs.partner(entry));
        let sources = files.far_repeats.sources();
        let named = |&(id, covered): &_| Ok((archive.path_of(&archive.entry(id)?)?, covered));
        let named = sources.iter().take(NAMED_SOURCES).map(named);
        Ok(Self {
            sources: named.collect::<Result<_>>()?,
            source_files: sources.len() as u64,
            space: is_whole.then(|| ArchiveCosts::of(archive)).transpose()?,
            parity: is_whole.then(|| archive.parity()).transpose()?.flatten(),
            generation: archive.generation_number().filter(|_| is_whole),
            outside: (is_whole && subject.is_foreign() && raw_bytes > 0).then_some(outside),
            is_estimate: !is_whole && counts.unparsed_bytes > 0 && total.is_estimate,
            sharing: only.and_then(|entry| costs.sharing(archive, entry)),
            partner: (partner.map(|it| archive.path_of(&archive.entry(it.id)?))).transpose()?,
            statistics,
            files,
        })
    }

    pub fn verdict(&self) -> Verdict {
        self.statistics.verdict().given(&self.files.far_repeats)
    }
}

pub(super) fn print(subject: &Subject<'_>, report: &mut Report) -> Result<()> {
    let summary = Summary::of(subject)?;
    let (statistics, files) = (&summary.statistics, &summary.files);
    subject.report_damage(&statistics.damage);
    if subject.args.json {
        return Ok(subject.print_json(json::summary(subject, &summary), report)?);
    }
    report.heading(headline(subject, &summary))?;
    subject.print_caveat(report)?;
    report.line(summary.verdict())?;
    report.line("")?;
    if subject.is_foreign() {
        fact(report, "Format", &subject.archive.profile().format_name())?;
    }
    if let Some(space) = &summary.space {
        let parity = summary.parity.map(|share| format!(", with {share} parity"));
        let all = format!("{} in all{}", size(space.total), parity.unwrap_or_default());
        fact(report, "Archive", &all)?;
    }
    print_outside(subject, &summary, report)?;
    print_savings(subject, &summary, report)?;
    print_blocks_used(subject, statistics, report)?;
    if statistics.counts.unparsed_bytes > 0 && files.total.is_estimate {
        let meaning = "~ marks a share of the compressed stream, going by length alone";
        fact(report, "Estimates", meaning)?;
    }
    print_sources(&summary, report)?;
    print_tokens_used(subject, statistics, report)?;
    if let Some(space) = &summary.space {
        report.table(&shares("Archive file", "Bytes", &space.parts()))?;
    }
    if files.files > 1 {
        let has_distinct = !subject.is_foreign() || files.deduplicated_bytes() > 0;
        print_files(files, has_distinct, report)?;
    }
    Ok(())
}

fn headline(subject: &Subject<'_>, summary: &Summary) -> String {
    let (counts, files) = (&summary.statistics.counts, &summary.files);
    let mut result = outcome(counts.raw_bytes, counts.stored_bytes, summary.is_estimate);
    if counts.raw_bytes != files.total.size {
        let is_readable = summary.statistics.damage.is_empty() && files.missing_bytes == 0;
        let which = match (subject.is_foreign(), is_readable) {
            (false, true) => "distinct",
            (false, false) => "distinct and readable",
            (true, false) => "readable",
            _ if summary.outside.is_some() && is_tar_in_stream(subject) => "as a tar",
            _ if summary.outside.is_some() => "with what is not listed",
            _ if files.deduplicated_bytes() > 0 => "distinct",
            _ => "without holes",
        };
        result = format!("{}; {which}: {result}", size(files.total.size));
    }
    let file_count = counted(files.files, "file", "files");
    format!("{}: {file_count}, {result}", subject.title())
}

fn is_tar_in_stream(subject: &Subject<'_>) -> bool {
    let profile = subject.archive.profile();
    profile.formats.last() == Some(&"tar") && profile.is_solid()
}

pub(super) fn print_block(
    subject: &Subject<'_>,
    block: BlockNumber,
    report: &mut Report,
) -> Result<()> {
    let figures = BlockFigures::of(subject.archive, block)?;
    if subject.args.json {
        return Ok(subject.print_json(json::block(subject, &figures), report)?);
    }
    let (counts, is_unparsed) = (figures.row.counts, figures.row.codec == Codec::Unparsed);
    let result = outcome(counts.raw_bytes, counts.stored_bytes, is_unparsed);
    report.heading(format_args!("{}: {result}", subject.title()))?;
    subject.print_caveat(report)?;
    report.line(figures.statistics.verdict())?;
    report.line("")?;
    print_coding(subject, &figures, report)?;
    if !subject.entries.is_empty() {
        let extent = "the whole block, whichever files its bytes belong to";
        fact(report, "Counted", extent)?;
    }

    let blocks = BTreeSet::from([block]);
    let files = (subject.archive).files_in_blocks(&blocks, subject.context.progress())?;
    for (index, (path, _)) in files.iter().take(LIST_LEN).enumerate() {
        let label = if index == 0 { "Holds" } else { "" };
        fact(report, label, &text::escape(path))?;
    }
    if let more @ 1.. = files.len().saturating_sub(LIST_LEN) {
        fact(report, "", &format!("and {} more", count(more as u64)))?;
    }
    Ok(print_tokens_used(subject, &figures.statistics, report)?)
}

/// How one block is coded, and where it lies.
fn print_coding(
    subject: &Subject<'_>,
    figures: &BlockFigures,
    report: &mut Report,
) -> io::Result<()> {
    let (row, offset) = (&figures.row, count(figures.row.archive_offset));
    if row.codec == Codec::Unparsed {
        let meaning = "this is a piece of a compressed stream, and ~ marks its share by length";
        fact(
            report,
            "Tokens",
            &format!("none: {}", subject.why_no_tokens()),
        )?;
        return fact(report, "Estimates", meaning);
    }
    let codec = [Some(row.codec.name()), figures.parameters.as_deref()];
    let codec: Vec<_> = codec.into_iter().flatten().collect();
    fact(report, "Codec", &codec.join(" "))?;
    if !subject.is_foreign() {
        fact(report, "Filter", row.filter.as_deref().unwrap_or("none"))?;
    }
    let payload = match row.codec {
        Codec::Deflate => {
            let bits = counted(row.counts.bits.total(), "bit", "bits");
            format!("{bits}, starting in the byte at offset {offset}")
        }
        _ => {
            let bytes = counted(row.counts.stored_bytes, "byte", "bytes");
            format!("{bytes} at offset {offset}")
        }
    };
    fact(report, "Payload", &payload)
}

fn outcome(raw_bytes: u64, stored_bytes: u64, is_estimate: bool) -> String {
    let mark = if is_estimate { "~" } else { "" };
    let sizes = format!("{} → {mark}{}", size(raw_bytes), size(stored_bytes));
    if raw_bytes == 0 {
        return sizes;
    }
    let (share, rate) = (
        percent(stored_bytes, raw_bytes),
        8.0 * ratio(stored_bytes, raw_bytes),
    );
    format!("{sizes}, {mark}{share}, {mark}{rate:.2} bits per byte")
}

fn fact(report: &mut Report, label: &str, value: &str) -> io::Result<()> {
    report.line(format_args!("{label:<10} {value}"))
}

/// What the files cost, apart from all else that was compressed with them.
fn print_outside(subject: &Subject<'_>, summary: &Summary, report: &mut Report) -> io::Result<()> {
    let Some(outside) = summary.outside else {
        return Ok(());
    };
    // Headers shrink far more than files do, so a share by length would only mislead.
    let shown = |cost: Cost| match cost.is_estimate {
        true => size(cost.raw_bytes),
        false => format!("{} → {}", size(cost.raw_bytes), cost.shown()),
    };
    fact(report, "Files", &shown(summary.files.total))?;
    let (label, what) = match is_tar_in_stream(subject) {
        true => (
            "Headers",
            "the tar's headers, its padding, and all else that is in no file",
        ),
        false => ("Unlisted", "entries that were replaced or left out"),
    };
    fact(report, label, &format!("{}: {what}", shown(outside)))
}

/// The blocks by codec. In a foreign archive only those count that its format has.
fn print_blocks_used(
    subject: &Subject<'_>,
    statistics: &Statistics,
    report: &mut Report,
) -> io::Result<()> {
    let (counts, is_foreign) = (&statistics.counts, subject.is_foreign());
    let codecs: Vec<_> = (statistics.codecs.iter())
        .filter(|(codec, _)| !is_foreign || codec.has_window())
        .map(|(codec, blocks)| format!("{} {}", count(*blocks), codec.name()))
        .collect();
    if !codecs.is_empty() {
        let mut blocks = codecs.join(", ");
        if statistics.shared_blocks > 0 {
            let mixed = counted(statistics.shared_blocks, "also holds", "also hold");
            blocks += &format!("; {mixed} other bytes, whose tokens are not counted");
        }
        fact(report, "Blocks", &blocks)?;
    }
    if !is_foreign && statistics.blocks > 0 {
        let on = |(name, blocks): &(String, u64)| format!("{name} on {}", count(*blocks));
        let filters: Vec<_> = statistics.filters.iter().map(on).collect();
        let filters = Some(filters.join(", ")).filter(|names| !names.is_empty());
        fact(report, "Filters", filters.as_deref().unwrap_or("none"))?;
    }
    let parsed_bytes = counts.parsed().raw_bytes;
    if is_foreign && (1..parsed_bytes).contains(&counts.verbatim_bytes) {
        let bytes = size(counts.verbatim_bytes);
        fact(
            report,
            "Stored",
            &format!("{bytes} without compression, counted as literals"),
        )?;
    }
    let why = subject.why_no_tokens();
    match (counts.unparsed_bytes, parsed_bytes) {
        (0, _) => Ok(()),
        (_, 0) => fact(report, "Tokens", &format!("none: {why}")),
        (unparsed, parsed) => {
            let (parsed, share) = (size(parsed), percent(parsed, counts.raw_bytes));
            fact(
                report,
                "Tokens",
                &format!("cover {parsed}, {share} of the bytes"),
            )?;
            fact(
                report,
                "",
                &format!("none for the other {}: {why}", size(unparsed)),
            )
        }
    }
}

/// The tables of the tokens, unless there are none to speak of.
fn print_tokens_used(
    subject: &Subject<'_>,
    statistics: &Statistics,
    report: &mut Report,
) -> io::Result<()> {
    let is_coded = |(codec, _): &(Codec, u64)| !subject.is_foreign() || codec.has_window();
    match statistics.codecs.iter().any(is_coded) {
        true => print_statistics(statistics, report),
        false => Ok(()),
    }
}

/// What was saved before compression began.
fn print_savings(subject: &Subject<'_>, summary: &Summary, report: &mut Report) -> io::Result<()> {
    let files = &summary.files;
    // Only hard links share bytes in the other formats.
    let copies = if subject.is_foreign() {
        "Hard links"
    } else {
        "Duplicates"
    };
    let shared_bytes = match (&summary.space, &summary.sharing) {
        (None, None) => files.total.shared_bytes,
        _ => 0,
    };
    let parts = [
        (copies, files.deduplicated_bytes(), "stored once"),
        ("Holes", files.hole_bytes, "not stored"),
        ("Missing", files.missing_bytes, "not in the archive"),
        ("Shared", shared_bytes, "already stored for earlier files"),
    ];
    for (label, bytes, meaning) in parts.into_iter().filter(|part| part.1 > 0) {
        let (bytes, share) = (size(bytes), percent(bytes, files.total.size));
        fact(
            report,
            label,
            &format!("{bytes}, {share} of the size, {meaning}"),
        )?;
    }
    if let Some(sharing) = &summary.sharing {
        fact(report, "Shared", sharing)?;
    }
    let (all, new) = (files.far_repeats.all, files.far_repeats.new);
    if all.count == 0 {
        return Ok(());
    }
    let covered = format!(
        "{} in {}, {} of the data",
        size(all.bytes),
        counted(all.count, "far repeat", "far repeats"),
        percent(all.bytes, files.far_repeats.data_bytes())
    );
    fact(report, "Repeated", &covered)?;
    if summary.space.is_some() {
        return Ok(());
    }
    let (raw, cost) = (size(new.raw_bytes), new.shown());
    let added = format!("{raw} → {cost}, which is all that it adds to the blocks");
    fact(report, "New", &added)
}
