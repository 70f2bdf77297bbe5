//! Where the Files screen begins: at the start, in another generation, and in a new edition.

use super::listing::{Arrangement, Listing};
use super::rows::Rows;
use super::{Files, Level};
use crate::archive::{Entry, EntryId, Result};
use crate::tui::jobs::Query;
use crate::tui::renumbering::Renumbering;
use crate::tui::screen::{Renewal, Shared};

/// How many single folders are entered at the start, so that the first frame never waits long.
const LONGEST_CHAIN: usize = 64;
/// How far from a deleted selection a row is looked for to take its place.
const NEIGHBOURHOOD: usize = 10_000;

impl Files {
    pub fn at_root(shared: &Shared) -> Self {
        Self::new(shared.archive.root(), None, shared)
    }

    /// Starts in the first directory that offers a choice, with the way back to the root in place.
    pub fn at_start(shared: &Shared) -> Self {
        let (directory, above) = start(shared);
        Self {
            above,
            is_untouched: true,
            ..Self::new(directory, None, shared)
        }
    }

    /// Keeps the directories, their order and their selections. Returns whether all are there.
    pub(super) fn stay_in_place(&mut self, renumbering: &Renumbering, shared: &Shared) -> bool {
        let Ok(level) = &mut self.level else {
            return false;
        };
        if !(self.above.iter_mut().chain([&mut *level])).all(|it| it.carry_over(renumbering)) {
            return false;
        }
        (self.arranging, self.rows) = (None, Rows::default());
        (self.preview)
            .carry_over(|(id, room, is_exact)| Some((renumbering.id(id)?, room, is_exact)));
        !self.is_untouched
            || start(shared)
                .0
                .is_ok_and(|it| it.id() == level.directory.id())
    }

    /// The same directory in the same order, or the nearest above it that is left.
    pub(super) fn at_same_place(&self, renewal: &Renewal<'_>) -> Option<Self> {
        let levels = self.above.iter().chain(&self.level);
        let mut above: Vec<_> = levels.map_while(|level| level.renewed(renewal)).collect();
        let level = above.pop()?;
        let filter = match above.len() == self.above.len() {
            true => self.wanted.filter.clone(),
            false => level.filter_left.clone(),
        };
        let mut files = Self {
            level: Ok(level),
            above,
            wanted: Arrangement {
                filter,
                ..self.wanted.clone()
            },
            is_untouched: false,
            arranging: None,
            rows: Rows::default(),
            preview: Query::default(),
        };
        files.arrange(renewal.shared);
        Some(files)
    }
}

/// The first directory that offers a choice, and those above it.
fn start(shared: &Shared) -> (Result<Entry>, Vec<Level>) {
    let (mut directory, mut above) = (shared.archive.root(), Vec::new());
    while above.len() < LONGEST_CHAIN
        && let Ok(parent) = &directory
        && let Some(child) = only_folder_in(parent, shared)
    {
        above.push(Level::new(parent.clone(), Some(child.id()), shared));
        directory = Ok(child);
    }
    (directory, above)
}

/// The one entry of `directory`, if that is a folder with something in it.
fn only_folder_in(directory: &Entry, shared: &Shared) -> Option<Entry> {
    let ids = directory.child_ids();
    let only = (ids.end - ids.start == 1).then(|| shared.archive.children(directory).next());
    only??.ok().filter(|child| !child.child_ids().is_empty())
}

impl Level {
    /// The rows stay as they are until the directory has been arranged again.
    fn carry_over(&mut self, renumbering: &Renumbering) -> bool {
        let Some(directory) = renumbering.entry(&self.directory) else {
            return false;
        };
        let rows =
            (0..self.listing.len()).filter_map(|row| renumbering.id(self.listing.id(row)?));
        self.listing = Listing::Arranged(rows.collect());
        self.chosen = self.chosen.and_then(|id| renumbering.id(id));
        (self.directory, self.is_stale) = (directory, true);
        true
    }

    fn renewed(&self, renewal: &Renewal<'_>) -> Option<Self> {
        let directory = renewal.find(self.directory.id()).filter(Entry::is_dir)?;
        let chosen = self.nearest_survivor(renewal);
        let mut level = Self::new(directory, chosen, renewal.shared);
        let mut cursor = self.cursor;
        cursor.jump(level.cursor.index);
        level.cursor = cursor;
        level.filter_left.clone_from(&self.filter_left);
        Some(level)
    }

    /// The new id of the selected entry, or else of the next below it, or else above it.
    fn nearest_survivor(&self, renewal: &Renewal<'_>) -> Option<EntryId> {
        let index = self.cursor.index;
        let below = (index..self.listing.len()).take(NEIGHBOURHOOD);
        let rows = below.chain((0..index).rev().take(NEIGHBOURHOOD));
        let ids = rows.filter_map(|row| self.listing.id(row));
        let mut kept = ids.filter(|&id| !renewal.deleted.contains(id));
        Some(kept.find_map(|id| renewal.find(id))?.id())
    }
}
