//! Turns the process's arguments into a command, reading `zivar FILE` as `zivar browse FILE`.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser};

use super::Cli;

/// Parses `arguments`, or prints help or the mistake and exits.
pub(super) fn parse(mut arguments: Vec<OsString>) -> Cli {
    let error = match Cli::try_parse_from(&arguments) {
        Ok(cli) => return cli,
        Err(error) => error,
    };
    if means_browse(&arguments, &error) {
        arguments.insert(1, "browse".into());
        return Cli::parse_from(arguments);
    }
    error.exit()
}

/// Whether the arguments name a file where a command was expected.
///
/// A word that is neither a command nor a file, and does not look like a path, is taken for a
/// mistyped command, so that it gets a suggestion.
fn means_browse(arguments: &[OsString], error: &clap::Error) -> bool {
    if !matches!(
        error.kind(),
        ErrorKind::InvalidSubcommand | ErrorKind::UnknownArgument
    ) {
        return false;
    }
    let commands = Cli::command();
    let is_command = |word: &OsString| word == "help" || commands.find_subcommand(word).is_some();
    if arguments.iter().skip(1).any(is_command) {
        return false;
    }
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
