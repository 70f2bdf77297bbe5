//! `zivar grep`.

mod groups;
mod output;

use std::ffi::OsString;
use std::io;
use std::num::IntErrorKind;
use std::path::PathBuf;

use anyhow::anyhow;

use super::streams::{archive_error, input_name};
use super::{Context, ReadArgs, Status};
use crate::analysis::search::{
    Event, Flow, Found, Hit, LineReader, Listener, Pattern, PatternError, PatternOptions,
    SearchOptions, SearchedFile, search_for,
};
use crate::archive;
use crate::foreign::Reads;
use crate::foreign::nested::Step;
use crate::progress::Progress;
use crate::text::escape;
use groups::{Failure, Groups, Margins};
use output::Output;

const EXAMPLES: &str = "\
Examples:
  zivar grep 'TODO|FIXME' src.zva
  zivar grep -iw deadlock linux.zva kernel '*.rst'     Only below kernel/, and in .rst files
  zivar grep -C 2 panic logs.zva                       With two lines before and after each
  zivar grep -z CVE hello.deb                          Inside its data.tar.xz and changelog.gz too
  zivar grep -lF -- '->next' linux.zva                 `--` lets a pattern start with a dash

Exit status: 0 if a line matched, 1 if none did or a file was damaged. With -q nothing is printed, \
and the search ends at the first match.";

/// Search the files in an archive, printing path:line-number:line
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A regular expression, as for `grep -E` or ripgrep
    pattern: OsString,
    /// The archive to search, as a file or a URL
    archive: PathBuf,
    /// Search only these files, folders or globs
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Match upper and lower case alike
    #[arg(long, short)]
    ignore_case: bool,
    /// Take the pattern as plain text
    #[arg(long, short = 'F')]
    fixed_strings: bool,
    /// Match only whole words
    #[arg(long, short)]
    word_regexp: bool,
    /// Select the lines that do not match
    #[arg(long)]
    invert_match: bool,
    /// Also print N lines after each match
    #[arg(long, short = 'A', value_name = "N", value_parser = parse_lines, overrides_with = "after_context")]
    after_context: Option<u64>,
    /// Also print N lines before each match
    #[arg(long, short = 'B', value_name = "N", value_parser = parse_lines, overrides_with = "before_context")]
    before_context: Option<u64>,
    /// Also print N lines before and after each match
    #[arg(long, short = 'C', value_name = "N", value_parser = parse_lines, overrides_with = "context")]
    context: Option<u64>,
    /// Print only the path of each file that matches
    #[arg(long, short = 'l')]
    files_with_matches: bool,
    /// Print path:count for each file, counting the lines that match
    #[arg(long, short)]
    count: bool,
    /// Print the lines of binary files too
    #[arg(long, short = 'a')]
    text: bool,
    /// Search inside the entries that are archives or compressed files too
    #[arg(long, short = 'z')]
    search_zip: bool,
    // Takes the place of the general option, so that grep's `-v` is refused and not misread.
    #[arg(long, hide = true)]
    verbose: bool,
    // What these ask of grep is always so here.
    #[arg(short = 'n', short_aliases = ['r', 'E', 'H'], hide = true, action = clap::ArgAction::Count)]
    from_habit: u8,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let pattern_options = PatternOptions {
        fixed: args.fixed_strings,
        ignore_case: args.ignore_case,
        whole_words: args.word_regexp,
    };
    let source = args.pattern.as_encoded_bytes();
    let pattern = Pattern::new(source, pattern_options).map_err(explain)?;
    let pattern = pattern.inverted(args.invert_match);
    // `-q` is added to any command line to get the status alone.
    if !context.options.quiet {
        args.warn_of_idle_options(context);
    }
    let opener = args.read.opener(context).reading(Reads::InOrder);
    let parts = context.open_parts(&args.archive, &args.paths, opener)?;
    let selections = parts.iter().map(|part| part.select(context));
    let selections = selections.collect::<anyhow::Result<Vec<_>>>()?;
    let mut printer = Printer {
        output: Output::new(&pattern, context)?,
        groups: Groups::new(
            args.margins(),
            LineReader::new(parts[0].archive(), args.text),
        ),
        args: &args,
        context,
        hits_in_file: 0,
        has_matched: false,
        has_stopped: false,
        printed: Ok(()),
    };
    let options = SearchOptions {
        binary_as_text: args.text,
        threads: context.threads(),
    };
    let progress = Progress::new();
    let mut search = |step: Step<'_>| {
        match step {
            Step::Entries(level, entries) => {
                let archive = &level.archive;
                printer.groups.turn_to(LineReader::new(archive, args.text));
                search_for(archive, entries, &pattern, options, &progress, &mut printer)?;
            }
            Step::Trouble(path, message) => printer.say(path, message, Context::problem),
            Step::Warning(path, message) => printer.say(path, message, Context::warn),
        }
        Ok(!printer.has_stopped)
    };
    for (part, selection) in parts.iter().zip(&selections) {
        let (level, entries) = (
            &part.level,
            part.archive().in_reading_order(selection.walk()),
        );
        let goes_on = match args.search_zip {
            true => level.walk_into(entries, &progress, &mut search),
            false => {
                let mut entries = entries.map(|item| item.map(|it| level.with_whole_path(it)));
                search(Step::Entries(level, &mut entries))
            }
        };
        if !goes_on.map_err(|error| archive_error(&part.name, error))? {
            break;
        }
    }
    if !printer.has_matched {
        context.answer_no();
    }
    printer.printed?;
    printer.output.flush()?;
    Ok(Status::Done)
}

impl Args {
    /// As for grep, `-A` and `-B` win over `-C` in any order.
    fn margins(&self) -> Option<Margins> {
        let before = self.before_context.or(self.context);
        let after = self.after_context.or(self.context);
        before.or(after).map(|_| Margins {
            before: before.unwrap_or(0),
            after: after.unwrap_or(0),
        })
    }

