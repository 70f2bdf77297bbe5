//! The explorer as a whole: tabs, each a stack of screens, and whatever lies over them.

use crossterm::event::{
    Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::Frame;
use ratatui::layout::{Position, Rect};

use super::bindings::{self, Action, Context, Step};
use super::blocks::Blocks;
use super::canvas::Canvas;
use super::chrome::{Regions, TABS};
use super::dialog::Dialog;
use super::extraction::Extraction;
use super::files::Files;
use super::jobs::Workers;
use super::overview::Overview;
use super::prompt::{Prompt, Purpose};
use super::results::Results;
use super::screen::{Activity, Effect, Message, News, Screen, Shared};
use super::theme::Theme;
use super::verification::Verifier;
use crate::archive::Archive;

/// Screens can lead to each other for ever; beyond this many the oldest is forgotten.
const DEEPEST_DESCENT: usize = 32;

/// How to present an archive.
pub struct Options {
    /// What to call it, already escaped.
    pub name: String,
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
    /// The original and the stored size of everything.
    totals: (u64, u64),
    shared: Shared,
    /// Never empty; the last screen of each is the one shown.
    tabs: [Vec<Box<dyn Screen>>; TABS.len()],
    tab: usize,
    /// Tabs start no work before they are first shown.
    visited: [bool; TABS.len()],
    area: Rect,
    prompt: Option<Prompt>,
    dialog: Option<Dialog>,
    message: Option<Message>,
    extraction: Extraction,
}

impl Explorer {
    /// `wake` is called from another thread whenever [`update`](Self::update) has news to collect.
    pub fn new(
        archive: Archive,
        options: Options,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Self {
        let original = archive.root().map_or(0, |root| root.totals().bytes);
        let stored = archive.space().map_or(0, |space| space.total);
        let shared = Shared {
            archive,
            workers: Workers::new(wake),
            threads: options.threads,
            time_zone: options.time_zone,
            marks: Default::default(),
            verifier: Verifier::default(),
        };
        let warnings = Some(options.warnings).filter(|warnings| !warnings.is_empty());
        Self {
            name: options.name,
            theme: options.theme,
            totals: (original, stored),
            tabs: [
                vec![Box::new(Files::at_root(&shared))],
                vec![Box::new(Blocks::of_archive())],
                vec![Box::new(Overview::default())],
            ],
            tab: 0,
            visited: Default::default(),
            shared,
            area: Rect::default(),
            prompt: None,
            dialog: warnings.map(|warnings| Dialog::text("Warning".to_owned(), warnings)),
            message: None,
            extraction: Extraction::default(),
        }
    }

    /// Whether any job is outstanding, so that progress should be redrawn now and then.
    pub fn is_busy(&self) -> bool {
        self.shared.workers.is_busy()
    }

    /// Collects finished work and starts what is needed now. Call it after events, before drawing.
    pub fn update(&mut self) {
        let body = Regions::of(self.area).body;
        self.visited[self.tab] = true;
        let mut message = None;
        let tabs = self.tabs.iter_mut().zip(self.visited);
        for screen in tabs
            .filter(|(_, visited)| *visited)
            .flat_map(|(tab, _)| tab)
        {
            message = screen.update(body, &mut self.shared).or(message);
        }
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

    /// Waits for a running extraction to stop and tidy up. Returns whether there was one.
    pub fn close(self) -> bool {
        self.extraction.stop()
    }

    pub fn handle(&mut self, event: Event) -> Flow {
        match event {
            Event::Resize(width, height) => {
                self.area = Rect::new(0, 0, width, height);
                Flow::Continue
            }
            Event::Key(key) if key.kind != KeyEventKind::Release => self.press(key),
            Event::Mouse(mouse) => self.point(mouse),
            _ => Flow::Continue,
        }
    }

    fn context(&self) -> Context {
        match (&self.dialog, &self.prompt) {
            (Some(_), _) => Context::Dialog,
            (_, Some(_)) => Context::Prompt,
            _ if self.extraction.question().is_some() => Context::Question,
            _ => self.screen().context(),
        }
    }

    fn screen(&self) -> &dyn Screen {
        let stack = &self.tabs[self.tab];
        &*stack[stack.len() - 1]
    }

    fn with_screen<T>(&mut self, use_it: impl FnOnce(&mut dyn Screen, &mut Shared) -> T) -> T {
        let stack = &mut self.tabs[self.tab];
        let top = stack.len() - 1;
        use_it(&mut *stack[top], &mut self.shared)
    }

    fn press(&mut self, key: KeyEvent) -> Flow {
        self.message = None;
        let context = self.context();
        if let Some(action) = bindings::action(context, key) {
            return self.perform(action);
        }
        let is_text = key.modifiers.difference(KeyModifiers::SHIFT).is_empty();
        if let (Context::Prompt, KeyCode::Char(character), true) = (context, key.code, is_text) {
            self.edit_prompt(|prompt| prompt.insert(character));
        }
        Flow::Continue
    }

    fn point(&mut self, mouse: MouseEvent) -> Flow {
        let (regions, context) = (Regions::of(self.area), self.context());
        let is_covered = context != self.screen().context();
        let step = match mouse.kind {
            MouseEventKind::ScrollUp => Step::Up,
            MouseEventKind::ScrollDown => Step::Down,
            MouseEventKind::Down(MouseButton::Left) => {
                let at = Position::new(mouse.column, mouse.row);
                let action = regions.action_at(at, context, self.has_status());
                self.message = None;
                match action {
                    Some(action) => return self.perform(action),
                    None if is_covered => self.dialog = None,
                    None => {
                        let effect =
                            self.with_screen(|it, shared| it.click(at, regions.body, shared));
                        self.apply(effect);
                    }
                }
                return Flow::Continue;
            }
            _ => return Flow::Continue,
        };
        if let Some(dialog) = &mut self.dialog {
            dialog.scroll(step, regions.body);
        } else if !is_covered {
            self.with_screen(|screen, shared| screen.scroll(step, shared));
        }
        Flow::Continue
    }

    fn perform(&mut self, action: Action) -> Flow {
        match (self.context(), action) {
            (_, Action::Quit) => return Flow::Quit,
            (_, Action::Interrupt) => return Flow::Interrupt,
            (_, Action::Suspend) => return Flow::Suspend,
            (Context::Dialog, Action::Move(step)) => {
                let body = Regions::of(self.area).body;
                self.dialog.iter_mut().for_each(|it| it.scroll(step, body));
            }
            (Context::Dialog, _) => self.dialog = None,
            (Context::Prompt, Action::Open) => self.submit_prompt(),
            (Context::Prompt, Action::Cancel) => {
                self.edit_prompt(|prompt| prompt.edit(Action::EraseAll));
                self.prompt = None;
            }
            (Context::Prompt, _) => self.edit_prompt(|prompt| prompt.edit(action)),
            (Context::Question, _) => self.extraction.answer(action, &self.shared),
            _ => {
                let effect = self.perform_on_screen(action);
                self.apply(effect);
            }
        }
        Flow::Continue
    }

    fn perform_on_screen(&mut self, action: Action) -> Effect {
        let current = || self.screen().current(&self.shared);
        match action {
            Action::Tab(tab) if tab == self.tab => self.tabs[tab].truncate(1),
            Action::Tab(tab) => self.tab = tab,
            Action::NextTab => self.tab = (self.tab + 1) % TABS.len(),
            Action::PreviousTab => self.tab = (self.tab + TABS.len() - 1) % TABS.len(),
            Action::Help => self.dialog = Some(Dialog::help(self.context())),
            Action::Cancel => return self.cancel(),
            Action::Find => {
                let hint = "part of a name, or a glob such as *.rs";
                return Effect::Ask(Prompt::new(Purpose::Find, "Find by name", hint));
            }
            Action::SearchArchive => {
                let (label, hint) = ("Search all contents", "text or a regular expression");
                return Effect::Ask(Prompt::new(Purpose::SearchArchive, label, hint));
            }
            Action::Verify => {
                let shared = &mut self.shared;
                (shared.verifier).start(&shared.archive, &shared.workers, shared.threads);
            }
            Action::ShowBlocks => {
                if let Some(entry) = current() {
                    return Effect::descend(Blocks::of_entry(entry, None, &self.shared));
                }
            }
            Action::Extract => {
                let use_marks = self.context() == Context::Files;
                return self.extraction.begin(current(), use_marks, &self.shared);
            }
            _ => return self.with_screen(|screen, shared| screen.act(action, shared)),
        }
        Effect::None
    }

    /// Stops the work that the status line shows, or else goes back.
    fn cancel(&mut self) -> Effect {
        if self.extraction.cancel() {
            return Effect::None;
        }
        let was_working = self.screen().activity().is_some();
        if !was_working && self.shared.verifier.cancel() {
            return Effect::note("Verifying cancelled");
        }
        match self.with_screen(|screen, shared| screen.cancel(shared)) {
            true if was_working => Effect::note("Cancelled"),
            true => Effect::None,
            false => self.with_screen(|screen, shared| screen.act(Action::Back, shared)),
        }
    }

    fn apply(&mut self, effect: Effect) {
        let stack = &mut self.tabs[self.tab];
        match effect {
            Effect::None => {}
            Effect::Descend(screen) => {
                stack.push(screen);
                if stack.len() > DEEPEST_DESCENT {
                    stack.remove(1);
                }
            }
            Effect::Return if stack.len() > 1 => drop(stack.pop()),
            Effect::Return => self.tab = 0,
            Effect::Ask(prompt) => self.prompt = Some(prompt),
            Effect::Say(message) => self.message = Some(message),
        }
    }

    fn edit_prompt(&mut self, edit: impl FnOnce(&mut Prompt)) {
        let Some(mut prompt) = self.prompt.take() else {
            return;
        };
        edit(&mut prompt);
        if prompt.purpose == Purpose::Filter {
            prompt.complaint = self.deliver(&prompt).err();
        }
        self.prompt = Some(prompt);
    }

    fn submit_prompt(&mut self) {
        if let Some(mut prompt) = self.prompt.take() {
            prompt.complaint = self.deliver(&prompt).err();
            self.prompt = prompt.complaint.is_some().then_some(prompt);
        }
    }

    fn deliver(&mut self, prompt: &Prompt) -> Result<(), String> {
        let Prompt { purpose, text, .. } = prompt;
        match purpose {
            Purpose::Destination => self.extraction.choose_folder(text, &self.shared),
            Purpose::Find | Purpose::SearchArchive if text.is_empty() => {}
            Purpose::Find => self.apply(Effect::descend(Results::by_name(text, &self.shared))),
            Purpose::SearchArchive => {
                self.apply(Effect::descend(Results::by_contents(text, &self.shared)?));
            }
            _ => self.with_screen(|screen, shared| screen.submit(*purpose, text, shared))?,
        }
        Ok(())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let extraction = self.extraction.activity();
        let nearest = extraction.or_else(|| self.screen().activity());
        nearest.or_else(|| self.shared.verifier.activity())
    }

    fn has_status(&self) -> bool {
        self.prompt.is_some() || self.message.is_some() || self.activity().is_some()
    }

    pub fn draw(&self, frame: &mut Frame<'_>) {
        let regions = Regions::of(frame.area());
        let mut canvas = Canvas {
            buffer: frame.buffer_mut(),
            theme: self.theme,
        };
        let trail = [vec![self.name.clone()], self.screen().trail()].concat();
        canvas.header(&regions, &trail, self.tab, self.totals);
        self.screen().draw(&mut canvas, regions.body, &self.shared);
        if let Some(dialog) = self.dialog.as_ref().or(self.extraction.question()) {
            dialog.draw(&mut canvas, regions.body);
        }
        canvas.key_bar(&regions, self.context(), self.has_status());
        if let Some(prompt) = &self.prompt {
            let caret = canvas.prompt(regions.status(), prompt);
            frame.set_cursor_position(caret);
        } else if let Some(message) = &self.message {
            canvas.message(regions.status(), message);
        } else if let Some(activity) = self.activity() {
            canvas.activity(regions.status(), &activity);
        }
    }
}
