//! Files that get their name only once they are whole.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::fs::{self, AtFlags};

use super::system::{self, Stat};

/// A file being written. Dropped before it is published, it leaves nothing behind.
///
/// Where Linux allows, it has no name at all, so that even a kill leaves nothing.
pub(super) struct Staged {
    file: File,
    temporary: Option<(OwnedFd, Vec<u8>)>,
}

impl Staged {
    pub fn create(directory: BorrowedFd<'_>, mode: u32) -> io::Result<Self> {
        #[cfg(target_os = "linux")]
        if system::path_of(directory).is_some() {
            let flags = fs::OFlags::TMPFILE | fs::OFlags::WRONLY | fs::OFlags::CLOEXEC;
            if let Ok(file) = fs::openat(directory, ".", flags, system::mode(mode)) {
                let (file, temporary) = (file.into(), None);
                return Ok(Self { file, temporary });
            }
        }
        Self::create_named(directory, mode)
    }

    fn create_named(directory: BorrowedFd<'_>, mode: u32) -> io::Result<Self> {
        let (handle, name) = (directory.try_clone_to_owned()?, temporary_name());
        let file = system::create_new(directory, &name, mode)?;
        let temporary = Some((handle, name));
        Ok(Self { file, temporary })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Gives the file its name in the directory where it was created, if that name is free.
    pub fn publish(&self, directory: BorrowedFd<'_>, name: &[u8]) -> io::Result<()> {
        let Some((_, temporary)) = &self.temporary else {
            let path = system::path_of(self.file.as_fd()).ok_or(io::ErrorKind::Unsupported)?;
            return Ok(fs::linkat(
                fs::CWD,
                path,
                directory,
                name,
                AtFlags::SYMLINK_FOLLOW,
            )?);
        };
        system::close(self.file.try_clone()?)?;
        // File systems without nameless files tend to lack hard links and exclusive renaming too.
        if Stat::at(directory, name).is_ok() {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        Ok(fs::renameat(directory, &temporary[..], directory, name)?)
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some((directory, name)) = &self.temporary {
            // After publishing there is nothing by this name.
            let _ = fs::unlinkat(directory, &name[..], AtFlags::empty());
        }
    }
}

/// Puts what `make` creates in the place of `name` in one step, or changes nothing.
pub(super) fn replace(
    directory: BorrowedFd<'_>,
    name: &[u8],
    make: impl FnOnce(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let temporary = temporary_name();
    make(&temporary)?;
    fs::renameat(directory, &temporary[..], directory, name).map_err(|error| {
        let _ = fs::unlinkat(directory, &temporary[..], AtFlags::empty());
        error.into()
    })
}

fn temporary_name() -> Vec<u8> {
    format!(".zivar-{:016x}.tmp", RandomState::new().hash_one(())).into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Write;

    #[test]
    fn a_named_temporary_file_is_published_or_removed() {
        let folder = tempfile::tempdir().unwrap();
        let handle = File::open(folder.path()).unwrap();
        let stage = |contents: &[u8]| {
            let staged = Staged::create_named(handle.as_fd(), 0o644).unwrap();
            staged.file().write_all(contents).unwrap();
            staged
        };
        stage(b"first").publish(handle.as_fd(), b"name").unwrap();
        let refused = stage(b"second").publish(handle.as_fd(), b"name");
        assert_eq!(refused.unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(std::fs::read(folder.path().join("name")).unwrap(), b"first");

        let third = stage(b"third");
        replace(handle.as_fd(), b"name", |name| {
            third.publish(handle.as_fd(), name)
        })
        .unwrap();
        assert_eq!(std::fs::read(folder.path().join("name")).unwrap(), b"third");
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
