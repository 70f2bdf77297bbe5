//! The trade between the size of an archive and the work of one read.

use super::{Comparison, encoded_len, lz};
use crate::analysis::sample::Sample;
use crate::analysis::{Selection, ratio, stop_if_cancelled};
use crate::archive::{Archive, Damage, Result};
use crate::codec::{Level, MAX_RAW_LEN};
use crate::pool;
use crate::progress::Progress;

const BLOCK_SIZES: [usize; 6] = [4 << 10, 16 << 10, 64 << 10, 256 << 10, 1 << 20, 4 << 20];
/// Enough for several blocks of the largest size.
const SAMPLE_BYTES: u64 = 24 << 20;

/// What `lz` at the default level makes of the same bytes in blocks of other sizes.
#[derive(Clone, Debug)]
pub struct BlockSizes {
    /// How many bytes were encoded at each size.
    pub sample_bytes: u64,
    /// By rising size, with the archive's own among them.
    pub trials: Vec<BlockSizeTrial>,
    /// Why blocks were left out of the sample.
    pub damage: Vec<Damage>,
}

#[derive(Clone, Copy, Debug)]
pub struct BlockSizeTrial {
    pub block_size: u64,
    pub is_current: bool,
    /// The payloads and headers of the blocks, projected to the whole selection.
    pub projected_bytes: u64,
    /// What reading one byte decodes, on average.
    pub decoded_per_read: u64,
}

/// Re-encodes the selection, or a sample, at several block sizes. Progress counts bytes encoded.
///
/// Large blocks need long stretches, and a few long stretches represent the whole badly. So they
/// give only the change from the present size; the level comes from `schemes`, whose sample is
/// spread widely.
pub fn compare_block_sizes(
    archive: &Archive,
    selection: &Selection,
    schemes: &Comparison,
    threads: usize,
    progress: &Progress,
) -> Result<BlockSizes> {
    let current = archive.block_size().get();
    let stretch_blocks = (MAX_RAW_LEN / current) as u64;
    let sample = Sample::take(archive, selection, SAMPLE_BYTES, stretch_blocks, progress)?;
    let sizes = sizes_to_try(current, sample.total_bytes);
    let dictionary = archive.dictionary()?;

    progress.start(sample.len() * sizes.len() as u64);
    let stretches = &sample.stretches;
    let jobs = (0..sizes.len()).flat_map(|index| stretches.iter().map(move |it| (index, it)));
    let work = |(): &mut (), (index, stretch): (usize, &Vec<u8>)| {
        let blocks = stretch.chunks(sizes[index]);
        let stored_bytes = encoded_len(lz(Level::DEFAULT), blocks, dictionary.as_deref());
        progress.advance(stretch.len() as u64);
        (index, stored_bytes)
    };
    let mut payloads = vec![0; sizes.len()];
    pool::ordered(
        threads,
        jobs,
        || (),
        work,
        |(index, stored_bytes)| {
            payloads[index] += stored_bytes;
            stop_if_cancelled(progress)
        },
    )?;

    let level = schemes
        .default_trial()
        .map_or(0, |trial| schemes.projected_bytes(trial.stored_bytes));
    let scale = ratio(
        level,
        payloads[sizes.partition_point(|&size| size < current)],
    );
    let header_len = ratio(archive.space()?.block_headers, archive.block_count());
    let trial = |(&size, payload): (&usize, u64)| {
        let headers = sample.total_bytes.div_ceil(size as u64) as f64 * header_len;
        BlockSizeTrial {
            block_size: size as u64,
            is_current: size == current,
            projected_bytes: (payload as f64 * scale + headers).round() as u64,
            decoded_per_read: decoded_per_read(sample.total_bytes, size as u64),
        }
    };
    Ok(BlockSizes {
        sample_bytes: sample.len(),
        trials: sizes.iter().zip(payloads).map(trial).collect(),
        damage: sample.damage,
    })
}

/// The usual sizes up to the first that holds everything, and the present one.
fn sizes_to_try(current: usize, total_bytes: u64) -> Vec<usize> {
    let too_small = BLOCK_SIZES.partition_point(|&size| (size as u64) < total_bytes);
    let mut sizes: Vec<_> = BLOCK_SIZES
        .into_iter()
        .take(too_small + 1)
        .chain([current])
        .collect();
    sizes.sort_unstable();
    sizes.dedup();
    sizes
}

/// The size of the block that a byte lies in, averaged over all bytes.
fn decoded_per_read(total_bytes: u64, block_size: u64) -> u64 {
    let tail = total_bytes % block_size;
    let tail_share = ratio(tail, total_bytes);
    (tail as f64 * tail_share + block_size as f64 * (1.0 - tail_share)).round() as u64
}
