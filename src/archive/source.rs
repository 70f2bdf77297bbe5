//! Where an archive's bytes come from.
//!
//! Every read is a copy. Bytes are checked after they are copied, so nothing that happens to the
//! file can change them between the check and their use.

use std::fs::{File, TryLockError};
use std::io::{self, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::sync::Arc;

use super::mapping::Mapping;
use super::{Error, Result};

pub trait Source: Send + Sync {
    /// The length when it was opened.
    fn len(&self) -> u64;

    /// Fills `buffer` from `offset`. The caller keeps within [`len`](Self::len).
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()>;

    /// Whether it has lost its end since it was opened, which would explain a failed checksum.
    fn has_shrunk(&self) -> bool {
        false
    }

    /// Whether a writer is at work on it, or has been since it was opened.
    fn is_being_updated(&self) -> bool {
        false
    }

    /// Whether its length was set beforehand, as a disk's is, so that an archive need not fill it.
    fn has_spare_room(&self) -> bool {
        false
    }
}

impl Source for Vec<u8> {
    fn len(&self) -> u64 {
        self.as_slice().len() as u64
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        let bytes = self
            .get(offset as usize..)
            .and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(bytes.ok_or(Error::Shrunk)?);
        Ok(())
    }
}

pub struct FileSource {
    file: File,
    len: u64,
    mapping: Option<Mapping>,
    /// Whether it is read by the writer that holds its lock.
    is_ours: bool,
}

impl FileSource {
    pub fn new(mut file: File, mmap: bool) -> Result<Self> {
        if file.metadata()?.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR).into());
        }
        // Seeking finds a block device's length too.
        let len = file.seek(io::SeekFrom::End(0))?;
        let mapping = (mmap && len > 0)
            .then(|| Mapping::new(&file, len))
            .flatten();
        Ok(Self {
            file,
            len,
            mapping,
            is_ours: false,
        })
    }

    /// A file that the caller has locked to update it. It is not mapped, as it will change length.
    pub fn locked(file: File) -> Result<Self> {
        Ok(Self {
            is_ours: true,
            ..Self::new(file, false)?
        })
    }
}

impl Source for FileSource {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        if self
            .mapping
            .as_ref()
            .is_some_and(|mapping| mapping.copy(buffer, offset))
        {
            return Ok(());
        }
        self.file
            .read_exact_at(buffer, offset)
            .map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => Error::Shrunk,
                _ => error.into(),
            })
    }

    fn has_shrunk(&self) -> bool {
        self.file
            .metadata()
            .is_ok_and(|now| now.is_file() && now.len() < self.len)
    }

    fn is_being_updated(&self) -> bool {
        // In this order, a writer that ends between the two tests is still noticed.
        (!self.is_ours && is_locked(&self.file))
            || (self.file.metadata()).is_ok_and(|now| now.is_file() && now.len() != self.len)
    }

    fn has_spare_room(&self) -> bool {
        (self.file.metadata()).is_ok_and(|status| status.file_type().is_block_device())
    }
}

/// Whether some process holds a writer's lock on `file`.
///
/// The only way to ask is to take a lock for an instant. That needs the file opened anew, or it
/// would undo any lock that the caller holds through `file`; without `/proc` the answer is no.
fn is_locked(file: &File) -> bool {
    File::open(format!("/proc/self/fd/{}", file.as_raw_fd()))
        .is_ok_and(|again| matches!(again.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// The first bytes of a source: an archive as it was before later updates.
pub struct Prefix {
    pub len: u64,
    pub whole: Arc<dyn Source>,
}

impl Source for Prefix {
    fn len(&self) -> u64 {
        self.len
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.whole.read_at(buffer, offset)
    }

    fn has_shrunk(&self) -> bool {
        self.whole.has_shrunk()
    }
}

/// An archive that has lost its first bytes, with zeros in their place so that offsets hold.
pub struct Headless {
    pub missing: u64,
    pub rest: Arc<dyn Source>,
}

impl Source for Headless {
    fn len(&self) -> u64 {
        self.missing + self.rest.len()
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        let zeros = self.missing.saturating_sub(offset).min(buffer.len() as u64);
        let (lost, present) = buffer.split_at_mut(zeros as usize);
        lost.fill(0);
        self.rest
            .read_at(present, offset.saturating_sub(self.missing))
    }
}

/// Whether the disk failed to read a sector, which is damage and no reason to stop.
pub fn is_bad_sector(error: &Error) -> bool {
    matches!(error, Error::Io(error) if error.raw_os_error() == Some(libc::EIO))
}

/// Like [`Source::read_at`], with zeros for the sectors that the disk cannot read.
pub fn read_past_bad_sectors(source: &dyn Source, buffer: &mut [u8], offset: u64) -> Result<()> {
    const SECTOR: u64 = 4096;
    match source.read_at(buffer, offset) {
        Err(error) if is_bad_sector(&error) => {
            let in_first = (SECTOR - offset % SECTOR) as usize;
            if buffer.len() <= in_first {
                buffer.fill(0);
                return Ok(());
            }
            let (first, rest) = buffer.split_at_mut(in_first);
            let mut offset = offset;
            for sector in [first].into_iter().chain(rest.chunks_mut(SECTOR as usize)) {
                read_past_bad_sectors(source, sector, offset)?;
                offset += sector.len() as u64;
            }
            Ok(())
        }
        result => result,
    }
}
