//! What the entries cost: estimates at once, and the true figures once they are worked out.

use std::sync::Arc;
use std::time::Duration;

use super::editions;
use super::jobs::{Job, Workers};
use crate::analysis::{Cost, Costs};
use crate::archive::{Archive, Entry, EntryId, Result, Totals};
use crate::progress::Progress;

/// The costs as far as they are known now. A job can take a clone along.
#[derive(Clone, Default)]
pub struct Prices(Option<Arc<Costs>>);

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

/// Works out the [`Prices`] in the background.
pub struct Pricing {
    pub prices: Prices,
    job: Option<Job<Result<Costs>>>,
    /// Why the estimates are there to stay.
    failure: Option<String>,
}

impl Pricing {
    pub fn start(archive: &Archive, workers: &Workers, threads: usize) -> Self {
        // The next edition would make them useless, so until the last the estimates stand.
        let is_whole = editions::is_whole(archive);
        // Nobody asked for this work, so it leaves a core for the keys.
        let (archive, threads) = (archive.clone(), threads.saturating_sub(1).max(1));
        let work = move |progress: &_| {
            if archive.entry_count() > FEW_ENTRIES {
                std::thread::sleep(HEAD_START);
            }
            Costs::of(&archive, None, threads, progress)
        };
        Self {
            prices: Prices::default(),
            job: is_whole.then(|| workers.spawn(work)),
            failure: None,
        }
    }

    pub fn update(&mut self) {
        match Job::collect(&mut self.job) {
            Some(Ok(costs)) => self.prices = Prices(Some(Arc::new(costs))),
            Some(Err(error)) => self.failure = Some(error.to_string()),
            None => {}
        }
    }

    pub fn progress(&self) -> Option<&Progress> {
        self.job.as_ref().map(Job::progress)
    }

    pub fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}
