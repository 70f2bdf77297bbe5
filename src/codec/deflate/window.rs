//! The buffer in which bytes are rebuilt, after the earlier ones that matches copy from.

use super::bits::Bits;
use super::codes::Tables;
use super::symbols::{self, Match, Sink};
use super::{Halt, WINDOW_LEN};

/// Matches are copied in pieces of this size. The next symbol overwrites the excess.
const PIECE_LEN: usize = 32;
/// What the buffer holds beyond its room, for a copy's excess.
const MARGIN: usize = 2 * PIECE_LEN;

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

    pub fn clear(&mut self) {
        self.len = 0;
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

    pub fn append_zeros(&mut self, count: usize) {
        self.extend(count).fill(0);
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
    ) -> Result<u8, Halt> {
        self.reserve(room);
        let mut cursor = Cursor {
            buffer: &mut self.buffer[..self.len + room + MARGIN],
            position: self.len,
        };
        let outcome = symbols::decode(tables, bits, &mut cursor);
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
    fn copy_piece(&mut self, source: usize, target: usize) {
        self.buffer.copy_within(source..source + PIECE_LEN, target);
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
        let (mut target, mut distance) = (self.position, found.distance);
        let source = target.checked_sub(distance).ok_or(TOO_FAR)?;
        self.position += found.length;
        self.copy_piece(source, target);
        if found.length <= distance.min(PIECE_LEN) {
            return Ok(());
        }
        while distance < PIECE_LEN {
            target += distance;
            distance *= 2;
            if target >= self.position {
                return Ok(());
            }
            self.copy_piece(source, target);
        }
        target += PIECE_LEN;
        while target < self.position {
            self.copy_piece(target - distance, target);
            target += PIECE_LEN;
        }
        Ok(())
    }
}
