//! Full disks, signals, and archives that are cut while they are read.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;

use rustix::process::{Resource, Rlimit, Signal, setrlimit};

use crate::support::{Outcome, Sandbox, noise};
use crate::system::*;

fn small_archive(sandbox: &Sandbox, name: &str) -> Vec<u8> {
    sandbox.write("small", "small");
    sandbox.run(&format!("create {name} small")).silent();
    sandbox.read(name)
}

#[test]
fn a_failed_write_leaves_the_old_archive_and_nothing_else() {
    as_each_user(|sandbox| {
        let before = small_archive(sandbox, "a.zva");
        sandbox.write("large", noise(1, 500_000));
        for line in [
            "create a.zva large --force",
            "create new.zva large",
            "add a.zva large",
        ] {
            let line = format!("{line} --codec store");
            run_limited(sandbox, Resource::Fsize, 100_000, &line)
                .status(2)
                .says(".zva: File too large");
            assert_eq!(sandbox.read("a.zva"), before);
            assert_eq!(sandbox.names(""), ["a.zva", "large", "small"]);
        }
    });
}

#[test]
fn a_failed_write_leaves_no_half_of_a_file() {
    as_each_user(|sandbox| {
        for (name, len) in [
            ("direct", 60_000),
            ("fits", 100),
            ("parts", 5_000_000),
            ("replaced", 60_000),
            ("staged", 100_000),
        ] {
            sandbox.write(format!("in/{name}"), noise(1, len));
        }
        sandbox.run("create a.zva -C in . --codec store").silent();
        sandbox.write("out/replaced", "old");
        let outcome = run_limited(
            sandbox,
            Resource::Fsize,
            50_000,
            "extract a.zva -C out --overwrite",
        );
        assert_eq!(
            outcome
                .status(1)
                .stderr
                .matches("not extracted: File too large")
                .count(),
            4
        );
        assert_eq!(sandbox.names("out"), ["fits", "replaced"]);
        assert_eq!(sandbox.read("out/replaced"), b"old");
    });
}

#[test]
fn a_full_disk_is_named_and_harms_nothing() {
    with_mount("tmpfs", "size=256k", |sandbox| {
        let before = small_archive(sandbox, "mnt/a.zva");
        sandbox.write("large", noise(1, 500_000));
        sandbox.write("mnt/large", "old");
        sandbox.run("create large.zva large --codec store").silent();
        for (line, name) in [
            ("create mnt/a.zva large --force", "mnt/a.zva"),
            ("add mnt/a.zva large", "mnt/a.zva"),
            ("salvage large.zva mnt/a.zva --force", "mnt/a.zva"),
            ("extract large.zva -C mnt --overwrite", "mnt/large"),
        ] {
            sandbox
                .run(line)
                .status(2)
                .says(&format!("error: {name}: No space left on device\n"));
            assert_eq!(sandbox.names("mnt"), ["a.zva", "large"]);
            assert_eq!(
                (&sandbox.read("mnt/a.zva"), &sandbox.read("mnt/large")[..]),
                (&before, &b"old"[..])
            );
        }
    });
}

#[test]
fn output_that_cannot_be_written_is_an_error() {
    let sandbox = Sandbox::new();
    small_archive(&sandbox, "a.zva");
    for line in ["list a.zva", "cat a.zva small", "create - small", "man"] {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let outcome = Outcome::of(sandbox.command().args(line.split(' ')).stdout(full));
        outcome
            .status(2)
            .says("error: standard output: No space left on device");
    }
}

