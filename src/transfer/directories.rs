//! Reaches directories below a root one name at a time, so that no path is too long and no
//! symbolic link leads elsewhere.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{self, Mode, OFlags};

pub(super) use crate::archive::is_within;

/// The most directories that one [`Chain`] holds open, beside its root.
pub(super) const MAX_OPEN: usize = 6;

/// Opens a directory to work in, which takes no permission to list it.
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
const TO_SEARCH: OFlags = OFlags::PATH;
#[cfg(not(any(target_os = "linux", target_os = "freebsd")))]
const TO_SEARCH: OFlags = OFlags::RDONLY;

/// What to do on meeting a symbolic link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Links {
    #[default]
    Refuse,
    Follow,
}

impl Links {
    pub fn flags(self) -> OFlags {
        match self {
            Self::Refuse => OFlags::CLOEXEC | OFlags::NOFOLLOW,
            Self::Follow => OFlags::CLOEXEC,
        }
    }
}

/// Opens a directory as a base for other calls.
pub(super) fn open_handle(parent: impl AsFd, name: &[u8], links: Links) -> io::Result<OwnedFd> {
    let flags = TO_SEARCH | OFlags::DIRECTORY | links.flags();
    Ok(fs::openat(parent, name, flags, Mode::empty())?)
}

/// Opens a directory to list it, sync it, or read or change its metadata.
pub(super) fn open_fully(
    parent: impl AsFd,
    name: &[u8],
    links: Links,
) -> io::Result<std::fs::File> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | links.flags();
    Ok(fs::openat(parent, name, flags, Mode::empty())?.into())
}

/// Splits a path into its directory, which may be empty, and its last name.
pub(super) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match memchr::memrchr(b'/', path) {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

/// Adds a name to a path.
pub(super) fn push(path: &mut Vec<u8>, name: &[u8]) {
    if !path.is_empty() {
        path.push(b'/');
    }
    path.extend_from_slice(name);
}

/// What stands for a path in a table, so that long ones take no more room.
pub(super) fn digest(path: &[u8]) -> [u8; 16] {
    let hash = blake3::hash(path);
    std::array::from_fn(|index| hash.as_bytes()[index])
}

/// Orders paths as a depth-first walk meets them: `a/b` comes before `a.b`.
pub(super) fn walk_order(left: &[u8], right: &[u8]) -> std::cmp::Ordering {
    let rank = |&byte: &u8| if byte == b'/' { 0 } else { byte };
    left.iter().map(rank).cmp(right.iter().map(rank))
}

/// The last few directories on the way to the latest path, kept open for the next one.
pub(super) struct Chain {
    root: Arc<OwnedFd>,
    links: Links,
    path: Vec<u8>,
    /// Each handle with the length of its path, the deepest last.
    open: VecDeque<(usize, OwnedFd)>,
}

impl Chain {
    pub fn new(root: Arc<OwnedFd>, links: Links) -> Self {
        Self {
            root,
            links,
            path: Vec::new(),
            open: VecDeque::new(),
        }
    }

    /// The directory that holds `path`, and the name of `path` in it.
    pub fn locate<'p>(&mut self, path: &'p [u8]) -> io::Result<(BorrowedFd<'_>, &'p [u8])> {
        let (directory, name) = split(path);
        check_name(name)?;
        while !is_within(directory, &self.path) {
            self.open.pop_back();
            self.path
                .truncate(self.open.back().map_or(0, |open| open.0));
        }
        let rest = directory[self.path.len()..].split(|&byte| byte == b'/');
        for name in rest.filter(|name| !name.is_empty()) {
            check_name(name)?;
            let handle = open_handle(self.deepest(), name, self.links)?;
            push(&mut self.path, name);
            self.open.push_back((self.path.len(), handle));
            if self.open.len() > MAX_OPEN {
                self.open.pop_front();
            }
        }
        Ok((self.deepest(), name))
    }

    fn deepest(&self) -> BorrowedFd<'_> {
        self.open.back().map_or(&*self.root, |open| &open.1).as_fd()
    }
}

/// Archives hold no such names; staying below the root does not rest on that alone.
fn check_name(name: &[u8]) -> io::Result<()> {
    match name {
        b"" | b"." | b".." => Err(io::ErrorKind::InvalidFilename.into()),
        _ => Ok(()),
    }
}
