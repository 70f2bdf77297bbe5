//! `extract`.

use std::os::unix::fs::MetadataExt;

use crate::fixtures::{STRANGER, Scratch, TIME, archive_of_a_stranger};

fn tree() -> Scratch {
    Scratch::with_archive(&[("a/x.c", "one"), ("a/y.o", "two"), ("b/z.c", "three")])
}

#[test]
fn all_or_part_goes_here_or_into_a_directory() {
    let places = [
        "a/x.c",
        "a/y.o",
        "b/z.c",
        "out/a/x.c",
        "out/b/z.c",
        "x.c",
        "y.o",
        "z.c",
    ];
    for (arguments, expected) in [
        ("", "a/x.c a/y.o b/z.c"),
        ("b a/y.o", "a/y.o b/z.c"),
        ("*.c -C out", "out/a/x.c out/b/z.c"),
        ("b --directory out", "out/b/z.c"),
        ("--exclude *.o --exclude b", "a/x.c"),
        ("--strip-components 1", "x.c y.o z.c"),
    ] {
        let scratch = tree();
        assert_eq!(
            scratch.run(&format!("extract a.zva {arguments}")).text(),
            ""
        );
        let made: Vec<_> = places
            .into_iter()
            .filter(|path| scratch.has(path))
            .collect();
        assert_eq!(made.join(" "), expected);
    }
}

#[test]
fn existing_files_are_named_skipped_or_overwritten() {
    for (flag, status, contents) in [
        ("", 1, b"old"),
        ("--skip-existing", 0, b"old"),
        ("--overwrite", 0, b"one"),
    ] {
        let scratch = tree();
        scratch.write("a/x.c", "old");
        let outcome = scratch.run_for(status, &format!("extract a.zva {flag}"));
        assert_eq!(outcome.stderr.contains("a/x.c"), status == 1);
        assert_eq!(scratch.read("a/x.c"), contents);
        assert_eq!(scratch.read("b/z.c"), b"three");
        let stat = scratch.stat("b/z.c");
        assert_eq!((stat.mode(), stat.mtime()), (0o100_644, TIME));
    }
}

#[test]
fn too_much_is_refused_before_anything_is_written() {
    let scratch = tree();
    scratch.run_for(2, "extract a.zva --max-size 10");
    assert!(!scratch.has("a"));
    scratch.run("extract a.zva --max-size 11");
    assert!(scratch.has("a"));
}

#[test]
fn root_restores_owners_by_name_by_id_or_not_at_all() {
    for (flags, uid) in [
        ("", 0),
        ("--numeric-owner", STRANGER),
        ("--numeric-owner --no-same-owner", 0),
    ] {
        let scratch = Scratch::new();
        scratch.pipe(&archive_of_a_stranger(), &format!("extract - {flags}"));
        assert_eq!(
            scratch.stat("file").uid(),
            scratch.owner_after_restoring(uid)
        );
    }
}
