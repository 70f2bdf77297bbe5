//! `create`, `add` and `remove`. The first two choose their files with the same options.

use serde_json::json;

use super::json::assert_has;
use super::run::Outcome;
use crate::fixtures::{BLOCK, Scratch, damage, frozen, noise};

/// Runs `test` with the start of a line for `create`, and again for `add` to an empty archive.
fn with_both_commands(test: impl Fn(&Packer)) {
    for command in ["create --force", "add"] {
        let scratch = Scratch::with(&[("src/a.c", "one"), ("src/b.o", "two"), ("top", "three")]);
        test(&Packer { scratch, command });
    }
}

struct Packer {
    scratch: Scratch,
    command: &'static str,
}

impl Packer {
    /// Empties `a.zva`, and returns the line that packs into it.
    fn line(&self, arguments: &str) -> String {
        self.scratch.write("a.zva", frozen("valid/empty"));
        format!("{} a.zva {arguments}", self.command)
    }

    /// The paths that are stored, with spaces between them.
    #[track_caller]
    fn stores(&self, arguments: &str) -> String {
        self.stores_from(b"", arguments)
    }

    #[track_caller]
    fn stores_from(&self, input: &[u8], arguments: &str) -> String {
        assert_eq!(self.scratch.pipe(input, &self.line(arguments)).text(), "");
        self.scratch.listing("a.zva").join(" ")
    }
}

#[test]
fn paths_directories_and_exclusions() {
    with_both_commands(|packer| {
        packer.scratch.write(".git/HEAD", "");
        packer.scratch.write(".gitignore", "*.c\n");
        for (arguments, expected) in [
            ("src top", "src/ src/a.c src/b.o top"),
            ("-C src .", "a.c b.o"),
            ("--directory src a.c ../top", "a.c top"),
            ("src --exclude *.o", "src/ src/a.c"),
            ("src --exclude a.c --exclude src/*.o", "src/"),
            ("src --exclude ./*.o", "src/ src/a.c src/b.o"),
            ("src --gitignore", "src/ src/b.o"),
        ] {
            assert_eq!(packer.stores(arguments), expected);
        }
    });
}

#[test]
fn lists_of_paths() {
    with_both_commands(|packer| {
        packer.scratch.write("list", "a.c\n");
        assert_eq!(packer.stores("b.o --files-from list -C src"), "a.c b.o");
        let wide = "\u{feff}a.c\r\nb.o\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes);
        for (list, flag) in [
            (&b"a.c\n\n \"b.o\"\n"[..], ""),
            (&wide.collect::<Vec<_>>(), ""),
            (b"a.c\0b.o\0", "-0"),
            (b"a.c\0b.o\0", "--null"),
        ] {
            let arguments = format!("-C src --files-from - {flag}");
            assert_eq!(packer.stores_from(list, &arguments), "a.c b.o");
        }
        let line = packer.line("top --files-from list");
        assert!(packer.scratch.run_for(1, &line).stderr.contains("a.c"));
        assert_eq!(packer.scratch.listing("a.zva"), ["top"]);
    });
}

#[test]
fn standard_input_as_a_file() {
    with_both_commands(|packer| {
        assert_eq!(packer.stores_from(b"dump", "-"), "stdin");
        assert_eq!(
            packer.stores_from(b"dump", "- top --name db.sql"),
            "db.sql top"
        );
        assert_eq!(packer.scratch.run("cat a.zva db.sql").text(), "dump");
        assert_eq!(
            packer.scratch.run("list a.zva db.sql --json").object()["mode"],
            0o644
        );
    });
}

#[test]
fn links_and_other_file_systems() {
    with_both_commands(|packer| {
        packer.scratch.link("link", "src");
        assert_eq!(packer.stores("link"), "link");
        assert_eq!(packer.stores("link/"), "link/ link/a.c link/b.o");
        assert_eq!(
            packer.stores("link --dereference"),
            "link/ link/a.c link/b.o"
        );

        let mount = packer.scratch.link_to_another_file_system("src/mount");
        let crossing = packer.stores("src --dereference");
        assert_eq!(crossing.contains("inner"), mount.is_some());
        let staying = packer.stores("src --dereference --one-file-system");
        assert_eq!(staying, crossing.replace(" src/mount/inner", ""));
    });
}

#[test]
fn a_reproducible_archive_takes_its_time_from_source_date_epoch() {
    with_both_commands(|packer| {
        let scratch = &packer.scratch;
        let entry = || scratch.run("list a.zva --json").object();
        scratch.run(&packer.line("top --reproducible"));
        let plain = json!({
            "mtime": 0, "mtime_nanos": 0, "mode": 0o644, "uid": 0, "gid": 0, "user": "", "group": "",
        });
        assert_has(&entry(), plain);
        scratch.run_with(
            "SOURCE_DATE_EPOCH",
            "86400",
            &packer.line("top --reproducible"),
        );
        assert_eq!(entry()["mtime"], 86_400);
    });
}

#[test]
fn create_replaces_an_archive_only_by_force() {
    let scratch = Scratch::with(&[("one", "1"), ("two", "2")]);
    scratch.run("create a.zva one");
    scratch.run_for(2, "create a.zva two");
    assert_eq!(scratch.listing("a.zva"), ["one"]);
    scratch.run("create a.zva two --force");
    assert_eq!(scratch.listing("a.zva"), ["two"]);
}

#[test]
fn create_writes_a_zivar_archive_whatever_its_name() {
    let scratch = Scratch::with(&[("one", "1")]);
    let Outcome { stdout, .. } = scratch.run("create - one");
    scratch.run("create a.zip one");
    for bytes in [stdout, scratch.read("a.zip")] {
        assert!(
            zivar::Archive::from_bytes(bytes)
                .unwrap()
                .lookup("one")
                .is_ok()
        );
    }
}

#[test]
fn add_replaces_what_changed_and_keeps_the_rest() {
    let scratch = Scratch::with_archive(&[("kept", "1"), ("note", "old")]);
    scratch.write("note", "newer");
    scratch.run("add a.zva note");
    assert_eq!(scratch.listing("a.zva"), ["kept", "note"]);
    assert_eq!(scratch.run("cat a.zva note").text(), "newer");
    let before = scratch.read("a.zva");
    scratch.run("add a.zva note");
    assert!(scratch.read("a.zva") == before);
}

#[test]
fn add_compares_contents_on_request() {
    let (scratch, data) = (Scratch::new(), noise(1, BLOCK));
    scratch.write("data", &data);
    let mut bytes = scratch.run("create - data").stdout;
    damage(&mut bytes, &data);
    scratch.write("a.zva", bytes);
    scratch.postdate("a.zva");
    scratch.run("add a.zva data --compare-contents");
    assert!(scratch.run("cat a.zva data").stdout == data);
}

#[test]
fn remove_takes_files_folders_and_globs() {
    let files = ["file", "folder/inner", "kept", "x.o"].map(|path| (path, "data"));
    let scratch = Scratch::with_archive(&files);
    scratch.run("remove a.zva file folder *.o");
    assert_eq!(scratch.listing("a.zva"), ["kept"]);
}
