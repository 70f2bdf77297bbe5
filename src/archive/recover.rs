//! Opening a damaged archive through an index rebuilt from whatever survives.

use std::collections::HashMap;
use std::fs::File;
use std::sync::Arc;

use super::check::{DataCheck, Findings};
use super::index::{Index, RebuiltIndex};
use super::numbering::Numbering;
use super::open::{Start, find_commit, missing_head, read_start};
use super::records::{RecordReader, Site};
use super::replay::Replay;
use super::scan::stop_if_cancelled;
use super::source::{FileSource, Headless, Source};
use super::survey::Survey;
use super::tree::{NodeId, Tree};
use super::{Archive, BlockNumber, Damage, EntryId, Error, OpenOptions, Part, Result, parallel};
use crate::format::description::Description;
use crate::format::extent::{Extent, ExtentList};
use crate::format::footer::BlockRow;
use crate::format::page::{Page, Row};
use crate::format::record::{Kind, RECORD_HEADER_LEN, RecordHeader};
use crate::progress::Progress;
use crate::text::escape;

/// What [`Archive::recover`] made of a damaged archive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recovery {
    /// Every entry that could be named. Reading a part that is lost gives [`Error::Damaged`].
    pub archive: Archive,
    /// Every damaged part, in the order in which they lie in the archive.
    pub damage: Vec<Damage>,
    /// The paths of the files that cannot be read whole.
    pub damaged_files: Vec<Vec<u8>>,
    /// How many regular files were found, damaged ones included.
    pub files: u64,
}

impl Archive {
    /// Reads a damaged or truncated archive from end to end and opens all that is left of it.
    ///
    /// The file is not changed. A file that was still being written where the archive is cut off
    /// has no known length: it ends with one lost byte.
    pub fn recover(file: File, progress: &Progress) -> Result<Recovery> {
        recover(Arc::new(FileSource::new(file, false)?), progress)
    }

    /// [`recover`](Self::recover) for an archive that is held in memory.
    pub fn recover_bytes(bytes: Vec<u8>, progress: &Progress) -> Result<Recovery> {
        recover(Arc::new(bytes), progress)
    }

    /// [`recover`](Self::recover) for an archive that opened but whose index turns out damaged.
    pub fn recovered(&self, progress: &Progress) -> Result<Recovery> {
        recover(self.0.source.clone(), progress)
    }
}

fn recover(mut source: Arc<dyn Source>, progress: &Progress) -> Result<Recovery> {
    let start = read_start(&*source)?;
    if let missing @ 1.. = missing_head(&*source)? {
        source = Arc::new(Headless {
            missing,
            rest: source,
        });
    }
    let mut findings = Findings::default();
    let is_cut = note_ends(&*source, &mut findings)?;
    let mut survey = Survey::take(&*source, &mut findings, progress)?;
    match start {
        Start::Foreign(_) if !survey.found_any() => return Err(Error::NotAnArchive),
        Start::Foreign(damage) | Start::Damaged(damage) => findings.add(damage),
        Start::Sound => {}
    }
    let tree = Rebuilder {
        source: &*source,
        survey: &survey,
        findings: &mut findings,
        progress,
    }
    .tree()?;
    let numbering = Numbering::new(&tree, |block| Ok(survey.blocks[block.0 as usize]))?;
    let index = Index::Rebuilt(RebuiltIndex {
        pages: numbering.pages().map(Arc::new).collect(),
        blocks: std::mem::take(&mut survey.blocks),
        dictionaries: survey.dictionaries,
        block_size: survey.block_size.unwrap_or_default(),
    });
    drop(tree);
    let archive = Archive::assemble(source, index, Vec::new(), &OpenOptions::new());
    let report = DataCheck::run(
        &archive,
        parallel::default_threads(),
        progress,
        &mut findings,
    )?;
    let mut damage = findings.into_list();
    damage.extend(is_cut);
    Ok(Recovery {
        archive,
        damage,
        damaged_files: report.damaged,
        files: report.files,
    })
}

/// Notes what opening the archive in the ordinary way says, and returns word of a truncation.
fn note_ends(source: &dyn Source, findings: &mut Findings) -> Result<Option<Damage>> {
    match find_commit(source) {
        Ok((_, warnings)) => warnings.into_iter().for_each(|damage| findings.add(damage)),
        Err(Error::NotAnArchive) => {}
        Err(error @ Error::Truncated { length }) => {
            return Ok(Some(Damage::new(Part::Tail, Some(length), error)));
        }
        Err(error) => findings.add(error.into_damage()?),
    }
    Ok(None)
}

struct Rebuilder<'a> {
    source: &'a dyn Source,
    survey: &'a Survey,
    findings: &'a mut Findings,
    progress: &'a Progress,
}

