//! Standard error: labelled messages, and a progress bar that keeps out of their way.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use clap::ColorChoice;
use indicatif::{ProgressBar, ProgressStyle};

use crate::pool::lock;
use crate::progress::Progress;
use crate::text::without_error_number;
use crate::transfer::write_unless_cancelled;

/// A job that ends sooner than this never shows a bar.
const BAR_DELAY: Duration = Duration::from_millis(250);
const BAR_INTERVAL: Duration = Duration::from_millis(100);
const BAR_WITH_TOTAL: &str =
    "{prefix} [{bar:24}] {bytes} of {total_bytes}, {bytes_per_sec}, {eta} left";
const BAR_WITHOUT_TOTAL: &str = "{prefix} {bytes}, {bytes_per_sec}";

/// Whether output to `stream` is coloured.
pub(super) fn uses_color(choice: ColorChoice, stream: &impl IsTerminal) -> bool {
    match choice {
        ColorChoice::Always => true,
        ColorChoice::Never => false,
        ColorChoice::Auto => {
            let declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
            !declined && is_capable_terminal(stream)
        }
    }
}

fn is_capable_terminal(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// The word that opens a message.
#[derive(Clone, Copy)]
pub(super) enum Label {
    None,
    Warning,
    Error,
}

/// The bar that is on the screen. Whoever holds the lock has the terminal to itself.
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Runs `job` with the bar taken off the screen.
pub(super) fn without_bar<T>(job: impl FnOnce() -> T) -> T {
    match &*lock(&BAR) {
        Some(bar) => bar.suspend(job),
        None => job(),
    }
}

pub(super) struct Console {
    color: ColorChoice,
    /// Once this is cancelled, a message that nobody reads no longer holds up the job.
    progress: Progress,
}

impl Console {
    pub fn new(color: ColorChoice, progress: &Progress) -> Self {
        Self {
            color,
            progress: progress.clone(),
        }
    }

    /// Prints a message, indenting its later lines.
    pub fn print(&self, label: Label, message: impl Display) {
        let colored = || uses_color(self.color, &io::stderr());
        let label = match label {
            Label::None => "",
            Label::Warning if colored() => "\x1b[1;33mwarning:\x1b[0m ",
            Label::Warning => "warning: ",
            Label::Error if colored() => "\x1b[1;31merror:\x1b[0m ",
            Label::Error => "error: ",
        };
        let mut text = label.to_owned();
        for (index, line) in message.to_string().lines().enumerate() {
            text += if index == 0 { "" } else { "  " };
            text += &without_error_number(line.trim_start_matches(|c| index > 0 && c == ' '));
            text += "\n";
        }
        // With standard error gone there is nowhere left to complain.
        without_bar(|| {
            let _ = write_unless_cancelled(io::stderr().as_fd(), text.as_bytes(), &self.progress);
        });
    }

    /// Shows the progress until the result is dropped, if standard error is a terminal.
    pub fn show_bar(&self, verb: &'static str) -> Option<Bar> {
        if !is_capable_terminal(&io::stderr()) {
            return None;
        }
        let (stop, stopped) = mpsc::channel::<()>();
        let progress = self.progress.clone();
        let draw = move || {
            let mut wait = BAR_DELAY;
            while stopped.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                let new_bar = || ProgressBar::no_length().with_prefix(verb);
                update(lock(&BAR).get_or_insert_with(new_bar), &progress);
                wait = BAR_INTERVAL;
            }
            if let Some(bar) = lock(&BAR).take() {
                bar.finish_and_clear();
            }
        };
        let thread = thread::Builder::new().spawn(draw).ok()?;
        Some(Bar(Some((stop, thread))))
    }
}

fn update(bar: &ProgressBar, progress: &Progress) {
    let template = match progress.total() {
        Some(_) => BAR_WITH_TOTAL,
        None => BAR_WITHOUT_TOTAL,
    };
    if let Ok(style) = ProgressStyle::with_template(template) {
        bar.set_style(style.progress_chars("=> "));
    }
    bar.update(|state| {
        state.set_len(progress.total().unwrap_or(0).max(progress.done()));
        state.set_pos(progress.done());
    });
}

/// A progress bar on the screen. Dropping it clears the bar.
pub(super) struct Bar(Option<(Sender<()>, JoinHandle<()>)>);

impl Drop for Bar {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
