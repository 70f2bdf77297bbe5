//! Random archives, merged by the library and by a model that sees only the plain reader's trees.

use std::collections::{HashMap, HashSet};
use std::io::Write;

use fastrand::Rng;
use zivar::internals::archive::{
    Attribute, BlockNumber, BlockSize, Metadata, Special, Timestamp, WriteOptions, Writer,
};
use zivar::internals::codec::{Level, Method};

use super::merged;
use crate::plain::container::{self, Entry, Tree};
use crate::plain::rows::{Described, Extent};
use crate::support::*;

const DIRECTORY: u64 = 1;
const IMPLIED: u64 = 6;
/// So many bytes of noise never come up twice by chance.
const WINDOW: usize = 12;

/// Each entry that wins, with the number of its input.
fn overlay(inputs: &[&[u8]]) -> Tree<(usize, Entry)> {
    let is_dir = |entry: &Entry| matches!(entry.described.kind, DIRECTORY | IMPLIED);
    let mut tree = Tree::<(usize, Entry)>::new();
    for (number, input) in inputs.iter().enumerate() {
        for (path, entry) in container::read(input).unwrap() {
            let meets_dir = tree.get(&path).is_some_and(|earlier| is_dir(&earlier.1));
            if meets_dir && entry.described.kind == IMPLIED {
                continue;
            }
            if meets_dir && !is_dir(&entry) {
                tree.retain(|other, _| !other.starts_with(&path));
            }
            tree.insert(path, (number, entry));
        }
    }
    tree
}

/// All but where the slices lie and which number the link group has.
fn essence(entry: &Entry) -> (Described, &Option<Vec<u8>>) {
    let mut described = entry.described.clone();
    described.link_group = None;
    for extent in &mut described.extents {
        if let Extent::Slice { block, offset, .. } = extent {
            (*block, *offset) = (0, 0);
        }
    }
    (described, &entry.bytes)
}

/// The places in the walk of the entries that are hard links to one another.
fn link_groups(groups: impl Iterator<Item = Option<(usize, u64)>>) -> Vec<Vec<usize>> {
    let mut members = HashMap::<_, Vec<_>>::new();
    for (place, group) in groups.enumerate() {
        group.inspect(|&group| members.entry(group).or_default().push(place));
    }
    let mut members: Vec<_> = members.into_values().collect();
    members.sort();
    members
}

pub fn assert_is_overlay(joined: &[u8], inputs: &[&[u8]]) {
    let (found, expected) = (container::read(joined).unwrap(), overlay(inputs));
    assert!(found.keys().eq(expected.keys()));
    for (path, entry) in &found {
        assert!(essence(entry) == essence(&expected[path].1), "{path:?}");
    }
    let group_of = |input, entry: &Entry| Some((input, entry.described.link_group?));
    let mut links = link_groups(expected.values().map(|(input, it)| group_of(*input, it)));
    links.retain(|names| names.len() > 1);
    assert_eq!(link_groups(found.values().map(|it| group_of(0, it))), links);
}

/// Makes archives whose paths often collide, and whose files often share stretches of bytes.
struct Maker {
    random: Rng,
    /// All the noise that was ever stored.
    stretches: Vec<Vec<u8>>,
}

impl Maker {
    fn options(&mut self) -> WriteOptions {
        let random = &mut self.random;
        let size = BlockSize::new([4096, 4096, 5000, 16384][random.usize(..4)]).unwrap();
        let options = options().block_size(size).dictionary(false);
        match random.u8(..4) {
            0 => options.method(Method::Store),
            1 => options.level(Level::FASTEST),
            _ => options.level(Level::new(3).unwrap()).long(true),
        }
    }

    fn path(&mut self) -> String {
        let depth = self.random.usize(1..=3);
        let names = (0..depth).map(|_| ["a", "b", "c", "d"][self.random.usize(..4)]);
        names.collect::<Vec<_>>().join("/")
    }

    fn metadata(&mut self) -> Metadata {
        let random = &mut self.random;
        let mut metadata =
            Metadata::new(random.u32(0o640..0o644), Timestamp::new(random.i64(..2), 0));
        metadata.attributes.extend(random.bool().then(|| Attribute {
            name: b"user.note".into(),
            value: noise(random.u64(..), 3),
        }));
        metadata
    }

    fn stretch(&mut self) -> &[u8] {
        let random = &mut self.random;
        if self.stretches.is_empty() || random.bool() {
            let len = [50, 900, 3 * BLOCK][random.usize(..3)];
            let len = [random.usize(1..len), BLOCK][random.usize(..6) / 5];
            self.stretches.push(noise(random.u64(..), len));
            return &self.stretches[self.stretches.len() - 1];
        }
        let old = &self.stretches[random.usize(..self.stretches.len())];
        let cut = random.usize(..old.len());
        [old, &old[cut..], &old[..cut]][random.usize(..3)]
    }

