//! `zivar extract`.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};
use rustix::fs::Mode;
use rustix::process::{geteuid, umask};

use super::format::has_archive_name;
use super::opening;
use super::selection::{exclusions, selection, selection_error};
use super::streams::{archive_error, input_name, is_standard, salvage_line};
use super::{Context, ReadArgs, Status, parse_size};
use crate::archive::{self, Archive, Error, Part};
use crate::foreign::Reads;
use crate::source::is_source_failure;
use crate::text;
use crate::transfer::{self, Event, Existing, ExtractOptions, Patterns, ProblemKind, Tally};

const EXAMPLES: &str = "\
Examples:
  zivar extract photos.zva
  zivar extract src.zva src/codec '*.md' -C out
  zivar extract release.zva --strip-components 1 --overwrite
  zivar extract download.zva --into-folder --umask --max-size 2G

Nothing is written outside the destination. Damaged files are named and left out; all others arrive.";

/// Unpack an archive, or part of it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, as a file or a URL; `-` is standard input
    archive: PathBuf,
    /// Files, folders or globs in the archive [default: all]
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Unpack into DIR, which is made if it is missing [default: here]
    #[arg(short = 'C', long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: Option<PathBuf>,
    /// Unpack into a folder named after the archive, unless it holds just one folder
    #[arg(long)]
    into_folder: bool,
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
    /// Withhold the rights that the umask does, from access lists too
    #[arg(long)]
    umask: bool,
    /// As root, restore neither owners nor set-id bits
    #[arg(long)]
    no_same_owner: bool,
    /// As root, restore owners by their ids instead of their names
    #[arg(long)]
    numeric_owner: bool,
    /// Write nothing if the files add up to more than SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_size: Option<u64>,
    #[command(flatten)]
    read: ReadArgs,
}

/// How often the problems that have a way out came up.
#[derive(Default)]
struct Counts {
    existing: u64,
    damaged: u64,
}

pub fn run(mut args: Args, context: &Context) -> anyhow::Result<Status> {
    let excluded = exclusions(&args.exclude)?;
    args.check_options(context)?;
    // Whether it holds just one folder is a question about all of it.
    let reads = if args.into_folder && !args.paths.is_empty() {
        Reads::Anywhere
    } else {
        Reads::InOrder
    };
    let opener = args.read.opener(context).reading(reads);
    let parts = context.open_parts(&args.archive, &args.paths, opener)?;
    // Each would be a job of its own, with no common limit and no check beforehand.
    let opening::Part { level, name, paths } = context.only_part(parts)?;
    (args.archive, args.paths) = (name, paths);
    let mut archive = level.archive;
    let watch = context.watch("extracting");
    let mut counts = Counts::default();
    let mut result = args.extract(&archive, &excluded, context, &mut counts);
    if let Err(Error::Damaged(damage)) = &result
        && !archive.profile().is_foreign()
    {
        archive = args.recover(&archive, damage, context)?;
        result = args.extract(&archive, &excluded, context, &mut counts);
    }
    drop(watch);
    let (destination, tally) = result.map_err(|error| args.explain(&archive, error))?;
    args.sum_up(&archive, &destination, &tally, &counts, context);
    Ok(Status::Done)
}

/// The archive's name without its endings: `site` for `site.zva`, `site.tar.gz` or `site.zip.age`.
fn folder_name(archive: &Path) -> OsString {
    let name = opening::urls::file_name(archive).unwrap_or_default();
    let name = Path::new(&name);
    let is_inner = |ending: &OsStr| {
        ["tar", "zva"]
            .iter()
            .any(|it| ending.eq_ignore_ascii_case(it))
    };
    let mut stem = Path::new(name.file_stem().unwrap_or_default());
    if name.extension().is_some_and(|it| it == "age") && has_archive_name(stem) {
        stem = Path::new(stem.file_stem().unwrap_or_default());
    }
    if stem.extension().is_some_and(is_inner) {
        stem = Path::new(stem.file_stem().unwrap_or_default());
    }
    // The folder can have neither the archive's own name, nor `.` or `..`.
    match stem == name || stem.file_name().is_none() {
        true => [name.as_os_str(), OsStr::new(".d")].into_iter().collect(),
        false => stem.into(),
    }
}

