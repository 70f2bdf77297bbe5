//! Reading ahead, across files.
//!
//! The kernel reads ahead within a file, but most files are smaller than a block. Files lie in the
//! order in which they are listed, so a program that reads a tree goes through the blocks in order,
//! as one that reads a long file does. Each such *run* has the blocks after it decoded into the
//! archive's cache, and the source told of more after those. Both reach further as the run goes on,
//! so what is wasted stays in proportion to what is read, and scattered reads waste nothing.

use std::ops::Range;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;

use smallvec::SmallVec;

use crate::archive::{Archive, BlockNumber};
use crate::pool::lock;

/// Repeats send a reader back to earlier blocks, and each such visit looks like a new run.
const MOST_RUNS: usize = 16;
/// A block this near a run belongs to it: large files overtake the small ones that share a block.
const NEARBY_BLOCKS: u64 = 8;
/// How often a run must have moved on before it is believed.
const LEAST_STEPS: u32 = 3;
/// Several runs' decoded blocks must fit the archive's cache.
const MOST_DECODED_BYTES: u64 = 2 << 20;
/// Enough to keep a fast network busy during a round trip.
const MOST_ANNOUNCED_BYTES: u64 = 32 << 20;
/// Bounds the planning where blocks are tiny or lost.
const LEAST_BLOCK_BYTES: u64 = 4096;
const MOST_THREADS: usize = 4;
const MOST_JOBS: usize = 64;

pub type Blocks = SmallVec<[BlockNumber; 4]>;

pub struct Ahead {
    archive: Archive,
    runs: Mutex<Runs>,
    /// Dropping this ends the threads.
    jobs: SyncSender<Range<u64>>,
    threads: u64,
}

impl Ahead {
    /// `threads` counts one for the reader.
    pub fn new(archive: &Archive, threads: usize) -> Self {
        let (jobs, queue) = mpsc::sync_channel(MOST_JOBS);
        let queue = Arc::new(Mutex::new(queue));
        let start = |_| {
            let (archive, queue) = (archive.clone(), queue.clone());
            let started = thread::Builder::new().spawn(move || decode(&archive, &queue));
            started.ok()
        };
        Self {
            archive: archive.clone(),
            runs: Mutex::default(),
            jobs,
            threads: (1..threads).take(MOST_THREADS).filter_map(start).count() as u64,
        }
    }

    /// Hears of the blocks that one request is about to read.
    pub fn note(&self, mut blocks: Blocks) {
        blocks.sort_unstable();
        blocks.dedup();
        let len_of = |block| {
            let info = self.archive.block_info(BlockNumber(block)).ok()?;
            Some(u64::from(info.raw_bytes).max(LEAST_BLOCK_BYTES))
        };
        let plans = lock(&self.runs).follow(&blocks, len_of);
        if blocks.len() > 1 {
            self.archive.prefetch(&blocks);
        }
        for plan in plans {
            if !plan.announce.is_empty() {
                self.archive
                    .prefetch(&Vec::from_iter(plan.announce.map(BlockNumber)));
            }
            let share = (plan.decode.end - plan.decode.start).div_ceil(self.threads.max(1));
            for start in plan.decode.clone().step_by(share.max(1) as usize) {
                // With no thread or no room, the reader decodes them itself.
                let _ = (self.jobs).try_send(start..plan.decode.end.min(start + share));
            }
        }
    }
}

fn decode(archive: &Archive, queue: &Mutex<Receiver<Range<u64>>>) {
    let next = || lock(queue).recv().ok();
    for block in std::iter::from_fn(next).flatten() {
        // Whoever wants a damaged block will meet the error too.
        let _ = archive.cached_reader().block(BlockNumber(block));
    }
}

/// The blocks to decode, and those to tell the source of.
#[derive(Debug, PartialEq, Eq)]
struct Plan {
    decode: Range<u64>,
    announce: Range<u64>,
}

#[derive(Default)]
struct Run {
    /// The furthest block that has been read.
    last: u64,
    steps: u32,
    bytes: u64,
    /// Reaching this block calls for the next plan.
    trigger: u64,
    decoded_end: u64,
    announced_end: u64,
    /// The requests that touched it and that moved it on last.
    touched: u64,
    moved: u64,
}

#[derive(Default)]
struct Runs {
    runs: Vec<Run>,
    requests: u64,
}

