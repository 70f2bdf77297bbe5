//! Updates append, cost only what is new, and can be cut off anywhere.

use std::io::Write;

use zivar::Progress;
use zivar::internals::archive::{Archive, Error, Part, Writer};

use crate::plain::container::records;
use crate::support::*;

fn before() -> Files {
    files([
        ("kept", prose(1, 200)),
        ("removed", prose(2, 50)),
        ("replaced", noise(3, 60)),
    ])
}

fn change(writer: &mut Writer<std::fs::File>) {
    add_all(
        writer,
        &files([("new", prose(4, 100)), ("replaced", noise(5, 70))]),
    );
    writer.remove("removed").unwrap();
}

fn after() -> Files {
    files([
        ("kept", prose(1, 200)),
        ("new", prose(4, 100)),
        ("replaced", noise(5, 70)),
    ])
}

#[test]
fn cut_at_every_byte_it_opens_as_before_and_the_next_update_works() {
    let old = pack(&before());
    let new = updated(&old, &options(), change);
    assert!(new.starts_with(&old));
    assert_eq!(unpack(&open_intact(&new)), after());
    for length in old.len() + 1..new.len() {
        let archive = Archive::from_bytes(new[..length].to_vec()).unwrap();
        assert_eq!(archive.warnings()[0].part, Part::Tail);
        assert_eq!(unpack(&archive), before());
        let found = archive.verify(1, &Progress::new()).unwrap();
        assert_eq!((found.damage.len(), found.damaged_files.len()), (1, 0));
        let (whole, _) = recovered_files(&new[..length]);
        assert!(
            [&before(), &after()]
                .iter()
                .any(|tree| whole["replaced"] == tree["replaced"])
        );

        let again = updated(&new[..length], &options(), change);
        assert!(again.starts_with(&new[..length]));
        assert_eq!(unpack(&open_intact(&again)), after());
    }
}

#[test]
fn an_update_that_seals_a_torn_tail_can_itself_be_cut() {
    let old = pack(&before());
    let new = updated(&old, &options(), change);
    for first_cut in [
        old.len() + 20,
        old.len() + 60,
        new.len() - 170,
        new.len() - 130,
        new.len() - 5,
    ] {
        let again = updated(&new[..first_cut], &options(), change);
        // A cut footer that a cut seal fills out exactly cannot be told from a damaged one.
        let fills_footer = |cut| cut == new.len() && cut - first_cut < 48;
        for second_cut in (first_cut + 1..again.len()).filter(|&cut| !fills_footer(cut)) {
            let torn = &again[..second_cut];
            assert_eq!(
                unpack(&Archive::from_bytes(torn.to_vec()).unwrap()),
                before(),
                "{first_cut}, {second_cut}"
            );
            if second_cut % 23 == 0 {
                assert_eq!(
                    unpack(&open_intact(&updated(torn, &options(), change))),
                    after()
                );
            }
        }
    }
}

#[test]
fn every_byte_of_an_updated_archive_is_checked_and_no_damage_turns_back_time() {
    let old = pack(&before());
    let torn = &updated(&old, &options(), change)[..old.len() + 300];
    let new = updated(torn, &options(), change);
    for bit in (0..new.len()).map(|byte| byte * 8 + byte % 8) {
        let mut damaged = new.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        if let Ok(archive) = Archive::from_bytes(damaged.clone()) {
            assert!(
                !archive.verify(1, &Progress::new()).unwrap().is_intact(),
                "{bit}"
            );
            assert!(archive.lookup("removed").is_err());
        }
        let (whole, named) = recovered_files(&damaged);
        assert!(
            whole
                .iter()
                .all(|(path, bytes)| after().get(path) == Some(bytes)),
            "{bit}"
        );
        assert_eq!(whole.len() + named.len(), 3);
    }
}

#[test]
fn a_damaged_footer_is_refused_and_left_alone() {
    let mut damaged = updated(&pack(&before()), &options(), change);
    for back in [1, 100, 160] {
        let at = damaged.len() - back;
        damaged[at] ^= 4;
        let disk = OnDisk::new(&damaged);
        let refusal = Writer::append(disk.path(), &options()).unwrap_err();
        assert!(matches!(refusal, Error::Damaged(damage) if damage.part == Part::Footer));
        assert_eq!(disk.bytes(), damaged);
    }
}

#[test]
fn recovery_never_gives_an_interrupted_updates_file_the_next_updates_blocks() {
    let old = pack(&before());
    let first = updated(&old, &options(), |writer| {
        add_all(writer, &files([("ghost", noise(7, 100))]))
    });
    let its_block = records(&first)
        .unwrap()
        .iter()
        .rfind(|record| record.kind == 1)
        .unwrap()
        .offset;
    let mut second = updated(&first[..its_block], &options(), |writer| {
        add_all(writer, &files([("real", noise(8, 100))]))
    });
    let block = records(&second)
        .unwrap()
        .iter()
        .rfind(|record| record.kind == 1)
        .map(|record| record.offset..record.end())
        .unwrap();
    // The seal, the second manifest and the second index are all lost.
    second[its_block..block.start].fill(0);
    assert_eq!(recovered_files(&second[..block.end]), (before(), vec![]));
}

