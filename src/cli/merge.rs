//! `zivar merge`.

use std::fs::{File, Metadata};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail, ensure};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::create::{commit, describe};
use super::encrypt::EncryptArgs;
use super::format::Format;
use super::options::ParityArg;
use super::streams::{archive_error, input_name, is_standard, output_error, output_name, quoted};
use super::swapped::is_archive;
use super::{Context, ReadArgs, Status};
use crate::archive::{Archive, Error, Parity};
use crate::foreign::sniff::sniff;
use crate::foreign::{Opener, ReadOptions};
use crate::source::FileSource;
use crate::text;
use crate::transfer::Output;
use crate::transfer::merge::{MergeOptions, Merged, merge};

const EXAMPLES: &str = "\
Examples:
  zivar merge all.zva part-*.zva
  zivar merge site.zva base.zva changes.zva       Where both have a path, changes.zva wins
  zivar merge --force all.zva all.zva more.zva    Add one archive to another

Blocks are copied as they are, so nothing is unpacked. The bytes of removed and overridden files are left out.";

/// Join zivar archives into one; of two entries with one path the later wins
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive to write; `-` is standard output
    output: PathBuf,
    /// The archives to join; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Replace OUTPUT if it exists, once the new one is whole
    #[arg(long)]
    force: bool,
    /// Take the only INPUT as it was in this generation
    #[arg(long, value_name = "N", value_parser = ReadArgs::parse_generation)]
    generation: Option<u64>,
    #[command(flatten)]
    parity: ParityArg,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    args.check(context)?;
    let wish = args.encrypt.wish(Format::Zva, context)?;
    // This locks a file that it will replace, so no update of it is lost if it is an input too.
    let mut output = context.create_output(&args.output, args.force)?;
    args.refuse_to_write_over_input(&output)?;
    allow_many_files();
    let opener = Opener::new(
        context.open_options().generation(args.generation),
        ReadOptions::default(),
        context.threads(),
    );
    let inputs = args.inputs.iter().map(|path| open(path, &opener, context));
    let inputs = inputs.collect::<anyhow::Result<Vec<_>>>()?;
    wish.apply(&mut output, &args.output)?;

    let watch = context.watch("merging");
    let options = merge_options(args.parity.chosen(), context);
    let options = options.for_encryption(output.is_encrypted());
    let merged = merge(inputs, &mut output, &options, |event| context.report(event));
    let mut merged = merged.map_err(|error| match error.input() {
        Some(number) => archive_error(&args.inputs[number], error.into()),
        None => output_error(&args.output, error.into_error()),
    })?;
    merged.summary.archive_bytes = output.stored_len(merged.summary.archive_bytes);
    commit(output, &args.output, context)?;
    drop(watch);
    context.summary(describe(&args.output, &merged.summary));
    let overridden = text::counted(merged.overridden, "entry", "entries");
    context.summary(format_args!(
        "{}; {overridden} overridden",
        describe_blocks(&merged)
    ));
    if merged.may_hold_fragments {
        context.warn(fragments_note(&args.output, "removed or overridden"));
    }
    Ok(Status::Done)
}

/// Without `parity`, the output gets the largest share among the inputs.
pub fn merge_options(parity: Option<Option<Parity>>, context: &Context) -> MergeOptions {
    let options = MergeOptions::new()
        .threads(context.threads())
        .progress(context.progress().clone());
    parity.into_iter().fold(options, MergeOptions::parity)
}

impl Args {
    fn check(&self, context: &Context) -> anyhow::Result<()> {
        ensure!(
            self.generation.is_none() || self.inputs.len() == 1,
            "--generation takes one INPUT, since each archive counts its own generations"
        );
        ensure!(
            self.inputs.iter().filter(|path| is_standard(path)).count() <= 1,
            "standard input can be read only once"
        );
        // As with `zivar merge *.zva`.
        ensure!(
            self.force || is_standard(&self.output) || !is_archive(&self.output, context),
            "{}: already exists\n\
             the archive to write comes first, then those to join\n\
             --force replaces it, and keeps its entries only if it is named as an input too",
            output_name(&self.output)
        );
        Ok(())
    }

    /// A file is replaced only once all is read. A disk or a redirection is written in place.
    fn refuse_to_write_over_input(&self, output: &Output) -> anyhow::Result<()> {
        let identity = |status: Metadata| match status.file_type().is_block_device() {
            true => Some((status.rdev(), 0)),
            false => status.is_file().then(|| (status.dev(), status.ino())),
        };
        let status_of = |path: &Path| match is_standard(path) {
            true => File::from(std::io::stdin().as_fd().try_clone_to_owned()?).metadata(),
            false => path.metadata(),
        };
        if output.is_stream()
            && let Some(written) = output.file().metadata().ok().and_then(identity)
            && let Some(input) = (self.inputs.iter())
                .find(|path| status_of(path).ok().and_then(identity) == Some(written))
        {
            bail!(
                "{}: would be written while it is read\nname another file to write",
                input_name(input)
            );
        }
        Ok(())
    }
}

/// Every input stays open, and the usual limit of 1,024 files is only a default.
fn allow_many_files() {
    /// macOS calls its maximum unlimited, but may refuse more than this.
    const MACOS_MOST: u64 = 10_240;
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let current = maximum.or(current.map(|current| current.max(MACOS_MOST)));
    // If it cannot be raised, the input that is one too many says so.
    let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
}

fn open(path: &Path, opener: &Opener, context: &Context) -> anyhow::Result<Archive> {
    // Opening a tar would take a pass over all of it.
    if !is_standard(path)
        && path.is_file()
        && matches!(
            context.keyless_options().open(path),
            Err(Error::NotAnArchive)
        )
        && let Ok(Some(format)) =
            File::open(path).and_then(|file| sniff(&FileSource::new(file, false)?))
    {
        return Err(other_format(path, format));
    }
    let archive = context.open(path, opener)?;
    if archive.profile().is_foreign() {
        let format = archive.profile().format_name();
        return Err(other_format(path, format_args!("in {format} format")));
    }
    Ok(archive)
}

fn other_format(path: &Path, what: impl std::fmt::Display) -> anyhow::Error {
    anyhow!(
        "{}: is {what}, and only zivar archives can be merged\n`zivar convert {} part.zva` makes one of it",
        input_name(path),
        quoted(path)
    )
}

/// `20,114 blocks copied and 3 compressed anew`.
pub fn describe_blocks(merged: &Merged) -> String {
    format!(
        "{} copied and {} compressed anew",
        text::counted(merged.copied_blocks, "block", "blocks"),
        text::count(merged.recompressed_blocks),
    )
}

/// `which` describes the files that were left out.
pub fn fragments_note(output: &Path, which: &str) -> String {
    let file = match is_standard(output) {
        true => "ARCHIVE".to_owned(),
        false => quoted(output),
    };
    format!(
        "{}: a dictionary may still hold fragments of {which} files\n\
         `zivar convert --force --format zva {file} {file}` trains a new one",
        output_name(output)
    )
}
