//! Which entries are names of one file.
//!
//! The index marks an entry that has other names, but does not say where they are. So the first
//! such entry that is shown costs one walk, and an archive without hard links never pays for it.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock};

use crate::archive::{Archive, Entry, EntryId, FileIdentity, Result};
use crate::pool::lock;

/// The names of one file.
#[derive(Clone, Copy)]
pub struct Linked {
    /// The one that stands for all.
    pub first: EntryId,
    pub count: u32,
}

#[derive(Default)]
pub struct Links {
    files: OnceLock<HashMap<FileIdentity, Linked>>,
    counting: Mutex<()>,
}

impl Links {
    /// The names that `entry` has below `top`.
    pub fn of(&self, entry: &Entry, archive: &Archive, top: &Entry) -> Result<Linked> {
        let linked = match entry.identity() {
            Some(identity) => self.files(archive, top)?.get(&identity).copied(),
            None => None,
        };
        Ok(linked.unwrap_or(Linked {
            first: entry.id(),
            count: 1,
        }))
    }

    /// A failure that may pass, such as a network's, is not remembered.
    fn files(&self, archive: &Archive, top: &Entry) -> Result<&HashMap<FileIdentity, Linked>> {
        let _alone = lock(&self.counting);
        if let Some(files) = self.files.get() {
            return Ok(files);
        }
        archive.check_entry_count()?;
        let mut files = HashMap::new();
        for item in archive.walk(top) {
            match item {
                Ok((_, entry)) => {
                    let Some(identity) = entry.identity() else {
                        continue;
                    };
                    let first = entry.id();
                    let linked = files.entry(identity).or_insert(Linked { first, count: 0 });
                    linked.count = linked.count.saturating_add(1);
                }
                Err(error) => drop(error.into_damage()?),
            }
        }
        Ok(self.files.get_or_init(|| files))
    }
}
