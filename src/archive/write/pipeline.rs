//! Carries records from one stage to the next: past training, through the pool, along the line
//! and into the ledger.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use super::WriteOptions;
use super::compress::{Job, RecordCompressor, SpareBuffers, StoredDictionary, Work};
use super::ledger::{Ledger, Role};
use super::line::{Line, Pending, Waiting};
use super::output::{DictionaryId, Payload};
use super::raw::Raw;
use super::training::Training;
use crate::archive::error::{Error, Result, stop_if_cancelled};
use crate::codec::Dictionary;
use crate::format::extent::BlockNumber;
use crate::pool::{Pool, Ticket, lock};
use crate::progress::Progress;

/// Work that was [spawned](Pipeline::spawn), and the place for its result.
#[must_use]
pub struct Task<T> {
    ticket: Ticket,
    result: Arc<Mutex<Option<T>>>,
}

pub struct Pipeline<W> {
    /// While this is there nothing is compressed, and so nothing is written.
    training: Option<Training>,
    /// What blocks are compressed with from now on.
    dictionary: Option<StoredDictionary>,
    pool: Pool<RecordCompressor>,
    spare: Arc<SpareBuffers>,
    line: Line,
    ledger: Ledger<W>,
    /// The payloads of the compressed blocks that are written, if they will be asked for.
    written: Option<VecDeque<Payload>>,
    next_ticket: Ticket,
    next_block: BlockNumber,
    /// How long the input was said to be, and how much of it has come as blocks.
    expected_bytes: u64,
    block_bytes: u64,
    progress: Progress,
}

impl<W: Write> Pipeline<W> {
    pub fn new(ledger: Ledger<W>, options: &WriteOptions) -> Self {
        let threads = options.thread_count();
        let block_len = options.block_len();
        // Enough that workers do not run dry while this thread compresses or waits for input.
        let backlog = ((1 << 20) / block_len).max(2);
        let spare = Arc::new(SpareBuffers::new(block_len));
        let methods = [options.metadata_method(), options.data_method()];
        let compressor = RecordCompressor::new(methods, spare.clone());
        Self {
            training: Training::new(options),
            dictionary: None,
            pool: Pool::new(threads, backlog, compressor),
            spare,
            line: Line::new(threads, block_len),
            next_block: BlockNumber(ledger.block_count()),
            ledger,
            written: options.effort().map(|_| VecDeque::new()),
            next_ticket: Ticket(0),
            expected_bytes: 0,
            block_bytes: 0,
            progress: options.progress.clone(),
        }
    }

    /// Notes how long the input is, since a small one is given more effort.
    pub fn expect(&mut self, total_bytes: u64) {
        self.expected_bytes = total_bytes;
    }

    /// The training that is still to be done, if any.
    pub fn training(&self) -> Option<&Training> {
        self.training.as_ref()
    }

    /// Settles the dictionary with what `train` makes, unless it is settled.
    pub fn train(&mut self, train: impl FnOnce(&Training) -> Option<Dictionary>) -> Result<()> {
        let Some(training) = self.training.take() else {
            return Ok(());
        };
        let trained = train(&training).map(Arc::new);
        self.dictionary = trained.map_or(Ok(None), |new| self.store_dictionary(new))?;
        for (ticket, job) in training.into_held() {
            stop_if_cancelled(&self.progress)?;
            self.submit(ticket, job);
        }
        self.write_ready()
    }

    /// Goes on with a dictionary that the archive has already, instead of training one.
    pub fn reuse_dictionary(&mut self, dictionary: StoredDictionary) {
        (self.training, self.dictionary) = (None, Some(dictionary));
    }

    /// Stores a further dictionary for [passed blocks](Self::pass_block). `None` if there is no
    /// id left for it.
    pub fn add_dictionary(&mut self, dictionary: Arc<Dictionary>) -> Result<Option<DictionaryId>> {
        // Otherwise its place would depend on how far the threads have got.
        self.drain()?;
        Ok(self.store_dictionary(dictionary)?.map(|stored| stored.id))
    }

    fn store_dictionary(
        &mut self,
        dictionary: Arc<Dictionary>,
    ) -> Result<Option<StoredDictionary>> {
        let payload = self.compress_now(dictionary.bytes().to_vec())?;
        let id = self.ledger.dictionary(payload)?;
        Ok(id.map(|id| StoredDictionary { id, dictionary }))
    }

    /// What blocks are compressed with, once that is settled.
    pub fn dictionary(&self) -> Option<Arc<Dictionary>> {
        Some(self.dictionary.as_ref()?.dictionary.clone())
    }

