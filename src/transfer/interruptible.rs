//! Waiting for a pipe without becoming deaf to Ctrl-C.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::archive::Error;
use crate::progress::Progress;

/// How long a silent pipe can delay noticing that the job was cancelled.
const PATIENCE: Duration = Duration::from_millis(50);
/// A pipe that has any room takes this much without waiting.
const ATOMIC_WRITE_LEN: usize = libc::PIPE_BUF;

/// A reader that fails once its job is cancelled, even while it waits for input.
pub struct Interruptible {
    file: File,
    progress: Progress,
}

impl Interruptible {
    /// Reads `file` until `progress` is cancelled.
    pub fn new(file: File, progress: &Progress) -> Self {
        let progress = progress.clone();
        Self { file, progress }
    }
}

impl Read for Interruptible {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let ready = is_ready(self.file.as_fd(), PollFlags::IN, PATIENCE);
            // Ctrl-C also ends the program that feeds the pipe; that is no true end of input.
            if self.progress.is_cancelled() {
                return Err(Error::Cancelled.into());
            }
            if ready {
                return self.file.read(buffer);
            }
        }
    }
}

/// Opens `path` to read it. The wait for a FIFO's writer ends when `progress` is cancelled.
pub fn open_unless_cancelled(path: &Path, progress: &Progress) -> io::Result<File> {
    if !path.metadata()?.file_type().is_fifo() {
        return File::open(path);
    }
    // Opened without waiting, a FIFO that has no writer yet looks finished on some systems.
    let (sender, opened) = mpsc::channel();
    let path = path.to_owned();
    thread::Builder::new().spawn(move || sender.send(File::open(path)))?;
    while !progress.is_cancelled() {
        if let Ok(file) = opened.recv_timeout(PATIENCE) {
            return file;
        }
    }
    Err(Error::Cancelled.into())
}

/// Writes all of `bytes`, but once `progress` is cancelled no longer waits for room.
pub fn write_unless_cancelled(
    output: BorrowedFd<'_>,
    mut bytes: &[u8],
    progress: &Progress,
) -> io::Result<()> {
    while !bytes.is_empty() {
        let is_cancelled = progress.is_cancelled();
        let patience = if is_cancelled {
            Duration::ZERO
        } else {
            PATIENCE
        };
        if is_ready(output, PollFlags::OUT, patience) {
            match rustix::io::write(output, &bytes[..bytes.len().min(ATOMIC_WRITE_LEN)]) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(len) => bytes = &bytes[len..],
                Err(Errno::INTR | Errno::AGAIN) => {}
                Err(error) => return Err(error.into()),
            }
        } else if is_cancelled {
            return Err(Error::Cancelled.into());
        }
    }
    Ok(())
}

fn is_ready(file: BorrowedFd<'_>, wanted: PollFlags, patience: Duration) -> bool {
    let timeout = Timespec::try_from(patience).ok();
    // Any other failure is left for the read or write to report.
    !matches!(
        poll(&mut [PollFd::new(&file, wanted)], timeout.as_ref()),
        Ok(0) | Err(Errno::INTR)
    )
}
