//! How much of the blocks a set of slices covers, however they overlap.

use crate::archive::catalogue::BlockInfo;
use crate::archive::error::Result;
use crate::format::extent::{BlockNumber, ExtentList, Slice};
use crate::format::footer::Usage;

/// Whether it pays to remember a file, so that each further name of it is not gone through.
pub fn is_long(extents: &ExtentList) -> bool {
    /// Going through this many slices costs about as much as looking a file up.
    const LONG_RUN: u64 = 8;
    extents.iter().any(|it| it.slice_count() > LONG_RUN)
}

/// A slice's share of its block's payload. Rounding both ends the same way makes the shares of
/// slices that follow each other add up exactly.
pub fn share_of(slice: Slice, info: BlockInfo) -> u64 {
    let (stored_len, raw_len) = (u64::from(info.stored_bytes), info.raw_bytes);
    let share_before =
        |offset: u32| stored_len * u64::from(offset.min(raw_len)) / u64::from(raw_len.max(1));
    share_before(slice.end()) - share_before(slice.offset)
}

#[derive(Default)]
pub struct Coverage {
    /// By block: how much is covered from its start on. A new archive needs little else, since its
    /// blocks are mostly met from front to back.
    prefixes: Vec<u32>,
    /// The slices that started after their block's prefix.
    others: Vec<Slice>,
}

impl Coverage {
    /// The slice's block must exist.
    pub fn add(&mut self, slice: Slice) {
        let index = slice.block.0 as usize;
        self.prefixes.resize(self.prefixes.len().max(index + 1), 0);
        let prefix = &mut self.prefixes[index];
        if slice.offset <= *prefix {
            *prefix = slice.end().max(*prefix);
        } else {
            self.others.push(slice);
        }
    }

    /// The longest ranges that are covered, in order.
    pub fn into_ranges(mut self) -> impl Iterator<Item = Slice> {
        self.others.sort_unstable_by_key(|it| (it.block, it.offset));
        let prefix = |(length, block)| Slice {
            block: BlockNumber(block),
            offset: 0,
            length,
        };
        let prefixes = self.prefixes.into_iter().zip(0..).map(prefix);
        let mut prefixes = prefixes.filter(|it| it.length > 0).peekable();
        let mut others = self.others.into_iter().peekable();
        std::iter::from_fn(move || {
            let is_first = |it: &Slice| others.peek().is_none_or(|other| it.block <= other.block);
            let mut range = prefixes.next_if(is_first).or_else(|| others.next())?;
            while let Some(next) =
                others.next_if(|it| it.block == range.block && it.offset <= range.end())
            {
                range.length = range.end().max(next.end()) - range.offset;
            }
            Some(range)
        })
    }

    pub fn total(
        self,
        mut block_info: impl FnMut(BlockNumber) -> Result<BlockInfo>,
    ) -> Result<Usage> {
        let (mut raw_bytes, mut stored_bytes) = (0, 0);
        for range in self.into_ranges() {
            raw_bytes += u64::from(range.length);
            stored_bytes += share_of(range, block_info(range.block)?);
        }
        Ok(Usage {
            used_raw_bytes: raw_bytes.into(),
            used_stored_bytes: stored_bytes.into(),
        })
    }
}
