//! Parity: whatever it is promised to repair comes back byte for byte, and nothing is made worse.

use std::io;
use std::ops::Range;

use zivar::{Archive, OpenOptions, Parity, Progress, Protection, Source, WriteOptions, Writer};

use crate::support::*;

const SECTOR: usize = 4096;
const FOOTER: usize = 160;

fn with(percent: f64) -> WriteOptions {
    options().parity(Parity::from_percent(percent))
}

fn sample(len: usize) -> Files {
    files([
        ("noise", noise(1, len)),
        ("notes/a", prose(2, 9_000)),
        ("notes/b", prose(3, 500)),
    ])
}

fn protected(files: &Files, options: &WriteOptions) -> Vec<u8> {
    build(options, |writer| add_all(writer, files))
}

fn filled(archive: &[u8], range: Range<usize>, value: u8) -> Vec<u8> {
    let mut bytes = archive.to_vec();
    bytes[range.start..range.end.min(archive.len())].fill(value);
    bytes
}

fn repaired(damaged: &[u8]) -> Vec<u8> {
    let disk = OnDisk::new(damaged);
    Archive::repair(disk.path(), &Progress::new()).unwrap();
    disk.bytes()
}

fn protection(bytes: &[u8]) -> Protection {
    let archive = Archive::from_bytes(bytes.to_vec()).unwrap();
    let found = archive.verify(1, &Progress::new()).unwrap();
    found.protection.unwrap()
}

/// The offset and the kind of each record.
fn records(archive: &[u8]) -> Vec<(usize, u8)> {
    let next = |&at: &usize| {
        let len = u32::from_le_bytes(archive[at + 28..at + 32].try_into().unwrap());
        Some(at + 48 + len as usize).filter(|&next| next < archive.len())
    };
    let offsets = std::iter::successors(Some(16), next);
    offsets.map(|at| (at, archive[at + 4])).collect()
}

fn runs(archive: &[u8]) -> usize {
    let is_first = |&(at, kind): &(usize, u8)| kind == 131 && archive[at + 16..at + 24] == [0; 8];
    records(archive).into_iter().filter(is_first).count()
}

/// Every file reads, `verify` counts the damage and says that it can be mended, and `repair` does.
#[track_caller]
fn assert_mends(original: &[u8], damaged: &[u8], files: &Files, case: impl std::fmt::Debug) {
    let wrong = original.iter().zip(damaged).filter(|(a, b)| a != b).count();
    let wrong = (wrong + original.len() - damaged.len()) as u64;
    let archive =
        Archive::from_bytes(damaged.to_vec()).unwrap_or_else(|error| panic!("{case:?}: {error}"));
    assert!(unpack(&archive) == *files, "{case:?}");
    let found = archive.verify(1, &Progress::new()).unwrap();
    assert_eq!(found.is_intact(), wrong == 0, "{case:?}");
    let protection = found.protection.as_ref().unwrap();
    assert!(protection.repairs_all, "{case:?}: {found:?}");
    assert_eq!(
        (protection.repairable_bytes, archive.repaired_bytes()),
        (wrong, wrong),
        "{case:?}"
    );
    assert!(repaired(damaged) == original, "{case:?}");
}

#[test]
fn each_sector_of_a_small_archive_comes_back() {
    for files in [Files::new(), files([("a", b"hi".to_vec())]), sample(60_000)] {
        let archive = protected(&files, &with(5.0));
        assert_eq!(
            open_intact(&archive).parity().unwrap(),
            Parity::from_percent(5.0)
        );
        for start in (0..archive.len()).step_by(SECTOR) {
            assert_mends(
                &archive,
                &filled(&archive, start..start + SECTOR, 0),
                &files,
                start,
            );
        }
    }
}

#[test]
fn any_4_kib_come_back_in_every_generation() {
    let mut files = sample(9_000);
    let first = protected(&files, &with(1.0));
    files.insert("later".to_owned(), noise(4, 5_000));
    let archive = updated(&first, &options(), |writer| {
        writer
            .add_file("later", &metadata(), &files["later"][..])
            .unwrap();
    });
    assert_eq!(runs(&archive), 2);
    open_intact(&archive);
    for start in (0..archive.len()).step_by(997) {
        assert_mends(
            &archive,
            &filled(&archive, start..start + SECTOR, 0xa5),
            &files,
            start,
        );
    }
    for cut in [1, 8, 112, 159, 160, 161, SECTOR] {
        assert_mends(&archive, &archive[..archive.len() - cut], &files, cut);
    }
}

