//! The terms in which the tar and zip readers describe an entry.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Loss;
use crate::archive::Special;

/// The id that systems give to an owner whom they cannot represent.
const OVERFLOW_ID: u32 = 65534;

/// An entry without contents.
pub enum Node {
    Directory,
    Symlink(Vec<u8>),
    HardLink(Vec<u8>),
    Special(Special),
}

/// Where a file's stored bytes belong. The rest of it is holes.
pub struct Layout {
    pub size: u64,
    /// In order, apart from each other, and within the size.
    pub regions: Vec<Range<u64>>,
}

impl Layout {
    pub fn dense(size: u64) -> Self {
        let regions = std::iter::once(0..size).collect();
        Self { size, regions }
    }
}

/// An owner's id as an archive can hold it.
pub fn owner_id(id: i128, losses: &mut BTreeSet<Loss>) -> u32 {
    u32::try_from(id).unwrap_or_else(|_| {
        losses.insert(Loss::OwnerId);
        OVERFLOW_ID
    })
}