    pub fn spare(&self) -> &Arc<SpareBuffers> {
        &self.spare
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// Has `work` done by the threads that compress, so that there are never more than were asked for.
    pub fn spawn<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Task<T> {
        let (ticket, result) = (self.new_ticket(), Arc::<Mutex<_>>::default());
        let slot = result.clone();
        let task = move || *lock(&slot) = Some(work());
        self.pool.submit(ticket, Work::Task(Box::new(task)));
        Task { ticket, result }
    }

    /// Waits for a task, and works meanwhile.
    pub fn join<T>(&mut self, task: Task<T>) -> Result<T> {
        let done = self.pool.take(task.ticket);
        (done.and_then(|_| lock(&task.result).take())).ok_or_else(thread_failure)
    }

    /// The number that the next block will get.
    pub fn next_block(&self) -> BlockNumber {
        self.next_block
    }

    /// Adds a block to the open segment.
    pub fn block(&mut self, raw: Raw) -> BlockNumber {
        let raw_len = raw.len();
        let ticket = self.start(raw, true);
        self.push_block(Pending::Job(ticket), raw_len)
    }

    /// The payload of the oldest [block](Self::block) that has not been taken, once it is written.
    /// `None` if that must wait for training or for a manifest, which no thread's speed decides.
    pub fn take_written(&mut self) -> Result<Option<Payload>> {
        if self.training.is_none() {
            self.write_line(|this| this.written.as_ref().is_some_and(VecDeque::is_empty))?;
        }
        Ok(self.written.as_mut().and_then(VecDeque::pop_front))
    }

    /// Adds a block that is compressed already, unchanged.
    pub fn pass_block(&mut self, payload: Payload) -> BlockNumber {
        let raw_len = payload.raw_len();
        self.push_block(Pending::Ready(Box::new(payload)), raw_len)
    }

    fn push_block(&mut self, payload: Pending, raw_len: usize) -> BlockNumber {
        let (role, number) = (Role::Block, self.next_block);
        self.line.push(Waiting {
            role,
            payload,
            raw_len,
        });
        self.next_block.0 += 1;
        self.block_bytes += raw_len as u64;
        number
    }

    /// Adds a manifest or an index page, ahead of the open segment's blocks.
    pub fn metadata(&mut self, role: Role, raw: Vec<u8>) -> Result<()> {
        let raw_len = raw.len();
        let payload = Pending::Job(self.start(raw.into(), false));
        self.line.push(Waiting {
            role,
            payload,
            raw_len,
        });
        self.write_ready()
    }

    /// Writes an extent page after all that is in line, and returns its offset.
    pub fn extent_page(&mut self, raw: Vec<u8>) -> Result<u64> {
        self.drain()?;
        let payload = self.compress_now(raw)?;
        Ok(self.ledger.extent_page(&payload)?)
    }

    pub fn segment_is_full(&self) -> bool {
        self.line.segment_is_full()
    }

    /// Lets the segment's blocks go out. Every one must be named in a manifest by now.
    pub fn close_segment(&mut self) -> Result<()> {
        self.line.close_segment();
        self.write_ready()
    }

    /// Writes everything that is in line, and lends out the ledger.
    pub fn drain(&mut self) -> Result<&mut Ledger<W>> {
        self.train(|training| training.on_held(true))?;
        self.write_line(|_| true)?;
        Ok(&mut self.ledger)
    }

    /// [`drain`](Self::drain) for the last time.
    pub fn finish(mut self) -> Result<Ledger<W>> {
        self.drain()?;
        Ok(self.ledger)
    }

    fn new_ticket(&mut self) -> Ticket {
        self.next_ticket.0 += 1;
        self.next_ticket
    }

    fn start(&mut self, raw: Raw, is_data: bool) -> Ticket {
        let ticket = self.new_ticket();
        let job = Job {
            raw,
            is_data,
            input_bytes: 0,
            dictionary: None,
        };
        match &mut self.training {
            Some(training) => training.hold(ticket, job),
            None => self.submit(ticket, job),
        }
        ticket
    }

    fn submit(&mut self, ticket: Ticket, mut job: Job) {
        job.input_bytes = self.expected_bytes.max(self.block_bytes);
        job.dictionary = self.dictionary.clone().filter(|_| job.is_data);
        self.pool.submit(ticket, Work::Compress(job));
    }

    fn compress_now(&mut self, metadata: Vec<u8>) -> Result<Payload> {
        let ticket = self.start(metadata.into(), false);
        self.wait_for(ticket)
    }

    fn wait_for(&mut self, ticket: Ticket) -> Result<Payload> {
        self.pool.take(ticket).flatten().ok_or_else(thread_failure)
    }

    fn write_ready(&mut self) -> Result<()> {
        match &self.training {
            Some(training) if training.is_full() => self.train(|training| training.on_held(false)),
            Some(_) => Ok(()),
            None => self.write_line(|this| this.line.is_too_long()),
        }
    }

    /// Writes what is ready, and waits for more for as long as `must_wait`.
    fn write_line(&mut self, must_wait: impl Fn(&Self) -> bool) -> Result<()> {
        while let Some(next) = self.line.front() {
            stop_if_cancelled(&self.progress)?;
            if let Pending::Job(ticket) = next.payload
                && !self.pool.is_done(ticket)
                && !must_wait(self)
            {
                break;
            }
            let Some(next) = self.line.pop() else { break };
            let is_own_block = matches!((next.role, &next.payload), (Role::Block, Pending::Job(_)));
            let payload = match next.payload {
                Pending::Ready(payload) => *payload,
                Pending::Job(ticket) => self.wait_for(ticket)?,
            };
            self.ledger.write(next.role, &payload)?;
            if let Some(written) = self.written.as_mut().filter(|_| is_own_block) {
                written.push_back(payload);
            }
        }
        Ok(())
    }
}

fn thread_failure() -> Error {
    io::Error::other("a compressing thread failed").into()
}
