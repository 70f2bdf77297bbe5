//! Whether all of an archive may be read for figures that nobody has asked for.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::pool::lock;
use crate::progress::Progress;

/// How often work that is waiting for it looks whether it is still wanted.
const PATIENCE: Duration = Duration::from_secs(1);

/// It is given from the start for a local archive. For one on a server the user has to give it.
#[derive(Clone)]
pub struct Allowance(Arc<(Mutex<bool>, Condvar)>);

impl Allowance {
    pub fn new(is_given: bool) -> Self {
        Self(Arc::new((Mutex::new(is_given), Condvar::new())))
    }

    pub fn is_given(&self) -> bool {
        *lock(&self.0.0)
    }

    pub fn give(&self) {
        *lock(&self.0.0) = true;
        self.0.1.notify_all();
    }

    /// Returns once it is given, or `progress` is cancelled.
    pub fn wait(&self, progress: &Progress) {
        let mut is_given = lock(&self.0.0);
        while !*is_given && !progress.is_cancelled() {
            let woken = self.0.1.wait_timeout(is_given, PATIENCE);
            is_given = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}
