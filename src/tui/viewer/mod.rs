//! The Viewer: a file of any size, as text or hex.

mod draw;
mod page;
mod search;
mod source;

use std::collections::BTreeSet;
use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context, Step};
use super::blocks::Blocks;
use super::canvas::{Canvas, inside};
use super::jobs::Job;
use super::layout::Encoding;
use super::patterns;
use super::prompt::{Prompt, Purpose};
use super::screen::{Activity, Effect, Message, Screen, Shared, WHEEL_ROWS};
use crate::analysis::search::Pattern;
use crate::archive::{self, BlockNumber, Entry};
use crate::size::parse_offset;
pub use page::Page;
use page::{Motion, Place};
use search::{Direction, Found};

pub struct Viewer {
    entry: Entry,
    trail: Vec<String>,
    page: Option<Page>,
    /// The area and the cost colouring that the latest page was asked for with.
    asked: Option<(Rect, bool)>,
    paging: Option<Job<Page>>,
    /// Made while a page was on its way; the next page takes them all at once.
    motions: Vec<Motion>,
    shows_costs: bool,
    /// Every block that a page has needed.
    blocks_read: BTreeSet<BlockNumber>,
    pattern: Option<Pattern>,
    /// The pattern's matches on the page.
    hits: Vec<Range<u64>>,
    /// Searches wait for the motions before them, so that they start from the right place.
    searches: Vec<Direction>,
    searching: Option<Job<archive::Result<Found>>>,
}

impl Viewer {
    pub fn new(entry: Entry, shared: &Shared) -> Self {
        Self {
            trail: shared.trail_of(&entry),
            entry,
            page: None,
            asked: None,
            paging: None,
            motions: Vec::new(),
            shows_costs: false,
            blocks_read: BTreeSet::new(),
            pattern: None,
            hits: Vec::new(),
            searches: Vec::new(),
            searching: None,
        }
    }

    /// Starts at an offset, in a line whose number may be known, with a pattern lit.
    pub fn at(mut self, offset: u64, line: Option<u64>, pattern: Option<Pattern>) -> Self {
        self.motions.push(Motion::Jump(offset, line));
        self.pattern = pattern;
        self
    }

    fn place(&self) -> Place {
        self.page
            .as_ref()
            .map_or(Place::default(), |page| page.place)
    }

    fn light_hits(&mut self) {
        self.hits.clear();
        if let (Some(page), Some(pattern)) = (&self.page, &self.pattern) {
            let top = page.place.top;
            let in_file = |hit: Range<usize>| top + hit.start as u64..top + hit.end as u64;
            self.hits.extend(pattern.matches(&page.bytes).map(in_file));
        }
    }

    fn turn_page(&mut self, area: Rect, shared: &mut Shared) {
        if let Some(page) = Job::collect(&mut self.paging) {
            self.blocks_read.extend(&page.blocks_read);
            let errors = page.faults.iter().filter_map(|fault| fault.error.as_ref());
            errors.for_each(|error| shared.verifier.notice(error));
            self.page = Some(page);
            self.light_hits();
        }
        let wanted = (area, self.shows_costs);
        if self.paging.is_none() && (self.asked != Some(wanted) || !self.motions.is_empty()) {
            let (entry, place) = (self.entry.clone(), self.place());
            let motions = std::mem::take(&mut self.motions);
            self.asked = Some(wanted);
            self.paging = Some(shared.spawn(move |archive, _| {
                Page::new(archive, &entry, place, &motions, area, wanted.1)
            }));
        }
    }

    fn collect_search(&mut self) -> Option<Message> {
        let note = match Job::collect(&mut self.searching)? {
            Ok(Found::At(offset)) => {
                self.motions.push(Motion::Jump(offset, None));
                return None;
            }
            Ok(Found::AfterWrapping(offset)) => {
                self.motions.push(Motion::Jump(offset, None));
                "The search went round the end of the file"
            }
            Ok(Found::Nothing) => "No match in this file",
            Err(error) => return Some(error.into()),
        };
        Some(Message::Note(note.to_owned()))
    }

