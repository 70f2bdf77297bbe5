//! `zivar verify`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context as _;

use super::streams::{input_name, opening_error, salvage_line};
use super::{Context, Status};
use crate::archive::{self, Archive, Damage, Error, Part, Verification};
use crate::text::{self, escape};

const EXAMPLES: &str = "\
Examples:
  zivar verify photos.zva
  zivar verify photos.zva > damaged-files.txt

The damage is described on standard error, and each damaged file's path goes to standard output.";

/// Check every byte of an archive, and name each damaged file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive; `-` is standard input
    archive: PathBuf,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, name) = (&args.archive, input_name(&args.archive));
    let file = context.input_file(path)?;
    let watch = context.watch("verifying");
    let copies = file
        .try_clone()
        .and_then(|copy| Ok([copy, file.try_clone()?]));
    let found = examine(copies.with_context(|| name.clone())?, context);
    let found = found.map_err(|error| opening_error(path, &file, error))?;
    drop(watch);
    if found.is_intact() {
        let files = text::counted(found.files, "file", "files");
        context.note(format_args!("{name}: intact, {files}"));
        return Ok(Status::Done);
    }
    for damage in &found.damage {
        context.problem(format_args!("{name}: {damage}"));
    }
    let mut output = context.output()?;
    for path in &found.damaged_files {
        writeln!(output, "{}", escape(path))?;
    }
    output.flush()?;
    context.note(verdict(path, &found));
    Ok(Status::Problems)
}

/// Verifies the archive, or if it does not open, sees what can be recovered from it.
fn examine([file, copy]: [std::fs::File; 2], context: &Context) -> archive::Result<Verification> {
    let opened = context.open_options().open_file(file);
    let cause = match opened
        .and_then(|archive| archive.verify(context.threads(), context.progress()))
    {
        Err(cause @ (Error::Damaged(_) | Error::Truncated { .. } | Error::NotAnArchive)) => cause,
        result => return result,
    };
    let whole = || vec![Damage::new(Part::Tail, None, &cause)];
    match Archive::recover(copy, context.progress()) {
        Ok(recovery) => Ok(Verification {
            damage: if recovery.damage.is_empty() {
                whole()
            } else {
                recovery.damage
            },
            damaged_files: recovery.damaged_files,
            files: recovery.files,
        }),
        Err(Error::Damaged(_) | Error::Truncated { .. }) => Ok(Verification {
            damage: whole(),
            ..Verification::default()
        }),
        Err(error) => Err(error),
    }
}

fn verdict(path: &Path, found: &Verification) -> String {
    let damaged = found.damaged_files.len() as u64;
    let intact = found.files.saturating_sub(damaged);
    let counts = format!(
        "{}: {} damaged, {} intact",
        input_name(path),
        text::counted(damaged, "file is", "files are"),
        text::counted(intact, "is", "are"),
    );
    format!(
        "{counts}\n{} writes all that is intact to a new archive",
        salvage_line(path)
    )
}
