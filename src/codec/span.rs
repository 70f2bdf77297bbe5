//! Where a block lies in a DEFLATE or zstd stream, and what it takes to parse it alone.

use std::ops::Range;

use smallvec::SmallVec;

/// The most original bytes in one span. A longer DEFLATE block is cut into several.
pub const MAX_SPAN_LEN: usize = 15 << 20;
/// Empty blocks yield nothing to return, so without a limit one read could note spans for ever.
pub(super) const MAX_UNTAKEN_SPANS: usize = 4_000_000;

/// One block of a stream that another program wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    /// Counted from the start of the stream.
    pub first_bit: u64,
    pub bits: u32,
    /// How many original bytes it yields, which may be none.
    pub raw_len: u32,
    /// What it inherits from the blocks before it, in a form that only its parser knows.
    /// This, followed by the stream's [`bytes`](Self::bytes), is the block's payload.
    pub preamble: SmallVec<[u8; 16]>,
}

impl Span {
    /// The bytes of the stream that hold any of its bits.
    pub fn bytes(&self) -> Range<u64> {
        self.first_bit / 8..(self.first_bit + u64::from(self.bits)).div_ceil(8)
    }
}
