//! Earlier generations, and what is left of them once an archive is compacted.

use std::fs;

use memchr::memmem;
use zivar::internals::archive::{Archive, BlockNumber, Error, Metadata, OpenOptions, Timestamp};
use zivar::{MergeOptions, PackOptions, Progress, Writer, merge};

use crate::listing;
use crate::support::*;

const FOOTER_LEN: usize = 160;

/// The whole file after each of four generations, with the files that it then had.
fn generations() -> Vec<(Vec<u8>, Files)> {
    let mut now = files([("a", prose(1, 9000)), ("d/b", noise(2, 5000))]);
    let mut all = vec![(pack(&now), now.clone())];
    let changes = [
        ("a", Some(prose(3, 700))),
        ("d/b", None),
        ("d/c", Some(noise(4, 100))),
    ];
    for (path, contents) in changes {
        let bytes = updated(&all[all.len() - 1].0, &options(), |writer| match contents {
            Some(contents) => {
                writer.add_file(path, &metadata(), &contents[..]).unwrap();
                now.insert(path.to_owned(), contents);
            }
            None => {
                writer.remove(path).unwrap();
                now.remove(path);
            }
        });
        all.push((bytes, now.clone()));
    }
    all
}

fn open_at(bytes: &[u8], number: u64) -> Result<Archive, Error> {
    (OpenOptions::new().generation(number)).open_source(bytes.to_vec())
}

#[track_caller]
fn assert_is(archive: &Archive, (bytes, files): &(Vec<u8>, Files)) {
    assert_eq!(
        listing::by_library(archive),
        listing::by_plain_reader(bytes)
    );
    assert!(unpack(archive) == *files);
    assert_eq!(archive.warnings(), []);
    assert!(archive.verify(1, &Progress::new()).unwrap().is_intact());
    assert_eq!(archive.space().unwrap().total, bytes.len() as u64);
}

#[test]
fn each_generation_is_the_file_as_it_was_and_leads_to_every_other() {
    let all = generations();
    let disk = OnDisk::new(&all[3].0);
    for (from, state) in (1..).zip(&all) {
        let archive = OpenOptions::new().generation(from).open(disk.path());
        let archive = archive.unwrap();
        assert_is(&archive, state);
        for (to, state) in (1..).zip(&all) {
            let other = archive.at_generation(to).unwrap();
            assert_eq!(other.generation_number(), Some(to));
            assert_is(&other, state);
        }
        let history = archive.history().unwrap();
        let lines = history.iter().map(|it| (it.number, it.entries));
        assert_eq!(Vec::from_iter(lines), [(1, 3), (2, 3), (3, 2), (4, 3)]);
        for (line, (bytes, files)) in history.iter().zip(&all) {
            assert_eq!(line.archive_bytes, bytes.len() as u64);
            let lengths = files.values().map(|it| it.len() as u64);
            assert_eq!(line.original_bytes, lengths.sum::<u64>());
        }
    }
}

#[test]
fn the_newest_time_is_that_of_a_real_entry() {
    let at = |seconds| Metadata::new(0o644, Timestamp::new(seconds, 7));
    let empty = build(&options(), |writer| {
        writer.add_directory("", &at(99)).unwrap()
    });
    let early = updated(&empty, &options(), |writer| {
        writer.add_file("implied/old", &at(-50), &b""[..]).unwrap();
    });
    let later = updated(&early, &options(), |writer| {
        writer.add_symlink("a", "b", &at(20)).unwrap();
        writer.add_file("z", &at(10), &b""[..]).unwrap();
    });
    let history = Archive::from_bytes(later).unwrap().history().unwrap();
    assert_eq!(
        Vec::from_iter(history.iter().map(|it| it.newest_mtime)),
        [None, Some(at(-50).mtime), Some(at(20).mtime)]
    );
}

#[test]
fn a_number_that_it_lacks_is_named() {
    let bytes = &generations()[3].0;
    for number in [0, 5, u64::MAX] {
        let error = open_at(bytes, number).unwrap_err();
        let expected = format!("the archive has no generation {number}");
        assert_eq!(error.to_string(), expected);
    }
    let recovered = recover(bytes).unwrap().archive;
    assert_eq!(recovered.generation_number(), None);
    assert!(matches!(recovered.history(), Err(Error::Unreadable { .. })));
}

#[test]
fn an_update_that_was_cut_off_is_no_generation() {
    let all = generations();
    for end in (all[1].0.len() + 1..all[2].0.len()).step_by(97) {
        let torn = &all[2].0[..end];
        assert_is(&open_at(torn, 2).unwrap(), &all[1]);
        assert!(matches!(open_at(torn, 3), Err(Error::OutOfRange { .. })));
        let sealed = updated(torn, &options(), |writer| {
            writer.remove("a").unwrap();
        });
        let history = Archive::from_bytes(sealed.clone()).unwrap().history();
        assert_eq!(
            Vec::from_iter(history.unwrap().iter().map(|it| it.archive_bytes as usize)),
            [all[0].0.len(), all[1].0.len(), sealed.len()]
        );
        assert_is(&open_at(&sealed, 2).unwrap(), &all[1]);
    }
}

