//! Edits the open prompt, and delivers its text to whoever asked for it.

use super::Explorer;
use crate::tui::bindings::{Action, Step};
use crate::tui::prompt::{Prompt, Purpose};
use crate::tui::results::Results;
use crate::tui::screen::Effect;

impl Explorer {
    pub(super) fn perform_on_prompt(&mut self, action: Action) {
        match action {
            Action::Open => self.submit_prompt(),
            Action::Cancel => {
                self.edit_prompt(|prompt| prompt.edit(Action::EraseAll));
                self.prompt = None;
            }
            Action::Move(step @ (Step::Up | Step::Down)) => {
                if let Some(prompt) = &mut self.prompt {
                    prompt.recall(step, self.visit.shared.history.of(prompt.purpose));
                }
            }
            _ => self.edit_prompt(|prompt| prompt.edit(action)),
        }
    }

    pub(super) fn edit_prompt(&mut self, edit: impl FnOnce(&mut Prompt)) {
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
        let Some(mut prompt) = self.prompt.take() else {
            return;
        };
        match self.deliver(&prompt) {
            Ok(()) => self.visit.shared.history.add(prompt.purpose, &prompt.text),
            Err(complaint) => {
                prompt.complaint = Some(complaint);
                self.prompt = Some(prompt);
            }
        }
    }

    fn deliver(&mut self, prompt: &Prompt) -> Result<(), String> {
        let Prompt { purpose, text, .. } = prompt;
        match purpose {
            Purpose::Destination => self.extraction.choose_folder(text),
            Purpose::Find | Purpose::SearchArchive if text.is_empty() => {}
            Purpose::Find => {
                self.apply(Effect::descend(Results::by_name(text, &self.visit.shared)))
            }
            Purpose::SearchArchive => {
                self.apply(Effect::descend(Results::by_contents(
                    text,
                    &self.visit.shared,
                )?));
            }
            _ => (self.visit.tabs.screen_mut()).submit(*purpose, text, &mut self.visit.shared)?,
        }
        Ok(())
    }
}
