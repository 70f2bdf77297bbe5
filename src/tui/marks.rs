//! The marked entries. There may be millions, so no key goes through them all.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::jobs::{Job, Workers};
use super::renumbering::Renumbering;
use super::screen::{Activity, Message};
use crate::archive::{Archive, Entry, EntryId, Result};
use crate::progress::Progress;

/// Up to this many entries are marked faster than a thread could report back.
const MARKED_AT_ONCE: u64 = 1000;

/// A set of entries that is cheap to clone however large it is.
#[derive(Clone, Default)]
pub struct EntrySet {
    /// In order. It is made by a job, and never changes.
    bulk: Arc<Vec<EntryId>>,
    /// Those for which `bulk` gives the wrong answer.
    flipped: BTreeSet<EntryId>,
    len: usize,
}

impl EntrySet {
    fn of(mut ids: Vec<EntryId>) -> Self {
        ids.sort_unstable();
        ids.dedup();
        Self {
            len: ids.len(),
            bulk: Arc::new(ids),
            flipped: BTreeSet::new(),
        }
    }

    pub fn renumbered(&self, renumbering: &Renumbering) -> Self {
        Self::of(self.iter().filter_map(|id| renumbering.id(id)).collect())
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn contains(&self, id: EntryId) -> bool {
        self.is_in_bulk(id) != self.flipped.contains(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = EntryId> {
        let kept = self.bulk.iter().filter(|id| !self.flipped.contains(id));
        let added = self.flipped.iter().filter(|&&id| !self.is_in_bulk(id));
        kept.chain(added).copied()
    }

    fn is_in_bulk(&self, id: EntryId) -> bool {
        self.bulk.binary_search(&id).is_ok()
    }

    fn set(&mut self, id: EntryId, is_member: bool) {
        if self.contains(id) != is_member {
            if !self.flipped.remove(&id) {
                self.flipped.insert(id);
            }
            self.len = self.len + usize::from(is_member) - usize::from(!is_member);
        }
    }
}

/// What extracting or deleting applies to.
pub enum Chosen {
    Marked(EntrySet),
    Current(Entry),
}

impl Chosen {
    pub fn into_set(self) -> EntrySet {
        match self {
            Self::Marked(set) => set,
            Self::Current(entry) => EntrySet::of(vec![entry.id()]),
        }
    }
}

#[derive(Default)]
pub struct Marks {
    set: EntrySet,
    /// Makes the set that takes the place of `set`.
    adding: Option<Job<Result<EntrySet>>>,
    /// The entries whose marks were changed after that job began.
    changed_meanwhile: Vec<EntryId>,
}

impl Marks {
    pub fn len(&self) -> usize {
        self.set.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn contains(&self, id: &EntryId) -> bool {
        self.set.contains(*id)
    }

    pub fn snapshot(&self) -> EntrySet {
        self.set.clone()
    }

    /// The same marks in the next edition. No job may be adding any.
    pub fn renumbered(&self, renumbering: &Renumbering) -> Self {
        Self {
            set: self.set.renumbered(renumbering),
            ..Self::default()
        }
    }

    pub fn toggle(&mut self, id: EntryId) {
        self.set.set(id, !self.set.contains(id));
        if self.adding.is_some() {
            self.changed_meanwhile.push(id);
        }
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }

    /// Marks the entries that `pick` chooses from so many `candidates`.
    pub fn add(
        &mut self,
        archive: &Archive,
        workers: &Workers,
        candidates: u64,
        pick: impl FnOnce(&Archive, &Progress) -> Result<Vec<EntryId>> + Send + 'static,
    ) -> Result<()> {
        if candidates <= MARKED_AT_ONCE {
            let ids = pick(archive, &Progress::new())?;
            ids.into_iter().for_each(|id| self.set.set(id, true));
            return Ok(());
        }
        let (archive, earlier) = (archive.clone(), self.snapshot());
        self.changed_meanwhile.clear();
        self.adding = Some(workers.spawn(move |progress| {
            let mut ids = pick(&archive, progress)?;
            ids.extend(earlier.iter());
            Ok(EntrySet::of(ids))
        }));
        Ok(())
    }

    /// Unmarks the entries of an earlier snapshot, unless the marks have been made afresh since.
    pub fn remove(&mut self, snapshot: &EntrySet) {
        if Arc::ptr_eq(&self.set.bulk, &snapshot.bulk) {
            let changed = self.set.flipped.symmetric_difference(&snapshot.flipped);
            self.set = EntrySet::of(changed.copied().filter(|id| self.contains(id)).collect());
        }
    }

    /// [`remove`](Self::remove) for a snapshot that has been renumbered, which takes a pass.
    pub fn remove_each(&mut self, entries: &EntrySet) {
        self.set = EntrySet::of(
            self.set
                .iter()
                .filter(|&id| !entries.contains(id))
                .collect(),
        );
    }

    pub fn update(&mut self) -> Option<Message> {
        let mut set = match Job::collect(&mut self.adding)? {
            Ok(set) => set,
            Err(error) => return Some(error.into()),
        };
        for id in self.changed_meanwhile.drain(..) {
            set.set(id, self.set.contains(id));
        }
        self.set = set;
        None
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.adding.as_ref()?.progress();
        let label = "Marking";
        Some(Activity { label, progress })
    }

    pub fn cancel(&mut self) -> bool {
        self.adding.take().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_marks_made_since_a_snapshot_outlast_it() {
        let mut marks = Marks {
            set: EntrySet::of([3, 1, 2, 3].map(EntryId).into()),
            ..Marks::default()
        };
        marks.toggle(EntryId(2));
        marks.toggle(EntryId(7));
        let snapshot = marks.snapshot();
        assert_eq!(Vec::from_iter(snapshot.iter()), [1, 3, 7].map(EntryId));
        assert_eq!(snapshot.len(), 3);
        for id in [1, 2, 9] {
            marks.toggle(EntryId(id));
        }
        marks.remove(&snapshot);
        assert_eq!(Vec::from_iter(marks.set.iter()), [2, 9].map(EntryId));
    }
}
