//! Finding the pieces of a new file among those that the archive held before an update.
//!
//! The archive stores no hashes of pieces, so old files that a new one is likely to resemble are
//! decoded and hashed. That runs a fixed number of pieces ahead of the new file, so a file of any
//! size is recognised in bounded memory.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use super::WriteOptions;
use super::known::{KnownPieces, Recipe};
use super::landmarks::{LAST_LANDMARK, Landmarks};
use super::likeness::OldFiles;
use super::old_file::{OldFile, hash_of};
use crate::archive::read::{Archive, SliceHashes};
use crate::archive::tree::Tree;
use crate::format::description::Contents;
use crate::format::digest::Hash;
use crate::format::metadata::Timestamp;
use crate::progress::Progress;

/// Landmarks add no old files once a new one is compared with this many.
const MOST_FOLLOWED: usize = 16;

/// How many pieces ahead an old file is hashed that only a landmark speaks for. It may be far
/// longer than the new file, or have little else in common with it.
const SHORT_LEAD: usize = 2 * LAST_LANDMARK as usize;

pub struct Recall {
    hashes: SliceHashes,
    progress: Progress,
    block_len: usize,
    pub files: OldFiles,
    known: KnownPieces,
    /// How many pieces have been put into `known`.
    hashed: u64,
    /// The files that were hashed to their end, by digest, with what `hashed` was before that.
    finished: HashMap<Hash, u64>,
    /// The old files that the current one is compared with.
    followed: Vec<Followed>,
    landmarks: Landmarks,
    /// The current file's length, if it was stated.
    expected_len: Option<u64>,
    /// Whether old files have been looked at for the current one.
    has_looked: bool,
}

impl Recall {
    pub fn new(base: &Archive, tree: &Tree, known: KnownPieces, options: &WriteOptions) -> Self {
        let (files, block_len) = (OldFiles::new(tree), options.block_len());
        Self {
            hashes: SliceHashes::new(base),
            progress: options.progress.clone(),
            block_len,
            landmarks: Landmarks::new(block_len as u64, &files.long_files),
            files,
            known,
            hashed: 0,
            finished: HashMap::new(),
            followed: Vec::new(),
            expected_len: None,
            has_looked: false,
        }
    }

    /// Turns to a new file, which replaces one with these contents if any.
    pub fn begin_file(&mut self, replaced: Option<Arc<Contents>>) {
        self.followed.clear();
        (self.expected_len, self.has_looked) = (None, false);
        if let Some(contents) = replaced {
            self.follow(contents, usize::MAX);
        }
    }

    /// Also compares the file with old ones of its length, under whatever path, and returns those.
    pub fn expect(&mut self, path: &[u8], length: u64, time: Timestamp) -> Vec<Arc<Contents>> {
        self.expected_len = Some(length);
        let alike = self.files.maybe_equal(path, length, time);
        for contents in &alike {
            self.follow(contents.clone(), usize::MAX);
        }
        alike
    }

    fn follow(&mut self, contents: Arc<Contents>, most_lead: usize) {
        let is_covered = contents.digest.as_deref().is_some_and(|digest| {
            let is_recent = |&start: &u64| self.hashed - start < self.known.reach() as u64 / 2;
            self.finished.get(digest).is_some_and(is_recent)
        });
        let has_it = |other: &Followed| other.file.contents == contents;
        if !is_covered && !self.followed.iter().any(has_it) {
            self.followed
                .push(Followed::new(contents, self.hashed, most_lead));
        }
    }

    /// Where the archive has the piece with this hash, which lies at `file_offset` in the new file.
    pub fn find(&mut self, piece: &Hash, file_offset: u64) -> Option<Recipe> {
        if let Some(recipe) = self.find_in_followed(piece, file_offset) {
            return Some(recipe);
        }
        // Only its second piece shows that a file of unknown length is not a small one.
        if !self.has_looked && (self.expected_len.is_some() || file_offset > 0) {
            self.has_looked = true;
            self.landmarks.look_for(self.expected_len, &mut self.hashes);
        }
        let alike = self.landmarks.files_with(piece);
        if alike.is_empty() || self.followed.len() >= MOST_FOLLOWED {
            return None;
        }
        for contents in alike {
            self.follow(contents, SHORT_LEAD);
        }
        self.find_in_followed(piece, file_offset)
    }