#[test]
fn five_percent_of_a_megabyte_mends_a_burst_a_cut_or_scattered_sectors() {
    let files = sample(940_000);
    let (plain, archive) = (pack(&files), protected(&files, &with(5.0)));
    assert!(archive.len() >= 1_000_000 && archive.len() * 100 <= plain.len() * 106);
    let (burst, mut random) = (archive.len() * 3 / 100, fastrand::Rng::with_seed(5));
    let mends = |damaged: Vec<u8>, case: &dyn std::fmt::Debug| {
        assert!(repaired(&damaged) == archive, "{case:?}")
    };
    // Near the end it takes data, checksums and parity together.
    let near_the_end = (plain.len() - burst..=archive.len() - burst).step_by(2_777);
    for start in near_the_end.chain([0, 1, 500_001, archive.len() - burst]) {
        mends(filled(&archive, start..start + burst, 0x11), &start);
    }
    assert_mends(&archive, &archive[..archive.len() - burst], &files, "cut");
    let sectors = archive.len().div_ceil(SECTOR);
    for round in 0..12 {
        // Every other round has them all among the last.
        let among = if round % 2 == 0 { 0 } else { sectors - 20 };
        let lost = random.choose_multiple(among..sectors, sectors.div_ceil(50));
        let zero =
            |bytes: Vec<u8>, lost: &usize| filled(&bytes, lost * SECTOR..(lost + 1) * SECTOR, 0);
        mends(lost.iter().fold(archive.clone(), zero), &lost);
    }
}

#[test]
fn groups_follow_one_another_wherever_the_archive_ends() {
    let mut random = fastrand::Rng::with_seed(6);
    // A stage is 28 sectors here, and these lengths end in every sector of two of them.
    let small = with(50.0).parity_span(4);
    let mut most_runs = 0;
    for len in (200_000..400_000).step_by(SECTOR) {
        let files = files([("noise", noise(len as u64, len))]);
        let archive = protected(&files, &small);
        most_runs = most_runs.max(runs(&archive));
        let margin = protection(&archive).margin_bytes as usize;
        assert!(margin >= 6 * SECTOR, "{len}: {margin}");
        let start = random.usize(..archive.len() - margin);
        let damaged = filled(
            &archive[..archive.len() - 200],
            start..start + margin / 2,
            7,
        );
        assert!(repaired(&damaged) == archive, "{len}, {start}");
    }
    assert!(most_runs >= 4, "{most_runs}");
}

#[test]
fn a_run_that_is_lost_whole_is_found_once_it_is_restored() {
    let small = with(40.0).parity_span(4);
    let archives = (200_000..)
        .step_by(20_000)
        .map(|len| protected(&sample(len), &small));
    let archive = archives.take_while(|it| runs(it) <= 2).last().unwrap();
    assert_eq!(runs(&archive), 2);
    let all = records(&archive);
    let first = all.iter().position(|it| it.1 == 131).unwrap();
    let after = all[first..].iter().find(|it| it.1 != 131).unwrap();
    let damaged = filled(
        &filled(&archive, 9_000..12_000, 0),
        all[first].0..after.0,
        0,
    );
    assert!(repaired(&damaged) == archive);
}

#[test]
fn the_margin_is_true_of_every_place() {
    let files = sample(500_000);
    let archive = protected(&files, &with(20.0).parity_span(8));
    assert!(runs(&archive) == 1 && open_intact(&archive).repaired_bytes() == 0);
    let archive = protected(&files, &with(40.0).parity_span(4));
    assert!(runs(&archive) > 2);
    open_intact(&archive);
    let margin = protection(&archive).margin_bytes as usize;
    for start in (0..archive.len() - margin)
        .step_by(20_011)
        .chain([archive.len() - margin])
    {
        assert!(
            repaired(&filled(&archive, start..start + margin, 3)) == archive,
            "{start}"
        );
    }
    let damaged = filled(&archive, 100_000..120_000, 3);
    assert_mends(&archive, &damaged, &files, "a burst");
    assert!(protection(&damaged).margin_bytes < margin as u64);
}

