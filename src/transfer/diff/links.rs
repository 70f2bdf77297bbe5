//! Remembers how two files compared, so that their other hard links are not read.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use super::tree::{LinkedFile, Node};
use crate::pool::lock;

/// A shorter file costs about one block to read again, and is not worth a place.
const MIN_LEN: u64 = 64 << 10;
/// About 25 MB. Pairs beyond these are compared for each of their names.
const MOST_PAIRS: usize = 7 << 14;

/// Whether a pair has the same bytes, once that is known. It is locked while a thread finds out.
type Answer = Arc<Mutex<Option<bool>>>;

#[derive(Default)]
pub(super) struct ComparedLinks(Mutex<HashMap<[LinkedFile; 2], Answer>>);

impl ComparedLinks {
    /// What `compare` says of the two files, or said under other names. A failure is not kept.
    pub fn once(
        &self,
        sides: [&Node; 2],
        compare: impl FnOnce() -> io::Result<bool>,
    ) -> io::Result<bool> {
        let Some(answer) = self.answer_for(sides) else {
            return compare();
        };
        let mut answer = lock(&answer);
        let is_same = answer.map_or_else(compare, Ok)?;
        Ok(*answer.insert(is_same))
    }

    fn answer_for(&self, [old, new]: [&Node; 2]) -> Option<Answer> {
        let pair = [old.linked.filter(|_| old.size >= MIN_LEN)?, new.linked?];
        let mut answers = lock(&self.0);
        match answers.len() < MOST_PAIRS {
            true => Some(Arc::clone(answers.entry(pair).or_default())),
            false => answers.get(&pair).cloned(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use crate::archive::{Archive, BlockSize, WriteOptions, Writer};
    use crate::codec::Method;
    use crate::transfer::diff::{DiffOptions, Tree, diff};
    use crate::transfer::{PackOptions, pack};

    #[test]
    fn a_pair_of_linked_files_is_read_once() {
        let folder = tempfile::tempdir().unwrap();
        let path = |number: u32| folder.path().join(number.to_string());
        // More than the cache of blocks holds.
        let mut bytes = vec![0; 40 << 20];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        fs::write(path(0), &bytes).unwrap();
        (1..9).for_each(|number| fs::hard_link(path(0), path(number)).unwrap());
        let options = WriteOptions::new()
            .method(Method::Store)
            .block_size(BlockSize::DEFAULT);
        let mut writer = Writer::new(Vec::new(), &options).unwrap();
        let source = PackOptions::new().directory(folder.path());
        pack(&mut writer, &["."], &source, |_| {}).unwrap();
        let stored = writer.finish().unwrap().0;

        // Two of the names become another file, which differs in its first byte.
        bytes[0] ^= 1;
        [3, 5]
            .iter()
            .for_each(|&number| fs::remove_file(path(number)).unwrap());
        fs::write(path(3), &bytes).unwrap();
        fs::hard_link(path(3), path(5)).unwrap();
        let open = || Archive::from_bytes(stored.clone()).unwrap();
        for (new, expected) in [
            (Tree::of_directory(folder.path(), None), &b"35"[..]),
            (Tree::of_archive(&open()), b""),
        ] {
            let (archive, mut changed) = (open(), Vec::new());
            let old = Tree::of_archive(&archive).unwrap();
            let options = DiffOptions {
                times: false,
                threads: 3,
            };
            let note = |path: &[u8], _| {
                changed.extend_from_slice(path);
                Ok::<(), ()>(())
            };
            diff(&old, &new.unwrap(), options, note).unwrap();
            assert_eq!(changed, expected);
            assert!(archive.blocks_decoded() <= archive.block_count() + 8);
        }
    }
}
