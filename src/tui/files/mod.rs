//! The Files screen: a directory, beside a preview of the selected entry.

mod details;
mod draw;
mod image;
mod listing;
mod place;
mod preview;
mod rows;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context, Step};
use super::canvas::{Canvas, inside};
use super::cursor::Cursor;
use super::jobs::{Job, Query};
use super::patterns::NamePattern;
use super::prices::Basis;
use super::prompt::{Prompt, Purpose};
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, Renewal, Screen, Shared};
use super::viewer::Viewer;
use crate::archive::{Archive, Entry, EntryId, Result, stop_if_cancelled};
use crate::progress::Progress;
use draw::Panes;
use listing::{Arrangement, Column, Listing};
use preview::Preview;
use rows::Rows;

/// A directory of up to this many entries is sorted faster than a thread could report back.
const SORTED_AT_ONCE: u64 = 1000;

type Arranged = (Listing, Option<Basis>);

/// One directory as the user left it.
struct Level {
    directory: Entry,
    trail: Vec<String>,
    listing: Listing,
    /// What `listing` reflects, which lags behind the wish while a job is arranging.
    arrangement: Arrangement,
    /// What the costs rested on, if `listing` is in their order.
    sorted_by: Option<Basis>,
    /// Whether it lacks the entries that the latest edition has added.
    is_stale: bool,
    cursor: Cursor,
    /// The entry to keep selected when the order changes; with none, the first.
    chosen: Option<EntryId>,
    /// The filter to apply again on coming back from below.
    filter_left: String,
}

pub struct Files {
    /// The directory shown, or why the root cannot be read.
    level: Result<Level>,
    /// The directories descended from.
    above: Vec<Level>,
    wanted: Arrangement,
    /// Whether it is still where it started, so that a new edition may have it start elsewhere.
    is_untouched: bool,
    arranging: Option<Job<Result<Arranged>>>,
    rows: Rows,
    preview: Query<(EntryId, Rect, Basis), Preview>,
}

/// A preview is made anew for another entry, another size, or once the costs are known better.
fn preview_key(entry: &Entry, room: Rect, shared: &Shared) -> (EntryId, Rect, Basis) {
    (entry.id(), room, shared.pricing.prices.basis())
}

impl Files {
    /// As [`show`](Self::show), but a file that is an archive is entered.
    pub fn descend_to(entry: Entry, shared: &Shared) -> Effect {
        match entry.is_file() {
            true => Effect::Enter(entry, None),
            false => Self::show(entry, shared),
        }
    }

    /// Lists a directory, views a file, and points out anything else.
    pub fn show(entry: Entry, shared: &Shared) -> Effect {
        if entry.is_file() {
            Effect::descend(Viewer::new(entry, shared))
        } else if entry.is_dir() {
            Effect::descend(Self::new(Ok(entry), None, shared))
        } else {
            let parent = shared.archive.entry(entry.parent());
            Effect::descend(Self::new(parent, Some(entry.id()), shared))
        }
    }

    fn new(directory: Result<Entry>, chosen: Option<EntryId>, shared: &Shared) -> Self {
        let mut files = Self {
            level: directory.map(|directory| Level::new(directory, chosen, shared)),
            above: Vec::new(),
            wanted: Arrangement::by(Column::Cost),
            is_untouched: false,
            arranging: None,
            rows: Rows::default(),
            preview: Query::default(),
        };
        files.arrange(shared);
        files
    }

    fn arrange(&mut self, shared: &Shared) {
        self.arranging = None;
        let Ok(level) = &mut self.level else { return };
        if level.arrangement == self.wanted && !level.is_outdated(shared) {
            return;
        }
        let (directory, wanted) = (level.directory.clone(), self.wanted.clone());
        let (ids, prices) = (directory.child_ids(), shared.pricing.prices.clone());
        let sorted_by = wanted.column.goes_by_cost().then(|| prices.basis());
        let arrange = move |archive: &_, progress: &_| {
            let listing = Listing::arrange(archive, &directory, &wanted, &prices, progress)?;
            Ok((listing, sorted_by))
        };
        if ids.end - ids.start > SORTED_AT_ONCE {
            self.arranging = Some(shared.spawn(arrange));
        } else if let Ok(arranged) = arrange(&shared.archive, &Progress::new()) {
            level.show(arranged, self.wanted.clone());
        }
    }

