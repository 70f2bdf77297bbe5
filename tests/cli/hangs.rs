//! Every wait can be ended: one signal is enough, whatever pipe a command is waiting for.

use std::fs;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use rustix::fs::{CWD, Mode, OFlags, fcntl_setfl, mkfifoat};
use rustix::process::Signal;

use crate::support::{Outcome, Sandbox, noise};
use crate::system::*;

const GLANCE: Duration = Duration::from_millis(5);
/// Only a test that is about to fail looks this often.
const MOST_GLANCES: usize = 12_000;

fn sample() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in/file", noise(1, 200_000));
    sandbox.write("new", "new");
    sandbox.run("create a.zva in --codec store").silent();
    mkfifoat(CWD, sandbox.path("fifo"), Mode::RWXU).unwrap();
    sandbox
}

/// A pipe that takes no more, and its unread end.
fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut writer) = io::pipe().unwrap();
    fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
    while writer.write(&[0; 4096]).is_ok() {}
    fcntl_setfl(&writer, OFlags::empty()).unwrap();
    (reader, writer)
}

/// Lets `command` run until it is stuck, and demands that it then dies of one `signal`.
#[track_caller]
fn ends_on(signal: Signal, command: &mut Command) {
    let mut child = command.spawn().unwrap();
    let status = format!("/proc/{}/status", child.id());
    let (mut asleep, mut is_sent) = (0, false);
    for _ in 0..MOST_GLANCES {
        if let Some(ended) = child.try_wait().unwrap() {
            return assert_eq!(ended.signal(), Some(signal.as_raw()), "{command:?}");
        }
        let is_asleep = fs::read_to_string(&status).unwrap().contains("(sleeping)");
        asleep = if is_asleep { asleep + 1 } else { 0 };
        if asleep == 5 && !is_sent {
            send(&child, signal);
            is_sent = true;
        }
        sleep(GLANCE);
    }
    child.kill().unwrap();
    panic!("{command:?} had to be killed: {:?}", Outcome::after(child));
}

#[test]
fn waiting_for_the_other_end_of_a_fifo() {
    let sandbox = sample();
    let before = snapshot(&sandbox.path(""));
    for line in [
        "convert fifo b.zva",
        "convert fifo a.zva --force",
        "convert a.zva fifo --format tar",
        "create b.zva --files-from fifo",
        "create fifo in",
        "add a.zva --files-from fifo",
        "salvage fifo b.zva",
        "salvage a.zva fifo",
        "extract fifo -C out",
        "verify fifo",
        "diff a.zva fifo",
    ] {
        for signal in [Signal::TERM, Signal::INT] {
            ends_on(signal, &mut interruptible(&sandbox, line));
        }
    }
    assert_eq!(snapshot(&sandbox.path("")), before);
}

#[test]
fn waiting_for_input() {
    let sandbox = sample();
    let before = snapshot(&sandbox.path(""));
    for line in [
        "convert - b.zva",
        "create b.zva -",
        "add a.zva --files-from -",
        "list -",
    ] {
        ends_on(Signal::TERM, &mut interruptible(&sandbox, line));
    }
    assert_eq!(snapshot(&sandbox.path("")), before);
}

#[test]
fn waiting_for_room_for_results() {
    let sandbox = sample();
    let mut damaged = sandbox.read("a.zva");
    damaged[100_000] ^= 1;
    sandbox.write("damaged.zva", damaged);
    for line in [
        "inspect a.zva",
        "inspect a.zva --blocks",
        "verify damaged.zva",
        "cat a.zva in/file",
        "create - in --codec store",
        "convert a.zva - --format tar",
    ] {
        let (_unread, full) = full_pipe();
        ends_on(Signal::TERM, interruptible(&sandbox, line).stdout(full));
    }
}

#[test]
fn waiting_for_room_for_messages() {
    let sandbox = sample();
    let before = snapshot(&sandbox.path(""));
    for line in ["create b.zva new", "add a.zva new", "remove a.zva in"] {
        let (_unread, full) = full_pipe();
        ends_on(
            Signal::TERM,
            interruptible(&sandbox, line).arg("--verbose").stderr(full),
        );
    }
    assert_eq!(snapshot(&sandbox.path("")), before);
}
