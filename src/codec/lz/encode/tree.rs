//! The high levels' match finder: a binary search tree of suffixes for each hash of four bytes.
//!
//! Each position becomes its tree's root, so a descent meets nearer suffixes first, and reports the
//! nearest match of each length. The dictionary has trees of its own, built once and then only
//! searched. Lengths are always measured from the first byte: with vectors that costs nothing, and
//! no result then depends on a tree being in perfect order.

use std::hint::select_unpredictable as select;

use super::text::{Text, hash};
use crate::codec::lz::bytes::scratch;
use crate::codec::lz::simd::{Kernel, prefetch};

pub const MIN_MATCH: usize = 3;
const KEY_LEN: u32 = 4;
const TRIPLE_BITS: u32 = 14;
/// A match of this length is taken without looking for others inside it.
pub const GOOD_LEN: usize = 192;
const DICTIONARY_DEPTH: usize = 32;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub struct Match {
    pub length: u32,
    pub distance: u32,
}

/// Every position's matches, each longer and farther than the one before.
#[derive(Default)]
pub struct Matches {
    all: Vec<Match>,
    ends: Vec<u32>,
}

impl Matches {
    #[inline(always)]
    pub fn at(&self, index: usize) -> &[Match] {
        &self.all[self.ends[index] as usize..self.ends[index + 1] as usize]
    }
}

/// The matches found so far at one position.
struct Found {
    matches: [Match; 256],
    count: usize,
    longest: usize,
}

impl Found {
    #[inline(always)]
    fn offer(&mut self, length: usize, distance: usize) {
        const { assert!(GOOD_LEN < 256) };
        self.matches[self.count % 256] = Match {
            length: length as u32,
            distance: distance as u32,
        };
        self.count += usize::from(length > self.longest);
        self.longest = self.longest.max(length);
    }

    fn new() -> Self {
        Self {
            matches: [Match::default(); 256],
            count: 0,
            longest: MIN_MATCH - 1,
        }
    }
}

/// Nodes are numbered from the start of the bytes that the trees cover.
#[derive(Debug, Default)]
pub struct Trees {
    bits: u32,
    roots: Vec<u32>,
    /// Each node's lesser and greater child.
    children: Vec<u32>,
    /// The latest position of each hash of three bytes.
    triples: Vec<u32>,
}

impl Trees {
    #[inline(always)]
    pub fn of_dictionary(kernel: impl Kernel, text: Text<'_>) -> Self {
        let mut trees = Self::default();
        trees.reset(text.end());
        let mut found = Found::new();
        for index in 0..text.end() {
            trees.insert(kernel, text, index, DICTIONARY_DEPTH, &mut found);
        }
        trees
    }

    fn reset(&mut self, len: usize) {
        self.bits = len.max(1).ilog2().clamp(8, 20);
        scratch(&mut self.roots, 1 << self.bits).fill(NONE);
        scratch(&mut self.children, 2 * len);
    }

    /// Fills `matches` for the block, following at most `depth` nodes in each descent.
    #[inline(always)]
    pub fn find_all(
        &mut self,
        kernel: impl Kernel,
        text: Text<'_>,
        dictionary: Option<&Self>,
        depth: usize,
        matches: &mut Matches,
    ) {
        /// Only the tail of a long match is inserted: its source holds the rest already.
        const INSERTED_TAIL: usize = 64;
        let len = text.block().len();
        self.reset(len);
        scratch(&mut self.triples, 1 << TRIPLE_BITS).fill(NONE);
        matches.all.clear();
        matches.ends.clear();
        matches.ends.push(0);
        let mut found = Found::new();
        let mut covered_end = 0;
        for index in 0..len {
            let position = text.start() + index;
            (found.count, found.longest) = (0, MIN_MATCH - 1);
            if index >= covered_end {
                self.look_ahead(text, text.start(), position);
                if let Some(dictionary) = dictionary {
                    dictionary.look_ahead(text, 0, position);
                }
                self.insert_triple(kernel, text, index, &mut found);
                self.insert(kernel, text, index, depth, &mut found);
                if let Some(dictionary) = dictionary.filter(|_| found.longest < GOOD_LEN) {
                    dictionary.search(kernel, text, position, depth, &mut found);
                }
                if found.longest == GOOD_LEN {
                    let last = &mut found.matches[found.count - 1];
                    let length = text.match_len(
                        kernel,
                        position - last.distance as usize,
                        position,
                        len - index,
                    );
                    (last.length, covered_end) = (length as u32, index + length);
                }
                matches.all.extend_from_slice(&found.matches[..found.count]);
            } else if index + INSERTED_TAIL >= covered_end {
                self.insert(kernel, text, index, depth, &mut found);
            }
            matches.ends.push(matches.all.len() as u32);
        }
    }

