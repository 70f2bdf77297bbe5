//! Zips that bend the rules.

use super::*;

/// The offsets of fields from the start of the end record, and of a central record.
const COUNTS: usize = 8;
const DIRECTORY_LEN: usize = 12;
const DIRECTORY_OFFSET: usize = 16;
const COMMENT_LEN: usize = 20;
const CENTRAL_SIZES: usize = 20;
const CENTRAL_OFFSET: usize = 42;

fn pair() -> Vec<u8> {
    zip_of(&[item("a", TEXT, |_| {}), item("b", TEXT, |_| {})])
}

fn with_end_field(mut zip: Vec<u8>, offset: usize, value: &[u8]) -> Vec<u8> {
    let start = zip.len() - 22 + offset;
    zip[start..][..value.len()].copy_from_slice(value);
    zip
}

/// The pair, with its offsets raised as for a prefix.
fn adjusted(entries_by: u32, directory_by: u32) -> Vec<u8> {
    let mut zip = pair();
    let end = zip.len() - 22;
    for (start, step) in [
        (end - 2 * 47 + CENTRAL_OFFSET, entries_by),
        (end - 47 + CENTRAL_OFFSET, entries_by),
        (end + DIRECTORY_OFFSET, directory_by),
    ] {
        let field = zip[start..].first_chunk_mut().unwrap();
        *field = (u32::from_le_bytes(*field) + step).to_le_bytes();
    }
    zip
}

#[track_caller]
fn assert_is_pair(bytes: &[u8], losses: &[Loss]) {
    assert_eq!(sniffed(bytes), Some(Foreign::Zip));
    let zip = Imported::of(bytes);
    assert_eq!([zip.contents("a"), zip.contents("b")], [TEXT; 2]);
    assert_eq!(
        (zip.losses(), zip.report.skipped().count()),
        (losses.to_vec(), 0)
    );
}

#[test]
fn anything_may_lie_before_and_after_a_zip() {
    use Loss::*;
    let false_ends = [
        &b"PK\x05\x06"[..],
        &[0; 18],
        b"PK\x05\x06 and more text than a record",
    ]
    .concat();
    let false_start = b"PK\x03\x04 is how a zip begins, and this is none".to_vec();
    for prefix in [vec![0; 4096], noise(999), false_start, false_ends.clone()] {
        let length = prefix.len() as u32;
        for zip in [pair(), adjusted(length, length)] {
            assert_is_pair(
                &[&prefix[..], &zip, &[0; 70_000]].concat(),
                &[UnlistedBytes],
            );
            for trailer in [&noise(200_000), &false_ends, &false_ends[..22]] {
                let bytes = [&prefix, &zip, trailer].concat();
                assert_is_pair(&bytes, &[UnlistedBytes, TrailingBytes]);
            }
        }
    }
    assert_is_pair(&adjusted(500, 500), &[MisstatedEnd]);
    let half_adjusted = [noise(500), adjusted(500, 0)].concat();
    assert_is_pair(&half_adjusted, &[UnlistedBytes, MisstatedEnd]);
    assert_eq!(sniffed(&[gzip(TEXT), pair()].concat()), Some(Foreign::Zip));
    assert_eq!(
        sniffed(&[b"!<thin>\n", &pair()[..], b"more"].concat()),
        None
    );
}

#[test]
fn a_cut_zip_after_a_program_is_not_taken_for_one_that_it_holds() {
    let inner = pair();
    let outer = zip_of(&[item("1.zip", &inner, |_| {}), item("2.zip", &inner, |_| {})]);
    for length in inner.len()..outer.len() {
        let message = refusal(&[b"MZ", &outer[..length]].concat());
        assert!(message.contains("truncated"), "{length}: {message}");
    }
}

#[test]
fn the_entries_of_a_neighbouring_zip_are_reported() {
    let other = zip_of(&[item("other", TEXT, |_| {})]);
    for bytes in [[other.clone(), pair()], [pair(), other[..60].to_vec()]] {
        let zip = Imported::of(&bytes.concat());
        assert_eq!(zip.paths(), ["a", "b"]);
        assert_eq!(zip.report.skipped().count(), 1);
    }
}

#[test]
fn the_end_record_may_be_wrong_if_nothing_is_missing() {
    for (offset, value) in [
        (COUNTS, shorts(&[1, 1])),
        (COUNTS, shorts(&[3, 3])),
        (DIRECTORY_LEN, longs(&[5])),
        (DIRECTORY_OFFSET, longs(&[u32::MAX])),
        (COMMENT_LEN, shorts(&[9])),
    ] {
        assert_is_pair(
            &with_end_field(pair(), offset, &value),
            &[Loss::MisstatedEnd],
        );
    }
    assert_is_pair(&with_end_field(pair(), 4, &shorts(&[1, 1])), &[]);
    let last_part = with_end_field(pair()[50..].to_vec(), 4, &shorts(&[1, 1]));
    assert!(refusal(&last_part).contains("split"));

    let mut unlisted = with_end_field(pair(), DIRECTORY_LEN, &longs(&[47]));
    let end = unlisted.len() - 22;
    unlisted.drain(end - 47..end);
    assert!(refusal(&unlisted).contains("breaks off after 1 of its entries"));
}

