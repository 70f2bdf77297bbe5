//! Timing the rows in turns, so that a busy machine slows them all alike.

use std::hint::black_box;

use crate::contender::{Contender, File, Row};

/// How much each row codes before the next has its turn.
const BATCH_LEN: usize = 4 << 20;
/// Work that takes longer than this is not repeated: it is long enough to be steady.
const PATIENCE_SECONDS: f64 = 0.25;
/// Decoding is quick, and the noisier for it.
const DECODING_ROUNDS_FACTOR: usize = 3;

pub struct Input {
    pub name: String,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy)]
pub struct Figures {
    /// Stored bytes for each original byte.
    pub size: f64,
    /// Original MB for each second of the thread's CPU time, training included.
    pub encoding: f64,
    /// The same without training.
    pub encoding_blocks: f64,
    pub decoding: f64,
}

pub struct Plan {
    pub rows: Vec<Row>,
    pub block_len: usize,
    pub sample_len: usize,
    pub rounds: usize,
}

/// The least time that some work has taken.
#[derive(Clone, Copy)]
struct Best(Option<f64>);

impl Best {
    fn time(&mut self, work: impl FnOnce()) {
        if self.0.is_none_or(|seconds| seconds < PATIENCE_SECONDS) {
            let start = thread_seconds();
            work();
            let seconds = thread_seconds() - start;
            self.0 = Some(self.0.map_or(seconds, |best| best.min(seconds)));
        }
    }

    fn total(all: &[Self]) -> f64 {
        all.iter().filter_map(|best| best.0).sum()
    }
}

fn thread_seconds() -> f64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the call only writes to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

/// One row's work on one file.
struct Lane {
    contender: Box<dyn Contender>,
    training: Best,
    /// For each batch.
    stored: Vec<Vec<Vec<u8>>>,
    encoding: Vec<Best>,
    decoding: Vec<Best>,
}

impl Lane {
    fn new(row: &Row, file: File<'_>, batches: &[&[&[u8]]], rounds: usize) -> Self {
        let (mut training, mut contender) = (Best(None), None);
        for _ in 0..rounds {
            training.time(|| contender = Some((row.prepare)(file)));
        }
        Self {
            contender: contender.expect("at least one round"),
            training,
            stored: batches
                .iter()
                .map(|batch| vec![Vec::new(); batch.len()])
                .collect(),
            encoding: vec![Best(None); batches.len()],
            decoding: vec![Best(None); batches.len()],
        }
    }

    fn encode(&mut self, number: usize, batch: &[&[u8]]) {
        let mut buffer = Vec::new();
        self.encoding[number].time(|| {
            for (raw, stored) in batch.iter().zip(&mut self.stored[number]) {
                self.contender.encode(raw, &mut buffer);
                stored.clone_from(&buffer);
            }
        });
    }

    fn decode(&mut self, number: usize, batch: &[&[u8]]) {
        self.decoding[number].time(|| {
            for (raw, stored) in batch.iter().zip(&self.stored[number]) {
                black_box(self.contender.decode(stored, raw.len()));
            }
        });
    }

    fn figures(mut self, blocks: &[&[u8]], file_len: usize) -> Figures {
        let mut stored_len = 0;
        for (raw, stored) in blocks.iter().zip(self.stored.iter().flatten()) {
            assert!(
                self.contender.decode(stored, raw.len()) == *raw,
                "a block does not round-trip"
            );
            stored_len += stored.len();
        }
        let len = blocks.iter().map(|block| block.len()).sum::<usize>() as f64;
        let share = len / file_len as f64;
        let encoding = Best::total(&self.encoding);
        Figures {
            size: (stored_len as f64 + share * self.contender.dictionary_bytes() as f64) / len,
            encoding: len / 1e6 / (encoding + share * Best::total(&[self.training])),
            encoding_blocks: len / 1e6 / encoding,
            decoding: len / 1e6 / Best::total(&self.decoding),
        }
    }
}

impl Plan {
    /// Each row's figures.
    pub fn measure(&self, input: &Input) -> Vec<Figures> {
        let file = File {
            bytes: &input.bytes,
            block_len: self.block_len,
        };
        let blocks = self.blocks(file);
        let batches: Vec<_> = blocks.chunks(BATCH_LEN / self.block_len).collect();
        let mut lanes: Vec<_> = self
            .rows
            .iter()
            .map(|row| Lane::new(row, file, &batches, self.rounds))
            .collect();
        let mut take_turns = |rounds, work: fn(&mut Lane, usize, &[&[u8]])| {
            for (number, batch) in (0..rounds).flat_map(|_| batches.iter().enumerate()) {
                lanes.iter_mut().for_each(|lane| work(lane, number, batch));
            }
        };
        take_turns(self.rounds, Lane::encode);
        take_turns(self.rounds * DECODING_ROUNDS_FACTOR, Lane::decode);
        lanes
            .into_iter()
            .map(|lane| lane.figures(&blocks, file.bytes.len()))
            .collect()
    }

    /// Golden-ratio steps spread a sample evenly without falling in step with the blocks that the
    /// dictionary was trained on, which would flatter it.
    fn blocks<'a>(&self, file: File<'a>) -> Vec<&'a [u8]> {
        let share = self.sample_len.max(2 * self.block_len) as f64 / file.bytes.len() as f64;
        let is_chosen = |index: usize| (index as f64 * 0.618_033_988_749_895).fract() < share;
        file.bytes
            .chunks(self.block_len)
            .enumerate()
            .filter(|&(index, _)| is_chosen(index))
            .map(|(_, block)| block)
            .collect()
    }
}
