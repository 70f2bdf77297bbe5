mod access;
mod irregular;

use std::io::Write;
use std::sync::Arc;

use ::tar::Header;

use super::*;
use crate::archive::{Attribute, Device, EntryKind, Owner, SamplePlan, Special, Timestamp};
use crate::foreign::Loss;
use crate::foreign::compression::Compression;
use crate::foreign::sniff::Foreign;
use crate::foreign::tar::BLOCK_LEN;
use crate::foreign::tar::pax::push_record;
use crate::progress::Progress;
use crate::transfer::convert::testing::*;

/// A tar put together by hand, so that it can be as odd as real ones.
#[derive(Default)]
struct Tar(Vec<u8>);

impl Tar {
    fn add_with(mut self, kind: u8, path: &str, data: &[u8], edit: impl Fn(&mut Header)) -> Self {
        let mut header = Header::new_gnu();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.as_old_mut().linkflag = [kind];
        header.set_mode(0o644);
        header.set_size(data.len() as u64);
        edit(&mut header);
        header.set_cksum();
        self.0.extend(header.as_bytes());
        self.0.extend(data);
        self.0.resize(self.0.len().next_multiple_of(BLOCK_LEN), 0);
        self
    }

    fn add(self, kind: u8, path: &str, data: &[u8]) -> Self {
        self.add_with(kind, path, data, |_| {})
    }

    fn file(self, path: &str, data: &[u8]) -> Self {
        self.add(b'0', path, data)
    }

    fn link(self, kind: u8, path: &str, target: &str) -> Self {
        self.add_with(kind, path, b"", |header| {
            header.set_link_name_literal(target).unwrap();
        })
    }

    fn pax(self, kind: u8, pairs: &[(&str, &str)]) -> Self {
        let mut records = Vec::new();
        for (key, value) in pairs {
            push_record(&mut records, key.as_bytes(), value.as_bytes());
        }
        self.add(kind, "PaxHeader", &records)
    }

    fn end(mut self) -> Vec<u8> {
        self.0.extend([0; 2 * BLOCK_LEN]);
        self.0
    }

    #[track_caller]
    fn import(self) -> Imported {
        Imported::of(&self.end())
    }
}

#[test]
fn paths_and_repeats_come_out_as_tar_extracts_them() {
    let long = "d/".repeat(70) + "name";
    let tar = Tar::default()
        .add_with(b'5', "./", b"", |header| header.set_mode(0o700))
        .file("./a/b/c", b"old")
        .link(b'1', "hard", "./a/b/c")
        .link(b'1', "hard", "./hard")
        .file("a/b/c", b"new")
        .add(b'L', "././@LongLink", format!("{long}\0").as_bytes())
        .add(b'K', "././@LongLink", long.as_bytes())
        .link(b'2', "short", "short")
        .import();
    assert_eq!(tar.contents("a/b/c"), b"new");
    assert_eq!(tar.contents("hard"), b"old");
    assert_eq!(tar.metadata("").mode, 0o700);
    let link = tar.archive.lookup(&long).unwrap();
    assert_eq!(link.link_target(), Some(long.as_bytes()));
    assert_eq!(tar.report.messages(), [""; 0]);
}

#[test]
fn what_cannot_be_stored_is_named_and_the_rest_is_kept() {
    let tar = Tar::default()
        .file("../up", &[1; 700])
        .link(b'1', "dangling", "absent")
        .file("/etc/passwd", b"x")
        .link(b'2', "link", "/etc")
        .file("link/through", b"y")
        .file("odd/gone", b"")
        .add(b'Q', "odd", b"z")
        .pax(
            b'x',
            &[("uid", "4294967296"), ("SCHILY.acl.access", "u::what")],
        )
        .file("owned", b"")
        .import();
    let paths = ["etc", "etc/passwd", "link", "link/through", "odd", "owned"];
    assert_eq!(tar.paths(), paths);
    let skipped: Vec<_> = tar.report.skipped().collect();
    assert!(skipped[0].starts_with("skipped ../up: ") && skipped[1].contains("link to absent"));
    assert_eq!(
        skipped[2],
        "skipped link: link/through needs a directory in its place"
    );
    use Loss::*;
    let losses = [
        AbsolutePath,
        ReplacedDirectory,
        UnknownKind,
        OwnerId,
        AccessControl,
    ];
    assert_eq!(tar.losses(), losses);
    assert_eq!(tar.metadata("owned").owner.uid, 65534);
}

