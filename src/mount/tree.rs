//! The entries below one directory, as inodes.

use std::io;

use fuser::{FileAttr, INodeNo};

use super::links::Links;
use super::status::Describer;
use super::{MountOptions, names};
use crate::archive::cache::Cache;
use crate::archive::{Archive, Entry, EntryId, Error, Result};
use crate::text::escape;

/// A directory with more entries than this is worth not counting twice.
const LARGE_DIRECTORY: u64 = 1024;
const COUNTS_CACHE_BYTES: usize = 256 << 10;
/// The count that tells `find` and its kin to conclude nothing from it.
const UNKNOWN_LINKS: u32 = 1;

pub struct Tree {
    archive: Archive,
    top: Entry,
    links: Links,
    directory_links: Cache<EntryId, u32>,
    describer: Describer,
}

impl Tree {
    pub fn new(archive: &Archive, options: &MountOptions) -> Result<Self> {
        let top = archive.lookup(&options.subtree)?;
        if !top.is_dir() {
            let message = format!("{}: not a directory", escape(&options.subtree));
            return Err(io::Error::new(io::ErrorKind::NotADirectory, message).into());
        }
        Ok(Self {
            archive: archive.clone(),
            top,
            links: Links::default(),
            directory_links: Cache::new(COUNTS_CACHE_BYTES),
            describer: Describer::new(options),
        })
    }

    pub fn top(&self) -> &Entry {
        &self.top
    }

    /// The top directory must be inode 1. All below it have higher ids, so none comes before it.
    pub fn inode(&self, id: EntryId) -> INodeNo {
        INodeNo(id.0.saturating_sub(self.top.id().0) + INodeNo::ROOT.0)
    }

    pub fn id(&self, inode: INodeNo) -> EntryId {
        EntryId((inode.0.wrapping_sub(INodeNo::ROOT.0)).wrapping_add(self.top.id().0))
    }

    /// The entry that `directory` [shows](names::shown) as `name`.
    pub fn child(&self, directory: &Entry, name: &[u8]) -> Result<Option<Entry>> {
        let found = match self.archive.child(directory, name) {
            // Bisecting has met a damaged page, but the name may be on a sound one.
            Err(error @ Error::Damaged(_)) => {
                let mut sound = self.archive.children(directory).flatten();
                return sound
                    .find(|it| names::shown(it) == name)
                    .ok_or(error)
                    .map(Some);
            }
            found => found?,
        };
        match names::standing_for(name) {
            Some(id) if found.is_none() && directory.child_ids().contains(&id.0) => {
                let is_it = |it: &Entry| it.parent() == directory.id() && names::shown(it) == name;
                Ok(Some(self.archive.entry(id)?).filter(is_it))
            }
            _ => Ok(found),
        }
    }

    pub fn status(&self, entry: &Entry) -> Result<FileAttr> {
        let linked = self.links.of(entry, &self.archive, &self.top)?;
        let links = match entry.is_dir() {
            true => self.links_to(entry)?,
            false => linked.count,
        };
        let (inode, data_len) = (self.inode(linked.first), self.data_len(entry)?);
        Ok(self.describer.status(entry, inode, links, data_len))
    }

    /// A directory's own name, its `.`, and the `..` of each directory in it.
    fn links_to(&self, directory: &Entry) -> Result<u32> {
        let count = || {
            let mut links = 2_u32;
            for child in self.archive.children(directory) {
                match child {
                    Ok(child) => links = links.saturating_add(child.is_dir().into()),
                    Err(error) => return error.into_damage().map(|_| UNKNOWN_LINKS),
                }
            }
            Ok(links)
        };
        let children = directory.child_ids();
        match children.end - children.start > LARGE_DIRECTORY {
            true => (self.directory_links).get_or_load(directory.id(), || Ok((count()?, 0))),
            false => count(),
        }
    }

    /// A file whose holes cannot be told is still there to be listed.
    fn data_len(&self, entry: &Entry) -> Result<u64> {
        if entry.size() == 0 {
            return Ok(0);
        }
        let holes = match self.archive.holes(entry) {
            Ok(holes) => holes.iter().map(|hole| hole.end - hole.start).sum(),
            Err(error) => error.into_damage().map(|_| 0)?,
        };
        Ok(entry.size().saturating_sub(holes))
    }
}
