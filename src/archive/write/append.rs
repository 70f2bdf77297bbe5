//! Updating an archive by appending a generation to it.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::num::NonZeroU64;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::thread;
use std::time::Duration;

use super::compress::StoredDictionary;
use super::ledger::Ledger;
use super::{WriteOptions, Writer};
use crate::archive::error::{Error, Part, Result};
use crate::archive::read::{Archive, OpenOptions};
use crate::archive::tree::Tree;
use crate::archive::zva::{Commit, copy_from};
use crate::source::{FileSource, Source};
#[cfg(feature = "cli")]
use crate::{archive::parity::survey, progress::Progress};

pub struct Update {
    base: Archive,
    /// The file that grows, which shares its lock with the writer's sink. A copy has none.
    file: Option<File>,
    pub previous_footer: u64,
    /// The length of the file before the update.
    pub start: u64,
    /// The weight of the tree before the update.
    pub base_weight: u64,
    is_committed: bool,
}

impl Writer<File> {
    /// Starts an update of the archive at `path`, which holds a lock on it until it ends.
    ///
    /// Nothing that is stored is ever rewritten, so open readers are not disturbed. If the writer
    /// is dropped unfinished, the file is cut back to what it was. If the process dies instead,
    /// the archive opens as it was before, with a [warning](Archive::warnings).
    pub fn append(path: impl AsRef<Path>, options: &WriteOptions) -> Result<Self> {
        let file = File::options().read(true).append(true).open(&path)?;
        lock_named(&file, path.as_ref())?;
        let source = FileSource::locked(file.try_clone()?)?;
        let present = source.size();
        let base = OpenOptions::new().open_source(source)?;
        Self::after(base, file.try_clone()?, present, Some(file), options)
    }
}

impl<W: Write> Writer<W> {
    /// Copies `base` to `sink` with all its generations, and starts an update of the copy.
    #[cfg(feature = "cli")]
    pub(crate) fn continuing(base: Archive, sink: W, options: &WriteOptions) -> Result<Self> {
        // What parity can mend is mended, since an unreadable sector cannot be copied as it is.
        survey(
            &**base.source(),
            u64::MAX,
            options.thread_count(),
            &Progress::new(),
        )?;
        Self::after(base, sink, 0, None, options)
    }

    /// `sink` has the first `present` bytes of `base`, and is given the rest. In a file, that is
    /// an end which was cut off and which parity has made again.
    fn after(
        base: Archive,
        mut sink: W,
        present: u64,
        file: Option<File>,
        options: &WriteOptions,
    ) -> Result<Self> {
        if let Some(damage) = base
            .warnings()
            .iter()
            .find(|damage| damage.part != Part::Tail)
        {
            return Err(damage.clone().into());
        }
        base.check_not_outdated()?;
        let generation = base.generation().ok_or(Error::NotAnArchive)?;
        let (options, tree) = (options.clone().like(&base)?, Tree::load(&base)?);
        let parity = options.protecting(
            base.latest_run()?
                .map_or(0, |it| it.group.parity_bytes.get()),
        );
        copy_from(&**base.source(), present, &mut sink, &options.progress)?;
        let ledger = Ledger::resume(sink, generation, &**base.source(), parity)?;
        let newest = ledger.newest_dictionary();
        let (next_link_group, base_weight) =
            (first_link_group(&tree, &generation.commit), tree.weight);
        let mut writer = Self::with(ledger, options, Some((&base, tree)));
        if writer.pipeline.training().is_some()
            && let Some((id, dictionary)) = newest.zip(base.dictionary()?)
        {
            (writer.pipeline).reuse_dictionary(StoredDictionary { id, dictionary });
        }
        writer.next_link_group = next_link_group;
        writer.update = Some(Update {
            file,
            previous_footer: generation.commit.header.offset.get(),
            start: base.source().size(),
            base_weight,
            is_committed: false,
            base,
        });
        Ok(writer)
    }

    /// The archive as it was before this update; `None` for a new archive.
    pub fn base(&self) -> Option<&Archive> {
        self.update.as_ref().map(|update| &update.base)
    }
}

/// Locks `file`, which was opened as `path`, against other writers.
pub fn lock_named(file: &File, path: &Path) -> Result<()> {
    lock_for_writing(file)?;
    // A file that was replaced just before the lock was taken would swallow the change.
    let (locked, named) = (file.metadata()?, path.metadata()?);
    if (locked.dev(), locked.ino()) != (named.dev(), named.ino()) {
        return Err(Error::Locked);
    }
    Ok(())
}

/// Takes the lock that keeps two writers of one archive apart.
fn lock_for_writing(file: &File) -> Result<()> {
    // A reader that asks whether a writer is at work holds the lock for an instant.
    for wait in [0, 2, 10, 50].map(Duration::from_millis) {
        thread::sleep(wait);
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => {}
            result => return Ok(result.map_err(io::Error::from)?),
        }
    }
    Err(Error::Locked)
}

/// Each generation numbers its link groups from a range of its own, so that the number of a
/// removed group is not used again.
fn first_link_group(tree: &Tree, previous: &Commit) -> NonZeroU64 {
    let in_use = tree.descriptions().filter_map(|it| it.link_group);
    let highest = in_use.map(|group| group.0.get()).max().unwrap_or(0);
    let range_start = u64::from(previous.header.generation.get()) << 32;
    NonZeroU64::MIN.saturating_add(highest.max(range_start))
}

impl Update {
    pub fn sync(&self) -> io::Result<()> {
        self.file.as_ref().map_or(Ok(()), File::sync_data)
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.sync()?;
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Update {
    fn drop(&mut self) {
        let Some(file) = &self.file else { return };
        // If either fails, readers skip the torn tail and closing the file ends the lock.
        if !self.is_committed && file.metadata().is_ok_and(|now| now.len() > self.start) {
            let _ = file.set_len(self.start);
        }
        let _ = file.unlock();
    }
}
