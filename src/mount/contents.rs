//! The bytes of files, and where their holes lie.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use smallvec::SmallVec;

use super::ahead::Ahead;
use crate::archive::cache::Cache;
use crate::archive::{Archive, Entry, EntryId, Fault, Order, Piece, Result};
use crate::pool::lock;

const HOLES_CACHE_BYTES: usize = 16 << 20;

pub struct Contents {
    archive: Archive,
    ahead: Ahead,
    /// Held while reading an archive that only one thread may read.
    turn: Option<Mutex<()>>,
    /// A program that copies a sparse file asks for each hole in turn.
    holes: Cache<EntryId, Arc<[Range<u64>]>>,
}

impl Contents {
    pub fn new(archive: &Archive, threads: usize) -> Self {
        Self {
            archive: archive.clone(),
            ahead: Ahead::new(archive, archive.reading_threads(threads)),
            turn: (archive.profile().order == Order::Strict).then(Mutex::default),
            holes: Cache::new(HOLES_CACHE_BYTES),
        }
    }

    /// Refuses a file that is known to be wrong though its blocks can be read.
    pub fn check(&self, file: &Entry) -> Result<()> {
        match self.archive.profile().faults.get(&file.id()) {
            Some(Fault::Damaged(damage)) => Err(damage.clone().into()),
            Some(Fault::InDoubt) | None => Ok(()),
        }
    }

    /// Hands `deliver` as much of `range` as the file has, or nothing: the kernel would take a short
    /// read for the end of the file. After an error it asks again for just the pages that it needs.
    pub fn read(&self, file: &Entry, range: Range<u64>, deliver: impl FnOnce(&[u8])) -> Result<()> {
        let range = range.start..range.end.min(file.size()).max(range.start);
        let pieces = self.pieces(file, &range)?;
        let slices = pieces.iter().filter_map(Piece::slice);
        self.ahead.note(slices.map(|it| it.block).collect());

        let _turn = self.turn.as_ref().map(lock);
        let (mut reader, len) = (
            self.archive.cached_reader(),
            (range.end - range.start) as usize,
        );
        if let [piece] = &pieces[..]
            && let Some(bytes) = reader.piece(piece)?
        {
            deliver(&bytes[(range.start - piece.file_offset) as usize..][..len]);
            return Ok(());
        }
        let (mut buffer, mut filled) = (vec![0; len], 0);
        for piece in &pieces {
            let skip = range.start + filled as u64 - piece.file_offset;
            filled += reader.copy(piece, skip, &mut buffer[filled..])?;
        }
        deliver(&buffer);
        Ok(())
    }

    /// The pieces that cover all of `range`.
    fn pieces(&self, file: &Entry, range: &Range<u64>) -> Result<SmallVec<[Piece; 4]>> {
        let mut all = self.archive.pieces(file, range.start)?;
        let (mut pieces, mut covered) = (SmallVec::new(), range.start);
        while covered < range.end {
            let piece = all.next().transpose()?;
            let piece = piece.ok_or_else(|| io::Error::other("its extents end before it does"))?;
            covered = piece.file_offset + piece.length;
            pieces.push(piece);
        }
        Ok(pieces)
    }

    /// Where the next hole starts, at or after `offset`. The end of the file counts as one.
    pub fn next_hole(&self, file: &Entry, offset: u64) -> Result<Option<u64>> {
        let start = self.hole_from(file, offset)?.map(|hole| hole.start);
        Ok((offset < file.size()).then(|| start.unwrap_or(file.size()).max(offset)))
    }

    /// Where the next data starts, at or after `offset`.
    pub fn next_data(&self, file: &Entry, offset: u64) -> Result<Option<u64>> {
        let around = (self.hole_from(file, offset)?).filter(|hole| hole.contains(&offset));
        Ok(Some(around.map_or(offset, |hole| hole.end)).filter(|&start| start < file.size()))
    }

    /// The first hole that ends after `offset`.
    fn hole_from(&self, file: &Entry, offset: u64) -> Result<Option<Range<u64>>> {
        let holes = self.holes.get_or_load(file.id(), || {
            let holes = self.archive.holes(file)?;
            // The longest list too must stay, or each question would go through it anew.
            let weight = size_of_val(&holes[..]).min(HOLES_CACHE_BYTES / 2);
            Ok((holes.into(), weight))
        })?;
        let before = holes.partition_point(|hole| hole.end <= offset);
        Ok(holes.get(before).cloned())
    }
}
