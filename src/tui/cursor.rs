//! The selected row of a list, and the part of the list that is on screen.

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::bindings::Step;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor {
    pub index: usize,
    top: usize,
    height: usize,
    len: usize,
}

impl Cursor {
    /// Adapts to a list of `len` rows in a pane of `height`, and scrolls the selection into view.
    pub fn fit(&mut self, len: usize, height: u16) {
        let height = usize::from(height);
        (self.len, self.height) = (len, height);
        self.index = self.index.min(len.saturating_sub(1));
        let lowest_top = (self.index + 1).saturating_sub(height.max(1));
        self.top = self.top.clamp(lowest_top, self.index);
        self.top = self.top.min(len.saturating_sub(height));
    }

    pub fn step(&mut self, step: Step) {
        let page = self.height.max(1);
        (self.index, self.top) = match step {
            Step::Up | Step::Left => (self.index.saturating_sub(1), self.top),
            Step::Down | Step::Right => (self.index + 1, self.top),
            Step::PageUp => (
                self.index.saturating_sub(page),
                self.top.saturating_sub(page),
            ),
            Step::PageDown => (self.index + page, self.top + page),
            Step::First => (0, 0),
            Step::Last => (self.len, self.top),
        };
        self.index = self.index.min(self.len.saturating_sub(1));
    }

    /// Selects a row that may be far away, with its neighbours on both sides in view.
    pub fn jump(&mut self, index: usize) {
        if !self.visible().contains(&index) {
            self.top = index.saturating_sub(self.height / 2);
        }
        self.index = index;
    }

    /// Selects the row at `position`. Returns whether it was selected already, which opens it.
    pub fn click(&mut self, rows: Rect, position: Position) -> bool {
        let index = self.top + usize::from(position.y.saturating_sub(rows.y));
        let on_a_row = rows.contains(position) && index < self.len;
        on_a_row && std::mem::replace(&mut self.index, index) == index
    }

    pub fn visible(&self) -> Range<usize> {
        self.top..(self.top + self.height).min(self.len)
    }

    /// `3 of 1,204`, or nothing for an empty list.
    pub fn place(&self) -> String {
        use crate::text::count;
        match self.len as u64 {
            0 => String::new(),
            len => format!("{} of {}", count(self.index as u64 + 1), count(len)),
        }
    }
}
