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
use super::packer::Packer;
use super::pipeline::Pipeline;
use super::{WriteOptions, Writer};
use crate::archive::error::{Error, Part, Result};
use crate::archive::read::{Archive, OpenOptions};
use crate::archive::tree::Tree;
use crate::archive::zva::Commit;
use crate::format::manifest::ManifestWriter;
use crate::source::FileSource;

pub struct Update {
    base: Archive,
    /// Shares the lock with the writer's sink.
    file: File,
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
        let file = open_locked(path.as_ref())?;
        let source = FileSource::locked(file.try_clone()?)?;
        let base = OpenOptions::new().open_source(source)?;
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
        let ledger = Ledger::resume(file.try_clone()?, generation, &**base.source())?;
        let newest = ledger.newest_dictionary();
        let mut pipeline = Pipeline::new(ledger, &options);
        if pipeline.training().is_some()
            && let Some((id, dictionary)) = newest.zip(base.dictionary()?)
        {
            pipeline.reuse_dictionary(StoredDictionary { id, dictionary });
        }
        Ok(Self {
            pipeline,
            packer: Packer::new(&options, Some((&base, &tree))),
            next_link_group: first_link_group(&tree, &generation.commit),
            update: Some(Update {
                file,
                previous_footer: generation.commit.header.offset.get(),
                start: base.source().size(),
                base_weight: tree.weight,
                is_committed: false,
                base,
            }),
            tree,
            manifest: ManifestWriter::default(),
            options,
        })
    }
}

impl<W: Write> Writer<W> {
    /// The archive as it was before this update; `None` for a new archive.
    pub fn base(&self) -> Option<&Archive> {
        self.update.as_ref().map(|update| &update.base)
    }
}

fn open_locked(path: &Path) -> Result<File> {
    let file = File::options().read(true).append(true).open(path)?;
    lock_for_writing(&file)?;
    // A file that was replaced just before the lock was taken would swallow the update.
    let (locked, named) = (file.metadata()?, path.metadata()?);
    if (locked.dev(), locked.ino()) != (named.dev(), named.ino()) {
        return Err(Error::Locked);
    }
    Ok(file)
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
        self.file.sync_data()
    }

    pub fn commit(mut self) -> io::Result<()> {
        self.sync()?;
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Update {
    fn drop(&mut self) {
        // If either fails, readers skip the torn tail and closing the file ends the lock.
        if !self.is_committed && self.file.metadata().is_ok_and(|now| now.len() > self.start) {
            let _ = self.file.set_len(self.start);
        }
        let _ = self.file.unlock();
    }
}
