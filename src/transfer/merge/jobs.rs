//! The steps of all the inputs in order, with each source told beforehand of what they will read.

use std::collections::VecDeque;
use std::sync::Arc;

use super::input::Input;
use super::layout::Step;

/// Sources are told of this many stored bytes at a time, one such stretch ahead of the reading.
const STRETCH_BYTES: u64 = 8 << 20;

/// An input is closed with the last of its jobs.
pub struct Job {
    pub input: Arc<Input>,
    pub step: Step,
}

pub struct Jobs {
    waiting: VecDeque<Job>,
    /// How many of those their sources have been told of, and how much they will read.
    told: usize,
    told_bytes: u64,
}

impl Jobs {
    pub fn of(inputs: Vec<Input>) -> Self {
        let mut waiting = VecDeque::new();
        for mut input in inputs {
            let (steps, input) = (std::mem::take(&mut input.layout.steps), Arc::new(input));
            waiting.extend(steps.into_iter().map(|step| Job {
                input: input.clone(),
                step,
            }));
        }
        Self {
            waiting,
            told: 0,
            told_bytes: 0,
        }
    }

    /// Tells of the next stretch, which ends early if its input does.
    fn tell(&mut self) {
        let input = &self.waiting[self.told].input;
        let (mut blocks, end) = (Vec::new(), self.told_bytes + STRETCH_BYTES);
        while let Some(next) = self.waiting.get(self.told)
            && Arc::ptr_eq(&next.input, input)
            && self.told_bytes < end
        {
            blocks.extend(next.step.blocks());
            self.told += 1;
            self.told_bytes += next.step.stored_bytes;
        }
        blocks.sort_unstable();
        blocks.dedup();
        input.archive.prefetch(&blocks);
    }
}

impl Iterator for Jobs {
    type Item = Job;

    fn next(&mut self) -> Option<Job> {
        while self.told_bytes <= STRETCH_BYTES && self.told < self.waiting.len() {
            self.tell();
        }
        let job = self.waiting.pop_front()?;
        self.told -= 1;
        self.told_bytes -= job.step.stored_bytes;
        Some(job)
    }
}
