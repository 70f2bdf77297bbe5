//! Trees come back as they were.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, lchown};

use rustix::fs::{CWD, FileType, Mode, OFlags, makedev, mknodat};
use rustix::process::Resource;
use zivar::internals::archive::{Attribute, Metadata, Owner, Timestamp, WriteOptions, Writer};

use crate::support::{Sandbox, noise, prose};
use crate::system::*;

fn round_trip(sandbox: &Sandbox) {
    sandbox.run("create a.zva -C in .").silent();
    sandbox.run("verify a.zva").ok();
    sandbox.run("extract a.zva -C out").silent();
    assert_eq!(
        snapshot(&sandbox.path("out")),
        snapshot(&sandbox.path("in"))
    );
}

fn make_node(sandbox: &Sandbox, path: &str, kind: FileType, device: u64) -> bool {
    mknodat(
        CWD,
        sandbox.path(path),
        kind,
        Mode::from_raw_mode(0o640),
        device,
    )
    .is_ok()
}

fn link(sandbox: &Sandbox, existing: &str, new: &str) {
    fs::hard_link(sandbox.path(existing), sandbox.path(new)).unwrap();
}

#[test]
fn every_kind_of_entry_comes_back() {
    as_each_user(|sandbox| {
        sandbox.write("in/empty", "");
        sandbox.write("in/folder/text", prose(1, 200_000));
        sandbox.write("in/folder/copy", prose(1, 200_000));
        sandbox.write("in/one-block", noise(2, 65_536));
        fs::create_dir(sandbox.path("in/hollow")).unwrap();
        sandbox.symlink("nowhere", "in/dangling");
        sandbox.symlink("folder", "in/to-folder");
        sandbox.symlink("/etc/hostname", "in/absolute");
        assert!(make_node(sandbox, "in/fifo", FileType::Fifo, 0));
        for (existing, new) in [
            ("in/folder/text", "in/text"),
            ("in/fifo", "in/fifo2"),
            ("in/dangling", "in/z"),
        ] {
            link(sandbox, existing, new);
        }
        for (path, mode) in [
            ("in/empty", 0o400),
            ("in/one-block", 0o777),
            ("in/hollow", 0o1777),
            ("in", 0o750),
        ] {
            sandbox.set_mode(path, mode);
        }
        round_trip(sandbox);
        assert_eq!(
            sandbox.stat("out/text").ino(),
            sandbox.stat("out/folder/text").ino()
        );
        assert_eq!(sandbox.stat("out").mode() & 0o777, 0o750);

        sandbox.run("extract a.zva text z -C alone").silent();
        assert_eq!(sandbox.read("alone/text"), prose(1, 200_000));
        assert_eq!(sandbox.names("alone"), ["text", "z"]);

        sandbox.run("extract a.zva -C out --overwrite").silent();
        assert_eq!(
            snapshot(&sandbox.path("out")),
            snapshot(&sandbox.path("in"))
        );
    });
}

#[test]
fn times_keep_their_nanoseconds_in_any_century() {
    as_each_user(|sandbox| {
        let times = [
            (-1, 999_999_999),
            (-2_000_000_000, 1),
            (0, 0),
            (10_000_000_000, 123_456_789),
        ];
        for (index, (seconds, nanos)) in times.into_iter().enumerate() {
            sandbox.write(format!("in/{index}/file"), "x");
            sandbox.symlink("file", format!("in/{index}/link"));
            for name in ["file", "link", ""] {
                set_time(&sandbox.path(format!("in/{index}/{name}")), seconds, nanos);
            }
        }
        round_trip(sandbox);
    });
}

#[test]
fn any_name_comes_back() {
    let long = [b'x'; 255];
    let names: [&[u8]; 11] = [
        b"caf\xe9",
        "café".as_bytes(),
        b"new\nline",
        b"-rf",
        b"-",
        b"*",
        b"[a]",
        b"back\\slash",
        b" ",
        b"\x1b[2J",
        &long,
    ];
    as_each_user(|sandbox| {
        for name in names {
            sandbox.write(OsStr::from_bytes(&[b"in/", name].concat()), name);
        }
        round_trip(sandbox);
        for name in names {
            let arguments = [&b"cat"[..], b"a.zva", b"--", name].map(OsStr::from_bytes);
            assert_eq!(sandbox.run_args(arguments).silent().stdout, name);
        }
        let listed = sandbox.run("list a.zva").silent();
        assert_eq!(listed.lines().len(), names.len());
        assert!(listed.lines().contains(&r"\x1b[2J") && listed.lines().contains(&r"caf\xe9"));
    });
}

