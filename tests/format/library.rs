//! What a library user can reach beyond plain reading and writing, through the stable interface alone.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use zivar::{
    Archive, BlockNumber, Codec, Compressor, Decompressor, EntryId, Error, Event, Level,
    OpenOptions, Place, Progress, SalvageOptions, Source,
};

use crate::support::*;

fn sample() -> Files {
    let mut tree: Files = (0..40)
        .map(|index| (format!("d/{index:02}"), prose(index, 900)))
        .collect();
    tree.extend(files([
        ("empty", vec![]),
        ("large", prose(99, 30 * BLOCK + 7)),
        ("twin", prose(3, 900)),
    ]));
    tree
}

/// Notes what it is asked for, and fails to read one range with a given error.
#[derive(Default)]
struct Watched {
    bytes: Vec<u8>,
    failing: Option<(Range<u64>, i32)>,
    announced: Mutex<Vec<Range<u64>>>,
    read: Mutex<Vec<Range<u64>>>,
}

impl Source for Watched {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let range = offset..offset + buffer.len() as u64;
        assert!(range.end <= self.size());
        if let Some((bad, error)) = &self.failing
            && bad.start < range.end
            && range.start < bad.end
        {
            return Err(io::Error::from_raw_os_error(*error));
        }
        self.read.lock().unwrap().push(range);
        self.bytes.read_exact_at(buffer, offset)
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        self.announced.lock().unwrap().extend_from_slice(ranges);
    }
}

#[test]
fn many_files_are_read_with_each_block_announced_and_decoded_once() {
    let tree = sample();
    for threads in [1, 3] {
        let source = Arc::new(Watched {
            bytes: pack(&tree),
            ..Watched::default()
        });
        let archive = OpenOptions::new().open_source(source.clone()).unwrap();
        let mut paths: Vec<_> = tree.keys().chain(tree.keys()).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut paths);
        let entries: Vec<_> = paths.iter().map(|it| archive.lookup(it).unwrap()).collect();
        archive.block_detail(BlockNumber(0)).unwrap();
        source.read.lock().unwrap().clear();

        let contents = archive.read_many(&entries, threads).unwrap();
        assert!(contents.iter().eq(paths.iter().map(|&path| &tree[path])));
        assert_eq!(archive.blocks_decoded(), archive.block_count());
        let announced = source.announced.lock().unwrap();
        assert!(announced.is_sorted_by(|a, b| a.end <= b.start));
        for read in source.read.lock().unwrap().iter() {
            let holds = |range: &Range<u64>| range.start <= read.start && read.end <= range.end;
            assert!(announced.iter().any(holds), "{read:?}");
        }
        let folder = archive.read_many(&[archive.lookup("d").unwrap()], threads);
        assert!(matches!(folder, Err(Error::NotAFile { .. })));
    }
}

#[test]
fn a_sources_failure_is_passed_on_and_a_bad_sector_is_damage() {
    let failing = |error| Watched {
        bytes: pack(&files([("first", noise(1, 3 * BLOCK)), ("last", vec![7])])),
        failing: Some((5000..5001, error)),
        ..Watched::default()
    };
    let read_first = |error| {
        let archive = OpenOptions::new().open_source(failing(error)).unwrap();
        archive.read_many(&[archive.lookup("first").unwrap()], 1)
    };
    let timed_out = |error: &io::Error| error.kind() == io::ErrorKind::TimedOut;
    assert!(matches!(read_first(libc::ETIMEDOUT), Err(Error::Io(error)) if timed_out(&error)));
    assert!(matches!(read_first(libc::EIO), Err(Error::Damaged(_))));
    let recovery = OpenOptions::new()
        .recover_source(failing(libc::EIO), &Progress::new())
        .unwrap();
    assert_eq!(recovery.damaged_files, [b"first"]);
}

#[test]
fn an_archive_inside_an_archive_opens_in_place() {
    let outer = Archive::from_bytes(pack(&files([("inner.zva", pack(&sample()))]))).unwrap();
    let entry = outer.open_entry(&outer.lookup("inner.zva").unwrap());
    let inner = OpenOptions::new().open_source(entry.unwrap()).unwrap();
    assert_eq!(unpack(&inner), sample());
}

#[test]
fn ids_parents_holes_and_pieces_describe_the_tree() {
    let stored = build(&options(), |writer| {
        let mut file = writer.begin_file("a/b/sparse", &metadata()).unwrap();
        file.hole(10);
        file.write_all(b"data").unwrap();
        file.hole(1 << 62);
        file.finish().unwrap();
    });
    let archive = Archive::from_bytes(stored).unwrap();
    let entries = (0..archive.entry_count()).map(|id| archive.entry(EntryId(id)).unwrap());
    let parents: Vec<_> = entries.map(|entry| entry.parent().0).collect();
    assert_eq!(parents, [0, 0, 1, 2]);
    let beyond = archive.entry(EntryId(4)).unwrap_err();
    assert_eq!(beyond.to_string(), "the archive has no entry 4");

    let file = archive.lookup("a/b/sparse").unwrap();
    assert_eq!(archive.holes(&file).unwrap(), [0..10, 14..14 + (1 << 62)]);
    let data = archive.pieces(&file, 12).unwrap().next().unwrap().unwrap();
    assert_eq!((data.file_offset, data.length), (10, 4));
    assert!(matches!(data.place, Place::Block { offset: 0, .. }));
    let too_long = archive.read_many(&[file], 1);
    assert!(
        matches!(too_long, Err(Error::Io(error)) if error.kind() == io::ErrorKind::OutOfMemory)
    );
}

