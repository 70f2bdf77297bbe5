//! Samples of an uncompressed tar, to train a dictionary on all of it and not just its start.

use std::io::{self, Read};

use crate::archive::SamplePlan;
use crate::foreign::tar::{BLOCK_LEN, header};
use crate::source::{ReadAt, Source};

/// Evenly spread stretches of `file`, less their headers and padding, which no block will hold.
pub fn sample(file: &dyn Source, plan: SamplePlan) -> io::Result<Vec<Vec<u8>>> {
    let stride = file.size() / plan.blocks as u64 / BLOCK_LEN as u64 * BLOCK_LEN as u64;
    let mut stretch = Vec::new();
    let take_sample = |index: u64| {
        stretch.clear();
        let mut reader = ReadAt::new(file, index * stride).take(plan.block_len as u64);
        reader.read_to_end(&mut stretch)?;
        let blocks = stretch.chunks(BLOCK_LEN);
        let data = blocks.filter(|block| !header::starts_with_header(block));
        Ok(data.flat_map(without_padding).copied().collect())
    };
    (0..plan.blocks as u64).map(take_sample).collect()
}

fn without_padding(block: &[u8]) -> &[u8] {
    let last = block.iter().rposition(|&byte| byte != 0);
    &block[..last.map_or(0, |last| last + 1)]
}
