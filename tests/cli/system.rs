//! Other users, small file systems, limits and signals, and a way to compare trees.
//!
//! Linux keeps ids and mounts for each thread, so a test can change its own and leave the rest alone.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::OnceLock;

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps};
use rustix::process::{Pid, Resource, Rlimit, Signal};

use crate::support::{Outcome, Sandbox};

const PROGRAM: &str = env!("CARGO_BIN_EXE_zivar");
const NOBODY: u32 = 65_534;

/// The program, opened by root for a user who may not search the folders above it.
static OPENED_PROGRAM: OnceLock<File> = OnceLock::new();

pub fn program() -> PathBuf {
    match OPENED_PROGRAM.get() {
        Some(file) if !is_root() => format!("/proc/self/fd/{}", file.as_raw_fd()).into(),
        _ => PROGRAM.into(),
    }
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Runs `test` without privileges.
pub fn as_ordinary_user(test: impl FnOnce() + Send) {
    if !is_root() {
        return test();
    }
    OPENED_PROGRAM.get_or_init(|| File::open(PROGRAM).unwrap());
    on_own_thread(|| {
        // SAFETY: the calls take only numbers. Unlike libc's wrappers, they change this thread alone.
        let results = unsafe {
            [
                libc::syscall(libc::SYS_setgroups, 0, 0),
                libc::syscall(libc::SYS_setresgid, NOBODY, NOBODY, NOBODY),
                libc::syscall(libc::SYS_setresuid, NOBODY, NOBODY, NOBODY),
            ]
        };
        assert_eq!(results, [0; 3], "root can become another user");
        test();
    });
}

/// Runs `test` in a fresh sandbox as an ordinary user, and as root if the tests are run by root.
pub fn as_each_user(test: impl Fn(&Sandbox) + Sync) {
    if is_root() {
        test(&Sandbox::new());
    }
    as_ordinary_user(|| test(&Sandbox::new()));
}

/// Runs `test` with a file system of its own at `mnt`, if this user may mount one.
pub fn with_mount(kind: &str, options: &str, test: impl FnOnce(&Sandbox) + Send) {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("mnt")).unwrap();
    let text = |text: &[u8]| CString::new(text).unwrap();
    let place = text(sandbox.path("mnt").as_os_str().as_encoded_bytes());
    let (kind, options) = (text(kind.as_bytes()), text(options.as_bytes()));
    on_own_thread(|| {
        let (null, private) = (std::ptr::null(), libc::MS_REC | libc::MS_PRIVATE);
        // SAFETY: every pointer is null or a C string that outlives the calls.
        let mounted = unsafe {
            libc::unshare(libc::CLONE_NEWNS) == 0
                && libc::mount(null, c"/".as_ptr(), null, private, null.cast()) == 0
                && libc::mount(
                    kind.as_ptr(),
                    place.as_ptr(),
                    kind.as_ptr(),
                    0,
                    options.as_ptr().cast(),
                ) == 0
        };
        match mounted {
            true => test(&sandbox),
            false => eprintln!("skipped: cannot mount {kind:?} with {options:?}"),
        }
    });
}

fn on_own_thread(work: impl FnOnce() + Send) {
    let result = std::thread::scope(|scope| scope.spawn(work).join());
    result.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

/// Runs a command line under a resource limit.
pub fn run_limited(sandbox: &Sandbox, resource: Resource, limit: u64, line: &str) -> Outcome {
    let mut command: Command = sandbox.command();
    let (current, maximum) = (Some(limit), Some(limit));
    let lower = move || {
        Ok(rustix::process::setrlimit(
            resource,
            Rlimit { current, maximum },
        )?)
    };
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(lower) };
    Outcome::of(command.args(line.split_whitespace()))
}

/// Starts an [`interruptible`] command line.
pub fn spawn_interruptible(sandbox: &Sandbox, line: &str) -> Child {
    interruptible(sandbox, line).spawn().unwrap()
}

/// A command line that heeds Ctrl-C, even if the tests run in the background and ignore it.
pub fn interruptible(sandbox: &Sandbox, line: &str) -> Command {
    use std::process::Stdio;
    let mut command = sandbox.command();
    // SAFETY: the closure makes system calls only, and restoring a default effect runs no code.
    unsafe {
        command.pre_exec(|| {
            libc::signal(libc::SIGINT, libc::SIG_DFL);
            libc::signal(libc::SIGHUP, libc::SIG_DFL);
            Ok(())
        })
    };
    command
        .args(line.split_whitespace())
        .stdin(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

pub fn send(child: &Child, signal: Signal) {
    rustix::process::kill_process(Pid::from_child(child), signal).unwrap();
}

pub fn set_time(path: &Path, tv_sec: i64, tv_nsec: i64) {
    let time = Timespec { tv_sec, tv_nsec };
    let times = Timestamps {
        last_access: time,
        last_modification: time,
    };
    rustix::fs::utimensat(CWD, path, &times, AtFlags::SYMLINK_NOFOLLOW).unwrap();
}

/// All that an archive should keep of each entry below `root`, in words.
pub fn snapshot(root: &Path) -> BTreeMap<PathBuf, String> {
    let (mut entries, mut folders) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let stat = fs::symlink_metadata(&path).unwrap();
            entries.insert(
                path.strip_prefix(root).unwrap().to_owned(),
                describe(&path, &stat),
            );
            folders.extend(stat.is_dir().then_some(path));
        }
    }
    entries
}

fn describe(path: &Path, stat: &fs::Metadata) -> String {
    let contents = stat
        .is_file()
        .then(|| blake3::hash(&fs::read(path).unwrap()));
    let names = xattr::list(path).into_iter().flatten();
    let attributes: BTreeMap<_, _> = names
        .map(|name| (name.clone(), xattr::get(path, name).unwrap()))
        .collect();
    format!(
        "mode {:o}, owner {}:{}, time {}.{:09}, links {:?}, device {}, {contents:?}, {:?}, {attributes:?}",
        stat.mode(),
        stat.uid(),
        stat.gid(),
        stat.mtime(),
        stat.mtime_nsec(),
        (!stat.is_dir()).then(|| stat.nlink()),
        stat.rdev(),
        fs::read_link(path).ok(),
    )
}

/// Fills `folder` with so many long names that `--verbose` overflows a pipe. The program then waits
/// in the middle of its job until the test reads on.
pub fn write_chatter(sandbox: &Sandbox, folder: &str) {
    let long = "n".repeat(240);
    for number in 0..300 {
        sandbox.write(format!("{folder}/{long}/{long}/{long}{number}"), "chatter");
    }
}

/// Waits for a started program's first byte on standard error.
pub fn await_message(child: &mut Child) {
    std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0]).unwrap();
}
