//! What `create` takes from the file system, and what it says of files that misbehave.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixListener;

use crate::support::{Outcome, Sandbox, noise, prose};
use crate::system::*;

/// Packs with these arguments, and lists the result on one line.
#[track_caller]
pub fn packed(sandbox: &Sandbox, arguments: &str) -> String {
    sandbox
        .run(&format!("create a.zva --force {arguments}"))
        .ok();
    listed(sandbox)
}

pub fn listed(sandbox: &Sandbox) -> String {
    sandbox.run("verify a.zva").ok();
    sandbox.run("list a.zva").silent().lines().join(" ")
}

pub fn sandbox_with(files: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    files.iter().for_each(|path| sandbox.write(path, path));
    sandbox
}

#[test]
fn arguments_are_normalised_and_stored_once() {
    let sandbox = sandbox_with(&["d/e/f", "d/g", "d.txt", "top"]);
    assert_eq!(
        packed(&sandbox, "d/e/f d.txt ./d/ d d//e"),
        "d/ d/e/ d/e/f d/g d.txt"
    );
    assert_eq!(packed(&sandbox, "-C d/e ../g ../../top f"), "f g top");
    assert_eq!(packed(&sandbox, "d/e/../g"), "d/ d/g");
    let named = sandbox.run("create b.zva d/g d d/g --verbose").ok();
    assert_eq!(named.stderr.matches("d/g\n").count(), 1);

    let absolute = sandbox.path("top");
    sandbox
        .run_args(["create".as_ref(), "c.zva".as_ref(), absolute.as_os_str()])
        .silent();
    let stored = absolute.strip_prefix("/").unwrap().to_str().unwrap();
    assert_eq!(sandbox.run("list c.zva").lines().last(), Some(&stored));
}

#[test]
fn two_sources_for_one_path_are_reported() {
    let sandbox = sandbox_with(&["d/same", "same", "d/real/file"]);
    sandbox
        .run("create a.zva -C d same ../same")
        .status(1)
        .says("../same: not stored: another path");
    assert_eq!(sandbox.run("cat a.zva same").text(), "d/same");
    sandbox.symlink("real", "d/link");
    sandbox
        .run("create b.zva d d/link/file")
        .status(1)
        .says("d/link/file: not stored");
    assert_eq!(packed(&sandbox, "d/link/"), "d/ d/link/ d/link/file");
}

#[test]
fn a_mistyped_path_costs_no_archive() {
    let sandbox = sandbox_with(&["file"]);
    packed(&sandbox, "file");
    sandbox
        .run("create a.zva file flie --force")
        .status(2)
        .says("flie: No such file");
    sandbox
        .run("create a.zva -C nowhere . --force")
        .status(2)
        .says("-C nowhere: No such file");
    sandbox
        .pipe(b"flie\n", "create a.zva --files-from - --force")
        .status(2)
        .says("nothing could be stored");
    sandbox
        .run("create a.zva file")
        .status(2)
        .says("a.zva: already exists")
        .says("--force");
    sandbox
        .run("create no/a.zva file")
        .status(2)
        .says("no/a.zva: the folder");
    sandbox
        .run("create . file --force")
        .status(2)
        .says("Is a directory");
    assert_eq!(listed(&sandbox), "file");
}

#[test]
fn replacing_an_archive_keeps_its_mode_and_links_to_it() {
    use std::os::unix::fs::MetadataExt;
    let sandbox = sandbox_with(&["real.zva", "file"]);
    sandbox.set_mode("real.zva", 0o640);
    sandbox.symlink("real.zva", "a.zva");
    assert_eq!(packed(&sandbox, "file"), "file");
    assert!(sandbox.stat("a.zva").is_symlink());
    assert_eq!(sandbox.stat("real.zva").mode() & 0o777, 0o640);
}