#[test]
fn paths_far_deeper_than_the_system_allows_need_few_open_files() {
    const NAME: &str = "a-folder-with-a-long-name";
    let descend = |root: File, make: bool| {
        (0..400).fold(root, |parent, _| {
            if make {
                rustix::fs::mkdirat(&parent, NAME, Mode::RWXU).unwrap();
                // Something to come back up for.
                rustix::fs::symlinkat("target", &parent, "z").unwrap();
            }
            assert_eq!(
                rustix::fs::readlinkat(&parent, "z", []).unwrap(),
                c"target".to_owned()
            );
            rustix::fs::openat(&parent, NAME, OFlags::RDONLY, Mode::empty())
                .unwrap()
                .into()
        })
    };
    let open = |folder: File, flags| {
        File::from(rustix::fs::openat(folder, "leaf", flags, Mode::RWXU).unwrap())
    };
    as_each_user(|sandbox| {
        fs::create_dir(sandbox.path("in")).unwrap();
        let bottom = descend(File::open(sandbox.path("in")).unwrap(), true);
        open(bottom, OFlags::CREATE | OFlags::WRONLY)
            .write_all(b"deep")
            .unwrap();
        run_limited(sandbox, Resource::Nofile, 40, "create a.zva -C in .").silent();
        run_limited(
            sandbox,
            Resource::Nofile,
            40,
            "extract a.zva -C out --threads 16",
        )
        .silent();
        let mut contents = String::new();
        let bottom = descend(File::open(sandbox.path("out")).unwrap(), false);
        open(bottom, OFlags::RDONLY)
            .read_to_string(&mut contents)
            .unwrap();
        assert_eq!(contents, "deep");
    });
}

#[test]
fn holes_stay_holes_in_a_file_over_4_gib() {
    const FAR: u64 = 5 << 30;
    as_each_user(|sandbox| {
        let file = File::create(sandbox.path("sparse")).unwrap();
        file.write_all_at(b"start", 0).unwrap();
        file.write_all_at(b"far", FAR).unwrap();
        file.set_len(FAR + (1 << 30)).unwrap();
        File::create(sandbox.path("void"))
            .unwrap()
            .set_len(1 << 20)
            .unwrap();
        for (options, out) in [("", "out"), ("--reproducible", "again")] {
            sandbox
                .run(&format!("create a.zva sparse void --force {options}"))
                .silent();
            assert!(sandbox.stat("a.zva").len() < 200_000);
            let far = sandbox.run(&format!("cat a.zva sparse --offset {} --length 5", FAR - 1));
            assert_eq!(far.silent().stdout, b"\0far\0");
            sandbox.run(&format!("extract a.zva -C {out}")).silent();
            let stat = sandbox.stat(format!("{out}/sparse"));
            assert_eq!(stat.len(), FAR + (1 << 30));
            assert!(stat.blocks() * 512 < 8 << 20);
            let mut bytes = [0; 3];
            File::open(sandbox.path(format!("{out}/sparse")))
                .unwrap()
                .read_exact_at(&mut bytes, FAR)
                .unwrap();
            assert_eq!(&bytes, b"far");
            assert_eq!(sandbox.read(format!("{out}/void")), vec![0; 1 << 20]);
        }
    });
}

#[test]
fn a_large_file_is_written_in_parts_by_several_threads() {
    let sandbox = Sandbox::new();
    let contents = noise(3, 9_000_001);
    sandbox.write("large", &contents);
    link(&sandbox, "large", "linked");
    sandbox
        .run("create a.zva large linked --codec store")
        .silent();
    sandbox.run("extract a.zva -C out --threads 3").silent();
    assert!(sandbox.read("out/linked") == contents);
    assert_eq!(sandbox.stat("out/large").nlink(), 2);
    assert!(sandbox.run("cat a.zva large --threads 3").silent().stdout == contents);
}