#[test]
fn old_and_odd_headers_are_read() {
    let as_v7 = |header: &mut Header| header.as_mut_bytes()[257..].fill(0);
    let mut bytes = Tar::default()
        .add_with(0, "é", b"signed sum", as_v7)
        .add_with(0, "v7/", b"", as_v7)
        .add_with(b'5', "sized", b"", |header| header.set_size(4096))
        .add(b'D', "dumped", b"Yname\0\0")
        .add_with(b'0', "early", b"", |header| {
            header.as_old_mut().mtime = [0xff; 12];
            header.set_uid(u32::MAX.into());
        })
        .end();
    bytes[148..156].fill(b' ');
    let sum: i32 = bytes[..512].iter().map(|&byte| i32::from(byte as i8)).sum();
    bytes[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    let tar = Imported::of(&bytes);
    assert_eq!(tar.contents("é"), b"signed sum");
    for path in ["v7", "sized", "dumped"] {
        assert!(tar.archive.lookup(path).unwrap().is_dir(), "{path}");
    }
    assert_eq!(tar.metadata("early").mtime, Timestamp::new(-1, 0));
    assert_eq!(tar.metadata("early").owner.uid, u32::MAX);
}

#[test]
fn pax_records_may_hold_newlines_and_override_global_ones() {
    let tar = Tar::default()
        .pax(b'g', &[("uname", "global"), ("mtime", "7")])
        .pax(
            b'x',
            &[
                ("SCHILY.xattr.user.a%3Db", "1\n9 size=0\n"),
                ("LIBARCHIVE.xattr.user.c%20d", "AP8K/w"),
                ("path", "two\nlines"),
                ("mtime", "-1.25"),
                ("size", "4"),
            ],
        )
        .add_with(b'0', "short", b"data", |header| header.set_size(0))
        .pax(b'x', &[("uname", "")])
        .file("later", b"")
        .import();
    assert_eq!(tar.contents("two\nlines"), b"data");
    let (first, later) = (tar.metadata("two\nlines"), tar.metadata("later"));
    assert_eq!(first.mtime, Timestamp::new(-2, 750_000_000));
    assert_eq!(first.owner.user, b"global");
    let attributes = first.attributes.iter();
    let attributes: Vec<_> = attributes.map(|it| (&it.name[..], &it.value[..])).collect();
    assert_eq!(attributes[0], (&b"user.a=b"[..], &b"1\n9 size=0\n"[..]));
    assert_eq!(attributes[1], (&b"user.c d"[..], &b"\0\xff\n\xff"[..]));
    assert_eq!((later.mtime.seconds(), later.owner.user.len()), (7, 0));
}

/// The same file in each sparse format: 512 bytes at 8192, 3 at 20,000 and a hole to 30,000.
fn sparse_flavours() -> [Tar; 4] {
    let data = [&[b'a'; 512][..], b"end"].concat();
    let mut extension = ::tar::GnuExtSparseHeader::new();
    extension.sparse[0].set_offset(20_000);
    extension.sparse[0].set_length(3);
    let extended = [&extension.as_bytes()[..], &data].concat();
    let old = Tar::default().add_with(b'S', "sparse", &extended, |header| {
        header.set_size(515);
        let gnu = header.as_gnu_mut().unwrap();
        gnu.sparse[0].set_offset(8192);
        gnu.sparse[0].set_length(512);
        gnu.set_real_size(30_000);
        gnu.set_is_extended(true);
    });
    let pax = |pairs: &[(&str, &str)], data: &[u8]| {
        let pairs = [&[("GNU.sparse.name", "sparse")], pairs].concat();
        Tar::default()
            .pax(b'x', &pairs)
            .file("GNUSparseFile.1/sparse", data)
    };
    let (size, offset, length) = (
        "GNU.sparse.size",
        "GNU.sparse.offset",
        "GNU.sparse.numbytes",
    );
    let repeated = [
        (size, "30000"),
        (offset, "8192"),
        (length, "512"),
        (offset, "20000"),
        (length, "3"),
    ];
    let mapped = [
        (size, "30000"),
        ("GNU.sparse.map", "8192,512,20000,3,30000,0"),
    ];
    let listed = [("GNU.sparse.major", "1"), ("GNU.sparse.realsize", "30000")];
    let mut list = b"2\n8192\n512\n20000\n3\n".to_vec();
    list.resize(BLOCK_LEN, 0);
    let listed_data = [list, data.clone()].concat();
    [
        old,
        pax(&repeated, &data),
        pax(&mapped, &data),
        pax(&listed, &listed_data),
    ]
}

#[test]
fn every_sparse_format_keeps_its_holes() {
    let mut expected = vec![0; 30_000];
    expected[8192..][..512].fill(b'a');
    expected[20_000..][..3].copy_from_slice(b"end");
    for flavour in sparse_flavours() {
        let tar = flavour.file("tail", b"tail").import();
        assert_eq!(tar.paths(), ["sparse", "tail"]);
        assert!(tar.contents("sparse") == expected);
        assert!(tar.archive.space().unwrap().hole_bytes > 20_000);
    }
    for map in ["0,2,1,2", "0,5", "98,4", "0", "-1,4"] {
        let records = [("GNU.sparse.size", "100"), ("GNU.sparse.map", map)];
        let bytes = Tar::default().pax(b'x', &records).file("f", b"data").end();
        assert!(refusal(&bytes).contains("damaged"), "{map}");
    }
}

#[test]
fn a_tar_cut_anywhere_before_its_end_marker_is_refused() {
    for flavour in sparse_flavours() {
        let bytes = flavour.file("tail", b"tail").end();
        let cuts = (BLOCK_LEN..bytes.len() - BLOCK_LEN).step_by(256);
        for length in cuts.flat_map(|cut| [cut, cut + 1, cut + 255]) {
            let message = refusal(&bytes[..length]);
            assert!(message.contains("truncated"), "{length}: {message}");
        }
    }
}

#[test]
fn entries_past_the_end_marker_are_reported_or_read_on_request() {
    let unfinished = Tar::default().file("b", b"2").0;
    let joined = [Tar::default().file("a", b"1").end(), unfinished].concat();
    let first = Imported::of(&joined);
    assert_eq!(first.paths(), ["a"]);
    assert_eq!(first.report.skipped().count(), 1);
    let options = ignoring_end_marker();
    assert_eq!(
        Imported::with(&joined, options).unwrap().paths(),
        ["a", "b"]
    );
}

#[test]
fn claimed_sizes_allocate_nothing() {
    for (kind, expected) in [(b'L', "16 MiB"), (b'x', "16 MiB"), (b'0', "truncated")] {
        let tar = Tar::default().add_with(kind, "big", b"", |header| header.set_size(1 << 60));
        assert!(refusal(&tar.end()).contains(expected));
    }
    let wrapping = Tar::default().add_with(b'0', "big", b"", |header| {
        header.as_old_mut().size = *b"\x80\0\0\x01\0\0\0\0\0\0\0\0";
    });
    assert!(refusal(&wrapping.end()).contains("out of range"));
    let zstd_with_huge_window = [0x28, 0xb5, 0x2f, 0xfd, 0, 25 << 3, 1, 0, 0];
    assert!(refusal(&zstd_with_huge_window).contains("2 GiB"));
}

#[test]
fn compressed_streams_may_have_several_members_and_padding() {
    let tar = Tar::default().file("f", &[7; 3000]).end();
    let compressors = [gzip, bzip2, xz, zstd, lzip, lz4].into_iter();
    use Compression::*;
    for (compress, compression) in compressors.zip([Gzip, Bzip2, Xz, Zstd, Lzip, Lz4]) {
        let mut stream = [compress(&tar[..100]), compress(&tar[100..])].concat();
        if matches!(compression, Zstd | Lz4) {
            stream.splice(..0, *b"\x50\x2a\x4d\x18\x02\0\0\0ab");
        }
        assert_eq!(sniffed(&stream), Some(Foreign::Tar(Some(compression))));
        let padded = Imported::of(&[&stream[..], &[0; 37]].concat());
        assert_eq!(
            (padded.contents("f"), padded.losses()),
            (vec![7; 3000], vec![])
        );
        let followed = Imported::of(&[&stream[..], b"signature"].concat());
        assert_eq!(followed.losses(), [Loss::TrailingBytes]);

        let whole = compress(&tar);
        for length in 6..whole.len() {
            let message = refusal(&whole[..length]);
            assert!(
                message.contains("truncated"),
                "{compression:?} {length}: {message}"
            );
        }
        let mut damaged = whole.clone();
        let checked = if compression == Lzip { 19 } else { 3 };
        damaged[whole.len() - checked] ^= 0x10;
        assert!(refusal(&damaged).contains("damaged"), "{compression:?}");
        assert!(refused_mutations(&whole, 100, |_| {}) > 50);
        assert_eq!(sniffed(&compress(b"plain text")), None);
    }
}

#[test]
fn a_tar_is_told_by_its_checksum_and_not_by_its_first_name() {
    let tar = Tar::default().file("BZh91AY&SY", b"").end();
    assert_eq!(sniffed(&tar), Some(Foreign::Tar(None)));
    assert_eq!(sniffed(&[0; 10_240]), Some(Foreign::Tar(None)));
    assert_eq!(sniffed(&[0; 65_536]), None);
    assert_eq!(sniffed(b""), None);
}

#[test]
fn no_change_to_a_header_causes_a_panic() {
    let reseal = |bytes: &mut [u8]| {
        for block in bytes
            .chunks_mut(BLOCK_LEN)
            .filter(|block| block[257] == b'u')
        {
            let mut header = Header::from_byte_slice(block).clone();
            header.set_cksum();
            block.copy_from_slice(header.as_bytes());
        }
    };
    for flavour in sparse_flavours() {
        let bytes = flavour.link(b'1', "link", "sparse").end();
        assert!(refused_mutations(&bytes, 300, reseal) > 0);
    }
}

#[test]
fn an_export_keeps_everything() {
    let mut odd = metadata(0o7751);
    odd.mtime = Timestamp::new(-1, 5);
    odd.owner = Arc::new(Owner {
        uid: u32::MAX,
        gid: 1 << 21,
        user: b"u".repeat(40),
        group: b"group".to_vec(),
    });
    let (name, value) = (b"user.%41=".to_vec(), b"\0\n\xff".to_vec());
    odd.attributes.push(Attribute { name, value });
    let long = [&b"\xff"[..], &[b'n'; 300]].concat();
    let split = [[b'p'; 99], [b'q'; 99]].join(&b'/');
    let device = Special::BlockDevice(Device {
        major: 8,
        minor: u32::MAX,
    });

    let mut source = writer();
    source.add_directory(b"", &metadata(0o750)).unwrap();
    source.add_directory(&split, &metadata(0o700)).unwrap();
    source.add_file(&long, &odd, &b"text"[..]).unwrap();
    source.add_hard_link(b"\xffz", &long).unwrap();
    source.add_symlink(b"link", &long, &odd).unwrap();
    source.add_special(b"device", device, &odd).unwrap();
    source.add_special(b"fifo", Special::Fifo, &odd).unwrap();
    let mut sparse = source.begin_file(b"sparse", &odd).unwrap();
    for _ in 0..2 {
        sparse.write_all(b"unaligned").unwrap();
        sparse.hole(1 << 40);
    }
    sparse.finish().unwrap();
    let source = finish(source);

    let mut bytes = Vec::new();
    write_tar(&source, &mut bytes, &Progress::new()).unwrap();
    let copy = Imported::of(&bytes);
    assert_eq!(copy.report.messages(), [""; 0]);
    assert_eq!(copy.archive.entry_count(), source.entry_count());
    for item in source.walk(&source.root().unwrap()) {
        let (path, old) = item.unwrap();
        let new = copy.archive.lookup(&path).unwrap();
        assert_eq!(old.is_implied(), new.is_implied());
        assert!(old.is_implied() || old.metadata() == new.metadata());
        assert_eq!(
            (old.kind(), old.link_target()),
            (new.kind(), new.link_target())
        );
        assert_eq!(old.device(), new.device());
        assert_eq!(old.link_group().is_some(), new.link_group().is_some());
        assert!(old.kind() != EntryKind::File || old.size() == new.size());
    }
    assert_eq!(copy.metadata("").mode, 0o750);
    let (sparse, mut found) = (copy.archive.lookup("sparse").unwrap(), [1; 11]);
    copy.archive
        .read_at(&sparse, (1 << 40) + 8, &mut found)
        .unwrap();
    assert_eq!(&found, b"\0unaligned\0");
}

#[test]
fn samples_come_from_all_over_and_hold_only_contents() {
    let add = |tar: Tar, byte: u8| tar.file("name", &[byte; 3000]);
    let bytes = (1..=100).fold(Tar::default(), add).end();
    let plan = SamplePlan {
        block_len: 4096,
        blocks: 10,
    };
    let samples = sample(&bytes, plan).unwrap();
    let first_bytes: Vec<u8> = samples.iter().map(|sample| sample[0]).collect();
    assert_eq!(first_bytes, [1, 11, 21, 31, 41, 51, 61, 71, 81, 91]);
    assert!(samples.concat().is_sorted());
}

#[test]
fn a_records_length_counts_its_own_digits() {
    for value_len in 0..1100 {
        let mut record = Vec::new();
        push_record(&mut record, b"k", &vec![b'v'; value_len]);
        assert!(record.starts_with(format!("{} k=", record.len()).as_bytes()));
    }
}
