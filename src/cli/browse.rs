//! `zivar browse`: the explorer, on an archive of any format or on anything that can be packed.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, bail};

use super::convert::not_a_zip;
use super::format::has_archive_name;
use super::keys::worded;
use super::opening::{Given, unknown_format, urls};
use super::options::CommonArgs;
use super::repack::pack_for_a_look;
use super::streams::{archive_error, input_name, is_standard};
use super::{Context, ReadArgs, Status, WriteArgs, signals};
use crate::archive::{Archive, Error};
use crate::foreign::{Input, Opener};
use crate::source::{Keys, Source};
use crate::text::escape_path;
use crate::tui::{self, Ending, Fetched, Link, Origin, Subject, Theme};

const EXAMPLES: &str = "\
Examples:
  zivar browse linux.zva            Explore an archive; `zivar linux.zva` does the same
  zivar browse release.tar.gz       Look inside a tar, a zip, a .deb or a PNG, as it is
  zivar browse --repack app.jar     See what zivar would make of its entries
  zivar browse src                  See how a folder would compress
  zivar browse --codec zl77 a.txt   Watch the 1977 scheme at work on a file
  zivar browse https://host/a.zva   Fetch only what you look at

Press ? for the keys. < and > step between the generations of an archive that has been updated.";

const NO_TERMINAL: &str = "cannot use the terminal";

/// Explore an archive, down to each block's matches
///
/// A folder or a plain file is first packed to a temporary archive in TMPDIR. So is an archive in
/// another format, if --repack or any compression option is given.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// An archive of any format, a folder or any other file, or a URL; - is standard input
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
    ToPack(Option<Box<dyn Given>>, Option<Archive>),
}

impl Found {
    fn archive(&self) -> Option<&Archive> {
        match self {
            Self::AsItIs(subject, _) => Some(subject.archive()),
            Self::ToPack(_, archive) => archive.as_ref(),
        }
    }
}

impl Args {
    fn wants_repack(&self) -> bool {
        self.repack || self.write.is_any_given()
    }

    fn options(&self, origin: Origin, warnings: Vec<String>, context: &Context) -> tui::Options {
        tui::Options {
            name: short_name(&self.file).unwrap_or_else(|| input_name(&self.file)),
            origin,
            theme: theme(context),
            threads: context.threads(),
            time_zone: jiff::tz::TimeZone::system(),
            warnings,
        }
    }
}

fn theme(context: &Context) -> Theme {
    match context.colors_output() {
        true => Theme::Colour,
        false => Theme::Monochrome,
    }
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let opener = args.read.opener(context);
    let ending = match urls::is_url(&args.file) {
        true => explore_url(&args, &opener, context)?,
        false => explore(open(&args, &opener, context)?, &args, opener, context)?,
    };
    for notice in ending.notices {
        context.problem(notice);
    }
    match ending.signal {
        Some(signal) => signals::die_of(signal),
        None => Ok(Status::Done),
    }
}

fn check_terminal() -> anyhow::Result<()> {
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if !io::stdout().is_terminal() || is_dumb {
        bail!(
            "the explorer needs a terminal, and standard output is not one that it can draw on\n\
             `zivar list ARCHIVE` prints an archive's entries\n\
             `zivar inspect ARCHIVE` prints its statistics"
        );
    }
    Ok(())
}

fn explore(found: Found, args: &Args, opener: Opener, context: &Context) -> anyhow::Result<Ending> {
    let path = &args.file;
    // Any other archive may hold a zip.
    if args.read.name_encoding.is_some() && found.archive().is_none() {
        return Err(not_a_zip(path));
    }
    if found.archive().is_none() {
        args.read.refuse_generation(path)?;
    }
    if matches!(found, Found::AsItIs(..)) {
        let why = "on a zivar archive, which is shown as it is\n`zivar convert` repacks one";
        context.warn_of_idle([("--repack", args.repack)], why);
        args.write.warn_of_all(why, context);
    }
    check_terminal()?;
    let mut warnings = Vec::new();
    let (subject, origin) = match found {
        Found::AsItIs(subject, origin) => (subject, origin),
        Found::ToPack(file, foreign) => {
            let packed = repacked(
                file.as_deref(),
                foreign.as_ref(),
                args,
                context,
                &mut warnings,
            )?;
            (Subject::whole(packed, opener), Origin::Repacked)
        }
    };
    warnings.extend(context.warnings_of(subject.archive(), path));
    if let Some(signal) = signals::received() {
        signals::die_of(signal);
    }
    tui::run(subject, args.options(origin, warnings, context)).context(NO_TERMINAL)
}

/// Packs what is not to be shown as it is. `foreign` is the archive that `file` has opened as.
fn repacked(
    file: Option<&dyn Given>,
    foreign: Option<&Archive>,
    args: &Args,
    context: &Context,
    warnings: &mut Vec<String>,
) -> anyhow::Result<Archive> {
    if let Some(profile) = foreign.map(Archive::profile) {
        warnings.extend(profile.losses().chain(&profile.warnings).cloned());
    }
    pack_for_a_look(&args.file, file, foreign, &args.write, context, warnings)
}

