//! A damaged archive gives all that can be read, and names the rest.

use super::making::*;
use crate::support::{Sandbox, noise, prose};

/// Noise, so that a cut or a flip in any format falls where it does in the files.
fn three() -> Files {
    vec![
        ("a", noise(1, 70_000)),
        ("b", noise(2, 200_000)),
        ("c", noise(3, 70_000)),
    ]
}

/// Extracts `bytes`, demands status 1 and right contents, and returns the names and the messages.
fn survivors(bytes: &[u8], options: &str) -> (Vec<String>, String) {
    let sandbox = Sandbox::new();
    let outcome = sandbox
        .pipe(bytes, &format!("extract - -C out {options}"))
        .status(1);
    for (name, contents) in three() {
        let path = format!("out/{name}");
        assert!(
            !sandbox.path(&path).exists() || sandbox.read(&path) == contents,
            "{name}"
        );
    }
    sandbox.pipe(bytes, "verify -").status(1);
    for output in ["out.zva", "out.zip"] {
        let converted = sandbox.pipe(bytes, &format!("convert - {output}"));
        assert_ne!(converted.code, Some(0));
        assert_eq!(sandbox.path(output).exists(), converted.code == Some(1));
    }
    (sandbox.names("out"), outcome.stderr)
}

#[test]
fn a_cut_costs_the_file_that_it_falls_in_and_those_after() {
    let (sandbox, files) = (Sandbox::new(), three());
    let plain = tar(&files);
    let archives = [
        gzip(&plain),
        zstd_of_runs(&plain),
        xz(&plain),
        lzma(&plain),
        plain,
        zip(&files),
        streamed_zip(&files),
        stored_zip(&files),
        ar(&files),
    ];
    for (number, whole) in archives.iter().enumerate() {
        let cut = &whole[..whole.len() * 2 / 3];
        let (names, said) = survivors(cut, "");
        assert_eq!(names, ["a"], "{number}");
        assert!(
            said.contains("it is truncated: it ends in b"),
            "{number}: {said}"
        );
        assert!(said.contains("b: not extracted"), "{number}: {said}");
        assert_eq!(sandbox.pipe(cut, "list -").status(1).lines(), ["a", "b"]);
        assert_eq!(sandbox.pipe(cut, "verify -").lines(), ["b"]);
        assert_eq!(sandbox.pipe(cut, "cat - a").status(1).stdout, files[0].1);
        let start = sandbox.pipe(cut, "cat - b");
        assert!(
            start.code == Some(2) && start.stdout.len() > 100_000,
            "{number}"
        );
        assert!(files[1].1.starts_with(&start.stdout));
        sandbox.pipe(cut, "convert - out.zva").status(2);
    }
}

#[test]
fn one_compressed_file_gives_its_start_but_is_not_extracted() {
    let (sandbox, log) = (Sandbox::new(), prose(1, 100_000));
    let whole = gzip(&log);
    let mut wrong_crc = whole.clone();
    wrong_crc[whole.len() - 6] ^= 1;
    for (bytes, cause) in [
        (&whole[..whole.len() / 2], "truncated"),
        (&wrong_crc, "checksum does not match"),
    ] {
        for line in ["cat -", "cat - data"] {
            let start = sandbox.pipe(bytes, line).says(cause);
            assert!(
                start.code == Some(2)
                    && start.stdout.len() > 40_000
                    && log.starts_with(&start.stdout)
            );
        }
        sandbox
            .pipe(bytes, "extract - -C out")
            .status(1)
            .says(cause);
        assert!(sandbox.names("out").is_empty());
        assert_eq!(sandbox.pipe(bytes, "verify -").status(1).lines(), ["data"]);
        sandbox
            .pipe(bytes, "convert - out.zva")
            .status(2)
            .says(cause);
    }
}

#[test]
fn a_wrong_checksum_casts_doubt_on_the_files_that_it_covers() {
    let (sandbox, plain) = (Sandbox::new(), tar(&three()));
    let (first, rest) = plain.split_at(80_000);
    let mut bytes = [gzip(first), gzip(rest)].concat();
    let crc = bytes.len() - 8;
    bytes[crc] ^= 1;
    let (names, said) = survivors(&bytes, "");
    assert_eq!(names, ["a", "b", "c"]);
    assert!(
        said.contains("gzip checksum does not match") && said.contains("2 files"),
        "{said}"
    );
    let verified = sandbox
        .pipe(&bytes, "verify -")
        .says("2 may be wrong, 1 is intact");
    assert_eq!(verified.lines(), ["b", "c"]);
    let (names, said) = survivors(&bytes[..crc], "");
    assert_eq!(names.len(), 3);
    assert!(said.contains("after its last entry"), "{said}");
}

