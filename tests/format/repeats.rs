//! Long repeats are stored once, at any alignment and however far back.

use std::io::Write;

use fastrand::Rng;
use zivar::internals::archive::{Archive, BlockSize, OpenOptions, WriteOptions, Writer};
use zivar::{Level, PackOptions, Progress};

use crate::plain::container::{check_manifests_come_first, records};
use crate::support::*;

const LARGE_BLOCK: usize = 4 * BLOCK;
const READ_LEN: usize = 4096;

fn usual() -> WriteOptions {
    let block_size = BlockSize::new(LARGE_BLOCK as u64).unwrap();
    options().block_size(block_size).dictionary(false)
}

fn packed(options: &WriteOptions, tree: &Files) -> Vec<u8> {
    build(options, |writer| add_all(writer, tree))
}

/// Each is the one before with a few edits, or now and then the very same.
fn versions(seed: u64, len: usize, edits: usize) -> Files {
    let (mut random, mut bytes) = (Rng::with_seed(seed), noise(seed, len));
    let version = |number: u8| {
        let edits = if number == 3 { 0 } else { edits };
        bytes = edited(&mut random, &bytes, edits);
        (number.to_string(), bytes.clone())
    };
    (0..6).map(version).collect()
}

#[test]
fn a_shifted_copy_costs_little_unless_repeats_are_not_looked_for() {
    let original = noise(1, 200_000);
    let tree = files([
        ("a", original.clone()),
        ("b", [b"x", &original[..]].concat()),
    ]);
    let fastest = usual().level(Level::FASTEST);
    for (options, is_found) in [
        (usual(), true),
        (usual().long(true), true),
        (usual().long(false), false),
        (fastest.clone(), false),
        (fastest.long(true), true),
    ] {
        let stored = packed(&options, &tree);
        assert_eq!(unpack(&open_intact(&stored)), tree);
        assert_eq!(stored.len() < 215_000, is_found, "{options:?}");
    }
}

#[test]
fn short_repeats_are_found_only_on_request() {
    let tree = versions(2, 60_000, 20);
    let [usual, long] = [usual(), usual().long(true)].map(|it| packed(&it, &tree));
    assert_eq!(unpack(&open_intact(&long)), tree);
    assert!(3 * long.len() < 2 * usual.len());
}

#[test]
fn no_read_of_4_kib_decodes_more_than_three_blocks() {
    for seed in 0..12 {
        let mut tree = versions(seed, 150_000, 2 + 2 * seed as usize);
        // Pieces of all versions, so that each meets neighbours that it never had.
        let mut pieces: Vec<_> =
            (tree.values().flat_map(|it| it.chunks_exact(LARGE_BLOCK))).collect();
        Rng::with_seed(seed).shuffle(&mut pieces);
        tree.insert("mixed".into(), pieces.concat());
        let stored = packed(&usual(), &tree);
        let archive = open_verified(&stored);
        assert_eq!(unpack(&archive), tree);
        for path in tree.keys() {
            let pieces = archive.pieces(&archive.lookup(path).unwrap(), 0).unwrap();
            let lengths: Vec<_> = pieces.map(|it| it.unwrap().length as usize).collect();
            let is_short = |four: &[usize]| four[1] + four[2] + 2 <= READ_LEN;
            assert!(!lengths.windows(4).any(is_short), "{seed} {lengths:?}");
        }
    }
}

#[test]
fn a_copy_of_a_file_with_repeats_in_it_stores_nothing() {
    for options in [usual(), usual().long(true), usual().history_bytes(0)] {
        let archive = open_intact(&packed(&options, &versions(3, 100_000, 6)));
        assert_eq!(blocks_of(&archive, "2"), blocks_of(&archive, "3"));
    }
}

#[test]
fn repeats_are_found_in_blocks_that_are_compressed_or_forgotten() {
    let original = prose(4, 400_000);
    let shifted = edited(&mut Rng::with_seed(4), &[b"x", &original[..]].concat(), 2);
    // Blocks are kept as they are until they are written, which takes a segment.
    let tree = files([("a", original), ("b", noise(5, 4_300_000)), ("c", shifted)]);
    for (history_bytes, most_new) in [(8 << 20, 20_000), (0, 6 * LARGE_BLOCK as u64)] {
        let options = usual().history_bytes(history_bytes);
        let stored = packed(&options, &tree);
        assert!(stored == packed(&options.threads(3), &tree));
        check_manifests_come_first(&stored).unwrap();
        let archive = open_verified(&stored);
        assert_eq!(unpack(&archive), tree);
        assert!(archive.space().unwrap().unique_bytes < 4_700_000 + most_new);
    }
}

