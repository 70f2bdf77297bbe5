//! Tars that bend the rules, and what other programs need of the tars that are written.

use super::*;
use crate::archive::Archive;
use crate::foreign::sniff::{Embedded, find_tar};

#[test]
fn only_the_last_extended_header_of_a_kind_counts() {
    let tar = Tar::default()
        .pax(b'x', &[("path", "other"), ("size", "9"), ("uid", "5")])
        .pax(b'x', &[("uname", "own")])
        .pax(b'g', &[("uname", "global"), ("gid", "6")])
        .file("bar", b"1")
        .add(b'L', "././@LongLink", b"first")
        .add(b'L', "././@LongLink", b"second")
        .file("short", b"2")
        .pax(b'x', &[("path", "pax")])
        .add(b'L', "././@LongLink", b"gnu")
        .file("short", b"3")
        .import();
    assert_eq!(tar.paths(), ["bar", "pax", "second"]);
    let owner = tar.metadata("bar").owner;
    assert_eq!((owner.uid, owner.gid, &owner.user[..]), (0, 6, &b"own"[..]));
    assert_eq!(tar.losses(), [Loss::StackedHeaders]);
    assert!(tar.report.messages()[0].ends_with("(bar and 1 more)"));
}

#[test]
fn global_headers_are_limited_by_what_they_leave_in_force() {
    let name = "u".repeat(200);
    let again = |tar: Tar, _| tar.pax(b'g', &[("uname", &name)]);
    let tar = (0..400).fold(Tar::default(), again).file("f", b"").import();
    assert_eq!(tar.metadata("f").owner.user, name.as_bytes());
    let large = Tar::default().pax(b'g', &[("SCHILY.xattr.user.a", &name.repeat(400))]);
    assert!(refusal(&large.end()).contains("64 KiB"));
}

#[test]
fn the_last_entry_may_lack_its_padding_but_no_data() {
    let bytes = Tar::default().file("f", b"abc").0;
    for length in [515, 516, 1023] {
        for input in [bytes[..length].to_vec(), gzip(&bytes[..length])] {
            assert!(refusal(&input).contains("no end-of-archive marker"));
            let tar = Imported::with(&input, ignoring_end_marker()).unwrap();
            assert_eq!(tar.contents("f"), b"abc");
            assert_eq!(tar.losses(), [Loss::MissingPadding]);
        }
    }
    let skipped = Tar::default().file("../f", b"abc").0;
    for cut in [&bytes[..514], &skipped[..514]] {
        let error = Imported::with(cut, ignoring_end_marker()).err().unwrap();
        assert!(error.to_string().starts_with("it is truncated: it ends in"));
    }
}

#[test]
fn other_data_may_follow_the_marker_but_not_hide_entries() {
    let tar = Tar::default().file("f", b"abc").end();
    for trailer in [noise(9), noise(2000)] {
        let followed = [&tar[..], &trailer].concat();
        let read = Imported::with(&followed, ignoring_end_marker()).unwrap();
        assert_eq!(read.losses(), [Loss::TrailingBytes]);
    }
    let hiding = [&tar[..], &noise(512), &tar].concat();
    let error = Imported::with(&hiding, ignoring_end_marker())
        .err()
        .unwrap();
    assert!(error.to_string().contains("between its entries"));
    let disk_image = gzip(&[vec![0; 1024], noise(512)].concat());
    assert_eq!(refusal(&disk_image), "it does not hold a tar archive");
}

#[test]
fn a_tar_is_found_after_other_bytes() {
    let tar = Tar::default().file("f", b"abc").end();
    let found = |prefix: &[u8], rest: &[u8]| find_tar(&[prefix, rest].concat()).unwrap();
    assert!(matches!(
        found(b"#!/bin/sh\n", &tar),
        Some(Embedded::Whole(10))
    ));
    assert!(matches!(
        found(&[0; 7], &xz(&tar)),
        Some(Embedded::Whole(7))
    ));
    assert!(matches!(
        found(&noise(700), &tar),
        Some(Embedded::Remainder(700))
    ));
    assert!(matches!(
        found(&[0; 40_960], &tar),
        Some(Embedded::AfterMarker)
    ));
    assert!(found(b"MZ PK\x03\x04", &gzip(&tar)).is_none());
    assert!(found(b"text", &gzip(b"text")).is_none());
    let after_empty = [&[0; 10_240][..], &tar].concat();
    let read = Imported::with(&after_empty, ignoring_end_marker()).unwrap();
    assert_eq!(read.paths(), ["f"]);
}

#[test]
fn compressors_may_lie_on_top_of_each_other() {
    let tar = Tar::default().file("f", b"abc").end();
    let thrice = gzip(&legacy_lz4(&lzma(&tar)));
    assert_eq!(
        sniffed(&thrice),
        Some(Foreign::Tar(Some(Compression::Gzip)))
    );
    assert_eq!(Imported::of(&thrice).contents("f"), b"abc");

    let mut followed = gzip(&[&bzip2(&tar)[..], b"signature"].concat());
    assert_eq!(Imported::of(&followed).losses(), [Loss::TrailingBytes]);
    let outer_checksum = followed.len() - 8;
    followed[outer_checksum] ^= 1;
    assert!(refusal(&followed).contains("damaged"));
    let inner = gzip(&tar);
    assert!(refusal(&gzip(&inner[..inner.len() - 1])).contains("truncated"));
    let endless = (0..9).fold(tar, |bytes, _| gzip(&bytes));
    assert_eq!(refusal(&endless), "it is compressed more than 8 times over");
}

