//! Compares an archive with a directory or with another archive.
//!
//! One thread merges the two sorted trees; files that agree in all else are read on every core.

mod links;
mod tree;

use std::cmp::Ordering;
use std::io;
use std::iter::Peekable;

use super::directories;
use crate::archive::Entry;
use crate::archive::tree::{Backlog, Holding};
use crate::pool;
use links::ComparedLinks;
pub use tree::Tree;
use tree::{Children, Contents, Node};

const CHUNK_LEN: usize = 256 << 10;
/// Paths handed to a thread at once, unless their files fill [`BATCH_BYTES`] first.
const BATCH_PATHS: usize = 256;
const BATCH_BYTES: u64 = 4 << 20;

/// What is compared beside contents, type, link target and mode.
#[derive(Clone, Copy, Debug)]
pub struct DiffOptions {
    pub times: bool,
    pub threads: usize,
}

/// How a path differs, going from the old tree to the new.
#[derive(Debug)]
pub enum Change {
    Added,
    Deleted,
    /// Holds the first thing found to differ, such as `mode`.
    Modified(&'static str),
    /// It, or what it holds, could not be read on one side.
    Unreadable(io::Error),
}

/// Reports each path that differs, in walk order. The roots' own metadata is not compared.
pub fn diff<E>(
    old: &Tree,
    new: &Tree,
    options: DiffOptions,
    mut on_change: impl FnMut(&[u8], Change) -> Result<(), E>,
) -> Result<(), E> {
    let merge = Merge::new(old, new);
    let Some(archive) = [old, new].iter().find_map(|it| Some(it.root.ordered()?.0)) else {
        return compare(merge, options, |path, change| on_change(&path, change));
    };
    // Going by name would decode the same parts of a stream again and again.
    let backlog = match old.root.ordered() {
        Some(_) => Backlog::new(archive, Pair::read_on_side::<0>),
        None => Backlog::new(archive, Pair::read_on_side::<1>),
    };
    for pairs in backlog.lots(merge) {
        let mut changes = Vec::new();
        compare(pairs.into_iter(), options, |path, change| {
            changes.push((path, change));
            Ok(())
        })?;
        changes.sort_by(|left, right| directories::walk_order(&left.0, &right.0));
        (changes.into_iter()).try_for_each(|(path, change)| on_change(&path, change))?;
    }
    Ok(())
}

/// Reports the pairs that differ, in the order given.
fn compare<E>(
    mut pairs: impl Iterator<Item = Pair>,
    options: DiffOptions,
    mut on_change: impl FnMut(Vec<u8>, Change) -> Result<(), E>,
) -> Result<(), E> {
    let links = ComparedLinks::default();
    let batches = std::iter::from_fn(|| next_batch(&mut pairs));
    let compare_all = |comparer: &mut Comparer, batch: Vec<Pair>| {
        let changed = |pair: Pair| Some((pair.path, comparer.compare(pair.sides, &links)?));
        batch.into_iter().filter_map(changed).collect::<Vec<_>>()
    };
    pool::ordered(
        options.threads,
        batches,
        || Comparer {
            times: options.times,
            buffers: [vec![0; CHUNK_LEN], vec![0; CHUNK_LEN]],
        },
        compare_all,
        |changes| {
            let mut changes = changes.into_iter();
            changes.try_for_each(|(path, change)| on_change(path, change))
        },
    )
}

/// A path with what each tree has there.
struct Pair {
    path: Vec<u8>,
    sides: io::Result<[Option<Node>; 2]>,
}

impl Pair {
    /// Its path, and its entry on the side whose archive has an order.
    fn read_on_side<const SIDE: usize>(&self) -> (&[u8], Option<&Entry>) {
        let node = (self.sides.as_ref().ok()).and_then(|sides| sides[SIDE].as_ref());
        (&self.path, node.and_then(Node::ordered).map(|it| it.1))
    }
}

fn next_batch(pairs: &mut impl Iterator<Item = Pair>) -> Option<Vec<Pair>> {
    let (mut batch, mut bytes) = (Vec::new(), 0_u64);
    while batch.len() < BATCH_PATHS
        && bytes < BATCH_BYTES
        && let Some(pair) = pairs.next()
    {
        if let Ok([Some(old), Some(_)]) = &pair.sides {
            bytes = bytes.saturating_add(old.size);
        }
        batch.push(pair);
    }
    (!batch.is_empty()).then_some(batch)
}

type Remaining = Peekable<<Children as IntoIterator>::IntoIter>;

/// Walks both trees in step. It keeps its own stack, since a tree may be thousands deep.
struct Merge {
    /// The latest path.
    path: Vec<u8>,
    /// The length of each open directory's path, and what is left of its children on either side.
    open: Vec<(usize, [Remaining; 2])>,
    /// What those and the pairs keep of each side's index, if it is an archive.
    holdings: [Option<Holding>; 2],
    failure: Option<Pair>,
}

impl Merge {
    fn new(old: &Tree, new: &Tree) -> Self {
        let mut merge = Self {
            path: Vec::new(),
            open: Vec::new(),
            holdings: [None, None],
            failure: None,
        };
        merge.enter([Some(&old.root), Some(&new.root)]);
        merge
    }

