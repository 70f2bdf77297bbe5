//! `convert`.

use serde_json::json;

use super::foreign::{COMPRESSED_TARS, DOS_TIME, TAR, dos_zip};
use super::json::assert_has;
use crate::fixtures::{Scratch, TIME, prose};

/// The format of some bytes, by its magic number.
fn format_of(bytes: &[u8]) -> &'static str {
    match bytes {
        [0x89, b'Z', b'V', b'A', ..] => "zva",
        [0x1f, 0x8b, ..] => "tar.gz",
        [b'P', b'K', 3, 4, ..] => "zip",
        _ if bytes.get(257..262) == Some(b"ustar") => "tar",
        _ => "unknown",
    }
}

#[test]
fn the_output_goes_by_its_name_or_by_format() {
    let scratch = Scratch::with_frozen("valid/example");
    for (word, format) in [
        ("zva", "zva"),
        ("tar", "tar"),
        ("tar.gz", "tar.gz"),
        ("tgz", "tar.gz"),
        ("zip", "zip"),
    ] {
        scratch.run(&format!("convert a.zva out.{word}"));
        assert_eq!(format_of(&scratch.read(&format!("out.{word}"))), format);
        scratch.run(&format!("convert out.{word} back.zva --force"));
        assert_eq!(scratch.run("diff a.zva back.zva").text(), "");

        let piped = scratch
            .run(&format!("convert a.zva - --format {word}"))
            .stdout;
        assert_eq!(format_of(&piped), format);
        scratch.pipe(&piped, "convert - back.zva --force");
        assert_eq!(scratch.run("cat back.zva hi.txt").text(), "hello\n");
    }
    scratch.run("convert a.zva UPPER.ZIP");
    scratch.run("convert a.zva named.tar --format zip");
    for name in ["UPPER.ZIP", "named.tar"] {
        assert_eq!(format_of(&scratch.read(name)), "zip");
    }
}

#[test]
fn the_input_goes_by_its_contents() {
    let scratch = Scratch::new();
    for tar in COMPRESSED_TARS.into_iter().chain([TAR]) {
        scratch.write("input", tar);
        scratch.run("convert input a.zva --force");
        let expected = json!({ "path": "hi.txt", "size": 6, "mode": 0o644, "mtime": TIME });
        assert_has(&scratch.run("list a.zva --json").object(), expected);
    }
}

#[test]
fn force_replaces_the_output_even_if_it_is_the_input() {
    let scratch = Scratch::with_frozen("valid/updates");
    let dead_space = || scratch.run("inspect a.zva --json").object()["space"]["dead_space"].take();
    scratch.run_for(2, "convert a.zva a.zva");
    assert_ne!(dead_space(), 0);
    scratch.run("convert -9 --force a.zva a.zva");
    assert_eq!(dead_space(), 0);
}

#[test]
fn the_level_applies_to_deflate() {
    let scratch = Scratch::with_archive(&[("text", prose(1, 20_000))]);
    for format in ["zip", "tar.gz"] {
        let len = |level| {
            scratch
                .run(&format!("convert a.zva - --format {format} {level}"))
                .stdout
                .len()
        };
        assert!(len("--level 9") < len("-1"), "{format}");
    }
}

#[test]
fn an_entry_that_is_left_out_makes_the_status_1() {
    let scratch = Scratch::with_frozen("valid/entries");
    assert!(
        scratch
            .run_for(1, "convert a.zva a.zip")
            .stderr
            .contains("dev/fifo")
    );
    assert_eq!(format_of(&scratch.read("a.zip")), "zip");
}

#[test]
fn the_end_marker_of_a_tar_can_be_ignored() {
    let scratch = Scratch::with_archive(&[("second", "2")]);
    let joined = [TAR, &scratch.run("convert a.zva - --format tar").stdout].concat();
    for flag in ["--ignore-end-marker", "--ignore-zeros"] {
        let line = format!("convert - out.zva --force {flag}");
        scratch.pipe(&joined, &line);
        assert_eq!(scratch.listing("out.zva"), ["hi.txt", "second"]);
        scratch.pipe(&TAR[..1024], &line);
        assert_eq!(scratch.listing("out.zva"), ["hi.txt"]);
    }
}

#[test]
fn names_in_a_zip_are_read_in_the_given_encoding() {
    let scratch = Scratch::new();
    for (encodings, name, expected) in [
        ("raw", &b"\x9b"[..], r"\x9b"),
        ("cp437 CP437 ibm437 437", b"\x9b", "¢"),
        ("cp850 ibm850 850", b"\x9b", "ø"),
        ("cp866", b"\x9b", "Ы"),
        ("cp1251 windows-1251", b"\xdb", "Ы"),
        ("cp874", b"\xa1", "ก"),
        ("shift_jis cp932", b"\x96\xbc", "名"),
        ("gbk cp936", b"\xc3\xfb", "名"),
        ("big5 cp950", b"\xa6\x57", "名"),
        ("euc-kr cp949", b"\xb0\xa1", "가"),
        ("utf-8", "é".as_bytes(), "é"),
    ] {
        for encoding in encodings.split(' ') {
            let line = format!("convert - a.zva --force --name-encoding {encoding}");
            scratch.pipe(&dos_zip(name), &line);
            assert_eq!(scratch.listing("a.zva"), [expected], "{encoding}");
        }
    }
}

#[test]
fn a_time_from_dos_is_read_in_the_zone_of_tz() {
    let scratch = Scratch::new();
    scratch.write("a.zip", dos_zip(b"file"));
    for (zone, time) in [("UTC0", DOS_TIME), ("EAST-2", DOS_TIME - 2 * 3600)] {
        scratch.run_with("TZ", zone, "convert a.zip a.zva --force");
        assert_eq!(scratch.run("list a.zva --json").object()["mtime"], time);
    }
}
