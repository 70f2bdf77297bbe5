//! Training a dictionary: the pieces of the samples that cover most of what the samples share.
//!
//! A string of eight bytes is worth the number of other samples that hold it, since a block finds
//! its own repeats without help. Segments are picked greedily by the worth of their strings, which
//! then drops to nothing. That is the COVER method of Liao, Petri, Moffat and Wirth.
//!
//! For speed only one string in sixteen is counted, chosen by its bytes so that all samples agree, and
//! a segment's worth is brought up to date only when it reaches the top of the heap.

use std::collections::BinaryHeap;
use std::ops::Range;

use crate::codec::lz::encode::text::hash;
use crate::codec::lz::filter::{self, Filter, Kind};
use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

const STRING_LEN: usize = 8;
const SEGMENT_LEN: usize = 1024;

/// What is known of the strings with one hash.
#[derive(Clone, Copy, Default)]
struct Tally {
    samples: u16,
    /// The latest pass over a sample or a segment that met one, so that a pass counts it once.
    stamp: u16,
}

struct Segment {
    sample: usize,
    bytes: Range<usize>,
    strings: Range<usize>,
}

pub struct Trainer<'a> {
    simd: Simd,
    hash_bits: u32,
    tallies: Vec<Tally>,
    stamp: u16,
    /// The hashes of each segment's counted strings.
    strings: Vec<u32>,
    segments: Vec<Segment>,
    samples: Vec<(&'a [u8], Filter)>,
    filtered: Vec<u8>,
}

impl<'a> Trainer<'a> {
    pub fn new(sampled_len: usize) -> Self {
        let hash_bits = (sampled_len / 8).max(1).ilog2().clamp(12, 22);
        Self {
            simd: Simd::detect(),
            hash_bits,
            tallies: vec![Tally::default(); 1 << hash_bits],
            stamp: 0,
            strings: Vec::new(),
            segments: Vec::new(),
            samples: Vec::new(),
            filtered: Vec::new(),
        }
    }

    /// With `filters`, a sample counts as the encoder will see it.
    pub fn add(&mut self, raw: &'a [u8], filters: bool) {
        let simd = self.simd;
        let filter = if filters {
            filter::choose(simd, raw, Kind::of(simd, raw))
        } else {
            Filter::None
        };
        let (sample, first_string) = (self.samples.len(), self.strings.len());
        self.samples.push((raw, filter));
        for (index, bytes) in filtered(simd, raw, filter, &mut self.filtered)
            .chunks(SEGMENT_LEN)
            .enumerate()
        {
            let (start, first) = (index * SEGMENT_LEN, self.strings.len());
            with_kernel!(simd, |kernel| hash_strings(
                kernel,
                bytes,
                self.hash_bits,
                &mut self.strings
            ));
            self.segments.push(Segment {
                sample,
                bytes: start..start + bytes.len(),
                strings: first..self.strings.len(),
            });
        }
        self.visit_distinct(first_string..self.strings.len(), |samples, is_first| {
            *samples = samples.saturating_add(is_first.into())
        });
    }

    /// Visits each string's count of samples, and says whether it is the first visit to that count.
    fn visit_distinct(&mut self, strings: Range<usize>, mut visit: impl FnMut(&mut u16, bool)) {
        self.stamp = self.stamp.wrapping_add(1);
        for &hash in &self.strings[strings] {
            let tally = &mut self.tallies[hash as usize];
            visit(&mut tally.samples, tally.stamp != self.stamp);
            tally.stamp = self.stamp;
        }
    }

    fn worth(&mut self, segment: usize) -> u32 {
        let mut worth = 0;
        self.visit_distinct(
            self.segments[segment].strings.clone(),
            |samples, is_first| {
                worth += u32::from(samples.saturating_sub(1)) * u32::from(is_first);
            },
        );
        worth
    }

    /// About `len` bytes of the best segments, the very best last, where distances are shortest.
    pub fn select(mut self, len: usize) -> Vec<u8> {
        let mut heap: BinaryHeap<_> = (0..self.segments.len())
            .map(|segment| (self.worth(segment), segment))
            .collect();
        let (mut chosen, mut chosen_len) = (Vec::new(), 0);
        while let Some((promised, segment)) = heap
            .pop()
            .filter(|&(worth, _)| worth > 0 && chosen_len < len)
        {
            let worth = self.worth(segment);
            // Taking one that is nearly the best saves most of the updates.
            if worth < promised - promised / 16 {
                heap.push((worth, segment));
                continue;
            }
            self.visit_distinct(self.segments[segment].strings.clone(), |samples, _| {
                *samples = 0
            });
            chosen_len += self.segments[segment].bytes.len();
            chosen.push(segment);
        }
        self.assemble(&chosen, chosen_len)
    }

    /// Copies the segments in the samples' order, so that each sample is filtered once.
    fn assemble(mut self, best_first: &[usize], len: usize) -> Vec<u8> {
        let (mut places, mut place) = (Vec::new(), len);
        for &segment in best_first {
            place -= self.segments[segment].bytes.len();
            places.push((segment, place));
        }
        places.sort_unstable();
        let mut dictionary = vec![0; len];
        for group in places
            .chunk_by(|left, right| self.segments[left.0].sample == self.segments[right.0].sample)
        {
            let (raw, filter) = self.samples[self.segments[group[0].0].sample];
            let sample = filtered(self.simd, raw, filter, &mut self.filtered);
            for &(segment, place) in group {
                let bytes = &sample[self.segments[segment].bytes.clone()];
                dictionary[place..][..bytes.len()].copy_from_slice(bytes);
            }
        }
        dictionary
    }
}

fn filtered<'a>(simd: Simd, raw: &'a [u8], filter: Filter, buffer: &'a mut Vec<u8>) -> &'a [u8] {
    if filter == Filter::None {
        return raw;
    }
    buffer.resize(raw.len(), 0);
    filter.apply(simd, raw, buffer);
    buffer
}

/// Appends the hashes of the strings whose weighted sum of bytes ends in a certain four bits.
#[inline(always)]
fn hash_strings(kernel: impl Kernel, segment: &[u8], bits: u32, hashes: &mut Vec<u32>) {
    let mut padded = [0; SEGMENT_LEN + STRING_LEN];
    padded[..segment.len()].copy_from_slice(segment);
    let mut sums = [0u8; SEGMENT_LEN];
    let string_count = segment.len().saturating_sub(STRING_LEN - 1);
    for (index, sum) in sums[..string_count].iter_mut().enumerate() {
        let term = |offset: usize, weight: u8| padded[index + offset].wrapping_mul(weight);
        *sum = term(0, 1)
            .wrapping_add(term(2, 3))
            .wrapping_add(term(4, 5))
            .wrapping_add(term(5, 2))
            & 15;
    }
    for (index, chunk) in sums.as_chunks().0.iter().enumerate() {
        // No run of one common filler byte (0, space, 0xff) has this sum.
        let mut mask = kernel.equal_mask(chunk, 7);
        while mask != 0 {
            let string = padded[index * 64 + mask.trailing_zeros() as usize..]
                .first_chunk()
                .expect("eight bytes");
            hashes.push(hash(u64::from_le_bytes(*string), STRING_LEN as u32, bits) as u32);
            mask &= mask - 1;
        }
    }
}
