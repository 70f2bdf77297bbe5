mod irregular;
mod large;
mod modes;
mod written;

use std::io::{Cursor, Write};
use std::sync::Arc;

use super::*;
use crate::archive::{Archive, Attribute, Owner, SamplePlan, Special, Timestamp};
use crate::codec::Level;
use crate::foreign::sniff::Foreign;
use crate::foreign::zip::{NameEncoding, TYPE_DIRECTORY, TYPE_FILE, TYPE_MASK, mode, read};
use crate::foreign::{Loss, Report};
use crate::progress::Progress;
use crate::transfer::convert::ImportOptions;
use crate::transfer::convert::testing::*;

const DOS: u8 = 0;
const TEXT: &[u8] = b"one two three, one two three, one two three";

/// An entry of a zip that is put together by hand, so that it can be as odd as real ones.
#[derive(Clone)]
struct Item {
    name: Vec<u8>,
    contents: Vec<u8>,
    /// The method and the stream, unless the contents are stored.
    packed: Option<(u16, Vec<u8>)>,
    system: u8,
    flags: u16,
    attributes: u32,
    year: u16,
    local_extra: Vec<u8>,
    central_extra: Vec<u8>,
}

fn item(name: impl AsRef<[u8]>, contents: &[u8], edit: impl FnOnce(&mut Item)) -> Item {
    let mut item = Item {
        name: name.as_ref().to_vec(),
        contents: contents.to_vec(),
        packed: None,
        system: 3,
        flags: 0,
        attributes: 0,
        year: 2001,
        local_extra: Vec::new(),
        central_extra: Vec::new(),
    };
    edit(&mut item);
    item
}

fn shorts(numbers: &[u16]) -> Vec<u8> {
    numbers.iter().flat_map(|it| it.to_le_bytes()).collect()
}

fn longs(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|it| it.to_le_bytes()).collect()
}

fn field(id: u16, body: &[u8]) -> Vec<u8> {
    [&shorts(&[id, body.len() as u16]), body].concat()
}

fn zip_of(items: &[Item]) -> Vec<u8> {
    let (mut zip, mut directory) = (Vec::new(), Vec::new());
    for item in items {
        let (method, stored) = item.packed.clone().unwrap_or((0, item.contents.clone()));
        let date = (item.year - 1980) << 9 | 6 << 5 | 15;
        let crc = crc32fast::hash(&item.contents);
        let shared = |extra: &[u8]| {
            let sizes = longs(&[crc, stored.len() as u32, item.contents.len() as u32]);
            let lengths = shorts(&[item.name.len() as u16, extra.len() as u16]);
            [shorts(&[20, item.flags, method, 0, date]), sizes, lengths].concat()
        };
        directory.extend([b'P', b'K', 1, 2, 20, item.system]);
        directory.extend([shared(&item.central_extra), shorts(&[0, 0, 0])].concat());
        directory.extend(longs(&[item.attributes, zip.len() as u32]));
        directory.extend([&item.name[..], &item.central_extra].concat());
        zip.extend([&b"PK\x03\x04"[..], &shared(&item.local_extra)].concat());
        zip.extend([&item.name[..], &item.local_extra, &stored].concat());
    }
    let counts = shorts(&[0, 0, items.len() as u16, items.len() as u16]);
    let place = longs(&[directory.len() as u32, zip.len() as u32]);
    [
        &zip[..],
        &directory,
        b"PK\x05\x06",
        &counts,
        &place,
        &[0, 0],
    ]
    .concat()
}

fn one_of_each_method() -> Vec<Item> {
    let mut deflate = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
    deflate.write_all(TEXT).unwrap();
    let deflated = deflate.finish().unwrap();
    let options = lzma_rust2::LzmaOptions::with_preset(0);
    let header = [&[9, 20, 5, 0, options.get_props()][..], &[0xff; 4]].concat();
    let mut lzma = lzma_rust2::LzmaWriter::new_no_header(header, &options, true).unwrap();
    lzma.write_all(TEXT).unwrap();
    // Order 6, and 1 MiB.
    let restart = ppmd_rust::RestoreMethod::Restart;
    let mut ppmd = ppmd_rust::Ppmd8Encoder::new(vec![5, 0], 6, 1 << 20, restart).unwrap();
    ppmd.write_all(TEXT).unwrap();
    // Deflate64 differs from deflate only in matches longer and further than these.
    let streams = [
        (0, TEXT.to_vec()),
        (8, deflated.clone()),
        (9, deflated),
        (12, bzip2(TEXT)),
        (14, lzma.finish().unwrap()),
        (93, zstd(TEXT)),
        (95, xz(TEXT)),
        (98, ppmd.finish(true).unwrap()),
    ];
    let as_item =
        |packed: (u16, _)| item(packed.0.to_string(), TEXT, |it| it.packed = Some(packed));
    streams.map(as_item).to_vec()
}

