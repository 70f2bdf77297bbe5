//! `zivar create`.

use std::path::{Path, PathBuf};

use super::sources::SourceArgs;
use super::streams::{is_standard, output_error, output_name};
use super::{Context, Status, WriteArgs};
use crate::archive::{Summary, Writer};
use crate::text;
use crate::transfer::Output;

const EXAMPLES: &str = "\
Examples:
  zivar create photos.zva photos
  zivar create site.zva -C public . --exclude '*.map'
  zivar create src.zva . --gitignore --exclude .git -9
  dump | zivar create db.zva - --name db.sql
  zivar create - photos | zivar extract - -C copy";

/// Pack files and folders into a new archive
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to write; `-` is standard output
    archive: PathBuf,
    #[command(flatten)]
    sources: SourceArgs,
    /// Replace ARCHIVE if it exists, once the new one is whole
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    write: WriteArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let path = &args.archive;
    let sources = args.sources.check(context)?;
    let output = context.create_output(path, args.force)?;
    let replaced = path.metadata().ok().filter(|_| !is_standard(path));
    let own_files = [output.file().metadata().ok(), replaced]
        .into_iter()
        .flatten();
    let own_files = own_files.filter(std::fs::Metadata::is_file);

    let watch = context.watch("packing");
    let options = sources.write_options(&args.write, context)?;
    let mut writer = Writer::new(output, &options).map_err(|error| output_error(path, error))?;
    sources.store(&mut writer, path, own_files, context)?;
    let summary = commit(writer, path, context)?;
    drop(watch);
    if summary.entries == 0 {
        context.warn(format_args!(
            "{}: there was nothing to store",
            output_name(path)
        ));
    }
    context.summary(describe(path, &summary));
    Ok(Status::Done)
}

/// Finishes a new archive and gives it its name.
pub fn commit(writer: Writer<Output>, path: &Path, context: &Context) -> anyhow::Result<Summary> {
    let (output, summary) = writer.finish().map_err(|error| output_error(path, error))?;
    anyhow::ensure!(!context.progress().is_cancelled(), "cancelled");
    output.commit().map_err(|error| output_error(path, error))?;
    Ok(summary)
}

/// `photos.zva: 1,204 entries, 214 MiB in 59.3 MiB (27.7%)`.
pub fn describe(path: &Path, summary: &Summary) -> String {
    format!(
        "{}: {}, {} in {} ({})",
        output_name(path),
        text::counted(summary.entries, "entry", "entries"),
        text::size(summary.bytes),
        text::size(summary.archive_bytes),
        text::percent(summary.archive_bytes, summary.bytes),
    )
}
