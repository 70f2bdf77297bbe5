//! The second stage: all that can be worked out from a piece alone, on any thread.

use super::repeats::{Anchor, Spacing, anchors_of};
use crate::format::digest::{Hash, hash};

/// Up to one block of a file, ready to be placed.
pub struct Piece {
    pub(super) bytes: Vec<u8>,
    pub(super) hash: Hash,
    /// None if repeats are not looked for.
    pub(super) anchors: Vec<Anchor>,
}

impl Piece {
    pub(super) fn examine(bytes: Vec<u8>, spacing: Option<Spacing>) -> Self {
        Self {
            hash: hash(&bytes),
            anchors: spacing.map_or_else(Vec::new, |spacing| anchors_of(&bytes, spacing)),
            bytes,
        }
    }
}
