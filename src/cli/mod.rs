//! The command line: one file per command, and the conventions that they share.

mod add;
mod arguments;
mod browse;
mod cat;
mod compact;
mod completions;
mod console;
mod context;
mod convert;
mod create;
mod diff;
mod encrypt;
mod extract;
mod format;
mod grep;
mod habits;
mod heap;
mod history;
mod inspect;
mod json;
mod keys;
mod list;
mod man;
mod merge;
#[cfg(target_os = "linux")]
mod mount;
mod opening;
mod options;
mod path_list;
mod prompt;
mod remove;
mod repack;
mod repair;
mod report;
mod salvage;
mod scheme_options;
mod selection;
mod signals;
mod sources;
mod streams;
mod swapped;
mod trace;
mod update;
mod verify;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use context::Context;
use opening::ReadArgs;
use options::{WriteArgs, parse_size};

const EXAMPLES: &str = "\
Examples:
  zivar create src                  Pack a folder as src.zva
  zivar src.zva                     Explore the archive (short for `zivar browse src.zva`)
  zivar cat src.zva src/main.rs     Read one file without unpacking the rest
  zivar extract src.zva -C out      Unpack it all

Exit status: 0 when all was done; 1 when the answer is no, or the job finished with problems that it \
named; 2 when it could not do the job.";

/// Random-access LZ77 archives, with an explorer that shows every block's matches
#[derive(Parser)]
#[command(name = "zivar", version, after_help = EXAMPLES, max_term_width = 110)]
#[command(override_usage = "zivar <COMMAND> [OPTIONS] [ARGUMENTS]\n       zivar <FILE>")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: options::CommonArgs,
}

#[derive(Subcommand)]
enum Command {
    #[command(visible_alias = "c")]
    Create(create::Args),
    #[command(visible_aliases = ["l", "ls"])]
    List(list::Args),
    #[command(visible_alias = "x")]
    Extract(extract::Args),
    Cat(cat::Args),
    Browse(browse::Args),
    #[command(visible_alias = "info")]
    Inspect(inspect::Args),
    Trace(trace::Args),
    #[command(visible_aliases = ["t", "test"])]
    Verify(verify::Args),
    Repair(repair::Args),
    Salvage(salvage::Args),
    #[command(visible_alias = "a")]
    Add(add::Args),
    #[command(visible_alias = "rm")]
    Remove(remove::Args),
    History(history::Args),
    Compact(compact::Args),
    Convert(convert::Args),
    Merge(merge::Args),
    #[cfg(target_os = "linux")]
    Mount(mount::Args),
    Grep(grep::Args),
    Diff(diff::Args),
    Completions(completions::Args),
    Man(man::Args),
}

impl Command {
    fn run(self, context: &Context) -> anyhow::Result<Status> {
        match self {
            Self::Create(args) => create::run(args, context),
            Self::List(args) => list::run(args, context),
            Self::Extract(args) => extract::run(args, context),
            Self::Cat(args) => cat::run(args, context),
            Self::Browse(args) => browse::run(args, context),
            Self::Inspect(args) => inspect::run(args, context),
            Self::Trace(args) => trace::run(args, context),
            Self::Verify(args) => verify::run(args, context),
            Self::Repair(args) => repair::run(args, context),
            Self::Salvage(args) => salvage::run(args, context),
            Self::Add(args) => add::run(args, context),
            Self::Remove(args) => remove::run(args, context),
            Self::History(args) => history::run(args, context),
            Self::Compact(args) => compact::run(args, context),
            Self::Convert(args) => convert::run(args, context),
            Self::Merge(args) => merge::run(args, context),
            #[cfg(target_os = "linux")]
            Self::Mount(args) => mount::run(args, context),
            Self::Grep(args) => grep::run(args, context),
            Self::Diff(args) => diff::run(args, context),
            Self::Completions(args) => completions::run(args, context),
            Self::Man(args) => man::run(args, context),
        }
    }
}

/// How a command that did its job ended. One that could not do it returns an error: status 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    /// Status 0: all done.
    Done = 0,
    /// Status 1: the answer is no, or there were problems, each of which was named.
    Problems = 1,
}

const FAILED: u8 = 2;

/// Runs the program on the process's arguments.
pub fn main() -> ExitCode {
    let cli = arguments::parse(std::env::args_os().collect());
    let context = Context::new(cli.common);
    match cli.command.run(&context) {
        Ok(Status::Done) => ExitCode::from(context.status() as u8),
        Ok(status) => ExitCode::from(status as u8),
        Err(error) => {
            if let Some(signal) = signals::received() {
                context.note("interrupted");
                signals::die_of(signal);
            }
            if is_closed_pipe(&error) {
                return ExitCode::from(context.status() as u8);
            }
            context.fail(
                &error,
                swapped::hint(std::env::args_os().collect(), &context),
            );
            ExitCode::from(FAILED)
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let kind = if let Some(error) = cause.downcast_ref::<serde_json::Error>() {
            error.io_error_kind()
        } else if let Some(crate::archive::Error::Io(error)) = cause.downcast_ref() {
            Some(error.kind())
        } else {
            cause.downcast_ref::<io::Error>().map(io::Error::kind)
        };
        kind == Some(io::ErrorKind::BrokenPipe)
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_definitions_are_consistent_and_every_command_has_examples() {
        super::Cli::command().debug_assert();
        for command in super::Cli::command().get_subcommands() {
            let help = command.get_after_help().or(command.get_after_long_help());
            let example = format!("zivar {}", command.get_name());
            assert!(
                help.is_some_and(|help| help.to_string().contains(&example)),
                "`{example}` has no example"
            );
        }
    }
}
