//! Opening an archive: finding the footer in force, or saying why there is none.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use zerocopy::{FromBytes, IntoBytes};

use super::index::{Index, PAGE_CACHE_BYTES};
use super::records::Site;
use super::scan::last_header;
use super::source::{FileSource, Source, read_past_bad_sectors};
use super::{Archive, Damage, Error, Part, Result};
use crate::format::VERSION;
use crate::format::footer::{FOOTER_LEN, Footer};
use crate::format::record::{
    FILE_HEADER_LEN, FileHeader, Kind, MAGIC, MARKER, RECORD_HEADER_LEN, RecordHeader,
};
use crate::text::counted;

/// How to open an archive. [`Archive::open`] uses the defaults.
#[derive(Clone, Debug)]
pub struct OpenOptions {
    mmap: bool,
    pub(super) cache_bytes: usize,
    page_cache_bytes: usize,
}

impl Default for OpenOptions {
    fn default() -> Self {
        Self {
            mmap: true,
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
        self.open_source(Arc::new(FileSource::new(file, self.mmap)?))
    }

    pub(super) fn open_source(&self, source: Arc<dyn Source>) -> Result<Archive> {
        let (commit, warnings) = find_commit(&*source)?;
        Ok(Archive::assemble(
            source,
            Index::stored(commit, self.page_cache_bytes),
            warnings,
            self,
        ))
    }
}

/// A checked footer, with the header of its record.
#[derive(Clone, Copy)]
pub struct Commit {
    pub header: RecordHeader,
    pub footer: Footer,
}

impl Commit {
    pub fn read(source: &dyn Source, offset: u64) -> Result<Self> {
        let site = Site {
            source,
            offset,
            part: Part::Footer,
        };
        let header = site.header(Kind::FOOTER, None)?;
        let footer: Footer = site.structure(&header)?;
        check_version(footer.version.get())?;
        if let features @ 1.. = footer.required_features.get() {
            let bit = features.trailing_zeros();
            return Err(Error::unsupported(format_args!("required feature {bit}")));
        }
        footer
            .check(offset)
            .map_err(|invalid| site.damaged(invalid))?;
        Ok(Self { header, footer })
    }
}

fn check_version(version: u32) -> Result<()> {
    if version != VERSION {
        return Err(Error::unsupported(format_args!("format version {version}")));
    }
    Ok(())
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

pub fn find_commit(source: &dyn Source) -> Result<(Commit, Vec<Damage>)> {
    let start = read_start(source)?;
    let at_end = Commit::read(source, source.len().saturating_sub(FOOTER_LEN));
    let mut warnings = match start {
        Start::Sound => Vec::new(),
        Start::Foreign(_) if matches!(at_end, Err(Error::Damaged(_))) => {
            return Err(Error::NotAnArchive);
        }
        Start::Damaged(damage) | Start::Foreign(damage) => vec![damage],
    };
    let commit = match at_end {
        Err(Error::Damaged(damage)) => {
            let commit = commit_before_torn_tail(source, damage)?;
            let stray = counted(
                source.len() - commit.header.end(),
                "stray byte",
                "stray bytes",
            );
            let cause = format!(
                "an update did not finish and left {stray} at the end; the archive is as it was before"
            );
            warnings.push(Damage::new(Part::Tail, Some(commit.header.end()), cause));
            commit
        }
        result => result?,
    };
    Ok((commit, warnings))
}

/// The footer in force when the file does not end with one. `at_end` is what is wrong there.
///
/// Falling back is right only for an update that never finished. A footer that was complete and
/// has been damaged must not quietly give way to older contents.
fn commit_before_torn_tail(source: &dyn Source, at_end: Damage) -> Result<Commit> {
    let length = source.len();
    let end = end_without_cut_seals(source)?;
    let Some(last) = last_header(source, end, |_| true)? else {
        let is_cut = length < FILE_HEADER_LEN + RECORD_HEADER_LEN;
        return Err(if is_cut {
            Error::Truncated { length }
        } else {
            at_end.into()
        });
    };
    // A footer of full length is complete, even if its damaged end looks like a cut seal.
    if last.kind == Kind::FOOTER && (last.end() <= end || last.end() == length) {
        return Commit::read(source, last.offset.get());
    }
    if last.end() + RECORD_HEADER_LEN <= end {
        return Err(at_end.into());
    }
    let previous = match last.generation.get() {
        0 | 1 => return Err(Error::Truncated { length }),
        generation => generation - 1,
    };
    match last_header(source, last.offset.get(), |header| {
        header.generation <= previous
    })? {
        Some(footer) => Commit::read(source, footer.offset.get()),
        None => Err(at_end.into()),
    }
}

/// The end of the file, less the partial headers of seals that were themselves cut off.
fn end_without_cut_seals(source: &dyn Source) -> Result<u64> {
    const LOOK_BACK: u64 = 4096;
    let start = source.len().saturating_sub(LOOK_BACK);
    let mut tail = vec![0; (source.len() - start) as usize];
    read_past_bad_sectors(source, &mut tail, start)?;
    let opening = [&MARKER[..], &[Kind::SEAL.0]].concat();
    while let Some(cut) = (tail.len().saturating_sub(RECORD_HEADER_LEN as usize - 1)..tail.len())
        .rfind(|&at| {
            tail[at..]
                .iter()
                .zip(&opening)
                .all(|(found, expected)| found == expected)
        })
    {
        tail.truncate(cut);
    }
    Ok(start + tail.len() as u64)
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
