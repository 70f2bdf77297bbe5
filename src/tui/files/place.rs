//! Where the Files screen begins: at the start, and after a deletion.

use super::listing::Arrangement;
use super::rows::Rows;
use super::{Files, Level};
use crate::archive::{Entry, EntryId};
use crate::tui::jobs::Query;
use crate::tui::screen::{Renewal, Shared};

/// How many single folders are entered at the start, so that the first frame never waits long.
const LONGEST_CHAIN: usize = 64;
/// How far from a deleted selection a row is looked for to take its place.
const NEIGHBOURHOOD: usize = 10_000;

impl Files {
    /// Starts in the first directory that offers a choice, with the way back to the root in place.
    pub fn at_start(shared: &Shared) -> Self {
        let (mut directory, mut above) = (shared.archive.root(), Vec::new());
        while above.len() < LONGEST_CHAIN
            && let Ok(parent) = &directory
            && let Some(child) = only_folder_in(parent, shared)
        {
            above.push(Level::new(parent.clone(), Some(child.id()), shared));
            directory = Ok(child);
        }
        Self {
            above,
            ..Self::new(directory, None, shared)
        }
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
            arranging: None,
            rows: Rows::default(),
            preview: Query::default(),
        };
        files.arrange(renewal.shared);
        Some(files)
    }
}

/// The one entry of `directory`, if that is a folder with something in it.
fn only_folder_in(directory: &Entry, shared: &Shared) -> Option<Entry> {
    let ids = directory.child_ids();
    let only = (ids.end - ids.start == 1).then(|| shared.archive.children(directory).next());
    only??.ok().filter(|child| !child.child_ids().is_empty())
}

impl Level {
    fn renewed(&self, renewal: &Renewal<'_>) -> Option<Self> {
        let directory = renewal.find(self.directory.id())?;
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
        let mut ids = rows.filter_map(|row| self.listing.id(row));
        let survivor = ids.find(|&id| !renewal.deleted.contains(id))?;
        Some(renewal.find(survivor)?.id())
    }
}
