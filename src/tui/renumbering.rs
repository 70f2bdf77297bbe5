//! Where the entries and blocks of one edition are in the next.

use std::collections::BTreeSet;

use super::editions::may_grow;
use super::viewer::block_at;
use crate::archive::{Archive, BlockNumber, Entry, EntryId, Place};
use crate::progress::Progress;

pub struct Renumbering {
    pub earlier: Archive,
    pub later: Archive,
    /// By the earlier id.
    ids: Vec<Option<EntryId>>,
}

impl Renumbering {
    /// Goes through both trees, so it is work for a job.
    pub fn between(earlier: Archive, later: Archive) -> Self {
        let mut ids = vec![None; earlier.entry_count() as usize];
        let mut pairs = Vec::from_iter(earlier.root().ok().zip(later.root().ok()));
        while let Some((old, new)) = pairs.pop() {
            if let Some(id) = ids.get_mut(old.id().0 as usize) {
                *id = Some(new.id());
            }
            // Both lists are in the order of their names.
            let mut news = later.children(&new).flatten().peekable();
            for old in earlier.children(&old).flatten() {
                while news.next_if(|new| new.name() < old.name()).is_some() {}
                let new = news.next_if(|new| new.name() == old.name() && new.kind() == old.kind());
                pairs.extend(new.map(|new| (old, new)));
            }
        }
        Self {
            earlier,
            later,
            ids,
        }
    }

    pub fn id(&self, earlier: EntryId) -> Option<EntryId> {
        *self.ids.get(earlier.0 as usize)?
    }

    pub fn entry(&self, earlier: &Entry) -> Option<Entry> {
        self.later.entry(self.id(earlier.id())?).ok()
    }

    /// Whether `block` has the same number and bytes in both, as most have in a growing archive.
    pub fn keeps(&self, block: BlockNumber) -> bool {
        let len_in = |archive: &Archive| Some(archive.block_info(block).ok()?.raw_bytes);
        may_grow(&self.earlier)
            && self.earlier.profile().formats == self.later.profile().formats
            && len_in(&self.earlier) == len_in(&self.later)
    }

    /// The block and the position of the byte that was at `position` in `block`.
    pub fn spot(&self, block: BlockNumber, position: u32) -> Option<(BlockNumber, u32)> {
        if self.keeps(block) {
            return Some((block, position));
        }
        let files = (self.earlier).files_in_blocks(&BTreeSet::from([block]), &Progress::new());
        let mut nearest: Option<(u64, Entry, u64)> = None;
        for (_, file) in files.ok()? {
            for piece in self.earlier.pieces(&file, 0).ok()?.map_while(Result::ok) {
                if let Place::Block { block: its, offset } = piece.place
                    && its == block
                {
                    let last = piece.length.saturating_sub(1);
                    let within = u64::from(position.saturating_sub(offset)).min(last);
                    let miss = (u64::from(offset) + within).abs_diff(position.into());
                    if nearest.as_ref().is_none_or(|(least, ..)| miss < *least) {
                        nearest = Some((miss, file.clone(), piece.file_offset + within));
                    }
                }
            }
        }
        let (_, file, offset) = nearest?;
        block_at(&self.later, &self.entry(&file)?, offset)
    }
}
