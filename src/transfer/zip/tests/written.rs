//! What other programs need of the zips that are written.

use std::io::Read;

use super::super::write::{NewEntry, ZipWriter};
use super::*;
use crate::foreign::zip::read::Zip;
use crate::foreign::zip::records::DESCRIPTOR_FLAG;
use crate::foreign::zip::time::DosTime;

#[test]
fn only_a_long_deflated_entry_on_a_pipe_has_a_descriptor() {
    let (long, mut source) = (noise(400_000), writer());
    source.add_directory(b"d\xff", &metadata(0o755)).unwrap();
    source
        .add_file(b"empty", &metadata(0o644), &b""[..])
        .unwrap();
    source
        .add_symlink(b"link", b"long", &metadata(0o777))
        .unwrap();
    source
        .add_file(b"long", &metadata(0o644), &long[..])
        .unwrap();
    source.add_file(b"short", &metadata(0o644), TEXT).unwrap();
    let source = finish(source);
    let (mut seekable, mut piped) = (Cursor::new(Vec::new()), Vec::new());
    stream_zip(&source, &mut piped, Level::DEFAULT, &Progress::new()).unwrap();
    write_zip(&source, &mut seekable, Level::DEFAULT, &Progress::new()).unwrap();

    let (file, mut described) = (piped.clone(), Vec::new());
    for entry in Zip::new(&file, &mut Report::default()).unwrap().entries() {
        let fields = &entry.record.header.fields;
        if fields.flags.get() & DESCRIPTOR_FLAG != 0 {
            described.push(entry.record.name.clone());
            let sizes = longs(&[crc32fast::hash(&long), fields.stored_len.get(), 400_000]);
            let expected = [b"PK\x07\x08", &sizes[..], b"PK\x03\x04"].concat();
            assert!(piped[entry.data.end as usize..].starts_with(&expected));
        }
    }
    assert_eq!(described, [b"long"]);

    // The crate's reader of streams goes by the local headers alone.
    let (mut rest, mut contents) = (&seekable.get_ref()[..], Vec::new());
    while let Some(mut entry) = ::zip::read::read_zipfile_from_stream(&mut rest).unwrap() {
        entry.read_to_end(&mut contents).unwrap();
    }
    assert!(contents == [b"long", &long[..], TEXT].concat());
}

fn new_entry(name: Vec<u8>) -> NewEntry {
    NewEntry {
        name,
        attributes: 0,
        time: DosTime::nearest(Timestamp::new(0, 0), &jiff::tz::TimeZone::UTC),
        extra: Vec::new(),
    }
}

#[test]
fn a_descriptor_is_wide_only_if_a_size_needs_it() {
    // The writer takes a size on trust, which spares the test its gigabytes.
    for (size, descriptor_len, local_extra_len) in [(u32::MAX.into(), 16, 0), (1 << 32, 24, 20)] {
        let (mut bytes, entry) = (Vec::new(), new_entry(b"f".to_vec()));
        let mut zip = ZipWriter::streaming(&mut bytes, Level::DEFAULT);
        let mut file = zip.begin_deflated(&entry, size);
        file.write_all(&noise(400_000)).unwrap();
        file.finish().unwrap();
        zip.finish().unwrap();
        let mut read = ::zip::ZipArchive::new(Cursor::new(&bytes)).unwrap();
        let directory_start = read.central_directory_start();
        let file = read.by_index_raw(0).unwrap();
        assert_eq!((file.size(), bytes[28]), (size, local_extra_len));
        let data_end = 31 + u64::from(local_extra_len) + file.compressed_size();
        assert_eq!(directory_start - data_end, descriptor_len);
    }
}

#[test]
fn many_entries_are_counted_in_zip64() {
    let (mut bytes, mut entry) = (Vec::new(), new_entry(Vec::new()));
    let mut zip = ZipWriter::streaming(&mut bytes, Level::DEFAULT);
    for index in 0..65_536 {
        entry.name = index.to_string().into_bytes();
        zip.add_stored(&entry, b"").unwrap();
    }
    zip.finish().unwrap();
    assert_eq!(
        ::zip::ZipArchive::new(Cursor::new(&bytes)).unwrap().len(),
        65_536
    );
}
