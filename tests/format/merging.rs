//! Joining archives: what the result holds, what it must not hold, and what is copied unchanged.

mod model;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use zivar::internals::archive::{
    Archive, BlockNumber, BlockSize, Error, OpenOptions, Part, WriteOptions, Writer,
};
use zivar::internals::codec::{Level, Method};
use zivar::{Event, MergeOptions, Merged, Progress, Source, merge};

use crate::plain::container::{check_manifests_come_first, records};
use crate::support::*;
use crate::{forge, listing};

fn open_all(inputs: &[&[u8]]) -> Vec<Archive> {
    let open = |bytes: &&[u8]| Archive::from_bytes(bytes.to_vec()).unwrap();
    inputs.iter().map(open).collect()
}

/// The result, or the input to blame and why.
fn try_merge(inputs: &[Archive], threads: usize) -> Result<(Vec<u8>, Merged), (usize, Error)> {
    let (mut bytes, options) = (Vec::new(), MergeOptions::new().threads(threads));
    match merge(inputs, &mut bytes, &options, |_| {}) {
        Ok(merged) => Ok((bytes, merged)),
        Err(error) => Err((error.input().unwrap(), error.into_error())),
    }
}

/// Merges on one thread and on several, which must give the same.
fn merged(inputs: &[&[u8]]) -> (Vec<u8>, Merged) {
    let inputs = open_all(inputs);
    let result = try_merge(&inputs, 1).unwrap();
    assert!(result == try_merge(&inputs, 5).unwrap());
    assert_eq!(result.1.summary.archive_bytes, result.0.len() as u64);
    check_manifests_come_first(&result.0).unwrap();
    result
}

/// The dictionary id and the payload of each block.
fn blocks(archive: &[u8]) -> Vec<(usize, &[u8])> {
    let blocks = records(archive).unwrap().into_iter();
    (blocks.filter(|it| it.kind == 1))
        .map(|it| (it.dictionary, it.payload))
        .collect()
}

fn payloads(archive: &[u8]) -> Vec<&[u8]> {
    blocks(archive).into_iter().map(|it| it.1).collect()
}

fn dictionary_count(archive: &[u8]) -> usize {
    let records = records(archive).unwrap();
    records.iter().filter(|it| it.kind == 2).count() / 2
}

/// Files below `folder` in an archive with a dictionary, for which `key` changes every letter.
fn with_dictionary(folder: &str, key: u8) -> (Files, Vec<u8>) {
    let text = |seed, len| -> Vec<u8> { prose(seed, len).iter().map(|it| it ^ key).collect() };
    let tree = files([
        (&format!("{folder}/large"), text(1, BLOCK + 500)),
        (&format!("{folder}/small"), text(2, 700)),
    ]);
    let stored = build(&options(), |writer| {
        let samples: Vec<_> = (0..8).map(|seed| text(seed, BLOCK)).collect();
        writer.train(&samples, 1 << 20).unwrap();
        add_all(writer, &tree);
    });
    assert!(blocks(&stored).iter().all(|block| block.0 == 1));
    (tree, stored)
}

fn without(archive: &[u8], path: &str) -> Vec<u8> {
    updated(archive, &options(), |writer| {
        assert!(writer.remove(path).unwrap())
    })
}

#[test]
fn blocks_are_copied_undecoded_and_equal_dictionaries_are_stored_once() {
    let parts = [("a", 0), ("b", 128), ("c", 0)].map(|(folder, key)| with_dictionary(folder, key));
    let stored = parts.each_ref().map(|part| &part.1[..]);
    let (joined, work) = merged(&stored);
    let expected: Files = parts.iter().flat_map(|part| part.0.clone()).collect();
    assert_eq!(unpack(&open_intact(&joined)), expected);
    assert!(payloads(&joined) == stored.map(payloads).concat());
    let copies = |archive| {
        let copies = records(archive)
            .unwrap()
            .into_iter()
            .filter(|it| it.kind == 2);
        copies.map(|it| it.payload).collect::<BTreeSet<_>>()
    };
    assert!(copies(&joined) == stored.into_iter().flat_map(copies).collect());
    let ids: Vec<_> = blocks(&joined).iter().map(|it| it.0).collect();
    assert_eq!(ids, [1, 1, 2, 2, 1, 1]);
    assert_eq!((work.copied_blocks, work.recompressed_blocks), (6, 0));
    assert!(!work.may_hold_fragments);

    let inputs = open_all(&stored);
    try_merge(&inputs, 2).unwrap();
    assert!(inputs.iter().all(|input| input.blocks_decoded() == 0));
}

