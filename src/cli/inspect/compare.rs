//! `inspect --compare`: the advice, and the tables that it rests on.

use std::io;

use anyhow::Result;
use serde_json::{Value, json};

use super::Subject;
use super::json::{joined, marked, rounded};
use crate::analysis::{self, Advice, Effort, Forecast, Row, Scope, ratio};
use crate::archive::{self, Archive, Writer};
use crate::cli::report::{Report, Table};
use crate::foreign::sniff::Foreign;
use crate::text::{percent, size};
use crate::transfer::convert;

pub(super) fn print(subject: &Subject<'_>, report: &mut Report) -> Result<()> {
    let Subject {
        args,
        context,
        archive,
        selection,
        ..
    } = subject;
    let scope = match &subject.entries[..] {
        _ if args.block.is_some() => Scope::Blocks,
        [] => Scope::Archive,
        entries => Scope::Entries(entries),
    };
    let (effort, threads, progress) = (Effort::default(), context.threads(), context.progress());
    let watch = context.watch("comparing");
    let advice = if subject.is_foreign() {
        let ahead = |writer: &mut _| train_ahead(archive, writer);
        analysis::advise_on_foreign(archive, selection, scope, &ahead, effort, threads, progress)?
    } else {
        analysis::advise(archive, selection, scope, effort, threads, progress)?
    };
    drop(watch);
    subject.report_damage(&advice.damage);

    let sample_bytes = advice.sample_bytes;
    if sample_bytes == 0 {
        context.note(format_args!("{} has no data to compare", subject.title()));
    } else if args.json {
        print_json(&advice, subject, report)?;
    } else {
        let extent = extent(sample_bytes, advice.total_bytes);
        let title = subject.title();
        report.heading(format_args!("{title}: {extent}, encoded in every scheme"))?;
        // A whole foreign file is compared at its own length, whatever lies around its archive.
        if !(subject.is_foreign() && matches!(scope, Scope::Archive)) {
            subject.print_caveat(report)?;
        }
        match advice.schemes.iter().find(|row| row.is_default) {
            Some(default) => print_conversion(&advice, default, subject, report)?,
            None => print_advice(&advice, report)?,
        }
        print_tables(&advice, report)?;
        print_notes(&advice, scope, subject, report)?;
    }
    Ok(())
}

/// Trains `writer` on the samples that `convert` takes of a plain tar or a zip.
fn train_ahead(archive: &Archive, writer: &mut Writer<Vec<u8>>) -> archive::Result<()> {
    let format = match archive.profile().formats[..] {
        ["tar"] => Foreign::Tar(None),
        ["zip"] => Foreign::Zip,
        _ => return Ok(()),
    };
    convert::train_ahead(&**archive.source(), format, writer).map_err(archive::Error::unreadable)
}

fn extent(sample_bytes: u64, total_bytes: u64) -> String {
    let (sample, total) = (size(sample_bytes), size(total_bytes));
    if sample_bytes < total_bytes {
        return format!("a sample of {sample} from {total}");
    }
    format!("all {total}")
}

fn print_advice(advice: &Advice, report: &mut Report) -> io::Result<()> {
    let now = advice.stored.forecast.size;
    let Some(best) = &advice.best else {
        return report.line("No other choice would save as much as 1% of what is stored now.");
    };
    let flags = |row: &Row| row.flags.clone().unwrap_or_default();
    let saved = saving(&best.forecast, now);
    report.line(format_args!("{} does best, and {saved}.", flags(best)))?;
    let current = advice.schemes.iter().find(|row| row.is_current);
    if best.is_current {
        report
            .line("That is the archive's own level and block size: packing it anew is enough.")?;
    } else if let Some((new, old)) =
        (best.forecast.times).zip(current.and_then(|it| it.forecast.times))
    {
        report.line(format_args!(
            "On this machine it packs in {} instead of {}, and a small read takes {} instead of {}.",
            time(new.pack),
            time(old.pack),
            time(new.read),
            time(old.read),
        ))?;
    }
    if let Some(row) = &advice.best_for_reads {
        let (flags, saved) = (flags(row), saving(&row.forecast, now));
        report.line(format_args!(
            "With blocks no larger than now, {flags} {saved}."
        ))?;
    }
    Ok(())
}

