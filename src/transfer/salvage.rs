//! Copies what survives of a damaged archive into a new one.

use std::io::Write;

use super::problem::{Event, ProblemKind, Reporter, Tally};
use crate::archive::{Archive, Copier, Entry, Error, Place, Result, Writer, limits};
use crate::text;

/// What is added to the name of a file that has lost some of its bytes.
const MARK: &[u8] = b".partial";

/// What [`salvage`] keeps.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SalvageOptions {
    partial: bool,
}

impl SalvageOptions {
    /// Only files that are whole.
    pub fn new() -> Self {
        Self::default()
    }

    /// Also keeps a partly lost file, as `NAME.partial`, with zeros for what is missing.
    pub fn partial(mut self, keep: bool) -> Self {
        self.partial = keep;
        self
    }
}

/// Copies all that can be read of `source`, usually from [`Archive::recover`], to `writer`.
///
/// Each file that is not whole is reported to `on_event`, and [`Tally::errors`] counts them.
/// [`WriteOptions::like`](crate::WriteOptions::like) gives the writer the old archive's level.
pub fn salvage<W: Write>(
    source: &Archive,
    writer: &mut Writer<W>,
    options: &SalvageOptions,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Tally> {
    let mut reporter = Reporter::new(&mut on_event);
    let (mut whole, mut partial) = (Copier::new(source), Copier::new(source));
    partial.fill_lost(true);
    writer.train_from(source)?;
    writer.progress().start(source.root()?.totals().bytes);
    for item in source.walk_to_copy()? {
        let (path, entry) = item?;
        match writer.copy_entry(&path, source, &entry, &mut whole) {
            Ok(()) => reporter.entry(&path, entry.size()),
            Err(Error::Damaged(_)) => {
                let surviving = surviving_bytes(source, &entry);
                let (part, all) = (text::size(surviving), text::size(entry.size()));
                let cause = if surviving == 0 {
                    "lost".to_owned()
                } else if !options.partial {
                    format!("partly lost, and left out; --partial keeps {part} of {all}")
                } else {
                    let marked = marked_path(source, &path, entry.name().len());
                    match writer.copy_entry(&marked, source, &entry, &mut partial) {
                        Ok(()) => {
                            let marked = text::escape(&marked);
                            format!("partly lost; {part} of {all} kept as {marked}")
                        }
                        Err(Error::InvalidEntry { reason, .. }) => {
                            format!(
                                "partly lost, and left out, since it cannot be marked: {reason}"
                            )
                        }
                        Err(error) => return Err(error),
                    }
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

/// Holes count, unless they are all that is left.
fn surviving_bytes(source: &Archive, entry: &Entry) -> u64 {
    let mut reader = source.block_reader();
    let pieces = source
        .pieces(entry, 0)
        .into_iter()
        .flatten()
        .map_while(Result::ok);
    let (mut data, mut holes) = (0, 0u64);
    for piece in pieces.filter(|piece| reader.piece(piece).is_ok()) {
        match piece.place {
            Place::Hole => holes = holes.saturating_add(piece.length),
            _ => data += piece.length,
        }
    }
    if data == 0 {
        0
    } else {
        holes.saturating_add(data)
    }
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
