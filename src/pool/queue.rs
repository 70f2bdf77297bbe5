//! The jobs that wait for a thread, and the results that wait for their owner.

use std::collections::VecDeque;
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
    thrift: Thrift,
}

/// How a queue spares its owner, whose own work no other thread can share.
#[derive(Clone, Copy)]
pub struct Thrift {
    /// The owner wakes a thread once this many jobs wait, and that thread wakes the next.
    pub least_to_wake: usize,
    /// Once this many threads serve, the owner leaves the jobs to them even while it waits. It
    /// could add little, and all of them would run dry if it were busy when its turn came.
    pub enough_servers: usize,
}

impl Thrift {
    /// For an owner that has little to do but wait.
    pub const NONE: Self = Self {
        least_to_wake: 1,
        enough_servers: usize::MAX,
    };
}

struct State<Job, Output> {
    queued: VecDeque<(Ticket, Job)>,
    /// In the order of their tickets, which is nearly that in which they come and go.
    done: VecDeque<(Ticket, Output)>,
    /// The job that the owner is asleep on.
    awaited: Option<Ticket>,
    servers: usize,
    sleepers: usize,
    /// Whether one of those has been woken, and is not at work yet.
    is_waking: bool,
    unstarted: usize,
    closed: bool,
}

impl<Job, Output> State<Job, Output> {
    /// Where a job's result lies, or else where it will.
    fn place_of(&self, ticket: Ticket) -> Result<usize, usize> {
        self.done.binary_search_by_key(&ticket, |done| done.0)
    }

    /// Whether the caller is to wake a thread.
    fn claim_sleeper(&mut self, least_queued: usize) -> bool {
        let is_due = self.sleepers > 0 && !self.is_waking && self.queued.len() >= least_queued;
        self.is_waking |= is_due;
        is_due
    }
}

type Held<'q, Job, Output> = MutexGuard<'q, State<Job, Output>>;

impl<Job, Output> Queue<Job, Output> {
    /// `threads` counts the owner.
    pub fn new(threads: usize, thrift: Thrift) -> Self {
        let state = State {
            queued: VecDeque::new(),
            done: VecDeque::new(),
            awaited: None,
            servers: 0,
            sleepers: 0,
            is_waking: false,
            unstarted: threads - 1,
            closed: false,
        };
        Self {
            state: Mutex::new(state),
            queued: Condvar::new(),
            done: Condvar::new(),
            thrift,
        }
    }

    /// Adds a job, and says whether the owner should now start another thread.
    #[must_use]
    pub fn push(&self, ticket: Ticket, job: Job) -> bool {
        let mut state = lock(&self.state);
        state.queued.push_back((ticket, job));
        let needs_help = state.queued.len() > state.sleepers + 1 && state.unstarted > 0;
        state.unstarted -= usize::from(needs_help);
        self.unlock_and_wake(state, self.thrift.least_to_wake);
        needs_help
    }

    fn unlock_and_wake(&self, mut state: Held<'_, Job, Output>, least_queued: usize) {
        if state.claim_sleeper(least_queued) {
            drop(state);
            self.queued.notify_one();
        }
    }

    /// Runs the oldest jobs until no more than `most_queued` wait.
    pub fn work_down_to(&self, most_queued: usize, mut work: impl FnMut(Job) -> Output) {
        let mut state = lock(&self.state);
        while state.queued.len() > most_queued {
            state = self.run_oldest(state, &mut work);
        }
    }

    pub fn is_done(&self, ticket: Ticket) -> bool {
        lock(&self.state).place_of(ticket).is_ok()
    }

    /// Waits for a job that was pushed, running others meanwhile. `None` once the queue is closed.
    pub fn take(&self, ticket: Ticket, mut work: impl FnMut(Job) -> Output) -> Option<Output> {
        let mut state = lock(&self.state);
        loop {
            if let Ok(place) = state.place_of(ticket) {
                return state.done.remove(place).map(|(_, output)| output);
            }
            if state.closed {
                return None;
            }
            if !state.queued.is_empty() && state.servers < self.thrift.enough_servers {
                state = self.run_oldest(state, &mut work);
                continue;
            }
            if state.claim_sleeper(1) {
                self.queued.notify_one();
            }
            state.awaited = Some(ticket);
            state = wait(&self.done, state);
        }
    }

    /// Runs jobs until the queue is closed.
    pub fn serve(&self, mut work: impl FnMut(Job) -> Output) {
        let _closer = self.closer();
        let mut state = lock(&self.state);
        state.servers += 1;
        while !state.closed {
            if state.queued.is_empty() {
                state.sleepers += 1;
                state = wait(&self.queued, state);
                (state.sleepers, state.is_waking) = (state.sleepers - 1, false);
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
        self.unlock_and_wake(state, 1);
        let output = work(job);
        let mut state = lock(&self.state);
        let (Ok(place) | Err(place)) = state.place_of(ticket);
        state.done.insert(place, (ticket, output));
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
