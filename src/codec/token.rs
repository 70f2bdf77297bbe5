//! The one interface through which every codec shows its work.

/// A run of literals or a whole match, however many coded tokens it took.
///
/// A block's tokens come in order and cover it exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    /// Where its first byte lies in the block.
    pub position: u32,
    /// How many bytes it yields; never 0.
    pub length: u32,
    /// How far back its source lies; 0 for literals. More than `position` reaches before the
    /// block: into the dictionary, or into a scheme's initial window of zeros.
    pub distance: u32,
    /// What it cost. A block's tokens add up to [`BitBudget::of_tokens`].
    pub bits: u32,
    /// Whether the match reused the previous distance, and so paid for none.
    pub repeated_offset: bool,
}

impl Token {
    #[inline(always)]
    pub(super) fn literals(position: usize, length: usize, bits: u32) -> Self {
        Self {
            position: position as u32,
            length: length as u32,
            distance: 0,
            bits,
            repeated_offset: false,
        }
    }

    /// Whether it copies earlier bytes.
    pub fn is_match(&self) -> bool {
        self.distance != 0
    }
}

/// Where a payload's bits went. The parts add up to exactly eight times its length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BitBudget {
    /// The bytes that no match covers.
    pub literals: u64,
    /// The lengths of runs and matches.
    pub tokens: u64,
    /// The matches' distances.
    pub offsets: u64,
    /// Descriptions of Huffman codes.
    pub tables: u64,
    /// Counts, parameters and padding.
    pub headers: u64,
}

impl BitBudget {
    /// The bits that belong to one token or another.
    pub fn of_tokens(&self) -> u64 {
        self.literals + self.tokens + self.offsets
    }

    /// All the bits.
    pub fn total(&self) -> u64 {
        self.of_tokens() + self.tables + self.headers
    }
}

/// What a payload says of itself beside its tokens.
#[derive(Clone, Debug, Default)]
pub struct Anatomy {
    /// Where the bits went.
    pub bits: BitBudget,
    /// The name of the filter that ran before matching. Tokens then describe the filtered bytes.
    pub filter: Option<String>,
    /// Set where the filter dealt the bytes out in turn to this many planes of equal length.
    pub planes: Option<std::num::NonZeroU8>,
    /// The cost in bits of each byte value as a literal, where the codec has such a table.
    pub literal_bits: Option<[u8; 256]>,
}
