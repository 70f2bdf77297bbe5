//! One quick reading of the contents, so that a sample need not be drawn blind.
//!
//! It hashes every page, which tells the duplicates that any block size would find. And it notes
//! *landmarks*: places chosen by their bytes alone, so that both copies of a repeat have the same
//! ones. A block whose landmarks recur has repeats, however far apart they lie.

use std::collections::BTreeMap;
use std::ops::Range;

use twox_hash::XxHash3_64;

use super::choice::{Choice, lz};
use super::contents::{Contents, SliceId};
use crate::analysis::{ratio, stop_if_cancelled};
use crate::archive::{Archive, BlockNumber, BlockReader, Damage, Error, Part, Result};
use crate::codec::{Encoder, Level};
use crate::pool;
use crate::progress::Progress;

/// The smallest block size.
pub(super) const PAGE_LEN: u32 = 4096;
/// One place in 2¹⁰ is a landmark.
const LANDMARK_BITS: u32 = 10;
const LANDMARK_LEN: usize = 32;
/// The least distance between two, so that a run is not all landmarks.
const LANDMARK_GAP: usize = 128;

/// What was learnt of one slice.
pub(super) struct Facts {
    pub page_hashes: Vec<u64>,
    /// Each one's offset in the slice, rising, and its hash.
    landmarks: Vec<(u32, u32)>,
    /// Its block's stored bytes for each original one.
    pub stored_rate: f64,
    /// The same under `lz`, whatever the archive's codec.
    pub lz_rate: f64,
    /// The [`novelty`] of its block.
    pub novelty: f64,
}

impl Facts {
    pub fn landmarks(&self, range: &Range<u32>) -> impl Iterator<Item = u32> {
        let before = |end| self.landmarks.partition_point(|it| it.0 < end);
        let within = &self.landmarks[before(range.start)..before(range.end)];
        within.iter().map(|(_, hash)| *hash)
    }
}

/// The share of these landmarks that are the first of their kind.
pub(super) fn novelty(mut landmarks: Vec<u32>) -> f64 {
    let count = landmarks.len();
    landmarks.sort_unstable();
    landmarks.dedup();
    ratio(landmarks.len() as u64 + 1, count as u64 + 1)
}

pub(super) struct Survey {
    pub contents: Contents,
    /// For each slice; `None` if its block is damaged.
    facts: Vec<Option<Facts>>,
    pub damage: Vec<Damage>,
    /// How much of the selection was read, measured as in [`Contents`].
    pub raw_bytes: u64,
    pub stored_bytes: f64,
    /// Whether any two slices overlap, as only long repeats make them.
    pub has_long_repeats: bool,
}

impl Survey {
    pub fn take(
        archive: &Archive,
        contents: Contents,
        threads: usize,
        progress: &Progress,
    ) -> Result<Self> {
        let mut blocks = BTreeMap::<BlockNumber, Vec<usize>>::new();
        for (index, slice) in contents.slices.iter().enumerate() {
            blocks.entry(slice.block).or_default().push(index);
        }
        // What another codec made of a block says little about what `lz` would.
        let needs_encoder = Choice::of(archive)?.level().is_none();
        let new_state = || {
            let encoder = needs_encoder.then(|| Encoder::new(lz(Level::FASTEST)));
            (archive.block_reader(), encoder)
        };
        let work = |(reader, encoder): &mut (BlockReader, Option<Encoder>), (block, slices)| {
            let mut slices: Vec<usize> = slices;
            slices.sort_by_key(|&index| contents.slices[index].offset);
            let facts = read_block(reader, encoder.as_mut(), block, &slices, &contents);
            (slices, facts)
        };
        let mut facts: Vec<_> = contents.slices.iter().map(|_| None).collect();
        let (mut damage, mut raw_bytes, mut stored_bytes) = (Vec::new(), 0, 0.0);
        let mut has_long_repeats = false;
        let keep = |(slices, found): (Vec<usize>, Result<Vec<Facts>>)| {
            match found {
                Ok(found) => {
                    let mut counted = 0;
                    for (index, found) in slices.into_iter().zip(found) {
                        let slice = contents.slices[index];
                        has_long_repeats |= slice.offset < counted;
                        let length = slice.end().saturating_sub(slice.offset.max(counted));
                        counted = counted.max(slice.end());
                        progress.advance(length.into());
                        raw_bytes += u64::from(length);
                        stored_bytes += f64::from(length) * found.stored_rate;
                        facts[index] = Some(found);
                    }
                }
                Err(Error::Damaged(found)) if found.part != Part::Index => damage.push(found),
                Err(error) => return Err(error),
            }
            stop_if_cancelled(progress)
        };
        pool::ordered(threads, blocks.into_iter(), new_state, work, keep)?;
        Ok(Self {
            contents,
            facts,
            damage,
            raw_bytes,
            stored_bytes,
            has_long_repeats,
        })
    }

    pub fn facts(&self, slice: SliceId) -> Option<&Facts> {
        self.facts[slice.0 as usize].as_ref()
    }

    /// Whether every selected byte was read.
    pub fn is_whole(&self) -> bool {
        self.raw_bytes >= self.contents.raw_bytes
    }
}

fn read_block(
    reader: &mut BlockReader,
    encoder: Option<&mut Encoder>,
    block: BlockNumber,
    slices: &[usize],
    contents: &Contents,
) -> Result<Vec<Facts>> {
    let stored_bytes = reader.archive().block_info(block)?.stored_bytes.into();
    let raw = reader.block(block)?;
    let lz_bytes = encoder.map_or(stored_bytes, |encoder| {
        let mut payload = Vec::new();
        encoder.encode(raw, None, &mut payload);
        payload.len() as u64
    });
    let [stored_rate, lz_rate] = [stored_bytes, lz_bytes].map(|it| ratio(it, raw.len() as u64));
    let mut found = Vec::new();
    for &index in slices {
        let bytes = reader.slice(contents.slices[index])?;
        let pages = bytes.chunks(PAGE_LEN as usize);
        found.push(Facts {
            page_hashes: pages.map(XxHash3_64::oneshot).collect(),
            landmarks: landmarks(bytes),
            stored_rate,
            lz_rate,
            novelty: 1.0,
        });
    }
    let all = found.iter().flat_map(|it| &it.landmarks);
    let novelty = novelty(all.map(|(_, hash)| *hash).collect());
    found.iter_mut().for_each(|it| it.novelty = novelty);
    Ok(found)
}

fn landmarks(bytes: &[u8]) -> Vec<(u32, u32)> {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let (mut found, mut offset) = (Vec::new(), 0);
    while let Some(here) = bytes.get(offset..offset + LANDMARK_LEN) {
        let word = u64::from_le_bytes(*here.first_chunk().expect("eight bytes"));
        if word.wrapping_mul(ODD) >> (u64::BITS - LANDMARK_BITS) == 1 {
            found.push((offset as u32, XxHash3_64::oneshot(here) as u32));
            offset += LANDMARK_GAP;
        }
        offset += 1;
    }
    found
}
