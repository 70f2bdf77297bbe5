//! Opening an archive, or saying why it does not open.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use zerocopy::{FromBytes, IntoBytes};

use super::generation::{Commit, Ending, Standing, check_version};
use super::index::{Index, PAGE_CACHE_BYTES};
use super::source::{FileSource, Source, read_past_bad_sectors};
use super::{Archive, Damage, Error, Part, Result};
use crate::format::footer::FOOTER_LEN;
use crate::format::record::{
    FILE_HEADER_LEN, FileHeader, Kind, MAGIC, RECORD_HEADER_LEN, RecordHeader,
};

/// How to open an archive. [`Archive::open`] uses the defaults.
#[derive(Clone, Debug)]
pub struct OpenOptions {
    mmap: bool,
    fall_back: bool,
    pub(super) cache_bytes: usize,
    page_cache_bytes: usize,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self {
            mmap: true,
            fall_back: false,
            cache_bytes: 16 << 20,
            page_cache_bytes: PAGE_CACHE_BYTES,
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
        let open = |file| self.open_source(Arc::new(FileSource::new(file, self.mmap)?));
        match open(file.try_clone()?) {
            // An update was given up, and took its tail back, just as that was being read.
            Err(Error::Shrunk) => open(file),
            result => result,
        }
    }

    pub(super) fn open_source(&self, source: Arc<dyn Source>) -> Result<Archive> {
        let mut warnings = match read_start(&*source)? {
            Start::Sound => Vec::new(),
            Start::Foreign(_) if matches!(Commit::at_end(&*source), Err(Error::Damaged(_))) => {
                return Err(Error::NotAnArchive);
            }
            Start::Damaged(damage) | Start::Foreign(damage) => vec![damage],
        };
        let standing = Standing::of(&*source)?;
        warnings.extend(standing.warning(&*source));
        let may_open = self.fall_back || !standing.has_later_records();
        let commit = match (&standing.ending, standing.commit) {
            (Ending::Unreadable(damage), commit) => {
                commit.filter(|_| may_open).ok_or_else(|| damage.clone())?
            }
            (_, commit) => commit.ok_or(Error::NotAnArchive)?,
        };
        let index = Index::stored(commit, standing.ending, self.page_cache_bytes);
        Ok(Archive::assemble(source, index, warnings, self))
    }
}

/// What the first bytes of a file say it is.
pub enum Start {
    Sound,
    /// The magic number is right, and the rest is not.
    Damaged(Damage),
    Foreign(Damage),
}

pub fn read_start(source: &dyn Source) -> Result<Start> {
    let length = source.len();
    let mut header = FileHeader::current();
    let present = length.min(FILE_HEADER_LEN) as usize;
    read_past_bad_sectors(source, &mut header.as_mut_bytes()[..present], 0)?;
    match header.check() {
        _ if length == 0 => Err(Error::Empty),
        Ok(()) if length < FILE_HEADER_LEN => Err(Error::Truncated { length }),
        Ok(()) => check_version(header.version.get()).map(|()| Start::Sound),
        Err(invalid) => {
            let damage = Damage::new(Part::Header, Some(0), invalid);
            Ok(if header.magic == MAGIC {
                Start::Damaged(damage)
            } else {
                Start::Foreign(damage)
            })
        }
    }
}

/// How many bytes the file has lost at its start, going by where its footer says it lies.
pub fn missing_head(source: &dyn Source) -> Result<u64> {
    let Some(found_at) = source.len().checked_sub(FOOTER_LEN) else {
        return Ok(0);
    };
    let mut bytes = [0; RECORD_HEADER_LEN as usize];
    read_past_bad_sectors(source, &mut bytes, found_at)?;
    let claimed = RecordHeader::read_from_bytes(&bytes).map_or(0, |header| header.offset.get());
    let is_footer =
        RecordHeader::parse(&bytes, claimed).is_ok_and(|header| header.kind == Kind::FOOTER);
    // An offset that lies must not make the scan, or the tables, huge.
    let is_plausible = claimed <= 2 * source.len() + (64 << 20);
    Ok(if is_footer && is_plausible {
        claimed.saturating_sub(found_at)
    } else {
        0
    })
}