#[test]
fn extended_attributes_and_access_lists_come_back() {
    // Version 2; the owner, user 1234, the group and the mask may read, and others may not.
    let rules = [
        (1u16, 4u16, u32::MAX),
        (2, 4, 1234),
        (4, 4, u32::MAX),
        (16, 4, u32::MAX),
        (32, 0, u32::MAX),
    ];
    let mut access_list = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in rules {
        access_list.extend(
            [
                &tag.to_le_bytes()[..],
                &rights.to_le_bytes(),
                &id.to_le_bytes(),
            ]
            .concat(),
        );
    }
    as_each_user(|sandbox| {
        sandbox.write("in/folder/file", "x");
        sandbox.write("in/folder/plain", "x");
        sandbox.symlink("folder", "in/link");
        // Whatever this user or file system cannot set is simply not part of the tree.
        for (path, name, value) in [
            ("in/folder/file", "user.binary", &b"\0\xff"[..]),
            ("in/folder/file", "user.empty", b""),
            ("in/folder/file", "system.posix_acl_access", &access_list),
            ("in/folder", "user.note", b"folder"),
            ("in/folder", "system.posix_acl_default", &access_list),
            ("in/link", "trusted.note", b"link"),
        ] {
            let _ = xattr::set(sandbox.path(path), name, value);
        }
        round_trip(sandbox);
    });
}

#[test]
fn root_restores_owners_devices_and_set_id_bits() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("in/folder/program", "x");
    sandbox.symlink("folder", "in/link");
    make_node(
        &sandbox,
        "in/null",
        FileType::CharacterDevice,
        makedev(1, 3),
    );
    make_node(
        &sandbox,
        "in/disk",
        FileType::BlockDevice,
        makedev(4000, 70_000),
    );
    for path in ["in/folder", "in/folder/program", "in/link"] {
        lchown(sandbox.path(path), Some(4321), Some(8765)).unwrap();
    }
    sandbox.set_mode("in/folder/program", 0o6755);
    sandbox.set_mode("in/folder", 0o2755);
    round_trip(&sandbox);

    sandbox
        .run("extract a.zva -C mine --no-same-owner")
        .silent();
    let program = sandbox.stat("mine/folder/program");
    assert_eq!((program.uid(), program.mode() & 0o7777), (0, 0o755));
}

#[test]
fn what_the_destination_cannot_hold_is_a_warning() {
    as_each_user(|sandbox| {
        let mut metadata = Metadata::new(0o644, Timestamp::new(i64::MIN, 1));
        let (name, value) = (b"com.apple.quarantine".to_vec(), b"x".to_vec());
        metadata.attributes.push(Attribute { name, value });
        metadata.owner = Owner {
            uid: u32::MAX,
            ..Owner::default()
        }
        .into();
        let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
        writer
            .add_file("file", &metadata, &b"contents"[..])
            .unwrap();
        writer
            .add_file("n".repeat(300), &metadata, &b"contents"[..])
            .unwrap();
        sandbox.write("a.zva", writer.finish().unwrap().0);

        let outcome = sandbox.run("extract a.zva file").ok();
        let outcome =
            outcome.says("warning: file: the attribute com.apple.quarantine is not restored");
        assert_eq!(
            outcome.stderr.contains("the owner is not restored"),
            is_root()
        );
        assert_eq!(
            outcome.stderr.contains("the time is not"),
            sandbox.stat("file").mtime() != i64::MIN
        );
        assert_eq!(sandbox.read("file"), b"contents");
        sandbox.run("list a.zva --long").silent();
        sandbox
            .run("extract a.zva -C out")
            .status(1)
            .says("nnn: not extracted: File name too long");
        assert_eq!(sandbox.names("out"), ["file"]);
    });
}

#[test]
fn names_that_the_destination_folds_together_are_reported() {
    with_mount("tmpfs", "casefold", |sandbox| {
        fs::create_dir(sandbox.path("mnt/out")).unwrap();
        let folds_case = rustix::fs::IFlags::from_bits_retain(0x4000_0000);
        rustix::fs::ioctl_setflags(File::open(sandbox.path("mnt/out")).unwrap(), folds_case)
            .unwrap();
        sandbox.write("in/README", "upper");
        sandbox.write("in/readme", "lower");
        sandbox.run("create a.zva -C in .").silent();
        for options in ["", "--overwrite"] {
            let outcome = sandbox.run(&format!("extract a.zva -C mnt/out {options}"));
            outcome
                .status(1)
                .says("readme: not extracted: this file system does not tell");
            assert_eq!(sandbox.read("mnt/out/README"), b"upper");
        }
    });
}
