//! `zivar create`.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail, ensure};

use super::encrypt::EncryptArgs;
use super::format::{Format, has_archive_name};
use super::opening::urls;
use super::sources::{SourceArgs, Sources};
use super::streams::{is_standard, output_error, output_name, quoted};
use super::swapped::is_archive;
use super::{Context, Status, WriteArgs};
use crate::archive::{Error, Summary, Writer};
use crate::foreign::{ForeignError, Loss};
use crate::text::{self, escape_path};
use crate::transfer::{Direct, DirectFormat, Output};

const EXAMPLES: &str = "\
Examples:
  zivar create photos                 Short for `zivar create photos.zva photos`
  zivar create site.zva -C public . --exclude '*.map'
  zivar create src.zva . --gitignore --exclude .git -9
  zivar create --format zip site.zip site
  zivar create diary.zva diary --encrypt
  zivar create home.zva home --recipients-file ~/.ssh/id_ed25519.pub
  dump | zivar create db.zva - --name db.sql
  zivar create - photos | zivar extract - -C copy";

/// Pack files and folders into a new archive
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("paths", |paths| paths.required_unless_present(clap::builder::Resettable::Reset)))]
pub struct Args {
    /// The archive to write; `-` is standard output. Alone, a folder to pack as FOLDER.zva
    archive: PathBuf,
    #[command(flatten)]
    sources: SourceArgs,
    /// The format to write, whatever ARCHIVE's name [default: zva]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Replace ARCHIVE if it exists, once the new one is whole
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

pub fn run(mut args: Args, context: &Context) -> anyhow::Result<Status> {
    urls::refuse_to_write(&args.archive)?;
    let format = args.format.unwrap_or(Format::Zva);
    match args.sources.is_empty() {
        true => args.name_after_folder(format)?,
        false => args.check_order(format, context)?,
    }
    let path = &args.archive;
    let wish = args.encrypt.wish(format, context)?;
    let sources = args.sources.check(context)?;
    let mut output = context.create_output(path, args.force)?;
    format.check_output(&output, path)?;
    wish.apply(&mut output, path)?;
    args.warn_of_foreign_name(context);
    args.write.warn_of_idle_in(format, context);
    let replaced = path.metadata().ok().filter(|_| !is_standard(path));
    let replaces_data = replaced
        .as_ref()
        .is_some_and(|old| old.is_file() && old.len() > 0);
    let own_files = [output.file().metadata().ok(), replaced]
        .into_iter()
        .flatten();
    let own_files = own_files.filter(Metadata::is_file);

    let watch = context.watch("packing");
    let (entries, summary) = match args.direct_format() {
        Some(format) => pack_directly(format, sources, &mut output, path, own_files, context)?,
        None => {
            let options = sources.write_options(&args.write, context)?;
            let options = options.for_encryption(output.is_encrypted());
            let failed = |error| output_error(path, error);
            let mut writer = Writer::new(&mut output, &options).map_err(failed)?;
            sources.store(&mut writer, path, own_files, context)?;
            let (output, mut summary) = writer.finish().map_err(failed)?;
            summary.archive_bytes = output.stored_len(summary.archive_bytes);
            (summary.entries, describe(path, &summary))
        }
    };
    if entries == 0 && replaces_data {
        bail!(
            "{}: there was nothing to store, so it was not replaced",
            output_name(path)
        );
    }
    commit(output, path, context)?;
    drop(watch);
    if entries == 0 {
        context.warn(format_args!(
            "{}: there was nothing to store",
            output_name(path)
        ));
    }
    context.summary(summary);
    Ok(Status::Done)
}

/// Writes a tar or zip. Returns the number of its entries, and a summary.
fn pack_directly(
    format: DirectFormat,
    sources: Sources<'_>,
    output: &mut Output,
    path: &Path,
    own_files: impl Iterator<Item = Metadata>,
    context: &Context,
) -> anyhow::Result<(u64, String)> {
    let written = Direct::write(format, output, context.progress(), |target| {
        sources.store(target, path, own_files, context)
    });
    let (tally, report) = written.map_err(|error| match error.downcast() {
        Ok(ForeignError::Write(error)) => output_error(path, error),
        Ok(other) => other.into(),
        Err(explained) => explained,
    })?;
    for (loss, message) in report.losses() {
        // Nearly every file has an owner with a name, and no zip keeps one.
        match loss.is_routine() || loss == Loss::OwnerName {
            true => context.detail(message),
            false => context.warn(message),
        }
    }
    let status = output.file().metadata().ok();
    let len = status.filter(|_| !output.is_stream()).map(|it| it.len());
    Ok((tally.entries, sum_up(path, tally.entries, tally.bytes, len)))
}

impl Args {
    fn direct_format(&self) -> Option<DirectFormat> {
        match self.format? {
            Format::Zva => None,
            Format::Tar => Some(DirectFormat::Tar),
            Format::TarGz => Some(DirectFormat::TarGz(self.write.level())),
            Format::Zip => Some(DirectFormat::Zip(
                self.write.level(),
                self.sources.time_zone(),
            )),
        }
    }

