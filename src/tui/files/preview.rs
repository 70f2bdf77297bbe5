//! What the pane beside the listing says of one entry.

use ratatui::layout::Rect;

use super::image;
use super::listing::{Arrangement, Column, Listing};
use crate::analysis::{self, FarRepeats, Selection, Statistics};
use crate::archive::{Archive, BlockNumber, Entry, Result};
use crate::foreign::{Kind, nested};
use crate::progress::Progress;
use crate::tui::editions;
use crate::tui::prices::Prices;
use crate::tui::viewer::Page;

/// A larger file is judged by this much, from all over it, so that moving over it stays cheap.
const JUDGED_BYTES: u64 = 32 << 20;
/// The same for a file on a server.
const FRUGALLY_JUDGED_BYTES: u64 = 128 << 10;

pub enum Preview {
    File(Box<FilePreview>),
    /// The children that take most room.
    Directory(Vec<Entry>),
    Other,
}

pub struct FilePreview {
    /// Missing until the file has been read to its end.
    pub judgement: Option<Result<Judgement>>,
    /// What it is, if it can be entered.
    pub kind: Option<Kind>,
    /// What it shares with another file.
    pub sharing: Option<String>,
    /// Missing until the costs are known.
    pub far_repeats: Option<FarRepeats>,
    /// Its type and size, if it is an image.
    pub image: Option<String>,
    pub page: Page,
}

pub struct Judgement {
    pub blocks: u64,
    pub first_and_last: Option<(BlockNumber, BlockNumber)>,
    pub statistics: Statistics,
    pub is_sampled: bool,
}

impl Preview {
    pub fn of(
        archive: &Archive,
        entry: &Entry,
        room: Rect,
        prices: &Prices,
        is_frugal: bool,
        progress: &Progress,
    ) -> Self {
        if entry.is_file() {
            Self::File(Box::new(FilePreview {
                page: Page::glance(archive, entry, room),
                image: image::describe(archive, entry),
                sharing: prices.exact().and_then(|it| it.sharing(archive, entry)),
                far_repeats: prices.exact().map(|costs| {
                    let mut sum = FarRepeats::default();
                    costs.add_far_repeats(entry, &mut sum);
                    sum
                }),
                kind: nested::kind_of(&mut archive.cached_reader(), entry),
                judgement: editions::is_complete(archive, entry)
                    .then(|| judge(archive, entry, is_frugal, progress)),
            }))
        } else if entry.is_dir() {
            let by_cost = Arrangement::by(Column::Cost);
            let listing = Listing::arrange(archive, entry, &by_cost, prices, progress).ok();
            let child = |index| archive.entry(listing.as_ref()?.id(index)?).ok();
            Self::Directory((0..room.height.into()).map_while(child).collect())
        } else {
            Self::Other
        }
    }
}

fn judge(
    archive: &Archive,
    entry: &Entry,
    is_frugal: bool,
    progress: &Progress,
) -> Result<Judgement> {
    let most_bytes = if is_frugal {
        FRUGALLY_JUDGED_BYTES
    } else {
        JUDGED_BYTES
    };
    let holes = archive
        .holes(entry)?
        .into_iter()
        .map(|it| it.end - it.start);
    let is_sampled = entry.size() - holes.sum::<u64>() > most_bytes;
    let selection = match is_sampled {
        true => {
            let count = (most_bytes / archive.block_size().get() as u64).max(1);
            Selection::spread(archive, entry, count)?
        }
        false => Selection::of(archive, std::slice::from_ref(entry), progress)?,
    };
    Ok(Judgement {
        blocks: selection.len(),
        first_and_last: selection.blocks().next().zip(selection.blocks().last()),
        statistics: analysis::summarise(archive, &selection, 1, progress)?,
        is_sampled,
    })
}