    fn start_search(&mut self, shared: &Shared) {
        if self.paging.is_some() || self.searching.is_some() || self.searches.is_empty() {
            return;
        }
        let direction = self.searches.remove(0);
        let (entry, cursor) = (self.entry.clone(), self.place().cursor);
        self.searching = self.pattern.clone().map(|pattern| {
            shared.spawn(move |archive, progress| {
                search::find(archive, &entry, &pattern, cursor, direction, progress)
            })
        });
    }
}

/// Reads `50%`, an offset such as `4096`, `0x1000` or `4K`, or `-4K` from the end.
fn parse_place(text: &str, size: u64) -> Result<u64, String> {
    let text = text.trim();
    if let Some(offset) = patterns::percentage_of(text, size) {
        return offset;
    }
    // The screen shows offsets with separators, so they may be typed back that way.
    let is_grouped = text.split(',').skip(1).all(|group| group.len() == 3);
    let text = text.replace(',', if is_grouped { "" } else { "," });
    Ok(parse_offset(&text)?.within(size))
}

impl Screen for Viewer {
    fn context(&self) -> Context {
        Context::Viewer
    }

    fn trail(&self) -> Vec<String> {
        self.trail.clone()
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        let message = self.collect_search();
        self.turn_page(inside(area), shared);
        self.start_search(shared);
        message
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::viewer(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match action {
            Action::Move(step) => self.motions.push(Motion::Step(step)),
            Action::Back => return Effect::Return,
            Action::Hex => self.motions.push(Motion::SwitchMode),
            Action::Cost => self.shows_costs = !self.shows_costs,
            Action::Open => {
                let origin = page::block_at(&shared.archive, &self.entry, self.place().cursor);
                return Effect::descend(Blocks::of_entry(self.entry.clone(), origin, shared));
            }
            Action::GoTo => {
                let hint = "an offset such as 4096, 0x1000 or 1.5G, or a percentage such as 50%";
                return Effect::Ask(Prompt::new(Purpose::GoTo, "Go to", hint));
            }
            Action::NextMatch if self.pattern.is_some() => self.searches.push(Direction::Next),
            Action::PreviousMatch if self.pattern.is_some() => {
                self.searches.push(Direction::Previous);
            }
            Action::SearchFile | Action::NextMatch | Action::PreviousMatch => {
                let hint = "text or a regular expression";
                return Effect::Ask(Prompt::new(Purpose::SearchFile, "Search", hint));
            }
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, _: &mut Shared) -> Effect {
        if let Some(page) = &self.page
            && let area = page.gutter.beside(inside(area))
            && area.contains(position)
            && let Some(row) = page.rows.get(usize::from(position.y - area.y))
        {
            let offset = row.offset_at(usize::from(position.x - area.x));
            self.motions.push(Motion::Jump(offset, None));
        }
        Effect::None
    }

    fn scroll(&mut self, step: Step, _: &mut Shared) {
        let sign = if step == Step::Up { -1 } else { 1 };
        self.motions
            .push(Motion::Scroll(sign * WHEEL_ROWS as isize));
    }

    fn current(&self, _: &Shared) -> Option<Entry> {
        Some(self.entry.clone())
    }

    fn submit(&mut self, purpose: Purpose, text: &str, _: &mut Shared) -> Result<(), String> {
        if purpose == Purpose::GoTo {
            let offset = parse_place(text, self.entry.size())?;
            self.motions.push(Motion::Jump(offset, None));
        } else if text.is_empty() {
            self.searches.push(Direction::Next);
        } else {
            let encoding = self
                .page
                .as_ref()
                .map_or(Encoding::Utf8, |page| page.encoding);
            self.pattern = Some(patterns::for_contents(text, encoding)?);
            (self.searching, self.searches) = (None, vec![Direction::FromHere]);
            self.light_hits();
        }
        Ok(())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.searching.as_ref()?.progress();
        let label = "Searching";
        Some(Activity { label, progress })
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        self.searches.clear();
        self.searching.take().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::parse_place;

    #[test]
    fn offsets_read_as_they_are_typed_and_shown() {
        let cases = [("25%", 2048), ("0x10", 16), ("4,096", 4096), ("-1k", 7168)];
        for (text, offset) in cases {
            assert_eq!(parse_place(text, 8192), Ok(offset), "{text}");
        }
        for text in ["", "101%", "nan%", "1,5M", "end"] {
            assert!(parse_place(text, 8192).is_err(), "{text}");
        }
    }
}
