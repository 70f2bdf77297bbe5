//! Sources of which some bytes cannot be had: a failed encrypted chunk, or a bad sector.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use lz4_flex::frame::{BlockSize, FrameEncoder, FrameInfo};
use zivar::internals::foreign::{self, Input, Opener, ReadOptions};
use zivar::internals::source::Garbled;
use zivar::{Archive, OpenOptions, Progress, Source};

use super::making::*;
use crate::support::noise;

const CAUSE: &str = "a chunk fails";
const FILE_LEN: usize = 39 * 1024;

struct Failing {
    bytes: Vec<u8>,
    lost: Range<usize>,
    error: fn() -> io::Error,
}

impl Source for Failing {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let start = offset as usize;
        match start.max(self.lost.start) < (start + buffer.len()).min(self.lost.end) {
            true => Err((self.error)()),
            false => self.bytes.read_exact_at(buffer, offset),
        }
    }
}

fn garbling() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, Garbled(CAUSE.to_owned()))
}

fn bad_sector() -> io::Error {
    io::Error::from_raw_os_error(libc::EIO)
}

fn open(bytes: &[u8], lost: Range<usize>, error: fn() -> io::Error) -> zivar::Result<Archive> {
    let bytes = bytes.to_vec();
    let input = Input::unnamed(Arc::new(Failing { bytes, lost, error }));
    Opener::new(OpenOptions::new(), ReadOptions::default(), 1).open(&input, &Progress::new())
}

/// Noise, so that each takes a quarter of any archive.
fn four() -> Files {
    let file = |(seed, name)| (name, noise(seed, FILE_LEN));
    (1..).zip(["a", "b", "c", "d"]).map(file).collect()
}

fn lz4_of_short_blocks(bytes: &[u8]) -> Vec<u8> {
    let frame = FrameInfo::new().block_size(BlockSize::Max64KB);
    let mut encoder = FrameEncoder::with_frame_info(frame, Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The names of the files that come out right, and all that is said of the rest.
fn outcome(bytes: &[u8], lost: Range<usize>) -> (String, String) {
    let archive = open(bytes, lost, garbling).unwrap();
    let checked = foreign::verify(&archive, 1, &Progress::new()).unwrap();
    assert!(checked.in_doubt.is_empty());
    let mut names = String::new();
    for (name, contents) in four() {
        let mut found = vec![0; FILE_LEN];
        let file = archive.lookup(name);
        if (file.and_then(|file| archive.read_at(&file, 0, &mut found))).is_ok() {
            assert!(found == contents, "{name}");
            names.push_str(name);
        }
    }
    (names, archive.profile().problems.join("\n"))
}

#[test]
fn a_garbled_end_costs_only_the_files_that_lie_in_it() {
    let (files, plain) = (four(), tar(&four()));
    let archives = [
        gzip(&plain),
        lzma(&plain),
        gzip(&gzip(&plain)),
        plain,
        stored_zip(&files),
        ar(&files),
    ];
    for (number, whole) in archives.iter().enumerate() {
        let (names, said) = outcome(whole, whole.len() * 5 / 8..whole.len());
        assert_eq!(names, "ab", "{number}: {said}");
        assert!(said.contains(CAUSE), "{number}: {said}");
    }
    // These give no part of a block.
    for whole in [xz, zstd_of_runs, lz4_of_short_blocks].map(|compress| compress(&tar(&files))) {
        let (names, said) = outcome(&whole, whole.len() * 5 / 8..whole.len());
        assert!(
            names.starts_with('a') && said.contains(CAUSE),
            "{names}: {said}"
        );
    }
    let whole = streamed_zip(&files);
    let (names, said) = outcome(&whole, whole.len() - 10..whole.len());
    assert!(names.starts_with("abc") && said.contains(CAUSE), "{said}");
}

#[test]
fn a_plain_tar_goes_on_after_garbled_bytes() {
    let (whole, member_len) = (tar(&four()), 512 + FILE_LEN);
    // From just after the header of `b` to the middle of `c`.
    let (names, said) = outcome(&whole, member_len + 512..member_len * 5 / 2);
    assert_eq!(names, "ad");
    assert_eq!(
        said,
        "it is damaged after b: a chunk fails; any entries there are lost, \
         and the next header is at byte 121,344"
    );
    let (names, said) = outcome(&whole, whole.len() - 1..whole.len());
    assert_eq!(names, "abcd");
    assert_eq!(said, "it is damaged after byte 161,792: a chunk fails");
}

#[test]
fn a_bad_sector_is_never_taken_for_something_else() {
    let whole = lzma(&tar(&four()));
    let error = open(&whole, 40_000..40_001, bad_sector).unwrap_err();
    assert!(matches!(error, zivar::Error::Io(_)), "{error}");

    // Only opening ever reads an empty file.
    let files = [
        ("a", noise(1, 70_000)),
        ("empty", vec![]),
        ("b", noise(2, 70_000)),
    ];
    let whole = zip(&files);
    let data = position_of(&whole, b"empty\x03\0") + b"empty".len();
    let error = open(&whole, data..data + 1, bad_sector).unwrap_err();
    assert!(matches!(error, zivar::Error::Io(_)), "{error}");
}
