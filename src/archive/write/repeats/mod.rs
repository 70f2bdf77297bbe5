//! Finding bytes that the archive already holds, however far back and at any alignment.
//!
//! | File | Job |
//! | --- | --- |
//! | `anchors` | Picks places by their contents. This is the only pass over every byte, and runs on any thread |
//! | `table` | Says where an anchor was seen before |
//! | `history` | Gives the bytes of earlier blocks |
//! | `matches` | Compares the bytes on both sides of such a place |
//! | `distant` | Finds whole pieces by their hash, once the history has forgotten their bytes |
//! | `old_blocks` | Adds the anchors of the archive that an update adds to |

mod anchors;
mod distant;
mod history;
mod matches;
mod old_blocks;
mod table;

use std::io::Write;
use std::ops::Range;

pub use anchors::{Anchor, Spacing, anchors_of};
pub use old_blocks::OldBlocks;

use self::distant::DistantPieces;
use self::history::{History, Room};
use self::matches::Matcher;
use self::table::Spot;
use super::known::KnownPieces;
use super::piece::Piece;
use super::pipeline::Pipeline;
use super::raw::{OpenBlock, Raw};
use crate::archive::error::Result;
use crate::archive::read::Archive;
use crate::format::extent::{BlockNumber, Slice};

/// How hard to look for repeats, and how far they may break a file up.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub spacing: Spacing,
    /// The shortest match that is worth a slice.
    min_match: usize,
    /// What matches must save in a file that is one slice without them, and so needs no digest.
    min_saving: usize,
    /// A read of this many bytes touches no more than three slices.
    pub read_len: usize,
    /// Whether bytes that are at hand are compared where only one anchor speaks for them.
    tries_lone_anchors: bool,
    table_bytes: usize,
    room: Room,
}

impl Effort {
    /// Long matches only, which leave reads nearly as quick as they are without any.
    pub const USUAL: Self = Self {
        spacing: Spacing(1024),
        min_match: 4096,
        min_saving: 4096,
        read_len: 4096,
        tries_lone_anchors: false,
        table_bytes: 16 << 20,
        room: Room {
            recent_bytes: 32 << 20,
            payload_bytes: 80 << 20,
            decoded_bytes: 8 << 20,
        },
    };

    /// Shorter matches than these make archives larger, as they break up what later ones would match.
    pub const THOROUGH: Self = Self {
        spacing: Spacing(128),
        min_match: 512,
        min_saving: 2048,
        read_len: 512,
        tries_lone_anchors: true,
        table_bytes: 64 << 20,
        room: Room {
            recent_bytes: 64 << 20,
            payload_bytes: 256 << 20,
            decoded_bytes: 32 << 20,
        },
    };

    /// An update is judged by what it adds, of which the bytes around each edit are a large part.
    fn for_update(self) -> Self {
        let min_match = self.min_match.min(3072);
        Self { min_match, ..self }
    }

    /// Keeps so few blocks that a small test meets those that are compressed or forgotten.
    #[cfg(feature = "internals")]
    pub fn with_history(self, bytes: usize) -> Self {
        let room = Room {
            recent_bytes: 0,
            payload_bytes: bytes,
            decoded_bytes: 0,
        };
        Self { room, ..self }
    }
}

/// Bytes from `at` on in a piece that lie at `slice` already. They may run on into the next piece.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    pub at: usize,
    pub slice: Slice,
}

impl Match {
    /// The slices of a piece that starts at `at`, as matches.
    pub fn all(mut at: usize, slices: &[Slice]) -> impl Iterator<Item = Self> {
        slices.iter().map(move |&slice| {
            let found = Self { at, slice };
            at = found.end();
            found
        })
    }

    pub fn len(self) -> usize {
        self.slice.length as usize
    }

    pub fn end(self) -> usize {
        self.at + self.len()
    }

    /// What lies from `start` on, if anything does.
    pub fn from(self, start: usize) -> Option<Self> {
        let skipped = start.saturating_sub(self.at);
        (skipped < self.len()).then(|| Self {
            at: self.at + skipped,
            slice: self.slice.part(skipped..self.len()),
        })
    }
}

/// The piece that is being placed, and what is around it.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub piece: &'a Piece,
    /// The piece after it, if matches may run on into that.
    pub next: Option<&'a Piece>,
    /// Whether the piece is a whole file.
    pub is_alone: bool,
    /// The block that is being filled, and its number.
    pub open: (BlockNumber, &'a OpenBlock),
}

pub struct Finder {
    matcher: Matcher,
    distant: DistantPieces,
    pub old_blocks: Option<OldBlocks>,
}

impl Finder {
    pub fn new(effort: Effort, block_len: usize, base: Option<&Archive>) -> Self {
        let effort = base.map_or(effort, |_| effort.for_update());
        let history = History::new(effort.room, block_len, base);
        Self {
            matcher: Matcher::new(effort, block_len, history),
            distant: DistantPieces::new(block_len),
            old_blocks: base.map(|base| OldBlocks::new(base, effort.spacing)),
        }
    }

    /// Adds the matches in a piece that lies at `file_offset` to those that `found` has at its start.
    pub fn search<W: Write>(
        &mut self,
        scene: Scene<'_>,
        file_offset: u64,
        known: &KnownPieces,
        pipeline: &mut Pipeline<W>,
        found: &mut Vec<Match>,
    ) -> Result<()> {
        if scene.piece.anchors.is_empty() {
            return Ok(());
        }
        if let Some(old) = &mut self.old_blocks {
            let len = scene.piece.bytes.len();
            old.index_for(file_offset, len, &mut self.matcher.table, pipeline)?;
        }
        let history = &self.matcher.history;
        if history.has_forgotten() && self.distant.search(scene, known, history, found) {
            return Ok(());
        }
        self.matcher.search(scene, found);
        Ok(())
    }

    /// Notes that `range` of a piece with these anchors was stored at `slice`.
    pub fn note_stored(&mut self, anchors: &[Anchor], range: Range<usize>, slice: Slice) {
        let first = anchors.partition_point(|it| (it.at as usize) < range.start + anchors::WINDOW);
        let within = (anchors[first..].iter()).take_while(|it| it.at as usize <= range.end);
        for anchor in within {
            let spot = Spot {
                block: slice.block,
                offset: slice.offset + anchor.at - range.start as u32,
            };
            self.matcher.table.insert(anchor.key, spot);
        }
    }

    /// Notes a new piece that is one block long, and whose first slice lies in `block`.
    pub fn note_full_piece(&mut self, anchors: &[Anchor], block: BlockNumber) {
        self.distant.note(anchors, block);
    }

    /// Takes the block that was given to the pipeline last.
    pub fn note_block(&mut self, block: BlockNumber, raw: Raw) {
        self.matcher.history.push(block, raw);
    }

    pub fn make_room<W: Write>(&mut self, pipeline: &mut Pipeline<W>) -> Result<()> {
        self.matcher.history.make_room(pipeline)
    }
}
