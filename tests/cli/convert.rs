//! `zivar convert`. The corners of tar and zip are tested beside their readers.

use std::fs;
use std::io::Write;

use crate::support::{Sandbox, noise, prose};

/// A sandbox with `tree`, and `tree.zva` of its contents.
fn packed_tree() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("tree/docs/text", prose(1, 150_000));
    sandbox.write("tree/noise", noise(2, 100_000));
    sandbox.write("tree/empty", "");
    std::os::unix::fs::symlink("docs/text", sandbox.path("tree/link")).unwrap();
    sandbox.run("create tree.zva -C tree .").ok();
    sandbox
}

fn file_count(sandbox: &Sandbox) -> usize {
    fs::read_dir(sandbox.path("")).unwrap().count()
}

#[test]
fn every_format_goes_out_and_comes_back_by_its_contents() {
    let sandbox = packed_tree();
    for name in ["out.tar", "out.tar.gz", "out.TGZ", "out.zip", "out.zva"] {
        sandbox.run(&format!("convert tree.zva {name}")).ok();
        fs::rename(sandbox.path(name), sandbox.path("nameless")).unwrap();
        let back = sandbox.run("convert --force nameless back.zva").ok();
        assert_eq!(back.stderr, "", "{name}");
        sandbox.run("diff back.zva tree").ok();
    }
}

#[test]
fn every_format_goes_through_pipes() {
    let sandbox = packed_tree();
    for format in ["tar", "tar.gz", "zip", "zva"] {
        let out = sandbox.run(&format!("convert tree.zva - --format {format}"));
        let back = sandbox.pipe(&out.ok().stdout, "convert - -").ok();
        sandbox.pipe(&back.stdout, "diff - tree").ok();
    }
}

#[test]
fn the_tar_and_zip_crates_read_the_exports() {
    let sandbox = packed_tree();
    sandbox.run("convert tree.zva out.tar").ok();
    sandbox.run("convert tree.zva out.zip").ok();
    let open = |name| fs::File::open(sandbox.path(name)).unwrap();
    let mut tar = tar::Archive::new(open("out.tar"));
    tar.unpack(sandbox.path("from-tar")).unwrap();
    let mut zip = zip::ZipArchive::new(open("out.zip")).unwrap();
    zip.extract(sandbox.path("from-zip")).unwrap();
    sandbox.run("diff tree.zva from-tar").ok();
    sandbox.run("diff tree.zva from-zip").ok();
}

#[test]
fn repacking_changes_the_layout_and_drops_dead_space() {
    let sandbox = packed_tree();
    sandbox.run("remove tree.zva noise").ok();
    sandbox
        .run("convert tree.zva tree.zva")
        .status(2)
        .says("--force");
    sandbox
        .run("convert --force --block-size 4k tree.zva tree.zva")
        .ok();
    assert!(sandbox.read("tree.zva").len() < 100_000);
    let archive = zivar::internals::archive::Archive::open(sandbox.path("tree.zva")).unwrap();
    assert_eq!(archive.block_size().get(), 4096);
    assert_eq!(sandbox.run("diff tree.zva tree").lines(), ["A noise"]);
}

#[test]
fn a_refused_input_leaves_no_output() {
    let sandbox = packed_tree();
    for format in ["tar", "tar.gz", "zip"] {
        let whole = sandbox.run(&format!("convert tree.zva - --format {format}"));
        sandbox.write("cut", &whole.stdout[..whole.stdout.len() * 2 / 3]);
        let refused = sandbox.run("convert cut out.zva");
        refused.status(2).says("cut: it is truncated");
    }
    let refusals = [
        ("convert tree/noise out.zva", "not a tar, a zip or"),
        ("convert tree out.zva", "is a folder"),
        ("convert tree.zva out.tar.xz", "--format"),
        ("convert tree.zva out.zip --codec store", "only --level"),
        ("convert tree.zva out.zip --window 4K", "only --level"),
        ("convert cut out.tar", "nothing was written"),
    ];
    for (line, words) in refusals {
        sandbox.run(line).status(2).says(words);
    }
    let mut damaged = sandbox.read("tree.zva");
    let middle = damaged.len() / 2;
    damaged[middle] ^= 1;
    sandbox.write("tree.zva", damaged);
    for output in ["out.zva", "out.tar", "out.zip"] {
        let refused = sandbox.run(&format!("convert tree.zva {output}"));
        refused.status(2).says("damaged").says("zivar salvage");
    }
    assert_eq!(file_count(&sandbox), 3);
}

