//! Damage costs the files in it, and nothing else.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{FileExt, MetadataExt};

use zivar::{Archive, Place as Lies};

use super::{Place, errno, eventually, has_fuse, metadata};
use crate::support::{Outcome, noise};

fn flip(place: &Place, archive: &str, offset: impl FnOnce(&[u8]) -> usize) {
    let mut bytes = place.read(archive);
    let offset = offset(&bytes);
    bytes[offset] ^= 1;
    place.write(archive, bytes);
}

/// Noise is stored as it is, so it can be found.
fn flip_in(place: &Place, archive: &str, contents: &[u8]) {
    flip(place, archive, |bytes| {
        memchr::memmem::find(bytes, &contents[..32]).unwrap()
    });
}

#[test]
fn a_damaged_block_fails_just_the_reads_of_it() {
    if !has_fuse() {
        return;
    }
    let long = noise(99, 1 << 20);
    let place = Place::with(|writer| {
        for seed in 0..60 {
            writer
                .add_file(
                    format!("{seed:02}"),
                    &metadata(0o644),
                    &noise(seed, 10_000)[..],
                )
                .unwrap();
        }
        writer
            .add_file("long", &metadata(0o644), &long[..])
            .unwrap();
    });
    let archive = Archive::from_bytes(place.read("a.zva")).unwrap();
    let block_of = |seed: u64| {
        let file = archive.lookup(format!("{seed:02}")).unwrap();
        match archive
            .pieces(&file, 0)
            .unwrap()
            .next()
            .unwrap()
            .unwrap()
            .place
        {
            Lies::Block { block, .. } => block,
            other => panic!("{other:?}"),
        }
    };
    flip_in(&place, "a.zva", &noise(33, 10_000));
    flip_in(&place, "a.zva", &long[5 << 16..]);
    let server = place.spawn("mount a.zva mnt --foreground");
    eventually(|| place.is_mounted());
    let mut lost = 1;
    for seed in 0..60 {
        let path = place.path(format!("mnt/{seed:02}"));
        assert_eq!(place.stat(&path).size(), 10_000);
        if block_of(seed) == block_of(33) {
            assert_eq!(errno(fs::read(path)), libc::EIO);
            lost += 1;
        } else {
            assert_eq!(fs::read(path).unwrap(), noise(seed, 10_000));
        }
    }
    let (file, mut page) = (File::open(place.path("mnt/long")).unwrap(), [0; 4096]);
    for (offset, expected) in (0..).step_by(4096).zip(long.chunks(4096)) {
        match file.read_exact_at(&mut page, offset) {
            Ok(()) => assert!(offset >> 16 != 5 && page == expected),
            failed => assert_eq!((offset >> 16, errno(failed)), (5, libc::EIO)),
        }
    }
    drop(file);
    place.unmount();
    let outcome = Outcome::after(server)
        .status(1)
        .says("error: a.zva: 33: block ");
    assert_eq!(outcome.stderr.lines().count(), lost, "{}", outcome.stderr);
}

#[test]
fn what_parity_repairs_is_told_once_while_it_is_mounted() {
    const WARNING: &str = "warning: a.zva: is damaged; 1 byte was repaired from its parity";
    if !has_fuse() {
        return;
    }
    let (place, contents) = (Place::small(), noise(1, 300_000));
    place.write("file", &contents);
    place.run("create --force --parity 10% a.zva file").ok();
    let sound = place.read("a.zva");
    flip_in(&place, "a.zva", &contents[2 << 16..]);
    let mut server = place.spawn("mount a.zva mnt --foreground");
    eventually(|| place.is_mounted());
    assert!(place.read("mnt/file") == contents);
    let said = BufReader::new(server.stderr.take().unwrap());
    let mut lines = said.lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with(WARNING));
    assert!(lines.next().unwrap().contains("`zivar repair a.zva`"));
    place.unmount();
    assert_eq!(lines.next(), None);
    assert!(server.wait().unwrap().success());

    // In the background it can tell only what opening has met.
    place.write("a.zva", sound);
    flip(&place, "a.zva", |bytes| bytes.len() - 1);
    place.run("mount a.zva mnt").ok().says(WARNING);
    assert!(place.read("mnt/file") == contents);
}

#[test]
fn a_damaged_index_page_hides_only_its_entries() {
    const FILES: usize = 1200;
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        for number in 0..FILES {
            let name = format!("{number:04}");
            writer
                .add_file(&name, &metadata(0o644), name.as_bytes())
                .unwrap();
        }
    });
    // The page in the middle, which every bisection goes through.
    flip(&place, "a.zva", |bytes| {
        let hits = |offset: &usize| {
            let mut bytes = bytes.to_vec();
            bytes[*offset] ^= 1;
            let entry = |it: &Archive, id| it.entry(zivar::EntryId(id)).is_ok();
            Archive::from_bytes(bytes).is_ok_and(|it| !entry(&it, 600) && entry(&it, 0))
        };
        (0..bytes.len()).rev().step_by(23).find(hits).unwrap()
    });
    let place = place.mounted();
    assert_eq!(
        [place.read("mnt/0001"), place.read("mnt/1100")],
        [b"0001", b"1100"]
    );
    assert_eq!(errno(fs::read(place.path("mnt/0600"))), libc::EIO);
    let mut listing = Vec::from_iter(fs::read_dir(place.path("mnt")).unwrap());
    assert_eq!(errno(listing.pop().unwrap()), libc::EIO);
    assert_eq!(listing.into_iter().flatten().count(), FILES - 256);
    assert_eq!(place.stat("mnt").nlink(), 1);
}

#[test]
fn another_format_gives_what_is_sound() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        for (name, seed) in [("a", 1), ("b", 2), ("c", 3)] {
            writer
                .add_file(name, &metadata(0o644), &noise(seed, 20_000)[..])
                .unwrap();
        }
    });
    place.run("convert a.zva a.zip").ok();
    flip_in(&place, "a.zip", &noise(2, 20_000));
    place.run("convert a.zva a.tar").ok();
    place.write("a.tar", &place.read("a.tar")[..30_000]);
    for (archive, status) in [("a.zip", 0), ("a.tar", 1)] {
        let outcome = place.run(&format!("mount {archive} mnt")).status(status);
        assert_eq!(outcome.stderr.contains("error: a.tar: "), status == 1);
        assert_eq!(place.read("mnt/a"), noise(1, 20_000));
        assert_eq!(errno(fs::read(place.path("mnt/b"))), libc::EIO);
        place.unmount();
    }
}

#[test]
fn a_file_whose_checksum_has_failed_does_not_open() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    std::io::Write::write_all(&mut gzip, &noise(1, 1000)).unwrap();
    place.write("log.gz", gzip.finish().unwrap());
    flip_in(&place, "log.gz", &noise(1, 1000));
    place
        .run("mount log.gz mnt")
        .status(1)
        .says("error: log.gz: ");
    assert_eq!(errno(File::open(place.path("mnt/log"))), libc::EIO);
}

#[test]
fn an_archive_that_changes_gives_its_old_bytes_or_an_error() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        for (name, seed) in [("a", 1), ("b", 2)] {
            writer
                .add_file(name, &metadata(0o644), &noise(seed, 65_536)[..])
                .unwrap();
        }
    });
    let place = place.mounted();
    place.write("a", "new");
    place.run("add a.zva a").ok();
    assert_eq!(place.read("mnt/a"), noise(1, 65_536));
    place.write("a.zva", "");
    assert_eq!(errno(fs::read(place.path("mnt/b"))), libc::EIO);
    assert_eq!(place.names("mnt"), ["a", "b"]);
}
