//! What a mount shows of each kind of entry.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{DirEntryExt, FileExt, MetadataExt};

use rustix::fs::{Access, SeekFrom, StatVfsMountFlags, access, seek, statvfs};
use zivar::{Attribute, Device, Metadata, Owner, Special, Timestamp, Writer};

use super::{Place, errno, has_fuse, metadata};
use crate::support::{noise, prose};
use crate::system::{as_ordinary_user, is_root, snapshot};

const NOBODY: u32 = 65_534;

fn with_attribute(mut metadata: Metadata, name: &str, value: &[u8]) -> Metadata {
    let (name, value) = (name.into(), value.into());
    metadata.attributes.push(Attribute { name, value });
    metadata
}

/// An access list that gives `NOBODY` these rights, and all but the owner those of `others`.
fn listed(rights: u16, others: u16) -> Metadata {
    let rules = [(1_u16, 6), (2, rights), (4, others), (16, 4), (32, others)];
    let mut list = 2_u32.to_le_bytes().to_vec();
    for (class, rights) in rules {
        list.extend([class, rights].map(u16::to_le_bytes).concat());
        list.extend(if class == 2 { NOBODY } else { u32::MAX }.to_le_bytes());
    }
    let metadata = metadata(0o640 | u32::from(others));
    with_attribute(metadata, "system.posix_acl_access", &list)
}

fn owned(mode: u32, uid: u32, user: &str) -> Metadata {
    let mut metadata = metadata(mode);
    let (gid, user, group) = (8765, user.into(), Vec::new());
    metadata.owner = Owner {
        uid,
        gid,
        user,
        group,
    }
    .into();
    metadata
}

/// What any user can extract and then read.
fn ordinary_tree(writer: &mut Writer<Vec<u8>>) {
    for folder in ["top", "top/a", "top/b", "top/b/empty"] {
        writer.add_directory(folder, &metadata(0o750)).unwrap();
    }
    let early = Metadata::new(0o400, Timestamp::new(-86_400, 250));
    let files: [(&[u8], _, _); 5] = [
        (b"top/a/long", metadata(0o644), prose(1, 700_001)),
        (b"top/a/short", metadata(0o755), noise(2, 5000)),
        (b"top/b/caf\xe9\n", early, prose(3, 10)),
        (b"top/nothing", metadata(0o600), Vec::new()),
        (b"top/twin", metadata(0o755), noise(2, 5000)),
    ];
    for (path, metadata, contents) in files {
        writer.add_file(path, &metadata, &contents[..]).unwrap();
    }
    writer.add_hard_link("top/b/second", "top/a/short").unwrap();
    writer.add_hard_link("top/third", "top/a/short").unwrap();
    writer
        .add_symlink("top/link", "a/long", &metadata(0o755))
        .unwrap();
    writer
        .add_special("top/fifo", Special::Fifo, &metadata(0o644))
        .unwrap();
}

#[test]
fn it_shows_what_extracting_leaves() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        ordinary_tree(writer);
        if is_root() {
            let device = Special::BlockDevice(Device {
                major: 259,
                minor: 70_000,
            });
            writer
                .add_special("top/disk", device, &owned(0o660, 4321, ""))
                .unwrap();
            writer
                .add_file("top/set-id", &owned(0o6755, 4321, "root"), &b"x"[..])
                .unwrap();
        }
    });
    for archive in ["a.zva", "a.tar.gz", "a.zip"] {
        if archive != "a.zva" {
            place.run(&format!("convert a.zva {archive}"));
        }
        place
            .run(&format!("extract {archive} -C {archive}.d"))
            .silent();
        place.run(&format!("mount {archive} mnt")).silent();
        let extracted = snapshot(&place.path(format!("{archive}.d")));
        assert!(extracted.len() >= 12);
        assert_eq!(snapshot(&place.path("mnt")), extracted, "{archive}");
        place.unmount();
    }
}

#[test]
fn links_share_an_inode_and_are_counted() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(ordinary_tree).mounted();
    let inode = |path| place.stat(format!("mnt/top/{path}")).ino();
    assert_eq!(["b/second", "third"].map(inode), [inode("a/short"); 2]);
    assert_ne!(inode("twin"), inode("third"));
    let links = |path| place.stat(format!("mnt/{path}")).nlink();
    let paths = ["", "top", "top/a", "top/b", "top/third", "top/twin"];
    assert_eq!(paths.map(links), [3, 4, 2, 3, 3, 1]);
    for entry in fs::read_dir(place.path("mnt/top")).unwrap().flatten() {
        assert_eq!(entry.ino(), place.stat(entry.path()).ino());
    }
    place.unmount();

    place.run("mount a.zva mnt top/b").silent();
    assert_eq!(place.names("mnt").len(), 3);
    assert_eq!(["", "second"].map(links), [3, 1]);
    assert_eq!(place.read("mnt/second"), noise(2, 5000));
}

