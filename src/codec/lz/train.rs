//! Training a dictionary: the pieces of the samples that cover most of what the samples share.
//!
//! A string of eight bytes is worth the number of other samples that hold it, since a block finds
//! its own repeats without help. Segments are picked greedily by the worth of their strings, which
//! then drops to nothing. That is the COVER method of Liao, Petri, Moffat and Wirth.
//!
//! For speed only one string in a few is counted, chosen by its hash so that all samples agree, and
//! a segment's worth is brought up to date only when it reaches the top of the heap.

use std::collections::BinaryHeap;

use super::encode::text::hash;
use super::filter::{self, Filter};
use super::simd::Simd;
use crate::codec::{Dictionary, Encoder, Level, Method};

/// Smaller inputs cannot repay a dictionary's two stored copies.
const MIN_INPUT_LEN: u64 = 1 << 20;
const MIN_SAMPLES: usize = 8;
const MAX_SAMPLED_LEN: u64 = 32 << 20;
const STRING_LEN: usize = 8;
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
    let per_dictionary_byte = if level.get() <= 4 {
        tune!("SF", 32) as u64
    } else {
        64
    };
    let wanted =
        (dictionary_len(level, total_bytes) as u64 * per_dictionary_byte).min(MAX_SAMPLED_LEN);
    ((wanted / block_len).min(blocks) as usize).max(MIN_SAMPLES)
}

/// Every first read decodes the dictionary and every match in it strains the cache, so it grows
/// only with the input and the level.
pub fn dictionary_len(level: Level, total_bytes: u64) -> usize {
    let (share, most) = match level.get() {
        ..=4 => (tune!("DS", 512) as u64, (tune!("DM", 256) as u64) << 10),
        5..=6 => (384, 512 << 10),
        _ => (tune!("DS", 192) as u64, 1 << 20),
    };
    // The smaller the input, the more of what it shares is in the first few KiB.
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

/// What is known of the strings with one hash.
#[derive(Clone, Copy, Default)]
struct Tally {
    samples: u16,
    /// The latest sample that held one, counted from 1 and wrapping.
    latest_sample: u16,
}

struct Segment<'a> {
    sample: usize,
    bytes: std::ops::Range<usize>,
    strings: std::ops::Range<usize>,
    raw: &'a [u8],
}

struct Trainer<'a> {
    hash_bits: u32,
    tallies: Vec<Tally>,
    /// The hashes of each segment's counted strings.
    strings: Vec<u32>,
    segments: Vec<Segment<'a>>,
    filters: Vec<Filter>,
    filtered: Vec<u8>,
}

impl<'a> Trainer<'a> {
    fn new(sampled_len: usize) -> Self {
        let hash_bits = ((sampled_len >> tune!("TS", 3)).max(1).ilog2() as i32 + tune!("TB", 0))
            .clamp(12, 22) as u32;
        Self {
            hash_bits,
            tallies: vec![Tally::default(); 1 << hash_bits],
            strings: Vec::new(),
            segments: Vec::new(),
            filters: Vec::new(),
            filtered: Vec::new(),
        }
    }

    fn add(&mut self, raw: &'a [u8], filters: bool) {
        let simd = Simd::detect();
        let segment_len = tune!("SL", 1024) as usize;
        let filter = if filters {
            filter::choose(simd, raw)
        } else {
            Filter::None
        };
        let sample = self.filters.len();
        self.filters.push(filter);
        self.filtered.resize(raw.len(), 0);
        filter.apply(simd, raw, &mut self.filtered);
        let stamp = (sample as u16).wrapping_add(1);
        let mut hashes = [0u32; 4096];
        let shift = tune!("TS", 3) as u32;
        for (index, segment) in self.filtered.chunks(segment_len).enumerate() {
            let mut count = 0;
            for string in segment.array_windows::<STRING_LEN>() {
                let hash = hash(
                    u64::from_le_bytes(*string),
                    tune!("TK", 8) as u32,
                    self.hash_bits + shift,
                );
                hashes[count % 4096] = hash as u32;
                count += usize::from(hash >> self.hash_bits == 1);
            }
            let first = self.strings.len();
            let mut kept = 0;
            for slot in 0..count {
                let hash = hashes[slot % 4096] & ((1 << self.hash_bits) - 1);
                let tally = &mut self.tallies[hash as usize];
                tally.samples = tally
                    .samples
                    .saturating_add((tally.latest_sample != stamp).into());
                tally.latest_sample = stamp;
                hashes[kept % 4096] = hash;
                kept += 1;
            }
            self.strings.extend_from_slice(&hashes[..kept]);
            let start = index * segment_len;
            self.segments.push(Segment {
                sample,
                bytes: start..start + segment.len(),
                strings: first..self.strings.len(),
                raw,
            });
        }
    }

    /// The worth of a segment's distinct strings.
    fn worth(&mut self, segment: usize, stamp: u16) -> u32 {
        let mut worth = 0;
        for &hash in &self.strings[self.segments[segment].strings.clone()] {
            let tally = &mut self.tallies[hash as usize];
            worth += u32::from(tally.samples.saturating_sub(tune!("TM", 1) as u16))
                * u32::from(tally.latest_sample != stamp);
            tally.latest_sample = stamp;
        }
        worth
    }

    /// The best segments, the very best last, where distances are shortest.
    fn select(mut self, len: usize) -> Vec<u8> {
        let mut stamp = self.filters.len() as u16;
        let mut worth = |trainer: &mut Self, segment| {
            stamp = stamp.wrapping_add(1);
            trainer.worth(segment, stamp)
        };
        let mut heap: BinaryHeap<(u32, usize)> = (0..self.segments.len())
            .map(|segment| (worth(&mut self, segment), segment))
            .collect();
        let (mut chosen, mut chosen_len) = (Vec::new(), 0);
        while let Some((_, segment)) = heap
            .pop()
            .filter(|&(worth, _)| worth > 0 && chosen_len < len)
        {
            let current = worth(&mut self, segment);
            if heap.peek().is_some_and(|&(next, _)| current < next) {
                heap.push((current, segment));
                continue;
            }
            for &hash in &self.strings[self.segments[segment].strings.clone()] {
                self.tallies[hash as usize].samples = 0;
            }
            chosen_len += self.segments[segment].bytes.len();
            chosen.push(segment);
        }
        let mut dictionary = Vec::new();
        for &segment in chosen.iter().rev() {
            let Segment {
                sample,
                ref bytes,
                raw,
                ..
            } = self.segments[segment];
            let filter = self.filters[sample];
            if filter == Filter::None {
                dictionary.extend_from_slice(&raw[bytes.clone()]);
            } else {
                self.filtered.resize(raw.len(), 0);
                filter.apply(Simd::detect(), raw, &mut self.filtered);
                dictionary.extend_from_slice(&self.filtered[bytes.clone()]);
            }
        }
        dictionary
    }
}
