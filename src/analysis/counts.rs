//! The figures of a block that simply add up over many.

use std::ops::AddAssign;

use super::ratio;
use crate::codec::{BitBudget, Token};

/// Sums over the tokens of some bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The original bytes: `literals` plus `matched_bytes`.
    pub raw_bytes: u64,
    /// The payload bytes: an eighth of the total of `bits`.
    pub stored_bytes: u64,
    /// The bytes that no match covers.
    pub literals: u64,
    /// How many matches there are.
    pub matches: u64,
    /// The bytes that matches cover.
    pub matched_bytes: u64,
    /// Matches that reused the previous distance.
    pub repeated_offsets: u64,
    /// Matches whose source starts in the dictionary.
    pub dictionary_matches: u64,
    /// Matches whose source starts in an earlier block, as those of DEFLATE and zstd can.
    #[doc(hidden)]
    pub window_matches: u64,
    /// Original bytes in [unparsed](crate::Codec::Unparsed) blocks. A `.zva` has none. They count
    /// in `raw_bytes`, and what they take in `stored_bytes`.
    #[doc(hidden)]
    pub unparsed_bytes: u64,
    /// Bytes in matches that overlap their own source, and so repeat a pattern.
    pub run_bytes: u64,
    /// Original bytes that look already compressed or random.
    pub incompressible_bytes: u64,
    /// Where the bits went.
    pub bits: BitBudget,
    /// What the incompressible bytes take.
    pub(super) incompressible_bits: u64,
    /// Bytes that show a pattern, yet hardly shrank under codes that suit the rest of their block.
    pub(super) misfit_bytes: u64,
    /// Bytes in matches that copy from a part of their block that is not selected.
    pub(super) borrowed_bytes: u64,
    /// Original bytes that lie in the archive as they are.
    pub(crate) verbatim_bytes: u64,
    /// What the unparsed bytes take.
    pub(super) unparsed_stored_bytes: u64,
}

impl Counts {
    /// The stored bits for each original byte.
    pub fn bits_per_byte(&self) -> f64 {
        ratio(self.stored_bytes * 8, self.raw_bytes)
    }

    /// The share of the parsed bytes that matches cover, from 0 to 1.
    pub fn matched_share(&self) -> f64 {
        ratio(self.matched_bytes, self.raw_bytes - self.unparsed_bytes)
    }

    /// The length of the average match.
    pub fn mean_match_length(&self) -> f64 {
        ratio(self.matched_bytes, self.matches)
    }

    /// The counts of only the bytes that have tokens.
    #[cfg(feature = "cli")]
    pub(crate) fn parsed(&self) -> Self {
        Self {
            raw_bytes: self.raw_bytes - self.unparsed_bytes,
            stored_bytes: self.stored_bytes - self.unparsed_stored_bytes,
            unparsed_bytes: 0,
            unparsed_stored_bytes: 0,
            ..*self
        }
    }

    /// Where the bits went, by the names that are shown.
    #[cfg(feature = "cli")]
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn budget_parts(&self) -> [(&'static str, u64); 5] {
        [
            ("literals", self.bits.literals),
            ("lengths", self.bits.tokens),
            ("distances", self.bits.offsets),
            ("tables", self.bits.tables),
            ("headers", self.bits.headers),
        ]
    }

    /// Counts a token's bytes, but not its bits, which only the codec can assign to parts.
    ///
    /// Whether a token is a match cannot be predicted, so nothing here branches on it.
    #[inline]
    pub(super) fn count(&mut self, token: Token, has_dictionary: bool) {
        let (is_match, length) = (token.is_match(), u64::from(token.length));
        let matched = length * u64::from(is_match);
        self.literals += length - matched;
        self.matches += u64::from(is_match);
        self.matched_bytes += matched;
        self.repeated_offsets += u64::from(token.repeated_offset);
        self.dictionary_matches += u64::from(has_dictionary & (token.distance > token.position));
        self.run_bytes += matched * u64::from(token.distance < token.length);
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.raw_bytes += other.raw_bytes;
        self.stored_bytes += other.stored_bytes;
        self.literals += other.literals;
        self.matches += other.matches;
        self.matched_bytes += other.matched_bytes;
        self.repeated_offsets += other.repeated_offsets;
        self.dictionary_matches += other.dictionary_matches;
        self.window_matches += other.window_matches;
        self.unparsed_bytes += other.unparsed_bytes;
        self.run_bytes += other.run_bytes;
        self.incompressible_bytes += other.incompressible_bytes;
        self.incompressible_bits += other.incompressible_bits;
        self.misfit_bytes += other.misfit_bytes;
        self.borrowed_bytes += other.borrowed_bytes;
        self.verbatim_bytes += other.verbatim_bytes;
        self.unparsed_stored_bytes += other.unparsed_stored_bytes;
        self.bits.literals += other.bits.literals;
        self.bits.tokens += other.bits.tokens;
        self.bits.offsets += other.bits.offsets;
        self.bits.tables += other.bits.tables;
        self.bits.headers += other.bits.headers;
    }
}
