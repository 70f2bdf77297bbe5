//! `zivar browse`: the explorer, on an archive of any format or on anything that can be packed.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, bail};

use super::convert::not_a_zip;
use super::opening::input_of;
use super::repack::pack_for_a_look;
use super::streams::{archive_error, input_name, is_standard};
use super::{Context, ReadArgs, Status, WriteArgs, signals};
use crate::archive::{Archive, Error};
use crate::foreign::Opener;
use crate::tui::{self, Origin, Subject, Theme};

const EXAMPLES: &str = "\
Examples:
  zivar browse linux.zva            Explore an archive; `zivar linux.zva` does the same
  zivar browse release.tar.gz       Look inside a tar, a zip, a .deb or a PNG, as it is
  zivar browse --repack app.jar     See what zivar would make of its entries
  zivar browse src                  See how a folder would compress
  zivar browse --codec zl77 a.txt   Watch the 1977 scheme at work on a file

Press ? for the keys.";

/// Explore an archive, down to each block's matches
///
/// A folder or a plain file is first packed to a temporary archive in TMPDIR. So is an archive in
/// another format, if --repack or any compression option is given.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An archive of any format, a folder or any other file; - is standard input
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    file: PathBuf,
    /// Show what zivar would make of an archive in another format, and not the archive itself
    #[arg(long)]
    repack: bool,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    write: WriteArgs,
}

/// What FILE has turned out to be.
#[expect(clippy::large_enum_variant, reason = "there is only ever one")]
enum Found {
    AsItIs(Subject, Origin),
    /// To be packed first: a folder, a plain file, or a file with the archive that it is.
    ToPack(Option<File>, Option<Archive>),
}

impl Found {
    fn archive(&self) -> Option<&Archive> {
        match self {
            Self::AsItIs(subject, _) => Some(subject.archive()),
            Self::ToPack(_, archive) => archive.as_ref(),
        }
    }
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let (path, opener) = (&args.file, args.read.opener(context));
    let found = open(&args, &opener, context)?;
    // Any other archive may hold a zip.
    if args.read.name_encoding.is_some() && found.archive().is_none() {
        return Err(not_a_zip(path));
    }
    if matches!(found, Found::AsItIs(..)) {
        let why = "on a zivar archive, which is shown as it is\n`zivar convert` repacks one";
        context.warn_of_idle([("--repack", args.repack)], why);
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
    let (subject, origin) = match found {
        Found::AsItIs(subject, origin) => (subject, origin),
        Found::ToPack(file, foreign) => {
            let (file, foreign) = (file.as_ref(), foreign.as_ref());
            if let Some(profile) = foreign.map(Archive::profile) {
                warnings.extend(profile.losses().chain(&profile.warnings).cloned());
            }
            let packed = pack_for_a_look(path, file, foreign, &args.write, context, &mut warnings)?;
            (Subject::whole(packed, opener), Origin::Repacked)
        }
    };
    warnings.extend(context.warnings_of(subject.archive(), path));
    let options = tui::Options {
        name: short_name(path).unwrap_or_else(|| input_name(path)),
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
    let ending = tui::run(subject, options).context("cannot use the terminal")?;
    for notice in ending.notices {
        context.problem(notice);
    }
    match ending.signal {
        Some(signal) => signals::die_of(signal),
        None => Ok(Status::Done),
    }
}

fn open(args: &Args, opener: &Opener, context: &Context) -> anyhow::Result<Found> {
    let path = &args.file;
    if !is_standard(path) && path.is_dir() {
        return Ok(Found::ToPack(None, None));
    }
    let file = context.input_file(path)?;
    let origin = if !is_standard(path) && path.is_file() {
        let status = file.metadata().with_context(|| input_name(path))?;
        Origin::file(path.to_owned(), status, context.open_options())
    } else {
        Origin::Stream
    };
    let copy = file.try_clone()?;
    let found = match opener.zva().open_file(file.try_clone()?) {
        Ok(archive) => Ok(Found::AsItIs(
            Subject::whole(archive, opener.clone()),
            origin,
        )),
        Err(Error::NotAnArchive) if args.repack || args.write.is_any_given() => {
            let foreign = context.open_silently(&file, path, opener);
            foreign.map(|archive| Found::ToPack(Some(copy), Some(archive)))
        }
        Err(Error::NotAnArchive) => input_of(&file, path, opener)
            .and_then(|input| Subject::open(input, opener.clone()))
            .map(|subject| Found::AsItIs(subject, origin)),
        Err(error) => Err(error),
    };
    // A file that calls itself an archive and is none should be diagnosed, not packed.
    let claims_to_be_one = path.extension().is_some_and(|extension| extension == "zva");
    match found {
        Err(Error::NotAnArchive | Error::Empty) if !claims_to_be_one => {
            Ok(Found::ToPack(Some(file), None))
        }
        found => found.map_err(|error| archive_error(path, error)),
    }
}

/// The last name in the path, which for `.` is that of the folder itself.
fn short_name(path: &Path) -> Option<String> {
    let resolved = path.file_name().is_none().then(|| path.canonicalize().ok());
    let name = resolved.flatten().unwrap_or_else(|| path.to_owned());
    Some(input_name(name.file_name()?.as_ref()))
}
