//! The open archive, and the state that its readers share.

use std::fmt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::cache::{Cache, lock};
use super::index::Index;
use super::records::{RecordReader, Site};
use super::source::Source;
use super::{BlockNumber, Damage, OpenOptions, Part, Result};
use crate::codec::Dictionary;
use crate::format::extent::ExtentList;

const DICTIONARY_CACHE_BYTES: usize = 16 << 20;
const EXTENT_CACHE_BYTES: usize = 4 << 20;

/// An open archive.
///
/// Opening reads only the header and the footer; everything else is read, and checked, when it is
/// needed. Clones are cheap and share their caches, and any number of threads may read at once.
///
/// Paths inside an archive are bytes, with `/` between names. `a`, `./a`, `/a` and `a/` are the
/// same path, and the empty path is the root.
#[derive(Clone)]
pub struct Archive(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub source: Arc<dyn Source>,
    index: Index,
    warnings: Vec<Damage>,
    pub blocks: Cache<BlockNumber, Arc<[u8]>>,
    pub dictionaries: Cache<u8, Arc<Dictionary>>,
    /// By their offset and the length that they cover.
    pub extent_pages: Cache<(u64, u64), Arc<ExtentList>>,
    idle_readers: Mutex<Vec<RecordReader>>,
    pub blocks_decoded: AtomicU64,
}

impl Archive {
    /// Opens the archive at `path` with the default [`OpenOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// Opens an archive that is held in memory.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        OpenOptions::new().open_source(Arc::new(bytes))
    }

    pub(super) fn assemble(
        source: Arc<dyn Source>,
        index: Index,
        warnings: Vec<Damage>,
        options: &OpenOptions,
    ) -> Self {
        Self(Arc::new(Shared {
            source,
            index,
            warnings,
            blocks: Cache::new(options.cache_bytes),
            dictionaries: Cache::new(DICTIONARY_CACHE_BYTES),
            extent_pages: Cache::new(EXTENT_CACHE_BYTES),
            idle_readers: Mutex::default(),
            blocks_decoded: AtomicU64::new(0),
        }))
    }

    /// What was wrong but did not keep it from opening: a damaged header, or an unfinished update.
    pub fn warnings(&self) -> &[Damage] {
        &self.0.warnings
    }

    /// How many times a data block has been decoded since it was opened.
    pub fn blocks_decoded(&self) -> u64 {
        self.0.blocks_decoded.load(Relaxed)
    }

    pub(super) fn index(&self) -> &Index {
        &self.0.index
    }

    pub(super) fn source(&self) -> &dyn Source {
        &*self.0.source
    }

    pub(super) fn site(&self, offset: u64, part: Part) -> Site<'_> {
        Site {
            source: self.source(),
            offset,
            part,
        }
    }

    /// Lends out buffers. There are never more of them than there have been readers at one time.
    pub(super) fn with_reader<T>(&self, read: impl FnOnce(&mut RecordReader) -> T) -> T {
        let idle = lock(&self.0.idle_readers).pop();
        let mut reader = idle.unwrap_or_default();
        let result = read(&mut reader);
        lock(&self.0.idle_readers).push(reader);
        result
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Archive")
            .field("entries", &self.entry_count())
            .field("blocks", &self.block_count())
            .finish_non_exhaustive()
    }
}
