//! The first stage: cutting a file's bytes into pieces.
//!
//! It knows nothing of the archive, so it can run on any thread. The pieces depend only on the
//! bytes and the options.

use std::io::{self, Read};
use std::mem;
use std::sync::Arc;

use super::WriteOptions;
use super::compress::SpareBuffers;
use super::piece::Piece;
use super::repeats::Spacing;
use crate::archive::error::{Error, Result, stop_if_cancelled};
use crate::progress::Progress;

/// A stretch of a file. Its data is first plain bytes, and then a [`Piece`].
pub enum Cut<Data> {
    Hole(u64),
    Data(Data),
}

impl Cut<Vec<u8>> {
    pub(super) fn examined(self, spacing: Option<Spacing>) -> Cut<Piece> {
        match self {
            Self::Hole(length) => Cut::Hole(length),
            Self::Data(bytes) => Cut::Data(Piece::examine(bytes, spacing)),
        }
    }
}

pub trait Take: FnMut(Cut<Vec<u8>>) -> Result<()> {}
impl<F: FnMut(Cut<Vec<u8>>) -> Result<()>> Take for F {}

/// Cuts one file.
pub struct Cutter {
    block_len: usize,
    holes_from_contents: bool,
    progress: Progress,
    spare: Arc<SpareBuffers>,
    buffer: Vec<u8>,
    /// The bytes in `buffer`, which follow the pieces that were handed on.
    buffered: usize,
    /// The length of the hole that follows those.
    pending_hole: u64,
    is_first_piece: bool,
}

impl Cutter {
    pub fn new(options: &WriteOptions, spare: Arc<SpareBuffers>) -> Self {
        Self {
            block_len: options.block_len(),
            holes_from_contents: options.holes_from_contents,
            progress: options.progress.clone(),
            spare,
            buffer: Vec::new(),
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

    /// Says that the file's first pieces were cut elsewhere.
    pub fn go_on(&mut self) {
        self.is_first_piece = false;
    }

    /// Hands on all that it still holds.
    pub fn flush(&mut self, take: &mut impl Take) -> Result<()> {
        self.end_hole(take)?;
        self.end_piece(take)
    }

    fn room(&mut self) -> &mut [u8] {
        if self.buffer.capacity() == 0 {
            self.buffer = self.spare.take();
            self.buffer
                .reserve_exact(self.block_len - self.buffer.len());
        }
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
        take(Cut::Hole(length))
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
        take(Cut::Data(match len == self.block_len {
            true => mem::take(&mut self.buffer),
            false => piece.to_vec(),
        }))
    }
}

impl Drop for Cutter {
    fn drop(&mut self) {
        self.spare.give(mem::take(&mut self.buffer));
    }
}

fn is_zeros(bytes: &[u8]) -> bool {
    // Whole chunks at a time, which the compiler turns into vector code.
    bytes
        .chunks(256)
        .all(|chunk| chunk.iter().fold(0, |any, byte| any | byte) == 0)
}
