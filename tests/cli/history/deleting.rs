//! `add --delete`.

use std::fs;

use crate::support::{Sandbox, noise};
use crate::system::as_ordinary_user;

/// Packs the folder `d`, which has these files.
fn packed(paths: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for path in paths.split_whitespace() {
        sandbox.write(format!("d/{path}"), path);
    }
    sandbox.run("create a.zva -C d .").silent();
    sandbox
}

fn delete(sandbox: &Sandbox, paths: &str) {
    for path in paths.split_whitespace() {
        let path = sandbox.path("d").join(path);
        (fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path))).unwrap();
    }
}

fn listed(sandbox: &Sandbox) -> String {
    sandbox.run("verify -q a.zva").silent();
    sandbox.run("list a.zva").lines().join(" ")
}

#[test]
fn only_what_is_gone_below_the_paths_is_dropped() {
    let sandbox = packed("in/a in/b in/sub/c in/sub/deep/d in.txt out/e");
    delete(&sandbox, "in/a in/sub in.txt out/e");
    sandbox.run("add a.zva -C d in").ok();
    assert!(listed(&sandbox).contains("in/sub/deep/d"));

    let outcome = sandbox.run("add -v --delete a.zva -C d in").ok();
    (outcome.says("in/a: is gone").says("in/sub: is gone"))
        .says("0 entries added or replaced, 5 dropped");
    assert_eq!(listed(&sandbox), "in/ in/b in.txt out/ out/e");
    let before = sandbox.read("a.zva");
    sandbox.run("add --delete a.zva -C d in").silent();
    assert!(sandbox.read("a.zva") == before);

    sandbox.run("add --delete a.zva -C d .").ok();
    assert_eq!(listed(&sandbox), "in/ in/b out/");
    sandbox.run("diff a.zva d").silent();
    assert_eq!(sandbox.run("cat --generation 1 a.zva in/a").text(), "in/a");
}

#[test]
fn a_file_that_has_moved_is_not_stored_again() {
    let sandbox = Sandbox::new();
    sandbox.write("d/old", noise(1, 300_000));
    sandbox.run("create a.zva d").silent();
    fs::rename(sandbox.path("d/old"), sandbox.path("d/new")).unwrap();
    sandbox.run("add --delete a.zva d").ok();
    assert_eq!(listed(&sandbox), "d/ d/new");
    assert!(sandbox.stat("a.zva").len() < 320_000);
}

#[test]
fn what_is_excluded_or_ignored_stays_whether_or_not_it_is_gone() {
    let sandbox = packed("a.o b.o c build/x lib/y.o lib/z lib/tmp/t lib/w.log v.log cache/q");
    delete(&sandbox, "a.o c build lib v.log cache/q");
    sandbox.write("d/.gitignore", "build/\n*.log\n!v.log\nlib/tmp\n");
    sandbox.write(
        "d/cache/CACHEDIR.TAG",
        "Signature: 8a477f597d28d172789f06886806bc55",
    );
    let line = "add --delete a.zva -C d . --exclude *.o --gitignore --exclude-caches";
    sandbox.run(line).ok();
    assert_eq!(
        listed(&sandbox),
        ".gitignore a.o b.o build/ build/x cache/ cache/q lib/ lib/tmp/ lib/tmp/t lib/w.log lib/y.o"
    );
}

#[test]
fn nothing_is_dropped_because_it_cannot_be_read() {
    as_ordinary_user(|| {
        let sandbox = packed("closed/a closed/sub/b blind/c blind/sub/d file gone");
        delete(&sandbox, "gone");
        for (path, mode) in [("d/closed", 0o000), ("d/blind", 0o444), ("d/file", 0o000)] {
            sandbox.set_mode(path, mode);
        }
        (sandbox.run("add --delete a.zva -C d .").status(1)).says("Permission denied");
        assert_eq!(
            listed(&sandbox),
            "blind/ blind/c blind/sub/ blind/sub/d closed/ closed/a closed/sub/ closed/sub/b file"
        );
    });
}

#[test]
fn a_path_that_is_itself_missing_drops_nothing() {
    let sandbox = packed("disk/a other");
    delete(&sandbox, "disk");
    (sandbox.run("add --delete a.zva -C d disk").status(2)).says("No such file");
    let outcome = sandbox.pipe(b"disk\nother\n", "add --delete a.zva -C d --files-from -");
    outcome.status(1).says("No such file");
    assert_eq!(listed(&sandbox), "disk/ disk/a other");
}

#[test]
fn what_comes_from_elsewhere_is_not_taken_for_gone() {
    let sandbox = packed("a");
    sandbox.write("far/away/b", "b");
    sandbox.write("far/away/c", "c");
    let line = "add -v --delete a.zva -C d . ../far/away - --name dumps/today";
    sandbox.pipe(b"dump", line).ok();
    fs::remove_file(sandbox.path("far/away/c")).unwrap();
    sandbox.pipe(b"dump", line).ok().says(" 1 dropped");
    assert_eq!(
        listed(&sandbox),
        "a dumps/ dumps/today far/ far/away/ far/away/b"
    );
    (sandbox.pipe(b"x", "add --delete a.zva - --name x").ok()).says("--delete has no effect");
}
