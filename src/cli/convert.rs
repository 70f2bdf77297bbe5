//! `zivar convert`.

use std::io::{self, Cursor, IsTerminal, Read};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, anyhow, bail};

use super::context::Watch;
use super::encrypt::{EncryptArgs, Wish};
use super::format::Format;
use super::opening::{Given, unknown_format, urls};
use super::streams::{archive_error, input_name, is_standard, output_error, output_name};
use super::{Context, ReadArgs, Status, WriteArgs};
use crate::archive::Metadata;
use crate::archive::{self, Archive, Writer};
use crate::foreign::sniff::{self, Embedded, Foreign};
use crate::foreign::{self, ForeignError, Kind, Loss, Report, Unwrapped};
use crate::progress::Progress;
use crate::source::{ReadAt, Source};
use crate::text::{self, escape_path};
use crate::transfer::Output;
use crate::transfer::convert::{self, ImportOptions};

const EXAMPLES: &str = "\
Examples:
  zivar convert linux.tar.xz linux.zva
  curl -L \"$URL\" | zivar convert - site.zva             Pack a tar as it arrives
  zivar convert old.zip old.zva --name-encoding cp866
  zivar convert site.zva site.zip
  zivar convert site.zva - --format tar | tar -t
  zivar convert site.zva private.zva --encrypt
  zivar convert -9 --force site.zva site.zva            Repack in place, dropping dead space";

/// Turn an archive of any format into a zivar archive, a tar or a zip
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An archive or a compressed file, told by its contents; it may be a URL
    input: PathBuf,
    /// What to write; its name gives the format
    output: PathBuf,
    /// The format of OUTPUT, whatever its name
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Replace OUTPUT if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    encrypt: EncryptArgs,
}

enum Input<'a> {
    Archive(Archive),
    File(Arc<dyn Source>, Foreign),
    /// What can only be a tar, to be read once from start to end.
    Stream(Unwrapped<'a>),
    /// One compressed file, with its name and metadata.
    OneFile(Unwrapped<'a>, Vec<u8>, Metadata),
}

impl Input<'_> {
    /// The innermost format.
    fn format(&self) -> Option<&'static str> {
        match self {
            Self::Archive(archive) => archive.profile().formats.last().copied(),
            Self::File(_, Foreign::Zip) => Some("zip"),
            Self::File(..) | Self::Stream(_) => Some("tar"),
            Self::OneFile(..) => None,
        }
    }
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    urls::refuse_to_write(&args.output)?;
    let format = args.format()?;
    args.check_options(format, context)?;
    if !is_standard(&args.input) && !urls::is_url(&args.input) {
        // If the two are swapped, the error about OUTPUT would invite --force.
        args.input
            .metadata()
            .with_context(|| input_name(&args.input))?;
    }
    let wish = args.encrypt.wish(format, context)?;
    let mut output = context.create_output(&args.output, args.force)?;
    format.check_output(&output, &args.output)?;
    let file = match format == Format::Zva && args.is_piped() {
        true => None,
        false => Some(context.given(&args.input)?),
    };
    let converted = write(file.as_deref(), format, &mut output, &wish, &args, context);
    let checked = file.map_or(Ok(()), |file| file.check());
    checked.with_context(|| input_name(&args.input))?;
    let (report, watch) = converted?;
    let is_file = !output.is_stream();
    output
        .commit()
        .map_err(|error| output_error(&args.output, error))?;
    drop(watch);
    for (loss, message) in report.losses() {
        if loss.is_routine() {
            context.detail(message);
        } else {
            context.warn(message);
        }
    }
    report
        .skipped()
        .for_each(|message| context.problem(message));
    if let Some(written) = args.output.metadata().ok().filter(|_| is_file) {
        let size = text::size(written.len());
        context.summary(format_args!("{}: {size}", output_name(&args.output)));
    }
    Ok(Status::Done)
}

