//! An archive that is shown while it is still being read, in one edition after another.

use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::allowance::Allowance;
use super::jobs::{Job, Workers};
use super::terminal::share_one_heap;
use crate::archive::{Archive, Entry, Error, OpenOptions, Place, Result, Stage};
use crate::foreign::{Input, Opener, ReadOptions};
use crate::pool::lock;
use crate::progress::Progress;

/// An archive to explore, with the editions that are still to come.
pub struct Subject {
    pub(super) archive: Archive,
    /// What opened it, and leads on to the archives inside it.
    pub(super) opener: Opener,
    pub(super) editions: Option<Editions>,
    pub(super) allowance: Allowance,
}

impl Subject {
    /// An archive that has been read as far as it ever will be.
    pub fn whole(archive: Archive, opener: Opener) -> Self {
        Self {
            archive,
            opener: opener.with_tokens(true),
            editions: None,
            allowance: Allowance::new(true),
        }
    }

    /// Returns as soon as there is anything to show, and reads the rest in the background.
    pub fn open(input: Input, opener: Opener) -> Result<Self> {
        share_one_heap();
        let opener = opener.with_tokens(true);
        let (reader, allowance) = (opener.clone(), Allowance::new(!input.source.is_remote()));
        let mut editions = Editions::start(allowance, move |progress, show| {
            reader.open_gradually(&input, progress, show)
        });
        loop {
            editions.wait(Duration::MAX);
            if let Some(first) = editions.take() {
                return Ok(editions.following(first?, opener));
            }
        }
    }

    /// The first edition.
    pub fn archive(&self) -> &Archive {
        &self.archive
    }
}

impl From<Archive> for Subject {
    fn from(archive: Archive) -> Self {
        let opener = Opener::new(OpenOptions::new(), ReadOptions::default(), 1);
        Self::whole(archive, opener)
    }
}

/// The reading of an archive. Dropping it cancels that without waiting.
pub struct Editions {
    /// Only the newest is kept, since each may be large.
    newest: Arc<Mutex<Option<Result<Archive>>>>,
    arrivals: Receiver<()>,
    job: Option<Job<()>>,
    progress: Progress,
    allowance: Allowance,
}

impl Editions {
    /// `open` hands over editions as they come, and returns the last. Once only the tokens are
    /// missing, it is held up until `allowance` is given.
    pub fn start(
        allowance: Allowance,
        open: impl FnOnce(&Progress, &mut dyn FnMut(Archive)) -> Result<Archive> + Send + 'static,
    ) -> Self {
        let (arrived, arrivals) = mpsc::sync_channel(1);
        let newest = Arc::new(Mutex::new(None));
        let slot = newest.clone();
        let put = move |edition| {
            let _unseen = lock(&slot).replace(edition);
            // One signal that is waiting is as good as two.
            let _ = arrived.try_send(());
        };
        // Editions are collected whenever the progress is redrawn, so nobody needs waking.
        let awaited = allowance.clone();
        let job = Workers::new(|| {}).spawn(move |progress| {
            put(open(progress, &mut |edition| {
                let is_listed = edition.profile().stage == Stage::Parsing;
                let is_held = is_listed && !awaited.is_given();
                put(Ok(if is_held { on_hold(edition) } else { edition }));
                if is_held {
                    awaited.wait(progress);
                }
            }));
        });
        Self {
            newest,
            arrivals,
            progress: job.progress().clone(),
            job: Some(job),
            allowance,
        }
    }

    /// Waits for an edition, but no longer than `patience`.
    pub fn wait(&self, patience: Duration) {
        let _ = self.arrivals.recv_timeout(patience);
    }

    /// The newest edition, unless that has been taken already; or what ended the reading.
    pub fn take(&mut self) -> Option<Result<Archive>> {
        Job::collect(&mut self.job);
        lock(&self.newest).take()
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// `first` with these editions after it, unless it is the last.
    pub fn following(self, first: Archive, opener: Opener) -> Subject {
        Subject {
            allowance: self.allowance.clone(),
            editions: (!is_whole(&first)).then_some(self),
            archive: first,
            opener,
        }
    }
}

/// An edition whose tokens are not being read.
fn on_hold(edition: Archive) -> Archive {
    let mut profile = edition.profile().clone();
    if let Some(why) = &mut profile.why_no_tokens {
        *why = "they come with the whole archive, which r in the Overview fetches".to_owned();
    }
    edition.with_profile(profile)
}

/// The last edition that there will be of an archive whose reading has failed.
pub fn cut_short(latest: &Archive, error: &Error) -> Archive {
    let mut profile = latest.profile().clone();
    profile.stage = Stage::Whole;
    (profile.problems).push(format!("it could not be read to its end: {error}"));
    if let Some(why) = &mut profile.why_no_tokens {
        *why = "the archive could not be read to its end".to_owned();
    }
    latest.clone().with_profile(profile)
}

/// Whether this is the last edition.
pub fn is_whole(archive: &Archive) -> bool {
    archive.profile().stage == Stage::Whole
}

/// Whether later editions may have more entries, or more of a file.
pub fn may_grow(archive: &Archive) -> bool {
    archive.profile().stage == Stage::Listing
}

/// Whether no later edition will have more of `entry`.
pub fn is_complete(archive: &Archive, entry: &Entry) -> bool {
    if !may_grow(archive) {
        return true;
    }
    if entry.is_dir() || archive.profile().is_one_file {
        return false;
    }
    let pieces = archive.pieces(entry, entry.size().saturating_sub(1));
    let last = pieces.ok().and_then(|mut pieces| pieces.next()?.ok());
    last.is_none_or(|piece| piece.place != Place::Lost)
}
