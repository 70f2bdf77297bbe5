//! Adding up the stretches of every file and folder, in one walk.

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroU32;

use super::stretches::{StretchId, Stretches, Use};
use super::{Cost, Particulars, Partner};
use crate::analysis::stop_if_cancelled;
use crate::archive::{Archive, Entry, EntryId, FileIdentity, Result};
use crate::progress::Progress;

/// The files that have used a stretch so far.
#[derive(Clone, Copy, Default)]
struct Users {
    /// The only one, until the stretch comes up again.
    only_id: Option<NonZeroU32>,
    /// The latest one's turn in the walk, from 1; 0 if there is none.
    latest_turn: u32,
}

/// A folder that the walk is inside.
struct OpenFolder {
    id: EntryId,
    turn: u32,
    /// Over its children, each of which counts a stretch once.
    sum: Cost,
    /// What is in `sum` more than once, because several children use it.
    repeated: Cost,
}

/// One walk that sums up every folder. When a stretch comes up again, the deepest folder that holds
/// both users is the one that would count it twice; the folders above get it from that one.
pub(super) struct Summing {
    users: Vec<Users>,
    /// Whether the index gives each file the size of a stream of its own, as that of a zip does.
    has_own_streams: bool,
    open: Vec<OpenFolder>,
    visited: u32,
    first_links: HashMap<FileIdentity, EntryId>,
    /// The files with a stretch that is used more than once, by their turn.
    pub sharers: BTreeMap<u32, EntryId>,
    pub bits: Vec<u64>,
    pub estimates: Vec<bool>,
    pub particulars: HashMap<EntryId, Particulars>,
}

impl Summing {
    pub fn over(archive: &Archive, stretches: &Stretches, progress: &Progress) -> Result<Self> {
        let mut summing = Self {
            users: vec![Users::default(); stretches.count()],
            has_own_streams: archive.profile().formats.last() == Some(&"zip"),
            open: Vec::new(),
            visited: 0,
            first_links: HashMap::new(),
            sharers: BTreeMap::new(),
            bits: Vec::new(),
            estimates: Vec::new(),
            particulars: HashMap::new(),
        };
        progress.start(archive.entry_count());
        let root = archive.root()?;
        summing.take(&root, stretches);
        // Entries that a damaged index hides are missing from every list too.
        for (_, entry) in archive.walk(&root).flatten() {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            summing.close_until(Some(entry.parent()));
            summing.take(&entry, stretches);
        }
        summing.close_until(None);
        Ok(summing)
    }

    /// Whether a stretch that some file uses is used more than once.
    pub fn is_reused(&self, stretch: StretchId) -> bool {
        self.users[stretch.0].only_id.is_none()
    }

    fn take(&mut self, entry: &Entry, stretches: &Stretches) {
        self.visited += 1;
        let (id, turn, size) = (entry.id(), self.visited, entry.totals().bytes);
        let mut cost = Cost {
            size,
            ..Cost::default()
        };
        if entry.is_dir() {
            return self.open.push(OpenFolder {
                id,
                turn,
                sum: cost,
                repeated: Cost::default(),
            });
        }
        if let Some(file) = entry.identity() {
            let first = *self.first_links.entry(file).or_insert(id);
            self.link(id, first);
        }
        let is_whole = stretches.visit(entry, |stretch| self.count(stretch, id, &mut cost));
        cost.is_estimate |= !is_whole;
        if self.has_own_streams && entry.is_file() {
            // That also counts what lies around the blocks, such as the header of a zstd frame.
            cost.bits = cost.bits.max(entry.stored_bytes().saturating_mul(8));
        }
        self.settle(id, cost);
    }

    /// Counts a stretch for the file `id`, whose turn it is.
    fn count(&mut self, stretch: Use, id: EntryId, cost: &mut Cost) {
        let users = &mut self.users[stretch.id.0];
        let latest = std::mem::replace(&mut users.latest_turn, self.visited);
        if latest == 0 && stretch.times == 1 {
            users.only_id = NonZeroU32::new(id.0 as u32);
        } else {
            let only = users.only_id.take();
            (self.sharers).extend(only.map(|it| (latest, EntryId(it.get().into()))));
            self.sharers.insert(self.visited, id);
        }
        if latest == self.visited {
            return;
        }
        cost.add(stretch);
        if latest != 0 {
            let holding_both = self.open.partition_point(|folder| folder.turn < latest);
            if let Some(folder) = self.open[..holding_both].last_mut() {
                folder.repeated.add(stretch);
            }
        }
    }

    fn link(&mut self, later: EntryId, first: EntryId) {
        if later == first {
            return;
        }
        for (id, other) in [(later, first), (first, later)] {
            let particulars = self.particulars.entry(id).or_default();
            particulars.is_further_name = id == later;
            particulars.partner.get_or_insert(Partner {
                id: other,
                is_hard_link: true,
                has_others: false,
            });
        }
    }

    /// Ends the folders below `parent`, or with `None` all of them.
    fn close_until(&mut self, parent: Option<EntryId>) {
        while let Some(folder) = self.open.pop_if(|folder| Some(folder.id) != parent) {
            let cost = Cost {
                raw_bytes: folder
                    .sum
                    .raw_bytes
                    .saturating_sub(folder.repeated.raw_bytes),
                bits: folder.sum.bits.saturating_sub(folder.repeated.bits),
                ..folder.sum
            };
            self.settle(folder.id, cost);
        }
    }

    /// Keeps an entry's cost, and adds it to the folder that it is in.
    fn settle(&mut self, id: EntryId, cost: Cost) {
        let index = id.0 as usize;
        if index >= self.bits.len() {
            self.bits.resize(index + 1, 0);
            self.estimates.resize(index + 1, true);
        }
        (self.bits[index], self.estimates[index]) = (cost.bits, cost.is_estimate);
        let spared_bytes = cost.size.saturating_sub(cost.raw_bytes);
        if spared_bytes > 0 {
            self.particulars.entry(id).or_default().spared_bytes = spared_bytes;
        }
        if let Some(OpenFolder { sum, .. }) = self.open.last_mut() {
            sum.raw_bytes += cost.raw_bytes;
            sum.bits = sum.bits.saturating_add(cost.bits);
            sum.is_estimate |= cost.is_estimate;
        }
    }
}
