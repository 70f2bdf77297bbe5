//! What an archive records of an entry beside its name and contents.

use std::sync::{Arc, LazyLock};
use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) const NANOS_PER_SECOND: u32 = 1_000_000_000;
/// The attribute in which Linux keeps a file's access list.
pub const ACCESS_LIST: &[u8] = b"system.posix_acl_access";
/// The attribute with the list that a directory hands down to all that is made in it.
pub const DEFAULT_LIST: &[u8] = b"system.posix_acl_default";
/// The bits of a mode that concern anyone but the owner.
pub const SHARED_BITS: u32 = 0o077;

/// The permission, set-id and sticky bits.
pub(crate) const MODE_BITS: u32 = 0o7777;

/// A moment, as seconds since 1970-01-01 UTC and the nanoseconds after that second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    seconds: i64,
    nanos: u32,
}

impl Timestamp {
    /// Whole seconds in `nanos` are carried over.
    pub const fn new(seconds: i64, nanos: u32) -> Self {
        Self {
            seconds: seconds.saturating_add((nanos / NANOS_PER_SECOND) as i64),
            nanos: nanos % NANOS_PER_SECOND,
        }
    }

    /// The present.
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// Seconds since 1970; negative before it.
    pub const fn seconds(self) -> i64 {
        self.seconds
    }

    /// Nanoseconds after [`seconds`](Self::seconds), below one billion.
    pub const fn nanos(self) -> u32 {
        self.nanos
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        let nanos = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        let second = i128::from(NANOS_PER_SECOND);
        Self::new(
            nanos.div_euclid(second) as i64,
            nanos.rem_euclid(second) as u32,
        )
    }
}

/// Who owns an entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Owner {
    /// The user's id.
    pub uid: u32,
    /// The group's id.
    pub gid: u32,
    /// The user's name; empty if unknown.
    pub user: Vec<u8>,
    /// The group's name; empty if unknown.
    pub group: Vec<u8>,
}

/// An extended attribute.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attribute {
    /// The name with its namespace, such as `user.comment`.
    pub name: Vec<u8>,
    /// The value.
    pub value: Vec<u8>,
}

/// An entry's mode, time, owner and extended attributes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Metadata {
    /// The Unix permission, set-id and sticky bits. Bits above `0o7777` are not stored.
    pub mode: u32,
    /// When the contents last changed.
    pub mtime: Timestamp,
    /// The owner, which most entries share.
    pub owner: Arc<Owner>,
    /// The extended attributes.
    pub attributes: Vec<Attribute>,
}

impl Metadata {
    /// Metadata with ids 0, no owner names and no attributes.
    pub fn new(mode: u32, mtime: Timestamp) -> Self {
        static NOBODY_NAMED: LazyLock<Arc<Owner>> = LazyLock::new(Arc::default);
        Self {
            mode: mode & MODE_BITS,
            mtime,
            owner: NOBODY_NAMED.clone(),
            attributes: Vec::new(),
        }
    }
}

/// The numbers of a device node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Device {
    /// The driver's number.
    pub major: u32,
    /// The device's number within its driver.
    pub minor: u32,
}

/// An entry that has no contents and is neither a directory nor a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Special {
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice(Device),
    /// A block device.
    BlockDevice(Device),
}

/// What an entry is. A hard link has the kind of what it links to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EntryKind {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A symbolic link.
    Symlink,
    /// A named pipe.
    Fifo,
    /// A character device.
    CharDevice,
    /// A block device.
    BlockDevice,
}

impl EntryKind {
    /// The name that `zivar list --json` prints.
    pub fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Directory => "directory",
            Self::Symlink => "symlink",
            Self::Fifo => "fifo",
            Self::CharDevice => "char-device",
            Self::BlockDevice => "block-device",
        }
    }
}

/// Entries of one archive with the same group are hard links to one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkGroup(pub(crate) std::num::NonZeroU64);

impl LinkGroup {
    /// The number that `zivar list --json` prints.
    pub const fn get(self) -> u64 {
        self.0.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn times_before_1970_count_nanoseconds_forward() {
        let time = Timestamp::from(UNIX_EPOCH - Duration::from_millis(1250));
        assert_eq!((time.seconds(), time.nanos()), (-2, 750_000_000));
    }
}
