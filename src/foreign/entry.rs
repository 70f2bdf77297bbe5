//! The terms in which the tar and zip readers and writers describe an entry.

use std::ops::Range;

use super::{Loss, Losses};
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

    /// A file that is one hole.
    pub fn empty(size: u64) -> Self {
        let regions = Vec::new();
        Self { size, regions }
    }

    /// Adds a region that starts and ends no earlier than the last, and joins the two if they meet.
    pub fn add(&mut self, region: Range<u64>) {
        match self.regions.last_mut() {
            Some(last) if last.end >= region.start => last.end = region.end,
            _ => self.regions.push(region),
        }
    }

    pub fn has_holes(&self) -> bool {
        total_len(&self.regions) < self.size
    }
}

pub fn total_len(regions: &[Range<u64>]) -> u64 {
    regions.iter().map(|region| region.end - region.start).sum()
}

/// An owner's id as an archive can hold it.
pub fn owner_id(id: i128, losses: &mut Losses) -> u32 {
    u32::try_from(id).unwrap_or_else(|_| {
        losses.insert(Loss::OwnerId);
        OVERFLOW_ID
    })
}

/// An entry whose [owner](owner_id) is not the one that it had must not run as that one.
pub fn mode_for_owner(mode: u32, uid: i128, gid: i128) -> u32 {
    const SET_ID: u32 = 0o6000;
    match u32::try_from(uid).and(u32::try_from(gid)) {
        Ok(_) => mode,
        Err(_) => mode & !SET_ID,
    }
}
