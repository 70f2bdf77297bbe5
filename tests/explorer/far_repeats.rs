//! Far repeats are marked as matches, and lead to where they came from.

use std::io::Write;

use zivar::internals::analysis::Costs;
use zivar::{Archive, Place, Progress, WriteOptions};

use crate::driver::Driver;
use crate::fixtures::*;

/// Lines that no other line is like.
fn lines(name: &str, numbers: std::ops::Range<u64>) -> Vec<u8> {
    let line = |number| {
        let random = fastrand::Rng::with_seed(number).u128(..);
        format!("{name} {number:05} {random:039}\n")
    };
    numbers.map(line).collect::<String>().into_bytes()
}

/// The copy is stored last, though its name comes first. Each line has 50 bytes.
fn versions() -> Archive {
    let new = lines("new", 5000..6400);
    let copy = [
        &new[..],
        b"#",
        &lines("old", 300..2300),
        b"#",
        &new[..10_000],
    ]
    .concat();
    let files: [(&str, &[u8]); 2] = [("z.txt", &lines("old", 0..2500)), ("copy.txt", &copy)];
    with_files(&WriteOptions::new(), &files)
}

#[test]
fn enter_on_a_far_repeat_leads_to_the_same_byte_of_its_source_and_back() {
    let mut driver = Driver::with(versions(), (120, 30), zivar::internals::tui::Theme::Colour);
    driver.press("/copy<enter>").shows("with z.txt");
    driver
        .shows("2 far repeats cover 61.1%")
        .shows("Far repeats: 61.1%");
    driver
        .press("<enter>")
        .shows("2 far repeats  ] next")
        .lacks("▎");
    driver.shows("enter block").press("]").shows("enter source");
    driver.press("?").shows("Keys · Viewer").press("<esc>");
    driver.shows("far repeat of 97.7 KiB, from byte 15,000 of z.txt");
    assert_ne!(driver.cell("old 00302").fg, driver.cell("new 06399").fg);

    driver.shows("▎").press(":@80001<enter><enter>");
    driver
        .shows("› z.txt")
        .shows("byte 25,000")
        .shows("old 00500");
    assert_eq!(driver.cell("old 00499").bg, driver.cell("old 00501").bg);
    driver.lacks("far repeat").press("<back>");
    driver.shows("› copy.txt").shows("byte 80,001");

    driver.press("]").shows("from byte 0 of this file");
    driver.press("]").shows("no further far repeat");
    driver.press("<enter>").shows("byte 0 ").press("<back>[");
    driver
        .shows("of z.txt")
        .press("b")
        .shows("block ")
        .lacks("far repeat of");
}

#[test]
fn every_far_repeat_has_the_bytes_of_its_source_whatever_lies_before_it() {
    const PIECE: usize = 64 << 10;
    let (text, pattern) = (noise(1, 50_000), noise(2, PIECE));
    let archive = open(build(&WriteOptions::new(), |writer| {
        let contents = [&pattern.repeat(5), &text[..]].concat();
        writer.add_file("b", &metadata(0), &contents[..]).unwrap();
        let mut file = writer.begin_file("a", &metadata(0)).unwrap();
        for part in [&text[77..20_000], &pattern.repeat(7), &text[30_001..]] {
            file.hole(3 * BLOCK as u64);
            file.write_all(part).unwrap();
        }
        file.finish().unwrap();
    }));
    let read = |path| {
        archive
            .read_many(&[archive.lookup(path).unwrap()], 1)
            .unwrap()
            .remove(0)
    };
    let costs = Costs::of(&archive, None, 1, &Progress::new()).unwrap();
    for (path, covered) in [("a", 19_923 + 7 * PIECE + 19_999), ("b", 4 * PIECE)] {
        let (bytes, mut total) = (read(path), 0);
        for repeat in costs.far_repeats(&archive.lookup(path).unwrap()) {
            assert_eq!(repeat.source, archive.lookup("b").unwrap().id());
            let source = read("b");
            let is_equal = |at| bytes[at as usize] == source[repeat.source_of(at) as usize];
            assert!(repeat.bytes().all(is_equal), "{repeat:?}");
            total += repeat.len as usize;
        }
        assert_eq!(total, covered);
    }
}

#[test]
fn every_byte_comes_from_where_it_was_first_written_in_any_order_of_names() {
    for seed in 0..4 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut files: Vec<(String, Vec<u8>)> = Vec::new();
        for number in 0..6 {
            let mut bytes = noise(random.u64(..), random.usize(1..70_000));
            for _ in 0..3 {
                let source = files
                    .get(random.usize(..=number))
                    .map_or(&bytes, |it| &it.1);
                let copied = source
                    .iter()
                    .skip(random.usize(..source.len()))
                    .take(40_000);
                bytes.extend(Vec::from_iter(copied.copied()));
                bytes.extend(noise(random.u64(..), random.usize(..9000)));
            }
            files.push((format!("{}-{number}", random.u16(..)), bytes));
        }
        let named = Vec::from_iter(files.iter().map(|(path, bytes)| (&path[..], &bytes[..])));
        let archive = with_files(&WriteOptions::new().dictionary(false), &named);
        let costs = Costs::of(&archive, None, 1, &Progress::new()).unwrap();

        let mut first_users = vec![vec![None; 64 << 10]; archive.block_count() as usize];
        let mut repeated = 0;
        for (path, _) in named {
            let (file, mut expected) = (archive.lookup(path).unwrap(), Vec::new());
            for piece in archive.pieces(&file, 0).unwrap().map(Result::unwrap) {
                let Place::Block { block, offset, .. } = piece.place else {
                    panic!("{path} has a hole");
                };
                let users = &mut first_users[block.0 as usize][offset as usize..];
                for (user, at) in users
                    .iter_mut()
                    .zip(piece.file_offset..)
                    .take(piece.length as usize)
                {
                    expected.extend(user.map(|source| (at, source)));
                    user.get_or_insert((file.id(), at));
                }
            }
            let repeats = costs.far_repeats(&file).into_iter();
            let found = repeats.flat_map(|it| {
                it.bytes()
                    .map(move |at| (at, (it.source, it.source_of(at))))
            });
            repeated += expected.len();
            assert!(found.eq(expected), "{path} with seed {seed}");
        }
        assert!(repeated > 100_000);
    }
}
