//! Opening an archive, or saying why it does not open.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::Archive;
use super::history::Past;
use super::unlock::Unlocking;
use crate::archive::error::{Error, Part, Result};
use crate::archive::parity::with_parity;
use crate::archive::zva::{
    Commit, Ending, Generation, Standing, Start, read_start, without_spare_room,
};
use crate::source::{FileSource, Source};

const USUAL_CACHE_BYTES: usize = 16 << 20;
const PAGE_CACHE_BYTES: usize = 16 << 20;

/// How to open an archive. [`Archive::open`] uses the defaults.
#[derive(Clone, Debug)]
pub struct OpenOptions {
    mmap: bool,
    fall_back: bool,
    pub(super) cache_bytes: usize,
    pub(super) page_cache_bytes: usize,
    pub(super) unlocking: Unlocking,
    pub(super) past: Past,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self {
            mmap: true,
            fall_back: false,
            cache_bytes: USUAL_CACHE_BYTES,
            page_cache_bytes: PAGE_CACHE_BYTES,
            unlocking: Unlocking::default(),
            past: Past::default(),
        }
    }
}

impl OpenOptions {
    /// A memory map and a block cache of 16 MiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to map the file. Without a map, or where mapping fails, it is read with `pread`.
    ///
    /// The first map installs a SIGBUS handler, so that a file cut short while it is mapped gives
    /// [`Error::Shrunk`] and does not end the process. It passes on every SIGBUS from elsewhere.
    #[must_use]
    pub fn mmap(mut self, mmap: bool) -> Self {
        self.mmap = mmap;
        self
    }

    /// How much memory decoded blocks may keep; 0 turns the cache off.
    #[must_use]
    pub fn cache_bytes(mut self, bytes: usize) -> Self {
        self.cache_bytes = bytes;
        self
    }

    /// How much memory decoded pages of the index may keep; by default 16 MiB. An entry takes about
    /// 250 bytes, and looking up random paths is several times quicker if all of them fit.
    #[must_use]
    pub fn index_cache_bytes(mut self, bytes: usize) -> Self {
        self.page_cache_bytes = bytes;
        self
    }

    /// Whether an archive whose last update cannot be read opens as it was before that update.
    ///
    /// A power cut during an update can leave it so, but so can damage to an update that finished.
    /// [`Archive::may_be_outdated`] then says that newer contents may be missing. By default such
    /// an archive is [`Error::Damaged`] for as long as [`Archive::recover`] might find any of them.
    #[must_use]
    pub fn fall_back(mut self, fall_back: bool) -> Self {
        self.fall_back = fall_back;
        self
    }

    /// Keeps few index pages. One walk comes back to hardly any, and reusing their memory is
    /// quicker than being given more.
    #[cfg(feature = "cli")]
    pub(crate) fn for_one_walk(mut self) -> Self {
        self.page_cache_bytes = 2 << 20;
        self
    }

    /// Opens the archive at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Archive> {
        self.open_file(File::open(path)?)
    }

    /// Opens the archive that fills `file`.
    pub fn open_file(&self, file: File) -> Result<Archive> {
        let open = |file| self.open_source(FileSource::new(file, self.mmap)?);
        match open(file.try_clone()?) {
            // An update was given up, and took its tail back, just as that was being read.
            Err(Error::Shrunk) => open(file),
            result => result,
        }
    }

    /// Opens the archive that fills `source`, which may be anywhere.
    ///
    /// ```
    /// use std::io;
    /// use zivar::{Metadata, OpenOptions, Source, Timestamp, WriteOptions, Writer};
    ///
    /// /// An archive that follows other bytes, as one at the end of a program does.
    /// struct Embedded { all: Vec<u8>, start: u64 }
    ///
    /// impl Source for Embedded {
    ///     fn size(&self) -> u64 {
    ///         self.all.size() - self.start
    ///     }
    ///
    ///     fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    ///         self.all.read_exact_at(buffer, self.start + offset)
    ///     }
    /// }
    ///
    /// let mut writer = Writer::new(b"a program".to_vec(), &WriteOptions::new())?;
    /// writer.add_file("hi", &Metadata::new(0o644, Timestamp::now()), &b"hello"[..])?;
    /// let source = Embedded { all: writer.finish()?.0, start: 9 };
    /// assert_eq!(OpenOptions::new().open_source(source)?.lookup("hi")?.size(), 5);
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn open_source(&self, source: impl Source + 'static) -> Result<Archive> {
        let plain = self.unlocking.apply(Arc::new(source))?;
        let latest = self.open_shared(with_parity(without_spare_room(plain)?)?)?;
        self.past.apply(latest, self)
    }

    fn open_shared(&self, source: Arc<dyn Source>) -> Result<Archive> {
        let mut warnings = match read_start(&*source)? {
            Start::Sound => Vec::new(),
            Start::Foreign(_) if matches!(Commit::at_end(&*source), Err(Error::Damaged(_))) => {
                return Err(Error::NotAnArchive);
            }
            Start::Damaged(damage) | Start::Foreign(damage) => vec![damage],
        };
        let standing = Standing::of(&*source)?;
        warnings.extend(standing.warning(&*source));
        let may_open = self.fall_back || self.past.is_chosen() || !standing.has_later_records();
        let commit = match (&standing.ending, standing.commit) {
            (Ending::Unreadable(damage), commit) => {
                // Cutting an encrypted file must not be a way to bring back an earlier generation.
                let may_open = may_open && damage.part != Part::Tail;
                commit.filter(|_| may_open).ok_or_else(|| damage.clone())?
            }
            (_, commit) => commit.ok_or(Error::NotAnArchive)?,
        };
        let (generation, catalogue) =
            Generation::open(&source, commit, standing.ending, self.page_cache_bytes);
        Ok(Archive::new(
            source,
            catalogue,
            Some(generation),
            warnings,
            self,
        ))
    }
}
