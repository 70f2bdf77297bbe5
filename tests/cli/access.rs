//! Who may open what zivar extracts or replaces.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;

use rustix::process::{Signal, getegid};
use zivar::internals::archive::{
    Attribute, Metadata, Owner, Special, Timestamp, WriteOptions, Writer,
};

use crate::support::{Outcome, Sandbox, noise};
use crate::system::*;

const ACCESS: &str = "system.posix_acl_access";
const DEFAULT: &str = "system.posix_acl_default";
/// A list under which one stranger may do anything.
const GENEROUS: &str = "u::7 u:1234:7 g::5 m::7 o::5";
const STRANGERS: u32 = 8765;

/// An access list in the system's form, from rules such as `u:1234:6`.
fn list(rules: &str) -> Vec<u8> {
    let mut list = 2u32.to_le_bytes().to_vec();
    for rule in rules.split(' ') {
        let [class, id, rights] = rule.split(':').collect::<Vec<_>>()[..] else {
            panic!("{rule} is no rule");
        };
        let class: u16 = match (class, id) {
            ("u", "") => 1,
            ("u", _) => 2,
            ("g", "") => 4,
            ("g", _) => 8,
            ("m", _) => 16,
            _ => 32,
        };
        list.extend(class.to_le_bytes());
        list.extend(rights.parse::<u16>().unwrap().to_le_bytes());
        list.extend(id.parse().unwrap_or(u32::MAX).to_le_bytes());
    }
    list
}

/// Runs `test` as each user, if the scratch folder can hold access lists.
fn with_lists(test: impl Fn(&Sandbox) + Sync) {
    as_each_user(|sandbox| {
        sandbox.write("probe", "");
        match xattr::set(sandbox.path("probe"), ACCESS, &list(GENEROUS)) {
            Ok(()) => test(sandbox),
            Err(error) => eprintln!("skipped: no access lists: {error}"),
        }
    });
}

fn set_list(sandbox: &Sandbox, path: &str, name: &str, rules: &str) {
    xattr::set(sandbox.path(path), name, &list(rules)).unwrap();
}

fn list_of(sandbox: &Sandbox, path: &str) -> Option<Vec<u8>> {
    xattr::get(sandbox.path(path), ACCESS).unwrap()
}

fn mode_of(sandbox: &Sandbox, path: &str) -> u32 {
    sandbox.stat(path).mode() & 0o7777
}

fn metadata(mode: u32, gid: u32, list: Option<Vec<u8>>) -> Metadata {
    let mut metadata = Metadata::new(mode, Timestamp::default());
    metadata.owner = Owner {
        uid: 4321,
        gid,
        ..Owner::default()
    }
    .into();
    metadata.attributes.extend(list.map(|value| Attribute {
        name: ACCESS.into(),
        value,
    }));
    metadata
}

/// Writes `a.zva`, with a file, a folder and a FIFO for each of `entries`.
fn write_archive(sandbox: &Sandbox, entries: &[Metadata]) {
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    for (index, metadata) in entries.iter().enumerate() {
        writer
            .add_file(format!("file{index}"), metadata, &b"secret"[..])
            .unwrap();
        writer
            .add_directory(format!("folder{index}"), metadata)
            .unwrap();
        writer
            .add_special(format!("fifo{index}"), Special::Fifo, metadata)
            .unwrap();
    }
    sandbox.write("a.zva", writer.finish().unwrap().0);
}

#[track_caller]
fn assert_modes(sandbox: &Sandbox, folder: &str, modes: &[u32]) {
    for (index, &mode) in modes.iter().enumerate() {
        for kind in ["file", "folder", "fifo"] {
            let path = format!("{folder}/{kind}{index}");
            assert_eq!(
                format!("{:o}", mode_of(sandbox, &path)),
                format!("{mode:o}"),
                "{path}"
            );
        }
    }
}

