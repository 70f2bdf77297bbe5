//! A file in the archive as something to lay out, damaged parts included.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use crate::archive::{Archive, BlockNumber, Entry, Error, Piece, Place, Result};
use crate::tui::layout::Source;

/// Stands in for bytes that cannot be read. The page shows them as damaged, never as this.
const FILLER: u8 = b'?';
/// How much is given up on at a time where even the list of a file's pieces cannot be read.
const UNKNOWN_PIECE_LEN: u64 = 64 << 10;

/// A part of the file that cannot be read.
pub struct Fault {
    pub bytes: Range<u64>,
    pub error: Option<Error>,
}

impl Fault {
    pub fn message(&self) -> String {
        let error = self.error.as_ref();
        error.map_or("this part of the file is lost".to_owned(), Error::to_string)
    }
}

enum Contents {
    Repeated(u8),
    InBlock(Arc<[u8]>, usize),
}

pub struct FileSource<'a> {
    archive: &'a Archive,
    entry: &'a Entry,
    /// The pieces read so far; one page needs only a few.
    loaded: Vec<(Range<u64>, Contents)>,
    pub blocks: BTreeSet<BlockNumber>,
    pub faults: Vec<Fault>,
}

impl<'a> FileSource<'a> {
    pub fn new(archive: &'a Archive, entry: &'a Entry) -> Self {
        Self {
            archive,
            entry,
            loaded: Vec::new(),
            blocks: BTreeSet::new(),
            faults: Vec::new(),
        }
    }

    fn load(&mut self, offset: u64) -> (Range<u64>, Contents) {
        let (bytes, error) = match piece_at(self.archive, self.entry, offset) {
            Ok(Some(piece)) => {
                let bytes = piece.file_offset..piece.file_offset + piece.length;
                match piece.place {
                    Place::Hole => return (bytes, Contents::Repeated(0)),
                    Place::Lost => (bytes, None),
                    Place::Block { block, offset } => match self.archive.block(block) {
                        Ok(data) if u64::from(offset) + piece.length <= data.len() as u64 => {
                            self.blocks.insert(block);
                            return (bytes, Contents::InBlock(data, offset as usize));
                        }
                        other => (bytes, other.err()),
                    },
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
        });
        (bytes, Contents::Repeated(FILLER))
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
        let mut bytes = Vec::with_capacity((range.end - range.start) as usize);
        let mut offset = range.start;
        while offset < range.end {
            let holds_it = |(piece, _): &&(Range<u64>, _)| piece.contains(&offset);
            let Some((piece, contents)) = self.loaded.iter().rfind(holds_it) else {
                let piece = self.load(offset);
                self.loaded.push(piece);
                continue;
            };
            let len = (piece.end.min(range.end) - offset) as usize;
            match contents {
                Contents::Repeated(byte) => bytes.resize(bytes.len() + len, *byte),
                Contents::InBlock(data, start) => {
                    let start = start + (offset - piece.start) as usize;
                    bytes.extend_from_slice(&data[start..start + len]);
                }
            }
            offset += len as u64;
        }
        bytes
    }
}