#[test]
fn lost_details_warn_and_lost_entries_set_the_status() {
    let sandbox = Sandbox::new();
    for (name, status, words) in [
        ("/a", 0, "warning: the leading /"),
        ("../a", 1, "skipped ../a"),
    ] {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_cksum();
        let tar = [&header.as_bytes()[..], &[0; 1024]].concat();
        sandbox.pipe(&tar, "convert - -").status(status).says(words);
    }
}

#[test]
fn commands_that_take_only_ours_name_the_format_and_the_way_in() {
    let sandbox = packed_tree();
    for (name, what) in [("t.tgz", "gzip-compressed tar"), ("t.zip", "a zip")] {
        sandbox.run(&format!("convert tree.zva {name}")).ok();
        for command in ["add {} tree", "remove {} noise", "salvage {} new.zva"] {
            let refused = sandbox.run(&command.replace("{}", name)).status(2);
            refused.says(what).says(&format!("zivar convert {name}"));
        }
    }
}

#[test]
fn an_archives_block_size_carries_over_and_sizes_the_schemes() {
    let sandbox = Sandbox::new();
    sandbox.write("text", prose(1, 4000));
    sandbox.write("more", prose(2, 4000));
    let scheme = "--codec wyner-ziv";
    for line in [
        format!("create a.zva text --block-size 4k {scheme}"),
        format!("convert a.zva converted.zva {scheme}"),
        format!("salvage a.zva salvaged.zva {scheme}"),
        format!("add a.zva more {scheme}"),
    ] {
        sandbox.run(&line).ok();
    }
    let parameters = |name: &str, block: u64| {
        let outcome = sandbox
            .run(&format!("inspect {name} --block {block} --json"))
            .ok();
        let row: serde_json::Value = serde_json::from_str(outcome.text()).unwrap();
        assert_eq!(row["codec"], "wyner-ziv");
        row["parameters"].clone()
    };
    for (name, block) in [("converted.zva", 0), ("salvaged.zva", 0), ("a.zva", 1)] {
        assert_eq!(parameters(name, block), parameters("a.zva", 0), "{name}");
    }
    let converted =
        zivar::internals::archive::Archive::open(sandbox.path("converted.zva")).unwrap();
    assert_eq!(converted.block_size().get(), 4096);
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_format_is_read_inside_a_compressor() {
    let sandbox = packed_tree();
    for format in ["tar.gz", "zip", "zva"] {
        let out = sandbox.run(&format!("convert tree.zva - --format {format}"));
        let wrapped = gzip(&out.ok().stdout);
        sandbox.write("wrapped", &wrapped);
        let from_file = sandbox.run("convert wrapped -").ok();
        for back in [from_file, sandbox.pipe(&wrapped, "convert - -").ok()] {
            sandbox.pipe(&back.stdout, "diff - tree").ok();
        }
        let cut = sandbox.pipe(&wrapped[..wrapped.len() - 4], "convert - out.zva");
        cut.status(2).says("it is truncated");
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let (sandbox, lzop) = (Sandbox::new(), b"\x89LZO\0\r\n\x1a\n");
    for line in ["convert - out.zva", "convert - out.zip", "list -"] {
        let refused = sandbox.pipe(lzop, line);
        refused.status(2).says("it is in lzop format");
    }
    // Inside a compressor it is a file like any other.
    let packed = sandbox.pipe(&gzip(lzop), "convert - -").ok();
    assert_eq!(sandbox.pipe(&packed.stdout, "cat - data").ok().stdout, lzop);
}

#[test]
fn bytes_before_a_tar_are_an_error_if_they_may_be_entries() {
    let sandbox = packed_tree();
    let tar = sandbox.run("convert tree.zva - --format tar").ok().stdout;
    for (prefix, rest, status) in [
        ("#!/bin/sh\n", tar.clone(), 0),
        ("some text\n", gzip(&tar), 0),
        ("some text\n", tar, 1),
    ] {
        let back = sandbox.pipe(&[prefix.as_bytes(), &rest].concat(), "convert - -");
        let back = back.status(status).says("the 10 bytes before");
        sandbox.pipe(&back.stdout, "diff - tree").ok();
    }
}
