//! Canonical Huffman codes of at most 11 bits, in eight interleaved streams.
//!
//! Symbols are coded last first: counting from the end, symbol `i` is in stream `i % 8`.

mod code;
mod decode;
mod description;
mod encode;

pub use code::{Code, Histogram, histogram};
pub use decode::{Table, decode};
pub use encode::encode;

use crate::codec::reversed::{REVERSED, REVERSED_BITS};

const MAX_CODE_LEN: usize = 11;
pub const TABLE_LEN: usize = 1 << MAX_CODE_LEN;
const STREAMS: usize = 8;
/// How many symbols of one stream fit in a word, beside a byte's worth of slack and a marker bit.
const SYMBOLS_PER_WORD: usize = 5;
const _: () = assert!(7 + SYMBOLS_PER_WORD * MAX_CODE_LEN < 64);
const _: () = assert!(MAX_CODE_LEN == REVERSED_BITS);
