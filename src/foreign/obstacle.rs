//! What becomes of an earlier entry when a later one needs its place.

use super::report::abridged;
use super::{Loss, Report};
use crate::archive::{self, EntryKind};
use crate::text::escape;

pub enum Obstacle<'a> {
    /// A directory at the entry's own path.
    Directory,
    /// A file or a link where the entry needs a directory.
    Parent(&'a [u8]),
}

impl<'p> Obstacle<'p> {
    /// The earlier entry that one at `path` would push out, unless it is only an older version of
    /// the same file. `kind_of` says what is at a path so far.
    pub fn find(
        path: &'p [u8],
        is_directory: bool,
        kind_of: impl Fn(&[u8]) -> Option<EntryKind>,
    ) -> Option<Self> {
        if let Some(kind) = kind_of(path) {
            return (kind == EntryKind::Directory && !is_directory).then_some(Self::Directory);
        }
        let mut parents = memchr::memrchr_iter(b'/', abridged(path)).map(|end| &path[..end]);
        let (parent, kind) = parents.find_map(|parent| Some((parent, kind_of(parent)?)))?;
        (kind != EntryKind::Directory).then_some(Self::Parent(parent))
    }
}

impl Report {
    /// Records how adding the entry at `path` went. An error that is not the entry's fault comes back.
    pub fn settle(
        &mut self,
        path: &[u8],
        added: archive::Result<()>,
        obstacle: Option<Obstacle<'_>>,
    ) -> archive::Result<()> {
        use archive::Error::{InvalidEntry, NotAFile, NotFound};
        match added {
            Ok(()) => self.note_changes(path, obstacle),
            Err(InvalidEntry { reason, .. }) => self.skip(path, reason),
            Err(NotFound { path: target } | NotAFile { path: target }) => {
                let target = escape(abridged(&target));
                let reason = format!("it is a hard link to {target}, which is no earlier file");
                self.skip(path, reason);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn note_changes(&mut self, path: &[u8], obstacle: Option<Obstacle<'_>>) {
        if path.starts_with(b"/") {
            self.note(Loss::AbsolutePath, path);
        }
        match obstacle {
            Some(Obstacle::Directory) => self.note(Loss::ReplacedDirectory, path),
            Some(Obstacle::Parent(parent)) => {
                let path = escape(abridged(path));
                self.skip(parent, format!("{path} needs a directory in its place"));
            }
            None => {}
        }
    }
}
