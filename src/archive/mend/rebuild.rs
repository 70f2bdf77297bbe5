//! The tree of a damaged archive, from the index pages and manifests that survive.

use std::collections::{BTreeMap, HashMap};

use super::findings::Findings;
use super::replay::Replay;
use crate::archive::catalogue::Scratch;
use crate::archive::error::{Damage, Part, Result, stop_if_cancelled};
use crate::archive::read::{Archive, BlockReader};
use crate::archive::tree::{NodeId, Tree};
use crate::archive::zva::{Reach, Site};
use crate::format::description::Description;
use crate::format::extent::{BlockNumber, Extent, ExtentList};
use crate::format::page::{EntryId, Page};
use crate::format::record::{Kind, RecordHeader};
use crate::progress::Progress;
use crate::text::{counted, escape};

/// The last index in force that survives whole, changed by the `metadata` records after it.
///
/// `data` holds the blocks that were found. Later generations add what they can. They never put
/// part of a file in the place of a whole one, and take nothing away unless they were committed.
pub fn rebuild(
    data: &Archive,
    metadata: &[RecordHeader],
    reach: Reach,
    findings: &mut Findings,
    progress: &Progress,
) -> Result<Tree> {
    let mut rebuilder = Rebuilder {
        data,
        // A first generation has nothing to take away.
        last_in_force: reach.in_force.max(1),
        last_committed: reach.committed,
        guard: Guard::new(data),
        findings,
        progress,
    };
    let mut tree = rebuilder.tree(metadata)?;
    let kept = rebuilder.guard.into_notes();
    kept.for_each(|cause| findings.add(Damage::new(Part::Tail, None, cause)));
    tree.separate_link_groups();
    Ok(tree)
}

struct Rebuilder<'a> {
    data: &'a Archive,
    last_in_force: u32,
    last_committed: u32,
    guard: Guard,
    findings: &'a mut Findings,
    progress: &'a Progress,
}

impl Rebuilder<'_> {
    fn tree(&mut self, metadata: &[RecordHeader]) -> Result<Tree> {
        let same_sort =
            |a: &RecordHeader, b: &RecordHeader| (a.kind, a.generation) == (b.kind, b.generation);
        let groups: Vec<_> = metadata.chunk_by(same_sort).collect();
        let (mut replay, mut first_group) = (Replay::default(), 0);
        for (number, group) in groups.iter().enumerate().rev() {
            let mut tree = Tree::default();
            if group[0].kind == Kind::INDEX_PAGE
                && self.is_in_force(group)
                && self.overlay(&mut tree, group)?
            {
                (replay.tree, first_group) = (tree, number + 1);
                break;
            }
        }
        for group in &groups[first_group..] {
            self.guard.is_committed = group[0].generation <= self.last_committed;
            match group[0].kind {
                Kind::MANIFEST => self.replay(&mut replay, group)?,
                _ => drop(self.overlay(&mut replay.tree, group)?),
            }
        }
        Ok(replay.tree)
    }

    fn is_in_force(&self, group: &[RecordHeader]) -> bool {
        group[0].generation <= self.last_in_force
    }

    /// Applies one generation's manifests.
    fn replay(&mut self, replay: &mut Replay, manifests: &[RecordHeader]) -> Result<()> {
        let (source, block_count) = (&**self.data.source(), self.data.block_count());
        let is_in_force = self.is_in_force(manifests);
        let guard = &mut self.guard;
        let mut admit = |tree: &Tree, path: &[u8], mut new: Option<&mut Description>| {
            if let Some(description) = &mut new {
                mark_unknown_blocks(description, block_count);
            }
            is_in_force || guard.admits(tree, path, new.as_deref())
        };
        for header in manifests {
            stop_if_cancelled(self.progress)?;
            self.findings
                .note(replay.apply(source, header, &mut admit))?;
        }
        replay.end_unfinished(&mut admit);
        replay.tree.check_proportion(0, source.size())
    }

    /// Puts the entries of one generation's index pages into `tree`. Says whether that was all.
    fn overlay(&mut self, tree: &mut Tree, pages: &[RecordHeader]) -> Result<bool> {
        let (source, is_in_force) = (&**self.data.source(), self.is_in_force(pages));
        let mut scratch = Scratch::default();
        let mut directories = HashMap::from([(EntryId::ROOT, NodeId::ROOT)]);
        let (mut expected, mut placed) = (None, 0u64);
        for header in pages {
            stop_if_cancelled(self.progress)?;
            let site = Site::of(source, header);
            let page = site.decode(header, &mut scratch).and_then(|raw| {
                Page::decode(raw, u64::MAX >> 1).map_err(|invalid| site.damaged(invalid))
            });
            let Some(page) = self.findings.note(page)? else {
                continue;
            };
            for (id, row) in page.entries().map(EntryId).zip(page.rows) {
                let listed = self.list_extents(row.description, tree, &mut scratch);
                let (Some(description), Some(&directory)) =
                    (self.findings.note(listed)?, directories.get(&row.parent))
                else {
                    continue;
                };
                let is_dir = description.is_dir();
                let earlier = tree.child(directory, &row.name);
                let node = if id == EntryId::ROOT {
                    expected = Some(row.totals.entries);
                    tree.put(b"", description)
                } else if is_in_force || self.guard.may_replace(earlier, &description) {
                    placed += 1;
                    tree.put_child(directory, &row.name, description)
                } else {
                    continue;
                };
                directories.extend(is_dir.then_some((id, node)));
            }
            tree.check_proportion(0, source.size())?;
        }
        Ok(expected == Some(placed))
    }

    fn list_extents(
        &self,
        mut description: Description,
        tree: &Tree,
        scratch: &mut Scratch,
    ) -> Result<Description> {
        let source = &**self.data.source();
        if let Some(contents) = description.contents_mut() {
            for page in std::mem::take(&mut contents.extent_pages) {
                contents
                    .extents
                    .extend(Site::extent_page(source, page, scratch)?.iter().copied());
                tree.check_proportion(size_of_val(&contents.extents[..]), source.size())?;
            }
        }
        mark_unknown_blocks(&mut description, self.data.block_count());
        Ok(description)
    }
}

