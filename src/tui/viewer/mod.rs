//! The Viewer: a file of any size, as text or hex.

mod draw;
mod go_to;
mod lines;
mod numbering;
mod page;
mod place;
mod repeats;
mod search;
mod source;
mod tally;

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::{Duration, Instant};

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context, Step};
use super::blocks::Blocks;
use super::canvas::{Canvas, inside, split_rows};
use super::editions;
use super::jobs::Job;
use super::layout::{Encoding, Mode};
use super::patterns;
use super::prompt::{Prompt, Purpose, SEARCH_HINT};
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, Renewal, Screen, Shared, WHEEL_ROWS};
use crate::analysis::FarRepeat;
use crate::analysis::search::Pattern;
use crate::archive::{self, BlockNumber, Entry};
use lines::Goal;
pub use lines::LineNumber;
use numbering::Numbering;
pub use page::{Page, block_at};
use place::{Motion, Place};
use repeats::Repeats;
use search::{Direction, Found};
use tally::Tally;

/// A page that takes longer than this is named in the status line.
const SLOW_PAGE: Duration = Duration::from_millis(200);

pub struct Viewer {
    entry: Entry,
    /// Whether no later edition will have more of it.
    is_complete: bool,
    trail: Vec<String>,
    /// Where the first page begins.
    start: Place,
    page: Option<Page>,
    /// The area and the cost colouring that the latest page was asked for with.
    asked: Option<(Rect, bool)>,
    paging: Option<Job<(Page, Vec<Range<u64>>)>>,
    paging_since: Instant,
    /// Made while a page was on its way; the next page takes them all at once.
    motions: Vec<Motion>,
    shows_costs: bool,
    /// Every block that a page has needed.
    blocks_read: BTreeSet<BlockNumber>,
    numbering: Numbering,
    pattern: Option<Pattern>,
    /// The pattern's matches on the page, in order.
    hits: Vec<Range<u64>>,
    /// Searches wait for the motions before them, so that they start from the right place.
    searches: Vec<Direction>,
    searching: Option<Job<archive::Result<Found>>>,
    /// Whether that search goes through only the part of the file that had been read.
    is_search_partial: bool,
    tallying: Option<Job<archive::Result<Tally>>>,
    tally: Option<Tally>,
    repeats: Repeats,
    /// The source of the far repeat that was followed here.
    followed: Range<u64>,
}

impl Viewer {
    pub fn new(entry: Entry, shared: &Shared) -> Self {
        Self {
            trail: shared.trail_of(&entry),
            is_complete: editions::is_complete(&shared.archive, &entry),
            entry,
            start: Place::default(),
            page: None,
            asked: None,
            paging: None,
            paging_since: Instant::now(),
            motions: Vec::new(),
            shows_costs: false,
            blocks_read: BTreeSet::new(),
            numbering: Numbering::new(shared),
            pattern: None,
            hits: Vec::new(),
            searches: Vec::new(),
            searching: None,
            is_search_partial: false,
            tallying: None,
            tally: None,
            repeats: Repeats::default(),
            followed: 0..0,
        }
    }

    /// Starts at an offset, in a line whose number may be known, with a pattern lit.
    pub fn at(
        mut self,
        offset: u64,
        line: Option<LineNumber>,
        pattern: Option<Pattern>,
        shared: &Shared,
    ) -> Self {
        self.motions.push(Motion::Jump(offset, line));
        if let Some(pattern) = pattern {
            self.light(pattern, shared);
        }
        self
    }

    fn place(&self) -> Place {
        self.page.as_ref().map_or(self.start, |page| page.place)
    }

    /// The room for the page, and below it that for a line on far repeats if the file has any.
    fn rooms(&self, area: Rect) -> (Rect, Rect) {
        let area = inside(area);
        let has_line = !self.repeats.all().is_empty() && area.height > 1;
        split_rows(area, area.height - u16::from(has_line))
    }

    /// The bytes of the character under the cursor.
    fn cursor_bytes(&self) -> Range<u64> {
        let cursor = self.place().cursor;
        let mut cells = (self.page.iter().flat_map(|page| &page.rows)).flat_map(|row| &row.cells);
        let cell = cells.find(|cell| cell.bytes.contains(&cursor));
        cell.map_or(cursor..cursor + 1, |cell| cell.bytes.clone())
    }

    /// The far repeat under the cursor, with its index.
    fn far_repeat(&self) -> Option<(usize, FarRepeat)> {
        self.repeats.at(&self.cursor_bytes())
    }

    /// Views the same byte where the far repeat under the cursor came from.
    fn follow(&self, shared: &Shared) -> archive::Result<Effect> {
        let Some((_, repeat)) = self.far_repeat() else {
            return Ok(Effect::None);
        };
        let offset = repeat.source_of(self.place().cursor.max(repeat.offset));
        let source = Self {
            followed: repeat.source_bytes(),
            shows_costs: self.shows_costs,
            ..Self::new(shared.archive.entry(repeat.source)?, shared)
        };
        Ok(Effect::descend(source.at(offset, None, None, shared)))
    }

