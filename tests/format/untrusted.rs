//! Archives made to mislead, with checksums that hold.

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
    open_verified(&stored);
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