#[test]
fn a_file_of_many_repeats_is_named_before_each_of_its_blocks() {
    let (mut random, source) = (Rng::with_seed(6), noise(6, 50_000));
    let mut bytes = Vec::new();
    for seed in 0..2600 {
        bytes.extend(&source[random.usize(..49_000)..][..900]);
        bytes.extend(noise(100 + seed, random.usize(..4000)));
    }
    let tree = files([("a", source), ("b", bytes)]);
    let stored = packed(&usual().long(true), &tree);
    check_manifests_come_first(&stored).unwrap();
    let archive = open_verified(&stored);
    assert!(blocks_of(&archive, "b").len() > 4096);
    assert_eq!(unpack(&archive), tree);
}

#[test]
fn the_bytes_do_not_depend_on_how_the_input_arrives() {
    let tree = versions(7, 300_000, 5);
    let trickled = build(&usual().threads(4), |writer| {
        for (path, bytes) in &tree {
            let mut file = writer.begin_file(path, &metadata()).unwrap();
            (bytes.chunks(999)).for_each(|part| file.write_all(part).unwrap());
            file.finish().unwrap();
        }
    });
    assert!(trickled == packed(&usual(), &tree));
}

#[test]
fn space_counts_overlapping_slices_once() {
    let tree = versions(8, 100_000, 4);
    let stored = packed(&usual(), &tree);
    let archive = open_intact(&stored);
    let space = archive.space().unwrap();
    assert!(archive.root().unwrap().totals().stored_bytes > space.total);
    let blocks = records(&stored)
        .unwrap()
        .into_iter()
        .filter(|it| it.kind == 1);
    let payloads: usize = blocks.map(|it| it.payload.len()).sum();
    assert_eq!((space.dead, space.data), (0, payloads as u64));

    let pruned = updated(&stored, &usual(), |writer| {
        for path in ["0", "1", "2", "3", "4"] {
            writer.remove(path).unwrap();
        }
    });
    let space = open_intact(&pruned).space().unwrap();
    assert_eq!(space.unique_bytes, tree["5"].len() as u64);

    let has_usage = |stored: &[u8]| records(stored).unwrap().iter().any(|it| it.kind == 130);
    assert!(has_usage(&stored) && !has_usage(&packed(&usual().long(false), &tree)));
}

#[test]
fn a_damaged_usage_record_costs_no_file() {
    let mut stored = packed(&usual(), &versions(9, 50_000, 2));
    let in_usage = stored.len() - 165;
    stored[in_usage] ^= 1;
    let archive = Archive::from_bytes(stored).unwrap();
    let found = archive.verify(1, &Progress::new()).unwrap();
    assert_eq!((found.damage.len(), found.damaged_files.len()), (1, 0));
    archive.space().unwrap();
}

#[test]
fn an_update_finds_what_the_archive_holds() {
    let mut tree = versions(10, 200_000, 3);
    tree.extend((0..50).map(|it| (format!("old/{it}"), noise(100 + it, 900 + it as usize))));
    let stored = packed(&usual(), &tree);
    let next = edited(&mut Rng::with_seed(11), &tree["5"], 2);
    let growth = |added: Files, is_stated: bool| {
        let after = updated(&stored, &usual(), |writer| {
            for (path, bytes) in &added {
                let mut file = writer.begin_file(path, &metadata()).unwrap();
                if is_stated {
                    file.expect_size(bytes.len() as u64);
                }
                file.write_all(bytes).unwrap();
                file.finish().unwrap();
            }
        });
        let (before, after) = (open_verified(&stored), open_verified(&after));
        assert!((added.iter()).all(|(path, bytes)| read(&after, path).unwrap() == *bytes));
        after.space().unwrap().unique_bytes - before.space().unwrap().unique_bytes
    };
    for is_stated in [true, false] {
        assert!(growth(files([("6", next.clone())]), is_stated) < 50_000);
    }
    let renamed = (tree.iter()).map(|(path, bytes)| (format!("new/{path}"), bytes.clone()));
    assert_eq!(growth(renamed.collect(), true), 0);
}

#[test]
fn a_small_update_reads_little_of_a_large_archive() {
    let disk = OnDisk::new(&packed(
        &usual(),
        &files([("old", noise(12, 100 * LARGE_BLOCK))]),
    ));
    let mut update = Writer::append(disk.path(), &usual()).unwrap();
    add_all(&mut update, &files([("new", noise(13, 10_000))]));
    assert!(update.base().unwrap().blocks_decoded() <= 5);
}

