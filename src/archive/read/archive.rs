//! The open archive, and the state that its readers share.

use std::fmt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::OpenOptions;
use crate::archive::cache::Cache;
use crate::archive::catalogue::{BlockInfo, Catalogue, Order, Profile, Scratch, StoredBlock};
use crate::archive::error::{Damage, Result};
use crate::archive::zva::{Ending, Generation};
use crate::codec::Dictionary;
use crate::format::extent::BlockNumber;
use crate::format::footer::BlockSize;
use crate::format::settings::Settings;
use crate::source::Source;

/// An open archive.
///
/// Opening reads only the header and the footer; everything else is read, and checked, when it is
/// needed. Clones are cheap and share their caches, and any number of threads may read at once.
///
/// Paths inside an archive are bytes, with `/` between names. `a`, `./a`, `/a` and `a/` are the
/// same path, and the empty path is the root.
#[derive(Clone)]
pub struct Archive {
    shared: Arc<Shared>,
    pub(super) profile: Arc<Profile>,
    /// The file's last generation, if this one was chosen by its number.
    pub(super) latest: Option<Arc<Self>>,
    pub(super) cache: Arc<Cache<BlockNumber, Arc<[u8]>>>,
}

struct Shared {
    source: Arc<dyn Source>,
    catalogue: Catalogue,
    /// `None` unless it is a `.zva` that was opened by a footer.
    generation: Option<Generation>,
    warnings: Vec<Damage>,
    blocks_decoded: AtomicU64,
}

impl Archive {
    /// Opens the archive at `path` with the default [`OpenOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// Opens an archive that is held in memory.
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        OpenOptions::new().open_source(bytes)
    }

    /// The archive that `catalogue` describes in `source`.
    pub(in crate::archive) fn new(
        source: Arc<dyn Source>,
        catalogue: Catalogue,
        generation: Option<Generation>,
        warnings: Vec<Damage>,
        options: &OpenOptions,
    ) -> Self {
        let shared = Shared {
            source,
            catalogue,
            generation,
            warnings,
            blocks_decoded: AtomicU64::new(0),
        };
        Self {
            shared: Arc::new(shared),
            profile: Arc::default(),
            latest: None,
            cache: Arc::new(Cache::new(options.cache_bytes)),
        }
    }

    /// An archive in another format than ours.
    #[cfg(feature = "cli")]
    pub(crate) fn foreign(source: Arc<dyn Source>, catalogue: Catalogue, profile: Profile) -> Self {
        Self::new(source, catalogue, None, Vec::new(), &OpenOptions::new()).with_profile(profile)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn with_profile(mut self, profile: Profile) -> Self {
        self.profile = Arc::new(profile);
        self
    }

    /// What its format is, and what that says of the whole.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn profile(&self) -> &Profile {
        &self.profile
    }

    /// How many of `wanted` threads may read its files at once.
    pub(crate) fn reading_threads(&self, wanted: usize) -> usize {
        match self.profile.order {
            Order::Strict => 1,
            Order::Any | Order::AsStored => wanted,
        }
    }

    /// The same archive with an empty block cache of its own, so that every block is read anew.
    pub(in crate::archive) fn with_fresh_cache(&self) -> Self {
        Self {
            cache: Arc::new(Cache::new(self.cache.capacity())),
            ..self.clone()
        }
    }

    /// What was wrong but did not keep it from opening: a damaged header, or an unfinished update.
    pub fn warnings(&self) -> &[Damage] {
        &self.shared.warnings
    }

    /// Whether it is shown as it was before an update that may well have finished.
    /// See [`OpenOptions::fall_back`].
    pub fn may_be_outdated(&self) -> bool {
        self.check_not_outdated().is_err()
    }

    /// Refuses an archive that [may be outdated](Self::may_be_outdated), for a job that could
    /// give up the later update for good.
    pub(crate) fn check_not_outdated(&self) -> Result<()> {
        match self.generation().map(|generation| &generation.ending) {
            Some(Ending::Unreadable(damage)) => Err(damage.clone().into()),
            _ => Ok(()),
        }
    }

    /// Whether another process was adding a generation when this one was opened.
    #[cfg(feature = "cli")]
    pub(crate) fn is_being_updated(&self) -> bool {
        (self.generation()).is_some_and(|generation| generation.ending == Ending::Running)
    }

    /// How many entries it has, the root included. Their [ids](crate::EntryId) are all below this.
    pub fn entry_count(&self) -> u64 {
        self.catalogue().entries.count()
    }

    /// How many data blocks it has, including those that no file uses any more.
    pub fn block_count(&self) -> u64 {
        self.catalogue().blocks.count()
    }

    /// The block size that it was last written with.
    pub fn block_size(&self) -> BlockSize {
        self.catalogue().blocks.size()
    }

    /// How many times a data block has been decoded since it was opened.
    pub fn blocks_decoded(&self) -> u64 {
        self.shared.blocks_decoded.load(Relaxed)
    }

    /// A block's place and sizes. The block itself is not read.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn block_info(&self, block: BlockNumber) -> Result<BlockInfo> {
        self.catalogue().blocks.info(block)
    }

    /// A block as it is stored, for parsing into tokens.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn stored_block(&self, block: BlockNumber) -> Result<StoredBlock> {
        self.catalogue().blocks.stored(block)
    }

    /// Up to `len` of the bytes before a DEFLATE or zstd block.
    pub(crate) fn window_before(&self, block: BlockNumber, len: u64) -> Result<Vec<u8>> {
        self.catalogue().blocks.window(block, len)
    }

    /// The newest dictionary, if there is one.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn dictionary(&self) -> Result<Option<Arc<Dictionary>>> {
        self.catalogue().blocks.dictionary()
    }

    /// The level and the codec that it was made with, if it says.
    pub(crate) fn settings(&self) -> Result<Option<Settings>> {
        self.catalogue().blocks.settings()
    }

    /// A block's original length as the catalogue gives it; 0 if that cannot be read.
    pub(in crate::archive) fn listed_len(&self, block: BlockNumber) -> u64 {
        self.block_info(block)
            .map_or(0, |info| info.raw_bytes.into())
    }

    /// [`listed_len`](Self::listed_len) over all blocks.
    pub(crate) fn listed_bytes(&self) -> u64 {
        (0..self.block_count())
            .map(|number| self.listed_len(BlockNumber(number)))
            .sum()
    }

    pub(super) fn decode_block(&self, block: BlockNumber, scratch: &mut Scratch) -> Result<()> {
        self.shared.blocks_decoded.fetch_add(1, Relaxed);
        self.catalogue().blocks.decode(block, scratch)
    }

    pub(super) fn catalogue(&self) -> &Catalogue {
        &self.shared.catalogue
    }

    pub(in crate::archive) fn generation(&self) -> Option<&Generation> {
        self.shared.generation.as_ref()
    }

    pub(crate) fn source(&self) -> &Arc<dyn Source> {
        &self.shared.source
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
