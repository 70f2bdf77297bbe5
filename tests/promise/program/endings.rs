//! Status 2, closed pipes and signals. Statuses 0 and 1 are with the commands that give them.

use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};

use crate::fixtures::{Scratch, frozen, noise};

/// Several times what a pipe holds, so that one end has to wait for the other.
const OVERFLOW_LEN: usize = 256 << 10;

#[test]
fn a_job_that_cannot_be_done_has_status_2_and_a_message() {
    let scratch = Scratch::with_frozen("valid/example");
    for line in [
        "no-such-command",
        "list a.zva --no-such-flag",
        "create new.zva missing",
        "create new.zva a.zva --level high",
        "add a.zva missing",
        "remove a.zva missing",
        "list missing.zva",
        "list a.zva missing",
        "extract missing.zva",
        "extract a.zva hi.txt missing",
        "cat a.zva missing",
        "browse missing.zva",
        "inspect a.zva --block 1",
        "trace 012 --alphabet 2",
        "verify missing.zva",
        "salvage missing.zva new.zva",
        "convert missing.tar new.zva",
        "grep ( a.zva",
        "diff a.zva missing",
        "completions no-such-shell",
    ] {
        let outcome = scratch.run_for(2, line);
        assert!(
            outcome.stdout.is_empty() && !outcome.stderr.is_empty(),
            "{line}"
        );
    }
    assert!(!scratch.has("new.zva") && !scratch.has("hi.txt"));
    assert!(scratch.read("a.zva") == frozen("valid/example"));
}

#[test]
fn a_closed_pipe_ends_results_quietly_and_an_archive_by_sigpipe() {
    let data = noise(1, OVERFLOW_LEN);
    let scratch = Scratch::with_archive(&[("data", &data)]);
    scratch.write("data", &data);
    for (line, ending) in [
        ("cat a.zva data", (Some(0), None)),
        ("create - data -1", (None, Some(libc::SIGPIPE))),
    ] {
        let mut child = scratch.command(line).spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), output.status.signal()),
            ending,
            "{line}"
        );
        assert_eq!(output.stderr, b"");
    }
}

#[test]
fn an_interrupted_job_tidies_up_and_dies_of_the_signal() {
    let scratch = Scratch::new();
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let mut command = scratch.command("create a.zva - -1");
        // Tests that run in the background pass on an order to ignore some signals.
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe {
            command.pre_exec(move || {
                libc::signal(signal, libc::SIG_DFL);
                Ok(())
            })
        };
        let mut child = command.spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(&noise(1, OVERFLOW_LEN)).unwrap();
        // SAFETY: the call takes only numbers. The child has not been waited for, so the id is its own.
        assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        assert_eq!(scratch.path("").read_dir().unwrap().count(), 0);
    }
}
