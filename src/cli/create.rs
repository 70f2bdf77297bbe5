//! `zivar create`.

use std::path::{Path, PathBuf};

use anyhow::bail;

use super::sources::SourceArgs;
use super::streams::{is_standard, output_error, output_name};
use super::{Context, Status, WriteArgs};
use crate::archive::{Error, Summary, Writer};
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
    if !args.force && is_other_file(path, context) {
        bail!(
            "{}: already exists, and is not an archive\nthe archive's name comes first, then the paths to store",
            output_name(path)
        );
    }
    let output = context.create_output(path, args.force)?;
    warn_of_foreign_name(path, context);
    let replaced = path.metadata().ok().filter(|_| !is_standard(path));
    let replaces_data = replaced
        .as_ref()
        .is_some_and(|old| old.is_file() && old.len() > 0);
    let own_files = [output.file().metadata().ok(), replaced]
        .into_iter()
        .flatten();
    let own_files = own_files.filter(std::fs::Metadata::is_file);

    let watch = context.watch("packing");
    let options = sources.write_options(&args.write, context)?;
    let mut writer = Writer::new(output, &options).map_err(|error| output_error(path, error))?;
    sources.store(&mut writer, path, own_files, context)?;
    let (output, summary) = writer.finish().map_err(|error| output_error(path, error))?;
    if summary.entries == 0 && replaces_data {
        bail!(
            "{}: there was nothing to store, so it was not replaced",
            output_name(path)
        );
    }
    commit(output, path, context)?;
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

/// Whether `path` is more likely the first file to store than an archive to replace.
fn is_other_file(path: &Path, context: &Context) -> bool {
    !is_standard(path)
        && path.is_file()
        && path.extension().is_none_or(|extension| extension != "zva")
        && matches!(
            context.open_options().open(path),
            Err(Error::NotAnArchive | Error::Empty)
        )
}

fn warn_of_foreign_name(path: &Path, context: &Context) {
    const ENDINGS: [&str; 10] = [
        "zip", "tar", "gz", "tgz", "xz", "txz", "bz2", "tbz2", "zst", "7z",
    ];
    let extension = path.extension().unwrap_or_default();
    if ENDINGS
        .iter()
        .any(|ending| extension.eq_ignore_ascii_case(ending))
    {
        context.warn(format_args!(
            "{}: is written as a zivar archive, whatever its name\n`zivar convert` makes a tar or zip of one",
            output_name(path)
        ));
    }
}

/// Gives a finished archive its name.
pub fn commit(output: Output, path: &Path, context: &Context) -> anyhow::Result<()> {
    anyhow::ensure!(!context.progress().is_cancelled(), "cancelled");
    output.commit().map_err(|error| output_error(path, error))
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
