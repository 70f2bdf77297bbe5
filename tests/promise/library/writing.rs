//! Writing an archive, and updating one.

use std::fs::File;
use std::io::{self, BufWriter, Cursor, Read, Write};
use std::sync::Arc;

use zivar::{
    Archive, Attribute, BlockSize, Device, EntryKind, Error, Level, Metadata, Owner, Progress,
    Special, Timestamp, WriteOptions, Writer, limits,
};

use super::{all_paths, contents};
use crate::fixtures::{BLOCK, Scratch, archive_of, noise, plain_metadata, prose, small_blocks};

fn reopen(writer: Writer<Vec<u8>>) -> Archive {
    Archive::from_bytes(writer.finish().unwrap().0).unwrap()
}

fn write_one<W: Write>(sink: W, options: &WriteOptions, data: &[u8]) -> W {
    let mut writer = Writer::new(sink, options).unwrap();
    writer.add_file("data", &plain_metadata(), data).unwrap();
    writer.finish().unwrap().0
}

#[test]
fn every_kind_of_entry_comes_back() -> zivar::Result<()> {
    let mut metadata = Metadata::new(0, Timestamp::default());
    (metadata.mode, metadata.mtime) = (0o2750, Timestamp::new(-5, 6));
    metadata.owner = Arc::new(Owner {
        uid: 7,
        gid: 8,
        user: b"ann".to_vec(),
        group: b"staff".to_vec(),
    });
    metadata.attributes.push(Attribute {
        name: b"user.note".to_vec(),
        value: vec![0, 255],
    });
    let device = Device { major: 8, minor: 1 };

    let mut writer = Writer::new(Vec::new(), &WriteOptions::default())?;
    assert!(writer.base().is_none());
    writer.add_directory("", &metadata)?;
    writer.add_directory(String::from("folder"), &metadata)?;
    assert_eq!(writer.add_file(b"file", &metadata, &b"text"[..])?, 4);
    writer.add_hard_link(Vec::from("twin"), "file")?;
    writer.add_symlink("link", b"../far", &metadata)?;
    writer.add_special(&b"fifo"[..], Special::Fifo, &metadata)?;
    writer.add_special("char", Special::CharDevice(device), &metadata)?;
    writer.add_special("block", Special::BlockDevice(device), &metadata)?;
    assert_eq!(writer.kind_of("link"), Some(EntryKind::Symlink));
    assert_eq!(writer.kind_of(b"absent"), None);
    let (bytes, summary) = writer.finish()?;
    assert_eq!((summary.entries, summary.bytes), (7, 8));
    assert_eq!(summary.archive_bytes, bytes.len() as u64);

    let archive = Archive::from_bytes(bytes)?;
    assert_eq!(archive.block_size(), BlockSize::DEFAULT);
    for (path, kind) in [
        ("", EntryKind::Directory),
        ("folder", EntryKind::Directory),
        ("file", EntryKind::File),
        ("twin", EntryKind::File),
        ("link", EntryKind::Symlink),
        ("fifo", EntryKind::Fifo),
        ("char", EntryKind::CharDevice),
        ("block", EntryKind::BlockDevice),
    ] {
        let entry = archive.lookup(path)?;
        assert_eq!((entry.kind(), entry.metadata()), (kind, &metadata));
    }
    assert_eq!(contents(&archive, "twin"), b"text");
    assert!(archive.lookup("twin")?.link_group().is_some());
    assert_eq!(archive.lookup("link")?.link_target(), Some(&b"../far"[..]));
    assert_eq!(archive.lookup("block")?.device(), Some(device));
    Ok(())
}

#[test]
fn any_sink_and_any_number_of_threads_give_the_same_bytes() {
    let (scratch, data, options) = (Scratch::new(), prose(1, 3 * BLOCK), small_blocks());
    let expected = write_one(Vec::new(), &options, &data);
    for threads in [0, 1, 3] {
        let options = small_blocks().threads(threads);
        assert!(write_one(Vec::new(), &options, &data) == expected);
    }
    let (mut borrowed, mut boxed) = (Vec::new(), Vec::new());
    write_one(&mut borrowed, &options, &data);
    write_one(Box::new(&mut boxed) as Box<dyn Write>, &options, &data);
    let file = File::create(scratch.path("a.zva")).unwrap();
    let _still_open = write_one(BufWriter::new(&file), &options, &data);
    assert!([borrowed, boxed, scratch.read("a.zva")] == [&expected[..]; 3]);
}

#[test]
fn every_level_reads_back() {
    let data = prose(1, BLOCK);
    for number in 1..=9 {
        let level = Level::new(number).unwrap();
        assert_eq!(level.get(), number);
        let bytes = write_one(Vec::new(), &small_blocks().level(level), &data);
        assert!(contents(&Archive::from_bytes(bytes).unwrap(), "data") == data);
    }
}

