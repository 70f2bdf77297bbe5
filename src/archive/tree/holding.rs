//! The bounds on what a job keeps of an index that it walks.
//!
//! A walk itself takes little memory, whatever the index says. But an [`Entry`] keeps its whole
//! page, and a crafted page of a few hundred bytes unpacks to megabytes. A path can take 64 KiB for
//! an entry that takes less than a byte.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use super::NODE_WEIGHT;
use crate::archive::catalogue::{WEIGHT_ALLOWANCE, allowed_weight, check_proportion};
use crate::archive::error::Result;
use crate::archive::read::{Archive, Entry};
use crate::format::description::Description;
use crate::format::extent::Extent;
use crate::format::page::{Page, Row};

/// Far more than a batch of an honest archive's entries keeps, so that only crafted ones end early.
const MOST_BATCH_WEIGHT: u64 = 8 << 20;
/// How much must be added before the pages are gone through again.
const RECOUNT_WEIGHT: u64 = WEIGHT_ALLOWANCE / 8;

/// Weighs the entries that a job has been given, by the pages that they keep in memory.
pub struct Holding {
    archive_len: u64,
    /// By address, which a `Weak` keeps from being used again.
    pages: HashMap<usize, (Weak<Page>, u64)>,
    latest_page: Option<usize>,
    weight: u64,
    /// Past this weight, the pages that have been dropped since are taken off.
    recount_at: u64,
}

impl Holding {
    pub fn new(archive: &Archive) -> Self {
        let archive_len = archive.source().size();
        Self {
            archive_len,
            pages: HashMap::new(),
            latest_page: None,
            weight: 0,
            recount_at: allowed_weight(archive_len),
        }
    }

    /// Counts `entry` for as long as anyone keeps it.
    pub fn add(&mut self, entry: &Entry) {
        let page = entry.page();
        let address = Arc::as_ptr(page).addr();
        if self.latest_page.replace(address) != Some(address) {
            self.pages.entry(address).or_insert_with(|| {
                let weight = page.rows.iter().map(Row::weight).sum::<usize>() as u64;
                self.weight += weight;
                (Arc::downgrade(page), weight)
            });
        }
    }

    /// Counts other memory, for good.
    pub fn add_bytes(&mut self, bytes: usize) {
        self.weight += bytes as u64;
    }

    /// Whether the entries so far are as many as one thread should be handed at once.
    pub fn fills_a_batch(&self) -> bool {
        self.weight >= MOST_BATCH_WEIGHT
    }

    /// Fails if what is still kept is out of all proportion to the archive.
    pub fn check(&mut self) -> Result<()> {
        if self.weight > self.recount_at {
            let dropped = self.pages.extract_if(|_, page| page.0.strong_count() == 0);
            self.weight -= dropped.map(|(_, (_, weight))| weight).sum::<u64>();
            self.latest_page = None;
            check_proportion(self.weight, self.archive_len)?;
            self.recount_at = self.recount_at.max(self.weight + RECOUNT_WEIGHT);
        }
        Ok(())
    }
}

impl Archive {
    /// Refuses more entries than a tree may have, for a job that keeps a little of each.
    pub(crate) fn check_entry_count(&self) -> Result<()> {
        let least_weight = (NODE_WEIGHT + size_of::<Description>()) as u64;
        let weight = self.entry_count().saturating_mul(least_weight);
        check_proportion(weight, self.source().size())
    }

    /// The root and all below it, for a job that writes them anew. Such a job keeps each entry's
    /// metadata and extents and the paths of hard links, so the walk fails once those are too much.
    pub(crate) fn walk_to_copy(&self) -> Result<impl Iterator<Item = Result<(Vec<u8>, Entry)>>> {
        let (root, mut weight) = (self.root()?, 0);
        let mut add = move |bytes: usize| {
            weight += bytes as u64;
            check_proportion(weight, self.source().size())
        };
        let below = self.walk(&root).map(move |item| {
            let (path, entry) = item?;
            add(entry.weight() + entry.link_group().map_or(0, |_| path.len()))?;
            if (entry.description().contents()).is_some_and(|it| !it.extent_pages.is_empty()) {
                // Damage to these costs only this file, when it is copied.
                let mut extents = self.extents(&entry, 0)?.map_while(Result::ok);
                extents.try_for_each(|_| add(size_of::<Extent>()))?;
            }
            Ok((path, entry))
        });
        Ok(std::iter::once(Ok((Vec::new(), root))).chain(below))
    }
}
