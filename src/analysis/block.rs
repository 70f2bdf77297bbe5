//! One block, parsed from its stored bytes.

use std::sync::Arc;

use super::cut::{Layout, cut};
use super::frequencies::looks_random;
use super::selection::Portion;
use super::summary::{Accumulator, Statistics};
use super::{Counts, ratio};
use crate::archive::{Archive, BlockNumber, Damage, Error, Part, Result};
use crate::codec::{Codec, Coded, DecodeError, Decoder, Dictionary, Token, classic};

/// Fewer bytes than this cannot be told from random ones by their frequencies.
pub(super) const MIN_BYTES_TO_JUDGE: u64 = 256;
/// Coded bytes that keep this share of their size count as incompressible.
const INCOMPRESSIBLE_RATIO: f64 = 0.95;

/// A block's figures, without the distributions.
#[derive(Clone, Debug)]
pub struct BlockRow {
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "the program lists blocks")
    )]
    pub block: BlockNumber,
    pub codec: Codec,
    /// Where the payload lies in the archive.
    pub archive_offset: u64,
    pub filter: Option<String>,
    pub counts: Counts,
}

/// What parsing a portion of a block yields beside its tokens.
pub(super) struct Parsed {
    pub(super) row: BlockRow,
    /// Whether other bytes than the selected ones lie in the block.
    pub(super) is_shared: bool,
    layout: Layout,
    literal_bits: Option<[u8; 256]>,
}

/// Reports the tokens of `portion`, cut to its ranges, and counts them.
pub(super) fn parse(
    archive: &Archive,
    decoder: &mut Decoder,
    portion: Portion<'_>,
    mut visit: impl FnMut(Token),
) -> Result<Parsed> {
    let archive_offset = archive.block_info(portion.block)?.archive_offset;
    let stored = archive.stored_block(portion.block)?;
    let coded = stored.coded();
    let raw_len = portion.len_within(coded.raw_len);
    let is_shared = raw_len < coded.raw_len;

    let has_dictionary = coded.dictionary.is_some();
    let (mut counts, mut noise_bytes) = (Counts::default(), 0);
    let count = |token| {
        counts.count(token, has_dictionary);
        noise_bytes += noise_in(token);
        visit(token);
    };
    let parsed = if is_shared {
        let mut tokens = Vec::new();
        let anatomy = decoder.parse(coded, |token| tokens.push(token));
        anatomy.map(|it| (cut(&tokens, &it, portion, coded.raw_len, count), it))
    } else {
        decoder.parse(coded, count).map(|it| (it.bits, it))
    };
    let (bits, anatomy) =
        parsed.map_err(|error| undecodable(portion.block, archive_offset, &error))?;

    counts.bits = bits;
    counts.raw_bytes = raw_len as u64;
    counts.stored_bytes = counts.bits.total() / 8;
    counts.incompressible_bytes = match coded.codec {
        _ if looks_incompressible(coded, portion, &counts) => counts.raw_bytes,
        Codec::Lz => noise_bytes,
        _ => 0,
    };
    let layout = Layout::of(&anatomy, coded.raw_len);
    let row = BlockRow {
        block: portion.block,
        codec: coded.codec,
        archive_offset,
        filter: anatomy.filter,
        counts,
    };
    Ok(Parsed {
        row,
        is_shared,
        layout,
        literal_bits: anatomy.literal_bits,
    })
}

fn undecodable(block: BlockNumber, archive_offset: u64, error: &DecodeError) -> Error {
    Error::Damaged(Damage {
        part: Part::Block(block),
        offset: Some(archive_offset),
        cause: error.to_string(),
    })
}

/// A token's length if it is a long run of literals that hardly shrank, and otherwise 0.
/// That is how a small compressed file shows in a block of text.
fn noise_in(token: Token) -> u64 {
    let length = u64::from(token.length);
    let is_noise = length >= MIN_BYTES_TO_JUDGE
        && !token.is_match()
        && ratio(token.bits.into(), 8 * length) >= INCOMPRESSIBLE_RATIO;
    if is_noise { length } else { 0 }
}

/// A block may be stored because nothing else was tried, so there the bytes themselves decide.
/// A classic scheme's failure says little about the data.
fn looks_incompressible(coded: Coded<'_>, portion: Portion<'_>, counts: &Counts) -> bool {
    match coded.codec {
        _ if counts.raw_bytes < MIN_BYTES_TO_JUDGE => false,
        Codec::Lz => ratio(counts.stored_bytes, counts.raw_bytes) >= INCOMPRESSIBLE_RATIO,
        Codec::Store => {
            let longest = portion
                .within(coded.raw_len)
                .max_by_key(|range| range.len());
            longest.is_some_and(|range| looks_random(&coded.payload[range]))
        }
        _ => false,
    }
}

/// Where a match's first byte comes from.
#[cfg(feature = "cli")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// This position in the block.
    Block(u32),
    /// This position in the dictionary.
    Dictionary(u32),
    /// The zeros that fill the window of `zl77` at the start.
    Zeros,
}