#[test]
fn tokens_rebuild_their_block_and_statistics_add_up() {
    let archive = Archive::from_bytes(pack(&sample())).unwrap();
    let (mut matches, mut stored_bytes) = (0, 0);
    for block in (0..archive.block_count()).map(BlockNumber) {
        let (detail, mut rebuilt) = (archive.block_detail(block).unwrap(), Vec::new());
        for token in &detail.tokens {
            for at in token.position..token.position + token.length {
                rebuilt.push(match token.is_match() {
                    true => rebuilt[(at - token.distance) as usize],
                    false => detail.bytes[at as usize],
                });
            }
        }
        assert_eq!(rebuilt, detail.bytes);
        matches += detail.tokens.iter().filter(|it| it.is_match()).count() as u64;
        stored_bytes += detail.statistics.counts.stored_bytes;
    }
    let root = archive.root().unwrap();
    assert_eq!(root.totals().stored_bytes, stored_bytes);
    let all = archive.statistics(&[root], 2, &Progress::new()).unwrap();
    assert_eq!((all.counts.matches, all.lengths.count), (matches, matches));
    assert_eq!(all.codecs[0].0, Codec::Lz);
    let beyond = archive.block_detail(BlockNumber(archive.block_count()));
    assert!(matches!(beyond, Err(Error::OutOfRange { .. })));
}

#[test]
fn the_codec_alone_round_trips_and_refuses_what_it_cannot_take() {
    let mut decompressor = Decompressor::new();
    for level in [Level::FASTEST, Level::DEFAULT, Level::SMALLEST] {
        let mut compressor = Compressor::new(level);
        for original in [vec![], noise(1, 3000), prose(2, 9000)] {
            let (compressed, len) = (compressor.compress(&original).unwrap(), original.len());
            assert!(compressed.len() <= len + 1);
            assert_eq!(decompressor.decompress(&compressed, len).unwrap(), original);
            let tokens = decompressor.tokens(&compressed, len).unwrap();
            assert_eq!(tokens.iter().map(|it| it.length).sum::<u32>(), len as u32);
            for wrong_len in [len + 1, usize::MAX] {
                assert!(decompressor.decompress(&compressed, wrong_len).is_err());
            }
        }
        assert!(compressor.compress(&vec![0; (4 << 20) + 1]).is_err());
    }
    for (bytes, cause) in [(&[][..], "it is empty"), (&[200], "unknown codec 200")] {
        let refusal = decompressor.decompress(bytes, 0).unwrap_err();
        assert!(refusal.to_string().ends_with(cause), "{refusal}");
    }
}

#[test]
fn salvage_keeps_whole_files_and_on_request_parts() {
    let tree = files([("hit", noise(1, 3 * BLOCK)), ("safe", noise(2, 99))]);
    let mut stored = pack(&tree);
    stored[BLOCK + 1000] ^= 1;
    let recovery = recover(&stored).unwrap();
    for (partial, names) in [(false, &["safe"][..]), (true, &["hit.partial", "safe"])] {
        let mut named = Vec::new();
        let rescued = build(&options().like(&recovery.archive).unwrap(), |writer| {
            let keeping = SalvageOptions::new().partial(partial);
            let tally = zivar::salvage(&recovery.archive, writer, &keeping, |event| {
                if let Event::Problem(problem) = event {
                    named.push(problem.path().to_vec());
                }
            });
            assert_eq!(tally.unwrap().errors, 1);
        });
        let rescued = unpack(&open_intact(&rescued));
        assert!(rescued.keys().eq(names) && rescued["safe"] == tree["safe"]);
        assert_eq!(named, [b"hit"]);
    }
}

#[test]
fn verify_reads_the_file_and_not_the_cache() {
    let tree = files([("a", noise(1, 2 * BLOCK)), ("b", noise(2, 2 * BLOCK))]);
    let stored = build(&options(), |writer| {
        (tree.iter().rev())
            .for_each(|(path, bytes)| add_all(writer, &files([(path, bytes.clone())])));
    });
    let disk = OnDisk::new(&stored);
    let archive = Archive::open(disk.path()).unwrap();
    assert_eq!(unpack(&archive), tree);
    let file = std::fs::File::options().write(true).open(disk.path());
    std::os::unix::fs::FileExt::write_all_at(&file.unwrap(), b"rot", 1000).unwrap();
    let found = archive.verify(1, &Progress::new()).unwrap();
    assert_eq!(found.damaged_files, [b"b"]);
}

#[test]
fn a_source_may_lie_behind_a_box_or_a_reference() {
    static EMPTY: std::sync::LazyLock<Vec<u8>> =
        std::sync::LazyLock::new(|| build(&options(), |_| {}));
    let boxed: Box<dyn zivar::Source> = Box::new(&*EMPTY);
    let archive = OpenOptions::new().open_source(boxed).unwrap();
    assert_eq!(archive.entry_count(), 1);
}
