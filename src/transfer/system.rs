//! The system calls whose shape differs between platforms, or that rustix leaves out.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, IntoRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};

use crate::archive::{Device, Special, Timestamp};
use crate::text;

/// What tells one file from all others while it exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FileId {
    pub device: u64,
    pub inode: u64,
}

/// A file's status, in types that are the same everywhere.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stat {
    pub id: FileId,
    pub kind: FileType,
    pub mode: u32,
    pub links: u64,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    pub allocated_bytes: u64,
    pub mtime: Timestamp,
    pub ctime: Timestamp,
    pub device: Device,
}

impl Stat {
    pub fn of(file: impl AsFd) -> io::Result<Self> {
        Ok(fs::fstat(file)?.into())
    }

    /// The status of `name` itself, even if it is a symbolic link.
    pub fn at(directory: BorrowedFd<'_>, name: &[u8]) -> io::Result<Self> {
        Ok(fs::statat(directory, name, AtFlags::SYMLINK_NOFOLLOW)?.into())
    }

    /// The status of what `name` leads to.
    pub fn through(directory: BorrowedFd<'_>, name: &[u8]) -> io::Result<Self> {
        Ok(fs::statat(directory, name, AtFlags::empty())?.into())
    }

    pub fn is_dir(&self) -> bool {
        self.kind == FileType::Directory
    }
}

impl From<fs::Stat> for Stat {
    #[allow(
        clippy::unnecessary_cast,
        reason = "the fields' types differ between platforms"
    )]
    fn from(stat: fs::Stat) -> Self {
        Self {
            id: FileId {
                device: stat.st_dev as u64,
                inode: stat.st_ino as u64,
            },
            kind: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u32 & 0o7777,
            links: stat.st_nlink as u64,
            uid: stat.st_uid,
            gid: stat.st_gid,
            size: stat.st_size as u64,
            allocated_bytes: (stat.st_blocks as u64).saturating_mul(512),
            mtime: Timestamp::new(stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            ctime: Timestamp::new(stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            device: Device {
                major: fs::major(stat.st_rdev),
                minor: fs::minor(stat.st_rdev),
            },
        }
    }
}

pub(super) fn mode(bits: u32) -> Mode {
    Mode::from_bits_truncate(bits as fs::RawMode)
}

pub(super) fn as_path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

/// Puts the name of the file before an error.
pub(super) fn naming(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(
        error.kind(),
        format!("{}: {error}", text::escape_path(path)),
    )
}

/// Creates a file where there is nothing, not even a symbolic link.
pub(super) fn create_new(directory: BorrowedFd<'_>, name: &[u8], bits: u32) -> io::Result<File> {
    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
    Ok(fs::openat(directory, name, flags, mode(bits))?.into())
}

/// Closes a file that was written. Network file systems report a full disk only now.
pub(super) fn close(file: File) -> io::Result<()> {
    // SAFETY: `into_raw_fd` gives up the descriptor, so nothing uses or closes it again.
    check(unsafe { libc::close(file.into_raw_fd()) })
}

fn check(result: libc::c_int) -> io::Result<()> {
    match result {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// A path that leads to an open file, for calls that take no descriptor. It needs Linux's `/proc`.
pub(super) fn path_of(file: BorrowedFd<'_>) -> Option<PathBuf> {
    static AVAILABLE: LazyLock<bool> =
        LazyLock::new(|| cfg!(target_os = "linux") && Path::new("/proc/self/fd").is_dir());
    AVAILABLE.then(|| format!("/proc/self/fd/{}", file.as_raw_fd()).into())
}

/// A path that leads to `name` in `directory`, where the system has one.
pub(super) fn path_at(directory: BorrowedFd<'_>, name: &[u8]) -> Option<PathBuf> {
    Some(path_of(directory)?.join(as_path(name)))
}

/// Sets the mode of `name`, and never that of what a symbolic link there leads to.
pub(super) fn set_mode_at(directory: BorrowedFd<'_>, name: &[u8], bits: u32) -> io::Result<()> {
    let name = CString::new(name)?;
    let (bits, flags) = (bits as libc::mode_t, libc::AT_SYMLINK_NOFOLLOW);
    // SAFETY: the descriptor is open and `name` ends in a NUL.
    check(unsafe { libc::fchmodat(directory.as_raw_fd(), name.as_ptr(), bits, flags) })
}

/// Makes a FIFO or a device node that only its owner can use, where there is nothing.
pub(super) fn make_special(
    directory: BorrowedFd<'_>,
    name: &[u8],
    special: Special,
) -> io::Result<()> {
    // Under fakeroot a device is a plain file, which is made by emptying whatever the name leads to.
    if Stat::at(directory, name).is_ok() {
        return Err(rustix::io::Errno::EXIST.into());
    }
    let (parent, name) = (directory.as_raw_fd(), CString::new(name)?);
    let (kind, device) = match special {
        // SAFETY: the descriptor is open and `name` ends in a NUL.
        Special::Fifo => return check(unsafe { libc::mkfifoat(parent, name.as_ptr(), 0o600) }),
        Special::CharDevice(device) => (libc::S_IFCHR, device),
        Special::BlockDevice(device) => (libc::S_IFBLK, device),
    };
    let number = fs::makedev(device.major, device.minor) as libc::dev_t;
    // SAFETY: the descriptor is open and `name` ends in a NUL.
    check(unsafe { libc::mknodat(parent, name.as_ptr(), kind | 0o600, number) })
}

/// The first stretch of data at or after `offset`, or `None` if only a hole follows.
///
/// A file system that cannot tell has data everywhere.
pub(super) fn next_data(file: &File, offset: u64) -> Option<Range<u64>> {
    #[cfg(any(target_os = "linux", target_os = "freebsd", target_os = "macos"))]
    match fs::seek(file, fs::SeekFrom::Data(offset)) {
        Ok(start) if start >= offset => {
            let end = fs::seek(file, fs::SeekFrom::Hole(start)).ok();
            return Some(start..end.filter(|&end| end > start).unwrap_or(u64::MAX));
        }
        Err(rustix::io::Errno::NXIO) => return None,
        _ => {}
    }
    Some(offset..u64::MAX)
}

/// Whether `file` lies where the kernel makes up contents as they are read, as in `/proc` and `/sys`.
#[cfg(target_os = "linux")]
pub(super) fn is_generated(file: &File) -> bool {
    const FILE_SYSTEMS: [u32; 17] = [
        0x0000_9fa0, // proc
        0x6265_6572, // sysfs
        0x0027_e0eb, // cgroup
        0x6367_7270, // cgroup2
        0x6462_6720, // debugfs
        0x7472_6163, // tracefs
        0x6265_6570, // configfs
        0x7363_6673, // securityfs
        0xf97c_ff8c, // selinuxfs
        0x4341_5d53, // smackfs
        0x5a3c_69f0, // apparmorfs
        0xcafe_4a11, // bpf
        0x4249_4e4d, // binfmt_misc
        0x6573_5543, // fusectl
        0x1980_0202, // mqueue
        0x6e66_7364, // nfsd
        0x0765_5821, // resctrl
    ];
    fs::fstatfs(file).is_ok_and(|status| FILE_SYSTEMS.contains(&(status.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn is_generated(_file: &File) -> bool {
    false
}