/// Converts `file`, or else the pipe that INPUT is. The progress bar stays for the commit.
fn write<'a>(
    file: Option<&dyn Given>,
    format: Format,
    output: &mut Output,
    wish: &Wish<'_>,
    args: &Args,
    context: &'a Context,
) -> anyhow::Result<(Report, Watch<'a>)> {
    let input = match (file, format) {
        (None, _) => open_pipe(args, context)?,
        (Some(file), Format::Zva) => open_input(file, args, context)?,
        (Some(file), _) => open_whole(file, args, context)?,
    };
    if !matches!(input, Input::Archive(_)) {
        args.read.refuse_generation(&args.input)?;
    }
    if args.read.name_encoding.is_some() && input.format() != Some("zip") {
        return Err(not_a_zip(&args.input));
    }
    if input.format() != Some("tar") {
        let option = [("--ignore-end-marker", args.read.ignore_end_marker)];
        context.warn_of_idle(option, "when the input is not a tar");
    }
    wish.apply(output, &args.output)?;
    let watch = context.watch("converting");
    let report = match (input, format) {
        (Input::Archive(archive), Format::Tar | Format::TarGz | Format::Zip) => {
            export(&archive, format, output, args, context).map_err(|error| args.explain(error))?
        }
        (input, _) => pack(input, output, args, context)?,
    };
    Ok((report, watch))
}

impl Args {
    fn is_piped(&self) -> bool {
        let is_fifo = (self.input.metadata()).is_ok_and(|status| status.file_type().is_fifo());
        is_fifo || (is_standard(&self.input) && !io::stdin().is_terminal())
    }

    fn format(&self) -> anyhow::Result<Format> {
        match self.format.or_else(|| Format::of(&self.output)) {
            Some(format) => Ok(format),
            None if is_standard(&self.output) => Ok(Format::Zva),
            None => bail!(
                "{}: the name does not end in .zva, .tar, .tar.gz, .tgz or .zip\n\
                 --format gives the format; for another compressor, pipe `--format tar` into it",
                escape_path(&self.output)
            ),
        }
    }

    fn check_options(&self, format: Format, context: &Context) -> anyhow::Result<()> {
        if self.write.goes_beyond_level() && format != Format::Zva {
            bail!("of the compression options, only --level applies to a tar or zip");
        }
        self.write.warn_of_idle_in(format, context);
        Ok(())
    }

    /// Names the file that `error` is about, and the way past it.
    fn explain(&self, error: ForeignError) -> anyhow::Error {
        let input = input_name(&self.input);
        match error {
            ForeignError::Archive(error) => archive_error(&self.input, error),
            ForeignError::Write(error) => output_error(&self.output, error),
            ForeignError::NoEndMarker(_) => anyhow!(
                "{input}: {error}\nif it was written without one, --ignore-end-marker accepts it"
            ),
            ForeignError::Spool(error) => anyhow!(
                "{input}: cannot be decompressed to {}: {error}\nTMPDIR chooses another folder",
                escape_path(&std::env::temp_dir())
            ),
            _ => anyhow!("{input}: {error}"),
        }
    }
}

/// The refusal of a `--name-encoding` that would have no effect.
pub fn not_a_zip(input: &Path) -> anyhow::Error {
    anyhow!(
        "{}: is not a zip, and --name-encoding applies only to the names in one",
        input_name(input)
    )
}

/// A tar is read as it comes. The other formats keep their index at the end, so a pipe is spooled.
fn open_pipe<'a>(args: &Args, context: &'a Context) -> anyhow::Result<Input<'a>> {
    let path = &args.input;
    let mut stream = context.input_stream(path)?;
    let head = sniff::read_head(&mut stream).with_context(|| input_name(path))?;
    let is_stream = Foreign::of_stream(&head).is_some();
    let whole = Cursor::new(head).chain(stream);
    match is_stream {
        true => open_stream(
            whole,
            foreign::Input::unnamed(Arc::new(Vec::new())),
            args,
            context,
        ),
        false => {
            let file = context.decrypted(Box::new(context.spool(whole, path)?), path)?;
            open_input(&*file, args, context)
        }
    }
}

