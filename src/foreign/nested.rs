//! Archives inside archives.

use super::{Input, Kind, Opener, Reads};
use crate::archive::tree::normalized;
use crate::archive::{Archive, BlockReader, Entry, Error, Result};
use crate::progress::Progress;

/// An entry with its path, or what kept a walk from reading it.
pub type Found = Result<(Vec<u8>, Entry)>;

/// What [`Level::walk_into`] comes to.
pub enum Step<'a> {
    /// Some entries of one archive, which must be taken to their end unless the walk is to stop.
    Entries(&'a Level, &'a mut (dyn Iterator<Item = Found> + Send)),
    /// The path of an archive, and why some or all that it holds is missing.
    Trouble(&'a [u8], &'a str),
    /// The path of an archive, and what is odd about it.
    Warning(&'a [u8], &'a str),
}

/// An archive, and the way to it from the outermost one.
#[derive(Clone)]
pub struct Level {
    pub archive: Archive,
    /// What opened it.
    pub opener: Opener,
    /// The path of the file that it is, with a slash after it. Empty for the outermost.
    pub prefix: Vec<u8>,
}

impl Level {
    pub fn outermost(archive: Archive, opener: Opener) -> Self {
        let prefix = Vec::new();
        Self {
            archive,
            opener,
            prefix,
        }
    }

    /// Opens one of its files, with an opener that `adapt` may change.
    pub fn enter(
        &self,
        file: &Entry,
        adapt: impl FnOnce(Opener) -> Opener,
        progress: &Progress,
    ) -> Result<Self> {
        let opener = adapt(self.opener.inside()?);
        let path = self.archive.path_of(file)?;
        Ok(Self {
            archive: opener.open(&Input::of_entry(&self.archive, file)?, progress)?,
            opener,
            prefix: [&self.prefix[..], &path, b"/"].concat(),
        })
    }

    /// Goes through `entries` and, in place of each archive or compressed file among them, through
    /// all that it holds. `visit` gets whole paths, and ends the walk by returning false.
    pub fn walk_into(
        &self,
        mut entries: impl Iterator<Item = Found> + Send,
        progress: &Progress,
        visit: &mut dyn FnMut(Step<'_>) -> Result<bool>,
    ) -> Result<bool> {
        let mut reader = self.archive.block_reader();
        loop {
            let mut inner = None;
            let mut run = entries
                .by_ref()
                .map_while(|item| match item {
                    Ok((path, file))
                        if file.is_file() && holds_files(kind_of(&mut reader, &file)) =>
                    {
                        inner = Some((path, file));
                        None
                    }
                    item => Some(item.map(|found| self.with_whole_path(found))),
                })
                .fuse()
                .peekable();
            if run.peek().is_some() && !visit(Step::Entries(self, &mut run))? {
                return Ok(false);
            }
            let Some(found) = inner else {
                return Ok(true);
            };
            if !self.walk_into_file(self.with_whole_path(found), progress, visit)? {
                return Ok(false);
            }
        }
    }

    fn walk_into_file(
        &self,
        (path, file): (Vec<u8>, Entry),
        progress: &Progress,
        visit: &mut dyn FnMut(Step<'_>) -> Result<bool>,
    ) -> Result<bool> {
        let in_order = |opener: Opener| opener.reading(Reads::InOrder).with_tokens(false);
        let as_it_is = |visit: &mut dyn FnMut(Step<'_>) -> Result<bool>| {
            visit(Step::Entries(
                self,
                &mut std::iter::once(Ok((path.clone(), file.clone()))),
            ))
        };
        let level = match self.enter(&file, in_order, &progress.uncounted()) {
            Ok(level) => level,
            Err(Error::NotAnArchive) => return as_it_is(visit),
            Err(error @ Error::Cancelled) => return Err(error),
            Err(error) => {
                let trouble = format!("not looked into: {error}");
                return Ok(visit(Step::Trouble(&path, &trouble))? && as_it_is(visit)?);
            }
        };
        let (archive, profile) = (&level.archive, level.archive.profile());
        let warnings = profile
            .warnings
            .iter()
            .map(|warning| Step::Warning(&path, warning));
        for step in warnings.chain(profile.losses().map(|loss| Step::Trouble(&path, loss))) {
            if !visit(step)? {
                return Ok(false);
            }
        }
        if archive.entry_count() == 1 && !profile.problems.is_empty() {
            return as_it_is(visit);
        }
        let goes_on = match archive.root() {
            Ok(root) => {
                let entries = archive.in_reading_order(archive.walk(&root));
                level.walk_into(entries, progress, visit)?
            }
            Err(error) => visit(Step::Trouble(&path, &error.to_string()))?,
        };
        let repaired = "is damaged, and was repaired from its parity, in memory only";
        Ok((archive.repaired_bytes() == 0 || visit(Step::Warning(&path, repaired))?) && goes_on)
    }

    /// An entry of this archive, with its path from the outermost.
    pub fn with_whole_path(&self, (mut path, entry): (Vec<u8>, Entry)) -> (Vec<u8>, Entry) {
        path.splice(..0, self.prefix.iter().copied());
        (path, entry)
    }

    /// The file that `path` goes on through, and the rest of the path, if it does.
    ///
    /// In a foreign archive a slash after a file's name is enough. In a `.zva` that means the
    /// file itself, as it always has.
    pub fn file_on_the_way(&self, path: &[u8]) -> Result<Option<(Entry, Vec<u8>)>> {
        let stored = normalized(path);
        let mut names = stored.split(|&byte| byte == b'/');
        let Ok(mut entry) = self.archive.root() else {
            return Ok(None);
        };
        while entry.is_dir() {
            match names.next().map(|name| self.archive.child(&entry, name)) {
                Some(Ok(Some(child))) => entry = child,
                // Whoever looks the path up will meet the damage, and report it.
                None | Some(Ok(None) | Err(Error::Damaged(_))) => return Ok(None),
                Some(Err(error)) => return Err(error),
            }
        }
        let mut rest = names.collect::<Vec<_>>().join(&b'/');
        let has_slash = path.ends_with(b"/");
        let goes_on = !rest.is_empty() || (has_slash && self.archive.profile().is_foreign());
        if has_slash && !rest.is_empty() {
            rest.push(b'/');
        }
        Ok((entry.is_file() && goes_on).then_some((entry, rest)))
    }
}

/// A picture's rows are nothing to search.
fn holds_files(kind: Option<Kind>) -> bool {
    kind.is_some_and(|kind| kind != Kind::Png)
}

/// The format that a file's first bytes show, if they can be read.
pub fn kind_of(reader: &mut BlockReader, file: &Entry) -> Option<Kind> {
    let (mut head, mut filled) = ([0; Kind::HEAD_LEN], 0);
    let mut pieces = reader.archive().pieces(file, 0).ok()?;
    while filled < head.len()
        && let Some(piece) = pieces.next()
    {
        filled += reader.copy(&piece.ok()?, 0, &mut head[filled..]).ok()?;
    }
    Kind::of_head(&head[..filled])
}
