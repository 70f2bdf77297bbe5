//! The one way in which work is spread over threads.
//!
//! The thread that has the jobs hands them in and takes the results back in whatever order it
//! needs, so what it makes of them never depends on the number of threads. It counts as one of
//! them, and works whenever it would otherwise wait, unless they are many. The others start only
//! once jobs queue up.
//!
//! [`Pool`] lives as long as its owner, for a writer that is called again and again. [`ordered`]
//! runs one iterator through the same queue, on threads that may borrow.

mod ordered;
mod queue;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

pub use ordered::ordered;
pub use queue::Ticket;

use self::queue::{Queue, Thrift};

/// More threads than this only cost memory.
const MAX_THREADS: usize = 256;

/// The threads to use when a caller asks for `wanted`, where 0 means one for each core.
pub fn thread_count(wanted: usize) -> usize {
    let count = match wanted {
        0 => thread::available_parallelism().map_or(1, usize::from),
        _ => wanted,
    };
    count.min(MAX_THREADS)
}

/// Locks a mutex whose contents stay valid even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One thread's state, and what it does with a job.
pub trait Worker: Send + 'static {
    type Job: Send;
    type Output: Send;

    /// The state for a further thread.
    fn another(&self) -> Self;

    fn run(&mut self, job: Self::Job) -> Self::Output;
}

pub struct Pool<W: Worker> {
    queue: Arc<Queue<W::Job, W::Output>>,
    own: W,
    threads: Vec<JoinHandle<()>>,
    most_queued: usize,
}

impl<W: Worker> Pool<W> {
    /// `threads` counts the calling one. Each other one may have `backlog` jobs waiting for it.
    pub fn new(threads: usize, backlog: usize, worker: W) -> Self {
        let thrift = Thrift {
            least_to_wake: backlog.div_ceil(4).min(4),
            enough_servers: 7,
        };
        Self {
            queue: Arc::new(Queue::new(threads, thrift)),
            own: worker,
            threads: Vec::new(),
            most_queued: (threads - 1) * backlog,
        }
    }

    /// Queues a job, and works off the oldest if the queue is full.
    pub fn submit(&mut self, ticket: Ticket, job: W::Job) {
        if self.queue.push(ticket, job) {
            let (queue, mut worker) = (self.queue.clone(), self.own.another());
            let serve = move || queue.serve(|job| worker.run(job));
            // If the system refuses a thread, the others do its share.
            self.threads
                .extend(thread::Builder::new().spawn(serve).ok());
        }
        (self.queue).work_down_to(self.most_queued, |job| self.own.run(job));
    }

    /// Whether [`take`](Self::take) would return at once.
    pub fn is_done(&self, ticket: Ticket) -> bool {
        self.queue.is_done(ticket)
    }

    /// Waits for a submitted job, working meanwhile. `None` if a thread has panicked.
    pub fn take(&mut self, ticket: Ticket) -> Option<W::Output> {
        self.queue.take(ticket, |job| self.own.run(job))
    }
}

impl<W: Worker> Drop for Pool<W> {
    fn drop(&mut self) {
        drop(self.queue.closer());
        for thread in self.threads.drain(..) {
            // A panic has already been reported by `take`.
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Inverter;

    impl Worker for Inverter {
        type Job = u64;
        type Output = u64;

        fn another(&self) -> Self {
            Self
        }

        fn run(&mut self, job: u64) -> u64 {
            !job
        }
    }

    #[test]
    fn results_are_taken_in_any_order() {
        for threads in [1, 2, 7, 20] {
            let mut pool = Pool::new(threads, 3, Inverter);
            (0..200).for_each(|job| pool.submit(Ticket(job), job));
            for job in (0..200).rev() {
                assert_eq!(pool.take(Ticket(job)), Some(!job));
                assert!(!pool.is_done(Ticket(job)));
            }
        }
    }
}
