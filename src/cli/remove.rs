//! `zivar remove`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Context as _;

use super::encrypt::{EncryptArgs, only_recipients};
use super::options::ParityArg;
use super::streams::{archive_error, input_name, quoted};
use super::update::{Update, rewrite_if_encrypted};
use super::{Context, Status, compact};
use crate::archive::{self, WriteOptions, Writer};
use crate::text;
use crate::transfer::{Event, Selection};

const EXAMPLES: &str = "\
Examples:
  zivar remove photos.zva photos/blurred
  zivar remove src.zva '*.o'

A removed file stays in the archive's earlier generations, where --generation still reads it, until \
`zivar compact` rewrites the archive.";

/// Drop entries from an archive's index
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_args(only_recipients))]
pub struct Args {
    /// The archive to update
    archive: PathBuf,
    /// Files, folders or globs in the archive
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    #[command(flatten)]
    parity: ParityArg,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, name) = (&args.archive, input_name(&args.archive));
    let mut options = WriteOptions::new().threads(context.threads());
    if let Some(parity) = args.parity.chosen() {
        options = options.parity(parity);
    }
    let rewrite = rewrite_if_encrypted(path, &args.encrypt, context)?;
    let options = options.progress(context.progress().clone());
    let mut update = Update::begin(path, rewrite, options, context)?;
    let archive = update.base().context("an update has an earlier state")?;
    let selection = context.select(archive, path, &args.paths)?;
    let removed = match &mut update {
        Update::InPlace(writer) => remove(writer, &selection, context),
        Update::OfACopy(writer) => remove(writer, &selection, context),
    };
    let removed = removed.map_err(|error| archive_error(path, error))?;
    if removed == 0 {
        context.note(format_args!("{name}: there is nothing to remove"));
        return Ok(Status::Done);
    }
    update.finish(path, context)?;
    let entries = text::counted(removed, "entry", "entries");
    context.note(format_args!("{name}: {entries} removed"));
    if !compact::mention_if_due(path, context) {
        context.note(format_args!(
            "removed files stay readable until `zivar compact {}` drops them",
            quoted(path)
        ));
    }
    Ok(Status::Done)
}

fn remove(
    writer: &mut Writer<impl std::io::Write>,
    selection: &Selection,
    context: &Context,
) -> archive::Result<u64> {
    let mut removed = 0;
    for item in selection.walk() {
        let (path, _) = item?;
        archive::stop_if_cancelled(context.progress())?;
        // What lies below a directory has gone with it, and is only counted.
        writer.remove(&path)?;
        context.report(Event::Entry(&path));
        removed += 1;
    }
    Ok(removed)
}
