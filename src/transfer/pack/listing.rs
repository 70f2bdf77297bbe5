//! The entries to pack, held in 16 bytes and a name each, and the way back to their files.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{self, FileType, Mode, OFlags};

use crate::archive::Result;
use crate::transfer::directories::{self, Chain, Links};
use crate::transfer::patterns::normalize;

/// A path that was asked for.
pub struct Root<'a> {
    /// Where it is in the file system.
    pub source: &'a [u8],
    /// Where it goes in the archive.
    pub stored: Cow<'a, [u8]>,
}

impl<'a> Root<'a> {
    pub fn new(source: &'a [u8]) -> Self {
        let normal = normalize(source);
        // A list may name a million paths, and most need no copy.
        let stored = match source.ends_with(&normal) {
            true => Cow::Borrowed(&source[source.len() - normal.len()..]),
            false => Cow::Owned(normal),
        };
        Self { source, stored }
    }
}

/// Where an entry comes from and where it goes.
#[derive(Clone, Copy)]
pub struct Location<'a> {
    pub root: &'a Root<'a>,
    /// The path in the archive, which begins with the root's.
    pub path: &'a [u8],
}

impl<'a> Location<'a> {
    /// The path from the root down; empty for the root itself.
    pub fn below_root(&self) -> &'a [u8] {
        let rest = &self.path[self.root.stored.len()..];
        rest.strip_prefix(b"/").unwrap_or(rest)
    }
}

/// What the scan saw of an entry.
#[derive(Clone, Copy)]
pub struct Node {
    /// The bytes that will be read: 0 for all but the first name of a regular file.
    pub bytes: u64,
    pub kind: FileType,
    /// The names between the root and this entry. A node at depth 0 stands for the next root.
    depth: u16,
    name_len: u16,
}

/// Entries in depth-first order.
#[derive(Default)]
pub struct Listing<'a> {
    roots: Vec<Root<'a>>,
    nodes: Vec<Node>,
    names: Vec<u8>,
    total_bytes: u64,
}

impl<'a> Listing<'a> {
    /// Adds an entry. Its depth and name must be within the format's limits.
    pub fn push(&mut self, depth: usize, name: &[u8], kind: FileType, bytes: u64) {
        self.nodes.push(Node {
            bytes,
            kind,
            depth: depth as u16,
            name_len: name.len() as u16,
        });
        self.names.extend_from_slice(name);
        self.total_bytes = self.total_bytes.saturating_add(bytes);
    }

    /// Says which root the latest node at depth 0 stands for.
    pub fn push_root(&mut self, root: Root<'a>) {
        self.roots.push(root);
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    pub fn for_each(&self, mut visit: impl FnMut(Location<'_>, Node) -> Result<()>) -> Result<()> {
        let (mut names, mut path, mut lengths) = (&self.names[..], Vec::new(), Vec::new());
        let trees = self.nodes.chunk_by(|_, next| next.depth > 0);
        for (root, nodes) in self.roots.iter().zip(trees) {
            path.clear();
            path.extend_from_slice(&root.stored);
            for &node in nodes {
                let name;
                (name, names) = names.split_at(node.name_len.into());
                lengths.truncate(node.depth.into());
                if let Some(&parent_len) = lengths.last() {
                    path.truncate(parent_len);
                    directories::push(&mut path, name);
                }
                lengths.push(path.len());
                visit(Location { root, path: &path }, node)?;
            }
        }
        Ok(())
    }
}

/// Finds entries in the file system, keeping the latest directories open.
pub struct Locator {
    base: OwnedFd,
    links: Links,
    /// The latest root's source, and the directories below it.
    latest: Option<(Vec<u8>, Chain)>,
}

impl Locator {
    pub(super) fn new(base: OwnedFd, links: Links) -> Self {
        let latest = None;
        Self {
            base,
            links,
            latest,
        }
    }

    /// The directory that roots are relative to.
    pub fn base(&self) -> BorrowedFd<'_> {
        self.base.as_fd()
    }

    /// A directory, and the entry's name in it.
    pub fn locate<'a>(&mut self, location: Location<'a>) -> io::Result<(BorrowedFd<'_>, &'a [u8])> {
        let (source, below) = (location.root.source, location.below_root());
        if below.is_empty() {
            return Ok((self.base.as_fd(), source));
        }
        let latest = match self.latest.take_if(|latest| latest.0 == source) {
            Some(latest) => latest,
            None => {
                let root = directories::open_handle(&self.base, source, self.links)?;
                (source.to_vec(), Chain::new(Arc::new(root), self.links))
            }
        };
        self.latest.insert(latest).1.locate(below)
    }

    /// Opens a file to read. Should a FIFO or terminal have taken its place, this does not wait.
    pub fn open_file(&mut self, location: Location<'_>) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | self.links.flags();
        let (directory, name) = self.locate(location)?;
        Ok(fs::openat(directory, name, flags, Mode::empty())?.into())
    }

    pub fn open_directory(&mut self, location: Location<'_>) -> io::Result<File> {
        let links = self.links;
        let (directory, name) = self.locate(location)?;
        directories::open_fully(directory, name, links)
    }
}
