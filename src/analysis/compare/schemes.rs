//! Every scheme on the same blocks.

use super::figures::{self, Figure};
use super::{encoded_len, lz};
use crate::analysis::sample::Sample;
use crate::analysis::{Selection, ratio, stop_if_cancelled, yardstick};
use crate::archive::{Archive, Damage, Result};
use crate::codec::classic::{Alphabet, IntegerCode, Scheme};
use crate::codec::{Codec, Dictionary, Level, Method};
use crate::pool;
use crate::progress::Progress;

/// The slowest encoders take a second or two over this many bytes.
const SAMPLE_BYTES: u64 = 4 << 20;
/// Large blocks raise the sample to this many, so that no one place decides.
const MIN_SAMPLE_BLOCKS: u64 = 4;
/// An encoder runs on about this many bytes between two looks at the cancel flag.
const BATCH_BYTES: usize = 512 << 10;

/// What each scheme made of a sample, and what theory says of it.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// The size of the selection.
    pub total_bytes: u64,
    /// How many of those bytes were encoded.
    pub sample_bytes: u64,
    /// What those take in the archive as it is.
    pub stored_bytes: u64,
    pub trials: Vec<Trial>,
    pub figures: Vec<Figure>,
    /// Why blocks were left out of the sample.
    pub damage: Vec<Damage>,
}

impl Comparison {
    pub fn is_sampled(&self) -> bool {
        self.sample_bytes < self.total_bytes
    }

    /// The size of the whole selection at the rate that stores the sample in `stored_bytes`.
    pub fn projected_bytes(&self, stored_bytes: u64) -> u64 {
        (ratio(stored_bytes, self.sample_bytes) * self.total_bytes as f64).round() as u64
    }

    /// The trial with the settings that `create` has by default.
    pub(super) fn default_trial(&self) -> Option<&Trial> {
        let name = lz_name(Level::DEFAULT);
        self.trials.iter().find(|trial| trial.name == name)
    }
}

/// One scheme's result on the sample.
#[derive(Clone, Debug)]
pub struct Trial {
    pub name: String,
    /// The flags that make an archive so; `None` for a yardstick, which no archive can hold.
    pub flags: Option<String>,
    /// The size of the payloads. No dictionary or code book is counted.
    pub stored_bytes: u64,
}

#[derive(Clone, Copy)]
enum Coder<'a> {
    Codec(Method, Option<&'a Dictionary>),
    Huffman,
    FrequencyRank,
}

impl Coder<'_> {
    fn encoded_len(self, blocks: &[Vec<u8>]) -> u64 {
        let blocks = blocks.iter().map(Vec::as_slice);
        let yardstick = match self {
            Self::Codec(method, dictionary) => return encoded_len(method, blocks, dictionary),
            Self::Huffman => yardstick::huffman,
            Self::FrequencyRank => {
                |block: &[u8]| yardstick::frequency_rank(block, IntegerCode::Gamma)
            }
        };
        blocks
            .map(|block| yardstick(block).into_bytes().len() as u64)
            .sum()
    }
}

fn lz_name(level: Level) -> String {
    format!("lz level {}", level.get())
}

fn contenders(dictionary: Option<&Dictionary>, block_len: usize) -> (Vec<Trial>, Vec<Coder<'_>>) {
    let mut list = Vec::new();
    let mut enter = |name: String, flags: Option<String>, coder| {
        list.push((
            Trial {
                name,
                flags,
                stored_bytes: 0,
            },
            coder,
        ));
    };
    for level in [Level::FASTEST, Level::DEFAULT, Level::SMALLEST] {
        let flags = format!("--level {}", level.get());
        enter(
            lz_name(level),
            Some(flags),
            Coder::Codec(lz(level), dictionary),
        );
    }
    if dictionary.is_some() {
        let name = format!("{}, no dictionary", lz_name(Level::DEFAULT));
        let flags = "--no-dictionary".to_owned();
        enter(name, Some(flags), Coder::Codec(lz(Level::DEFAULT), None));
    }
    let by_matches =
        [Codec::Zl77, Codec::WynerZiv].map(|codec| Scheme::for_blocks(codec, block_len));
    let by_symbols = [Scheme::Interval, Scheme::Recency]
        .map(|scheme| IntegerCode::ALL.map(|code| scheme(Alphabet::BYTES, code)));
    for scheme in by_matches
        .into_iter()
        .flatten()
        .chain(by_symbols.into_iter().flatten())
    {
        let codec = scheme.codec().name();
        let (name, flags) = match scheme {
            Scheme::Interval(_, code) | Scheme::Recency(_, code) => (
                format!("{codec} {}", code.name()),
                format!("--codec {codec} {scheme}"),
            ),
            _ => (codec.to_owned(), format!("--codec {codec}")),
        };
        enter(
            name,
            Some(flags),
            Coder::Codec(Method::Classic(scheme), None),
        );
    }
    enter("Huffman".to_owned(), None, Coder::Huffman);
    enter("frequency rank".to_owned(), None, Coder::FrequencyRank);
    list.into_iter().unzip()
}

/// Encodes the selected bytes, or a sample of them, in every scheme, block by block as they lie
/// in the archive. Progress counts the bytes encoded.
pub fn compare_schemes(
    archive: &Archive,
    selection: &Selection,
    threads: usize,
    progress: &Progress,
) -> Result<Comparison> {
    let block_len = archive.block_size().get();
    let budget = SAMPLE_BYTES.max(MIN_SAMPLE_BLOCKS * block_len as u64);
    let sample = Sample::take(archive, selection, budget, 1, progress)?;
    let dictionary = archive.dictionary()?;
    let (mut trials, coders) = contenders(dictionary.as_deref(), block_len);

    progress.start(sample.len() * coders.len() as u64);
    let batches = sample.stretches.chunks(BATCH_BYTES.div_ceil(block_len));
    let jobs = (0..coders.len()).flat_map(|index| batches.clone().map(move |batch| (index, batch)));
    let work = |(): &mut (), (index, batch): (usize, &[Vec<u8>])| {
        let stored_bytes = coders[index].encoded_len(batch);
        progress.advance(batch.iter().map(|block| block.len() as u64).sum());
        (index, stored_bytes)
    };
    pool::ordered(
        threads,
        jobs,
        || (),
        work,
        |(index, stored_bytes)| {
            trials[index].stored_bytes += stored_bytes;
            stop_if_cancelled(progress)
        },
    )?;
    Ok(Comparison {
        total_bytes: sample.total_bytes,
        sample_bytes: sample.len(),
        stored_bytes: sample.stored_bytes,
        trials,
        figures: figures::of(&sample.stretches, progress)?,
        damage: sample.damage,
    })
}
