//! The parallel stage of a search: decodes pieces and drops the lines that cannot be hits.

use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr_iter, memrchr};

use super::batch::Part;
use super::{FirstWanted, Pattern, SearchedFile};
use crate::archive::{Archive, BlockReader, Piece, Place, Result};

/// Shorter runs of lines are kept rather than counted, which bounds the steps by the piece's size.
const MIN_SKIPPED_BYTES: usize = 64;

/// What became of a stretch of a piece.
#[derive(Clone, Debug)]
pub(super) enum Step {
    /// Opens every piece: its end in the file, and the first NUL that makes it binary.
    Piece {
        end: u64,
        first_nul: Option<u64>,
    },
    /// Bytes kept in [`Sieved::text`].
    Kept(Range<usize>),
    /// Whole lines, none of them a hit.
    Skipped {
        bytes: u64,
        lines: u64,
    },
    Hole(u64),
}

/// A batch after sieving.
#[derive(Default)]
pub(super) struct Sieved {
    pub parts: Vec<SievedPart>,
    pub steps: Vec<Step>,
    pub text: Vec<u8>,
    /// The length of all its pieces.
    pub bytes: u64,
}

pub(super) struct SievedPart {
    pub file_number: u64,
    pub file: Option<Arc<SearchedFile>>,
    /// A range of [`Sieved::steps`].
    pub steps: Result<Range<usize>>,
    pub ends_file: bool,
    pub is_repeat: bool,
}

/// One worker's state.
pub(super) struct Sieve {
    blocks: BlockReader,
    pattern: Pattern,
    binary_as_text: bool,
    without_nuls: Vec<u8>,
}

impl Sieve {
    pub fn new(archive: &Archive, pattern: Pattern, binary_as_text: bool) -> Self {
        Self {
            blocks: archive.block_reader(),
            pattern,
            binary_as_text,
            without_nuls: Vec::new(),
        }
    }

    pub fn run(&mut self, batch: Vec<Part>, first_wanted: &FirstWanted) -> Sieved {
        let mut sieved = Sieved::default();
        let mut by_block = Vec::with_capacity(batch.len());
        for part in batch {
            let index = sieved.parts.len();
            let steps = part.piece.map(|piece| {
                by_block.push((index, piece));
                0..0
            });
            sieved.parts.push(SievedPart {
                file_number: part.file_number,
                file: part.file,
                steps,
                ends_file: part.ends_file,
                is_repeat: part.is_repeat,
            });
        }
        // Duplicates, and archives written in another order, visit a block several times.
        by_block.sort_by_key(|(_, piece)| match piece.place {
            Place::Block { block, .. } => Some(block),
            _ => None,
        });
        for (index, piece) in by_block {
            sieved.bytes = sieved.bytes.saturating_add(piece.length);
            let part = &sieved.parts[index];
            if first_wanted.wants(part.file_number) {
                let steps = self.sieve_piece(&piece, part.ends_file, &mut sieved);
                sieved.parts[index].steps = steps;
            }
        }
        sieved
    }

    fn sieve_piece(
        &mut self,
        piece: &Piece,
        ends_file: bool,
        sieved: &mut Sieved,
    ) -> Result<Range<usize>> {
        let first_step = sieved.steps.len();
        let contents = self.blocks.piece(piece)?;
        let first_nul = match contents {
            _ if self.binary_as_text || piece.length == 0 => None,
            Some(bytes) => memchr(0, bytes),
            None => Some(0),
        };
        sieved.steps.push(Step::Piece {
            end: piece.file_offset.saturating_add(piece.length),
            first_nul: first_nul.map(|at| piece.file_offset + at as u64),
        });
        match contents {
            None => sieved.steps.push(Step::Hole(piece.length)),
            Some(mut bytes) => {
                if first_nul.is_some() {
                    let end_line = |&byte: &u8| if byte == 0 { b'\n' } else { byte };
                    self.without_nuls.clear();
                    self.without_nuls.extend(bytes.iter().map(end_line));
                    bytes = &self.without_nuls;
                }
                sieved.add(bytes, &self.pattern, piece.file_offset == 0, ends_file);
            }
        }
        Ok(first_step..sieved.steps.len())
    }
}

impl Sieved {
    fn add(&mut self, bytes: &[u8], pattern: &Pattern, starts_file: bool, ends_file: bool) {
        let lines_end = memrchr(b'\n', bytes).map_or(0, |at| at + 1);
        let (lines, unfinished) = bytes.split_at(lines_end);
        let mut position = 0;
        if !starts_file {
            position = memchr(b'\n', lines).map_or(0, |at| at + 1);
            self.keep(&lines[..position]);
        }
        let is_inverted = pattern.is_inverted();
        while let Some(line) = pattern.find_line_only(lines, position) {
            self.keep_if(is_inverted, &lines[position..line.start]);
            position = line.end + 1;
            self.keep_if(!is_inverted, &lines[line.start..position]);
        }
        // No later line needs a number, so most small files are never counted.
        let nothing_follows = ends_file && unfinished.is_empty();
        if is_inverted || !nothing_follows {
            self.keep_if(is_inverted, &lines[position..]);
            self.keep(unfinished);
        }
    }

    fn keep_if(&mut self, are_hits: bool, lines: &[u8]) {
        match are_hits {
            true => self.keep(lines),
            false => self.skip(lines),
        }
    }

    fn keep(&mut self, bytes: &[u8]) {
        let start = self.text.len();
        self.text.extend_from_slice(bytes);
        match self.steps.last_mut() {
            Some(Step::Kept(kept)) => kept.end = self.text.len(),
            _ => self.steps.push(Step::Kept(start..self.text.len())),
        }
    }

    fn skip(&mut self, lines: &[u8]) {
        if lines.len() < MIN_SKIPPED_BYTES {
            return self.keep(lines);
        }
        self.steps.push(Step::Skipped {
            bytes: lines.len() as u64,
            lines: memchr_iter(b'\n', lines).count() as u64,
        });
    }
}
