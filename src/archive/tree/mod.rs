//! A whole tree of entries in memory, changed by the rules that manifests are replayed by.

mod admission;
mod backlog;
mod coverage;
mod holding;
mod numbering;
#[cfg(feature = "merge")]
mod overlay;

#[cfg(feature = "merge")]
pub use self::overlay::{Displaced, Layer, Overlay, Winners};
pub use admission::{invalid_entry, normalized, stored_path};
pub use backlog::Backlog;
pub use coverage::Coverage;
pub use holding::Holding;
pub use numbering::Numbering;

pub use crate::archive::catalogue::{WEIGHT_ALLOWANCE, WEIGHT_PER_ARCHIVE_BYTE, check_proportion};

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroU64;

use crate::archive::error::Result;
use crate::archive::read::{Archive, Entry, names_of};
use crate::format::description::Description;
use crate::format::extent::Extent;
use crate::format::metadata::LinkGroup;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(usize);

impl NodeId {
    pub const ROOT: Self = Self(0);
}

pub struct Node {
    pub description: Description,
    pub children: BTreeMap<Box<[u8]>, NodeId>,
}

impl Default for Node {
    fn default() -> Self {
        Self {
            description: Description::implied_directory(),
            children: BTreeMap::new(),
        }
    }
}

/// Nodes lie in one list, so that no depth of tree can overflow the stack. A dropped node stays
/// in the list, out of reach.
pub struct Tree {
    nodes: Vec<Node>,
    /// About how much memory it has taken.
    pub weight: u64,
}

/// What a node costs beside its name and description, and a directory's first child beside that.
const NODE_WEIGHT: usize = 96;
const FIRST_CHILD_WEIGHT: usize = 288;

/// What an entry adds to a tree, with or without a directory's first child.
fn weight_of(name: &[u8], description: &Description, with_first_child: bool) -> u64 {
    let extra = usize::from(with_first_child) * FIRST_CHILD_WEIGHT;
    (NODE_WEIGHT + extra + name.len() + description.weight()) as u64
}

impl Default for Tree {
    fn default() -> Self {
        Self {
            nodes: vec![Node::default()],
            weight: 0,
        }
    }
}

impl Tree {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }

    pub fn find(&self, path: &[u8]) -> Option<NodeId> {
        names_of(path).try_fold(NodeId::ROOT, |directory, name| {
            self.node(directory).children.get(name).copied()
        })
    }

    pub fn get(&self, path: &[u8]) -> Option<&Description> {
        self.find(path).map(|id| &self.node(id).description)
    }

    pub fn child(&self, directory: NodeId, name: &[u8]) -> Option<&Description> {
        let child = self.node(directory).children.get(name)?;
        Some(&self.node(*child).description)
    }

    /// The start of `path` that names something other than a directory, if any does.
    pub fn non_directory_above<'p>(&self, path: &'p [u8]) -> Option<&'p [u8]> {
        let (mut directory, mut name_start) = (NodeId::ROOT, 0);
        for slash in memchr::memchr_iter(b'/', path) {
            directory = *(self.node(directory).children).get(&path[name_start..slash])?;
            if !self.node(directory).description.is_dir() {
                return Some(&path[..slash]);
            }
            name_start = slash + 1;
        }
        None
    }

    /// Every description that it holds or has held.
    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        self.nodes.iter().map(|node| &node.description)
    }

    /// Numbers the link groups afresh, so that each holds the names of just one file.
    pub fn separate_link_groups(&mut self) {
        let mut groups = HashMap::new();
        for description in self.nodes.iter_mut().map(|node| &mut node.description) {
            if let Some(identity) = description.identity() {
                let next = LinkGroup(NonZeroU64::MIN.saturating_add(groups.len() as u64));
                description.link_group = Some(*groups.entry(identity).or_insert(next));
            }
        }
    }

    /// Adds or replaces an entry. Missing parents are implied, and a file in their way is replaced.
    pub fn put(&mut self, path: &[u8], description: Description) -> NodeId {
        let mut names = names_of(path).peekable();
        let mut directory = NodeId::ROOT;
        while let Some(name) = names.next() {
            if names.peek().is_none() {
                return self.put_child(directory, name, description);
            }
            directory = match self.node(directory).children.get(name) {
                Some(&child) if self.node(child).description.is_dir() => child,
                _ => self.put_child(directory, name, Description::implied_directory()),
            };
        }
        self.nodes[NodeId::ROOT.0].description = description;
        NodeId::ROOT
    }

    /// A directory put over a directory keeps its children. Anything else drops them.
    pub fn put_child(
        &mut self,
        directory: NodeId,
        name: &[u8],
        description: Description,
    ) -> NodeId {
        let is_first = self.node(directory).children.is_empty();
        self.weight += weight_of(name, &description, is_first);
        let fresh = NodeId(self.nodes.len());
        let id = *self.nodes[directory.0]
            .children
            .entry(name.into())
            .or_insert(fresh);
        match self.nodes.get_mut(id.0) {
            Some(node) => {
                if !description.is_dir() {
                    node.children.clear();
                }
                node.description = description;
            }
            None => self.nodes.push(Node {
                description,
                children: BTreeMap::new(),
            }),
        }
        id
    }

    /// Drops an entry with all below it, and says whether it was there.
    pub fn remove(&mut self, path: &[u8]) -> bool {
        let name_start = memchr::memrchr(b'/', path).map_or(0, |slash| slash + 1);
        let (directory, name) = path.split_at(name_start);
        self.find(directory)
            .is_some_and(|id| self.nodes[id.0].children.remove(name).is_some())
    }

    /// [`check_proportion`] for the tree with `more` bytes about to join it.
    pub fn check_proportion(&self, more: usize, archive_len: u64) -> Result<()> {
        check_proportion(self.weight + more as u64, archive_len)
    }

    /// The tree that an archive's index describes.
    pub fn load(archive: &Archive) -> Result<Self> {
        let mut tree = Self::default();
        let root = archive.root()?;
        tree.put(b"", root.description().clone());
        // The directories above the latest entry, which spares looking each path up.
        let mut open = Vec::new();
        for item in archive.walk(&root) {
            let (_, entry) = item?;
            while open.pop_if(|(id, _)| *id != entry.parent()).is_some() {}
            let directory = open.last().map_or(NodeId::ROOT, |&(_, node)| node);
            let description = tree.whole_description(archive, &entry)?;
            let node = tree.put_child(directory, entry.name(), description);
            open.extend(entry.is_dir().then_some((entry.id(), node)));
        }
        Ok(tree)
    }

    /// An entry's description with the extents from its extent pages listed in it.
    pub fn whole_description(&self, archive: &Archive, entry: &Entry) -> Result<Description> {
        let mut description = entry.description().clone();
        let archive_len = archive.source().size();
        self.check_proportion(0, archive_len)?;
        if let Some(contents) = description.contents_mut() {
            (contents.extents, contents.extent_pages) = Default::default();
            for item in archive.extents(entry, 0)? {
                contents.extents.push(item?.1);
                self.check_proportion(contents.extents.len() * size_of::<Extent>(), archive_len)?;
            }
        }
        Ok(description)
    }
}