#[test]
fn every_method_is_read_and_checked() {
    for mut item in one_of_each_method() {
        let name = String::from_utf8(item.name.clone()).unwrap();
        assert_eq!(Imported::of(&zip_of(&[item.clone()])).contents(&name), TEXT);
        for claimed in [&TEXT.to_ascii_uppercase(), &TEXT[..9], &TEXT.repeat(2)] {
            // An LZMA or PPMd stream need not mark its end: it ends where its size says.
            if ["14", "98"].contains(&&*name) && claimed.len() < TEXT.len() {
                continue;
            }
            item.contents = claimed.to_vec();
            let message = refusal(&zip_of(&[item.clone()]));
            assert!(message.contains(&format!("damaged in {name}")), "{message}");
        }
    }
    assert!(refused_mutations(&zip_of(&one_of_each_method()), 1500, |_| {}) > 300);
}

#[test]
fn what_cannot_be_read_is_refused_by_name() {
    let plain = item("plain", TEXT, |_| {});
    let secret = item("secret", TEXT, |it| it.flags = 1);
    assert!(refusal(&zip_of(&[plain.clone(), secret])).starts_with("secret is encrypted"));
    let old = item("old", TEXT, |it| it.packed = Some((6, vec![0])));
    assert!(refusal(&zip_of(&[plain, old])).starts_with("old is compressed with implode"));
}

#[test]
fn a_zip_cut_anywhere_is_refused_even_with_a_whole_zip_inside() {
    let inner = zip_of(&[item("inner", TEXT, |_| {})]);
    let outer = zip_of(&[item("a", TEXT, |_| {}), item("b.zip", &inner, |_| {})]);
    assert_eq!(Imported::of(&outer).paths(), ["a", "b.zip"]);
    for length in 4..outer.len() {
        assert_eq!(sniffed(&outer[..length]), Some(Foreign::Zip));
        let message = refusal(&outer[..length]);
        assert!(message.contains("truncated"), "{length}: {message}");
    }
}

#[test]
fn a_directory_that_lies_is_refused() {
    let zip = zip_of(&[item("a", TEXT, |_| {}), item("b", TEXT, |_| {})]);
    let end = zip.len() - 22;
    let mut broken = zip.clone();
    broken[end - 47] = b'X';
    assert!(refusal(&broken).contains("directory: it breaks off after 1 of"));
    broken[end - 2 * 47] = b'X';
    assert!(refusal(&broken).contains("damaged in its central directory"));
    let mut overlapping = zip;
    overlapping[end - 5..end - 1].fill(0);
    assert!(refusal(&overlapping).contains("overlaps"));
}

#[test]
fn data_around_the_entries_is_passed_over_with_a_warning() {
    let program = b"#!/bin/sh\nexec unzip \"$0\" PK\x05\x06 and some more text\n";
    assert_eq!(sniffed(program), None);
    let bytes = [&program[..], &zip_of(&[item("a", TEXT, |_| {})])].concat();
    assert_eq!(sniffed(&bytes), Some(Foreign::Zip));
    let zip = Imported::of(&bytes);
    assert_eq!(
        (zip.contents("a"), zip.losses()),
        (TEXT.to_vec(), vec![Loss::UnlistedBytes])
    );
    let followed = [&zip_of(&[item("a", TEXT, |_| {})])[..], b"signature"].concat();
    assert_eq!(Imported::of(&followed).losses(), [Loss::TrailingBytes]);
    assert_eq!(Imported::of(&zip_of(&[])).paths(), [""; 0]);
}