/// Keeps an update that readers are not given from costing anything that they are.
struct Guard {
    /// Whether the update at hand is known to have finished, so that its removals stand.
    is_committed: bool,
    reader: BlockReader,
    decodes: HashMap<BlockNumber, bool>,
    /// The entries that the update would have replaced with something less.
    not_replaced: Vec<Vec<u8>>,
    /// The first path that an update removes and how many there are, by whether it was committed.
    removals: BTreeMap<bool, (Vec<u8>, u64)>,
}

impl Guard {
    fn new(data: &Archive) -> Self {
        Self {
            is_committed: false,
            reader: data.block_reader(),
            decodes: HashMap::new(),
            not_replaced: Vec::new(),
            removals: BTreeMap::new(),
        }
    }

    /// Whether `new` may be put at `path`, or with `None` whether the path may be removed.
    fn admits(&mut self, tree: &Tree, path: &[u8], new: Option<&Description>) -> bool {
        let Some(new) = new else {
            if tree.find(path).is_some() {
                let removals = self.removals.entry(self.is_committed);
                removals.or_insert_with(|| (path.to_vec(), 0)).1 += 1;
            }
            return self.is_committed;
        };
        let kept = match tree
            .non_directory_above(path)
            .filter(|_| !self.is_committed)
        {
            Some(above) => above,
            None if self.may_replace(tree.get(path), new) => return true,
            None => path,
        };
        if self.not_replaced.last().is_none_or(|last| last != kept) {
            self.not_replaced.push(kept.to_vec());
        }
        false
    }

    /// Only a whole entry takes an earlier one's place, and one of another kind only if committed.
    fn may_replace(&mut self, earlier: Option<&Description>, new: &Description) -> bool {
        earlier.is_none_or(|earlier| {
            let may_displace = self.is_committed || earlier.kind() == new.kind();
            earlier == new || (may_displace && self.is_whole(new))
        })
    }

    fn is_whole(&mut self, description: &Description) -> bool {
        let mut decodes = |block| {
            let known = self.decodes.entry(block);
            *known.or_insert_with(|| self.reader.block(block).is_ok())
        };
        description.contents().is_none_or(|contents| {
            contents.extents.iter().all(|extent| {
                !matches!(extent, Extent::Lost(_))
                    && extent.distinct_slices().all(|slice| decodes(slice.block))
            })
        })
    }

    fn into_notes(self) -> impl Iterator<Item = String> {
        let replaced = self.not_replaced.into_iter().map(|path| {
            let path = escape(&path);
            format!("the update that replaced {path} is unfinished or damaged; the earlier version is kept")
        });
        let removed = self
            .removals
            .into_iter()
            .map(|(is_committed, (first, count))| {
                let others = match count - 1 {
                    0 => String::new(),
                    more => format!(" and {}", counted(more, "other path", "other paths")),
                };
                let first = escape(&first);
                let outcome = match is_committed {
                    true => "had finished, so that removal stands",
                    false => "is unfinished or damaged, so nothing is removed",
                };
                format!("the update that removed {first}{others} {outcome}")
            });
        replaced.chain(removed)
    }
}

/// Turns the slices in blocks past the last one found into lost extents.
fn mark_unknown_blocks(description: &mut Description, block_count: u64) {
    let Some(contents) = description.contents_mut() else {
        return;
    };
    let mut marked = ExtentList::default();
    for &extent in contents.extents.iter() {
        let known_from = |block: BlockNumber| block_count.saturating_sub(block.0);
        let known = match extent {
            Extent::Run { first, count } => Extent::Run {
                first,
                count: count.min(known_from(first.block)),
            },
            Extent::Repeat { slice, .. } if known_from(slice.block) == 0 => Extent::Lost(0),
            _ => extent,
        };
        marked.extend([known, Extent::Lost(extent.length() - known.length())]);
    }
    contents.extents = marked;
}
