//! Turns the process's arguments into a command, reading `zivar FILE` as `zivar browse FILE`.

use std::borrow::Cow;
use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Args, CommandFactory, FromArgMatches, Parser};

use super::format::has_archive_name;
use super::opening::urls;
use super::options::CommonArgs;
use super::{Cli, Command, cat, habits};
use crate::text::{escape_path, steers_the_terminal};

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
    if let Some(cli) = browse_namesake(&arguments) {
        return cli;
    }
    if !matches!(
        error.kind(),
        ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument
    ) {
        exit(error);
    }
    suggest_no_alias(&mut error);
    let command = command_in(&arguments);
    let mut tips = tips_for(&error, command.as_deref(), &arguments);
    if command.is_none() && means_browse(&arguments, &error) {
        match Cli::try_parse_from(with_browse(&arguments)) {
            Ok(cli) => return cli,
            // What `browse` does not know either, such as tar's `-xf`, was not meant for it.
            Err(other) if other.kind() == ErrorKind::UnknownArgument => {
                if tips.is_empty() {
                    tips = tips_for(&other, None, &arguments);
                }
            }
            Err(other) => exit(other),
        }
    }
    if !tips.is_empty() {
        error.remove(ContextKind::SuggestedSubcommand);
        error.remove(ContextKind::SuggestedArg);
    }
    if error.get(ContextKind::SuggestedSubcommand).is_none() {
        if command.is_none() {
            tips.push("begin with a command, such as create, list or extract, or name one existing file to browse");
        } else if error.kind() == ErrorKind::InvalidSubcommand {
            tips.push("the command comes first, and then the archive");
        }
    }
    if !tips.is_empty() {
        let tips = tips.into_iter().map(Into::into).collect();
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(tips));
    }
    exit(error)
}

fn with_browse(arguments: &[OsString]) -> Vec<OsString> {
    let mut arguments = arguments.to_vec();
    arguments.insert(arguments.len().min(1), "browse".into());
    arguments
}

/// Reads `zivar test` as `zivar browse test` if there is such a file. As an alias it would need
/// an archive after it, and `browse` takes only one name, so no command line can mean both.
fn browse_namesake(arguments: &[OsString]) -> Option<Cli> {
    let commands = Cli::command();
    let aliases = commands
        .get_subcommands()
        .flat_map(clap::Command::get_all_aliases);
    let mut named = aliases.filter(|alias| arguments.iter().skip(1).any(|word| word == alias));
    named.find(|alias| Path::new(alias).exists())?;
    Cli::try_parse_from(with_browse(arguments)).ok()
}

/// To clap, an alias of one letter resembles most words that have it.
fn suggest_no_alias(error: &mut clap::Error) {
    if let Some(ContextValue::Strings(mut similar)) = error.remove(ContextKind::SuggestedSubcommand)
    {
        let commands = Cli::command();
        let is_alias = |name: &String| {
            commands
                .find_subcommand(name)
                .is_some_and(|it| it.get_name() != name)
        };
        similar.retain(|name| !is_alias(name));
        if !similar.is_empty() {
            error.insert(
                ContextKind::SuggestedSubcommand,
                ContextValue::Strings(similar),
            );
        }
    }
}

/// Our equivalents of the word that `error` refuses, if it comes from another tool.
fn tips_for(
    error: &clap::Error,
    command: Option<&str>,
    arguments: &[OsString],
) -> Vec<&'static str> {
    if let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidSubcommand) {
        return habits::for_command(word);
    }
    let Some(ContextValue::String(flag)) = error.get(ContextKind::InvalidArg) else {
        return Vec::new();
    };
    let has_flag = |word: &Cow<'_, str>| {
        let is_short = word.starts_with('-') && !word.starts_with("--");
        is_short
            && flag
                .strip_prefix('-')
                .is_some_and(|letter| word.contains(letter))
    };
    let word = arguments
        .iter()
        .skip(1)
        .map(|word| word.to_string_lossy())
        .find(has_flag);
    habits::for_flag(command, flag, &word.unwrap_or_default())
}

/// Reads a `--color` that none of its values follows as `--color=always`. To clap, an optional
/// value would be whatever word comes next.
pub(super) fn complete_color(arguments: &mut [OsString]) {
    let is_choice = |word: &OsString| ["auto", "always", "never"].iter().any(|it| word == it);
    let options = arguments.iter().take_while(|word| *word != "--").count();
    for index in 1..options {
        if arguments[index] == "--color" && !arguments.get(index + 1).is_some_and(is_choice) {
            arguments[index] = "--color=always".into();
        }
    }
}

/// Prints `error` and exits. The words that it repeats may be file names, so they are escaped,
/// or URLs, which lose their secrets.
fn exit(mut error: clap::Error) -> ! {
    let unsafe_words = error.context().filter_map(|(kind, value)| match value {
        ContextValue::String(word)
            if word.contains(steers_the_terminal) || urls::is_url(word.as_ref()) =>
        {
            Some((kind, word.clone()))
        }
        _ => None,
    });
    for (kind, word) in unsafe_words.collect::<Vec<_>>() {
        let shown = escape_path(&urls::public(word.as_ref())).into_owned();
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

/// The full name of the first command among the arguments.
fn command_in(arguments: &[OsString]) -> Option<String> {
    let commands = Cli::command();
    arguments.iter().skip(1).find_map(|word| {
        let name = commands.find_subcommand(word).map(clap::Command::get_name);
        name.or((word == "help").then_some("help"))
            .map(str::to_owned)
    })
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
        let is_meant_as_path = looks_like_path && (!suggested || has_archive_name(word.as_ref()));
        word == "-" || Path::new(word).exists() || urls::is_url(word.as_ref()) || is_meant_as_path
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
