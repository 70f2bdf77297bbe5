//! A reader whose next bytes can be looked at, wherever its input's buffer happens to end.

use std::io::{self, BufRead, Read};

pub struct Lookahead<R> {
    input: R,
    /// Bytes taken from `input`, of which those from `start` on are still to be read.
    held: Vec<u8>,
    start: usize,
}

impl<R: BufRead> Lookahead<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            held: Vec::new(),
            start: 0,
        }
    }

    /// The next `length` bytes, or all that are left, without consuming them.
    pub fn peek(&mut self, length: usize) -> io::Result<&[u8]> {
        let missing = length.saturating_sub(self.held.len() - self.start);
        if missing > 0 {
            self.held.drain(..std::mem::take(&mut self.start));
            let mut more = self.input.by_ref().take(missing as u64);
            more.read_to_end(&mut self.held)?;
        }
        let held = &self.held[self.start..];
        Ok(&held[..length.min(held.len())])
    }

    /// Gives back bytes that a decoder read and did not use.
    pub fn unread(&mut self, bytes: Vec<u8>) {
        self.held.splice(..std::mem::take(&mut self.start), bytes);
    }
}

impl<R: BufRead> Read for Lookahead<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.start == self.held.len() {
            return self.input.read(buffer);
        }
        let length = (&self.held[self.start..]).read(buffer)?;
        self.start += length;
        Ok(length)
    }
}

impl<R: BufRead> BufRead for Lookahead<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match &self.held[self.start..] {
            [] => self.input.fill_buf(),
            held => Ok(held),
        }
    }

    fn consume(&mut self, length: usize) {
        if self.start == self.held.len() {
            self.input.consume(length);
        } else {
            self.start += length;
        }
    }
}
