//! Work on other threads, so that keys never wait for it.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender, TryRecvError};
use std::thread;

use crate::progress::Progress;

/// How many results a streaming job may be ahead of the screen.
const STREAM_BACKLOG: usize = 4096;

/// Starts jobs, and knows whether any is outstanding.
#[derive(Clone)]
pub struct Workers {
    wake: Arc<dyn Fn() + Send + Sync>,
    outstanding: Arc<Outstanding>,
}

/// Every uncollected job holds a clone of the `Arc` in it.
#[derive(Default)]
struct Outstanding(Arc<()>);

impl Workers {
    /// `wake` is called, on the job's thread, whenever one ends.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self {
            wake: Arc::new(wake),
            outstanding: Arc::default(),
        }
    }

    pub fn is_busy(&self) -> bool {
        Arc::strong_count(&self.outstanding.0) > 1
    }

    /// Runs `work` for its one result.
    pub fn spawn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Progress) -> T + Send + 'static,
    ) -> Job<T> {
        let (sender, result) = mpsc::sync_channel(1);
        let progress = Progress::new();
        let (watched, wake) = (progress.clone(), WakeOnDrop(self.wake.clone()));
        // Boxed, so that the code which starts a thread is compiled only once.
        thread::spawn::<Box<dyn FnOnce() + Send>, _>(Box::new(move || {
            let _wake = wake;
            // Declared after the guard so that it closes first, also in a panic.
            let sender = sender;
            give_way_to_keys();
            // Nobody is listening if the job was dropped.
            let _ = sender.send(work(&watched));
        }));
        Job {
            result,
            progress,
            _outstanding: self.outstanding.0.clone(),
        }
    }

    /// Drops something large on another thread.
    pub fn discard(&self, garbage: impl Send + 'static) {
        self.spawn(move |_| drop(garbage));
    }

    /// Runs `work`, which hands over items as it finds them.
    pub fn stream<Item: Send + 'static, T: Send + 'static>(
        &self,
        work: impl FnOnce(&Progress, &SyncSender<Item>) -> T + Send + 'static,
    ) -> Stream<Item, T> {
        let (sender, items) = mpsc::sync_channel(STREAM_BACKLOG);
        let job = self.spawn(move |progress| work(progress, &sender));
        Stream { job, items }
    }
}

/// Lowers the priority of this thread and of those that it starts, so that a key is answered at
/// once although every core is busy. Only Linux keeps a priority for each thread.
fn give_way_to_keys() {
    if cfg!(target_os = "linux") {
        // At its usual priority the work is still done.
        let _ = rustix::process::nice(10);
    }
}

struct WakeOnDrop(Arc<dyn Fn() + Send + Sync>);

impl Drop for WakeOnDrop {
    fn drop(&mut self) {
        (self.0)();
    }
}

/// A running job. Dropping it cancels the work without waiting for it.
pub struct Job<T> {
    result: Receiver<T>,
    progress: Progress,
    _outstanding: Arc<()>,
}

impl<T> Job<T> {
    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    fn poll(&self) -> Option<T> {
        match self.result.try_recv() {
            Ok(result) => Some(result),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => panic!("a background job failed"),
        }
    }

    /// Takes the result out of `slot` if the job there has ended.
    pub fn collect(slot: &mut Option<Self>) -> Option<T> {
        let result = slot.as_ref()?.poll()?;
        *slot = None;
        Some(result)
    }

    /// Cancels the work and waits until it has cleaned up after itself.
    pub fn stop(self) -> Option<T> {
        self.progress.cancel();
        self.result.recv().ok()
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

/// A job with items on the way.
pub struct Stream<Item, T> {
    job: Job<T>,
    items: Receiver<Item>,
}

impl<Item, T> Stream<Item, T> {
    pub fn progress(&self) -> &Progress {
        self.job.progress()
    }

    /// Passes on the items that have arrived, and takes the result if there will be no more.
    pub fn collect(slot: &mut Option<Self>, receive: impl FnMut(Item)) -> Option<T> {
        let stream = slot.as_ref()?;
        let result = stream.job.poll();
        let arrived = stream.items.try_iter().take(STREAM_BACKLOG);
        arrived.for_each(receive);
        result.inspect(|_| *slot = None)
    }
}

/// The answer to a question that changes as the cursor moves.
///
/// One job runs at a time, so holding a key down does not pile up threads.
pub struct Query<Key, T> {
    running: Option<(Key, Job<T>)>,
    answer: Option<(Key, T)>,
    /// Whether the answer is only shown until there is a newer one.
    is_stale: bool,
}

impl<Key, T> Default for Query<Key, T> {
    fn default() -> Self {
        Self {
            running: None,
            answer: None,
            is_stale: false,
        }
    }
}

impl<Key: PartialEq, T: Send + 'static> Query<Key, T> {
    /// Moves towards an answer for `key`. Call it on every update.
    pub fn want(&mut self, key: Key, start: impl FnOnce() -> Job<T>) {
        if let Some((_, job)) = self.running.as_ref().filter(|(asked, _)| *asked != key) {
            job.progress.cancel();
        }
        self.collect();
        if self.running.is_none()
            && (std::mem::take(&mut self.is_stale) || self.get(&key).is_none())
        {
            self.running = Some((key, start()));
        }
    }

    /// Takes the answer that has arrived, for one who may have no question just now.
    pub fn collect(&mut self) {
        if let Some((asked, job)) = self.running.take() {
            match job.poll() {
                None => self.running = Some((asked, job)),
                Some(_) if job.progress.is_cancelled() => {}
                Some(result) => self.answer = Some((asked, result)),
            }
        }
    }

    /// Asks again of a new edition. The old answer stays meanwhile, if its key has a successor.
    pub fn carry_over(&mut self, successor: impl Fn(Key) -> Option<Key>) {
        self.running = (self.running.take()).and_then(|(key, job)| Some((successor(key)?, job)));
        self.answer = (self.answer.take()).and_then(|(key, it)| Some((successor(key)?, it)));
        self.is_stale = true;
    }

    pub fn get(&self, key: &Key) -> Option<&T> {
        let (answered, answer) = self.answer.as_ref()?;
        (answered == key).then_some(answer)
    }

    pub fn progress(&self) -> Option<&Progress> {
        self.running.as_ref().map(|(_, job)| job.progress())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cancelled_answer_is_never_shown() {
        let (woken, wakes) = mpsc::channel();
        let workers = Workers::new(move || woken.send(()).unwrap());
        let until_cancelled = |progress: &Progress| {
            while !progress.is_cancelled() {
                thread::yield_now();
            }
            "cut short"
        };
        let mut query = Query::default();
        query.want(1, || workers.spawn(until_cancelled));
        query.want(2, || workers.spawn(|_| "other"));
        while query.get(&1).is_none() {
            wakes.recv().unwrap();
            query.want(1, || workers.spawn(|_| "whole"));
        }
        assert_eq!(query.get(&1), Some(&"whole"));
        assert!(!workers.is_busy());
    }
}
