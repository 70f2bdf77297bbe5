//! What other codecs and block sizes make of the same bytes, found by running them.
//!
//! | Step | Job |
//! | --- | --- |
//! | `contents`, `survey` | List the bytes in the order that a writer would get them, and read them once |
//! | `layout` | Works out the blocks that a writer would make of them at some block size |
//! | `trial` | Encodes and decodes a sample of those blocks |
//! | `overhead` | Adds the dictionary, the headers and the index |
//! | `forecast` | Joins these into the size and the times of one `choice` |
//! | `advice` | Decides which choices to try, and which is best |
//! | `foreign` | Packs an archive of another format first, so that the steps above can start from a `.zva` |
//!
//! `schemes` is the explorer's quick comparison of blocks as they lie.

mod advice;
mod choice;
mod contents;
mod figures;
mod forecast;
mod foreign;
mod layout;
mod overhead;
mod rate;
mod schemes;
mod stopwatch;
mod survey;
mod trial;

pub use advice::{Advice, Row, advise};
pub use contents::Scope;
pub use forecast::{Effort, Forecast};
pub use foreign::advise_on_foreign;
#[cfg(feature = "internals")]
pub use rate::entropy_rate;
pub use schemes::{Comparison, compare_schemes};
