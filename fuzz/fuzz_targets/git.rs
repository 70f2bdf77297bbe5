//! Chooses files from a repository whose rules, settings, index and objects are the input's parts.

#![no_main]

use std::fs;
use std::io::Write;
use std::sync::LazyLock;

use flate2::write::ZlibEncoder;
use tempfile::TempDir;
use zivar::{PackOptions, Progress, plan_pack};

const SEPARATOR: &[u8] = b"\n====\n";
/// In an index, this stands for the checksum of the shared index.
const SHARED: [u8; 20] = [b'S'; 20];
/// The names of the pack's three objects: a whole one, and each kind of delta to it.
const NAMES: [[u8; 20]; 3] = [[b'A'; 20], [b'B'; 20], [b'C'; 20]];

static TOP: LazyLock<TempDir> = LazyLock::new(|| {
    let top = TempDir::new().unwrap();
    for folder in [".git/objects/pack", ".git/refs", "a/b", "Build"] {
        fs::create_dir_all(top.path().join(folder)).unwrap();
    }
    for file in [".git/HEAD", "a/b/c.o", "a/d.c", "Build/[x] y", "é.txt"] {
        fs::write(top.path().join(file), "ref: refs/heads/main").unwrap();
    }
    top
});

/// A pack of a tree and its two deltas, and the pack's table of contents.
fn pack_of(whole: &[u8], delta: &[u8]) -> [Vec<u8>; 2] {
    let (mut pack, mut offsets) = (b"PACK\0\0\0\x02\0\0\0\x03".to_vec(), Vec::new());
    for (kind, bytes) in [(2, whole), (6, delta), (7, delta)] {
        let (offset, len) = (pack.len(), bytes.len());
        offsets.extend((offset as u32).to_be_bytes());
        pack.extend([0x80 | kind << 4 | len & 15, 0x80 | len >> 4, len >> 11].map(|it| it as u8));
        match (kind, offset - 12) {
            (6, near @ ..128) => pack.push(near as u8),
            (6, far) => pack.extend([0x80 | ((far >> 7) - 1) as u8, far as u8 & 127]),
            (7, _) => pack.extend(NAMES[0]),
            _ => {}
        }
        let mut encoder = ZlibEncoder::new(&mut pack, flate2::Compression::none());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap();
    }
    let (counts, crcs) = (3u32.to_be_bytes().repeat(256), [0; 12]);
    let table = [
        b"\xfftOc\0\0\0\x02",
        &counts[..],
        NAMES.as_flattened(),
        &crcs,
        &offsets,
    ];
    [pack, table.concat()]
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut rest = input;
    let [rules, config, index, shared, whole, delta, edits] = [(); 7].map(|()| {
        let len = memchr::memmem::find(rest, SEPARATOR).unwrap_or(rest.len());
        let part = &rest[..len];
        rest = rest.get(len + SEPARATOR.len()..).unwrap_or_default();
        part
    });
    let mut packed = pack_of(whole, delta);
    for &[which, from_end, value] in edits.as_chunks().0 {
        let file = &mut packed[usize::from(which & 1)];
        let from_end = (usize::from(which >> 1) << 8 | usize::from(from_end)) % file.len();
        *file.iter_mut().nth_back(from_end).unwrap() = value;
    }
    let checksum = sha1_smol::Sha1::from(shared).digest();
    // Git allows zeros in place of the index's own checksum.
    let mut index = [index, &[0; 20]].concat();
    if let Some(at) = memchr::memmem::find(&index, &SHARED) {
        index[at..at + 20].copy_from_slice(&checksum.bytes());
    }
    let shared_name = format!(".git/sharedindex.{checksum}");
    for (name, bytes) in [
        (".gitignore", rules),
        (".git/config", config),
        (".git/index", &index),
        (&shared_name, &[shared, &checksum.bytes()].concat()),
        (".git/objects/pack/p.pack", &packed[0]),
        (".git/objects/pack/p.idx", &packed[1]),
    ] {
        fs::write(TOP.path().join(name), bytes).unwrap();
    }
    let options = PackOptions::new().directory(TOP.path()).gitignore(true);
    plan_pack(&["."], &options, &Progress::new(), |_| {}).unwrap();
    fs::remove_file(TOP.path().join(shared_name)).unwrap();
});
