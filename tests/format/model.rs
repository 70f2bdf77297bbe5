//! Random lives of an archive, with crashes and damage, against a model of what it must hold.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::ops::Range;

use fastrand::Rng;
use zivar::Progress;
use zivar::internals::archive::{
    Archive, BlockSize, Copier, Error, OpenOptions, WriteOptions, Writer,
};
use zivar::{BlockNumber, ExtractOptions, Selection};

use crate::plain::container::check_manifests_come_first;
use crate::support::*;

const SEAL_HEADER_LEN: usize = 48;
const PATHS: [&str; 8] = ["a", "b", "c", "d", "d/e", "d/f", "g/h", "g/i"];

#[test]
fn no_sequence_of_updates_cuts_and_damage_gives_a_wrong_byte() {
    let lives = std::env::var("ZIVAR_LIVES").map_or(60, |count| count.parse().unwrap());
    for seed in 0..lives {
        println!("seed {seed}");
        let mut life = Life::new(seed);
        for _ in 0..8 {
            life.update();
            life.check_damaged_copy();
        }
    }
}

struct Life {
    random: Rng,
    stored: Vec<u8>,
    /// The files of each committed generation, with the archive's length after it.
    generations: Vec<(usize, Files)>,
    /// All that each path has ever been given, committed or not.
    ever: BTreeMap<String, BTreeSet<Vec<u8>>>,
}

impl Life {
    fn new(seed: u64) -> Self {
        let stored = pack(&Files::new());
        Self {
            random: Rng::with_seed(seed),
            generations: vec![(stored.len(), Files::new())],
            stored,
            ever: BTreeMap::new(),
        }
    }

    fn current(&self) -> &Files {
        &self.generations.last().unwrap().1
    }

    /// Any way to look for repeats, in blocks that have room for a long match or do not.
    fn options(&mut self) -> WriteOptions {
        let block_size = BlockSize::new(BLOCK as u64 * self.random.u64(1..4)).unwrap();
        let options = options().block_size(block_size);
        match self.random.u8(..6) {
            0 => options.long(false),
            1 | 2 => options,
            3 => options.long(true).history_bytes(2 * BLOCK),
            _ => options.long(true),
        }
    }

    /// Makes an update, which finishes, is killed, or meets a power cut.
    fn update(&mut self) {
        let (before, mut files) = (self.stored.clone(), self.current().clone());
        let mut after = updated(&before, &self.options(), |writer| {
            for _ in 0..self.random.usize(1..5) {
                self.change(writer, &mut files);
            }
        });
        let cut = self.random.usize(before.len() + 1..after.len());
        match self.random.u8(..4) {
            0 => {
                // Often just before the footer or within it, where all else is there.
                let late = after.len() - self.random.usize(48..200);
                after.truncate(if self.random.bool() { cut } else { late });
                self.check_unfinished(&after);
                self.stored = after;
            }
            1 => {
                let lost = self.range_in(before.len()..after.len());
                // Without its seal, an update may pass for the rest of a record that was cut off.
                let was_torn = self.generations.last().unwrap().0 < before.len();
                let may_hide = was_torn && lost.start.min(cut) < before.len() + SEAL_HEADER_LEN;
                after[lost].fill(0);
                after[cut..].fill(0);
                self.check_unfinished(&after);
                if !may_hide {
                    check_refused(&after);
                }
            }
            _ => {
                assert_eq!(unpack(&open_verified(&after)), files);
                check_manifests_come_first(&after).unwrap();
                self.check_damaged_block(&after, &files);
                self.generations.push((after.len(), files));
                self.stored = after;
            }
        }
    }

