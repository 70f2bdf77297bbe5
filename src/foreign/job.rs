//! The opening of one archive, and when it is shown unfinished.

use std::time::{Duration, Instant};

use super::Opener;
use crate::archive::{Archive, Result, Stage, stop_if_cancelled};
use crate::progress::Progress;

/// An archive that opens in less time is never seen unfinished.
const FIRST_WAIT: Duration = Duration::from_millis(15);
const SHORTEST_WAIT: Duration = Duration::from_millis(150);
/// Making an edition takes longer as entries add up, and may take one part in this many of the time.
const WAIT_PER_COST: u32 = 8;

pub struct Job<'a> {
    pub opener: &'a Opener,
    pub progress: &'a Progress,
    /// For the profile of the finished archive.
    pub warnings: Vec<String>,
    show: Option<&'a mut dyn FnMut(Archive)>,
    next_showing: Instant,
}

impl<'a> Job<'a> {
    pub fn new(
        opener: &'a Opener,
        progress: &'a Progress,
        show: Option<&'a mut (dyn FnMut(Archive) + '_)>,
    ) -> Self {
        Self {
            opener,
            progress,
            warnings: Vec::new(),
            show: show.map(|show| show as _),
            next_showing: Instant::now() + FIRST_WAIT,
        }
    }

    /// Whether anyone is waiting to see editions.
    pub fn is_watched(&self) -> bool {
        self.show.is_some()
    }

    /// Notes that the input has been read up to `position`, and shows an edition if one is due.
    pub fn tick(&mut self, position: u64, edition: impl FnOnce() -> Result<Archive>) -> Result<()> {
        stop_if_cancelled(self.progress)?;
        (self.progress).advance(position.saturating_sub(self.progress.done()));
        if self.is_watched() && Instant::now() >= self.next_showing {
            let start = Instant::now();
            self.show(edition()?, Stage::Listing);
            self.next_showing = Instant::now() + SHORTEST_WAIT.max(start.elapsed() * WAIT_PER_COST);
        }
        Ok(())
    }

    pub fn show(&mut self, edition: Archive, stage: Stage) {
        if let Some(show) = &mut self.show {
            let mut profile = edition.profile().clone();
            profile.stage = stage;
            if let Some(why) = &mut profile.why_no_tokens {
                *why = "they are still being read".to_owned();
            }
            show(edition.with_profile(profile));
        }
    }
}
