//! The options that choose what is packed: exclusions, ignore files, links, mounts and lists.

use crate::gitignore::init;
use crate::packing::{listed, packed, sandbox_with};
use crate::system::with_mount;

#[test]
fn exclusions_match_at_any_depth_unless_anchored() {
    let sandbox = sandbox_with(&["p/a.c", "p/a.o", "p/build/x", "p/lib/build/y"]);
    assert_eq!(
        packed(&sandbox, "p --exclude *.o --exclude build"),
        "p/ p/a.c p/lib/"
    );
    assert_eq!(
        packed(&sandbox, "-C p . --exclude ./build --exclude a.*"),
        "lib/ lib/build/ lib/build/y"
    );
    assert_eq!(
        packed(&sandbox, "p/a.c p/build/x --exclude build/"),
        "p/ p/a.c"
    );
    let named = sandbox.run("create c.zva p/a.c p/a.o --exclude p").ok();
    assert_eq!(named.stderr.matches("p: is excluded").count(), 1);
    sandbox
        .run("create b.zva p --exclude {a")
        .status(2)
        .says("--exclude: {a is not a valid glob");
}

#[test]
fn ignore_files_count_only_when_asked() {
    let sandbox = sandbox_with(&[
        "r/a.log",
        "r/s/b.log",
        "r/s/keep.log",
        "r/s/local",
        "r/s/out/x",
        "r/s/own/c.log",
        "r/t/local",
    ]);
    init(&sandbox, "r/.git");
    sandbox.write("r/.git/info/exclude", "/s/out/\n");
    sandbox.write("r/.gitignore", "\u{feff}*.log\r\n");
    sandbox.write("r/s/.gitignore", "!keep.log\n/local\n");
    sandbox.write("r/s/own/.git", "gitdir: ../../../own.git");
    init(&sandbox, "own.git");
    let inner = "s/ s/.gitignore s/keep.log s/own/ s/own/.git s/own/c.log";
    assert_eq!(packed(&sandbox, "-C r s --gitignore"), inner);
    let whole = packed(&sandbox, "-C r . a.log --gitignore --exclude ./.git");
    assert_eq!(whole, format!(".gitignore a.log {inner} t/ t/local"));
    assert!(packed(&sandbox, "r").contains("r/s/b.log"));
}

#[test]
fn dereferencing_survives_loops_and_dangling_links() {
    let sandbox = sandbox_with(&["d/file", "elsewhere/other"]);
    for (target, path) in [
        ("file", "d/alias"),
        ("../elsewhere", "d/away"),
        (".", "d/loop"),
        ("no", "d/none"),
    ] {
        sandbox.symlink(target, path);
    }
    sandbox
        .run("create a.zva d --dereference")
        .ok()
        .says("d/loop: stored as a link")
        .says("d/none: stored as a link");
    assert_eq!(
        listed(&sandbox),
        "d/ d/alias d/away/ d/away/other d/file d/loop d/none"
    );
    sandbox.run("extract a.zva -C out").silent();
    assert!(sandbox.stat("out/d/alias").is_file() && sandbox.stat("out/d/loop").is_symlink());
}

#[test]
fn one_file_system_stops_at_mount_points_that_were_not_asked_for() {
    with_mount("tmpfs", "", |sandbox| {
        sandbox.write("mnt/file", "x");
        assert_eq!(packed(sandbox, ". --one-file-system"), "mnt/");
        assert_eq!(packed(sandbox, ". mnt --one-file-system"), "mnt/ mnt/file");
    });
}

#[test]
fn lists_are_read_as_people_save_them() {
    let sandbox = sandbox_with(&["in/a b", "in/ padded ", "in/名前", "in/unlisted"]);
    let text = "a b\r\n\r\n padded \r\n  \r\n名前";
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let lists: [Vec<u8>; 9] = [
        text.into(),
        text.replace('\r', "").into(),
        text.replace('\n', "").into(),
        text.replace("a b", "\"a b\" ").into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked
            .chars()
            .flat_map(|character| u32::from(character).to_le_bytes())
            .collect(),
    ];
    for list in lists {
        sandbox.write("list", &list);
        assert_eq!(
            packed(&sandbox, "-C in --files-from list"),
            " padded  a b 名前",
            "{list:?}"
        );
    }
    sandbox.write("list", b"a b\ncaf\xe9\n");
    sandbox
        .run("create a.zva --force -C in --files-from list")
        .status(1)
        .says("save it as UTF-8");
    sandbox.write("list", "");
    sandbox
        .run("create new.zva --files-from list")
        .ok()
        .says("nothing to store");
    sandbox.write("in/new\nline", "");
    sandbox.write("list", "new\nline\0a b\0");
    assert_eq!(
        packed(&sandbox, "-C in --files-from list --null"),
        r"a b new\nline"
    );
    sandbox
        .run("create b.zva -C in --files-from list")
        .status(2)
        .says("--null");
    sandbox
        .pipe(b"a b\nmissing\n", "create b.zva -C in --files-from -")
        .status(1)
        .says("missing: No such file");
}
