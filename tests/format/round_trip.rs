//! What goes in comes out, at any offset, for the least work.

use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use zivar::internals::archive::{
    Archive, Attribute, Device, EntryKind, Error, Metadata, Owner, Place, Special, Timestamp,
    limits,
};

use crate::support::*;

fn near_a_boundary() -> impl Strategy<Value = usize> {
    (0..5usize, 0..5usize).prop_map(|(blocks, nudge)| (blocks * BLOCK + nudge).saturating_sub(2))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_range_around_every_boundary_reads_back(
        shapes in prop::collection::vec((prop_oneof![near_a_boundary(), 0..3 * BLOCK], 0..3u64, any::<bool>()), 1..6),
    ) {
        let files: Files = shapes.iter().enumerate().map(|(index, &(len, seed, is_noise))| {
            (format!("d{}/f{index}", index % 2), if is_noise { noise(seed, len) } else { prose(seed, len) })
        }).collect();
        let archive = open_intact(&pack(&files));
        prop_assert_eq!(&unpack(&archive), &files);
        for (path, bytes) in &files {
            let file = archive.lookup(path).unwrap();
            let edges: Vec<usize> = (0..6).flat_map(|block| [0, 1, 2].map(|nudge| (block * BLOCK + nudge).saturating_sub(1))).collect();
            for (&start, &end) in edges.iter().flat_map(|start| edges.iter().map(move |end| (start, end))).filter(|(start, end)| start <= end) {
                let mut buffer = vec![0xaa; end - start];
                let count = archive.read_at(&file, start as u64, &mut buffer).unwrap();
                prop_assert_eq!(&buffer[..count], &bytes[start.min(bytes.len())..end.min(bytes.len())]);
            }
        }
    }
}

#[test]
fn a_small_read_decodes_at_most_two_blocks() {
    let bytes = prose(1, 40 << 16);
    let stored = build(&zivar::internals::archive::WriteOptions::new(), |writer| {
        add_all(writer, &files([("big", bytes.clone())]))
    });
    for (offset, blocks) in [(20 << 16, 1), ((20 << 16) - 100, 2)] {
        let archive = Archive::from_bytes(stored.clone()).unwrap();
        let mut buffer = [0; 4096];
        archive
            .read_at(&archive.lookup("big").unwrap(), offset as u64, &mut buffer)
            .unwrap();
        assert_eq!(buffer, bytes[offset..][..4096]);
        assert_eq!(archive.blocks_decoded(), blocks);
    }
}

#[test]
fn a_handle_seeks_like_a_file() {
    let bytes = noise(1, 3 * BLOCK + 7);
    let archive = open_intact(&pack(&files([("f", bytes.clone())])));
    let mut handle = archive.open_entry(&archive.lookup("./f").unwrap()).unwrap();
    let mut ten = [0; 10];
    handle.seek(SeekFrom::End(-10)).unwrap();
    handle.read_exact(&mut ten).unwrap();
    assert_eq!(ten, bytes[bytes.len() - 10..]);
    handle.seek(SeekFrom::Start(u64::MAX)).unwrap();
    assert_eq!(handle.read(&mut ten).unwrap(), 0);
    handle.rewind().unwrap();
    assert!(handle.seek(SeekFrom::Current(-1)).is_err());
}

#[test]
fn the_bytes_do_not_depend_on_the_threads() {
    let mut files: Files = (0..300)
        .map(|index| (format!("f{index:03}"), prose(index, 9 * index as usize)))
        .collect();
    // Its extent page comes between two index pages.
    files.insert("scattered".into(), prose(1, 2 * BLOCK).repeat(80));
    let with = |threads| {
        build(&options().threads(threads), |writer| {
            add_all(writer, &files)
        })
    };
    let single = with(1);
    assert!(single == with(2) && single == with(7));
}

#[test]
fn duplicates_are_stored_once_and_charged_to_the_first() {
    let (small, large) = (noise(1, 900), noise(2, 3 * BLOCK + 50));
    let shifted = [&large[BLOCK..3 * BLOCK], &noise(3, 10)].concat();
    let files = files([
        ("a/1", small.clone()),
        ("a/2", large.clone()),
        ("b", small),
        ("c", large),
        ("d", shifted),
    ]);
    let archive = open_intact(&pack(&files));
    assert_eq!(unpack(&archive), files);
    let stored = |path| archive.lookup(path).unwrap().totals().stored_bytes;
    assert_eq!(
        [stored("a"), stored("b"), stored("c"), stored("d")],
        [900 + 3 * BLOCK as u64 + 50, 0, 0, 10]
    );
    assert_eq!(archive.space().unwrap().dead, 0);
}