#[test]
fn names_are_decoded_by_their_marks_and_their_system() {
    let unicode_path = |of: &[u8]| {
        let crc = longs(&[crc32fast::hash(of)]);
        field(0x7075, &[&[1][..], &crc, "3ü".as_bytes()].concat())
    };
    let zip = Imported::of(&zip_of(&[
        item(b"1\x81\\b", b"", |it| it.system = DOS),
        item("2ü", b"", |it| it.system = DOS),
        item(b"3?", b"", |it| it.central_extra = unicode_path(b"3?")),
        item(b"4", b"", |it| {
            it.central_extra = unicode_path(b"renamed since")
        }),
        item(b"5\x81\\", b"first", |_| {}),
        item(b"5\x81\\", b"last", |_| {}),
    ]));
    assert_eq!(zip.paths(), ["1ü", "1ü/b", "2ü", "3ü", "4", r"5\x81\\"]);
    assert_eq!(zip.archive.lookup(b"5\x81\\").unwrap().size(), 4);
    assert_eq!(zip.losses(), [Loss::GuessedEncoding]);

    let bytes = zip_of(&[
        item(b"\x95\\", b"", |it| it.system = DOS),
        item("é", b"", |it| it.flags = 1 << 11),
    ]);
    for (label, expected) in [("cp932", "表"), ("CP866", "Х"), ("cp850", "ò")] {
        let options = ImportOptions {
            name_encoding: Some(label.parse().unwrap()),
            ..ImportOptions::default()
        };
        assert_eq!(
            Imported::with(&bytes, options).unwrap().paths(),
            ["é", expected]
        );
    }
    assert!("utf-16".parse::<NameEncoding>().is_err());
}

#[test]
fn modes_times_and_owners_are_kept() {
    let before_1970 = field(0x5455, &[1, 0xff, 0xff, 0xff, 0xff]);
    let zip = Imported::of(&zip_of(&[
        item("setuid", b"", |it| it.attributes = 0o106_755 << 16),
        item("link", b"target", |it| it.attributes = 0o120_777 << 16),
        item("piped", TEXT, |it| it.attributes = 0o010_600 << 16),
        item("read-only", b"", |it| {
            (it.system, it.attributes) = (DOS, 0x21)
        }),
        item("folder", b"", |it| (it.system, it.attributes) = (DOS, 0x10)),
        item("early", b"", |it| it.central_extra = before_1970.clone()),
        item("late", b"", |it| {
            (it.year, it.local_extra) = (2106, before_1970.clone())
        }),
        item("owned", b"", |it| {
            it.local_extra = field(0x7855, &shorts(&[501, 20]))
        }),
    ]));
    let mode = |path| zip.metadata(path).mode;
    assert_eq!(
        ["setuid", "read-only", "folder"].map(mode),
        [0o6755, 0o444, 0o755]
    );
    let link = zip.archive.lookup("link").unwrap();
    assert_eq!(link.link_target(), Some(&b"target"[..]));
    assert!(zip.archive.lookup("folder").unwrap().is_dir());
    assert_eq!(zip.contents("piped"), TEXT);
    let seconds = |path| zip.metadata(path).mtime.seconds();
    assert_eq!(["early", "late"].map(seconds), [-1, u32::MAX.into()]);
    // Midnight on 15 June 2001, in whichever zone the test runs.
    assert!((seconds("piped") - 992_563_200).abs() <= 14 * 3600);
    let owner = zip.metadata("owned").owner;
    assert_eq!((owner.uid, owner.gid), (501, 20));
}

#[test]
fn samples_come_from_all_over_unless_the_entries_are_too_few() {
    let items = (0..100).map(|byte| item([byte], &[byte; 100], |_| {}));
    let items: Vec<_> = items.collect();
    let sample = |items: &[Item], plan| {
        let file = zip_of(items);
        let zip = read::Zip::new(&file, &mut Report::default()).unwrap();
        sample::sample(&zip, items.len() as u64 * 100, plan)
    };
    let plan = SamplePlan {
        block_len: 150,
        blocks: 4,
    };
    let samples = sample(&items, plan).unwrap();
    let ends: Vec<_> = samples.iter().map(|it| (it[0], it[149])).collect();
    assert_eq!(ends, [(0, 1), (25, 26), (50, 51), (75, 76)]);
    assert_eq!(sample(&items[..2], plan), None);
}

