//! One sentence on why some bytes compressed as they did.

use std::fmt;

use super::noise::MIN_BYTES_TO_JUDGE;
use super::{Counts, FarRepeats, Statistics, ratio};
use crate::codec::Codec;
use crate::text::{percent, size};

/// The main reason for a result, with the figures that show it. `Display` gives the sentence.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    finding: Finding,
    /// Of the bytes that have tokens.
    counts: Counts,
    unparsed_bytes: u64,
    median_distance: u32,
    /// The bytes in far repeats and all the bytes, if those are most of these.
    far_repeats: Option<(u64, u64)>,
}

#[derive(Clone, Copy, Debug)]
enum Finding {
    Empty,
    EmptyBlocks,
    Unreadable,
    NoTokens,
    TooSmall,
    AlreadyCompressed,
    Mixed,
    Stored { is_shared: bool },
    Uncompressed,
    Misfit,
    Borrowed { is_in_stream: bool },
    Grew,
    SymbolCoded,
    LongRuns,
    FewRepeats,
    CostlyLiterals,
    Dictionary,
    LongRepeats,
    ShortRepeats,
    Repeats,
}

impl Finding {
    /// The first rule that applies decides; `docs/statistics.md` lists them.
    fn of(statistics: &Statistics) -> Self {
        let counts = &statistics.counts.parsed();
        let (is_foreign, is_empty) = (statistics.is_foreign, statistics.counts.raw_bytes == 0);
        let share = |bytes| ratio(bytes, counts.raw_bytes);
        let is_uncompressed = is_foreign && counts.verbatim_bytes == counts.raw_bytes;
        let only = |wanted: &[Codec]| statistics.codecs.iter().all(|(it, _)| wanted.contains(it));
        let from_dictionary = ratio(counts.dictionary_matches, counts.matches);
        let on_literals = ratio(counts.bits.literals, counts.bits.total());
        let is_shared = statistics.shared_blocks > 0;
        let rules = [
            (is_empty && !statistics.damage.is_empty(), Self::Unreadable),
            (is_empty && statistics.blocks > 0, Self::EmptyBlocks),
            (is_empty, Self::Empty),
            (counts.raw_bytes == 0, Self::NoTokens),
            (
                counts.raw_bytes < MIN_BYTES_TO_JUDGE
                    && share(counts.stored_bytes) > 0.8
                    && !is_uncompressed,
                Self::TooSmall,
            ),
            (
                share(counts.incompressible_bytes) >= 0.9,
                Self::AlreadyCompressed,
            ),
            (is_uncompressed, Self::Uncompressed),
            (only(&[Codec::Store]), Self::Stored { is_shared }),
            (share(counts.incompressible_bytes) >= 0.25, Self::Mixed),
            (share(counts.misfit_bytes) >= 0.25, Self::Misfit),
            (counts.stored_bytes > counts.raw_bytes, Self::Grew),
            (only(&[Codec::Interval, Codec::Recency]), Self::SymbolCoded),
            (
                share(counts.borrowed_bytes) >= 0.8,
                Self::Borrowed {
                    is_in_stream: is_foreign,
                },
            ),
            (share(counts.run_bytes) >= 0.5, Self::LongRuns),
            (counts.matched_share() < 0.5, Self::FewRepeats),
            (
                counts.matched_share() < 0.85 && on_literals >= 0.5,
                Self::CostlyLiterals,
            ),
            (counts.mean_match_length() < 8.0, Self::ShortRepeats),
            (from_dictionary >= 0.5, Self::Dictionary),
            (counts.mean_match_length() >= 20.0, Self::LongRepeats),
        ];
        let first = rules.into_iter().find(|(applies, _)| *applies);
        first.map_or(Self::Repeats, |(_, finding)| finding)
    }
}

impl Statistics {
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn verdict(&self) -> Verdict {
        Verdict {
            finding: Finding::of(self),
            counts: self.counts.parsed(),
            unparsed_bytes: self.counts.unparsed_bytes,
            median_distance: self.distances.median,
            far_repeats: None,
        }
    }
}

impl Verdict {
    /// The verdict on whole files, whose tokens do not show that they have these repeats.
    pub fn given(mut self, repeats: &FarRepeats) -> Self {
        let (covered, all) = (repeats.all.bytes, repeats.data_bytes());
        // A run that goes on for many blocks is still a run.
        let stands = matches!(self.finding, Finding::Unreadable | Finding::LongRuns);
        self.far_repeats = (covered > all / 2 && !stands).then_some((covered, all));
        self
    }

