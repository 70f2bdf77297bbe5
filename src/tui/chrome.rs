//! What surrounds every screen: the header, the status line and the key bar.

use ratatui::layout::{Position, Rect};
use ratatui::text::Line;
use unicode_width::UnicodeWidthStr;

use super::bindings::{self, Action, Binding, Context};
use super::canvas::{Canvas, elide_middle, elide_start, spans, split_columns, split_rows, styled};
use super::charts::{bar, containment, percent_done};
use super::generations::Age;
use super::prompt::{Choices, Prompt};
use super::screen::{Activity, Message};

pub const TABS: [&str; 3] = ["Files", "Blocks", "Overview"];
const TABS_WIDTH: u16 = 31;
const TOTALS_WIDTH: u16 = 30;
const KEY_GAP: u16 = 2;
const PROGRESS_WIDTH: usize = 24;
const CRUMB_SEPARATOR: &str = " › ";

/// What the header says of the archive, and of whose figures are shown.
pub struct Figures {
    /// Left out for a `.zva` that was opened as such.
    pub format: Option<String>,
    pub is_repack: bool,
    /// Of each archive on the way here that is shown in an earlier generation.
    pub ages: Vec<Age>,
    /// Whether more entries may come.
    pub is_partial: bool,
    /// The original and the stored size of everything.
    pub totals: (u64, u64),
}

/// What decides which keys the bar shows, and where.
pub struct KeyBar {
    pub context: Context,
    pub has_status: bool,
    /// What this archive can only refuse. The keys still say why.
    pub refused: Vec<Action>,
}

pub struct Regions {
    pub header: Rect,
    pub body: Rect,
    /// The status line and, below it, the key bar, which takes both rows when it can and must.
    pub footer: Rect,
}

impl Regions {
    pub fn of(area: Rect) -> Self {
        let (header, rest) = split_rows(area, u16::from(area.height >= 6));
        let (body, footer) = split_rows(rest, rest.height.saturating_sub(2));
        Self {
            header,
            body,
            footer,
        }
    }

    pub fn status(&self) -> Rect {
        let row = split_rows(self.footer, 1).0;
        split_columns(row, 1).1
    }

    /// The header's places for the trail, the tabs and the totals.
    fn header_parts(&self) -> (Rect, Rect, Rect) {
        let width = self.header.width;
        let totals = if width >= 100 { TOTALS_WIDTH } else { 0 };
        let tabs = if width >= 50 { TABS_WIDTH } else { 0 };
        let (trail, rest) = split_columns(self.header, width - tabs - totals);
        let (tabs, totals) = split_columns(rest, tabs);
        (split_columns(trail, 1).1, tabs, totals)
    }

    /// The place for the trail, and beside it the place and the text of the label for `figures`.
    fn trail_and_label(&self, figures: &Figures) -> (Rect, Rect, String) {
        let (room, _, totals) = self.header_parts();
        let is_wide = !totals.is_empty();
        let format = match &figures.format {
            _ if figures.is_repack && is_wide => Some("figures of a repack".to_owned()),
            _ if figures.is_repack => Some("repacked".to_owned()),
            Some(format) if figures.is_partial && !is_wide => Some(format!("{format}, partial")),
            format => format.clone(),
        };
        // The generations come first, where a narrow window does not cut them off.
        let ages = figures
            .ages
            .iter()
            .map(|Age { shown, latest }| match room.width {
                48.. => format!("generation {shown} of {latest}"),
                _ => format!("gen. {shown}/{latest}"),
            });
        let label = String::from_iter(ages.chain(format).map(|part| format!("[{part}] ")));
        let (trail, place) = split_columns(room, room.width.saturating_sub(label.width() as u16));
        (trail, place, label)
    }

    fn tabs(&self) -> [Rect; 3] {
        let mut rest = self.header_parts().1;
        TABS.map(|name| {
            let tab;
            (tab, rest) = split_columns(rest, name.len() as u16 + 4);
            tab
        })
    }

