//! `zivar diff`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail, ensure};

use super::streams::{archive_error, input_name, is_standard};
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
  zivar diff site.zva --generation 2                      What has changed since generation 2
  zivar diff site.zva --generation 2 --to-generation 3    What one update changed

Exit status: 0 if they are the same, 1 if not.";

/// Compare an archive with a folder, another archive, or another of its generations
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The older side, to which --generation applies
    archive: PathBuf,
    /// The newer side: a folder or an archive [default, with --generation: ARCHIVE]
    #[arg(required_unless_present = "generation")]
    other: Option<PathBuf>,
    /// Read the newer side as it was in this generation
    #[arg(long, value_name = "N", value_parser = ReadArgs::parse_generation)]
    to_generation: Option<u64>,
    /// Count a different modification time as a difference
    #[arg(long)]
    times: bool,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (archive, other) = match &args.other {
        Some(other) => args.open_both(other, context)?,
        None => args.open_generations(context)?,
    };
    let (other_path, is_directory) = (
        args.other.as_ref().unwrap_or(&args.archive),
        other.is_none(),
    );
    let old = Tree::of_archive(&archive).with_context(|| input_name(&args.archive))?;
    let new = match &other {
        Some(other) => Tree::of_archive(other),
        None => Tree::of_directory(other_path, args.archive.metadata().ok().as_ref()),
    };
    let new = new.with_context(|| input_name(other_path))?;
    let options = DiffOptions {
        times: args.times,
        threads: other.iter().fold(
            archive.reading_threads(context.threads()),
            |threads, other| other.reading_threads(threads),
        ),
    };
    print_changes([&old, &new], options, context)?;
    if is_directory && holds_only_the_directory(&archive, other_path) {
        context.note(format!(
            "{} holds {} itself, not just its contents: compare it with the directory above",
            input_name(&args.archive),
            escape_path(other_path),
        ));
    }
    Ok(Status::Done)
}

impl Args {
    /// The two sides. The newer is `None` if `other` is a directory.
    fn open_both(
        &self,
        other: &Path,
        context: &Context,
    ) -> anyhow::Result<(Archive, Option<Archive>)> {
        if is_standard(&self.archive) && is_standard(other) {
            bail!("only one of the two can be standard input");
        }
        let opener = self.read.opener(context);
        let old = context.open(&self.archive, &opener)?;
        if !is_standard(other) && other.is_dir() {
            ensure!(
                self.to_generation.is_none(),
                "{}: is a folder, and only a .zva has generations",
                input_name(other)
            );
            return Ok((old, None));
        }
        let new = context.open(other, &opener.at_generation(self.to_generation))?;
        Ok((old, Some(new)))
    }

    /// Two generations of ARCHIVE, which is opened only once.
    fn open_generations(&self, context: &Context) -> anyhow::Result<(Archive, Option<Archive>)> {
        let opener = self.read.opener(context).at_generation(self.to_generation);
        let new = context.open(&self.archive, &opener)?;
        let old = self.read.generation.map(|number| new.at_generation(number));
        let old = old.context("nothing to compare it with")?;
        Ok((
            old.map_err(|error| archive_error(&self.archive, error))?,
            Some(new),
        ))
    }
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