#[test]
fn the_archive_never_packs_itself() {
    as_each_user(|sandbox| {
        sandbox.write("file", "x");
        assert_eq!(packed(sandbox, "."), "file");
        assert_eq!(packed(sandbox, "."), "file");
        sandbox
            .run("add a.zva .")
            .ok()
            .says("a.zva: is the archive itself");
        let redirected = File::create(sandbox.path("a.zva")).unwrap();
        Outcome::of(
            sandbox
                .command()
                .args(["create", "-", "."])
                .stdout(redirected),
        )
        .ok();
        assert_eq!(listed(sandbox), "file");
    });
}

#[test]
fn sockets_are_skipped_with_a_note() {
    let sandbox = sandbox_with(&["d/file"]);
    UnixListener::bind(sandbox.path("d/socket")).unwrap();
    sandbox
        .run("create a.zva d")
        .ok()
        .says("d/socket: is a socket; skipped");
    sandbox.run("create a.zva d --force --quiet").silent();
    assert_eq!(listed(&sandbox), "d/ d/file");
}

#[test]
fn what_cannot_be_read_is_named() {
    as_ordinary_user(|| {
        let sandbox = sandbox_with(&["d/closed/x", "d/fine", "d/secret", "d/unsearchable/y"]);
        for (path, mode) in [("d/closed", 0), ("d/secret", 0), ("d/unsearchable", 0o444)] {
            sandbox.set_mode(path, mode);
        }
        let outcome = sandbox.run("create a.zva d").status(1);
        let outcome = outcome.says("d/secret: not stored: Permission denied\n");
        outcome
            .says("d/closed: cannot be listed")
            .says("d/unsearchable/y: ");
        assert_eq!(listed(&sandbox), "d/ d/closed/ d/fine d/unsearchable/");
    });
}

#[test]
fn a_file_that_vanishes_or_turns_into_a_pipe_is_named() {
    as_each_user(|sandbox| {
        write_chatter(sandbox, "d/a");
        ["d/gone", "d/kept", "d/swapped"]
            .iter()
            .for_each(|path| sandbox.write(path, "x"));
        // A short file may have been read on another thread by the time that it is removed.
        for path in ["d/gone", "d/swapped"] {
            open_to_write(sandbox, path).set_len(LONG as u64).unwrap();
        }
        let mut child = sandbox.spawn("create a.zva d --verbose");
        await_message(&mut child);
        fs::remove_file(sandbox.path("d/gone")).unwrap();
        fs::remove_file(sandbox.path("d/swapped")).unwrap();
        rustix::fs::mkfifoat(
            rustix::fs::CWD,
            sandbox.path("d/swapped"),
            rustix::fs::Mode::RWXU,
        )
        .unwrap();
        Outcome::after(child)
            .status(1)
            .says("d/gone: not stored: vanished")
            .says("d/swapped: not stored");
        assert!(listed(sandbox).ends_with(" d/kept"));
    });
}

/// Longer than all that the program reads ahead of its output.
const LONG: usize = 24 << 20;

/// Packs a long `file` with an old time, then `others`, and calls `disturb` in the middle of `file`.
fn pack_disturbed(sandbox: &Sandbox, others: &str, disturb: impl FnOnce(&File)) -> Outcome {
    sandbox.write("file", noise(1, LONG));
    set_time(&sandbox.path("file"), 1000, 0);
    // The program waits for the full pipe, long before the file's end.
    let mut child = sandbox.spawn(&format!("create - file {others} --codec store --threads 1"));
    let mut head = vec![0; 100_000];
    let pipe = child.stdout.as_mut().unwrap();
    pipe.read_exact(&mut head).unwrap();
    disturb(&open_to_write(sandbox, "file"));
    let outcome = Outcome::after(child);
    sandbox.write("a.zva", [&head[..], &outcome.stdout].concat());
    outcome
}

fn open_to_write(sandbox: &Sandbox, path: &str) -> File {
    File::options()
        .write(true)
        .open(sandbox.path(path))
        .unwrap()
}

