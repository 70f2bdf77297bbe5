//! `zivar compact`.

use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, ensure};

use super::create::commit;
use super::encrypt::EncryptArgs;
use super::format::Format;
use super::merge::{describe_blocks, fragments_note, merge_options};
use super::options::ParityArg;
use super::streams::{archive_error, input_name, opening_error, output_error, quoted};
use super::update::check_can_be_updated;
use super::{Context, ReadArgs, Status};
use crate::archive::{self, Archive, Part};
use crate::text;
use crate::transfer::merge::merge;

const EXAMPLES: &str = "\
Examples:
  zivar compact notes.zva
  zivar compact --parity 5% notes.zva               Also protect it against damage
  zivar compact --generation 3 --force notes.zva    Go back to generation 3 for good

Afterwards the archive has one generation, and removed and replaced files can no longer be read. It needs \
room for a second copy, which takes the archive's place only once it is whole.";

/// Rewrite an archive without its dead space and its earlier generations
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("no_encrypt", |it| it.hide(true)))]
pub struct Args {
    /// The archive to rewrite
    archive: PathBuf,
    /// Keep this generation in place of the latest; needs --force
    #[arg(long, value_name = "N", value_parser = ReadArgs::parse_generation)]
    generation: Option<u64>,
    /// Give up the generations after the one that is kept
    #[arg(long, requires = "generation")]
    force: bool,
    #[command(flatten)]
    parity: ParityArg,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, name) = (&args.archive, input_name(&args.archive));
    let failed = |error| archive_error(path, error);
    check_can_be_updated(path)?;
    // A file that is protected from `add` and `remove` is not replaced either.
    File::options()
        .write(true)
        .open(path)
        .with_context(|| name.clone())?;
    // This takes the lock, so the archive is read only afterwards and no update is lost.
    let mut output = match context.rewrite(path, &args.encrypt)? {
        Some(rewrite) => rewrite.output,
        None => context.create_output(path, true)?,
    };
    let before = path.metadata().with_context(|| name.clone())?;
    let file = &*context.given(path)?;
    let latest = file.open_zva(&context.open_options());
    let latest = latest.map_err(|error| opening_error(path, file, error))?;
    let kept = args.choose(&latest)?;
    if args.changes_nothing(&latest).map_err(failed)? {
        context.note(format_args!(
            "{name}: nothing to drop; it has one generation and no dead space"
        ));
        return Ok(Status::Done);
    }

    if args.encrypt.is_asked() && !output.is_encrypted() {
        (args.encrypt.wish(Format::Zva, context)?).apply(&mut output, path)?;
    }
    let watch = context.watch("compacting");
    // An earlier generation may be from before the archive had any.
    let parity = args.parity.chosen().map_or_else(|| latest.parity(), Ok);
    let options = merge_options(Some(parity.map_err(failed)?), context);
    let options = options.for_encryption(output.is_encrypted());
    let merged = merge([kept], &mut output, &options, |event| context.report(event));
    let merged = merged.map_err(|error| match error.input() {
        Some(_) => failed(error.into()),
        None => output_error(path, error.into_error()),
    })?;
    commit(output, path, context)?;
    drop(watch);
    context.tell_of_repairs_in_copy(&latest, path);
    tell_what_went(path, &latest, &before, context);
    context.summary(describe_blocks(&merged));
    if merged.may_hold_fragments {
        context.warn(fragments_note(path, "removed or replaced"));
    }
    Ok(Status::Done)
}

impl Args {
    /// The generation to keep. Only `--force` gives up anything newer.
    fn choose(&self, latest: &Archive) -> anyhow::Result<Archive> {
        let (path, failed) = (&self.archive, |error| archive_error(&self.archive, error));
        let Some(number) = self.generation else {
            latest.check_not_outdated().map_err(failed)?;
            return Ok(latest.clone());
        };
        let kept = latest.at_generation(number).map_err(failed)?;
        let is_last = latest.generation_number() == Some(number) && !latest.may_be_outdated();
        ensure!(
            is_last || self.force,
            "{}: all that came after generation {number} would be lost\n\
             --force goes back to it for good\n\
             `zivar merge --generation {number} earlier.zva {}` writes it to another file",
            input_name(path),
            quoted(path)
        );
        Ok(kept)
    }

    fn changes_nothing(&self, latest: &Archive) -> archive::Result<bool> {
        let keeps_parity = match self.parity.chosen() {
            Some(chosen) => chosen == latest.parity()?,
            None => true,
        };
        Ok(keeps_parity
            && !self.encrypt.is_asked()
            && latest.generation_number() == Some(1)
            && latest.warnings().is_empty()
            && latest.repaired_bytes() == 0
            && !has_unfinished_update(latest)
            && latest.space()?.unique_bytes == latest.listed_bytes())
    }
}

fn has_unfinished_update(archive: &Archive) -> bool {
    archive.warnings().iter().any(|it| it.part == Part::Tail)
}

/// `before` is the status of the file that `old` still reads, and that `path` no longer names.
fn tell_what_went(path: &Path, old: &Archive, before: &Metadata, context: &Context) {
    let (name, old_len) = (input_name(path), before.len());
    if has_unfinished_update(old) {
        context.warn(format_args!(
            "{name}: what an unfinished update had left at its end is dropped"
        ));
    }
    let new_len = path.metadata().map_or(old_len, |after| after.len());
    let change = match old_len.checked_sub(new_len) {
        Some(saved) => format!(
            "saved {} ({})",
            text::size(saved),
            text::percent(saved, old_len)
        ),
        None => format!("grew by {}", text::size(new_len - old_len)),
    };
    let generations = match old.generation_number().unwrap_or(1).saturating_sub(1) {
        0 => String::new(),
        count => format!(
            "; {} dropped",
            text::counted(count, "generation", "generations")
        ),
    };
    context.note(format_args!(
        "{name}: {change}, and now takes {}{generations}",
        text::size(new_len)
    ));
    if before.nlink() > 1 {
        context.warn(format_args!(
            "{name}: other hard links still lead to the old file, with all its generations"
        ));
    }
}

/// Names `compact` if a quarter of the archive that was just updated is dead, and says whether it did.
pub fn mention_if_due(path: &Path, context: &Context) -> bool {
    // The update is done, whatever may keep this from being told.
    let space = context.open_options().open(path).and_then(|it| it.space());
    let due = space
        .ok()
        .filter(|space| space.dead >= space.total.div_ceil(4));
    if let Some(space) = due {
        context.note(format_args!(
            "{}: {} of it ({}) is dead space\n\
             removed and replaced files stay readable until `zivar compact {}` drops them",
            input_name(path),
            text::percent(space.dead, space.total),
            text::size(space.dead),
            quoted(path),
        ));
    }
    due.is_some()
}
