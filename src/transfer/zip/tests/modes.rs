//! Attributes that are not quite Unix modes.

use super::*;
use crate::foreign::access_list::AccessList;
use crate::transfer::access::ACCESS_LIST;

const UNIX: u8 = 3;

#[test]
fn attributes_are_believed_as_far_as_they_make_sense() {
    for (system, high_bits, name, expected, warns) in [
        (UNIX, 0o177_777, "f", 0o644, true),
        (UNIX, 0o177_777, "d/", 0o755, true),
        (UNIX, 0o007_777, "f", 0o644, true),
        (UNIX, 0o140_777, "f", 0o644, true),
        (UNIX, 0o170_600, "f", 0o600, false),
        (UNIX, 0o000_010, "f", 0o600, true),
        (UNIX, 0o000_750, "f", 0o750, false),
        (UNIX, 0o001_777, "d/", 0o1777, false),
        (UNIX, 0o100_644, "d/", 0o755, true),
        (UNIX, 0o106_666, "d/", 0o755, true),
        (UNIX, 0o000_600, "d/", 0o700, true),
        (UNIX, 0o040_640, "d/", 0o740, true),
        (UNIX, 0o040_000, "d/", 0o700, true),
        (UNIX, 0o042_550, "d/", 0o2550, false),
        (DOS, 0o107_777, "f", 0o644, true),
        (DOS, 0o100_777, "f", 0o755, false),
        (DOS, 0o000_600, "f", 0o600, false),
        (DOS, 0o000_120, "f", 0o644, false),
    ] {
        let edit = |it: &mut Item| (it.system, it.attributes) = (system, high_bits << 16);
        let zip = Imported::of(&zip_of(&[item(name, b"", edit)]));
        let found = (zip.metadata(&name[..1]).mode, zip.losses() == [Loss::Mode]);
        assert_eq!(found, (expected, warns), "{system} {high_bits:o} {name}");
    }
}

#[test]
fn only_a_true_unix_mode_sets_an_id_or_opens_an_entry_to_all() {
    for high_bits in 0..=0xffff {
        for (system, path) in [(DOS, "f"), (DOS, "d/"), (UNIX, "f"), (UNIX, "d/")] {
            let mode = mode::Mode::of(high_bits << 16, system, path.as_bytes(), false);
            let (own_type, needed) = match mode.kind {
                mode::Kind::File => (TYPE_FILE, 0),
                mode::Kind::Directory => (TYPE_DIRECTORY, 0o500),
                mode::Kind::Symlink => continue,
            };
            let forbidden = match (system, high_bits & TYPE_MASK) {
                (UNIX, unix_type) if unix_type == own_type => 0,
                (UNIX, 0) => 0o6000,
                _ => 0o7022,
            };
            assert_eq!(
                mode.permissions & (needed | forbidden),
                needed,
                "{high_bits:o}"
            );
        }
    }
}

#[test]
fn a_mode_may_come_in_an_extra_field() {
    let asi = [longs(&[0]), shorts(&[0o100_600, 0, 0, 5, 6])].concat();
    let edit = |it: &mut Item| it.central_extra = field(0x756e, &asi);
    let metadata = Imported::of(&zip_of(&[item("f", b"", edit)])).metadata("f");
    assert_eq!((metadata.mode, metadata.owner.gid), (0o600, 6));
}

#[test]
fn an_export_does_not_give_an_access_lists_mask_to_the_group() {
    for (text, expected) in [
        ("u::rw-,u:7:rw-,g::r--,m::rw-,o::---", 0o640),
        ("u::rw-,u:7:---,g::r--,m::r--,o::r--", 0o600),
        ("u::rw-,g:7:---,g::r--,m::r--,o::r--", 0o640),
    ] {
        let (list, _) = AccessList::from_text(text, 0, |_| None).unwrap();
        let mut listed = metadata(list.fit_mode(0o666));
        let (name, value) = (ACCESS_LIST.to_vec(), list.to_attribute());
        listed.attributes.push(Attribute { name, value });
        let mut source = writer();
        source.add_file(b"f", &listed, TEXT).unwrap();
        let mut bytes = Vec::new();
        stream_zip(
            &finish(source),
            &mut bytes,
            Level::DEFAULT,
            &Progress::new(),
        )
        .unwrap();
        assert_eq!(Imported::of(&bytes).metadata("f").mode, expected, "{text}");
    }
}