/// The advice for a foreign archive, which has no level or block size of ours to depart from.
fn print_conversion(
    advice: &Advice,
    default: &Row,
    subject: &Subject<'_>,
    report: &mut Report,
) -> io::Result<()> {
    let format = subject.archive.profile().format_name();
    let (mut now, by_default) = (advice.stored.forecast.size, default.forecast.size);
    let conversion = format!("zivar would make it {}", size(by_default));
    if advice.stored_is_estimate {
        now = by_default;
        report.line(format_args!(
            "As a part of {format} it has no size of its own. {conversion}."
        ))?;
    } else {
        let (stored, share) = (size(now), percent(by_default, now));
        report.line(format_args!(
            "As {format} it takes {stored}. {conversion}, which is {share} of that."
        ))?;
    }
    let Some(best) = &advice.best else {
        let now = size(now);
        return report.line(format_args!(
            "No choice of flags would save as much as 1% of {now}."
        ));
    };
    let flags = |row: &Row| row.flags.clone().unwrap_or_default();
    let saved = saving(&best.forecast, now);
    report.line(format_args!("{} does best, and {saved}.", flags(best)))?;
    if let Some(row) = &advice.best_for_reads {
        let (flags, saved) = (flags(row), saving(&row.forecast, now));
        report.line(format_args!(
            "With blocks no larger than the default, {flags} {saved}."
        ))?;
    }
    Ok(())
}

fn stored_size(advice: &Advice) -> String {
    let mark = if advice.stored_is_estimate { "~" } else { "" };
    format!("{mark}{}", size(advice.stored.forecast.size))
}

fn saving(forecast: &Forecast, now: u64) -> String {
    let saved = now.saturating_sub(forecast.size);
    let [least, likely, most] = [
        saved.saturating_sub(forecast.margin),
        saved,
        saved.saturating_add(forecast.margin).min(now),
    ]
    .map(|saved| percent(saved, now));
    let (now_bytes, now) = (now, size(now));
    if saved <= forecast.margin {
        format!("may save {likely} of {now}, or anything from nothing to {most}")
    } else if forecast.margin < now_bytes / 1000 {
        format!("would save {likely} of {now}")
    } else {
        format!("would save {likely} of {now} (between {least} and {most})")
    }
}

/// Two digits are all that one timing is good for.
fn time(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..0.001 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        ..120.0 => (seconds, "s"),
        ..7200.0 => (seconds / 60.0, "min"),
        _ => (seconds / 3600.0, "h"),
    };
    match value {
        ..9.95 => format!("{value:.1} {unit}"),
        ..100.0 => format!("{value:.0} {unit}"),
        _ => format!("{:.0} {unit}", (value / 10.0).round() * 10.0),
    }
}

fn print_tables(advice: &Advice, report: &mut Report) -> io::Result<()> {
    let schemes = std::iter::once(&advice.stored).chain(&advice.schemes);
    report.table(&table("Scheme", schemes, advice))?;
    report.table(&table("Block size", &advice.block_sizes, advice))?;
    if !advice.combinations.is_empty() {
        report.table(&table("Together", &advice.combinations, advice))?;
    }
    let mut table = Table::new(&[&format!("{:<27}", "Theory"), ">Bits/byte", ""]);
    for figure in &advice.theory.figures {
        table.row([
            format!("  {}", figure.name),
            format!("{:.2}", figure.bits_per_byte),
            format!("{} {}", figure.kind.label(), figure.meaning),
        ]);
    }
    report.table(&table)?;
    match &advice.theory.omission {
        Some(reason) => report.line(format_args!("  No entropy rate is given: {reason}.")),
        None => Ok(()),
    }
}

fn table<'a>(title: &str, rows: impl IntoIterator<Item = &'a Row>, advice: &Advice) -> Table {
    let mut table = Table::new(&[
        &format!("{title:<27}"),
        ">Bits/byte",
        ">      Size",
        ">    ±",
        ">  Pack",
        ">  Read",
        "Flags",
    ]);
    for row in rows {
        let forecast = &row.forecast;
        let is_stored = std::ptr::eq(row, &advice.stored);
        let is_yardstick = row.flags.is_none() && !is_stored;
        let mark = match row {
            _ if row.is_current => " (now)",
            _ if row.is_default => " (default)",
            _ => "",
        };
        let flags = if is_yardstick { "(a yardstick)" } else { "" };
        table.row([
            format!("  {}{mark}", row.name),
            format!(
                "{:.2}",
                8.0 * ratio(forecast.payload_bytes, advice.total_bytes)
            ),
            if is_stored {
                stored_size(advice)
            } else {
                size(forecast.size)
            },
            match forecast.margin {
                0 => String::new(),
                margin => percent(margin.max(forecast.size / 1000), forecast.size),
            },
            forecast.times.map(|it| time(it.pack)).unwrap_or_default(),
            forecast.times.map(|it| time(it.read)).unwrap_or_default(),
            row.flags.as_deref().unwrap_or(flags).to_owned(),
        ]);
    }
    table
}

