//! A file's digest, with the slices that are no whole pieces hashed on the pool.
//!
//! Only placing shows where such a slice begins and ends, so it cannot be hashed beforehand.

use std::collections::VecDeque;
use std::io::Write;
use std::mem;

use super::pipeline::{Pipeline, Task};
use crate::archive::error::Result;
use crate::format::digest::{Digester, Hash, Term, hash};

/// Small, since the last batch of each file is hashed by the writer's own thread.
const BATCH_BYTES: usize = 64 << 10;
/// Slices that have their hash wait in a batch only to keep their order.
const MOST_IN_BATCH: usize = 256;
const MOST_STARTED: usize = 16;

/// What is known of a slice's bytes.
pub enum Hashing {
    Done(Hash),
    Due(Vec<u8>),
}

#[derive(Default)]
pub struct Digesting {
    digester: Digester,
    batch: Vec<Term<Hashing>>,
    batch_bytes: usize,
    started: VecDeque<Task<Vec<Term>>>,
}

impl Digesting {
    /// Takes the file's next slice.
    pub fn push<W: Write>(
        &mut self,
        (file_offset, length): (u64, u64),
        hash: Hashing,
        pipeline: &mut Pipeline<W>,
    ) -> Result<()> {
        match &hash {
            Hashing::Done(hash) if self.batch.is_empty() && self.started.is_empty() => {
                self.digester.push(file_offset, length, *hash);
                return Ok(());
            }
            Hashing::Done(_) => {}
            Hashing::Due(bytes) => self.batch_bytes += bytes.len(),
        }
        self.batch.push(Term {
            file_offset,
            length,
            hash,
        });
        if self.batch_bytes >= BATCH_BYTES || self.batch.len() >= MOST_IN_BATCH {
            let batch = mem::take(&mut self.batch);
            self.batch_bytes = 0;
            self.started.push_back(pipeline.spawn(|| hashed(batch)));
        }
        self.join_down_to(MOST_STARTED, pipeline)
    }

    /// Waits for the oldest batches until no more than `most` are left.
    pub fn join_down_to<W: Write>(
        &mut self,
        most: usize,
        pipeline: &mut Pipeline<W>,
    ) -> Result<()> {
        while self.started.len() > most
            && let Some(task) = self.started.pop_front()
        {
            self.add(pipeline.join(task)?);
        }
        Ok(())
    }

    pub fn finish<W: Write>(
        &mut self,
        file_length: u64,
        pipeline: &mut Pipeline<W>,
    ) -> Result<Hash> {
        let last = hashed(mem::take(&mut self.batch));
        self.join_down_to(0, pipeline)?;
        self.add(last);
        Ok(mem::take(&mut self.digester).finish(file_length))
    }

    fn add(&mut self, terms: Vec<Term>) {
        for term in terms {
            self.digester.push(term.file_offset, term.length, term.hash);
        }
    }
}

fn hashed(batch: Vec<Term<Hashing>>) -> Vec<Term> {
    let hashed = |term: Term<Hashing>| Term {
        file_offset: term.file_offset,
        length: term.length,
        hash: match term.hash {
            Hashing::Done(hash) => hash,
            Hashing::Due(bytes) => hash(&bytes),
        },
    };
    batch.into_iter().map(hashed).collect()
}
