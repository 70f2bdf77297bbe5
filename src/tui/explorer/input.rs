//! Takes each key and click to whatever has the keyboard.

use crossterm::event::{Event, KeyEvent, KeyEventKind, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::{Position, Rect};

use super::{Explorer, Flow};
use crate::archive::Entry;
use crate::text;
use crate::tui::bindings::{self, Action, Context, Step};
use crate::tui::blocks::Blocks;
use crate::tui::chrome::{Regions, TABS};
use crate::tui::dialog::Dialog;
use crate::tui::marks::Chosen;
use crate::tui::origin::Refusal;
use crate::tui::picture::CostPicture;
use crate::tui::prompt::{Prompt, Purpose, SEARCH_HINT};
use crate::tui::screen::Effect;
use crate::tui::viewer::Viewer;

const STILL_MARKING: &str = "Entries are still being marked";

impl Explorer {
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

    fn press(&mut self, key: KeyEvent) -> Flow {
        self.message = None;
        let context = self.context();
        if let Some(action) = bindings::action(context, key) {
            return self.perform(action);
        }
        if let (Context::Prompt, Some(character)) = (context, bindings::character(key)) {
            self.edit_prompt(|prompt| prompt.insert(character));
        }
        Flow::Continue
    }

    fn point(&mut self, mouse: MouseEvent) -> Flow {
        let step = match mouse.kind {
            MouseEventKind::ScrollUp => Step::Up,
            MouseEventKind::ScrollDown => Step::Down,
            MouseEventKind::Down(MouseButton::Left) => {
                return self.click(Position::new(mouse.column, mouse.row));
            }
            _ => return Flow::Continue,
        };
        if let Some(dialog) = &mut self.dialog {
            dialog.scroll(step, Regions::of(self.area).body);
        } else if !self.is_covered() {
            self.visit
                .tabs
                .screen_mut()
                .scroll(step, &mut self.visit.shared);
        }
        Flow::Continue
    }

    pub(super) fn is_covered(&self) -> bool {
        self.context() != self.visit.tabs.screen().context()
    }

    fn click(&mut self, at: Position) -> Flow {
        let regions = Regions::of(self.area);
        let action = regions.action_at(at, &self.key_bar());
        self.message = None;
        if let Some(action) = action {
            return self.perform(action);
        }
        if self.is_covered() {
            self.dialog = None;
            return Flow::Continue;
        }
        let effect = match regions.crumb_at(at, &self.trail(), &self.figures()) {
            Some(index) => self.go_up_to(index),
            None => (self.visit.tabs.screen_mut()).click(at, regions.body, &mut self.visit.shared),
        };
        self.apply(effect);
        Flow::Continue
    }

    fn perform(&mut self, action: Action) -> Flow {
        match (self.context(), action) {
            (_, Action::Quit) if self.marked() == 0 => return Flow::Quit,
            (_, Action::Quit) => self.ask_before_quitting(),
            (_, Action::Interrupt) => return Flow::Interrupt,
            (_, Action::Suspend) => return Flow::Suspend,
            (Context::Dialog, Action::Move(step)) => {
                let body = Regions::of(self.area).body;
                self.dialog.iter_mut().for_each(|it| it.scroll(step, body));
            }
            (Context::Dialog, _) => self.dialog = None,
            (Context::Prompt, _) => self.perform_on_prompt(action),
            (Context::Question, _) => self.extraction.answer(action),
            (Context::Confirmation, _) => match (self.leaving.take(), action == Action::Confirm) {
                (Some(_), true) => return Flow::Quit,
                (Some(_), false) => {}
                (None, agrees) => {
                    self.deletion.answer(agrees, &self.visit.shared);
                    self.message = self.opening.answer(agrees, &self.visit.shared);
                }
            },
            (Context::Waiting, Action::Cancel) => {
                self.deletion.cancel();
                self.message = self.opening.cancel(&self.visit.shared);
            }
            (Context::Entering, Action::Cancel) => self.entering = None,
            (Context::Waiting | Context::Entering, _) => {}
            _ => {
                let effect = self.perform_on_screen(action);
                self.apply(effect);
            }
        }
        Flow::Continue
    }

    fn marked(&self) -> usize {
        self.visits().map(|visit| visit.shared.marks.len()).sum()
    }

    fn ask_before_quitting(&mut self) {
        let marked = text::counted(self.marked() as u64, "entry is", "entries are");
        let question = format!("{marked} marked. Quit and forget the marks?");
        self.leaving = Some(Dialog::text("Quit?".to_owned(), vec![question]));
    }

    fn perform_on_screen(&mut self, action: Action) -> Effect {
        // Whoever acts on the list of files no longer waits for a search result.
        if self.visit.tabs.is_at_first_screen() || matches!(action, Action::Tab(_)) {
            self.visit.sought = None;
            if !matches!(action, Action::Back | Action::Cancel) {
                self.stay();
            }
        }
        let current = || self.visit.tabs.screen().current(&self.visit.shared);
        let tab = self.visit.tabs.current();
        match action {
            Action::Tab(wanted) if wanted == tab => self.visit.tabs.return_to_first_screen(),
            Action::Tab(wanted) => self.visit.tabs.show(wanted),
            Action::NextTab => self.visit.tabs.show((tab + 1) % TABS.len()),
            Action::PreviousTab => self.visit.tabs.show((tab + TABS.len() - 1) % TABS.len()),
            Action::Help => self.dialog = Some(Dialog::help(self.context())),
            Action::Cancel => return self.cancel(),
            Action::Find => {
                let hint = "part of a name, or a glob such as *.rs";
                return Effect::Ask(Prompt::new(Purpose::Find, "Find by name", hint));
            }
            Action::SearchArchive => {
                let label = "Search all contents";
                return Effect::Ask(Prompt::new(Purpose::SearchArchive, label, SEARCH_HINT));
            }
            Action::Verify => {
                self.visit.shared.allowance.give();
                self.visit.shared.verifier.ask();
            }
            Action::View => match current().filter(Entry::is_file) {
                Some(file) => return Effect::descend(Viewer::new(file, &self.visit.shared)),
                None => return Effect::note("Only a file has bytes to view"),
            },
            Action::Picture => return CostPicture::descend_to(current(), &self.visit.shared),
            Action::ShowBlocks => {
                if let Some(entry) = current() {
                    return Effect::descend(Blocks::of_entry(entry, None, &self.visit.shared));
                }
            }
            Action::Unmark => self.visit.shared.marks.clear(),
            Action::Earlier | Action::Later | Action::Generations => return self.step(action),
            Action::MarkAll if self.visit.shared.marks.activity().is_some() => {
                return Effect::note(STILL_MARKING);
            }
            Action::Extract | Action::Delete if let Some(why) = self.why_entries_are_busy() => {
                return Effect::note(why);
            }
            Action::Extract => match self.chosen() {
                Some(chosen) => {
                    self.extracted_depth = Some(self.around.len());
                    return self.extraction.begin(chosen, &self.visit.shared);
                }
                None => return Effect::note("There is nothing here to extract"),
            },
            Action::Delete => match self.chosen() {
                Some(_) if !self.around.is_empty() => return Effect::Say(Refusal::Nested.into()),
                Some(chosen) => self
                    .deletion
                    .begin(chosen, &self.visit.way[0], &self.visit.shared),
                None => return Effect::note("There is nothing here to delete"),
            },
            Action::OpenIn(program) => {
                let is_secret = self.visits().any(|it| it.shared.archive.is_encrypted());
                return (self.opening).begin(program, current(), is_secret, &self.visit.shared);
            }
            _ => {
                return self
                    .visit
                    .tabs
                    .screen_mut()
                    .act(action, &mut self.visit.shared);
            }
        }
        Effect::None
    }

    /// Names the work that has to end before the entries can be used or renumbered.
    pub(super) fn why_entries_are_busy(&self) -> Option<&'static str> {
        let marking = self.visit.shared.marks.activity().map(|_| STILL_MARKING);
        marking.or(self
            .extraction
            .activity()
            .map(|_| "An extraction is still running"))
    }

    /// The marked entries on a screen that shows marks, or else the current one.
    fn chosen(&self) -> Option<Chosen> {
        let (screen, marks) = (self.visit.tabs.screen(), &self.visit.shared.marks);
        if matches!(screen.context(), Context::Files | Context::Results) && !marks.is_empty() {
            return Some(Chosen::Marked(marks.snapshot()));
        }
        screen.current(&self.visit.shared).map(Chosen::Current)
    }

    /// Stops the work that the status line shows, or else goes back.
    fn cancel(&mut self) -> Effect {
        if self.extraction.cancel() {
            return Effect::None;
        }
        if self.visit.shared.marks.cancel() {
            return Effect::note("Marking cancelled");
        }
        let screen = self.visit.tabs.screen_mut();
        let was_working = screen.activity().is_some();
        if !was_working && self.visit.shared.verifier.cancel() {
            return Effect::note("Verifying cancelled");
        }
        match screen.cancel(&mut self.visit.shared) {
            true if was_working => Effect::note("Cancelled"),
            true => Effect::None,
            false => screen.act(Action::Back, &mut self.visit.shared),
        }
    }

    pub(super) fn apply(&mut self, effect: Effect) {
        match effect {
            Effect::None => {}
            Effect::Descend(screen) => self.visit.tabs.descend(screen),
            Effect::Enter(file, sought) => self.enter(file, sought.map(|it| *it)),
            Effect::ShowGeneration(number) => self.message = Some(self.show_generation(number)),
            Effect::Return => self.go_back(),
            Effect::Ask(prompt) => self.prompt = Some(prompt),
            Effect::Say(message) => self.message = Some(message),
        }
    }
}
