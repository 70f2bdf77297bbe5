//! Notices that a command's archive stands in the wrong place.

use std::ffi::OsString;
use std::fs::File;
use std::path::Path;

use clap::{ArgMatches, CommandFactory};

use super::arguments::complete_color;
use super::format::has_archive_name;
use super::opening::{Given, urls};
use super::selection::selection;
use super::streams::{is_standard, quoted};
use super::{Cli, Context};
use crate::archive::Error;
use crate::foreign::Kind;

/// Suggests the command line with the archive moved to its place, if it seems to be elsewhere.
pub(super) fn hint(mut words: Vec<OsString>, context: &Context) -> Option<String> {
    let (program, matches) = (Cli::command(), parse(&mut words)?);
    let (name, matches) = matches.subcommand()?;
    let (mut expected, mut others) = (None, Vec::new());
    for argument in program.find_subcommand(name)?.get_positionals() {
        let id = argument.get_id().as_str();
        let mut values = matches.try_get_raw(id).ok()?.into_iter().flatten();
        match id {
            "archive" | "input" => expected = values.next().map(Path::new),
            _ => others.extend(values.map(Path::new)),
        }
    }
    let is_surely_meant = |path: &Path| is_standard(path) || urls::is_url(path);
    let expected = expected.filter(|path| !is_surely_meant(path) && !is_archive(path, context))?;
    let is_misplaced = |other: &&Path| match name {
        "convert" | "salvage" => !expected.exists() && is_archive(other, context),
        // With such a name it is mistyped or damaged, and the other is a file to store or to find.
        _ if has_archive_name(expected) => false,
        "create" => expected.exists() && has_archive_name(other),
        _ => is_archive(other, context),
    };
    let archive = others.into_iter().rfind(is_misplaced)?;
    let position = |path: &Path| words.iter().rposition(|word| word == path.as_os_str());
    let (from, to) = (position(archive)?, position(expected)?);
    let is_for_directory = name == "extract"
        && !matches.contains_id("directory")
        && !words[..to].iter().any(|word| word == "--")
        && is_destination(expected, archive, context);
    let moved = words.remove(from);
    words.insert(to, moved);
    if is_for_directory {
        words.insert(to + 1, "-C".into());
    }
    let shown = |word: &OsString| match word.is_empty() {
        true => "''".to_owned(),
        false => quoted(Path::new(word)),
    };
    let line: Vec<_> = words.iter().skip(1).map(shown).collect();
    Some(format!(
        "the arguments seem to be swapped: did you mean `zivar {}`?",
        line.join(" ")
    ))
}

fn parse(words: &mut [OsString]) -> Option<ArgMatches> {
    complete_color(words);
    Cli::command().try_get_matches_from(&*words).ok()
}

/// Whether `word` is more likely a folder to unpack `archive` into than something to take from it.
fn is_destination(word: &Path, archive: &Path, context: &Context) -> bool {
    let is_glob = word.to_string_lossy().contains(['*', '?', '[', '{']);
    let lacks_it = |archive| {
        matches!(
            selection(&archive, &[word.into()]),
            Err(Error::NotFound { .. })
        )
    };
    match word.exists() {
        true => word.is_dir(),
        false => !is_glob && context.keyless_options().open(archive).is_ok_and(lacks_it),
    }
}

/// Whether `path` is a regular file that holds an archive of any format, whole or not.
pub(super) fn is_archive(path: &Path, context: &Context) -> bool {
    path.is_file()
        && match context.keyless_options().open(path) {
            Err(Error::NotAnArchive) => File::open(path)
                .and_then(|file| Kind::of_foreign(&*file.source()?))
                .is_ok_and(|kind| kind.is_some_and(|(kind, _)| kind != Kind::Png)),
            Err(Error::Empty) => false,
            _ => true,
        }
}
