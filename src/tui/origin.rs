//! Where the archive on screen came from, and whether it may be updated there.

use std::fs::{File, Metadata, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use super::generations::Age;
use crate::archive::{self, Archive, OpenOptions};

#[derive(Clone)]
pub enum Origin {
    File(ArchiveFile),
    /// Something else, packed to a temporary archive.
    Repacked,
    /// Standard input, a pipe or a device.
    Stream,
    /// A web server or S3.
    Remote,
}

/// Why an archive was not updated.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("this is only a temporary archive of the input")]
    Repacked,
    #[error("the archive came from a pipe or a device, not a named file")]
    Stream,
    #[error("the archive is on a server, and zivar only reads from those")]
    Remote,
    #[error("only a .zva can be updated, and the format here is {0}")]
    Foreign(String),
    #[error("this archive lies inside another, and cannot be updated there")]
    Nested,
    #[error("this is an earlier generation; > leads to the latest")]
    Earlier,
    #[error("the archive is encrypted; `zivar remove` rewrites it")]
    Encrypted,
    #[error("the archive is read-only")]
    ReadOnly,
    #[error("the archive has changed on disk; quit and open it again")]
    Changed,
    #[error("the archive is no longer where it was opened")]
    Gone,
    #[error(transparent)]
    Archive(#[from] archive::Error),
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Gone,
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => Self::ReadOnly,
            _ => Self::Archive(error.into()),
        }
    }
}

impl Origin {
    /// An archive that is opened with `options` from the regular file at `path`. `status` must be
    /// read before it is opened, so that no change can go unnoticed.
    pub fn file(path: PathBuf, status: Metadata, options: OpenOptions) -> Self {
        let status = Box::new(status);
        Self::File(ArchiveFile {
            path,
            status,
            options,
        })
    }

    /// The file, if nothing stands in the way of an update just now.
    pub(super) fn updatable(&self, archive: &Archive) -> Result<ArchiveFile, Refusal> {
        let file = self.file_of(archive)?;
        file.check_updatable().map(|()| file.clone())
    }

    /// The file that an update of `archive` would go to. This does not look at the disk.
    pub(super) fn file_of(&self, archive: &Archive) -> Result<&ArchiveFile, Refusal> {
        let profile = archive.profile();
        if profile.is_foreign() || profile.formats.len() > 1 {
            return Err(Refusal::Foreign(profile.format_name()));
        }
        match self {
            Self::File(_) if archive.is_encrypted() => Err(Refusal::Encrypted),
            Self::File(_) if Age::if_earlier(archive).is_some() => Err(Refusal::Earlier),
            Self::File(file) => Ok(file),
            Self::Repacked => Err(Refusal::Repacked),
            Self::Stream => Err(Refusal::Stream),
            Self::Remote => Err(Refusal::Remote),
        }
    }
}

#[derive(Clone)]
pub struct ArchiveFile {
    pub(super) path: PathBuf,
    /// As it was when the generation on screen was opened.
    status: Box<Metadata>,
    options: OpenOptions,
}

impl ArchiveFile {
    pub(super) fn check_updatable(&self) -> Result<(), Refusal> {
        let now = self.path.metadata()?;
        if !self.is_same_file(&now) {
            return Err(Refusal::Changed);
        }
        // The system would let root write to it all the same.
        if now.permissions().readonly() {
            return Err(Refusal::ReadOnly);
        }
        let file = File::options().read(true).append(true).open(&self.path)?;
        match file.try_lock_shared() {
            Err(TryLockError::WouldBlock) => Err(archive::Error::Locked.into()),
            _ => self.check_unchanged(),
        }
    }

    /// The answer holds only for as long as the caller has the writer's lock.
    pub(super) fn check_unchanged(&self) -> Result<(), Refusal> {
        let now = self.path.metadata()?;
        let is_unchanged = self.is_same_file(&now)
            && now.len() == self.status.len()
            && now.modified().ok() == self.status.modified().ok();
        is_unchanged.then_some(()).ok_or(Refusal::Changed)
    }

    /// An update of ours that was taken back leaves the bytes as they were, but not the time.
    pub(super) fn accept_new_time(&mut self) {
        if let Ok(now) = self.path.metadata()
            && self.is_same_file(&now)
            && now.len() == self.status.len()
        {
            *self.status = now;
        }
    }

    /// Opens the generation that has just been written to `file`.
    pub(super) fn reopen(&mut self, file: File) -> archive::Result<Archive> {
        let status = file.metadata()?;
        let archive = self.options.open_file(file)?;
        *self.status = status;
        Ok(archive)
    }

    fn is_same_file(&self, now: &Metadata) -> bool {
        (now.dev(), now.ino()) == (self.status.dev(), self.status.ino())
    }
}
