//! Trains the dictionary on blocks taken evenly from all that is to be packed.

use std::io::Write;
use std::os::unix::fs::FileExt;

use super::listing::{Listing, Location, Locator};
use crate::archive::{Result, SamplePlan, Writer, stop_if_cancelled};

pub(super) fn train<W: Write>(
    writer: &mut Writer<W>,
    listing: &Listing<'_>,
    locator: &mut Locator,
) -> Result<()> {
    let total_bytes = listing.total_bytes();
    // With nothing listed, a stream may follow, on whose start the writer trains by itself.
    let Some(plan) = writer.sample_plan(total_bytes).filter(|_| total_bytes > 0) else {
        return Ok(());
    };
    let mut sampler = Sampler {
        stride: (total_bytes / plan.blocks.max(1) as u64).max(1),
        plan,
        position: 0,
        samples: Vec::new(),
        shared: Vec::new(),
    };
    for visit in listing.visits() {
        sampler.visit(visit.location(), visit.node.bytes, locator);
        stop_if_cancelled(writer.progress())?;
    }
    sampler.close_shared();
    sampler.samples.retain(|sample| !sample.is_empty());
    writer.train(&sampler.samples, total_bytes)
}

/// Builds samples that look like real blocks: a slice of a large file, or a run of small ones.
struct Sampler {
    plan: SamplePlan,
    /// The input bytes from one sample to the next.
    stride: u64,
    /// The input bytes before the current file.
    position: u64,
    samples: Vec<Vec<u8>>,
    /// A sample of small files that still has room.
    shared: Vec<u8>,
}

impl Sampler {
    fn visit(&mut self, location: Location<'_>, size: u64, locator: &mut Locator) {
        let (start, block_len) = (self.position, self.plan.block_len as u64);
        self.position = start.saturating_add(size);
        if size >= block_len {
            let mut next_free = 0;
            while let Some(due) = self.next_due() {
                let offset = (due.saturating_sub(start) / block_len * block_len).max(next_free);
                if offset >= size {
                    break;
                }
                let mut sample = Vec::new();
                append(
                    &mut sample,
                    locator,
                    location,
                    offset,
                    block_len.min(size - offset),
                );
                self.samples.push(sample);
                next_free = offset + block_len;
            }
        } else if size > 0 {
            if self.shared.len() as u64 + size > block_len {
                self.close_shared();
            }
            if !self.shared.is_empty() || self.next_due().is_some() {
                append(&mut self.shared, locator, location, 0, size);
            }
        }
    }

    /// Where the next sample lies, if that is before the end of the current file.
    fn next_due(&self) -> Option<u64> {
        let taken = self.samples.len() + usize::from(!self.shared.is_empty());
        let due = taken as u64 * self.stride;
        (taken < self.plan.blocks && due < self.position).then_some(due)
    }

    fn close_shared(&mut self) {
        if !self.shared.is_empty() {
            self.samples.push(std::mem::take(&mut self.shared));
        }
    }
}

/// A file that cannot be read adds nothing; it is reported when its turn comes to be stored.
fn append(
    sample: &mut Vec<u8>,
    locator: &mut Locator,
    location: Location<'_>,
    offset: u64,
    len: u64,
) {
    let start = sample.len();
    sample.resize(start + len as usize, 0);
    let file = locator.open_file(location);
    if file
        .and_then(|file| file.read_exact_at(&mut sample[start..], offset))
        .is_err()
    {
        sample.truncate(start);
    }
}
