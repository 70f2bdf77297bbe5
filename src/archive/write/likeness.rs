//! Which old files a new one probably resembles, going by what is known before it is read.

use std::hash::Hasher;
use std::sync::Arc;

use twox_hash::XxHash64;

use crate::archive::tree::{NodeId, Tree};
use crate::format::description::Contents;
use crate::format::extent::{Extent, Slice};
use crate::format::metadata::Timestamp;

/// How many old files are offered for one clue.
const MOST_ALIKE: usize = 4;
/// From this length on, a file is worth comparing with one that is only about as long.
const LARGE_LEN: u64 = 8 << 20;

/// The hash of some facts that two files may share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Clue(u64);

impl Clue {
    fn of(facts: &[&[u8]]) -> Self {
        let mut hasher = XxHash64::with_seed(facts.len() as u64);
        for fact in facts {
            hasher.write(fact);
            hasher.write(b"/");
        }
        Self(hasher.finish())
    }

    fn length(length: u64) -> Self {
        Self::of(&[&length.to_le_bytes()])
    }

    fn length_and_time(length: u64, time: Timestamp) -> Self {
        let (seconds, nanos) = (time.seconds().to_le_bytes(), time.nanos().to_le_bytes());
        Self::of(&[&length.to_le_bytes(), &seconds, &nanos])
    }

    fn length_and_name(length: u64, name: &[u8]) -> Self {
        Self::of(&[&length.to_le_bytes(), name])
    }

    fn folder_and_name(folder: &[u8], name: &[u8]) -> Self {
        Self::of(&[folder, name])
    }
}

/// Most files are one slice, which takes a fraction of the memory.
enum Stored {
    Slice(Slice),
    Other(Arc<Contents>),
}

impl Stored {
    fn contents(&self) -> Arc<Contents> {
        match *self {
            Self::Other(ref contents) => contents.clone(),
            Self::Slice(slice) => Arc::new(Contents {
                length: slice.length.into(),
                extents: [Extent::single(slice)].into_iter().collect(),
                ..Contents::default()
            }),
        }
    }
}

/// The files that an archive held before an update.
pub struct OldFiles {
    files: Vec<Stored>,
    /// Those of more than one slice, each with its time.
    pub long_files: Vec<(Timestamp, Arc<Contents>)>,
    /// Sorted. Each has a position in `files`.
    clues: Vec<(Clue, usize)>,
    /// The large files, by length.
    large: Vec<(u64, usize)>,
    newest_large: Option<usize>,
}

impl OldFiles {
    pub fn new(tree: &Tree) -> Self {
        let (mut files, mut clues, mut large) = (Vec::new(), Vec::new(), Vec::new());
        let (mut long_files, mut newest_large) = (Vec::new(), None);
        let mut folders = vec![(&[][..], NodeId::ROOT)];
        while let Some((folder, id)) = folders.pop() {
            for (name, &child) in &tree.node(id).children {
                let description = &tree.node(child).description;
                folders.extend(description.is_dir().then_some((&name[..], child)));
                let Some(contents) = description.contents().filter(|it| it.length > 0) else {
                    continue;
                };
                let (length, time) = (contents.length, description.metadata.mtime);
                let own = [
                    Some(Clue::length_and_time(length, time)),
                    Some(Clue::length_and_name(length, name)),
                    Some(Clue::folder_and_name(folder, name)),
                    // Too many small files have one length by chance.
                    contents.digest.is_some().then(|| Clue::length(length)),
                ];
                clues.extend(own.into_iter().flatten().map(|clue| (clue, files.len())));
                if length >= LARGE_LEN {
                    large.push((length, files.len()));
                    newest_large = newest_large.max(Some((time, files.len())));
                }
                files.push(match contents.extents[..] {
                    [Extent::Run { first, count: 1 }] => Stored::Slice(first),
                    _ => {
                        let contents = Arc::new(contents.clone());
                        long_files.push((time, contents.clone()));
                        Stored::Other(contents)
                    }
                });
            }
        }
        clues.sort_unstable();
        large.sort_unstable();
        Self {
            files,
            long_files,
            clues,
            large,
            newest_large: newest_large.map(|(_, file)| file),
        }
    }

    /// Those that may be this very file, under another path.
    pub fn maybe_equal(&self, path: &[u8], length: u64, time: Timestamp) -> Vec<Arc<Contents>> {
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        let clues = [
            Clue::length_and_time(length, time),
            Clue::length_and_name(length, name),
            Clue::length(length),
        ];
        clues.into_iter().flat_map(|clue| self.with(clue)).collect()
    }

    /// Those that may be other versions of the file at `path`.
    pub fn namesakes(&self, path: &[u8]) -> Vec<Arc<Contents>> {
        let mut names = path.rsplit(|&byte| byte == b'/');
        let [name, folder] = [(); 2].map(|()| names.next().unwrap_or_default());
        self.with(Clue::folder_and_name(folder, name))
    }

    /// For a large file the old one that is nearest in length, and for a stream the newest.
    pub fn nearest(&self, length: Option<u64>) -> Option<Arc<Contents>> {
        let file = match length {
            None => self.newest_large?,
            Some(length) => {
                let after = self.large.partition_point(|it| it.0 < length);
                let neighbours = self.large[after.saturating_sub(1)..].iter().take(2);
                let near = neighbours.filter(|it| it.0.abs_diff(length) <= length / 2);
                near.min_by_key(|it| it.0.abs_diff(length))?.1
            }
        };
        Some(self.files[file].contents())
    }

    /// A few files with this clue, no two of them with the same extents.
    fn with(&self, clue: Clue) -> Vec<Arc<Contents>> {
        let first = self.clues.partition_point(|it| it.0 < clue);
        let sharers = self.clues[first..].iter().take_while(|it| it.0 == clue);
        let mut alike: Vec<Arc<Contents>> = Vec::new();
        for &(_, file) in sharers.take(4 * MOST_ALIKE) {
            let contents = self.files[file].contents();
            if alike.len() < MOST_ALIKE && !alike.contains(&contents) {
                alike.push(contents);
            }
        }
        alike
    }
}
