//! A compressed stream's original bytes at any offset, though its decoder only goes forward.
//!
//! The bytes are cut into chunks. One pass decodes each for the first time, checks the format's
//! checksums, and notes a CRC of its own for each chunk. A chunk that is wanted again comes from
//! the first of these that has it:
//!
//! 1. the chunks that were decoded last;
//! 2. a DEFLATE checkpoint at or before it;
//! 3. those that were kept, compressed with our fastest level, in memory or a temporary file;
//! 4. a second decoder, which starts over if it has passed the chunk. After doing that once it
//!    keeps all that it decodes, and if there is no room for that the read is refused.

mod again;
mod pass;
mod workspace;

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use self::again::{Again, SavedCheckpoint};
pub use self::pass::{ChunkReader, Whole};
pub use self::workspace::{DEFAULT_TEMPORARY_LIMIT, Workspace};
use self::workspace::{Kept, Spool, StreamId};
use super::compression::{Decoding, Outcome, Spans};
use super::error::Failure;
use crate::pool::lock;
use crate::source::Source;

pub const CHUNK_LEN: u64 = 1 << 20;
/// Each takes some 150 bytes by the time that it is shown.
pub const MAX_SPANS: usize = 1 << 20;
/// Why some blocks of a stream that we can parse have no tokens. It speaks of [`MAX_SPANS`].
pub const WHY_SPANS_END: &str = "they lie past damage, or past the millionth block";

/// [`CHUNK_LEN`] bytes, or fewer at the end of the stream.
type Chunk = Arc<Vec<u8>>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct ChunkNumber(u64);

/// Makes a decoder at the start of the stream.
pub type Start = Box<dyn Fn() -> io::Result<Box<dyn Decoding>> + Send + Sync>;

/// What the first pass does beside decoding.
#[derive(Clone, Copy, Debug, Default)]
pub struct Plan {
    pub records_spans: bool,
    pub makes_checkpoints: bool,
    /// Keeps each chunk that has no checkpoint before it.
    pub keeps: bool,
}

pub struct Decoded {
    id: StreamId,
    workspace: Arc<Workspace>,
    /// What checkpoints refer to.
    coded: Arc<dyn Source>,
    start: Start,
    plan: Plan,
    /// `None` before the first chunk and after the last.
    first_pass: Mutex<Option<Box<dyn Decoding>>>,
    again: Mutex<Again>,
    known: Mutex<Known>,
    spool: Spool,
}

/// What the first pass has found. Its lock is never held while decoding.
#[derive(Default)]
struct Known {
    crcs: Vec<u32>,
    len: u64,
    ending: Option<Ending>,
    spans: Spans,
    checkpoints: BTreeMap<ChunkNumber, Arc<SavedCheckpoint>>,
    kept: HashMap<ChunkNumber, Arc<Kept>>,
    /// Why no more chunks can be kept.
    no_room: Option<String>,
}

/// How the first pass ended.
#[derive(Clone, Debug, Default)]
pub struct Ending {
    pub failure: Option<Failure>,
    pub outcome: Outcome,
}

impl Decoded {
    pub fn new(
        workspace: &Arc<Workspace>,
        coded: Arc<dyn Source>,
        start: Start,
        plan: Plan,
    ) -> Self {
        Self {
            id: workspace.new_stream(),
            workspace: workspace.clone(),
            coded,
            start,
            plan,
            first_pass: Mutex::default(),
            again: Mutex::default(),
            known: Mutex::default(),
            spool: Spool::default(),
        }
    }

    /// How many bytes have been decoded so far.
    pub fn known_len(&self) -> u64 {
        lock(&self.known).len
    }

    pub fn ending(&self) -> Option<Ending> {
        lock(&self.known).ending.clone()
    }

    /// The blocks that have been decoded so far, if the plan records them.
    pub fn spans(&self) -> Spans {
        lock(&self.known).spans.clone()
    }

    /// Whether going back is cheap.
    pub fn has_checkpoints(&self) -> bool {
        !lock(&self.known).checkpoints.is_empty()
    }

    /// Why a chunk could not be kept, if one could not.
    pub fn lack_of_room(&self) -> Option<String> {
        lock(&self.known).no_room.clone()
    }

    /// Appends the bytes in `range` to `output`, decoding as far as that takes.
    pub fn read(&self, range: Range<u64>, output: &mut Vec<u8>) -> io::Result<()> {
        self.visit(range, |bytes| output.extend_from_slice(bytes))
    }

