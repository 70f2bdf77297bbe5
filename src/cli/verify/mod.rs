//! `zivar verify`.

mod foreign;
mod parity;

use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::path::{Path, PathBuf};

use super::opening::{Given, unknown_format};
use super::streams::{input_name, salvage_line};
use super::{Context, ReadArgs, Status};
use crate::archive::{self, Archive, BlockNumber, Damage, Error, Part, Verification};
use crate::foreign::Reads;
use crate::text::{self, escape};

const EXAMPLES: &str = "\
Examples:
  zivar verify photos.zva
  zivar verify photos.zva > damaged-files.txt

The damage is described on standard error, and each damaged file's path goes to standard output.";

/// Check every byte of an archive, and name each damaged file
///
/// Of an archive with parity it says whether `zivar repair` can mend it, and how much more damage it could take.
/// Another format is checked by its own checksums, and a warning says if it has none.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, as a file or a URL; `-` is standard input
    archive: PathBuf,
    #[command(flatten)]
    read: ReadArgs,
}

/// Said of an archive whose end is missing, where no count of files can be complete.
pub const CUT_OFF: &str = "any entries that came after the cut are lost, and cannot be named";

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, name) = (&args.archive, input_name(&args.archive));
    let file = &*context.given(path)?;
    let opener = args
        .read
        .opener_with(context.open_options().fall_back(false), context);
    let opener = opener.reading(Reads::Checks);
    let opened = context.open_silently(file, path, &opener);
    match &opened {
        Ok(archive) if archive.profile().is_foreign() => {
            return foreign::run(archive, path, context);
        }
        // A `.zva` in a compressed file.
        Ok(archive) => context.tell_of_format(archive, path),
        Err(Error::Damaged(damage)) if damage.part == Part::Foreign => {
            context.problem(format_args!("{name}: {damage}"));
            return Ok(Status::Problems);
        }
        Err(_) => {}
    }
    check(opened, file, path, context)
}

/// Verifies a `.zva`, which need not have opened, and says all that is found.
pub fn check(
    opened: archive::Result<Archive>,
    file: &dyn Given,
    path: &Path,
    context: &Context,
) -> anyhow::Result<Status> {
    let (name, failed) = (input_name(path), |error| unknown_format(path, file, error));
    let watch = context.watch("verifying");
    let (found, archive) = examine(opened, file, context).map_err(failed)?;
    file.check().map_err(|error| failed(error.into()))?;
    drop(watch);
    let is_encrypted = archive.as_ref().is_some_and(Archive::is_encrypted);
    if archive.as_ref().is_some_and(Archive::is_being_updated) {
        context.note(format_args!(
            "{name}: another process is updating it, so it is checked as it was before that update"
        ));
    }
    if found.is_intact() && context.status() == Status::Problems {
        return Ok(Status::Problems);
    } else if found.is_intact() {
        let files = text::counted(found.files, "file", "files");
        context.note(format_args!("{name}: intact, {files}"));
        parity::tell(path, &found, archive.as_ref(), context);
        return Ok(Status::Done);
    }
    context.answer_no();
    let holders = (archive.as_ref())
        .map(|archive| holders(archive, &found))
        .unwrap_or_default();
    for damage in &found.damage {
        let holds = match damage.part {
            Part::Block(block) => holders.get(&block).and_then(|paths| what_it_holds(paths)),
            _ => None,
        };
        context.problem(format_args!(
            "{name}: {damage}\n{}",
            holds.unwrap_or_default()
        ));
    }
    let mut output = context.output()?;
    for path in &found.damaged_files {
        writeln!(output, "{}", escape(path))?;
    }
    output.flush()?;
    if !found.protection.as_ref().is_some_and(|it| it.repairs_all) {
        context.note(verdict(path, &found, is_encrypted));
    }
    parity::tell(path, &found, archive.as_ref(), context);
    Ok(Status::Problems)
}

/// Verifies the archive, or if it does not open, sees what can be recovered from it.
fn examine(
    opened: archive::Result<Archive>,
    file: &dyn Given,
    context: &Context,
) -> archive::Result<(Verification, Option<Archive>)> {
    let verify = |archive: Archive| {
        Ok((
            archive.verify(context.threads(), context.progress())?,
            Some(archive),
        ))
    };
    let cause = match opened.and_then(verify) {
        Err(cause @ (Error::Damaged(_) | Error::Truncated { .. } | Error::NotAnArchive)) => cause,
        result => return result,
    };
    let mut found = Verification::default();
    let archive = match Archive::recover_source(file.source()?, context.progress()) {
        Ok(recovery) => {
            (found.damage, found.damaged_files) = (recovery.damage, recovery.damaged_files);
            (found.files, found.protection) = (recovery.files, recovery.protection);
            Some(recovery.archive)
        }
        Err(Error::Damaged(_) | Error::Truncated { .. }) => None,
        Err(error) => return Err(error),
    };
    if found.damage.is_empty() {
        found.damage.push(match cause {
            Error::Damaged(damage) => damage,
            _ => Damage::new(Part::Tail, None, cause),
        });
    }
    Ok((found, archive))
}

/// The damaged files that have data in each damaged block, as far as the index can still be read.
fn holders<'a>(archive: &Archive, found: &'a Verification) -> HashMap<BlockNumber, Vec<&'a [u8]>> {
    let blocks = found.damage.iter().filter_map(|damage| match damage.part {
        Part::Block(block) => Some(block),
        _ => None,
    });
    let blocks: BTreeSet<_> = blocks.collect();
    let mut holders: HashMap<_, Vec<_>> = HashMap::new();
    for path in &found.damaged_files {
        let held = archive
            .lookup(path)
            .and_then(|file| archive.blocks_among(&file, &blocks));
        for block in held.unwrap_or_default() {
            holders.entry(block).or_default().push(&path[..]);
        }
    }
    holders
}

fn what_it_holds(paths: &[&[u8]]) -> Option<String> {
    let first = escape(paths.first()?);
    Some(match paths.len() as u64 - 1 {
        0 => format!("it holds part of {first}"),
        more => format!(
            "it holds part of {first} and {}",
            text::counted(more, "other file", "other files")
        ),
    })
}

fn verdict(path: &Path, found: &Verification, is_encrypted: bool) -> String {
    let damaged = found.damaged_files.len() as u64;
    let mut lines = vec![format!(
        "{}: {} damaged, {} intact",
        input_name(path),
        text::counted(damaged, "file is", "files are"),
        text::counted(found.files.saturating_sub(damaged), "is", "are"),
    )];
    if is_cut_off(&found.damage) {
        lines.push(CUT_OFF.to_owned());
    }
    lines.push(format!(
        "{} writes all that is intact to a new archive",
        salvage_line(path)
    ));
    // An update copies an encrypted archive, which a lost chunk prevents.
    if damaged > 0 && !is_encrypted && !is_cut_off(&found.damage) {
        lines.push(
            "if you have the originals, `zivar add --compare-contents` stores them anew".to_owned(),
        );
    }
    lines.join("\n")
}

pub fn is_cut_off(damage: &[Damage]) -> bool {
    damage.iter().any(|damage| damage.part == Part::Tail)
}
