//! `zivar history`.

use std::io;
use std::path::PathBuf;

use jiff::tz::TimeZone;
use serde_json::json;

use super::report::Report;
use super::streams::{archive_error, input_name};
use super::{Context, Status};
use crate::archive::{Archive, Error, GenerationSummary};
use crate::foreign::{Opener, ReadOptions, Reads};
use crate::text;

const EXAMPLES: &str = "\
Examples:
  zivar history notes.zva
  zivar list notes.zva --generation 2      The archive as it was then
  zivar diff notes.zva --generation 2      What has changed since

Each `add` or `remove` makes a generation. An archive does not record when that was, so each line gives \
the time of its newest entry. `zivar compact` drops all generations but the last.";

/// List an archive's generations, oldest first
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, as a file or a URL; `-` is standard input
    archive: PathBuf,
    /// Print one JSON object for each generation
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let path = &args.archive;
    let zva = context.open_options().for_one_walk();
    let opener = Opener::new(zva, ReadOptions::default(), context.threads());
    let archive = context.open(path, &opener.reading(Reads::Nothing))?;
    let history = read(&archive, |damage| {
        context.problem_at_end(format!("{}: {damage}", input_name(path)));
    });
    let history = history.map_err(|error| archive_error(path, error))?;
    let mut report = Report::new(context)?;
    match args.json {
        true => print_json(&history, &mut report)?,
        false => print_lines(&history, &mut report)?,
    }
    report.finish()?;
    Ok(Status::Done)
}

/// The generations that can be read. Damage to one does not hide the others.
fn read(
    archive: &Archive,
    mut on_damage: impl FnMut(String),
) -> Result<Vec<GenerationSummary>, Error> {
    let mut history = Vec::new();
    for generation in archive.generations() {
        match generation.map(|it| (it.generation_number(), it.generation_summary())) {
            Ok((_, Ok(summary))) => history.push(summary),
            Ok((number, Err(error))) => {
                let (number, damage) = (number.unwrap_or_default(), error.into_damage()?);
                on_damage(format!("generation {number} cannot be listed: {damage}"));
            }
            Err(error) => on_damage(format!(
                "{}\nthat generation and those before it cannot be reached",
                error.into_damage()?
            )),
        }
    }
    history.reverse();
    Ok(history)
}

fn print_json(history: &[GenerationSummary], report: &mut Report) -> io::Result<()> {
    history.iter().try_for_each(|generation| {
        report.json(&json!({
            "generation": generation.number,
            "entries": generation.entries,
            "original_bytes": generation.original_bytes,
            "archive_bytes": generation.archive_bytes,
            "newest_mtime": generation.newest_mtime.map(|time| time.seconds()),
            "newest_mtime_nanos": generation.newest_mtime.map(|time| time.nanos()),
        }))
    })
}

fn print_lines(history: &[GenerationSummary], report: &mut Report) -> io::Result<()> {
    let width = |cell: fn(&GenerationSummary) -> String| {
        history.iter().map(|it| cell(it).len()).max().unwrap_or(0)
    };
    let number_width = width(|it| it.number.to_string());
    let count_width = width(|it| text::count(it.entries));
    let zone = TimeZone::system();
    history.iter().try_for_each(|generation| {
        let newest = generation.newest_mtime.map_or_else(String::new, |time| {
            format!("  newest {}", text::local_time(time.seconds(), &zone))
        });
        report.line(format_args!(
            "{:>number_width$}  {:>count_width$} {:7}  {:>8} in {:>8}{newest}",
            generation.number,
            text::count(generation.entries),
            if generation.entries == 1 {
                "entry"
            } else {
                "entries"
            },
            text::size(generation.original_bytes),
            text::size(generation.archive_bytes),
        ))
    })
}