#[test]
fn an_update_does_not_lean_on_a_damaged_block() {
    let original = noise(14, 100_000);
    let mut stored = packed(&usual(), &files([("a", original.clone())]));
    stored[50_000] ^= 1;
    let tree = files([("b", [b"x", &original[..]].concat())]);
    let after = updated(&stored, &usual(), |writer| add_all(writer, &tree));
    assert!(after.len() - stored.len() < 2 * LARGE_BLOCK);
    let archive = OpenOptions::new().open(OnDisk::new(&after).path()).unwrap();
    assert!(read(&archive, "b").unwrap() == tree["b"]);
}

#[test]
fn one_endless_pattern_makes_few_slices() {
    for period in [1, 7, 1000, 5001] {
        let tree = files([("a", noise(15, period).repeat(600_000 / period))]);
        for options in [usual(), usual().long(true)] {
            let archive = open_verified(&packed(&options, &tree));
            assert_eq!(unpack(&archive), tree);
            assert!(
                blocks_of(&archive, "a").len() < 3 * 600_000 / LARGE_BLOCK,
                "{period}"
            );
        }
    }
}

#[test]
fn packing_gives_the_same_bytes_on_any_threads_and_can_put_versions_together() {
    let folder = tempfile::tempdir().unwrap();
    for version in 0..3 {
        for file in 0..40 {
            let path = folder
                .path()
                .join(format!("{version}/lib{}/{file}", file % 5));
            let bytes = noise(file, if file == 7 { 100_000 } else { 2000 });
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, edited(&mut Rng::with_seed(version), &bytes, 9)).unwrap();
        }
    }
    let pack = |options: WriteOptions, group: bool| {
        let source = PackOptions::new().directory(folder.path());
        build(&options, |writer| {
            zivar::pack(writer, &["."], &source.group_similar(group), |_| {}).unwrap();
        })
    };
    let [apart, together] = [false, true].map(|group| pack(usual(), group));
    assert!(apart == pack(usual().threads(4), false));
    assert!(together == pack(usual().threads(4), true));
    assert!(together.len() + 100_000 < apart.len());
    assert_eq!(
        unpack(&open_verified(&together)),
        unpack(&open_verified(&apart))
    );
}

#[test]
fn a_long_file_that_is_read_in_parts_gives_the_bytes_of_a_stream() {
    // Its tail is too short for a block, and is a hole only if it is known not to be a whole file.
    let mut bytes = noise(1, 100_001).repeat(21);
    bytes.resize((3 << 20) + 100, 0);
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("long"), &bytes).unwrap();
    let time = metadata().mtime;
    let source = PackOptions::new()
        .directory(folder.path())
        .reproducible(time);
    // The second block size does not divide a part.
    for block_len in [LARGE_BLOCK as u64, 50_000] {
        let options =
            (usual().holes_from_contents(true)).block_size(BlockSize::new(block_len).unwrap());
        let in_parts = build(&options, |writer| {
            let tally = zivar::pack(writer, &["long"], &source, |_| {}).unwrap();
            assert_eq!(
                (tally.bytes, tally.errors, tally.kept),
                (bytes.len() as u64, 0, 0)
            );
        });
        assert!(in_parts == packed(&options, &files([("long", bytes.clone())])));
    }
}

#[test]
fn extracting_decodes_each_block_once_with_no_cache() {
    // The last is long enough to be written in several batches.
    let mut tree = versions(8, 200_000, 9);
    tree.insert(
        "whole".into(),
        tree.values()
            .flatten()
            .copied()
            .collect::<Vec<_>>()
            .repeat(4),
    );
    let stored = packed(&usual(), &tree);
    for threads in [1, 3] {
        let archive = OpenOptions::new()
            .cache_bytes(0)
            .open_source(stored.clone())
            .unwrap();
        let (folder, all) = (
            tempfile::tempdir().unwrap(),
            zivar::Selection::all(&archive).unwrap(),
        );
        let options = zivar::ExtractOptions::new().threads(threads);
        zivar::extract(&all, folder.path(), &options, |_| {}).unwrap();
        for (path, bytes) in &tree {
            assert!(
                std::fs::read(folder.path().join(path)).unwrap() == *bytes,
                "{path}"
            );
        }
        // Threads that run side by side may each come to a block first.
        assert!(threads > 1 || archive.blocks_decoded() == archive.block_count());
    }
}
