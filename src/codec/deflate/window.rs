//! The buffer in which bytes are rebuilt, after the earlier ones that matches copy from.

use super::bits::Bits;
use super::codes::Tables;
use super::symbols::{self, Match, Sink};
use super::{Halt, WINDOW_LEN};

/// Matches are copied in pieces of this size. The next symbol overwrites the excess.
const PIECE_LEN: usize = 32;
/// What the buffer holds beyond its room, for a copy's excess.
const MARGIN: usize = PIECE_LEN;

type Piece = [u8; PIECE_LEN];

const TOO_FAR: Halt = Halt::Malformed("a match reaches before the start of the stream");

#[derive(Default)]
pub struct Window {
    buffer: Vec<u8>,
    /// How many bytes have been rebuilt. Those after them are stale.
    len: usize,
}

impl Window {
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.len]
    }

    /// The last `count` bytes, or all if there are fewer.
    pub fn last(&self, count: usize) -> &[u8] {
        &self.buffer[self.len.saturating_sub(count)..self.len]
    }

    /// How many more bytes fit without growing.
    pub fn room(&self) -> usize {
        self.buffer.len().saturating_sub(self.len + MARGIN)
    }

    /// Replaces the bytes with as many zeros as a match can reach.
    pub fn start_after_zeros(&mut self) {
        self.len = 0;
        self.extend(WINDOW_LEN).fill(0);
    }

    pub fn reserve(&mut self, room: usize) {
        let needed = self.len + room + MARGIN;
        if self.buffer.len() < needed {
            self.buffer.resize(needed, 0);
        }
    }

    /// Drops the bytes that no match can reach any more.
    pub fn slide(&mut self) {
        let start = self.len.saturating_sub(WINDOW_LEN);
        self.buffer.copy_within(start..self.len, 0);
        self.len -= start;
    }

    pub fn append(&mut self, bytes: &[u8]) {
        self.extend(bytes.len()).copy_from_slice(bytes);
    }

    fn extend(&mut self, count: usize) -> &mut [u8] {
        self.reserve(count);
        self.len += count;
        &mut self.buffer[self.len - count..self.len]
    }

    /// Rebuilds at most `room` bytes, as [`symbols::decode`] does.
    pub fn decode(
        &mut self,
        tables: &Tables,
        bits: &mut Bits<'_>,
        room: usize,
    ) -> Result<(), Halt> {
        self.reserve(room);
        let cursor = Cursor {
            buffer: &mut self.buffer[..self.len + room + MARGIN],
            position: self.len,
        };
        let (cursor, outcome) = symbols::decode(tables, bits, cursor);
        self.len = cursor.position;
        outcome
    }
}

struct Cursor<'a> {
    buffer: &'a mut [u8],
    position: usize,
}

impl Cursor<'_> {
    #[inline(always)]
    fn load(&self, source: usize) -> Piece {
        *self.buffer[source..].first_chunk().expect("the margin")
    }

    #[inline(always)]
    fn store(&mut self, target: usize, piece: Piece) {
        self.buffer[target..target + PIECE_LEN].copy_from_slice(&piece);
    }

    /// Stores `pattern` every `stride` bytes from `target` to the position. Repeating from a
    /// register is quicker than loading what was just stored.
    #[inline(always)]
    fn fill(&mut self, mut target: usize, pattern: Piece, stride: usize) {
        while target < self.position {
            self.store(target, pattern);
            target += stride;
        }
    }

    /// Fills up to the position with the `period` bytes at `source`, which are fewer than a piece.
    #[inline(always)]
    fn repeat_period(&mut self, source: usize, mut period: usize) {
        // Each copy doubles the bytes that are right, until they fill a piece.
        while period < PIECE_LEN {
            self.store(source + period, self.load(source));
            period *= 2;
            if source + period >= self.position {
                return;
            }
        }
        self.fill(source + period, self.load(source), period / 2);
    }
}

impl Sink for Cursor<'_> {
    #[inline(always)]
    fn room(&self) -> usize {
        self.buffer.len() - MARGIN - self.position
    }

    #[inline(always)]
    fn literal(&mut self, byte: u8, _: u8) {
        self.buffer[self.position] = byte;
        self.position += 1;
    }

    #[inline(always)]
    fn repeat(&mut self, found: Match) -> Result<(), Halt> {
        let (length, distance) = (found.length, found.distance);
        let mut target = self.position;
        let source = target.checked_sub(distance).ok_or(TOO_FAR)?;
        self.position += length;
        if distance >= length.min(PIECE_LEN) {
            loop {
                self.store(target, self.load(target - distance));
                target += PIECE_LEN;
                if target >= self.position {
                    break;
                }
            }
        } else if distance == 1 {
            self.fill(target, [self.buffer[source]; PIECE_LEN], PIECE_LEN);
        } else {
            self.repeat_period(source, distance);
        }
        Ok(())
    }
}