#[test]
fn a_file_that_changes_is_stored_as_it_was_read() {
    let check = |verb: &str, change: fn(&File)| {
        let sandbox = Sandbox::new();
        pack_disturbed(&sandbox, "", change)
            .status(1)
            .says(&format!("file: {verb} while it was read"));
        assert!(sandbox.run("cat a.zva file").silent().stdout == sandbox.read("file"));
    };
    as_ordinary_user(|| {
        check("grew", |file| {
            file.write_all_at(b"more", LONG as u64).unwrap()
        })
    });
    check("shrank", |file| file.set_len(LONG as u64 - 100).unwrap());
    check("changed", |file| {
        file.write_all_at(b"new", LONG as u64 - 3).unwrap()
    });
}

#[test]
fn a_change_is_named_even_if_the_time_is_put_back() {
    for mode in [None, Some(0o600)] {
        let sandbox = Sandbox::new();
        let outcome = pack_disturbed(&sandbox, "", |file| {
            file.write_all_at(b"new", 0).unwrap();
            file.write_all_at(b"new", LONG as u64 - 3).unwrap();
            set_time(&sandbox.path("file"), 1000, 0);
            mode.inspect(|&mode| sandbox.set_mode("file", mode));
        });
        outcome.status(1).says("file: changed while it was read");
    }
}

#[test]
fn a_new_name_or_mode_is_no_change() {
    let sandbox = Sandbox::new();
    let outcome = pack_disturbed(&sandbox, "", |_| {
        sandbox.set_mode("file", 0o600);
        fs::hard_link(sandbox.path("file"), sandbox.path("twin")).unwrap();
        sandbox.write("successor", "other bytes");
        fs::rename(sandbox.path("successor"), sandbox.path("file")).unwrap();
    });
    outcome.silent();
    assert!(sandbox.run("cat a.zva file").silent().stdout == noise(1, LONG));
}

#[test]
fn each_name_holds_what_was_there_at_its_turn() {
    let sandbox = sandbox_with(&["a", "b", "replaced", "successor"]);
    for (first, later) in [("a", "y"), ("b", "z")] {
        set_time(&sandbox.path(first), 1000, 0);
        fs::hard_link(sandbox.path(first), sandbox.path(later)).unwrap();
    }
    let outcome = pack_disturbed(&sandbox, "a b replaced y z", |_| {
        sandbox.write("a", "A");
        set_time(&sandbox.path("a"), 1000, 0);
        sandbox.set_mode("b", 0o600);
        fs::rename(sandbox.path("successor"), sandbox.path("replaced")).unwrap();
    });
    let outcome = outcome.ok().says("y: is not stored as a hard link to a");
    assert_eq!(outcome.stderr.lines().count(), 1);
    for (path, contents) in [("a", "a"), ("y", "A"), ("replaced", "successor")] {
        assert_eq!(sandbox.run(&format!("cat a.zva {path}")).text(), contents);
    }
    let listing = sandbox.run("list a.zva b z --json");
    assert_eq!(listing.text().matches("link_group").count(), 2);
}

#[test]
#[cfg(target_os = "linux")]
fn files_that_the_kernel_makes_up_are_stored_whole() {
    // The first two state a size of 0, and the last one of a page.
    let paths = [
        "/proc/version",
        "/proc/sys/kernel/ostype",
        "/sys/devices/system/cpu/possible",
    ];
    let sandbox = Sandbox::new();
    for (path, contents) in paths.map(|path| (path, fs::read(path))) {
        // A container may hide `/sys`.
        if contents.is_err() && path.starts_with("/sys") {
            continue;
        }
        let contents = contents.unwrap();
        for command in ["create --force", "add", "create --force --block-size 4M"] {
            sandbox.run(&format!("{command} -q a.zva {path}")).silent();
            assert_eq!(sandbox.run(&format!("cat a.zva {path}")).stdout, contents);
        }
    }
}

