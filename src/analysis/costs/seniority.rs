//! Which of the files that share bytes was stored first.
//!
//! The index does not say, and the order of names misleads after an update or with `--long`. But a
//! writer takes one file at a time, and puts its new bytes one after another at the end of the
//! data. So what a file stored is the end of its *claim*: the unbroken run of the data that it goes
//! through in order, up to the furthest byte that it uses. The stored runs lie side by side, and one
//! sweep over the claims finds them.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::ops::Range;

use super::stretches::Point;
use crate::archive::{Archive, BlockNumber, Entry};

#[derive(Clone, Default)]
pub(super) struct Claim {
    run: Range<Point>,
    /// Whether it ends with a block that is not full, as the last file before an update does.
    /// A file that was written in one go would not have left such a block in its middle.
    is_sealed: bool,
}

impl Claim {
    pub fn of(archive: &Archive, file: &Entry) -> Self {
        let mut claim = Self::default();
        for (slice, _) in archive.slices_of(file) {
            let Ok(info) = archive.block_info(slice.block) else {
                continue;
            };
            let ends_block = slice.end() >= info.raw_bytes;
            let start = Point::new(slice.block, slice.offset);
            let end = match ends_block {
                true => Point::new(BlockNumber(slice.block.0 + 1), 0),
                false => Point::new(slice.block, slice.end()),
            };
            if end > claim.run.end {
                if start > claim.run.end {
                    claim.run.start = start;
                }
                claim.run.end = end;
                claim.is_sealed =
                    ends_block && (info.raw_bytes as usize) < archive.block_size().get();
            }
        }
        claim
    }
}

/// A file's place in the order of storing. The lowest came first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Seniority(u32);

/// Ranks claims that are in the order of a walk, which decides what the data leaves open.
/// Files that stored nothing come last.
pub(super) fn rank(claims: &[Claim]) -> Vec<Seniority> {
    let count = claims.len() as u32;
    let run = |file: u32| &claims[file as usize].run;
    let mut by_start = Vec::from_iter(0..count);
    by_start.sort_by_key(|&file| run(file).start);
    let mut by_start = by_start.into_iter().peekable();

    // The claims that cover `reached`, and when each of them ends.
    let (mut open, mut ends) = (BTreeSet::new(), BinaryHeap::new());
    let mut sealed = BTreeSet::new();
    let (mut ranks, mut stored) = (vec![None; claims.len()], 0);
    let mut reached = Point::default();
    loop {
        while let Some(file) = by_start.next_if(|&file| run(file).start <= reached) {
            open.insert(file);
            ends.push(Reverse((run(file).end, file)));
            sealed.extend(
                claims[file as usize]
                    .is_sealed
                    .then_some((run(file).end, file)),
            );
        }
        while let Some(&Reverse((end, file))) = ends.peek().filter(|it| it.0.0 <= reached) {
            ends.pop();
            open.remove(&file);
            sealed.remove(&(end, file));
        }
        if let Some(&first) = open.first() {
            let before = sealed.first().filter(|(end, _)| *end < run(first).end);
            let file = before.map_or(first, |&(_, file)| file);
            ranks[file as usize] = Some(Seniority(stored));
            (stored, reached) = (stored + 1, run(file).end);
        } else if let Some(&next) = by_start.peek() {
            reached = run(next).start;
        } else {
            break;
        }
    }
    let mut later = (stored..).map(Seniority);
    let ranked = ranks.into_iter();
    ranked
        .filter_map(|it| it.or_else(|| later.next()))
        .collect()
}
