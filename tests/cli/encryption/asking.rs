//! The question for a passphrase, on a pseudo-terminal.

use std::io::{Read, Write};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};

use super::{weakly_encrypt, with_an_archive};
use crate::support::Sandbox;

/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A shell command on a terminal of its own, in which `$0` is the program.
pub struct Terminal {
    master: Box<dyn MasterPty + Send>,
    child: Box<dyn Child + Send + Sync>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    screen: String,
    /// How much of the screen has been answered.
    seen: usize,
    modes_before: String,
    deadline: Instant,
}

fn modes(master: &dyn MasterPty) -> String {
    let modes = master.get_termios().unwrap();
    format!("{:?} {:?}", modes.local_flags, modes.control_chars)
}

impl Terminal {
    pub fn run(sandbox: &Sandbox, script: &str) -> Self {
        let pair = (portable_pty::native_pty_system().openpty(PtySize::default())).unwrap();
        let modes_before = modes(&*pair.master);
        let mut command = CommandBuilder::new("sh");
        command.args(["-c", &format!("exec {script}")]);
        command.arg(crate::system::program());
        command.cwd(sandbox.path(""));
        command.env("TERM", "xterm");
        let child = pair.slave.spawn_command(command).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send(bytes[..len].to_vec());
            }
        });
        Self {
            keyboard: pair.master.take_writer().unwrap(),
            master: pair.master,
            child,
            output,
            screen: String::new(),
            seen: 0,
            modes_before,
            deadline: Instant::now() + PATIENCE,
        }
    }

    fn read_more(&mut self) -> bool {
        let Some(left) = self.deadline.checked_duration_since(Instant::now()) else {
            return false;
        };
        let more = self.output.recv_timeout(left);
        (more.map(|bytes| self.screen += &String::from_utf8_lossy(&bytes))).is_ok()
    }

    /// Types `keys` once `question` has appeared.
    #[track_caller]
    pub fn answer(mut self, question: &str, keys: &str) -> Self {
        while !self.screen[self.seen..].contains(question) {
            assert!(self.read_more(), "no {question:?} in {:?}", self.screen);
        }
        self.seen = self.screen.len();
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// All that was shown. The terminal must be as it was.
    #[track_caller]
    pub fn end(mut self, succeeds: bool) -> String {
        while self.read_more() {}
        assert!(Instant::now() < self.deadline, "stuck at {:?}", self.screen);
        let status = self.child.wait().unwrap();
        assert_eq!(status.success(), succeeds, "{status}: {}", self.screen);
        assert_eq!(modes(&*self.master), self.modes_before);
        std::mem::take(&mut self.screen)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = self.child.kill();
        }
    }
}

#[test]
fn a_passphrase_is_asked_for_once_even_when_the_archive_is_piped() {
    let sandbox = with_an_archive();
    weakly_encrypt(&sandbox, "plain.zva", "p.zva");
    let terminal = Terminal::run(&sandbox, r#"cat p.zva | "$0" verify -"#);
    let shown = (terminal.answer("Passphrase for standard input: ", "right\n")).end(true);
    assert!(!shown.contains("right"), "{shown}");
    assert!(shown.contains("intact") && shown.matches("Passphrase").count() == 1);

    let terminal = Terminal::run(&sandbox, r#""$0" list p.zva"#);
    let shown = (terminal.answer("Passphrase for p.zva: ", "wrong\n")).end(false);
    assert!(shown.contains("wrong passphrase") && shown.matches("Passphrase").count() == 1);
}

#[test]
fn a_protected_key_is_asked_for_by_name() {
    let sandbox = with_an_archive();
    weakly_encrypt(&sandbox, "ann", "ann.age");
    let terminal = Terminal::run(&sandbox, r#""$0" add a.zva pass --identity ann.age"#);
    (terminal.answer("Passphrase for ann.age: ", "right\n")).end(true);
    assert_eq!(
        sandbox.run("cat a.zva pass --identity ann").text(),
        "right\n"
    );
}

#[test]
fn a_new_passphrase_is_asked_for_twice_and_nothing_is_left_if_that_fails() {
    let sandbox = with_an_archive();
    let names = sandbox.names("");
    let create = |keys| {
        Terminal::run(&sandbox, r#""$0" create new.zva d -1 --encrypt"#)
            .answer("New passphrase for new.zva: ", keys)
    };
    let shown = create("right\n").answer("again", "other\n").end(false);
    assert!(shown.contains("the two passphrases differ"));
    assert!(create("\n").end(false).contains("the passphrase is empty"));
    assert!(create("rig\x03").end(false).contains("interrupted"));
    assert_eq!(sandbox.names(""), names);

    create("right\n").answer("again", "right\n").end(true);
    sandbox.run("list new.zva --passphrase-file pass").silent();
}

#[test]
fn the_explorer_asks_before_it_takes_the_screen() {
    let sandbox = with_an_archive();
    weakly_encrypt(&sandbox, "plain.zva", "p.zva");
    let terminal = Terminal::run(&sandbox, r#""$0" browse p.zva"#);
    let terminal = terminal.answer("Passphrase for p.zva", "right\n");
    let shown = terminal.answer("noise", "q").end(true);
    assert!(shown.starts_with("Passphrase"), "{shown}");
}
