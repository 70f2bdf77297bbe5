//! The file that a job writes: it appears whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use super::directories::{self, Links};
use super::staged::{self, Staged};

/// An unbuffered file that takes its name on [`commit`](Self::commit), or a pipe or device.
pub struct Output(Target);

enum Target {
    Stream(File),
    File {
        staged: Staged,
        directory: OwnedFd,
        name: Vec<u8>,
        replace: bool,
        /// The file being replaced, locked so that no update goes into it and is lost.
        _lock: Option<File>,
    },
}

impl Output {
    /// Prepares to write `path`. Unless `replace` is set, a file there is `AlreadyExists`.
    ///
    /// A replaced file passes on its mode and owner, and a symbolic link to it stays a link.
    pub fn create(path: &Path, replace: bool) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        match &old {
            Some(old) if old.is_dir() => return Err(rustix::io::Errno::ISDIR.into()),
            Some(old) if !old.is_file() && (replace || !is_disk(old)) => {
                return Ok(Self::stream(File::options().write(true).open(path)?));
            }
            _ if !replace && path.symlink_metadata().is_ok() => {
                return Err(io::ErrorKind::AlreadyExists.into());
            }
            _ => {}
        }
        let _lock = old.as_ref().map_or(Ok(None), |_| lock(path))?;
        let path = fs::canonicalize(path).unwrap_or_else(|_| PathBuf::from(path));
        let (directory, name) = open_parent(path.as_os_str().as_encoded_bytes())?;
        let staged = Staged::create(directory.as_fd(), old.as_ref().map_or(0o666, |_| 0o600))?;
        if let Some(old) = old {
            inherit_access(staged.file(), &old);
        }
        Ok(Self(Target::File {
            staged,
            directory,
            name,
            replace,
            _lock,
        }))
    }

    /// Writes straight to something that is already open.
    pub fn stream(file: File) -> Self {
        Self(Target::Stream(file))
    }

    /// Whether bytes leave as they are written, so that there is nothing to take back.
    pub fn is_stream(&self) -> bool {
        matches!(self.0, Target::Stream(_))
    }

    /// The file being written.
    pub fn file(&self) -> &File {
        match &self.0 {
            Target::Stream(file) => file,
            Target::File { staged, .. } => staged.file(),
        }
    }

    /// Waits until the bytes are on disk, then gives the file its name.
    pub fn commit(self) -> io::Result<()> {
        sync(self.file())?;
        let Target::File {
            staged,
            directory,
            name,
            replace,
            ..
        } = &self.0
        else {
            return Ok(());
        };
        let publish = |name: &[u8]| staged.publish(directory.as_fd(), name);
        match publish(name) {
            Err(error) if *replace && error.kind() == io::ErrorKind::AlreadyExists => {
                staged::replace(directory.as_fd(), name, publish)?;
            }
            result => result?,
        }
        // A directory that may be written but not read cannot be synced.
        let directory = directories::open_fully(directory, b".", Links::Follow);
        directory.map_or(Ok(()), |directory| sync(&directory))
    }
}

/// Takes the lock that updates hold. A file that cannot be opened or locked is not being updated by this user.
fn lock(path: &Path) -> io::Result<Option<File>> {
    let file = File::open(path).ok();
    match file.as_ref().map(File::try_lock) {
        Some(Err(fs::TryLockError::WouldBlock)) => Err(crate::archive::Error::Locked.into()),
        _ => Ok(file),
    }
}

fn is_disk(metadata: &fs::Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_block_device(&metadata.file_type())
}

fn open_parent(path: &[u8]) -> io::Result<(OwnedFd, Vec<u8>)> {
    let (_, name) = directories::split(path);
    let parent = [&path[..path.len() - name.len()], b"."].concat();
    let directory = directories::open_handle(rustix::fs::CWD, &parent, Links::Follow)?;
    // A name that cannot be used is better found out before the work than after it.
    match super::system::Stat::at(directory.as_fd(), name) {
        Err(error) if name.is_empty() || error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => Ok((directory, name.to_vec())),
    }
}

/// Gives `file` the owner and mode of `old` as far as allowed, and never opens it to another group.
fn inherit_access(file: &File, old: &fs::Metadata) {
    let same_group = fchown(file, None, Some(old.gid())).is_ok();
    let mode = old.mode() & if same_group { 0o777 } else { 0o707 };
    let _ = file.set_permissions(Permissions::from_mode(mode));
    let _ = fchown(file, Some(old.uid()), None);
}

/// Syncs a file, unless it is of a kind that cannot be.
fn sync(file: &File) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, Unsupported};
    match file.sync_all() {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        result => result,
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Output {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file().seek(position)
    }
}
