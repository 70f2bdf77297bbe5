//! `inspect --compare`: other schemes, the papers' figures and other block sizes.

use std::collections::BTreeMap;
use std::io;

use anyhow::Result;
use serde_json::{Value, json};

use super::Subject;
use super::json::{joined, rounded};
use crate::analysis::{self, BlockSizes, Comparison, ratio};
use crate::archive::BlockSize;
use crate::cli::report::{Report, Table};
use crate::text::{percent, size, typed_size};

/// A smaller saving is not worth rewriting an archive for.
const WORTHWHILE_SAVING: f64 = 0.01;

pub(super) fn print(subject: &Subject<'_>, report: &mut Report) -> Result<()> {
    let Subject {
        args,
        context,
        archive,
        selection,
        ..
    } = subject;
    let (threads, progress) = (context.threads(), context.progress());
    let watch = context.watch("comparing");
    let mut schemes = analysis::compare_schemes(archive, selection, threads, progress)?;
    let sizes = analysis::compare_block_sizes(archive, selection, &schemes, threads, progress)?;
    drop(watch);
    keep_block_size(&mut schemes, archive.block_size());
    let damage = schemes.damage.iter().chain(&sizes.damage);
    let distinct: BTreeMap<_, _> = damage.map(|it| (it.to_string(), it.clone())).collect();
    subject.report_damage(&distinct.into_values().collect::<Vec<_>>());

    if schemes.sample_bytes == 0 {
        context.note(format_args!("{} has no data to compare", subject.title()));
    } else if args.json {
        print_json(&schemes, &sizes, report)?;
    } else {
        let extent = extent(schemes.sample_bytes, schemes.total_bytes);
        report.heading(format_args!(
            "{}: {extent}, encoded in every scheme",
            subject.title()
        ))?;
        report.line(advice(&schemes))?;
        report.table(&scheme_table(&schemes))?;
        report.table(&figure_table(&schemes))?;
        report.table(&block_size_table(&sizes, schemes.total_bytes))?;
        print_notes(&schemes, &sizes, report)?;
    }
    Ok(())
}

fn extent(sample_bytes: u64, total_bytes: u64) -> String {
    if sample_bytes < total_bytes {
        return format!(
            "a sample of {} from {}",
            size(sample_bytes),
            size(total_bytes)
        );
    }
    format!("all {}", size(total_bytes))
}

fn advice(schemes: &Comparison) -> String {
    let usable = schemes.trials.iter();
    let usable = usable.filter_map(|trial| Some((trial.stored_bytes, trial.flags.as_ref()?)));
    match usable.min_by_key(|(stored_bytes, _)| *stored_bytes) {
        Some((best, flags)) if ratio(best, schemes.stored_bytes) <= 1.0 - WORTHWHILE_SAVING => {
            let saving = percent(schemes.stored_bytes - best, schemes.stored_bytes);
            format!("{flags} does best, and would save {saving} of what is stored now.")
        }
        _ => "No other scheme would save as much as 1% of what is stored now.".to_owned(),
    }
}

fn scheme_table(schemes: &Comparison) -> Table {
    let size_title = if schemes.is_sampled() {
        ">Projected"
    } else {
        ">Size"
    };
    let mut table = Table::new(&[
        &format!("{:<27}", "Scheme"),
        ">Bits/byte",
        ">%",
        size_title,
        "Flags",
    ]);
    let mut add = |name: &str, stored_bytes: u64, flags: &str| {
        table.row([
            format!("  {name}"),
            format!("{:.2}", 8.0 * ratio(stored_bytes, schemes.sample_bytes)),
            percent(stored_bytes, schemes.sample_bytes),
            size(schemes.projected_bytes(stored_bytes)),
            flags.to_owned(),
        ]);
    };
    add("as stored", schemes.stored_bytes, "");
    for trial in &schemes.trials {
        add(
            &trial.name,
            trial.stored_bytes,
            trial.flags.as_deref().unwrap_or("(a yardstick)"),
        );
    }
    table
}

