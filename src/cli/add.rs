//! `zivar add`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};

use super::opening::urls;
use super::sources::SourceArgs;
use super::streams::{archive_error, input_name, is_standard, opening_error};
use super::{Context, Status, WriteArgs, compact};
use crate::archive::{Archive, Error, WriteOptions, Writer};
use crate::text;

const EXAMPLES: &str = "\
Examples:
  zivar add photos.zva photos/2026
  zivar add site.zva -C public .
  zivar add --delete notes.zva notes      Also drop what is gone from the folder
  dump | zivar add db.zva - --name monday.sql

Stored bytes are never rewritten, and unchanged files are skipped. Replaced and dropped files stay readable \
in earlier generations until `zivar compact` rewrites the archive.";

/// Add files and folders to an archive, replacing entries of the same path
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to update
    archive: PathBuf,
    #[command(flatten)]
    sources: SourceArgs,
    /// Compare every file with its stored copy, whatever its size and time; replaces damaged copies
    #[arg(long)]
    compare_contents: bool,
    /// Also drop the entries below each PATH whose files are gone, unless they are excluded or ignored
    #[arg(long)]
    delete: bool,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(mut args: Args, context: &Context) -> anyhow::Result<Status> {
    let path = &args.archive;
    let sources = args
        .sources
        .check(context)?
        .compare_contents(args.compare_contents)
        .delete(args.delete);
    if !args.sources.has_files() {
        let option = [("--compare-contents", args.compare_contents)];
        context.warn_of_idle(option, "on standard input, which is always stored");
        context.warn_of_idle(
            [("--delete", args.delete)],
            "when only standard input is stored",
        );
    }
    let own_file = path.metadata().ok();
    let watch = context.watch("adding");
    // What these options do depends on the archive. One that does not open is explained below.
    if args.write.goes_beyond_level()
        && path.is_file()
        && let Ok(archive) = context.open_options().open(path)
    {
        args.write.inherit(&archive);
    }
    let options = sources.write_options(&args.write, context)?;
    let mut writer = begin_update(path, &options, context)?;
    let len_before = own_file.as_ref().map_or(0, std::fs::Metadata::len);
    let tally = sources.store(&mut writer, path, own_file, context)?;
    let (name, kept) = (input_name(path), text::count(tally.kept));
    if tally.entries == 0 && tally.removed == 0 {
        drop(watch);
        context.summary(format_args!("{name}: nothing to add, {kept} unchanged"));
        return Ok(Status::Done);
    }
    let (_, summary) = writer
        .finish()
        .map_err(|error| archive_error(path, error))?;
    drop(watch);
    let dropped = match args.delete {
        true => format!("{} dropped, ", text::count(tally.removed)),
        false => String::new(),
    };
    context.summary(format_args!(
        "{name}: {} added or replaced, {dropped}{kept} unchanged; it grew by {}",
        text::counted(tally.entries, "entry", "entries"),
        text::size(summary.archive_bytes.saturating_sub(len_before)),
    ));
    compact::mention_if_due(path, context);
    Ok(Status::Done)
}

/// Refuses a URL, a pipe, a disk or a folder.
pub fn check_can_be_updated(path: &Path) -> anyhow::Result<()> {
    urls::refuse_to_write(path)?;
    let is_other = is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file());
    ensure!(
        !is_other,
        "{}: only an archive in a regular file can be updated",
        input_name(path)
    );
    Ok(())
}

/// Locks the archive at `path` to append to it.
pub fn begin_update(
    path: &Path,
    options: &WriteOptions,
    context: &Context,
) -> anyhow::Result<Writer<File>> {
    check_can_be_updated(path)?;
    let name = input_name(path);
    let writer =
        Writer::append(path, options).map_err(|error| match (error, File::open(path)) {
            (Error::Io(error), _) if error.kind() == io::ErrorKind::NotFound => {
                anyhow!("{name}: {error}\n`zivar create` makes a new archive")
            }
            (error @ Error::Locked, _) => {
                anyhow!("{name}: {error}\ntry again when it has finished")
            }
            (error, Ok(file)) => opening_error(path, &file, error),
            (error, Err(_)) => archive_error(path, error),
        })?;
    for warning in writer.base().map(Archive::warnings).unwrap_or_default() {
        context.warn(format_args!(
            "{name}: {warning}\nany change drops the unfinished update, and `zivar salvage` then no longer finds its files"
        ));
    }
    Ok(writer)
}
