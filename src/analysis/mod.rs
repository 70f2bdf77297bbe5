//! What an archive's stored bytes say about its compression. Plain data, with no printing.

mod block;
mod breakdown;
mod compare;
mod counts;
mod cut;
mod distribution;
pub mod entropy;
mod sample;
pub mod search;
mod selection;
mod summary;
mod verdict;
pub mod yardstick;

pub use block::{BlockDetail, BlockRow, Source};
pub use breakdown::{ArchiveCosts, Breakdown, breakdown};
pub use compare::{BlockSizes, Comparison, compare_block_sizes, compare_schemes};
pub use counts::Counts;
pub use distribution::{Bucket, Distribution};
pub use selection::Selection;
pub use summary::{Statistics, block_rows, summarise};
pub use verdict::Verdict;

use crate::archive::stop_if_cancelled;

/// `part` over `whole`, or 0 where `whole` is 0.
pub fn ratio(part: u64, whole: u64) -> f64 {
    if whole == 0 {
        return 0.0;
    }
    part as f64 / whole as f64
}