#[test]
#[ignore = "needs fakeroot"]
fn fakeroot_lends_its_owners_and_devices_and_costs_no_file() {
    let sandbox = sandbox_with(&["out/p/null"]);
    let script = "mkdir p && mknod p/null c 1 3 && chown 7:8 p/null && \
                  \"$0\" create a.zva p && \"$0\" diff a.zva . | grep -v '^A'; \"$0\" extract a.zva -C out";
    let mut command = std::process::Command::new("fakeroot");
    command.current_dir(sandbox.path(""));
    let outcome = Outcome::of(command.args(["sh", "-c", script]).arg(program()));
    assert_eq!(outcome.status(1).says("already exists").text(), "");
    assert_eq!(sandbox.read("out/p/null"), b"out/p/null");
    let entry = sandbox.run("list a.zva p/null --json");
    for field in [r#""type":"char-device""#, r#""uid":7"#, r#""minor":3"#] {
        assert!(entry.text().contains(field), "{}", entry.text());
    }
}

#[test]
#[ignore = "needs fakeroot"]
fn fakeroot_sees_the_owners_and_modes_that_are_extracted() {
    as_ordinary_user(|| {
        let sandbox = sandbox_with(&["p/closed", "p/program"]);
        fs::copy(program(), sandbox.path("zivar")).unwrap();
        let script = "chown 7:8 p/program && chmod 4750 p/program && chmod 0 p/closed && \
                      ./zivar create a.zva p && ./zivar extract a.zva -C out && \
                      cd out && stat -c '%u:%g %a' p/* && cat p/closed";
        let mut command = std::process::Command::new("fakeroot");
        command.current_dir(sandbox.path(""));
        let outcome = Outcome::of(command.args(["sh", "-c", script]));
        assert_eq!(outcome.silent().text(), "0:0 0\n7:8 4750\np/closed");
    });
}

