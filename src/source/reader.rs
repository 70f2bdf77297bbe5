//! A range of a source, read in order.

use std::io::{self, Read};
use std::ops::{Deref, Range};

use super::{Source, garbled};

/// Reads through a reference or an `Arc`, and ends where the range or the source does.
pub struct ReadAt<S> {
    source: S,
    left: Range<u64>,
}

impl<S: Deref<Target: Source>> ReadAt<S> {
    /// All from `offset` on.
    pub fn new(source: S, offset: u64) -> Self {
        Self::range(source, offset..u64::MAX)
    }

    pub fn range(source: S, range: Range<u64>) -> Self {
        let left = range.start..range.end.min(source.size());
        Self { source, left }
    }
}

impl<S: Deref<Target: Source>> Read for ReadAt<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.left.end.saturating_sub(self.left.start);
        let mut length = left.min(buffer.len() as u64) as usize;
        while length > 0
            && let Err(error) = (self.source).read_exact_at(&mut buffer[..length], self.left.start)
        {
            // The bytes before a garbled one are still to be had.
            if length == 1 || garbled(&error).is_none() {
                return Err(error);
            }
            length /= 2;
        }
        self.left.start += length as u64;
        Ok(length)
    }
}
