//! How much memory may go into what an archive says of its entries.

use crate::archive::error::{Result, broken_index};

/// The memory that any archive's metadata may take, and how much more for each byte of the archive.
pub const WEIGHT_ALLOWANCE: u64 = 96 << 20;
pub const WEIGHT_PER_ARCHIVE_BYTE: u64 = 512;

/// The most memory that the metadata of an archive of this length may take.
pub fn allowed_weight(archive_len: u64) -> u64 {
    WEIGHT_ALLOWANCE.saturating_add(archive_len.saturating_mul(WEIGHT_PER_ARCHIVE_BYTE))
}

/// Refuses to hold metadata that is out of all proportion to the archive that it came from.
/// A few crafted bytes could otherwise fill the memory.
pub fn check_proportion(weight: u64, archive_len: u64) -> Result<()> {
    if weight > allowed_weight(archive_len) {
        return Err(broken_index(
            "its metadata unpacks to over 512 times the size of the archive",
        ));
    }
    Ok(())
}
