//! Finding entries: by number, by path, in a directory, and over a whole subtree.

use std::cmp::Ordering;
use std::ops::Range;

use super::{Archive, Entry};
use crate::archive::error::{Error, Result, broken_index};
use crate::format::description::check_path_size;
use crate::format::page::EntryId;

const SHARED_ENTRIES: &str = "a directory claims another's entries";

/// The names of a path as people write it: doubled slashes and `.` mean nothing.
pub fn names_of(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|&byte| byte == b'/')
        .filter(|name| !matches!(*name, b"" | b"."))
}

/// Whether `path` is `directory` or lies below it. Both are in their stored form.
pub fn is_within(path: &[u8], directory: &[u8]) -> bool {
    let rest = path.strip_prefix(directory);
    directory.is_empty() || matches!(rest, Some([] | [b'/', ..]))
}

pub fn push_name(path: &mut Vec<u8>, name: &[u8]) {
    if !path.is_empty() {
        path.push(b'/');
    }
    path.extend_from_slice(name);
}

impl Archive {
    /// The top directory.
    pub fn root(&self) -> Result<Entry> {
        self.entry(EntryId::ROOT)
    }

    /// The entry with this id, which is below [`entry_count`](Self::entry_count).
    ///
    /// ```
    /// # use zivar::{Archive, Metadata, Timestamp, WriteOptions, Writer};
    /// # let mut writer = Writer::new(Vec::new(), &WriteOptions::new())?;
    /// # writer.add_file("src/main.rs", &Metadata::new(0o644, Timestamp::now()), &b""[..])?;
    /// # let archive = Archive::from_bytes(writer.finish()?.0)?;
    /// let file = archive.lookup("src/main.rs")?;
    /// assert_eq!(archive.entry(file.id())?.name(), b"main.rs");
    /// assert_eq!(archive.entry(file.parent())?.name(), b"src");
    /// # Ok::<(), zivar::Error>(())
    /// ```
    pub fn entry(&self, id: EntryId) -> Result<Entry> {
        let (what, number) = ("entry", id.0);
        if number >= self.entry_count() {
            return Err(Error::OutOfRange { what, number });
        }
        let page = self.catalogue().entries.page_of(id)?;
        (page.filter(|page| page.entries().contains(&number)))
            .map(|page| Entry::new(page, id))
            .ok_or_else(|| broken_index(format_args!("no page holds entry {number}")))
    }

    /// The entry at `path`. Symbolic links are not followed.
    pub fn lookup(&self, path: impl AsRef<[u8]>) -> Result<Entry> {
        let path = path.as_ref();
        names_of(path).try_fold(self.root()?, |directory, name| {
            self.child(&directory, name)?
                .ok_or_else(|| Error::NotFound {
                    path: path.to_vec(),
                })
        })
    }

    /// The entry called `name` in `directory`, if there is one.
    pub fn child(&self, directory: &Entry, name: impl AsRef<[u8]>) -> Result<Option<Entry>> {
        let mut candidates = directory.child_ids();
        let mut last_seen = directory.clone();
        while !candidates.is_empty() {
            let middle = candidates.start.midpoint(candidates.end);
            last_seen = self.child_at(EntryId(middle), directory.id(), Some(&last_seen))?;
            match last_seen.name().cmp(name.as_ref()) {
                Ordering::Less => candidates.start = middle + 1,
                Ordering::Greater => candidates.end = middle,
                Ordering::Equal => return Ok(Some(last_seen)),
            }
        }
        Ok(None)
    }

    /// The entry `id`, which must name `parent`: so no entry is ever reached by two paths.
    /// The page of `nearby` is tried before the cache.
    fn child_at(&self, id: EntryId, parent: EntryId, nearby: Option<&Entry>) -> Result<Entry> {
        let child = match nearby.map(Entry::page) {
            Some(page) if page.entries().contains(&id.0) => Entry::new(page.clone(), id),
            _ => self.entry(id)?,
        };
        if child.parent() != parent {
            return Err(broken_index(SHARED_ENTRIES));
        }
        Ok(child)
    }

    /// The path from the root to `entry`, with no leading slash.
    pub fn path_of(&self, entry: &Entry) -> Result<Vec<u8>> {
        let (mut backward, mut depth) = (Vec::new(), 0);
        let mut entry = entry.clone();
        while entry.id() != EntryId::ROOT {
            backward.extend((depth > 0).then_some(b'/'));
            backward.extend(entry.name().iter().rev());
            depth += 1;
            check_path_size(backward.len(), depth).map_err(broken_index)?;
            entry = self.entry(entry.parent())?;
        }
        backward.reverse();
        Ok(backward)
    }

