//! `list` and its JSON.

use serde_json::json;
use zivar::{WriteOptions, Writer};

use super::json::{COUNT, TEXT, assert_has, assert_types};
use crate::fixtures::{Scratch, plain_metadata};

#[test]
fn one_path_a_line_or_before_each_nul() {
    let scratch = Scratch::with_archive(&[("z", ""), ("a/new\nline", ""), ("back\\slash", "")]);
    assert_eq!(
        scratch.listing("a.zva"),
        ["a/", r"a/new\nline", r"back\\slash", "z"]
    );
    for flag in ["-0", "--null"] {
        let listed = scratch.run(&format!("list a.zva a z {flag}"));
        assert_eq!(listed.text(), "a/\0a/new\nline\0z\0");
    }
}

#[test]
fn the_long_form_adds_mode_owner_and_size() {
    let scratch = Scratch::with_frozen("valid/entries");
    for flag in ["-l", "--long"] {
        let listed = scratch.run(&format!("list a.zva implied/deeper/program {flag}"));
        for part in ["rwsr-xr-x", "daemon", "10", "implied/deeper/program"] {
            assert!(
                listed.text().contains(part),
                "no {part} in {}",
                listed.text()
            );
        }
        assert_eq!(
            scratch
                .run(&format!("list a.zva {flag} --json"))
                .objects()
                .len(),
            14
        );
    }
}

#[test]
fn json_describes_every_kind_of_entry() {
    let rows = Scratch::with_frozen("valid/entries")
        .run("list a.zva --json")
        .objects();
    let expected = json!([
        { "path": r"-caf\xe9\n*", "path_hex": "2d636166e90a2a", "mode": 0o600, "mtime": i64::MAX },
        { "path": "dev", "type": "directory", "size": 0, "stored_bytes": 0 },
        { "path": "dev/disk", "type": "block-device", "major": 259, "minor": 524_288 },
        { "path": "dev/fifo", "type": "fifo", "uid": 0, "gid": 0, "user": "", "group": "" },
        { "path": "dev/null", "type": "char-device", "major": 1, "minor": 3 },
        { "path": "empty", "type": "file", "size": 0, "mode": 0, "mtime": i64::MIN },
        { "path": "empty dir", "type": "directory", "mode": 0o1777 },
        { "path": "implied", "type": "directory", "size": 0, "stored_bytes": 0 },
        { "path": "implied/deeper" },
        {
            "path": "implied/deeper/program", "type": "file", "size": 10, "stored_bytes": 10,
            "mode": 0o4755, "mtime": -1_000_000_000, "mtime_nanos": 999_999_999,
            "uid": 4_294_967_294_u32, "gid": 100, "user": "daemon", "group": "users",
        },
        { "path": "link", "type": "symlink", "target": "../dangling", "size": 0 },
        { "path": "link too", "link_group": rows[10]["link_group"] },
        { "path": "same program", "size": 10, "stored_bytes": 0, "link_group": rows[9]["link_group"] },
        { "path": "名前", "type": "file", "size": 4 },
    ]);
    assert_has(&json!(rows), expected);
    assert_types(&rows[9], COUNT, &["link_group"]);
    assert_ne!(rows[9]["link_group"], rows[10]["link_group"]);
    for row in &rows {
        assert_types(row, TEXT, &["path", "type", "user", "group"]);
        assert_types(
            row,
            COUNT,
            &["size", "stored_bytes", "mode", "mtime_nanos", "uid", "gid"],
        );
        assert_types(row, serde_json::Value::is_i64, &["mtime"]);
    }
    // Scripts tell the kinds of entry and of name by which fields are there.
    for name in [
        "path_hex",
        "target",
        "target_hex",
        "major",
        "minor",
        "link_group",
    ] {
        assert_eq!(rows[13].get(name), None);
    }
}

#[test]
fn json_gives_the_bytes_of_a_target_that_is_not_utf8() {
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    writer
        .add_symlink("new\nline", b"caf\xe9", &plain_metadata())
        .unwrap();
    let row = Scratch::new()
        .pipe(&writer.finish().unwrap().0, "list - --json")
        .object();
    assert_has(
        &row,
        json!({ "path": "new\nline", "target": r"caf\xe9", "target_hex": "636166e9" }),
    );
}
