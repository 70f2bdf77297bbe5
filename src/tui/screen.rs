//! What every screen has in common, and what they share.

use std::mem;

use ratatui::layout::{Position, Rect};

use super::allowance::Allowance;
use super::bindings::{Action, Context, Step};
use super::canvas::Canvas;
use super::dialog::Dialog;
use super::generations::Age;
use super::history::History;
use super::jobs::{Job, Workers};
use super::marks::{EntrySet, Marks};
use super::prices::Pricing;
use super::prompt::{Prompt, Purpose};
use super::renumbering::Renumbering;
use super::verification::Verifier;
use super::viewer::LineNumber;
use crate::analysis::search::Pattern;
use crate::archive::{self, Archive, Entry, EntryId};
use crate::foreign::Opener;
use crate::progress::Progress;
use crate::text;

/// How many rows one notch of the wheel moves.
pub const WHEEL_ROWS: usize = 3;

/// What is the same for every archive.
#[derive(Clone)]
pub struct Settings {
    pub threads: usize,
    pub time_zone: jiff::tz::TimeZone,
}

pub struct Shared {
    pub archive: Archive,
    /// What opened it, and leads on to the archives inside it.
    pub opener: Opener,
    pub allowance: Allowance,
    pub workers: Workers,
    pub settings: Settings,
    pub history: History,
    /// The original and the stored size of everything.
    pub totals: (u64, u64),
    pub marks: Marks,
    pub pricing: Pricing,
    pub verifier: Verifier,
}

impl Shared {
    /// The one place that makes what depends on the archive, at the start and after an update.
    pub fn new(
        archive: Archive,
        opener: Opener,
        allowance: Allowance,
        workers: Workers,
        settings: Settings,
    ) -> Self {
        let original = archive.root().map_or(0, |root| root.totals().bytes);
        let stored = archive.space().map_or(0, |space| space.total);
        let mut shared = Self {
            pricing: Pricing::default(),
            totals: (original, wrapped_len(&archive).unwrap_or(stored)),
            archive,
            opener,
            allowance,
            workers,
            settings,
            history: History::default(),
            marks: Marks::default(),
            verifier: Verifier::default(),
        };
        shared.update_prices();
        shared
    }

    pub fn update_prices(&mut self) {
        let (archive, may_read_all) = (&self.archive, self.allowance.is_given());
        (self.pricing).update(archive, may_read_all, &self.workers, self.settings.threads);
    }

    /// Starts afresh on another generation or edition, and returns all that was of the earlier one.
    pub fn move_on_to(&mut self, archive: Archive) -> Self {
        let (opener, workers) = (self.opener.clone(), self.workers.clone());
        let later = Self::new(
            archive,
            opener,
            self.allowance.clone(),
            workers,
            self.settings.clone(),
        );
        let mut earlier = mem::replace(self, later);
        self.history = mem::take(&mut earlier.history);
        earlier
    }

    /// Moves on to a later edition, with the marks and any wish to verify.
    pub fn carry_over(&mut self, renumbering: &Renumbering) {
        let earlier = self.move_on_to(renumbering.later.clone());
        self.marks = earlier.marks.renumbered(renumbering);
        self.verifier = earlier.verifier;
        self.verifier.damaged_blocks.clear();
    }

    /// Why some blocks have no tokens, as a sentence.
    pub fn why_no_tokens(&self) -> String {
        match &self.archive.profile().why_no_tokens {
            Some(why) => format!("No tokens to show: {why}."),
            None => "No tokens to show: only the sizes are known.".to_owned(),
        }
    }

    /// Runs `work` on the archive in the background.
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Archive, &Progress) -> T + Send + 'static,
    ) -> Job<T> {
        let archive = self.archive.clone();
        self.workers.spawn(move |progress| work(&archive, progress))
    }

    /// The names from the root down to `entry`, ready to show.
    pub fn trail_of(&self, entry: &Entry) -> Vec<String> {
        let path = self.archive.path_of(entry);
        let path = path.unwrap_or_else(|_| entry.name().to_vec());
        let names = path.split(|&byte| byte == b'/');
        let names = names.filter(|name| !name.is_empty());
        names.map(|name| text::escape(name).into_owned()).collect()
    }
}

