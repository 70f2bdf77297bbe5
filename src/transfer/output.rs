//! The file that a job writes: it appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use rustix::fs::{OFlags, fcntl_getfl};

use super::directories::{self, Links};
use super::encrypting::Encrypting;
use super::replaced::Replaced;
use super::staged::{self, Staged};
use crate::format::record::RECORD_HEADER_LEN;
use crate::source::Encryption;

/// An unbuffered file that takes its name on [`commit`](Self::commit), or a pipe or device.
pub struct Output {
    target: Target,
    encrypting: Option<Encrypting>,
}

enum Target {
    Stream(File),
    /// A block device, and whether anything has been written to it yet.
    Disk(File, bool),
    File {
        staged: Staged,
        directory: OwnedFd,
        name: Vec<u8>,
        replace: bool,
        replaced: Option<Box<Replaced>>,
    },
}

impl Output {
    fn to(target: Target) -> Self {
        Self {
            target,
            encrypting: None,
        }
    }

    /// Prepares to write `path`. Unless `replace` is set, a file there is `AlreadyExists`.
    ///
    /// A replaced file passes on its owner, mode and access list, and a symbolic link to it stays
    /// a link. `warn` is told of what cannot be kept, and of a lock that cannot be taken.
    pub fn create(path: &Path, replace: bool, mut warn: impl FnMut(String)) -> io::Result<Self> {
        let old = fs::metadata(path).ok();
        match &old {
            Some(old) if old.is_dir() => return Err(rustix::io::Errno::ISDIR.into()),
            Some(old) if !old.is_file() && (replace || !old.file_type().is_block_device()) => {
                return Self::stream(File::options().write(true).open(path)?);
            }
            _ if !replace && path.symlink_metadata().is_ok() => {
                return Err(io::ErrorKind::AlreadyExists.into());
            }
            _ => {}
        }
        let path = fs::canonicalize(path).unwrap_or_else(|_| PathBuf::from(path));
        let lock = |old| Replaced::lock(&path, old, &mut warn).map(Box::new);
        let replaced = old.map(lock).transpose()?;
        let (directory, name) = open_parent(path.as_os_str().as_encoded_bytes())?;
        let staged = Staged::create(
            directory.as_fd(),
            replaced.as_ref().map_or(0o666, |_| 0o600),
        )?;
        if let Some(replaced) = &replaced {
            replaced.pass_on_access(staged.file(), warn)?;
        }
        Ok(Self::to(Target::File {
            staged,
            directory,
            name,
            replace,
            replaced,
        }))
    }

    /// Writes straight to something that is already open, unless older bytes would follow the new.
    pub fn stream(mut file: File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if metadata.file_type().is_block_device() {
            return Ok(Self::to(Target::Disk(file, false)));
        }
        if metadata.is_file()
            && !fcntl_getfl(&file)?.contains(OFlags::APPEND)
            && file.stream_position()? < metadata.len()
        {
            return Err(io::Error::other(
                "is a file that was not emptied, whose old end would be taken for the archive's\n\
                 redirect with `>`, or name the file and give --force",
            ));
        }
        Ok(Self::to(Target::Stream(file)))
    }

    /// Whether bytes leave as they are written, so that there is nothing to take back.
    pub fn is_stream(&self) -> bool {
        !matches!(self.target, Target::File { .. })
    }

    /// Whether it is a block device, which cannot be cut to end where the output does.
    pub fn is_disk(&self) -> bool {
        matches!(self.target, Target::Disk(..))
    }

    /// The file being written. What goes straight to it is not encrypted.
    pub fn file(&self) -> &File {
        match &self.target {
            Target::Stream(file) | Target::Disk(file, _) => file,
            Target::File { staged, .. } => staged.file(),
        }
    }

    /// Encrypts all that will be written. Nothing must have been written yet.
    pub fn encrypt(&mut self, encryption: &Encryption) -> io::Result<()> {
        self.encrypting = Some(Encrypting::start(self.file().try_clone()?, encryption)?);
        Ok(())
    }

    pub fn is_encrypted(&self) -> bool {
        self.encrypting.is_some()
    }

    /// How long it will be if `len` bytes are written in all.
    pub fn stored_len(&self, len: u64) -> u64 {
        (self.encrypting.as_ref()).map_or(len, |it| it.stored_len(len))
    }

    /// Waits until the bytes are on disk, then gives the file its name.
    pub fn commit(mut self) -> io::Result<()> {
        self.encrypting.take().map_or(Ok(()), Encrypting::finish)?;
        if self.is_disk() {
            blot_out_what_follows(self.file())?;
        }
        sync(self.file())?;
        let Target::File {
            staged,
            directory,
            name,
            replace,
            replaced,
        } = &self.target
        else {
            return Ok(());
        };
        if let Some(replaced) = replaced {
            replaced.check_in_place()?;
        }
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

/// Keeps an update of the disk's earlier archive from being taken for one of the new archive.
fn blot_out_what_follows(mut disk: &File) -> io::Result<()> {
    match disk.write_all(&[0; RECORD_HEADER_LEN as usize]) {
        // The archive fills the disk, so no record can follow it.
        Err(error) if error.kind() == io::ErrorKind::StorageFull => Ok(()),
        result => result,
    }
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
        if let Some(encrypting) = &mut self.encrypting {
            return encrypting.write(bytes);
        }
        // Not before now, so that a job that fails to start leaves the disk as it was.
        if let Target::Disk(disk, is_begun) = &mut self.target
            && !std::mem::replace(is_begun, true)
            && let Some(path) = super::system::path_of(disk.as_fd())
            && let Ok(readable) = File::options().read(true).write(true).open(path)
        {
            crate::archive::erase_earlier_archives(&readable)?;
        }
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Output {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        match self.is_encrypted() {
            true => Err(io::ErrorKind::NotSeekable.into()),
            false => self.file().seek(position),
        }
    }
}
