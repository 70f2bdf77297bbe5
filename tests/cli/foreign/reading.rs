//! Sound archives through each command.

use std::io::{Cursor, Write};
use std::os::unix::fs::MetadataExt;

use super::making::*;
use crate::support::{Sandbox, prose};

const LISTED: [&str; 6] = [
    "top/",
    "top/a.txt",
    "top/deep/",
    "top/deep/noise",
    "top/empty",
    "top/z.txt",
];

#[test]
fn every_command_reads_every_format() {
    let (sandbox, files) = (Sandbox::new(), files());
    sandbox.write("first.tar", tar(&files));
    for (name, bytes) in in_every_format(&files) {
        sandbox.write(name, &bytes);
        let run = |line: &str| sandbox.run(&line.replace("{}", name)).ok();
        assert_eq!(run("list {}").lines(), LISTED, "{name}");
        assert_eq!(
            sandbox.pipe(&bytes, "list -").ok().lines(),
            LISTED,
            "{name}"
        );
        assert_eq!(run("grep -l needle {}").lines(), ["top/a.txt"], "{name}");
        assert_eq!(
            run("cat {} top/a.txt --offset -7").stdout,
            b"needle\n",
            "{name}"
        );
        run("extract {} -C {}.out");
        for (path, contents) in &files {
            assert_eq!(
                sandbox.read(format!("{name}.out/{path}")),
                *contents,
                "{name}"
            );
            assert_eq!(
                sandbox.stat(format!("{name}.out/{path}")).mode() & 0o777,
                0o640
            );
        }
        run("diff first.tar {}");
        run("verify {}").says("4 files");
        for output in ["zva", "zip"] {
            let converted = run(&format!("convert {{}} - --format {output}")).stdout;
            sandbox.pipe(&converted, "diff first.tar -").ok();
        }
    }
}

#[test]
fn verify_says_when_there_are_no_checksums() {
    let (sandbox, plain) = (Sandbox::new(), tar(&files()));
    for unchecked in [
        plain.clone(),
        lz4(&plain),
        lzma(&plain),
        zstd_of_runs(&plain),
        ar(&[]),
    ] {
        let outcome = sandbox
            .pipe(&unchecked, "verify -")
            .ok()
            .says("no checksum");
        assert!(!outcome.stderr.contains("intact"));
    }
    for checked in [
        gzip(&plain),
        xz(&plain),
        bzip2(&plain),
        zip(&files()),
        png(&[0; 21]),
    ] {
        sandbox.pipe(&checked, "verify -").ok().says("intact");
    }
}

#[test]
fn one_compressed_file_is_named_after_its_archive_and_needs_no_path() {
    let (sandbox, log) = (Sandbox::new(), prose(4, 20_000));
    for (name, inner, bytes) in [
        ("app.log.gz", "app.log", gzip(&log)),
        ("app.log.ZST", "app.log", zstd(&log)),
        ("twice.gz.xz", "twice", xz(&gzip(&log))),
        ("logo.svgz", "logo.svg", gzip(&log)),
        ("nameless", "nameless.out", bzip2(&log)),
        (".gz", "data", gzip(&log)),
    ] {
        sandbox.write(name, &bytes);
        sandbox.set_mode(name, 0o600);
        assert_eq!(
            sandbox.run(&format!("list {name}")).silent().lines(),
            [inner]
        );
        for (rest, wanted) in [
            ("", &log[..]),
            (inner, &log[..]),
            ("--offset 10 --length 5", &log[10..15]),
            ("--offset -5", &log[log.len() - 5..]),
            ("--offset 1M", &[]),
        ] {
            assert_eq!(
                sandbox.run(&format!("cat {name} {rest}")).silent().stdout,
                wanted
            );
        }
        sandbox.run(&format!("extract {name} -C {name}.d")).silent();
        assert_eq!(
            sandbox.stat(format!("{name}.d/{inner}")).mode() & 0o777,
            0o600
        );
        let converted = sandbox.run(&format!("convert {name} -")).silent().stdout;
        assert_eq!(
            sandbox.pipe(&converted, &format!("cat - {inner}")).stdout,
            log
        );
    }
    sandbox.write("zeros.gz", gzip(&[0; 10240]));
    assert_eq!(sandbox.run("list zeros.gz").lines(), ["zeros"]);
    sandbox.write("empty.tar.gz", gzip(&[0; 10240]));
    assert!(sandbox.run("list empty.tar.gz").silent().stdout.is_empty());
    assert!(sandbox.pipe(&gzip(b""), "cat -").silent().stdout.is_empty());
    sandbox
        .pipe(&zip(&files()), "cat -")
        .status(2)
        .says("a PATH is required");
}

