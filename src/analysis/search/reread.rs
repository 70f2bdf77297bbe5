//! Lines read a second time, by their offsets: those around a hit, and those too long to hold.
//!
//! A search keeps only its hits, and so costs the same whether or not their neighbours are wanted.

use memchr::{memchr2, memrchr2};

use crate::archive::{Archive, BlockReader, Entry, EntryId, Piece, Result};

/// A longer line is read in several parts.
const PART_BYTES: usize = 256 << 10;

static ZEROS: [u8; 4096] = [0; 4096];

/// Reads the lines of any of an archive's files, fastest if each lies near the one before.
pub struct LineReader {
    spans: Spans,
    /// What ends a line besides a newline.
    other_end: u8,
    text: Vec<u8>,
}

/// Some or all of a line.
pub struct LinePart<'a> {
    /// Without the byte that ends the line.
    pub text: &'a [u8],
    pub ends_line: bool,
    /// Where the next part or the next line starts.
    pub next_offset: u64,
}

impl LineReader {
    /// For `binary_as_text`, see [`SearchOptions`](super::SearchOptions).
    pub fn new(archive: &Archive, binary_as_text: bool) -> Self {
        Self {
            spans: Spans {
                blocks: archive.block_reader(),
                latest: None,
            },
            other_end: if binary_as_text { b'\n' } else { 0 },
            text: Vec::new(),
        }
    }

    /// The line from `offset` on, or as much of it as is worth holding.
    pub fn read(&mut self, file: &Entry, mut offset: u64) -> Result<LinePart<'_>> {
        self.text.clear();
        let mut ends_line = false;
        while !ends_line && self.text.len() < PART_BYTES {
            let (bytes, index) = self.spans.around(file, offset)?;
            let rest = &bytes[index..];
            let end = memchr2(b'\n', self.other_end, rest);
            let taken = &rest[..end.unwrap_or(rest.len())];
            self.text.extend_from_slice(taken);
            offset += taken.len() as u64 + u64::from(end.is_some());
            ends_line = end.is_some() || rest.is_empty();
        }
        Ok(LinePart {
            text: &self.text,
            ends_line,
            next_offset: offset,
        })
    }

    /// Where the line after the one at `offset` starts.
    pub fn skip(&mut self, file: &Entry, mut offset: u64) -> Result<u64> {
        loop {
            let part = self.read(file, offset)?;
            offset = part.next_offset;
            if part.ends_line {
                return Ok(offset);
            }
        }
    }

    /// Where the line starts that lies `count` lines above the one that starts at `offset`.
    pub fn go_up(&mut self, file: &Entry, mut offset: u64, mut count: u64) -> Result<u64> {
        while count > 0 && offset > 0 {
            offset = self.start_of_line(file, offset - 1)?;
            count -= 1;
        }
        Ok(offset)
    }

    /// Where the line starts that holds `offset`, or is ended there.
    fn start_of_line(&mut self, file: &Entry, mut offset: u64) -> Result<u64> {
        while offset > 0 {
            let (bytes, index) = self.spans.around(file, offset - 1)?;
            let Some(before) = bytes.get(..=index) else {
                break;
            };
            offset -= before.len() as u64;
            if let Some(end) = memrchr2(b'\n', self.other_end, before) {
                return Ok(offset + end as u64 + 1);
            }
        }
        Ok(offset)
    }
}

/// A file's bytes, a piece at a time.
struct Spans {
    blocks: BlockReader,
    latest: Option<(EntryId, Piece)>,
}

impl Spans {
    /// The bytes around `offset`, and its index among them. There are none past the file's end.
    fn around(&mut self, file: &Entry, offset: u64) -> Result<(&[u8], usize)> {
        let holds = |(id, piece): &(EntryId, Piece)| {
            let skip = offset.checked_sub(piece.file_offset);
            *id == file.id() && skip.is_some_and(|skip| skip < piece.length)
        };
        if !self.latest.as_ref().is_some_and(holds) {
            let piece = self.blocks.archive().pieces(file, offset)?.next();
            let found = piece.transpose()?.map(|piece| (file.id(), piece));
            self.latest = found.filter(holds);
        }
        let Some((_, piece)) = &self.latest else {
            return Ok((&[], 0));
        };
        let skip = offset - piece.file_offset;
        Ok(match self.blocks.piece(piece)? {
            Some(bytes) => (bytes, skip as usize),
            None => {
                let index = skip % ZEROS.len() as u64;
                let len = (piece.length - (skip - index)).min(ZEROS.len() as u64);
                (&ZEROS[..len as usize], index as usize)
            }
        })
    }
}