/// The system tells it only in exchange for another, so no file may be made meanwhile.
fn current_umask() -> u32 {
    let bits = umask(Mode::RWXG | Mode::RWXO);
    umask(bits);
    bits.as_raw_mode() as _
}

impl Args {
    fn check_options(&self, context: &Context) -> anyhow::Result<()> {
        ensure!(
            !(self.into_folder && is_standard(&self.archive)),
            "standard input has no name for --into-folder to give a folder\n-C DIR names the folder"
        );
        (self.directory.as_deref()).map_or(Ok(()), opening::urls::refuse_to_write)?;
        let numeric = [("--numeric-owner", self.numeric_owner)];
        if !geteuid().is_root() {
            context.warn_of_idle(numeric, "on owners, since only root restores them");
        } else if self.no_same_owner {
            context.warn_of_idle(numeric, "on owners with --no-same-owner");
        }
        Ok(())
    }

    fn destination(&self, archive: &Archive, options: &ExtractOptions) -> archive::Result<PathBuf> {
        if !self.into_folder || transfer::unpacks_to_one_folder(archive, options)? {
            return Ok(self.directory.clone().unwrap_or_else(|| ".".into()));
        }
        let above = self.directory.as_deref().unwrap_or(Path::new(""));
        let folder = above.join(folder_name(&self.archive));
        // Nobody named it, and another archive may have left a link there that leads anywhere.
        if folder.symlink_metadata().is_ok_and(|found| !found.is_dir()) {
            return Err(Error::Io(io::Error::other(format!(
                "{}: a file or a link is in the place of the folder to unpack into\n\
                 -C DIR, without --into-folder, names another",
                text::escape_path(&folder)
            ))));
        }
        Ok(folder)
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
            .umask(if self.umask { current_umask() } else { 0 })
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
    ) -> archive::Result<(PathBuf, Tally)> {
        let selection = selection(archive, &self.paths)?.exclude(excluded.clone());
        let options = self.options(context);
        let destination = self.destination(archive, &options)?;
        let tally = transfer::extract(&selection, &destination, &options, |event| {
            if let Event::Problem(problem) = &event {
                counts.existing += u64::from(problem.kind() == ProblemKind::Exists);
                counts.damaged += u64::from(problem.kind() == ProblemKind::Damaged);
            }
            context.report(event);
        })?;
        Ok((destination, tally))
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
            Error::Io(error) if !is_source_failure(&error) => error.into(),
            Error::NotFound { .. } if self.directory.is_none() && self.paths.len() == 1 => {
                let error = selection_error(archive, &self.archive, error);
                anyhow!("{error}\nto name the folder to unpack into, put -C before it")
            }
            _ => selection_error(archive, &self.archive, error),
        }
    }

    fn sum_up(
        &self,
        archive: &Archive,
        destination: &Path,
        tally: &Tally,
        counts: &Counts,
        context: &Context,
    ) {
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
            let way_out = match archive.profile().is_foreign() {
                true => "`zivar cat` gives as much of one as can be read".to_owned(),
                false => format!(
                    "{} with --partial keeps what survives",
                    salvage_line(&self.archive)
                ),
            };
            let damaged = text::counted(counts.damaged, "damaged file was", "damaged files were");
            context.note(format_args!("{damaged} left out: {way_out}"));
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
            text::escape_path(destination),
            text::counted(tally.entries, "entry", "entries"),
            text::size(tally.bytes),
        ));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_folder_is_named_without_the_endings() {
        for name in [
            "site.zva",
            "site.tar.gz",
            "site.zva.age",
            "site.tar.gz.age",
            "site.age",
        ] {
            assert_eq!(super::folder_name(name.as_ref()), "site");
        }
    }
}