    fn change(&mut self, writer: &mut Writer<File>, files: &mut Files) {
        let path = *self.random.choice(&PATHS).unwrap();
        let is_within = |inner: &str, outer: &str| {
            (inner.strip_prefix(outer)).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let other = self.random.choice(files.iter());
        let other = other.map(|(other, bytes)| (other.clone(), bytes.clone()));
        let bytes = match (self.random.u8(..9), other) {
            (0, _) => {
                writer.remove(path).unwrap();
                return files.retain(|inner, _| !is_within(inner, path));
            }
            (1 | 2, Some((other, bytes))) => {
                writer.add_hard_link(path, other).unwrap();
                bytes
            }
            (choice, other) => {
                let len = [0, 30, 900, 2 * BLOCK + 7][self.random.usize(..4)];
                let mut bytes = noise(self.random.u64(..), len);
                let edits = self.random.usize(1..4);
                bytes = match (choice, other) {
                    (3, Some((_, shared))) => [shared, bytes].concat(),
                    (4 | 5, Some((_, shifted))) => [bytes, shifted].concat(),
                    (6 | 7, Some((_, earlier))) => edited(&mut self.random, &earlier, edits),
                    _ => bytes,
                };
                writer.add_file(path, &metadata(), &bytes[..]).unwrap();
                bytes
            }
        };
        files.retain(|other, _| !is_within(other, path) && !is_within(path, other));
        let versions = self.ever.entry(path.to_owned()).or_default();
        versions.insert(bytes.clone());
        files.insert(path.to_owned(), bytes);
    }

    fn range_in(&mut self, within: Range<usize>) -> Range<usize> {
        let start = self.random.usize(within.clone());
        let len = 1 << self.random.u32(..14);
        start..within.end.min(start + self.random.usize(1..=len))
    }

    /// An update that did not commit shows in no read, and costs recovery no file.
    fn check_unfinished(&self, stored: &[u8]) {
        let disk = OnDisk::new(stored);
        let archive = OpenOptions::new()
            .fall_back(true)
            .open(disk.path())
            .unwrap();
        assert_eq!(archive.warnings().len(), 1);
        assert_eq!(&unpack(&archive), self.current());
        let again = archive.recovered(&Progress::new()).unwrap();
        assert_eq!(&unpack(&again.archive), self.current());
        let whole = self.check_recovery(stored);
        for path in self.current().keys() {
            assert!(whole.contains_key(path), "{path} is lost");
        }
    }

    /// Exactly the files with bytes in a damaged block are named, whoever stored them.
    fn check_damaged_block(&mut self, stored: &[u8], files: &Files) {
        let archive = Archive::from_bytes(stored.to_vec()).unwrap();
        let Some(block) = self.random.choice(0..archive.block_count() as usize) else {
            return;
        };
        let (block, mut damaged) = (BlockNumber(block as u64), stored.to_vec());
        damaged[archive.block_info(block).unwrap().archive_offset as usize] ^= 1;
        let touches = |path: &&String| blocks_of(&archive, path).contains(&block);
        let touched: BTreeSet<_> = files.keys().filter(touches).cloned().collect();
        let found = Archive::from_bytes(damaged.clone()).unwrap();
        let found = found.verify(1, &Progress::new()).unwrap().damaged_files;
        let found = found.into_iter().map(|it| String::from_utf8(it).unwrap());
        assert_eq!(found.collect::<BTreeSet<_>>(), touched);
        let (whole, lost) = recovered_files(&damaged);
        assert_eq!(BTreeSet::from_iter(lost), touched);
        assert_eq!(whole.len() + touched.len(), files.len());
    }

    fn check_damaged_copy(&mut self) {
        let mut damaged = self.stored.clone();
        let starts: Vec<_> = memchr::memmem::find_iter(&damaged, b"\xf5zvr").collect();
        for _ in 0..self.random.usize(1..7) {
            // Metadata is a small part of the bytes, so whole records are aimed at too.
            let start = *self.random.choice(&starts).unwrap();
            let range = match self.random.bool() {
                true => self.range_in(0..damaged.len()),
                false => self.range_in(start..damaged.len().min(start + 60)),
            };
            match self.random.bool() {
                true => damaged[range].fill(0),
                false => self.random.fill(&mut damaged[range]),
            }
        }
        if self.random.u8(..4) == 0 {
            damaged.truncate(self.random.usize(1..=damaged.len()));
        }
        self.check_reading(&damaged);
        self.check_recovery(&damaged);
    }

    /// What opens is the last generation in the file, or else says that it is not.
    fn check_reading(&self, damaged: &[u8]) {
        let disk = OnDisk::new(damaged);
        let Ok(archive) = OpenOptions::new().fall_back(true).open(disk.path()) else {
            return;
        };
        let generation = archive.space().map(|space| space.generation as usize);
        let Ok(generation) = generation else { return };
        let present = (self.generations).partition_point(|(end, _)| *end <= damaged.len());
        assert!(generation == present || !archive.warnings().is_empty());
        let files = &self.generations[generation - 1].1;
        for path in PATHS {
            match (read(&archive, path), files.get(path)) {
                (Ok(found), expected) => assert_eq!(Some(&found), expected, "{path}"),
                (Err(error), Some(_)) => assert_eq!(error.kind(), std::io::ErrorKind::InvalidData),
                (Err(_), None) => {}
            }
        }
        let is_intact = archive.verify(1, &Progress::new()).unwrap().is_intact();
        assert!(!is_intact || self.stored.starts_with(damaged));
    }

    /// Reading, copying and extracting what was recovered all give each path bytes that it had.
    fn check_recovery(&self, damaged: &[u8]) -> Files {
        let Ok(recovery) = recover(damaged) else {
            return Files::new();
        };
        let (archive, (whole, _)) = (&recovery.archive, recovered_files(damaged));
        for (path, bytes) in &whole {
            assert!(self.ever[path].contains(bytes), "{path} has wrong bytes");
        }
        let copy = build(&options(), |writer| {
            let mut copier = Copier::new(archive);
            for path in whole.keys() {
                let entry = archive.lookup(path).unwrap();
                let copied = writer.copy_entry(path, archive, &entry, &mut copier);
                copied.unwrap();
            }
        });
        assert_eq!(unpack(&open_verified(&copy)), whole);
        assert_eq!(extracted(archive), whole);
        whole
    }
}

/// An update leaves alone what may be a finished update.
fn check_refused(stored: &[u8]) {
    let disk = OnDisk::new(stored);
    let opened = OpenOptions::new().fall_back(true).open(disk.path());
    assert!(opened.unwrap().may_be_outdated());
    let refusal = Writer::append(disk.path(), &options());
    assert!(matches!(refusal, Err(Error::Damaged(_))));
    assert!(disk.bytes() == stored);
}

fn extracted(archive: &Archive) -> Files {
    let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir());
    let (folder, options) = (folder.unwrap(), ExtractOptions::new().threads(1));
    let all = Selection::of(archive, &["/"]).unwrap();
    zivar::extract(&all, &folder, &options, |_| {}).unwrap();
    let on_disk = |path: &str| {
        Some((
            path.to_owned(),
            std::fs::read(folder.path().join(path)).ok()?,
        ))
    };
    PATHS.into_iter().filter_map(on_disk).collect()
}