    fn warn_of_idle_options(&self, context: &Context) {
        let margins = [
            ("-A", self.after_context.is_some()),
            ("-B", self.before_context.is_some()),
            ("-C", self.context.is_some()),
        ];
        if self.files_with_matches {
            let options = margins.into_iter().chain([("-c", self.count)]);
            context.warn_of_idle(options, "with -l, which prints only paths");
        } else if self.count {
            context.warn_of_idle(margins, "with -c, which prints only counts");
        } else if margins.iter().all(|&(_, is_given)| is_given) {
            context.warn_of_idle([("-C", true)], "with both -A and -B");
        }
    }
}

/// A number too large to hold is more lines than any file has.
fn parse_lines(text: &str) -> Result<u64, &'static str> {
    match text.parse::<u64>() {
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Ok(u64::MAX),
        parsed => parsed.or(Err("expected a number of lines")),
    }
}

fn explain(error: PatternError) -> anyhow::Error {
    match error {
        PatternError::Syntax(_) => {
            anyhow!("invalid pattern: {error}\n-F searches for the text as it stands")
        }
        _ => anyhow!(error),
    }
}

struct Printer<'a> {
    output: Output<'a>,
    groups: Groups,
    args: &'a Args,
    context: &'a Context,
    hits_in_file: u64,
    has_matched: bool,
    has_stopped: bool,
    /// The failure of the output that stopped the search, if any.
    printed: io::Result<()>,
}

impl Listener for Printer<'_> {
    fn on_event(&mut self, event: Event<'_>) -> Flow {
        let printed = self.print(event);
        self.stop_if_failed(printed)
    }

    fn repeat(&mut self, file: &SearchedFile, found: Found) -> Option<Flow> {
        self.output.turn_to(&file.path);
        let printed = if self.args.files_with_matches {
            self.output.write_path()
        } else if self.args.count && found.is_finished {
            self.output.write_count(found.hits)
        } else if !self.args.count && found.is_binary {
            self.note_binary(file)
        } else {
            return None;
        };
        let printed = printed.and_then(|()| self.output.refresh());
        Some(self.stop_if_failed(printed.map(|()| Flow::NextFile)))
    }
}

impl Printer<'_> {
    fn stop_if_failed(&mut self, printed: io::Result<Flow>) -> Flow {
        let flow = printed.unwrap_or_else(|error| {
            self.printed = Err(error);
            Flow::Stop
        });
        self.has_stopped |= flow == Flow::Stop;
        flow
    }

    fn say(&mut self, path: &[u8], message: &str, say: fn(&Context, String)) {
        let flushed = self.output.flush();
        let (archive, path) = (input_name(&self.args.archive), escape(path));
        say(self.context, format!("{archive}: {path}: {message}"));
        self.stop_if_failed(flushed.map(|()| Flow::Continue));
    }

    fn note_binary(&mut self, file: &SearchedFile) -> io::Result<()> {
        self.output.flush()?;
        let path = escape(&file.path);
        self.context
            .note(format_args!("{path}: binary file matches"));
        Ok(())
    }

    fn print(&mut self, event: Event<'_>) -> io::Result<Flow> {
        let (file, printed) = match event {
            Event::Hit(file, hit) => (Some(file), self.print_hit(file, &hit)),
            Event::Finished(file) => (Some(file), self.finish(file)),
            Event::Failed(file, error) => {
                // The lines after the last hit may lie before the damage.
                let rest = file.map(|file| self.groups.finish(&file.entry, &mut self.output));
                (file, rest.transpose().and(Err(error.into())))
            }
        };
        let flow = match printed {
            Ok(flow) => flow,
            Err(Failure::Archive(error)) => self.report_damage(file, error)?,
            Err(Failure::Output(error)) => return Err(error),
        };
        if flow == Flow::NextFile {
            self.hits_in_file = 0;
            self.groups.reset();
        }
        self.output.refresh()?;
        Ok(flow)
    }

    fn print_hit(&mut self, file: &SearchedFile, hit: &Hit<'_>) -> Result<Flow, Failure> {
        self.has_matched = true;
        if self.context.options.quiet {
            return Ok(Flow::Stop);
        }
        self.hits_in_file += 1;
        if self.hits_in_file == 1 {
            self.output.turn_to(&file.path);
        }
        if self.args.files_with_matches {
            self.output.write_path()?;
            return Ok(Flow::NextFile);
        }
        if self.args.count {
            return Ok(Flow::Continue);
        }
        if hit.is_binary {
            self.groups
                .finish_before(&file.entry, hit, &mut self.output)?;
            self.note_binary(file)?;
            return Ok(Flow::NextFile);
        }
        self.groups.show(&file.entry, hit, &mut self.output)?;
        Ok(Flow::Continue)
    }

    fn finish(&mut self, file: &SearchedFile) -> Result<Flow, Failure> {
        if self.args.count && !self.args.files_with_matches && !self.context.options.quiet {
            self.output.turn_to(&file.path);
            self.output.write_count(self.hits_in_file)?;
        }
        self.groups.finish(&file.entry, &mut self.output)?;
        Ok(Flow::NextFile)
    }

    fn report_damage(
        &mut self,
        file: Option<&SearchedFile>,
        error: archive::Error,
    ) -> io::Result<Flow> {
        self.output.flush()?;
        let what = match file {
            Some(file) => format!("{} was not searched to its end", escape(&file.path)),
            None => "some files were not searched".to_owned(),
        };
        let error = archive_error(&self.args.archive, error);
        self.context.problem(format_args!("{what}: {error:#}"));
        Ok(Flow::NextFile)
    }
}