#[test]
fn a_png_holds_its_scanlines() {
    let (sandbox, scanlines) = (Sandbox::new(), prose(5, 50 * (PNG_WIDTH as usize + 1)));
    sandbox.write("a.png", png(&scanlines));
    assert_eq!(sandbox.run("list a.png").silent().lines(), ["scanlines"]);
    assert_eq!(sandbox.run("cat a.png").silent().stdout, scanlines);
}

#[test]
fn ar_has_long_names_of_both_kinds() {
    let sandbox = Sandbox::new();
    let members = [
        ("/", vec![0; 4]),
        (
            "//",
            b"another_long_member_name.o/\na_rather_long_name.o/\n".to_vec(),
        ),
        ("/28", b"GNU".to_vec()),
        ("#1/20", b"named_the_bsd_way.o\0BSD".to_vec()),
        ("short.o/", b"old".to_vec()),
        ("short.o/", b"new".to_vec()),
    ];
    sandbox.write("lib.a", ar(&members));
    sandbox
        .run("extract lib.a -C out")
        .ok()
        .says("only the last is shown (short.o)");
    assert_eq!(
        sandbox.names("out"),
        ["a_rather_long_name.o", "named_the_bsd_way.o", "short.o"]
    );
    let contents = sandbox
        .names("out")
        .into_iter()
        .flat_map(|name| sandbox.read(format!("out/{name}")));
    assert_eq!(contents.collect::<Vec<_>>(), b"GNUBSDnew");
}

#[test]
fn a_zips_sizes_are_those_of_its_directory() {
    let (sandbox, bytes) = (Sandbox::new(), zip(&files()));
    let mut peer = zip::ZipArchive::new(Cursor::new(&bytes)).unwrap();
    for line in ["list - --json", "list - --json --costs"] {
        let listed = sandbox.pipe(&bytes, line).silent();
        let rows = listed
            .lines()
            .into_iter()
            .map(serde_json::from_str::<serde_json::Value>);
        let rows: Vec<_> = rows
            .map(Result::unwrap)
            .filter(|row| row["type"] == "file")
            .collect();
        assert_eq!(rows.len(), 4);
        for row in rows {
            let entry = peer.by_name(row["path"].as_str().unwrap()).unwrap();
            assert_eq!(row["size"], entry.size());
            assert_eq!(row["stored_bytes"], entry.compressed_size());
        }
    }
}

#[test]
fn links_in_a_compressed_tar_arrive_and_later_entries_win() {
    let sandbox = Sandbox::new();
    let mut builder = tar::Builder::new(Vec::new());
    let mut file = |path: &str, contents: &[u8]| {
        let mut header = header(tar::EntryType::Regular, contents.len());
        builder.append_data(&mut header, path, contents).unwrap();
    };
    file("z", b"shared");
    file("twice", b"old");
    file("dropped/below", b"gone");
    file("twice", b"new");
    file("dropped", b"a file now");
    for (kind, path) in [(tar::EntryType::Link, "a"), (tar::EntryType::Symlink, "b")] {
        builder
            .append_link(&mut header(kind, 0), path, "z")
            .unwrap();
    }
    sandbox.write("a.tar.xz", xz(&builder.into_inner().unwrap()));
    sandbox
        .run("extract a.tar.xz -C out")
        .ok()
        .says("replaced a directory");
    assert_eq!(sandbox.names("out"), ["a", "b", "dropped", "twice", "z"]);
    assert_eq!(sandbox.stat("out/a").ino(), sandbox.stat("out/z").ino());
    assert_eq!(sandbox.read("out/twice"), b"new");
    for link in ["a", "b"] {
        assert_eq!(
            sandbox.run(&format!("cat a.tar.xz {link}")).ok().stdout,
            b"shared"
        );
    }
}

