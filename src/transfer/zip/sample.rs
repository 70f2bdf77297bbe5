//! Samples of a zip, to train a dictionary on all of it and not just its start.

use std::fs::File;
use std::io::{self, BufReader, Read};

use ::zip::read::ZipFileEntry;

use super::contents::{Contents, Method};
use super::records::{CentralRecord, LocalHeader};
use crate::archive::SamplePlan;
use crate::transfer::sniff::ReadAt;

/// The beginnings of evenly spread entries, joined into samples of a block's length.
///
/// A compressed entry can only be read from its start, so a zip of a few large ones gives `None`.
pub fn sample(
    file: &File,
    entries: &[ZipFileEntry],
    total_bytes: u64,
    plan: SamplePlan,
) -> Option<Vec<Vec<u8>>> {
    let stride = total_bytes / plan.blocks as u64;
    let (mut samples, mut sample) = (Vec::new(), Vec::new());
    let mut passed = 0_u64;
    for entry in entries {
        passed = passed.saturating_add(entry.size());
        let is_due = passed > stride * samples.len() as u64;
        if is_due && samples.len() < plan.blocks {
            let wanted = plan.block_len - sample.len();
            read_start(file, entry, wanted, &mut sample).ok()?;
            if sample.len() == plan.block_len {
                samples.push(std::mem::take(&mut sample));
            }
        }
    }
    (samples.len() * 2 >= plan.blocks).then_some(samples)
}

fn read_start(
    file: &File,
    entry: &ZipFileEntry,
    length: usize,
    sample: &mut Vec<u8>,
) -> io::Result<usize> {
    let record = CentralRecord::read(file, entry.central_header_start())?;
    let method = Method::from_number(record.method).map_err(io::Error::other)?;
    let local = LocalHeader::read(file, entry.header_start())?;
    let stored = ReadAt::new(file, local.data_start).take(entry.compressed_size());
    let contents = Contents::new(method, BufReader::new(stored), entry.size())?;
    contents.take(length as u64).read_to_end(sample)
}