    /// A directory that cannot be listed is not entered on the other side either, so that its
    /// entries there are not passed off as added or deleted.
    fn enter(&mut self, sides: [Option<&Node>; 2]) {
        let (path, depth) = (&self.path, self.open.len());
        let mut list = |side: usize| match sides[side] {
            Some(node) => node.children(path.len(), depth, &mut self.holdings[side]),
            None => Ok(Vec::new()),
        };
        match (list(0), list(1)) {
            (Ok(old), Ok(new)) => {
                let children = [old, new].map(|children| children.into_iter().peekable());
                self.open.push((path.len(), children));
            }
            (Err(error), _) | (_, Err(error)) => {
                let (path, sides) = (path.to_vec(), Err(error));
                self.failure = Some(Pair { path, sides });
            }
        }
    }
}

impl Iterator for Merge {
    type Item = Pair;

    fn next(&mut self) -> Option<Pair> {
        if let Some(failure) = self.failure.take() {
            return Some(failure);
        }
        loop {
            let (parent_len, [old, new]) = self.open.last_mut()?;
            let order = match (old.peek(), new.peek()) {
                (Some((old_name, _)), Some((new_name, _))) => old_name.cmp(new_name),
                (Some(_), None) => Ordering::Less,
                (None, _) => Ordering::Greater,
            };
            let (old_name, old) = old.next_if(|_| order.is_le()).unzip();
            let (new_name, new) = new.next_if(|_| order.is_ge()).unzip();
            let Some(name) = old_name.or(new_name) else {
                self.open.pop();
                continue;
            };
            self.path.truncate(*parent_len);
            directories::push(&mut self.path, &name);
            let sides = old.transpose().and_then(|old| Ok([old, new.transpose()?]));
            if let Ok([old, new]) = &sides {
                self.enter([old.as_ref(), new.as_ref()]);
            }
            let path = self.path.clone();
            return Some(Pair { path, sides });
        }
    }
}

struct Comparer {
    times: bool,
    buffers: [Vec<u8>; 2],
}

impl Comparer {
    fn compare(
        &mut self,
        sides: io::Result<[Option<Node>; 2]>,
        links: &ComparedLinks,
    ) -> Option<Change> {
        match sides {
            Err(error) => Some(Change::Unreadable(error)),
            Ok([None, _]) => Some(Change::Added),
            Ok([_, None]) => Some(Change::Deleted),
            Ok([Some(old), Some(new)]) => match self.first_difference(&old, &new, links) {
                Ok(difference) => difference.map(Change::Modified),
                Err(error) => Some(Change::Unreadable(error)),
            },
        }
    }

    fn first_difference(
        &mut self,
        old: &Node,
        new: &Node,
        links: &ComparedLinks,
    ) -> io::Result<Option<&'static str>> {
        fn both_differ<T: PartialEq>(old: Option<T>, new: Option<T>) -> bool {
            old.zip(new).is_some_and(|(old, new)| old != new)
        }
        let has_sizes = !old.is_generated && !new.is_generated;
        let differences = [
            (old.kind != new.kind, "type"),
            (has_sizes && old.size != new.size, "size"),
            (old.link_target != new.link_target, "link target"),
            (old.device != new.device, "device number"),
            (both_differ(old.mode, new.mode), "mode"),
            (self.times && both_differ(old.mtime, new.mtime), "time"),
        ];
        if let Some(&(_, what)) = differences.iter().find(|(differs, _)| *differs) {
            return Ok(Some(what));
        }
        let open = || io::Result::Ok([old.open()?, new.open()?]);
        let is_same = match has_sizes {
            true => {
                old.size == 0
                    || old.has_slices_of(new)?
                    || links.once([old, new], || self.have_same_bytes(open()?, old.size))?
            }
            false => self.end_alike(open()?)?,
        };
        if !is_same {
            old.check().and_then(|()| new.check())?;
        }
        Ok((!is_same).then_some("contents"))
    }

    /// Whether two files of unknown length give the same bytes when they are read to their ends.
    fn end_alike(&mut self, mut sides: [Contents; 2]) -> io::Result<bool> {
        let mut offset = 0;
        loop {
            let mut lengths = [0; 2];
            for ((side, buffer), filled) in
                sides.iter_mut().zip(&mut self.buffers).zip(&mut lengths)
            {
                while *filled < CHUNK_LEN {
                    match side.read_on(&mut buffer[*filled..], offset + *filled as u64)? {
                        0 => break,
                        count => *filled += count,
                    }
                }
            }
            let is_same = self.buffers[0][..lengths[0]] == self.buffers[1][..lengths[1]];
            if !is_same || lengths[0] < CHUNK_LEN {
                return Ok(is_same);
            }
            offset += CHUNK_LEN as u64;
        }
    }

    /// Passes over the stretches that are holes on both sides.
    fn have_same_bytes(&mut self, [old, new]: [Contents; 2], size: u64) -> io::Result<bool> {
        let [old_bytes, new_bytes] = &mut self.buffers;
        let mut offset = 0;
        while offset < size {
            let mut start = old.next_data(offset)?.min(size);
            if start > offset {
                start = start.min(new.next_data(offset)?);
            }
            let length = (size - start).min(CHUNK_LEN as u64) as usize;
            old.read_exact_at(&mut old_bytes[..length], start)?;
            new.read_exact_at(&mut new_bytes[..length], start)?;
            if old_bytes[..length] != new_bytes[..length] {
                return Ok(false);
            }
            offset = start + length as u64;
        }
        Ok(true)
    }
}
