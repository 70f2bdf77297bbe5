//! Damages an archive with parity, and forges its runs' descriptions behind valid checksums.

#![no_main]

use std::io::Read;
use std::sync::LazyLock;

use zivar::{Archive, BlockSize, Metadata, Parity, Progress, Timestamp, WriteOptions, Writer};

const HEADER_LEN: usize = 48;

fn contents() -> Vec<u8> {
    let word = |number: u32| {
        crc32fast::hash(&number.to_le_bytes())
            .wrapping_mul(number)
            .to_le_bytes()
    };
    (0..45_000).flat_map(word).collect()
}

/// Two generations, of which the first has several groups.
static ORIGINAL: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let options = WriteOptions::new().block_size(BlockSize::MIN).threads(1);
    let options = options.parity(Parity::from_percent(100.0)).parity_span(4);
    let (file, metadata) = (
        tempfile::NamedTempFile::new().unwrap(),
        Metadata::new(0o644, Timestamp::new(1, 0)),
    );
    let mut writer = Writer::new(file.as_file(), &options).unwrap();
    writer.add_file("a", &metadata, &contents()[..]).unwrap();
    writer.finish().unwrap();
    let mut update = Writer::append(file.path(), &options).unwrap();
    update.add_file("b", &metadata, &b"later"[..]).unwrap();
    update.finish().unwrap();
    std::fs::read(file.path()).unwrap()
});

/// Sets one byte of the header or the description in every record of a run.
fn forge(archive: &mut [u8], run: u8, field: u8, value: u8) {
    let (mut at, mut runs) = (16, 0u8);
    while at < ORIGINAL.len() {
        let header = &ORIGINAL[at..at + HEADER_LEN];
        let len = HEADER_LEN + u32::from_le_bytes(header[28..32].try_into().unwrap()) as usize;
        runs += u8::from(header[4] == 131 && header[16..24] == [0; 8]);
        if header[4] == 131 && runs == 1 + run % 4 {
            let record = &mut archive[at..at + len];
            record[usize::from(field) % (HEADER_LEN + 64)] = value;
            let crc = crc32fast::hash(&record[HEADER_LEN..]).to_le_bytes();
            record[36..44].copy_from_slice(&[crc, crc].concat());
            let crc = crc32fast::hash(&record[..44]).to_le_bytes();
            record[44..48].copy_from_slice(&crc);
        }
        at += len;
    }
}

/// Its start, its length, and the byte that it is filled with.
type Burst = (u32, u16, u8);

libfuzzer_sys::fuzz_target!(|input: (u16, Vec<Burst>, Vec<[u8; 3]>)| {
    let (cut, bursts, forgeries) = input;
    let mut archive = ORIGINAL.clone();
    for &[run, field, value] in forgeries.iter().take(8) {
        forge(&mut archive, run, field, value);
    }
    for &(start, len, value) in bursts.iter().take(16) {
        let burst = archive.iter_mut().skip(start as usize % ORIGINAL.len());
        burst.take(len.into()).for_each(|byte| *byte = value);
    }
    archive.truncate(ORIGINAL.len() - usize::from(cut));
    let Ok(opened) = Archive::from_bytes(archive.clone()) else {
        let _ = Archive::recover_bytes(archive, &Progress::new());
        return;
    };
    let mut bytes = Vec::new();
    let file = opened.lookup("a").and_then(|file| opened.open_entry(&file));
    let is_read = file.is_ok_and(|mut file| file.read_to_end(&mut bytes).is_ok());
    assert!(!is_read || bytes == contents());
    let found = opened
        .verify(1, &Progress::new())
        .ok()
        .and_then(|it| it.protection);
    if found.is_some_and(|it| it.repairs_all) && forgeries.is_empty() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(file.path(), &archive).unwrap();
        Archive::repair(file.path(), &Progress::new()).unwrap();
        let repaired = std::fs::read(file.path()).unwrap();
        // A cut may leave just the first generation.
        assert!(is_read && ORIGINAL.starts_with(&repaired));
    }
});
