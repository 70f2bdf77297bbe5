//! The explorer as a whole: tabs, each a stack of screens, and whatever lies over them.

mod input;
mod nesting;
mod prompting;
mod stepping;
mod tabs;
mod visit;

use std::io;
use std::process::ExitStatus;

use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context};
use super::canvas::Canvas;
use super::chrome::{Figures, KeyBar, Regions};
use super::deletion::{Deletion, Development};
use super::dialog::Dialog;
use super::editions::Subject;
use super::extraction::Extraction;
use super::generations::Age;
use super::jobs::Workers;
use super::opening::{Launch, Opening};
use super::origin::Origin;
use super::prompt::Prompt;
use super::screen::{Activity, Message, News, Settings};
use super::theme::Theme;
use nesting::Entering;
use visit::Visit;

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
    theme: Theme,
    /// The archive on screen.
    visit: Visit,
    /// Those that it lies in, the outermost first.
    around: Vec<Visit>,
    entering: Option<Entering>,
    /// Whether the outermost is only a temporary archive of the input.
    is_repack: bool,
    area: Rect,
    prompt: Option<Prompt>,
    dialog: Option<Dialog>,
    /// The question whether to quit although entries are marked.
    leaving: Option<Dialog>,
    message: Option<Message>,
    extraction: Extraction,
    /// How many archives lie around the one that is extracted from, until that is left.
    extracted_depth: Option<usize>,
    deletion: Deletion,
    opening: Opening,
}

impl Explorer {
    /// `wake` is called from another thread whenever [`update`](Self::update) has news to collect.
    pub fn new(
        subject: impl Into<Subject>,
        options: Options,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        let settings = Settings {
            threads: options.threads,
            time_zone: options.time_zone,
        };
        let way = vec![options.name];
        let mut visit = Visit::new(subject.into(), way, Workers::new(wake), settings);
        visit.notices.add(options.warnings);
        Self {
            theme: options.theme,
            visit,
            around: Vec::new(),
            entering: None,
            is_repack: matches!(options.origin, Origin::Repacked),
            area: Rect::default(),
            prompt: None,
            dialog: None,
            leaving: None,
            message: None,
            extraction: Extraction::default(),
            extracted_depth: None,
            deletion: Deletion::new(options.origin),
            opening: Opening::default(),
        }
    }

    /// Whether any job is outstanding, so that progress should be redrawn now and then.
    pub fn is_busy(&self) -> bool {
        self.visit.shared.workers.is_busy() || self.entering.is_some()
    }

    /// Whether editions are still to come. They wake nobody, so updates must go on meanwhile.
    pub fn is_reading(&self) -> bool {
        self.visits().any(Visit::is_reading)
    }

    fn visits(&self) -> impl Iterator<Item = &Visit> {
        self.around.iter().chain([&self.visit])
    }

    /// Collects finished work and starts what is needed now. Call it after events, before drawing.
    pub fn update(&mut self) {
        let mut news = Vec::from_iter(self.deletion.update().map(|it| match it {
            Development::Failed(message) => News::Message(message),
            Development::Deleted(deleted) => {
                self.renew(deleted.archive, &deleted.entries);
                News::Message(deleted.message)
            }
        }));
        self.go_on_entering();
        // The file that is being entered is known by its present id.
        if self.entering.is_none() {
            self.adopt_editions();
            self.seek();
        }
        let body = Regions::of(self.area).body;
        for Visit { shared, tabs, .. } in self.around.iter_mut().chain([&mut self.visit]) {
            shared.update_prices();
            let messages = [tabs.update(body, shared), shared.marks.update()];
            news.extend(messages.into_iter().flatten().map(News::Message));
            let threads = shared.settings.threads;
            news.extend((shared.verifier).update(&shared.archive, &shared.workers, threads));
        }
        news.extend(self.opening.update(&self.visit.shared).map(News::Message));
        let source = (self.extracted_depth)
            .map(|depth| self.around.get_mut(depth).unwrap_or(&mut self.visit));
        news.extend(
            self.extraction
                .update(source.map(|it| &mut it.shared.marks)),
        );
        for news in news {
            match news {
                News::Message(message) => self.message = Some(message),
                News::Problems(dialog) => self.dialog = Some(dialog),
            }
        }
        let Visit {
            shared, notices, ..
        } = &mut self.visit;
        // Verifying tells of the repairs itself.
        if shared.verifier.activity().is_none() && shared.verifier.outcome.is_none() {
            notices.add_repairs(&shared.archive);
        }
        if !self.is_covered() {
            self.dialog = self.visit.notices.take();
        }
    }