#[test]
fn every_kind_of_entry_keeps_its_metadata() {
    let mut rich = Metadata::new(0o4711, Timestamp::new(-(1 << 40), 999_999_999));
    rich.owner = Arc::new(Owner {
        uid: u32::MAX,
        gid: 7,
        user: b"ada".into(),
        group: b"\xff".into(),
    });
    rich.attributes = vec![Attribute {
        name: b"user.x".into(),
        value: vec![0, 1],
    }];
    let device = Device {
        major: 8,
        minor: 1 << 20,
    };
    let archive = open_intact(&build(&options(), |writer| {
        writer
            .add_file(b"x/\xff\n", &rich, &b"contents"[..])
            .unwrap();
        writer.add_hard_link("hard", b"x/\xff\n").unwrap();
        writer
            .add_symlink("soft", "../nowhere", &metadata())
            .unwrap();
        writer
            .add_special("disk", Special::BlockDevice(device), &rich)
            .unwrap();
        writer
            .add_special("pipe", Special::Fifo, &metadata())
            .unwrap();
        writer.add_directory("", &rich).unwrap();
    }));
    let entry = |path: &[u8]| archive.lookup(path).unwrap();
    for path in [&b""[..], b"hard", b"x/\xff\n", b"disk"] {
        assert_eq!(entry(path).metadata(), &rich);
    }
    assert!(entry(b"hard").link_group().is_some());
    assert_eq!(entry(b"hard").link_group(), entry(b"x/\xff\n").link_group());
    assert_eq!(read(&archive, "hard").unwrap(), b"contents");
    assert_eq!(entry(b"soft").link_target(), Some(&b"../nowhere"[..]));
    assert_eq!(entry(b"disk").device(), Some(device));
    assert_eq!(entry(b"pipe").kind(), EntryKind::Fifo);
    assert!(entry(b"x").is_implied() && !entry(b"").is_implied());
}

#[test]
fn later_entries_replace_earlier_ones() {
    let archive = open_intact(&build(&options(), |writer| {
        add_all(
            writer,
            &files([
                ("kept/a", vec![1]),
                ("gone/a", vec![2]),
                ("way", vec![3]),
                ("old", vec![4]),
            ]),
        );
        writer.add_directory("kept/", &metadata()).unwrap();
        add_all(writer, &files([("gone", vec![5]), ("way/a", vec![6])]));
        assert!(writer.remove("/old").unwrap() && !writer.remove("old").unwrap());
    }));
    assert_eq!(
        unpack(&archive),
        files([("kept/a", vec![1]), ("gone", vec![5]), ("way/a", vec![6])])
    );
}

#[test]
fn a_directory_of_many_pages_lists_in_order_and_finds_each_name() {
    let names: Vec<String> = (0..3000).map(|index| format!("dir/{index:04}")).collect();
    let archive = open_intact(&build(&options(), |writer| {
        for name in names.iter().rev() {
            writer.add_file(name, &metadata(), name.as_bytes()).unwrap();
        }
    }));
    assert_eq!(paths(&archive).unwrap(), names);
    assert!(
        names
            .iter()
            .all(|name| read(&archive, name).unwrap() == name.as_bytes())
    );
    assert!(matches!(
        archive.lookup("dir/1500x"),
        Err(Error::NotFound { .. })
    ));
    assert_eq!(archive.root().unwrap().totals().entries, 3001);
}

