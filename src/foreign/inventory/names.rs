//! A tree of names in a few flat lists.
//!
//! A zip of 100,000 entries is listed and shown in the time that [`Tree`](crate::archive::tree::Tree)
//! would take just to allocate them. The rules for replacing entries are that tree's.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u32);

impl NodeId {
    pub const ROOT: Self = Self(0);
}

/// What a name stands for. The names of a hard link have one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InodeNumber(pub u32);

#[derive(Clone, Copy)]
pub struct Node {
    /// `None` for the root, and for a directory that has been replaced, with all below it.
    pub parent: Option<NodeId>,
    pub inode: InodeNumber,
    name_start: usize,
    name_len: u16,
}

#[derive(Clone)]
pub struct Nodes {
    pub list: Vec<Node>,
    names: Vec<u8>,
}

impl Nodes {
    pub fn get(&self, id: NodeId) -> &Node {
        &self.list[id.0 as usize]
    }

    pub fn name(&self, id: NodeId) -> &[u8] {
        let node = self.get(id);
        &self.names[node.name_start..][..node.name_len.into()]
    }

    fn key(&self, id: NodeId) -> (Option<NodeId>, &[u8]) {
        (self.get(id).parent, self.name(id))
    }
}

pub struct Names {
    /// An edition shares it until the next change.
    pub nodes: Arc<Nodes>,
    by_name: HashTable<NodeId>,
    hasher: DefaultHashBuilder,
}

impl Names {
    pub fn new(root: InodeNumber) -> Self {
        let root = Node {
            parent: None,
            inode: root,
            name_start: 0,
            name_len: 0,
        };
        Self {
            nodes: Arc::new(Nodes {
                list: vec![root],
                names: Vec::new(),
            }),
            by_name: HashTable::new(),
            hasher: DefaultHashBuilder::default(),
        }
    }

    /// Makes room for `count` more names.
    pub fn reserve(&mut self, count: usize) {
        let Self {
            nodes,
            by_name,
            hasher,
        } = self;
        by_name.reserve(count, |&id| hasher.hash_one(nodes.key(id)));
    }

    pub fn child(&self, directory: NodeId, name: &[u8]) -> Option<NodeId> {
        let key = (Some(directory), name);
        let found = (self.by_name).find(self.hasher.hash_one(key), |&id| self.nodes.key(id) == key);
        found.copied()
    }

    /// `path` is in its stored form.
    pub fn find(&self, path: &[u8]) -> Option<NodeId> {
        let mut names = path
            .split(|&byte| byte == b'/')
            .filter(|name| !name.is_empty());
        names.try_fold(NodeId::ROOT, |directory, name| self.child(directory, name))
    }

    /// Adds a name, of at most 65,535 bytes, that `directory` does not have.
    pub fn add(&mut self, directory: NodeId, name: &[u8], inode: InodeNumber) -> NodeId {
        let Self {
            nodes,
            by_name,
            hasher,
        } = self;
        let nodes = Arc::make_mut(nodes);
        let id = NodeId(nodes.list.len() as u32);
        nodes.list.push(Node {
            parent: Some(directory),
            inode,
            name_start: nodes.names.len(),
            name_len: name.len() as u16,
        });
        nodes.names.extend_from_slice(name);
        let hash = |id: &NodeId| hasher.hash_one(nodes.key(*id));
        by_name.insert_unique(hash(&id), id, hash);
        id
    }

    /// Gives a name another meaning. Whatever lies below it stays.
    pub fn set(&mut self, id: NodeId, inode: InodeNumber) {
        Arc::make_mut(&mut self.nodes).list[id.0 as usize].inode = inode;
    }

    /// Drops a name with all below it.
    pub fn remove(&mut self, id: NodeId) {
        let hash = self.hasher.hash_one(self.nodes.key(id));
        if let Ok(entry) = self.by_name.find_entry(hash, |&other| other == id) {
            entry.remove();
        }
        Arc::make_mut(&mut self.nodes).list[id.0 as usize].parent = None;
    }
}
