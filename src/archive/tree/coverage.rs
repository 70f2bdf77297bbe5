//! How much of the blocks a set of slices covers, however they overlap.

use crate::archive::catalogue::BlockInfo;
use crate::archive::error::Result;
use crate::format::extent::{BlockNumber, Slice};
use crate::format::footer::Usage;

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

    pub fn total(
        mut self,
        mut block_info: impl FnMut(BlockNumber) -> Result<BlockInfo>,
    ) -> Result<Usage> {
        self.others.sort_unstable_by_key(|it| (it.block, it.offset));
        let mut others = self.others.into_iter().peekable();
        let (mut raw_bytes, mut stored_bytes) = (0, 0);
        for (length, block) in self.prefixes.into_iter().zip((0..).map(BlockNumber)) {
            let offset = 0;
            let prefix = Some(Slice {
                block,
                offset,
                length,
            })
            .filter(|_| length > 0);
            let rest = std::iter::from_fn(|| others.next_if(|it| it.block == block));
            let mut covered = 0;
            for slice in prefix.into_iter().chain(rest) {
                if slice.end() > covered {
                    let skipped = covered.saturating_sub(slice.offset) as usize;
                    let new = slice.part(skipped..slice.length as usize);
                    raw_bytes += u64::from(new.length);
                    stored_bytes += share_of(new, block_info(block)?);
                    covered = slice.end();
                }
            }
        }
        Ok(Usage {
            used_raw_bytes: raw_bytes.into(),
            used_stored_bytes: stored_bytes.into(),
        })
    }
}
