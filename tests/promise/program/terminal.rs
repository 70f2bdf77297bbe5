//! What needs a terminal: `browse`, and colour that is not asked for.

use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use portable_pty::{Child, CommandBuilder, PtySize, native_pty_system};

use super::compression::SCHEMES;
use super::foreign::{TAR, dos_zip};
use super::run::{PROGRAM, VARIABLES};
use crate::fixtures::Scratch;

/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

struct Terminal {
    child: Box<dyn Child + Send + Sync>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
}

impl Terminal {
    /// Runs a shell command in which `zivar` is the program.
    fn start(scratch: &Scratch, line: &str) -> Self {
        let mut command = CommandBuilder::new("/bin/sh");
        command.args([
            "-c",
            &format!("exec env {}", line.replace("zivar", "\"$0\"")),
            PROGRAM,
        ]);
        command.cwd(scratch.path(""));
        command.env("TERM", "xterm-256color");
        for name in VARIABLES {
            command.env_remove(name);
        }
        let pair = native_pty_system().openpty(PtySize::default()).unwrap();
        let child = pair.slave.spawn_command(command).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send(bytes[..len].to_vec());
            }
        });
        let keyboard = pair.master.take_writer().unwrap();
        Self {
            child,
            keyboard,
            output,
        }
    }

    /// More output, or `None` once the program has ended.
    fn read(&mut self) -> Option<Vec<u8>> {
        let received = self.output.recv_timeout(PATIENCE);
        if received == Err(RecvTimeoutError::Timeout) {
            self.child.kill().unwrap();
        }
        received.ok()
    }

    /// The exit status, and the output that has not been read yet.
    fn finish(mut self) -> (u32, Vec<u8>) {
        let rest = std::iter::from_fn(|| self.read()).flatten().collect();
        (self.child.wait().unwrap().exit_code(), rest)
    }
}

/// Demands that the explorer shows `name`, and ends with status 0 at `q`.
#[track_caller]
fn assert_explores(scratch: &Scratch, line: &str, name: &str) {
    let (mut terminal, mut parser) = (Terminal::start(scratch, line), vt100::Parser::default());
    while !(parser.screen().alternate_screen() && parser.screen().contents().contains(name)) {
        let Some(bytes) = terminal.read() else {
            panic!(
                "`{line}` shows no {name} on\n{}",
                parser.screen().contents()
            );
        };
        parser.process(&bytes);
    }
    terminal.keyboard.write_all(b"q").unwrap();
    assert_eq!(terminal.finish().0, 0, "{line}");
}

#[test]
fn browse_opens_anything_with_or_without_its_name() {
    let scratch = Scratch::with_frozen("valid/example");
    scratch.write("folder/hi.txt", "hello\n");
    scratch.write("a.tar", TAR);
    scratch.write("a.zip", dos_zip(b"hi.txt"));
    for file in [
        "a.zva",
        "folder",
        "folder/hi.txt",
        "a.tar",
        "a.zip",
        "- < a.zva",
    ] {
        assert_explores(&scratch, &format!("zivar browse {file}"), "hi.txt");
        assert_explores(&scratch, &format!("zivar {file}"), "hi.txt");
    }
}

#[test]
fn browse_takes_the_general_and_the_compression_options() {
    let scratch = Scratch::with(&[("folder/hi.txt", "hello\n")]);
    let levels = (1..=9).map(|level| format!("-{level}"));
    let general = [
        "--threads 1 --no-mmap --color never --quiet --verbose",
        "-q -v",
    ];
    let others = SCHEMES
        .map(|(options, ..)| options)
        .into_iter()
        .chain(general);
    for options in levels.chain(others.map(String::from)) {
        assert_explores(
            &scratch,
            &format!("zivar browse folder {options}"),
            "hi.txt",
        );
    }
    assert_explores(&scratch, "zivar --codec zl77 folder", "hi.txt");
    scratch.write("a.zip", dos_zip(b"\x8c\x88\x90"));
    assert_explores(&scratch, "zivar browse a.zip --name-encoding cp866", "МИР");
}

#[test]
fn a_terminal_gets_colour_unless_it_is_declined() {
    let scratch = Scratch::with_frozen("valid/example");
    for (start, is_coloured) in [
        ("zivar", true),
        ("zivar --color auto", true),
        ("zivar --color never", false),
        ("NO_COLOR=1 zivar", false),
        ("NO_COLOR= zivar", true),
        ("NO_COLOR=1 zivar --color always", true),
        ("TERM=dumb zivar", false),
    ] {
        let (status, output) =
            Terminal::start(&scratch, &format!("{start} grep hello a.zva")).finish();
        assert_eq!(
            (status, output.contains(&0x1b)),
            (0, is_coloured),
            "{start}"
        );
    }
}
