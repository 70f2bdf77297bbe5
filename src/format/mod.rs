//! The on-disk records and index pages, named as in `format-spec/`. No I/O happens here.

mod columns;
pub mod description;
pub mod digest;
pub mod extent;
pub mod footer;
pub mod limits;
pub mod manifest;
pub mod metadata;
pub mod page;
pub mod parity;
pub mod record;
pub mod settings;
mod wire;

/// The format version that this crate writes, and the newest that it reads.
pub const VERSION: u32 = 1;

/// Why bytes are not what the format allows.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Invalid {
    #[error("checksum {found:08x}, expected {expected:08x}")]
    Checksum { found: u32, expected: u32 },
    #[error("{what} is {found}, over the limit of {limit}")]
    OverLimit {
        what: &'static str,
        found: u64,
        limit: u64,
    },
    #[error("{0}")]
    Malformed(&'static str),
}

/// Checks `bytes` against their CRC-32.
pub fn check_crc(bytes: &[u8], expected: u32) -> Result<(), Invalid> {
    match crc32fast::hash(bytes) {
        found if found == expected => Ok(()),
        found => Err(Invalid::Checksum { found, expected }),
    }
}

/// Passes `found` through if it is at most `limit`.
pub fn within(what: &'static str, found: u64, limit: usize) -> Result<usize, Invalid> {
    let limit = limit as u64;
    if found > limit {
        return Err(Invalid::OverLimit { what, found, limit });
    }
    Ok(found as usize)
}

/// Fails with `problem` unless `condition` holds.
pub fn require(condition: bool, problem: &'static str) -> Result<(), Invalid> {
    condition.then_some(()).ok_or(Invalid::Malformed(problem))
}
