//! Extracting what only root could have packed, as root and as anybody else.

use std::os::unix::fs::MetadataExt;

use zivar::internals::archive::{
    Attribute, Device, Metadata, Owner, Special, Timestamp, WriteOptions, Writer,
};

use crate::support::Sandbox;
use crate::system::{as_each_user, as_ordinary_user, is_root};

/// An archive such as only root could pack.
fn write_privileged_archive(sandbox: &Sandbox) {
    let metadata = |mode| Metadata::new(mode, Timestamp::new(1_000_000_000, 5));
    let mut program = metadata(0o6755);
    let (user, group) = (b"root".to_vec(), b"no-such-group".to_vec());
    program.owner = Owner {
        uid: 4321,
        gid: 8765,
        user,
        group,
    }
    .into();
    let (name, value) = (b"trusted.note".to_vec(), b"x".to_vec());
    program.attributes.push(Attribute { name, value });
    let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
    writer.add_file("program", &program, &b"code"[..]).unwrap();
    writer
        .add_special(
            "null",
            Special::CharDevice(Device { major: 1, minor: 3 }),
            &metadata(0o666),
        )
        .unwrap();
    for (folder, mode) in [("closed", 0), ("closed/read-only", 0o555)] {
        writer.add_directory(folder, &metadata(mode)).unwrap();
    }
    writer
        .add_file("closed/read-only/file", &metadata(0), &b"inside"[..])
        .unwrap();
    writer
        .add_hard_link("link", "closed/read-only/file")
        .unwrap();
    sandbox.write("a.zva", writer.finish().unwrap().0);
}

#[test]
fn an_ordinary_user_gets_the_contents_without_the_privileges() {
    as_ordinary_user(|| {
        let sandbox = Sandbox::new();
        write_privileged_archive(&sandbox);
        let outcome = sandbox.run("extract a.zva -C out").status(1);
        assert_eq!(
            outcome.stderr,
            "error: null: not extracted: only root can make a device\n"
        );
        let program = sandbox.stat("out/program");
        assert_eq!(
            (program.uid(), program.mode() & 0o7777),
            (sandbox.stat("out").uid(), 0o755)
        );
        assert_eq!(sandbox.read("out/program"), b"code");
    });
}

#[test]
fn owners_go_by_name_unless_ids_are_asked_for() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    write_privileged_archive(&sandbox);
    for (options, expected) in [("", (0, 8765)), ("--numeric-owner", (4321, 8765))] {
        sandbox
            .run(&format!("extract a.zva program --overwrite {options}"))
            .ok();
        assert_eq!(
            (sandbox.stat("program").uid(), sandbox.stat("program").gid()),
            expected
        );
    }
}

#[test]
fn closed_folders_extract_and_can_be_overwritten() {
    as_each_user(|sandbox| {
        write_privileged_archive(sandbox);
        for options in ["", "--overwrite"] {
            sandbox
                .run(&format!("extract a.zva closed link -C out {options}"))
                .silent();
            let closed = sandbox.stat("out/closed");
            assert_eq!((closed.mode() & 0o7777, closed.mtime()), (0, 1_000_000_000));
            assert_eq!(sandbox.stat("out/link").nlink(), 2);
        }
        sandbox.set_mode("out/closed", 0o700);
        assert_eq!(sandbox.stat("out/closed/read-only").mode() & 0o7777, 0o555);
        sandbox.set_mode("out/link", 0o400);
        assert_eq!(sandbox.read("out/closed/read-only/file"), b"inside");
    });
}
