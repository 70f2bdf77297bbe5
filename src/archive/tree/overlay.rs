//! Trees laid over one another, so that of two entries with one path the later wins.

use std::collections::{HashMap, HashSet, btree_map};
use std::num::NonZeroU64;

use super::coverage::{Coverage, is_long};
use super::{Node, NodeId, Tree, weight_of};
use crate::archive::read::push_name;
use crate::format::description::{Body, Contents, Description};
use crate::format::extent::ExtentList;
use crate::format::metadata::LinkGroup;

/// Which of the trees an entry comes from, counted from 0. Its block numbers are that tree's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layer(pub usize);

/// What gave way to an entry of the other sort.
#[derive(Clone, Copy)]
pub enum Displaced {
    Directory,
    NonDirectory,
}

pub struct Overlay {
    tree: Tree,
    /// By node.
    origins: Vec<Layer>,
    layers: usize,
    /// The entries that have been laid, less the roots and the directories that joined another.
    pub distinct_entries: u64,
}

impl Default for Overlay {
    fn default() -> Self {
        Self {
            tree: Tree::default(),
            origins: vec![Layer(0)],
            layers: 0,
            distinct_entries: 0,
        }
    }
}

impl Overlay {
    /// Lays `upper` over all so far, by the rules of [`Tree::put`]. A directory that was only
    /// implied leaves an earlier one its metadata.
    pub fn lay(&mut self, mut upper: Tree, mut on_displaced: impl FnMut(&[u8], Displaced)) {
        let layer = Layer(self.layers);
        self.layers += 1;
        let children = self.join(NodeId::ROOT, upper.take(NodeId::ROOT));
        // The directories that both have.
        let (mut open, mut path) = (vec![(NodeId::ROOT, children, 0)], Vec::new());
        while let Some((directory, siblings, path_len)) = open.last_mut() {
            let Some((name, id)) = siblings.next() else {
                open.pop();
                continue;
            };
            path.truncate(*path_len);
            push_name(&mut path, &name);
            let (node, fresh) = (upper.take(id), NodeId(self.tree.nodes.len()));
            let place = *(self.tree.nodes[directory.0].children.entry(name)).or_insert(fresh);
            let was_dir = (self.tree.nodes.get(place.0)).map(|it| it.description.is_dir());
            match (was_dir, node.description.is_dir()) {
                (Some(true), true) => {
                    open.push((place, self.join(place, node), path.len()));
                    continue;
                }
                (Some(true), false) => on_displaced(&path, Displaced::Directory),
                (Some(false), true) => on_displaced(&path, Displaced::NonDirectory),
                _ => {}
            }
            self.adopt(place, node, &mut upper, layer);
        }
    }

    /// Gives `directory` the later one's metadata, and returns the later one's children.
    fn join(&mut self, directory: NodeId, later: Node) -> btree_map::IntoIter<Box<[u8]>, NodeId> {
        if later.description.body != (Body::Directory { implied: true }) {
            self.tree.nodes[directory.0].description = later.description;
        }
        later.children.into_iter()
    }

    /// Moves a node of `upper` and all below it here. `place` is an earlier node's, or the next.
    fn adopt(&mut self, place: NodeId, node: Node, upper: &mut Tree, layer: Layer) {
        let nodes = &mut self.tree.nodes;
        let below = nodes.len().max(place.0 + 1);
        nodes.resize_with(below, Node::default);
        nodes[place.0] = node;
        let (mut parent, mut next) = (place.0, below);
        while parent < nodes.len() {
            let mut children = std::mem::take(&mut nodes[parent].children);
            for child in children.values_mut() {
                nodes.push(upper.take(*child));
                *child = NodeId(nodes.len() - 1);
            }
            nodes[parent].children = children;
            (parent, next) = (next, next + 1);
        }
        self.distinct_entries += (1 + nodes.len() - below) as u64;
        self.origins.resize(nodes.len(), layer);
        self.origins[place.0] = layer;
    }

    /// Ends the laying.
    pub fn into_winners(self) -> Winners {
        let (mut entries, mut open) = (Vec::new(), vec![NodeId::ROOT]);
        while let Some(id) = open.pop() {
            entries.push((id, self.origins[id.0]));
            open.extend(self.tree.node(id).children.values().rev());
        }
        let mut winners = Winners {
            tree: self.tree,
            entries,
            layers: self.layers,
        };
        winners.separate_link_groups();
        winners
    }
}

/// The entries that are left, whose files still lie in the blocks of their own layers.
pub struct Winners {
    tree: Tree,
    /// In the order of a walk.
    entries: Vec<(NodeId, Layer)>,
    layers: usize,
}

impl Winners {
    /// Numbers the link groups afresh. Entries stay links to one another only within a layer, and
    /// one whose other names are all gone is no link any more.
    fn separate_link_groups(&mut self) {
        let file_of = |&(id, layer): &(NodeId, Layer)| {
            Some((id, (layer, self.tree.node(id).description.identity()?)))
        };
        let links: Vec<_> = self.entries.iter().filter_map(file_of).collect();
        let (mut names, mut groups) = (HashMap::<_, u64>::new(), HashMap::new());
        for (_, file) in &links {
            *names.entry(*file).or_default() += 1;
        }
        for (id, file) in links {
            let next = LinkGroup(NonZeroU64::MIN.saturating_add(groups.len() as u64));
            let group = (names[&file] > 1).then(|| *groups.entry(file).or_insert(next));
            self.tree.nodes[id.0].description.link_group = group;
        }
    }

    /// For each layer, what the files use of its blocks.
    pub fn coverages(&self) -> Vec<Coverage> {
        let mut coverages: Vec<_> = (0..self.layers).map(|_| Coverage::default()).collect();
        let mut long_files = HashSet::new();
        for &(id, layer) in &self.entries {
            if let Some(Contents { extents, .. }) = self.tree.node(id).description.contents()
                && (!is_long(extents) || long_files.insert((layer, extents)))
            {
                let slices = extents.iter().flat_map(|extent| extent.distinct_slices());
                slices.for_each(|slice| coverages[layer.0].add(slice));
            }
        }
        coverages
    }

    /// Lets `change` put each file's extents in other blocks.
    pub fn relocate<E>(
        &mut self,
        mut change: impl FnMut(Layer, &mut ExtentList) -> Result<(), E>,
    ) -> Result<(), E> {
        self.entries.iter().try_for_each(|&(id, layer)| {
            let contents = self.tree.nodes[id.0].description.contents_mut();
            contents.map_or(Ok(()), |contents| change(layer, &mut contents.extents))
        })
    }

    /// The tree, once `visit` has seen each entry with its path, in the order of a walk.
    pub fn into_tree<E>(
        mut self,
        mut visit: impl FnMut(&[u8], Layer, &Description) -> Result<(), E>,
    ) -> Result<Tree, E> {
        let (mut open, mut path, mut weight) = (vec![(&[][..], 0)], Vec::new(), 0);
        for &(id, layer) in &self.entries {
            let (node, (name, path_len)) = (self.tree.node(id), open.pop().unwrap_or_default());
            path.truncate(path_len);
            push_name(&mut path, name);
            visit(&path, layer, &node.description)?;
            weight += weight_of(name, &node.description, !node.children.is_empty());
            open.extend(node.children.keys().rev().map(|it| (&it[..], path.len())));
        }
        self.tree.weight = weight;
        Ok(self.tree)
    }
}

impl Tree {
    fn take(&mut self, id: NodeId) -> Node {
        std::mem::take(&mut self.nodes[id.0])
    }
}
