//! A directory of the destination: what it hands down to new entries, and which of its names are
//! this job's.
//!
//! A name that is taken may be taken by an earlier entry of the same job, if the file system folds
//! case or accents. Mostly the file's id shows that. But some file systems, such as exFAT through
//! FUSE, give one file an id for each spelling. So names that any file system might fold together
//! count as different only once the directory's listing has shown both.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Mutex, MutexGuard};

use rustix::fs::Dir;
use smallvec::SmallVec;

use crate::pool::lock;
use crate::transfer::access::DEFAULT_LIST;
use crate::transfer::directories::{self, Links};
use crate::transfer::node;
use crate::transfer::spelling;
use crate::transfer::system::{FileId, Stat};

pub(super) struct Folder {
    /// A new entry has this group or the user's own.
    pub group: u32,
    /// Whether a new entry may inherit an access list.
    pub hands_down_list: bool,
    /// Its index among the directories whose metadata this job sets.
    pub turn: Option<usize>,
    names: Mutex<Names>,
}

impl Folder {
    pub fn new(stat: &Stat, hands_down_list: bool) -> Self {
        Self {
            group: stat.gid,
            hands_down_list,
            turn: None,
            names: Mutex::default(),
        }
    }

    /// A directory that was there before this job.
    pub fn existing(parent: BorrowedFd<'_>, name: &[u8], stat: &Stat) -> Self {
        Self::new(
            stat,
            !matches!(
                node::list_of_directory(parent, name, DEFAULT_LIST),
                Ok(None)
            ),
        )
    }

    /// Held while a name is made, so that no file is seen before it is recorded.
    pub fn lock(&self) -> MutexGuard<'_, Names> {
        lock(&self.names)
    }
}

/// The names that this job has given to its entries in one directory. Only their hashes are kept.
#[derive(Default)]
pub(super) struct Names {
    hasher: RandomState,
    files: HashSet<FileId>,
    /// For each [folded](spelling::folded) name, its spellings that `listed` has yet to confirm.
    spellings: HashMap<u64, SmallVec<[u64; 2]>>,
    /// What the directory held when a doubt first came up, and the new names since.
    listed: Option<HashSet<u64>>,
}

impl Names {
    /// Records that `name` stands for an entry: for the file `made`, or for one that was kept.
    pub fn record(&mut self, name: &[u8], made: Option<FileId>) {
        let (folded, exact) = self.hashes(name);
        self.files.extend(made);
        self.spellings.entry(folded).or_default().push(exact);
    }

    /// [`record`](Self::record) for a name that was free, and so differs from all that are listed.
    pub fn record_new(&mut self, name: &[u8], made: Option<FileId>) {
        self.record(name, made);
        if let Some(listed) = &mut self.listed {
            listed.insert(self.hasher.hash_one(name));
        }
    }

    /// Frees the name of a file that was removed again.
    pub fn forget(&mut self, name: &[u8]) {
        let (folded, exact) = self.hashes(name);
        if let Some(spellings) = self.spellings.get_mut(&folded) {
            spellings.retain(|spelling| *spelling != exact);
            if spellings.is_empty() {
                self.spellings.remove(&folded);
            }
        }
    }

    /// Whether `occupant`, which was found as `name` in `directory`, stands for another entry.
    pub fn clashes(&mut self, directory: BorrowedFd<'_>, name: &[u8], occupant: &Stat) -> bool {
        if self.files.contains(&occupant.id) {
            return true;
        }
        let (folded, exact) = self.hashes(name);
        let Some(spellings) = self.spellings.get_mut(&folded) else {
            return false;
        };
        // A directory that cannot be listed confirms nothing.
        let list = || list(directory, &self.hasher).unwrap_or_default();
        let listed = self.listed.get_or_insert_with(list);
        spellings.retain(|spelling| !listed.contains(spelling));
        !spellings.is_empty() || !listed.contains(&exact)
    }

    fn hashes(&self, name: &[u8]) -> (u64, u64) {
        let folded = self.hasher.hash_one(spelling::folded(name));
        (folded, self.hasher.hash_one(name))
    }
}

fn list(directory: BorrowedFd<'_>, hasher: &RandomState) -> io::Result<HashSet<u64>> {
    let children = Dir::new(directories::open_fully(directory, b".", Links::Refuse)?)?;
    children
        .map(|child| Ok(hasher.hash_one(child?.file_name().to_bytes())))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::fd::AsFd;

    /// Whether `second` clashes with `first` where the listing is `listed`, and ids tell nothing.
    fn clash(first: &str, second: &str, listed: &[&str]) -> bool {
        let folder = tempfile::tempdir().unwrap();
        for name in listed {
            std::fs::write(folder.path().join(name), "").unwrap();
        }
        let directory = std::fs::File::open(folder.path()).unwrap();
        let occupant = Stat::of(&directory).unwrap();
        let mut names = Names::default();
        names.record(first.as_bytes(), None);
        names.clashes(directory.as_fd(), second.as_bytes(), &occupant)
    }

    #[test]
    fn two_spellings_are_two_names_only_if_both_are_listed() {
        for (first, second) in [
            ("README", "readme"),
            ("caf\u{e9}", "cafe\u{301}"),
            ("\u{c9}t\u{e9}", "e\u{301}te\u{301}"),
            ("STRASSE", "stra\u{df}e"),
            ("ΟΔΟΣ", "οδος"),
            ("notes", "notes. "),
            ("ab", "a\u{200c}b"),
        ] {
            assert!(clash(first, second, &[first]), "{second}");
            assert!(clash(first, second, &[second]), "{second}");
            assert!(!clash(first, second, &[first, second]), "{second}");
        }
    }

    #[test]
    fn an_older_file_of_another_spelling_is_no_clash() {
        assert!(!clash("other", "readme", &["other", "README"]));
    }
}
