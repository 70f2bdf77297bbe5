//! Selections, patterns, and `extract` with its options.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;

use zivar::{
    Archive, Error, Existing, ExtractOptions, Patterns, ProblemKind, Progress, Selection, Severity,
    Tally,
};

use super::{Log, all_paths, paths};
use crate::fixtures::{
    STRANGER, Scratch, TIME, archive_of, archive_of_a_stranger, damaged_archive,
};

fn tree() -> Vec<u8> {
    archive_of(&[("a/x.c", "one"), ("a/y.o", "two"), ("b/x.c", "three")])
}

fn extract(bytes: Vec<u8>, into: &Scratch, options: ExtractOptions) -> zivar::Result<(Tally, Log)> {
    let (all, mut log) = (
        Selection::all(&Archive::from_bytes(bytes)?)?,
        Log::default(),
    );
    let tally = zivar::extract(&all, into.path(""), &options, |event| log.note(event))?;
    Ok((tally, log))
}

#[test]
fn selections_take_paths_and_globs_of_any_type() -> zivar::Result<()> {
    let archive = Archive::from_bytes(tree())?;
    assert_eq!(paths(Selection::all(&archive)?.walk()), all_paths(&archive));
    for selection in [
        Selection::of(&archive, &["*.c"]),
        Selection::of(&archive, &[b"b/x.c", b"a/x.c"]),
        Selection::of(&archive, &[&b"{a,b}/?.c"[..]]),
        Selection::of(&archive, &[String::from("**/[w-x].*")]),
        Selection::of(&archive, &[Vec::from("/*/x.c")]),
    ] {
        assert_eq!(paths(selection?.walk()), ["a/x.c", "b/x.c"]);
    }
    assert_eq!(
        paths(Selection::of(&archive, &["b"])?.walk()),
        ["b", "b/x.c"]
    );
    let unmatched = Selection::of(&archive, &["a", "*.h"]);
    assert!(matches!(unmatched, Err(Error::NotFound { path, .. }) if path == b"*.h"));
    Ok(())
}

#[test]
fn patterns_come_from_any_collection() -> zivar::Result<()> {
    let all = Selection::all(&Archive::from_bytes(tree())?)?;
    for patterns in [
        Patterns::new(["*.o", "b"]),
        Patterns::new([b"y.o", b"./b"].as_slice()),
        Patterns::new(vec![String::from("a/*.o"), String::from("b*/")]),
        Patterns::new(BTreeSet::from([Vec::from("{b,y.o}")])),
        Patterns::new("y.? /b".split(' ')),
    ] {
        assert_eq!(paths(all.clone().exclude(patterns?).walk()), ["a", "a/x.c"]);
    }
    assert_eq!(all.exclude(Patterns::default()).walk().count(), 5);
    assert_eq!(
        Patterns::new(["[z-a]"]).unwrap_err().kind(),
        ErrorKind::InvalidInput
    );
    Ok(())
}

#[test]
fn files_arrive_with_their_metadata() -> zivar::Result<()> {
    for threads in [0, 1, 3] {
        let (out, progress) = (Scratch::new(), Progress::new());
        let options = ExtractOptions::default()
            .threads(threads)
            .progress(progress.clone());
        let (tally, mut log) = extract(tree(), &out, options.clone())?;
        assert_eq!(
            [tally.entries, tally.bytes, tally.kept, tally.errors],
            [5, 11, 0, 0]
        );
        log.entries.sort();
        assert_eq!(log.entries, ["a", "a/x.c", "a/y.o", "b", "b/x.c"]);
        assert_eq!(out.read("b/x.c"), b"three");
        assert_eq!(
            (out.stat("b/x.c").mode(), out.stat("b/x.c").mtime()),
            (0o100_644, TIME)
        );
        assert_eq!((progress.done(), progress.total()), (11, Some(11)));
        progress.cancel();
        assert!(matches!(
            extract(tree(), &out, options),
            Err(Error::Cancelled)
        ));
    }
    Ok(())
}

#[test]
fn a_missing_destination_is_made() -> zivar::Result<()> {
    let (out, archive) = (Scratch::new(), Archive::from_bytes(tree())?);
    let (chosen, destination) = (Selection::of(&archive, &["a/y.o"])?, out.path("new/deep"));
    zivar::extract(
        &chosen,
        destination.to_str().unwrap(),
        &ExtractOptions::new(),
        |_| {},
    )?;
    assert_eq!(out.read("new/deep/a/y.o"), b"two");
    assert!(!out.has("new/deep/a/x.c"));
    Ok(())
}

#[test]
fn existing_files_are_refused_skipped_or_overwritten() -> zivar::Result<()> {
    let (out, bytes) = (
        Scratch::with(&[("file", "old")]),
        archive_of(&[("file", "new")]),
    );
    let (_, log) = extract(bytes.clone(), &out, ExtractOptions::new())?;
    log.assert_has("file", ProblemKind::Exists, Severity::Error);
    for (existing, kept, errors, contents) in [
        (Existing::Refuse, 0, 1, b"old"),
        (Existing::Skip, 1, 0, b"old"),
        (Existing::Overwrite, 0, 0, b"new"),
    ] {
        let (tally, _) = extract(
            bytes.clone(),
            &out,
            ExtractOptions::new().existing(existing),
        )?;
        assert_eq!((tally.kept, tally.errors), (kept, errors));
        assert_eq!(out.read("file"), contents);
    }
    Ok(())
}

#[test]
fn stripping_names_can_make_files_collide() -> zivar::Result<()> {
    let out = Scratch::new();
    let (_, log) = extract(tree(), &out, ExtractOptions::new().strip_components(1))?;
    assert_eq!([out.read("x.c"), out.read("y.o")], [b"one", b"two"]);
    log.assert_has("b/x.c", ProblemKind::Collision, Severity::Error);
    Ok(())
}

#[test]
fn what_cannot_be_read_or_written_is_reported() -> zivar::Result<()> {
    let out = Scratch::with(&[("good/inner", "")]);
    let options = ExtractOptions::new().existing(Existing::Overwrite);
    let (tally, log) = extract(damaged_archive(), &out, options)?;
    assert_eq!(tally.errors, 2);
    log.assert_has("bad", ProblemKind::Damaged, Severity::Error);
    log.assert_has("good", ProblemKind::Unwritable, Severity::Error);
    assert!(!out.has("bad") && out.has("good/inner"));
    Ok(())
}

#[test]
fn too_much_is_refused_before_anything_is_written() {
    let out = Scratch::new();
    let refused = extract(tree(), &out, ExtractOptions::new().max_size(10));
    assert!(matches!(refused, Err(Error::Io(cause)) if cause.kind() == ErrorKind::FileTooLarge));
    assert!(!out.has("a"));
    assert!(extract(tree(), &out, ExtractOptions::new().max_size(11)).is_ok());
}

#[test]
fn root_restores_owners_by_name_by_id_or_not_at_all() -> zivar::Result<()> {
    let by_id = ExtractOptions::new().numeric_owner(true);
    for (options, uid) in [
        (ExtractOptions::new(), 0),
        (by_id.clone(), STRANGER),
        (by_id.same_owner(false), 0),
    ] {
        let out = Scratch::new();
        extract(archive_of_a_stranger(), &out, options)?;
        assert_eq!(out.stat("file").uid(), out.owner_after_restoring(uid));
    }
    Ok(())
}
