//! Archives that other programs wrote, as catalogues that every command and screen can read.
//!
//! Each format fills an [`Inventory`](inventory::Inventory) with its entries, and says where each
//! file lies in which *stream*: a run of original bytes that one decoder yields from start to end.
//! A zip has a stream for each entry, and a `.tar.gz` one for all. The [`table`] cuts the streams
//! into blocks. Those are the format's own where tokens are wanted and we have a parser, and
//! otherwise even chunks, which take no pass over the data to find.

pub mod access_list;
mod ar;
mod compressed;
pub mod compression;
mod decoded;
pub mod entry;
mod error;
mod inventory;
mod job;
mod kind;
pub mod nested;
pub mod obstacle;
mod opener;
mod png;
pub mod report;
mod seven_zip;
pub mod sniff;
mod table;
pub mod tar;
mod unwrapped;
mod verify;
mod watched;
pub mod zip;

pub use decoded::DEFAULT_TEMPORARY_LIMIT;
pub use error::{ForeignError, Result};
pub use kind::Kind;
#[cfg(feature = "internals")]
pub use opener::MAX_NESTING;
pub use opener::{Input, Opened, Opener, ReadOptions, Reads};
pub use report::{Loss, Losses, Report};
pub use unwrapped::Unwrapped;
pub use verify::{Checked, check_file, verify};
pub use watched::Watched;

pub const BUFFER_LEN: usize = 128 << 10;
