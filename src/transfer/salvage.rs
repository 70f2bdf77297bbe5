//! Copies what survives of a damaged archive into a new one.

use std::io::Write;

use super::problem::{Event, ProblemKind, Reporter, Tally};
use crate::archive::{Archive, Copier, Entry, Error, Place, Result, Writer, limits};
use crate::text;

/// What is added to the name of a file that has lost some of its bytes.
const MARK: &[u8] = b".partial";

/// Which files to keep.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rescue {
    /// Only those that are whole.
    Whole,
    /// Also those that are partly lost, under a marked name and with zeros for what is missing.
    Partial,
}

/// Copies the entries of `source`, an archive from [`Archive::recover`], and reports the lost ones.
pub fn salvage<W: Write>(
    source: &Archive,
    writer: &mut Writer<W>,
    rescue: Rescue,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Tally> {
    let mut reporter = Reporter::new(&mut on_event);
    let (mut whole, mut partial) = (Copier::new(source), Copier::new(source));
    partial.fill_lost(true);
    writer.train_from(source)?;
    let root = source.root()?;
    writer.progress().start(root.totals().bytes);
    for item in std::iter::once(Ok((Vec::new(), root.clone()))).chain(source.walk(&root)) {
        let (path, entry) = item?;
        match writer.copy_entry(&path, source, &entry, &mut whole) {
            Ok(()) => reporter.entry(&path, entry.size()),
            Err(Error::Damaged(_)) => {
                let surviving = surviving_bytes(source, &entry);
                let (part, all) = (text::size(surviving), text::size(entry.size()));
                let cause = if surviving == 0 {
                    "lost".to_owned()
                } else if rescue == Rescue::Whole {
                    format!("partly lost, and left out; --partial keeps {part} of {all}")
                } else {
                    let marked = marked_path(source, &path, entry.name().len());
                    writer.copy_entry(&marked, source, &entry, &mut partial)?;
                    format!(
                        "partly lost; {part} of {all} kept as {}",
                        text::escape(&marked)
                    )
                };
                reporter.problem(&path, ProblemKind::Damaged, cause);
            }
            Err(error @ Error::InvalidEntry { .. }) => {
                reporter.problem(&path, ProblemKind::Unwritable, error);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(reporter.tally)
}

fn surviving_bytes(source: &Archive, entry: &Entry) -> u64 {
    let mut reader = source.block_reader();
    let pieces = source
        .pieces(entry, 0)
        .into_iter()
        .flatten()
        .map_while(Result::ok);
    let data = pieces.filter(|piece| piece.place != Place::Hole);
    data.filter(|piece| reader.piece(piece).is_ok())
        .map(|piece| piece.length)
        .sum()
}

/// `path` with the mark, numbered if the archive has such a name already.
fn marked_path(source: &Archive, path: &[u8], name_len: usize) -> Vec<u8> {
    const ROOM: usize = MARK.len() + 21;
    let excess = (name_len + ROOM).saturating_sub(limits::MAX_NAME_LEN);
    let stem = &path[..path.len() - excess];
    let mut marked = [stem, MARK].concat();
    for number in 2u64.. {
        if source.lookup(&marked).is_err() {
            break;
        }
        marked = [stem, format!(".{number}").as_bytes(), MARK].concat();
    }
    marked
}
