//! Holding records back until the dictionary is settled, and training it.

use super::WriteOptions;
use super::compress::Job;
use crate::codec::{self, Dictionary, Level, Method};
use crate::pool::Ticket;

/// How much of an input of unknown length is held back to train on.
pub const TRAINING_PREFIX_BYTES: usize = 32 << 20;
/// An input that is still going after its prefix is taken to be this many times as long.
pub const ASSUMED_PREFIXES: u64 = 4;

/// Exists for as long as a dictionary may yet be trained.
pub struct Training {
    method: Method,
    level: Level,
    block_len: usize,
    held: Vec<(Ticket, Job)>,
    held_bytes: usize,
}

impl Training {
    /// `None` if no input, however large, would get a dictionary.
    pub fn new(options: &WriteOptions) -> Option<Self> {
        let method @ Method::Lz { level, .. } = options.data_method() else {
            return None;
        };
        let training = Self {
            method,
            level,
            block_len: options.block_len(),
            held: Vec::new(),
            held_bytes: 0,
        };
        (options.dictionary && training.sample_blocks(u64::MAX >> 8) > 0).then_some(training)
    }

    /// How many blocks to train on for an input of this size; 0 if there is to be no training.
    pub fn sample_blocks(&self, total_bytes: u64) -> usize {
        codec::sample_blocks(self.level, total_bytes, self.block_len)
    }

    pub fn hold(&mut self, ticket: Ticket, job: Job) {
        // Its parts could take several times their length.
        self.held_bytes += job.raw.joined().len();
        self.held.push((ticket, job));
    }

    /// Whether enough is held to train on, with more still to come.
    pub fn is_full(&self) -> bool {
        self.held_bytes >= TRAINING_PREFIX_BYTES
    }

    /// The dictionary for an input of `total_bytes` that is like `samples`, if one pays.
    pub fn on_samples(&self, samples: &[&[u8]], total_bytes: u64) -> Option<Dictionary> {
        codec::choose_dictionary(self.method, samples, total_bytes)
    }

    /// The same for the blocks that are held, which are the whole input or else its start.
    pub fn on_held(&self, is_whole: bool) -> Option<Dictionary> {
        let total_bytes = self.held_bytes as u64 * if is_whole { 1 } else { ASSUMED_PREFIXES };
        let data = self.held.iter().filter(|(_, job)| job.is_data);
        let blocks: Vec<&[u8]> = data.map(|(_, job)| &job.raw[..]).collect();
        let count = self.sample_blocks(total_bytes).min(blocks.len());
        let samples: Vec<&[u8]> = (0..count)
            .map(|index| blocks[index * blocks.len() / count])
            .collect();
        self.on_samples(&samples, total_bytes)
    }

    pub fn into_held(self) -> Vec<(Ticket, Job)> {
        self.held
    }
}
