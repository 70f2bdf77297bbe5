//! Damage is always noticed, never read as good, and loses only the files with data in it.

use std::ops::Range;

use zivar::Progress;
use zivar::internals::archive::{Archive, BlockNumber, Error, OpenOptions, Part, Place};

use crate::plain::container::records;
use crate::support::*;

fn small_tree() -> Files {
    files([
        ("a/one", prose(1, 300)),
        ("a/two", noise(2, 40)),
        ("b", b"ab".repeat(BLOCK + 5)),
        ("empty", vec![]),
    ])
}

/// Enough for a dictionary and several index pages.
fn large_tree() -> Files {
    let mut tree: Files = (0..300)
        .map(|index| {
            (
                format!("d{}/f{index}", index % 7),
                prose(index, 200 + 7 * index as usize),
            )
        })
        .collect();
    tree.insert("large".into(), prose(999, 9 * BLOCK + 1));
    tree
}

fn pack_with_dictionary(tree: &Files) -> Vec<u8> {
    let stored = build(&options(), |writer| {
        let samples: Vec<Vec<u8>> = (0..64).map(|seed| prose(seed, BLOCK)).collect();
        writer.train(&samples, 16 << 20).unwrap();
        add_all(writer, tree);
    });
    assert!(
        Archive::from_bytes(stored.clone())
            .unwrap()
            .dictionary()
            .unwrap()
            .is_some()
    );
    stored
}

/// Each file with the records, headers included, that hold its data.
fn data_ranges(stored: &[u8]) -> Vec<(String, Vec<Range<usize>>)> {
    let archive = Archive::from_bytes(stored.to_vec()).unwrap();
    let ranges_of = |path: String| {
        let pieces = archive.pieces(&archive.lookup(&path).unwrap(), 0).unwrap();
        let ranges = pieces.filter_map(|piece| match piece.unwrap().place {
            Place::Block { block, .. } => archive.block_info(block).ok(),
            _ => None,
        });
        let ranges = ranges.map(|info| {
            info.archive_offset as usize - 48
                ..info.archive_offset as usize + info.stored_bytes as usize
        });
        (path, ranges.collect())
    };
    paths(&archive)
        .unwrap()
        .into_iter()
        .map(ranges_of)
        .collect()
}

/// Whatever opens must fail verifying, and whatever reads must be right.
fn assert_noticed(damaged: &[u8], tree: &Files) {
    if let Ok(archive) = Archive::from_bytes(damaged.to_vec()) {
        assert!(!archive.verify(1, &Progress::new()).unwrap().is_intact());
        for (path, bytes) in tree {
            assert!(
                read(&archive, path).map_or(true, |found| found == *bytes),
                "{path}"
            );
        }
    }
}

/// Recovery must give every file whose data is untouched, and name every other.
fn assert_confined(
    stored: &[u8],
    damaged: &[u8],
    tree: &Files,
    ranges: &[(String, Vec<Range<usize>>)],
) {
    let (whole, named) = recovered_files(damaged);
    for (path, ranges) in ranges {
        if ranges
            .iter()
            .all(|range| stored[range.clone()] == damaged[range.clone()])
        {
            assert_eq!(whole.get(path), tree.get(path), "{path}");
        } else {
            assert!(named.contains(path), "{path}");
        }
    }
    assert_eq!(whole.len() + named.len(), tree.len());
}

#[test]
fn every_flipped_bit() {
    let tree = small_tree();
    let stored = pack(&tree);
    let ranges = data_ranges(&stored);
    for bit in 0..stored.len() * 8 {
        let mut damaged = stored.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert_noticed(&damaged, &tree);
        if bit % 8 == bit / 8 % 8 {
            assert_confined(&stored, &damaged, &tree, &ranges);
        }
    }
}

#[test]
fn every_length() {
    let tree = small_tree();
    let stored = pack(&tree);
    let ranges = data_ranges(&stored);
    for length in 1..stored.len() {
        let cut = &stored[..length];
        assert!(
            matches!(
                Archive::from_bytes(cut.to_vec()),
                Err(Error::Truncated { .. })
            ),
            "{length}"
        );
        let (whole, named) = recovered_files(cut);
        assert!(whole.iter().all(|(path, bytes)| tree[path] == *bytes));
        for (path, ranges) in ranges
            .iter()
            .filter(|(_, ranges)| ranges.iter().any(|range| range.start < length))
        {
            let is_all_there = ranges.iter().all(|range| range.end <= length);
            assert_eq!(
                (whole.contains_key(path), named.contains(path)),
                (is_all_there, !is_all_there),
                "{path} at {length}"
            );
        }
    }
}

#[test]
fn every_zeroed_sector() {
    let tree = large_tree();
    let stored = pack_with_dictionary(&tree);
    open_intact(&stored);
    let ranges = data_ranges(&stored);
    for start in (0..stored.len()).step_by(4096) {
        let mut damaged = stored.clone();
        damaged[start..stored.len().min(start + 4096)].fill(0);
        assert_noticed(&damaged, &tree);
        assert_confined(&stored, &damaged, &tree, &ranges);
    }
}

