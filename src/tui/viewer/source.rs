//! A file in the archive as something to lay out, damaged parts included.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::archive::{Archive, BlockNumber, BlockReader, Entry, Error, Piece, Place, Result};
use crate::tui::editions;
use crate::tui::layout::Source;

/// Stands in for bytes that cannot be read. The page shows them as damaged, never as this.
const FILLER: u8 = b'?';
/// How much is given up on at a time where even the list of a file's pieces cannot be read.
const UNKNOWN_PIECE_LEN: u64 = 64 << 10;

/// A part of the file that cannot be read.
pub struct Fault {
    pub bytes: Range<u64>,
    pub error: Option<Error>,
    /// Whether a later edition will have it.
    pub is_ahead: bool,
}

impl Fault {
    pub fn message(&self) -> String {
        let error = self.error.as_ref();
        error.map_or("this part of the file is lost".to_owned(), Error::to_string)
    }
}

pub struct FileSource<'a> {
    reader: BlockReader,
    entry: &'a Entry,
    /// The stretches met so far, each with its piece unless it is a fault. One page needs only a few.
    loaded: Vec<(Range<u64>, Option<Piece>)>,
    pub blocks: BTreeSet<BlockNumber>,
    pub faults: Vec<Fault>,
}

impl<'a> FileSource<'a> {
    pub fn new(archive: &'a Archive, entry: &'a Entry) -> Self {
        Self {
            reader: archive.cached_reader(),
            entry,
            loaded: Vec::new(),
            blocks: BTreeSet::new(),
            faults: Vec::new(),
        }
    }

    fn load(&mut self, offset: u64) -> (Range<u64>, Option<Piece>) {
        let (is_foreign, mut is_ahead) = (self.reader.archive().profile().is_foreign(), false);
        let (bytes, error) = match piece_at(self.reader.archive(), self.entry, offset) {
            Ok(Some(piece)) => {
                let bytes = piece.file_offset..piece.file_offset + piece.length;
                match (self.reader.piece(&piece), piece.place) {
                    (Err(error), Place::Lost) if is_foreign => {
                        is_ahead = editions::may_grow(self.reader.archive());
                        (bytes, Some(error))
                    }
                    (Err(_), Place::Lost) => (bytes, None),
                    (Err(error), _) => (bytes, Some(error)),
                    (Ok(_), place) => {
                        if let Place::Block { block, .. } = place {
                            self.blocks.insert(block);
                        }
                        return (bytes, Some(piece));
                    }
                }
            }
            other => (
                offset..offset.saturating_add(UNKNOWN_PIECE_LEN),
                other.err(),
            ),
        };
        self.faults.push(Fault {
            bytes: bytes.clone(),
            error,
            is_ahead,
        });
        (bytes, None)
    }
}

/// The piece of a file that holds the byte at `offset`.
pub fn piece_at(archive: &Archive, entry: &Entry, offset: u64) -> Result<Option<Piece>> {
    let piece = archive.pieces(entry, offset)?.next().transpose()?;
    Ok(piece.filter(|piece| offset.wrapping_sub(piece.file_offset) < piece.length))
}

impl Source for FileSource<'_> {
    fn size(&self) -> u64 {
        self.entry.size()
    }

    fn read(&mut self, range: Range<u64>) -> Vec<u8> {
        let mut bytes = vec![FILLER; (range.end - range.start) as usize];
        let mut offset = range.start;
        while offset < range.end {
            let holds_it = |(stretch, _): &&(Range<u64>, _)| stretch.contains(&offset);
            let Some((stretch, piece)) = self.loaded.iter().rfind(holds_it) else {
                let loaded = self.load(offset);
                self.loaded.push(loaded);
                continue;
            };
            let rest = &mut bytes[(offset - range.start) as usize..];
            if let Some(piece) = piece
                && let Err(error) = self.reader.copy(piece, offset - stretch.start, rest)
            {
                let (bytes, error) = (stretch.clone(), Some(error));
                self.faults.push(Fault {
                    bytes,
                    error,
                    is_ahead: false,
                });
            }
            offset = stretch.end;
        }
        bytes
    }
}