    fn adopt_editions(&mut self) {
        for (depth, visit) in self.around.iter_mut().chain([&mut self.visit]).enumerate() {
            if let Some(renumbering) = visit.adopt_edition() {
                if self.extracted_depth == Some(depth) {
                    self.extraction.carry_over(&renumbering);
                }
                visit.shared.workers.discard(renumbering);
            }
        }
    }

    /// A program that is to have the terminal now. Hand it back to [`resume`](Self::resume).
    pub fn take_launch(&mut self) -> Option<Launch> {
        self.opening.take_launch()
    }

    /// Goes on after a program has ended, or has failed to start.
    pub fn resume(&mut self, launch: Launch, ending: io::Result<ExitStatus>) {
        self.message = self.opening.finish(launch, ending, &self.visit.shared);
    }

    /// Waits for the work that writes files to stop and tidy up. Returns what was cut short.
    pub fn close(self) -> Vec<&'static str> {
        self.opening.stop();
        let notices = [self.extraction.stop(), self.deletion.stop()];
        notices.into_iter().flatten().collect()
    }

    pub(super) fn context(&self) -> Context {
        match (&self.dialog, &self.prompt) {
            (Some(_), _) => Context::Dialog,
            (_, Some(_)) => Context::Prompt,
            _ if self.extraction.question().is_some() => Context::Question,
            _ if self.confirmation().is_some() => Context::Confirmation,
            _ if self.entering.is_some() => Context::Entering,
            _ if self.awaited().is_some() => Context::Waiting,
            _ => self.visit.tabs.screen().context(),
        }
    }

    fn confirmation(&self) -> Option<&Dialog> {
        (self.leaving.as_ref())
            .or(self.deletion.question())
            .or(self.opening.question())
    }

    /// Work that holds the keyboard, since its end takes the screen away or renumbers the entries.
    fn awaited(&self) -> Option<Activity<'_>> {
        self.deletion.activity().or(self.opening.activity())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        (self.entering.as_ref().map(Entering::activity))
            .or_else(|| self.awaited())
            .or_else(|| self.extraction.activity())
            .or_else(|| self.visit.shared.marks.activity())
            .or_else(|| self.visit.tabs.screen().activity())
            .or_else(|| self.visit.shared.verifier.activity())
    }

    fn has_status(&self) -> bool {
        self.prompt.is_some()
            || self.message.is_some()
            || self.activity().is_some()
            || self.visit.is_reading()
    }

    fn key_bar(&self) -> KeyBar {
        let may_delete = self.around.is_empty() && self.deletion.applies_to(&self.visit.shared);
        let delete = (!may_delete).then_some(Action::Delete);
        let history = self.age().is_err().then_some(Action::Generations);
        KeyBar {
            context: self.context(),
            has_status: self.has_status(),
            refused: delete.into_iter().chain(history).collect(),
        }
    }

    fn trail(&self) -> Vec<String> {
        [self.visit.way.clone(), self.visit.tabs.screen().trail()].concat()
    }

    fn figures(&self) -> Figures {
        let ages = self.visits().map(|it| Age::if_earlier(&it.shared.archive));
        Figures {
            ages: ages.flatten().collect(),
            ..self.visit.figures(self.is_repack && self.around.is_empty())
        }
    }

    pub fn draw(&self, frame: &mut Frame<'_>) {
        if let Some(caret) = self.paint(frame.buffer_mut()) {
            frame.set_cursor_position(caret);
        }
    }

    /// The size that it was last told of.
    pub(super) fn area(&self) -> Rect {
        self.area
    }

    /// Fills `buffer`, and returns where the terminal's cursor belongs if that is to be seen.
    pub(super) fn paint(&self, buffer: &mut Buffer) -> Option<Position> {
        let regions = Regions::of(buffer.area);
        let mut canvas = Canvas {
            buffer,
            theme: self.theme,
        };
        let shared = &self.visit.shared;
        canvas.header(
            &regions,
            &self.trail(),
            self.visit.tabs.current(),
            &self.figures(),
        );
        self.visit
            .tabs
            .screen()
            .draw(&mut canvas, regions.body, shared);
        let question = self.extraction.question().or(self.confirmation());
        if let Some(dialog) = self.dialog.as_ref().or(question) {
            dialog.draw(&mut canvas, regions.body);
        }
        canvas.key_bar(&regions, &self.key_bar());
        if let Some(prompt) = &self.prompt {
            return Some(canvas.prompt(&regions, prompt));
        } else if let Some(message) = &self.message {
            canvas.message(regions.status(), message);
        } else if let Some(activity) = self.activity() {
            canvas.activity(regions.status(), &activity, true);
        } else if let Some(reading) = self.visit.reading() {
            canvas.activity(regions.status(), &reading, false);
        }
        None
    }
}
