//! The working codec: LZ77 whose tokens come from a fixed codebook, in Huffman-coded arrays.
//!
//! A block decodes in separate passes (arrays, distances, copies), so that the copy loop reads no
//! bits and hardly branches. `format-spec/lz.md` defines the payload.

mod array;
mod bytes;
pub mod codebook;
mod codebook_tables;
pub(super) mod decode;
mod distance;
pub mod encode;
mod filter;
mod huffman;
mod payload;
pub(super) mod simd;
pub(super) mod train;
mod window;
