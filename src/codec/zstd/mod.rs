//! Zstandard (RFC 8878), read for its bytes and for its tokens.
//!
//! A [`Frame`] replays a stream from its start, and can note a [`Span`](super::Span) for each
//! block. A span carries what its block inherits, so a [`Parser`] can later take the blocks in any
//! order. Both run the one loop in `sequences`, and differ only in where the sequences go.

mod bits;
mod block;
mod codes;
mod copy;
mod frame;
mod fse;
mod header;
mod huffman;
mod literals;
mod parser;
mod sequences;
mod tables;
#[cfg(test)]
mod tests;
mod weights;
mod window;

pub use frame::Frame;
pub use parser::Parser;

/// The most bytes that a block may hold or yield.
const MAX_BLOCK_SIZE: usize = 128 << 10;

/// Why a block is malformed. It is smaller than a `DecodeError`, which matters in the hot loops.
type Fault = &'static str;

const CUT_SHORT: Fault = "a block ends in the middle of a field";
const TOO_LONG: Fault = "a block yields too many bytes";
const TOO_FEW_LITERALS: Fault = "the sequences need more literals than the block has";
const BAD_OFFSET: Fault = "a match starts outside the window";
