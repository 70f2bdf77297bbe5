//! `zivar add`.

use std::path::PathBuf;

use super::encrypt::{EncryptArgs, only_recipients};
use super::sources::SourceArgs;
use super::streams::input_name;
use super::update::{Update, rewrite_if_encrypted};
use super::{Context, Status, WriteArgs, compact};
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
#[command(after_help = EXAMPLES, mut_args(only_recipients))]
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
    #[command(flatten)]
    encrypt: EncryptArgs,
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
    let rewrite = rewrite_if_encrypted(path, &args.encrypt, context)?;
    let own_file = path.metadata().ok();
    let copy = (rewrite.as_ref()).and_then(|it| it.output.file().metadata().ok());
    let watch = context.watch("adding");
    // What these options do depends on the archive. One that does not open is explained below.
    if args.write.goes_beyond_level()
        && path.is_file()
        && let Ok(archive) = context.open_options().open(path)
    {
        args.write.inherit(&archive);
    }
    let options = sources.write_options(&args.write, context)?;
    let mut update = Update::begin(path, rewrite, options, context)?;
    let len_before = own_file.as_ref().map_or(0, std::fs::Metadata::len);
    let own_files = own_file.into_iter().chain(copy);
    let tally = match &mut update {
        Update::InPlace(writer) => sources.store(writer, path, own_files, context)?,
        Update::OfACopy(writer) => sources.store(writer, path, own_files, context)?,
    };
    let (name, kept) = (input_name(path), text::count(tally.kept));
    if tally.entries == 0 && tally.removed == 0 {
        drop(watch);
        context.warn_of_idle(
            [("--parity", args.write.asks_for_parity())],
            "with nothing to add\n`zivar compact` with --parity protects what the archive holds",
        );
        context.summary(format_args!("{name}: nothing to add, {kept} unchanged"));
        return Ok(Status::Done);
    }
    let len = update.finish(path, context)?;
    drop(watch);
    let dropped = match args.delete {
        true => format!("{} dropped, ", text::count(tally.removed)),
        false => String::new(),
    };
    context.summary(format_args!(
        "{name}: {} added or replaced, {dropped}{kept} unchanged; it grew by {}",
        text::counted(tally.entries, "entry", "entries"),
        text::size(len.saturating_sub(len_before)),
    ));
    compact::mention_if_due(path, context);
    Ok(Status::Done)
}