#[test]
fn a_tar_goes_on_after_a_damaged_header() {
    let plain = tar(&three());
    let second = 512 + 70_000_usize.next_multiple_of(512);
    for (start, left) in [(0, ["b", "c"]), (second, ["a", "c"])] {
        for fill in [0, b'x'] {
            let mut bytes = plain.clone();
            bytes[start..][..512].fill(fill);
            let (names, said) = survivors(&bytes, "");
            assert_eq!(names, left);
            assert!(said.contains("damaged") && said.contains("lost"), "{said}");
        }
    }
}

#[test]
fn a_tars_end_marker_counts_unless_it_is_ignored() {
    let (sandbox, files) = (Sandbox::new(), three());
    let (first, rest) = (tar(&files[..1]), tar(&files[1..]));
    for (bytes, all) in [
        ([&first[..], &rest].concat(), 3),
        (first[..first.len() - 1024].to_vec(), 1),
    ] {
        let listed = sandbox
            .pipe(&bytes, "list -")
            .status(1)
            .says("--ignore-end-marker");
        assert_eq!(listed.lines(), ["a"]);
        assert_eq!(
            sandbox
                .pipe(&bytes, "list - --ignore-end-marker")
                .silent()
                .lines()
                .len(),
            all
        );
    }
}

#[test]
fn damage_in_a_zip_costs_only_its_entry() {
    for whole in [zip(&three()), stored_zip(&three())] {
        let header = 4 + position_of(&whole[4..], b"PK\x03\x04");
        for offset in [header, header + 100_000] {
            let mut bytes = whole.clone();
            bytes[offset] ^= 0x10;
            let (names, said) = survivors(&bytes, "");
            assert_eq!(names, ["a", "c"]);
            assert!(
                said.contains("b: not extracted: its data is damaged"),
                "{said}"
            );
            let sandbox = Sandbox::new();
            assert!(sandbox.pipe(&bytes, "cat - b").status(2).stdout.is_empty());
            assert_eq!(sandbox.pipe(&bytes, "verify -").lines(), ["b"]);
        }
    }
}

#[test]
fn diff_tells_damage_from_a_change() {
    let (sandbox, files) = (Sandbox::new(), [("long", vec![7; 3 << 20])]);
    let mut bytes = stored_zip(&files);
    sandbox.write("good.zip", &bytes);
    bytes[1000] ^= 1;
    let compared = sandbox.pipe(&bytes, "diff good.zip -").status(1);
    assert!(compared.says("cannot compare long").stdout.is_empty());
}

#[test]
fn a_name_that_the_two_records_disagree_on_is_reported() {
    let mut bytes = zip(&three());
    bytes[30] = b'x';
    Sandbox::new()
        .pipe(&bytes, "verify -")
        .status(1)
        .says("a: an entry's two records give it different names");
}

#[test]
fn what_follows_a_stream_is_not_dropped_silently() {
    let bytes = [zstd(b"first"), b"junk".to_vec(), zstd(b"second")].concat();
    for line in ["cat -", "cat - data", "list -", "verify -"] {
        Sandbox::new()
            .pipe(&bytes, line)
            .ok()
            .says("after the end of the archive was not read");
    }
}

#[test]
fn a_cut_xz_or_lzma_stream_gives_nearly_all_before_the_cut() {
    let log = prose(1, 200_000);
    for whole in [xz(&log), lzma(&log)] {
        let start = Sandbox::new()
            .pipe(&whole[..whole.len() - 100], "cat -")
            .status(2)
            .stdout;
        assert!(start.len() > 190_000 && log.starts_with(&start));
    }
}

#[test]
fn a_long_zip_entry_is_checked_however_many_threads_read_it() {
    let sandbox = Sandbox::new();
    for len in [5 << 20, (5 << 20) + 1] {
        let files = [(
            "long",
            b"0123456789abcdef".repeat(len / 16 + 1)[..len].to_vec(),
        )];
        for mut bytes in [zip(&files), stored_zip(&files)] {
            sandbox
                .pipe(&bytes, "extract - -C good --overwrite --threads 4")
                .silent();
            assert!(sandbox.read("good/long") == files[0].1);
            let central =
                bytes.len() - 200 + position_of(&bytes[bytes.len() - 200..], b"PK\x01\x02");
            bytes[14] ^= 1;
            bytes[central + 16] ^= 1;
            sandbox
                .pipe(&bytes, "extract - -C bad --threads 4")
                .status(1)
                .says("checksum");
            assert!(sandbox.names("bad").is_empty());
            sandbox
                .pipe(&bytes, "cat - long")
                .status(2)
                .says("checksum");
        }
    }
}