#[test]
fn the_bytes_do_not_depend_on_threads_and_are_those_without_parity_besides() {
    let (files, options) = (sample(400_000), with(30.0).parity_span(4));
    let archive = protected(&files, &options);
    assert!(archive == protected(&files, &options.threads(3)));
    let (space, plain) = (open_intact(&archive).space().unwrap(), pack(&files));
    assert_eq!(space.parity as usize, archive.len() - plain.len());
    assert_eq!(
        (space.dead, space.index),
        (0, open_intact(&plain).space().unwrap().index)
    );
}

#[test]
fn too_much_damage_is_made_no_worse() {
    let (files, mut random) = (sample(300_000), fastrand::Rng::with_seed(7));
    let archive = protected(&files, &with(20.0).parity_span(4));
    let (mut helped, mut beyond_help) = (0, 0);
    for _ in 0..25 {
        let mut damaged = archive.clone();
        for _ in 0..random.usize(2..14) {
            let start = random.usize(..archive.len());
            damaged = filled(
                &damaged,
                start..start + random.usize(..20_000),
                random.u8(..2),
            );
        }
        damaged.truncate(archive.len() - random.usize(..3) * 20_000);
        let after = repaired(&damaged);
        let is_no_worse =
            |at: usize| after[at] == archive[at] || after[at] == *damaged.get(at).unwrap_or(&0);
        assert!(after.len() >= damaged.len() && (0..after.len()).all(is_no_worse));
        helped += usize::from(after != damaged);
        beyond_help += usize::from(after != archive);
        let foretold = recover(&damaged).ok().and_then(|it| it.protection);
        assert!(foretold.is_none_or(|it| !it.repairs_all) || after == archive);
        let (whole, _) = recovered_files(&damaged);
        assert!(whole.iter().all(|(path, bytes)| files[path] == *bytes));
    }
    assert!(
        helped > 10 && (10..25).contains(&beyond_help),
        "{helped}, {beyond_help}"
    );
}

#[test]
fn a_repair_that_is_cut_off_can_be_taken_up_again() {
    let archive = protected(&sample(200_000), &with(20.0));
    let damaged = filled(&archive[..archive.len() - 15_000], 30_000..45_000, 9);
    // It writes in rising order, so this is what it has done at any moment.
    for done in (30_000..45_000)
        .chain(damaged.len()..archive.len())
        .step_by(1_531)
    {
        let partly = [&archive[..done], damaged.get(done..).unwrap_or_default()].concat();
        assert!(repaired(&partly) == archive, "{done}");
    }
}

#[test]
fn a_generation_without_parity_is_unprotected_and_the_next_has_the_share_again() {
    let add = |archive: &[u8], options: &WriteOptions, name: &str| {
        updated(archive, options, |writer| {
            writer
                .add_file(name, &metadata(), &noise(8, 20_000)[name.len()..])
                .unwrap();
        })
    };
    let first = protected(&sample(50_000), &with(7.5));
    let second = add(&first, &options().parity(None), "x");
    let third = add(&second, &options(), "yy");
    assert_eq!((runs(&second), runs(&third)), (1, 2));
    for archive in [&second, &third] {
        let found = protection(archive);
        assert_eq!(
            (found.parity.percent(), &found.unprotected_generations[..]),
            (7.5, &[2][..])
        );
        let is_parity = |it: &&[(usize, u8)]| it[0].1 == 131;
        let parity: usize = records(archive)
            .windows(2)
            .filter(is_parity)
            .map(|it| it[1].0 - it[0].0)
            .sum();
        assert_eq!(
            open_intact(archive).space().unwrap().parity as usize,
            parity
        );
    }
    // Both footers before the last are in these sectors.
    let damaged = filled(&third, first.len() - 300..first.len(), 0);
    assert!(repaired(&damaged) == third);
    let damaged = filled(&damaged, second.len() - FOOTER..second.len(), 0);
    assert!(!protection(&damaged).repairs_all);
    assert!(repaired(&damaged) == filled(&third, second.len() - FOOTER..second.len(), 0));
}