    fn sort(&mut self, column: Column, descending: bool, shared: &Shared) {
        (self.wanted.column, self.wanted.descending) = (column, descending);
        if let Ok(level) = &mut self.level {
            level.chosen = None;
        }
        self.arrange(shared);
    }

    fn open(&mut self, shared: &Shared) -> Result<Effect> {
        let Ok(level) = &mut self.level else {
            return Ok(Effect::None);
        };
        let Some(id) = level.selected() else {
            return Ok(Effect::None);
        };
        let entry = shared.archive.entry(id)?;
        if entry.is_file() {
            level.chosen = Some(id);
            return Ok(Effect::Enter(entry, None));
        }
        if !entry.is_dir() {
            let kind = entry.kind().name();
            return Ok(Effect::note(format!("A {kind} has no contents to open")));
        }
        level.chosen = Some(id);
        level.filter_left.clone_from(&level.arrangement.filter);
        let below = Level::new(entry, None, shared);
        self.above.push(std::mem::replace(level, below));
        self.wanted.filter.clear();
        self.arrange(shared);
        Ok(Effect::None)
    }

    fn back(&mut self, shared: &Shared) -> Effect {
        let Some(level) = self.above.pop() else {
            return Effect::Return;
        };
        self.wanted.filter.clone_from(&level.filter_left);
        self.level = Ok(level);
        self.arrange(shared);
        Effect::None
    }
}

/// Marks the entries of `directory` that pass `filter`.
fn mark_all(directory: Entry, filter: String, shared: &mut Shared) -> Result<Effect> {
    let ids = directory.child_ids();
    let candidates = ids.end - ids.start;
    let pick = move |archive: &Archive, progress: &Progress| {
        progress.start(candidates);
        let (pattern, mut picked) = (NamePattern::new(&filter), Vec::new());
        // An entry that cannot be read cannot be extracted or deleted either.
        for entry in archive.children(&directory).flatten() {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            if filter.is_empty() || pattern.matches(entry.name()) {
                picked.push(entry.id());
            }
        }
        Ok(picked)
    };
    (shared.marks).add(&shared.archive, &shared.workers, candidates, pick)?;
    Ok(Effect::None)
}

impl Level {
    fn new(directory: Entry, chosen: Option<EntryId>, shared: &Shared) -> Self {
        let listing = Listing::ByName(directory.child_ids());
        let mut cursor = Cursor::default();
        cursor.jump(chosen.and_then(|id| listing.position(id)).unwrap_or(0));
        Self {
            trail: shared.trail_of(&directory),
            directory,
            listing,
            arrangement: Arrangement::by(Column::Name),
            sorted_by: None,
            is_stale: false,
            cursor,
            chosen,
            filter_left: String::new(),
        }
    }

    fn is_outdated(&self, shared: &Shared) -> bool {
        self.is_stale
            || self
                .sorted_by
                .is_some_and(|it| it < shared.pricing.prices.basis())
    }

    fn show(&mut self, (listing, sorted_by): Arranged, arrangement: Arrangement) {
        (self.sorted_by, self.is_stale) = (sorted_by, false);
        let index = self.chosen.and_then(|id| listing.position(id));
        self.cursor.jump(index.unwrap_or(0));
        (self.listing, self.arrangement) = (listing, arrangement);
    }

    fn selected(&self) -> Option<EntryId> {
        self.listing.id(self.cursor.index)
    }

    fn step(&mut self, step: Step) {
        self.cursor.step(step);
        self.chosen = self.selected();
    }
}

impl Screen for Files {
    fn context(&self) -> Context {
        Context::Files
    }

    fn trail(&self) -> Vec<String> {
        let level = self.level.as_ref();
        level.map_or(Vec::new(), |level| level.trail.clone())
    }

    fn return_to(&mut self, trail: &[String], shared: &Shared) -> bool {
        let Some(index) = self.above.iter().position(|level| level.trail == trail) else {
            return self.trail() == trail;
        };
        self.above.truncate(index + 1);
        self.back(shared);
        true
    }