fn print_notes(
    advice: &Advice,
    scope: Scope<'_>,
    subject: &Subject<'_>,
    report: &mut Report,
) -> io::Result<()> {
    report.line("")?;
    report.line(match scope {
        Scope::Archive => "Size is the whole archive's. Bits/byte, and a yardstick's size, count the coded data alone.",
        _ if subject.is_foreign() => "Size is the coded data as stored. zivar's rows pack these bytes alone, and add block headers and any dictionary.",
        _ => "Size adds block headers and a share of the dictionary to the coded data, which Bits/byte counts.",
    })?;
    if matches!(scope, Scope::Archive) {
        if let Ok(Some(share)) = subject.archive.parity() {
            report.line(format_args!(
                "Size includes {share} parity. `zivar convert` keeps that, and `zivar create` needs --parity {share}."
            ))?;
        }
        if subject.archive.is_encrypted() {
            report.line("Size leaves out the encryption, which adds a header and 16 bytes for every 64 KiB.")?;
        }
    }
    if advice.stored_is_estimate {
        let why = subject.why_no_tokens();
        report.line(format_args!(
            "~ marks a share of the compressed stream by length: {why}."
        ))?;
    }
    report.line("± is how far off a size may be, about 19 times in 20.")?;
    match (advice.counts_long_repeats, subject.is_foreign()) {
        (true, true) => report.line("Blocks under 16 KiB are forecast as with --no-long.")?,
        (true, false) => report.line("Forecasts keep the archive's long repeats, so give --long again if it had that. Blocks under 16 KiB are as with --no-long.")?,
        (false, _) => report.line("The archive has no long repeats. If it was made without looking for them, these are the sizes with --no-long.")?,
    }
    report.line("Pack is the time to compress it all, and Read to decode one block, on one core of this machine.")?;
    if advice.surveyed_bytes < advice.total_bytes {
        let read = size(advice.surveyed_bytes);
        report.line(format_args!(
            "Only {read} was searched for duplicates and far repeats."
        ))?;
    }
    if !advice.knows_settings {
        report
            .line("The archive does not say what level it was made with, so \"now\" is level 4.")?;
    }
    report.line(match subject.is_foreign() {
        true => "The flags go with `zivar convert FILE NEW.zva`.",
        false => "The flags go with `zivar create` and `zivar convert OLD.zva NEW.zva`.",
    })
}

fn print_json(advice: &Advice, subject: &Subject<'_>, report: &mut Report) -> io::Result<()> {
    let total_bytes = advice.total_bytes;
    let sample = |sample_bytes: u64| {
        json!({
            "sample_bytes": sample_bytes,
            "total_bytes": total_bytes,
            "sampled": sample_bytes < total_bytes,
        })
    };
    let object = |kind: &str, row: &Row| {
        let fields = row_fields(kind, row, total_bytes);
        let is_estimate = advice.stored_is_estimate && std::ptr::eq(row, &advice.stored);
        let fields = joined(
            marked(fields, is_estimate),
            sample(row.forecast.sample_bytes),
        );
        let repeats = json!({ "counts_long_repeats": advice.counts_long_repeats });
        joined(joined(fields, repeats), subject.origin.fields())
    };
    report.json(&object("current", &advice.stored))?;
    for row in &advice.schemes {
        let kind = row.flags.as_ref().map_or("yardstick", |_| "scheme");
        report.json(&object(kind, row))?;
    }
    for (index, figure) in advice.theory.figures.iter().enumerate() {
        let mut fields = json!({
            "kind": figure.kind.label().replace(' ', "-"),
            "name": figure.name,
            "bits_per_byte": rounded(figure.bits_per_byte),
        });
        if index == 0 {
            fields["no_rate_because"] = json!(advice.theory.omission);
        }
        subject.print_json(joined(fields, sample(advice.sample_bytes)), report)?;
    }
    for row in &advice.block_sizes {
        report.json(&object("block-size", row))?;
    }
    for row in &advice.combinations {
        report.json(&object("combination", row))?;
    }
    report.json(&object(
        "advice",
        advice.best.as_ref().unwrap_or(&advice.stored),
    ))
}

fn row_fields(kind: &str, row: &Row, total_bytes: u64) -> Value {
    let forecast = &row.forecast;
    let projected_bytes = match kind {
        "block-size" => forecast.payload_bytes.saturating_add(forecast.header_bytes),
        _ => forecast.payload_bytes,
    };
    let has_blocks = row.block_size > 0;
    let mut fields = json!({
        "kind": kind,
        "name": row.name,
        "bits_per_byte": rounded(8.0 * ratio(projected_bytes, total_bytes)),
        "stored_bytes": forecast.sample_stored_bytes,
        "projected_bytes": projected_bytes,
        "flags": row.flags,
        "block_size": has_blocks.then_some(row.block_size),
        "now": row.is_current,
        "default": row.is_default,
        "decoded_per_read": has_blocks.then_some(forecast.decoded_per_read),
        "dictionary_bytes": forecast.dictionary_bytes,
        "size_bytes": forecast.size,
        "margin_bytes": forecast.margin,
        "pack_seconds": forecast.times.map(|it| it.pack),
        "unpack_seconds": forecast.times.map(|it| it.unpack),
        "read_seconds": forecast.times.map(|it| it.read),
    });
    // Scripts look for the one row that has this.
    if kind == "block-size" {
        fields["current"] = row.is_current.into();
    }
    fields
}
