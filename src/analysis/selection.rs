//! Which bytes of which blocks an analysis is about.

use std::collections::BTreeMap;
use std::ops::Range;

use super::stop_if_cancelled;
use crate::archive::{Archive, BlockNumber, Entry, Piece, Place, Result};
use crate::format::record::RECORD_HEADER_LEN;
use crate::progress::Progress;

/// A set of stored bytes. Bytes that several files share are in it once.
#[derive(Clone, Debug)]
pub struct Selection(Blocks);

#[derive(Clone, Debug)]
enum Blocks {
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "the program selects by block")
    )]
    Whole(Range<u64>),
    Listed(Vec<(BlockNumber, Vec<Range<u32>>)>),
}

/// The selected part of one block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Portion<'a> {
    pub(super) block: BlockNumber,
    /// Rising ranges that do not touch. They may reach past the end of the block.
    pub(super) ranges: &'a [Range<u32>],
}

impl Portion<'static> {
    pub(super) fn whole(block: BlockNumber) -> Self {
        const EVERYTHING: &Range<u32> = &(0..u32::MAX);
        let ranges = std::slice::from_ref(EVERYTHING);
        Self { block, ranges }
    }
}

impl Portion<'_> {
    /// The selected ranges of a block of `raw_len` bytes.
    pub(super) fn within(self, raw_len: usize) -> impl Iterator<Item = Range<usize>> {
        let cut = move |offset: u32| raw_len.min(offset as usize);
        self.ranges
            .iter()
            .map(move |range| cut(range.start)..cut(range.end))
    }

    /// How many bytes of a block of `raw_len` are selected.
    pub(super) fn len_within(self, raw_len: usize) -> usize {
        self.within(raw_len).map(|range| range.len()).sum()
    }
}

impl Selection {
    /// Every data block.
    #[cfg(feature = "cli")]
    pub fn whole(archive: &Archive) -> Self {
        Self(Blocks::Whole(0..archive.block_count()))
    }

    /// The bytes that files use: [`whole`](Self::whole) without what updates have superseded.
    #[cfg(feature = "cli")]
    pub fn in_use(archive: &Archive, progress: &Progress) -> Result<Self> {
        if archive.space()?.dead == 0 {
            return Ok(Self::whole(archive));
        }
        Self::of(archive, &[archive.root()?], progress)
    }

    /// One block, which must exist.
    #[cfg(feature = "cli")]
    pub fn block(block: BlockNumber) -> Self {
        Self(Blocks::Whole(block.0..block.0 + 1))
    }

    /// The contents of these files, and of all files below these directories.
    pub fn of(archive: &Archive, entries: &[Entry], progress: &Progress) -> Result<Self> {
        let mut blocks = BTreeMap::new();
        for_each_file(archive, entries, progress, |_, file| {
            for piece in archive.pieces(file, 0)? {
                insert_piece(&mut blocks, piece?);
            }
            if archive.profile().is_foreign() {
                // A block that yields nothing still costs bits.
                for (empty, _) in archive
                    .slices_of(file)
                    .filter(|(slice, _)| slice.length == 0)
                {
                    blocks.entry(empty.block).or_default();
                }
            }
            Ok(())
        })?;
        Ok(Self(Blocks::Listed(blocks.into_iter().collect())))
    }

    /// Up to `count` pieces of a file, spread evenly over all of it but its holes.
    #[cfg(feature = "cli")]
    pub fn spread(archive: &Archive, file: &Entry, count: u64) -> Result<Self> {
        let holes = archive.holes(file)?;
        let hole_bytes: u64 = holes.iter().map(|hole| hole.end - hole.start).sum();
        let (mut holes, mut skipped) = (holes.iter().peekable(), 0);
        let mut blocks = BTreeMap::new();
        for number in 0..u128::from(count) {
            let data = u128::from(file.size() - hole_bytes);
            let among_data = (data * (2 * number + 1) / u128::from(2 * count)) as u64;
            while let Some(hole) = holes.next_if(|hole| hole.start <= among_data + skipped) {
                skipped += hole.end - hole.start;
            }
            if let Some(piece) = archive.pieces(file, among_data + skipped)?.next() {
                insert_piece(&mut blocks, piece?);
            }
        }
        Ok(Self(Blocks::Listed(blocks.into_iter().collect())))
    }

