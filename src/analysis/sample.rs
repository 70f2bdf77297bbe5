//! Evenly spread samples of a selection's original bytes.

use super::{Selection, block, stop_if_cancelled};
use crate::archive::{Archive, Damage, Error, Part, Result};
use crate::codec::{Decoder, MAX_RAW_LEN};
use crate::progress::Progress;

/// Stretches of consecutive selected bytes. A small selection is in it whole.
pub(super) struct Sample {
    pub(super) stretches: Vec<Vec<u8>>,
    /// The size of the selection.
    pub(super) total_bytes: u64,
    /// What the stretches take in the archive.
    pub(super) stored_bytes: u64,
    /// Why blocks were left out.
    pub(super) damage: Vec<Damage>,
}

impl Sample {
    /// About `budget` bytes, in stretches of `stretch_blocks` blocks each.
    pub(super) fn take(
        archive: &Archive,
        selection: &Selection,
        budget: u64,
        stretch_blocks: u64,
        progress: &Progress,
    ) -> Result<Self> {
        let total_bytes = selection.raw_bytes(archive)?;
        let available = selection.len().div_ceil(stretch_blocks);
        let share = super::ratio(budget, total_bytes).min(1.0);
        let wanted = (available as f64 * share).ceil() as u64;
        let mut sample = Self {
            stretches: Vec::new(),
            total_bytes,
            stored_bytes: 0,
            damage: Vec::new(),
        };
        let (mut reader, mut decoder) = (archive.block_reader(), Decoder::new());
        for step in 0..wanted {
            // The middle one of each of `wanted` equal parts.
            let first = (2 * step + 1) * available / (2 * wanted) * stretch_blocks;
            let mut stretch = Vec::new();
            for index in first..selection.len().min(first + stretch_blocks) {
                stop_if_cancelled(progress)?;
                // Earlier updates may have written larger blocks than the caller reckons with.
                if stretch.len() >= MAX_RAW_LEN {
                    break;
                }
                let portion = selection.portion(index);
                let parsed = block::parse(archive, &mut decoder, portion, |_| {});
                match parsed.and_then(|parsed| Ok((parsed, reader.block(portion.block)?))) {
                    Ok((parsed, bytes)) => {
                        sample.stored_bytes += parsed.row.counts.stored_bytes;
                        for range in portion.within(bytes.len()) {
                            stretch.extend_from_slice(&bytes[range]);
                        }
                    }
                    Err(Error::Damaged(damage)) if damage.part != Part::Index => {
                        sample.damage.push(damage)
                    }
                    Err(error) => return Err(error),
                }
            }
            sample
                .stretches
                .extend(Some(stretch).filter(|it| !it.is_empty()));
        }
        Ok(sample)
    }

    pub(super) fn len(&self) -> u64 {
        self.stretches.iter().map(|it| it.len() as u64).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::archive::{BlockSize, Metadata, Timestamp, WriteOptions, Writer};

    #[test]
    fn a_sample_is_spread_evenly_or_is_the_whole() {
        let numbered: Vec<u8> = (0..12).flat_map(|block| [block; 4096]).collect();
        let options = WriteOptions::new().block_size(BlockSize::new(4096).unwrap());
        let mut writer = Writer::new(Vec::new(), &options).unwrap();
        let metadata = Metadata::new(0o644, Timestamp::new(0, 0));
        writer
            .add_file("file", &metadata, numbered.as_slice())
            .unwrap();
        let archive = Archive::from_bytes(writer.finish().unwrap().0).unwrap();
        let take = |budget, stretch_blocks| {
            let (whole, progress) = (Selection::whole(&archive), Progress::new());
            Sample::take(&archive, &whole, budget, stretch_blocks, &progress).unwrap()
        };

        let sample = take(3 * 4096, 1);
        assert_eq!(sample.stretches, [[2; 4096], [6; 4096], [10; 4096]]);
        assert_eq!((sample.len(), sample.total_bytes), (3 * 4096, 12 * 4096));
        assert_eq!(take(4 * 4096, 4).stretches, [&numbered[4 * 4096..8 * 4096]]);
        assert_eq!(take(1 << 20, 5).stretches.concat(), numbered);
    }
}