    /// Reads `create FOLDER` as `create FOLDER.zva FOLDER/`.
    fn name_after_folder(&mut self, format: Format) -> anyhow::Result<()> {
        let (folder, ending) = (&self.archive, format.name());
        let found = self.sources.resolve(folder);
        if is_standard(folder) || folder.as_os_str().is_empty() || !found.is_dir() {
            let way_out = match found.is_file() && !has_archive_name(folder) {
                true => format!(
                    "`zivar create {0}.{ending} {0}` packs that file",
                    quoted(folder)
                ),
                false => "only a folder can be named alone".to_owned(),
            };
            bail!(
                "{}: no <PATH> to store follows the archive's name\n{way_out}",
                output_name(folder)
            );
        }
        let mut archive = match folder.file_name() {
            Some(name) => folder.with_file_name(name).into_os_string(),
            // The archive of `.` or `..` goes here, and not into a folder that nobody named.
            None => {
                let real = found.canonicalize();
                let real = real.with_context(|| escape_path(&found).into_owned())?;
                let name = real.file_name().with_context(|| {
                    format!(
                        "/ has no name to give an archive\n`zivar create NAME.{ending} /` gives one"
                    )
                })?;
                name.to_owned()
            }
        };
        archive.push(format!(".{ending}"));
        // With the slash, a link stands for the folder behind it.
        self.sources.add_path(folder.join(""));
        self.archive = archive.into();
        Ok(())
    }

    /// Refuses an ARCHIVE that is more likely the first thing to store than a file to replace.
    fn check_order(&self, format: Format, context: &Context) -> anyhow::Result<()> {
        const ORDER: &str = "the archive's name comes first, then the paths to store";
        let (path, name) = (&self.archive, output_name(&self.archive));
        if is_standard(path) {
            return Ok(());
        }
        ensure!(!path.is_dir(), "{name}: Is a directory\n{ORDER}");
        let is_other_file = !self.force
            && path.is_file()
            && Format::of(path).is_none_or(|named| named != format && named != Format::Zva)
            && matches!(
                context.keyless_options().open(path),
                Err(Error::NotAnArchive | Error::Empty)
            );
        ensure!(
            !is_other_file,
            "{name}: already exists, and is not an archive\n{ORDER}"
        );
        ensure!(
            !self.is_surely_swapped(context),
            "{name}: is not an archive but the last path is one, so even --force does not replace it\n\
             if it is meant to be replaced, remove it first"
        );
        Ok(())
    }

    /// Whether ARCHIVE holds data and is an archive neither by name nor by contents, while the
    /// last PATH is one by both.
    fn is_surely_swapped(&self, context: &Context) -> bool {
        let path = &self.archive;
        path.metadata()
            .is_ok_and(|old| old.is_file() && old.len() > 0)
            && !has_archive_name(path)
            && !is_archive(path, context)
            && self.sources.last_path().is_some_and(|last| {
                has_archive_name(last) && is_archive(&self.sources.resolve(last), context)
            })
    }

    fn warn_of_foreign_name(&self, context: &Context) {
        if self.format.is_some() || !has_archive_name(&self.archive) {
            return;
        }
        let way_out = match Format::of(&self.archive) {
            Some(Format::Zva) => return,
            Some(format) => format!("`--format {}` writes what the name says", format.name()),
            None => "`--format tar` writes a tar to pipe into another compressor".to_owned(),
        };
        context.warn(format_args!(
            "{}: is written as a zivar archive, whatever its name\n\
             {way_out}\n`zivar convert` makes a tar or zip of an archive that is already written",
            output_name(&self.archive)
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
    sum_up(
        path,
        summary.entries,
        summary.bytes,
        Some(summary.archive_bytes),
    )
}

fn sum_up(path: &Path, entries: u64, bytes: u64, archive_bytes: Option<u64>) -> String {
    let entries = text::counted(entries, "entry", "entries");
    let stored = archive_bytes.map_or_else(String::new, |stored| {
        format!(
            " in {} ({})",
            text::size(stored),
            text::percent(stored, bytes)
        )
    });
    format!(
        "{}: {entries}, {}{stored}",
        output_name(path),
        text::size(bytes)
    )
}
