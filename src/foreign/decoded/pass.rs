//! A decoded stream as something to read through once, and afterwards as a source.

use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::Arc;

use super::{CHUNK_LEN, Chunk, ChunkNumber, Decoded};
use crate::pool::{Pool, Ticket, Worker};
use crate::source::Source;

/// Compressing keeps up with any decoder on this many threads, the reading one included.
const MAX_KEEPING_THREADS: usize = 3;
const KEEPING_BACKLOG: usize = 4;

/// Reads a stream from its start, and keeps the parts that it is told to on other threads.
pub struct ChunkReader {
    decoded: Arc<Decoded>,
    chunk: Chunk,
    /// Where `chunk` starts, and how much of it has been consumed.
    start: u64,
    consumed: usize,
    kept_end: u64,
    keepers: Pool<Keeper>,
    in_flight: Range<u64>,
}

struct Keeper(Arc<Decoded>);

impl Worker for Keeper {
    type Job = (ChunkNumber, Chunk);
    type Output = ();

    fn another(&self) -> Self {
        Self(self.0.clone())
    }

    fn run(&mut self, (number, chunk): Self::Job) {
        self.0.keep(number, &chunk);
    }
}

impl ChunkReader {
    pub fn new(decoded: &Arc<Decoded>, threads: usize) -> Self {
        let threads = threads.clamp(1, MAX_KEEPING_THREADS);
        Self {
            decoded: decoded.clone(),
            chunk: Chunk::default(),
            start: 0,
            consumed: 0,
            kept_end: 0,
            keepers: Pool::new(threads, KEEPING_BACKLOG, Keeper(decoded.clone())),
            in_flight: 0..0,
        }
    }

    pub fn position(&self) -> u64 {
        self.start + self.consumed as u64
    }

    /// Says that the bytes from here up to `end` will be wanted again.
    pub fn keep_until(&mut self, end: u64) {
        self.kept_end = self.kept_end.max(end);
    }

    fn leave_chunk(&mut self) {
        let chunk = std::mem::take(&mut self.chunk);
        let (start, len) = (self.start, chunk.len() as u64);
        (self.start, self.consumed) = (start + len, 0);
        // A stream of one chunk is as quickly decoded again.
        let is_all = start == 0 && len < CHUNK_LEN;
        if len > 0 && start < self.kept_end && !is_all && !self.decoded.has_checkpoints() {
            let job = (ChunkNumber(start / CHUNK_LEN), chunk);
            self.keepers.submit(Ticket(self.in_flight.end), job);
            self.in_flight.end += 1;
            self.collect_down_to(MAX_KEEPING_THREADS * KEEPING_BACKLOG);
        }
    }

    fn collect_down_to(&mut self, left: usize) {
        while self.in_flight.end - self.in_flight.start > left as u64 {
            self.keepers.take(Ticket(self.in_flight.start));
            self.in_flight.start += 1;
        }
    }

    /// Waits until all that was to be kept is.
    pub fn close(&mut self) {
        self.leave_chunk();
        self.collect_down_to(0);
    }
}

impl BufRead for ChunkReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.chunk.len() {
            self.leave_chunk();
            if self.start.is_multiple_of(CHUNK_LEN) {
                self.chunk = self.decoded.chunk(ChunkNumber(self.start / CHUNK_LEN))?;
            }
            if self.chunk.is_empty() {
                self.decoded.check()?;
            }
        }
        Ok(&self.chunk[self.consumed..])
    }

    fn consume(&mut self, length: usize) {
        self.consumed += length;
    }
}

impl Read for ChunkReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

/// A stream whose first pass has ended.
pub struct Whole(pub Arc<Decoded>);

impl Source for Whole {
    fn size(&self) -> u64 {
        self.0.known_len()
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let range = offset..offset.saturating_add(buffer.len() as u64);
        self.0.visit(range, |bytes| {
            if let Some(part) = buffer.split_off_mut(..bytes.len()) {
                part.copy_from_slice(bytes);
            }
        })
    }

    fn is_secret(&self) -> bool {
        self.0.coded.is_secret()
    }
}
