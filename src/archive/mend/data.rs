//! Checking every data block and every digest, and naming the files that suffer.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::Hash as _;

use super::findings::Findings;
use crate::archive::cache::Cache;
use crate::archive::error::{Error, Result, broken_index, stop_if_cancelled};
use crate::archive::read::{Archive, BlockReader, Entry, touches};
use crate::archive::tree::check_proportion;
use crate::format::digest::{Digester, Fingerprint, Hash, hash};
use crate::format::extent::{BlockNumber, Extent, Slice};
use crate::format::page::EntryId;
use crate::pool;
use crate::progress::Progress;
use crate::text::escape;

/// Enough for the hashes of 16 GiB that several files share, in blocks of 64 KiB.
const SHARED_HASHES_BYTES: usize = 40 << 20;

/// How the files fared.
#[derive(Default)]
pub struct FileReport {
    pub files: u64,
    pub damaged: Vec<Vec<u8>>,
}

/// A step in checking the files that have digests.
enum Step {
    Slice {
        slice: Slice,
        file_offset: u64,
        length: u64,
        /// Whether the walk has been past its block before, so that others may use it too.
        is_behind: bool,
        hash: Option<Result<Hash>>,
    },
    EndOfFile(Entry),
}

pub struct DataCheck<'a> {
    archive: &'a Archive,
    threads: usize,
    progress: &'a Progress,
    findings: &'a mut Findings,
    /// By block: whether it has been tried.
    tried: Vec<bool>,
    bad_blocks: BTreeSet<BlockNumber>,
    wrong_digests: HashSet<EntryId>,
    /// For each link to or copy of an earlier file of several slices, that file.
    originals: HashMap<EntryId, EntryId>,
}

impl<'a> DataCheck<'a> {
    pub fn run(
        archive: &'a Archive,
        threads: usize,
        progress: &'a Progress,
        findings: &'a mut Findings,
    ) -> Result<FileReport> {
        let mut check = DataCheck {
            archive: &archive.with_fresh_cache(),
            threads,
            progress,
            findings,
            tried: vec![false; archive.block_count() as usize],
            bad_blocks: BTreeSet::new(),
            wrong_digests: HashSet::new(),
            originals: HashMap::new(),
        };
        progress.start(archive.listed_bytes());
        let root = check.findings.note(archive.root())?;
        if let Some(root) = &root {
            check.digests(root)?;
        }
        check.remaining_blocks()?;
        root.map_or(Ok(FileReport::default()), |root| check.files(&root))
    }

    /// Hashes the files of several slices. That decodes most blocks, which are then not read again.
    fn digests(&mut self, root: &Entry) -> Result<()> {
        let archive = self.archive;
        let (mut first_with, mut originals) = (HashMap::new(), HashMap::new());
        let mut is_original = |file: &Entry| {
            let Some(contents) = fingerprint(archive, file) else {
                return false;
            };
            let first = *first_with.entry(contents).or_insert(file.id());
            originals.extend((first != file.id()).then_some((file.id(), first)));
            first == file.id()
        };
        let mut furthest = None;
        // Errors in the index show again, and are noted, in `files`.
        let steps = archive
            .walk(root)
            .filter_map(|item| item.ok().map(|(_, entry)| entry))
            .filter(|file| is_original(file))
            .flat_map(|file| steps_of(archive, file))
            .map(move |mut step| {
                if let Step::Slice {
                    slice, is_behind, ..
                } = &mut step
                {
                    *is_behind = Some(slice.block) < furthest;
                    furthest = furthest.max(Some(slice.block));
                }
                step
            });
        let shared_hashes = Cache::new(SHARED_HASHES_BYTES);
        let hash_slice = |reader: &mut BlockReader, mut step| {
            if let Step::Slice {
                slice,
                is_behind,
                hash: outcome,
                ..
            } = &mut step
            {
                let mut load = || Ok((hash(reader.slice(*slice)?), size_of::<Hash>()));
                *outcome = Some(match is_behind {
                    true => shared_hashes.get_or_load(*slice, load),
                    false => load().map(|(hash, _)| hash),
                });
            }
            step
        };
        let (mut digester, mut is_whole) = (Digester::default(), true);
        pool::ordered(
            self.threads,
            steps,
            || archive.block_reader(),
            hash_slice,
            |step| {
                match step {
                    Step::Slice {
                        slice,
                        file_offset,
                        length,
                        hash,
                        ..
                    } => match self.note_block(slice.block, hash.transpose())?.flatten() {
                        Some(hash) => digester.push(file_offset, length, hash),
                        None => is_whole = false,
                    },
                    Step::EndOfFile(file) => {
                        let digest = std::mem::take(&mut digester).finish(file.size());
                        if std::mem::replace(&mut is_whole, true)
                            && Some(&digest) != digest_of(&file)
                        {
                            self.wrong_digests.insert(file.id());
                        }
                    }
                }
                Ok::<_, Error>(())
            },
        )?;
        self.originals = originals;
        Ok(())
    }