/// One block's tokens and statistics, from [`Archive::block_detail`].
#[derive(Clone, Debug)]
#[cfg_attr(
    not(feature = "cli"),
    expect(dead_code, reason = "the program shows the private fields")
)]
pub struct BlockDetail {
    pub(crate) row: BlockRow,
    /// The sums over its tokens, with its codec and its filter.
    pub statistics: Statistics,
    /// Its literals and matches, in order.
    pub tokens: Vec<Token>,
    /// The bytes that the tokens describe: a filter is not undone.
    pub bytes: Vec<u8>,
    dictionary: Option<Arc<Dictionary>>,
    /// A classic scheme's parameters, as the command line takes them.
    pub(crate) parameters: Option<String>,
    layout: Layout,
    literal_bits: Option<[u8; 256]>,
}

impl Archive {
    /// A block's literals and matches, each with its cost, parsed from the bytes as they are stored.
    /// [`pieces`](Self::pieces) says which blocks hold a file.
    ///
    /// ```
    /// # use zivar::{Archive, BlockNumber, Metadata, Timestamp, WriteOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
    /// let song = "row, row, row your boat. ".repeat(40);
    /// writer.add_file("song", &Metadata::new(0o644, Timestamp::now()), song.as_bytes())?;
    /// let archive = Archive::from_bytes(writer.finish()?.0)?;
    ///
    /// let block = archive.block_detail(BlockNumber(0))?;
    /// let longest = block.tokens.iter().max_by_key(|token| token.length).unwrap();
    /// assert_eq!(longest.distance, 25);
    /// assert!(block.statistics.counts.matched_share() > 0.95);
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn block_detail(&self, block: BlockNumber) -> Result<BlockDetail> {
        let (what, number) = ("block", block.0);
        if number >= self.block_count() {
            return Err(Error::OutOfRange { what, number });
        }
        BlockDetail::read(self, block)
    }
}

impl BlockDetail {
    fn read(archive: &Archive, block: BlockNumber) -> Result<Self> {
        let mut decoder = Decoder::new();
        let mut accumulator = Accumulator::default();
        let mut tokens = Vec::new();
        let parsed = parse(archive, &mut decoder, Portion::whole(block), |token| {
            accumulator.record(token);
            tokens.push(token);
        })?;
        accumulator.add_block(&parsed);

        let stored = archive.stored_block(block)?;
        let coded = stored.coded();
        let bytes = decoder.decode_filtered(coded);
        let bytes = bytes.map_err(|error| undecodable(block, parsed.row.archive_offset, &error))?;
        let scheme = classic::scheme_of(coded.codec, coded.payload).ok();
        Ok(Self {
            row: parsed.row,
            statistics: accumulator.finish(),
            tokens,
            bytes: bytes.to_vec(),
            dictionary: stored.dictionary.clone(),
            parameters: scheme.map(|(scheme, _)| scheme.to_string()),
            layout: parsed.layout,
            literal_bits: parsed.literal_bits,
        })
    }

    /// The bytes that count as lying right before the block, where a match can start too.
    /// Empty if the block uses no dictionary.
    pub fn dictionary(&self) -> &[u8] {
        self.dictionary.as_deref().map_or(&[], Dictionary::bytes)
    }

    /// The bytes that one of the block's tokens yields.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn bytes_of(&self, token: &Token) -> &[u8] {
        &self.bytes[token.position as usize..][..token.length as usize]
    }

    /// The index of the token that yields the byte at `position`.
    #[cfg(feature = "cli")]
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn token_at(&self, position: u32) -> Option<usize> {
        let index = self
            .tokens
            .partition_point(|token| token.position + token.length <= position);
        (index < self.tokens.len()).then_some(index)
    }

    /// Where a match copies from; `None` for literals.
    #[cfg(feature = "cli")]
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn source(&self, token: &Token) -> Option<Source> {
        if !token.is_match() {
            return None;
        }
        if let Some(position) = token.position.checked_sub(token.distance) {
            return Some(Source::Block(position));
        }
        let dictionary_len = self.dictionary().len() as u32;
        let start = dictionary_len.checked_sub(token.distance - token.position);
        Some(start.map_or(Source::Zeros, Source::Dictionary))
    }

    /// What each original byte cost in bits. A match's cost is spread evenly; a run of literals
    /// is divided by their code lengths. Tables and headers are left out.
    pub fn byte_costs(&self) -> Vec<f32> {
        let mut costs = Vec::with_capacity(self.bytes.len());
        for token in &self.tokens {
            let table = self.literal_bits.as_ref().filter(|_| !token.is_match());
            let own = |byte: &u8| table.map_or(0, |table| u32::from(table[usize::from(*byte)]));
            let bytes = self.bytes_of(token);
            let shared = token.bits as f32 - bytes.iter().map(own).sum::<u32>() as f32;
            costs.extend(
                bytes
                    .iter()
                    .map(|byte| own(byte) as f32 + shared / token.length as f32),
            );
        }
        (0..costs.len())
            .map(|original| costs[self.layout.place_of(original)])
            .collect()
    }
}
