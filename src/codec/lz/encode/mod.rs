//! Encoding a block: filter, find matches, spell them as tokens, write the arrays.

mod arrays;
mod chains;
mod lazy;
mod levels;
mod noise;
mod optimal;
pub(super) mod price;
pub mod spelling;
pub(super) mod text;
mod tree;

use std::sync::OnceLock;

pub use text::Sequence;

use self::arrays::Arrays;
use self::chains::{DictionaryChains, Link};
use self::spelling::Spelling;
use self::text::{PADDING, Text};
use self::tree::Trees;

use super::filter::{self, Filter, Kind};
use super::payload::{DistanceMode, Header};
use super::simd::{Simd, with_kernel};
use super::window::Window;
use crate::codec::{Dictionary, Level};

/// A dictionary's match tables. Each is built by the first encoder that needs it.
#[derive(Debug, Default)]
pub struct DictionaryTables {
    chains: OnceLock<DictionaryChains>,
    trees: OnceLock<Trees>,
}

/// One thread's tables and buffers. None is allocated before it is needed.
#[derive(Default)]
pub struct Encoder {
    simd: Simd,
    window: Window,

    narrow: lazy::Tables<u16>,
    wide: lazy::Tables<u32>,
    optimal: optimal::Tables,
    sequences: Vec<Sequence>,
    buffers: arrays::Buffers,
}

impl Encoder {
    pub fn new(simd: Simd) -> Self {
        Self {
            simd,
            ..Self::default()
        }
    }

    /// Appends the payload, and returns whether a match reaches into the dictionary. For noise it
    /// appends nothing and returns `None`.
    pub fn encode(
        &mut self,
        level: Level,
        filters: bool,
        raw: &[u8],
        dictionary: Option<&Dictionary>,
        payload: &mut Vec<u8>,
    ) -> Option<bool> {
        self.sequences.clear();
        let (simd, level) = (self.simd, level.get());
        let dictionary =
            dictionary.filter(|dictionary| level > 1 && !dictionary.bytes().is_empty());
        let kind = Kind::of(simd, raw);
        let filter = if filters && level > 1 {
            filter::choose(simd, raw, kind)
        } else {
            Filter::None
        };
        // A ramp or a sweep uses all byte values evenly and never repeats, until it is filtered.
        if filter.planes().is_none() && noise::is_noise(simd, raw) {
            return None;
        }
        let text = load(simd, &mut self.window, dictionary, raw, filter);
        let sequences = &mut self.sequences;
        let priced;
        let is_narrow = raw.len() <= 1 << u16::BITS;
        let spelling = match level {
            ..=levels::LAST_LAZY => {
                let chains = dictionary.map(chains_of);
                if is_narrow {
                    parse_lazily(simd, level, kind, text, chains, &mut self.narrow, sequences);
                } else {
                    parse_lazily(simd, level, kind, text, chains, &mut self.wide, sequences);
                }
                if level == 1 {
                    Spelling::fast()
                } else {
                    Spelling::general()
                }
            }
            _ => {
                let trees = dictionary.map(|dictionary| trees_of(simd, dictionary));
                let effort = levels::optimal_effort(level, kind);
                priced = optimal::parse(
                    simd,
                    text,
                    trees,
                    effort,
                    &mut self.optimal,
                    &mut self.buffers,
                    sequences,
                );
                &priced
            }
        };
        let distance_mode = if level == 1 && is_narrow {
            DistanceMode::Plain
        } else {
            DistanceMode::Symbols
        };
        Header {
            codebook: spelling.codebook,
            distance_mode,
            filter,
        }
        .write(payload);
        Arrays::new(text, sequences, spelling, &mut self.buffers).write(
            simd,
            distance_mode,
            levels::least_saving(level, kind),
            payload,
        );
        Some(dictionary.is_some() && reaches_before_block(sequences))
    }

    /// The latest block's matches, on which the codebooks are tuned.
    #[cfg(feature = "internals")]
    pub fn sequences(&self) -> &[Sequence] {
        &self.sequences
    }
}

/// Puts the filtered block after the dictionary.
fn load<'a>(
    simd: Simd,
    window: &'a mut Window,
    dictionary: Option<&Dictionary>,
    raw: &[u8],
    filter: Filter,
) -> Text<'a> {
    let bytes = window.prepare(dictionary, raw.len() + PADDING);
    let start = bytes.len() - raw.len() - PADDING;
    let (block, padding) = bytes[start..].split_at_mut(raw.len());
    filter.apply(simd, raw, block);
    padding.fill(0);
    Text::new(bytes, start)
}

/// Each level gets a copy of the parser in which its effort is constant.
fn parse_lazily<L: Link>(
    simd: Simd,
    level: u8,
    kind: Kind,
    text: Text<'_>,
    chains: Option<&DictionaryChains>,
    tables: &mut lazy::Tables<L>,
    sequences: &mut Vec<Sequence>,
) {
    let thrift = levels::lazy_thrift(level, kind, text.block());
    macro_rules! parse {
        ($level:literal) => {
            with_kernel!(simd, |kernel| lazy::parse(
                kernel,
                text,
                chains,
                levels::lazy_effort($level, kind),
                thrift,
                tables,
                sequences
            ))
        };
    }
    match level {
        1 => parse!(1),
        2 => parse!(2),
        3 => parse!(3),
        4 => parse!(4),
        5 => parse!(5),
        _ => parse!(6),
    }
}

fn padded(dictionary: &Dictionary) -> Vec<u8> {
    [dictionary.bytes(), &[0; PADDING]].concat()
}

fn chains_of(dictionary: &Dictionary) -> &DictionaryChains {
    dictionary
        .tables
        .chains
        .get_or_init(|| DictionaryChains::new(Text::new(&padded(dictionary), 0)))
}

fn trees_of(simd: Simd, dictionary: &Dictionary) -> &Trees {
    dictionary.tables.trees.get_or_init(|| {
        let bytes = padded(dictionary);
        with_kernel!(simd, |kernel| Trees::of_dictionary(
            kernel,
            Text::new(&bytes, 0)
        ))
    })
}

fn reaches_before_block(sequences: &[Sequence]) -> bool {
    let mut position = 0;
    sequences.iter().any(|sequence| {
        position += sequence.run + sequence.length;
        sequence.distance > position - sequence.length
    })
}
