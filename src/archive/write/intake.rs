//! Has the pieces of a file that comes as a stream examined on the pool, a few batches ahead.
//!
//! How far ahead never depends on the threads, since a file that is given up leaves in the archive
//! whatever had been placed.

use std::collections::VecDeque;
use std::io::Write;
use std::mem;

use super::cut::Cut;
use super::piece::Piece;
use super::pipeline::{Pipeline, Task};
use super::repeats::Spacing;
use crate::archive::error::Result;

const BATCH_BYTES: usize = 256 << 10;
const MOST_AHEAD_BYTES: usize = 4 << 20;
/// What a hole or a piece counts for beside its bytes.
const CUT_WEIGHT: usize = 64;

#[derive(Default)]
pub struct Intake {
    batch: Vec<Cut<Vec<u8>>>,
    batch_bytes: usize,
    /// Each with its bytes.
    started: VecDeque<(Task<Vec<Cut<Piece>>>, usize)>,
    started_bytes: usize,
    spacing: Option<Spacing>,
}

impl Intake {
    pub fn new(spacing: Option<Spacing>) -> Self {
        Self {
            spacing,
            ..Self::default()
        }
    }

    pub fn push<W: Write>(&mut self, cut: Cut<Vec<u8>>, pipeline: &mut Pipeline<W>) {
        self.batch_bytes += CUT_WEIGHT;
        if let Cut::Data(bytes) = &cut {
            self.batch_bytes += bytes.len();
        }
        self.batch.push(cut);
        if self.batch_bytes >= BATCH_BYTES {
            let (batch, spacing) = (mem::take(&mut self.batch), self.spacing);
            let task = pipeline.spawn(move || examine(batch, spacing));
            self.started_bytes += self.batch_bytes;
            self.started
                .push_back((task, mem::take(&mut self.batch_bytes)));
        }
    }

    pub fn is_too_far_ahead(&self) -> bool {
        self.started_bytes > MOST_AHEAD_BYTES && self.started.len() > 2
    }

    /// The oldest batch; `None` once all have been given.
    pub fn pop<W: Write>(&mut self, pipeline: &mut Pipeline<W>) -> Result<Option<Vec<Cut<Piece>>>> {
        if let Some((task, bytes)) = self.started.pop_front() {
            self.started_bytes -= bytes;
            return pipeline.join(task).map(Some);
        }
        self.batch_bytes = 0;
        let batch = Some(mem::take(&mut self.batch)).filter(|batch| !batch.is_empty());
        Ok(batch.map(|batch| examine(batch, self.spacing)))
    }

    /// Lets go of all that is not placed.
    pub fn abandon<W: Write>(&mut self, pipeline: &mut Pipeline<W>) {
        for (task, _) in self.started.drain(..) {
            // A thread that has failed is reported by the next record that is waited for.
            let _ = pipeline.join(task);
        }
    }
}

fn examine(batch: Vec<Cut<Vec<u8>>>, spacing: Option<Spacing>) -> Vec<Cut<Piece>> {
    batch.into_iter().map(|cut| cut.examined(spacing)).collect()
}
