//! Whether an input gets a dictionary, how large, and from how many samples.

mod cover;

use self::cover::Trainer;
use crate::codec::{Dictionary, Encoder, Level, Method};

/// Smaller inputs cannot repay a dictionary's two stored copies.
const MIN_INPUT_LEN: u64 = 1 << 20;
const MIN_SAMPLES: usize = 8;
const MAX_SAMPLED_LEN: u64 = 32 << 20;
/// One sample in this many is kept out of training, to measure the saving on.
const HELD_OUT_SHARE: usize = 8;
const MAX_HELD_OUT_LEN: usize = 1 << 20;

/// How many evenly spread blocks of `block_len` bytes [`choose_dictionary`] should get from an input
/// of `total_bytes`; 0 if no dictionary is worth waiting for.
pub fn sample_blocks(level: Level, total_bytes: u64, block_len: usize) -> usize {
    let block_len = block_len.max(1) as u64;
    let blocks = total_bytes / block_len;
    if level == Level::FASTEST || total_bytes < MIN_INPUT_LEN || blocks < 2 * MIN_SAMPLES as u64 {
        return 0;
    }
    let per_dictionary_byte = if level <= Level::DEFAULT { 24 } else { 48 };
    let wanted =
        (dictionary_len(level, total_bytes) as u64 * per_dictionary_byte).min(MAX_SAMPLED_LEN);
    ((wanted / block_len).min(blocks) as usize).max(MIN_SAMPLES)
}

/// Every first read decodes the dictionary and every match in it strains the cache, so it grows
/// only with the input and the level.
pub fn dictionary_len(level: Level, total_bytes: u64) -> usize {
    let (share, most) = match level.get() {
        ..=3 => (512, 256 << 10),
        4 => (384, 256 << 10),
        5..=6 => (384, 512 << 10),
        _ => (256, 1 << 20),
    };
    // The smaller the input, the more of what it shares fits in the first few KiB.
    (total_bytes / share)
        .max((total_bytes / 64).min(64 << 10))
        .min(most) as usize
}

/// Trains on `samples`, and returns the dictionary if it is expected to save more on `total_bytes`
/// of such data than its two stored copies cost.
pub fn choose_dictionary(
    method: Method,
    samples: &[&[u8]],
    total_bytes: u64,
) -> Option<Dictionary> {
    let Method::Lz { level, filters } = method else {
        return None;
    };
    if level == Level::FASTEST || samples.len() < MIN_SAMPLES {
        return None;
    }
    let sampled_len: usize = samples.iter().map(|sample| sample.len()).sum();
    let stride = HELD_OUT_SHARE.max(sampled_len / MAX_HELD_OUT_LEN);
    let (mut held_out, mut trainer) = (Vec::new(), Trainer::new(sampled_len));
    for (index, &sample) in samples.iter().enumerate() {
        if index % stride == stride / 2 {
            held_out.push(sample);
        } else {
            trainer.add(sample, filters);
        }
    }
    let dictionary = Dictionary::new(trainer.select(dictionary_len(level, total_bytes)));
    pays(&dictionary, filters, &held_out, total_bytes).then_some(dictionary)
}

fn pays(dictionary: &Dictionary, filters: bool, held_out: &[&[u8]], total_bytes: u64) -> bool {
    /// Decoding with a dictionary is a little slower, so it must save this share of the output too.
    const LEAST_SHARE: u128 = 200;
    let level = Level::new(2).expect("a level");
    let (mut encoder, mut payload) = (Encoder::new(Method::Lz { level, filters }), Vec::new());
    let mut size = |blocks: &[&[u8]], dictionary| -> u128 {
        let sizes = blocks
            .iter()
            .flat_map(|block| block.chunks(crate::codec::MAX_RAW_LEN))
            .map(|block| {
                encoder.encode(block, dictionary, &mut payload);
                payload.len() as u128
            });
        sizes.sum()
    };
    let (without, with) = (size(held_out, None), size(held_out, Some(dictionary)));
    let saved = without.saturating_sub(with + without / LEAST_SHARE);
    let held_out_len: usize = held_out.iter().map(|sample| sample.len()).sum();
    saved * u128::from(total_bytes) > 2 * size(&[dictionary.bytes()], None) * held_out_len as u128
}
