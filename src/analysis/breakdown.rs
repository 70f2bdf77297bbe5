//! Where an archive's bytes went: by part, by file type and by file.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use super::costs::{Cost, Costs, FarRepeats, StretchId};
use super::selection::for_each_file;
use crate::archive::{Archive, Entry, EntryId, Result};
use crate::progress::Progress;

const COSTLIEST_FILES: usize = 100;
/// A longer ending is part of a name, not a type.
const MAX_EXTENSION_LEN: usize = 12;
/// Bounds the memory where names end in serial numbers. Further endings count as none.
const MAX_TYPES: usize = 10_000;

/// The parts of the archive's file.
#[derive(Clone, Debug)]
pub struct ArchiveCosts {
    /// The size of the archive.
    pub total: u64,
    /// The sum of the files' sizes.
    pub original_bytes: u64,
    parts: Vec<(&'static str, u64)>,
}

impl ArchiveCosts {
    pub fn of(archive: &Archive) -> Result<Self> {
        let parts = if archive.profile().is_foreign() {
            archive.profile().parts.clone()
        } else {
            let space = archive.space()?;
            let mut parts = vec![
                ("data", space.data),
                ("block headers", space.block_headers),
                ("dictionary", space.dictionary),
                ("manifests", space.manifests),
                ("index", space.index),
                ("dead space", space.dead),
            ];
            parts.extend((space.parity > 0).then_some(("parity", space.parity)));
            parts
        };
        Ok(Self {
            total: archive.space()?.total,
            original_bytes: archive.root()?.totals().bytes,
            parts,
        })
    }

    /// The parts by name, which depend on the format. They add up to `total`.
    pub fn parts(&self) -> Vec<(&'static str, u64)> {
        self.parts.clone()
    }
}

/// The cost of some files, with each list in falling order of cost.
#[derive(Clone, Debug, Default)]
pub struct Breakdown {
    pub files: u64,
    pub total: Cost,
    /// The original bytes in holes.
    pub hole_bytes: u64,
    /// The original bytes that a foreign archive lacks, as it does when it is cut short.
    pub missing_bytes: u64,
    pub far_repeats: FarRepeats,
    pub types: Vec<TypeCost>,
    pub costliest: Vec<FileCost>,
}

impl Breakdown {
    /// The original bytes that repeat others of these files, and so are stored once.
    pub fn deduplicated_bytes(&self) -> u64 {
        let present = self.total.size.saturating_sub(self.hole_bytes);
        (present.saturating_sub(self.missing_bytes)).saturating_sub(self.total.raw_bytes)
    }
}

/// The files whose names end alike.
#[derive(Clone, Debug, Default)]
pub struct TypeCost {
    /// In lower case and without the dot; empty for files that have none.
    pub extension: Vec<u8>,
    pub files: u64,
    pub cost: Cost,
    /// The sum of what the index charges them.
    pub stored_bytes: u64,
}

#[derive(Clone, Debug)]
pub struct FileCost {
    pub path: Vec<u8>,
    pub id: EntryId,
    pub cost: Cost,
    /// What it shares with another file, if anything.
    pub sharing: Option<String>,
}

/// Sums up the files among `entries` and below them. Progress counts their bytes.
pub fn breakdown(
    archive: &Archive,
    entries: &[Entry],
    costs: &Costs,
    progress: &Progress,
) -> Result<Breakdown> {
    let sizes = entries.iter().map(|entry| entry.totals().bytes);
    progress.start(sizes.fold(0, u64::saturating_add));
    let (mut result, mut types) = (Breakdown::default(), HashMap::new());
    let mut counted = Counted {
        first_types: vec![None; costs.stretch_count()],
        further_types: HashSet::new(),
    };
    for_each_file(archive, entries, progress, |path, file| {
        let (cost, mut extension) = (costs.get(file), extension_of(file.name()));
        if types.len() >= MAX_TYPES && !types.contains_key(&extension) {
            extension.clear();
        }
        let next = TypeNumber(types.len() as u16);
        let (number, kind) = types
            .entry(extension)
            .or_insert((next, TypeCost::default()));
        (kind.files, result.files) = (kind.files + 1, result.files + 1);
        kind.stored_bytes = kind.stored_bytes.saturating_add(file.stored_bytes());
        for sum in [&mut kind.cost, &mut result.total] {
            sum.size = sum.size.saturating_add(cost.size);
            sum.shared_bytes = sum.shared_bytes.saturating_add(cost.shared_bytes);
        }
        costs.visit(file, |stretch| {
            let (is_new, is_new_to_type) = counted.insert(stretch.id, *number);
            if is_new {
                result.total.add(stretch);
            }
            if is_new_to_type {
                kind.cost.add(stretch);
            }
        });
        costs.add_far_repeats(file, &mut result.far_repeats);
        if cost.raw_bytes < cost.size {
            let earlier_holes = result.hole_bytes;
            let holes = archive.holes(file)?.into_iter().map(|it| it.end - it.start);
            result.hole_bytes = holes.fold(result.hole_bytes, u64::saturating_add);
            if archive.profile().is_foreign() {
                // None of its files repeats its own bytes, so what is left over is not there.
                let holes = result.hole_bytes - earlier_holes;
                let missing = (cost.size - cost.raw_bytes).saturating_sub(holes);
                result.missing_bytes = result.missing_bytes.saturating_add(missing);
            }
        }

        let place = (result.costliest).partition_point(|it| it.cost.bits >= cost.bits);
        if place < COSTLIEST_FILES {
            let (id, sharing) = (file.id(), costs.sharing(archive, file));
            let listed = FileCost {
                path,
                id,
                cost,
                sharing,
            };
            result.costliest.truncate(COSTLIEST_FILES - 1);
            result.costliest.insert(place, listed);
        }
        progress.advance(cost.size);
        Ok(())
    })?;
    let named = types
        .into_iter()
        .map(|(extension, (_, kind))| TypeCost { extension, ..kind });
    result.types = named.collect();
    result
        .types
        .sort_by_cached_key(|kind| (Reverse(kind.cost.bits), kind.extension.clone()));
    Ok(result)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct TypeNumber(u16);

/// The stretches that have been counted, and for which types.
struct Counted {
    first_types: Vec<Option<TypeNumber>>,
    further_types: HashSet<(StretchId, TypeNumber)>,
}

impl Counted {
    /// Says whether the stretch is new, and whether it is new to this type.
    fn insert(&mut self, stretch: StretchId, kind: TypeNumber) -> (bool, bool) {
        match self.first_types[stretch.0] {
            None => {
                self.first_types[stretch.0] = Some(kind);
                (true, true)
            }
            Some(first) => (
                false,
                first != kind && self.further_types.insert((stretch, kind)),
            ),
        }
    }
}

/// The type that a file of this name counts under.
pub fn extension_of(name: &[u8]) -> Vec<u8> {
    match name.iter().rposition(|&byte| byte == b'.') {
        Some(dot) if dot > 0 && name.len() - dot - 1 <= MAX_EXTENSION_LEN => {
            name[dot + 1..].to_ascii_lowercase()
        }
        _ => Vec::new(),
    }
}
