//! `zivar diff`.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::time::SystemTime;

use crate::support::{Sandbox, noise};

#[test]
fn each_kind_of_change_is_one_line_in_path_order() {
    let sandbox = Sandbox::new();
    let path = |name: &str| sandbox.path("tree").join(name);
    for name in ["gone/deep", "kind", "mode", "same", "time"] {
        sandbox.write(path(name), "text");
    }
    sandbox.write(path("contents"), noise(1, 600_000));
    symlink("same", path("link")).unwrap();
    sandbox.run("create tree/old.zva -C tree .").ok();
    assert_eq!(
        sandbox.run("diff --times tree/old.zva tree").ok().text(),
        ""
    );
    fs::rename(path("old.zva"), sandbox.path("old.zva")).unwrap();

    let open = |name| File::options().write(true).open(path(name)).unwrap();
    open("contents").write_all_at(b"changed", 599_990).unwrap();
    open("time").set_modified(SystemTime::UNIX_EPOCH).unwrap();
    fs::set_permissions(path("mode"), Permissions::from_mode(0o711)).unwrap();
    fs::remove_dir_all(path("gone")).unwrap();
    fs::remove_file(path("kind")).unwrap();
    sandbox.write(path("kind/new\nline"), "");
    fs::remove_file(path("link")).unwrap();
    symlink("time", path("link")).unwrap();
    sandbox.run("create new.zva --block-size 4k -C tree .").ok();

    let expected = "M contents\nD gone\nD gone/deep\nM kind\nA kind/new\\nline\nM link\nM mode\n";
    for other in ["tree", "new.zva"] {
        let plain = sandbox.run(&format!("diff old.zva {other}")).status(1);
        assert_eq!(plain.text(), expected);
        let timed = sandbox.run(&format!("diff --times old.zva {other}"));
        assert_eq!(timed.text(), format!("{expected}M time\n"));
    }
}

#[test]
fn a_hole_equals_zeros_and_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/sparse", "start");
    let file = File::options()
        .write(true)
        .open(sandbox.path("tree/sparse"))
        .unwrap();
    file.set_len(64 << 20).unwrap();
    sandbox.run("create a.zva -C tree .").ok();
    file.write_all_at(&[0; 9000], 10 << 20).unwrap();
    sandbox.run("diff a.zva tree").ok();
    file.write_all_at(b"!", 40 << 20).unwrap();
    assert_eq!(sandbox.run("diff a.zva tree").text(), "M sparse\n");
}

#[test]
fn damage_is_not_passed_off_as_a_change_or_as_none() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/a", noise(1, 300_000));
    sandbox.run("create a.zva -C tree .").ok();
    let mut bytes = sandbox.read("a.zva");
    bytes[150_000] ^= 1;
    sandbox.write("a.zva", bytes);
    let outcome = sandbox.run("diff a.zva tree").status(1);
    assert_eq!(outcome.says("cannot compare a").says("damaged").text(), "");
    sandbox.run("diff a.zva absent").status(2).says("absent");
}

#[test]
fn tops_that_are_out_of_step_are_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.write("tree/a", "text");
    sandbox.run("create a.zva tree").ok();
    sandbox
        .run("diff a.zva tree")
        .status(1)
        .says("the directory above");
    sandbox.run("diff a.zva .").ok();
}

#[test]
fn paths_too_long_for_the_system_are_compared() {
    let sandbox = Sandbox::new();
    let deep = ["d".repeat(200).as_str(); 30].join("/");
    for (archive, contents) in [("a.zva", b"one"), ("b.zva", b"two")] {
        let line = format!("create {archive} - --name {deep}");
        sandbox.pipe(contents, &line).ok();
    }
    sandbox.run("extract a.zva -C tree").ok();
    sandbox.run("diff a.zva tree").ok();
    assert_eq!(sandbox.run("diff b.zva tree").text(), format!("M {deep}\n"));
}

#[test]
#[cfg(target_os = "linux")]
fn files_with_no_true_size_are_compared_by_their_contents() {
    let sandbox = Sandbox::new();
    for (folder, name) in [
        ("/proc/sys/kernel/random", "boot_id"),
        ("/sys/class/net/lo", "mtu"),
    ] {
        let Ok(bytes) = fs::read(format!("{folder}/{name}")) else {
            continue;
        };
        let is_changed = || {
            let outcome = sandbox.run(&format!("diff a.zva {folder}"));
            assert!(!outcome.stderr.contains(name), "{}", outcome.stderr);
            outcome.lines().contains(&format!("M {name}").as_str())
        };
        sandbox
            .run(&format!("create --force a.zva -C {folder} {name}"))
            .silent();
        assert!(!is_changed(), "{name}");
        let mode = fs::metadata(format!("{folder}/{name}"))
            .unwrap()
            .permissions()
            .mode();
        for other in [
            &[][..],
            &bytes[..bytes.len() - 1],
            &bytes.repeat(2),
            &vec![b'?'; bytes.len()],
        ] {
            sandbox.write(name, other);
            sandbox.set_mode(name, mode);
            sandbox
                .run(&format!("create --force a.zva {name}"))
                .silent();
            fs::remove_file(sandbox.path(name)).unwrap();
            assert!(is_changed(), "{name}");
        }
    }
}
