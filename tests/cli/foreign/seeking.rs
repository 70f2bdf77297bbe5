//! Going back in streams that are longer than what is remembered of them.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use zivar::internals::archive::Stage;
use zivar::internals::foreign::{Input, Opener, ReadOptions, Reads};
use zivar::{Archive, Error, OpenOptions, Progress, Source};

use super::making::*;
use crate::support::{Sandbox, prose};

const MIB: usize = 1 << 20;
/// More than the chunks that were decoded last can hold.
const LONG_MIB: usize = 56;

/// Each MiB has a byte of its own.
fn striped() -> Vec<u8> {
    let stripes: Vec<_> = (1..=LONG_MIB)
        .map(|stripe| vec![stripe as u8; MIB])
        .collect();
    stripes.concat()
}

#[derive(Default)]
struct Counted {
    bytes: Vec<u8>,
    read: AtomicU64,
    has_changed: AtomicBool,
}

impl Source for Counted {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read.fetch_add(buffer.len() as u64, Relaxed);
        self.bytes.read_exact_at(buffer, offset)?;
        if self.has_changed.load(Relaxed) {
            buffer
                .iter_mut()
                .filter(|byte| **byte == 2)
                .for_each(|byte| *byte = 3);
        }
        Ok(())
    }
}

fn opener(temporary_limit: u64) -> Opener {
    let options = ReadOptions {
        temporary_limit,
        ..ReadOptions::default()
    };
    Opener::new(OpenOptions::new(), options, 2)
}

fn open(bytes: Vec<u8>, opener: &Opener) -> (Archive, Arc<Counted>) {
    let source = Arc::new(Counted {
        bytes,
        ..Counted::default()
    });
    let archive = opener.open(&Input::unnamed(source.clone()), &Progress::new());
    source.read.store(0, Relaxed);
    (archive.unwrap(), source)
}

fn read(archive: &Archive, offset: usize, len: usize) -> zivar::Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    archive.read_at(&archive.lookup("data")?, offset as u64, &mut bytes)?;
    Ok(bytes)
}

#[test]
fn a_jump_in_gzip_starts_from_a_checkpoint() {
    let text = prose(1, 700_001);
    let count = LONG_MIB * MIB / text.len();
    for wants_tokens in [false, true] {
        let (archive, source) = open(
            gzip(&text).repeat(count),
            &opener(0).with_tokens(wants_tokens),
        );
        for offset in [3 * MIB - 10, 700_000, 5 * MIB + 12_345] {
            let wanted: Vec<_> = (offset..offset + 100)
                .map(|at| text[at % text.len()])
                .collect();
            assert_eq!(read(&archive, offset, 100).unwrap(), wanted);
        }
        assert!((1..source.size() / 5).contains(&source.read.load(Relaxed)));
    }
}

#[test]
fn a_stream_that_cannot_be_entered_is_decoded_once_if_there_is_room() {
    let (archive, source) = open(zstd_of_runs(&striped()), &opener(u64::MAX));
    for stripe in [4, 0, 3, 55] {
        assert_eq!(read(&archive, stripe * MIB, 1).unwrap(), [stripe as u8 + 1]);
    }
    assert_eq!(source.read.load(Relaxed), 0);
}

#[test]
fn without_room_it_is_read_once_more_in_order_and_then_refused() {
    let (archive, source) = open(zstd_of_runs(&striped()), &opener(0).reading(Reads::InOrder));
    for stripe in 0..LONG_MIB {
        assert_eq!(read(&archive, stripe * MIB, 1).unwrap(), [stripe as u8 + 1]);
    }
    let refusal = read(&archive, 3 * MIB, 1).unwrap_err();
    assert!(matches!(refusal, Error::Unreadable { .. }));
    assert!(
        refusal.to_string().contains("limit of 0 B (--max-temp"),
        "{refusal}"
    );
    source.has_changed.store(true, Relaxed);
    assert!(
        read(&archive, MIB, 1)
            .unwrap_err()
            .to_string()
            .contains("has changed")
    );
}

#[test]
fn extracting_and_searching_need_no_temporary_file() {
    let (sandbox, stripes) = (Sandbox::new(), striped());
    let names: Vec<_> = (0..LONG_MIB)
        .map(|index| format!("{}/{index}", index * 7 % 10))
        .collect();
    let files: Vec<_> = names
        .iter()
        .map(String::as_str)
        .zip(stripes.chunks(MIB).map(<[u8]>::to_vec))
        .collect();
    sandbox.write("a.tar.zst", zstd_of_runs(&tar(&files)));
    sandbox
        .run("extract a.tar.zst -C out --max-temp 0 --threads 8")
        .silent();
    for (name, contents) in &files {
        assert!(sandbox.read(format!("out/{name}")) == *contents, "{name}");
    }
    sandbox.write("out/3/9", "changed");
    sandbox.write("out/0/50", "changed");
    sandbox.write("out/z", "new");
    assert_eq!(
        sandbox.run("diff a.tar.zst out --max-temp 0").lines(),
        ["M 0/50", "M 3/9", "A z"]
    );
    let found = sandbox.run("grep -lF 0 a.tar.zst --max-temp 0").silent();
    assert_eq!(found.lines(), [&names[usize::from(b'0') - 1]]);
}

#[test]
fn a_zip_is_listed_from_its_directory_and_shown_before_its_tokens_are_found() {
    let files: Vec<_> = ["a", "b", "c"]
        .map(|name| (name, crate::support::noise(1, MIB / 2)))
        .into();
    let source = Arc::new(Counted {
        bytes: zip(&files),
        ..Counted::default()
    });
    let mut editions = Vec::new();
    let mut show = |edition: Archive| {
        editions.push((
            edition.profile().stage,
            edition.entry_count(),
            source.read.load(Relaxed),
        ));
    };
    let input = Input::unnamed(source.clone());
    let whole = opener(0)
        .with_tokens(true)
        .open_gradually(&input, &Progress::new(), &mut show);
    assert_eq!(whole.unwrap().profile().stage, Stage::Whole);
    assert!(
        matches!(editions[..], [(Stage::Parsing, 4, ..200_000)]),
        "{editions:?}"
    );
}
