//! Trees laid over one another, so that of two entries with one path the later wins.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroU64;

use super::coverage::{Coverage, is_long};
use super::{Node, NodeId, Tree};
use crate::archive::read::push_name;
use crate::format::description::{Body, Description};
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

#[derive(Default)]
pub struct Overlay {
    tree: Tree,
    /// By node.
    origins: Vec<Layer>,
    layers: usize,
    /// The entries that have been laid, less the roots and the directories that joined another.
    pub distinct_entries: u64,
}

impl Overlay {
    /// Lays `upper` over all so far, by the rules of [`Tree::put`]. A directory that was only
    /// implied leaves an earlier one its metadata.
    pub fn lay(&mut self, mut upper: Tree, mut on_displaced: impl FnMut(&[u8], Displaced)) {
        let mut take = |id: NodeId| std::mem::take(&mut upper.nodes[id.0]);
        let (root, layer) = (take(NodeId::ROOT), Layer(self.layers));
        self.layers += 1;
        self.join(NodeId::ROOT, root.description);
        self.note_origin(NodeId::ROOT, layer);
        let mut open = vec![(NodeId::ROOT, root.children.into_iter(), 0)];
        let mut path = Vec::new();
        while let Some((directory, siblings, path_len)) = open.last_mut() {
            let Some((name, id)) = siblings.next() else {
                open.pop();
                continue;
            };
            let Node {
                description,
                children,
            } = take(id);
            path.truncate(*path_len);
            push_name(&mut path, &name);
            let earlier = self.tree.node(*directory).children.get(&name);
            let earlier = earlier.map(|&id| (id, self.tree.node(id).description.is_dir()));
            match (earlier, description.is_dir()) {
                (Some((_, true)), false) => on_displaced(&path, Displaced::Directory),
                (Some((_, false)), true) => on_displaced(&path, Displaced::NonDirectory),
                _ => {}
            }
            let id = match earlier {
                Some((id, true)) if description.is_dir() => self.join(id, description),
                _ => {
                    self.distinct_entries += 1;
                    self.tree.put_child(*directory, &name, description)
                }
            };
            self.note_origin(id, layer);
            if !children.is_empty() {
                open.push((id, children.into_iter(), path.len()));
            }
        }
    }

    fn join(&mut self, directory: NodeId, later: Description) -> NodeId {
        if later.body != (Body::Directory { implied: true }) {
            self.tree.nodes[directory.0].description = later;
        }
        directory
    }

    fn note_origin(&mut self, id: NodeId, layer: Layer) {
        self.origins.resize(self.tree.nodes.len(), layer);
        self.origins[id.0] = layer;
    }

    /// The entries that are left, in the order of a walk and with the root first.
    fn ids(&self) -> impl Iterator<Item = NodeId> {
        let mut open = vec![NodeId::ROOT];
        std::iter::from_fn(move || {
            let id = open.pop()?;
            open.extend(self.tree.node(id).children.values().rev());
            Some(id)
        })
    }

    /// Numbers the link groups afresh. Entries stay links to one another only within a layer, and
    /// one whose other names are all gone is no link any more.
    pub fn separate_link_groups(&mut self) {
        let file_of = |id: NodeId| {
            let identity = self.tree.node(id).description.identity()?;
            Some((id, (self.origins[id.0], identity)))
        };
        let links: Vec<_> = self.ids().filter_map(file_of).collect();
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

    /// For each layer, what the files that are left use of its blocks.
    pub fn coverages(&self) -> Vec<Coverage> {
        let mut coverages: Vec<_> = (0..self.layers).map(|_| Coverage::default()).collect();
        let mut long_files = HashSet::new();
        for id in self.ids() {
            let Some(contents) = self.tree.node(id).description.contents() else {
                continue;
            };
            let (layer, extents) = (self.origins[id.0], &contents.extents);
            if !is_long(extents) || long_files.insert((layer, extents)) {
                let slices = extents.iter().flat_map(|extent| extent.distinct_slices());
                slices.for_each(|slice| coverages[layer.0].add(slice));
            }
        }
        coverages
    }

    /// Hands over each entry that is left with its path, in the order of a walk.
    pub fn drain<E>(
        mut self,
        mut visit: impl FnMut(&[u8], Layer, Description) -> Result<(), E>,
    ) -> Result<(), E> {
        let root = (Box::default(), NodeId::ROOT, 0);
        let mut open = Vec::from_iter((self.layers > 0).then_some(root));
        let mut path = Vec::new();
        while let Some((name, id, path_len)) = open.pop() {
            path.truncate(path_len);
            push_name(&mut path, &name);
            let node = std::mem::take(&mut self.tree.nodes[id.0]);
            visit(&path, self.origins[id.0], node.description)?;
            let children = node.children.into_iter().rev();
            open.extend(children.map(|(name, id)| (name, id, path.len())));
        }
        Ok(())
    }
}