#[test]
fn a_signal_while_packing_leaves_the_old_archive() {
    as_each_user(|sandbox| {
        let before = small_archive(sandbox, "a.zva");
        let input = noise(1, 20 << 20);
        for (command, signal) in [
            ("create --force", Signal::INT),
            ("create --force", Signal::KILL),
            ("add", Signal::TERM),
            ("add", Signal::HUP),
            ("add", Signal::KILL),
        ] {
            let mut child = spawn_interruptible(
                sandbox,
                &format!("{command} a.zva - --name x --codec store"),
            );
            // The pipe stays open, so the program is waiting for more when the signal comes.
            let mut pipe = child.stdin.take().unwrap();
            pipe.write_all(&input).unwrap();
            // Twice, as `timeout` does.
            send(&child, signal);
            send(&child, signal);
            assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
            assert!(sandbox.read("a.zva").starts_with(&before));
            assert_eq!(sandbox.run("list a.zva").ok().text(), "small\n");
            if signal != Signal::KILL {
                assert_eq!(sandbox.read("a.zva").len(), before.len());
                assert!(
                    sandbox
                        .names("")
                        .ends_with(&["a.zva".into(), "small".into()])
                );
            }
        }
        sandbox
            .run("verify a.zva")
            .status(1)
            .says("an update did not finish");
        sandbox.write("next", "next");
        sandbox.run("add a.zva next").ok();
        sandbox.run("verify a.zva").ok();
    });
}

#[test]
fn a_signal_while_extracting_leaves_only_whole_files() {
    as_each_user(|sandbox| {
        write_chatter(sandbox, "in/a");
        sandbox.write("in/large", noise(1, 12 << 20));
        sandbox.run("create a.zva -C in . --codec store").silent();
        sandbox.write("out/large", "old");
        for signal in [Signal::INT, Signal::KILL] {
            let mut child = spawn_interruptible(
                sandbox,
                "extract a.zva -C out --overwrite --verbose --threads 1",
            );
            await_message(&mut child);
            send(&child, signal);
            assert_eq!(
                child.wait_with_output().unwrap().status.signal(),
                Some(signal.as_raw())
            );
            assert_eq!(sandbox.read("out/large"), b"old");
            if signal == Signal::INT {
                assert_eq!(sandbox.names("out"), ["a", "large"]);
                assert_eq!(
                    snapshot(&sandbox.path("out/a")),
                    snapshot(&sandbox.path("in/a"))
                );
            }
        }
    });
}

#[test]
fn an_archive_cut_while_it_is_read_ends_with_a_message() {
    let sandbox = Sandbox::new();
    let contents = noise(1, 8 << 20);
    sandbox.write("file", &contents);
    for options in ["", "--no-mmap"] {
        sandbox
            .run("create a.zva file --codec store --force")
            .silent();
        let mut child = sandbox.spawn(&format!("cat a.zva file --threads 2 {options}"));
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        File::create(sandbox.path("a.zva")).unwrap();
        let outcome = Outcome::after(child)
            .status(2)
            .says("a.zva: the archive was truncated while");
        assert!(contents[1..].starts_with(&outcome.stdout));
    }
}

#[test]
fn a_stray_bus_error_ends_the_process_or_leaves_the_guard_in_place() {
    let sandbox = Sandbox::new();
    sandbox.write("file", noise(1, 8 << 20));
    for action in [libc::SIG_DFL, libc::SIG_IGN] {
        sandbox
            .run("create a.zva file --codec store --force")
            .silent();
        let mut command = interruptible(&sandbox, "cat a.zva file --threads 1");
        let prepare = move || {
            // SAFETY: neither action runs any code.
            unsafe { libc::signal(libc::SIGBUS, action) };
            let (current, maximum) = (Some(0), Some(0));
            Ok(setrlimit(Resource::Core, Rlimit { current, maximum })?)
        };
        // SAFETY: the closure makes system calls only.
        unsafe { command.pre_exec(prepare) };
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        send(&child, Signal::BUS);
        if action == libc::SIG_DFL {
            let ended = child.wait_with_output().unwrap();
            assert_eq!(ended.status.signal(), Some(libc::SIGBUS));
        } else {
            File::create(sandbox.path("a.zva")).unwrap();
            Outcome::after(child).status(2).says("was truncated while");
        }
    }
}

#[test]
fn no_archive_is_written_where_older_bytes_would_follow_it() {
    let sandbox = Sandbox::new();
    let before = small_archive(&sandbox, "a.zva");
    let unemptied = File::options()
        .write(true)
        .open(sandbox.path("a.zva"))
        .unwrap();
    Outcome::of(
        sandbox
            .command()
            .args(["create", "-", "small"])
            .stdout(unemptied),
    )
    .status(2)
    .says("standard output: is a file that was not emptied");
    assert_eq!(sandbox.read("a.zva"), before);
}