#[test]
fn reproducible_archives_depend_on_contents_alone() {
    let archive = |options: &str, disturb: bool| {
        let sandbox = Sandbox::new();
        sandbox.write("d/text", prose(1, 100_000));
        let mut zeros = File::create(sandbox.path("d/zeros")).unwrap();
        if disturb {
            fs::hard_link(sandbox.path("d/text"), sandbox.path("d/twin")).unwrap();
            zeros.write_all_at(b"end", 300_000).unwrap();
            sandbox.set_mode("d/text", 0o600);
            let _ = xattr::set(sandbox.path("d/text"), "user.note", b"x");
            set_time(&sandbox.path("d"), 5, 5);
        } else {
            sandbox.write("d/twin", prose(1, 100_000));
            zeros
                .write_all(&[&[0; 300_000][..], b"end"].concat())
                .unwrap();
        }
        sandbox
            .run(&format!("create - d --reproducible {options}"))
            .silent()
            .stdout
    };
    let first = archive("--threads 1", false);
    as_ordinary_user(|| assert!(archive("--threads 3", true) == first));

    let sandbox = sandbox_with(&["file"]);
    let create = |epoch| {
        let arguments = ["create", "a.zva", "file", "--reproducible"];
        Outcome::of(
            sandbox
                .command()
                .args(arguments)
                .env("SOURCE_DATE_EPOCH", epoch),
        )
    };
    create("yesterday")
        .status(2)
        .says("SOURCE_DATE_EPOCH is 'yesterday'");
    create("1700000000").silent();
    assert!(
        sandbox
            .run("list a.zva --json")
            .text()
            .contains(r#""mtime":1700000000,"#)
    );
}

#[test]
fn archives_and_contents_pass_through_pipes() {
    let sandbox = sandbox_with(&["d/file"]);
    let archive = sandbox.run("create - d").silent().stdout;
    sandbox.pipe(&archive, "extract -C out -").silent();
    assert_eq!(sandbox.read("out/d/file"), b"d/file");
    assert_eq!(
        sandbox.pipe(&archive, "cat - d/file").silent().text(),
        "d/file"
    );
    sandbox.pipe(&archive, "verify -").ok();

    let dump = prose(2, 300_000);
    sandbox
        .pipe(&dump, "create db.zva - d --name sql/db.sql")
        .silent();
    assert!(sandbox.run("cat db.zva sql/db.sql").silent().stdout == dump);
    sandbox
        .pipe(b"x", "create b.zva -")
        .ok()
        .says("stored as stdin; --name");
    for name in ["d", "./d/file", "d/file/below"] {
        sandbox
            .pipe(b"x", &format!("create c.zva d - --name {name}"))
            .status(2)
            .says("in the way");
    }
    sandbox
        .run("create c.zva - --name ../x")
        .status(2)
        .says("--name '../x'");
    sandbox
        .run("create c.zva d --name x")
        .status(2)
        .says("no PATH is `-`");
    sandbox
        .run("create c.zva - --files-from -")
        .status(2)
        .says("only once");
}

#[test]
fn every_way_of_writing_round_trips() {
    let sandbox = Sandbox::new();
    let contents = prose(3, 20_000);
    sandbox.write("file", &contents);
    let codecs = ["lz", "store", "zl77", "wyner-ziv", "interval", "recency"]
        .map(|codec| format!("--codec {codec}"));
    let others = [
        "-1",
        "--level 9",
        "--block-size 4k",
        "--no-dictionary --no-filters",
        "--long",
        "--no-long",
    ]
    .map(String::from);
    for options in codecs.into_iter().chain(others) {
        packed(&sandbox, &format!("file {options}"));
        assert!(
            sandbox.run("cat a.zva file --no-mmap").silent().stdout == contents,
            "{options}"
        );
    }
    assert_eq!(
        sandbox.run("create - file -9").stdout,
        sandbox.run("create --level=9 - file").stdout
    );
    for options in [
        "--level 0",
        "-12",
        "--block-size 1k",
        "--threads 0",
        "--codec zstd",
    ] {
        sandbox
            .run(&format!("create b.zva file {options}"))
            .status(2);
    }
}

#[test]
fn long_repeats_are_found_in_files_pipes_conversions_and_updates() {
    let sandbox = Sandbox::new();
    let original = noise(4, 300_000);
    let shifted = [b"x", &original[..]].concat();
    sandbox.write("d/a", &original);
    sandbox.write("d/b", &shifted);
    let is_small = |archive: &str| sandbox.stat(archive).len() < 340_000;
    for (line, archive, is_found) in [
        ("create usual.zva d", "usual.zva", true),
        ("create apart.zva d --no-long", "apart.zva", false),
        ("create fast.zva d -1", "fast.zva", false),
        ("create long.zva d -1 --no-long --long", "long.zva", true),
        ("convert apart.zva joined.zva", "joined.zva", true),
        ("convert usual.zva again.zva --no-long", "again.zva", false),
        ("create added.zva d/a", "added.zva", true),
        ("add added.zva d/b", "added.zva", true),
    ] {
        sandbox.run(line).ok();
        sandbox.run(&format!("verify {archive}")).ok();
        assert_eq!(is_small(archive), is_found, "{line}");
    }
    let both = [original, shifted].concat();
    sandbox.pipe(&both, "create piped.zva - --name both").ok();
    assert!(is_small("piped.zva") && sandbox.run("cat piped.zva both").stdout == both);

    let summary = sandbox.run("inspect usual.zva --json").ok();
    let summary: serde_json::Value = serde_json::from_str(summary.text()).unwrap();
    assert_eq!(summary["deduplicated_bytes"], 300_000);
    assert_eq!(summary["space"]["data"], 300_001);
    assert_eq!(summary["space"]["dead_space"], 0);
}
