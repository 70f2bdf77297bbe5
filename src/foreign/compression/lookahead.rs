//! A reader whose next bytes can be looked at, wherever its input's buffer happens to end.

use std::io::{self, BufRead, Read};

pub struct Lookahead<R> {
    input: R,
    /// Bytes taken from `input`, of which those from `start` on are still to be read.
    held: Vec<u8>,
    start: usize,
    position: u64,
}

impl<R: BufRead> Lookahead<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            held: Vec::new(),
            start: 0,
            position: 0,
        }
    }

    /// For an input whose first `position` bytes have been passed over.
    pub fn at(input: R, position: u64) -> Self {
        Self {
            position,
            ..Self::new(input)
        }
    }

    /// How many bytes have been consumed.
    pub fn position(&self) -> u64 {
        self.position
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
        self.position -= bytes.len() as u64;
        self.held.splice(..std::mem::take(&mut self.start), bytes);
    }
}

impl<R: BufRead> Read for Lookahead<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = match &self.held[self.start..] {
            [] => self.input.read(buffer)?,
            mut held => held.read(buffer).inspect(|length| self.start += length)?,
        };
        self.position += length as u64;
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
        self.position += length as u64;
        if self.start == self.held.len() {
            self.input.consume(length);
        } else {
            self.start += length;
        }
    }
}
