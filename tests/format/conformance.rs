//! The archives in `format-spec/conformance/`, which every release must treat alike.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use zivar::Progress;
use zivar::internals::archive::{Archive, Metadata, Timestamp, WriteOptions};
use zivar::internals::codec::Method;

use crate::plain::container::records;
use crate::support::{build, open_intact};
use crate::{forge, listing};

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("format-spec/conformance")
        .join(name)
}

fn archives_in(name: &str) -> BTreeSet<PathBuf> {
    let paths = fs::read_dir(folder(name))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "zva"))
        .collect()
}

#[test]
fn valid_archives_hold_what_they_always_held() {
    let [mut kinds, mut codecs] = <[BTreeSet<u8>; 2]>::default();
    let mut lz_choices = <[BTreeSet<u8>; 4]>::default();
    for path in archives_in("valid") {
        let bytes = fs::read(&path).unwrap();
        let expected = fs::read_to_string(path.with_extension("txt")).unwrap();
        assert_eq!(
            listing::by_library(&open_intact(&bytes)),
            expected,
            "{path:?}"
        );
        let recovery = Archive::recover_bytes(bytes.clone(), &Progress::new()).unwrap();
        assert_eq!(
            (listing::by_library(&recovery.archive), recovery.damage),
            (expected, vec![]),
            "{path:?}"
        );
        for record in records(&bytes).unwrap() {
            kinds.insert(record.kind);
            codecs.extend((record.kind == 1).then_some(record.codec));
            if let (1, &[codebook, distance_mode, filter, ref rest @ ..]) =
                (record.codec, record.payload)
            {
                let literals_mode = rest[usize::from(filter == 2)] % 4;
                for (seen, choice) in
                    lz_choices
                        .iter_mut()
                        .zip([codebook, distance_mode, filter, literals_mode])
                {
                    seen.insert(choice);
                }
            }
        }
    }
    assert_eq!(kinds, (1..=10).chain([128, 200]).collect());
    assert_eq!(codecs, (0..=5).collect());
    assert_eq!(lz_choices.map(|seen| seen.len()), [2, 2, 3, 3]);
}

/// The first step that fails, and its message.
fn refusal(bytes: Vec<u8>) -> Result<(), (&'static str, String)> {
    let archive = Archive::from_bytes(bytes).map_err(|error| ("open", error.to_string()))?;
    let read_all = || -> io::Result<()> {
        for item in archive.walk(&archive.root()?) {
            let (_, entry) = item?;
            if entry.is_file() {
                io::copy(&mut archive.open_entry(&entry)?, &mut io::sink())?;
            }
        }
        Ok(())
    };
    read_all().map_err(|error| ("read", error.to_string()))?;
    let found = archive
        .verify(1, &Progress::new())
        .map_err(|error| ("verify", error.to_string()))?;
    found
        .damage
        .first()
        .map_or(Ok(()), |damage| Err(("verify", damage.to_string())))
}

#[test]
fn invalid_archives_are_refused_by_cause() {
    let mut untried = archives_in("invalid");
    for line in fs::read_to_string(folder("invalid/expected.tsv"))
        .unwrap()
        .lines()
    {
        let [name, step, words] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let bytes = fs::read(untried.take(&folder("invalid").join(name)).unwrap()).unwrap();
        let (failed, message) = refusal(bytes.clone()).expect_err(name);
        assert!(
            failed == step && message.contains(words),
            "{name}: {failed}: {message}"
        );
        forge::exercise_salvage(bytes);
    }
    assert!(untried.is_empty(), "{untried:?}");
}

#[test]
fn the_worked_example_is_what_the_writer_makes_but_for_the_optional_settings() {
    let written = build(&WriteOptions::new().method(Method::Store), |writer| {
        let metadata = Metadata::new(0o644, Timestamp::new(1_000_000_000, 0));
        writer
            .add_file("hi.txt", &metadata, &b"hello\n"[..])
            .unwrap();
    });
    let example = fs::read(folder("valid/example.zva")).unwrap();
    let (ours, its) = (records(&written).unwrap(), records(&example).unwrap());
    assert_eq!((ours[0].kind, ours[0].payload), (129, &[0, 4][..]));
    assert_eq!(ours.len(), 1 + its.len());
    for (ours, its) in ours[1..].iter().zip(&its) {
        assert_eq!((ours.kind, ours.offset), (its.kind, its.offset + 50));
        // The tables and the footer hold offsets, which the settings have moved.
        assert!(ours.payload == its.payload || ours.kind >= 6);
    }

    let page = include_str!("../../format-spec/example.md");
    let rows = page
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split_once(" | `"));
    let mut shown = Vec::new();
    for (offset, rest) in rows {
        assert_eq!(offset.parse(), Ok(shown.len()));
        let hex = rest.split('`').next().unwrap().split(' ');
        shown.extend(hex.map(|byte| u8::from_str_radix(byte, 16).unwrap()));
    }
    assert_eq!(shown, example);
}
