//! Encoding a block: filter, find matches, spell them as tokens, write the arrays.

mod arrays;
mod chains;
mod greedy;
mod lazy;
mod optimal;
pub(super) mod price;
pub mod spelling;
pub(super) mod text;
mod tree;

use std::sync::OnceLock;

pub use text::Sequence;

use self::arrays::Arrays;
use self::chains::{Chains, DictionaryChains, Link};
use self::spelling::Spelling;
use self::text::{PADDING, Text};
use self::tree::Trees;
use super::filter::{self, Filter};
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
    greedy: Chains<u16>,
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

    /// Appends the payload, and returns whether a match reaches into the dictionary.
    pub fn encode(
        &mut self,
        level: Level,
        filters: bool,
        raw: &[u8],
        dictionary: Option<&Dictionary>,
        payload: &mut Vec<u8>,
    ) -> bool {
        let (simd, level) = (self.simd, level.get());
        let dictionary =
            dictionary.filter(|dictionary| level > 1 && !dictionary.bytes().is_empty());
        let filter = if filters && level > 1 {
            filter::choose(simd, raw)
        } else {
            Filter::None
        };
        let text = load(simd, &mut self.window, dictionary, raw, filter);
        let sequences = &mut self.sequences;
        sequences.clear();
        let priced;
        let (spelling, distance_mode) = match level {
            1 => {
                with_kernel!(simd, |kernel| greedy::parse(
                    kernel,
                    text,
                    &mut self.greedy,
                    sequences
                ));
                (Spelling::fast(), DistanceMode::Plain)
            }
            2..=6 => {
                let chains = dictionary.map(chains_of);
                if raw.len() <= 1 << u16::BITS {
                    parse_lazily(simd, level, text, chains, &mut self.narrow, sequences);
                } else {
                    parse_lazily(simd, level, text, chains, &mut self.wide, sequences);
                }
                (Spelling::general(), DistanceMode::Symbols)
            }
            _ => {
                let (depth, passes) = [
                    (8, 1),
                    (16, 2),
                    (tune!("OD", 48) as usize, tune!("OP", 3) as usize),
                ][usize::from(level - 7)];
                let trees = dictionary.map(|dictionary| trees_of(simd, dictionary));
                let effort = optimal::Effort { depth, passes };
                priced = optimal::parse(
                    simd,
                    text,
                    trees,
                    effort,
                    &mut self.optimal,
                    &mut self.buffers,
                    sequences,
                );
                (&priced, DistanceMode::Symbols)
            }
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
            payload,
        );
        dictionary.is_some() && reaches_before_block(sequences)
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
    text: Text<'_>,
    chains: Option<&DictionaryChains>,
    tables: &mut lazy::Tables<L>,
    sequences: &mut Vec<Sequence>,
) {
    macro_rules! parse {
        ($short:expr, $long:expr, $dictionary:expr, $lazy:expr) => {
            with_kernel!(simd, |kernel| {
                let effort = lazy::Effort {
                    short_depth: $short,
                    long_depth: $long,
                    dictionary_depth: $dictionary,
                    lazy_below: $lazy,
                };
                lazy::parse(kernel, text, chains, effort, tables, sequences)
            })
        };
    }
    match level {
        2 => parse!(1, 0, 1, 0),
        3 => parse!(1, 1, 1, 0),
        4 => parse!(1, 1, 1, tune!("LZ", 16) as usize),
        5 => parse!(2, 3, 3, 32),
        _ => parse!(6, 12, 12, 64),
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
