//! DEFLATE (RFC 1951), token by token.
//!
//! An [`Inflater`] replays a stream from its start or from a [`Checkpoint`], and can note where each
//! block lies. A [`Parser`] then takes any one of those blocks alone. Both read headers and symbols
//! with the same code, and differ in the sink that receives the symbols.

mod bits;
mod codes;
mod dispatch;
mod header;
mod inflater;
mod parser;
mod preamble;
mod recorder;
mod symbols;
mod table;
#[cfg(test)]
mod tests;
mod window;

pub use inflater::{Checkpoint, Inflater};
pub use parser::Parser;

/// The furthest that a match reaches back.
const WINDOW_LEN: usize = 32 << 10;
const MAX_MATCH: usize = 258;

/// Why decoding stopped short of a block's end. Unless the stream is malformed, it can go on later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Halt {
    /// The input ends within the next field or symbol.
    Starved,
    /// The next symbol yields more bytes than there is room for.
    Full,
    Malformed(&'static str),
}
