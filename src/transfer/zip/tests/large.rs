//! Zips that need zip64 and lack it. Their gigabytes are holes, and are not read.

use crate::source::FileSource;
use std::io::Read;
use std::os::unix::fs::FileExt;

use super::*;
use crate::foreign::zip::contents::{Contents, Method, Size};
use crate::foreign::zip::read::Zip;

const GIB: u64 = 1 << 30;

/// A zip after `prefix_len` zeros, of entries with a method, a stored length and a size. All its
/// numbers are cut to 32 bits, and its directory is backward.
fn sparse_zip(prefix_len: u64, entries: &[(u16, u64, u64)]) -> FileSource {
    let (file, mut records, mut offset) = (tempfile::tempfile().unwrap(), Vec::new(), 0);
    for (name, &(method, stored_len, size)) in (b'a'..).zip(entries) {
        let sizes = longs(&[0, stored_len as u32, size as u32]);
        let shared = [shorts(&[20, 8, method, 0, 33]), sizes, shorts(&[1, 0])].concat();
        let local = [b"PK\x03\x04", &shared[..], &[name]].concat();
        file.write_all_at(&local, prefix_len + offset).unwrap();
        let place = longs(&[0, offset as u32]);
        records.insert(
            0,
            [b"PK\x01\x02\x14\x03", &shared[..], &[0; 6], &place, &[name]].concat(),
        );
        offset += 31 + stored_len + 16;
    }
    let (count, directory) = (records.len() as u16, records.concat());
    let place = longs(&[directory.len() as u32, offset as u32]);
    let end = [
        &b"PK\x05\x06"[..],
        &shorts(&[0, 0, count, count]),
        &place,
        &[0, 0],
    ]
    .concat();
    file.write_all_at(&[directory, end].concat(), prefix_len + offset)
        .unwrap();
    FileSource::new(file, false).unwrap()
}

fn losses(report: &Report) -> Vec<Loss> {
    report.losses().map(|(loss, _)| loss).collect()
}

#[test]
fn offsets_and_sizes_get_their_high_bits_back() {
    // The first two entries have the same offset in 32 bits.
    let stored = |size| (0, size, size);
    let entries = [
        stored(4 * GIB - 47),
        stored(9 * GIB),
        stored(2),
        (8, 5 * GIB, 6 * GIB),
        (8, 9, 99),
    ];
    for prefix_len in [0, 1000] {
        let (file, mut report) = (sparse_zip(prefix_len, &entries), Report::default());
        let zip = Zip::new(&file, &mut report).unwrap();
        let stored_lens = zip.entries().iter().map(|it| it.data.end - it.data.start);
        assert_eq!(Vec::from_iter(stored_lens), entries.map(|entry| entry.1));
        let sizes = Vec::from_iter(zip.entries().iter().map(|it| (it.size.least, it.size.step)));
        assert_eq!(
            sizes[1..],
            [
                (9 * GIB, None),
                (2, None),
                (2 * GIB, Some(4 * GIB)),
                (99, None)
            ]
        );
        let unlisted = (prefix_len > 0).then_some(Loss::UnlistedBytes);
        assert_eq!(
            losses(&report),
            Vec::from_iter(unlisted.into_iter().chain([Loss::WrappedNumbers]))
        );
    }
}

#[test]
fn a_size_may_be_short_by_whole_steps_only() {
    let read = |least, crc| {
        let size = Size {
            least,
            step: Some(16),
        };
        let mut contents = Contents::new(Method::Stored, TEXT, size, crc).unwrap();
        let length = contents.read_to_end(&mut Vec::new());
        length
            .map(|length| (length, contents.has_wrapped()))
            .map_err(|error| error.to_string())
    };
    let crc = crc32fast::hash(TEXT);
    assert_eq!(
        (read(43, crc), read(11, crc)),
        (Ok((43, false)), Ok((43, true)))
    );
    assert!(read(12, crc).unwrap_err().contains("longer"));
    assert!(read(59, crc).unwrap_err().contains("shorter"));
    assert!(read(11, !crc).unwrap_err().contains("checksum"));
}

#[test]
fn a_count_may_wrap_or_stick_at_its_limit() {
    let items = (0..65_540_u32).map(|index| item(index.to_le_bytes(), b"", |_| {}));
    let mut bytes = zip_of(&Vec::from_iter(items));
    for count in [4, u16::MAX] {
        let counts = bytes.len() - 14;
        bytes[counts..][..4].copy_from_slice(&shorts(&[count, count]));
        let (file, mut report) = (bytes.clone(), Report::default());
        assert_eq!(
            Zip::new(&file, &mut report).unwrap().entries().len(),
            65_540
        );
        assert_eq!(losses(&report), [Loss::WrappedNumbers]);
    }
}
