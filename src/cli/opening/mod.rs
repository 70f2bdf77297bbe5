//! Opening an ARCHIVE argument of any format, and the archives that its PATHs go on through.

mod given;
mod read_args;
pub mod urls;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, anyhow, bail};

pub use self::given::Given;
pub use self::read_args::ReadArgs;

use super::Context;
use super::streams::{archive_error, input_name, is_standard, salvage_line};
use crate::archive::{self, Archive, Entry, Error};
use crate::foreign::nested::Level;
use crate::foreign::{Opened, Opener, Reads, sniff};
use crate::source::ReadAt;
use crate::transfer::{is_glob, normalize};

/// An open archive, and the PATH arguments that name something in it.
pub struct Part {
    pub level: Level,
    /// For messages: the ARCHIVE argument, and then the way from there.
    pub name: PathBuf,
    /// As they go on inside it. None means all.
    pub paths: Vec<OsString>,
}

impl Part {
    pub fn archive(&self) -> &Archive {
        &self.level.archive
    }

    pub fn select(&self, context: &Context) -> anyhow::Result<crate::transfer::Selection> {
        context.select(self.archive(), &self.name, &self.paths)
    }
}

/// An opener for reading in order what `paths` name.
fn narrowed(opener: Opener, paths: &[OsString]) -> Opener {
    let paths = paths.iter().map(|path| path.as_bytes());
    let is_narrow = paths.len() > 0 && !paths.clone().any(is_glob);
    match opener.reads() {
        Reads::InOrder | Reads::Paths(_) if is_narrow => {
            opener.reading(Reads::Paths(paths.map(normalize).collect()))
        }
        Reads::Paths(_) => opener.reading(Reads::InOrder),
        _ => opener,
    }
}

/// Explains why `file`, which came from `path`, is no archive of any format.
pub fn unknown_format(path: &Path, file: &dyn Given, error: Error) -> anyhow::Error {
    if !matches!(error, Error::NotAnArchive) {
        return archive_error(path, error);
    }
    let head = file
        .source()
        .and_then(|it| sniff::read_head(ReadAt::new(it, 0)));
    let (name, head) = (input_name(path), head.unwrap_or_default());
    let is_page = file.remote().is_some() && head.trim_ascii_start().starts_with(b"<");
    match sniff::unsupported_format(&head) {
        None if file.source().is_ok_and(|it| it.is_secret()) => anyhow!(
            "{name}: the key fits, but what it holds is no archive that zivar reads\n`age -d` decrypts any file"
        ),
        None if is_page => {
            anyhow!("{name}: is a web page, not an archive\nthe URL must lead to the file itself")
        }
        Some(format) => anyhow!("{name}: it is in {format} format, which zivar does not read"),
        None => anyhow!("{name}: {error}, nor in any other format that zivar reads"),
    }
}

impl Context {
    /// Opens an archive of any format, and tells what is wrong with it.
    pub fn open(&self, path: &Path, opener: &Opener) -> anyhow::Result<Archive> {
        let file = self.given(path)?;
        self.welcome(self.open_silently(&*file, path, opener), &*file, path)
    }

    /// Explains why `file` has not opened, or tells what is wrong with it.
    fn welcome(
        &self,
        opened: archive::Result<Archive>,
        file: &dyn Given,
        path: &Path,
    ) -> anyhow::Result<Archive> {
        let archive = opened.map_err(|error| unknown_format(path, file, error))?;
        self.tell_of(&archive, path);
        Ok(archive)
    }

    /// Opens `file`, which came from `path`, and leaves all messages to the caller.
    pub fn open_silently(
        &self,
        file: &dyn Given,
        path: &Path,
        opener: &Opener,
    ) -> archive::Result<Archive> {
        match file.open_zva(opener.zva()) {
            Err(Error::NotAnArchive) => {
                let _watch = self.watch_passively("reading");
                opener.open_foreign(&file.input(path)?, self.passive_progress())
            }
            opened => opened,
        }
    }

    /// [`open`](Self::open), but one compressed file is left to be decoded as it is read.
    pub fn open_or_stream(&self, path: &Path, opener: &Opener) -> anyhow::Result<Opened> {
        let file = self.given(path)?;
        let opened = match file.open_zva(opener.zva()) {
            Err(Error::NotAnArchive) => {
                let _watch = self.watch_passively("reading");
                let input = file.input(path).map_err(Error::from);
                match input.and_then(|it| opener.open_or_stream(&it, self.passive_progress())) {
                    Ok(Opened::Archive(archive)) => Ok(archive),
                    Ok(stream) => return Ok(stream),
                    Err(error) => Err(error),
                }
            }
            opened => opened,
        };
        self.welcome(opened, &*file, path).map(Opened::Archive)
    }

