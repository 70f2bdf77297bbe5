//! Going through a file that the archive held before an update, slice by slice or piece by piece.

use std::sync::Arc;

use super::known::Recipe;
use crate::archive::read::SliceHashes;
use crate::format::description::Contents;
use crate::format::digest::{Hash, hash};
use crate::format::extent::{Extent, Slice};

pub struct OldFile {
    pub contents: Arc<Contents>,
    /// The extent that is next, its offset in the file, and the slice that is next in it.
    extent: usize,
    extent_offset: u64,
    slice: u64,
    /// What the latest piece left of a slice, with its offset in the file.
    rest: Option<(u64, Slice)>,
    /// Where the latest slice ended.
    offset: u64,
}

impl OldFile {
    pub fn new(contents: Arc<Contents>) -> Self {
        Self {
            contents,
            extent: 0,
            extent_offset: 0,
            slice: 0,
            rest: None,
            offset: 0,
        }
    }

    /// How far it has been gone through.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The next slice with its offset in the file. A repeated one is given once.
    pub fn next_slice(&mut self) -> Option<(u64, Slice)> {
        self.next_unless_repeated(|_| true)
    }

    /// The next slice. If `is_enough` says so of a repeated one, its repeats are passed over.
    fn next_unless_repeated(&mut self, is_enough: impl Fn(Slice) -> bool) -> Option<(u64, Slice)> {
        loop {
            let extent = self.contents.extents.get(self.extent)?;
            let is_repeat = matches!(extent, Extent::Repeat { .. });
            let is_spent = |&slice: &Slice| is_repeat && self.slice > 0 && is_enough(slice);
            if let Some(slice) = extent.slice(self.slice).filter(|it| !is_spent(it)) {
                let offset = self.extent_offset + self.slice * u64::from(slice.length);
                self.slice += 1;
                self.offset = offset + u64::from(slice.length);
                return Some((offset, slice));
            }
            self.extent_offset += extent.length();
            (self.extent, self.slice) = (self.extent + 1, 0);
        }
    }

    /// The next piece that cutting the file anew would give, with its offset in the file.
    pub fn next_piece(&mut self, block_len: usize) -> Option<(u64, Recipe)> {
        let (mut start, mut len, mut recipe) = (None, 0, Recipe::new());
        while len < block_len {
            // A whole block over and over is one piece over and over, unless it is out of step.
            let is_whole = |slice: Slice| len == 0 && slice.length as usize == block_len;
            let Some((at, slice)) =
                (self.rest.take()).or_else(|| self.next_unless_repeated(is_whole))
            else {
                break;
            };
            if at != *start.get_or_insert(at) + len as u64 {
                self.rest = Some((at, slice));
                break;
            }
            let (whole, taken) = (
                slice.length as usize,
                (slice.length as usize).min(block_len - len),
            );
            self.rest = (taken < whole).then(|| (at + taken as u64, slice.part(taken..whole)));
            recipe.push(slice.part(0..taken));
            len += taken;
        }
        Some((start?, recipe))
    }
}

/// The hash of an old piece. `None` if it cannot be read, so that new files never come to depend on
/// damaged blocks.
pub fn hash_of(recipe: &[Slice], hashes: &mut SliceHashes) -> Option<Hash> {
    if let [slice] = recipe {
        return hashes.of(*slice).ok();
    }
    let mut bytes = Vec::new();
    for &slice in recipe {
        bytes.extend_from_slice(hashes.reader().slice(slice).ok()?);
    }
    Some(hash(&bytes))
}
