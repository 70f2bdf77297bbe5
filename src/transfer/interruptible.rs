//! Reading from a pipe without becoming deaf to Ctrl-C.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsRawFd;

use crate::progress::Progress;

/// How long a silent pipe can delay noticing that the job was cancelled.
const PATIENCE_MILLISECONDS: libc::c_int = 50;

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

    fn wait_for_input(&self) -> bool {
        let mut request = libc::pollfd {
            fd: self.file.as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        // SAFETY: `request` is the one live record that the call is told of.
        match unsafe { libc::poll(&mut request, 1, PATIENCE_MILLISECONDS) } {
            0 => false,
            1 => true,
            // Any other failure is left for the read to report.
            _ => io::Error::last_os_error().kind() != io::ErrorKind::Interrupted,
        }
    }
}

impl Read for Interruptible {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let ready = self.wait_for_input();
            // Ctrl-C also ends the program that feeds the pipe; that is no true end of input.
            if self.progress.is_cancelled() {
                return Err(crate::archive::Error::Cancelled.into());
            }
            if ready {
                return self.file.read(buffer);
            }
        }
    }
}