fn open_input<'a>(
    file: &dyn Given,
    args: &Args,
    context: &'a Context,
) -> anyhow::Result<Input<'a>> {
    let name = || input_name(&args.input);
    let outer = file.input(&args.input).with_context(name)?;
    let source = outer.source.clone();
    let head = sniff::read_head(ReadAt::new(&*source, 0)).with_context(name)?;
    if let Some(Foreign::Tar(Some(_))) = Foreign::of_stream(&head)
        && !sniff::is_zip_after_stream(&*source).with_context(name)?
    {
        context.progress().start(source.size());
        return open_stream(ReadAt::new(source, 0), outer, args, context);
    }
    open_file(file, args, context)
}

/// Takes the compressors off `input`, and spools what they held if it is read from its end.
/// One plain file is named after `outer`.
fn open_stream<'a>(
    input: impl Read + 'a,
    outer: foreign::Input,
    args: &Args,
    context: &'a Context,
) -> anyhow::Result<Input<'a>> {
    let progress = context.progress();
    let mut unwrapped = Unwrapped::open(input, progress).map_err(|error| args.explain(error))?;
    if !Kind::of_head(unwrapped.head()).is_some_and(Kind::is_read_from_its_end) {
        return Ok(
            match unwrapped
                .one_file_name(&outer)
                .map_err(|error| args.explain(error))?
            {
                Some(name) => Input::OneFile(unwrapped, name, outer.metadata),
                None => Input::Stream(unwrapped),
            },
        );
    }
    let file = unwrapped
        .spool(progress)
        .map_err(|error| args.explain(error))?;
    if unwrapped.ignored_trailing_bytes() {
        context.warn(Loss::TrailingBytes.description());
    }
    open_file(&file, args, context)
}

fn open_file<'a>(file: &dyn Given, args: &Args, context: &'a Context) -> anyhow::Result<Input<'a>> {
    let path = &args.input;
    let name = || input_name(path);
    let source = file.source().with_context(name)?;
    let head = sniff::read_head(ReadAt::new(&*source, 0)).with_context(name)?;
    if let Some(format @ Foreign::Tar(None)) = Foreign::of_stream(&head) {
        return Ok(Input::File(source, format));
    }
    match file.open_zva(args.read.opener(context).zva()) {
        Err(archive::Error::NotAnArchive) => {}
        opened => {
            return accept(
                opened.map_err(|error| archive_error(path, error))?,
                args,
                context,
            );
        }
    }
    if matches!(
        Kind::of_head(&head),
        Some(Kind::SevenZip | Kind::Ar | Kind::Png)
    ) {
        return open_whole(file, args, context);
    }
    match sniff::sniff(&source).with_context(name)? {
        Some(format) => Ok(Input::File(source, format)),
        None if sniff::unsupported_format(&head).is_some() => {
            Err(unrecognised(&head).context(name()))
        }
        None => match sniff::find_tar(&source).with_context(name)? {
            Some(embedded) => open_embedded(source, embedded, args, context),
            None => Err(unrecognised(&head).context(name())),
        },
    }
}

/// Opens `file` as the reading commands do.
fn open_whole<'a>(file: &dyn Given, args: &Args, context: &Context) -> anyhow::Result<Input<'a>> {
    let archive = context.open_silently(file, &args.input, &args.read.opener(context));
    accept(
        archive.map_err(|error| unknown_format(&args.input, file, error))?,
        args,
        context,
    )
}

/// Refuses an archive of which anything is known to be lost, since the output may take its place.
fn accept<'a>(archive: Archive, args: &Args, context: &Context) -> anyhow::Result<Input<'a>> {
    let (path, name) = (&args.input, input_name(&args.input));
    archive
        .check_not_outdated()
        .map_err(|error| archive_error(path, error))?;
    if let Some(problem) = archive.profile().problems.first() {
        bail!(
            "{name}: {problem}\nnothing was written; `zivar extract` unpacks all that can be read"
        );
    }
    context.tell_of(&archive, path);
    if archive.is_being_updated() {
        context.warn(format_args!(
            "{name}: an update has not finished, and is left out"
        ));
    }
    Ok(Input::Archive(archive))
}

