//! Archives made to mislead, with checksums that hold.

mod bombs;
mod counting;
mod memory;

use zivar::internals::archive::{Attribute, Error, WriteOptions};

use crate::forge::{exercise_index, exercise_salvage, forged, read_everything};
use crate::plain::container::records;
use crate::support::*;

#[test]
fn the_archive_that_forgeries_start_from_is_sound() {
    assert!(read_everything(&open_intact(&forged(&[]))));
}

#[test]
fn no_forgery_makes_a_reader_panic_or_verify_lie() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let edit = |random: &mut fastrand::Rng| {
            let values = [0, 1, 2, 0x7f, 0xff, random.u8(..)];
            [
                random.u8(..),
                random.u8(..),
                values[random.usize(..values.len())],
            ]
        };
        let edits: Vec<u8> = (0..random.usize(1..4))
            .flat_map(|_| edit(&mut random))
            .collect();
        let archive = forged(&edits);
        exercise_index(archive.clone());
        let kept = if random.bool() {
            archive.len()
        } else {
            random.usize(..archive.len())
        };
        exercise_salvage(archive[..kept].to_vec());
    }
}

#[test]
fn metadata_out_of_all_proportion_is_refused_and_never_written() {
    let mut heavy = metadata();
    heavy.attributes = vec![Attribute {
        name: b"user.x".into(),
        value: vec![0; 1_000_000],
    }];
    let stored = build(&WriteOptions::new().dictionary(false), |writer| {
        (0..110).for_each(|index| writer.add_directory(index.to_string(), &heavy).unwrap());
    });
    let mut writer = zivar::Writer::new(std::io::sink(), &options()).unwrap();
    let keeping = zivar::SalvageOptions::new();
    let copied = zivar::salvage(&open_verified(&stored), &mut writer, &keeping, |_| {});
    assert_eq!(copied.unwrap().entries, 110);
    let padding = records(&stored)
        .unwrap()
        .iter()
        .find(|record| record.kind == 128)
        .unwrap()
        .offset;
    let unpadded = recover(&stored[..padding]);
    assert!(matches!(unpadded, Err(Error::Damaged(damage)) if damage.cause.contains("512 times")));
}

#[test]
fn a_list_of_damaged_files_out_of_all_proportion_is_refused() {
    let folder = vec!["n".repeat(4000); 15].join("/");
    let mut stored = build(&options(), |writer| {
        for index in 0..1000 {
            writer
                .add_file(format!("{folder}/{index}"), &metadata(), &b"shared"[..])
                .unwrap();
        }
    });
    let block = records(&stored)
        .unwrap()
        .iter()
        .find(|record| record.kind == 1)
        .unwrap()
        .offset;
    stored[block] = 0;
    let refusal = zivar::Archive::from_bytes(stored)
        .unwrap()
        .verify(1, &zivar::Progress::new());
    assert!(matches!(refusal, Err(Error::Damaged(damage)) if damage.cause.contains("512 times")));
}

#[test]
fn a_path_with_no_room_for_the_mark_costs_salvage_only_that_file() {
    let longest = vec!["n".repeat(4095); 16].join("/") + "n";
    let (lost, other) = (noise(1, 2 * BLOCK), noise(2, BLOCK));
    let longest = format!("{}/f", &longest[2..]);
    let mut stored = pack(&files([(&longest, lost.clone()), ("other", other)]));
    let start = memchr::memmem::find(&stored, &lost[..32]).unwrap();
    stored[start] ^= 1;
    let mut writer = zivar::Writer::new(Vec::new(), &options()).unwrap();
    let keeping = zivar::SalvageOptions::new().partial(true);
    let source = recover(&stored).unwrap().archive;
    let tally = zivar::salvage(&source, &mut writer, &keeping, |_| {}).unwrap();
    assert_eq!(tally.errors, 1);
    let salvaged = open_verified(&writer.finish().unwrap().0);
    assert_eq!(paths(&salvaged).unwrap(), ["other"]);
}

/// Its bytes are there, but for one, at which it fails as it is told to.
struct Failing(Vec<u8>, u64, fn() -> std::io::Error);

impl zivar::Source for Failing {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> std::io::Result<()> {
        match (offset..offset + buffer.len() as u64).contains(&self.1) {
            true => Err(self.2()),
            false => self.0.read_exact_at(buffer, offset),
        }
    }
}

#[test]
fn a_failure_of_the_disk_costs_one_file_and_one_of_the_callers_own_ends_the_job() {
    let contents = files([("a", noise(1, 3 * BLOCK)), ("b", noise(2, 30 * BLOCK))]);
    let stored = pack(&contents);
    let at = memchr::memmem::find(&stored, &contents["a"][2 * BLOCK..][..32]).unwrap() as u64;
    let extract = |error| {
        let archive = zivar::OpenOptions::new().open_source(Failing(stored.clone(), at, error));
        let selection = zivar::Selection::all(&archive.unwrap()).unwrap();
        let folder = tempfile::tempdir().unwrap();
        zivar::extract(&selection, &folder, &zivar::ExtractOptions::new(), |_| {})
    };
    let tally = extract(|| std::io::Error::from_raw_os_error(libc::ENXIO)).unwrap();
    assert_eq!((tally.entries, tally.errors), (1, 1));
    let ended = extract(|| std::io::Error::other("interrupted")).unwrap_err();
    assert_eq!(ended.to_string(), "interrupted");
}