#[test]
fn a_zip_without_its_directory_keeps_its_files_private() {
    let (sandbox, whole) = (Sandbox::new(), streamed_zip(&three()));
    let central = whole.len() - 400 + position_of(&whole[whole.len() - 400..], b"PK\x01\x02");
    let second = central + 4 + position_of(&whole[central + 4..], b"PK\x01\x02");
    for (end, first_mode) in [(central, "-rw-------"), (second + 10, "-rw-r-----")] {
        let (names, said) = survivors(&whole[..end], "");
        assert_eq!(names, ["a", "b", "c"]);
        assert!(
            said.contains("3 entries were found without the directory"),
            "{said}"
        );
        let listed = sandbox.pipe(&whole[..end], "list - --long");
        let modes: Vec<_> = listed
            .lines()
            .iter()
            .map(|line| line[..10].to_owned())
            .collect();
        assert_eq!(modes, [first_mode, "-rw-------", "-rw-------"]);
    }
}

#[test]
fn an_encrypted_or_unknown_entry_is_listed_and_says_why_it_cannot_be_read() {
    let sandbox = Sandbox::new();
    // The flags, and the method.
    for (field, value, cause) in [(6, 1, "encrypted"), (8, 6, "compressed with implode")] {
        let mut bytes = zip(&three());
        let central = bytes.len() - 400 + position_of(&bytes[bytes.len() - 400..], b"PK\x01\x02");
        (bytes[field], bytes[central + 2 + field]) = (value, value);
        assert_eq!(sandbox.pipe(&bytes, "list -").ok().lines(), ["a", "b", "c"]);
        sandbox.pipe(&bytes, "cat - a").status(2).says(cause);
        sandbox.pipe(&bytes, "grep x -").status(1).says(cause);
        sandbox
            .pipe(&bytes, "verify -")
            .says("1 cannot be checked, 2 are intact");
        let (names, said) = survivors(&bytes, "");
        assert_eq!(names, ["b", "c"]);
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn entries_that_share_their_data_are_not_unpacked() {
    let mut bytes = zip(&three());
    let last = memchr::memmem::rfind(&bytes, b"PK\x01\x02").unwrap();
    bytes[last + 42..][..4].fill(0);
    let (names, said) = survivors(&bytes, "");
    assert!(names.len() < 3 && said.contains("overlaps"), "{said}");
}

#[test]
fn a_pngs_chunks_and_stream_are_both_checked() {
    let (sandbox, scanlines) = (Sandbox::new(), prose(5, 50 * (PNG_WIDTH as usize + 1)));
    let whole = png(&scanlines);
    let mut bytes = whole.clone();
    bytes[position_of(&whole, b"grey")] ^= 1;
    assert_eq!(
        sandbox.pipe(&bytes, "cat -").status(1).says("tEXt").stdout,
        scanlines
    );
    assert!(sandbox.pipe(&bytes, "verify -").status(1).stdout.is_empty());
    bytes = whole.clone();
    bytes[whole.len() - 17] ^= 1;
    let verified = sandbox
        .pipe(&bytes, "verify -")
        .status(1)
        .says("IDAT")
        .says("zlib checksum");
    assert_eq!(verified.lines(), ["scanlines"]);
    let start = sandbox
        .pipe(&whole[..whole.len() / 2], "cat -")
        .status(2)
        .says("truncated");
    assert!(!start.stdout.is_empty() && scanlines.starts_with(&start.stdout));
}

#[test]
fn every_layer_of_compression_counts_towards_the_verdict() {
    let (sandbox, plain) = (Sandbox::new(), tar(&files()));
    let mut checked_outside = gzip(&lz4(&plain));
    let outcome = sandbox.pipe(&checked_outside, "verify -").status(0);
    assert!(!outcome.stderr.contains("checksum"), "{}", outcome.stderr);
    let outcome = sandbox.pipe(&lzma(&lz4(&plain)), "verify -");
    outcome.status(0).says("its lzma stream has no checksum");

    let followed = [xz(&gzip(&plain)), b"more".to_vec()].concat();
    let outcome = sandbox.pipe(&followed, "list -");
    outcome.says("the data after the end of the archive was not read");

    let crc = checked_outside.len() - 8;
    checked_outside[crc] ^= 1;
    let outcome = sandbox.pipe(&checked_outside, "verify -");
    outcome.status(1).says("3 files before it may be wrong");
}
