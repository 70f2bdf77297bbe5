//! What the entries cost: estimates at once, and the true figures once they are worked out.

use std::sync::Arc;
use std::time::Duration;

use super::editions;
use super::jobs::{Job, Workers};
use crate::analysis::{Cost, Costs, Selection};
use crate::archive::{Archive, Entry, EntryId, Error, Result, Totals};
use crate::progress::Progress;
use crate::text;

/// What the prices rest on. Each is better than the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Basis {
    /// Each entry's own figures.
    #[default]
    Totals,
    /// All of the index, which shows what is shared, but not how a block divides among its files.
    Index,
    Tokens,
}

/// The costs as far as they are known now. A job can take a clone along.
#[derive(Clone, Default)]
pub struct Prices(Option<Arc<Costs>>, Basis);

impl Prices {
    pub fn of(&self, entry: &Entry) -> Cost {
        self.by_id(entry.id(), entry.totals())
    }

    pub fn by_id(&self, id: EntryId, totals: Totals) -> Cost {
        match &self.0 {
            Some(costs) => costs.by_id(id, totals.bytes),
            None => Cost::estimate(totals),
        }
    }

    pub fn basis(&self) -> Basis {
        self.1
    }

    pub fn exact(&self) -> Option<&Arc<Costs>> {
        self.0.as_ref()
    }

    /// Whether `entry` is a file that shares bytes, or a folder with a file that shares an earlier one's.
    pub fn is_shared(&self, entry: &Entry) -> bool {
        self.exact().is_some_and(|costs| {
            costs.partner(entry).is_some() || costs.get(entry).shared_bytes > 0
        })
    }
}

/// With no more entries, the prices may be ready for the first frame.
const FEW_ENTRIES: u64 = 2000;
/// With more, the first frame goes ahead, since it needs the same index and the same cores.
const HEAD_START: Duration = Duration::from_millis(50);

/// A larger index is not fetched from a server unasked.
const MOST_FETCHED_INDEX_BYTES: u64 = 16 << 20;

/// Works out the [`Prices`] in the background.
#[derive(Default)]
pub struct Pricing {
    pub prices: Prices,
    /// What the latest job was to go by.
    aim: Basis,
    job: Option<Job<Result<Costs>>>,
    /// Why the estimates are there to stay.
    failure: Option<String>,
}

impl Pricing {
    /// Collects the prices, and starts on better ones if those have become possible.
    pub fn update(
        &mut self,
        archive: &Archive,
        may_read_all: bool,
        workers: &Workers,
        threads: usize,
    ) {
        match Job::collect(&mut self.job) {
            Some(Ok(costs)) => self.prices = Prices(Some(Arc::new(costs)), self.aim),
            Some(Err(error)) => self.failure = Some(error.to_string()),
            None => {}
        }
        let aim = if may_read_all {
            Basis::Tokens
        } else {
            Basis::Index
        };
        // The next edition would make them useless, so until the last the estimates stand.
        if aim <= self.aim || !editions::is_whole(archive) {
            return;
        }
        // Nobody asked for this work, so it leaves a core for the keys.
        let (archive, threads) = (archive.clone(), threads.saturating_sub(1).max(1));
        let work = move |progress: &_| {
            if aim == Basis::Index {
                return by_the_index(&archive, progress);
            }
            if archive.entry_count() > FEW_ENTRIES {
                std::thread::sleep(HEAD_START);
            }
            Costs::of(&archive, None, threads, progress)
        };
        (self.aim, self.job, self.failure) = (aim, Some(workers.spawn(work)), None);
    }

    pub fn progress(&self) -> Option<&Progress> {
        self.job.as_ref().map(Job::progress)
    }

    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}

/// The costs without a look at any block. This also brings the index, which the screens then find at hand.
fn by_the_index(archive: &Archive, progress: &Progress) -> Result<Costs> {
    let space = archive.space()?;
    if space.index > MOST_FETCHED_INDEX_BYTES {
        return Err(Error::unreadable(format_args!(
            "That takes the whole index, which has {}; r in the Overview fetches it",
            text::size(space.index)
        )));
    }
    archive.source().prefetch(archive.index_range().as_slice());
    Costs::of(
        archive,
        Some(&Selection::of(archive, &[], progress)?),
        1,
        progress,
    )
}
