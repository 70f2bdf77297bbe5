//! The way to the server, as the screen sees it: what has come, what is awaited, and what has failed.
//!
//! A read that fails does not return. It waits until the user asks for another try, and then goes
//! on. So no screen can take the network's failure for damage, and none has to start its work again.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use crate::pool::lock;
use crate::progress::Progress;
use crate::source::Source;

/// What has been fetched so far.
#[derive(Clone, Copy, Default)]
pub struct Fetched {
    pub bytes: u64,
    pub requests: u64,
    /// Whether more is on its way.
    pub is_growing: bool,
}

pub(super) struct Status {
    /// With the size of the whole, once the server has answered.
    pub fetched: Option<(Fetched, u64)>,
    /// For how long the oldest read has been waiting.
    pub waited: Option<Duration>,
    pub failure: Option<String>,
    /// What is asked of the user, whose keys are the answer meanwhile.
    pub question: Option<String>,
}

type Meter = Box<dyn Fn() -> Fetched + Send + Sync>;

#[derive(Clone)]
pub struct Link(Arc<Inner>);

struct Inner {
    meter: OnceLock<(Meter, u64)>,
    state: Mutex<State>,
    /// Notified when the user has asked for another try, or has answered.
    heard: Condvar,
    closing: Progress,
    made: Instant,
}

#[derive(Default)]
struct State {
    /// When each running read began, by its number.
    reads: BTreeMap<u64, Instant>,
    read_count: u64,
    failure: Option<String>,
    retries: u64,
    question: Option<String>,
    answer: Option<String>,
}

impl Link {
    pub(super) fn new(closing: Progress) -> Self {
        Self(Arc::new(Inner {
            meter: OnceLock::new(),
            state: Mutex::default(),
            heard: Condvar::new(),
            closing,
            made: Instant::now(),
        }))
    }

    pub(super) fn is_closed(&self) -> bool {
        self.0.closing.is_cancelled()
    }

    /// `source` as the explorer is to read it. `meter` must not wait.
    pub fn attach(
        &self,
        source: Arc<dyn Source>,
        meter: impl Fn() -> Fetched + Send + Sync + 'static,
    ) -> Arc<dyn Source> {
        // What has all come already can be read as freely as a local file.
        let is_remote = meter().bytes < source.size();
        (self.0.meter).get_or_init(|| (Box::new(meter), source.size()));
        let link = self.clone();
        Arc::new(Patient {
            source,
            link,
            is_remote,
        })
    }

    pub(super) fn status(&self) -> Status {
        let fetched = self.0.meter.get().map(|(meter, size)| (meter(), *size));
        let state = lock(&self.0.state);
        let since = fetched.map_or(Some(&self.0.made), |_| state.reads.values().next());
        // A server without ranges sends everything in answer to the first request.
        let download = self.0.closing.total().map(|size| {
            let (bytes, requests, is_growing) = (self.0.closing.done(), 1, true);
            (
                Fetched {
                    bytes,
                    requests,
                    is_growing,
                },
                size,
            )
        });
        Status {
            fetched: fetched.or(download),
            waited: (since.map(Instant::elapsed)).filter(|_| state.question.is_none()),
            failure: state.failure.clone(),
            question: state.question.clone(),
        }
    }

    /// Waits for a line that is typed unseen. `None` if the explorer ends first.
    pub fn ask_secretly(&self, question: String) -> Option<String> {
        let mut state = lock(&self.0.state);
        state.question = Some(question);
        while state.question.is_some() && !self.is_closed() {
            state = (self.0.heard.wait(state)).unwrap_or_else(PoisonError::into_inner);
        }
        state.answer.take()
    }

    pub(super) fn answer(&self, answer: String) {
        let mut state = lock(&self.0.state);
        (state.question, state.answer) = (None, Some(answer));
        self.0.heard.notify_all();
    }

    pub(super) fn retry(&self) {
        let mut state = lock(&self.0.state);
        (state.failure, state.retries) = (None, state.retries + 1);
        self.0.heard.notify_all();
    }

    pub(super) fn close(&self) {
        self.0.closing.cancel();
        self.retry();
    }

    fn timed<T>(&self, read: impl FnOnce() -> T) -> T {
        let mut state = lock(&self.0.state);
        state.read_count += 1;
        let number = state.read_count;
        state.reads.insert(number, Instant::now());
        drop(state);
        let result = read();
        lock(&self.0.state).reads.remove(&number);
        result
    }

    /// Shows `error` until the user asks for another try. Gives it back if the explorer ends.
    fn await_retry(&self, error: io::Error) -> io::Result<()> {
        let mut state = lock(&self.0.state);
        let retries = state.retries;
        while state.retries == retries && !self.is_closed() {
            state.failure.get_or_insert_with(|| error.to_string());
            state = (self.0.heard.wait(state)).unwrap_or_else(PoisonError::into_inner);
        }
        match self.is_closed() {
            true => Err(error),
            false => Ok(()),
        }
    }
}

struct Patient {
    source: Arc<dyn Source>,
    link: Link,
    is_remote: bool,
}

impl Source for Patient {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        // That is the archive's fault, and no try would go better.
        if offset.saturating_add(buffer.len() as u64) > self.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        while let Err(error) = self
            .link
            .timed(|| self.source.read_exact_at(buffer, offset))
        {
            self.link.await_retry(error)?;
        }
        Ok(())
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.source.prefetch(ranges);
    }

    fn is_remote(&self) -> bool {
        self.is_remote
    }
}
