//! What an archive's stored bytes say about its compression. Plain data, with no printing.

mod block;
mod counts;
mod cut;
mod distribution;
mod frequencies;
mod meter;
mod noise;
mod selection;
mod summary;

pub use block::BlockDetail;
pub use counts::Counts;
pub use distribution::{Bucket, Distribution};
pub use selection::Selection;
pub use summary::Statistics;

// What only the program shows.
#[cfg(feature = "cli")]
mod breakdown;
#[cfg(feature = "cli")]
mod compare;
#[cfg(feature = "cli")]
mod costs;
#[cfg(feature = "cli")]
pub mod entropy;
#[cfg(feature = "cli")]
mod sample;
#[cfg(feature = "cli")]
pub mod search;
#[cfg(feature = "cli")]
mod verdict;
#[cfg(feature = "cli")]
pub mod yardstick;

#[cfg(feature = "cli")]
pub use block::{BlockFigures, BlockRow, Source};
#[cfg(feature = "cli")]
pub use breakdown::{ArchiveCosts, Breakdown, breakdown, extension_of};
#[cfg(all(feature = "cli", feature = "internals"))]
pub use compare::entropy_rate;
#[cfg(feature = "cli")]
pub use compare::{
    Advice, Comparison, Effort, Forecast, Row, Scope, advise, advise_on_foreign, compare_schemes,
};
#[cfg(feature = "cli")]
pub use costs::{Cost, Costs, Covered, FarRepeat, FarRepeats};
#[cfg(feature = "cli")]
pub use summary::{block_rows, summarise};
#[cfg(feature = "cli")]
pub use verdict::Verdict;

use crate::archive::stop_if_cancelled;

/// `part` over `whole`, or 0 where `whole` is 0.
pub fn ratio(part: u64, whole: u64) -> f64 {
    if whole == 0 {
        return 0.0;
    }
    part as f64 / whole as f64
}
