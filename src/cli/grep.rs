//! `zivar grep`.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::anyhow;

use super::streams::archive_error;
use super::{Context, Status};
use crate::analysis::search::{
    Event, Flow, Hit, Pattern, PatternError, PatternOptions, SearchOptions, SearchedFile, search,
};
use crate::archive::{self, Archive};
use crate::progress::Progress;
use crate::text::{escape, steers_the_terminal};

const EXAMPLES: &str = "\
Examples:
  zivar grep 'TODO|FIXME' src.zva
  zivar grep -iw deadlock linux.zva kernel '*.rst'     Only below kernel/, and in .rst files
  zivar grep -lF -- '->next' linux.zva                 `--` lets a pattern start with a dash

Exit status: 0 if a line matched, 1 if none did or a file was damaged. With -q nothing is printed, \
and the search ends at the first match.";

// The colours that grep uses.
const PATH_COLOR: &str = "\x1b[35m";
const NUMBER_COLOR: &str = "\x1b[32m";
const MATCH_COLOR: &str = "\x1b[1;31m";
const NO_COLOR: &str = "\x1b[0m";

const LONG_LINE_CHUNK_LEN: usize = 256 << 10;

/// Search the files in an archive, printing path:line-number:line
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A regular expression, as for `grep -E` or ripgrep
    pattern: OsString,
    /// The archive to search
    archive: PathBuf,
    /// Search only these files, directories or globs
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
    /// Print only the path of each file that matches
    #[arg(long, short = 'l')]
    files_with_matches: bool,
    /// Print path:count for each file, counting the lines that match
    #[arg(long, short)]
    count: bool,
    /// Print the lines of binary files too
    #[arg(long, short = 'a')]
    text: bool,
    // Takes the place of the general option, so that grep's `-v` is refused and not misread.
    #[arg(long, hide = true)]
    verbose: bool,
    // What these ask of grep is always so here.
    #[arg(short = 'n', short_aliases = ['r', 'E', 'H'], hide = true, action = clap::ArgAction::Count)]
    from_habit: u8,
}

pub fn run(args: Args, context: &Context) -> anyhow::Result<Status> {
    let pattern_options = PatternOptions {
        fixed: args.fixed_strings,
        ignore_case: args.ignore_case,
        whole_words: args.word_regexp,
    };
    let source = args.pattern.as_encoded_bytes();
    let pattern = Pattern::new(source, pattern_options).map_err(explain)?;
    let archive = context.open(&args.archive)?;
    let selection = context.select(&archive, &args.archive, &args.paths)?;
    let mut printer = Printer {
        output: context.output()?,
        is_terminal: io::stdout().is_terminal(),
        is_colored: context.colors_output(),
        args: &args,
        context,
        archive: &archive,
        pattern: &pattern,
        hits_in_file: 0,
        shown_path: String::new(),
        has_matched: false,
    };
    let options = SearchOptions {
        binary_as_text: args.text,
        threads: context.threads(),
    };
    let mut printed = Ok(());
    let on_event = |event: Event<'_>| {
        printer.print(event).unwrap_or_else(|error| {
            printed = Err(error);
            Flow::Stop
        })
    };
    let progress = Progress::new();
    search(
        &archive,
        selection.walk(),
        &pattern,
        options,
        &progress,
        on_event,
    )
    .map_err(|error| archive_error(&args.archive, error))?;
    if !printer.has_matched {
        context.answer_no();
    }
    printed?;
    printer.output.flush()?;
    Ok(Status::Done)
}

fn explain(error: PatternError) -> anyhow::Error {
    match error {
        PatternError::Syntax(_) => {
            anyhow!("invalid pattern: {error}\n-F searches for the text as it stands")
        }
        _ => anyhow!(error),
    }
}

struct Printer<'a, W> {
    output: W,
    is_terminal: bool,
    is_colored: bool,
    args: &'a Args,
    context: &'a Context,
    archive: &'a Archive,
    pattern: &'a Pattern,
    hits_in_file: u64,
    /// The escaped path of the file with those hits.
    shown_path: String,
    has_matched: bool,
}