#[test]
fn a_replaced_archive_keeps_its_list_and_inherits_none() {
    with_lists(|sandbox| {
        sandbox.run("create a.zva probe").silent();
        sandbox.write("d/listed.zva", "");
        sandbox.write("d/plain.zva", "");
        let rules = "u::6 u:1234:6 g::0 m::6 o::0";
        set_list(sandbox, "d/listed.zva", ACCESS, rules);
        sandbox.set_mode("d/plain.zva", 0o640);
        set_list(sandbox, "d", DEFAULT, GENEROUS);
        for command in ["create % probe", "convert a.zva %", "salvage a.zva %"] {
            for (path, expected) in [
                ("d/listed.zva", (0o660, Some(list(rules)))),
                ("d/plain.zva", (0o640, None)),
            ] {
                sandbox
                    .run(&(command.replace('%', path) + " --force --quiet"))
                    .silent();
                assert_eq!((mode_of(sandbox, path), list_of(sandbox, path)), expected);
            }
        }
        sandbox.run("create d/new.zva probe").silent();
        assert_eq!(
            list_of(sandbox, "d/new.zva"),
            Some(list("u::6 u:1234:7 g::5 m::6 o::4"))
        );
    });
}

#[test]
fn a_replaced_archive_that_loses_its_group_lets_nobody_new_in() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("file", "x");
    sandbox.set_mode("file", 0o644);
    sandbox.set_mode("", 0o777);
    for (before, after) in [(0o664, 0o644), (0o606, 0o600), (0o644, 0o644)] {
        sandbox.write("a.zva", "");
        chown(sandbox.path("a.zva"), Some(4321), Some(STRANGERS)).unwrap();
        sandbox.set_mode("a.zva", before);
        as_ordinary_user(|| {
            let outcome = sandbox.run("create a.zva file --force").ok();
            assert_eq!(outcome.stderr.contains("another group"), before != after);
        });
        assert_eq!(mode_of(&sandbox, "a.zva"), after);
    }
}

#[test]
fn nothing_extracted_inherits_a_list() {
    with_lists(|sandbox| {
        sandbox.write("in/d/large", noise(1, 100_000));
        for path in ["in/d/e/small", "in/d/listed", "in/shared/plain", "in/top"] {
            sandbox.write(path, path);
            sandbox.set_mode(path, 0o640);
        }
        rustix::fs::mkfifoat(rustix::fs::CWD, sandbox.path("in/d/fifo"), 0o640.into()).unwrap();
        set_list(sandbox, "in/d/listed", ACCESS, "u::6 u:77:4 g::0 m::4 o::0");
        set_list(sandbox, "in/shared", DEFAULT, "u::7 g::5 g:88:7 m::7 o::0");
        sandbox.run("create a.zva -C in . --codec store").silent();
        fs::create_dir(sandbox.path("out")).unwrap();
        set_list(sandbox, "out", DEFAULT, GENEROUS);
        let original = snapshot(&sandbox.path("in"));

        sandbox.run("extract a.zva -C out/new").silent();
        assert_eq!(snapshot(&sandbox.path("out/new")), original);
        assert_eq!(list_of(sandbox, "out/new"), None);
        fs::remove_dir_all(sandbox.path("out/new")).unwrap();
        sandbox.run("extract a.zva -C out").silent();
        assert_eq!(snapshot(&sandbox.path("out")), original);

        for name in [ACCESS, DEFAULT] {
            set_list(sandbox, "out/d/e", name, GENEROUS);
        }
        fs::remove_file(sandbox.path("out/d/e/small")).unwrap();
        sandbox.run("extract a.zva -C out --skip-existing").silent();
        assert_eq!(list_of(sandbox, "out/d/e"), Some(list(GENEROUS)));
        assert_eq!(list_of(sandbox, "out/d/e/small"), None);
        sandbox.run("extract a.zva -C out --overwrite").silent();
        assert_eq!(snapshot(&sandbox.path("out")), original);
    });
}