impl Rebuilder<'_> {
    /// The last index that survives whole, changed by the manifests and index pages after it.
    fn tree(mut self) -> Result<Tree> {
        let same_sort =
            |a: &RecordHeader, b: &RecordHeader| (a.kind, a.generation) == (b.kind, b.generation);
        let groups: Vec<_> = self.survey.metadata.chunk_by(same_sort).collect();
        let (mut replay, mut first_group) = (Replay::default(), 0);
        for (number, group) in groups.iter().enumerate().rev() {
            let mut tree = Tree::default();
            if group[0].kind == Kind::INDEX_PAGE && self.overlay(&mut tree, group)? {
                (replay.tree, first_group) = (tree, number + 1);
                break;
            }
        }
        for group in &groups[first_group..] {
            match group[0].kind {
                Kind::MANIFEST => self.replay(&mut replay, group)?,
                _ => drop(self.overlay(&mut replay.tree, group)?),
            }
        }
        Ok(replay.tree)
    }

    /// Applies one generation's manifests.
    fn replay(&mut self, replay: &mut Replay, manifests: &[RecordHeader]) -> Result<()> {
        let (source, blocks) = (self.source, &self.survey.blocks[..]);
        let is_finished = manifests[0].generation <= self.survey.finished_generation;
        let is_update = manifests[0].generation > 1;
        let mut kept = Vec::new();
        let mut admit = |tree: &Tree, path: &[u8], description: &mut Description| {
            mark_unknown_blocks(description, blocks);
            // An update that broke off never took effect, so its half a file must not cost a whole one.
            let keep_earlier = is_update
                && !is_finished
                && !is_all_there(description, blocks, source.len())
                && tree.get(path).is_some();
            if keep_earlier {
                kept.push(format!(
                    "the update that replaced {} is cut off; the earlier version is kept",
                    escape(path)
                ));
            }
            !keep_earlier
        };
        for header in manifests {
            stop_if_cancelled(self.progress)?;
            self.findings
                .note(replay.apply(source, header, &mut admit))?;
        }
        replay.end_unfinished(&mut admit);
        kept.into_iter()
            .for_each(|cause| self.findings.add(Damage::new(Part::Tail, None, cause)));
        replay.tree.check_proportion(0, source.len())
    }

    /// Puts the entries of one generation's index pages into `tree`. Says whether that was all.
    fn overlay(&mut self, tree: &mut Tree, pages: &[RecordHeader]) -> Result<bool> {
        let mut reader = RecordReader::default();
        let mut directories = HashMap::from([(EntryId::ROOT, NodeId::ROOT)]);
        let (mut expected, mut placed) = (None, 0u64);
        for header in pages {
            stop_if_cancelled(self.progress)?;
            let site = Site::of(self.source, header);
            let page = reader.decode(site, header, None).and_then(|raw| {
                Page::decode(raw, u64::MAX >> 1).map_err(|invalid| site.damaged(invalid))
            });
            let Some(page) = self.findings.note(page)? else {
                continue;
            };
            for (id, row) in page.entries().map(EntryId).zip(page.rows) {
                let Row {
                    name,
                    parent,
                    totals,
                    description,
                    ..
                } = row;
                let listed = self.list_extents(description, tree, &mut reader);
                let (Some(description), Some(&directory)) =
                    (self.findings.note(listed)?, directories.get(&parent))
                else {
                    continue;
                };
                let is_dir = description.is_dir();
                let node = if id == EntryId::ROOT {
                    expected = Some(totals.entries);
                    tree.put(b"", description)
                } else {
                    placed += 1;
                    tree.put_child(directory, &name, description)
                };
                directories.extend(is_dir.then_some((id, node)));
            }
            tree.check_proportion(0, self.source.len())?;
        }
        Ok(expected == Some(placed))
    }

    fn list_extents(
        &self,
        mut description: Description,
        tree: &Tree,
        reader: &mut RecordReader,
    ) -> Result<Description> {
        if let Some(contents) = description.contents_mut() {
            for page in std::mem::take(&mut contents.extent_pages) {
                contents
                    .extents
                    .extend(reader.extent_page(self.source, page)?.iter().copied());
                tree.check_proportion(size_of_val(&contents.extents[..]), self.source.len())?;
            }
        }
        mark_unknown_blocks(&mut description, &self.survey.blocks);
        Ok(description)
    }
}

/// Turns the slices in blocks past the last one found into lost extents.
fn mark_unknown_blocks(description: &mut Description, blocks: &[BlockRow]) {
    let Some(contents) = description.contents_mut() else {
        return;
    };
    let mut marked = ExtentList::default();
    for &extent in contents.extents.iter() {
        let known_from = |block: BlockNumber| (blocks.len() as u64).saturating_sub(block.0);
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

/// Whether all of a file's blocks were found, the last one to its end.
fn is_all_there(description: &Description, blocks: &[BlockRow], archive_len: u64) -> bool {
    let is_there = |row: BlockRow| {
        let len = RECORD_HEADER_LEN + u64::from(row.stored_len.get());
        row.offset != 0 && row.offset.get().saturating_add(len) <= archive_len
    };
    description.contents().is_none_or(|contents| {
        contents.extents.iter().all(|extent| {
            !matches!(extent, Extent::Lost(_))
                && extent
                    .distinct_slices()
                    .all(|slice| is_there(blocks[slice.block.0 as usize]))
        })
    })
}
