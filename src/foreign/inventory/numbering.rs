//! Numbers the entries as a `.zva`'s index does, and sums up each directory.

use std::ops::Range;

use super::Inode;
use super::names::{NodeId, Nodes};
use crate::archive::Totals;
use crate::foreign::table::Stream;

pub struct Numbered {
    pub node: NodeId,
    pub parent: u32,
    pub children: Range<u32>,
    pub totals: Totals,
}

/// The entries by number. Each directory's children get the next free numbers, in order of name,
/// when a walk reaches it. Of a hard link's names, the first in that walk has its stored bytes.
pub fn number(nodes: &Nodes, inodes: &[Inode], streams: &[Stream]) -> Vec<Numbered> {
    let (starts, mut by_parent) = group_by_parent(nodes);
    let unsummed = |node, parent| Numbered {
        node,
        parent,
        children: 0..0,
        totals: Totals::default(),
    };
    let mut numbered = Vec::with_capacity(nodes.list.len());
    numbered.push(unsummed(NodeId::ROOT, 0));
    let mut is_charged = vec![false; inodes.len()];
    let mut open = Vec::from_iter(std::iter::once(0..1));
    while let Some(siblings) = open.last_mut() {
        let Some(id) = siblings.next() else {
            open.pop();
            continue;
        };
        let (first_free, entry) = (numbered.len() as u32, &mut numbered[id as usize]);
        let (node, inode) = (
            entry.node.0 as usize,
            nodes.get(entry.node).inode.0 as usize,
        );
        if let Some(place) = inodes[inode].place() {
            entry.totals.bytes = place.size;
            if !std::mem::replace(&mut is_charged[inode], true) {
                entry.totals.stored_bytes = streams[place.stream.0].share_of(place.raw());
            }
        }
        let children = &mut by_parent[starts[node] as usize..starts[node + 1] as usize];
        if !children.is_empty() {
            children.sort_unstable_by_key(|&child| nodes.name(child));
            entry.children = first_free..first_free + children.len() as u32;
            open.push(entry.children.clone());
            numbered.extend(children.iter().map(|&child| unsummed(child, id)));
        }
    }
    for id in (1..numbered.len()).rev() {
        let Numbered { parent, totals, .. } = numbered[id];
        let sum = &mut numbered[parent as usize].totals;
        sum.entries += totals.entries + 1;
        sum.bytes = sum.bytes.saturating_add(totals.bytes);
        sum.stored_bytes = sum.stored_bytes.saturating_add(totals.stored_bytes);
    }
    numbered
}

/// Where each node's children start in the second list, and after the last where they end.
fn group_by_parent(nodes: &Nodes) -> (Vec<u32>, Vec<NodeId>) {
    let with_parents = || {
        (0..)
            .map(NodeId)
            .zip(&nodes.list)
            .filter_map(|(id, node)| Some((id, node.parent?)))
    };
    let mut starts = vec![0_u32; nodes.list.len() + 2];
    for (_, parent) in with_parents() {
        starts[parent.0 as usize + 2] += 1;
    }
    for index in 1..starts.len() {
        starts[index] += starts[index - 1];
    }
    // Filling a group moves its start, one place further on, up to the start of the next.
    let mut grouped = vec![NodeId::ROOT; nodes.list.len()];
    for (id, parent) in with_parents() {
        let free = &mut starts[parent.0 as usize + 1];
        grouped[*free as usize] = id;
        *free += 1;
    }
    (starts, grouped)
}
