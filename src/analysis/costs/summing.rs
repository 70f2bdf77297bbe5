//! Adding up the stretches of every file and folder, in one walk.

use std::collections::HashMap;

use super::stretches::{Stretches, Use};
use super::{Cost, Particulars, Partner};
use crate::analysis::stop_if_cancelled;
use crate::archive::{Archive, Entry, EntryId, FileIdentity, Result};
use crate::progress::Progress;

/// The files that have used a stretch so far.
#[derive(Clone, Copy, Default)]
struct Users {
    first_id: u32,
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
            self.pair(id, first, true);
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
        if latest == 0 {
            users.first_id = id.0 as u32;
        }
        let first = EntryId(users.first_id.into());
        if first != id {
            let bytes = stretch.times.saturating_mul(stretch.len.into());
            cost.shared_bytes = cost.shared_bytes.saturating_add(bytes);
        }
        if latest == self.visited {
            return;
        }
        cost.add(stretch);
        if latest != 0 {
            self.pair(id, first, false);
            let holding_both = self.open.partition_point(|folder| folder.turn < latest);
            if let Some(folder) = self.open[..holding_both].last_mut() {
                folder.repeated.add(stretch);
            }
        }
    }

    fn pair(&mut self, later: EntryId, earlier: EntryId, is_hard_link: bool) {
        if later == earlier {
            return;
        }
        let partner = |id| Partner {
            id,
            is_hard_link,
            has_others: false,
        };
        let own = &mut self.particulars.entry(later).or_default().partner;
        let own = own.get_or_insert(partner(earlier));
        own.has_others |= own.id != earlier;
        let its = &mut self.particulars.entry(earlier).or_default().partner;
        // Being a hard link says more than having the same bytes.
        if its.is_none_or(|its| is_hard_link && !its.is_hard_link) {
            *its = Some(partner(later));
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
        if spared_bytes > 0 || cost.shared_bytes > 0 {
            let particulars = self.particulars.entry(id).or_default();
            particulars.spared_bytes = spared_bytes;
            particulars.shared_bytes = cost.shared_bytes;
        }
        if let Some(OpenFolder { sum, .. }) = self.open.last_mut() {
            sum.raw_bytes += cost.raw_bytes;
            sum.bits = sum.bits.saturating_add(cost.bits);
            sum.shared_bytes = sum.shared_bytes.saturating_add(cost.shared_bytes);
            sum.is_estimate |= cost.is_estimate;
        }
    }
}