/// The screen is up before the server is asked, and stays so whatever that has.
fn explore_url(args: &Args, opener: &Opener, context: &Context) -> anyhow::Result<Ending> {
    check_terminal()?;
    let (path, keys) = (&args.file, context.keys()?);
    // Notes and progress bars would be written over the screen, which tells of both itself.
    let silent = Context::new(CommonArgs {
        quiet: true,
        ..context.options.clone()
    });
    let connect = |link: &Link| {
        let file = silent.open_url(path)?;
        let remote = file.remote().context("not a URL")?.clone();
        let mut warnings = remote.notes();
        let source = link.attach(remote.clone(), move || {
            let traffic = remote.traffic();
            Fetched {
                bytes: traffic.bytes,
                requests: traffic.requests,
                is_growing: traffic.is_waiting(),
            }
        });
        let source = decrypted(source, keys, link).map_err(|error| archive_error(path, error))?;
        // The keys remember the header, so this asks nothing.
        let file = silent.decrypted(file, path)?;
        let input = Input {
            source,
            ..file.input(path)?
        };
        let mut pack = |foreign: Option<&Archive>| {
            let packed = repacked(Some(&*file), foreign, args, &silent, &mut warnings)?;
            anyhow::Ok((Subject::whole(packed, opener.clone()), Origin::Repacked))
        };
        let is_zva = || opener.zva().open_source(input.source.clone()).is_ok();
        let is_repack = args.wants_repack() && !is_zva();
        let opened = match is_repack {
            true => (opener.open(&input, silent.passive_progress())).map(|it| pack(Some(&it))),
            false => Subject::open(input, opener.clone()).map(|it| Ok((it, Origin::Remote))),
        };
        let (subject, origin) = match opened {
            Err(Error::NotAnArchive) if !has_archive_name(path) => {
                args.read.refuse_generation(path)?;
                pack(None)?
            }
            opened => opened.map_err(|error| unknown_format(path, &*file, error))??,
        };
        if args.wants_repack() && !is_repack {
            warnings.push("a zivar archive is shown as it is, and is not repacked".to_owned());
        }
        warnings.extend(context.warnings_of(subject.archive(), path));
        Ok((subject, args.options(origin, warnings, context)))
    };
    let closing = silent.passive_progress().clone();
    tui::run_remote(input_name(path), theme(context), closing, connect).context(NO_TERMINAL)?
}

/// `source` with any encryption taken off. The explorer has the terminal, so `link` does the asking.
fn decrypted(source: Arc<dyn Source>, keys: &Keys, link: &Link) -> Result<Arc<dyn Source>, Error> {
    let (mut keys, link) = (keys.clone(), link.clone());
    if keys.passphrase().is_none() {
        keys.ask_with(move |question| Ok(link.ask_secretly(worded(question))));
    }
    Ok(keys
        .decrypt(&source, Some("the archive"))?
        .unwrap_or(source))
}

fn open(args: &Args, opener: &Opener, context: &Context) -> anyhow::Result<Found> {
    let path = &args.file;
    if !is_standard(path) && path.is_dir() {
        return Ok(Found::ToPack(None, None));
    }
    let file = context.given(path)?;
    let origin = match file.file() {
        Some(file) if !is_standard(path) && path.is_file() => {
            let status = file.metadata().with_context(|| input_name(path))?;
            Origin::file(path.to_owned(), status, context.open_options())
        }
        _ => Origin::Stream,
    };
    let subject = match file.open_zva(opener.zva()) {
        Ok(archive) => Ok(Subject::whole(archive, opener.clone())),
        Err(Error::NotAnArchive) if args.wants_repack() => {
            match context.open_silently(&*file, path, opener) {
                Ok(archive) => return Ok(Found::ToPack(Some(file), Some(archive))),
                Err(error) => Err(error),
            }
        }
        Err(Error::NotAnArchive) => (file.input(path).map_err(Error::from))
            .and_then(|input| Subject::open(input, opener.clone())),
        Err(error) => Err(error),
    };
    // A file that calls itself an archive and is none should be diagnosed, not packed.
    let claims_to_be_one = path.extension().is_some_and(|it| it == "zva");
    match subject {
        Ok(subject) => Ok(Found::AsItIs(subject, origin)),
        Err(Error::NotAnArchive | Error::Empty) if !claims_to_be_one => {
            Ok(Found::ToPack(Some(file), None))
        }
        Err(error) => Err(archive_error(path, error)),
    }
}

/// The last name in the path, which for `.` is that of the folder itself.
fn short_name(path: &Path) -> Option<String> {
    if urls::is_url(path) {
        let name = urls::file_name(path).filter(|name| !name.is_empty())?;
        return Some(escape_path(Path::new(&name)).into_owned());
    }
    let resolved = path.file_name().is_none().then(|| path.canonicalize().ok());
    let name = resolved.flatten().unwrap_or_else(|| path.to_owned());
    Some(input_name(name.file_name()?.as_ref()))
}
