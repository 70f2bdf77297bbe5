//! What the pane beside the listing says of one entry.

use ratatui::layout::Rect;

use super::listing::{Arrangement, Column, Listing};
use crate::analysis::{self, Selection, Statistics};
use crate::archive::{self, Archive, BlockNumber, Entry, Result};
use crate::progress::Progress;
use crate::tui::viewer::Page;

/// A larger file is judged by one block from its middle, so that moving over it stays cheap.
const WHOLLY_JUDGED_BYTES: u64 = 8 << 20;

pub enum Preview {
    File(Box<Result<Judgement>>, Box<Page>),
    /// The children that take most room.
    Directory(Vec<Entry>),
    Other,
}

pub struct Judgement {
    pub blocks: u64,
    pub first_and_last: Option<(BlockNumber, BlockNumber)>,
    pub statistics: Statistics,
    pub is_sampled: bool,
}

impl Preview {
    pub fn of(archive: &Archive, entry: &Entry, room: Rect, progress: &Progress) -> Self {
        if entry.is_file() {
            let page = Page::glance(archive, entry, room);
            Self::File(Box::new(judge(archive, entry, progress)), Box::new(page))
        } else if entry.is_dir() {
            let by_cost = Arrangement::by(Column::Stored);
            let listing = Listing::arrange(archive, entry, &by_cost, progress).ok();
            let child = |index| archive.entry(listing.as_ref()?.id(index)?).ok();
            Self::Directory((0..room.height.into()).map_while(child).collect())
        } else {
            Self::Other
        }
    }
}

fn judge(archive: &Archive, entry: &Entry, progress: &Progress) -> Result<Judgement> {
    let is_sampled = entry.size() > WHOLLY_JUDGED_BYTES;
    let selection = match is_sampled
        .then(|| middle_block(archive, entry))
        .transpose()?
    {
        Some(Some(block)) => Selection::block(block),
        _ => Selection::of(archive, std::slice::from_ref(entry), progress)?,
    };
    Ok(Judgement {
        blocks: selection.len(),
        first_and_last: selection.blocks().next().zip(selection.blocks().last()),
        statistics: analysis::summarise(archive, &selection, 1, progress)?,
        is_sampled,
    })
}

/// The first block from the middle on, or from the start if the second half is a hole.
fn middle_block(archive: &Archive, entry: &Entry) -> Result<Option<BlockNumber>> {
    let second_half = archive.pieces(entry, entry.size() / 2)?;
    for piece in second_half.chain(archive.pieces(entry, 0)?) {
        if let archive::Place::Block { block, .. } = piece?.place {
            return Ok(Some(block));
        }
    }
    Ok(None)
}