#[test]
#[ignore = "needs losetup, and the right to set up a loop device"]
fn a_disk_reads_as_the_archive_that_was_written_last() {
    struct Loop(String);
    impl Drop for Loop {
        fn drop(&mut self) {
            let _ = std::process::Command::new("losetup")
                .args(["-d", &self.0])
                .status();
        }
    }
    let sandbox = Sandbox::new();
    sandbox.write("image", vec![0; 1 << 20]);
    let mut losetup = std::process::Command::new("losetup");
    let attached = Outcome::of(losetup.args(["-f", "--show"]).arg(sandbox.path("image")));
    if attached.code != Some(0) {
        return eprintln!("skipped: {}", attached.stderr);
    }
    let Loop(disk) = &Loop(attached.text().trim().to_owned());
    sandbox.write("long", noise(1, 300_000));
    sandbox.write("short", "short");
    // The same first generation as will be written, and then an update.
    sandbox.run("create a.zva short").silent();
    sandbox.run("add a.zva long").silent();
    sandbox.write(disk, sandbox.read("a.zva"));
    assert_eq!(
        sandbox.run(&format!("list {disk}")).silent().text(),
        "long\nshort\n"
    );
    sandbox
        .run(&format!("create {disk} short"))
        .status(2)
        .says("--force");
    for name in ["short", "long", "short"] {
        sandbox
            .run(&format!("create --force {disk} {name}"))
            .silent();
        assert_eq!(
            sandbox.run(&format!("list {disk}")).silent().lines(),
            [name]
        );
        sandbox.run(&format!("verify {disk}")).ok();
        sandbox.run(&format!("salvage --force {disk} b.zva")).ok();
    }
    // Once the new archive is damaged, nothing of the longer one before it may stand in.
    let mut damaged = sandbox.read(disk);
    damaged[66] = 0;
    sandbox.write(disk, damaged);
    assert_eq!(
        sandbox.run(&format!("list {disk}")).status(1).text(),
        "short\n"
    );
    let zip = sandbox.run(&format!("convert --force a.zva {disk} --format zip"));
    zip.status(2).says("is a block device");
}

#[test]
fn an_archive_is_locked_while_it_is_replaced_as_nfs_requires() {
    as_ordinary_user(|| {
        let sandbox = Sandbox::new();
        small_archive(&sandbox, "a.zva");
        for (mode, kind) in [(0o644, "WRITE"), (0o444, "READ")] {
            sandbox.set_mode("a.zva", mode);
            let old = File::open(sandbox.path("a.zva")).unwrap();
            old.lock().unwrap();
            sandbox
                .run("create a.zva small --force")
                .status(2)
                .says("a.zva: another");
            old.unlock().unwrap();

            let mut child = sandbox.spawn("create a.zva - --force");
            await_message(&mut child);
            assert!(old.try_lock().is_err());
            let open_files = fs::read_dir(format!("/proc/{}/fdinfo", child.id())).unwrap();
            let mut about =
                open_files.filter_map(|file| fs::read_to_string(file.ok()?.path()).ok());
            let locked = about.find(|about| about.contains("FLOCK")).unwrap();
            let flags = locked
                .lines()
                .find_map(|line| line.strip_prefix("flags:"))
                .unwrap();
            let flags = i32::from_str_radix(flags.trim(), 8).unwrap();
            assert!(locked.contains(kind), "{locked}");
            assert_eq!(flags & libc::O_ACCMODE == libc::O_RDONLY, kind == "READ");
            Outcome::after(child).ok();
        }

        // A shared lock lets in a second writer, whose archive must not be lost.
        let mut child = sandbox.spawn("create a.zva - --force");
        await_message(&mut child);
        sandbox.run("create a.zva small --force").silent();
        Outcome::after(child).status(2).says("a.zva: another");
        assert_eq!(sandbox.run("list a.zva").text(), "small\n");

        sandbox.set_mode("a.zva", 0);
        sandbox
            .run("create a.zva small --force")
            .ok()
            .says("warning: a.zva: it cannot be locked");
    });
}