#[test]
fn a_member_without_its_signature_is_damage() {
    let tar = Tar::default().file("f", &[1; 2000]).end();
    let stream = [&gzip(&tar[..1000])[..], &gzip(&tar[1000..])[1..]].concat();
    assert!(refusal(&stream).starts_with("it is damaged in f: "));
}

#[test]
fn an_export_fills_its_last_record() {
    for (size, expected) in [(0, 10_240), (8704, 10_240), (8705, 20_480)] {
        let mut source = writer();
        source
            .add_file(b"f", &metadata(0o644), &noise(size)[..])
            .unwrap();
        let mut bytes = Vec::new();
        write_tar(&finish(source), &mut bytes, &Progress::new()).unwrap();
        assert_eq!(bytes.len(), expected);
    }
}

#[test]
fn a_failed_export_ends_within_a_member() {
    let mut source = writer();
    for index in 0..1500 {
        let name = format!("{index:04}");
        source
            .add_file(&name, &metadata(0o644), name.as_bytes())
            .unwrap();
    }
    let whole = source.finish().unwrap().0;
    let mut last_kinds = std::collections::BTreeSet::new();
    for step in 1..40 {
        // The index lies at the end, so the steps are finer there.
        let mut damaged = whole.clone();
        damaged[whole.len() - 1 - whole.len() * step * step / 1600] ^= 1;
        let Ok(source) = Archive::from_bytes(damaged) else {
            continue;
        };
        let mut bytes = Vec::new();
        if write_tar(&source, &mut bytes, &Progress::new()).is_err() {
            let last = Header::from_byte_slice(&bytes[bytes.len() - BLOCK_LEN..]);
            assert!(last.size().unwrap() > 0);
            last_kinds.insert(last.as_old().linkflag[0]);
        }
    }
    assert_eq!(Vec::from_iter(last_kinds), b"0x");
}

#[test]
fn a_header_inside_a_compressed_stream_starts_no_tar() {
    let tar = Tar::default().file("f", &noise(100_000)).end();
    let mut copying = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    copying.write_all(&tar).unwrap();
    let stream = copying.finish().unwrap();
    let found = |rest: &[u8]| find_tar(&[b"#!/bin/sh\n", rest].concat()).unwrap();
    assert!(matches!(found(&stream), Some(Embedded::Whole(10))));
    let small = gzip(&Tar::default().file("g", b"").end());
    assert!(matches!(
        found(&[small, tar].concat()),
        Some(Embedded::Remainder(_))
    ));
}

#[test]
fn a_zip_after_a_tar_is_reported_as_left_out() {
    let tar = Tar::default().file("f", b"abc").end();
    for first in [gzip(&tar), tar] {
        let read = Imported::of(&[&first[..], b"PK\x03\x04", &noise(99)].concat());
        assert_eq!(read.report.skipped().count(), 1);
    }
}

#[test]
fn an_unreadable_field_costs_only_itself_and_opens_nothing() {
    let tar = Tar::default()
        .add_with(b'0', "mode", b"", |it| it.as_old_mut().mode = *b"666 abc\0")
        .add_with(b'0', "time", b"", |it| {
            it.as_old_mut().mtime = *b"-0000000001\0"
        })
        .add_with(b'0', "size", b"abc", |it| it.as_old_mut().size[0] = 0)
        .pax(b'x', &[("uid", "1.0"), ("LIBARCHIVE.xattr.user.a", "?")])
        .add_with(b'0', "owner", b"", |it| it.set_mode(0o4755))
        .pax(b'x', &[("gid", "4294967296")])
        .add_with(b'0', "group", b"", |it| it.set_mode(0o2755))
        .import();
    assert_eq!(
        ["mode", "owner", "group"].map(|path| tar.metadata(path).mode),
        [0o600, 0o755, 0o755]
    );
    assert_eq!(tar.metadata("owner").owner.uid, 65_534);
    assert_eq!(tar.contents("size"), b"abc");
    assert_eq!(
        tar.losses(),
        [Loss::OwnerId, Loss::Attributes, Loss::MalformedField]
    );
}

#[test]
fn a_tar_before_a_zip_is_reported_as_left_out() {
    let mut source = writer();
    source.add_file(b"z", &metadata(0o644), &b"z"[..]).unwrap();
    let (mut zip, level) = (Vec::new(), crate::codec::Level::DEFAULT);
    crate::transfer::zip::stream_zip(&finish(source), &mut zip, level, &Progress::new()).unwrap();
    let beside = [gzip(&Tar::default().file("f", b"").end()), zip.clone()].concat();
    let around = [
        vec![b'#'; 2 << 20],
        Tar::default().file("z.zip", &zip).end(),
    ]
    .concat();
    for rest in [beside, around] {
        let read = Imported::of(&[b"#!/bin/sh\n", &rest[..]].concat());
        assert_eq!(read.paths(), ["z"]);
        assert_eq!(read.report.skipped().count(), 1);
    }
}
