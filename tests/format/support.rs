//! Making archives, and reading them back whole.

use std::collections::BTreeMap;
use std::io::Read;

use zivar::Progress;
use zivar::internals::archive::{
    Archive, BlockSize, Metadata, Result, Timestamp, WriteOptions, Writer,
};

use crate::listing;

/// The smallest block size, which keeps the tests' data small.
pub const BLOCK: usize = 4096;

/// Regular files by path.
pub type Files = BTreeMap<String, Vec<u8>>;

pub fn metadata() -> Metadata {
    Metadata::new(0o644, Timestamp::new(1_700_000_000, 5))
}

pub fn options() -> WriteOptions {
    WriteOptions::new().block_size(BlockSize::MIN).threads(1)
}

/// Bytes that do not compress.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Words from one vocabulary, so that blocks have much in common and a dictionary pays.
pub fn prose(seed: u64, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut text = Vec::with_capacity(len + 32);
    while text.len() < len {
        let mut word = fastrand::Rng::with_seed(random.u64(0..300));
        text.extend((0..word.usize(4..24)).map(|_| word.lowercase() as u8));
        text.push(b' ');
    }
    text.truncate(len);
    text
}

/// A later version of `bytes`, with this many short stretches put in, taken out or changed.
pub fn edited(random: &mut fastrand::Rng, bytes: &[u8], edits: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..edits {
        let start = random.usize(..=bytes.len());
        let end = bytes.len().min(start + random.usize(..40));
        bytes.splice(start..end, noise(random.u64(..), random.usize(..40)));
    }
    bytes
}

pub fn files<const N: usize>(list: [(&str, Vec<u8>); N]) -> Files {
    list.into_iter()
        .map(|(path, bytes)| (path.to_owned(), bytes))
        .collect()
}

pub fn add_all<W: std::io::Write>(writer: &mut Writer<W>, files: &Files) {
    for (path, bytes) in files {
        writer.add_file(path, &metadata(), &bytes[..]).unwrap();
    }
}

pub fn build(options: &WriteOptions, fill: impl FnOnce(&mut Writer<Vec<u8>>)) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    fill(&mut writer);
    writer.finish().unwrap().0
}

pub fn pack(files: &Files) -> Vec<u8> {
    build(&options(), |writer| add_all(writer, files))
}

pub fn read(archive: &Archive, path: &str) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    archive
        .open_entry(&archive.lookup(path)?)?
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The block of each of a file's pieces, in order.
pub fn blocks_of(archive: &Archive, path: &str) -> Vec<zivar::BlockNumber> {
    let pieces = archive.pieces(&archive.lookup(path).unwrap(), 0).unwrap();
    let block = |piece: Result<zivar::Piece>| match piece.unwrap().place {
        zivar::Place::Block { block, .. } => Some(block),
        _ => None,
    };
    pieces.filter_map(block).collect()
}

/// The paths of the regular files.
pub fn paths(archive: &Archive) -> Result<Vec<String>> {
    let entries = archive.walk(&archive.root()?).collect::<Result<Vec<_>>>()?;
    let files = entries.into_iter().filter(|(_, entry)| entry.is_file());
    Ok(files
        .map(|(path, _)| String::from_utf8(path).unwrap())
        .collect())
}

pub fn unpack(archive: &Archive) -> Files {
    let with_contents = |path: String| (path.clone(), read(archive, &path).unwrap());
    paths(archive)
        .unwrap()
        .into_iter()
        .map(with_contents)
        .collect()
}

/// Opens an archive that must verify, and that the plain reader must read the same way.
pub fn open_intact(bytes: &[u8]) -> Archive {
    let archive = open_verified(bytes);
    let (ours, plain) = (
        listing::by_library(&archive),
        listing::by_plain_reader(bytes),
    );
    assert_eq!(ours, plain);
    archive
}

pub fn open_verified(bytes: &[u8]) -> Archive {
    let archive = Archive::from_bytes(bytes.to_vec()).unwrap();
    let verification = archive.verify(1, &Progress::new()).unwrap();
    assert!(verification.is_intact(), "{verification:?}");
    archive
}

/// An archive in a temporary file, for updating.
pub struct OnDisk(tempfile::NamedTempFile);

impl OnDisk {
    pub fn new(bytes: &[u8]) -> Self {
        // Updates sync, which is slow on a real disk.
        let file =
            tempfile::NamedTempFile::new_in("/dev/shm").or_else(|_| tempfile::NamedTempFile::new());
        let file = file.unwrap();
        std::fs::write(&file, bytes).unwrap();
        Self(file)
    }

    pub fn path(&self) -> &std::path::Path {
        self.0.path()
    }

    pub fn bytes(&self) -> Vec<u8> {
        std::fs::read(self.path()).unwrap()
    }
}

/// `archive` with one more generation.
pub fn updated(
    archive: &[u8],
    options: &WriteOptions,
    change: impl FnOnce(&mut Writer<std::fs::File>),
) -> Vec<u8> {
    let disk = OnDisk::new(archive);
    let mut writer = Writer::append(disk.path(), options).unwrap();
    change(&mut writer);
    writer.finish().unwrap();
    disk.bytes()
}

pub fn recover(bytes: &[u8]) -> Result<zivar::internals::archive::Recovery> {
    Archive::recover_bytes(bytes.to_vec(), &Progress::new())
}

/// The files that recovery gives as whole, and the names of those that it gives as damaged.
pub fn recovered_files(bytes: &[u8]) -> (Files, Vec<String>) {
    let Ok(recovery) = recover(bytes) else {
        return Default::default();
    };
    let damaged: Vec<String> = recovery
        .damaged_files
        .into_iter()
        .map(|path| String::from_utf8(path).unwrap())
        .collect();
    let (mut whole, archive) = (Files::new(), &recovery.archive);
    for path in paths(archive).unwrap() {
        let contents = read(archive, &path);
        assert_eq!(contents.is_err(), damaged.contains(&path), "{path}");
        whole.extend(contents.map(|contents| (path, contents)));
    }
    (whole, damaged)
}
