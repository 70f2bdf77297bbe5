//! The third stage: placing pieces in blocks, without the bytes that the archive holds already.
//!
//! Every choice that shapes the data is made here, on the writer's thread and in input order.

use std::io::Write;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use super::WriteOptions;
use super::digesting::Hashing;
use super::known::{KnownPieces, Recipe};
use super::piece::Piece;
use super::pipeline::Pipeline;
use super::raw::{OpenBlock, Raw};
use super::recall::Recall;
use super::repeats::{Effort, Finder, Match, Scene};
use super::seams::Seams;
use crate::archive::error::Result;
use crate::archive::read::Archive;
use crate::archive::tree::Tree;
use crate::format::extent::Slice;
use crate::format::metadata::Timestamp;

pub struct Packer {
    block_len: usize,
    /// The block that short pieces are collected in. It will be the pipeline's next.
    shared: OpenBlock,
    known: KnownPieces,
    /// `None` if only whole pieces are shared.
    finder: Option<Finder>,
    /// In an update, the way to the pieces that the archive held before.
    recall: Option<Recall>,
    seams: Seams,
    /// What the latest piece's matches cover of the next one.
    carried: Vec<Match>,
    /// Where the current piece's bytes have gone so far.
    recipe: Recipe,
}

/// Where a piece lies in its file.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub file_offset: u64,
    /// `None` before a hole and at the end of the file.
    pub next: Option<&'a Piece>,
}

impl Packer {
    /// For an update, `base` is the archive and its tree.
    pub fn new(options: &WriteOptions, base: Option<(&Archive, &Tree)>) -> Self {
        let (block_len, effort) = (options.block_len(), options.effort());
        let recall = |(base, tree)| Recall::new(base, tree, KnownPieces::default(), options);
        Self {
            block_len,
            shared: OpenBlock::default(),
            known: KnownPieces::default(),
            finder: effort.map(|effort| Finder::new(effort, block_len, base.map(|it| it.0))),
            recall: base.map(recall),
            seams: Seams::new(effort.unwrap_or(Effort::USUAL).read_len),
            carried: Vec::new(),
            recipe: Recipe::new(),
        }
    }

    /// Turns to the file that is to be put at `path` in `tree`.
    pub fn begin_file(&mut self, path: &[u8], tree: &Tree) {
        // The file before may have been given up.
        self.carried.clear();
        self.seams.end();
        self.seams.closed.clear();
        let Some(recall) = &mut self.recall else {
            return;
        };
        let replaced = tree.get(path).and_then(|it| it.contents());
        let replaced = replaced.map(|contents| Arc::new(contents.clone()));
        recall.begin_file(replaced.clone());
        if let Some(old) = self.finder.as_mut().and_then(|it| it.old_blocks.as_mut()) {
            old.begin_file();
            let alike = replaced.map_or_else(|| recall.files.namesakes(path), |it| vec![it]);
            alike.into_iter().for_each(|contents| old.follow(contents));
        }
    }

    /// Says how long the current file will probably be, if that is known, before any of it is placed.
    pub fn expect(&mut self, path: &[u8], length: Option<u64>, time: Timestamp) {
        let Some(recall) = &mut self.recall else {
            return;
        };
        let equal = length.map(|length| recall.expect(path, length, time));
        if let Some(old) = self.finder.as_mut().and_then(|it| it.old_blocks.as_mut()) {
            length.inspect(|&length| old.expect(length));
            let alike = (equal.into_iter().flatten()).chain(recall.files.nearest(length));
            alike.for_each(|contents| old.follow(contents));
        }
    }

    /// Finds or makes a place for every byte of `piece`.
    pub fn place<W: Write>(
        &mut self,
        mut piece: Piece,
        setting: Setting<'_>,
        pipeline: &mut Pipeline<W>,
    ) -> Result<()> {
        let len = piece.bytes.len();
        let mut matches = mem::take(&mut self.carried);
        let is_new = self.find_matches(&piece, setting, pipeline, &mut matches)?;
        let (mut placed, is_last) = (0, setting.next.is_none());
        let mut placing = Placing {
            packer: self,
            pipeline,
            piece: &mut piece,
            is_last,
        };
        let mut carried = Vec::new();
        for found in matches {
            let rest = found.from(len).map(|rest| Match {
                at: rest.at - len,
                ..rest
            });
            if found.at < len {
                placing.store(placed..found.at);
                placed = placing.share(found);
            }
            carried.extend(rest);
        }
        placing.store(placed..len);

        self.carried = carried;
        if is_last {
            self.seams.end();
        }
        let recipe = mem::take(&mut self.recipe);
        self.known.remember(piece.hash, &recipe);
        pipeline.spare().give(mem::take(&mut piece.bytes));
        let Some(finder) = &mut self.finder else {
            return Ok(());
        };
        if is_new && len == self.block_len {
            finder.note_full_piece(&piece.anchors, recipe[0].block);
        }
        finder.make_room(pipeline)
    }

    /// The slices that are complete, in order, each with its hash or its bytes.
    pub fn take_slices(&mut self) -> Vec<(Slice, Hashing)> {
        mem::take(&mut self.seams.closed)
    }

