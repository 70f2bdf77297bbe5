//! The tar format: v7, ustar, GNU and pax.
//!
//! The tar crate supplies the layout of a header. Its reader is not used, because it
//! - splits pax records at newlines, which names and extended attributes may hold;
//! - reads long names and pax records into memory whatever size they claim;
//! - ignores pax times, pax sparse files and global headers, and turns GNU holes into zeros;
//! - reads base-256 numbers as unsigned and drops their high bytes;
//! - takes an input that is cut off between two members for a whole one.

mod access;
pub mod header;
pub mod member;
pub mod pax;
mod plain;
pub mod read;
mod scan;
pub mod sparse;

pub use header::{find_header, starts_with_header};
pub(super) use plain::open;
pub(super) use scan::{Scanned, scan};

/// Everything in a tar is padded to a multiple of this.
pub const BLOCK_LEN: usize = 512;

/// The zeros that follow `length` bytes of data.
pub fn padding_after(length: u64) -> u64 {
    length.wrapping_neg() % BLOCK_LEN as u64
}

fn invalid(cause: &str) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, cause)
}
