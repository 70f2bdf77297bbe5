//! One block, parsed from its stored bytes.

use std::sync::Arc;

use super::cut::{self, Layout};
use super::meter::Meter;
use super::selection::Portion;
use super::summary::{Accumulator, Statistics};
use super::{Counts, noise};
use crate::archive::catalogue::BlockInfo;
use crate::archive::{Archive, BlockNumber, Damage, Error, Part, Result};
use crate::codec::{Anatomy, Codec, DecodeError, Decoder, Dictionary, Token};

/// How much of what lies before a DEFLATE or zstd block is at hand to show a match's source.
const SHOWN_WINDOW_LEN: u32 = 2 << 20;
/// And how much before the furthest source, to show that in its line.
const WINDOW_MARGIN: u32 = 1 << 10;

/// A block's figures, without the distributions.
#[derive(Clone, Debug)]
pub struct BlockRow {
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
    /// The bits of each stretch that was asked about; none if the block has no tokens.
    pub(super) prices: Vec<u32>,
    layout: Layout,
    literal_bits: Option<[u8; 256]>,
}

/// Reports the tokens of `portion`, cut to its ranges, and counts them.
///
/// On the way it prices the stretches of the block that begin at `starts`.
pub(super) fn parse(
    archive: &Archive,
    decoder: &mut Decoder,
    portion: Portion<'_>,
    starts: Vec<u32>,
    mut visit: impl FnMut(Token),
) -> Result<Parsed> {
    let info = archive.block_info(portion.block)?;
    let archive_offset = info.archive_offset;
    let stored = archive.stored_block(portion.block)?;
    let coded = stored.coded();
    let raw_len = portion.len_within(coded.raw_len);
    let is_shared = raw_len < coded.raw_len;

    if coded.codec == Codec::Unparsed {
        return Ok(unparsed(portion, info));
    }
    let has_window = coded.codec.has_window();
    let has_dictionary = coded.dictionary.is_some() || has_window;
    let (mut counts, mut costly_runs) = (Counts::default(), Vec::new());
    let mut count = |token| {
        counts.count(token, has_dictionary);
        if noise::is_costly_run(token) {
            costly_runs.push(token);
        }
        visit(token);
    };
    let undecodable = |error| undecodable(portion.block, archive_offset, &error);
    let originals: Vec<_> = portion.within(coded.raw_len).collect();
    let mut meter = Meter::new(starts);
    let (anatomy, share) = if is_shared {
        let cut = cut::parse(decoder, coded, &originals, &mut meter, count);
        cut.map(|(anatomy, share)| (anatomy, Some(share)))
    } else {
        let whole = decoder.parse(coded, |token| {
            meter.take(token);
            count(token);
        });
        whole.map(|anatomy| (anatomy, None))
    }
    .map_err(undecodable)?;
    let layout = Layout::of(&anatomy, coded.raw_len);
    (counts.bits, counts.borrowed_bytes) =
        share.map_or((anatomy.bits, 0), |it| (it.bits, it.borrowed_bytes));
    counts.raw_bytes = raw_len as u64;
    // A DEFLATE block need not end with a byte, and the table says which bytes count as whose.
    counts.stored_bytes = match has_window && !is_shared {
        true => info.stored_bytes.into(),
        false => counts.bits.total() / 8,
    };
    if has_window {
        counts.window_matches = std::mem::take(&mut counts.dictionary_matches);
    }
    let is_verbatim =
        anatomy.literal_bits.is_none() && anatomy.bits.literals == 8 * coded.raw_len as u64;
    if coded.codec == Codec::Store || has_window && is_verbatim {
        counts.verbatim_bytes = counts.raw_bytes;
    }
    let prices = (meter.prices(decoder, coded, &anatomy)).map_err(undecodable)?;
    let places = layout.places_of(&originals);
    noise::count(decoder, coded, &places, &costly_runs, &mut counts).map_err(undecodable)?;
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
        prices,
        layout,
        literal_bits: anatomy.literal_bits,
    })
}