    /// Adds the piece's matches to those that were carried into it, and says whether it is new.
    fn find_matches<W: Write>(
        &mut self,
        piece: &Piece,
        Setting { file_offset, next }: Setting<'_>,
        pipeline: &mut Pipeline<W>,
        matches: &mut Vec<Match>,
    ) -> Result<bool> {
        let len = piece.bytes.len();
        let recipe = self.recipe_of(piece, file_offset);
        let next_recipe = next.and_then(|next| self.recipe_of(next, file_offset + len as u64));
        if let Some(recipe) = &recipe {
            let covered = matches.last().map_or(0, |last| last.end());
            matches.extend(Match::all(0, recipe).filter_map(|it| it.from(covered)));
        } else if let Some(finder) = &mut self.finder {
            let scene = Scene {
                piece,
                // A piece that is known is best taken as it was.
                next: next.filter(|_| next_recipe.is_none()),
                is_alone: file_offset == 0 && next.is_none(),
                open: (pipeline.next_block(), &self.shared),
            };
            finder.search(scene, file_offset, &self.known, pipeline, matches)?;
        }
        // A slice that is cut in two by the end of a piece must be judged by its whole length.
        if let Some(last) = matches.last_mut().filter(|last| last.end() == len)
            && let Some(&first) = next_recipe.as_ref().and_then(|recipe| recipe.first())
            && last.slice.is_followed_by(first)
            && last.len() < len
        {
            last.slice.length += first.length;
        }
        Ok(recipe.is_none())
    }

    fn recipe_of(&mut self, piece: &Piece, file_offset: u64) -> Option<Recipe> {
        let recalled = || self.recall.as_mut()?.find(&piece.hash, file_offset);
        self.known
            .find(&piece.hash)
            .map(Recipe::from)
            .or_else(recalled)
    }

    /// Ends the shared block.
    pub fn flush<W: Write>(&mut self, pipeline: &mut Pipeline<W>) {
        if self.shared.len() > 0 {
            // What is held back for training should take no more room than it needs.
            let buffer = pipeline
                .training()
                .is_none()
                .then(|| pipeline.spare().take());
            let raw = self.shared.close(buffer.unwrap_or_default());
            self.add_block(raw, pipeline);
        }
    }

    fn add_block<W: Write>(&mut self, raw: Raw, pipeline: &mut Pipeline<W>) {
        let block = pipeline.block(raw.clone());
        if let Some(finder) = &mut self.finder {
            finder.note_block(block, raw);
        }
    }
}

/// One piece while its parts are placed, from first to last.
struct Placing<'a, W> {
    packer: &'a mut Packer,
    pipeline: &'a mut Pipeline<W>,
    piece: &'a mut Piece,
    /// Whether no data follows the piece.
    is_last: bool,
}

impl<W: Write> Placing<'_, W> {
    /// Refers to a match, as far as that leaves reads few slices. All before it must be placed.
    /// Returns how much of the piece is placed then.
    fn share(&mut self, found: Match) -> usize {
        let (len, seams) = (self.piece.bytes.len(), &self.packer.seams);
        let mut taken = found;
        if !seams.joins(found.slice) {
            let is_last = self.is_last && found.end() == len;
            let rest = found.from(found.at + seams.shortfall());
            match rest.filter(|it| it.at < len && (is_last || seams.allows(it.len()))) {
                Some(rest) => taken = rest,
                None => {
                    let end = found.end().min(len);
                    self.store(found.at..end);
                    return end;
                }
            }
            self.store(found.at..taken.at);
        }
        let range = taken.at..taken.end().min(len);
        self.push(taken.slice.part(0..range.len()), range.clone());
        range.end
    }

    /// Puts a range of the piece into a block. It straddles two only to lengthen a short slice.
    fn store(&mut self, mut range: Range<usize>) {
        let (block_len, shortfall) = (self.packer.block_len, self.packer.seams.shortfall());
        let fits = |packer: &Packer, len| packer.shared.len() + len <= block_len;
        if shortfall > 0 && !fits(self.packer, range.len()) && fits(self.packer, shortfall) {
            self.append(range.start..range.start + shortfall);
            range.start += shortfall;
        }
        if range.len() == block_len {
            return self.store_as_block();
        }
        if range.is_empty() {
            return;
        }
        // A short slice needs room to grow, in case the one after it is short too.
        let is_last = self.is_last && range.end == self.piece.bytes.len();
        let seams = &self.packer.seams;
        let is_settled = is_last || seams.joins(self.next_slice(0)) || seams.allows(range.len());
        let needed = if is_settled { 0 } else { seams.read_len() };
        if !fits(self.packer, range.len().max(needed)) {
            self.packer.flush(self.pipeline);
        }
        self.append(range);
    }

    /// Where `len` more bytes would lie in the shared block.
    fn next_slice(&self, len: usize) -> Slice {
        Slice {
            block: self.pipeline.next_block(),
            offset: self.packer.shared.len() as u32,
            length: len as u32,
        }
    }

    fn append(&mut self, range: Range<usize>) {
        let slice = self.next_slice(range.len());
        self.push_stored(slice, range.clone());
        let (piece, shared) = (&mut *self.piece, &mut self.packer.shared);
        match range.len() == piece.bytes.len() {
            true => shared.take(mem::take(&mut piece.bytes), mem::take(&mut piece.anchors)),
            false => shared.copy(&piece.bytes[range]),
        }
    }

    fn store_as_block(&mut self) {
        self.packer.flush(self.pipeline);
        let len = self.packer.block_len;
        self.push_stored(self.next_slice(len), 0..len);
        let raw = mem::take(&mut self.piece.bytes);
        self.packer.add_block(raw.into(), self.pipeline);
    }

    fn push_stored(&mut self, slice: Slice, range: Range<usize>) {
        if let Some(finder) = &mut self.packer.finder {
            finder.note_stored(&self.piece.anchors, range.clone(), slice);
        }
        self.push(slice, range);
    }

    fn push(&mut self, slice: Slice, range: Range<usize>) {
        let whole = (range.len() == self.piece.bytes.len()).then_some(self.piece.hash);
        (self.packer.seams).push(slice, &self.piece.bytes[range], whole);
        match self.packer.recipe.last_mut() {
            Some(last) if last.is_followed_by(slice) => last.length += slice.length,
            _ => self.packer.recipe.push(slice),
        }
    }
}
