//! The entries on screen, and those that the next key may bring there.
//!
//! In a large sorted directory every row may lie on an index page of its own, and decoding a
//! screenful of pages takes most of the time that a key has. So they are read ahead.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::listing::Listing;
use crate::archive::{Entry, EntryId, Result};
use crate::tui::jobs::Job;
use crate::tui::screen::Shared;

/// A smaller directory lies on so few pages that reading ahead gains nothing.
const READ_AHEAD_FROM: usize = 2000;

type Entries = BTreeMap<EntryId, Result<Entry>>;

#[derive(Default)]
pub struct Rows {
    entries: Entries,
    reading_ahead: Option<Job<Entries>>,
}

impl Rows {
    pub fn get(&self, id: EntryId) -> Option<&Result<Entry>> {
        self.entries.get(&id)
    }

    pub fn update(&mut self, listing: &Listing, visible: Range<usize>, shared: &Shared) {
        let arrived = Job::collect(&mut self.reading_ahead);
        self.entries.extend(arrived.unwrap_or_default());
        let ids = |rows: Range<usize>| rows.filter_map(|row| listing.id(row));
        let mut wanted: BTreeSet<_> = ids(visible.clone()).collect();
        for &id in &wanted {
            self.entries
                .entry(id)
                .or_insert_with(|| shared.archive.entry(id));
        }
        let (page, len) = (visible.len(), listing.len());
        if len >= READ_AHEAD_FROM {
            wanted.extend(ids(visible.start.saturating_sub(page)..visible.end + page));
            wanted.extend(ids(0..page).chain(ids(len - page..len)));
        }
        self.entries.retain(|id, _| wanted.remove(id));
        if !wanted.is_empty() && self.reading_ahead.is_none() {
            self.reading_ahead = Some(shared.spawn(move |archive, _| {
                wanted.iter().map(|&id| (id, archive.entry(id))).collect()
            }));
        }
    }
}
