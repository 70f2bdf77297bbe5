//! Archives that lie but whose checksums hold, and everything that a reader can do to one.
//! The fuzzers use this too.

use std::io::{self, Read, Write};
use std::sync::{Arc, LazyLock};

use zivar::Progress;
use zivar::internals::archive::{
    Archive, Attribute, BlockNumber, BlockSize, Copier, Device, Metadata, Owner, Special,
    Timestamp, WriteOptions, Writer,
};
use zivar::internals::codec::Method;

fn options() -> WriteOptions {
    WriteOptions::new()
        .block_size(BlockSize::MIN)
        .method(Method::Store)
        .threads(1)
}

/// Two generations and a seal, with every kind of entry and extent. Nothing is compressed, so any
/// field can be changed in place.
static HONEST: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut metadata = Metadata::new(0o644, Timestamp::new(1, 2));
    let mut writer = Writer::new(Vec::new(), &options()).unwrap();
    writer
        .add_file(
            "a/b/run",
            &metadata,
            &[[1; 4096], [2; 4096], [2; 4096], [2; 4096]].concat()[..],
        )
        .unwrap();
    writer
        .add_file("a/small", &metadata, &b"small"[..])
        .unwrap();
    writer.add_symlink("a/soft", "small", &metadata).unwrap();
    writer.add_hard_link("hard", "a/small").unwrap();
    metadata.owner = Arc::new(Owner {
        uid: 1,
        gid: 2,
        user: b"u".into(),
        group: b"g".into(),
    });
    metadata.attributes.push(Attribute {
        name: b"user.a".into(),
        value: b"v".into(),
    });
    writer
        .add_special(
            "c/tty",
            Special::CharDevice(Device { major: 4, minor: 1 }),
            &metadata,
        )
        .unwrap();
    let mut sparse = writer.begin_file("sparse", &metadata).unwrap();
    for island in 0..33 {
        sparse.write_all(&[island]).unwrap();
        sparse.hole(9);
    }
    sparse.finish().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, [writer.finish().unwrap().0, b"torn".into()].concat()).unwrap();
    let mut writer = Writer::append(&file, &options()).unwrap();
    writer.add_file("c/new", &metadata, &b"new"[..]).unwrap();
    writer.remove("a/soft").unwrap();
    writer.finish().unwrap();
    std::fs::read(&file).unwrap()
});

fn stored_len(archive: &[u8], record: usize) -> usize {
    u32::from_le_bytes(archive[record + 28..][..4].try_into().unwrap()) as usize
}

/// The offsets of the honest archive's records, and of its bytes that are not mere contents.
static LAYOUT: LazyLock<(Vec<usize>, Vec<usize>)> = LazyLock::new(|| {
    let records: Vec<usize> = memchr::memmem::find_iter(&HONEST, b"\xf5zvr").collect();
    let telling = records.iter().flat_map(|&record| {
        let is_filler = matches!(HONEST[record + 4], 1 | 128);
        let payload = record + 48
            ..record
                + 48
                + if is_filler {
                    0
                } else {
                    stored_len(&HONEST, record)
                };
        (record + 4..record + 36).chain(payload)
    });
    (records.clone(), telling.collect())
});

/// The honest archive after edits of three bytes each, a place and a value, with its CRCs mended.
pub fn forged(edits: &[u8]) -> Vec<u8> {
    let (mut archive, (records, telling)) = (HONEST.clone(), &*LAYOUT);
    for &[low, high, value] in edits.as_chunks().0 {
        archive[telling[usize::from(u16::from_le_bytes([low, high])) % telling.len()]] = value;
    }
    for &record in records {
        let payload = archive[record + 48..]
            .get(..stored_len(&archive, record))
            .unwrap_or_default();
        let crc = crc32fast::hash(payload).to_le_bytes();
        archive[record + 36..record + 44].copy_from_slice(&[crc, crc].concat());
        let crc = crc32fast::hash(&archive[record..record + 44]).to_le_bytes();
        archive[record + 44..record + 48].copy_from_slice(&crc);
    }
    archive
}

/// Lists, looks up and reads everything. Returns whether all of that worked.
pub fn read_everything(archive: &Archive) -> bool {
    let Ok(root) = archive.root() else {
        return false;
    };
    let mut all_worked = archive.space().is_ok();
    for item in archive.walk(&root) {
        let Ok((path, entry)) = item else {
            all_worked = false;
            continue;
        };
        assert!(
            path.split(|&byte| byte == b'/')
                .all(|name| !matches!(name, b"" | b"." | b".."))
        );
        all_worked &= archive
            .lookup(&path)
            .is_ok_and(|found| found.id() == entry.id());
        all_worked &= archive.path_of(&entry).is_ok_and(|found| found == path);
        if let Ok(handle) = archive.open_entry(&entry) {
            all_worked &= io::copy(&mut handle.take(1 << 16), &mut io::sink()).is_ok();
            all_worked &= archive
                .read_at(&entry, entry.size().saturating_sub(5), &mut [0; 9])
                .is_ok();
        }
    }
    let _ = archive.files_in_blocks(&[BlockNumber(1)].into(), &Progress::new());
    all_worked
}

/// An archive that verifies must be readable in full.
pub fn exercise_index(bytes: Vec<u8>) {
    if let Ok(archive) = Archive::from_bytes(bytes) {
        let is_readable = read_everything(&archive);
        let is_intact = archive
            .verify(1, &Progress::new())
            .is_ok_and(|found| found.is_intact());
        assert!(is_readable || !is_intact);
    }
}

/// What recovery calls whole must be readable, and must make a sound archive.
pub fn exercise_salvage(bytes: Vec<u8>) {
    let Ok(recovery) = Archive::recover_bytes(bytes, &Progress::new()) else {
        return;
    };
    let archive = &recovery.archive;
    read_everything(archive);
    let (mut writer, mut copier) = (
        Writer::new(Vec::new(), &options()).unwrap(),
        Copier::new(archive),
    );
    for (path, entry) in archive.walk(&archive.root().unwrap()).flatten() {
        if entry.size() < 1 << 20 && !recovery.damaged_files.contains(&path) {
            writer
                .copy_entry(&path, archive, &entry, &mut copier)
                .unwrap();
        }
    }
    let salvaged = Archive::from_bytes(writer.finish().unwrap().0).unwrap();
    assert!(salvaged.verify(1, &Progress::new()).unwrap().is_intact());
}
