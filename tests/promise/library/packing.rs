//! `pack` and its options.

use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use zivar::{
    Archive, Error, PackOptions, Patterns, ProblemKind, Progress, Severity, Tally, Timestamp,
    Writer,
};

use super::{Log, all_paths, contents};
use crate::fixtures::{BLOCK, Scratch, damage, noise, small_blocks};

fn tree() -> Scratch {
    Scratch::with(&[("src/a.c", "one"), ("src/b.o", "three")])
}

fn inside(scratch: &Scratch) -> PackOptions {
    PackOptions::new().directory(scratch.path(""))
}

fn pack(paths: &[impl AsRef<Path>], options: &PackOptions) -> (Archive, Tally, Log) {
    let (mut writer, mut log) = (
        Writer::new(Vec::new(), &small_blocks()).unwrap(),
        Log::default(),
    );
    let tally = zivar::pack(&mut writer, paths, options, |event| log.note(event)).unwrap();
    let archive = Archive::from_bytes(writer.finish().unwrap().0).unwrap();
    (archive, tally, log)
}

/// Packs `src` into an update of these bytes.
fn update(scratch: &Scratch, archive: &[u8], options: PackOptions) -> (Archive, Tally, Log) {
    let elsewhere = Scratch::new();
    let path = elsewhere.write("a.zva", archive);
    elsewhere.postdate("a.zva");
    let options = options
        .directory(scratch.path(""))
        .archive_file(&elsewhere.stat("a.zva"));
    let (mut writer, mut log) = (
        Writer::append(&path, &small_blocks()).unwrap(),
        Log::default(),
    );
    let tally = zivar::pack(&mut writer, &["src"], &options, |event| log.note(event)).unwrap();
    writer.finish().unwrap();
    (Archive::open(path).unwrap(), tally, log)
}

fn packed_bytes(scratch: &Scratch) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), &small_blocks()).unwrap();
    zivar::pack(&mut writer, &["src"], &inside(scratch), |_| {}).unwrap();
    writer.finish().unwrap().0
}

#[test]
fn paths_and_directories_of_any_type() {
    let scratch = tree();
    let top = scratch.path("");
    let from = PackOptions::default;
    for (archive, tally, log) in [
        pack(&["src"], &from().directory(&top)),
        pack(&[String::from("src")], &from().directory(top.as_path())),
        pack(
            &[Path::new("src")],
            &from().directory(top.to_str().unwrap()),
        ),
        pack(
            &[PathBuf::from("src")],
            &from().directory(top.display().to_string()),
        ),
        pack(&[OsStr::new(".")], &from().directory(top.as_os_str())),
    ] {
        assert_eq!(all_paths(&archive), ["src", "src/a.c", "src/b.o"]);
        assert_eq!(log.entries, all_paths(&archive));
        assert_eq!(
            [tally.entries, tally.bytes, tally.kept, tally.errors],
            [3, 8, 0, 0]
        );
        assert_eq!(contents(&archive, "src/a.c"), b"one");
        let entry = archive.lookup("src/a.c").unwrap();
        assert_eq!(
            entry.metadata().mtime.seconds(),
            scratch.stat("src/a.c").mtime()
        );
    }
}

#[test]
fn excluded_and_ignored_files_are_left_out() {
    let scratch = tree();
    scratch.write(".git/HEAD", "");
    scratch.write(".gitignore", "*.c\n");
    let packed = |options| all_paths(&pack(&["src"], &options).0);
    let objects = Patterns::new(["*.o"]).unwrap();
    assert_eq!(
        packed(inside(&scratch).exclude(objects)),
        ["src", "src/a.c"]
    );
    assert_eq!(packed(inside(&scratch).gitignore(true)), ["src", "src/b.o"]);
    assert_eq!(packed(inside(&scratch).gitignore(false)).len(), 3);
}

#[test]
fn links_are_followed_on_request() {
    let scratch = tree();
    scratch.link("link", "src/a.c");
    scratch.link("dangling", "nowhere");
    let (archive, ..) = pack(&["link"], &inside(&scratch));
    assert_eq!(
        archive.lookup("link").unwrap().link_target(),
        Some(&b"src/a.c"[..])
    );
    let (archive, _, log) = pack(&["link", "dangling"], &inside(&scratch).dereference(true));
    assert_eq!(contents(&archive, "link"), b"one");
    log.assert_has("dangling", ProblemKind::Metadata, Severity::Warning);
}

#[test]
fn other_file_systems_can_be_left_out() {
    let scratch = tree();
    let mount = scratch.link_to_another_file_system("src/mount");
    for stay in [true, false] {
        let options = inside(&scratch).dereference(true).one_file_system(stay);
        let (archive, ..) = pack(&["src"], &options);
        assert_eq!(contents(&archive, "src/a.c"), b"one");
        assert_eq!(
            archive.lookup("src/mount/inner").is_ok(),
            mount.is_some() && !stay
        );
    }
}

#[test]
fn a_reproducible_archive_has_one_time_and_no_owners() {
    let (scratch, time) = (tree(), Timestamp::new(86_400, 0));
    let (archive, ..) = pack(&["src"], &inside(&scratch).reproducible(time));
    for (path, mode) in [("src", 0o755), ("src/a.c", 0o644)] {
        assert_eq!(
            archive.lookup(path).unwrap().metadata(),
            &zivar::Metadata::new(mode, time)
        );
    }
}

#[test]
fn problems_are_reported_and_the_job_goes_on() {
    let scratch = tree();
    File::create(scratch.path("src/a.zva")).unwrap();
    let options = inside(&scratch).archive_file(&scratch.stat("src/a.zva"));
    let (archive, tally, log) = pack(&["missing", "src"], &options);
    assert_eq!(all_paths(&archive), ["src", "src/a.c", "src/b.o"]);
    assert_eq!(tally.errors, 1);
    log.assert_has("missing", ProblemKind::Unreadable, Severity::Error);
    log.assert_has("src/a.zva", ProblemKind::Ignored, Severity::Note);
}

#[test]
fn an_update_keeps_what_is_unchanged() {
    let scratch = tree();
    scratch.write("src/folder/inner", "");
    let before = packed_bytes(&scratch);
    assert_eq!(update(&scratch, &before, PackOptions::new()).1.kept, 5);

    std::fs::remove_dir_all(scratch.path("src/folder")).unwrap();
    scratch.write("src/folder", "a file now");
    let (archive, _, log) = update(&scratch, &before, PackOptions::new());
    assert_eq!(contents(&archive, "src/folder"), b"a file now");
    log.assert_has("src/folder", ProblemKind::Displaced, Severity::Warning);
}

#[test]
fn comparing_contents_replaces_a_damaged_copy() {
    let (scratch, data) = (Scratch::new(), noise(1, BLOCK));
    scratch.write("src/data", &data);
    let mut bytes = packed_bytes(&scratch);
    damage(&mut bytes, &data);
    let (archive, ..) = update(&scratch, &bytes, PackOptions::new().compare_contents(true));
    assert!(contents(&archive, "src/data") == data);
}

#[test]
fn packing_follows_the_writers_progress() {
    let (scratch, progress) = (tree(), Progress::new());
    let options = small_blocks().progress(progress.clone());
    let mut writer = Writer::new(Vec::new(), &options).unwrap();
    zivar::pack(&mut writer, &["src"], &inside(&scratch), |_| {}).unwrap();
    assert_eq!((progress.done(), progress.total()), (8, Some(8)));
    progress.cancel();
    let packed = zivar::pack(&mut writer, &["src"], &inside(&scratch), |_| {});
    assert!(matches!(packed, Err(Error::Cancelled)));
}