#[test]
fn a_list_that_cannot_be_restored_narrows_the_mode() {
    let gid = getegid().as_raw();
    let entries = [
        metadata(0o660, gid, Some(list("u::6 u:1234:6 g::0 m::6 o::0"))),
        metadata(0o664, gid, Some(list("u::6 u:1234:6 g::4 m::6 o::4"))),
        metadata(0o644, gid, Some(list("u::6 u:1234:0 g::4 m::4 o::4"))),
        metadata(0o644, gid, Some(list("u::6 g::4 g:1234:0 m::4 o::4"))),
    ];
    // This file system holds no attributes.
    with_mount("ramfs", "", |sandbox| {
        write_archive(sandbox, &entries);
        sandbox
            .run("extract a.zva -C mnt")
            .ok()
            .says("the access list is not restored");
        assert_modes(sandbox, "mnt", &[0o600, 0o644, 0o600, 0o640]);
    });
    as_each_user(|sandbox| {
        write_archive(
            sandbox,
            &[metadata(0o664, getegid().as_raw(), Some(b"junk".into()))],
        );
        sandbox
            .run("extract a.zva -C out")
            .ok()
            .says("it is malformed");
        assert_modes(sandbox, "out", &[0o600]);
    });
}

#[test]
fn the_rights_of_one_group_do_not_pass_to_another() {
    let modes = [0o640, 0o775, 0o604, 0o644];
    as_each_user(|sandbox| {
        write_archive(sandbox, &modes.map(|mode| metadata(mode, STRANGERS, None)));
        let options = if is_root() { "--no-same-owner" } else { "" };
        sandbox
            .run(&format!("extract a.zva -C out {options}"))
            .ok()
            .says("another group");
        assert_modes(sandbox, "out", &[0o600, 0o755, 0o600, 0o644]);
        if is_root() {
            sandbox.run("extract a.zva -C kept").silent();
            assert_modes(sandbox, "kept", &modes);
        }
    });
    with_lists(|sandbox| {
        write_archive(
            sandbox,
            &[metadata(
                0o660,
                STRANGERS,
                Some(list("u::6 u:1234:6 g::4 m::6 o::0")),
            )],
        );
        sandbox.run("extract a.zva --no-same-owner").ok();
        assert_eq!(
            list_of(sandbox, "file0"),
            Some(list("u::6 u:1234:6 g::0 m::6 o::0"))
        );
    });
}

#[test]
fn a_folder_does_not_hand_its_group_to_a_file_that_keeps_it_out() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    chown(sandbox.path(""), None, Some(STRANGERS)).unwrap();
    sandbox.set_mode("", 0o2777);
    as_ordinary_user(|| {
        let gid = getegid().as_raw();
        write_archive(&sandbox, &[metadata(0o640, gid, None)]);
        sandbox.run("extract a.zva").silent();
        assert_modes(&sandbox, ".", &[0o640]);
        assert_eq!(sandbox.stat("file0").gid(), gid);
    });
}

#[test]
fn folders_are_closed_before_they_are_filled() {
    as_each_user(|sandbox| {
        write_chatter(sandbox, "in/private");
        sandbox.set_mode("in/private", 0o700);
        sandbox.set_mode("in", 0o700);
        sandbox.run("create a.zva -C in .").silent();
        fs::create_dir_all(sandbox.path("old/private")).unwrap();
        sandbox.set_mode("old/private", 0o755);
        for (destination, folder) in [("new", "new"), ("old", "old/private")] {
            let mut child = sandbox.spawn(&format!(
                "extract a.zva -C {destination} --overwrite --verbose"
            ));
            await_message(&mut child);
            assert_eq!(mode_of(sandbox, folder), 0o700);
            send(&child, Signal::KILL);
            child.wait().unwrap();
        }
    });
}

#[test]
fn merged_folders_keep_out_whom_either_did() {
    as_each_user(|sandbox| {
        for (folder, mode) in [
            ("a/d", 0o755),
            ("b/d", 0o700),
            ("a/e", 0o750),
            ("b/e", 0o750),
        ] {
            sandbox.write(format!("in/{folder}/{}", &folder[..1]), "x");
            sandbox.set_mode(format!("in/{folder}"), mode);
        }
        sandbox.run("create a.zva -C in .").silent();
        let outcome = sandbox
            .run("extract a.zva -C out --strip-components 1")
            .ok();
        assert_eq!(
            outcome.stderr,
            "warning: a/d: the mode is narrowed, since a more private folder is merged into it\n"
        );
        assert_eq!(
            [mode_of(sandbox, "out/d"), mode_of(sandbox, "out/e")],
            [0o700, 0o750]
        );
        assert_eq!(sandbox.names("out/d"), ["a", "b"]);
    });
}

