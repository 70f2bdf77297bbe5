//! One archive that is being explored: the outermost, or one inside another.

use super::tabs::Tabs;
use crate::archive::Stage;
use crate::tui::chrome::Figures;
use crate::tui::editions::{self, Editions, Subject};
use crate::tui::jobs::{Job, Workers};
use crate::tui::notices::Notices;
use crate::tui::renumbering::Renumbering;
use crate::tui::screen::{Activity, Settings, Shared, Sought};

pub struct Visit {
    /// The names that lead to it, its own included.
    pub way: Vec<String>,
    pub shared: Shared,
    pub tabs: Tabs,
    pub notices: Notices,
    /// The search result that is to be shown, once it has been reached.
    pub sought: Option<Sought>,
    /// Whether it was entered only for a search result, so that going back leaves it.
    pub is_passage: bool,
    editions: Option<Editions>,
    renumbering: Option<Job<Renumbering>>,
}

impl Visit {
    pub fn new(subject: Subject, way: Vec<String>, workers: Workers, settings: Settings) -> Self {
        let is_nested = way.len() > 1;
        let shared = Shared::new(
            subject.archive,
            subject.opener,
            subject.allowance,
            workers,
            settings,
        );
        let mut notices = Notices::default();
        notices.add_from(&shared.archive);
        Self {
            way,
            tabs: Tabs::new(&shared, is_nested),
            shared,
            notices,
            sought: None,
            is_passage: false,
            editions: subject.editions,
            renumbering: None,
        }
    }

    pub fn is_reading(&self) -> bool {
        let is_listed = self.shared.archive.profile().stage == Stage::Parsing;
        self.editions.is_some() && (!is_listed || self.shared.allowance.is_given())
    }

    /// Moves all screens on to a newer edition, if one is ready, and says how.
    pub fn adopt_edition(&mut self) -> Option<Renumbering> {
        if self.renumbering.is_none() {
            let next = self.editions.as_mut()?.take()?;
            self.renumbering = Some(self.shared.spawn(move |earlier, _| {
                let later = next.unwrap_or_else(|error| editions::cut_short(earlier, &error));
                Renumbering::between(earlier.clone(), later)
            }));
        }
        // The job that marks entries knows them by their present ids.
        if self.shared.marks.activity().is_some() {
            return None;
        }
        let renumbering = Job::collect(&mut self.renumbering)?;
        self.shared.carry_over(&renumbering);
        self.tabs.carry_over(&renumbering, &self.shared);
        self.notices.add_from(&self.shared.archive);
        (self.editions).take_if(|_| editions::is_whole(&self.shared.archive));
        Some(renumbering)
    }

    pub fn reading(&self) -> Option<Activity<'_>> {
        let progress = self
            .editions
            .as_ref()
            .filter(|_| self.is_reading())?
            .progress();
        let label = match self.shared.archive.profile().stage {
            Stage::Listing => "Still reading",
            Stage::Parsing | Stage::Whole => "Still reading the tokens",
        };
        Some(Activity { label, progress })
    }

    pub fn figures(&self, is_repack: bool) -> Figures {
        let archive = &self.shared.archive;
        let profile = archive.profile();
        let is_named = profile.is_foreign() || profile.formats.len() > 1 || self.way.len() > 1;
        Figures {
            format: is_named.then(|| profile.format_name()),
            is_repack,
            ages: Vec::new(),
            is_partial: editions::may_grow(archive),
            totals: self.shared.totals,
        }
    }
}
