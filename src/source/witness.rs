//! A source that remembers having failed.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::{Source, Unavailable};
use crate::pool::lock;

/// Telling a format and going on past damage both take a failed read for a "no". What they conclude
/// counts only if the network did not fail meanwhile.
pub struct Witness {
    source: Arc<dyn Source>,
    first_failure: Mutex<Option<(io::ErrorKind, String)>>,
}

impl Witness {
    pub fn new(source: Arc<dyn Source>) -> Arc<Self> {
        let first_failure = Mutex::default();
        Arc::new(Self {
            source,
            first_failure,
        })
    }

    /// Gives the first failure since the last call.
    pub fn check(&self) -> io::Result<()> {
        let failure = self.past_failure();
        *lock(&self.first_failure) = None;
        failure.map_or(Ok(()), Err)
    }
}

impl Source for Witness {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        (self.source.read_exact_at(buffer, offset)).inspect_err(|error| {
            if super::is_unavailable(error) {
                lock(&self.first_failure).get_or_insert((error.kind(), error.to_string()));
            }
        })
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.source.prefetch(ranges);
    }

    fn is_remote(&self) -> bool {
        self.source.is_remote()
    }

    fn is_secret(&self) -> bool {
        self.source.is_secret()
    }

    fn past_failure(&self) -> Option<io::Error> {
        let (kind, message) = lock(&self.first_failure).clone()?;
        Some(Unavailable(message).of_kind(kind))
    }
}
