//! Checking a foreign archive by its format's own checksums.

use crate::archive::{Archive, BlockReader, Entry, Error, Fault, Place, Result, stop_if_cancelled};
use crate::pool;
use crate::progress::Progress;

/// What one thread reads at a time, unless a single file is longer.
const BATCH_BYTES: u64 = 2 << 20;
const BATCH_FILES: usize = 1024;

/// How the files fared. What is wrong with the archive as a whole is in its profile.
#[derive(Default)]
pub struct Checked {
    pub files: u64,
    /// The files that are wrong or cut short, each with the cause.
    pub damaged: Vec<(Vec<u8>, Error)>,
    /// Those that a failed checksum covers together with others.
    pub in_doubt: Vec<Vec<u8>>,
    /// Those that cannot be read for another reason, such as encryption.
    pub unreadable: Vec<(Vec<u8>, Error)>,
}

/// Reads all that opening has not. `progress` counts original bytes.
pub fn verify(archive: &Archive, threads: usize, progress: &Progress) -> Result<Checked> {
    let root = archive.root()?;
    progress.start(root.totals().bytes);
    // Paths are looked up again for the few that fail, since all of them could take gigabytes.
    let entries = archive.walk(&root).map(|item| item.map(|(_, entry)| entry));
    let mut files = entries.collect::<Result<Vec<_>>>()?;
    files.retain(Entry::is_file);
    files.sort_by_cached_key(|file| archive.stored_position(file));
    let mut checked = Checked {
        files: files.len() as u64,
        ..Checked::default()
    };
    let mut files = files.into_iter();
    let batches = std::iter::from_fn(|| {
        let (mut batch, mut bytes) = (Vec::new(), 0_u64);
        while bytes < BATCH_BYTES
            && batch.len() < BATCH_FILES
            && let Some(file) = files.next()
        {
            bytes = bytes.saturating_add(file.size());
            batch.push(file);
        }
        (!batch.is_empty()).then_some(batch)
    });
    let check_all = |reader: &mut BlockReader, batch: Vec<Entry>| {
        let check = |file| (check_file(reader, &file, progress), file);
        batch.into_iter().map(check).collect::<Vec<_>>()
    };
    let threads = archive.reading_threads(threads);
    pool::ordered(
        threads,
        batches,
        || archive.block_reader(),
        check_all,
        |results| {
            for (result, file) in results {
                let path = || archive.path_of(&file);
                match (archive.profile().faults.get(&file.id()), result) {
                    (_, Err(error @ Error::Damaged(_))) => checked.damaged.push((path()?, error)),
                    (_, Err(error @ Error::Unreadable { .. })) => {
                        checked.unreadable.push((path()?, error))
                    }
                    (_, Err(error)) => return Err(error),
                    (Some(Fault::InDoubt), Ok(())) => checked.in_doubt.push(path()?),
                    (_, Ok(())) => {}
                }
            }
            Ok(())
        },
    )?;
    Ok(checked)
}

/// Reads as much of one file as it takes to know that it is not damaged.
pub fn check_file(reader: &mut BlockReader, file: &Entry, progress: &Progress) -> Result<()> {
    let archive = reader.archive().clone();
    if let Some(Fault::Damaged(damage)) = archive.profile().faults.get(&file.id()) {
        return Err(damage.clone().into());
    }
    for piece in archive.pieces(file, 0)? {
        stop_if_cancelled(progress)?;
        let piece = piece?;
        if piece.place == Place::Lost || !archive.profile().was_read_whole {
            reader.piece(&piece)?;
        }
        progress.advance(piece.length);
    }
    Ok(())
}