#[test]
fn only_a_block_with_dead_bytes_is_compressed_anew() {
    let (mut tree, whole) = with_dictionary("a", 0);
    tree.remove("a/small");
    let (compacted, work) = merged(&[&without(&whole, "a/small")]);
    let archive = open_intact(&compacted);
    assert_eq!(unpack(&archive), tree);
    assert_eq!((work.copied_blocks, work.recompressed_blocks), (1, 1));
    assert!(payloads(&compacted)[0] == payloads(&whole)[0]);
    assert_eq!(archive.block_info(BlockNumber(1)).unwrap().raw_bytes, 500);
    let space = archive.space().unwrap();
    assert_eq!((space.dead, space.generation), (0, 1));
    assert!(merged(&[&compacted]).0 == compacted);
}

#[test]
fn fragments_are_owned_up_to_only_if_a_dictionary_that_met_them_is_kept() {
    let ((_, whole), (_, other)) = (with_dictionary("a", 0), with_dictionary("b", 128));
    let outcome = |inputs: &[&[u8]]| {
        let (joined, work) = merged(inputs);
        (dictionary_count(&joined), work.may_hold_fragments)
    };
    assert_eq!(outcome(&[&without(&whole, "a/small")]), (1, true));
    let small = pack(&files([("a/small", noise(1, 9))]));
    assert_eq!(outcome(&[&whole, &small]), (1, true));
    assert_eq!(outcome(&[&without(&whole, "a"), &other]), (1, false));
    assert_eq!(outcome(&[&whole, &whole]), (1, false));
    // It would not pay for itself.
    assert_eq!(outcome(&[&without(&whole, "a/large")]), (0, false));
}

#[test]
fn past_the_last_dictionary_blocks_are_compressed_anew() {
    let part = |number: usize| {
        let (folder, key) = (number.to_string(), number as u8);
        with_dictionary(&folder, key)
    };
    // Number 256 has the dictionary of number 0, and so needs no room.
    let mut parts: Vec<_> = (0..257).map(part).collect();
    let (mut tree, last) = part(255 + 256);
    tree.remove("511/small");
    parts.push((tree, without(&last, "511/small")));
    let stored: Vec<&[u8]> = parts.iter().map(|part| &part.1[..]).collect();
    let expected: Files = parts.iter().flat_map(|part| part.0.clone()).collect();

    let (joined, work) = merged(&stored);
    assert_eq!(unpack(&open_verified(&joined)), expected);
    assert_eq!(dictionary_count(&joined), 255);
    assert_eq!((work.copied_blocks, work.recompressed_blocks), (512, 4));
    assert!(!work.may_hold_fragments);

    // The ids run out in the middle of what one thread copies.
    let (halves, _) = stored.split_at(256);
    let halves = [&halves[..100], &halves[100..]].map(|half| merged(half).0);
    let (rejoined, work) = merged(&[&halves[0], &halves[1]]);
    assert_eq!((work.copied_blocks, work.recompressed_blocks), (510, 2));
    assert!(payloads(&rejoined) == payloads(&joined)[..512]);
}

#[test]
fn the_output_says_only_what_is_true_of_all_its_data() {
    let made = |path: &str, options: WriteOptions| {
        build(&options, |writer| {
            add_all(writer, &files([(path, prose(1, 3 * BLOCK))]))
        })
    };
    let said = |inputs: &[&[u8]]| {
        let (joined, _) = merged(inputs);
        let settings = records(&joined)
            .unwrap()
            .into_iter()
            .find(|it| it.kind == 129);
        let size = open_intact(&joined).block_size().get();
        (settings.map(|it| it.payload.to_vec()), size)
    };
    let wide = BlockSize::new(2 * BLOCK as u64).unwrap();
    let best = made("a", options().level(Level::SMALLEST));
    let best_wide = made("b", options().level(Level::SMALLEST).block_size(wide));
    let stored = made("b", options().method(Method::Store));
    assert_eq!(said(&[&best, &best_wide]), (Some(vec![1, 9]), 2 * BLOCK));
    assert_eq!(said(&[&best, &stored]), (None, BLOCK));
    assert_eq!(said(&[&best_wide, &stored]), (Some(vec![0, 4]), BLOCK));
    assert_eq!(said(&[]), (None, BlockSize::DEFAULT.get()));
    let narrowed = updated(&best_wide, &options(), |_| {});
    assert_eq!(said(&[&narrowed]).1, 2 * BLOCK);
}

#[test]
fn a_long_list_of_extents_and_its_links_survive() {
    let stored = build(&options(), |writer| {
        add_all(writer, &files([("gone", noise(0, 100))]));
        let mut file = writer.begin_file("islands", &metadata()).unwrap();
        for island in 1..2500 {
            file.write_all(&noise(island, 8)).unwrap();
            file.hole(3);
        }
        file.finish().unwrap();
        writer.add_hard_link("link", "islands").unwrap();
        writer.remove("gone").unwrap();
    });
    let listed = |bytes| listing::by_library(&open_intact(bytes));
    assert!(listed(&merged(&[&stored]).0) == listed(&stored));
}

