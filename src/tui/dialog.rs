//! A box of text over the screen: the help, a question, or a list of problems.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::bindings::{self, Context, Step};
use super::canvas::{Canvas, pad, spans, styled, wrap};
use super::theme::Theme;
use crate::text;

/// How many paths or problems a box lists.
pub const MOST_LISTED: usize = 200;

/// The blanks between keys and their meaning, and between the columns of the help.
const HELP_KEYS_GAP: usize = 2;
const HELP_COLUMN_GAP: usize = 4;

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
        let screen = match context {
            Context::FarRepeat => Context::Viewer,
            _ => context,
        };
        Self {
            title: format!("Keys · {screen:?}"),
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
    entries.push(("select, then open", "click".to_owned()));
    let side_by_side = in_columns(&entries, 2, theme);
    if side_by_side.iter().all(|line| line.width() <= width.into()) {
        return side_by_side;
    }
    in_columns(&entries, 1, theme)
}

/// Sets meanings and their keys in columns, each as wide as what it holds.
fn in_columns(entries: &[(&str, String)], columns: usize, theme: Theme) -> Vec<Line<'static>> {
    let mut lines = vec![Line::default(); entries.len().div_ceil(columns)];
    let mut indent = 0;
    for column in entries.chunks(lines.len()) {
        let widest = column.iter().map(|(_, keys)| keys.width()).max();
        let keys_width = widest.unwrap_or(0) + HELP_KEYS_GAP;
        for (line, (help, keys)) in lines.iter_mut().zip(column) {
            line.extend(spans![
                " ".repeat(indent - line.width()),
                styled(pad(keys, keys_width), theme.accent()),
                help.to_string(),
            ]);
        }
        indent = lines.iter().map(Line::width).max().unwrap_or(0) + HELP_COLUMN_GAP;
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