    /// Where each of the key bar's entries goes. Help and quit always get a place.
    fn keys(&self, key_bar: &KeyBar) -> Vec<(Rect, &'static Binding)> {
        let width_of =
            |binding: &Binding| (binding.first_key().width() + 1 + binding.label.len()) as u16;
        let shown = bindings::of(key_bar.context).filter(|binding| {
            !binding.label.is_empty() && !key_bar.refused.contains(&binding.action)
        });
        let (last, first): (Vec<_>, Vec<_>) =
            shown.partition(|binding| matches!(binding.action, Action::Help | Action::Quit));
        let span = |all: &[&Binding]| all.iter().map(|b| width_of(b) + KEY_GAP).sum::<u16>();
        let Self { footer, .. } = *self;
        let one_row = key_bar.has_status || span(&first) + span(&last) <= footer.width;
        let bottom = footer.bottom().saturating_sub(1);
        let mut at = Position::new(1, if one_row { bottom } else { footer.y });
        let mut placed = Vec::new();
        for binding in first {
            if at.y < bottom && at.x + width_of(binding) > footer.width {
                at = Position::new(1, bottom);
            }
            let reserved = if at.y == bottom { span(&last) } else { 0 };
            if at.x + width_of(binding) + reserved > footer.width {
                break;
            }
            placed.push((Rect::new(at.x, at.y, width_of(binding), 1), binding));
            at.x += width_of(binding) + KEY_GAP;
        }
        let mut x = (footer.width + 1).saturating_sub(span(&last));
        for binding in last {
            placed.push((Rect::new(x, bottom, width_of(binding), 1), binding));
            x += width_of(binding) + KEY_GAP;
        }
        placed.retain(|_| footer.height > u16::from(key_bar.has_status));
        placed
    }

    /// The names of `trail` that fit the header, each with its place and its index in the trail.
    fn crumbs(&self, trail: &[String], figures: &Figures) -> Vec<(Rect, usize, String)> {
        let mut rest = self.trail_and_label(figures).0;
        let fitted = fitted_trail(trail, rest.width.saturating_sub(1).into());
        let placed = fitted.into_iter().map(|(index, name)| {
            let place;
            (place, rest) = split_columns(rest, name.width() as u16);
            rest = split_columns(rest, CRUMB_SEPARATOR.width() as u16).1;
            (place, index, name)
        });
        placed.collect()
    }

    /// The index in `trail` of the name that is shown at this position.
    pub fn crumb_at(&self, at: Position, trail: &[String], figures: &Figures) -> Option<usize> {
        let mut crumbs = self.crumbs(trail, figures).into_iter();
        crumbs.find_map(|(place, index, _)| place.contains(at).then_some(index))
    }

    /// What a click on a tab or on the key bar means.
    pub fn action_at(&self, at: Position, key_bar: &KeyBar) -> Option<Action> {
        let tab = self.tabs().iter().position(|tab| tab.contains(at));
        let mut keys = self.keys(key_bar).into_iter();
        let key = keys.find(|(place, _)| place.contains(at));
        tab.map(Action::Tab).or(key.map(|(_, key)| key.action))
    }
}

/// Drops whole names from the start until the rest fits `width` columns. An ellipsis takes the
/// place, and the index, of the last one dropped.
fn fitted_trail(trail: &[String], width: usize) -> Vec<(usize, String)> {
    let (mut fitted, mut used) = (Vec::new(), 0);
    let separator_width = CRUMB_SEPARATOR.width();
    for (index, name) in trail.iter().enumerate().rev() {
        let marker_width = if index > 0 { 1 + separator_width } else { 0 };
        let name = if fitted.is_empty() {
            elide_middle(name, width.saturating_sub(marker_width))
        } else if marker_width + name.width() + used <= width {
            name.clone()
        } else {
            fitted.push((index, "…".to_owned()));
            break;
        };
        used += name.width() + separator_width;
        fitted.push((index, name));
    }
    fitted.reverse();
    fitted
}

