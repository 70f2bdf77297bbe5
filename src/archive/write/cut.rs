//! The first stage: cutting a file's bytes into pieces and hashing them.
//!
//! It knows nothing of the archive, so it can run on any thread. The pieces depend only on the
//! bytes and the options.

use std::io::{self, Read};
use std::mem;

use super::WriteOptions;
use crate::archive::error::{Error, Result, stop_if_cancelled};
use crate::format::digest::{Hash, hash};
use crate::progress::Progress;

/// A piece of a file, ready to be placed.
pub enum Cut {
    Hole(u64),
    Data {
        /// One block long. The piece is its first `len` bytes.
        buffer: Vec<u8>,
        len: usize,
        hash: Hash,
    },
}

/// Takes a piece, and gives back a buffer with anything in it, to be filled next.
pub trait Take: FnMut(Cut) -> Result<Vec<u8>> {}
impl<F: FnMut(Cut) -> Result<Vec<u8>>> Take for F {}

/// Cuts one file.
pub struct Cutter {
    block_len: usize,
    holes_from_contents: bool,
    progress: Progress,
    buffer: Vec<u8>,
    /// The bytes in `buffer`, which follow the pieces that were handed on.
    buffered: usize,
    /// The length of the hole that follows those.
    pending_hole: u64,
    is_first_piece: bool,
}

impl Cutter {
    /// `buffer` may be empty, or the one that an earlier cutter [left](Self::take_buffer).
    pub fn new(options: &WriteOptions, buffer: Vec<u8>) -> Self {
        Self {
            block_len: options.block_len(),
            holes_from_contents: options.holes_from_contents,
            progress: options.progress.clone(),
            buffer,
            buffered: 0,
            pending_hole: 0,
            is_first_piece: true,
        }
    }

    /// Cuts all that `reader` yields, and returns how much that was.
    pub fn read_from(&mut self, mut reader: impl Read, take: &mut impl Take) -> Result<u64> {
        self.end_hole(take)?;
        let mut total = 0;
        loop {
            match reader.read(self.room()) {
                Ok(0) => return Ok(total),
                Ok(count) => {
                    total += count as u64;
                    self.progress.advance(count as u64);
                    self.filled(count, take)?;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::Source(error)),
            }
            stop_if_cancelled(&self.progress)?;
        }
    }

    pub fn hole(&mut self, length: u64) {
        self.pending_hole = self.pending_hole.saturating_add(length);
        self.progress.advance(length);
    }

    /// Hands on all that it still holds.
    pub fn flush(&mut self, take: &mut impl Take) -> Result<()> {
        self.end_hole(take)?;
        self.end_piece(take)
    }

    pub fn take_buffer(&mut self) -> Vec<u8> {
        mem::take(&mut self.buffer)
    }

    fn room(&mut self) -> &mut [u8] {
        self.buffer.resize(self.block_len, 0);
        &mut self.buffer[self.buffered..]
    }

    fn filled(&mut self, count: usize, take: &mut impl Take) -> Result<()> {
        self.buffered += count;
        if self.buffered == self.block_len {
            self.end_piece(take)?;
        }
        Ok(())
    }

    fn end_hole(&mut self, take: &mut impl Take) -> Result<()> {
        let mut length = mem::take(&mut self.pending_hole);
        if length == 0 {
            return Ok(());
        }
        if !self.holes_from_contents {
            self.end_piece(take)?;
            return self.give_hole(length, take);
        }
        // The same pieces as if the zeros had been written.
        if self.buffered > 0 {
            let count = length.min((self.block_len - self.buffered) as u64);
            self.fill_zeros(count as usize, take)?;
            length -= count;
        }
        let rest = length % self.block_len as u64;
        if length > rest {
            self.give_hole(length - rest, take)?;
        }
        self.fill_zeros(rest as usize, take)
    }

    fn fill_zeros(&mut self, count: usize, take: &mut impl Take) -> Result<()> {
        self.room()[..count].fill(0);
        self.filled(count, take)
    }

    fn give_hole(&mut self, length: u64, take: &mut impl Take) -> Result<()> {
        self.is_first_piece = false;
        take(Cut::Hole(length)).map(drop)
    }

    fn end_piece(&mut self, take: &mut impl Take) -> Result<()> {
        let len = mem::take(&mut self.buffered);
        if len == 0 {
            return Ok(());
        }
        let piece = &self.buffer[..len];
        let is_small_file = mem::take(&mut self.is_first_piece) && len < self.block_len;
        if self.holes_from_contents && !is_small_file && is_zeros(piece) {
            return self.give_hole(len as u64, take);
        }
        let (hash, buffer) = (hash(piece), self.take_buffer());
        self.buffer = take(Cut::Data { buffer, len, hash })?;
        Ok(())
    }
}

fn is_zeros(bytes: &[u8]) -> bool {
    // Whole chunks at a time, which the compiler turns into vector code.
    bytes
        .chunks(256)
        .all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}
