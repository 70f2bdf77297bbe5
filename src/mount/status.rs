//! An entry's metadata as `stat` gives it: what extracting the entry as root would leave.

use std::sync::Mutex;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use fuser::{FileAttr, FileType, INodeNo};
use rustix::process::{getegid, geteuid};

use super::MountOptions;
use crate::accounts::{Accounts, Ids};
use crate::archive::{Device, Entry, EntryKind, Owner, Timestamp};
use crate::pool::lock;
use crate::transfer::Access;

/// The size of read that programs are advised of. The kernel makes larger ones of it where they pay.
pub const BLOCK_LEN: u32 = 4096;
const SECTOR_LEN: u64 = 512;

/// A status that says only what kind of thing has which number.
pub fn bare(ino: INodeNo, kind: FileType) -> FileAttr {
    FileAttr {
        ino,
        size: 0,
        blocks: 0,
        atime: UNIX_EPOCH,
        mtime: UNIX_EPOCH,
        ctime: UNIX_EPOCH,
        crtime: UNIX_EPOCH,
        kind,
        perm: 0,
        nlink: 1,
        uid: 0,
        gid: 0,
        rdev: 0,
        blksize: BLOCK_LEN,
        flags: 0,
    }
}

pub struct Describer {
    same_owner: bool,
    numeric_owner: bool,
    accounts: Mutex<Accounts>,
    /// These two stand in for what an archive does not record.
    own_ids: Ids,
    mounted_at: SystemTime,
}

impl Describer {
    pub fn new(options: &MountOptions) -> Self {
        Self {
            same_owner: options.same_owner,
            numeric_owner: options.numeric_owner,
            accounts: Mutex::default(),
            own_ids: (geteuid().as_raw(), getegid().as_raw()),
            mounted_at: SystemTime::now(),
        }
    }

    /// `data_len` is a file's length without its holes.
    pub fn status(&self, entry: &Entry, ino: INodeNo, nlink: u32, data_len: u64) -> FileAttr {
        let time = match entry.is_implied() {
            true => self.mounted_at,
            false => system_time(entry.metadata().mtime),
        };
        let (uid, gid) = self.ids(entry);
        FileAttr {
            size: (entry.link_target()).map_or(entry.size(), |target| target.len() as u64),
            blocks: data_len.div_ceil(SECTOR_LEN),
            atime: time,
            mtime: time,
            ctime: time,
            perm: mode(entry) as u16,
            nlink,
            uid,
            gid,
            rdev: entry.device().map_or(0, device_number),
            ..bare(ino, file_type(entry.kind()))
        }
    }

    fn ids(&self, entry: &Entry) -> Ids {
        let owner = &entry.metadata().owner;
        match (self.same_owner, self.numeric_owner) {
            (true, true) => (owner.uid, owner.gid),
            (true, false) if **owner != Owner::default() => lock(&self.accounts).ids(owner),
            _ => self.own_ids,
        }
    }
}

/// The stored mode, narrowed where the entry's access list allows less or cannot be read.
pub fn mode(entry: &Entry) -> u32 {
    let metadata = entry.metadata();
    if entry.kind() == EntryKind::Symlink {
        return 0o777;
    }
    let access = Access::of(metadata).unwrap_or_else(|_| Access::private(metadata.mode));
    access.mode()
}

fn file_type(kind: EntryKind) -> FileType {
    match kind {
        EntryKind::File => FileType::RegularFile,
        EntryKind::Directory => FileType::Directory,
        EntryKind::Symlink => FileType::Symlink,
        EntryKind::Fifo => FileType::NamedPipe,
        EntryKind::CharDevice => FileType::CharDevice,
        EntryKind::BlockDevice => FileType::BlockDevice,
    }
}

/// 0 for numbers that Linux has no room for, since cutting them would name another device.
fn device_number(Device { major, minor }: Device) -> u32 {
    u32::try_from(rustix::fs::makedev(major, minor)).unwrap_or(0)
}

fn system_time(time: Timestamp) -> SystemTime {
    let seconds = Duration::from_secs(time.seconds().unsigned_abs());
    let whole = match time.seconds() {
        ..0 => UNIX_EPOCH.checked_sub(seconds),
        _ => UNIX_EPOCH.checked_add(seconds),
    };
    let nanos = Duration::from_nanos(time.nanos().into());
    (whole.and_then(|whole| whole.checked_add(nanos))).unwrap_or(UNIX_EPOCH)
}
