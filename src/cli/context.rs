//! What every command is given: the general options, messages, progress and standard output.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::console::{self, Bar, Console, Label};
use super::opening::urls::{self, Visit};
use super::options::CommonArgs;
use super::repair::Repairs;
use super::{Status, signals};
use crate::pool;
use crate::progress::Progress;
use crate::text;
use crate::transfer::{Event, Repeats, Severity};

const OUTPUT_BUFFER_LEN: usize = 64 << 10;

/// The surroundings of one run of a command.
pub struct Context {
    pub(super) options: CommonArgs,
    console: Console,
    progress: Progress,
    had_problems: AtomicBool,
    repeats: Mutex<Repeats>,
    last_problems: Mutex<Vec<String>>,
    pub(super) visits: Mutex<Vec<Visit>>,
    pub(super) repairs: Mutex<Vec<Repairs>>,
}

impl Context {
    pub(super) fn new(options: CommonArgs) -> Self {
        let progress = Progress::new();
        Self {
            console: Console::new(options.color, &progress),
            options,
            progress,
            repeats: Mutex::default(),
            last_problems: Mutex::default(),
            visits: Mutex::default(),
            repairs: Mutex::default(),
            had_problems: AtomicBool::new(false),
        }
    }

    /// `--threads`, or the number of cores.
    pub fn threads(&self) -> usize {
        pool::thread_count(self.options.threads.map_or(0, NonZeroUsize::get))
    }

    /// Whether results on standard output are to be coloured.
    pub fn colors_output(&self) -> bool {
        console::uses_color(self.options.color, &io::stdout())
    }

    /// Buffered standard output, whose errors say that they are its own. Flush it when done.
    pub fn output(&self) -> io::Result<BufWriter<StandardOutput>> {
        // `io::Stdout` would search all that passes for line ends.
        let file = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        let output = StandardOutput(file);
        Ok(BufWriter::with_capacity(OUTPUT_BUFFER_LEN, output))
    }

    /// The job's progress. From the first call on, Ctrl-C cancels it instead of ending the process.
    pub fn progress(&self) -> &Progress {
        signals::cancel_on_signal(&self.progress);
        &self.progress
    }

    /// The job's progress, for a step that leaves nothing behind if Ctrl-C ends the process.
    pub(super) fn passive_progress(&self) -> &Progress {
        &self.progress
    }

