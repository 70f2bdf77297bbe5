//! The blocks' bytes, cut wherever any file starts or ends, with a price for each stretch.
//!
//! Every file is then made of whole stretches, so two files share a stretch or none of it. A block
//! that is not cut is one stretch, whose price is in the block table. Only the others are parsed.

use std::ops::Range;

use crate::analysis::meter::Meter;
use crate::analysis::summary::summarise_and_price;
use crate::analysis::{Selection, Statistics, stop_if_cancelled};
use crate::archive::{Archive, BlockNumber, Entry, Error, Result};
use crate::codec::Decoder;
use crate::format::extent::Slice;
use crate::pool;
use crate::progress::Progress;

/// A stretch's number. Those of the blocks that are not cut are the blocks' own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StretchId(pub usize);

/// A stretch as one file uses it.
#[derive(Clone, Copy)]
pub struct Use {
    pub id: StretchId,
    pub len: u32,
    /// How many times in a row the file has these bytes.
    pub times: u64,
    pub bits: u64,
    /// Whether the price is only the block's, divided by length, because the block was not parsed.
    pub is_estimate: bool,
}

/// A block and an offset in it, as one number that sorts by both.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Point(u64);

impl Point {
    const OFFSET_BITS: u32 = 24;

    pub fn new(block: BlockNumber, offset: u32) -> Self {
        Self(block.0 << Self::OFFSET_BITS | u64::from(offset))
    }

    fn block(self) -> BlockNumber {
        BlockNumber(self.0 >> Self::OFFSET_BITS)
    }

    fn offset(self) -> u32 {
        (self.0 % (1 << Self::OFFSET_BITS)) as u32
    }
}

const UNPRICED: u32 = u32::MAX;

pub struct Stretches {
    archive: Archive,
    /// Where each stretch of a block that is cut starts, rising.
    starts: Vec<Point>,
    /// The bits of each of those.
    prices: Vec<u32>,
}

impl Stretches {
    /// Reads the whole index, and no block.
    pub fn find(archive: &Archive, progress: &Progress) -> Result<Self> {
        if archive.entry_count() >= u32::MAX.into() {
            return Err(Error::unsupported(
                "too many entries to work out their costs",
            ));
        }
        progress.start(archive.entry_count());
        let mut starts: Vec<Point> = Vec::new();
        for (_, entry) in archive.walk(&archive.root()?).flatten() {
            stop_if_cancelled(progress)?;
            progress.advance(1);
            for (slice, _) in archive.slices_of(&entry) {
                let Ok(info) = archive.block_info(slice.block) else {
                    continue;
                };
                let inner = [slice.offset, slice.end()].into_iter();
                for cut in inner.filter(|cut| (1..info.raw_bytes).contains(cut)) {
                    let point = Point::new(slice.block, cut);
                    match starts.last() {
                        Some(&last) if last == point => {}
                        Some(last) if last.block() == slice.block => starts.push(point),
                        _ => starts.extend([Point::new(slice.block, 0), point]),
                    }
                }
            }
        }
        starts.sort_unstable();
        starts.dedup();
        starts.shrink_to_fit();
        Ok(Self {
            archive: archive.clone(),
            prices: vec![UNPRICED; starts.len()],
            starts,
        })
    }

    /// Parses the blocks that are cut and `is_wanted`. One that cannot be parsed stays unpriced.
    pub fn price(
        &mut self,
        is_wanted: impl Fn(BlockNumber) -> bool,
        threads: usize,
        progress: &Progress,
    ) -> Result<()> {
        progress.start(self.starts.len() as u64);
        let (archive, mut unpriced) = (&self.archive, &mut self.prices[..]);
        let by_block = self.starts.chunk_by(|a, b| a.block() == b.block());
        let blocks = by_block.filter_map(|starts| {
            progress.advance(starts.len() as u64);
            let prices = unpriced.split_off_mut(..starts.len())?;
            is_wanted(starts[0].block()).then_some((starts, prices))
        });
        let work = |decoder: &mut Decoder, (starts, prices): (&[Point], &mut [u32])| {
            let stored = archive.stored_block(starts[0].block())?;
            let mut meter = Meter::new(starts.iter().map(|start| start.offset()).collect());
            let anatomy = decoder.parse(stored.coded(), |token| meter.take(token));
            if let Ok(found) = anatomy.and_then(|it| meter.prices(decoder, stored.coded(), &it)) {
                prices.copy_from_slice(&found);
            }
            Ok(())
        };
        pool::ordered(threads, blocks, Default::default, work, |done| match done {
            Ok(())
            | Err(Error::Damaged(_) | Error::Unsupported { .. } | Error::Unreadable { .. }) => {
                stop_if_cancelled(progress)
            }
            Err(error) => Err(error),
        })
    }