#[test]
fn recovery_does_not_bring_back_what_was_removed() {
    let mut stored = updated(&pack(&before()), &options(), change);
    let indexes: Vec<_> = records(&stored)
        .unwrap()
        .iter()
        .filter(|record| record.kind >= 4 && record.end() < stored.len())
        .map(|record| record.offset..record.end())
        .collect();
    indexes.into_iter().for_each(|range| stored[range].fill(0));
    assert_eq!(recovered_files(&stored), (after(), vec![]));
}

#[test]
fn old_data_is_recognised_and_removed_data_is_dead_space() {
    let (log, moved) = (noise(1, 20 * BLOCK), noise(2, 20 * BLOCK + 9));
    let old = pack(&files([
        ("log", log.clone()),
        ("moved", moved.clone()),
        ("scrap", noise(3, 1000)),
    ]));
    let longer_log = [log, noise(4, 10)].concat();
    let new = updated(&old, &options(), |writer| {
        writer
            .add_file("log", &metadata(), &longer_log[..])
            .unwrap();
        let mut file = writer.begin_file("elsewhere", &metadata()).unwrap();
        file.expect_size(moved.len() as u64);
        file.write_all(&moved).unwrap();
        file.finish().unwrap();
        assert!(writer.remove("moved").unwrap() && writer.remove("scrap").unwrap());
    });
    let (old, new) = (open_intact(&old), open_intact(&new));
    assert_eq!(
        unpack(&new),
        files([("elsewhere", moved), ("log", longer_log)])
    );
    assert_eq!(new.block_count(), old.block_count() + 1);
    assert_eq!(
        new.space().unwrap().dead,
        1000 + old.space().unwrap().index - 16
    );
}

#[test]
fn an_update_keeps_its_manifest_a_sector_away_from_its_index() {
    let stored = updated(
        &pack(&files([("f", noise(1, 2 * BLOCK))])),
        &options(),
        change,
    );
    let records = records(&stored).unwrap();
    let last = |kind| records.iter().rfind(|record| record.kind == kind).unwrap();
    assert!(last(4).offset - last(3).end() >= 4096);
}

#[test]
fn one_writer_at_a_time_and_readers_go_on_undisturbed() {
    let old = pack(&before());
    let disk = OnDisk::new(&old);
    let reader = Archive::open(disk.path()).unwrap();
    let mut writer = Writer::append(disk.path(), &options().dictionary(false)).unwrap();
    assert!(matches!(
        Writer::append(disk.path(), &options()),
        Err(Error::Locked)
    ));
    writer
        .add_file("long", &metadata(), &noise(1, 6 << 20)[..])
        .unwrap();
    assert!(disk.bytes().len() > old.len());
    assert_eq!(unpack(&Archive::open(disk.path()).unwrap()), before());
    drop(writer);
    assert_eq!(disk.bytes(), old);

    let mut writer = Writer::append(disk.path(), &options()).unwrap();
    change(&mut writer);
    writer.finish().unwrap();
    assert_eq!(unpack(&reader), before());
}

#[test]
fn a_footer_whose_end_looks_like_a_cut_seal_is_still_damage() {
    let stored = updated(&pack(&before()), &options(), change);
    for len in 1..=5 {
        let damaged = [&stored[..stored.len() - len], &b"\xf5zvr\x09"[..len]].concat();
        assert!(matches!(
            Archive::from_bytes(damaged),
            Err(Error::Damaged(_))
        ));
    }
}

#[test]
fn recovery_is_right_whatever_is_lost_around_an_interrupted_update() {
    let add = |archive: &[u8], name: &str, seed| {
        updated(archive, &options(), |writer| {
            add_all(writer, &files([(name, noise(seed, 100))]))
        })
    };
    let first = pack(&files([("first", noise(1, 100))]));
    let interrupted = add(&first, "ghost", 2);
    let stored = add(
        &add(&interrupted[..interrupted.len() - 170], "second", 3),
        "third",
        4,
    );
    let truth = files([
        ("first", noise(1, 100)),
        ("ghost", noise(2, 100)),
        ("second", noise(3, 100)),
        ("third", noise(4, 100)),
    ]);
    let starts: Vec<usize> = memchr::memmem::find_iter(&stored, b"\xf5zvr").collect();
    let first_block = records(&first).unwrap()[2].offset;
    for (index, &from) in starts.iter().enumerate() {
        for &to in &starts[index + 1..] {
            let mut damaged = stored.clone();
            damaged[from..to].fill(0);
            // With the last index and tables, with only the index, and with neither.
            for end in [
                stored.len(),
                starts[starts.len() - 3],
                starts[starts.len() - 4],
            ] {
                let (whole, _) = recovered_files(&damaged[..end]);
                assert!(
                    whole.iter().all(|(path, bytes)| truth[path] == *bytes),
                    "{from}..{to}, {end}"
                );
                assert!(
                    whole.contains_key("first")
                        || from <= first_block
                        || end < stored.len()
                        || to > starts[starts.len() - 4],
                    "{from}..{to}"
                );
            }
        }
    }
}
