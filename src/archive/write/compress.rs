//! The third stage: from a record's original bytes to its payload, on any thread.

use std::sync::{Arc, Mutex};

use super::output::{DictionaryId, Payload};
use crate::codec::{Dictionary, Encoder, Method};
use crate::pool::{Worker, lock};

const MOST_SPARE_BUFFERS: usize = 4;

/// A dictionary that the archive holds.
#[derive(Clone)]
pub struct StoredDictionary {
    pub id: DictionaryId,
    pub dictionary: Arc<Dictionary>,
}

pub struct Job {
    pub raw: Vec<u8>,
    pub is_data: bool,
    /// The least that the whole input is known to have.
    pub input_bytes: u64,
    pub dictionary: Option<StoredDictionary>,
}

/// The buffers of finished blocks, to be filled again.
#[derive(Default)]
pub struct SpareBuffers(Mutex<Vec<Vec<u8>>>);

impl SpareBuffers {
    /// A buffer with anything in it.
    pub fn take(&self) -> Vec<u8> {
        lock(&self.0).pop().unwrap_or_default()
    }

    fn give(&self, buffer: Vec<u8>) {
        let mut buffers = lock(&self.0);
        if buffers.len() < MOST_SPARE_BUFFERS {
            buffers.push(buffer);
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
    type Job = Job;
    type Output = Payload;

    fn another(&self) -> Self {
        Self::new(self.methods, self.spare.clone())
    }

    fn run(&mut self, job: Job) -> Payload {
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
            self.spare.give(job.raw);
        }
        payload
    }
}