impl Runs {
    /// `len_of` gives the length of a block, and nothing for one that does not exist.
    fn follow(&mut self, blocks: &[BlockNumber], len_of: impl Fn(u64) -> Option<u64>) -> Vec<Plan> {
        self.requests += 1;
        let (request, mut plans) = (self.requests, Vec::new());
        for &BlockNumber(block) in blocks {
            let run = self.run_of(block);
            run.touched = request;
            if block <= run.last {
                continue;
            }
            run.steps = run.steps.saturating_add((run.moved != request).into());
            (run.last, run.moved) = (block, request);
            run.bytes += len_of(block).unwrap_or(0);
            if run.steps >= LEAST_STEPS && block >= run.trigger {
                plans.push(run.plan(&len_of));
            }
        }
        plans
    }

    /// The run that `block` continues, or a new one in place of the stalest.
    fn run_of(&mut self, block: u64) -> &mut Run {
        let found = self.runs.iter().position(|run| {
            let end = run.decoded_end.max(run.last).saturating_add(NEARBY_BLOCKS);
            (run.last.saturating_sub(NEARBY_BLOCKS)..=end).contains(&block)
        });
        if let Some(index) = found {
            return &mut self.runs[index];
        }
        if self.runs.len() == MOST_RUNS {
            self.runs.sort_by_key(|run| std::cmp::Reverse(run.touched));
            self.runs.pop();
        }
        self.runs.push_mut(Run {
            last: block,
            moved: self.requests,
            ..Run::default()
        })
    }
}

impl Run {
    fn plan(&mut self, len_of: impl Fn(u64) -> Option<u64>) -> Plan {
        let next = self.last + 1;
        // The blocks from `next` on that hold `bytes`, less those before `done`.
        let extend = |done: &mut u64, bytes: u64| {
            let (mut end, mut sum) = (next, 0);
            while sum < bytes
                && let Some(len) = len_of(end)
            {
                (end, sum) = (end + 1, sum + len);
            }
            let start = next.max(*done);
            *done = end.max(start);
            start..*done
        };
        let decode = extend(&mut self.decoded_end, self.bytes.min(MOST_DECODED_BYTES));
        let announced = self.bytes.saturating_mul(2).min(MOST_ANNOUNCED_BYTES);
        let announce = extend(&mut self.announced_end, announced);
        self.trigger = next.midpoint(self.decoded_end);
        Plan { decode, announce }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK_BYTES: u64 = 64 << 10;
    const BLOCK_COUNT: u64 = 20_000;

    /// The plans for requests of one block each, with the block that led to each.
    fn plans(blocks: impl Iterator<Item = u64>) -> Vec<(u64, Plan)> {
        let mut runs = Runs::default();
        let len_of = |block| (block < BLOCK_COUNT).then_some(BLOCK_BYTES);
        let follow = |block| {
            let plans = runs.follow(&[BlockNumber(block)], len_of);
            plans.into_iter().map(move |plan| (block, plan))
        };
        blocks.flat_map(follow).collect()
    }

    #[test]
    fn a_run_has_each_block_planned_once_and_not_too_early() {
        let plans = plans(0..BLOCK_COUNT);
        let rest = Vec::from_iter(u64::from(LEAST_STEPS) + 1..BLOCK_COUNT);
        let decoded = plans.iter().flat_map(|(_, plan)| plan.decode.clone());
        assert_eq!(Vec::from_iter(decoded), rest);
        let announced = plans.iter().flat_map(|(_, plan)| plan.announce.clone());
        assert_eq!(Vec::from_iter(announced), rest);
        for (block, plan) in plans {
            let lead = |end: u64| (end - block - 1) * BLOCK_BYTES;
            assert!(lead(plan.decode.end) <= MOST_DECODED_BYTES.min(block * BLOCK_BYTES));
            assert!(lead(plan.announce.end) <= MOST_ANNOUNCED_BYTES.min(2 * block * BLOCK_BYTES));
        }
    }

    #[test]
    fn scattered_reads_plan_next_to_nothing_and_do_not_hide_runs() {
        let mut random = fastrand::Rng::with_seed(1);
        assert!(plans((0..10_000).map(|_| random.u64(..BLOCK_COUNT))).len() < 3);
        let mixed = (0..1000).flat_map(|step| [step, random.u64(4000..BLOCK_COUNT), 2000 + step]);
        let decoded = Vec::from_iter(plans(mixed).into_iter().flat_map(|(_, plan)| plan.decode));
        assert!((10..1000).chain(2010..3000).all(|it| decoded.contains(&it)));
    }
}
