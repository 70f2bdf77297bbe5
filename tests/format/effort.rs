//! Work stays in proportion to the job. It is counted, not timed.

use std::fs;

use zivar::Progress;
use zivar::internals::archive::{Archive, BlockSize, Writer};
use zivar::internals::codec::Method;
use zivar::{PackOptions, pack};

use crate::support::*;

#[test]
fn verify_decodes_what_files_share_a_bounded_number_of_times() {
    let shared = noise(1, 40 * BLOCK);
    let stored = build(&options(), |writer| {
        add_all(writer, &files([("first", shared.clone())]));
        for index in 0..20 {
            let version = [&shared[..], &[index]].concat();
            let name = |kind: &str| format!("{kind}{index}");
            writer.add_hard_link(name("link"), "first").unwrap();
            for (kind, bytes) in [("copy", &shared), ("version", &version)] {
                let added = writer.add_file(name(kind), &metadata(), &bytes[..]);
                added.unwrap();
            }
        }
    });
    let archive = Archive::from_bytes(stored.clone()).unwrap();
    assert!(archive.verify(1, &Progress::new()).unwrap().is_intact());
    assert!(archive.blocks_decoded() <= 2 * archive.block_count() + 20);

    let block = archive.block_info(zivar::BlockNumber(7)).unwrap();
    let mut damaged = stored;
    damaged[block.archive_offset as usize] ^= 1;
    let found = Archive::from_bytes(damaged).unwrap();
    let found = found.verify(2, &Progress::new()).unwrap();
    assert_eq!((found.damage.len(), found.damaged_files.len()), (1, 61));
}

#[test]
fn comparing_small_files_decodes_each_block_once() {
    let folder = tempfile::tempdir().unwrap();
    for index in 0..300 {
        fs::write(folder.path().join(index.to_string()), noise(index, 500)).unwrap();
    }
    let options = options().block_size(BlockSize::DEFAULT);
    let source = PackOptions::new().directory(folder.path());
    let disk = OnDisk::new(&build(&options, |writer| {
        pack(writer, &["."], &source, |_| {}).unwrap();
    }));
    let mut update = Writer::append(disk.path(), &options).unwrap();
    let tally = pack(&mut update, &["."], &source.compare_contents(true), |_| {}).unwrap();
    let base = update.base().unwrap();
    assert_eq!((tally.kept, tally.entries), (300, 0));
    assert_eq!((base.blocks_decoded(), base.block_count()), (3, 3));
}

#[test]
fn files_stored_in_another_order_cost_each_block_a_few_decodings() {
    // More than the cache of blocks holds.
    let options = options().block_size(BlockSize::MAX).method(Method::Store);
    let folder = tempfile::tempdir().unwrap();
    let mut numbers: Vec<u64> = (0..120).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut numbers);
    let source = PackOptions::new().directory(folder.path());
    let disk = OnDisk::new(&build(&options, |writer| {
        for number in numbers {
            let name = number.to_string();
            fs::write(folder.path().join(&name), noise(number, 250_000)).unwrap();
            pack(writer, &[name], &source, |_| {}).unwrap();
        }
    }));
    let reproducible = source.clone().reproducible(zivar::Timestamp::default());
    for (source, kept) in [(source.compare_contents(true), 120), (reproducible, 0)] {
        let mut update = Writer::append(disk.path(), &options).unwrap();
        let tally = pack(&mut update, &["."], &source, |_| {}).unwrap();
        let base = update.base().unwrap().clone();
        assert_eq!(tally.kept, kept);
        assert!(base.blocks_decoded() <= 2 * base.block_count());
        update.finish().unwrap();
        assert_eq!(Archive::open(disk.path()).unwrap().block_count(), 8);
    }
}

#[test]
fn recovery_gives_up_overlapping_records_without_checksumming_each() {
    const CLAIMED: u32 = 1 << 20;
    for kind in [9, 10, 128] {
        let mut stored = crate::support::pack(&Files::new())[..16].to_vec();
        for _ in 0..2000 {
            let mut header = [&b"\xf5zvr"[..], &[kind, 0, 0, 0]].concat();
            header.extend((stored.len() as u64).to_le_bytes());
            header.extend([0, 0, 1, CLAIMED, 0, 1, 1].map(u32::to_le_bytes).concat());
            header.extend(crc32fast::hash(&header).to_le_bytes());
            stored.extend(header);
        }
        stored.resize(stored.len() + CLAIMED as usize, 0);
        let damage = recover(&stored).unwrap().damage;
        let checksummed = damage.iter().filter(|it| it.cause.contains("checksum"));
        assert!(damage.len() >= 2000 && checksummed.count() <= 3, "{kind}");
    }
}

#[test]
fn a_grown_file_is_recognised_under_a_new_name_among_many() {
    let image = noise(1000, 200 * BLOCK + 7);
    let stored = build(&options(), |writer| {
        writer.add_file("monday", &metadata(), &image[..]).unwrap();
        for index in 0..100 {
            let other = noise(index, 5 * BLOCK + index as usize);
            writer
                .add_file(index.to_string(), &metadata(), &other[..])
                .unwrap();
        }
    });
    let grown = [&image[..], &noise(1001, 3 * BLOCK)].concat();
    let mut new_header = grown.clone();
    new_header[100] ^= 1;
    let start = [&image[..5 * BLOCK], b"end"].concat();
    // The bytes, whether their length is stated, and the most blocks to add and to decode.
    for (bytes, is_stated, most_added, most_decoded) in [
        (&grown[..], true, 4, 280),
        (&grown, false, 6, 230),
        (&new_header, true, 6, 280),
        (&noise(1002, 10 * BLOCK), true, 10, 24),
        (&start, true, 6, 64),
        (b"small", true, 1, 0),
        (b"small", false, 1, 0),
    ] {
        let disk = OnDisk::new(&stored);
        let mut update = Writer::append(disk.path(), &options().long(false)).unwrap();
        let base = update.base().unwrap().clone();
        let mut file = update.begin_file("tuesday", &metadata()).unwrap();
        if is_stated {
            file.expect_size(bytes.len() as u64);
        }
        file.read_from(bytes).unwrap();
        file.finish().unwrap();
        update.finish().unwrap();
        let archive = Archive::open(disk.path()).unwrap();
        let (added, decoded) = (
            archive.block_count() - base.block_count(),
            base.blocks_decoded(),
        );
        assert!(
            added <= most_added && decoded <= most_decoded,
            "{added} {decoded}"
        );
        let mut read = vec![0; bytes.len()];
        archive
            .read_at(&archive.lookup("tuesday").unwrap(), 0, &mut read)
            .unwrap();
        assert!(read == bytes);
    }
}
