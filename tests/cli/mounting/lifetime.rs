//! How a mount starts, fails to start, and ends.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;

use rustix::process::{Pid, Signal, kill_process};

use super::{Place, eventually, has_fuse};
use crate::support::Outcome;
use crate::system::{as_ordinary_user, send, spawn_interruptible, with_mount};

/// Mounts in the background, and gives the process that stays: it has the folder's whole path.
fn start(place: &Place) -> (Pid, PathBuf) {
    let folder = place.path("mnt");
    place
        .run_args(["mount".as_ref(), "a.zva".as_ref(), folder.as_os_str()])
        .silent();
    let found = fs::read_dir("/proc")
        .unwrap()
        .flatten()
        .find_map(|process| {
            let id = Pid::from_raw(process.file_name().to_str()?.parse().ok()?)?;
            let line = fs::read(process.path().join("cmdline")).ok()?;
            memchr::memmem::find(&line, folder.as_os_str().as_encoded_bytes())?;
            Some((id, process.path()))
        });
    found.expect("a process serves it")
}

/// One that has ended has no arguments, even while nobody has waited for it.
fn has_ended(process: &std::path::Path) -> bool {
    fs::read(process.join("cmdline"))
        .unwrap_or_default()
        .is_empty()
}

#[test]
fn it_returns_once_it_works_and_ends_when_it_is_unmounted() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    let (id, process) = start(&place);
    assert_eq!(place.read("mnt/hello"), b"hello\n");
    assert_eq!(rustix::process::getsid(Some(id)), Ok(id));
    assert_eq!(fs::read_link(process.join("cwd")).unwrap().as_os_str(), "/");
    let (archive, folder) = (
        place.path("a.zva").canonicalize(),
        place.path("mnt").canonicalize(),
    );
    let line = format!(
        "{} {} fuse.zivar ro,",
        archive.unwrap().display(),
        folder.unwrap().display()
    );
    assert!(String::from_utf8_lossy(&fs::read("/proc/mounts").unwrap()).contains(&line));
    place.unmount();
    eventually(|| has_ended(&process));

    let server = place.spawn("mount a.zva mnt --foreground");
    eventually(|| place.is_mounted());
    place.unmount();
    Outcome::after(server).silent();
}

#[test]
fn a_signal_unmounts_it_even_while_it_is_in_use() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let mut server = spawn_interruptible(&place, "mount a.zva mnt -f");
        eventually(|| place.is_mounted());
        let _busy = File::open(place.path("mnt/hello")).unwrap();
        send(&server, signal);
        assert_eq!(server.wait().unwrap().signal(), Some(signal.as_raw()));
        assert!(!place.is_mounted());

        let (id, process) = start(&place);
        let _busy = File::open(place.path("mnt")).unwrap();
        kill_process(id, signal).unwrap();
        eventually(|| has_ended(&process));
        assert!(!place.is_mounted());
    }
}

#[test]
fn an_archive_may_come_through_a_pipe_or_lie_in_the_folder() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    place.pipe(&place.read("a.zva"), "mount - mnt").silent();
    assert_eq!(place.read("mnt/hello"), b"hello\n");
    place.unmount();
    place.write("mnt/b.zva", place.read("a.zva"));
    place
        .run("mount mnt/b.zva mnt")
        .ok()
        .says("mnt: what it held is hidden");
    assert_eq!(place.read("mnt/hello"), b"hello\n");
}

#[test]
fn what_stops_the_background_process_is_told_once() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    place.write("text", "no archive");
    for (archive, words) in [
        ("missing.zva", "No such file"),
        ("text", "not a zivar archive"),
    ] {
        let outcome = place
            .run(&format!("mount {archive} mnt"))
            .status(2)
            .says(words);
        assert_eq!(outcome.stderr.lines().count(), 1, "{}", outcome.stderr);
        assert!(!place.is_mounted());
    }
}

#[test]
fn nothing_is_left_mounted_if_the_command_is_stopped_while_it_opens() {
    if !has_fuse() {
        return;
    }
    let place = Place::small();
    let mut command = place.spawn("mount - mnt");
    let mut input = command.stdin.take().unwrap();
    let children = format!("/proc/{0}/task/{0}/children", command.id());
    eventually(|| fs::read(&children).map_or(true, |it| !it.is_empty()));
    command.kill().unwrap();
    command.wait().unwrap();
    drop(command.stdout.take());
    let _ = std::io::Write::write_all(&mut input, &place.read("a.zva"));
    drop(input);
    // The second process has standard error until it ends or detaches.
    Outcome::after(command);
    assert!(!place.is_mounted());
}

#[test]
fn a_folder_that_will_not_do_is_explained() {
    let place = Place::small();
    let refused = |line| place.run(line).status(2);
    refused("mount a.zva missing").says("cannot mount on missing: there is no such folder");
    refused("mount mnt a.zva")
        .says("not a folder")
        .says("did you mean `zivar mount a.zva mnt`");
    if has_fuse() {
        let mut server = place.spawn("mount a.zva mnt -f");
        eventually(|| place.is_mounted());
        server.kill().unwrap();
        server.wait().unwrap();
        refused("mount a.zva mnt").says("`fusermount3 -u` removes that");
        place.unmount();
    }
}

#[test]
fn without_fuse_it_says_what_to_install() {
    // This thread and its children get a /dev of their own, with nothing in it.
    with_mount("tmpfs", "", |sandbox| {
        if std::process::Command::new("mount")
            .args(["-t", "tmpfs", "none", "/dev"])
            .status()
            .is_ok_and(|it| it.success())
        {
            let outcome = Outcome::after(sandbox.spawn("mount a.zva mnt")).status(2);
            outcome
                .says("this system has no FUSE")
                .says("install the package fuse3");
        }
    });
}

#[test]
fn an_ordinary_user_mounts_it_or_is_told_why_not() {
    as_ordinary_user(|| {
        let place = Place::small();
        let outcome = place.run("mount a.zva mnt");
        if outcome.code == Some(0) {
            assert_eq!(place.read("mnt/hello"), b"hello\n");
        } else {
            let said = outcome.status(2).says("cannot mount on mnt: ").stderr;
            assert!(
                said.contains("fuse3") || said.contains("fusermount"),
                "{said}"
            );
        }
    });
}
