//! From a record's original bytes to its payload, on any thread.

use std::sync::{Arc, Mutex};

use super::output::{DictionaryId, Payload};
use super::raw::Raw;
use crate::codec::{Dictionary, Encoder, Method};
use crate::pool::{Worker, lock};

/// Enough for all that is read ahead, so that its memory is not faulted in again and again.
const MOST_SPARE_BYTES: usize = 16 << 20;

/// A dictionary that the archive holds.
#[derive(Clone)]
pub struct StoredDictionary {
    pub id: DictionaryId,
    pub dictionary: Arc<Dictionary>,
}

/// What the writer's threads do.
pub enum Work {
    Compress(Job),
    /// Anything else, which leaves its result where it likes.
    Task(Box<dyn FnOnce() + Send>),
}

pub struct Job {
    pub raw: Raw,
    pub is_data: bool,
    /// The least that the whole input is known to have.
    pub input_bytes: u64,
    pub dictionary: Option<StoredDictionary>,
}

/// The buffers of finished blocks, to be filled again.
pub struct SpareBuffers {
    block_len: usize,
    buffers: Mutex<Vec<Vec<u8>>>,
}

impl SpareBuffers {
    pub fn new(block_len: usize) -> Self {
        Self {
            block_len,
            buffers: Mutex::default(),
        }
    }

    /// A buffer with anything in it, or an empty one.
    pub fn take(&self) -> Vec<u8> {
        lock(&self.buffers).pop().unwrap_or_default()
    }

    /// Keeps a buffer if it has room for a block.
    pub fn give(&self, buffer: Vec<u8>) {
        if buffer.capacity() >= self.block_len {
            let mut buffers = lock(&self.buffers);
            if buffers.len() < MOST_SPARE_BYTES / self.block_len {
                buffers.push(buffer);
            }
        }
    }

    /// Keeps a buffer once its last holder is done with it.
    pub fn give_shared(&self, raw: Raw) {
        if let Some(buffer) = raw.into_buffer() {
            self.give(buffer);
        }
    }
}

pub struct RecordCompressor {
    /// For metadata and for data.
    methods: [Method; 2],
    encoders: [Option<Encoder>; 2],
    payload: Vec<u8>,
    spare: Arc<SpareBuffers>,
}

impl RecordCompressor {
    pub fn new(methods: [Method; 2], spare: Arc<SpareBuffers>) -> Self {
        Self {
            methods,
            encoders: [None, None],
            payload: Vec::new(),
            spare,
        }
    }
}

impl Worker for RecordCompressor {
    type Job = Work;
    type Output = Option<Payload>;

    fn another(&self) -> Self {
        Self::new(self.methods, self.spare.clone())
    }

    fn run(&mut self, work: Work) -> Option<Payload> {
        match work {
            Work::Compress(job) => return Some(self.compress(job)),
            Work::Task(task) => task(),
        }
        None
    }
}

impl RecordCompressor {
    fn compress(&mut self, job: Job) -> Payload {
        let which = usize::from(job.is_data);
        let encoder = self.encoders[which].get_or_insert_with(|| Encoder::new(self.methods[which]));
        if job.is_data {
            encoder.set_method(self.methods[which].for_input(job.input_bytes));
        }
        let offered = job.dictionary.as_ref();
        let dictionary = offered.map(|stored| &*stored.dictionary);
        let encoded = encoder.encode(&job.raw, dictionary, &mut self.payload);
        let used = offered.filter(|_| encoded.uses_dictionary);
        let id = used.map(|stored| stored.id);
        let payload = Payload::new(self.payload.clone(), encoded.codec, id, &job.raw);
        if job.is_data {
            self.spare.give_shared(job.raw);
        }
        payload
    }
}
