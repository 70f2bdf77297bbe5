//! Progress and cancelling, shared between a long job and whoever watches it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

/// A handle on a running job. Clones share one state, so another thread can watch or cancel it.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<State>);

#[derive(Debug, Default)]
struct State {
    done: AtomicU64,
    total: AtomicU64,
    cancelled: Arc<AtomicBool>,
}

impl Progress {
    /// A job that has done nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The work done so far, in bytes unless the job says otherwise.
    pub fn done(&self) -> u64 {
        self.0.done.load(Relaxed)
    }

    /// The work expected in all, if the job knows it.
    pub fn total(&self) -> Option<u64> {
        Some(self.0.total.load(Relaxed)).filter(|&total| total > 0)
    }

    /// Asks the job to stop at its next step.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// A handle for a step with a count of its own, which is cancelled together with this one.
    pub(crate) fn uncounted(&self) -> Self {
        Self(Arc::new(State {
            cancelled: self.0.cancelled.clone(),
            ..State::default()
        }))
    }

    /// Begins a stage of `total` units of work; 0 means that the amount is unknown.
    pub(crate) fn start(&self, total: u64) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(total, Relaxed);
    }

    pub(crate) fn advance(&self, amount: u64) {
        self.0.done.fetch_add(amount, Relaxed);
    }
}
