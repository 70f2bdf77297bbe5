//! The pass over the index that comes before anything is written.

use std::io;

use super::ExtractOptions;
use super::restore::withheld_by_dropping;
use super::returns::{Itinerary, Turn, Turns};
use crate::archive::{Archive, Entry, Error, Part, Result, stop_if_cancelled};
use crate::progress::Progress;
use crate::text;
use crate::transfer::select::Selection;

/// What is known of a job before anything is written.
pub(super) struct Survey {
    /// The sum of the files' lengths.
    pub bytes: u64,
    /// The bits that a new destination must not have, for the folders whose place it takes.
    pub withheld: u32,
    pub itinerary: Itinerary,
}

/// Reads all of the index that the job needs.
pub(super) fn survey(selection: &Selection, options: &ExtractOptions) -> Result<Survey> {
    let archive = selection.archive();
    // The job keeps a little of each name, directory and hard link that it makes.
    archive.check_entry_count()?;
    // Other formats are read as they are stored, and some must check each slice as it is read.
    let mut itinerary = Itinerary::new(!archive.profile().is_foreign());
    let mut turns = Turns::default();
    let (mut withheld, mut latest_dropped) = (0, None);
    for item in selection.walk() {
        let (path, entry) = item?;
        stop_if_cancelled(&options.progress)?;
        let Some(kept) = options.strip(&path) else {
            continue;
        };
        let dropped = &path[..path.len() - kept.len()];
        if latest_dropped.as_deref() != Some(dropped) {
            withheld |= withheld_on_the_way(archive, dropped)?;
            latest_dropped = Some(dropped.to_vec());
        }
        turns.give(&entry);
        if entry.is_file() && options.max_size.is_none_or(|limit| turns.bytes <= limit) {
            visit(
                archive,
                &entry,
                turns.latest,
                &options.progress,
                &mut itinerary,
            )?;
        }
    }
    let total = turns.bytes;
    match options.max_size {
        Some(limit) if total > limit => {
            let (size, exact) = (text::size(total), text::count(total));
            let limit = text::size(limit);
            let message =
                format!("it would unpack to {size} ({exact} bytes), over the limit of {limit}");
            Err(Error::Io(io::Error::new(
                io::ErrorKind::FileTooLarge,
                message,
            )))
        }
        _ => Ok(Survey {
            bytes: total,
            withheld,
            itinerary,
        }),
    }
}

/// What the root and each folder of the path `dropped` withhold from one that takes their place.
fn withheld_on_the_way(archive: &Archive, dropped: &[u8]) -> Result<u32> {
    let mut folder = archive.root()?;
    let mut withheld = withheld_by_dropping(&folder);
    for name in dropped
        .split(|&byte| byte == b'/')
        .filter(|name| !name.is_empty())
    {
        let missing = || Error::NotFound {
            path: dropped.into(),
        };
        folder = archive.child(&folder, name)?.ok_or_else(missing)?;
        withheld |= withheld_by_dropping(&folder);
    }
    Ok(withheld)
}

/// Adds a file whose `turn` it is to the itinerary. Reads the parts of the index that lead to its
/// blocks, but not the blocks.
fn visit(
    archive: &Archive,
    file: &Entry,
    turn: Turn,
    progress: &Progress,
    itinerary: &mut Itinerary,
) -> Result<()> {
    for piece in archive.pieces(file, 0)? {
        stop_if_cancelled(progress)?;
        let piece = piece?;
        let Some(slice) = piece.slice() else {
            continue;
        };
        let is_first = itinerary.is_empty();
        if !itinerary.visit(slice, turn.after(piece.file_offset)) {
            continue;
        }
        let mut checked = archive.block_info(slice.block).map(drop);
        if is_first {
            checked = checked.and_then(|()| archive.dictionary().map(drop));
        }
        // Any other damage costs only the files that it touches, when their turn comes.
        if matches!(&checked, Err(Error::Damaged(damage)) if damage.part == Part::Index) {
            return checked;
        }
    }
    Ok(())
}
