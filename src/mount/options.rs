//! The choices of how to mount.

use std::fmt;
use std::sync::Arc;

use crate::archive::Error;
use crate::pool;

/// A thread that waits for a slow source does no work, so few cores need more than one each.
const LEAST_THREADS: usize = 4;
/// The kernel hands out requests from one queue, which more threads would only contend for.
const MOST_THREADS: usize = 16;

pub(super) type Listener = Arc<dyn Fn(&[u8], &Error) + Send + Sync>;

/// How to [mount](crate::Mount::new) an archive.
#[derive(Clone)]
pub struct MountOptions {
    pub(super) subtree: Vec<u8>,
    pub(super) name: String,
    pub(super) allow_other: bool,
    pub(super) same_owner: bool,
    pub(super) numeric_owner: bool,
    pub(super) listener: Option<Listener>,
    threads: usize,
}

impl Default for MountOptions {
    fn default() -> Self {
        Self {
            subtree: Vec::new(),
            name: "zivar".to_owned(),
            allow_other: false,
            same_owner: true,
            numeric_owner: false,
            listener: None,
            threads: 0,
        }
    }
}

impl MountOptions {
    /// The whole archive with its owners, for this user alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Shows only what is in this directory of the archive.
    #[must_use]
    pub fn subtree(mut self, path: impl AsRef<[u8]>) -> Self {
        self.subtree = path.as_ref().to_vec();
        self
    }

    /// What `mount` and `df` call the file system. Every user can see it.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Whether other users may enter. Modes and access lists then bind everyone, as on a disk.
    ///
    /// Otherwise only the user who mounts it may enter, and can read every file, as in the archive.
    #[must_use]
    pub fn allow_other(mut self, allow: bool) -> Self {
        self.allow_other = allow;
        self
    }

    /// Whether entries show the owners that they were stored with, or else the user who mounts it.
    #[must_use]
    pub fn same_owner(mut self, show: bool) -> Self {
        self.same_owner = show;
        self
    }

    /// Whether owners go by their stored ids, and not by what their names mean on this system.
    #[must_use]
    pub fn numeric_owner(mut self, numeric: bool) -> Self {
        self.numeric_owner = numeric;
        self
    }

    /// How many requests are served at once; 0 means one for each core, from 4 to 16.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Tells `listener` why an entry cannot be read, with its path in the archive. The program that
    /// tried sees only `EIO`.
    ///
    /// An entry that keeps failing is not named each time. The listener runs on the threads that
    /// serve the mount, so it must not use the mount itself.
    #[must_use]
    pub fn on_error(mut self, listener: impl Fn(&[u8], &Error) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    pub(super) fn serving_threads(&self) -> usize {
        match self.threads {
            0 => self.decoding_threads().clamp(LEAST_THREADS, MOST_THREADS),
            _ => self.decoding_threads(),
        }
    }

    pub(super) fn decoding_threads(&self) -> usize {
        pool::thread_count(self.threads)
    }
}

impl fmt::Debug for MountOptions {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MountOptions")
            .field("subtree", &crate::text::escape(&self.subtree))
            .field("name", &self.name)
            .field("allow_other", &self.allow_other)
            .field("same_owner", &self.same_owner)
            .field("numeric_owner", &self.numeric_owner)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