    /// Descents are bound by cache misses, so the roots of the next few are asked for early.
    #[inline(always)]
    fn look_ahead(&self, text: Text<'_>, base: usize, position: usize) {
        if position + 4 < text.end() {
            prefetch(&self.roots[hash(text.word(position + 4), KEY_LEN, self.bits)]);
            prefetch_node(
                &self.children,
                text,
                base,
                self.roots[hash(text.word(position + 2), KEY_LEN, self.bits)],
            );
        }
    }

    #[inline(always)]
    fn insert_triple(
        &mut self,
        kernel: impl Kernel,
        text: Text<'_>,
        index: usize,
        found: &mut Found,
    ) {
        let position = text.start() + index;
        let slot = &mut self.triples[hash(text.word(position), MIN_MATCH as u32, TRIPLE_BITS)];
        let node = std::mem::replace(slot, index as u32);
        if node != NONE {
            let source = text.start() + node as usize;
            found.offer(
                text.match_len(
                    kernel,
                    source,
                    position,
                    GOOD_LEN.min(text.end() - position),
                ),
                position - source,
            );
        }
    }

    /// Makes `index` a root, splitting the old tree into its lesser and greater halves on the way down.
    #[inline(always)]
    fn insert(
        &mut self,
        kernel: impl Kernel,
        text: Text<'_>,
        index: usize,
        depth: usize,
        found: &mut Found,
    ) {
        let position = text.start() + index;
        let most = GOOD_LEN.min(text.end() - position);
        let root = &mut self.roots[hash(text.word(position), KEY_LEN, self.bits)];
        let mut node = std::mem::replace(root, index as u32);
        let children = &mut self.children[..];
        let (mut lesser_slot, mut greater_slot) = (2 * index, 2 * index + 1);
        for _ in 0..depth {
            if node == NONE {
                break;
            }
            let (source, first_child) = (text.start() + node as usize, 2 * node as usize);
            let pair = [children[first_child], children[first_child + 1]];
            for child in pair {
                prefetch_node(children, text, text.start(), child);
            }
            let length = text.match_len(kernel, source, position, most);
            found.offer(length, position - source);
            if length == most {
                [children[lesser_slot], children[greater_slot]] = pair;
                return;
            }
            let is_lesser = text.bytes()[source + length] < text.bytes()[position + length];
            children[select(is_lesser, lesser_slot, greater_slot)] = node;
            lesser_slot = select(is_lesser, first_child + 1, lesser_slot);
            greater_slot = select(is_lesser, greater_slot, first_child);
            node = select(is_lesser, pair[1], pair[0]);
        }
        (children[lesser_slot], children[greater_slot]) = (NONE, NONE);
    }

    /// Descends a dictionary's tree.
    #[inline(always)]
    fn search(
        &self,
        kernel: impl Kernel,
        text: Text<'_>,
        position: usize,
        depth: usize,
        found: &mut Found,
    ) {
        let most = GOOD_LEN.min(text.end() - position);
        let mut node = self.roots[hash(text.word(position), KEY_LEN, self.bits)];
        for _ in 0..depth {
            if node == NONE {
                break;
            }
            let source = node as usize;
            let pair = [self.children[2 * source], self.children[2 * source + 1]];
            for child in pair {
                prefetch_node(&self.children, text, 0, child);
            }
            let length = text.match_len(kernel, source, position, most);
            found.offer(length, position - source);
            if length == most {
                break;
            }
            node = select(
                text.bytes()[source + length] < text.bytes()[position + length],
                pair[1],
                pair[0],
            );
        }
    }
}

/// Asks for a node's children and bytes. `base` is where node 0 lies in the text.
#[inline(always)]
fn prefetch_node(children: &[u32], text: Text<'_>, base: usize, node: u32) {
    let node = select(node == NONE, 0, node) as usize;
    prefetch(children.as_ptr().wrapping_add(2 * node));
    prefetch(text.bytes().as_ptr().wrapping_add(base + node));
}