#[test]
fn a_broken_extra_field_is_ignored_and_those_before_it_count() {
    let time = field(0x5455, &[1, 7, 0, 0, 0]);
    let overlong = [&shorts(&[0x4347, 200])[..], b"abc"].concat();
    let stale_name = field(0x7075, b"\x01\0\0\0\0other");
    let empty = [1, 0xa, 0x5455, 0x7075].map(|id| (field(id, b""), true));
    let others = [
        (overlong, true),
        (vec![1], true),
        (vec![0; 7], false),
        (stale_name, false),
    ];
    for (extra, warns) in empty.into_iter().chain(others) {
        let extra = [&time[..], &extra].concat();
        let local = item("f", TEXT, |it| it.local_extra = extra.clone());
        for item in [local, item("f", TEXT, |it| it.central_extra = extra)] {
            let zip = Imported::of(&zip_of(&[item]));
            assert_eq!(
                (zip.contents("f"), zip.metadata("f").mtime.seconds()),
                (TEXT.to_vec(), 7)
            );
            assert_eq!(
                zip.losses(),
                Vec::from_iter(warns.then_some(Loss::MalformedExtra))
            );
        }
    }
}

#[test]
fn sizes_come_from_a_zip64_field_with_too_much_or_else_from_the_local_header() {
    let length = TEXT.len() as u32;
    for body in [longs(&[length, 0, length, 0, 0, 0]), Vec::new()] {
        let mut zip = zip_of(&[item("f", TEXT, |it| it.central_extra = field(1, &body))]);
        zip[31 + TEXT.len() + CENTRAL_SIZES..][..4].fill(0xff);
        assert_eq!(Imported::of(&zip).contents("f"), TEXT);
    }
}

#[test]
fn a_false_utf8_mark_is_disregarded() {
    let marked = |system| {
        let edit = |it: &mut Item| (it.flags, it.system) = (1 << 11, system);
        zip_of(&[item(b"\xb1\xa8", b"", edit), item("é", b"", edit)])
    };
    let options = ImportOptions {
        name_encoding: Some("gbk".parse().unwrap()),
        ..ImportOptions::default()
    };
    assert_eq!(
        Imported::with(&marked(3), options).unwrap().paths(),
        ["é", "报"]
    );
    let (unix, dos) = (Imported::of(&marked(3)), Imported::of(&marked(DOS)));
    assert_eq!(unix.paths(), [r"\xb1\xa8", "é"]);
    assert_eq!(unix.losses(), [Loss::FalseUtf8Mark]);
    assert_eq!(dos.paths(), ["é", "▒¿"]);
    assert_eq!(dos.losses(), [Loss::GuessedEncoding]);
}

#[test]
fn of_two_records_the_one_that_fits_the_data_counts() {
    // The method, the CRC, the size, and the CRC with both sizes.
    for (offset, value) in [
        (10, shorts(&[8])),
        (16, longs(&[0])),
        (24, longs(&[99])),
        (16, longs(&[0; 3])),
    ] {
        let mut zip = pair();
        let start = zip.len() - 22 - 2 * 47 + offset;
        zip[start..][..value.len()].copy_from_slice(&value);
        assert_is_pair(&zip, &[Loss::DisagreeingRecords]);
        zip[40] ^= 1;
        assert!(refusal(&zip).contains("damaged in a"));
    }
}

#[test]
fn records_before_the_stated_directory_are_read() {
    let short = with_end_field(pair(), COUNTS, &[shorts(&[1, 1]), longs(&[47])].concat());
    assert_is_pair(&short, &[Loss::MisstatedEnd]);
    assert_is_pair(
        &[noise(99), short].concat(),
        &[Loss::UnlistedBytes, Loss::MisstatedEnd],
    );
    assert_is_pair(
        &with_end_field(pair(), COUNTS, &[0xff; 12]),
        &[Loss::MisstatedEnd],
    );
}

#[test]
fn a_header_within_a_program_starts_no_zip() {
    let program = [b"MZ", &pair()[..35], &noise(300)].concat();
    assert_is_pair(&[program, pair()].concat(), &[Loss::UnlistedBytes]);
}

#[test]
fn a_directory_may_have_a_size_and_a_name_a_final_nul() {
    for (contents, stored) in [(TEXT, TEXT), (TEXT, &[][..]), (&[][..], TEXT)] {
        let edit = |it: &mut Item| {
            (it.attributes, it.packed) = (0o040_755 << 16, Some((0, stored.to_vec())))
        };
        let zip = Imported::of(&zip_of(&[
            item("d/", contents, edit),
            item("d/a\0", TEXT, |_| {}),
        ]));
        assert_eq!(zip.contents("d/a"), TEXT);
        assert_eq!(zip.losses(), [Loss::MalformedField, Loss::DirectorySize]);
    }
}

#[test]
fn the_loss_of_a_private_top_directory_is_told_unasked() {
    for (mode, messages) in [(0o755, 0), (0o750, 1), (0o700, 1)] {
        let mut source = writer();
        source.add_directory(b"", &metadata(mode)).unwrap();
        let report = stream_zip(
            &finish(source),
            Vec::new(),
            Level::DEFAULT,
            &Progress::new(),
        );
        assert_eq!(report.unwrap().messages().len(), messages);
    }
}