/// The length of the file around the archive, unless that also holds later generations.
pub fn wrapped_len(archive: &Archive) -> Option<u64> {
    (archive.profile().wrapped_len).filter(|_| Age::if_earlier(archive).is_none())
}

/// The step from one generation of the archive to another, in which entries have other ids.
pub struct Renewal<'a> {
    pub earlier: &'a Archive,
    /// Those that are known to have gone, by their earlier ids. So has what lay below them.
    pub deleted: &'a EntrySet,
    /// With the new generation.
    pub shared: &'a Shared,
}

impl Renewal<'_> {
    /// The entry that had this id, if it is still there.
    pub fn find(&self, id: EntryId) -> Option<Entry> {
        let path = self.earlier.path_of(&self.earlier.entry(id).ok()?).ok()?;
        self.shared.archive.lookup(path).ok()
    }
}

/// A line for the foot of the screen, shown until the next key.
pub enum Message {
    Note(String),
    Success(String),
    Problem(String),
}

impl From<archive::Error> for Message {
    fn from(error: archive::Error) -> Self {
        Self::Problem(error.to_string())
    }
}

/// How a job that belongs to no screen ended.
pub enum News {
    Message(Message),
    Problems(Dialog),
}

/// A search result that lies in an archive inside the one on screen.
#[derive(Clone)]
pub struct Sought {
    /// From the root of that archive, and perhaps on through further ones.
    pub path: Vec<u8>,
    pub offset: u64,
    pub line: Option<LineNumber>,
    pub pattern: Option<Pattern>,
}

/// What a screen asks of the explorer.
pub enum Effect {
    None,
    /// Go into this file if it is an archive, and otherwise view it.
    Enter(Entry, Option<Box<Sought>>),
    Descend(Box<dyn Screen>),
    ShowGeneration(u64),
    Return,
    Ask(Prompt),
    Say(Message),
}

impl Effect {
    pub fn descend(screen: impl Screen + 'static) -> Self {
        Self::Descend(Box::new(screen))
    }

    pub fn note(text: impl Into<String>) -> Self {
        Self::Say(Message::Note(text.into()))
    }
}

impl From<archive::Result<Self>> for Effect {
    fn from(result: archive::Result<Self>) -> Self {
        result.unwrap_or_else(|error| Self::Say(error.into()))
    }
}

/// Work that the user is waiting for, and may cancel.
pub struct Activity<'a> {
    pub label: &'static str,
    pub progress: &'a Progress,
}

pub trait Screen {
    fn context(&self) -> Context;

    /// Where this is, below the archive's name.
    fn trail(&self) -> Vec<String>;

    /// Goes back to where it had this trail, and returns whether it ever had.
    fn return_to(&mut self, trail: &[String], _: &Shared) -> bool {
        self.trail() == trail
    }

    /// A screen at the same place in another generation. Without one, it is closed.
    fn renewed(&self, _: &Renewal<'_>) -> Option<Box<dyn Screen>> {
        None
    }

    /// Takes its place and its work over to the next edition, which `shared` has already.
    /// Returns false if what it showed is not there, and it is then closed.
    fn carry_over(&mut self, renumbering: &Renumbering, shared: &Shared) -> bool;

    /// Collects finished jobs, starts those now needed, and adapts to `area`.
    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message>;

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared);

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect;

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect;

    fn scroll(&mut self, step: Step, shared: &mut Shared) {
        for _ in 0..WHEEL_ROWS {
            self.act(Action::Move(step), shared);
        }
    }

    /// The entry that extracting, opening or showing blocks applies to.
    fn current(&self, _shared: &Shared) -> Option<Entry> {
        None
    }

    /// Takes the text of a prompt that this screen asked for, or says what is wrong with it.
    fn submit(&mut self, _: Purpose, _text: &str, _: &mut Shared) -> Result<(), String> {
        Ok(())
    }

    fn activity(&self) -> Option<Activity<'_>> {
        None
    }

    /// Stops its activity, or else drops a filter or the like. Returns whether there was any.
    fn cancel(&mut self, _shared: &mut Shared) -> bool {
        false
    }
}
