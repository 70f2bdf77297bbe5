//! Writes pieces into a file, with few system calls however short they are.

use std::fs::File;
use std::os::unix::fs::FileExt;

use super::Job;
use super::place::Failure;
use crate::archive::{BlockNumber, BlockReader, Entry, Piece, Result, stop_if_cancelled};

/// Short pieces are gathered up to a multiple of this offset, so that pages are written whole.
const GATHERED_LEN: u64 = 128 << 10;
/// A piece this long is worth a call of its own.
const LONG_PIECE_LEN: usize = 32 << 10;

/// One thread's means of writing contents.
pub(super) struct Filler<'a> {
    job: &'a Job<'a>,
    reader: BlockReader,
    /// The block that was last offered to the job's returns.
    offered: Option<BlockNumber>,
    gathered: Vec<u8>,
}

impl<'a> Filler<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        Self {
            job,
            reader: job.archive.block_reader(),
            offered: None,
            gathered: Vec::new(),
        }
    }

    pub fn fill_whole(&mut self, file: &File, entry: &Entry) -> Result<(), Failure> {
        self.fill(file, entry.size(), self.job.archive.pieces(entry, 0)?)
    }

    /// Writes consecutive pieces at their place in `file`. A hole only makes the file long enough.
    pub fn fill(
        &mut self,
        file: &File,
        file_len: u64,
        pieces: impl Iterator<Item = Result<Piece>>,
    ) -> Result<(), Failure> {
        let (progress, returns) = (&self.job.options.progress, &self.job.returns);
        self.gathered.clear();
        let mut output = Output {
            file,
            gathered: &mut self.gathered,
            start: 0,
        };
        for piece in pieces {
            stop_if_cancelled(progress)?;
            let piece = piece?;
            let is_last = piece.file_offset + piece.length == file_len;
            if let Some(slice) = piece.slice() {
                if let Some((held, range)) = returns.find(slice) {
                    output.write(&held[range], piece.file_offset, is_last)?;
                } else {
                    if self.offered.replace(slice.block) != Some(slice.block) {
                        returns.take_from(slice.block, self.reader.block(slice.block)?);
                    }
                    output.write(self.reader.slice(slice)?, piece.file_offset, is_last)?;
                }
            } else {
                // A hole has no bytes, and a lost piece fails.
                self.reader.piece(&piece)?;
                output.flush()?;
                if is_last {
                    file.set_len(file_len)?;
                }
            }
            progress.advance(piece.length);
        }
        Ok(output.flush()?)
    }
}

struct Output<'o> {
    file: &'o File,
    gathered: &'o mut Vec<u8>,
    /// Where `gathered` goes in the file.
    start: u64,
}

impl Output<'_> {
    /// `offset` must be where the gathered bytes end, if there are any.
    fn write(&mut self, mut bytes: &[u8], mut offset: u64, is_last: bool) -> std::io::Result<()> {
        while !bytes.is_empty() {
            if self.gathered.is_empty() {
                if is_last || bytes.len() >= LONG_PIECE_LEN {
                    return self.file.write_all_at(bytes, offset);
                }
                self.start = offset;
            }
            let room = (GATHERED_LEN - offset % GATHERED_LEN) as usize;
            let (now, later) = bytes.split_at(room.min(bytes.len()));
            self.gathered.extend_from_slice(now);
            if now.len() == room {
                self.flush()?;
            }
            (bytes, offset) = (later, offset + now.len() as u64);
        }
        Ok(())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.file.write_all_at(self.gathered, self.start)?;
        self.gathered.clear();
        Ok(())
    }
}