    /// The selected bytes of one block.
    #[cfg(feature = "cli")]
    pub fn within(&self, block: BlockNumber) -> Self {
        let portion = self.index_of(block).map(|index| self.portion(index));
        let listed = portion.map(|portion| (block, portion.ranges.to_vec()));
        Self(Blocks::Listed(Vec::from_iter(listed)))
    }

    /// Whether any of the bytes lie in `block`.
    #[cfg(feature = "cli")]
    pub fn has(&self, block: BlockNumber) -> bool {
        self.index_of(block).is_some()
    }

    #[cfg(feature = "cli")]
    fn index_of(&self, block: BlockNumber) -> Option<u64> {
        match &self.0 {
            Blocks::Whole(numbers) => numbers.contains(&block.0).then(|| block.0 - numbers.start),
            Blocks::Listed(list) => Some(list.binary_search_by_key(&block, |it| it.0).ok()? as u64),
        }
    }

    /// How many blocks hold the bytes.
    pub fn len(&self) -> u64 {
        match &self.0 {
            Blocks::Whole(numbers) => numbers.end - numbers.start,
            Blocks::Listed(list) => list.len() as u64,
        }
    }

    #[cfg(feature = "cli")]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The blocks that hold the bytes, rising.
    #[cfg(feature = "cli")]
    pub fn blocks(&self) -> impl Iterator<Item = BlockNumber> + Send {
        self.portions().map(|portion| portion.block)
    }

    pub(super) fn portions(&self) -> impl Iterator<Item = Portion<'_>> + Send {
        (0..self.len()).map(|index| self.portion(index))
    }

    pub(super) fn portion(&self, index: u64) -> Portion<'_> {
        match &self.0 {
            Blocks::Whole(numbers) => Portion::whole(BlockNumber(numbers.start + index)),
            Blocks::Listed(list) => {
                let (block, ranges) = &list[index as usize];
                Portion {
                    block: *block,
                    ranges,
                }
            }
        }
    }

    /// Tells a remote source which blocks are about to be read, so that it fetches them together.
    pub(super) fn prefetch(&self, archive: &Archive) {
        if archive.source().is_remote() && !archive.profile().is_foreign() {
            let infos = self.portions().flat_map(|it| archive.block_info(it.block));
            let records = infos.map(|it| {
                let end = it.archive_offset.saturating_add(it.stored_bytes.into());
                it.archive_offset.saturating_sub(RECORD_HEADER_LEN)..end
            });
            archive.source().prefetch(&Vec::from_iter(records));
        }
    }

    /// How many original bytes are selected.
    pub(super) fn raw_bytes(&self, archive: &Archive) -> Result<u64> {
        let length = |portion: Portion<'_>| {
            let raw_len = archive.block_info(portion.block)?.raw_bytes as usize;
            Ok(portion.len_within(raw_len) as u64)
        };
        self.portions().map(length).sum()
    }
}

fn insert_piece(blocks: &mut BTreeMap<BlockNumber, Vec<Range<u32>>>, piece: Piece) {
    if let Place::Block { block, offset } = piece.place {
        let end = offset.saturating_add(piece.length as u32);
        insert_range(blocks.entry(block).or_default(), offset..end);
    }
}

/// Adds `new` to rising ranges, joining those that it touches.
pub(super) fn insert_range(ranges: &mut Vec<Range<u32>>, new: Range<u32>) {
    let first = ranges.partition_point(|range| range.end < new.start);
    let after = ranges.partition_point(|range| range.start <= new.end);
    let join = |joined: Range<u32>, range: &Range<u32>| {
        joined.start.min(range.start)..joined.end.max(range.end)
    };
    let joined = ranges[first..after].iter().fold(new, join);
    ranges.splice(first..after, [joined]);
}

/// Visits the files among `entries` and below them, with their paths.
pub(super) fn for_each_file(
    archive: &Archive,
    entries: &[Entry],
    progress: &Progress,
    mut visit: impl FnMut(Vec<u8>, &Entry) -> Result<()>,
) -> Result<()> {
    for entry in entries {
        if entry.is_file() {
            visit(archive.path_of(entry)?, entry)?;
        } else if entry.is_dir() {
            for below in archive.walk(entry) {
                stop_if_cancelled(progress)?;
                let (path, below) = below?;
                if below.is_file() {
                    visit(path, &below)?;
                }
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_join_where_they_touch() {
        let mut ranges = Vec::new();
        for range in [20..30, 0..5, 40..50, 5..8, 22..25, 28..40, 60..61] {
            insert_range(&mut ranges, range);
        }
        assert_eq!(ranges, [0..8, 20..50, 60..61]);
    }
}
