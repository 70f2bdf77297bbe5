//! What each of the 256 token values stands for.

use super::codebook_tables::TABLES;
use crate::codec::DecodeError;

/// The most literals that a token holds without a long length.
pub const MAX_SHORT_RUN: usize = 16;
/// The longest match that a token holds without a long length.
pub const MAX_SHORT_MATCH: usize = 32;
/// In place of a length: the real one is in the array of long lengths.
pub const LONG: u8 = u8::MAX;

/// Some literals, then a match. Either may be missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    /// Up to [`MAX_SHORT_RUN`], or [`LONG`] in an entry without a match.
    pub run: u8,
    /// Up to [`MAX_SHORT_MATCH`] less the run, or [`LONG`].
    pub length: u8,
    /// Whether the match takes the next distance, rather than repeating the latest.
    pub is_new: bool,
}

/// A table of entries, and the same by columns as the copy loop wants it.
pub struct Codebook {
    pub id: u8,
    pub entries: [Entry; 256],
    /// Short runs; 0 for a long one.
    pub(super) runs: [usize; 256],
    /// The run in each of four bytes.
    pub(super) spread_runs: [u32; 256],
    /// Run and match together. Anything long is `u32::MAX`, so that the test for a match that
    /// overlaps its token catches it too.
    pub(super) spans: [u32; 256],
    /// The size of a distance where the match takes the next one, and otherwise 0.
    pub(super) advances: [usize; 256],
}

static CODEBOOKS: [Codebook; 2] = [Codebook::new(0), Codebook::new(1)];

impl Codebook {
    /// Tuned for Huffman-coded tokens.
    pub const GENERAL: &Self = &CODEBOOKS[0];
    /// Tuned for the fewest tokens on level 1's matches.
    pub const FAST: &Self = &CODEBOOKS[1];

    pub fn by_id(id: u8) -> Result<&'static Self, DecodeError> {
        CODEBOOKS.get(usize::from(id)).ok_or(DecodeError::Unknown {
            what: "codebook",
            id: id.into(),
        })
    }

    const fn new(id: u8) -> Self {
        let mut codebook = Self {
            id,
            entries: [Entry {
                run: 0,
                length: 0,
                is_new: false,
            }; 256],
            runs: [0; 256],
            spread_runs: [0; 256],
            spans: [0; 256],
            advances: [0; 256],
        };
        let mut token = 0;
        while token < 256 {
            let (run, length, advance) = TABLES[id as usize][token];
            // The copy loop's safety rests on these.
            assert!(run as usize <= MAX_SHORT_RUN || (run == LONG && length == 0));
            assert!(length as usize <= MAX_SHORT_MATCH || length == LONG);
            assert!(advance == 0 || (advance == 1 && length > 0));
            assert!(run > 0 || length > 0);
            codebook.entries[token] = Entry {
                run,
                length,
                is_new: advance == 1,
            };
            codebook.runs[token] = if run == LONG { 0 } else { run as usize };
            codebook.spread_runs[token] = codebook.runs[token] as u32 * 0x0101_0101;
            codebook.spans[token] = if run as usize + length as usize > MAX_SHORT_MATCH {
                u32::MAX
            } else {
                (run + length) as u32
            };
            codebook.advances[token] = advance as usize * size_of::<u32>();
            token += 1;
        }
        codebook
    }
}
