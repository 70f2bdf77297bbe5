//! `zivar remove`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Context as _;

use super::add::begin_update;
use super::options::ParityArg;
use super::streams::{archive_error, input_name, quoted};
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
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to update
    archive: PathBuf,
    /// Files, folders or globs in the archive
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    #[command(flatten)]
    parity: ParityArg,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, name) = (&args.archive, input_name(&args.archive));
    let mut options = WriteOptions::new().threads(context.threads());
    if let Some(parity) = args.parity.chosen() {
        options = options.parity(parity);
    }
    let mut writer = begin_update(path, &options.progress(context.progress().clone()), context)?;
    let archive = writer.base().context("an update has an earlier state")?;
    let selection = context.select(archive, path, &args.paths)?;
    let removed =
        remove(&mut writer, &selection, context).map_err(|error| archive_error(path, error))?;
    if removed == 0 {
        context.note(format_args!("{name}: there is nothing to remove"));
        return Ok(Status::Done);
    }
    writer
        .finish()
        .map_err(|error| archive_error(path, error))?;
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
    writer: &mut Writer<std::fs::File>,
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
