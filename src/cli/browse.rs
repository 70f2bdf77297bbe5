//! `zivar browse`: the explorer, on an archive or on anything that can be packed into one.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail};

use super::convert::not_a_zip;
use super::streams::{archive_error, input_name, is_standard, sniff_file, source_of};
use super::{Context, Status, WriteArgs, signals};
use crate::archive::{self, Archive, Writer};
use crate::foreign::sniff::Foreign;
use crate::foreign::zip::NameEncoding;
use crate::progress::Progress;
use crate::text::without_error_number;
use crate::transfer::convert::{self, ImportOptions};
use crate::transfer::{self, Event, PackOptions, Repeats, Severity};
use crate::tui::{self, Origin, Theme};

const EXAMPLES: &str = "\
Examples:
  zivar browse linux.zva            Explore an archive; `zivar linux.zva` does the same
  zivar browse src                  See how a folder would compress
  zivar browse release.tar.gz       Look inside a tar or zip
  zivar browse --codec zl77 a.txt   Watch the 1977 scheme at work on a file

The compression options apply where FILE has to be packed first. Press ? for the keys.";

/// Explore an archive, down to each block's matches
///
/// A folder, a plain file, a tar or a zip is first packed to a temporary archive in TMPDIR.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An archive, a folder, a tar, a zip or any other file; - is standard input
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    file: PathBuf,
    /// The encoding of zip names that are not marked as UTF-8: cp866, shift_jis, gbk, ... or raw
    #[arg(long, value_name = "ENCODING")]
    name_encoding: Option<NameEncoding>,
    #[command(flatten)]
    write: WriteArgs,
}

/// What has to be packed before it can be explored.
enum Unpacked {
    Folder,
    Plain(File),
    Foreign(File, Foreign),
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let name = input_name(&args.file);
    let opened = open(&args.file, context)?;
    if args.name_encoding.is_some() && !matches!(opened, Err(Unpacked::Foreign(_, Foreign::Zip))) {
        return Err(not_a_zip(&args.file));
    }
    if opened.is_ok() {
        let why = "on a zivar archive, which is shown as it is\n`zivar convert` repacks one";
        args.write.warn_of_all(why, context);
    }
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if !io::stdout().is_terminal() || is_dumb {
        bail!(
            "the explorer needs a terminal, and standard output is not one that it can draw on\n\
             `zivar list ARCHIVE` prints an archive's entries\n\
             `zivar inspect ARCHIVE` prints its statistics"
        );
    }
    let mut warnings = Vec::new();
    let (archive, origin) = match opened {
        Ok(opened) => opened,
        Err(input) => pack(input, &args, context, &mut warnings)
            .map(|archive| (archive, Origin::Repacked))
            .with_context(|| format!("cannot pack {name} to a temporary archive"))?,
    };
    let said = context.warnings_of(&archive, &args.file);
    warnings.extend(said.iter().map(|warning| warning.replace('\n', "; ")));
    let options = tui::Options {
        name: short_name(&args.file).unwrap_or(name),
        origin,
        theme: if context.colors_output() {
            Theme::Colour
        } else {
            Theme::Monochrome
        },
        threads: context.threads(),
        time_zone: jiff::tz::TimeZone::system(),
        warnings,
    };
    if let Some(signal) = signals::received() {
        signals::die_of(signal);
    }
    let ending = tui::run(archive, options).context("cannot use the terminal")?;
    for notice in ending.notices {
        context.problem(notice);
    }
    match ending.signal {
        Some(signal) => signals::die_of(signal),
        None => Ok(Status::Done),
    }
}

/// The archive at `path`, or else what lies there instead.
fn open(path: &Path, context: &Context) -> anyhow::Result<Result<(Archive, Origin), Unpacked>> {
    if !is_standard(path) && path.is_dir() {
        return Ok(Err(Unpacked::Folder));
    }
    let file = context.input_file(path)?;
    let origin = if !is_standard(path) && path.is_file() {
        let status = file.metadata().with_context(|| input_name(path))?;
        Origin::file(path.to_owned(), status, context.open_options())
    } else {
        Origin::Stream
    };
    // A file that calls itself an archive and is none should be diagnosed, not packed.
    let claims_to_be_one = path.extension().is_some_and(|extension| extension == "zva");
    match context.open_options().open_file(file.try_clone()?) {
        Ok(archive) => Ok(Ok((archive, origin))),
        Err(error @ (archive::Error::NotAnArchive | archive::Error::Empty)) => {
            match sniff_file(&file).with_context(|| input_name(path))? {
                Some(format) => Ok(Err(Unpacked::Foreign(file, format))),
                None if claims_to_be_one => Err(archive_error(path, error)),
                None => Ok(Err(Unpacked::Plain(file))),
            }
        }
        Err(error) => Err(archive_error(path, error)),
    }
}

/// Packs to a file that has no name, so that it goes away however the program ends.
fn pack(
    input: Unpacked,
    args: &Args,
    context: &Context,
    warnings: &mut Vec<String>,
) -> anyhow::Result<Archive> {
    let file = tempfile::tempfile()?;
    let mut write_options = args.write.options(context)?;
    if let Unpacked::Foreign(..) = input {
        // Importing counts the bytes that it reads, whose total is known, rather than those stored.
        write_options = write_options.progress(Progress::new());
    }
    let mut writer = Writer::new(BufWriter::new(&file), &write_options)?;
    let _watch = context.watch("Packing");
    let options = PackOptions::new();
    let mut repeats = Repeats::default();
    let on_event = |event: Event<'_>| match event {
        Event::Problem(problem) if problem.severity() == Severity::Error => {
            warnings.push(without_error_number(&problem.to_string()));
        }
        Event::Problem(problem) => repeats.add(problem),
        Event::Entry(_) => {}
    };
    match input {
        Unpacked::Folder => {
            transfer::pack(
                &mut writer,
                &["."],
                &options.directory(&args.file),
                on_event,
            )?;
        }
        Unpacked::Plain(_) if !is_standard(&args.file) && args.file.is_file() => {
            let real = args.file.canonicalize()?;
            let options = options.directory(real.parent().unwrap_or(&real));
            transfer::pack(&mut writer, real.file_name().as_slice(), &options, on_event)?;
        }
        Unpacked::Plain(mut spooled) => {
            // Trying it as an archive moved its position.
            spooled.rewind()?;
            transfer::pack_stream(&mut writer, b"input", spooled, &options)?;
        }
        Unpacked::Foreign(foreign, format) => {
            let options = ImportOptions {
                name_encoding: args.name_encoding,
                ..ImportOptions::default()
            };
            let report = convert::import(
                &source_of(&foreign)?,
                format,
                &mut writer,
                &options,
                context.progress(),
            )?;
            warnings.extend(report.messages());
        }
    }
    let counted = repeats.messages().into_iter();
    warnings.extend(counted.map(|(_, message)| without_error_number(&message)));
    writer.finish()?.0.flush()?;
    Ok(context.open_options().open_file(file)?)
}

/// The last name in the path, which for `.` is that of the folder itself.
fn short_name(path: &Path) -> Option<String> {
    let resolved = path.file_name().is_none().then(|| path.canonicalize().ok());
    let name = resolved.flatten().unwrap_or_else(|| path.to_owned());
    Some(input_name(name.file_name()?.as_ref()))
}
