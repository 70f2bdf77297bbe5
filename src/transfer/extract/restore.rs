//! Gives an extracted entry its time, owner, extended attributes and mode.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;

use rustix::fs::{self, AtFlags, Gid, Timespec, Timestamps, UTIME_OMIT, Uid};
use rustix::process::{getegid, geteuid};
use xattr::FileExt;

use super::Job;
use crate::archive::{Attribute, Entry, EntryKind, Timestamp};
use crate::text;
use crate::transfer::accounts::{Accounts, Ids};
use crate::transfer::system::{self, Stat};

const SET_ID_BITS: u32 = 0o6000;
/// The seconds from 1981 to 2037, which every file system holds. Others are cut off without a word.
const SAFE_TIMES: Range<i64> = 347_155_200..2_145_916_800;
const ACCESS_CONTROL_PREFIX: &[u8] = b"system.posix_acl_";
const PRIVILEGED_PREFIXES: [&[u8]; 2] = [b"security.", b"trusted."];

/// What the destination could not hold, in words.
pub(super) type Warnings = Vec<String>;

/// An entry in the destination.
#[derive(Clone, Copy)]
pub(super) enum Node<'a> {
    Open(&'a File),
    /// A link or special file, which is never opened or followed.
    Named(BorrowedFd<'a>, &'a [u8]),
}

pub(super) struct Restorer<'a> {
    job: &'a Job<'a>,
    accounts: Accounts,
    own_ids: Ids,
}

impl<'a> Restorer<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        Self {
            job,
            accounts: Accounts::default(),
            own_ids: (geteuid().as_raw(), getegid().as_raw()),
        }
    }

    /// The ids to give the entry, if owners are restored.
    fn owner(&mut self, entry: &Entry) -> Option<Ids> {
        let (options, owner) = (self.job.options, &entry.metadata().owner);
        (self.job.privileged && options.same_owner).then(|| match options.numeric_owner {
            true => (owner.uid, owner.gid),
            false => self.accounts.ids(owner),
        })
    }

    /// The mode to create an entry with. Where possible it is the final one, which saves a call; but
    /// it lets nobody in before the owner and the access lists are right.
    pub fn initial_mode(&mut self, entry: &Entry) -> u32 {
        let metadata = entry.metadata();
        let changes_hands = self.owner(entry).is_some_and(|ids| ids != self.own_ids);
        if changes_hands || !metadata.attributes.is_empty() {
            0o600
        } else {
            metadata.mode & 0o777
        }
    }

    /// Brings `node`, whose status is `stat`, into line with `entry`.
    pub fn restore(&mut self, node: Node<'_>, stat: &Stat, entry: &Entry) -> Warnings {
        let metadata = entry.metadata();
        let mut warnings = Vec::new();
        let mut check = |what: &str, result: io::Result<()>| {
            let warn = |error: &_| warnings.push(format!("{what} is not restored: {error}"));
            result.inspect_err(warn).is_ok()
        };
        check("the time", node.set_time(metadata.mtime));
        // Changing the owner clears set-id bits and capabilities, so it comes before them.
        let has_owner = self.owner(entry).is_some_and(|ids| {
            ids == (stat.uid, stat.gid) || check("the owner", node.set_owner(ids))
        });
        for attribute in self.permitted(&metadata.attributes) {
            let what = format!("the attribute {}", text::escape(&attribute.name));
            check(&what, node.set_attribute(attribute));
        }
        let mode = metadata.mode & !(if has_owner { 0 } else { SET_ID_BITS });
        let is_settled =
            mode == stat.mode && mode & SET_ID_BITS == 0 && metadata.attributes.is_empty();
        if !is_settled && entry.kind() != EntryKind::Symlink {
            check("the mode", node.set_mode(mode));
        }
        warnings
    }

    /// The attributes to set. Access lists come last, since they can take away the right to write.
    fn permitted<'m>(&self, attributes: &'m [Attribute]) -> Vec<&'m Attribute> {
        let is_permitted = |attribute: &&Attribute| {
            let needs_root = PRIVILEGED_PREFIXES
                .iter()
                .any(|prefix| attribute.name.starts_with(prefix));
            self.job.privileged || !needs_root
        };
        let mut permitted: Vec<_> = attributes.iter().filter(is_permitted).collect();
        permitted.sort_by_key(|attribute| attribute.name.starts_with(ACCESS_CONTROL_PREFIX));
        permitted
    }
}

impl Node<'_> {
    fn set_time(self, time: Timestamp) -> io::Result<()> {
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

    fn stat(self) -> io::Result<Stat> {
        match self {
            Self::Open(file) => Stat::of(file),
            Self::Named(directory, name) => Stat::at(directory, name),
        }
    }

    fn set_owner(self, (uid, gid): Ids) -> io::Result<()> {
        // To the system this id means "leave as it is".
        if uid == u32::MAX || gid == u32::MAX {
            return Err(rustix::io::Errno::INVAL.into());
        }
        let (uid, gid) = (Some(Uid::from_raw(uid)), Some(Gid::from_raw(gid)));
        Ok(match self {
            Self::Open(file) => fs::fchown(file, uid, gid),
            Self::Named(directory, name) => {
                fs::chownat(directory, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)
            }
        }?)
    }

    fn set_attribute(self, attribute: &Attribute) -> io::Result<()> {
        let key = OsStr::from_bytes(&attribute.name);
        match self {
            Self::Open(file) => file.set_xattr(key, &attribute.value),
            Self::Named(directory, name) => {
                let path = system::path_at(directory, name).ok_or(io::ErrorKind::Unsupported)?;
                xattr::set(path, key, &attribute.value)
            }
        }
    }

    fn set_mode(self, mode: u32) -> io::Result<()> {
        match self {
            Self::Open(file) => Ok(fs::fchmod(file, system::mode(mode))?),
            Self::Named(directory, name) => system::set_mode_at(directory, name, mode),
        }
    }
}
