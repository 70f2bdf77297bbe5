//! Making and ending a mount, and saying what the system lacks for that.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};

use fuser::{Config, MountOption, Session, SessionACL, SessionUnmounter};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{AtFlags, CWD, StatxFlags, statfs, statx};

use super::MountOptions;
use super::server::Server;
use crate::text::escape;

const DEVICE: &str = "/dev/fuse";
const INSTALL: &str = "install the package fuse3 (`apt install fuse3`, `dnf install fuse3`)";
const IN_A_CONTAINER: &str = "a container needs `--device /dev/fuse --cap-add SYS_ADMIN`";
/// The kernel refuses a name that fills a page.
const MAX_NAME_LEN: usize = 1024;

/// Checks what can be known without trying, and gives the folder's whole path.
pub fn check_mount_point(folder: &Path) -> io::Result<PathBuf> {
    let refuse = |kind, message: &str| Err(io::Error::new(kind, message));
    let found = fs::canonicalize(folder).and_then(|path| {
        // The kernel answers `stat` from memory even for a mount that nothing serves, but never this.
        statfs(&path)?;
        Ok((path.metadata()?, path))
    });
    match found {
        Ok((status, path)) if status.is_dir() => check_device().map(|()| path),
        Ok(_) => refuse(ErrorKind::NotADirectory, "it is not a folder"),
        Err(error) => match error.kind() {
            kind @ ErrorKind::NotFound => {
                refuse(kind, "there is no such folder\nmake it first, with `mkdir`")
            }
            kind @ ErrorKind::NotConnected => refuse(
                kind,
                "a mount whose program has ended is still on it\n`fusermount3 -u` removes that",
            ),
            _ => Err(error),
        },
    }
}

fn check_device() -> io::Result<()> {
    let Err(error) = File::options().read(true).write(true).open(DEVICE) else {
        return Ok(());
    };
    let message = match error.raw_os_error() {
        Some(libc::ENOENT | libc::ENODEV | libc::ENXIO) => format!(
            "this system has no FUSE, as {DEVICE} is missing or has no driver\n\
             {INSTALL} and run `modprobe fuse`; {IN_A_CONTAINER}"
        ),
        Some(libc::EACCES | libc::EPERM) => format!(
            "this user may not use FUSE: {DEVICE}: {error}\n\
             {INSTALL} and let root open {DEVICE} to all users; {IN_A_CONTAINER}"
        ),
        _ => format!("{DEVICE}: {error}"),
    };
    Err(io::Error::new(error.kind(), message))
}

/// Mounts `server` on `folder`. Requests wait until the session is run.
pub fn mount(
    server: Server,
    folder: &Path,
    options: &MountOptions,
) -> io::Result<(Session<Server>, Attachment)> {
    let mut name = options.name.replace(char::is_control, "?");
    name.truncate(name.floor_char_boundary(MAX_NAME_LEN));
    let mut config = Config::default();
    config.n_threads = Some(options.serving_threads());
    config.mount_options = vec![
        MountOption::RO,
        MountOption::NoSuid,
        MountOption::NoDev,
        // `MountOption::Subtype` would not reach the kernel when root mounts.
        MountOption::CUSTOM("subtype=zivar".to_owned()),
    ];
    (config.mount_options).extend((!name.is_empty()).then_some(MountOption::FSName(name)));
    if options.allow_other {
        config.acl = SessionACL::All;
        config.mount_options.push(MountOption::DefaultPermissions);
    }
    let mut session = Session::new(server, folder, &config).map_err(explain)?;
    let attachment = Attachment {
        connection: session.as_fd().try_clone_to_owned()?,
        device: device_at(folder)?,
        unmounter: session.unmount_callable(),
    };
    Ok((session, attachment))
}

/// Words an error from mounting, which may be all that `fusermount3` printed.
fn explain(error: io::Error) -> io::Error {
    let text = error.to_string();
    let said: Vec<_> = text.lines().map(|it| escape(it.as_bytes())).collect();
    let said = said.join("\n");
    let message = if error.kind() == ErrorKind::NotFound && error.raw_os_error().is_none() {
        format!("without root's rights that takes fusermount3, which is missing\n{INSTALL}")
    } else if said.contains("user_allow_other") {
        "only root may let other users in, unless /etc/fuse.conf has the line `user_allow_other`"
            .to_owned()
    } else if said.contains("Operation not permitted") {
        format!("{said}\n{IN_A_CONTAINER}")
    } else {
        said
    };
    io::Error::new(error.kind(), message)
}

/// The major and minor number of the file system at `path`, which is not asked for them.
fn device_at(path: &Path) -> io::Result<(u32, u32)> {
    let status = statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::empty())?;
    Ok((status.stx_dev_major, status.stx_dev_minor))
}

/// What it takes to end one mount, and no other.
pub struct Attachment {
    connection: OwnedFd,
    device: (u32, u32),
    unmounter: SessionUnmounter,
}

impl Attachment {
    /// Takes the mount off `folder`, even if it is in use.
    pub fn detach(&mut self, folder: &Path) -> io::Result<()> {
        // Unmounting goes by path, and the path may lead to another file system by now.
        if device_at(folder).is_ok_and(|found| found == self.device) {
            return self.unmounter.unmount();
        }
        if self.is_connected() && self.is_listed() {
            let message = "it stays mounted, as its folder has moved or another mount covers it";
            return Err(io::Error::new(ErrorKind::ResourceBusy, message));
        }
        Ok(())
    }

    /// Once it is not, its device number may be another's.
    fn is_connected(&self) -> bool {
        let mut connection = [PollFd::new(&self.connection, PollFlags::empty())];
        poll(&mut connection, Some(&Timespec::default())) == Ok(0)
    }

    fn is_listed(&self) -> bool {
        let device = format!("{}:{}", self.device.0, self.device.1);
        let table = fs::read("/proc/thread-self/mountinfo").unwrap_or_default();
        let table = String::from_utf8_lossy(&table);
        (table.lines()).any(|line| line.split(' ').nth(2) == Some(&device))
    }
}