    fn change(&mut self, writer: &mut Writer<impl Write>) {
        let mut latest = String::new();
        for _ in 0..self.random.usize(..14) {
            let (path, metadata) = (self.path(), self.metadata());
            match self.random.u8(..16) {
                0 => writer.add_directory(&path, &metadata).unwrap(),
                1 => writer.add_directory("", &metadata).unwrap(),
                2 => writer.add_symlink(&path, "a/b", &metadata).unwrap(),
                3 => writer.add_special(&path, Special::Fifo, &metadata).unwrap(),
                4 | 5 => drop(writer.remove(&path).unwrap()),
                // It may be gone, or be a directory.
                6..=8 => drop(writer.add_hard_link(&path, &latest)),
                _ => self.file(writer, &path, &metadata),
            }
            latest = path;
        }
    }

    fn file(&mut self, writer: &mut Writer<impl Write>, path: &str, metadata: &Metadata) {
        let mut file = writer.begin_file(path, metadata).unwrap();
        for _ in 0..self.random.usize(..4) {
            match self.random.u8(..8) {
                0 => file.hole(self.random.u64(1..9000)),
                1 => file.write_all(&self.stretch().repeat(3)).unwrap(),
                _ => file.write_all(self.stretch()).unwrap(),
            }
        }
        file.finish().unwrap();
    }

    fn archive(&mut self) -> Vec<u8> {
        let mut stored = build(&self.options(), |writer| self.change(writer));
        for _ in 0..self.random.usize(..3) {
            stored = updated(&stored, &self.options(), |writer| self.change(writer));
        }
        stored
    }
}

/// Searches the archive and its decoded blocks for the stretches that no file holds. Returns how
/// many places of them there were.
fn assert_dropped_bytes_are_gone(joined: &[u8], stretches: &[Vec<u8>]) -> usize {
    let tree = container::read(joined).unwrap();
    let files = tree.values().filter_map(|entry| entry.bytes.as_ref());
    let windows = stretches.iter().flat_map(|it| it.chunks_exact(WINDOW));
    let mut dropped: HashSet<&[u8]> = windows.step_by(3).collect();
    let mut starts = vec![false; 1 << 16];
    let start_of = |window: &[u8]| usize::from(window[0]) << 8 | usize::from(window[1]);
    dropped.iter().for_each(|it| starts[start_of(it)] = true);
    // Two slices side by side may spell a window that no file has in one piece, so any half that
    // a file holds excuses it.
    let halves = files.flat_map(|bytes| bytes.windows(WINDOW / 2));
    let halves: HashSet<&[u8]> = halves.collect();
    dropped.retain(|window| !window.chunks(WINDOW / 2).any(|half| halves.contains(half)));

    let archive = open_verified(joined);
    let mut reader = archive.block_reader();
    let mut decode = |number| reader.block(BlockNumber(number)).unwrap().to_vec();
    let blocks: Vec<_> = (0..archive.block_count()).map(&mut decode).collect();
    for bytes in blocks.iter().map(Vec::as_slice).chain([joined]) {
        let is_dropped = |it: &[u8]| starts[start_of(it)] && dropped.contains(it);
        assert!(!bytes.windows(WINDOW).any(is_dropped));
    }
    // Nor is there a single byte that no file uses.
    let space = archive.space().unwrap();
    let stored: usize = blocks.iter().map(Vec::len).sum();
    assert_eq!((space.unique_bytes, space.dead), (stored as u64, 0));
    dropped.len()
}

#[test]
fn random_archives_merge_as_the_model_does_and_dropped_bytes_are_gone() {
    let rounds = std::env::var("ZIVAR_LIVES").map_or(40, |it| it.parse().unwrap());
    let (mut copied, mut recompressed, mut searched, mut usages) = (0, 0, 0, 0);
    for seed in 0..rounds {
        println!("seed {seed}");
        let mut maker = Maker {
            random: Rng::with_seed(seed),
            stretches: Vec::new(),
        };
        let count = maker.random.usize(1..5);
        let mut inputs: Vec<_> = (0..count).map(|_| maker.archive()).collect();
        inputs.extend((seed % 5 == 0).then(|| inputs[0].clone()));
        let inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();

        let (joined, work) = merged(&inputs);
        assert_is_overlay(&joined, &inputs);
        searched += assert_dropped_bytes_are_gone(&joined, &maker.stretches);
        let records = container::records(&joined).unwrap();
        let index = records.iter().find(|it| matches!(it.kind, 4 | 5)).unwrap();
        let from_manifests = recovered_files(&joined[..index.offset]);
        assert!(from_manifests == (unpack(&open_verified(&joined)), Vec::new()));
        assert!(merged(&[&joined]).1.recompressed_blocks == 0);
        usages += records.iter().filter(|it| it.kind == 130).count();
        copied += work.copied_blocks;
        recompressed += work.recompressed_blocks;
    }
    assert!(copied > rounds && recompressed > rounds / 2 && searched > 1000 && usages > 0);
}