    fn jump_to_repeat(&mut self, action: Action, shared: &Shared) -> Effect {
        // A key that is held down runs ahead of the pages.
        let here = match self.motions.last() {
            Some(&Motion::Jump(offset, _)) => offset..offset + 1,
            _ => self.cursor_bytes(),
        };
        let found = match action {
            Action::NextRepeat => self.repeats.from(here.end),
            _ => self.repeats.before(here.start),
        };
        match found {
            Some(repeat) => self.motions.push(Motion::Jump(repeat.offset, None)),
            None if !self.repeats.is_known() => {
                let why = shared.pricing.failure();
                return Effect::note(why.unwrap_or("Far repeats are not known yet"));
            }
            None if self.repeats.all().is_empty() => {
                return Effect::note("This file has no far repeats");
            }
            None => return Effect::note("There is no further far repeat that way"),
        }
        self.numbering.stay();
        Effect::None
    }

    /// The mode and the encoding, once the first page has told.
    fn format(&self) -> (Mode, Encoding) {
        let plain = (Mode::Text(Encoding::Utf8), Encoding::Utf8);
        self.place().format.unwrap_or(plain)
    }

    /// Makes `pattern` the one that is shown on every page, and counts its matches.
    fn light(&mut self, pattern: Pattern, shared: &Shared) {
        let may_count = self.is_complete && shared.allowance.is_given();
        let (entry, counted) = (self.entry.clone(), pattern.clone());
        let count = move |archive: &_, progress: &_| Tally::of(archive, &entry, &counted, progress);
        (self.tallying, self.tally) = (may_count.then(|| shared.spawn(count)), None);
        (self.pattern, self.asked) = (Some(pattern), None);
    }

    fn search_for(&mut self, text: &str, first: Direction, shared: &Shared) -> Result<(), String> {
        self.light(patterns::for_contents(text, self.format().1)?, shared);
        (self.searching, self.searches) = (None, vec![first]);
        Ok(())
    }

    /// Searches again for this file's pattern, or else for the last one anywhere, or else asks.
    fn repeat_search(&mut self, direction: Direction, shared: &Shared) -> Effect {
        if self.pattern.is_some() {
            self.searches.push(direction);
            return Effect::None;
        }
        match shared.history.of(Purpose::SearchFile).last() {
            Some(text) => match self.search_for(text, direction, shared) {
                Ok(()) => Effect::None,
                Err(complaint) => Effect::Say(Message::Problem(complaint)),
            },
            None => ask_for_pattern(),
        }
    }

