//! Access lists that come as text.

use super::*;
use crate::foreign::access_list::AccessList;
use crate::transfer::access::{ACCESS_LIST, DEFAULT_LIST};

const LIST: &str = "user::rw-\nuser:1234:rw-\ngroup::---\nmask::rw-\nother::---\n";

/// The file `f`, owned by `ann`, with `mode` in its header and `records` before that.
fn with_records(mode: u32, records: &[(&str, &str)]) -> Imported {
    let tar = Tar::default().pax(b'x', records);
    let tar = tar.add_with(b'0', "f", b"", |header| {
        header.set_mode(mode);
        header.set_uid(1234);
        header.set_username("ann").unwrap();
    });
    tar.import()
}

fn list_of(tar: &Imported, name: &[u8]) -> Option<String> {
    let attributes = tar.metadata("f").attributes;
    let attribute = attributes.iter().find(|it| it.name == name)?;
    Some(AccessList::from_attribute(&attribute.value)?.to_text())
}

#[test]
fn each_programs_text_becomes_the_attribute() {
    let by_name = "user::rw-\nuser:ann:rw-\t#effective:rw-\ngroup::---\nmask::rw-\nother::---\n";
    let by_bsdtar = "user::rw-,group::---,other::---,user:nobody here:rw-:1234,mask::rw-";
    for (mode, text) in [(0o660, LIST), (0o660, by_name), (0o600, by_bsdtar)] {
        let tar = with_records(mode, &[("SCHILY.acl.access", text)]);
        let metadata = tar.metadata("f");
        assert_eq!((metadata.mode, tar.losses()), (0o660, vec![]));
        let expected = b"\x02\0\0\0\
            \x01\0\x06\0\xff\xff\xff\xff\x02\0\x06\0\xd2\x04\0\0\x04\0\0\0\xff\xff\xff\xff\
            \x10\0\x06\0\xff\xff\xff\xff\x20\0\0\0\xff\xff\xff\xff";
        assert_eq!(metadata.attributes[0].name, ACCESS_LIST);
        assert_eq!(metadata.attributes[0].value, expected);
    }
    let solaris = b"01000010\0user::rw-,user:x:rw-:1234,group::---,mask:rw-,other:---,\
        defaultuser::rwx,defaultgroup::---,defaultother:---\0";
    let tar = Tar::default()
        .add(b'A', "f", solaris)
        .add(b'5', "f", b"")
        .import();
    assert_eq!(list_of(&tar, ACCESS_LIST).unwrap(), LIST);
    let inherited = list_of(&tar, DEFAULT_LIST).unwrap();
    assert_eq!(inherited, "user::rwx\ngroup::---\nother::---\n");

    let plain = with_records(0o644, &[("SCHILY.acl.access", "u::rw-,g::r--,o::---")]).metadata("f");
    assert_eq!((plain.mode, plain.attributes.len()), (0o640, 0));
}

#[test]
fn what_cannot_be_kept_of_a_list_opens_nothing() {
    let text = "u::rw-,u:no such user:r--,u:7:rw-,g::rw-,g:no such group:---,m::rw-,o::r--";
    let tar = with_records(0o664, &[("SCHILY.acl.access", text)]);
    let narrowed = "user::rw-\nuser:7:rw-\ngroup::r--\nmask::rw-\nother::---\n";
    assert_eq!(list_of(&tar, ACCESS_LIST).unwrap(), narrowed);
    assert_eq!(
        (tar.metadata("f").mode, tar.losses()),
        (0o660, vec![Loss::AccessControl])
    );

    let closed = with_records(
        0o600,
        &[("SCHILY.acl.access", "u::rw-,u:7:rw-,g::r--,m::rw-,o::r--")],
    );
    assert_eq!(closed.metadata("f").mode, 0o600);

    let oversized = "x".repeat(1 << 20);
    for (record, mode) in [
        (("SCHILY.acl.access", "nonsense"), 0o600),
        (("SCHILY.xattr.system.posix_acl_access", &oversized), 0o600),
        (("SCHILY.acl.ace", "user:bob:r::deny:7"), 0o600),
        (("SCHILY.acl.ace", "user:bob:r::allow:7"), 0o664),
        (("SCHILY.acl.default", "nonsense"), 0o664),
    ] {
        let tar = with_records(0o664, &[record]);
        assert_eq!(tar.metadata("f").mode, mode, "{}", record.0);
        assert!(tar.losses().contains(&Loss::AccessControl));
    }
}

#[test]
fn an_export_gives_a_list_as_text_too() {
    let source = with_records(0o660, &[("SCHILY.acl.access", LIST)]);
    let mut bytes = Vec::new();
    write_tar(&source.archive, &mut bytes, &Progress::new()).unwrap();
    let record = format!("SCHILY.acl.access={LIST}\n");
    assert!(memchr::memmem::find(&bytes, record.as_bytes()).is_some());
    let copy = Imported::of(&bytes);
    assert_eq!(
        (copy.metadata("f"), copy.losses()),
        (source.metadata("f"), vec![])
    );
}
