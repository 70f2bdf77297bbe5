//! Compressing records on several threads. The writer's own thread is one of them.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::{io, mem};

use super::output::Payload;
use crate::archive::cache::lock;
use crate::codec::{Dictionary, Encoder, Method};

/// Names a job from when it is submitted until its payload is taken.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket(pub u64);

pub struct Job {
    pub ticket: Ticket,
    pub raw: Vec<u8>,
    pub is_data: bool,
    pub dictionary: Option<Arc<Dictionary>>,
}

#[derive(Default)]
struct State {
    queued: VecDeque<Job>,
    done: HashMap<Ticket, Payload>,
    /// Buffers of finished blocks, to be filled again.
    spare: Vec<Vec<u8>>,
    sleepers: usize,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    queued: Condvar,
    done: Condvar,
}

/// The methods for metadata and for data.
type Methods = [Method; 2];

struct Compressor {
    methods: Methods,
    encoders: [Option<Encoder>; 2],
    payload: Vec<u8>,
}

impl Compressor {
    fn new(methods: Methods) -> Self {
        Self {
            methods,
            encoders: [None, None],
            payload: Vec::new(),
        }
    }

    /// Runs a job, and returns with the lock held.
    fn run<'s>(&mut self, job: Job, shared: &'s Shared) -> MutexGuard<'s, State> {
        let which = usize::from(job.is_data);
        let encoder = self.encoders[which].get_or_insert_with(|| Encoder::new(self.methods[which]));
        let encoded = encoder.encode(&job.raw, job.dictionary.as_deref(), &mut self.payload);
        let payload = Payload::new(self.payload.clone(), encoded, &job.raw);
        let mut state = lock(&shared.state);
        state.done.insert(job.ticket, payload);
        if job.is_data && state.spare.len() < 4 {
            state.spare.push(job.raw);
        }
        state
    }
}

pub struct Pool {
    shared: Arc<Shared>,
    own: Compressor,
    workers: Vec<JoinHandle<()>>,
    /// Workers start only when there is a queue for them, so a small archive starts none.
    unstarted: usize,
    most_queued: usize,
}

impl Pool {
    pub fn new(threads: usize, block_len: usize, methods: Methods) -> Self {
        // Enough that workers do not run dry while this thread compresses or waits for input.
        let per_worker = ((1 << 20) / block_len).max(2);
        Self {
            shared: Arc::default(),
            own: Compressor::new(methods),
            workers: Vec::new(),
            unstarted: threads - 1,
            most_queued: (threads - 1) * per_worker,
        }
    }

    /// Queues a job, and works off the oldest if the queue is full.
    pub fn submit(&mut self, job: Job) {
        let mut state = lock(&self.shared.state);
        state.queued.push_back(job);
        let (queued, sleepers) = (state.queued.len(), state.sleepers);
        let own_job = if queued > self.most_queued {
            state.queued.pop_front()
        } else {
            None
        };
        drop(state);
        if sleepers > 0 {
            self.shared.queued.notify_one();
        } else if queued > 1 && self.unstarted > 0 {
            self.start_worker();
        }
        if let Some(job) = own_job {
            drop(self.own.run(job, &self.shared));
        }
    }

    fn start_worker(&mut self) {
        self.unstarted -= 1;
        let (shared, methods) = (self.shared.clone(), self.own.methods);
        // If the system refuses a thread, the others do its share.
        self.workers.extend(
            thread::Builder::new()
                .spawn(move || work(&shared, methods))
                .ok(),
        );
    }

    pub fn try_take(&mut self, ticket: Ticket) -> Option<Payload> {
        lock(&self.shared.state).done.remove(&ticket)
    }

    /// Waits for a submitted job, working meanwhile.
    pub fn take(&mut self, ticket: Ticket) -> io::Result<Payload> {
        let mut state = lock(&self.shared.state);
        loop {
            if let Some(payload) = state.done.remove(&ticket) {
                return Ok(payload);
            }
            state = if state.closed {
                return Err(io::Error::other("a compressing thread failed"));
            } else if let Some(job) = state.queued.pop_front() {
                drop(state);
                self.own.run(job, &self.shared)
            } else {
                self.shared
                    .done
                    .wait(state)
                    .unwrap_or_else(PoisonError::into_inner)
            };
        }
    }

    /// A buffer with anything in it.
    pub fn spare_buffer(&mut self) -> Vec<u8> {
        lock(&self.shared.state).spare.pop().unwrap_or_default()
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        drop(CloseOnDrop(&self.shared));
        for worker in mem::take(&mut self.workers) {
            // A worker's panic has already been reported by `take`.
            let _ = worker.join();
        }
    }
}

fn work(shared: &Shared, methods: Methods) {
    let _close = CloseOnDrop(shared);
    let mut compressor = Compressor::new(methods);
    let mut state = lock(&shared.state);
    while !state.closed {
        if let Some(job) = state.queued.pop_front() {
            drop(state);
            state = compressor.run(job, shared);
            if state.queued.is_empty() {
                shared.done.notify_one();
            }
        } else {
            state.sleepers += 1;
            state = shared
                .queued
                .wait(state)
                .unwrap_or_else(PoisonError::into_inner);
            state.sleepers -= 1;
        }
    }
}

/// Wakes everyone when the pool ends or a worker panics, so that nobody waits for ever.
struct CloseOnDrop<'a>(&'a Shared);

impl Drop for CloseOnDrop<'_> {
    fn drop(&mut self) {
        lock(&self.0.state).closed = true;
        self.0.queued.notify_all();
        self.0.done.notify_all();
    }
}
