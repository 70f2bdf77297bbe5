//! The bytes that matches can reach, in a ring that grows as they arrive.
//!
//! A block never wraps: once a lap is long enough, the next block starts at the front again. A lap
//! exceeds the window by a block and its margin, so a block overwrites nothing that it may copy.

use std::io;

use super::copy::{MARGIN, Target};

pub struct Window {
    buffer: Vec<u8>,
    /// Where the latest block ends.
    position: usize,
    /// Where the previous lap ended; 0 during the first.
    lap_end: usize,
    min_lap_len: usize,
    max_buffer_len: usize,
}

impl Window {
    pub fn new(window_size: usize, block_maximum_size: usize) -> Self {
        let slack = block_maximum_size + MARGIN;
        Self {
            buffer: Vec::new(),
            position: 0,
            lap_end: 0,
            min_lap_len: window_size + slack,
            max_buffer_len: window_size + 2 * slack,
        }
    }

    /// Makes room for a block of at most `max_len` bytes.
    pub fn target(&mut self, max_len: usize) -> io::Result<Target<'_>> {
        if self.position >= self.min_lap_len {
            (self.lap_end, self.position) = (self.position, 0);
        }
        let end = self.position + max_len + MARGIN;
        if end > self.buffer.capacity() {
            let capacity = (2 * self.buffer.capacity()).clamp(end, self.max_buffer_len);
            (self.buffer.try_reserve_exact(capacity - self.buffer.len()))
                .map_err(|_| io::ErrorKind::OutOfMemory)?;
        }
        if end > self.buffer.len() {
            self.buffer.resize(end, 0);
        }
        let (buffer, rest) = self.buffer.split_at_mut(end);
        Ok(Target {
            buffer,
            start: self.position,
            older: &rest[..self.lap_end.saturating_sub(end)],
            follows_zeros: false,
        })
    }

    /// Keeps the `len` bytes that were written to the latest target.
    pub fn advance(&mut self, len: usize) {
        self.position += len;
    }

    /// The last `len` bytes of the latest block.
    pub fn latest(&self, len: usize) -> &[u8] {
        &self.buffer[self.position - len..self.position]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_follows_the_bytes_up_to_the_window() {
        let (window_size, block_len) = (100_000, 1000);
        let mut window = Window::new(window_size, block_len);
        for count in 1..500 {
            window.target(block_len).unwrap();
            window.advance(block_len);
            let limit = (2 * count * block_len).min(window_size + 2 * block_len);
            assert!(window.buffer.capacity() <= limit + 2 * MARGIN);
        }
    }
}
