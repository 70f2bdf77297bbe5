//! What an open archive says of its parity.

use std::sync::atomic::Ordering::Relaxed;

use super::Archive;
use crate::archive::error::Result;
use crate::archive::parity::latest_run;
use crate::format::parity::{Parity, Run};

impl Archive {
    /// The share of parity in the last generation that has any, which an update would keep.
    /// [`verify`](Self::verify) tells whether all generations have some.
    pub fn parity(&self) -> Result<Option<Parity>> {
        Ok(self.latest_run()?.map(|run| run.share()))
    }

    /// How many wrong or missing bytes have been repaired from parity since it was opened.
    ///
    /// A read that meets damage repairs all that lies near it, in memory, and gives the right bytes.
    /// The file stays damaged until [`repair`](Self::repair) is called.
    pub fn repaired_bytes(&self) -> u64 {
        (self.source().mends()).map_or(0, |mends| mends.repaired_bytes().load(Relaxed))
    }

    /// This reads one footer for each generation since the last that has parity.
    pub(in crate::archive) fn latest_run(&self) -> Result<Option<Run>> {
        match self.generation() {
            Some(generation) => latest_run(&**self.source(), generation.commit.header.end()),
            // One that was recovered.
            None if self.source().mends().is_some() => latest_run(&**self.source(), u64::MAX),
            None => Ok(None),
        }
    }
}
