//! One sentence on why some bytes compressed as they did.

use std::fmt;

use super::block::MIN_BYTES_TO_JUDGE;
use super::{Counts, Statistics, ratio};
use crate::codec::Codec;
use crate::text::percent;

/// The main reason for a result, with the figures that show it. `Display` gives the sentence.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    finding: Finding,
    counts: Counts,
    median_distance: u32,
}

#[derive(Clone, Copy, Debug)]
enum Finding {
    Empty,
    Unreadable,
    TooSmall,
    AlreadyCompressed,
    Mixed,
    Stored,
    Grew,
    SymbolCoded,
    LongRuns,
    FewRepeats,
    Dictionary,
    LongRepeats,
    ShortRepeats,
    Repeats,
}

impl Finding {
    /// The first rule that applies decides; `docs/statistics.md` lists them.
    fn of(statistics: &Statistics) -> Self {
        let counts = &statistics.counts;
        let share = |bytes| ratio(bytes, counts.raw_bytes);
        let only = |wanted: &[Codec]| statistics.codecs.iter().all(|(it, _)| wanted.contains(it));
        let from_dictionary = ratio(counts.dictionary_matches, counts.matches);
        let rules = [
            (
                counts.raw_bytes == 0 && !statistics.damage.is_empty(),
                Self::Unreadable,
            ),
            (counts.raw_bytes == 0, Self::Empty),
            (
                counts.raw_bytes < MIN_BYTES_TO_JUDGE && share(counts.stored_bytes) > 0.8,
                Self::TooSmall,
            ),
            (
                share(counts.incompressible_bytes) >= 0.9,
                Self::AlreadyCompressed,
            ),
            (only(&[Codec::Store]), Self::Stored),
            (share(counts.incompressible_bytes) >= 0.25, Self::Mixed),
            (counts.stored_bytes > counts.raw_bytes, Self::Grew),
            (only(&[Codec::Interval, Codec::Recency]), Self::SymbolCoded),
            (share(counts.run_bytes) >= 0.5, Self::LongRuns),
            (counts.matched_share() < 0.5, Self::FewRepeats),
            (counts.mean_match_length() < 8.0, Self::ShortRepeats),
            (from_dictionary >= 0.5, Self::Dictionary),
            (counts.mean_match_length() >= 20.0, Self::LongRepeats),
        ];
        let first = rules.into_iter().find(|(applies, _)| *applies);
        first.map_or(Self::Repeats, |(_, finding)| finding)
    }
}

impl Verdict {
    pub(super) fn of(statistics: &Statistics) -> Self {
        Self {
            finding: Finding::of(statistics),
            counts: statistics.counts,
            median_distance: statistics.distances.median,
        }
    }

    /// A name for the finding that scripts can rely on.
    pub fn name(&self) -> &'static str {
        match self.finding {
            Finding::Empty => "empty",
            Finding::Unreadable => "unreadable",
            Finding::TooSmall => "too-small",
            Finding::AlreadyCompressed => "already-compressed",
            Finding::Mixed => "mixed",
            Finding::Stored => "stored",
            Finding::Grew => "grew",
            Finding::SymbolCoded => "symbol-coded",
            Finding::LongRuns => "long-runs",
            Finding::FewRepeats => "few-repeats",
            Finding::Dictionary => "dictionary",
            Finding::LongRepeats => "long-repeats",
            Finding::ShortRepeats => "short-repeats",
            Finding::Repeats => "repeats",
        }
    }

    fn sentence(&self) -> String {
        let counts = &self.counts;
        let of_raw = |bytes| percent(bytes, counts.raw_bytes);
        let matched = of_raw(counts.matched_bytes);
        let mean = counts.mean_match_length();
        let cover = format!("matches of {mean:.1} bytes on average cover {matched}");
        let rate = counts.bits_per_byte();
        match self.finding {
            Finding::Empty => "Empty: no block holds any data for this.".to_owned(),
            Finding::Unreadable => "Unreadable: every block is damaged.".to_owned(),
            Finding::TooSmall => "Too small to compress: so few bytes hardly repeat.".to_owned(),
            Finding::AlreadyCompressed => format!(
                "Already compressed or random: {} of the bytes show no pattern to use.",
                of_raw(counts.incompressible_bytes)
            ),
            Finding::Mixed => format!(
                "Mixed: {} of the bytes are already compressed or random, and the rest shrinks to about {}.",
                of_raw(counts.incompressible_bytes),
                percent(
                    counts
                        .stored_bytes
                        .saturating_sub(counts.incompressible_bytes),
                    counts.raw_bytes - counts.incompressible_bytes
                )
            ),
            Finding::Stored => {
                "Stored as it is: compression was off, or found too little to gain.".to_owned()
            }
            Finding::Grew => format!(
                "Grew: the codewords cost {rate:.2} bits for each byte of 8, more than the repeats save."
            ),
            Finding::SymbolCoded => format!(
                "Coded byte by byte: how lately each occurred costs {rate:.2} bits, and repeated strings go unused."
            ),
            Finding::LongRuns => format!(
                "Long runs: {} of the bytes repeat the pattern right before them.",
                of_raw(counts.run_bytes)
            ),
            Finding::FewRepeats => format!(
                "Few repeats: matches cover only {matched}, and the other bytes cost {:.1} bits each.",
                ratio(counts.bits.literals, counts.literals)
            ),
            Finding::Dictionary => format!(
                "Much like the dictionary: {} of the matches come from it, and all matches cover {matched}.",
                percent(counts.dictionary_matches, counts.matches)
            ),
            Finding::ShortRepeats => format!(
                "Short repeats: {cover}, but each costs {:.0} bits to describe.",
                ratio(counts.bits.tokens + counts.bits.offsets, counts.matches)
            ),
            Finding::LongRepeats => format!("Long repeats: {cover}, {}.", self.reach()),
            Finding::Repeats => format!("Many repeats: {cover}, {}.", self.reach()),
        }
    }

    fn reach(&self) -> String {
        let distance = crate::text::size(self.median_distance.into());
        format!("half of them from within {distance}")
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.sentence())
    }
}
