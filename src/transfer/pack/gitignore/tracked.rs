//! The paths that a repository tracks, which no rule can leave out.

use std::collections::HashSet;
use std::io;
use std::os::fd::BorrowedFd;

use super::index::Entry;
use super::input::{self, Fields};
use super::objects;
use crate::transfer::system::Stat;

#[derive(Default)]
pub(super) struct Tracked {
    /// Sorted by path.
    entries: Vec<Entry>,
}

impl Tracked {
    /// With `ignores_case`, paths must be asked for in lower case.
    pub fn new(mut entries: Vec<Entry>, ignores_case: bool) -> Self {
        for entry in entries.iter_mut().filter(|_| ignores_case) {
            entry.path.make_ascii_lowercase();
        }
        entries.sort_by(|left, right| left.path.cmp(&right.path));
        Self { entries }
    }

    /// The file, link or submodule at `path`.
    pub fn get(&self, path: &[u8]) -> Option<&Entry> {
        self.first_from(path).filter(|entry| *entry.path == *path)
    }

    pub fn has_any_below(&self, folder: &[u8]) -> bool {
        let start = [folder, b"/"].concat();
        self.first_from(&start)
            .is_some_and(|entry| entry.path.starts_with(&start))
    }

    fn first_from(&self, path: &[u8]) -> Option<&Entry> {
        let before = self.entries.partition_point(|entry| *entry.path < *path);
        self.entries.get(before)
    }
}

/// Adds what lies in the folders that a sparse index lists as wholes, if they exist below `top`.
pub(super) fn spell_out_folders(
    entries: &mut Vec<Entry>,
    top: BorrowedFd<'_>,
    common: BorrowedFd<'_>,
) -> io::Result<()> {
    let (mut position, mut seen) = (0, HashSet::new());
    while let Some(entry) = entries.get(position) {
        position += 1;
        let (Some(folder), Some(object)) = (entry.path.strip_suffix(b"/"), &entry.skipped) else {
            continue;
        };
        match Stat::at(top, folder) {
            Ok(stat) if stat.is_dir() && seen.insert(stat.id) => {
                let children = objects::read(common, object)
                    .and_then(|tree| parse_tree(&tree, &entry.path, object.len()))
                    .map_err(|error| input::naming(folder, error))?;
                entries.extend(children);
            }
            Err(error) if error.kind() == io::ErrorKind::InvalidFilename => {
                return Err(input::naming(folder, error));
            }
            _ => {}
        }
    }
    Ok(())
}

/// A tree object lists each child's mode in octal, its name and its object.
fn parse_tree(tree: &[u8], folder: &[u8], object_len: usize) -> io::Result<Vec<Entry>> {
    let (mut fields, mut children) = (Fields(tree), Vec::new());
    while !fields.0.is_empty() {
        let (mode, name) = (fields.until(b' ')?, fields.until(0)?);
        let slash = &b"/"[..usize::from(matches!(mode, b"40000" | b"040000"))];
        children.push(Entry {
            path: [folder, name, slash].concat().into(),
            skipped: Some(fields.bytes(object_len)?.into()),
        });
    }
    Ok(children)
}