/// Passes over what comes before a tar, and says so.
fn open_embedded<'a>(
    source: Arc<dyn Source>,
    embedded: Embedded,
    args: &Args,
    context: &'a Context,
) -> anyhow::Result<Input<'a>> {
    let start = match embedded {
        Embedded::AfterMarker => return Ok(Input::File(source, Foreign::Tar(None))),
        Embedded::Whole(start) => {
            context.warn(format_args!(
                "the {start} bytes before the archive were not kept"
            ));
            start
        }
        Embedded::Remainder(start) => {
            context.problem(format_args!(
                "skipped the {start} bytes before the first header: they may be damaged entries"
            ));
            start
        }
    };
    let progress = context.progress();
    progress.start(source.size().saturating_sub(start));
    let unwrapped = Unwrapped::open(ReadAt::new(source, start), progress);
    let unwrapped = unwrapped.map_err(|error| args.explain(error))?;
    Ok(Input::Stream(unwrapped))
}

fn unrecognised(head: &[u8]) -> anyhow::Error {
    match sniff::unsupported_format(head) {
        Some(format) => anyhow!(
            "it is in {format} format, which zivar does not read\n\
             have its own program write a tar, and pipe that into `zivar convert - OUTPUT`"
        ),
        None if sniff::is_program(head) => {
            anyhow!(
                "it is a program, and not an archive\n\
             if it should be a self-extracting zip, it is truncated"
            )
        }
        None => anyhow!(
            "it is not a tar, a zip or any other archive that zivar reads\n`zivar create` packs any file"
        ),
    }
}

fn pack(
    input: Input<'_>,
    output: &mut Output,
    args: &Args,
    context: &Context,
) -> anyhow::Result<Report> {
    let progress = context.progress();
    let write_options = match &input {
        Input::Archive(archive) if archive.profile().is_foreign() => args.write.options(context)?,
        Input::Archive(archive) => args.write.options_like(archive, context)?,
        // A tar or zip is measured by its own bytes, since only their number is known beforehand.
        _ => args.write.options(context)?.progress(Progress::new()),
    };
    let write_options = write_options.for_encryption(output.is_encrypted());
    let options = ImportOptions {
        name_encoding: args.read.name_encoding,
        ignore_end_marker: args.read.ignore_end_marker,
    };
    let run = || {
        let mut writer = Writer::new(output, &write_options).map_err(ForeignError::copying)?;
        let report = match input {
            Input::Archive(archive) => convert::repack(&archive, &mut writer, progress)?,
            Input::File(source, format) => {
                convert::import(&source, format, &mut writer, &options, progress)?
            }
            Input::OneFile(stream, name, metadata) => {
                convert::import_one(stream, &name, &metadata, &mut writer, progress)?
            }
            Input::Stream(tar) => convert::import_tar(tar, &mut writer, &options, progress)?,
        };
        writer.finish().map_err(ForeignError::copying)?;
        Ok(report)
    };
    run().map_err(|error| args.explain(error))
}

fn export(
    archive: &Archive,
    format: Format,
    output: &mut Output,
    args: &Args,
    context: &Context,
) -> Result<Report, ForeignError> {
    let (level, progress) = (args.write.level(), context.progress());
    let can_seek = !output.is_stream();
    match format {
        Format::Zip if can_seek => return convert::write_zip(archive, output, level, progress),
        Format::Zip => return convert::stream_zip(archive, output, level, progress),
        Format::TarGz => convert::write_tar_gz(archive, output, level, progress)?,
        _ => convert::write_tar(archive, output, progress)?,
    }
    Ok(Report::default())
}
