//! The far repeats of some files, summed up by the file that they came from.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::{Cost, FarRepeat};
use crate::archive::EntryId;

/// Some far repeats, and the bytes that they cover.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Covered {
    pub count: u64,
    pub bytes: u64,
}

impl Covered {
    fn add(&mut self, repeat: FarRepeat) {
        self.count += 1;
        self.bytes = self.bytes.saturating_add(repeat.len);
    }
}

#[derive(Clone, Debug, Default)]
pub struct FarRepeats {
    pub all: Covered,
    /// Those that come from earlier in their own file.
    pub within_files: Covered,
    /// The others, by the file that they come from.
    by_source: HashMap<EntryId, Covered>,
    /// The bytes that are no repeat, and so are what these files added to the archive.
    pub new: Cost,
}

impl FarRepeats {
    pub(super) fn add(&mut self, file: EntryId, repeat: FarRepeat) {
        self.all.add(repeat);
        match repeat.source == file {
            true => self.within_files.add(repeat),
            false => self.by_source.entry(repeat.source).or_default().add(repeat),
        }
    }

    /// The files' bytes, without holes and without the further names of hard links.
    pub fn data_bytes(&self) -> u64 {
        self.all.bytes.saturating_add(self.new.raw_bytes)
    }

    /// The other files that they come from, the one that gave most first.
    pub fn sources(&self) -> Vec<(EntryId, Covered)> {
        let mut sources = Vec::from_iter(self.by_source.iter().map(|(&id, &it)| (id, it)));
        sources.sort_unstable_by_key(|&(id, covered)| (Reverse(covered.bytes), id));
        sources
    }
}
