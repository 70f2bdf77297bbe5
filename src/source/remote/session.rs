//! Serves reads from the cache, and has threads fetch what is missing or soon wanted.
//!
//! A reader never speaks to the server itself. It waits for the chunks, so it gets each as soon as
//! that has arrived, and can stop waiting. A thread lives only while there is something to fetch.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;

use super::Traffic;
use super::ahead::Ahead;
use super::cache::{CHUNK_LEN, Cache, Chunks, chunks_of};
use super::client::{Client, PATIENCE};
use super::fault::{Fault, Result};
use super::object::{Fetched, Object};
use crate::pool::lock;
use crate::source::Source;

/// No request is started ahead of time while this many are running. A reader's own always is.
const MAX_THREADS: usize = 16;
const MAX_QUEUED: usize = 4096;
/// A longer read is made in parts, with a plan, so that it need not fit the cache.
const MAX_READ_LEN: usize = 512 << 10;
/// A miss in the last chunk fetches this many: that is where archives keep their index.
const TAIL_CHUNKS: u64 = 3;

pub struct Session {
    client: Arc<Client>,
    object: Arc<Object>,
    state: Mutex<State>,
    /// Told whenever a chunk has arrived or a request has ended.
    news: Condvar,
    /// Held by the one thread that downloads the whole object.
    downloading: Mutex<()>,
}

/// Where a request leaves its fault for those that wait for it.
type Outcome = Arc<OnceLock<Fault>>;

struct State {
    cache: Cache,
    /// The chunks that running requests will bring.
    coming: HashMap<u64, Outcome>,
    /// The requests that wait for a thread.
    queued: VecDeque<Chunks>,
    threads: usize,
    ahead: Ahead,
}

struct Request {
    chunks: Chunks,
    outcome: Outcome,
}

impl State {
    fn lacks(&self, chunk: u64) -> bool {
        !self.cache.has(chunk) && !self.coming.contains_key(&chunk)
    }

    /// Takes the first run of lacking chunks off `wanted`, and marks them as coming.
    fn claim(&mut self, wanted: &mut Chunks) -> Option<Request> {
        let start = wanted.find(|&chunk| self.lacks(chunk))?;
        wanted.start = (wanted.clone().find(|&chunk| !self.lacks(chunk))).unwrap_or(wanted.end);
        let (chunks, outcome) = (start..wanted.start, Outcome::default());
        (self.coming).extend(chunks.clone().map(|chunk| (chunk, outcome.clone())));
        Some(Request { chunks, outcome })
    }

    fn claim_queued(&mut self) -> Option<Request> {
        loop {
            let mut wanted = self.queued.pop_front()?;
            if let Some(request) = self.claim(&mut wanted) {
                self.queued.push_front(wanted);
                return Some(request);
            }
        }
    }
}

impl Session {
    /// `head` is as much of the start of the object as has been fetched.
    pub fn new(client: Arc<Client>, object: Arc<Object>, head: &[u8]) -> Arc<Self> {
        let (options, size) = (&client.route.options, object.version.size);
        let mut cache = Cache::new(options.cache_bytes, options.disk_cache_bytes);
        for (chunk, bytes) in (0..).zip(head.chunks(CHUNK_LEN as usize)) {
            if bytes.len() as u64 == CHUNK_LEN || head.len() as u64 == size {
                cache.put(chunk, bytes.to_vec());
            }
        }
        let state = State {
            cache,
            coming: HashMap::new(),
            queued: VecDeque::new(),
            threads: 0,
            // Before a chunk is read, a window's worth is used and another arrives.
            ahead: Ahead::new(size, options.cache_bytes as u64 / 4),
        };
        Arc::new(Self {
            client,
            object,
            state: Mutex::new(state),
            news: Condvar::new(),
            downloading: Mutex::new(()),
        })
    }

    pub fn traffic(&self) -> Traffic {
        self.client.traffic()
    }

    /// Has the threads end soon. Nothing waits for them.
    pub fn close(&self) {
        self.client.close();
    }

    pub fn plan(self: &Arc<Self>, ranges: &[Range<u64>]) {
        if self.object.downloaded().is_none() {
            let mut state = lock(&self.state);
            let due = state.ahead.plan(ranges);
            self.queue(&mut state, due);
        }
    }

    pub fn read(self: &Arc<Self>, buffer: &mut [u8], offset: u64) -> Result<()> {
        if buffer.len() > MAX_READ_LEN {
            self.plan(std::slice::from_ref(
                &(offset..offset + buffer.len() as u64),
            ));
        }
        let mut parts = (offset..)
            .step_by(MAX_READ_LEN)
            .zip(buffer.chunks_mut(MAX_READ_LEN));
        parts.try_for_each(|(offset, part)| self.read_part(part, offset))
    }