fn conformance_files(folder: &str) -> BTreeSet<PathBuf> {
    let all = Path::new(env!("CARGO_MANIFEST_DIR")).join("format-spec/conformance");
    let paths = all.join(folder).read_dir().unwrap();
    (paths.map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension() == Some("zva".as_ref()))
        .collect()
}

#[test]
fn every_conformance_file_is_passed_on_or_refused() {
    for path in conformance_files("valid") {
        let (joined, _) = merged(&[&std::fs::read(&path).unwrap()]);
        let input = Archive::open(&path).unwrap();
        model::assert_is_overlay(&joined, &[&std::fs::read(&path).unwrap()]);
        assert_eq!(open_intact(&joined).entry_count(), input.entry_count());
    }
    // These lie with sound checksums, in ways that only decoding shows.
    let mut passed_on = Vec::new();
    for path in conformance_files("invalid") {
        if let Ok(input) = Archive::open(&path)
            && let Ok((joined, _)) = try_merge(&[input], 1)
            && let found = Archive::from_bytes(joined)
                .unwrap()
                .verify(1, &Progress::new())
            && !found.is_ok_and(|found| found.is_intact())
        {
            passed_on.push(path.file_stem().unwrap().to_str().unwrap().to_owned());
        }
    }
    let expected = [
        "block-raw-checksum",
        "digest-wrong",
        "lz-distance-before-window",
        "lz-unknown-codebook",
        "lz-unknown-filter",
    ];
    assert_eq!(passed_on, expected);
}

#[test]
fn no_forgery_makes_a_merge_panic_or_spoil_what_was_sound() {
    let is_intact = |archive: &Archive| {
        let found = archive.verify(1, &Progress::new());
        found.is_ok_and(|found| found.is_intact())
    };
    let (mut random, mut written) = (fastrand::Rng::with_seed(2), 0);
    for _ in 0..300 {
        let value = [0, 1, 2, 0x7f, 0xff, random.u8(..)][random.usize(..6)];
        let Ok(input) = Archive::from_bytes(forge::forged(&[random.u8(..), random.u8(..), value]))
        else {
            continue;
        };
        let is_sound = is_intact(&input);
        match try_merge(&[input], 1) {
            Ok((joined, _)) => {
                written += 1;
                assert!(is_intact(&Archive::from_bytes(joined).unwrap()) || !is_sound);
            }
            Err(_) => assert!(!is_sound),
        }
    }
    assert!(written > 50);
}

#[test]
fn any_flipped_bit_is_refused_or_leaves_the_output_as_it_was() {
    let first = pack(&files([("first", noise(1, 50))]));
    let second = without(&with_dictionary("a", 0).1, "a/small");
    let (expected, _) = merged(&[&first, &second]);
    let listed = |bytes: &[u8]| listing::by_library(&open_verified(bytes));
    let mut refused = 0;
    for at in (0..second.len()).step_by(101) {
        let mut damaged = second.clone();
        damaged[at] ^= 1 << (at % 8);
        let Ok(input) = Archive::from_bytes(damaged) else {
            continue;
        };
        match try_merge(&[open_verified(&first), input], 1) {
            Ok((joined, _)) => assert!(joined == expected || listed(&joined) == listed(&expected)),
            Err((input, error)) => {
                assert!(input == 1 && matches!(error, Error::Damaged(_)), "{error}");
                refused += 1;
            }
        }
    }
    assert!(refused > 10);
}

#[test]
fn damage_matters_only_in_what_is_passed_on() {
    let mut damaged = pack(&files([("a", noise(1, BLOCK)), ("b", noise(2, BLOCK))]));
    let block = open_verified(&damaged).block_info(BlockNumber(1)).unwrap();
    damaged[block.archive_offset as usize + 9] ^= 1;
    let (_, error) = try_merge(&open_all(&[&damaged]), 1).unwrap_err();
    assert!(matches!(error, Error::Damaged(it) if it.part == Part::Block(BlockNumber(1))));
    open_intact(&merged(&[&damaged, &pack(&files([("b", noise(3, 9))]))]).0);

    let recovered = |bytes: &[u8]| try_merge(&[recover(bytes).unwrap().archive], 1);
    let cut = block.archive_offset as usize;
    let (_, error) = recovered(&damaged[..cut - 48]).unwrap_err();
    assert!(error.to_string().contains("b is partly lost"), "{error}");
}