    /// A name for the finding that scripts can rely on. It is that of the blocks, whatever far
    /// repeats there are.
    pub fn name(&self) -> &'static str {
        match self.finding {
            Finding::Empty | Finding::EmptyBlocks => "empty",
            Finding::Unreadable => "unreadable",
            Finding::NoTokens => "no-tokens",
            Finding::TooSmall => "too-small",
            Finding::AlreadyCompressed => "already-compressed",
            Finding::Mixed => "mixed",
            Finding::Stored { .. } | Finding::Uncompressed => "stored",
            Finding::Misfit => "shared-codes",
            Finding::Borrowed { .. } => "like-neighbours",
            Finding::Grew => "grew",
            Finding::SymbolCoded => "symbol-coded",
            Finding::LongRuns => "long-runs",
            Finding::FewRepeats => "few-repeats",
            Finding::CostlyLiterals => "costly-literals",
            Finding::Dictionary => "dictionary",
            Finding::LongRepeats => "long-repeats",
            Finding::ShortRepeats => "short-repeats",
            Finding::Repeats => "repeats",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = &self.counts;
        let of_raw = |bytes| percent(bytes, counts.raw_bytes);
        let (matched, dense) = (
            of_raw(counts.matched_bytes),
            of_raw(counts.incompressible_bytes),
        );
        let (mean, rate) = (counts.mean_match_length(), counts.bits_per_byte());
        let reach = size(self.median_distance.into());
        let repeats =
            format!("matches cover {matched} and average {mean:.1} bytes, half within {reach}");
        let sentence = match self.finding {
            Finding::Empty => {
                "Nothing to compress: empty files, holes and links take no block".into()
            }
            Finding::EmptyBlocks => {
                "Yields no bytes: an empty block only ends a stream, or flushes it".into()
            }
            Finding::Uncompressed => "Stored as it is: no compression was applied".into(),
            Finding::Unreadable => "Unreadable: every block is damaged".into(),
            Finding::NoTokens => "No tokens to show: only the sizes are known".into(),
            Finding::TooSmall => "Too small to gain much: so few bytes hardly repeat".into(),
            Finding::Stored { is_shared: true } => {
                "Stored as it is: compression was off, or gained too little with the other files in its block".into()
            }
            Finding::Misfit => format!(
                "Paying for its neighbours: {} of the bytes could shrink, but their block's codes suit other files",
                of_raw(counts.misfit_bytes)
            ),
            Finding::Borrowed { is_in_stream: true } => format!(
                "Much like its neighbours: at least {} of the bytes copy other entries of the archive",
                of_raw(counts.borrowed_bytes)
            ),
            Finding::Borrowed { is_in_stream: false } => format!(
                "Much like its neighbours: {} of the bytes copy earlier files in the same block",
                of_raw(counts.borrowed_bytes)
            ),
            Finding::Stored { is_shared: false } => {
                "Stored as it is: compression was off, or found too little to gain".into()
            }
            Finding::AlreadyCompressed => {
                format!("Already compressed or random: {dense} of the bytes show no pattern to use")
            }
            Finding::Mixed => format!(
                "Mixed: {dense} is already compressed or random; the rest shrinks to about {}",
                percent(
                    counts.stored_bytes.saturating_sub(counts.incompressible_bits / 8),
                    counts.raw_bytes - counts.incompressible_bytes
                )
            ),
            Finding::Grew => format!("Grew: this scheme spends {rate:.2} bits on a byte of 8"),
            Finding::SymbolCoded => {
                format!(
                    "Coded byte by byte: this scheme uses no repeats, and spends {rate:.2} bits on each"
                )
            }
            Finding::LongRuns => format!(
                "Long runs: {} of the bytes repeat the pattern right before them",
                of_raw(counts.run_bytes)
            ),
            // Any literal costs at least a bit, unless its block has no other value.
            Finding::FewRepeats if counts.bits.literals < counts.literals / 2 => format!(
                "One value over and over: at least {} of the bytes need no match, and cost no bits",
                of_raw(counts.literals - counts.bits.literals)
            ),
            Finding::FewRepeats => format!(
                "Few repeats: matches cover only {matched}, and the other bytes cost {:.1} bits each",
                ratio(counts.bits.literals, counts.literals)
            ),
            Finding::CostlyLiterals => format!(
                "Costly literals: {} of the bytes find no match, and take {} of the bits",
                of_raw(counts.literals),
                percent(counts.bits.literals, counts.bits.total())
            ),
            Finding::Dictionary => format!(
                "Much like the dictionary: matches cover {matched}, and {} come from there",
                percent(counts.dictionary_matches, counts.matches)
            ),
            Finding::ShortRepeats => format!(
                "Short repeats: matches cover {matched}, but average {mean:.1} bytes and cost {:.0} bits each",
                ratio(counts.bits.tokens + counts.bits.offsets, counts.matches)
            ),
            Finding::LongRepeats => format!("Long repeats: {repeats}"),
            Finding::Repeats => format!("Many repeats: {repeats}"),
        };
        if let Some((covered, all)) = self.far_repeats {
            let (share, (first, rest)) = (percent(covered, all), sentence.split_at(1));
            return write!(
                formatter,
                "Far repeats: {share} of the bytes were already stored, and take no more room. In the blocks, {}{rest}.",
                first.to_lowercase()
            );
        }
        if self.unparsed_bytes > 0 && counts.raw_bytes > 0 {
            let parsed = size(counts.raw_bytes);
            return write!(formatter, "{sentence} (in the {parsed} with tokens).");
        }
        write!(formatter, "{sentence}.")
    }
}