#[test]
fn a_file_can_be_given_in_steps_from_any_reader() -> zivar::Result<()> {
    let scratch = Scratch::with(&[("disk", "d")]);
    let mut writer = Writer::new(Vec::new(), &small_blocks())?;
    let mut file = writer.begin_file("steps", &plain_metadata())?;
    file.expect_size(100);
    file.write_all(b"a")?;
    file.flush()?;
    file.hole(2);
    assert_eq!(file.read_from(Cursor::new("bc"))?, 2);
    file.read_from(File::open(scratch.path("disk"))?)?;
    file.read_from(&mut io::repeat(b'e').take(2) as &mut dyn Read)?;
    assert_eq!(file.finish()?, 8);
    drop(writer.begin_file("abandoned", &plain_metadata())?);
    let archive = reopen(writer);
    assert_eq!(all_paths(&archive), ["steps"]);
    assert_eq!(contents(&archive, "steps"), b"a\0\0bcdee");
    Ok(())
}

#[test]
fn zeros_can_become_holes() {
    let options = small_blocks().holes_from_contents(true);
    let bytes = write_one(Vec::new(), &options, &[0; 2 * BLOCK]);
    let archive = Archive::from_bytes(bytes).unwrap();
    assert_eq!(archive.block_count(), 0);
    assert!(contents(&archive, "data") == [0; 2 * BLOCK]);
}

#[test]
fn a_writer_goes_on_after_a_refused_entry() -> zivar::Result<()> {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::TimedOut.into())
        }
    }

    let (mut writer, metadata) = (Writer::new(Vec::new(), &small_blocks())?, plain_metadata());
    let longest = "n".repeat(limits::MAX_NAME_LEN);
    for name in ["../up", &format!("{longest}n")] {
        let added = writer.add_directory(name, &metadata);
        assert!(matches!(added, Err(Error::InvalidEntry { path, .. }) if path == name.as_bytes()));
    }
    let added = writer.add_file("failing", &metadata, Failing);
    assert!(matches!(added, Err(Error::Source(cause)) if cause.kind() == io::ErrorKind::TimedOut));
    let linked = writer.add_hard_link("twin", "absent");
    assert!(matches!(linked, Err(Error::NotFound { .. })));
    writer.add_directory(&longest, &metadata)?;
    assert_eq!(all_paths(&reopen(writer)), [longest]);
    Ok(())
}

#[test]
fn writing_reports_progress_and_can_be_cancelled() -> zivar::Result<()> {
    let progress = Progress::new();
    let mut writer = Writer::new(io::sink(), &small_blocks().progress(progress.clone()))?;
    writer.add_file("first", &plain_metadata(), &[1; 100][..])?;
    assert_eq!(progress.done(), 100);
    progress.cancel();
    let added = writer.add_file("second", &plain_metadata(), io::empty());
    assert!(matches!(added, Err(Error::Cancelled)));
    Ok(())
}

#[test]
fn an_update_appends_under_a_lock() -> zivar::Result<()> {
    let (scratch, large) = (Scratch::new(), noise(1, 8 * BLOCK));
    let before = archive_of(&[
        ("gone/inner", &b"1"[..]),
        ("large", &large),
        ("note", b"old"),
    ]);
    let path = scratch.write("a.zva", &before);

    let mut update = Writer::append(&path, &WriteOptions::new())?;
    let second = Writer::append(path.to_str().unwrap(), &WriteOptions::new());
    assert!(matches!(second, Err(Error::Locked)));
    update.add_file("note", &plain_metadata(), &b"new"[..])?;
    assert_eq!(contents(update.base().unwrap(), "note"), b"old");
    assert!(update.remove("gone")? && !update.remove(b"gone")?);
    let mut copy = update.begin_file("copy", &plain_metadata())?;
    copy.expect_size(large.len() as u64);
    copy.write_all(&large)?;
    copy.finish()?;
    let (_, summary) = update.finish()?;

    assert!(scratch.read("a.zva").starts_with(&before));
    assert!(summary.archive_bytes < (before.len() + large.len()) as u64);
    let archive = Archive::open(&path)?;
    assert_eq!(archive.block_size(), BlockSize::MIN);
    assert_eq!(all_paths(&archive), ["copy", "large", "note"]);
    assert_eq!(contents(&archive, "note"), b"new");
    Ok(())
}

#[test]
fn an_unfinished_update_leaves_no_trace() -> zivar::Result<()> {
    let (scratch, before) = (Scratch::new(), archive_of(&[("note", "old")]));
    let mut update = Writer::append(scratch.write("a.zva", &before), &WriteOptions::new())?;
    update.add_file("more", &plain_metadata(), &noise(1, 4 * BLOCK)[..])?;
    drop(update);
    assert!(scratch.read("a.zva") == before);
    Ok(())
}