    /// The entries of a directory, in the order of their names' bytes.
    pub fn children(&self, directory: &Entry) -> Children {
        Children {
            archive: self.clone(),
            cursor: Cursor::new(directory),
            last_seen: None,
        }
    }

    /// [`children`](Self::children) without the first `skipped`, which are not read.
    #[cfg(all(feature = "mount", target_os = "linux"))]
    pub(crate) fn children_after(&self, directory: &Entry, skipped: u64) -> Children {
        let mut children = self.children(directory);
        let left = &mut children.cursor.left;
        left.start = left.start.saturating_add(skipped);
        children
    }

    /// Everything below a directory with its whole path: depth first, each directory before its
    /// entries, and those in order of name.
    pub fn walk(&self, directory: &Entry) -> Walk {
        let (path, failure) = match self.path_of(directory) {
            Ok(path) => (path, None),
            Err(error) => (Vec::new(), Some(error)),
        };
        Walk {
            archive: self.clone(),
            open: failure
                .is_none()
                .then(|| (Cursor::new(directory), path.len()))
                .into_iter()
                .collect(),
            unclaimed: directory.child_ids().end,
            outer_depth: names_of(&path).count(),
            path,
            last_seen: None,
            failure,
        }
    }
}

/// A position among the children of one directory. It pins no page, so a deep walk stays small.
#[derive(Debug)]
struct Cursor {
    directory: EntryId,
    left: Range<u64>,
    last_name: Vec<u8>,
}

impl Cursor {
    fn new(directory: &Entry) -> Self {
        Self {
            directory: directory.id(),
            left: directory.child_ids(),
            last_name: Vec::new(),
        }
    }

    fn next(&mut self, archive: &Archive, last_seen: &mut Option<Entry>) -> Option<Result<Entry>> {
        let id = EntryId(self.left.next()?);
        let child = archive
            .child_at(id, self.directory, last_seen.as_ref())
            .and_then(|child| {
                if child.name() <= self.last_name.as_slice() {
                    return Err(broken_index(
                        "a directory's names are repeated or out of order",
                    ));
                }
                child.name().clone_into(&mut self.last_name);
                Ok(last_seen.insert(child).clone())
            });
        if child.is_err() {
            let end_of_page = archive.catalogue().entries.end_of_page(id);
            self.left.start = self.left.start.max(end_of_page);
        }
        Some(child)
    }
}

/// The iterator of [`Archive::children`]. After an error it goes on with the next index page.
#[derive(Debug)]
pub struct Children {
    archive: Archive,
    cursor: Cursor,
    last_seen: Option<Entry>,
}

impl Iterator for Children {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.cursor.next(&self.archive, &mut self.last_seen)
    }
}

/// The iterator of [`Archive::walk`]. After an error it goes on with what can still be read.
#[derive(Debug)]
pub struct Walk {
    archive: Archive,
    /// The directories being listed, outermost first, each with the length of its path.
    open: Vec<(Cursor, usize)>,
    /// The first entry that no directory so far holds. Going only forward keeps a walk linear.
    unclaimed: u64,
    outer_depth: usize,
    path: Vec<u8>,
    last_seen: Option<Entry>,
    failure: Option<Error>,
}

impl Walk {
    /// Leaves out all below the entry that was returned last.
    pub fn skip_children(&mut self) {
        let last = self.last_seen.as_ref().map(Entry::id);
        self.open
            .pop_if(|(cursor, _)| Some(cursor.directory) == last);
    }

    fn enter(&mut self, entry: Entry) -> Result<(Vec<u8>, Entry)> {
        push_name(&mut self.path, entry.name());
        check_path_size(self.path.len(), self.outer_depth + self.open.len())
            .map_err(broken_index)?;
        let children = entry.child_ids();
        if !children.is_empty() {
            if children.start < self.unclaimed {
                return Err(broken_index(SHARED_ENTRIES));
            }
            self.unclaimed = children.end;
            self.open.push((Cursor::new(&entry), self.path.len()));
        }
        Ok((self.path.clone(), entry))
    }
}

impl Iterator for Walk {
    type Item = Result<(Vec<u8>, Entry)>;

    fn next(&mut self) -> Option<Self::Item> {
        while let Some((cursor, path_len)) = self.open.last_mut() {
            if let Some(child) = cursor.next(&self.archive, &mut self.last_seen) {
                self.path.truncate(*path_len);
                return Some(child.and_then(|child| self.enter(child)));
            }
            self.open.pop();
        }
        self.failure.take().map(Err)
    }
}
