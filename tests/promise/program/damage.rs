//! `verify`, `salvage`, and what the other commands make of a damaged archive.

use crate::fixtures::{BLOCK, Scratch, damaged_archive, victim};

fn damaged() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.zva", damaged_archive());
    scratch
}

#[test]
fn verify_prints_the_damaged_files() {
    assert_eq!(damaged().run_for(1, "verify a.zva").text(), "bad\n");
    for (archive, status) in [
        ("valid/example", 0),
        ("invalid/truncated", 1),
        ("invalid/torn-tail", 1),
        ("invalid/empty", 2),
        ("invalid/foreign", 2),
    ] {
        let outcome = Scratch::with_frozen(archive).run_for(status, "verify a.zva");
        assert!(status == 0 || !outcome.stderr.is_empty(), "{archive}");
    }
}

#[test]
fn salvage_keeps_whole_files_and_on_request_parts() {
    let scratch = damaged();
    scratch.run_for(1, "salvage a.zva new.zva");
    scratch.run_for(2, "salvage a.zva new.zva --partial");
    assert_eq!(scratch.listing("new.zva"), ["good"]);
    scratch.run_for(1, "salvage a.zva new.zva --partial --force");
    assert_eq!(scratch.listing("new.zva"), ["bad.partial", "good"]);
    let expected = [&victim()[..BLOCK], &[0; BLOCK]].concat();
    assert!(scratch.run("cat new.zva bad.partial").stdout == expected);

    scratch.run_for(2, "salvage a.zva a.zva --force");
    assert!(scratch.read("a.zva") == damaged_archive());
}

#[test]
fn other_commands_deliver_what_is_whole() {
    let scratch = damaged();
    assert_eq!(scratch.listing("a.zva"), ["bad", "good"]);
    scratch.run_for(1, "extract a.zva");
    assert!(scratch.has("good") && !scratch.has("bad"));
    assert!(scratch.run_for(2, "cat a.zva bad").stdout == victim()[..BLOCK]);
    assert_eq!(
        scratch.run_for(1, "grep whole a.zva").text(),
        "good:1:whole\n"
    );
    assert_eq!(
        scratch.run_for(1, "inspect a.zva --json").object()["damaged_blocks"],
        1
    );
    scratch.run_for(2, "convert a.zva a.tar");
    assert!(!scratch.has("a.tar"));
}