    fn find_in_followed(&mut self, piece: &Hash, file_offset: u64) -> Option<Recipe> {
        // Half of the table's reach lies ahead, and the other half is still there behind.
        let lead = self.known.reach() / 2 / self.followed.len().max(1);
        let mut followed = std::mem::take(&mut self.followed);
        followed.retain_mut(|old| self.run_ahead(old, file_offset, lead));
        self.followed = followed;
        self.known.find(piece).map(Recipe::from)
    }

    /// Hashes `old` until `lead` of its pieces lie past `file_offset`. Says whether it has more.
    fn run_ahead(&mut self, old: &mut Followed, file_offset: u64, lead: usize) -> bool {
        while old.ahead.pop_front_if(|at| *at < file_offset).is_some() {}
        while old.ahead.len() <= lead.min(old.most_lead) && !self.progress.is_cancelled() {
            let Some((at, recipe)) = old.file.next_piece(self.block_len) else {
                let digest = old.file.contents.digest.as_deref();
                self.finished
                    .extend(digest.map(|&digest| (digest, old.hashed_before)));
                return false;
            };
            old.ahead.extend((at >= file_offset).then_some(at));
            if let Some(hash) = hash_of(&recipe, &mut self.hashes) {
                self.known.remember(hash, &recipe);
                self.hashed += 1;
            }
        }
        true
    }
}

/// An old file, and how far it has been hashed.
struct Followed {
    file: OldFile,
    hashed_before: u64,
    /// The most pieces that it is hashed ahead of the new file.
    most_lead: usize,
    /// The file offsets of the hashed pieces that the new file has not reached.
    ahead: VecDeque<u64>,
}

impl Followed {
    fn new(contents: Arc<Contents>, hashed_before: u64, most_lead: usize) -> Self {
        Self {
            file: OldFile::new(contents),
            hashed_before,
            most_lead,
            ahead: VecDeque::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::archive::{BlockSize, Metadata, Writer};
    use crate::format::digest::hash;

    const PIECES: u64 = 200;
    const REACH: usize = 16;

    fn piece(image: u64, number: u64) -> Vec<u8> {
        (image * PIECES + number).to_le_bytes().repeat(512)
    }

    /// Six images of one length, each with its own time.
    fn recall() -> (Recall, Tree) {
        let options = WriteOptions::new().block_size(BlockSize::MIN);
        let mut writer = Writer::new(Vec::new(), &options.clone().dictionary(false)).unwrap();
        for image in 0..6 {
            let bytes: Vec<u8> = (0..PIECES).flat_map(|at| piece(image, at)).collect();
            let metadata = Metadata::new(0o644, Timestamp::new(image as i64, 0));
            let added = writer.add_file(image.to_string(), &metadata, &bytes[..]);
            added.unwrap();
        }
        let archive = Archive::from_bytes(writer.finish().unwrap().0).unwrap();
        let tree = Tree::load(&archive).unwrap();
        let known = KnownPieces::with_reach(REACH);
        (Recall::new(&archive, &tree, known, &options), tree)
    }

    /// How many pieces are found of a file that is `image` from its piece `first` on.
    fn found(recall: &mut Recall, image: u64, first: u64) -> u64 {
        let is_found = |&number: &u64| {
            let slice = recall.find(&hash(&piece(image, number)), (number - first) * 4096);
            slice.is_some_and(|slice| slice[0].block.0 == image * PIECES + number)
        };
        (first..PIECES).filter(is_found).count() as u64
    }

    #[test]
    fn a_file_of_more_pieces_than_the_table_holds_is_found_whole_and_again() {
        let (mut recall, tree) = recall();
        for first in [0, 0, 5] {
            recall.begin_file(tree.get(b"1").unwrap().contents().cloned().map(Arc::new));
            assert_eq!(found(&mut recall, 1, first), PIECES - first);
        }
    }

    #[test]
    fn a_renamed_file_is_found_among_many_of_its_length() {
        let (mut recall, _) = recall();
        for image in [5, 0] {
            recall.begin_file(None);
            recall.expect(b"new", PIECES * 4096, Timestamp::new(image as i64, 0));
            assert_eq!(found(&mut recall, image, 0), PIECES);
        }
    }
}