#[test]
fn an_update_that_is_cut_off_is_either_whole_or_not_there() {
    let before = files([("old", prose(1, 6_000))]);
    let first = protected(&before, &with(5.0));
    let add = |archive: &[u8], name: &str| {
        updated(archive, &options(), |writer| {
            writer
                .add_file(name, &metadata(), &noise(2, 6_000)[name.len()..])
                .unwrap();
        })
    };
    let (second, mut finished) = (add(&first, "new"), 0);
    for len in (first.len()..second.len()).step_by(811) {
        let cut = &second[..len];
        let shown = paths(&Archive::from_bytes(cut.to_vec()).unwrap()).unwrap();
        let is_finished = shown == ["new", "old"];
        assert!(is_finished || shown == ["old"], "{len}");
        finished += usize::from(is_finished);
        assert!(
            repaired(cut) == if is_finished { &second[..] } else { cut },
            "{len}"
        );
        // The next update keeps what readers have been shown, and its parity covers any torn tail.
        let third = add(cut, "z");
        assert_eq!(
            paths(&open_intact(&third)).unwrap(),
            [shown, vec!["z".to_owned()]].concat()
        );
        assert!(
            repaired(&filled(&third, first.len()..first.len() + SECTOR, 1)) == third,
            "{len}"
        );
    }
    assert!(finished > 3);
}

#[test]
fn the_parity_of_a_sealed_update_is_never_used() {
    let first = protected(&sample(5_000), &with(5.0));
    let second = updated(&first, &options(), |writer| {
        assert!(writer.remove("noise").unwrap())
    });
    // Release 1.0 knows no parity, and so seals an update that lacks only its footer.
    let mut sealed = second[..second.len() - FOOTER].to_vec();
    let seal = [
        &(first.len() as u64).to_le_bytes()[..],
        &crc32fast::hash(&sealed[first.len()..]).to_le_bytes(),
    ]
    .concat();
    let crc = crc32fast::hash(&seal).to_le_bytes();
    let lens = [2u32, 12, 12].map(u32::to_le_bytes).concat();
    let header = [
        &b"\xf5zvr\x09\0\0\x01"[..],
        &(sealed.len() as u64).to_le_bytes(),
        &[0; 8],
        &lens,
        &crc,
        &crc,
    ]
    .concat();
    sealed.extend([&header[..], &crc32fast::hash(&header).to_le_bytes(), &seal].concat());
    assert!(repaired(&sealed) == sealed);
    assert_eq!(unpack(&Archive::from_bytes(sealed).unwrap()), sample(5_000));
}

#[test]
fn an_update_that_is_still_running_is_not_finished_for_it() {
    let first = protected(&sample(5_000), &with(5.0));
    let second = updated(&first, &options(), |writer| {
        assert!(writer.remove("noise").unwrap())
    });
    let disk = OnDisk::new(&second[..second.len() - FOOTER]);
    let writer = std::fs::File::open(disk.path()).unwrap();
    writer.lock().unwrap();
    let archive = Archive::open(disk.path()).unwrap();
    assert!(archive.lookup("noise").is_ok() && archive.warnings().is_empty());
    assert_eq!(archive.repaired_bytes(), 0);
    assert!(matches!(
        Archive::repair(disk.path(), &Progress::new()),
        Err(zivar::Error::Locked)
    ));
    writer.unlock().unwrap();
    assert!(Archive::open(disk.path()).unwrap().lookup("noise").is_err());
}

/// A disk that refuses some sectors.
struct Rotten(Vec<u8>, Range<u64>);

impl Source for Rotten {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match offset < self.1.end && offset + buffer.len() as u64 > self.1.start {
            true => Err(io::Error::from_raw_os_error(libc::EIO)),
            false => self.0.read_exact_at(buffer, offset),
        }
    }
}