    fn turn_page(&mut self, area: Rect, shared: &mut Shared) {
        if let Some((page, hits)) = Job::collect(&mut self.paging) {
            self.blocks_read.extend(&page.blocks_read);
            let errors = page.faults.iter().filter_map(|fault| fault.error.as_ref());
            errors.for_each(|error| shared.verifier.notice(error));
            (self.page, self.hits) = (Some(page), hits);
        }
        let wanted = (area, self.shows_costs);
        if self.paging.is_none() && (self.asked != Some(wanted) || !self.motions.is_empty()) {
            let (entry, place) = (self.entry.clone(), self.place());
            let (motions, pattern) = (std::mem::take(&mut self.motions), self.pattern.clone());
            (self.asked, self.paging_since) = (Some(wanted), Instant::now());
            self.paging = Some(shared.spawn(move |archive, _| {
                let page = Page::new(archive, &entry, place, &motions, area, wanted.1);
                let hits = pattern.map_or(Vec::new(), |pattern| hits_on(&page, &pattern));
                (page, hits)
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
            Ok(Found::Nothing) | Err(archive::Error::Unreadable { .. })
                if self.is_search_partial =>
            {
                "No match in what has been read so far"
            }
            Ok(Found::Nothing) => "No match in this file",
            Err(error) => return Some(error.into()),
        };
        Some(Message::Note(note.to_owned()))
    }

    fn start_search(&mut self, shared: &Shared) {
        let is_moving = self.paging.is_some() || self.numbering.is_seeking();
        if is_moving || self.searching.is_some() || self.searches.is_empty() {
            return;
        }
        let direction = self.searches.remove(0);
        self.is_search_partial = !self.is_complete;
        let (entry, cursor) = (self.entry.clone(), self.place().cursor);
        self.searching = self.pattern.clone().map(|pattern| {
            shared.spawn(move |archive, progress| {
                search::find(archive, &entry, &pattern, cursor, direction, progress)
            })
        });
    }
}

fn hits_on(page: &Page, pattern: &Pattern) -> Vec<Range<u64>> {
    let top = page.place.top;
    let in_file = |hit: Range<usize>| top + hit.start as u64..top + hit.end as u64;
    pattern.matches(&page.bytes).map(in_file).collect()
}

fn ask_for_pattern() -> Effect {
    Effect::Ask(Prompt::new(Purpose::SearchFile, "Search", SEARCH_HINT))
}

impl Screen for Viewer {
    fn context(&self) -> Context {
        (self.far_repeat()).map_or(Context::Viewer, |_| Context::FarRepeat)
    }

    fn trail(&self) -> Vec<String> {
        self.trail.clone()
    }

    /// At the same byte and in the same mode, whatever the file holds there now.
    fn renewed(&self, renewal: &Renewal<'_>) -> Option<Box<dyn Screen>> {
        let entry = renewal.find(self.entry.id()).filter(Entry::is_file)?;
        let (place, last) = (self.place(), entry.size().saturating_sub(1));
        let start = Place {
            top: place.top.min(last),
            cursor: place.cursor.min(last),
            known_line: None,
            ..place
        };
        let viewer = Self {
            start,
            shows_costs: self.shows_costs,
            ..Self::new(entry, renewal.shared)
        };
        let pattern = self.pattern.clone();
        Some(Box::new(viewer.at(
            start.cursor,
            None,
            pattern,
            renewal.shared,
        )))
    }

    fn carry_over(&mut self, renumbering: &Renumbering, shared: &Shared) -> bool {
        let Some(entry) = renumbering.entry(&self.entry) else {
            return false;
        };
        let was_complete = self.is_complete;
        // A later entry of a tar takes the place of an earlier one with the same path.
        if was_complete && entry.size() != self.entry.size() {
            *self = Self::new(entry, shared);
            return true;
        }
        self.is_complete = editions::is_complete(&shared.archive, &entry);
        (self.entry, self.asked, self.repeats) = (entry, None, Repeats::default());
        self.blocks_read.retain(|&block| renumbering.keeps(block));
        if !was_complete {
            self.numbering.try_again();
            if let Some(pattern) = self.pattern.take() {
                self.light(pattern, shared);
            }
        }
        true
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        let message = self.collect_search();
        let message = self.numbering.collect(&mut self.motions).or(message);
        if let Some(tally) = Job::collect(&mut self.tallying) {
            // Damage is reported by the search that runs into it.
            self.tally = tally.ok();
        }
        self.repeats.collect(&self.entry, shared);
        self.turn_page(self.rooms(area).0, shared);
        if let Some((_, repeat)) = self.far_repeat() {
            self.repeats.look_up(repeat.source, shared);
        }
        if let Some(page) = self.page.as_ref().filter(|_| self.paging.is_none()) {
            self.numbering.start(page, &self.entry, shared);
        }
        self.start_search(shared);
        message
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::viewer(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match action {
            Action::Move(step) => {
                if matches!(step, Step::First | Step::Last) {
                    self.numbering.stay();
                }
                self.motions.push(Motion::Step(step));
            }
            Action::Back => return Effect::Return,
            Action::Hex => self.motions.push(Motion::SwitchMode),
            Action::Wrap if self.format().0 == Mode::Hex => {
                return Effect::note("Hex has no long lines; t shows the text");
            }
            Action::Wrap => self.motions.push(Motion::SwitchWrapping),
            Action::Cost => self.shows_costs = !self.shows_costs,
            Action::Open => {
                let origin = page::block_at(&shared.archive, &self.entry, self.place().cursor);
                return Effect::descend(Blocks::of_entry(self.entry.clone(), origin, shared));
            }
            Action::Follow => return self.follow(shared).into(),
            Action::NextRepeat | Action::PreviousRepeat => {
                return self.jump_to_repeat(action, shared);
            }
            Action::GoTo => return Effect::Ask(go_to::prompt(self.format().0)),
            Action::SearchFile => return ask_for_pattern(),
            Action::NextMatch => return self.repeat_search(Direction::Next, shared),
            Action::PreviousMatch => return self.repeat_search(Direction::Previous, shared),
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, _: &mut Shared) -> Effect {
        if let Some(page) = &self.page
            && let area = page.gutter.beside(self.rooms(area).0)
            && area.contains(position)
            && let Some(row) = page.rows.get(usize::from(position.y - area.y))
        {
            let offset = row.offset_at(usize::from(position.x - area.x));
            self.motions.push(Motion::Point(offset));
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

    fn submit(&mut self, purpose: Purpose, text: &str, shared: &mut Shared) -> Result<(), String> {
        match (purpose, text) {
            (Purpose::GoTo, "") => {}
            (Purpose::GoTo, _) => match go_to::parse(text, self.entry.size(), self.format().0)? {
                Goal::Line(line) => self.numbering.go_to(line),
                Goal::Offset(offset) => {
                    self.numbering.stay();
                    self.motions.push(Motion::Jump(offset, None));
                }
            },
            (_, "") => _ = self.repeat_search(Direction::Next, shared),
            _ => self.search_for(text, Direction::FromHere, shared)?,
        }
        Ok(())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let doing = |label, progress| Activity { label, progress };
        let (searching, tallying) = (self.searching.as_ref(), self.tallying.as_ref());
        let is_slow = self.paging_since.elapsed() > SLOW_PAGE;
        let slow_page = self.paging.as_ref().filter(|_| is_slow);
        (searching.map(|job| doing("Searching", job.progress())))
            .or(self.numbering.activity())
            .or(tallying.map(|job| doing("Counting matches", job.progress())))
            .or(slow_page.map(|job| doing("Decoding up to this page", job.progress())))
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        self.searches.clear();
        self.searching.take().is_some() | self.numbering.cancel() | self.tallying.take().is_some()
    }
}
