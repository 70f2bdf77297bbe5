//! `zivar extract`.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::anyhow;

use super::selection::{exclusions, selection, selection_error};
use super::streams::{archive_error, input_name, salvage_line};
use super::{Context, Status, parse_size};
use crate::archive::{self, Archive, Error, Part};
use crate::text;
use crate::transfer::{self, Event, Existing, ExtractOptions, Patterns, ProblemKind, Tally};

const EXAMPLES: &str = "\
Examples:
  zivar extract photos.zva
  zivar extract src.zva src/codec '*.md' -C out
  zivar extract release.zva --strip-components 1 --overwrite
  zivar extract download.zva -C out --max-size 2G

Nothing is written outside the destination. Damaged files are named and left out; all others arrive.";

/// Unpack an archive, or part of it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive; `-` is standard input
    archive: PathBuf,
    /// Files, folders or globs in the archive [default: all]
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Unpack into DIR, which is made if it is missing [default: here]
    #[arg(short = 'C', long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: Option<PathBuf>,
    /// Replace existing files, each once its replacement is whole
    #[arg(long, conflicts_with = "skip_existing")]
    overwrite: bool,
    /// Keep existing files without calling that a problem
    #[arg(long)]
    skip_existing: bool,
    /// Drop the first N names of each path
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    /// Leave out what matches GLOB, at any depth unless it begins with `./`; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
    /// As root, restore neither owners nor set-id bits
    #[arg(long)]
    no_same_owner: bool,
    /// As root, restore owners by their ids instead of their names
    #[arg(long)]
    numeric_owner: bool,
    /// Write nothing if the files add up to more than SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
}

/// How often the problems that have a way out came up.
#[derive(Default)]
struct Counts {
    existing: u64,
    damaged: u64,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let excluded = exclusions(&args.exclude)?;
    let mut archive = context.open(&args.archive)?;
    let watch = context.watch("extracting");
    let mut counts = Counts::default();
    let mut result = args.extract(&archive, &excluded, context, &mut counts);
    if let Err(Error::Damaged(damage)) = &result {
        archive = args.recover(&archive, damage, context)?;
        result = args.extract(&archive, &excluded, context, &mut counts);
    }
    drop(watch);
    let tally = result.map_err(|error| args.explain(&archive, error))?;
    args.sum_up(&tally, &counts, context);
    Ok(Status::Done)
}

impl Args {
    fn destination(&self) -> &Path {
        self.directory.as_deref().unwrap_or(Path::new("."))
    }

    fn options(&self, context: &Context) -> ExtractOptions {
        let existing = match (self.overwrite, self.skip_existing) {
            (true, _) => Existing::Overwrite,
            (_, true) => Existing::Skip,
            _ => Existing::Refuse,
        };
        ExtractOptions::new()
            .existing(existing)
            .strip_components(self.strip_components)
            .same_owner(!self.no_same_owner)
            .numeric_owner(self.numeric_owner)
            .max_size(self.max_size.unwrap_or(u64::MAX))
            .threads(context.threads())
            .progress(context.progress().clone())
    }

    fn extract(
        &self,
        archive: &Archive,
        excluded: &Patterns,
        context: &Context,
        counts: &mut Counts,
    ) -> archive::Result<Tally> {
        let selection = selection(archive, &self.paths)?.exclude(excluded.clone());
        transfer::extract(
            &selection,
            self.destination(),
            &self.options(context),
            |event| {
                if let Event::Problem(problem) = &event {
                    counts.existing += u64::from(problem.kind() == ProblemKind::Exists);
                    counts.damaged += u64::from(problem.kind() == ProblemKind::Damaged);
                }
                context.report(event);
            },
        )
    }

    /// Rebuilds a damaged index from the archive's second copy of the metadata.
    fn recover(
        &self,
        archive: &Archive,
        damage: &archive::Damage,
        context: &Context,
    ) -> anyhow::Result<Archive> {
        let name = input_name(&self.archive);
        let recovery = archive.recovered(context.progress());
        let recovery = recovery.map_err(|error| archive_error(&self.archive, error))?;
        context.problem(format_args!(
            "{name}: {damage}\nthe entries are taken from the manifests instead"
        ));
        for damage in recovery
            .damage
            .iter()
            .filter(|damage| matches!(damage.part, Part::Manifest | Part::Other))
        {
            context.problem(format_args!(
                "{name}: {damage}\nentries that were named only there are lost"
            ));
        }
        Ok(recovery.archive)
    }

    fn explain(&self, archive: &Archive, error: Error) -> anyhow::Error {
        match error {
            Error::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                anyhow!(
                    "{}: {error}\nnothing was written; --max-size sets the limit",
                    input_name(&self.archive)
                )
            }
            // It names its file, which is in the destination.
            Error::Io(error) if error.raw_os_error().is_none() => error.into(),
            Error::NotFound { .. } if self.directory.is_none() && self.paths.len() == 1 => {
                let error = selection_error(archive, &self.archive, error);
                anyhow!("{error}\nto name the folder to unpack into, put -C before it")
            }
            _ => selection_error(archive, &self.archive, error),
        }
    }

    fn sum_up(&self, tally: &Tally, counts: &Counts, context: &Context) {
        if counts.existing > 0 {
            let kept = text::counted(
                counts.existing,
                "existing entry was",
                "existing entries were",
            );
            context.note(match self.skip_existing {
                true => format!("{kept} in the way of a folder: only --overwrite makes room"),
                false => format!(
                    "{kept} kept: --overwrite replaces files, --skip-existing leaves them be"
                ),
            });
        }
        if counts.damaged > 0 {
            context.note(format_args!(
                "{} left out: {} with --partial keeps what survives",
                text::counted(counts.damaged, "damaged file was", "damaged files were"),
                salvage_line(&self.archive),
            ));
        }
        let is_filtered = self.strip_components > 0 || !self.exclude.is_empty();
        if is_filtered && *tally == Tally::default() {
            context.warn("nothing was extracted: --strip-components or --exclude left no entry");
        }
        let kept = match tally.kept {
            0 => String::new(),
            kept => format!("; {} already there", text::count(kept)),
        };
        context.summary(format_args!(
            "{}: {} extracted, {}{kept}",
            text::escape_path(self.destination()),
            text::counted(tally.entries, "entry", "entries"),
            text::size(tally.bytes),
        ));
    }
}
