//! Finding a whole piece at any alignment without its bytes, as rsync does.
//!
//! One anchor of each full piece is kept. Where it turns up again it says where that piece would
//! start, and the hash of the bytes from there tells whether it does. This takes a few bytes for
//! each piece, and so reaches as far back as the table of hashes.

use super::anchors::Anchor;
use super::history::History;
use super::table::{AnchorTable, Spot};
use super::{Match, Scene};
use crate::archive::write::known::KnownPieces;
use crate::format::digest::hash;
use crate::format::extent::BlockNumber;

/// Room for about as many pieces as there are known hashes.
const TABLE_BYTES: usize = 16 << 20;
/// How many guesses are hashed for one piece.
const MOST_GUESSES: usize = 2;

pub struct DistantPieces {
    /// An offset here is one in the piece, and a block is the one that the piece starts in.
    table: AnchorTable,
    block_len: usize,
    guessed: Vec<u8>,
}

/// Only some anchors are used, which spares looking up the others.
fn is_used(anchor: &&Anchor) -> bool {
    anchor.key.0.is_multiple_of(4)
}

impl DistantPieces {
    pub fn new(block_len: usize) -> Self {
        Self {
            table: AnchorTable::new(TABLE_BYTES),
            block_len,
            guessed: Vec::new(),
        }
    }

    pub fn note(&mut self, anchors: &[Anchor], block: BlockNumber) {
        // The least key is seldom that of a line which every piece has.
        if let Some(anchor) = anchors.iter().filter(is_used).min_by_key(|it| it.key.0) {
            let offset = anchor.at;
            self.table.insert(anchor.key, Spot { block, offset });
        }
    }

    /// Looks for a forgotten piece that starts in this one after all that is `found`, and adds it.
    pub fn search(
        &mut self,
        scene: Scene<'_>,
        known: &KnownPieces,
        history: &History,
        found: &mut Vec<Match>,
    ) -> bool {
        let (bytes, block_len) = (&scene.piece.bytes, self.block_len);
        let Some(next) = scene.next else {
            return false;
        };
        let floor = found.last().map_or(0, |last| last.end());
        let possible = floor..bytes.len().min(next.bytes.len() + 1);
        let anchors = [(0, scene.piece), (bytes.len(), next)]
            .into_iter()
            .flat_map(|(start, piece)| {
                let used = piece.anchors.iter().filter(is_used);
                used.map(move |anchor| (start + anchor.at as usize, anchor.key))
            });
        let starts = anchors
            .filter(|&(_, key)| self.table.may_have(key))
            .flat_map(|(at, key)| self.table.find(key).map(move |spot| (at, spot)))
            .filter(|(_, spot)| spot.block != scene.open.0 && !history.has(spot.block))
            .filter_map(|(at, spot)| at.checked_sub(spot.offset as usize));
        // What follows a piece that was found is most likely the piece that followed it then.
        let follower = found.last().filter(|last| !history.has(last.slice.block));
        let guesses = (follower.map(|_| floor).into_iter().chain(starts))
            .filter(|start| possible.contains(start));
        for start in guesses.take(MOST_GUESSES) {
            self.guessed.clear();
            self.guessed.extend_from_slice(&bytes[start..]);
            (self.guessed).extend_from_slice(&next.bytes[..start + block_len - bytes.len()]);
            if let Some(slices) = known.find(&hash(&self.guessed)) {
                found.extend(Match::all(start, slices));
                return true;
            }
        }
        false
    }
}
