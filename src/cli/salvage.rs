//! `zivar salvage`.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use anyhow::{Context as _, bail};

use super::create::{commit, describe};
use super::encrypt::EncryptArgs;
use super::format::Format;
use super::streams::{
    archive_error, input_name, is_standard, opening_error, output_error, output_name,
};
use super::verify::{CUT_OFF, is_cut_off};
use super::{Context, ReadArgs, Status, WriteArgs};
use crate::archive::{Archive, Error, Writer};
use crate::source::is_unavailable;
use crate::text;
use crate::transfer::{self, SalvageOptions};

const EXAMPLES: &str = "\
Examples:
  zivar salvage photos.zva rescued.zva
  zivar salvage cut-off.zva rescued.zva --partial

ARCHIVE is never changed. The status is 1 if there was any damage, even if no file was lost.";

/// Copy all that survives of a damaged archive into a new one, and name what is lost
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The damaged archive, as a file or a URL; `-` is standard input
    archive: PathBuf,
    /// The archive to write; `-` is standard output
    output: PathBuf,
    /// Also keep partly lost files, as NAME.partial, with zeros for the lost bytes
    #[arg(long)]
    partial: bool,
    /// Recover the archive as it was in this generation
    #[arg(long, value_name = "N", value_parser = ReadArgs::parse_generation)]
    generation: Option<u64>,
    /// Replace OUTPUT if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let name = input_name(&args.archive);
    let wish = args.encrypt.wish(Format::Zva, context)?;
    let file = &*context.given(&args.archive)?;
    (file.file()).map_or(Ok(()), |file| args.refuse_to_replace(file))?;
    let mut output = context.create_output(&args.output, args.force)?;
    wish.apply(&mut output, &args.output)?;

    let watch = context.watch("searching");
    let source = file.source().with_context(|| name.clone())?;
    let recovery = match args.generation {
        Some(number) => (file.open_zva(&context.open_options().generation(number)))
            .and_then(|archive| archive.recovered(context.progress())),
        None => Archive::recover_source(source, context.progress()),
    };
    let recovery = recovery.map_err(|error| match error {
        Error::Damaged(_) | Error::Truncated { .. } => {
            anyhow::anyhow!("{name}: nothing can be recovered: {error}")
        }
        _ => opening_error(&args.archive, file, error),
    })?;
    drop(watch);
    context.mind_repairs(&recovery.archive, &args.archive);
    for damage in &recovery.damage {
        context.problem(format_args!("{name}: {damage}"));
    }
    if recovery.archive.entry_count() <= 1 && !recovery.damage.is_empty() {
        bail!("{name}: nothing can be recovered");
    }

    let watch = context.watch("copying");
    let options = args.write.options_like(&recovery.archive, context)?;
    let options = options.for_encryption(output.is_encrypted());
    let mut writer =
        Writer::new(&mut output, &options).map_err(|error| output_error(&args.output, error))?;
    let keeping = SalvageOptions::new().partial(args.partial);
    let copied = transfer::salvage(&recovery.archive, &mut writer, &keeping, |event| {
        context.report(event)
    });
    let tally = copied.map_err(|error| match error {
        Error::Io(ref cause) if !is_unavailable(cause) => output_error(&args.output, error),
        _ => archive_error(&args.archive, error),
    })?;
    let (_, mut summary) = writer
        .finish()
        .map_err(|error| output_error(&args.output, error))?;
    summary.archive_bytes = output.stored_len(summary.archive_bytes);
    commit(output, &args.output, context)?;
    drop(watch);
    context.note(describe(&args.output, &summary));
    context.note(match tally.errors {
        0 if recovery.damage.is_empty() => "no damage was found".to_owned(),
        0 => "every file that could be named is whole".to_owned(),
        lost => format!("{} not whole", text::counted(lost, "file is", "files are")),
    });
    if is_cut_off(&recovery.damage) {
        context.note(CUT_OFF);
    }
    Ok(Status::Done)
}

impl Args {
    /// The damaged file may hold more than this run recovers, so not even `--force` gives it up.
    fn refuse_to_replace(&self, archive: &std::fs::File) -> anyhow::Result<()> {
        if let (Ok(archive), Ok(output)) = (archive.metadata(), self.output.metadata())
            && (archive.dev(), archive.ino()) == (output.dev(), output.ino())
            && !is_standard(&self.output)
        {
            bail!(
                "{}: is the damaged archive itself\nname another file to write",
                output_name(&self.output)
            );
        }
        Ok(())
    }
}