impl<W: Write> Printer<'_, W> {
    fn print(&mut self, event: Event<'_>) -> io::Result<Flow> {
        let flow = match event {
            Event::Hit(file, hit) => self.print_hit(file, &hit)?,
            Event::Finished(file) => {
                if self.args.count && !self.args.files_with_matches && !self.context.options.quiet {
                    self.write_path(file)?;
                    writeln!(self.output, ":{}", self.hits_in_file)?;
                }
                Flow::NextFile
            }
            Event::Failed(file, error) => self.report_damage(file, error)?,
        };
        if flow == Flow::NextFile {
            self.hits_in_file = 0;
        }
        if self.is_terminal {
            self.output.flush()?;
        }
        Ok(flow)
    }

    fn print_hit(&mut self, file: &SearchedFile, hit: &Hit<'_>) -> io::Result<Flow> {
        self.has_matched = true;
        if self.context.options.quiet {
            return Ok(Flow::Stop);
        }
        self.hits_in_file += 1;
        if self.args.files_with_matches {
            self.write_path(file)?;
            writeln!(self.output)?;
            return Ok(Flow::NextFile);
        }
        if self.args.count {
            return Ok(Flow::Continue);
        }
        if self.hits_in_file == 1 {
            self.shown_path = escape(&file.path).into_owned();
        }
        let path = &self.shown_path;
        if hit.is_binary {
            self.output.flush()?;
            self.context
                .note(format_args!("{path}: binary file matches"));
            return Ok(Flow::NextFile);
        }
        let number = hit.line_number;
        if self.is_colored {
            write!(
                self.output,
                "{PATH_COLOR}{path}{NO_COLOR}:{NUMBER_COLOR}{number}{NO_COLOR}:"
            )?;
        } else {
            write!(self.output, "{path}:{number}:")?;
        }
        if !hit.is_whole_line {
            return self.copy_long_line(file, hit.line_offset);
        }
        self.write_line(hit.text)?;
        Ok(Flow::Continue)
    }

    fn write_line(&mut self, mut line: &[u8]) -> io::Result<()> {
        if self.is_terminal {
            line = line.strip_suffix(b"\r").unwrap_or(line);
        }
        let mut written = 0;
        if self.is_colored {
            for matched in self.pattern.matches(line).filter(|found| !found.is_empty()) {
                self.write_text(&line[written..matched.start])?;
                written = matched.end;
                self.output.write_all(MATCH_COLOR.as_bytes())?;
                self.write_text(&line[matched])?;
                self.output.write_all(NO_COLOR.as_bytes())?;
            }
        }
        self.write_text(&line[written..])?;
        self.output.write_all(b"\n")
    }

    /// Reads a line that is too long to hold a second time, straight to the output.
    fn copy_long_line(&mut self, file: &SearchedFile, mut offset: u64) -> io::Result<Flow> {
        let other_line_end = if self.args.text { b'\n' } else { 0 };
        let mut buffer = vec![0; LONG_LINE_CHUNK_LEN];
        let read = loop {
            let chunk = match self.archive.read_at(&file.entry, offset, &mut buffer) {
                Ok(length) => &buffer[..length],
                Err(error) => break Err(error),
            };
            let end = memchr::memchr2(b'\n', other_line_end, chunk);
            self.write_text(&chunk[..end.unwrap_or(chunk.len())])?;
            if end.is_some() || chunk.is_empty() {
                break Ok(Flow::Continue);
            }
            offset += chunk.len() as u64;
        };
        self.output.write_all(b"\n")?;
        read.or_else(|error| self.report_damage(Some(file), error))
    }

    /// Contents go to a pipe unchanged, but may not steer a terminal.
    fn write_text(&mut self, text: &[u8]) -> io::Result<()> {
        if !self.is_terminal {
            return self.output.write_all(text);
        }
        let mut encoded = [0; 4];
        for chunk in text.utf8_chunks() {
            for character in chunk.valid().chars() {
                let bytes = character.encode_utf8(&mut encoded).as_bytes();
                if character != '\t' && steers_the_terminal(character) {
                    self.output.write_all(escape(bytes).as_bytes())?;
                } else {
                    self.output.write_all(bytes)?;
                }
            }
            self.output.write_all(escape(chunk.invalid()).as_bytes())?;
        }
        Ok(())
    }

    fn write_path(&mut self, file: &SearchedFile) -> io::Result<()> {
        let path = escape(&file.path);
        if self.is_colored {
            return write!(self.output, "{PATH_COLOR}{path}{NO_COLOR}");
        }
        self.output.write_all(path.as_bytes())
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
