//! The memory and the temporary file that an archive shares with all those inside it.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock};

use super::{Chunk, ChunkNumber};
use crate::archive::cache::Cache;
use crate::source::{ScratchFile, Source};
use crate::text::{escape_path, size};

/// The most that goes into the temporary file, unless the user says otherwise.
pub const DEFAULT_TEMPORARY_LIMIT: u64 = 8 << 30;
/// Left free on the file system, for everybody else.
const SPARE_DISK_BYTES: u64 = 128 << 20;
const RECENT_BYTES: usize = 48 << 20;
/// How much is kept in memory before there is a temporary file at all.
const KEPT_IN_MEMORY_BYTES: u64 = 16 << 20;
/// Until checkpoints take this much, every chunk has one.
const DENSE_CHECKPOINT_BYTES: u64 = 40 << 20;
/// After that they lie twice as far apart with each of these that they take.
const THINNING_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct StreamId(u64);

pub struct Workspace {
    pub(super) recent: Cache<(StreamId, ChunkNumber), Chunk>,
    streams: AtomicU64,
    /// What [`Charged`] values of each kind take now.
    checkpoint_bytes: Arc<AtomicU64>,
    memory_bytes: Arc<AtomicU64>,
    file_bytes: Arc<AtomicU64>,
    temporary_limit: u64,
}

/// A share of a budget, which goes back when this is dropped.
pub(super) struct Charged(Arc<AtomicU64>, u64);

impl Charged {
    fn within(budget: &Arc<AtomicU64>, bytes: usize, limit: u64) -> Option<Self> {
        let before = budget.fetch_add(bytes as u64, Relaxed);
        Some(Self(budget.clone(), bytes as u64)).filter(|it| before + it.1 <= limit)
    }
}

impl Drop for Charged {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

/// One stream's temporary file, which has no name and is made when it is first needed.
#[derive(Default)]
pub(super) struct Spool(RwLock<Option<ScratchFile>>);

/// Bytes that have been put aside.
pub(super) struct Kept {
    place: Place,
    charge: Charged,
}

enum Place {
    Memory(Vec<u8>),
    Spool(u64),
}

impl Kept {
    pub(super) fn bytes(&self, spool: &Spool) -> io::Result<Vec<u8>> {
        match &self.place {
            Place::Memory(bytes) => Ok(bytes.clone()),
            Place::Spool(offset) => spool.read(*offset, self.charge.1 as usize),
        }
    }
}

impl Workspace {
    pub fn new(temporary_limit: u64) -> Self {
        Self {
            recent: Cache::new(RECENT_BYTES),
            streams: AtomicU64::new(0),
            checkpoint_bytes: Arc::default(),
            memory_bytes: Arc::default(),
            file_bytes: Arc::default(),
            temporary_limit,
        }
    }

    pub(super) fn new_stream(&self) -> StreamId {
        StreamId(self.streams.fetch_add(1, Relaxed))
    }

    /// Whether the chunk `number` is due for a checkpoint.
    pub(super) fn wants_checkpoint(&self, number: ChunkNumber) -> bool {
        let excess = (self.checkpoint_bytes.load(Relaxed)).saturating_sub(DENSE_CHECKPOINT_BYTES);
        u64::from(number.0.trailing_zeros()) >= excess.div_ceil(THINNING_BYTES)
    }

    pub(super) fn charge_checkpoint(&self, bytes: usize) -> Option<Charged> {
        Charged::within(&self.checkpoint_bytes, bytes, u64::MAX)
    }

    /// Puts `bytes` aside, or says why there is no room, as a clause with its way out.
    pub(super) fn keep(&self, bytes: Vec<u8>, spool: &Spool) -> Result<Kept, String> {
        let in_memory = KEPT_IN_MEMORY_BYTES.min(self.temporary_limit);
        if let Some(charge) = Charged::within(&self.memory_bytes, bytes.len(), in_memory) {
            let place = Place::Memory(bytes);
            return Ok(Kept { place, charge });
        }
        let Some(charge) = Charged::within(&self.file_bytes, bytes.len(), self.temporary_limit)
        else {
            let limit = size(self.temporary_limit);
            return Err(format!(
                "that would pass the limit of {limit} (--max-temp sets it)"
            ));
        };
        let offset = spool.append(&bytes).map_err(|error| {
            let folder = std::env::temp_dir();
            let folder = escape_path(&folder);
            format!("{folder} cannot take it: {error} (TMPDIR chooses another folder)")
        })?;
        let place = Place::Spool(offset);
        Ok(Kept { place, charge })
    }
}

impl Spool {
    fn append(&self, bytes: &[u8]) -> io::Result<u64> {
        let mut slot = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let file = match &mut *slot {
            Some(file) => file,
            None => slot.insert(ScratchFile::new()?),
        };
        let needed = SPARE_DISK_BYTES + bytes.len() as u64;
        if let Some(free) = file.free_bytes()?.filter(|&free| free < needed) {
            return Err(io::Error::other(format!("only {} is free", size(free))));
        }
        let offset = file.size();
        file.write_all(bytes)?;
        // There may be thousands of streams, so none may hold bytes back in memory.
        file.flush().map(|()| offset)
    }

    fn read(&self, offset: u64, len: usize) -> io::Result<Vec<u8>> {
        let slot = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let file = slot.as_ref().ok_or(io::ErrorKind::NotFound)?;
        let mut bytes = vec![0; len];
        file.read_exact_at(&mut bytes, offset).map(|()| bytes)
    }
}
