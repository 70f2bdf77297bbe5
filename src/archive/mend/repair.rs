//! Writing back the bytes that parity restores.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::archive::error::Result;
use crate::archive::parity::{Runs, examine};
use crate::archive::read::{Archive, OpenOptions};
use crate::archive::write::lock_named;
use crate::archive::zva::without_spare_room;
use crate::pool;
use crate::progress::Progress;
use crate::source::FileSource;

/// More than one group can lose.
const MOST_WAITING_BYTES: usize = 64 << 20;

impl Archive {
    /// Restores from its parity what is wrong or missing in the archive at `path`, in place, and
    /// says how many bytes that was. [`verify`](Self::verify) tells whether any damage remains.
    ///
    /// Only bytes that are known to be right are written, so an archive is no worse for a repair
    /// that is cut off or that has too little parity. An encrypted archive is an error, since
    /// it cannot be changed in place.
    pub fn repair(path: impl AsRef<Path>, progress: &Progress) -> Result<u64> {
        let path = path.as_ref();
        // An archive that needs nothing need not be writable.
        let (file, refusal) = match File::options().read(true).write(true).open(path) {
            Ok(file) => (file, None),
            Err(error) if is_refusal(&error) => (File::open(path)?, Some(error)),
            Err(error) => return Err(error.into()),
        };
        lock_named(&file, path)?;
        let mut patcher = Patcher {
            file: &file,
            waiting: (0, Vec::new()),
            failure: None,
        };
        let repaired = patcher.mend_all(progress)?;
        match patcher.failure {
            Some(error) => Err(refusal.unwrap_or(error).into()),
            None => Ok(repaired),
        }
    }

    /// Checks it against its parity, so that reads give all that can be repaired, and says how many
    /// bytes that is.
    #[cfg(feature = "cli")]
    pub(crate) fn repair_in_memory(&self, threads: usize, progress: &Progress) -> Result<u64> {
        crate::archive::parity::survey(&**self.source(), u64::MAX, threads, progress)?;
        Ok(self.repaired_bytes())
    }

    /// Writes all its bytes to `sink`, as they are read.
    #[cfg(feature = "cli")]
    pub(crate) fn copy_to(&self, sink: &mut dyn io::Write, progress: &Progress) -> Result<()> {
        crate::archive::zva::copy_from(&**self.source(), 0, sink, progress)
    }
}

struct Patcher<'a> {
    file: &'a File,
    /// Neighbours go in one write, since a disk must read a sector to change a part of it.
    waiting: (u64, Vec<u8>),
    /// A sector that cannot be written is no reason to leave the others.
    failure: Option<io::Error>,
}

impl Patcher<'_> {
    /// Says how many bytes it has restored. It goes from the last group to the first, since each
    /// holds the run of the one before it, which may be among the bytes that come back.
    fn mend_all(&mut self, progress: &Progress) -> Result<u64> {
        let file = Arc::new(FileSource::locked(self.file.try_clone()?)?);
        // With no keys, this refuses what is encrypted.
        let source = without_spare_room(OpenOptions::new().decrypted(file)?)?;
        let (mut runs, mut repaired) = (Runs::new(&*source, source.size()), 0);
        progress.start(source.size());
        while let Some(run) = runs.previous()? {
            let examined = examine(&*source, &run, pool::thread_count(0), progress)?;
            for patch in examined.patches {
                let (offset, bytes) = &self.waiting;
                if offset + bytes.len() as u64 != patch.offset || bytes.len() > MOST_WAITING_BYTES {
                    self.write(patch.offset);
                }
                self.waiting.1.extend(patch.bytes);
            }
            self.write(0);
            repaired += examined.repairable_bytes;
        }
        if repaired > 0 && self.failure.is_none() {
            self.file.sync_all()?;
        }
        Ok(repaired)
    }

    /// Writes what waits. What waits next will lie at `next`.
    fn write(&mut self, next: u64) {
        let (offset, bytes) = std::mem::replace(&mut self.waiting, (next, Vec::new()));
        if let Err(error) = self.file.write_all_at(&bytes, offset) {
            self.failure.get_or_insert(error);
        }
    }
}

fn is_refusal(error: &io::Error) -> bool {
    use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem)
}
