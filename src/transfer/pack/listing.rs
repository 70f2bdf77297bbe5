//! The entries to pack, held in 16 bytes and a name each, and the way back to their files.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{self, FileType, Mode, OFlags};
use rustix::process::{Resource, getrlimit};

use crate::transfer::directories::{self, Chain, Links};
use crate::transfer::patterns::normalize;

/// A path that was asked for.
#[derive(Clone)]
pub struct Root<'a> {
    /// Where it is in the file system.
    pub source: Cow<'a, [u8]>,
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
        let source = Cow::Borrowed(source);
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

    pub fn to_owned(self) -> OwnedLocation {
        let root = Root {
            source: self.root.source.to_vec().into(),
            stored: self.root.stored.to_vec().into(),
        };
        let path = self.path.to_vec();
        OwnedLocation { root, path }
    }
}

/// A [`Location`] that can go to another thread.
#[derive(Clone)]
pub struct OwnedLocation {
    root: Root<'static>,
    path: Vec<u8>,
}

impl OwnedLocation {
    pub fn location(&self) -> Location<'_> {
        let (root, path) = (&self.root, &self.path);
        Location { root, path }
    }
}

/// An entry of a [`Listing`].
pub struct Visit<'l> {
    root: &'l Root<'l>,
    pub path: Vec<u8>,
    pub node: Node,
}

impl Visit<'_> {
    pub fn location(&self) -> Location<'_> {
        let (root, path) = (self.root, &self.path);
        Location { root, path }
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

    pub fn visits(&self) -> impl Iterator<Item = Visit<'_>> {
        let (mut names, mut path, mut lengths) = (&self.names[..], Vec::new(), Vec::new());
        let trees = self.nodes.chunk_by(|_, next| next.depth > 0);
        let nodes = (self.roots.iter().zip(trees))
            .flat_map(|(root, nodes)| nodes.iter().map(move |&node| (root, node)));
        nodes.map(move |(root, node)| {
            let name;
            (name, names) = names.split_at(node.name_len.into());
            lengths.truncate(node.depth.into());
            path.truncate(lengths.last().copied().unwrap_or(0));
            match node.depth {
                0 => path.extend_from_slice(&root.stored),
                _ => directories::push(&mut path, name),
            }
            lengths.push(path.len());
            let path = path.clone();
            Visit { root, path, node }
        })
    }
}

/// Where paths start, and whether they lead through links: all that a [`Locator`] begins with.
#[derive(Clone)]
pub struct Origin {
    base: Arc<OwnedFd>,
    links: Links,
}

impl Origin {
    pub fn locator(&self) -> Locator {
        Locator {
            base: self.base.clone(),
            links: self.links,
            latest: None,
        }
    }

    /// How many more may be at work at once, within the process's limit on open files.
    pub fn affordable_locators() -> usize {
        const RESERVED_FILES: u64 = 64;
        const FILES_PER_LOCATOR: u64 = directories::MAX_OPEN as u64 + 4;
        let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let affordable = limit.saturating_sub(RESERVED_FILES) / FILES_PER_LOCATOR;
        affordable.try_into().unwrap_or(usize::MAX)
    }
}

/// Finds entries in the file system, keeping the latest directories open.
pub struct Locator {
    base: Arc<OwnedFd>,
    links: Links,
    /// The latest root's source, and the directories below it.
    latest: Option<(Vec<u8>, Chain)>,
}

impl Locator {
    pub(super) fn new(base: OwnedFd, links: Links) -> Self {
        let base = Arc::new(base);
        Origin { base, links }.locator()
    }

    pub fn origin(&self) -> Origin {
        let (base, links) = (self.base.clone(), self.links);
        Origin { base, links }
    }

    /// The directory that roots are relative to.
    pub fn base(&self) -> BorrowedFd<'_> {
        self.base.as_fd()
    }

    /// A directory, and the entry's name in it.
    pub fn locate<'a>(&mut self, location: Location<'a>) -> io::Result<(BorrowedFd<'_>, &'a [u8])> {
        let (source, below) = (&*location.root.source, location.below_root());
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