#[test]
fn verify_names_the_block_and_its_files() {
    let mut stored = pack(&small_tree());
    let offset = Archive::from_bytes(stored.clone())
        .unwrap()
        .block_info(BlockNumber(0))
        .unwrap()
        .archive_offset;
    stored[offset as usize] ^= 1;
    let found = Archive::from_bytes(stored)
        .unwrap()
        .verify(2, &Progress::new())
        .unwrap();
    assert_eq!(
        found
            .damage
            .iter()
            .map(|damage| damage.part)
            .collect::<Vec<_>>(),
        [Part::Block(BlockNumber(0))]
    );
    assert_eq!(
        (found.damaged_files, found.files),
        (vec![b"a/one".to_vec(), b"a/two".to_vec()], 4)
    );
}

#[test]
fn a_damaged_header_or_dictionary_copy_costs_nothing_but_a_warning() {
    let tree = large_tree();
    let mut stored = pack_with_dictionary(&tree);
    stored[..100].fill(0);
    let archive = Archive::from_bytes(stored).unwrap();
    assert_eq!(archive.warnings()[0].part, Part::Header);
    assert_eq!(unpack(&archive), tree);
    let parts: Vec<Part> = archive
        .verify(1, &Progress::new())
        .unwrap()
        .damage
        .iter()
        .map(|damage| damage.part)
        .collect();
    // The settings lie between the two.
    assert_eq!(parts, [Part::Header, Part::Other, Part::Dictionary]);
}

#[test]
fn an_archive_that_lost_its_first_bytes_is_recovered() {
    let tree = large_tree();
    assert_eq!(recovered_files(&pack_with_dictionary(&tree)[100..]).0, tree);
}

#[test]
fn the_index_pages_stand_in_for_lost_manifests_even_without_a_footer() {
    let tree = large_tree();
    let mut stored = pack(&tree);
    let lost: Vec<_> = records(&stored)
        .unwrap()
        .iter()
        .filter(|record| matches!(record.kind, 3 | 6..=10))
        .map(|record| record.offset..record.end())
        .collect();
    lost.into_iter().for_each(|range| stored[range].fill(0));
    assert_eq!(recovered_files(&stored), (tree, vec![]));
}

#[test]
fn a_large_file_that_is_cut_off_is_named_and_never_whole() {
    let long = noise(1, 9 << 20);
    let stored = build(
        &zivar::internals::archive::WriteOptions::new().dictionary(false),
        |writer| {
            add_all(writer, &files([("first", vec![1]), ("long", long.clone())]));
        },
    );
    let second_manifest = records(&stored)
        .unwrap()
        .iter()
        .filter(|record| record.kind == 3)
        .nth(1)
        .unwrap()
        .offset;
    let recovery = recover(&stored[..second_manifest]).unwrap();
    assert_eq!(recovery.damaged_files, [b"long"]);
    let (archive, mut start) = (&recovery.archive, vec![0; 4 << 20]);
    archive
        .read_at(&archive.lookup("long").unwrap(), 0, &mut start)
        .unwrap();
    assert!(long.starts_with(&start) && read(archive, "long").is_err());
}

#[test]
fn an_archive_inside_an_archive_is_not_mistaken_for_its_records() {
    let inner = pack(&files([("inner", noise(1, 3 * BLOCK))]));
    let tree = files([("nested.zva", inner)]);
    let stored = build(
        &options().method(zivar::internals::codec::Method::Store),
        |writer| add_all(writer, &tree),
    );
    let mut cut = stored[..stored.len() - 200].to_vec();
    assert_eq!(recovered_files(&cut).0, tree);
    records(&stored)
        .unwrap()
        .iter()
        .filter(|record| record.kind == 1)
        .for_each(|record| cut[record.offset] = 0);
    assert_eq!(
        recovered_files(&cut),
        (Files::new(), vec!["nested.zva".to_owned()])
    );
}

#[test]
fn a_file_cut_short_while_it_is_open_is_an_error() {
    for mmap in [true, false] {
        let disk = OnDisk::new(&pack(&files([("f", noise(1, 40 * BLOCK))])));
        let archive = OpenOptions::new().mmap(mmap).open(disk.path()).unwrap();
        let file = archive.lookup("f").unwrap();
        archive.read_at(&file, 0, &mut [0]).unwrap();
        std::fs::File::options()
            .write(true)
            .open(disk.path())
            .unwrap()
            .set_len(5000)
            .unwrap();
        for offset in [BLOCK, 30 * BLOCK, 31 * BLOCK] {
            assert!(matches!(
                archive.read_at(&file, offset as u64, &mut [0]),
                Err(Error::Shrunk)
            ));
        }
    }
}

#[test]
fn other_files_are_refused_by_cause() {
    assert!(matches!(Archive::from_bytes(vec![]), Err(Error::Empty)));
    for foreign in [b"x".to_vec(), noise(1, 5000), vec![0; 5000]] {
        assert!(matches!(
            Archive::from_bytes(foreign.clone()),
            Err(Error::NotAnArchive)
        ));
        assert!(matches!(recover(&foreign), Err(Error::NotAnArchive)));
    }
}
