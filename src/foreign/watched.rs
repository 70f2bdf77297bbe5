//! Reading that shows its progress and can be cancelled.

use std::io::{self, Read};

use crate::progress::Progress;

pub fn stop_if_cancelled(progress: &Progress) -> io::Result<()> {
    match progress.is_cancelled() {
        true => Err(io::Error::other("cancelled")),
        false => Ok(()),
    }
}

/// A reader that counts its bytes as progress, and fails once the job is cancelled.
pub struct Watched<'a, R> {
    pub input: R,
    pub progress: &'a Progress,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            stop_if_cancelled(self.progress)?;
            match self.input.read(buffer) {
                Ok(length) => {
                    self.progress.advance(length as u64);
                    return Ok(length);
                }
                // The decoders do not all survive a retry.
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}
