//! `zivar man`.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use super::{Cli, Context, Status};

const EXAMPLES: &str = "\
Examples:
  zivar man | man -l -
  zivar man > ~/.local/share/man/man1/zivar.1";

/// Print the manual page, which covers every command
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {}

pub fn run(_: Args, context: &Context) -> anyhow::Result<Status> {
    let mut output = context.output()?;
    let program = Cli::command().disable_help_subcommand(true);
    let page = Man::new(program.clone());
    page.render_title(&mut output)?;
    page.render_name_section(&mut output)?;
    page.render_synopsis_section(&mut output)?;
    page.render_description_section(&mut output)?;
    write_examples(&program, &mut output)?;
    page.render_options_section(&mut output)?;
    for command in program.get_subcommands() {
        write_command(command, &mut output)?;
    }
    output.flush()?;
    Ok(Status::Done)
}

/// Writes what would be a command's own page as one section, its headings a level down.
fn write_command(command: &clap::Command, output: &mut impl Write) -> io::Result<()> {
    let name = format!("zivar {}", command.get_name());
    let page = Man::new(command.clone().bin_name(&name).disable_help_flag(true));
    let mut sections = Vec::new();
    page.render_synopsis_section(&mut sections)?;
    page.render_description_section(&mut sections)?;
    if command.get_arguments().next().is_some() {
        page.render_options_section(&mut sections)?;
    }
    writeln!(output, ".SH \"{}\"", name.to_uppercase())?;
    let sections = String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ");
    output.write_all(sections.as_bytes())?;
    let aliases: Vec<_> = command.get_visible_aliases().collect();
    if !aliases.is_empty() {
        writeln!(output, ".SS ALIASES\n{}", aliases.join(", "))?;
    }
    write_examples(command, output)
}

/// Writes the text that follows `--help`, keeping the columns of its indented lines.
fn write_examples(command: &clap::Command, output: &mut impl Write) -> io::Result<()> {
    let Some(help) = command.get_after_long_help().or(command.get_after_help()) else {
        return Ok(());
    };
    let mut roff = Roff::new();
    for paragraph in help.to_string().split("\n\n") {
        let fill = if paragraph.contains("\n ") {
            "nf"
        } else {
            "fi"
        };
        roff.control("PP", []).control(fill, []);
        for line in paragraph.lines() {
            roff.text([roman(line)]);
        }
    }
    roff.control("fi", []).to_writer(output)
}