    fn read_part(self: &Arc<Self>, mut buffer: &mut [u8], mut offset: u64) -> Result<()> {
        let bytes = offset..offset + buffer.len() as u64;
        let (mut state, mut is_noted) = (lock(&self.state), false);
        while !buffer.is_empty() {
            if let Some(file) = self.object.downloaded() {
                drop(state);
                return (file.read_exact_at(buffer, offset)).map_err(Fault::of_temporary_file);
            }
            if !std::mem::replace(&mut is_noted, true) {
                let is_miss = self.demand(&mut state, chunks_of(&bytes))?;
                let due = state.ahead.after(&bytes, is_miss);
                self.queue(&mut state, due);
            }
            let len = buffer.len().min((CHUNK_LEN - offset % CHUNK_LEN) as usize);
            if state.cache.copy(&mut buffer[..len], offset) {
                (buffer, offset) = (&mut buffer[len..], offset + len as u64);
            } else if let Some(outcome) = state.coming.get(&(offset / CHUNK_LEN)).cloned() {
                state = self.wait(state);
                if let Some(fault) = outcome.get().filter(|_| state.lacks(offset / CHUNK_LEN)) {
                    return Err(fault.clone());
                }
                self.client.check_wanted()?;
            } else {
                // Others' chunks have pushed it out since.
                self.demand(&mut state, chunks_of(&(offset..bytes.end)))?;
            }
        }
        Ok(())
    }

    fn wait<'s>(&self, state: MutexGuard<'s, State>) -> MutexGuard<'s, State> {
        let woken = self.news.wait_timeout(state, PATIENCE);
        woken.unwrap_or_else(PoisonError::into_inner).0
    }

    /// Starts requests for what lacks of `needed`, and returns whether anything did.
    fn demand(self: &Arc<Self>, state: &mut State, needed: Chunks) -> Result<bool> {
        let Some(first) = needed.clone().find(|&chunk| state.lacks(chunk)) else {
            return Ok(false);
        };
        // What follows a header is wanted next.
        let count = self.object.version.size.div_ceil(CHUNK_LEN);
        let mut wanted = first..count.min(needed.end + 1);
        if let Some(queued) = state.queued.iter().find(|it| it.contains(&first)) {
            wanted.end = wanted.end.max(queued.end);
        } else if needed.end == count {
            wanted.start = first.min(count.saturating_sub(TAIL_CHUNKS));
        }
        while let Some(request) = state.claim(&mut wanted) {
            self.start(state, request).map_err(|error| {
                let message = format_args!("cannot start a thread to fetch it: {error}");
                Fault::lasting(std::io::ErrorKind::Other, message)
            })?;
        }
        Ok(true)
    }

    fn queue(self: &Arc<Self>, state: &mut State, requests: Vec<Chunks>) {
        state.queued.extend(requests);
        let excess = state.queued.len().saturating_sub(MAX_QUEUED);
        state.queued.drain(..excess);
        while state.threads < MAX_THREADS
            && let Some(request) = state.claim_queued()
            && self.start(state, request).is_ok()
        {}
    }

    fn start(self: &Arc<Self>, state: &mut State, request: Request) -> std::io::Result<()> {
        let (session, chunks) = (self.clone(), request.chunks.clone());
        let builder = thread::Builder::new().name("zivar-fetch".into());
        match builder.spawn(move || session.work(request)) {
            Ok(_) => state.threads += 1,
            Err(error) => {
                state.coming.retain(|chunk, _| !chunks.contains(chunk));
                return Err(error);
            }
        }
        Ok(())
    }

    fn work(&self, first: Request) {
        let mut next = Some(first);
        while let Some(Request {
            mut chunks,
            outcome,
        }) = next
        {
            let result = catch_unwind(AssertUnwindSafe(|| self.fetch(&mut chunks)));
            let mut state = lock(&self.state);
            for chunk in chunks {
                state.coming.remove(&chunk);
            }
            if let Err(fault) = result.unwrap_or_else(|_| Err(Fault::broke_off())) {
                outcome.get_or_init(|| fault);
            }
            if outcome.get().is_some() || self.object.downloaded().is_some() {
                state.queued.clear();
            }
            next = (state.threads <= MAX_THREADS)
                .then(|| state.claim_queued())
                .flatten();
            state.threads -= usize::from(next.is_none());
            self.news.notify_all();
        }
    }

    /// Puts `chunks` into the cache as they arrive, and takes each off their start.
    fn fetch(&self, chunks: &mut Chunks) -> Result<()> {
        let size = self.object.version.size;
        let range = chunks.start * CHUNK_LEN..size.min(chunks.end * CHUNK_LEN);
        let mut partial = Vec::new();
        let mut sink = |mut bytes: &[u8]| {
            while !bytes.is_empty() {
                let lacking =
                    CHUNK_LEN.min(size - chunks.start * CHUNK_LEN) as usize - partial.len();
                let taken;
                (taken, bytes) = bytes.split_at(lacking.min(bytes.len()));
                partial.reserve_exact(lacking);
                partial.extend_from_slice(taken);
                if taken.len() == lacking {
                    let mut state = lock(&self.state);
                    state.cache.put(chunks.start, std::mem::take(&mut partial));
                    state.coming.remove(&chunks.start);
                    chunks.start += 1;
                    drop(state);
                    self.news.notify_all();
                }
            }
        };
        match self.object.fetch(&self.client, range, &mut sink)? {
            Fetched::Range => Ok(()),
            Fetched::NoRange(begun) => {
                let _alone = lock(&self.downloading);
                self.object.download(&self.client, begun)
            }
        }
    }
}
