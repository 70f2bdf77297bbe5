//! Turns the process's arguments into a command, reading `zivar FILE` as `zivar browse FILE`.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Args, CommandFactory, FromArgMatches, Parser};

use super::options::CommonArgs;
use super::{Cli, Command, cat};
use crate::text::{escape, steers_the_terminal};

/// Parses `arguments`, or prints help or the mistake and exits.
pub(super) fn parse(mut arguments: Vec<OsString>) -> Cli {
    complete_color(&mut arguments);
    if let Some(cli) = parse_cat(&arguments) {
        return cli;
    }
    let mut error = match Cli::try_parse_from(&arguments) {
        Ok(cli) => return cli,
        Err(error) => error,
    };
    let lacks_command = matches!(
        error.kind(),
        ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument
    ) && !has_command(arguments.get(1..).unwrap_or_default());
    if lacks_command && means_browse(&arguments, &error) {
        arguments.insert(1, "browse".into());
        match Cli::try_parse_from(arguments) {
            Ok(cli) => return cli,
            // What `browse` does not know either, such as tar's `-xf`, was not meant for it.
            Err(other) if other.kind() == ErrorKind::UnknownArgument => {}
            Err(other) => exit(other),
        }
    }
    if lacks_command && error.get(ContextKind::SuggestedSubcommand).is_none() {
        let tip = "begin with a command, such as create, list or extract, or name one existing file to browse";
        error.insert(
            ContextKind::Suggested,
            ContextValue::StyledStrs(vec![tip.into()]),
        );
    }
    exit(error)
}

/// Reads a `--color` that none of its values follows as `--color=always`. To clap, an optional
/// value would be whatever word comes next.
fn complete_color(arguments: &mut [OsString]) {
    let is_choice = |word: &OsString| ["auto", "always", "never"].iter().any(|it| word == it);
    let options = arguments.iter().take_while(|word| *word != "--").count();
    for index in 1..options {
        if arguments[index] == "--color" && !arguments.get(index + 1).is_some_and(is_choice) {
            arguments[index] = "--color=always".into();
        }
    }
}

/// Prints `error` and exits. The words that it repeats may be file names, so they are escaped.
fn exit(mut error: clap::Error) -> ! {
    let unsafe_words = error.context().filter_map(|(kind, value)| match value {
        ContextValue::String(word) if word.contains(steers_the_terminal) => {
            Some((kind, word.clone()))
        }
        _ => None,
    });
    for (kind, word) in unsafe_words.collect::<Vec<_>>() {
        let shown = escape(word.as_bytes()).into_owned();
        if let Some(ContextValue::StyledStrs(tips)) = error.get(ContextKind::Suggested) {
            let tips = tips
                .iter()
                .map(|tip| tip.ansi().to_string().replace(&word, &shown).into());
            let tips = ContextValue::StyledStrs(tips.collect());
            error.insert(ContextKind::Suggested, tips);
        }
        error.insert(kind, ContextValue::String(shown));
    }
    error.exit()
}

/// Parses a correct `cat` without building the other commands' definitions, which would take
/// a tenth of the time that reading a small file does.
fn parse_cat(arguments: &[OsString]) -> Option<Cli> {
    let own = arguments
        .get(1..)
        .filter(|own| own.first().is_some_and(|word| word == "cat"))?;
    let command = CommonArgs::augment_args(cat::Args::augment_args(clap::Command::new("cat")));
    let matches = command.try_get_matches_from(own).ok()?;
    Some(Cli {
        command: Command::Cat(cat::Args::from_arg_matches(&matches).ok()?),
        common: CommonArgs::from_arg_matches(&matches).ok()?,
    })
}

fn has_command(words: &[OsString]) -> bool {
    let commands = Cli::command();
    words
        .iter()
        .any(|word| word == "help" || commands.find_subcommand(word).is_some())
}

/// Whether the arguments name a file where a command was expected.
///
/// A word that is neither a command nor a file, and does not look like a path, is taken for a
/// mistyped command, so that it gets a suggestion.
fn means_browse(arguments: &[OsString], error: &clap::Error) -> bool {
    let suggested = error.get(ContextKind::SuggestedSubcommand).is_some();
    let is_file = |word: &OsString| {
        let bytes = word.as_encoded_bytes();
        let looks_like_path = !bytes.starts_with(b"-") && bytes.iter().any(|b| b"./".contains(b));
        word == "-" || Path::new(word).exists() || (looks_like_path && !suggested)
    };
    // The word that was refused comes first, unless options of `browse` stand before it.
    match error.get(ContextKind::InvalidSubcommand) {
        Some(refused) => arguments
            .iter()
            .skip(1)
            .find(|word| word.to_string_lossy() == refused.to_string())
            .is_some_and(is_file),
        None => arguments.iter().skip(1).any(is_file),
    }
}