    fn visit(&self, mut range: Range<u64>, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
        while !range.is_empty() {
            let chunk = self.chunk(ChunkNumber(range.start / CHUNK_LEN))?;
            let rest = chunk.get((range.start % CHUNK_LEN) as usize..);
            let Some(rest @ [_, ..]) = rest else {
                return self.check().and(Err(io::ErrorKind::UnexpectedEof.into()));
            };
            let length = (range.end - range.start).min(rest.len() as u64);
            visit(&rest[..length as usize]);
            range.start += length;
        }
        Ok(())
    }

    /// Takes the first pass to its end, where the last checksum is.
    pub fn finish(&self) -> io::Result<()> {
        self.chunk(ChunkNumber(u64::MAX))?;
        self.check()
    }

    /// The error that ended the first pass, if one has.
    fn check(&self) -> io::Result<()> {
        let failure = self.ending().and_then(|ending| ending.failure);
        failure.map_or(Ok(()), |failure| Err(failure.into()))
    }

    /// Empty past the end of what can be decoded.
    fn chunk(&self, number: ChunkNumber) -> io::Result<Chunk> {
        let is_passed = || number.0 < lock(&self.known).crcs.len() as u64;
        while !is_passed() {
            let mut decoder = lock(&self.first_pass);
            if is_passed() {
                break;
            }
            match self.advance(&mut decoder) {
                None => return Ok(Chunk::default()),
                Some((decoded, chunk)) if decoded == number => return Ok(chunk),
                Some(_) => {}
            }
        }
        match self.workspace.recent.get(&(self.id, number)) {
            Some(chunk) => Ok(chunk),
            None => self.decode_again(number),
        }
    }

    /// Decodes the next chunk for the first time, unless the pass has ended.
    fn advance(&self, slot: &mut Option<Box<dyn Decoding>>) -> Option<(ChunkNumber, Chunk)> {
        let number = {
            let known = lock(&self.known);
            known
                .ending
                .is_none()
                .then_some(ChunkNumber(known.crcs.len() as u64))?
        };
        let mut decoder = match slot.take().map_or_else(|| self.begin(), Ok) {
            Ok(decoder) => decoder,
            Err(error) => {
                lock(&self.known).ending.get_or_insert_default().failure = Some(error.into());
                return None;
            }
        };
        let is_due = self.plan.makes_checkpoints && self.workspace.wants_checkpoint(number);
        let checkpoint = is_due.then(|| decoder.checkpoint()).flatten();
        let checkpoint = checkpoint.and_then(|it| SavedCheckpoint::new(it, &self.workspace));
        let (chunk, result) = read_chunk(&mut decoder);
        let crc = crc32fast::hash(&chunk);
        self.remember(number, &chunk);
        if self.plan.keeps && decoder.checkpoint().is_none() {
            self.keep(number, &chunk);
        }
        let (spans, mut known) = (decoder.take_spans(), lock(&self.known));
        let room = MAX_SPANS - known.spans.len();
        known.spans.extend(spans.into_iter().take(room));
        known
            .checkpoints
            .extend(checkpoint.map(|it| (number, Arc::new(it))));
        known.crcs.push(crc);
        known.len += chunk.len() as u64;
        if result.is_ok() && chunk.len() as u64 == CHUNK_LEN {
            *slot = Some(decoder);
        } else {
            known.ending = Some(Ending {
                failure: result.err().map(Failure::from),
                outcome: decoder.outcome(),
            });
        }
        Some((number, chunk))
    }

    fn begin(&self) -> io::Result<Box<dyn Decoding>> {
        let mut decoder = (self.start)()?;
        if self.plan.records_spans {
            decoder.record_spans();
        }
        Ok(decoder)
    }

    fn remember(&self, number: ChunkNumber, chunk: &Chunk) {
        (self.workspace.recent).put((self.id, number), chunk.clone(), chunk.len());
    }
}

/// The next chunk, or as much of it as came before an error.
fn read_chunk(decoder: &mut impl Read) -> (Chunk, io::Result<()>) {
    let mut bytes = Vec::with_capacity(CHUNK_LEN as usize);
    let result = decoder.take(CHUNK_LEN).read_to_end(&mut bytes);
    bytes.shrink_to_fit();
    (Arc::new(bytes), result.map(drop))
}
