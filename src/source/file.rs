//! A local file or disk as a source, through a memory map where that works.

use std::fs::{File, TryLockError};
use std::io::{self, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::sync::Mutex;

use super::Source;
use super::mapping::Mapping;
use crate::pool::lock;

#[allow(
    unnameable_types,
    reason = "so only this crate's sources have a local file"
)]
pub struct FileSource {
    file: File,
    len: u64,
    mapping: Option<Mapping>,
    /// Whether it is read by the writer that holds its lock. Other readers in this process must
    /// still see that update, so [`Replacing`] does not serve for it.
    is_ours: bool,
}

impl FileSource {
    pub(crate) fn new(mut file: File, mmap: bool) -> io::Result<Self> {
        if file.metadata()?.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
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
    pub(crate) fn locked(file: File) -> io::Result<Self> {
        Ok(Self {
            is_ours: true,
            ..Self::new(file, false)?
        })
    }

    /// Whether it has lost its end since it was opened, which would explain a failed checksum.
    pub(crate) fn has_shrunk(&self) -> bool {
        self.len_now().is_some_and(|now| now < self.len)
    }

    /// Whether a writer is at work on it, or has been since it was opened.
    pub(crate) fn is_being_updated(&self) -> bool {
        // In this order, a writer that ends between the two tests is still noticed.
        (!self.is_ours && !Replacing::includes(&self.file) && is_locked(&self.file))
            || self.len_now().is_some_and(|now| now != self.len)
    }

    /// Whether its length was set beforehand, as a disk's is, so that an archive need not fill it.
    pub(crate) fn has_spare_room(&self) -> bool {
        (self.file.metadata()).is_ok_and(|status| status.file_type().is_block_device())
    }

    fn len_now(&self) -> Option<u64> {
        let status = self.file.metadata().ok()?;
        status.is_file().then_some(status.len())
    }
}

impl Source for FileSource {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match &self.mapping {
            Some(mapping) if mapping.copy(buffer, offset) => Ok(()),
            _ => self.file.read_exact_at(buffer, offset),
        }
    }

    fn local_file(&self) -> Option<&FileSource> {
        Some(self)
    }
}

/// The device and inode of each file that this process is replacing.
static REPLACED: Mutex<Vec<(u64, u64)>> = Mutex::new(Vec::new());

/// While this lives, the lock on a file is known to be this process's own, and no sign of an update.
#[cfg_attr(
    not(feature = "cli"),
    allow(dead_code, reason = "the program replaces files")
)]
pub struct Replacing((u64, u64));

impl Replacing {
    #[cfg(feature = "cli")]
    pub fn new(status: &std::fs::Metadata) -> Self {
        let id = (status.dev(), status.ino());
        lock(&REPLACED).push(id);
        Self(id)
    }

    fn includes(file: &File) -> bool {
        (file.metadata())
            .is_ok_and(|status| lock(&REPLACED).contains(&(status.dev(), status.ino())))
    }
}

impl Drop for Replacing {
    fn drop(&mut self) {
        lock(&REPLACED).retain(|&id| id != self.0);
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
