//! A box of text over the screen: the help, a question, or a list of problems.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::bindings::{self, Context, Step};
use super::canvas::{Canvas, pad, spans, styled, wrap};
use super::theme::Theme;
use crate::text;

/// How many paths or problems a box lists.
pub const MOST_LISTED: usize = 200;

const HELP_KEYS_WIDTH: usize = 11;
const HELP_COLUMN_WIDTH: usize = 38;

enum Body {
    Help(Context),
    Text(Vec<String>),
}

pub struct Dialog {
    title: String,
    body: Body,
    top: usize,
}

impl Dialog {
    pub fn help(context: Context) -> Self {
        Self {
            title: format!("Keys · {context:?}"),
            body: Body::Help(context),
            top: 0,
        }
    }

    pub fn text(title: String, paragraphs: Vec<String>) -> Self {
        Self {
            title,
            body: Body::Text(paragraphs),
            top: 0,
        }
    }

    pub fn scroll(&mut self, step: Step, area: Rect) {
        let page = usize::from(area.height.saturating_sub(2));
        let last = self.lines(area, Theme::Monochrome).len();
        let last = last.saturating_sub(page);
        self.top = last.min(match step {
            Step::Up | Step::Left => self.top.saturating_sub(1),
            Step::Down | Step::Right => self.top + 1,
            Step::PageUp => self.top.saturating_sub(page),
            Step::PageDown => self.top + page,
            Step::First => 0,
            Step::Last => last,
        });
    }

    fn lines(&self, area: Rect, theme: Theme) -> Vec<Line<'static>> {
        let width = area.width.saturating_sub(4);
        match &self.body {
            Body::Help(context) => help_lines(*context, width, theme),
            Body::Text(paragraphs) => paragraphs
                .iter()
                .flat_map(|paragraph| match paragraph.as_str() {
                    "" => vec![Line::default()],
                    text => wrap(text, width.min(100), Style::new()),
                })
                .collect(),
        }
    }

    pub fn draw(&self, canvas: &mut Canvas<'_>, area: Rect) {
        let lines = self.lines(area, canvas.theme);
        let widest = lines.iter().map(Line::width).max().unwrap_or(0);
        let width = (widest.max(self.title.len()) + 4).min(area.width.into()) as u16;
        let height = (lines.len() + 2).min(area.height.into()) as u16;
        let (x, y) = ((area.width - width) / 2, (area.height - height) / 2);
        let pane = Rect::new(area.x + x, area.y + y, width, height);
        canvas.buffer.set_style(area, canvas.theme.border());
        let inside = canvas.pane(pane, &self.title);
        let hidden = lines.len().saturating_sub(inside.height.into());
        canvas.lines(inside, &lines[self.top.min(hidden)..]);
        if self.top < hidden {
            canvas.corner_note(pane, "↓ more");
        }
    }
}

fn help_lines(context: Context, width: u16, theme: Theme) -> Vec<Line<'static>> {
    let mut entries: Vec<(&str, String)> = Vec::new();
    for binding in bindings::of(context) {
        match entries.iter_mut().find(|(help, _)| *help == binding.help) {
            Some((_, keys)) => *keys = format!("{keys} {}", binding.all_keys()),
            None => entries.push((binding.help, binding.all_keys())),
        }
    }
    entries.push(("scroll", "wheel".to_owned()));
    entries.push(("select; again to open", "click".to_owned()));
    let columns = (usize::from(width) / HELP_COLUMN_WIDTH).clamp(1, 2);
    let mut lines = vec![Line::default(); entries.len().div_ceil(columns)];
    for column in entries.chunks(lines.len()) {
        let widest = column.iter().map(|(_, keys)| keys.chars().count()).max();
        let keys_width = widest.unwrap_or(0).max(HELP_KEYS_WIDTH) + 1;
        for (line, (help, keys)) in lines.iter_mut().zip(column) {
            let entry = spans![
                styled(pad(keys, keys_width), theme.accent()),
                pad(help, HELP_COLUMN_WIDTH.saturating_sub(keys_width)),
            ];
            line.extend(entry);
        }
    }
    lines
}

/// A heading over the first of `count` items.
pub fn listed(heading: String, first: Vec<String>, count: u64) -> Vec<String> {
    let more = count - first.len() as u64;
    let more = (more > 0).then(|| format!("and {} more", text::count(more)));
    let heading = [heading, String::new()].into_iter();
    heading.chain(first).chain(more).collect()
}
