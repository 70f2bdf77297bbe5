//! `zivar completions`.

use std::io::Write;

use clap::CommandFactory;

use super::{Cli, Context, Status};

const EXAMPLES: &str = "\
Examples:
  zivar completions bash > ~/.local/share/bash-completion/completions/zivar
  zivar completions zsh > ~/.zfunc/_zivar
  zivar completions fish > ~/.config/fish/completions/zivar.fish";

/// Print a script that completes commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell that will read the script
    shell: clap_complete::Shell,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    // The generator panics when a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "zivar", &mut script);
    let mut output = context.output()?;
    output.write_all(&script)?;
    output.flush()?;
    Ok(Status::Done)
}
