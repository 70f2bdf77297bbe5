//! Writing back the bytes that parity restores.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use crate::archive::error::Result;
use crate::archive::parity::{Runs, examine};
use crate::archive::read::Archive;
use crate::archive::write::lock_named;
use crate::archive::zva::without_spare_room;
use crate::format::parity::SECTOR_LEN;
use crate::pool;
use crate::progress::Progress;
use crate::source::FileSource;

impl Archive {
    /// Restores from its parity what is wrong or missing in the archive at `path`, in place, and
    /// says how many bytes that was. [`verify`](Self::verify) tells whether any damage remains.
    ///
    /// Only bytes that are known to be right are written, so an archive is no worse for a repair
    /// that is cut off or that has too little parity. An encrypted archive is not changed.
    pub fn repair(path: impl AsRef<Path>, progress: &Progress) -> Result<u64> {
        let path = path.as_ref();
        // An archive that needs nothing need not be writable.
        let (file, mut refusal) = match File::options().read(true).write(true).open(path) {
            Ok(file) => (file, None),
            Err(error) if is_refusal(&error) => (File::open(path)?, Some(error)),
            Err(error) => return Err(error.into()),
        };
        lock_named(&file, path)?;
        let source = without_spare_room(Arc::new(FileSource::locked(file.try_clone()?)?))?;
        let runs = Runs::new(&*source, source.size()).all()?;
        progress.start(
            runs.iter()
                .map(|run| run.sectors() as u64 * SECTOR_LEN)
                .sum(),
        );
        let mut repaired = 0;
        for run in &runs {
            let examined = examine(&*source, run, pool::thread_count(0), progress)?;
            // Neighbours go in one write, since a disk must read a sector to change a part of it.
            for patches in examined.patches.chunk_by(|a, b| a.end() == b.offset) {
                refusal.take().map_or(Ok(()), Err)?;
                let bytes = Vec::from_iter(patches.iter().flat_map(|it| &it.bytes).copied());
                file.write_all_at(&bytes, patches[0].offset)?;
            }
            repaired += examined.repairable_bytes;
        }
        if repaired > 0 {
            file.sync_all()?;
        }
        Ok(repaired)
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

fn is_refusal(error: &io::Error) -> bool {
    use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem)
}