#[test]
fn holes_cost_nothing_and_long_extent_lists_are_paged() {
    const ISLANDS: u64 = 9000;
    const GAP: u64 = 1 << 30;
    let stored = build(&options(), |writer| {
        let mut file = writer.begin_file("sparse", &metadata()).unwrap();
        for island in 0..ISLANDS {
            file.write_all(&island.to_be_bytes()).unwrap();
            file.hole(GAP - 8);
        }
        assert_eq!(file.finish().unwrap(), ISLANDS * GAP);
        writer.add_hard_link("twin", "sparse").unwrap();
    });
    assert!(stored.len() < 1 << 20);
    let archive = open_intact(&stored);
    let file = archive.lookup("twin").unwrap();
    for island in [1, 2047, 2048, 2049, ISLANDS - 1] {
        let mut bytes = [0xaa; 16];
        archive
            .read_at(&file, island * GAP - 8, &mut bytes)
            .unwrap();
        assert_eq!(u128::from_be_bytes(bytes), island.into());
    }
    assert_eq!(
        archive
            .pieces(&file, ISLANDS * GAP - 1)
            .unwrap()
            .next()
            .unwrap()
            .unwrap()
            .place,
        Place::Hole
    );
}

#[test]
fn holes_from_contents_makes_zeros_and_holes_alike() {
    let options = options().holes_from_contents(true);
    for (before, zeros, after) in [
        (0, 10, 0),
        (5, 3 * BLOCK, 5),
        (BLOCK, BLOCK + 1, 0),
        (0, 2 * BLOCK, 1),
        (0, BLOCK, 0),
    ] {
        let with = |as_hole: bool| {
            build(&options, |writer| {
                let mut file = writer.begin_file("f", &metadata()).unwrap();
                file.write_all(&noise(1, before)).unwrap();
                match as_hole {
                    true => file.hole(zeros as u64),
                    false => file.write_all(&vec![0; zeros]).unwrap(),
                }
                file.write_all(&noise(2, after)).unwrap();
                file.finish().unwrap();
            })
        };
        assert!(with(true) == with(false));
        let expected = [noise(1, before), vec![0; zeros], noise(2, after)].concat();
        assert_eq!(read(&open_intact(&with(true)), "f").unwrap(), expected);
    }
}

#[test]
fn a_refused_or_abandoned_entry_leaves_the_writer_usable() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::Error::other("unreadable"))
        }
    }
    let long = noise(1, 5 << 20);
    let archive = open_intact(&build(&options().dictionary(false), |writer| {
        writer.add_file("kept", &metadata(), &b"old"[..]).unwrap();
        let too_deep = "a/".repeat(limits::MAX_DEPTH + 1);
        for path in [
            "../up",
            "a/../b",
            "",
            "nul\0",
            &"n".repeat(limits::MAX_NAME_LEN + 1),
            &too_deep,
        ] {
            assert!(matches!(
                writer.add_file(path, &metadata(), &b""[..]),
                Err(Error::InvalidEntry { .. })
            ));
        }
        assert!(matches!(
            writer.add_hard_link("link", ""),
            Err(Error::InvalidEntry { .. })
        ));
        assert!(matches!(
            writer.add_file("kept", &metadata(), long.chain(Failing)),
            Err(Error::Source(_))
        ));
        writer.add_file("long", &metadata(), &long[..]).unwrap();
    }));
    assert!(unpack(&archive) == files([("kept", b"old".into()), ("long", long)]));
}

#[test]
fn the_deepest_path_comes_back() {
    let path = vec!["d"; limits::MAX_DEPTH].join("/");
    let files = files([(&path, vec![1])]);
    assert_eq!(unpack(&open_verified(&pack(&files))), files);
}

#[test]
fn an_open_archive_can_be_shared_between_threads() {
    let files: Files = (0..8)
        .map(|index| (index.to_string(), prose(index, 5 * BLOCK)))
        .collect();
    let archive = Archive::from_bytes(pack(&files)).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(unpack(&archive), files));
        }
    });
}

#[test]
fn a_hole_where_a_manifest_is_due_is_the_same_as_zeros() {
    let options = zivar::internals::archive::WriteOptions::new()
        .level(zivar::Level::FASTEST)
        .holes_from_contents(true);
    let with = |zeros: &dyn Fn(&mut zivar::FileWriter<Vec<u8>>)| {
        build(&options, |writer| {
            writer
                .add_file("a", &metadata(), &noise(1, 63 << 16)[..])
                .unwrap();
            let mut file = writer.begin_file("b", &metadata()).unwrap();
            file.write_all(&noise(2, 1 << 16)).unwrap();
            zeros(&mut file);
            file.write_all(&noise(3, 1 << 16)).unwrap();
            file.finish().unwrap();
        })
    };
    assert!(
        with(&|file| file.hole(1 << 20))
            == with(&|file| file.write_all(&vec![0; 1 << 20]).unwrap())
    );
}
