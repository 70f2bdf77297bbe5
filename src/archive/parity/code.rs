//! Reed–Solomon over sectors, a batch at a time.
//!
//! The crate's encoder wants all of a codeword at once. But the code is linear: it transforms each
//! stretch of `span` sectors alone, adds the results up, and transforms the sum back. So only the
//! sum needs keeping, and a group can be far larger than the memory that it takes.

use std::convert::Infallible;

use reed_solomon_simd::engine::{DefaultEngine, Engine, ShardsRefMut, utils};
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};

use crate::format::parity::{SECTOR_LEN, Sector, Shape};
use crate::pool;

pub const BLANK: Sector = [0; SECTOR_LEN as usize];
/// The crate works on 64 bytes at a time, and each such column is a code of its own.
const COLUMN_LEN: usize = 64;
/// What a decoder may hold. A long codeword is decoded in strips of fewer columns.
const DECODER_BYTES: usize = 16 << 20;

/// The parity of the sectors that have been added, before its last transform.
pub struct Sums {
    shape: Shape,
    /// `span` sectors for each lane; none until it has had any.
    lanes: Vec<Vec<Sector>>,
}

impl Sums {
    pub fn new(shape: Shape) -> Self {
        let lanes = vec![Vec::new(); shape.lanes];
        Self { shape, lanes }
    }

    /// Adds sectors, each with its number. They come in order.
    pub fn add<'a>(
        &mut self,
        sectors: impl Iterator<Item = (usize, &'a Sector)> + Clone + Sync,
        threads: usize,
    ) {
        let shape = self.shape;
        let add_lane = |stretch: &mut Vec<Sector>, (lane, sum): (usize, &mut Vec<Sector>)| {
            let own = sectors.clone().filter(|it| it.0 % shape.lanes == lane);
            let own = Vec::from_iter(own.map(|(number, sector)| (shape.position(number), sector)));
            for together in own.chunk_by(|a, b| a.0 / shape.span == b.0 / shape.span) {
                stretch.clear();
                stretch.resize(shape.span, BLANK);
                for &(position, sector) in together {
                    stretch[position % shape.span] = *sector;
                }
                let first_point = (together[0].0 / shape.span + 1) * shape.span;
                let (span, engine) = (shape.span, DefaultEngine::new());
                engine.ifft(&mut shards(stretch), 0, span, span, first_point);
                add_or_take(sum, stretch);
            }
        };
        let lanes = self.lanes.iter_mut().enumerate();
        let Ok(()) = pool::ordered(threads, lanes, Vec::new, add_lane, Ok::<(), Infallible>);
    }

    /// Adds all that `other` has had, which must have the same lanes and span.
    pub fn join(&mut self, other: Self) {
        for (sum, mut more) in self.lanes.iter_mut().zip(other.lanes) {
            add_or_take(sum, &mut more);
        }
    }

    /// The first `rows` parity sectors of each lane.
    pub fn into_parity(mut self, rows: usize) -> Vec<Vec<Sector>> {
        for lane in &mut self.lanes {
            lane.resize(self.shape.span, BLANK);
            DefaultEngine::new().fft(&mut shards(lane), 0, self.shape.span, rows, 0);
            lane.truncate(rows);
            lane.shrink_to_fit();
        }
        self.lanes
    }
}

fn add_or_take(sum: &mut Vec<Sector>, more: &mut Vec<Sector>) {
    match sum.is_empty() {
        true => std::mem::swap(sum, more),
        false => sum
            .iter_mut()
            .zip(more)
            .for_each(|(sum, more)| xor(sum, more)),
    }
}

fn shards(sectors: &mut [Sector]) -> ShardsRefMut<'_> {
    let count = sectors.len();
    let columns = sectors.as_flattened_mut().as_chunks_mut().0;
    ShardsRefMut::new(count, BLANK.len() / COLUMN_LEN, columns)
}

pub fn xor(sector: &mut Sector, other: &Sector) {
    utils::xor(sector.as_chunks_mut().0, other.as_chunks().0);
}

/// What must be added to each of one lane's `suspects` to put it right, if all else in it is right.
///
/// A row's *syndrome* is the parity as stored plus the parity of the lane as it is now. That is the
/// parity of a lane that holds just the errors, so the sound sectors need not be read again.
/// `None` if there are fewer syndromes than suspects.
pub fn errors(
    shape: Shape,
    suspects: &[usize],
    syndromes: &[(usize, Sector)],
) -> Option<Vec<Sector>> {
    let points = (shape.span + shape.cycle).next_power_of_two();
    let strip_len = (DECODER_BYTES / points).clamp(COLUMN_LEN, BLANK.len());
    let mut is_suspect = vec![false; shape.cycle];
    for &sector in suspects {
        is_suspect[shape.position(sector)] = true;
    }
    let engine = DefaultEngine::new();
    let mut decoder =
        HighRateDecoder::new(shape.cycle, shape.span, strip_len, engine, None).ok()?;
    let mut errors = vec![BLANK; suspects.len()];
    for strip in (0..BLANK.len())
        .step_by(strip_len)
        .map(|at| at..at + strip_len)
    {
        for position in (0..shape.cycle).filter(|&position| !is_suspect[position]) {
            decoder
                .add_original_shard(position, &BLANK[..strip_len])
                .ok()?;
        }
        for (row, syndrome) in syndromes {
            decoder
                .add_recovery_shard(*row, &syndrome[strip.clone()])
                .ok()?;
        }
        let decoded = decoder.decode().ok()?;
        for (error, &sector) in errors.iter_mut().zip(suspects) {
            error[strip.clone()]
                .copy_from_slice(decoded.restored_original(shape.position(sector))?);
        }
    }
    Some(errors)
}

#[cfg(test)]
mod tests {
    use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

    use super::*;

    #[test]
    fn sums_of_batches_are_the_parity_that_the_crate_makes_of_the_whole() {
        let mut random = fastrand::Rng::with_seed(17);
        let mut sectors = vec![BLANK; 61];
        random.fill(sectors.as_flattened_mut());
        for (lanes, span, first_position, cycle) in [(1, 1, 0, 61), (3, 4, 0, 21), (2, 8, 19, 38)] {
            let shape = Shape {
                lanes,
                span,
                first_position,
                cycle,
            };
            let (mut sums, mut later) = (Sums::new(shape), Sums::new(shape));
            sums.add(sectors.iter().enumerate().take(7), 1);
            sums.add(sectors.iter().enumerate().take(40).skip(7), 2);
            later.add(sectors.iter().enumerate().skip(40), 3);
            sums.join(later);
            let rows = span.min(5);
            for (lane, parity) in sums.into_parity(rows).iter().enumerate() {
                let mut codeword = vec![BLANK; cycle];
                for sector in (lane..sectors.len()).step_by(lanes) {
                    codeword[shape.position(sector)] = sectors[sector];
                }
                let engine = DefaultEngine::new();
                let mut encoder =
                    HighRateEncoder::new(cycle, span, BLANK.len(), engine, None).unwrap();
                codeword
                    .iter()
                    .for_each(|it| encoder.add_original_shard(it).unwrap());
                let whole = encoder.encode().unwrap();
                assert!(
                    whole
                        .recovery_iter()
                        .take(rows)
                        .eq(parity.iter().map(|it| &it[..]))
                );
            }
        }
    }
}
