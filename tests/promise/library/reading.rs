//! Opening an archive, finding its entries and reading its files.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, Read, Seek, SeekFrom};

use zivar::{Archive, BlockSize, Device, EntryKind, Error, OpenOptions, Timestamp};

use super::{all_paths, contents, paths, text};
use crate::fixtures::{BLOCK, Scratch, archive_of, frozen, noise};

fn tree() -> Archive {
    let files = [("b/d/e", "3"), ("b/c", "22"), ("f", "4444"), ("a", "1")];
    Archive::from_bytes(archive_of(&files)).unwrap()
}

#[test]
fn every_way_to_open() {
    let scratch = Scratch::new();
    let path = scratch.write("a.zva", frozen("valid/example"));
    let name = path.to_str().unwrap();
    let unmapped = OpenOptions::new().mmap(false);
    for archive in [
        Archive::open(&path),
        Archive::open(path.clone()),
        Archive::open(path.as_path()),
        Archive::open(path.as_os_str()),
        Archive::open(name),
        Archive::open(String::from(name)),
        Archive::from_bytes(frozen("valid/example")),
        OpenOptions::default().mmap(true).open(&path),
        unmapped.open(name),
        unmapped.open_file(File::open(&path).unwrap()),
    ] {
        let archive = archive.unwrap();
        assert_eq!(contents(&archive, "hi.txt"), b"hello\n");
        assert_eq!(archive.warnings(), []);
        assert_eq!(archive.block_count(), 1);
    }
}

#[test]
fn every_way_to_name_an_entry() {
    let archive = tree();
    for entry in [
        archive.lookup("b/c"),
        archive.lookup("./b/c"),
        archive.lookup("/b/c"),
        archive.lookup("b/c/"),
        archive.lookup(String::from("b/c")),
        archive.lookup(b"b/c"),
        archive.lookup(*b"b/c"),
        archive.lookup(&b"b/c"[..]),
        archive.lookup(Vec::from("b/c")),
        archive.lookup(Cow::from(&b"b/c"[..])),
    ] {
        assert_eq!(archive.path_of(&entry.unwrap()).unwrap(), b"b/c");
    }
    assert_eq!(archive.lookup("").unwrap().name(), b"");
    let folder = archive.lookup("b").unwrap();
    assert_eq!(archive.child(&folder, "c").unwrap().unwrap().size(), 2);
    assert!(archive.child(&folder, b"a").unwrap().is_none());
    assert!(matches!(archive.lookup("z"), Err(Error::NotFound { path, .. }) if path == b"z"));
    let opened = archive.open_entry(&folder);
    assert!(matches!(opened, Err(Error::NotAFile { path, .. }) if path == b"b"));
}

#[test]
fn children_and_walks_go_by_name() {
    let archive = tree();
    let root = archive.root().unwrap();
    let names = archive.children(&root).map(|it| text(it.unwrap().name()));
    assert_eq!(names.collect::<Vec<_>>(), ["a", "b", "f"]);
    assert_eq!(all_paths(&archive), ["a", "b", "b/c", "b/d", "b/d/e", "f"]);
    assert_eq!(
        paths(archive.walk(&archive.lookup("b/d").unwrap())),
        ["b/d/e"]
    );
    assert_eq!((root.totals().entries, root.totals().bytes), (6, 8));

    let mut walk = archive.walk(&root);
    drop((archive, root));
    assert_eq!(paths(walk.by_ref().take(2)), ["a", "b"]);
    walk.skip_children();
    assert_eq!(paths(walk), ["f"]);
}

#[test]
fn entries_describe_themselves() {
    let archive = Archive::from_bytes(frozen("valid/entries")).unwrap();
    let entry = |path: &str| archive.lookup(path).unwrap();

    let file = entry("implied/deeper/program");
    assert_eq!(
        (file.name(), file.kind()),
        (&b"program"[..], EntryKind::File)
    );
    assert!(file.is_file() && !file.is_dir() && !file.is_implied());
    assert_eq!((file.size(), file.stored_bytes()), (10, 10));
    let totals = file.totals();
    assert_eq!(
        [totals.entries, totals.bytes, totals.stored_bytes],
        [0, 10, 10]
    );
    assert_eq!((file.link_target(), file.device()), (None, None));
    assert_eq!(file.metadata().mode, 0o4755);
    assert_eq!(
        file.metadata().mtime,
        Timestamp::new(-1_000_000_000, 999_999_999)
    );
    assert_eq!(file.metadata().owner.user, b"daemon");
    assert_eq!(file.metadata().attributes[1].value, b"\0\xffbinary");

    assert_eq!(entry("same program").stored_bytes(), 0);
    assert_eq!(entry("same program").link_group(), file.link_group());
    assert_ne!(entry("link").link_group(), file.link_group());
    assert_eq!(entry("empty").link_group(), None);
    assert!(entry("implied").is_dir() && entry("implied").is_implied());
    assert!(entry("empty dir").is_dir() && !entry("empty dir").is_implied());
    assert_eq!(entry("link").link_target(), Some(&b"../dangling"[..]));
    assert_eq!(
        entry("dev/null").device(),
        Some(Device { major: 1, minor: 3 })
    );
}

#[test]
fn a_read_decodes_only_its_own_blocks_and_they_are_cached() {
    let (scratch, data) = (Scratch::new(), noise(1, 3 * BLOCK));
    let path = scratch.write("a.zva", archive_of(&[("data", &data)]));
    let uncached = OpenOptions::new().cache_bytes(0);
    for (options, decodings) in [(OpenOptions::new(), 1), (uncached, 2)] {
        let archive = options.open(&path).unwrap();
        assert_eq!(
            (archive.block_size(), archive.block_count()),
            (BlockSize::MIN, 3)
        );
        let (file, mut buffer) = (archive.lookup("data").unwrap(), [0; 8]);
        for reader in [&archive, &archive.clone()] {
            assert_eq!(reader.read_at(&file, 5000, &mut buffer).unwrap(), 8);
            assert_eq!(buffer, data[5000..5008]);
        }
        assert_eq!(archive.blocks_decoded(), decodings);
        assert_eq!(
            archive
                .read_at(&file, file.size() - 3, &mut buffer)
                .unwrap(),
            3
        );
        assert_eq!(
            archive
                .read_at(&file, file.size() + 3, &mut buffer)
                .unwrap(),
            0
        );
    }
}

#[test]
fn a_file_reads_and_seeks_like_one_on_disk() {
    let archive = Archive::from_bytes(archive_of(&[("lines", "one\ntwo\nthree")])).unwrap();
    let mut reader = archive
        .open_entry(&archive.lookup("lines").unwrap())
        .unwrap();
    drop(archive);
    let mut line = String::new();
    reader.read_line(&mut line).unwrap();
    assert_eq!(line, "one\n");
    let clone = reader.clone();
    assert_eq!(reader.seek(SeekFrom::End(-5)).unwrap(), 8);
    assert_eq!(reader.seek(SeekFrom::Current(-8)).unwrap(), 0);
    assert!(reader.seek(SeekFrom::Current(-1)).is_err());
    assert_eq!(reader.seek(SeekFrom::Start(99)).unwrap(), 99);
    assert_eq!(reader.read(&mut [0]).unwrap(), 0);
    assert_eq!(std::io::read_to_string(clone).unwrap(), "two\nthree");
}
