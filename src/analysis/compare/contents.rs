//! The bytes to be packed anew, listed in the order that a writer would get them.

use std::collections::{HashMap, HashSet};

use crate::analysis::{Selection, ratio, stop_if_cancelled};
use crate::archive::{Archive, BlockNumber, Entry, Place, Result};
use crate::format::extent::Slice;
use crate::progress::Progress;

/// Of a selection too large to list, stretches of about this length are taken.
const STRETCH_BYTES: u64 = 16 << 20;
/// Duplicates can make a short archive stand for any amount, so the list ends here.
const MOST_STEPS: usize = 4 << 20;
const MOST_LISTED_BYTES: u64 = 32 << 30;

/// What a selection was made from.
#[derive(Clone, Copy, Debug)]
pub enum Scope<'a> {
    /// Every file. Sizes are then those of whole archives.
    Archive,
    /// These files and directories.
    Entries(&'a [Entry]),
    /// Blocks, whichever files they belong to.
    Blocks,
}

/// A place in [`Contents::slices`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SliceId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Bytes(SliceId),
    /// The end of a file, or a hole. No piece reaches across it.
    Break,
}

#[derive(Default)]
pub(super) struct Contents {
    /// Each distinct slice once.
    pub slices: Vec<Slice>,
    pub steps: Vec<Step>,
    /// The selection's original bytes, and its blocks' payloads shared out by length.
    pub raw_bytes: u64,
    pub stored_bytes: f64,
}

impl Contents {
    /// Lists the selection, or evenly spread stretches if it has more than `most_bytes`.
    pub fn list(
        archive: &Archive,
        selection: &Selection,
        scope: Scope<'_>,
        most_bytes: u64,
        progress: &Progress,
    ) -> Result<Self> {
        let raw_bytes = selection.raw_bytes(archive)?;
        let mut lister = Lister {
            archive,
            contents: Self {
                raw_bytes,
                ..Self::default()
            },
            ids: HashMap::new(),
            listed_bytes: 0,
            kept: HashSet::new(),
        };
        let stride = raw_bytes.div_ceil(most_bytes.max(1)).max(1);
        let (stretch_bytes, mut position) = (STRETCH_BYTES.min(most_bytes / 16).max(1), 0);
        for portion in selection.portions() {
            let (block, info) = (portion.block, archive.block_info(portion.block)?);
            let len = portion.len_within(info.raw_bytes as usize) as u64;
            lister.contents.stored_bytes +=
                f64::from(info.stored_bytes) * ratio(len, info.raw_bytes.into());
            if (position / stretch_bytes).is_multiple_of(stride) {
                lister.kept.insert(block);
            }
            position += len;
            if let Scope::Blocks = scope {
                for range in portion.within(info.raw_bytes as usize) {
                    lister.add(block, range.start as u32, range.len() as u32);
                }
            }
        }
        match scope {
            Scope::Archive => lister.add_files(&[archive.root()?], progress)?,
            Scope::Entries(entries) => lister.add_files(entries, progress)?,
            Scope::Blocks => lister.end_run(),
        }
        Ok(lister.contents)
    }
}

struct Lister<'a> {
    archive: &'a Archive,
    contents: Contents,
    ids: HashMap<(BlockNumber, u32, u32), SliceId>,
    listed_bytes: u64,
    kept: HashSet<BlockNumber>,
}

impl Lister<'_> {
    fn add_files(&mut self, entries: &[Entry], progress: &Progress) -> Result<()> {
        let (archive, mut linked) = (self.archive, HashSet::new());
        for top in entries {
            let below = top.is_dir().then(|| archive.walk(top)).into_iter();
            let below = below.flatten().map(|item| item.map(|(_, entry)| entry));
            for entry in std::iter::once(Ok(top.clone())).chain(below) {
                stop_if_cancelled(progress)?;
                let entry = entry?;
                if entry.is_file() && entry.identity().is_none_or(|file| linked.insert(file)) {
                    self.add_file(&entry)?;
                }
            }
        }
        Ok(())
    }

    fn add_file(&mut self, file: &Entry) -> Result<()> {
        for piece in self.archive.pieces(file, 0)? {
            if self.contents.steps.len() >= MOST_STEPS || self.listed_bytes >= MOST_LISTED_BYTES {
                break;
            }
            let piece = piece?;
            match piece.place {
                Place::Block { block, offset } => self.add(block, offset, piece.length as u32),
                _ => self.end_run(),
            }
        }
        self.end_run();
        Ok(())
    }

    fn add(&mut self, block: BlockNumber, offset: u32, length: u32) {
        if length == 0 || !self.kept.contains(&block) {
            return self.end_run();
        }
        self.listed_bytes += u64::from(length);
        let slices = &mut self.contents.slices;
        let id = *self.ids.entry((block, offset, length)).or_insert_with(|| {
            slices.push(Slice {
                block,
                offset,
                length,
            });
            SliceId(slices.len() as u32 - 1)
        });
        self.contents.steps.push(Step::Bytes(id));
    }

    fn end_run(&mut self) {
        if let Some(Step::Bytes(_)) = self.contents.steps.last() {
            self.contents.steps.push(Step::Break);
        }
    }
}
