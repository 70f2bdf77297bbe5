//! Reading 7z archives. `seven_zip/samples/make.sh` tells what the samples hold.

pub mod forge;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::{fs, io};

use zivar::internals::foreign::{Input, Opener, ReadOptions};
use zivar::internals::source::Unavailable;
use zivar::{OpenOptions, Progress, Source};

use self::forge::{Forge, UNIX_FILE, UNIX_LINK, assemble, file, number, take_apart};
use crate::support::{Sandbox, noise};

fn sample(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/seven_zip/samples");
    fs::read(folder.join(format!("{name}.7z"))).unwrap()
}

fn holding(archive: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.7z", archive);
    sandbox
}

#[track_caller]
fn assert_is_the_sample_tree(sandbox: &Sandbox) {
    let numbers: String = (1..=100).map(|number| format!("{number}\n")).collect();
    assert_eq!(sandbox.read("t/numbers"), numbers.as_bytes());
    assert_eq!(sandbox.read("t/run"), b"call \xe8\x10\0\0\0 and return\n");
    assert_eq!(sandbox.read("t/empty"), b"");
    let target = fs::read_link(sandbox.path("t/link")).unwrap();
    assert_eq!(target, Path::new("numbers"));
    let modes = ["t/run", "t/numbers", "t/hollow"].map(|path| sandbox.stat(path).mode());
    assert_eq!(modes, [0o100_755, 0o100_640, 0o040_750]);
    let status = sandbox.stat("t/numbers");
    let time = (status.mtime(), status.mtime_nsec());
    assert_eq!(time, (1_700_000_000, 500_000_000));
}

#[test]
fn every_method_gives_the_same_tree() {
    let names = "LZMA2 LZMA PPMd BZip2 Deflate Copy BCJ BCJ2 Delta separate bsdtar";
    for name in names.split(' ') {
        let sandbox = holding(sample(name));
        sandbox.run("verify a.7z").ok();
        sandbox.run("extract a.7z").ok();
        assert_is_the_sample_tree(&sandbox);
    }
}

#[test]
fn converting_keeps_the_tree() {
    for output in ["b.zva", "b.tar"] {
        let sandbox = holding(sample("LZMA2"));
        sandbox.run(&format!("convert a.7z {output}")).ok();
        sandbox.run(&format!("extract {output}")).ok();
        assert_is_the_sample_tree(&sandbox);
    }
}

#[test]
fn a_name_from_unix_keeps_its_bytes() {
    let sandbox = holding(sample("LZMA2"));
    sandbox.run("extract a.7z").ok();
    assert_eq!(
        sandbox.read(OsStr::from_bytes(b"t/back\\slash\xff")),
        b"odd"
    );
}

#[test]
fn a_named_path_may_be_a_link() {
    let sandbox = holding(sample("LZMA2"));
    sandbox.run("extract a.7z t/link").ok();
    assert!(sandbox.stat("t/link").is_symlink());
}

#[test]
fn inspect_has_sizes_and_no_tokens() {
    let outcome = holding(sample("BCJ")).run("inspect a.7z").ok();
    assert!(outcome.text().contains("No tokens"), "{outcome:?}");
}

#[test]
fn what_cannot_be_read_is_listed_and_refused_by_name() {
    let sandbox = holding(sample("secret"));
    let listing = sandbox.run("list a.7z").ok().says("4 files are encrypted");
    assert!(listing.text().contains("t/numbers"));
    sandbox.run("cat a.7z t/run").says("it is encrypted");
    (holding(sample("secret-names")).run("list a.7z")).says("its header is encrypted");
    (holding(sample("Deflate64")).run("cat a.7z t/run")).says("compressed with Deflate64");
    let greedy = Forge {
        dictionary: Some(40),
        ..Forge::LZMA2
    };
    let sandbox = holding(greedy.archive(&[&[file("a", UNIX_FILE, "a")]]));
    sandbox.run("cat a.7z a").says("MiB of memory");
}

#[test]
fn a_lost_header_is_explained() {
    let whole = sample("separate");
    for len in [10, 40, whole.len() - 1] {
        holding(&whole[..len]).run("list a.7z").says("truncated");
    }
    for position in [14, whole.len() - 5] {
        let mut archive = whole.clone();
        archive[position] ^= 1;
        (holding(archive).run("list a.7z")).says("its header is damaged (its checksum is");
    }
    let boastful = [&[1, 5][..], &number(1 << 20), &vec![0; 1 << 19]].concat();
    (holding(assemble(&[], &boastful)).run("list a.7z")).says("out of all proportion");
}

#[test]
fn windows_entries_get_slashes_and_modes() {
    let mut halved = file("half", 0x20, "h");
    halved.name.push(0xd800);
    let files = [
        file("d\\locked", 0x21, "l"),
        file("d\\open", 0x8_0020, "o"),
        halved,
    ];
    let sandbox = holding(Forge::LZMA2.archive(&[&files]));
    sandbox.run("extract a.7z").ok().says("mended");
    let modes = ["d/locked", "d/open", "half\u{fffd}"].map(|path| sandbox.stat(path).mode());
    assert_eq!(modes, [0o100_444, 0o100_644, 0o100_644]);
}

