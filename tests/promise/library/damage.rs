//! Errors, verifying and recovering.

use std::fs::File;
use std::io::{self, ErrorKind};

use zivar::{Archive, BlockNumber, Damage, Error, OpenOptions, Part, Progress};

use super::contents;
use crate::fixtures::{BLOCK, Scratch, archive_of, damaged_archive, frozen, noise};

fn open_invalid(name: &str) -> zivar::Result<Archive> {
    Archive::from_bytes(frozen(&format!("invalid/{name}")))
}

fn parts(damage: &[Damage]) -> Vec<Part> {
    damage.iter().map(|damage| damage.part).collect()
}

#[test]
fn what_does_not_open_says_why() {
    let missing = Archive::open(Scratch::new().path("missing"));
    assert!(matches!(missing, Err(Error::Io(cause)) if cause.kind() == ErrorKind::NotFound));
    assert!(matches!(open_invalid("empty"), Err(Error::Empty)));
    assert!(matches!(open_invalid("foreign"), Err(Error::NotAnArchive)));
    assert!(matches!(
        open_invalid("truncated"),
        Err(Error::Truncated { length: 483, .. })
    ));
    let opened = open_invalid("footer-checksum");
    assert!(matches!(
        opened,
        Err(Error::Damaged(Damage {
            part: Part::Footer,
            ..
        }))
    ));
}

#[test]
fn an_unknown_codec_is_unsupported() {
    let archive = open_invalid("unknown-codec").unwrap();
    let mut entries = archive
        .walk(&archive.root().unwrap())
        .map(|item| item.unwrap().1);
    let file = entries.find(|entry| entry.size() > 0).unwrap();
    let error = archive.read_at(&file, 0, &mut [0]).unwrap_err();
    assert!(matches!(&error, Error::Unsupported { what, .. } if what.contains("77")));
    assert_eq!(io::Error::from(error).kind(), ErrorKind::Unsupported);
}

#[test]
fn a_file_that_is_cut_while_open_has_shrunk() {
    let scratch = Scratch::new();
    for mmap in [true, false] {
        let path = scratch.write("a.zva", archive_of(&[("data", noise(1, 40 * BLOCK))]));
        let archive = OpenOptions::new().mmap(mmap).open(&path).unwrap();
        let file = archive.lookup("data").unwrap();
        File::create(&path).unwrap();
        let read = archive.read_at(&file, 20 * BLOCK as u64, &mut [0]);
        assert!(matches!(read, Err(Error::Shrunk)), "{read:?}");
    }
}

#[test]
fn errors_convert_to_and_from_those_of_io() {
    let archive = Archive::from_bytes(frozen("valid/example")).unwrap();
    let not_a_file = archive.open_entry(&archive.root().unwrap()).unwrap_err();
    for (error, kind) in [
        (
            Error::from(io::Error::from(ErrorKind::TimedOut)),
            ErrorKind::TimedOut,
        ),
        (
            Error::Source(ErrorKind::BrokenPipe.into()),
            ErrorKind::BrokenPipe,
        ),
        (archive.lookup("absent").unwrap_err(), ErrorKind::NotFound),
        (not_a_file, ErrorKind::InvalidInput),
        (Error::Locked, ErrorKind::ResourceBusy),
        (Error::Cancelled, ErrorKind::Other),
        (Error::NotAnArchive, ErrorKind::InvalidData),
    ] {
        assert_ne!(error.to_string(), "");
        assert_eq!(io::Error::from(error).kind(), kind);
    }
}

#[test]
fn a_damaged_block_costs_only_its_files() {
    let archive = Archive::from_bytes(damaged_archive()).unwrap();
    let bad = archive.lookup("bad").unwrap();
    let Err(Error::Damaged(damage)) = archive.read_at(&bad, BLOCK as u64, &mut [0]) else {
        panic!("the damage was not reported");
    };
    assert_eq!(damage.part, Part::Block(BlockNumber(1)));
    assert!(damage.offset.is_some() && !damage.cause.is_empty());
    assert!(matches!(Error::from(damage.clone()), Error::Damaged(same) if same == damage));
    assert_eq!(contents(&archive, "good"), b"whole");

    let error = io::copy(&mut archive.open_entry(&bad).unwrap(), &mut io::sink()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidData);
    assert!(matches!(error.downcast(), Ok(Error::Damaged(_))));

    let verification = archive.verify(1, &Progress::new()).unwrap();
    assert!(!verification.is_intact());
    assert_eq!(parts(&verification.damage), [damage.part]);
    assert_eq!(verification.damaged_files, [b"bad"]);
    assert_eq!(verification.files, 2);
}

#[test]
fn verifying_tells_the_parts_apart() {
    let mut dictionaries = frozen("valid/dictionaries");
    dictionaries[1000] ^= 1;
    for (bytes, part, warns) in [
        (frozen("invalid/header-checksum"), Part::Header, true),
        (frozen("invalid/torn-tail"), Part::Tail, true),
        (frozen("invalid/manifest-checksum"), Part::Manifest, false),
        (frozen("invalid/names-unsorted"), Part::Index, false),
        (dictionaries, Part::Dictionary, false),
    ] {
        let archive = Archive::from_bytes(bytes).unwrap();
        assert!(!warns || parts(archive.warnings()) == [part]);
        let found = parts(&archive.verify(0, &Progress::new()).unwrap().damage);
        assert!(found.contains(&part), "no {part:?} in {found:?}");
    }
}

#[test]
fn verifying_reports_progress_and_can_be_cancelled() {
    let archive = Archive::from_bytes(frozen("valid/example")).unwrap();
    let progress = Progress::new();
    assert!(archive.verify(2, &progress).unwrap().is_intact());
    assert!(progress.done() > 0);
    progress.cancel();
    assert!(matches!(
        archive.verify(2, &progress),
        Err(Error::Cancelled)
    ));
    assert!(matches!(
        archive.recovered(&progress),
        Err(Error::Cancelled)
    ));
}

#[test]
fn every_way_to_recover() {
    let (scratch, progress, whole) = (Scratch::new(), Progress::new(), damaged_archive());
    let cut = whole[..whole.len() - 30].to_vec();
    let file = File::open(scratch.write("cut.zva", &cut)).unwrap();
    for recovery in [
        Archive::recover(file, &progress),
        Archive::recover_bytes(cut, &progress),
        Archive::from_bytes(whole).unwrap().recovered(&progress),
    ] {
        let recovery = recovery.unwrap();
        assert!(parts(&recovery.damage).contains(&Part::Block(BlockNumber(1))));
        assert_eq!(recovery.damaged_files, [b"bad"]);
        assert_eq!(recovery.files, 2);
        assert_eq!(contents(&recovery.archive, "good"), b"whole");
    }
}
