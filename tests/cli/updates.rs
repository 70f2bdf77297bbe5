//! `add` and `remove`.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;

use crate::support::{Outcome, Sandbox, noise};
use crate::system::*;

fn sample(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.write("d/large", noise(1, 200_000));
    sandbox.write("d/sub/small", "small");
    sandbox.symlink("large", "d/link");
    fs::hard_link(sandbox.path("d/large"), sandbox.path("d/twin")).unwrap();
    fs::File::create(sandbox.path("d/holes"))
        .unwrap()
        .set_len(1 << 20)
        .unwrap();
    sandbox.run("create a.zva d").silent();
    sandbox.read("a.zva")
}

#[track_caller]
fn assert_up_to_date(sandbox: &Sandbox) {
    sandbox.run("verify a.zva").ok();
    let _ = fs::remove_dir_all(sandbox.path("out"));
    sandbox.run("extract a.zva -C out").silent();
    assert_eq!(
        snapshot(&sandbox.path("out/d")),
        snapshot(&sandbox.path("d"))
    );
}

#[test]
fn adding_appends_only_what_changed() {
    as_each_user(|sandbox| {
        let before = sample(sandbox);
        sandbox
            .run("add a.zva d --verbose")
            .ok()
            .says("nothing to add, 7 unchanged");
        assert!(sandbox.read("a.zva") == before);

        sandbox.write("d/sub/small", "changed");
        sandbox.write("d/new", "new");
        fs::copy(sandbox.path("d/large"), sandbox.path("d/copy")).unwrap();
        fs::hard_link(sandbox.path("d/large"), sandbox.path("d/third")).unwrap();
        set_time(&sandbox.path("d/large"), 5, 0);
        sandbox.run("add a.zva d").silent();
        let after = sandbox.read("a.zva");
        assert!(after.starts_with(&before) && after.len() < before.len() + 10_000);
        assert_up_to_date(sandbox);
    });
}

#[test]
fn a_change_that_keeps_size_and_time_is_found() {
    let sandbox = Sandbox::new();
    sample(&sandbox);
    for path in ["d/sub/small", "d/large", "d/holes"] {
        let stat = sandbox.stat(path);
        let file = fs::File::options()
            .write(true)
            .open(sandbox.path(path))
            .unwrap();
        std::os::unix::fs::FileExt::write_all_at(&file, b"!", stat.len() - 1).unwrap();
        set_time(&sandbox.path(path), stat.mtime(), stat.mtime_nsec());
        sandbox.run("add a.zva d").silent();
        assert_up_to_date(&sandbox);
    }
}

#[test]
fn links_that_are_made_or_broken_are_found() {
    let sandbox = Sandbox::new();
    sample(&sandbox);
    let stat = sandbox.stat("d/large");
    fs::remove_file(sandbox.path("d/twin")).unwrap();
    fs::copy(sandbox.path("d/large"), sandbox.path("d/twin")).unwrap();
    set_time(&sandbox.path("d/twin"), stat.mtime(), stat.mtime_nsec());
    sandbox.run("add a.zva d").silent();
    assert_up_to_date(&sandbox);

    // Two groups, each with a member of the one that there was.
    for (existing, new) in [("d/large", "d/z1"), ("d/twin", "d/z2")] {
        fs::hard_link(sandbox.path(existing), sandbox.path(new)).unwrap();
    }
    sandbox.run("add a.zva d").silent();
    assert_up_to_date(&sandbox);
    for name in ["d/z1", "d/z2"] {
        fs::remove_file(sandbox.path(name)).unwrap();
    }
    fs::hard_link(sandbox.path("d/twin"), sandbox.path("d/z1")).unwrap();
    fs::hard_link(sandbox.path("d/large"), sandbox.path("d/z2")).unwrap();
    sandbox.run("add a.zva d").silent();
    assert_up_to_date(&sandbox);
}

#[test]
fn an_entry_of_another_kind_replaces_with_a_warning() {
    let sandbox = Sandbox::new();
    sample(&sandbox);
    sandbox.write("new/d/sub", "now a file");
    sandbox.write("new/d/link/file", "now in a folder");
    let added = sandbox.run("add a.zva -C new d/sub d/link/file").ok();
    added
        .says("warning: d/sub: was a folder")
        .says("warning: d/link: was not a folder");
    assert_eq!(
        sandbox.run("list a.zva d/sub d/link").lines(),
        ["d/link/", "d/link/file", "d/sub"]
    );
}

#[test]
fn removing_says_that_the_bytes_stay() {
    as_each_user(|sandbox| {
        let before = sample(sandbox);
        sandbox.run("remove a.zva d/sub d/missing").status(2);
        assert!(sandbox.read("a.zva") == before);
        sandbox
            .run("remove a.zva d/sub l*")
            .ok()
            .says("4 entries removed")
            .says("`zivar compact a.zva`");
        assert!(sandbox.read("a.zva").starts_with(&before));
        assert_eq!(
            sandbox.run("list a.zva").lines(),
            ["d/", "d/holes", "d/twin"]
        );
        assert!(sandbox.run("cat a.zva d/twin").stdout == noise(1, 200_000));
        sandbox.run("salvage a.zva b.zva").ok();
        assert_eq!(
            sandbox.run("list b.zva").stdout,
            sandbox.run("list a.zva").stdout
        );

        sandbox.run("remove a.zva /").ok();
        let emptied = sandbox.read("a.zva");
        sandbox.run("remove a.zva /").ok().says("nothing to remove");
        assert!(sandbox.read("a.zva") == emptied);
    });
}

#[test]
fn a_second_writer_is_refused_and_a_reader_is_not() {
    let sandbox = Sandbox::new();
    sample(&sandbox);
    let mut first = sandbox.spawn("add a.zva - --name piped --codec store");
    first
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&noise(2, 1 << 20))
        .unwrap();
    for line in ["add a.zva d", "remove a.zva d", "create a.zva d --force"] {
        sandbox
            .run(line)
            .status(2)
            .says("a.zva: another process is updating");
    }
    assert_eq!(sandbox.run("cat a.zva d/sub/small").ok().text(), "small");
    Outcome::after(first).silent();
    assert!(sandbox.run("cat a.zva piped").silent().stdout == noise(2, 1 << 20));
}

#[test]
fn an_update_that_is_cut_off_leaves_the_earlier_archive() {
    let sandbox = Sandbox::new();
    sandbox.write("old", "old");
    sandbox.write("new", "new");
    sandbox.run("create a.zva old").silent();
    let before = sandbox.read("a.zva").len();
    sandbox.run("add -q a.zva new").silent();
    let whole = sandbox.read("a.zva");
    for len in (before + 1..whole.len())
        .step_by(37)
        .chain([whole.len() - 1])
    {
        sandbox.write("a.zva", &whole[..len]);
        assert_eq!(
            sandbox
                .run("list a.zva")
                .ok()
                .says("warning: a.zva: an update did not finish")
                .text(),
            "old\n"
        );
        sandbox.run("verify a.zva").status(1).says("stray byte");
        sandbox.run("add a.zva new").ok();
        sandbox.run("verify a.zva").ok().says("2 files");
    }
}

#[test]
fn only_an_existing_archive_can_be_updated() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "this is no archive, and it must stay as it is");
    sandbox
        .run("add missing.zva file")
        .status(2)
        .says("`zivar create`");
    sandbox.run("add - file").status(2).says("regular file");
    sandbox
        .run("add file file")
        .status(2)
        .says("file: not a zivar archive");
    assert_eq!(
        sandbox.read("file"),
        b"this is no archive, and it must stay as it is"
    );
}
