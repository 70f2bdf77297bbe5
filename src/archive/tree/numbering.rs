//! From a tree to the rows of an index: entry numbers, subtree totals and shares of stored bytes.

use std::collections::HashSet;

use super::coverage::{Coverage, is_long, share_of};
use super::{NodeId, Tree};
use crate::archive::catalogue::BlockInfo;
use crate::archive::error::Result;
use crate::codec::MAX_RAW_LEN;
use crate::format::description::Contents;
use crate::format::extent::{BlockNumber, Extent, ExtentList, Slice};
use crate::format::footer::Usage;
use crate::format::page::{EntryId, Page, Row, Totals};

/// Few enough that a look-up decodes little, and enough to compress well.
const ROWS_PER_PAGE: usize = 256;
const FULL_PAGE_WEIGHT: usize = 256 << 10;

struct Placed<'t> {
    node: NodeId,
    name: &'t [u8],
    /// The position of its directory in the walk.
    parent: usize,
    id: u64,
    first_child: u64,
    totals: Totals,
}

/// A tree with every entry numbered and summed.
pub struct Numbering<'t> {
    tree: &'t Tree,
    /// In the order of a walk.
    placed: Vec<Placed<'t>>,
    /// Each entry's position in the walk, by its number.
    positions: Vec<usize>,
    pub unique_bytes: u64,
    pub hole_bytes: u64,
    pub usage: Usage,
}

impl<'t> Numbering<'t> {
    /// `block_info` gives the sizes of a block that the tree uses.
    pub fn new(
        tree: &'t Tree,
        block_info: impl FnMut(BlockNumber) -> Result<BlockInfo>,
    ) -> Result<Self> {
        let mut placed = place(tree);
        let mut shares = Shares {
            block_info,
            charged_starts: Vec::new(),
            charged_slices: HashSet::new(),
            charged_files: HashSet::new(),
            coverage: Coverage::default(),
            unique_bytes: 0,
            hole_bytes: 0,
        };
        let mut positions = vec![0; placed.len()];
        for (position, entry) in placed.iter_mut().enumerate() {
            positions[entry.id as usize] = position;
            if let Some(contents) = tree.node(entry.node).description.contents() {
                entry.totals.bytes = contents.length;
                entry.totals.stored_bytes = shares.charge(contents)?;
            }
        }
        for position in (1..placed.len()).rev() {
            let Placed {
                parent,
                totals: own,
                ..
            } = placed[position];
            let sum = &mut placed[parent].totals;
            sum.entries += own.entries + 1;
            sum.bytes = sum.bytes.saturating_add(own.bytes);
            sum.stored_bytes = sum.stored_bytes.saturating_add(own.stored_bytes);
        }
        let Shares {
            unique_bytes,
            hole_bytes,
            coverage,
            block_info,
            ..
        } = shares;
        Ok(Self {
            tree,
            placed,
            positions,
            unique_bytes,
            hole_bytes,
            usage: coverage.total(block_info)?,
        })
    }

    pub fn entry_count(&self) -> u64 {
        self.placed.len() as u64
    }

    pub fn totals(&self) -> Totals {
        self.placed[0].totals
    }

    /// The true totals, unless the charged slices give the same.
    pub fn usage_to_record(&self) -> Option<Usage> {
        let charged = Usage {
            used_raw_bytes: self.unique_bytes.into(),
            used_stored_bytes: self.totals().stored_bytes.into(),
        };
        Some(self.usage).filter(|&usage| usage != charged)
    }

    /// The rows in order of number.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        self.positions.iter().map(|&position| {
            let entry = &self.placed[position];
            let node = self.tree.node(entry.node);
            Row {
                name: entry.name.into(),
                parent: EntryId(self.placed[entry.parent].id),
                children: entry.first_child..entry.first_child + node.children.len() as u64,
                totals: entry.totals,
                description: node.description.clone(),
            }
        })
    }

    pub fn pages(&self) -> impl Iterator<Item = Page> {
        let (mut rows, mut first_entry) = (self.rows(), 0);
        std::iter::from_fn(move || {
            let (mut page, mut weight) = (
                Page {
                    first_entry,
                    rows: Vec::new(),
                },
                0,
            );
            while page.rows.len() < ROWS_PER_PAGE
                && weight < FULL_PAGE_WEIGHT
                && let Some(row) = rows.next()
            {
                weight += row.weight();
                page.rows.push(row);
            }
            first_entry = page.entries().end;
            Some(page).filter(|page| !page.rows.is_empty())
        })
    }
}

/// Walks the tree, giving each directory's children the next free numbers as it is reached.
fn place(tree: &Tree) -> Vec<Placed<'_>> {
    let unsummed = |node, name, parent, id| Placed {
        node,
        name,
        parent,
        id,
        first_child: 0,
        totals: Totals::default(),
    };
    let mut placed = vec![unsummed(NodeId::ROOT, &[][..], 0, 0)];
    let (mut open, mut next_id) = (Vec::new(), 1);
    loop {
        let position = placed.len() - 1;
        let children = &tree.node(placed[position].node).children;
        if !children.is_empty() {
            placed[position].first_child = next_id;
            open.push((position, children.iter().zip(next_id..)));
            next_id += children.len() as u64;
        }
        loop {
            let Some((parent, siblings)) = open.last_mut() else {
                return placed;
            };
            if let Some(((name, &node), id)) = siblings.next() {
                placed.push(unsummed(node, name, *parent, id));
                break;
            }
            open.pop();
        }
    }
}

/// Charges each slice's share of its block to the first file that uses it.
struct Shares<'t, F> {
    block_info: F,
    /// By block: whether the slice at its start is charged. Large files need nothing else.
    charged_starts: Vec<bool>,
    /// The other slices, by where they would start if every block were of the largest size.
    charged_slices: HashSet<u64>,
    /// The long files, so that each further name of one is not gone through slice by slice.
    charged_files: HashSet<&'t ExtentList>,
    coverage: Coverage,
    unique_bytes: u64,
    hole_bytes: u64,
}

impl<'t, F: FnMut(BlockNumber) -> Result<BlockInfo>> Shares<'t, F> {
    fn charge(&mut self, contents: &'t Contents) -> Result<u64> {
        let is_charged =
            is_long(&contents.extents) && !self.charged_files.insert(&contents.extents);
        let mut stored_bytes = 0;
        for &extent in contents.extents.iter() {
            if let Extent::Hole(length) = extent {
                self.hole_bytes = self.hole_bytes.saturating_add(length);
            }
            for slice in extent.distinct_slices().take_while(|_| !is_charged) {
                stored_bytes += self.charge_slice(slice)?;
            }
        }
        Ok(stored_bytes)
    }

    fn charge_slice(&mut self, slice: Slice) -> Result<u64> {
        // This comes first, as it bounds the block's number.
        let info = (self.block_info)(slice.block)?;
        self.coverage.add(slice);
        let is_new = if slice.offset == 0 {
            let index = slice.block.0 as usize;
            self.charged_starts
                .resize(self.charged_starts.len().max(index + 1), false);
            !std::mem::replace(&mut self.charged_starts[index], true)
        } else {
            let start = slice.block.0.wrapping_mul(MAX_RAW_LEN as u64) + u64::from(slice.offset);
            self.charged_slices.insert(start)
        };
        if !is_new {
            return Ok(0);
        }
        self.unique_bytes += u64::from(slice.length);
        Ok(share_of(slice, info))
    }
}