    /// [`price`](Self::price) for the blocks of `selection`, whose statistics come of the same pass.
    pub fn price_and_summarise(
        &mut self,
        selection: &Selection,
        threads: usize,
        progress: &Progress,
    ) -> Result<Statistics> {
        let (starts, prices) = (&self.starts, &mut self.prices);
        let first_of = |block| starts.partition_point(|start| start.block() < block);
        let starts_of = |block| {
            let own = starts[first_of(block)..].iter();
            let own = own.take_while(|start| start.block() == block);
            own.map(|start| start.offset()).collect()
        };
        let mut keep = |block, found: Vec<u32>| {
            prices[first_of(block)..][..found.len()].copy_from_slice(&found);
        };
        summarise_and_price(
            &self.archive,
            selection,
            &starts_of,
            &mut keep,
            threads,
            progress,
        )
    }

    /// Every [`StretchId`] is below this.
    pub fn count(&self) -> usize {
        self.archive.block_count() as usize + self.starts.len()
    }

    /// Visits the stretches of `entry` in order. Says whether the index could give them all.
    pub fn visit(&self, entry: &Entry, mut visit: impl FnMut(Use)) -> bool {
        let mut is_whole = true;
        for (slice, times) in self.archive.slices_of(entry) {
            is_whole &= self.visit_slice(slice, times, &mut visit);
        }
        is_whole
    }

    /// Visits each slice of `file` as its stretches, with the offset where it first stands.
    pub fn visit_in_place(&self, file: &Entry, mut visit: impl FnMut(u64, &[Use])) {
        let holes = self.archive.holes(file).unwrap_or_default();
        let (mut holes, mut offset, mut own) = (holes.iter().peekable(), 0, Vec::new());
        for (slice, times) in self.archive.slices_of(file) {
            if let Some(hole) = holes.next_if(|hole| hole.start <= offset) {
                offset = hole.end;
            }
            own.clear();
            self.visit_slice(slice, times, &mut |stretch| own.push(stretch));
            visit(offset, &own);
            offset = offset.saturating_add(times.saturating_mul(slice.length.into()));
        }
    }

    fn visit_slice(&self, slice: Slice, times: u64, visit: &mut impl FnMut(Use)) -> bool {
        let Ok(info) = self.archive.block_info(slice.block) else {
            return false;
        };
        let bits = u64::from(info.stored_bytes) * 8;
        let first = (self.starts).partition_point(|&it| it < Point::new(slice.block, slice.offset));
        let rest = &self.starts[first..];
        if rest.first().is_none_or(|it| it.block() != slice.block) {
            let profile = self.archive.profile();
            visit(Use {
                id: StretchId(slice.block.0 as usize),
                len: slice.length,
                times,
                bits,
                // The size of a chunk without tokens is itself only its share of a stream.
                is_estimate: profile.why_no_tokens.is_some() && profile.is_solid(),
            });
            return true;
        }
        let own = ranges(rest, info.raw_bytes).take_while(|it| it.start < slice.end());
        for (index, bytes) in (first..).zip(own) {
            let (len, price) = (bytes.len() as u32, self.prices[index]);
            visit(Use {
                id: StretchId(self.archive.block_count() as usize + index),
                len,
                times,
                bits: match price {
                    UNPRICED => bits * u64::from(len) / u64::from(info.raw_bytes),
                    _ => price.into(),
                },
                is_estimate: price == UNPRICED,
            });
        }
        true
    }
}

/// The stretches of the block of the first of `starts`, from that one on.
fn ranges(starts: &[Point], raw_len: u32) -> impl Iterator<Item = Range<u32>> {
    let block = starts.first().map(|start| start.block());
    let own = starts
        .iter()
        .take_while(move |it| Some(it.block()) == block);
    let offsets = own.map(|start| start.offset());
    let ends = offsets.clone().skip(1).chain([raw_len]);
    offsets.zip(ends).map(|(start, end)| start..end)
}
