//! The library's parity against the plain reader's, which knows only the specification.

use std::collections::BTreeSet;

use fastrand::Rng;
use zivar::{Archive, Parity, Progress, WriteOptions};

use crate::plain::container::{self, records};
use crate::plain::parity::{self, FOOTER, Run, SECTOR};
use crate::plain::repair::{put_record, repair};
use crate::support::*;

pub fn runs(archive: &[u8]) -> Vec<Run> {
    parity::check(archive, &records(archive).unwrap()).unwrap()
}

pub fn repaired_by_library(damaged: &[u8]) -> Vec<u8> {
    let disk = OnDisk::new(damaged);
    Archive::repair(disk.path(), &Progress::new()).unwrap();
    disk.bytes()
}

fn with(percent: f64) -> WriteOptions {
    options().parity(Parity::from_percent(percent))
}

fn of_noise(len: usize, options: &WriteOptions) -> Vec<u8> {
    let files = files([("noise", noise(len as u64, len))]);
    build(options, |writer| add_all(writer, &files))
}

fn grown(archive: &[u8], options: &WriteOptions, len: usize) -> Vec<u8> {
    let files = files([("more", noise(archive.len() as u64, len))]);
    updated(archive, options, |writer| add_all(writer, &files))
}

#[test]
fn runs_of_every_shape_keep_the_rules() {
    let (mut random, mut seen) = (Rng::with_seed(1), Vec::new());
    for percent in [1.0, 5.0, 12.5, 33.33, 60.0, 100.0] {
        let share = with(percent);
        for options in [
            share.clone().parity_span(4),
            share.clone().parity_span(8),
            share.clone().for_encryption(true),
            share,
        ] {
            let archive = of_noise(random.usize(..2_000) << random.u32(..7), &options);
            seen.extend(runs(&grown(&archive, &options, random.usize(..30_000))));
        }
    }
    for len in [330_000, 520_000] {
        seen.extend(runs(&of_noise(len, &with(50.0).parity_span(4))));
    }
    for len in [100_000, 200_000] {
        seen.extend(runs(&of_noise(len, &with(50.0))));
    }
    let kinds = |of: fn(&Run) -> usize| BTreeSet::from_iter(seen.iter().map(of)).len();
    assert!(kinds(|it| it.lanes) > 1 && kinds(|it| it.span) > 3 && kinds(|it| it.parts) > 3);
    assert!(kinds(|it| it.first_position) > 1);
    assert!(seen.iter().any(|it| !it.has_footer));
}

#[test]
fn the_plain_reader_refuses_any_change_to_a_record() {
    let archive = of_noise(5_000, &with(5.0));
    let run = &runs(&archive)[0];
    let payload = &archive[run.record_offset(1) + 48..run.record_offset(2)];
    for at in (0..80).chain((80..payload.len()).step_by(331)) {
        let (mut forged, mut payload) = (archive.clone(), payload.to_vec());
        put_record(&mut forged, run, 1, &payload);
        assert!(forged == archive);
        payload[at] ^= 1;
        put_record(&mut forged, run, 1, &payload);
        assert!(container::read(&forged).is_err(), "{at}");
    }
}

#[test]
fn the_library_repairs_whatever_the_advice_does() {
    let one_group = of_noise(70_000, &with(40.0));
    let groups = of_noise(330_000, &with(50.0).parity_span(4));
    assert!(runs(&groups).len() > 1);
    let unprotected = grown(
        &of_noise(40_000, &with(100.0)),
        &options().parity(None),
        900,
    );
    let cut_off = grown(&unprotected, &options(), 9_000);
    let generations = grown(&cut_off[..unprotected.len() + 6_000], &options(), 40_000);
    let mut random = Rng::with_seed(2);
    for (case, archive) in [one_group, groups, generations].iter().enumerate() {
        let mut whole = 0;
        for round in 0..12 {
            let mut damaged = archive.clone();
            for _ in 0..random.usize(1..5) {
                let start = random.usize(..archive.len());
                let burst = damaged[start..]
                    .iter_mut()
                    .take(random.usize(1..3 * SECTOR));
                burst.for_each(|byte| *byte = round);
            }
            let cut = [0, 0, FOOTER, random.usize(..3 * SECTOR)][usize::from(round % 4)];
            damaged.truncate(archive.len() - cut);
            let (plain, ours) = (repair(&damaged), repaired_by_library(&damaged));
            let is_right = |bytes: &[u8], at: usize| bytes.get(at) == Some(&archive[at]);
            let worse = |before: &[u8], after: &[u8]| {
                (0..archive.len()).find(|&at| is_right(before, at) && !is_right(after, at))
            };
            assert_eq!(worse(&damaged, &plain), None, "{case}, {round}");
            assert_eq!(worse(&damaged, &ours), None, "{case}, {round}");
            assert_eq!(plain == *archive, ours == *archive, "{case}, {round}");
            whole += usize::from(plain == *archive);
        }
        assert!(whole >= 4, "{case}: {whole}");
    }
}

#[test]
fn the_advice_leaves_a_sealed_update_alone() {
    let first = of_noise(5_000, &with(5.0));
    let second = grown(&first, &options(), 3_000);
    // With no whole record of its run left, the update is not finished but sealed.
    let torn = &second[..runs(&second)[1].offset + SECTOR];
    let third = grown(torn, &options(), 100);
    assert_eq!(runs(&third)[1].attempt, 1);
    assert!(repair(torn) == torn && repair(&third) == third);
    assert!(repair(&third[..third.len() - FOOTER]) == third);
}
