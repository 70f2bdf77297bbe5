//! `zivar diff`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail};

use super::streams::{input_name, is_standard};
use super::{Context, ReadArgs, Status};
use crate::archive::Archive;
use crate::source::is_unavailable;
use crate::text::{escape, escape_path};
use crate::transfer::diff::{Change, DiffOptions, Tree, diff};

const EXAMPLES: &str = "\
Each line is a letter and a path: A is only in OTHER, D is only in ARCHIVE, and M differs in contents, \
type, link target or mode. The top of ARCHIVE is compared with the top of OTHER.

Examples:
  zivar diff site.zva public        What has changed since `zivar create site.zva -C public .`
  zivar diff --times old.zva new.zva

Exit status: 0 if they are the same, 1 if not.";

/// Compare an archive with a directory or another archive
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The older side
    archive: PathBuf,
    /// The newer side: a directory or an archive
    other: PathBuf,
    /// Count a different modification time as a difference
    #[arg(long)]
    times: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    if is_standard(&args.archive) && is_standard(&args.other) {
        bail!("only one of the two can be standard input");
    }
    let opener = args.read.opener(context);
    let archive = context.open(&args.archive, &opener)?;
    let old = Tree::of_archive(&archive).with_context(|| input_name(&args.archive))?;
    let is_directory = !is_standard(&args.other) && args.other.is_dir();
    let other = (!is_directory)
        .then(|| context.open(&args.other, &opener))
        .transpose()?;
    let new = match &other {
        Some(other) => Tree::of_archive(other),
        None => Tree::of_directory(&args.other, args.archive.metadata().ok().as_ref()),
    };
    let new = new.with_context(|| input_name(&args.other))?;
    let options = DiffOptions {
        times: args.times,
        threads: other.iter().fold(
            archive.reading_threads(context.threads()),
            |threads, other| other.reading_threads(threads),
        ),
    };
    print_changes([&old, &new], options, context)?;
    if is_directory && holds_only_the_directory(&archive, &args.other) {
        context.note(format!(
            "{} holds {} itself, not just its contents: compare it with the directory above",
            input_name(&args.archive),
            escape_path(&args.other),
        ));
    }
    Ok(Status::Done)
}

fn print_changes(
    [old, new]: [&Tree; 2],
    options: DiffOptions,
    context: &Context,
) -> anyhow::Result<()> {
    let mut output = context.output()?;
    diff(old, new, options, |path, change| {
        context.answer_no();
        let path = escape(if path.is_empty() { b"." } else { path });
        match change {
            Change::Added => writeln!(output, "A {path}"),
            Change::Deleted => writeln!(output, "D {path}"),
            Change::Modified(what) => {
                context.detail(format_args!("{path}: the {what} changed"));
                writeln!(output, "M {path}")
            }
            // Every other file would fail the same way.
            Change::Unreadable(error) if is_unavailable(&error) => Err(io::Error::new(
                error.kind(),
                format!("cannot compare {path}: {error}"),
            )),
            Change::Unreadable(error) => {
                context.problem(format_args!("cannot compare {path}: {error}"));
                Ok(())
            }
        }
    })?;
    output.flush()?;
    Ok(())
}

/// Whether the archive looks made by `create ARCHIVE directory`, so that the tops are out of step.
fn holds_only_the_directory(archive: &Archive, directory: &Path) -> bool {
    let Some(name) = directory.file_name() else {
        return false;
    };
    let has_one_entry = |root: crate::archive::Entry| root.child_ids().count() == 1;
    archive.root().is_ok_and(has_one_entry)
        && archive.lookup(name.as_encoded_bytes()).is_ok()
        && !directory.join(name).exists()
}