#[test]
fn a_damaged_footer_is_named_and_never_gives_another_generation() {
    let all = generations();
    for (damaged, (earlier, _)) in (1..).zip(&all) {
        for offset in (earlier.len() - FOOTER_LEN..earlier.len()).step_by(13) {
            let mut bytes = all[3].0.clone();
            bytes[offset] ^= 0x10;
            for (number, state) in (1..).zip(&all) {
                let is_reachable = number > damaged || (damaged == 4 && number < 4);
                match open_at(&bytes, number) {
                    Ok(archive) => assert!(is_reachable && unpack(&archive) == state.1),
                    Err(Error::Damaged(damage)) => {
                        let name = format!("the footer of generation {damaged}");
                        assert!(!is_reachable, "{damage}");
                        assert!(damaged == 4 || damage.cause.starts_with(&name), "{damage}");
                    }
                    Err(error) => panic!("{error}"),
                }
            }
        }
    }
}

fn compacted(archive: &Archive) -> Vec<u8> {
    let mut bytes = Vec::new();
    merge([archive], &mut bytes, &MergeOptions::new(), |_| {}).unwrap();
    bytes
}

fn any_block_holds(archive: &Archive, bytes: &[u8]) -> bool {
    let mut reader = archive.block_reader();
    (0..archive.block_count())
        .any(|number| memmem::find(reader.block(BlockNumber(number)).unwrap(), bytes).is_some())
}

#[test]
fn any_generation_compacts_to_an_archive_of_one() {
    let all = generations();
    for (number, (_, files)) in (1..).zip(&all) {
        let archive = open_intact(&compacted(&open_at(&all[3].0, number).unwrap()));
        assert!(unpack(&archive) == *files);
        assert_eq!(archive.history().unwrap().len(), 1);
        assert_eq!(archive.space().unwrap().dead, 0);
    }
}

#[test]
fn removed_bytes_leave_the_blocks_that_they_shared() {
    let secret = noise(9, 300);
    let mut kept = files([("a", prose(1, 900)), ("c", prose(2, 900))]);
    kept.insert("b".to_owned(), secret.clone());
    let removed = updated(&pack(&kept), &options(), |writer| {
        writer.remove("b").unwrap();
    });
    kept.remove("b");
    let before = open_intact(&removed);
    assert_eq!(before.block_count(), 1);
    assert!(any_block_holds(&before, &secret));

    let after = open_intact(&compacted(&before));
    assert!(unpack(&after) == kept);
    assert!(!secret.windows(8).any(|part| any_block_holds(&after, part)));
}

#[test]
fn long_repeats_outlive_the_file_that_held_them_first() {
    let mut random = fastrand::Rng::with_seed(5);
    let options = zivar::WriteOptions::new().threads(1).dictionary(false);
    let (common, secret) = (noise(1, 300_000), noise(2, 64));
    let first = [&common[..100_001], &secret, &common[100_001..]].concat();
    let later = files([("later", edited(&mut random, &common, 4))]);
    let bytes = build(&options, |it| add_all(it, &files([("first", first)])));
    let bytes = updated(&bytes, &options, |writer| {
        add_all(writer, &later);
        writer.remove("first").unwrap();
    });
    assert!(bytes.len() < 380_000, "the two files share no bytes");
    assert!(any_block_holds(&open_intact(&bytes), &secret));

    let bytes = compacted(&open_intact(&bytes));
    let archive = open_intact(&bytes);
    assert!(unpack(&archive) == later);
    assert!(!secret.windows(8).any(|it| any_block_holds(&archive, it)));

    // The blocks that were gathered anew serve the next update as the old ones did.
    let next = files([("next", edited(&mut random, &later["later"], 4))]);
    let grown = updated(&bytes, &options, |writer| add_all(writer, &next));
    assert!(grown.len() - bytes.len() < 80_000, "{}", grown.len());
    assert!(read(&open_intact(&grown), "next").unwrap() == next["next"]);
}

#[test]
fn an_update_can_drop_what_is_gone_and_counts_it() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("d")).unwrap();
    fs::write(folder.path().join("d/kept"), "kept").unwrap();
    let earlier = ["d/kept", "d/gone", "d/sub/gone", "outside"].map(|it| (it, b"old".to_vec()));
    let bytes = updated(&pack(&files(earlier)), &options(), |writer| {
        let options = PackOptions::new().directory(folder.path()).delete(true);
        let tally = zivar::pack(writer, &["d"], &options, |_| {}).unwrap();
        assert_eq!((tally.removed, tally.errors), (3, 0));
        let mut fresh = Writer::new(Vec::new(), &self::options()).unwrap();
        let tally = zivar::pack(&mut fresh, &["d"], &options, |_| {}).unwrap();
        assert_eq!(tally.removed, 0);
    });
    assert_eq!(paths(&open_intact(&bytes)).unwrap(), ["d/kept", "outside"]);
}