    fn renewed(&self, renewal: &Renewal<'_>) -> Option<Box<dyn Screen>> {
        Some(Box::new(self.at_same_place(renewal)?))
    }

    fn carry_over(&mut self, renumbering: &Renumbering, shared: &Shared) -> bool {
        self.stay_in_place(renumbering, shared)
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        let panes = Panes::of(area);
        let level = self.level.as_mut().ok()?;
        if let Some(Ok(arranged)) = Job::collect(&mut self.arranging) {
            level.show(arranged, self.wanted.clone());
        }
        if level.is_outdated(shared) && self.arranging.is_none() {
            self.arrange(shared);
        }
        let level = self.level.as_mut().ok()?;
        level.cursor.fit(level.listing.len(), panes.rows.height);
        let selected = level.selected();
        self.rows
            .update(&level.listing, level.cursor.visible(), shared);
        let room = inside(panes.preview);
        match selected.and_then(|id| self.rows.get(id)) {
            Some(Ok(entry)) if !room.is_empty() => {
                self.preview.want(preview_key(entry, room, shared), || {
                    let (entry, prices) = (entry.clone(), shared.pricing.prices.clone());
                    let is_frugal = !shared.allowance.is_given();
                    shared.spawn(move |archive, progress| {
                        Preview::of(archive, &entry, room, &prices, is_frugal, progress)
                    })
                })
            }
            _ => self.preview = Query::default(),
        }
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::files(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        self.is_untouched = false;
        let Ok(level) = &mut self.level else {
            return if action == Action::Back {
                Effect::Return
            } else {
                Effect::None
            };
        };
        match action {
            Action::Move(step) => level.step(step),
            Action::Open => return self.open(shared).into(),
            Action::Back => return self.back(shared),
            Action::Mark => {
                if let Some(id) = level.selected() {
                    shared.marks.toggle(id);
                }
                level.step(Step::Down);
            }
            Action::MarkAll => {
                let (directory, filter) = (level.directory.clone(), self.wanted.filter.clone());
                return mark_all(directory, filter, shared).into();
            }
            Action::Sort => {
                let next = Arrangement::by(self.wanted.column.next());
                self.sort(next.column, next.descending, shared);
            }
            Action::Reverse => self.sort(self.wanted.column, !self.wanted.descending, shared),
            Action::Filter => {
                let prompt = Prompt::new(Purpose::Filter, "Filter", "part of a name, or a glob");
                return Effect::Ask(prompt.with_text(&self.wanted.filter));
            }
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect {
        self.is_untouched = false;
        let panes = Panes::of(area);
        if let Some(column) = panes.column_at(position, self.wanted.column) {
            let again = column == self.wanted.column;
            let descending = Arrangement::by(column).descending;
            let descending = if again {
                !self.wanted.descending
            } else {
                descending
            };
            self.sort(column, descending, shared);
        } else if let Ok(level) = &mut self.level {
            if level.cursor.click(panes.rows, position) {
                return self.open(shared).into();
            }
            level.chosen = level.selected();
        }
        Effect::None
    }

    fn current(&self, shared: &Shared) -> Option<Entry> {
        let id = self.level.as_ref().ok()?.selected()?;
        shared.archive.entry(id).ok()
    }

    fn submit(
        &mut self,
        _: Purpose,
        text: &str,
        shared: &mut Shared,
    ) -> std::result::Result<(), String> {
        if self.wanted.filter != text {
            self.wanted.filter = text.to_owned();
            self.arrange(shared);
        }
        Ok(())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.arranging.as_ref()?.progress();
        let is_filtered = !self.wanted.filter.is_empty();
        let label = if is_filtered { "Filtering" } else { "Sorting" };
        Some(Activity { label, progress })
    }

    fn cancel(&mut self, shared: &mut Shared) -> bool {
        if let (Some(_), Ok(level)) = (self.arranging.take(), &mut self.level) {
            self.wanted = level.arrangement.clone();
            (level.sorted_by, level.is_stale) = (None, false);
            return true;
        }
        let was_filtered = !std::mem::take(&mut self.wanted.filter).is_empty();
        self.arrange(shared);
        was_filtered
    }
}