impl Canvas<'_> {
    pub fn header(&mut self, regions: &Regions, trail: &[String], tab: usize, figures: &Figures) {
        let theme = self.theme;
        let (trail_area, label_area, label) = regions.trail_and_label(figures);
        let label_style = match figures.is_repack || figures.is_partial || !figures.ages.is_empty()
        {
            true => theme.marked(),
            false => theme.special(),
        };
        self.line(label_area, 0, &spans![styled(label, label_style)]);
        let mut line = Line::default();
        for (_, index, name) in regions.crumbs(trail, figures) {
            line.push_span(match index + 1 == trail.len() {
                true => styled(name, theme.strong()),
                false => styled(name + CRUMB_SEPARATOR, theme.muted()),
            });
        }
        self.line(trail_area, 0, &line);
        for (index, (name, area)) in TABS.iter().zip(regions.tabs()).enumerate() {
            let digit = styled(format!(" {}", index + 1), theme.accent());
            self.line(area, 0, &spans![digit, format!(" {name} ")]);
            if index == tab {
                self.buffer.set_style(area, theme.selected());
            }
        }
        let (original, stored) = figures.totals;
        let mut totals = match figures.is_partial {
            true => spans![
                crate::text::size(original),
                styled(" so far", theme.marked())
            ],
            false => containment(original, stored, theme),
        };
        totals.push_span(" ");
        self.line_at_right(regions.header_parts().2, 0, &totals);
    }

    pub fn key_bar(&mut self, regions: &Regions, key_bar: &KeyBar) {
        for (place, binding) in regions.keys(key_bar) {
            let key = styled(binding.first_key(), self.theme.accent());
            self.line(place, 0, &spans![key, " ", binding.label]);
        }
    }

    pub fn message(&mut self, area: Rect, message: &Message) {
        let theme = self.theme;
        let span = match message {
            Message::Note(text) => styled(text, theme.marked()),
            Message::Success(text) => styled(format!("✓ {text}"), theme.good()),
            Message::Problem(text) => styled(
                format!("× {}", crate::text::without_error_number(text)),
                theme.bad(),
            ),
        };
        self.line(area, 0, &spans![span]);
    }

    pub fn activity(&mut self, area: Rect, activity: &Activity<'_>, can_cancel: bool) {
        let (theme, progress) = (self.theme, activity.progress);
        let mut line = spans![styled(format!("{}… ", activity.label), theme.marked())];
        if let Some(total) = progress.total() {
            let done = bar(progress.done(), total, PROGRESS_WIDTH, theme.series(0));
            let to_do = done.content.matches(' ').count();
            line.extend(spans![
                styled(done.content.trim_end(), done.style),
                styled("─".repeat(to_do), theme.border()),
                percent_done(progress),
            ]);
        }
        if can_cancel {
            line.extend(spans!["  ", styled("esc", theme.accent()), " cancel"]);
        }
        self.line(area, 0, &line);
    }

    /// Draws the prompt, and returns where the terminal's cursor belongs.
    pub fn prompt(&mut self, regions: &Regions, prompt: &Prompt) -> Position {
        let (theme, area) = (self.theme, regions.status());
        if let Some(choices) = &prompt.choices {
            self.choices(regions.body, choices);
        }
        let label = format!("{}: ", prompt.label);
        let complaint = prompt.complaint.as_ref().map(|it| format!("  × {it}"));
        let room = usize::from(area.width).saturating_sub(label.width() + 1);
        // The start of a long text gives way to what is wrong with it.
        let room = room
            - complaint
                .as_ref()
                .map_or(0, |it| it.width())
                .min(room * 3 / 4);
        let (before, after) = prompt.text.split_at(prompt.caret);
        let mut line: Line<'_> = spans![styled(label, theme.marked()), elide_start(before, room)];
        let caret = line.width().min(area.width.saturating_sub(1).into()) as u16;
        line.push_span(after);
        match complaint {
            Some(complaint) => line.push_span(styled(complaint, theme.bad())),
            None if prompt.text.is_empty() => line.push_span(styled(prompt.hint, theme.muted())),
            None => {}
        }
        self.line(area, 0, &line);
        Position::new(area.x + caret, area.y)
    }

    /// Lists the completions in a pane at the foot of `body`, from the one that is being tried.
    fn choices(&mut self, body: Rect, choices: &Choices) {
        let pane = split_rows(body, body.height.saturating_sub(3)).1;
        let count = crate::text::count(choices.names.len() as u64);
        let row = self.pane(pane, &format!("{count} folders · tab tries the next"));
        let first = choices.tried.unwrap_or(0).saturating_sub(1);
        let names = choices.names.iter().enumerate().skip(first);
        let mut line = Line::default();
        for (index, name) in names.take(row.width.into()) {
            let style = match choices.tried == Some(index) {
                true => self.theme.selected(),
                false => self.theme.accent(),
            };
            line.extend(spans![styled(name, style), "  "]);
        }
        self.line(row, 0, &line);
    }
}
