//! An archive as a read-only file system, through FUSE.
//!
//! An archive never changes, so the kernel is told to keep all that it learns, and to open and
//! close files without asking. The server keeps nothing for each file: an inode's number is that
//! of its entry.
//!
//! | File | Job |
//! | --- | --- |
//! | `server` | Answers the kernel's requests |
//! | `tree` | Looks up and lists entries, with `links`, `names`, `status` and `attributes` |
//! | `contents` | Reads files and finds their holes, with `ahead` |
//! | `system` | Makes and ends the mount, or says what is missing for that |

mod ahead;
mod attributes;
mod contents;
mod links;
mod names;
mod options;
mod server;
mod status;
mod system;
mod tree;

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread::{self, JoinHandle};
use std::{fmt, io};

pub use self::options::MountOptions;
use self::server::Server;
use self::system::Attachment;
#[cfg(feature = "cli")]
pub use self::system::check_mount_point;
use crate::archive::{Archive, Result};
use crate::pool::lock;

/// An archive that is shown in a folder, where every program can read it. Only Linux has this.
///
/// Threads of this process serve it until it is unmounted, which dropping this value does too.
///
/// ```no_run
/// use zivar::{Archive, Mount, MountOptions};
///
/// let archive = Archive::open("src.zva")?;
/// let mount = Mount::new(&archive, "mnt", &MountOptions::new())?;
/// std::process::Command::new("ls").args(["-l", "mnt"]).status()?;
/// mount.unmount()?;
/// # Ok::<(), zivar::Error>(())
/// ```
#[must_use = "the archive is unmounted when this is dropped"]
pub struct Mount {
    folder: PathBuf,
    attachment: Mutex<Attachment>,
    server: Mutex<Option<JoinHandle<io::Result<()>>>>,
}

impl Mount {
    /// Mounts `archive` on `folder`, which must exist, and returns once it can be read there.
    ///
    /// The mount is read-only, and neither set-id bits nor devices have any effect in it. A user
    /// other than root needs the program `fusermount3`.
    pub fn new(
        archive: &Archive,
        folder: impl AsRef<Path>,
        options: &MountOptions,
    ) -> Result<Self> {
        let folder = system::check_mount_point(folder.as_ref())?;
        let (session, attachment) =
            system::mount(Server::new(archive, options)?, &folder, options)?;
        let server = thread::Builder::new().spawn(move || session.run())?;
        Ok(Self {
            folder,
            attachment: Mutex::new(attachment),
            server: Mutex::new(Some(server)),
        })
    }

    /// The folder that it is mounted on, as a whole path.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Waits until it has been unmounted, by anyone, and no program has a file in it open.
    pub fn wait(&self) -> Result<()> {
        // The lock is kept, so that a second caller waits as long.
        let mut server = lock(&self.server);
        let ended = server.take().map_or(Ok(Ok(())), JoinHandle::join);
        Ok(ended.map_err(|_| io::Error::other("the mount's server has panicked"))??)
    }

    /// Takes it off its folder at once, unless that has been done.
    ///
    /// Files that are open in it can still be read, for as long as this process lives.
    pub fn unmount(&self) -> Result<()> {
        Ok(lock(&self.attachment).detach(&self.folder)?)
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        // Whoever wants to know has called `unmount`.
        let _ = self.unmount();
    }
}

impl fmt::Debug for Mount {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Mount")
            .field("folder", &self.folder)
            .finish_non_exhaustive()
    }
}