/// The sizes of a portion of a block that has no tokens, going by length.
fn unparsed(portion: Portion<'_>, info: BlockInfo) -> Parsed {
    let (whole, stored_bytes) = (info.raw_bytes as usize, u64::from(info.stored_bytes));
    let share_before = |offset: usize| stored_bytes * offset as u64 / whole.max(1) as u64;
    let shares = portion
        .within(whole)
        .map(|it| share_before(it.end) - share_before(it.start));
    let raw_bytes = portion.len_within(whole) as u64;
    let stored_bytes = shares.sum();
    let counts = Counts {
        raw_bytes,
        stored_bytes,
        unparsed_stored_bytes: stored_bytes,
        unparsed_bytes: raw_bytes,
        ..Counts::default()
    };
    Parsed {
        row: BlockRow {
            block: portion.block,
            codec: Codec::Unparsed,
            archive_offset: info.archive_offset,
            filter: None,
            counts,
        },
        is_shared: raw_bytes < whole as u64,
        prices: Vec::new(),
        layout: Layout::of(&Anatomy::default(), whole),
        literal_bits: None,
    }
}

fn undecodable(block: BlockNumber, archive_offset: u64, error: &DecodeError) -> Error {
    Error::Damaged(Damage {
        part: Part::Block(block),
        offset: Some(archive_offset),
        cause: error.to_string(),
    })
}

/// All that is known of a block without its bytes, which in a stream can take long to reach.
#[cfg(feature = "cli")]
pub struct BlockFigures {
    pub row: BlockRow,
    pub statistics: Statistics,
    /// A classic scheme's parameters, as the command line takes them.
    pub parameters: Option<String>,
}

#[cfg(feature = "cli")]
impl BlockFigures {
    pub fn of(archive: &Archive, block: BlockNumber) -> Result<Self> {
        let (parsed, statistics) = parse_alone(archive, &mut Decoder::new(), block, &mut |_| {})?;
        let stored = archive.stored_block(block)?;
        let scheme = crate::codec::classic::scheme_of(stored.codec, &stored.payload).ok();
        Ok(Self {
            row: parsed.row,
            statistics,
            parameters: scheme.map(|(scheme, _)| scheme.to_string()),
        })
    }
}

fn parse_alone(
    archive: &Archive,
    decoder: &mut Decoder,
    block: BlockNumber,
    visit: &mut dyn FnMut(Token),
) -> Result<(Parsed, Statistics)> {
    let mut accumulator = Accumulator::default();
    let parsed = parse(
        archive,
        decoder,
        Portion::whole(block),
        Vec::new(),
        |token| {
            accumulator.record(token);
            visit(token);
        },
    )?;
    accumulator.add_block(&parsed);
    Ok((parsed, accumulator.finish(archive)))
}

/// Where a match's first byte comes from.
#[cfg(feature = "cli")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// This position in the block.
    Block(u32),
    /// This position in the dictionary.
    Dictionary(u32),
    /// Before the block, in a stream whose blocks go on from each other: this position in
    /// [`BlockDetail::dictionary`], unless it lies further back than that reaches.
    Window(Option<u32>),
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
        let (mut decoder, mut tokens) = (Decoder::new(), Vec::new());
        let (parsed, statistics) = parse_alone(archive, &mut decoder, block, &mut |token| {
            tokens.push(token)
        })?;

        let stored = archive.stored_block(block)?;
        let coded = stored.coded();
        let mut dictionary = stored.dictionary.clone();
        if coded.codec.has_window() {
            let reach = tokens
                .iter()
                .map(|it| it.distance.saturating_sub(it.position))
                .max();
            let len = reach.unwrap_or(0).min(SHOWN_WINDOW_LEN) + WINDOW_MARGIN;
            dictionary = Some(Arc::new(Dictionary::new(
                archive.window_before(block, len.into())?,
            )));
        }
        let bytes = match coded.codec {
            Codec::Deflate | Codec::Zstd | Codec::Unparsed => {
                archive.cached_reader().block(block)?.to_vec()
            }
            _ => (decoder.decode_filtered(coded))
                .map_err(|error| undecodable(block, parsed.row.archive_offset, &error))?
                .to_vec(),
        };
        Ok(Self {
            row: parsed.row,
            statistics,
            tokens,
            bytes,
            dictionary,
            layout: parsed.layout,
            literal_bits: parsed.literal_bits,
        })
    }

    /// The bytes that count as lying right before the block, where a match can start too.
    /// Empty if the block uses no dictionary.
    // For DEFLATE and zstd, it is the end of the window.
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
        if self.row.codec.has_window() {
            return Some(Source::Window(start));
        }
        Some(start.map_or(Source::Zeros, Source::Dictionary))
    }

    /// What each original byte cost in bits. A match's cost is spread evenly; a run of literals
    /// is divided by their code lengths. Tables and headers are left out.
    // An unparsed block gives none.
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
