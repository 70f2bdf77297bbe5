//! The first stage of a search: cuts the files' pieces into batches of work.

use std::collections::VecDeque;
use std::sync::Arc;

use super::links::SearchedLinks;
use super::{FirstWanted, SearchedFile};
use crate::archive::{Archive, Entry, Piece, Place, Result};

/// Large enough that the block shared by two batches, which both decode, is a small part of each.
const BATCH_BYTES: u64 = 2 << 20;
const MAX_BATCH_PARTS: usize = 4096;
/// Only a crafted archive's paths come near this.
const MAX_BATCH_PATH_BYTES: usize = 4 << 20;
/// How many of a file's pieces are listed at once.
const PIECES_AHEAD: usize = 256;

/// One piece of one file, or the reason why there are no more.
pub(super) struct Part {
    pub file_number: u64,
    /// `None` where the list of files failed.
    pub file: Option<Arc<SearchedFile>>,
    pub piece: Result<Piece>,
    pub ends_file: bool,
    /// Whether it stands for all of a file that an earlier hard link has named. Its piece is empty.
    pub is_repeat: bool,
}

const NOTHING: Piece = Piece {
    file_offset: 0,
    length: 0,
    place: Place::Hole,
};

pub(super) struct Batches<'a, I> {
    archive: &'a Archive,
    entries: I,
    first_wanted: &'a FirstWanted,
    links: &'a SearchedLinks,
    files_begun: u64,
    listed: VecDeque<Part>,
    /// The file whose pieces are not all listed yet, and the offset of the next one.
    unfinished: Option<(Arc<SearchedFile>, u64)>,
}

impl<'a, I: Iterator<Item = Result<(Vec<u8>, Entry)>>> Batches<'a, I> {
    pub fn new(
        archive: &'a Archive,
        entries: I,
        first_wanted: &'a FirstWanted,
        links: &'a SearchedLinks,
    ) -> Self {
        Self {
            archive,
            entries,
            first_wanted,
            links,
            files_begun: 0,
            listed: VecDeque::new(),
            unfinished: None,
        }
    }

    fn next_part(&mut self) -> Option<Part> {
        while self.listed.is_empty() {
            if let Some((file, offset)) = self.unfinished.take()
                && self.first_wanted.wants(self.files_begun)
            {
                self.list_pieces(file, offset);
                continue;
            }
            let next = self.entries.next()?;
            self.files_begun += 1;
            match next {
                Ok((path, entry)) if self.links.is_repeat(&entry) => {
                    self.listed.push_back(Part {
                        file_number: self.files_begun,
                        file: Some(Arc::new(SearchedFile { path, entry })),
                        piece: Ok(NOTHING),
                        ends_file: true,
                        is_repeat: true,
                    });
                }
                Ok((path, entry)) if entry.is_file() => {
                    self.list_pieces(Arc::new(SearchedFile { path, entry }), 0);
                }
                Ok(_) => {}
                Err(error) => {
                    self.push(None, Err(error));
                }
            }
        }
        self.listed.pop_front()
    }

    fn list_pieces(&mut self, file: Arc<SearchedFile>, mut offset: u64) {
        if file.entry.size() == 0 {
            self.push(Some(&file), Ok(NOTHING));
            return;
        }
        let entry = file.entry.clone();
        let pieces = match self.archive.pieces(&entry, offset) {
            Ok(pieces) => pieces,
            Err(error) => {
                self.push(Some(&file), Err(error));
                return;
            }
        };
        let start = offset;
        for piece in pieces.take(PIECES_AHEAD) {
            match self.push(Some(&file), piece) {
                Some(next_offset) => offset = next_offset,
                None => return,
            }
        }
        self.unfinished = (offset > start).then_some((file, offset));
    }

    /// Lists a part, and returns where its file goes on, if it does.
    fn push(&mut self, file: Option<&Arc<SearchedFile>>, piece: Result<Piece>) -> Option<u64> {
        let size = file.map_or(0, |file| file.entry.size());
        let end = piece.as_ref().ok();
        let end = end.map(|piece| piece.file_offset.saturating_add(piece.length));
        let next_offset = end.filter(|&end| end < size);
        self.listed.push_back(Part {
            file_number: self.files_begun,
            file: file.cloned(),
            piece,
            ends_file: next_offset.is_none(),
            is_repeat: false,
        });
        next_offset
    }
}

impl<I: Iterator<Item = Result<(Vec<u8>, Entry)>>> Iterator for Batches<'_, I> {
    type Item = Vec<Part>;

    fn next(&mut self) -> Option<Vec<Part>> {
        let target_bytes = BATCH_BYTES.max(2 * self.archive.block_size().get() as u64);
        let mut batch = Vec::new();
        let (mut bytes, mut path_bytes) = (0, 0);
        while let Some(part) = self.next_part() {
            if let Ok(piece) = &part.piece
                && let Place::Block { offset, .. } = piece.place
            {
                // A full batch runs on to the start of a block, unless none comes.
                if bytes >= target_bytes && (offset == 0 || bytes >= 2 * target_bytes) {
                    self.listed.push_front(part);
                    break;
                }
                bytes += piece.length;
            }
            if let Some(file) = part.file.as_ref().filter(|_| part.ends_file) {
                path_bytes += file.path.len();
            }
            batch.push(part);
            if batch.len() == MAX_BATCH_PARTS || path_bytes >= MAX_BATCH_PATH_BYTES {
                break;
            }
        }
        (!batch.is_empty()).then_some(batch)
    }
}
