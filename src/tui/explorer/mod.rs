//! The explorer as a whole: tabs, each a stack of screens, and whatever lies over them.

mod input;
mod prompting;
mod tabs;

use std::io;
use std::process::ExitStatus;

use ratatui::Frame;
use ratatui::layout::Rect;

use super::bindings::Context;
use super::canvas::Canvas;
use super::chrome::Regions;
use super::deletion::{Deleted, Deletion, Development};
use super::dialog::Dialog;
use super::extraction::Extraction;
use super::jobs::Workers;
use super::opening::{Launch, Opening};
use super::origin::Origin;
use super::prompt::Prompt;
use super::screen::{Activity, Message, News, Renewal, Shared};
use super::theme::Theme;
use crate::archive::Archive;
use tabs::Tabs;

/// How to present an archive.
pub struct Options {
    /// What to call it, already escaped.
    pub name: String,
    /// Where it came from, which decides whether entries can be deleted.
    pub origin: Origin,
    pub theme: Theme,
    /// For verifying, searching, extracting and summing up.
    pub threads: usize,
    /// The zone in which times are shown.
    pub time_zone: jiff::tz::TimeZone,
    /// Shown in a box at the start.
    pub warnings: Vec<String>,
}

/// What an event asks of whoever owns the terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Suspend,
    Quit,
    Interrupt,
}

pub struct Explorer {
    name: String,
    theme: Theme,
    shared: Shared,
    tabs: Tabs,
    area: Rect,
    prompt: Option<Prompt>,
    dialog: Option<Dialog>,
    /// The question whether to quit although entries are marked.
    leaving: Option<Dialog>,
    message: Option<Message>,
    extraction: Extraction,
    deletion: Deletion,
    opening: Opening,
}

impl Explorer {
    /// `wake` is called from another thread whenever [`update`](Self::update) has news to collect.
    pub fn new(
        archive: Archive,
        options: Options,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        let workers = Workers::new(wake);
        let shared = Shared::new(archive, workers, options.threads, options.time_zone);
        let warnings = Some(options.warnings).filter(|warnings| !warnings.is_empty());
        Self {
            name: options.name,
            theme: options.theme,
            tabs: Tabs::new(&shared),
            shared,
            area: Rect::default(),
            prompt: None,
            dialog: warnings.map(|warnings| Dialog::text("Warning".to_owned(), warnings)),
            leaving: None,
            message: None,
            extraction: Extraction::default(),
            deletion: Deletion::new(options.origin),
            opening: Opening::default(),
        }
    }

    /// Whether any job is outstanding, so that progress should be redrawn now and then.
    pub fn is_busy(&self) -> bool {
        self.shared.workers.is_busy()
    }

    /// Collects finished work and starts what is needed now. Call it after events, before drawing.
    pub fn update(&mut self) {
        let mut message = match self.deletion.update() {
            Some(Development::Failed(message)) => Some(message),
            Some(Development::Deleted(deleted)) => Some(self.show_next_generation(deleted)),
            None => None,
        };
        self.shared.pricing.update();
        let body = Regions::of(self.area).body;
        message = self.tabs.update(body, &mut self.shared).or(message);
        message = self.shared.marks.update().or(message);
        message = self.opening.update(&self.shared).or(message);
        let verified = self.shared.verifier.update();
        for news in verified
            .into_iter()
            .chain(self.extraction.update(&mut self.shared))
        {
            match news {
                News::Message(news) => message = Some(news),
                News::Problems(dialog) => self.dialog = Some(dialog),
            }
        }
        self.message = message.or(self.message.take());
    }

    /// An update numbers all entries afresh, so nothing that was derived from the archive is kept.
    fn show_next_generation(&mut self, deleted: Deleted) -> Message {
        let earlier = self.shared.move_on_to(deleted.archive);
        let renewal = Renewal {
            earlier: &earlier,
            deleted: &deleted.entries,
            shared: &self.shared,
        };
        self.tabs = self.tabs.renewed(&renewal);
        deleted.message
    }

    /// A program that is to have the terminal now. Hand it back to [`resume`](Self::resume).
    pub fn take_launch(&mut self) -> Option<Launch> {
        self.opening.take_launch()
    }

    /// Goes on after a program has ended, or has failed to start.
    pub fn resume(&mut self, launch: Launch, ending: io::Result<ExitStatus>) {
        self.message = self.opening.finish(launch, ending, &self.shared);
    }

    /// Waits for the work that writes files to stop and tidy up. Returns what was cut short.
    pub fn close(self) -> Vec<&'static str> {
        self.opening.stop();
        let notices = [self.extraction.stop(), self.deletion.stop()];
        notices.into_iter().flatten().collect()
    }

    fn context(&self) -> Context {
        match (&self.dialog, &self.prompt) {
            (Some(_), _) => Context::Dialog,
            (_, Some(_)) => Context::Prompt,
            _ if self.extraction.question().is_some() => Context::Question,
            _ if self.confirmation().is_some() => Context::Confirmation,
            _ if self.awaited().is_some() => Context::Waiting,
            _ => self.tabs.screen().context(),
        }
    }

    fn confirmation(&self) -> Option<&Dialog> {
        self.leaving.as_ref().or(self.deletion.question())
    }

    /// Work that holds the keyboard, since its end takes the screen away or renumbers the entries.
    fn awaited(&self) -> Option<Activity<'_>> {
        self.deletion.activity().or(self.opening.activity())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        (self.awaited())
            .or_else(|| self.extraction.activity())
            .or_else(|| self.shared.marks.activity())
            .or_else(|| self.tabs.screen().activity())
            .or_else(|| self.shared.verifier.activity())
    }

    fn has_status(&self) -> bool {
        self.prompt.is_some() || self.message.is_some() || self.activity().is_some()
    }

    fn trail(&self) -> Vec<String> {
        [vec![self.name.clone()], self.tabs.screen().trail()].concat()
    }

    pub fn draw(&self, frame: &mut Frame<'_>) {
        let regions = Regions::of(frame.area());
        let mut canvas = Canvas {
            buffer: frame.buffer_mut(),
            theme: self.theme,
        };
        let shared = &self.shared;
        canvas.header(&regions, &self.trail(), self.tabs.current(), shared.totals);
        self.tabs.screen().draw(&mut canvas, regions.body, shared);
        let question = self.extraction.question().or(self.confirmation());
        if let Some(dialog) = self.dialog.as_ref().or(question) {
            dialog.draw(&mut canvas, regions.body);
        }
        canvas.key_bar(&regions, self.context(), self.has_status());
        if let Some(prompt) = &self.prompt {
            let caret = canvas.prompt(&regions, prompt);
            frame.set_cursor_position(caret);
        } else if let Some(message) = &self.message {
            canvas.message(regions.status(), message);
        } else if let Some(activity) = self.activity() {
            canvas.activity(regions.status(), &activity);
        }
    }
}
