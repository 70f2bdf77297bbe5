//! Where an archive's bytes went: by part, by file type and by file. Only the index is read.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::selection::for_each_file;
use crate::archive::{Archive, Entry, EntryId, Result, Space};
use crate::progress::Progress;

const COSTLIEST_FILES: usize = 100;
/// A longer ending is part of a name, not a type.
const MAX_EXTENSION_LEN: usize = 12;
/// Bounds the memory where names end in serial numbers. Further endings count as none.
const MAX_TYPES: usize = 10_000;

/// The parts of the archive's file, and the bytes that it did not have to store.
#[derive(Clone, Debug)]
pub struct ArchiveCosts {
    /// The size of the archive.
    pub total: u64,
    /// The sum of the files' sizes.
    pub original_bytes: u64,
    /// Original bytes that were already in the archive.
    pub deduplicated_bytes: u64,
    /// Original bytes in the holes of sparse files.
    pub hole_bytes: u64,
    space: Space,
}

impl ArchiveCosts {
    pub fn of(archive: &Archive) -> Result<Self> {
        let space = archive.space()?;
        let original_bytes = archive.root()?.totals().bytes;
        let present = original_bytes.saturating_sub(space.hole_bytes);
        Ok(Self {
            total: space.total,
            original_bytes,
            deduplicated_bytes: present.saturating_sub(space.unique_bytes),
            hole_bytes: space.hole_bytes,
            space,
        })
    }

    /// The parts by name. They add up to `total`.
    pub fn parts(&self) -> [(&'static str, u64); 6] {
        [
            ("data", self.space.data),
            ("block headers", self.space.block_headers),
            ("dictionary", self.space.dictionary),
            ("manifests", self.space.manifests),
            ("index", self.space.index),
            ("dead space", self.space.dead),
        ]
    }
}

/// The cost of some files, with each list in falling order of stored bytes.
#[derive(Clone, Debug, Default)]
pub struct Breakdown {
    pub files: u64,
    /// The sum of the files' sizes.
    pub bytes: u64,
    pub types: Vec<TypeCost>,
    pub costliest: Vec<FileCost>,
}

/// The files whose names end alike.
#[derive(Clone, Debug, Default)]
pub struct TypeCost {
    /// In lower case and without the dot; empty for files that have none.
    pub extension: Vec<u8>,
    pub files: u64,
    pub bytes: u64,
    pub stored_bytes: u64,
}

#[derive(Clone, Debug)]
pub struct FileCost {
    pub path: Vec<u8>,
    pub id: EntryId,
    pub bytes: u64,
    pub stored_bytes: u64,
}

/// Sums up the files among `entries` and below them. Progress counts their bytes.
pub fn breakdown(archive: &Archive, entries: &[Entry], progress: &Progress) -> Result<Breakdown> {
    let sizes = entries.iter().map(|entry| entry.totals().bytes);
    progress.start(sizes.fold(0, u64::saturating_add));
    let mut result = Breakdown::default();
    let mut types = HashMap::<Vec<u8>, TypeCost>::new();
    for_each_file(archive, entries, progress, |path, file| {
        let (bytes, stored_bytes) = (file.size(), file.stored_bytes());
        let mut extension = extension_of(file.name());
        if types.len() >= MAX_TYPES && !types.contains_key(&extension) {
            extension.clear();
        }
        let cost = types.entry(extension).or_default();
        cost.files += 1;
        cost.bytes = cost.bytes.saturating_add(bytes);
        cost.stored_bytes = cost.stored_bytes.saturating_add(stored_bytes);
        result.files += 1;
        result.bytes = result.bytes.saturating_add(bytes);

        let place = result
            .costliest
            .partition_point(|it| it.stored_bytes >= stored_bytes);
        if place < COSTLIEST_FILES {
            result.costliest.truncate(COSTLIEST_FILES - 1);
            let id = file.id();
            result.costliest.insert(
                place,
                FileCost {
                    path,
                    id,
                    bytes,
                    stored_bytes,
                },
            );
        }
        progress.advance(bytes);
        Ok(())
    })?;
    let named = types
        .into_iter()
        .map(|(extension, cost)| TypeCost { extension, ..cost });
    result.types = named.collect();
    result
        .types
        .sort_by_cached_key(|cost| (Reverse(cost.stored_bytes), cost.extension.clone()));
    Ok(result)
}

fn extension_of(name: &[u8]) -> Vec<u8> {
    match name.iter().rposition(|&byte| byte == b'.') {
        Some(dot) if dot > 0 && name.len() - dot - 1 <= MAX_EXTENSION_LEN => {
            name[dot + 1..].to_ascii_lowercase()
        }
        _ => Vec::new(),
    }
}