fn figure_table(schemes: &Comparison) -> Table {
    let mut table = Table::new(&[&format!("{:<27}", "Theory"), ">Bits/byte", ""]);
    for figure in &schemes.figures {
        table.row([
            format!("  {}", figure.name),
            format!("{:.2}", figure.bits_per_byte),
            format!("{} {}", figure.kind.label(), figure.meaning),
        ]);
    }
    table
}

fn block_size_table(sizes: &BlockSizes, total_bytes: u64) -> Table {
    let mut table = Table::new(&[
        "Block size",
        ">Decoded per read",
        ">%",
        ">Projected",
        "Flags",
    ]);
    for trial in &sizes.trials {
        table.row([
            format!(
                "  {}{}",
                size(trial.block_size),
                if trial.is_current { " (now)" } else { "" }
            ),
            size(trial.decoded_per_read),
            percent(trial.projected_bytes, total_bytes),
            size(trial.projected_bytes),
            block_size_flag(trial.block_size),
        ]);
    }
    table
}

fn block_size_flag(block_size: u64) -> String {
    format!("--block-size {}", typed_size(block_size))
}

/// The trials kept the archive's blocks, so their flags give the same size only if they do too.
fn keep_block_size(schemes: &mut Comparison, block_size: BlockSize) {
    if block_size != BlockSize::DEFAULT {
        for flags in schemes.trials.iter_mut().filter_map(|it| it.flags.as_mut()) {
            *flags = format!("{flags} {}", block_size_flag(block_size.get() as u64));
        }
    }
}

fn print_notes(schemes: &Comparison, sizes: &BlockSizes, report: &mut Report) -> io::Result<()> {
    let extent = extent(sizes.sample_bytes, schemes.total_bytes);
    report.line("")?;
    report.line(format_args!(
        "Block sizes: lz level 4 with block headers, on {extent}."
    ))?;
    report.line("No size includes the dictionary, the index or a yardstick's code book.")?;
    report.line("The flags go with `zivar create` and `zivar convert OLD.zva NEW.zva`.")
}

fn print_json(schemes: &Comparison, sizes: &BlockSizes, report: &mut Report) -> io::Result<()> {
    let total_bytes = schemes.total_bytes;
    let mut row = |fields: Value, sample_bytes: u64| {
        let sample = json!({
            "sample_bytes": sample_bytes,
            "total_bytes": total_bytes,
            "sampled": sample_bytes < total_bytes,
        });
        report.json(&joined(fields, sample))
    };
    let encoded = |kind: &str, name: &str, stored_bytes: u64, flags: Option<&str>| {
        json!({
            "kind": kind,
            "name": name,
            "bits_per_byte": rounded(8.0 * ratio(stored_bytes, schemes.sample_bytes)),
            "stored_bytes": stored_bytes,
            "projected_bytes": schemes.projected_bytes(stored_bytes),
            "flags": flags,
        })
    };
    row(
        encoded("current", "as stored", schemes.stored_bytes, None),
        schemes.sample_bytes,
    )?;
    for trial in &schemes.trials {
        let kind = if trial.flags.is_some() {
            "scheme"
        } else {
            "yardstick"
        };
        let fields = encoded(
            kind,
            &trial.name,
            trial.stored_bytes,
            trial.flags.as_deref(),
        );
        row(fields, schemes.sample_bytes)?;
    }
    for figure in &schemes.figures {
        let fields = json!({
            "kind": figure.kind.label().replace(' ', "-"),
            "name": figure.name,
            "bits_per_byte": rounded(figure.bits_per_byte),
        });
        row(fields, schemes.sample_bytes)?;
    }
    for trial in &sizes.trials {
        let fields = json!({
            "kind": "block-size",
            "name": size(trial.block_size),
            "bits_per_byte": rounded(8.0 * ratio(trial.projected_bytes, total_bytes)),
            "block_size": trial.block_size,
            "current": trial.is_current,
            "decoded_per_read": trial.decoded_per_read,
            "projected_bytes": trial.projected_bytes,
            "flags": block_size_flag(trial.block_size),
        });
        row(fields, sizes.sample_bytes)?;
    }
    Ok(())
}
