//! The tabs, each a stack of the screens that led to the one shown.

use ratatui::layout::Rect;

use crate::archive::{Entry, Result};
use crate::tui::blocks::Blocks;
use crate::tui::chrome::TABS;
use crate::tui::files::Files;
use crate::tui::overview::Overview;
use crate::tui::renumbering::Renumbering;
use crate::tui::screen::{Effect, Message, Renewal, Screen, Shared};

/// Screens can lead to each other for ever; beyond this many the oldest is forgotten.
const DEEPEST_DESCENT: usize = 32;
const FILES_TAB: usize = 0;
const BLOCKS_TAB: usize = 1;

pub struct Tabs {
    /// Never empty; the last screen of each is the one shown.
    stacks: [Vec<Box<dyn Screen>>; TABS.len()],
    current: usize,
    /// Tabs start no work before they are first shown.
    visited: [bool; TABS.len()],
    is_nested: bool,
}

fn first_screen(tab: usize, shared: &Shared, is_nested: bool) -> Box<dyn Screen> {
    match tab {
        // One Backspace then undoes the Enter that led here.
        FILES_TAB if is_nested => Box::new(Files::at_root(shared)),
        FILES_TAB => Box::new(Files::at_start(shared)),
        BLOCKS_TAB => Box::new(Blocks::of_archive()),
        _ => Box::new(Overview::default()),
    }
}

impl Tabs {
    pub fn new(shared: &Shared, is_nested: bool) -> Self {
        Self {
            stacks: std::array::from_fn(|tab| vec![first_screen(tab, shared, is_nested)]),
            is_nested,
            current: FILES_TAB,
            visited: Default::default(),
        }
    }

    /// New tabs for another generation, with every screen that can find its place there.
    pub fn renewed(&self, renewal: &Renewal<'_>) -> Self {
        let mut tabs = Self::new(renewal.shared, self.is_nested);
        tabs.current = self.current;
        for (stack, earlier) in tabs.stacks.iter_mut().zip(&self.stacks) {
            let mut screens = earlier.iter().map(|screen| screen.renewed(renewal));
            if let Some(first) = screens.next().flatten() {
                stack[0] = first;
            }
            stack.extend(screens.flatten());
        }
        tabs
    }

    pub fn carry_over(&mut self, renumbering: &Renumbering, shared: &Shared) {
        for (tab, stack) in self.stacks.iter_mut().enumerate() {
            let mut above = stack.split_off(1);
            if !stack[0].carry_over(renumbering, shared) {
                stack[0] = first_screen(tab, shared, self.is_nested);
            }
            above.retain_mut(|screen| screen.carry_over(renumbering, shared));
            stack.append(&mut above);
        }
    }

    pub fn current(&self) -> usize {
        self.current
    }

    pub fn show(&mut self, tab: usize) {
        self.current = tab;
    }

    pub fn screen(&self) -> &dyn Screen {
        let stack = &self.stacks[self.current];
        &*stack[stack.len() - 1]
    }

    pub fn screen_mut(&mut self) -> &mut dyn Screen {
        let stack = &mut self.stacks[self.current];
        let top = stack.len() - 1;
        &mut *stack[top]
    }

    pub fn update(&mut self, body: Rect, shared: &mut Shared) -> Option<Message> {
        self.visited[self.current] = true;
        let stacks = self.stacks.iter_mut().zip(self.visited);
        let visited = stacks.filter_map(|(stack, is_visited)| is_visited.then_some(stack));
        let mut message = None;
        for screen in visited.flatten() {
            message = screen.update(body, shared).or(message);
        }
        message
    }

    pub fn descend(&mut self, screen: Box<dyn Screen>) {
        let stack = &mut self.stacks[self.current];
        stack.push(screen);
        if stack.len() > DEEPEST_DESCENT {
            stack.remove(1);
        }
    }

    /// Returns whether there was anywhere to go back to.
    pub fn go_back(&mut self) -> bool {
        let was_at_first = self.is_at_first_screen();
        match &mut self.stacks[self.current] {
            stack if stack.len() > 1 => drop(stack.pop()),
            _ => self.current = FILES_TAB,
        }
        !was_at_first
    }

    pub fn is_at_first_screen(&self) -> bool {
        self.current == FILES_TAB && self.stacks[FILES_TAB].len() == 1
    }

    pub fn return_to_first_screen(&mut self) {
        self.stacks[self.current].truncate(1);
    }

    /// Goes to where the trail has only its first `depth` names: back, if the way here led
    /// through that place, and otherwise on to it.
    pub fn go_up_to(&mut self, depth: usize, shared: &Shared) -> Effect {
        let mut trail = self.screen().trail();
        trail.truncate(depth);
        if trail.is_empty() {
            self.current = FILES_TAB;
        }
        let stack = &mut self.stacks[self.current];
        if let Some(index) = stack
            .iter_mut()
            .rposition(|screen| screen.return_to(&trail, shared))
        {
            stack.truncate(index + 1);
            return Effect::None;
        }
        let on_the_way = |screen: &dyn Screen| {
            let entry = screen.current(shared)?;
            let levels = shared.trail_of(&entry).strip_prefix(&trail[..])?.len();
            ancestor(entry, levels, shared).ok()
        };
        let entry = stack.iter().rev().find_map(|screen| on_the_way(&**screen));
        entry.map_or(Effect::None, |entry| Files::show(entry, shared))
    }
}

fn ancestor(entry: Entry, levels: usize, shared: &Shared) -> Result<Entry> {
    (0..levels).try_fold(entry, |entry, _| shared.archive.entry(entry.parent()))
}
