//! The writer's stages work apart: cutting on other threads, and blocks that pass unchanged.

use zivar::internals::archive::{Archive, BlockNumber, Copier, WriteOptions, Writer};

use crate::plain::container::records;
use crate::support::*;

#[test]
fn pieces_cut_on_other_threads_give_the_same_archive() {
    let tree = files([
        ("copy", prose(1, 5 * BLOCK + 1)),
        ("empty", vec![]),
        ("large", prose(1, 5 * BLOCK + 1)),
        ("small", noise(2, 100)),
        ("zeros", [vec![0; 2 * BLOCK], noise(3, 9)].concat()),
    ]);
    let options = options().holes_from_contents(true);
    let stored = build(&options, |writer| {
        let reader = writer.read_ahead();
        let read = |bytes: &Vec<u8>| {
            let mut file = reader.begin();
            file.read_from(&bytes[..]).unwrap();
            file.finish().unwrap()
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                (tree.values().map(|bytes| scope.spawn(|| read(bytes)))).collect();
            for (path, thread) in tree.keys().zip(threads) {
                let file = thread.join().unwrap();
                let added = writer.add_read_file(path.as_bytes(), &metadata(), file);
                added.unwrap();
            }
        });
    });
    assert!(stored == build(&options, |writer| add_all(writer, &tree)));
}

/// An archive with a dictionary of its own, for which `shift` changes every letter.
fn with_dictionary(shift: u8) -> (Files, Archive) {
    let text = |seed, len| -> Vec<u8> { prose(seed, len).iter().map(|it| it + shift).collect() };
    let tree = files([
        (&format!("{shift}/large"), text(1, 3 * BLOCK + 5)),
        (&format!("{shift}/small"), text(2, 700)),
    ]);
    let stored = build(&options(), |writer| {
        let samples: Vec<_> = (0..64).map(|seed| text(seed, BLOCK)).collect();
        writer.train(&samples, 16 << 20).unwrap();
        add_all(writer, &tree);
    });
    (tree, Archive::from_bytes(stored).unwrap())
}

fn pass_all<W: std::io::Write>(writer: &mut Writer<W>, archive: &Archive) {
    let mut copier = Copier::new(archive);
    copier.pass_blocks();
    for item in archive.walk(&archive.root().unwrap()) {
        let (path, entry) = item.unwrap();
        let copied = writer.copy_entry(path, archive, &entry, &mut copier);
        copied.unwrap();
    }
}

fn payloads(archive: &Archive) -> Vec<Vec<u8>> {
    let blocks = (0..archive.block_count()).map(BlockNumber);
    (blocks.map(|block| archive.stored_block(block).unwrap().payload)).collect()
}

#[test]
fn stored_blocks_pass_unchanged_and_each_keeps_its_dictionary() {
    let (first, second) = (with_dictionary(0), with_dictionary(100));
    let fresh = files([("fresh", prose(9, 300))]);
    let join = |options: &WriteOptions| {
        build(options, |writer| {
            pass_all(writer, &first.1);
            add_all(writer, &fresh);
            pass_all(writer, &second.1);
        })
    };
    let stored = join(&options());
    assert!(stored == join(&options().threads(3)));
    let joined = open_intact(&stored);
    let expected = [first.0, second.0, fresh].into_iter().flatten();
    assert_eq!(unpack(&joined), expected.collect());

    let mut passed = payloads(&joined);
    passed.remove(first.1.block_count() as usize);
    assert!(passed == [payloads(&first.1), payloads(&second.1)].concat());
    let blocks = records(&stored).unwrap().into_iter();
    let ids: Vec<_> = (blocks.filter(|it| it.kind == 1).map(|it| it.dictionary)).collect();
    assert_eq!(ids, [1, 1, 1, 1, 0, 2, 2, 2, 2]);
}

#[test]
fn past_the_last_dictionary_blocks_are_compressed_anew() {
    let (tree, archive) = with_dictionary(0);
    let stored = build(&options(), |writer| {
        (0..256).for_each(|_| pass_all(writer, &archive));
    });
    assert_eq!(unpack(&open_verified(&stored)), tree);
    let records = records(&stored).unwrap();
    assert_eq!(records.iter().filter(|it| it.kind == 2).count(), 2 * 255);
    let last_block = records.iter().rfind(|it| it.kind == 1).unwrap();
    assert_eq!(last_block.dictionary, 0);
}