    fn remaining_blocks(&mut self) -> Result<()> {
        let (archive, tried) = (self.archive, self.tried.clone());
        let blocks = (0..archive.block_count())
            .filter(|&number| !tried[number as usize])
            .map(BlockNumber);
        let decode = |reader: &mut BlockReader, block| (block, reader.block(block).map(drop));
        pool::ordered(
            self.threads,
            blocks,
            || archive.block_reader(),
            decode,
            |(block, result)| self.note_block(block, result).map(drop),
        )
    }

    fn note_block<T>(&mut self, block: BlockNumber, result: Result<T>) -> Result<Option<T>> {
        stop_if_cancelled(self.progress)?;
        if !std::mem::replace(&mut self.tried[block.0 as usize], true) {
            self.progress.advance(self.archive.listed_len(block));
        }
        let value = self.findings.note(result)?;
        if value.is_none() {
            self.bad_blocks.insert(block);
        }
        Ok(value)
    }

    fn files(&mut self, root: &Entry) -> Result<FileReport> {
        let (mut report, mut weight) = (FileReport::default(), 0);
        let mut damaged_ids = HashSet::new();
        for item in self.archive.walk(root) {
            stop_if_cancelled(self.progress)?;
            let Some((path, file)) = self
                .findings
                .note(item)?
                .filter(|(_, entry)| entry.is_file())
            else {
                continue;
            };
            report.files += 1;
            let verdict = match self.originals.get(&file.id()) {
                Some(original) => Ok(!damaged_ids.contains(original)),
                None => self.is_intact(&path, &file),
            };
            if self.findings.note(verdict)? != Some(true) {
                damaged_ids.insert(file.id());
                // The path is held here, and perhaps twice more in a message.
                weight += 3 * path.len() as u64;
                check_proportion(weight, self.archive.source().size())?;
                report.damaged.push(path);
            }
        }
        Ok(report)
    }

    fn is_intact(&self, path: &[u8], file: &Entry) -> Result<bool> {
        let mut slices = 0u64;
        for item in self.archive.extents(file, 0)? {
            let (_, extent) = item?;
            if matches!(extent, Extent::Lost(_)) || touches(extent, &self.bad_blocks) {
                return Ok(false);
            }
            slices = slices.saturating_add(extent.slice_count());
            for slice in extent.distinct_slices() {
                let block_len = match self.archive.block_info(slice.block) {
                    Err(error @ Error::Io(_)) => return Err(error),
                    info => info.map_or(0, |info| info.raw_bytes),
                };
                if u64::from(slice.end()) > u64::from(block_len) {
                    return Err(broken_index(format_args!(
                        "{} reaches past the end of a block",
                        escape(path)
                    )));
                }
            }
        }
        if self.wrong_digests.contains(&file.id()) || (slices > 1 && digest_of(file).is_none()) {
            return Err(broken_index(format_args!(
                "{} does not match its digest",
                escape(path)
            )));
        }
        Ok(true)
    }
}

fn digest_of(entry: &Entry) -> Option<&Hash> {
    entry.description().contents()?.digest.as_deref()
}

/// Equal for files with the same digest and the same extents. `None` if there is no digest to check.
fn fingerprint(archive: &Archive, file: &Entry) -> Option<Hash> {
    let digest = digest_of(file)?;
    let mut fingerprint = Fingerprint::default();
    digest.hash(&mut fingerprint);
    for item in archive.extents(file, 0).ok()? {
        item.ok()?.hash(&mut fingerprint);
    }
    Some(fingerprint.get())
}

fn steps_of(archive: &Archive, file: Entry) -> impl Iterator<Item = Step> + use<> {
    let extents = archive.extents(&file, 0).into_iter().flatten().flatten();
    let slices = extents.flat_map(|(start, extent)| {
        extent
            .distinct_slices()
            .zip(0..)
            .map(move |(slice, index)| {
                let length = match extent {
                    Extent::Repeat { .. } => extent.length(),
                    _ => slice.length.into(),
                };
                Step::Slice {
                    slice,
                    file_offset: start + index * length,
                    length,
                    is_behind: false,
                    hash: None,
                }
            })
    });
    slices.chain([Step::EndOfFile(file)])
}
