//! Changes the metadata of a file that is open, or of one that must not be opened.

use std::ffi::OsStr;
use std::fs::{File, Permissions};
use std::io;
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{self, AtFlags, Gid, Timespec, Timestamps, UTIME_OMIT, Uid};
use xattr::FileExt;

use super::directories::{self, Links};
use super::system::{self, Stat};
use crate::archive::Timestamp;

/// The seconds from 1981 to 2037, which every file system holds. Others are cut off without a word.
const SAFE_TIMES: Range<i64> = 347_155_200..2_145_916_800;
/// Whether access lists are extended attributes on this system.
const HAS_LISTS: bool = cfg!(target_os = "linux");

/// An entry in the file system.
#[derive(Clone, Copy)]
pub(super) enum Node<'a> {
    Open(&'a File),
    /// A link or special file, which is never opened or followed.
    Named(BorrowedFd<'a>, &'a [u8]),
}

impl Node<'_> {
    pub fn set_time(self, time: Timestamp) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec {
                tv_sec: 0,
                tv_nsec: UTIME_OMIT,
            },
            last_modification: Timespec {
                tv_sec: time.seconds(),
                tv_nsec: time.nanos() as _,
            },
        };
        match self {
            Self::Open(file) => fs::futimens(file, &times)?,
            Self::Named(directory, name) => {
                fs::utimensat(directory, name, &times, AtFlags::SYMLINK_NOFOLLOW)?
            }
        }
        if !SAFE_TIMES.contains(&time.seconds())
            && self.stat()?.mtime.seconds().abs_diff(time.seconds()) > 2
        {
            return Err(io::Error::other(
                "it is beyond the range of this file system",
            ));
        }
        Ok(())
    }

    pub fn stat(self) -> io::Result<Stat> {
        match self {
            Self::Open(file) => Stat::of(file),
            Self::Named(directory, name) => Stat::at(directory, name),
        }
    }

    pub fn set_owner(self, uid: Option<u32>, gid: Option<u32>) -> io::Result<()> {
        // To the system this id means "leave as it is".
        if [uid, gid].contains(&Some(u32::MAX)) {
            return Err(rustix::io::Errno::INVAL.into());
        }
        match self {
            // rustix makes `fchown` and `fchmod` without the C library, where fakeroot cannot see them.
            Self::Open(file) => std::os::unix::fs::fchown(file, uid, gid),
            Self::Named(directory, name) => {
                let (uid, gid) = (uid.map(Uid::from_raw), gid.map(Gid::from_raw));
                Ok(fs::chownat(
                    directory,
                    name,
                    uid,
                    gid,
                    AtFlags::SYMLINK_NOFOLLOW,
                )?)
            }
        }
    }

    pub fn set_attribute(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let key = OsStr::from_bytes(key);
        match self {
            Self::Open(file) => file.set_xattr(key, value),
            Self::Named(directory, name) => xattr::set(path_at(directory, name)?, key, value),
        }
    }

    /// The access list or the default list, if it has one.
    fn list(self, key: &[u8]) -> io::Result<Option<Vec<u8>>> {
        match self {
            _ if !HAS_LISTS => Ok(None),
            Self::Open(file) => or_no_list(file.get_xattr(OsStr::from_bytes(key))),
            Self::Named(directory, name) => list_at(&path_at(directory, name)?, key),
        }
    }

    /// Removes the access list or the default list, if it has one.
    pub fn remove_list(self, key: &[u8]) -> io::Result<()> {
        let name = OsStr::from_bytes(key);
        let removed = match self {
            _ if !HAS_LISTS => Ok(()),
            Self::Open(file) => file.remove_xattr(name),
            Self::Named(directory, file) => xattr::remove(path_at(directory, file)?, name),
        };
        // File systems differ in what they call the removal of a list that is not there.
        removed.or_else(|error| match self.list(key) {
            Ok(None) => Ok(()),
            _ => Err(error),
        })
    }

    pub fn set_mode(self, mode: u32) -> io::Result<()> {
        match self {
            Self::Open(file) => file.set_permissions(Permissions::from_mode(mode)),
            Self::Named(directory, name) => system::set_mode_at(directory, name, mode),
        }
    }
}

/// One of a directory's two lists. Either `/proc` or the right to read the directory will do.
pub(super) fn list_of_directory(
    parent: BorrowedFd<'_>,
    name: &[u8],
    key: &[u8],
) -> io::Result<Option<Vec<u8>>> {
    Node::Named(parent, name)
        .list(key)
        .or_else(|_| Node::Open(&directories::open_fully(parent, name, Links::Refuse)?).list(key))
}

/// One of the lists of the file at `path`. A symbolic link at its end is not followed.
pub(super) fn list_at(path: &Path, key: &[u8]) -> io::Result<Option<Vec<u8>>> {
    match HAS_LISTS {
        true => or_no_list(xattr::get(path, OsStr::from_bytes(key))),
        false => Ok(None),
    }
}

/// A file system that cannot hold lists has none.
fn or_no_list(list: io::Result<Option<Vec<u8>>>) -> io::Result<Option<Vec<u8>>> {
    match list {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => Ok(None),
        list => list,
    }
}

fn path_at(directory: BorrowedFd<'_>, name: &[u8]) -> io::Result<PathBuf> {
    Ok(system::path_at(directory, name).ok_or(io::ErrorKind::Unsupported)?)
}
