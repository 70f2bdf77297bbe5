//! A scratch folder, seeded contents and small archives.

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use tempfile::TempDir;
use zivar::{BlockSize, Metadata, Owner, Timestamp, WriteOptions, Writer};

/// The length of the smallest block.
pub const BLOCK: usize = 4096;
/// A time in seconds since 1970 that every file system and format can hold.
pub const TIME: i64 = 1_700_000_000;
/// The ids that [`archive_of_a_stranger`] records, beside the name `root`.
pub const STRANGER: u32 = 1234;

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder that holds these files.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::new();
        for (path, contents) in files {
            scratch.write(path, contents);
        }
        scratch
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.0.path().join(relative)
    }

    /// Writes a file and the folders above it, and returns its whole path.
    pub fn write(&self, relative: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    #[track_caller]
    pub fn read(&self, relative: &str) -> Vec<u8> {
        fs::read(self.path(relative)).unwrap()
    }

    #[track_caller]
    pub fn stat(&self, relative: &str) -> fs::Metadata {
        fs::symlink_metadata(self.path(relative)).unwrap()
    }

    pub fn has(&self, relative: &str) -> bool {
        fs::symlink_metadata(self.path(relative)).is_ok()
    }

    pub fn link(&self, relative: &str, target: impl AsRef<Path>) {
        symlink(target, self.path(relative)).unwrap();
    }

    pub fn set_time(&self, relative: &str, time: SystemTime) {
        let file = File::open(self.path(relative)).unwrap();
        file.set_modified(time).unwrap();
    }

    /// Makes a file look as if it was written long after the others, so that an update of it may
    /// trust their times.
    pub fn postdate(&self, relative: &str) {
        self.set_time(relative, SystemTime::now() + Duration::from_secs(3600));
    }

    /// Links to a new folder that holds `inner`, if there is another file system to put it on.
    pub fn link_to_another_file_system(&self, relative: &str) -> Option<TempDir> {
        let folder = tempfile::tempdir_in("/dev/shm").ok()?;
        if folder.path().metadata().unwrap().dev() == self.stat("").dev() {
            return None;
        }
        fs::write(folder.path().join("inner"), "far away").unwrap();
        self.link(relative, folder.path());
        Some(folder)
    }

    /// The owner of a file that is extracted here, if root would give it to `uid`.
    pub fn owner_after_restoring(&self, uid: u32) -> u32 {
        match self.stat("").uid() {
            0 => uid,
            ordinary_user => ordinary_user,
        }
    }
}

/// Seeded bytes that do not compress.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Seeded words from a vocabulary of a thousand, which a dictionary serves well.
pub fn prose(seed: u64, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut word = || (0..9).map(|_| random.lowercase()).collect::<String>() + " ";
    let words: Vec<_> = (0..1000).map(|_| word()).collect();
    let mut text = Vec::new();
    while text.len() < len {
        text.extend_from_slice(words[random.usize(..words.len())].as_bytes());
    }
    text.truncate(len);
    text
}

/// The bytes of a conformance archive, such as `valid/example`.
pub fn frozen(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("format-spec/conformance");
    fs::read(folder.join(format!("{name}.zva"))).unwrap()
}

pub fn plain_metadata() -> Metadata {
    Metadata::new(0o644, Timestamp::new(TIME, 0))
}

pub fn small_blocks() -> WriteOptions {
    WriteOptions::new().block_size(BlockSize::MIN)
}

/// An archive of these files, in the smallest blocks.
pub fn archive_of(files: &[(&str, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), &small_blocks()).unwrap();
    for (path, contents) in files {
        let added = writer.add_file(path, &plain_metadata(), contents.as_ref());
        added.unwrap();
    }
    writer.finish().unwrap().0
}

/// An archive of `file`, whose owner's name and id do not belong together on this machine.
pub fn archive_of_a_stranger() -> Vec<u8> {
    let mut metadata = plain_metadata();
    metadata.owner = std::sync::Arc::new(Owner {
        uid: STRANGER,
        gid: STRANGER,
        user: b"root".to_vec(),
        group: b"root".to_vec(),
    });
    let mut writer = Writer::new(Vec::new(), &small_blocks()).unwrap();
    writer.add_file("file", &metadata, &b"mine"[..]).unwrap();
    writer.finish().unwrap().0
}

/// Damages the block that holds `noise`, which an archive can only store as it is.
pub fn damage(archive: &mut [u8], noise: &[u8]) {
    let place = archive.windows(32).position(|bytes| bytes == &noise[..32]);
    archive[place.expect("the noise is in the archive")] ^= 1;
}

/// The two blocks of the file that [`damaged_archive`] has spoiled.
pub fn victim() -> Vec<u8> {
    noise(1, 2 * BLOCK)
}

/// An archive of `bad`, whose second block is damaged, and `good`, which holds "whole".
pub fn damaged_archive() -> Vec<u8> {
    let mut bytes = archive_of(&[("bad", victim()), ("good", b"whole".to_vec())]);
    damage(&mut bytes, &victim()[BLOCK..]);
    bytes
}