#[test]
fn an_anti_item_deletes_nothing() {
    let header = [
        1, 5, 1, 14, 1, 0x80, 15, 1, 0x80, 16, 1, 0x80, 17, 5, 0, b'x', 0, 0, 0, 0, 0,
    ];
    let sandbox = holding(assemble(&[], &header));
    sandbox.write("x", "kept");
    sandbox.run("extract a.7z").ok().says("1 anti-item");
    assert_eq!(sandbox.read("x"), b"kept");
}

#[test]
fn verify_says_when_there_are_no_checksums() {
    let careless = Forge {
        has_crcs: false,
        ..Forge::LZMA2
    };
    let archive = careless.archive(&[&[file("a", UNIX_FILE, "a")]]);
    let outcome = holding(archive).run("verify a.7z").ok();
    let said = format!("{}{}", outcome.text(), outcome.stderr);
    assert!(said.contains("1 file has no checksum"), "{said}");
}

/// Two folders. The first has a file that fills more than a chunk, and a link at its end.
fn two_folders(forge: &Forge) -> Vec<u8> {
    let sized = |name, seed, len| file(name, UNIX_FILE, noise(seed, len));
    let solid = [
        sized("out/z", 1, 1000),
        sized("out/y", 2, 1000),
        sized("out/long", 3, 2_500_000),
        sized("out/b", 4, 1000),
        file("out/link", UNIX_LINK, "b"),
    ];
    forge.archive(&[&solid, &[sized("out/other", 5, 1000)]])
}

#[test]
fn a_wrong_file_is_left_out_and_its_neighbours_are_not() {
    for forge in [Forge::LZMA2, Forge::COPY] {
        for (position, wrong) in [(1500, "y"), (3000, "long"), (2_400_000, "long")] {
            let mut archive = two_folders(&forge);
            archive[position] ^= 1;
            let sandbox = holding(archive);
            sandbox.run("extract a.7z").status(1).says("checksum");
            let mut expected = vec!["b", "link", "long", "other", "y", "z"];
            expected.retain(|&name| name != wrong);
            assert_eq!(sandbox.names("out"), expected);
            assert_eq!(sandbox.read("out/b"), noise(4, 1000));
            sandbox.run("verify a.7z").status(1);
            assert_ne!(sandbox.run("convert a.7z b.zva").code, Some(0));
            assert!(!sandbox.path("b.zva").exists());
        }
    }
}

#[test]
fn a_broken_stream_gives_what_came_before_and_other_folders() {
    let mut archive = two_folders(&Forge::LZMA2);
    // The second LZMA2 chunk gets a kind that does not exist.
    archive[32 + 3 + (1 << 16)] = 3;
    let sandbox = holding(archive);
    sandbox.run("extract a.7z").status(1).says("out/link");
    assert_eq!(sandbox.names("out"), ["other", "y", "z"]);
    assert_eq!(sandbox.read("out/y"), noise(2, 1000));
}

#[test]
fn changed_headers_cause_no_panic_and_no_debug_dump() {
    let mut random = fastrand::Rng::with_seed(7);
    for name in ["BCJ2", "separate", "PPMd"] {
        let archive = sample(name);
        let (data, header) = take_apart(&archive);
        for _ in 0..40 {
            let mut header = header.to_vec();
            let position = random.usize(..header.len().min(100));
            header[position] = random.u8(..) >> random.u8(..8);
            let outcome = holding(assemble(data, &header)).run("verify a.7z");
            let is_plain = !outcome.stderr.contains("panic") && !outcome.stderr.contains("(\"");
            assert!(
                matches!(outcome.code, Some(0..=2)) && is_plain,
                "{outcome:?}"
            );
        }
    }
}

/// Fails as a network does for every read that goes past `reach`.
struct Unreliable {
    bytes: Vec<u8>,
    reach: AtomicU64,
}

impl Source for Unreliable {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        if offset + buffer.len() as u64 > self.reach.load(SeqCst) {
            return Err(Unavailable("no answer".to_owned()).of_kind(io::ErrorKind::TimedOut));
        }
        self.bytes.read_exact_at(buffer, offset)
    }
}

#[test]
fn a_block_that_met_a_network_failure_is_read_once_the_network_is_back() {
    // The first is decoded in one go, and the second a chunk at a time.
    for len in [5000, 1_500_000] {
        let contents = noise(7, len);
        let source = Arc::new(Unreliable {
            bytes: Forge::LZMA2.archive(&[&[file("a", UNIX_FILE, contents.clone())]]),
            reach: AtomicU64::new(u64::MAX),
        });
        let opener = Opener::new(OpenOptions::new(), ReadOptions::default(), 1);
        let input = Input::unnamed(source.clone());
        let archive = opener.open(&input, &Progress::new()).unwrap();
        let (entry, mut bytes) = (archive.lookup("a").unwrap(), vec![0; len]);

        source.reach.store(len as u64 * 9 / 10, SeqCst);
        let error = archive.read_at(&entry, 0, &mut bytes).unwrap_err();
        assert_eq!(error.to_string(), "no answer");
        source.reach.store(u64::MAX, SeqCst);
        assert_eq!(archive.read_at(&entry, 0, &mut bytes).unwrap(), len);
        assert!(bytes == contents);
    }
}
