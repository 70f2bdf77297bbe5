//! `zivar verify` on another format, by that format's own checksums.

use std::io::Write;
use std::path::Path;

use crate::archive::Archive;
use crate::cli::streams::{archive_error, input_name};
use crate::cli::{Context, Status};
use crate::foreign::{self, Checked};
use crate::text::{counted, escape};

pub fn run(archive: &Archive, path: &Path, context: &Context) -> anyhow::Result<Status> {
    let (name, profile) = (input_name(path), archive.profile());
    let watch = context.watch("verifying");
    let checked = foreign::verify(archive, context.threads(), context.progress());
    let checked = checked.map_err(|error| archive_error(path, error))?;
    drop(watch);

    for warning in &profile.warnings {
        context.warn(format_args!("{name}: {warning}"));
    }
    for problem in profile.losses() {
        context.problem(format_args!("{name}: {problem}"));
    }
    let mut output = context.output()?;
    for (file, error) in checked.damaged.iter().chain(&checked.unreadable) {
        let (file, error) = (escape(file), error.to_string());
        let sentence = format!("{file}: {error}");
        if !(profile.problems.iter()).any(|told| *told == error || *told == sentence) {
            context.problem(format_args!("{name}: {sentence}"));
        }
    }
    for file in checked
        .damaged
        .iter()
        .map(|(file, _)| file)
        .chain(&checked.in_doubt)
    {
        writeln!(output, "{}", escape(file))?;
    }
    output.flush()?;

    let files = counted(checked.files, "file", "files");
    match (context.status(), &profile.unchecked) {
        (Status::Done, None) => context.note(format_args!("{name}: intact, {files}")),
        (Status::Done, Some(why)) => context.warn(format_args!(
            "{name}: no damage found in {files}, but not all of their contents can be checked: {why}"
        )),
        (Status::Problems, _) => context.note(format_args!("{name}: {}", verdict(&checked, archive))),
    }
    Ok(Status::Done)
}

fn verdict(checked: &Checked, archive: &Archive) -> String {
    let others = [
        (checked.in_doubt.len(), "may be wrong", "may be wrong"),
        (
            checked.unreadable.len(),
            "cannot be checked",
            "cannot be checked",
        ),
    ];
    let mut parts = vec![counted(
        checked.damaged.len() as u64,
        "file is damaged",
        "files are damaged",
    )];
    let mut rest = checked.files - checked.damaged.len() as u64;
    for (count, one, many) in others.into_iter().filter(|it| it.0 > 0) {
        parts.push(counted(count as u64, one, many));
        rest -= count as u64;
    }
    parts.push(match &archive.profile().unchecked {
        Some(why) if rest > 0 => format!(
            "{} be read but not checked: {why}",
            counted(rest, "can", "can")
        ),
        _ => counted(rest, "is intact", "are intact"),
    });
    let way_out = if rest > 0 {
        "\n`zivar extract` unpacks all that can be read"
    } else {
        ""
    };
    parts.join(", ") + way_out
}