    /// Shows [`progress`](Self::progress) as a bar, on a terminal, until the result is dropped.
    pub fn watch(&self, verb: &'static str) -> Watch<'_> {
        let bar = (!self.options.quiet).then(|| {
            signals::cancel_on_signal(&self.progress);
            self.console.show_bar(verb)
        });
        Watch {
            context: self,
            bar: bar.flatten(),
        }
    }

    /// [`watch`](Self::watch) for a step that leaves nothing behind if Ctrl-C ends the process.
    pub fn watch_passively(&self, verb: &'static str) -> Watch<'_> {
        let bar = (!self.options.quiet).then(|| self.console.show_bar(verb));
        Watch {
            context: self,
            bar: bar.flatten(),
        }
    }

    /// Says something that `--quiet` leaves out.
    pub fn note(&self, message: impl Display) {
        if !self.options.quiet {
            self.console.print(Label::None, message);
        }
    }

    /// Sums up a job for a person: on a terminal, or with `--verbose`.
    pub fn summary(&self, message: impl Display) {
        if self.options.verbose || io::stderr().is_terminal() {
            self.note(message);
        }
    }

    /// Says something only with `--verbose`.
    pub fn detail(&self, message: impl Display) {
        if self.options.verbose {
            self.note(message);
        }
    }

    /// Warns of something that leaves the exit status alone.
    pub fn warn(&self, message: impl Display) {
        self.console.print(Label::Warning, message);
    }

    /// Warns that those of `options` that were given have no effect. `why` ends the sentence.
    pub fn warn_of_idle<'a>(
        &self,
        options: impl IntoIterator<Item = (&'a str, bool)>,
        why: impl Display,
    ) {
        let given = options.into_iter().filter(|&(_, is_given)| is_given);
        match &given.map(|(name, _)| name).collect::<Vec<_>>()[..] {
            [] => {}
            [one] => self.warn(format_args!("{one} has no effect {why}")),
            [others @ .., last] => {
                let others = others.join(", ");
                self.warn(format_args!("{others} and {last} have no effect {why}"));
            }
        }
    }

    /// Names something that was not done. The job goes on, and its status will be 1.
    pub fn problem(&self, message: impl Display) {
        self.answer_no();
        self.console.print(Label::Error, message);
    }

    /// A [`problem`](Self::problem) that is printed after the results, where it will be seen.
    pub fn problem_at_end(&self, message: String) {
        self.answer_no();
        pool::lock(&self.last_problems).push(message);
    }

    pub(super) fn report_last_problems(&self) {
        for message in std::mem::take(&mut *pool::lock(&self.last_problems)) {
            self.problem(message);
        }
    }

    /// Makes the status 1 without a message. It holds even if a closed pipe then ends the job.
    pub fn answer_no(&self) {
        self.had_problems.store(true, Relaxed);
    }

    /// Prints what packing or extracting reports. Without `--verbose`, warnings and notes wait
    /// for the end of the [`watch`](Self::watch), so that those that repeat can be counted.
    pub fn report(&self, event: Event<'_>) {
        match event {
            Event::Entry(path) if self.options.verbose => self.note(text::escape(path)),
            Event::Entry(_) => {}
            Event::Problem(problem) => match problem.severity() {
                Severity::Note if self.options.quiet => {}
                Severity::Note | Severity::Warning if !self.options.verbose => {
                    pool::lock(&self.repeats).add(problem)
                }
                severity => self.say(severity, problem),
            },
        }
    }

    fn say(&self, severity: Severity, message: impl Display) {
        match severity {
            Severity::Note => self.note(message),
            Severity::Warning => self.warn(message),
            Severity::Error => self.problem(message),
        }
    }

    /// Prints what [`report`](Self::report) has held back.
    fn report_repeats(&self) {
        let repeats = std::mem::take(&mut *pool::lock(&self.repeats));
        for (problem, message) in repeats.messages() {
            self.say(problem.severity(), message);
        }
        if repeats.is_abridged() {
            self.note("--verbose names each of them");
        }
    }

    /// The status that the [`problem`](Self::problem)s so far call for.
    pub fn status(&self) -> Status {
        self.report_failed_reads();
        if self.had_problems.load(Relaxed) {
            Status::Problems
        } else {
            Status::Done
        }
    }

    /// Prints the error that ended the job, with its causes and a last line of advice.
    pub(super) fn fail(&self, error: &anyhow::Error, hint: Option<String>) {
        self.report_last_problems();
        let mut message = error.to_string();
        for cause in error.chain().skip(1).map(ToString::to_string) {
            // Many errors quote their source themselves.
            if !message.contains(&cause) {
                message = format!("{message}: {cause}");
            }
        }
        message.extend(hint.map(|hint| format!("\n{hint}")));
        self.console
            .print(Label::Error, urls::without_secrets(message));
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        self.report_repeats();
        self.report_visits();
        self.report_repairs();
        self.report_last_problems();
    }
}

/// A stage of a job. Dropping it clears the progress bar, and prints the stage's warnings.
#[must_use = "the bar disappears when this is dropped"]
pub struct Watch<'a> {
    context: &'a Context,
    bar: Option<Bar>,
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        drop(self.bar.take());
        self.context.report_repeats();
    }
}

/// Unbuffered standard output.
pub struct StandardOutput(File);

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // The commands that print results change no file.
        signals::skip_tidying_up();
        let named =
            |error: io::Error| io::Error::new(error.kind(), format!("standard output: {error}"));
        self.0.write(bytes).map_err(named)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
