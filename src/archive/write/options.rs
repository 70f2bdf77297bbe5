//! The choices that a writer is made with.

use crate::archive::{BlockSize, parallel};
use crate::codec::{Level, Method};
use crate::progress::Progress;

/// How to write an archive. The bytes written do not depend on `threads` or `progress`.
#[derive(Clone, Debug)]
#[must_use]
pub struct WriteOptions {
    pub(super) level: Level,
    pub(super) block_size: Option<BlockSize>,
    pub(super) dictionary: bool,
    filters: bool,
    threads: usize,
    pub(super) holes_from_contents: bool,
    pub(super) progress: Progress,
    method: Option<Method>,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self {
            level: Level::DEFAULT,
            block_size: None,
            dictionary: true,
            filters: true,
            threads: 0,
            holes_from_contents: false,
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

    /// How hard to compress.
    pub fn level(mut self, level: Level) -> Self {
        self.level = level;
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

    /// A handle that counts the bytes taken in, and through which writing can be cancelled.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// The codec for data blocks, in place of `lz` at the options' level.
    #[cfg_attr(feature = "internals", visibility::make(pub))]
    pub(crate) fn method(mut self, method: Method) -> Self {
        self.method = Some(method);
        self
    }

    pub(super) fn data_method(&self) -> Method {
        self.method.unwrap_or(Method::Lz {
            level: self.level,
            filters: self.filters,
        })
    }

    /// Metadata is small, so it gets at least the default level unless nothing is compressed.
    pub(super) fn metadata_method(&self) -> Method {
        match self.method {
            Some(Method::Store) => Method::Store,
            _ => Method::Lz {
                level: self.level.max(Level::DEFAULT),
                filters: false,
            },
        }
    }

    pub(crate) fn thread_count(&self) -> usize {
        parallel::thread_count(self.threads)
    }
}
