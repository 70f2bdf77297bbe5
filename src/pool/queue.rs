//! The jobs that wait for a thread, and the results that wait for their owner.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::lock;

/// Names a job from when it is made until its result is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(pub u64);

/// One thread, the owner, pushes and takes. Any number of others [serve](Self::serve).
pub struct Queue<Job, Output> {
    state: Mutex<State<Job, Output>>,
    queued: Condvar,
    done: Condvar,
}

struct State<Job, Output> {
    queued: VecDeque<(Ticket, Job)>,
    done: BTreeMap<Ticket, Output>,
    /// The job that the owner is asleep on.
    awaited: Option<Ticket>,
    sleepers: usize,
    unstarted: usize,
    closed: bool,
}

type Held<'q, Job, Output> = MutexGuard<'q, State<Job, Output>>;

impl<Job, Output> Queue<Job, Output> {
    /// `threads` counts the owner.
    pub fn new(threads: usize) -> Self {
        let state = State {
            queued: VecDeque::new(),
            done: BTreeMap::new(),
            awaited: None,
            sleepers: 0,
            unstarted: threads - 1,
            closed: false,
        };
        Self {
            state: Mutex::new(state),
            queued: Condvar::new(),
            done: Condvar::new(),
        }
    }

    /// Adds a job, and says whether the owner should now start another thread.
    #[must_use]
    pub fn push(&self, ticket: Ticket, job: Job) -> bool {
        let mut state = lock(&self.state);
        state.queued.push_back((ticket, job));
        if state.sleepers > 0 {
            drop(state);
            self.queued.notify_one();
            return false;
        }
        let needs_help = state.queued.len() > 1 && state.unstarted > 0;
        state.unstarted -= usize::from(needs_help);
        needs_help
    }

    /// Runs the oldest jobs until no more than `most_queued` wait.
    pub fn work_down_to(&self, most_queued: usize, mut work: impl FnMut(Job) -> Output) {
        let mut state = lock(&self.state);
        while state.queued.len() > most_queued {
            state = self.run_oldest(state, &mut work);
        }
    }

    pub fn is_done(&self, ticket: Ticket) -> bool {
        lock(&self.state).done.contains_key(&ticket)
    }

    /// Waits for a job that was pushed, running others meanwhile. `None` once the queue is closed.
    pub fn take(&self, ticket: Ticket, mut work: impl FnMut(Job) -> Output) -> Option<Output> {
        let mut state = lock(&self.state);
        loop {
            if let Some(output) = state.done.remove(&ticket) {
                return Some(output);
            }
            state = match (state.closed, state.queued.is_empty()) {
                (true, _) => return None,
                (_, false) => self.run_oldest(state, &mut work),
                (_, true) => {
                    state.awaited = Some(ticket);
                    wait(&self.done, state)
                }
            };
        }
    }

    /// Runs jobs until the queue is closed.
    pub fn serve(&self, mut work: impl FnMut(Job) -> Output) {
        let _closer = self.closer();
        let mut state = lock(&self.state);
        while !state.closed {
            if state.queued.is_empty() {
                state.sleepers += 1;
                state = wait(&self.queued, state);
                state.sleepers -= 1;
            } else {
                state = self.run_oldest(state, &mut work);
            }
        }
    }

    /// Lets go of the lock while the job runs.
    fn run_oldest<'q>(
        &'q self,
        mut state: Held<'q, Job, Output>,
        work: &mut impl FnMut(Job) -> Output,
    ) -> Held<'q, Job, Output> {
        let Some((ticket, job)) = state.queued.pop_front() else {
            return state;
        };
        drop(state);
        let output = work(job);
        let mut state = lock(&self.state);
        state.done.insert(ticket, output);
        if state
            .awaited
            .take_if(|awaited| *awaited == ticket)
            .is_some()
        {
            self.done.notify_one();
        }
        state
    }

    /// Closes the queue when it is dropped, as by a panic, so that nobody waits for ever.
    pub fn closer(&self) -> Closer<'_, Job, Output> {
        Closer(self)
    }
}

fn wait<'q, T>(signal: &Condvar, held: MutexGuard<'q, T>) -> MutexGuard<'q, T> {
    signal.wait(held).unwrap_or_else(PoisonError::into_inner)
}

pub struct Closer<'q, Job, Output>(&'q Queue<Job, Output>);

impl<Job, Output> Drop for Closer<'_, Job, Output> {
    fn drop(&mut self) {
        lock(&self.0.state).closed = true;
        self.0.queued.notify_all();
        self.0.done.notify_all();
    }
}