#[test]
fn zip64_records_are_read() {
    let mut zip = ::zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.set_raw_zip64_extensible_data_sector(Box::default());
    let options = ::zip::write::SimpleFileOptions::default().large_file(true);
    zip.start_file("large", options).unwrap();
    zip.write_all(TEXT).unwrap();
    let bytes = zip.finish().unwrap().into_inner();
    assert!(memchr::memmem::find(&bytes, b"PK\x06\x06").is_some());
    assert_eq!(Imported::of(&bytes).contents("large"), TEXT);
    let surrounded = Imported::of(&[b"program", &bytes[..], b"signature"].concat());
    assert_eq!(surrounded.contents("large"), TEXT);
}

#[test]
fn an_export_keeps_what_zip_holds_and_names_the_rest() {
    let mut rich = metadata(0o4750);
    rich.mtime = Timestamp::new(-5, 123_456_789);
    rich.owner = Arc::new(Owner {
        uid: 70_000,
        user: b"someone".to_vec(),
        ..Owner::default()
    });
    let (name, value) = (b"user.a".to_vec(), Vec::new());
    rich.attributes.push(Attribute { name, value });
    let mut source = writer();
    source.add_directory(b"empty", &metadata(0o1777)).unwrap();
    source.add_directory(b"\xfe", &metadata(0o700)).unwrap();
    source.add_file("é".as_bytes(), &rich, TEXT).unwrap();
    source.add_hard_link(b"\xff\\", "é".as_bytes()).unwrap();
    source
        .add_symlink(b"link", b"\xff", &metadata(0o777))
        .unwrap();
    source.add_special(b"fifo", Special::Fifo, &rich).unwrap();
    let source = finish(source);

    let (mut seekable, mut piped) = (Cursor::new(Vec::new()), Vec::new());
    let (level, progress) = (Level::DEFAULT, &Progress::new());
    stream_zip(&source, &mut piped, level, progress).unwrap();
    let report = write_zip(&source, &mut seekable, level, progress).unwrap();
    let losses: Vec<_> = report.losses().map(|(loss, _)| loss).collect();
    use Loss::*;
    assert_eq!(losses, [OwnerName, Attributes, HardLink, TimePrecision]);
    assert_eq!(
        report.messages()[0],
        "skipped fifo: a zip cannot hold a fifo"
    );
    for bytes in [seekable.into_inner(), piped] {
        let copy = Imported::of(&bytes);
        assert_eq!(copy.paths(), ["empty", "link", "é", r"\xfe", r"\xff\\"]);
        assert_eq!((copy.contents("é"), copy.losses()), (TEXT.to_vec(), vec![]));
        let kept = copy.metadata("é");
        assert_eq!((kept.mode, kept.owner.uid), (0o4750, 70_000));
        assert_eq!(kept.mtime, Timestamp::new(-5, 123_456_700));
        assert_eq!(copy.metadata("empty").mode, 0o1777);
        let folder = copy.archive.lookup(b"\xfe").unwrap();
        assert!(folder.is_dir() && folder.metadata().mode == 0o700);
        let link = copy.archive.lookup("link").unwrap();
        assert_eq!(link.link_target(), Some(&b"\xff"[..]));
    }
}

#[test]
fn a_failed_export_does_not_look_finished() {
    let mut source = writer();
    source
        .add_file(b"a", &metadata(0o644), &[b'a'; 4096][..])
        .unwrap();
    source.add_file(b"b", &metadata(0o644), TEXT).unwrap();
    let mut bytes = source.finish().unwrap().0;
    let damaged = memchr::memmem::find(&bytes, TEXT).unwrap();
    bytes[damaged] ^= 1;
    let (source, mut piped) = (Archive::from_bytes(bytes).unwrap(), Vec::new());
    assert!(stream_zip(&source, &mut piped, Level::DEFAULT, &Progress::new()).is_err());
    assert!(refusal(&piped).contains("truncated"));
    // So it does to a reader that goes from header to header.
    let mut rest = &piped[..];
    let mut next = || ::zip::read::read_zipfile_from_stream(&mut rest).map(|it| it.is_some());
    assert!(next().unwrap());
    assert!(next().is_err());
    assert!(piped[piped.len() - 30..].starts_with(b"PK\x03\x04"));
}