#[test]
fn a_path_may_lead_into_an_archive_inside() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(ordinary_tree);
    place.run("convert a.zva inner.tar.gz").ok();
    place.run("create outer.zva inner.tar.gz").ok();
    for (path, file) in [
        ("inner.tar.gz", "top/a/long"),
        ("inner.tar.gz/top/a", "long"),
    ] {
        place.run(&format!("mount outer.zva mnt {path}")).silent();
        assert_eq!(place.read(format!("mnt/{file}")), prose(1, 700_001));
        place.unmount();
    }
    let refused = |path| place.run(&format!("mount a.zva mnt {path}")).status(2);
    refused("top/a/long").says("top/a/long is neither a folder nor an archive");
    refused("top/link").says("top/link is neither a folder nor an archive");
    refused("tpo").says("nothing in it matches tpo");
    assert!(!place.is_mounted());
}

#[test]
fn owners_go_by_name_or_by_id_or_are_the_user() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        writer
            .add_file("made-up/file", &owned(0, 4321, "root"), &b"x"[..])
            .unwrap();
    });
    let ids = |path| (place.stat(path).uid(), place.stat(path).gid());
    let cases = [
        ("", (0, 8765)),
        ("--numeric-owner", (4321, 8765)),
        ("--no-same-owner", ids("a.zva")),
    ];
    for (option, expected) in cases {
        place.run(&format!("mount a.zva mnt {option}")).silent();
        assert_eq!(ids("mnt/made-up/file"), expected);
        assert_eq!(place.read("mnt/made-up/file"), b"x");
        assert!(place.stat("mnt/made-up").mtime() >= place.stat("a.zva").mtime());
        place.unmount();
    }
}

#[test]
fn attributes_are_listed_if_they_can_be_read() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        let mut file = with_attribute(listed(4, 0), "user.empty", b"");
        file = with_attribute(file, "user.huge", &[0; 70_000]);
        file = with_attribute(file, &format!("user.{}", "n".repeat(300)), b"x");
        file = with_attribute(file, "user.note", b"\0\xff");
        writer.add_file("file", &file, &b""[..]).unwrap();
        let broken = with_attribute(metadata(0o644), "system.posix_acl_access", b"junk");
        writer.add_file("broken", &broken, &b""[..]).unwrap();
        writer.add_symlink("link", "file", &file).unwrap();
    });
    let place = place.mounted();
    let names = |path| Vec::from_iter(xattr::list(place.path(path)).unwrap());
    let value = |name| xattr::get(place.path("mnt/file"), name).unwrap();
    let mut listed_names = names("mnt/file");
    listed_names.sort();
    assert_eq!(
        listed_names,
        ["system.posix_acl_access", "user.empty", "user.note"]
    );
    assert_eq!(value("user.note").unwrap(), b"\0\xff");
    assert_eq!(
        (value("user.empty"), value("user.other")),
        (Some(Vec::new()), None)
    );
    assert_eq!(
        value("system.posix_acl_access").unwrap(),
        listed(4, 0).attributes[0].value
    );
    let cramped = rustix::fs::getxattr(place.path("mnt/file"), "user.note", &mut [0_u8; 1]);
    assert_eq!(cramped, Err(rustix::io::Errno::RANGE));
    assert!(names("mnt/link").is_empty() && names("mnt/broken").is_empty());
    assert_eq!(place.stat("mnt/broken").mode() & 0o777, 0o600);
}

#[test]
fn other_users_get_in_only_if_allowed_and_then_by_the_modes() {
    if !has_fuse() || !is_root() {
        return;
    }
    let place = Place::with(|writer| {
        let open = with_attribute(metadata(0o644), "trusted.note", b"x");
        let files = [
            ("open", open),
            ("closed", metadata(0o640)),
            ("granted", listed(4, 0)),
            ("denied", listed(0, 4)),
        ];
        for (name, metadata) in files {
            writer.add_file(name, &metadata, &b"x"[..]).unwrap();
        }
    });
    place.set_mode("", 0o755);
    let attributes = || xattr::list(place.path("mnt/open")).map_or(0, Iterator::count);
    for (option, expected) in [
        ("", [false; 4]),
        ("--allow-other", [true, false, true, false]),
    ] {
        place.run(&format!("mount a.zva mnt {option}")).silent();
        let reads = |name| fs::read(place.path(format!("mnt/{name}"))).is_ok();
        let all = || ["open", "closed", "granted", "denied"].map(reads);
        assert_eq!((all(), attributes()), ([true; 4], 1));
        as_ordinary_user(|| assert_eq!((all(), attributes()), (expected, 0)));
        place.unmount();
    }
}

