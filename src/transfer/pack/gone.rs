//! Finds the entries of the archive that is being added to whose files are gone.
//!
//! An entry is gone only if its folder was listed to the end without it. So nothing is dropped
//! below a folder that could not be read, or that the scan had a reason not to enter.

use std::collections::HashSet;
use std::io::Write;

use super::folders::Children;
use crate::archive::{Archive, Entry, EntryId, Error, Result, Writer};
use crate::transfer::directories;
use crate::transfer::problem::{ProblemKind, Reporter};

pub(super) struct Gone {
    archive: Archive,
    /// The stored paths of all that was asked for. Each may come from elsewhere than the folder
    /// that it is stored in, and so answers for itself.
    named: HashSet<Vec<u8>>,
    /// The entries that go with all that is below them. Their paths could take gigabytes.
    tops: Vec<EntryId>,
    /// How many go in all.
    count: u64,
}

impl Gone {
    pub fn new(archive: &Archive, named: impl Iterator<Item = Vec<u8>>) -> Self {
        Self {
            archive: archive.clone(),
            named: named.collect(),
            tops: Vec::new(),
            count: 0,
        }
    }

    /// Compares the archive's directory at `path` with the names that are `present` in the folder.
    /// `is_left_out` says whether a path would not be stored if it were there, as a folder or not.
    pub fn compare(
        &mut self,
        path: &[u8],
        present: &Children,
        mut is_left_out: impl FnMut(&[u8], bool) -> bool,
    ) -> Result<()> {
        let directory = match self.archive.lookup(path) {
            Err(Error::NotFound { .. }) => return Ok(()),
            found => found?,
        };
        for child in self.archive.children(&directory) {
            let child = child?;
            if !present.contains(child.name()) {
                let mut path = path.to_vec();
                directories::push(&mut path, child.name());
                self.take(&path, &child, &mut is_left_out)?;
            }
        }
        Ok(())
    }

    /// Notes an entry and all below it, but for what is spared and the directories that hold that.
    fn take(
        &mut self,
        path: &[u8],
        entry: &Entry,
        is_left_out: &mut impl FnMut(&[u8], bool) -> bool,
    ) -> Result<()> {
        let mut is_spared = |path: &[u8], entry: &Entry| {
            self.named.contains(path) || is_left_out(path, entry.is_dir())
        };
        if is_spared(path, entry) {
            return Ok(());
        }
        let (top, above) = (entry.id(), entry.parent());
        // Each entry that is not spared, with its directory, which comes before it.
        let (mut entries, mut holders) = (vec![(top, above)], HashSet::from([above]));
        let mut below = self.archive.walk(entry);
        while let Some((path, entry)) = below.next().transpose()? {
            if is_spared(&path, &entry) {
                below.skip_children();
                holders.insert(entry.parent());
            } else {
                entries.push((entry.id(), entry.parent()));
            }
        }
        for (entry, directory) in entries.iter().rev() {
            if holders.contains(entry) {
                holders.insert(*directory);
            }
        }
        for (entry, directory) in entries.iter().filter(|it| !holders.contains(&it.0)) {
            self.tops
                .extend(holders.contains(directory).then_some(*entry));
            self.count += 1;
        }
        Ok(())
    }

    /// Drops them all. Of a whole directory, only that is reported.
    pub fn remove<W: Write>(
        self,
        writer: &mut Writer<W>,
        reporter: &mut Reporter<'_>,
    ) -> Result<()> {
        for &top in &self.tops {
            let path = self.archive.path_of(&self.archive.entry(top)?)?;
            writer.remove(&path)?;
            let what = "is gone, and is dropped from the archive";
            reporter.problem(&path, ProblemKind::Gone, what);
        }
        reporter.tally.removed += self.count;
        Ok(())
    }
}
