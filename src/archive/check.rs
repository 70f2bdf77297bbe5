//! Checking every data block and every digest, and naming the files that suffer.

use std::collections::{BTreeSet, HashSet};

use super::blocks::slice_of;
use super::contents::touches;
use super::index::broken_index;
use super::scan::stop_if_cancelled;
use super::tree::check_proportion;
use super::{Archive, BlockNumber, BlockReader, Damage, Entry, EntryId, Part, Result, parallel};
use crate::format::digest::{Digester, Hash, hash};
use crate::format::extent::{Extent, Slice};
use crate::progress::Progress;
use crate::text::escape;

/// Damage in the order found, with each damaged thing given once.
#[derive(Default)]
pub struct Findings {
    list: Vec<Damage>,
    seen: HashSet<Damage>,
}

impl Findings {
    pub fn add(&mut self, damage: Damage) {
        // One record can fail in two ways for two readers; its place says that it is the same.
        let key = match damage.offset {
            Some(offset) => Damage::new(Part::Other, Some(offset), ""),
            None => damage.clone(),
        };
        if self.seen.insert(key) {
            self.list.push(damage);
        }
    }

    /// Notes the damage that `result` may be, and passes any other error up.
    pub fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) => {
                self.add(error.into_damage()?);
                Ok(None)
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// The damage in the order in which it lies in the archive.
    pub fn into_list(mut self) -> Vec<Damage> {
        self.list
            .sort_by_key(|damage| damage.offset.unwrap_or(u64::MAX));
        self.list
    }
}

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
}

impl<'a> DataCheck<'a> {
    pub fn run(
        archive: &'a Archive,
        threads: usize,
        progress: &'a Progress,
        findings: &'a mut Findings,
    ) -> Result<FileReport> {
        let mut check = Self {
            archive,
            threads,
            progress,
            findings,
            tried: vec![false; archive.block_count() as usize],
            bad_blocks: BTreeSet::new(),
            wrong_digests: HashSet::new(),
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
        // Errors in the index show again, and are noted, in `files`.
        let steps = archive
            .walk(root)
            .filter_map(|item| item.ok().map(|(_, entry)| entry))
            .filter(|entry| digest_of(entry).is_some())
            .flat_map(|file| steps_of(archive, file));
        let hash_slice = |reader: &mut BlockReader, mut step| {
            if let Step::Slice {
                slice,
                hash: outcome,
                ..
            } = &mut step
            {
                let block = reader.block(slice.block);
                *outcome = Some(
                    block
                        .and_then(|raw| slice_of(raw, slice.offset, slice.length.into()))
                        .map(hash),
                );
            }
            step
        };
        let (mut digester, mut is_whole) = (Digester::default(), true);
        parallel::ordered(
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
                Ok(())
            },
        )
    }

    fn remaining_blocks(&mut self) -> Result<()> {
        let (archive, tried) = (self.archive, self.tried.clone());
        let blocks = (0..archive.block_count())
            .filter(|&number| !tried[number as usize])
            .map(BlockNumber);
        let decode = |reader: &mut BlockReader, block| (block, reader.block(block).map(drop));
        parallel::ordered(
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
            let verdict = self.is_intact(&path, &file);
            if self.findings.note(verdict)? != Some(true) {
                // The path is held here, and perhaps twice more in a message.
                weight += 3 * path.len() as u64;
                check_proportion(weight, self.archive.source().len())?;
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
            if extent
                .distinct_slices()
                .any(|slice| u64::from(slice.end()) > self.archive.listed_len(slice.block))
            {
                return Err(broken_index(format_args!(
                    "{} reaches past the end of a block",
                    escape(path)
                )));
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
                    hash: None,
                }
            })
    });
    slices.chain([Step::EndOfFile(file)])
}
