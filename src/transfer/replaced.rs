//! The file that an output replaces: keeping updates out of it, and taking over who may use it.

use std::fs::{File, Metadata, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::access::{self, ACCESS_LIST, Access};
use super::node::{self, Node};
use super::system::Stat;
use crate::archive::Error;
use crate::source::Replacing;

/// A file that is about to be replaced, locked so that no update goes into it and is lost.
pub(super) struct Replaced {
    path: PathBuf,
    metadata: Metadata,
    /// It is dropped before the lock is.
    _replacing: Option<Replacing>,
    lock: Option<File>,
}

impl Replaced {
    /// Locks the file at `path`, which is no link. If that cannot be done at all, `warn` is told.
    pub fn lock(path: &Path, metadata: Metadata, warn: impl FnOnce(String)) -> io::Result<Self> {
        let lock = match lock(path) {
            Ok(file) => Some(file),
            Err(TryLockError::WouldBlock) => return Err(Error::Locked.into()),
            Err(TryLockError::Error(error)) => {
                warn(format!(
                    "it cannot be locked, so an update that runs meanwhile would be lost: {error}"
                ));
                None
            }
        };
        let path = path.to_owned();
        let replaced = Self {
            path,
            _replacing: lock.as_ref().map(|_| Replacing::new(&metadata)),
            metadata,
            lock,
        };
        replaced.check_in_place().map(|()| replaced)
    }

    /// Fails if another writer has put a file in its place, which the lock does not cover.
    pub fn check_in_place(&self) -> io::Result<()> {
        let id = |metadata: &Metadata| (metadata.dev(), metadata.ino());
        match self.path.metadata() {
            // Only an open file is sure to keep its id.
            Ok(now) if self.lock.is_some() && id(&now) != id(&self.metadata) => {
                Err(Error::Locked.into())
            }
            _ => Ok(()),
        }
    }

    /// Gives `successor`, which only its owner can use so far, this file's owner, group, mode and
    /// access list. What cannot be kept lets nobody in, and `warn` is told.
    pub fn pass_on_access(&self, successor: &File, mut warn: impl FnMut(String)) -> io::Result<()> {
        let (old, new, node) = (&self.metadata, Stat::of(successor)?, Node::Open(successor));
        let mode = old.mode() & 0o777;
        let access = node::list_at(&self.path, ACCESS_LIST)
            .and_then(|list| Access::new(mode, list.as_deref()));
        let mut access = access.unwrap_or_else(|error| {
            warn(access::lost_list(&error));
            Access::private(mode)
        });
        let has_group = new.gid == old.gid() || node.set_owner(None, Some(old.gid())).is_ok();
        if !has_group && access.depends_on_group() {
            access = access.for_another_group();
            warn(access::LOST_GROUP.to_owned());
        }
        access.grant(node, new.mode, true, warn);
        // Only root can give a file away. Anyone else has written it, and so may read it.
        let _ = node.set_owner(Some(old.uid()), None);
        Ok(())
    }
}

/// Takes a lock that keeps out updates.
///
/// NFS grants an exclusive lock only on a file that is open for writing. Where writing is not
/// allowed, a shared lock keeps them out as well.
fn lock(path: &Path) -> Result<File, TryLockError> {
    if let Ok(file) = File::options().write(true).open(path) {
        return file.try_lock().map(|()| file);
    }
    let file = File::open(path).map_err(TryLockError::Error)?;
    file.try_lock_shared().map(|()| file)
}