#[test]
fn a_new_destination_keeps_out_whom_the_folders_in_its_place_did() {
    as_each_user(|sandbox| {
        for (folder, mode) in [
            ("open", 0o755),
            ("shut", 0o700),
            ("group", 0o750),
            ("blind", 0o711),
        ] {
            sandbox.write(format!("in/{folder}/inner/{folder}"), "x");
            sandbox.write(format!("in/{folder}/{folder}"), "x");
            sandbox.set_mode(format!("in/{folder}/inner"), 0o755);
            sandbox.set_mode(format!("in/{folder}"), mode);
        }
        sandbox.set_mode("in", 0o755);
        sandbox.run("create a.zva -C in .").silent();
        sandbox.run("create top.zva -C in/shut .").silent();
        for (line, folder, mode) in [
            ("a.zva --strip-components 1 --into-folder", "a", 0o700),
            ("a.zva --strip-components 1 -C b open", "b", 0o775),
            ("a.zva --strip-components 1 -C b shut", "b", 0o775),
            ("a.zva --strip-components 1 -C c group", "c", 0o700),
            ("a.zva --strip-components 1 -C d open blind", "d", 0o711),
            (
                "a.zva --strip-components 2 -C e/f shut/inner/shut",
                "e/f",
                0o700,
            ),
            ("a.zva -C g shut", "g", 0o775),
            ("top.zva --strip-components 1 -C h", "h", 0o700),
            ("top.zva -C i shut", "i", 0o700),
        ] {
            run_under(0o002, sandbox, &format!("extract {line}")).silent();
            assert_eq!(mode_of(sandbox, folder), mode, "{line}");
        }
    });
}

fn run_under(umask: libc::mode_t, sandbox: &Sandbox, line: &str) -> Outcome {
    let mut command = sandbox.command();
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe {
        command.pre_exec(move || {
            libc::umask(umask);
            Ok(())
        })
    };
    Outcome::of(command.args(line.split(' ')))
}

#[test]
fn the_umask_applies_only_on_request() {
    as_each_user(|sandbox| {
        let modes = [0o777, 0o644, 0o600];
        write_archive(
            sandbox,
            &modes.map(|mode| Metadata::new(mode, Timestamp::default())),
        );
        run_under(0o027, sandbox, "extract a.zva -C out").silent();
        assert_modes(sandbox, "out", &modes);
        for line in [
            "extract a.zva --umask -C new",
            "extract a.zva --umask -C out --overwrite",
        ] {
            run_under(0o027, sandbox, line).silent();
        }
        for folder in ["new", "out"] {
            assert_modes(sandbox, folder, &[0o750, 0o640, 0o600]);
        }
    });
}

#[test]
fn no_access_list_gets_around_the_umask() {
    with_lists(|sandbox| {
        sandbox.write("implied/d/file", "");
        set_list(sandbox, "implied/d/file", ACCESS, GENEROUS);
        set_list(sandbox, "implied/d", DEFAULT, GENEROUS);
        sandbox.write("plain/file", "");
        set_list(sandbox, "plain", DEFAULT, "u::7 g::7 o::7");
        sandbox.run("create a.zva implied/d plain").silent();
        sandbox.write("out/probe", "");
        set_list(sandbox, "out", DEFAULT, GENEROUS);
        run_under(0o027, sandbox, "extract a.zva --umask -C out/made/too").silent();

        let narrowed = Some(list("u::7 u:1234:7 g::5 m::5 o::0"));
        let default_of =
            |path| xattr::get(sandbox.path("out/made/too").join(path), DEFAULT).unwrap();
        assert_eq!(list_of(sandbox, "out/made/too/implied/d/file"), narrowed);
        assert_eq!(default_of("implied/d"), narrowed);
        assert_eq!(default_of("plain"), Some(list("u::7 g::5 o::0")));
        for made in ["out/made", "out/made/too", "out/made/too/implied"] {
            assert_eq!(mode_of(sandbox, made), 0o750, "{made}");
        }
    });
}
