//! A line of input at the foot of the screen.

use unicode_segmentation::UnicodeSegmentation;

use super::bindings::{Action, Step};
use crate::text;

/// What the text is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
            self.complaint = None;
        }
    }

    pub fn edit(&mut self, action: Action) {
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
            _ => {}
        }
    }

    fn erase_back_to(&mut self, start: usize) {
        self.text.replace_range(start..self.caret, "");
        self.caret = start;
        self.complaint = None;
    }
}
