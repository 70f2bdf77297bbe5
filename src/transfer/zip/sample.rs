//! Samples of a zip, to train a dictionary on all of it and not just its start.

use std::io::Read;

use crate::archive::SamplePlan;
use crate::foreign::zip::read::Zip;
use crate::progress::Progress;

/// The beginnings of evenly spread entries, joined into samples of a block's length.
///
/// A compressed entry can only be read from its start, so a zip of a few large ones gives `None`.
pub fn sample(zip: &Zip<'_>, total_bytes: u64, plan: SamplePlan) -> Option<Vec<Vec<u8>>> {
    let stride = total_bytes / plan.blocks as u64;
    let (mut samples, mut sample) = (Vec::new(), Vec::new());
    let uncounted = Progress::new();
    let mut passed = 0_u64;
    for entry in zip.entries() {
        passed = passed.saturating_add(entry.size.least);
        let is_due = passed > stride * samples.len() as u64;
        if is_due && samples.len() < plan.blocks {
            let wanted = plan.block_len - sample.len();
            let mut start = zip.open(entry, &uncounted).ok()?.take(wanted as u64);
            start.read_to_end(&mut sample).ok()?;
            if sample.len() == plan.block_len {
                samples.push(std::mem::take(&mut sample));
            }
        }
    }
    (samples.len() * 2 >= plan.blocks).then_some(samples)
}
