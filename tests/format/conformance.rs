//! The archives in `format-spec/conformance/`, which every release must treat alike.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use zivar::Progress;
use zivar::internals::archive::{Archive, Metadata, Timestamp, WriteOptions};
use zivar::internals::codec::Method;

use crate::plain::container::{self, Settings, records};
use crate::plain::field::{inverse, polynomial, times};
use crate::plain::parity::{SECTOR, fields, symbols};
use crate::plain::repair::repair;
use crate::plain_parity::{repaired_by_library, runs};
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
    assert_eq!(kinds, (1..=10).chain(128..=131).chain([200]).collect());
    assert_eq!(codecs, (0..=5).collect());
    assert_eq!(lz_choices.map(|seen| seen.len()), [2, 2, 3, 3]);
}

#[test]
fn the_settings_are_read_and_passed_on() {
    let bytes = fs::read(folder("valid/settings.zva")).unwrap();
    let alike = WriteOptions::new().like(&open_intact(&bytes)).unwrap();
    for archive in [build(&alike, |_| {}), bytes] {
        let expected = Settings {
            codec: 2,
            level: 7,
            parameters: &[0, 0, 1, 0, 0, 1, 0, 0],
        };
        let found = container::settings(&records(&archive).unwrap());
        assert_eq!(found, Ok(Some(expected)));
    }
}

#[test]
fn overlapping_slices_are_counted_once() {
    let bytes = fs::read(folder("valid/usage.zva")).unwrap();
    let [.., usage, footer] = &records(&bytes).unwrap()[..] else {
        panic!()
    };
    let used = container::integer(usage.payload, 0, 8).unwrap();
    assert_eq!(usage.kind, 130);
    assert_ne!(container::integer(footer.payload, 88, 8), Ok(used));
    let space = open_intact(&bytes).space().unwrap();
    assert_eq!(space.unique_bytes, used as u64);
}

#[test]
fn damaged_archives_are_repaired_to_what_they_were() {
    let mut untried = archives_in("damaged");
    let expected = fs::read_to_string(folder("damaged/expected.tsv")).unwrap();
    for (name, valid) in expected.lines().map(|it| it.split_once('\t').unwrap()) {
        let damaged = fs::read(untried.take(&folder("damaged").join(name)).unwrap()).unwrap();
        let valid = folder("valid").join(valid);
        let original = fs::read(&valid).unwrap();
        assert!(damaged != original, "{name}");
        assert!(repair(&damaged) == original, "{name}");
        assert!(repaired_by_library(&damaged) == original, "{name}");
        assert_eq!(
            listing::by_library(&Archive::from_bytes(damaged).unwrap()),
            fs::read_to_string(valid.with_extension("txt")).unwrap(),
            "{name}"
        );
    }
    assert!(untried.is_empty(), "{untried:?}");
}

#[test]
fn every_sector_of_the_archives_with_parity_comes_back() {
    for name in ["parity", "parity-groups"] {
        let original = fs::read(folder(&format!("valid/{name}.zva"))).unwrap();
        for start in (0..original.len()).step_by(SECTOR) {
            let mut damaged = original.clone();
            damaged[start..original.len().min(start + SECTOR)].fill(0);
            assert!(repair(&damaged) == original, "{name}, {start}");
            assert!(repaired_by_library(&damaged) == original, "{name}, {start}");
        }
    }
}

#[test]
fn the_plain_reader_names_what_is_wrong_with_invalid_parity() {
    let bytes = fs::read(folder("invalid/parity-lies.zva")).unwrap();
    assert_eq!(container::read(&bytes).err().unwrap(), "parity");
}

#[cfg(feature = "encryption")]
#[test]
fn the_archive_that_age_encrypted_opens_with_its_key() {
    let key = fs::read_to_string(folder("encrypted/key.txt")).unwrap();
    let options = zivar::OpenOptions::new().identity(&key).unwrap();
    let archive = options.open(folder("encrypted/entries.zva.age")).unwrap();
    assert!(archive.verify(1, &Progress::new()).unwrap().is_intact());
    let expected = fs::read_to_string(folder("valid/entries.txt")).unwrap();
    assert_eq!(listing::by_library(&archive), expected);
}

#[test]
fn the_worked_example_of_parity_is_true_of_its_archive() {
    let bytes = fs::read(folder("valid/parity.zva")).unwrap();
    let run = &runs(&bytes)[0];
    let mut shown = Vec::from_iter((0..run.sectors()).map(|sector| {
        let contents = run.sector(&bytes, sector).unwrap();
        let (x, d) = (run.point(sector), symbols(&contents, 1)[0]);
        let term = |record| format!(" `{:04X}` |", times(d, run.factor(sector, record)));
        let (crc, s) = (container::crc32(&contents), run.s(x));
        let terms: String = (0..run.records()).map(term).collect();
        format!("| {sector} | `{crc:08X}` | {x} | `{d:04X}` | {s} |{terms}")
    }));
    let stored: String = (records(&bytes).unwrap().iter())
        .filter(|record| record.kind == 131)
        .map(|record| format!(" `{:04X}` |", symbols(fields(record).1, 1)[0]))
        .collect();
    shown.push(format!("| Sum | | | | |{stored}"));
    shown.push(format!(
        "the number 6 stands for `{:04X}`, 2 × 2 = {}, 4 × 6 = {} and 1 ÷ 4 = {}.",
        polynomial(6),
        times(2, 2),
        times(4, 6),
        inverse(4)
    ));
    let page = fs::read_to_string(folder("../parity.md")).unwrap();
    assert!(shown.iter().all(|it| page.contains(it)), "{shown:#?}");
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