#[test]
fn holes_take_no_room_and_can_be_found() {
    const TERA: u64 = 1 << 40;
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        let mut file = writer.begin_file("sparse", &metadata(0o644)).unwrap();
        for (hole, seed) in [(8192, 1), (TERA - 8192 - 4096, 2)] {
            file.hole(hole);
            file.write_all(&noise(seed, 4096)).unwrap();
        }
        file.hole(8192);
        file.finish().unwrap();
        writer
            .add_file("dense", &metadata(0o644), &noise(3, 1000)[..])
            .unwrap();
    });
    let place = place.mounted();
    let (file, end) = (
        File::open(place.path("mnt/sparse")).unwrap(),
        TERA + 4096 + 8192,
    );
    let status = file.metadata().unwrap();
    assert_eq!((status.len(), status.blocks()), (end, 16));
    for (offset, data, hole) in [
        (0, Some(8192), Some(0)),
        (8192, Some(8192), Some(12_288)),
        (12_287, Some(12_287), Some(12_288)),
        (12_288, Some(TERA), Some(12_288)),
        (TERA + 4096, None, Some(TERA + 4096)),
        (end, None, None),
    ] {
        let found = [SeekFrom::Data(offset), SeekFrom::Hole(offset)].map(|it| seek(&file, it).ok());
        assert_eq!(found, [data, hole], "from {offset}");
    }
    let mut bytes = vec![1; 8192];
    file.read_exact_at(&mut bytes, TERA - 2048).unwrap();
    assert_eq!(
        bytes,
        [vec![0; 2048], noise(2, 4096), vec![0; 2048]].concat()
    );
    let dense = File::open(place.path("mnt/dense")).unwrap();
    assert_eq!(
        (
            seek(&dense, SeekFrom::Hole(0)),
            place.stat("mnt/dense").blocks()
        ),
        (Ok(1000), 2)
    );
}

#[test]
fn no_name_or_target_is_too_long_for_the_rest_to_be_read() {
    if !has_fuse() {
        return;
    }
    let names = [
        "m".repeat(1024),
        format!("n{}", "é".repeat(2000)),
        format!("n{}x", "é".repeat(2000)),
    ];
    let place = Place::with(|writer| {
        for name in &names {
            writer
                .add_file(name, &metadata(0o644), name.as_bytes())
                .unwrap();
        }
        for len in [4095, 4096] {
            writer
                .add_symlink(len.to_string(), "t".repeat(len), &metadata(0o777))
                .unwrap();
        }
    });
    let place = place.mounted();
    let shown = place.names("mnt");
    place.unmount();
    assert_eq!((shown.len(), &shown[2]), (5, &names[0]));
    // In a new mount they must be looked up, as no listing has told the kernel of them.
    let place = place.mounted();
    for (shown, name) in shown[2..].iter().zip(&names) {
        assert_eq!(place.read(format!("mnt/{shown}")), name.as_bytes());
    }
    assert!(shown[3].len() <= 255 && shown[3].starts_with("néé") && !shown[3].contains('\u{fffd}'));
    assert_eq!(errno(fs::metadata(place.path("mnt/other~4"))), libc::ENOENT);
    assert_eq!(
        fs::read_link(place.path("mnt/4095"))
            .unwrap()
            .as_os_str()
            .len(),
        4095
    );
    assert_eq!(
        errno(fs::read_link(place.path("mnt/4096"))),
        libc::ENAMETOOLONG
    );
}

#[test]
fn a_large_folder_is_listed_whole_and_in_order() {
    if !has_fuse() {
        return;
    }
    let names = Vec::from_iter((0..3000).map(|number| format!("{number:05}")));
    let place = Place::with(|writer| {
        for name in &names {
            writer.add_directory(name, &metadata(0o755)).unwrap();
        }
    });
    let place = place.mounted();
    let listed = fs::read_dir(place.path("mnt"))
        .unwrap()
        .map(|it| it.unwrap().file_name());
    assert!(listed.eq(names.iter().map(OsStr::new)));
    assert_eq!(place.stat("mnt").nlink(), 3002);
    assert_eq!(statvfs(place.path("mnt")).unwrap().f_files, 3001);
}

#[test]
fn programs_run_and_files_map_but_nothing_gains_rights_or_changes() {
    if !has_fuse() {
        return;
    }
    let place = Place::with(|writer| {
        ordinary_tree(writer);
        writer
            .add_file("sh", &metadata(0o4755), File::open("/bin/sh").unwrap())
            .unwrap();
        let null = Special::CharDevice(Device { major: 1, minor: 3 });
        writer.add_special("null", null, &metadata(0o666)).unwrap();
    });
    let place = place.mounted();
    assert_eq!(place.shell("mnt/sh -c 'echo ran'").ok().text(), "ran\n");
    let file = File::open(place.path("mnt/top/link")).unwrap();
    // SAFETY: nothing can change a file in the mount.
    assert!(*unsafe { memmap2::Mmap::map(&file) }.unwrap() == prose(1, 700_001));
    let flags = StatVfsMountFlags::RDONLY | StatVfsMountFlags::NOSUID | StatVfsMountFlags::NODEV;
    assert!(statvfs(place.path("mnt")).unwrap().f_flag.contains(flags));
    assert_eq!(errno(File::open(place.path("mnt/null"))), libc::EACCES);
    assert_eq!(errno(fs::write(place.path("mnt/sh"), "x")), libc::EROFS);
    assert_eq!(errno(fs::create_dir(place.path("mnt/new"))), libc::EROFS);
    let may_run = |path| access(place.path(path), Access::EXEC_OK).is_ok();
    assert_eq!(
        ["mnt/sh", "mnt/top", "mnt/top/a/long"].map(may_run),
        [true, true, false]
    );
}
