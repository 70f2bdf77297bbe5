//! The long listings: a row for each block, and a row for each token of one block.
//!
//! Their columns have fixed widths, so that rows can be printed as they come.

use anyhow::Result;

use super::{Subject, json};
use crate::analysis::{self, BlockDetail, BlockFigures, BlockRow, Source};
use crate::archive::{BlockNumber, Error, Part};
use crate::cli::report::Report;
use crate::codec::{Codec, Token};
use crate::text::{self, count, percent};

/// How many of a token's bytes are shown.
const PREVIEW_LEN: usize = 28;

pub(super) fn print_rows(subject: &Subject<'_>, report: &mut Report) -> Result<()> {
    let Subject {
        args,
        context,
        archive,
        selection,
        ..
    } = subject;
    if !args.json {
        subject.print_caveat(report)?;
        let last = if subject.is_foreign() {
            "Bits"
        } else {
            "Filter"
        };
        let titles = [
            "Block", "Codec", "Original", "Stored", "%", "Literals", "Matches", "Matched", "Mean",
            last,
        ];
        report.heading(block_line(titles.map(str::to_owned), subject))?;
    }
    let mut has_unparsed = false;
    let (threads, progress) = (context.threads(), context.progress());
    analysis::block_rows(archive, selection, threads, progress, |_, row| {
        match row {
            Ok(row) if args.json => subject.print_json(json::row(subject, &row), report)?,
            Ok(row) => {
                has_unparsed |= row.codec == Codec::Unparsed;
                report.line(block_line(block_cells(row, subject), subject))?;
            }
            Err(Error::Damaged(damage)) if damage.part != Part::Index => {
                subject.report_damage(&[damage])
            }
            Err(error) => return Err(error.into()),
        }
        anyhow::Ok(())
    })?;
    if has_unparsed {
        let why = subject.why_no_tokens();
        report.line(format_args!("\nUnparsed rows have no tokens: {why}."))?;
        report.line("They are even pieces of a stream, and ~ marks a share of it by length.")?;
    }
    Ok(())
}

fn block_cells(row: BlockRow, subject: &Subject<'_>) -> [String; 10] {
    let counts = row.counts;
    let mut cells = [
        row.block.0.to_string(),
        row.codec.name().to_owned(),
        count(counts.raw_bytes),
        count(counts.stored_bytes),
        percent(counts.stored_bytes, counts.raw_bytes),
        count(counts.literals),
        count(counts.matches),
        percent(counts.matched_bytes, counts.raw_bytes),
        match counts.matches {
            0 => "-".to_owned(),
            _ => format!("{:.1}", counts.mean_match_length()),
        },
        match subject.is_foreign() {
            true => count(counts.bits.total()),
            false => row.filter.unwrap_or_default(),
        },
    ];
    if row.codec == Codec::Unparsed {
        cells[3..5].iter_mut().for_each(|cell| cell.insert(0, '~'));
        cells[5..].fill("-".to_owned());
    }
    cells
}

fn block_line(cells: [String; 10], subject: &Subject<'_>) -> String {
    let [
        block,
        codec,
        raw,
        stored,
        share,
        literals,
        matches,
        matched,
        mean,
        last,
    ] = cells;
    // A filter's name is aligned to the left, and a count of bits to the right.
    let width = if subject.is_foreign() { 9 } else { 0 };
    let line = format!(
        "{block:>6}  {codec:<9} {raw:>9} {stored:>9} {share:>6} {literals:>9} {matches:>8} \
         {matched:>7} {mean:>7}  {last:>width$}"
    );
    line.trim_end().to_owned()
}

pub(super) fn print_tokens(
    subject: &Subject<'_>,
    block: BlockNumber,
    report: &mut Report,
) -> Result<()> {
    if subject.is_foreign()
        && BlockFigures::of(subject.archive, block)?.row.codec == Codec::Unparsed
    {
        let line = format!(
            "{} has no tokens to show: {}",
            subject.title(),
            subject.why_no_tokens()
        );
        match subject.args.json {
            true => subject.context.warn(line),
            false => report.line(format_args!("{line}."))?,
        }
        return Ok(());
    }
    let detail = subject.archive.block_detail(block)?;
    if let Some(filter) = &detail.row.filter {
        let note = format!("the tokens describe the block's bytes after the {filter} filter");
        subject.context.note(note);
    }
    if !subject.args.json {
        subject.print_caveat(report)?;
        let titles = ["Position", "Length", "Distance", "Bits", "Kind", "Bytes"];
        report.heading(token_line(titles.map(str::to_owned)))?;
    }
    for token in &detail.tokens {
        if subject.args.json {
            let mut fields = json::token(&detail, token);
            if subject.origin.is_repacked() {
                fields["repacked"] = true.into();
            }
            report.json(&fields)?;
        } else {
            report.line(token_line(token_cells(&detail, token)))?;
        }
    }
    Ok(())
}

fn token_cells(detail: &BlockDetail, token: &Token) -> [String; 6] {
    let kind = match detail.source(token) {
        None => "literals",
        Some(Source::Dictionary(_)) => "dictionary",
        Some(Source::Window(_)) => "window",
        Some(Source::Zeros) => "zeros",
        Some(Source::Block(_)) if token.repeated_offset => "repeat",
        Some(Source::Block(_)) => "match",
    };
    [
        count(token.position.into()),
        count(token.length.into()),
        if token.is_match() {
            count(token.distance.into())
        } else {
            "-".to_owned()
        },
        count(token.bits.into()),
        kind.to_owned(),
        preview(detail.bytes_of(token)),
    ]
}

fn token_line([position, length, distance, bits, kind, bytes]: [String; 6]) -> String {
    format!("{position:>9} {length:>7} {distance:>9} {bits:>7}  {kind:<10}  {bytes}")
}

/// As many of `bytes` as fit once escaped, in quotes so that spaces show.
fn preview(bytes: &[u8]) -> String {
    let mut shown = bytes.len().min(PREVIEW_LEN);
    while text::escape(&bytes[..shown]).chars().count() > PREVIEW_LEN {
        shown -= 1;
    }
    let dots = if shown < bytes.len() { "…" } else { "" };
    format!("\"{}\"{dots}", text::escape(&bytes[..shown]))
}