#[test]
fn one_file_of_a_zip_is_found_however_it_is_spelled_or_reached() {
    let sandbox = Sandbox::new();
    let options = zip_options(zip::CompressionMethod::Stored);
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (path, contents) in [
        ("real/a", "old"),
        ("./real//a", "new"),
        ("real/ab", "other"),
    ] {
        writer.start_file(path, options).unwrap();
        writer.write_all(contents.as_bytes()).unwrap();
    }
    writer.add_symlink("link", "real", options).unwrap();
    sandbox.write("a.zip", writer.finish().unwrap().into_inner());
    for path in ["real/a", "./real/a", "link/a", "link/../real/a"] {
        assert_eq!(
            sandbox.run(&format!("cat a.zip {path}")).ok().stdout,
            b"new",
            "{path}"
        );
    }
    sandbox
        .run("cat a.zip reel/ab")
        .status(2)
        .says("did you mean real/ab?");
}

#[test]
fn nothing_is_extracted_outside_the_destination() {
    let sandbox = Sandbox::new();
    sandbox.write("outside/kept", "kept");
    let options = zip_options(zip::CompressionMethod::Stored);
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut builder = tar::Builder::new(Vec::new());
    writer.add_symlink("link", "../outside", options).unwrap();
    (builder.append_link(
        &mut header(tar::EntryType::Symlink, 0),
        "link",
        "../outside",
    ))
    .unwrap();
    for path in ["../outside/up", "link/through", "/absolute"] {
        writer.start_file(path, options).unwrap();
        let mut header = header(tar::EntryType::Regular, 0);
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.set_cksum();
        builder.append(&header, &[][..]).unwrap();
    }
    let archives = [
        writer.finish().unwrap().into_inner(),
        gzip(&builder.into_inner().unwrap()),
    ];
    for (number, archive) in archives.iter().enumerate() {
        let outcome = sandbox.pipe(archive, &format!("extract - -C out{number}"));
        outcome
            .status(1)
            .says("skipped ../outside/up")
            .says("skipped link")
            .says("leading /");
        assert_eq!(sandbox.names(format!("out{number}")), ["absolute", "link"]);
        assert_eq!(sandbox.names("outside"), ["kept"]);
    }
    let limited = sandbox.pipe(&gzip(&tar(&files())), "extract - -C small --max-size 1K");
    limited.status(2).says("over the limit");
    assert!(!sandbox.path("small").exists());
}

#[test]
fn a_zva_in_a_compressor_is_read_as_a_zva() {
    let sandbox = Sandbox::new();
    let ours = sandbox.pipe(&tar(&files()), "convert - -").ok().stdout;
    assert_eq!(
        sandbox.pipe(&gzip(&ours), "list -").silent().lines(),
        LISTED
    );
    sandbox
        .pipe(&gzip(&ours), "verify -")
        .ok()
        .says("intact, 4 files");
    let mut wrong_trailer = gzip(&ours);
    *wrong_trailer.last_mut().unwrap() ^= 1;
    sandbox
        .pipe(&wrong_trailer, "verify -")
        .status(1)
        .says("gzip trailer");
}

#[test]
fn an_empty_block_does_not_end_an_lz4_frame() {
    let blocks: [&[u8]; 5] = [
        // Stored, and the same bytes as the mark at the frame's end.
        b"\x04\0\0\x80\0\0\0\0",
        b"\0\0\0\x80",
        b"\x03\0\0\x80abc",
        // Compressed, and empty too.
        b"\x01\0\0\0\0",
        b"\x03\0\0\x80def",
    ];
    let frame = [
        b"\x04\x22\x4d\x18\x60\x40\x82",
        &blocks.concat()[..],
        &[0; 4],
    ]
    .concat();
    let outcome = Sandbox::new().pipe(&frame, "cat -").status(0);
    assert_eq!(
        (outcome.text(), &outcome.stderr[..]),
        ("\0\0\0\0abcdef", "")
    );
}
