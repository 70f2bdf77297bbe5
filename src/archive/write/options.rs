//! The choices that a writer is made with.

use super::repeats::Effort;
use crate::archive::error::Result;
use crate::archive::parity::Protecting;
use crate::archive::read::Archive;
use crate::codec::{Level, Method};
use crate::format::footer::BlockSize;
use crate::format::parity::{MAX_SPAN, Parity};
use crate::format::settings::Settings;
use crate::pool;
use crate::progress::Progress;

/// How to write an archive. The bytes written do not depend on `threads` or `progress`.
#[derive(Clone, Debug)]
#[must_use]
pub struct WriteOptions {
    level: Option<Level>,
    block_size: Option<BlockSize>,
    pub(super) dictionary: bool,
    filters: bool,
    long: Option<bool>,
    #[cfg(feature = "internals")]
    history_bytes: Option<usize>,
    /// `None` until it is chosen, and `Some(None)` for no parity.
    parity: Option<Option<Parity>>,
    parity_span: usize,
    threads: usize,
    pub(super) holes_from_contents: bool,
    pub(crate) is_for_encryption: bool,
    pub(super) progress: Progress,
    /// `None` until a codec is chosen, and `Some(None)` for `lz` at the options' level.
    method: Option<Option<Method>>,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self {
            level: None,
            block_size: None,
            dictionary: true,
            filters: true,
            long: None,
            #[cfg(feature = "internals")]
            history_bytes: None,
            parity: None,
            parity_span: MAX_SPAN,
            threads: 0,
            holes_from_contents: false,
            is_for_encryption: false,
            progress: Progress::new(),
            method: None,
        }
    }
}

impl WriteOptions {
    /// Level 4, with a dictionary and filters where they pay, on every core.
    pub fn new() -> Self {
        Self::default()
    }

    /// How hard to compress. Unless it is set, a new archive has level 4 and an update keeps the
    /// archive's.
    pub fn level(mut self, level: Level) -> Self {
        self.level = Some(level);
        self
    }

    /// The block size. Unless it is set, a new archive has 64 KiB and an update keeps the archive's.
    pub fn block_size(mut self, block_size: BlockSize) -> Self {
        self.block_size = Some(block_size);
        self
    }

    /// Whether to train a dictionary, and keep it if it saves more than it costs.
    pub fn dictionary(mut self, dictionary: bool) -> Self {
        self.dictionary = dictionary;
        self
    }

    /// Whether blocks of machine code or of fixed-width numbers may be filtered before matching.
    pub fn filters(mut self, filters: bool) -> Self {
        self.filters = filters;
        self
    }

    /// How hard to look for bytes that the archive already holds.
    ///
    /// Unless it is set, repeats of 4 KiB or more are stored once from level 2 on, and a read of
    /// 4 KiB decodes at most three blocks. `true` also finds shorter ones, which takes more time
    /// and memory, and more blocks for each read. With `false`, only whole small files and whole
    /// aligned blocks are shared.
    pub fn long(mut self, long: bool) -> Self {
        self.long = Some(long);
        self
    }

    /// Keeps only this much of the earlier blocks, and none of it uncompressed.
    #[cfg(feature = "internals")]
    pub fn history_bytes(mut self, bytes: usize) -> Self {
        self.history_bytes = Some(bytes);
        self
    }

    /// How much parity to add, from which damage can be [repaired](Archive::repair). Unless it is
    /// set, a new archive has none and an update keeps the archive's share.
    pub fn parity(mut self, parity: impl Into<Option<Parity>>) -> Self {
        self.parity = Some(parity.into());
        self
    }

    /// Makes parity's groups as small as this many points for each lane call for: 4 or more.
    #[cfg(feature = "internals")]
    pub fn parity_span(mut self, span: usize) -> Self {
        self.parity_span = span;
        self
    }

    /// How many threads compress, the calling one included; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Whether a block of zeros becomes a hole. The archive is then the same whether zeros are
    /// written or given as [holes](super::FileWriter::hole).
    pub fn holes_from_contents(mut self, holes_from_contents: bool) -> Self {
        self.holes_from_contents = holes_from_contents;
        self
    }

    /// Whether the sink encrypts what it is given. The writer then makes any parity large enough
    /// for the 64 KiB that one changed byte costs there.
    pub fn for_encryption(mut self, is_for_encryption: bool) -> Self {
        self.is_for_encryption = is_for_encryption;
        self
    }

    /// A handle that counts the bytes taken in, and through which writing can be cancelled.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// The codec for data blocks, in place of `lz` at the options' level.
    #[cfg(any(feature = "cli", feature = "internals"))]
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn method(mut self, method: Method) -> Self {
        self.method = Some(Some(method));
        self
    }

    /// Chooses `lz`, even for an update of an archive that was made with another codec.
    #[cfg(feature = "cli")]
    pub(crate) fn lz(mut self) -> Self {
        self.method = Some(None);
        self
    }

    /// Takes the level, the codec, the block size and the parity of `archive`, where none has been set.
    /// Setting a level chooses `lz`, the only codec that has levels.
    pub fn like(mut self, archive: &Archive) -> Result<Self> {
        self.block_size.get_or_insert(archive.block_size());
        if self.parity.is_none() {
            self.parity = Some(archive.parity()?);
        }
        if let Some(settings) = archive.settings()?.filter(|_| self.level.is_none()) {
            self.level = Some(settings.level);
            self.method.get_or_insert(settings.method);
        }
        Ok(self)
    }

    /// The parity for a generation that follows `earlier_bytes` of it.
    pub(super) fn protecting(&self, earlier_bytes: u64) -> Option<Protecting> {
        Some(Protecting {
            share: self.parity.flatten()?,
            is_encrypted: self.is_for_encryption,
            threads: self.thread_count(),
            earlier_bytes,
            span: self.parity_span,
        })
    }

    pub(super) fn block_len(&self) -> usize {
        self.block_size.unwrap_or_default().get()
    }

    pub(super) fn is_long(&self) -> bool {
        self.long == Some(true)
    }

    /// `None` if only whole pieces are shared. The other codecs are for study, and so see every
    /// byte unless told otherwise.
    pub(super) fn effort(&self) -> Option<Effort> {
        let effort = match (self.long, self.data_method()) {
            (Some(true), _) => Effort::THOROUGH,
            (None, Method::Lz { level, .. }) if level > Level::FASTEST => Effort::USUAL,
            _ => return None,
        };
        #[cfg(feature = "internals")]
        let effort = (self.history_bytes).map_or(effort, |bytes| effort.with_history(bytes));
        Some(effort)
    }

    /// What a new archive records of these options.
    pub(super) fn settings(&self) -> Settings {
        Settings {
            level: match self.data_method() {
                Method::Lz { level, .. } => level,
                _ => self.level.unwrap_or_default(),
            },
            method: self.method.flatten(),
        }
    }

    pub(super) fn data_method(&self) -> Method {
        self.method.flatten().unwrap_or(Method::Lz {
            level: self.level.unwrap_or_default(),
            filters: self.filters,
        })
    }

    /// Metadata is small, so it gets at least the default level unless nothing is compressed.
    pub(super) fn metadata_method(&self) -> Method {
        match self.method.flatten() {
            Some(Method::Store) => Method::Store,
            _ => Method::Lz {
                level: self.level.unwrap_or_default().max(Level::DEFAULT),
                filters: false,
            },
        }
    }

    pub(crate) fn thread_count(&self) -> usize {
        pool::thread_count(self.threads)
    }
}