    /// Opens the archive at `path`, and those that any of `paths` go on through.
    /// An opener that reads [in order](Reads::InOrder) prepares only for those paths.
    pub fn open_parts(
        &self,
        path: &Path,
        paths: &[OsString],
        opener: Opener,
    ) -> anyhow::Result<Vec<Part>> {
        let opener = narrowed(opener, paths);
        self.divide(Part {
            level: Level::outermost(self.open(path, &opener)?, opener),
            name: path.to_owned(),
            paths: paths.to_vec(),
        })
    }

    /// The one part of `parts`, for a command that cannot take more.
    pub fn only_part(&self, mut parts: Vec<Part>) -> anyhow::Result<Part> {
        if let [first, second, ..] = &parts[..] {
            let (first, second) = (input_name(&first.name), input_name(&second.name));
            bail!("the paths lie in two archives, {first} and {second}\nname those of just one");
        }
        parts.pop().context("no archive was opened")
    }

    /// Hands each of a part's paths on to the innermost archive that it goes through.
    pub fn divide(&self, mut part: Part) -> anyhow::Result<Vec<Part>> {
        // Each file that is gone through, with the paths as they were and as they go on.
        let mut files: Vec<(Entry, Vec<OsString>, Vec<OsString>)> = Vec::new();
        let is_all = part.paths.is_empty();
        for path in std::mem::take(&mut part.paths) {
            let found = part.level.file_on_the_way(path.as_bytes());
            let Some((file, rest)) = found.map_err(|error| archive_error(&part.name, error))?
            else {
                part.paths.push(path);
                continue;
            };
            let known = files.iter().position(|it| it.0.id() == file.id());
            let index = known.unwrap_or(files.len());
            files.extend(known.is_none().then(|| (file, Vec::new(), Vec::new())));
            files[index].1.push(path);
            files[index].2.push(OsString::from_vec(rest));
        }
        let mut parts = Vec::new();
        for (file, whole_paths, mut paths) in files {
            if paths.iter().any(|path| path.is_empty()) {
                paths.clear();
            }
            let inside = part.archive().path_of(&file).unwrap_or_default();
            let outer = if is_standard(&part.name) {
                Path::new("standard input").into()
            } else {
                urls::public(&part.name)
            };
            let name = outer.join(OsStr::from_bytes(&inside));
            let watch = self.watch_passively("reading");
            let entered = (part.level).enter(
                &file,
                |opener| narrowed(opener, &paths),
                self.passive_progress(),
            );
            drop(watch);
            match entered {
                Ok(level) => {
                    self.tell_of(&level.archive, &name);
                    parts.extend(self.divide(Part { level, name, paths })?);
                }
                Err(Error::NotAnArchive | Error::Empty) => part.paths.extend(whole_paths),
                Err(error) => return Err(archive_error(&name, error)),
            }
        }
        if is_all || !part.paths.is_empty() {
            parts.insert(0, part);
        }
        Ok(parts)
    }

    /// Warns of what is odd about an archive that has opened. What is lost is told last of all,
    /// where it will be seen, and makes the status 1.
    pub fn tell_of(&self, archive: &Archive, path: &Path) {
        self.mind_repairs(archive, path);
        for warning in self.warnings_of(archive, path) {
            self.warn(format_args!("{}: {warning}", input_name(path)));
        }
        self.tell_of_format(archive, path);
    }

    /// As much of [`tell_of`](Self::tell_of) as comes from another format.
    pub fn tell_of_format(&self, archive: &Archive, path: &Path) {
        let (name, profile) = (input_name(path), archive.profile());
        for warning in &profile.warnings {
            self.warn(format_args!("{name}: {warning}"));
        }
        for problem in profile.losses() {
            self.problem_at_end(format!("{name}: {problem}"));
        }
    }

    /// What to warn of in a `.zva` that has opened. One that may be outdated makes the status 1.
    pub fn warnings_of(&self, archive: &Archive, path: &Path) -> Vec<String> {
        let mut warnings: Vec<_> = archive.warnings().iter().map(ToString::to_string).collect();
        if let Some(last) = warnings.last_mut().filter(|_| archive.may_be_outdated()) {
            self.answer_no();
            *last += &format!("\n{} recovers what is left of it", salvage_line(path));
        }
        warnings
    }
}
