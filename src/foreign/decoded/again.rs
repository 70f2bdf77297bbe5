//! The ways back to a chunk that the first pass has left behind.

use std::cell::RefCell;
use std::io::{self, Read};
use std::sync::Arc;

use super::workspace::{Charged, Kept, Workspace};
use super::{CHUNK_LEN, Chunk, ChunkNumber, Decoded, read_chunk};
use crate::codec::{Compressor, Decompressor, Level};
use crate::foreign::compression::Checkpoint;
use crate::pool::lock;

/// A chunk this near the start is decoded from there, however often it is wanted.
const NEAR_CHUNKS: u64 = 2;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> = RefCell::new(Compressor::new(Level::FASTEST));
    static DECOMPRESSOR: RefCell<Decompressor> = RefCell::default();
}

fn compress(bytes: &[u8]) -> Option<Vec<u8>> {
    COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(bytes).ok())
}

fn decompress(bytes: &[u8], len: usize) -> io::Result<Vec<u8>> {
    DECOMPRESSOR.with_borrow_mut(|decompressor| {
        let original = decompressor.decompress(bytes, len);
        original.map(<[u8]>::to_vec).map_err(io::Error::other)
    })
}

/// A checkpoint whose window is compressed.
pub(super) struct SavedCheckpoint {
    checkpoint: Checkpoint,
    history_len: usize,
    _charge: Charged,
}

impl SavedCheckpoint {
    pub(super) fn new(mut checkpoint: Checkpoint, workspace: &Workspace) -> Option<Self> {
        let history = &mut checkpoint.state.history;
        let history_len = history.len();
        *history = compress(history)?;
        Some(Self {
            _charge: workspace.charge_checkpoint(history.len() + 2 * size_of::<Self>())?,
            checkpoint,
            history_len,
        })
    }

    fn restored(&self) -> io::Result<Checkpoint> {
        let mut checkpoint = self.checkpoint.clone();
        checkpoint.state.history = decompress(&checkpoint.state.history, self.history_len)?;
        Ok(checkpoint)
    }
}

/// The second decoder.
#[derive(Default)]
pub(super) struct Again {
    /// With the chunk that it gives next.
    cursor: Option<(ChunkNumber, Box<dyn Read + Send>)>,
    starts: u32,
}

impl Decoded {
    /// Puts a chunk aside, if there is room.
    pub(super) fn keep(&self, number: ChunkNumber, chunk: &[u8]) {
        let known = lock(&self.known);
        let is_needless = known.no_room.is_some() || known.kept.contains_key(&number);
        drop(known);
        if let Some(bytes) = (!is_needless).then(|| compress(chunk)).flatten() {
            let kept = self.workspace.keep(bytes, &self.spool);
            let mut known = lock(&self.known);
            match kept {
                Ok(kept) => drop(known.kept.insert(number, Arc::new(kept))),
                Err(why) => known.no_room = Some(why),
            }
        }
    }

    pub(super) fn decode_again(&self, number: ChunkNumber) -> io::Result<Chunk> {
        let known = lock(&self.known);
        let kept = known.kept.get(&number).cloned();
        let checkpoint = known.checkpoints.range(..=number).next_back();
        let checkpoint = checkpoint.map(|(&from, saved)| (from, saved.clone()));
        let is_enterable = !known.checkpoints.is_empty();
        drop(known);
        match (kept, checkpoint) {
            (Some(kept), _) => self.fetch(number, &kept),
            (_, Some((from, saved))) => {
                let decoder = saved.restored()?.resume(self.coded.clone());
                self.decode_up_to(number, &mut (from, decoder), false)
            }
            _ if is_enterable || number.0 < NEAR_CHUNKS => {
                self.decode_up_to(number, &mut (ChunkNumber(0), (self.start)()?), false)
            }
            _ => self.decode_in_turn(number),
        }
    }

    fn fetch(&self, number: ChunkNumber, kept: &Kept) -> io::Result<Chunk> {
        let len = (self.known_len() - number.0 * CHUNK_LEN).min(CHUNK_LEN);
        let chunk = Arc::new(decompress(&kept.bytes(&self.spool)?, len as usize)?);
        self.accept(number, &chunk).map(|()| chunk)
    }

    fn decode_in_turn(&self, number: ChunkNumber) -> io::Result<Chunk> {
        let mut again = lock(&self.again);
        // Another thread may have come by it meanwhile.
        if let Some(chunk) = self.workspace.recent.get(&(self.id, number)) {
            return Ok(chunk);
        }
        let mut cursor = match again.cursor.take().filter(|(next, _)| *next <= number) {
            Some(cursor) => cursor,
            None => {
                if let Some(why) = self.lack_of_room().filter(|_| again.starts > 0) {
                    let message = format!("going back in it takes a temporary file, and {why}");
                    return Err(io::Error::new(io::ErrorKind::Unsupported, message));
                }
                again.starts += 1;
                (ChunkNumber(0), (self.start)()? as _)
            }
        };
        let chunk = self.decode_up_to(number, &mut cursor, again.starts > 1)?;
        again.cursor = Some(cursor);
        Ok(chunk)
    }

    fn decode_up_to(
        &self,
        wanted: ChunkNumber,
        (next, decoder): &mut (ChunkNumber, Box<dyn Read + Send>),
        keeps: bool,
    ) -> io::Result<Chunk> {
        loop {
            let (number, (chunk, result)) = (*next, read_chunk(decoder));
            next.0 += 1;
            // An error that the first pass met too comes after the same bytes.
            self.accept(number, &chunk)
                .map_err(|changed| result.err().unwrap_or(changed))?;
            if keeps {
                self.keep(number, &chunk);
            }
            if number == wanted {
                return Ok(chunk);
            }
        }
    }

    /// Checks that a chunk is what it was in the first pass.
    fn accept(&self, number: ChunkNumber, chunk: &Chunk) -> io::Result<()> {
        let crc = crc32fast::hash(chunk);
        if lock(&self.known).crcs.get(number.0 as usize) != Some(&crc) {
            return Err(io::Error::other("the file has changed since it was opened"));
        }
        self.remember(number, chunk);
        Ok(())
    }
}
