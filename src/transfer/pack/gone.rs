//! Finds the entries of the archive that is being added to whose files are gone.
//!
//! An entry is gone only if its folder was listed to the end without it. So nothing is dropped
//! below a folder that could not be read, or that the scan had a reason not to enter.

use std::collections::HashSet;
use std::io::Write;

use super::folders::Children;
use crate::archive::{Archive, Entry, Error, Result, Writer, is_within};
use crate::transfer::directories;
use crate::transfer::problem::{ProblemKind, Reporter};

pub(super) struct Gone {
    archive: Archive,
    /// The stored paths of all that was asked for. Each may come from elsewhere than the folder
    /// that it is stored in, and so answers for itself.
    named: HashSet<Vec<u8>>,
    /// Each directory comes before its entries.
    paths: Vec<Vec<u8>>,
}

impl Gone {
    pub fn new(archive: &Archive, named: impl Iterator<Item = Vec<u8>>) -> Self {
        Self {
            archive: archive.clone(),
            named: named.collect(),
            paths: Vec::new(),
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
                self.take(path, &child, &mut is_left_out)?;
            }
        }
        Ok(())
    }

    /// Notes an entry and all below it, but for what is spared and the directories that hold that.
    fn take(
        &mut self,
        path: Vec<u8>,
        entry: &Entry,
        is_left_out: &mut impl FnMut(&[u8], bool) -> bool,
    ) -> Result<()> {
        let mut is_spared = |path: &[u8], entry: &Entry| {
            self.named.contains(path) || is_left_out(path, entry.is_dir())
        };
        if is_spared(&path, entry) {
            return Ok(());
        }
        let (mut paths, mut holders) = (vec![path], HashSet::new());
        let mut below = self.archive.walk(entry);
        while let Some((path, entry)) = below.next().transpose()? {
            if is_spared(&path, &entry) {
                below.skip_children();
                let above = memchr::memchr_iter(b'/', &path).map(|slash| path[..slash].to_vec());
                holders.extend(above);
            } else {
                paths.push(path);
            }
        }
        paths.retain(|path| !holders.contains(path));
        self.paths.append(&mut paths);
        Ok(())
    }

    /// Drops them all. Of a whole directory, only that is reported.
    pub fn remove<W: Write>(
        self,
        writer: &mut Writer<W>,
        reporter: &mut Reporter<'_>,
    ) -> Result<()> {
        let mut latest: Option<&[u8]> = None;
        for path in &self.paths {
            if !latest.is_some_and(|directory| is_within(path, directory)) {
                writer.remove(path)?;
                reporter.problem(
                    path,
                    ProblemKind::Gone,
                    "is gone, and is dropped from the archive",
                );
                latest = Some(path);
            }
        }
        reporter.tally.removed += self.paths.len() as u64;
        Ok(())
    }
}
