//! A line of input at the foot of the screen.

use unicode_segmentation::UnicodeSegmentation;

use super::bindings::{Action, Step};
use super::folders;
use crate::text;

pub const SEARCH_HINT: &str = "text or a regular expression; ↑ for earlier ones";

/// What the text is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    Filter,
    Find,
    SearchArchive,
    SearchFile,
    GoTo,
    Destination,
}

pub struct Prompt {
    pub purpose: Purpose,
    pub label: String,
    /// Shown in place of an empty text.
    pub hint: &'static str,
    pub text: String,
    /// A byte offset into `text`, at a character boundary.
    pub caret: usize,
    /// Why the text was not accepted.
    pub complaint: Option<String>,
    pub choices: Option<Choices>,
    /// How many texts back in the history this one lies.
    recalled: usize,
    /// What was typed before going back there.
    draft: String,
}

/// The folders that the last name may be the start of. Each further Tab tries the next.
pub struct Choices {
    pub names: Vec<String>,
    pub tried: Option<usize>,
    /// Where that name begins in the text.
    start: usize,
}

impl Prompt {
    pub fn new(purpose: Purpose, label: impl Into<String>, hint: &'static str) -> Self {
        Self {
            purpose,
            label: label.into(),
            hint,
            text: String::new(),
            caret: 0,
            complaint: None,
            choices: None,
            recalled: 0,
            draft: String::new(),
        }
    }

    pub fn with_text(mut self, text: &str) -> Self {
        text.chars().for_each(|character| self.insert(character));
        self
    }

    pub fn insert(&mut self, character: char) {
        if !text::steers_the_terminal(character) {
            self.text.insert(self.caret, character);
            self.caret += character.len_utf8();
            (self.complaint, self.choices) = (None, None);
        }
    }

    /// Steps up or down through `history`, whose latest text is its last.
    pub fn recall(&mut self, step: Step, history: &[String]) {
        if self.recalled == 0 {
            self.draft.clone_from(&self.text);
        }
        self.recalled = match step {
            Step::Up => (self.recalled + 1).min(history.len()),
            _ => self.recalled.saturating_sub(1),
        };
        let recalled = history.iter().rev().take(self.recalled).next_back();
        self.text.clone_from(recalled.unwrap_or(&self.draft));
        (self.caret, self.complaint, self.choices) = (self.text.len(), None, None);
    }

    pub fn edit(&mut self, action: Action) {
        let choices = self.choices.take();
        let (before, after) = self.text.split_at(self.caret);
        let previous = self.caret - before.graphemes(true).next_back().map_or(0, str::len);
        let next = self.caret + after.graphemes(true).next().map_or(0, str::len);
        let separators = [' ', '/'];
        let word = before.trim_end_matches(separators).rfind(separators);
        match action {
            Action::Move(Step::Left) => self.caret = previous,
            Action::Move(Step::Right) => self.caret = next,
            Action::Move(Step::First) => self.caret = 0,
            Action::Move(Step::Last) => self.caret = self.text.len(),
            Action::EraseCharacter => self.erase_back_to(previous),
            Action::EraseWord => self.erase_back_to(word.map_or(0, |index| index + 1)),
            Action::EraseAll => {
                self.caret = self.text.len();
                self.erase_back_to(0);
            }
            Action::Complete if self.purpose == Purpose::Destination => match choices {
                Some(choices) => self.try_next(choices),
                None => self.complete(),
            },
            _ => {}
        }
    }

    /// Completes the name before the caret as far as the folders that begin so agree.
    fn complete(&mut self) {
        let before = &self.text[..self.caret];
        let start = before.rfind('/').map_or(0, |slash| slash + 1);
        let names = match folders::beginning_with(&before[..start], &before[start..]) {
            Ok(names) => names,
            Err(error) => {
                return self.complaint = Some(text::without_error_number(&error.to_string()));
            }
        };
        // They are in order, so all agree where the first and the last do.
        let (Some(first), Some(last)) = (names.first(), names.last()) else {
            return self.complaint = Some("no folder to complete".to_owned());
        };
        let pairs = first.chars().zip(last.chars());
        let agreed = pairs.map_while(|(one, other)| (one == other).then_some(one));
        self.erase_back_to(start);
        agreed.for_each(|character| self.insert(character));
        self.choices = (names.len() > 1).then_some(Choices {
            names,
            tried: None,
            start,
        });
    }

    fn try_next(&mut self, mut choices: Choices) {
        let next = choices.tried.map_or(0, |it| (it + 1) % choices.names.len());
        self.erase_back_to(choices.start);
        choices.names[next].chars().for_each(|it| self.insert(it));
        choices.tried = Some(next);
        self.choices = Some(choices);
    }

    fn erase_back_to(&mut self, start: usize) {
        self.text.replace_range(start..self.caret, "");
        self.caret = start;
        self.complaint = None;
    }
}