#[test]
fn an_input_whose_last_update_cannot_be_read_is_refused() {
    let mut stored = without(&pack(&files([("a", noise(1, 9))])), "a");
    let end = stored.len();
    stored[end - 20] ^= 1;
    let outdated = OpenOptions::new().fall_back(true).open_source(stored);
    let (_, error) = try_merge(&[outdated.unwrap()], 1).unwrap_err();
    assert!(matches!(error, Error::Damaged(_)));
}

#[test]
fn a_cut_off_output_names_every_file_and_gives_back_those_before_the_cut() {
    let part = |name: &str, seed| files([(name, noise(seed, 2 * BLOCK))]);
    let (joined, _) = merged(&[&pack(&part("z", 1)), &pack(&part("a", 2))]);
    let third = open_intact(&joined).block_info(BlockNumber(2)).unwrap();
    let (whole, damaged) = recovered_files(&joined[..third.archive_offset as usize + 9]);
    assert_eq!((whole, damaged), (part("z", 1), vec!["a".to_owned()]));
}

#[test]
fn a_folder_that_meets_a_file_is_reported() {
    let tree = |paths: [&str; 3]| pack(&files(paths.map(|path| (path, noise(1, 9)))));
    let inputs = open_all(&[&tree(["a/x", "b", "c/y"]), &tree(["a", "b/x", "c/y"])]);
    let (mut entries, mut problems) = (Vec::new(), Vec::new());
    let on_event = |event: Event<'_>| match event {
        Event::Entry(path) => entries.push(String::from_utf8(path.to_vec()).unwrap()),
        Event::Problem(problem) => problems.push(problem.to_string()),
        _ => {}
    };
    let work = merge(&inputs, io::sink(), &MergeOptions::new(), on_event).unwrap();
    assert_eq!(entries, ["a", "b", "b/x", "c", "c/y"]);
    let expected = [
        "a: is a folder in an earlier archive, and is replaced with all that it held",
        "b: is not a folder in an earlier archive, and is replaced by one",
    ];
    assert_eq!(problems, expected);
    assert_eq!(work.overridden, 4);
}

#[test]
fn a_full_sink_or_a_cancelled_job_blames_no_input() {
    let inputs = open_all(&[&pack(&files([("a", noise(1, 100 * BLOCK))]))]);
    let progress = Progress::new();
    let options = MergeOptions::new().progress(progress.clone());
    merge(&inputs, io::sink(), &options, |_| {}).unwrap();
    assert_eq!(Some(progress.done()), progress.total());

    let full = merge(&inputs, &mut [0; 999][..], &options, |_| {}).unwrap_err();
    assert!(full.input().is_none() && matches!(full.into_error(), Error::Io(_)));
    let cancelled = merge(&inputs, io::sink(), &options, |_| progress.cancel()).unwrap_err();
    assert!(cancelled.input().is_none() && matches!(cancelled.into_error(), Error::Cancelled));
}

/// Notes the reads that it was not told of beforehand.
#[derive(Default)]
struct Watched {
    bytes: Vec<u8>,
    told: Mutex<Vec<Range<u64>>>,
    untold: Mutex<Vec<u64>>,
}

impl Source for Watched {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if !self
            .told
            .lock()
            .unwrap()
            .iter()
            .any(|it| it.contains(&offset))
        {
            self.untold.lock().unwrap().push(offset);
        }
        self.bytes.read_exact_at(buffer, offset)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        assert!(ranges.is_sorted_by_key(|it| it.start));
        self.told.lock().unwrap().extend_from_slice(ranges);
    }
}

#[test]
fn a_source_is_told_of_just_the_blocks_that_will_be_read() {
    const LARGE: usize = 1 << 20;
    let options =
        (options().method(Method::Store)).block_size(BlockSize::new(LARGE as u64).unwrap());
    let bytes = build(&options, |writer: &mut Writer<_>| {
        let lengths = [("a", LARGE + 9), ("gone", 2 * LARGE + 9), ("z", 18 * LARGE)];
        let noisy = |(path, len): (&'static str, usize)| (path, noise(len as u64, len));
        add_all(writer, &files(lengths.map(noisy)));
        writer.remove("gone").unwrap();
    });
    let source = Arc::new(Watched {
        bytes,
        ..Watched::default()
    });
    let input = OpenOptions::new().open_source(source.clone()).unwrap();
    let used = [blocks_of(&input, "a"), blocks_of(&input, "z")].concat();
    try_merge(std::slice::from_ref(&input), 2).unwrap();
    let told = source.told.lock().unwrap().clone();
    let untold = source.untold.lock().unwrap().clone();
    for block in (0..input.block_count()).map(BlockNumber) {
        let offset = input.block_info(block).unwrap().archive_offset;
        let is_told = told.iter().any(|it| it.contains(&offset));
        assert_eq!(is_told, used.contains(&block), "block {block}");
        assert!(!untold.contains(&offset), "block {block}");
    }
}
