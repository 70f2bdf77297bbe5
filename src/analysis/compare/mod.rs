//! What other codecs and block sizes make of the same bytes, found by running them.

mod block_sizes;
mod figures;
mod schemes;

pub use block_sizes::{BlockSizes, compare_block_sizes};
pub use schemes::{Comparison, compare_schemes};

use crate::codec::{Dictionary, Encoder, Level, Method};

const fn lz(level: Level) -> Method {
    Method::Lz {
        level,
        filters: true,
    }
}

/// The size of the payloads that `method` makes of `blocks`.
fn encoded_len<'a>(
    method: Method,
    blocks: impl IntoIterator<Item = &'a [u8]>,
    dictionary: Option<&Dictionary>,
) -> u64 {
    let mut encoder = Encoder::new(method);
    let mut payload = Vec::new();
    let lengths = blocks.into_iter().map(|block| {
        encoder.encode(block, dictionary, &mut payload);
        payload.len() as u64
    });
    lengths.sum()
}