#[test]
fn sectors_that_the_disk_refuses_are_mended_even_if_they_held_zeros() {
    let files = files([(
        "a",
        [noise(1, 9_000), vec![0; 10_000], noise(2, 100)].concat(),
    )]);
    let stored = with(5.0)
        .block_size(zivar::BlockSize::DEFAULT)
        .method(zivar::internals::codec::Method::Store);
    let mut writer = Writer::new(Vec::new(), &stored).unwrap();
    add_all(&mut writer, &files);
    let archive = writer.finish().unwrap().0;
    assert!(archive.chunks(SECTOR).any(|sector| sector == [0; SECTOR]));
    for start in (0..archive.len() as u64).step_by(SECTOR) {
        let rotten = Rotten(archive.clone(), start..start + SECTOR as u64);
        let opened = OpenOptions::new().open_source(rotten).unwrap();
        assert!(unpack(&opened) == files, "{start}");
        let found = opened.verify(1, &Progress::new()).unwrap();
        assert!(
            !found.is_intact() && found.protection.unwrap().repairs_all,
            "{start}"
        );
    }
}

#[test]
fn an_archive_that_has_lost_its_start_is_recovered_whole() {
    let files = sample(50_000);
    let archive = protected(&files, &with(10.0));
    assert_eq!(recovered_files(&archive[3_000..]), (files, Vec::new()));
    assert_eq!(recover(&archive[3_000..]).unwrap().protection, None);
}

#[test]
fn no_description_of_a_group_brings_a_panic_or_a_wrong_byte() {
    let (files, mut random) = (sample(9_000), fastrand::Rng::with_seed(9));
    let archive = protected(&files, &with(5.0));
    let parity = Vec::from_iter(
        records(&archive)
            .into_iter()
            .filter(|it| it.1 == 131)
            .map(|it| it.0),
    );
    let len = parity[1] - parity[0];
    for field in 0..56 {
        for value in [
            0,
            0xff,
            archive[parity[0] + 48 + field].wrapping_add(1),
            random.u8(..),
        ] {
            let mut forged = filled(&archive, 5_000..5_001, 0x55);
            for record in parity.iter().map(|&at| at..at + len) {
                let record = &mut forged[record];
                record[48 + field] = value;
                let crc = crc32fast::hash(&record[48..]).to_le_bytes();
                record[36..44].copy_from_slice(&[crc, crc].concat());
                let crc = crc32fast::hash(&record[..44]).to_le_bytes();
                record[44..48].copy_from_slice(&crc);
            }
            let opened = Archive::from_bytes(forged.clone()).unwrap();
            assert!(read(&opened, "noise").map_or(true, |bytes| bytes == files["noise"]));
            opened.space().unwrap();
            let after = repaired(&forged);
            let is_no_worse = |at: usize| after[at] == archive[at] || after[at] == forged[at];
            assert!(
                after.len() == archive.len() && (0..parity[0]).all(is_no_worse),
                "{field}: {value}"
            );
        }
    }
}

#[test]
fn the_margin_of_a_damaged_archive_leaves_the_checksums_that_find_the_damage() {
    let archive = protected(&sample(900_000), &with(20.0));
    for wrong in [10_000, 400_000, 890_000] {
        let damaged = filled(&archive, wrong..wrong + 9, 1);
        let margin = protection(&damaged).margin_bytes as usize;
        assert!(margin > 130_000, "{margin}");
        assert!(
            repaired(&damaged[..damaged.len() - margin]) == archive,
            "{wrong}"
        );
        assert!(
            repaired(&filled(&damaged, 905_000..905_000 + margin, 2)) == archive,
            "{wrong}"
        );
    }
}

#[test]
fn an_archive_that_was_written_over_another_is_not_taken_for_damage() {
    let (old, new) = (
        protected(&sample(200_000), &with(20.0)),
        pack(&sample(5_000)),
    );
    let both = [&new, &old[new.len()..]].concat();
    assert!(repaired(&both) == both);
}

#[test]
fn a_run_that_a_later_group_restores_mends_its_own() {
    let archive = protected(&sample(500_000), &with(40.0).parity_span(4));
    let records = records(&archive);
    let first = records.iter().position(|it| it.1 == 131).unwrap();
    let after = records[first..].iter().find(|it| it.1 != 131).unwrap().0;
    let damaged = filled(
        &filled(&archive, 9_000..12_000, 0),
        records[first].0..after - 9_000,
        0,
    );
    assert!(repaired(&filled(&damaged, 12_000..30_000, 0)) == archive);
}
