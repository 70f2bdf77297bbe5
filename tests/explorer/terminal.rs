//! The real program on a pseudo-terminal.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::fixtures::{project, small_blocks, source};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_zivar");
/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
const LEAVE_SCREEN: &str = "\x1b[?1049l";

pub struct Session {
    master: Box<dyn MasterPty + Send>,
    child: Box<dyn Child + Send + Sync>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
    transcript: Vec<u8>,
    parser: vt100::Parser,
    modes_before: String,
}

/// A folder with `test.zva`, and an empty `tmp` that serves as TMPDIR.
pub fn workplace() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("test.zva"), project(&small_blocks())).unwrap();
    fs::create_dir(folder.path().join("tmp")).unwrap();
    folder
}

fn modes(master: &dyn MasterPty) -> String {
    format!("{:?}", master.get_termios().unwrap())
}

impl Session {
    fn start(folder: &Path, arguments: &[&str], no_color: &str) -> Self {
        let mut command = CommandBuilder::new(PROGRAM);
        command.args(arguments);
        command.env("NO_COLOR", no_color);
        Self::run(folder, command)
    }

    pub fn run(folder: &Path, mut command: CommandBuilder) -> Self {
        let pair = portable_pty::native_pty_system()
            .openpty(PtySize::default())
            .unwrap();
        let modes_before = modes(&*pair.master);
        command.cwd(folder);
        command.env("TERM", "xterm-256color");
        command.env("TMPDIR", folder.join("tmp"));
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
            transcript: Vec::new(),
            parser: vt100::Parser::new(24, 80, 0),
            modes_before,
        }
    }

    fn read_more(&mut self) -> bool {
        let Ok(bytes) = self.output.recv_timeout(PATIENCE) else {
            return false;
        };
        self.parser.process(&bytes);
        self.transcript.extend(bytes);
        true
    }

    #[track_caller]
    pub fn await_text(&mut self, text: &str) -> &mut Self {
        while !self.parser.screen().contents().contains(text) {
            assert!(
                self.read_more(),
                "no {text:?} on\n{}",
                self.parser.screen().contents()
            );
        }
        self
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn signal(&mut self, signal: Signal) {
        let pid = Pid::from_raw(self.child.process_id().unwrap() as i32).unwrap();
        kill_process(pid, signal).unwrap();
    }

    /// Whether `text` has ever been sent to the terminal.
    pub fn has_shown(&self, text: &str) -> bool {
        String::from_utf8_lossy(&self.transcript).contains(text)
    }

    fn times_restored(&self) -> usize {
        String::from_utf8_lossy(&self.transcript)
            .matches(LEAVE_SCREEN)
            .count()
    }

    /// Waits for the end, demands a terminal as it was, and returns whether the status was 0.
    #[track_caller]
    pub fn ends_restored(&mut self, times: usize) -> bool {
        while self.read_more() {}
        let screen = self.parser.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor());
        assert_eq!(screen.mouse_protocol_mode(), vt100::MouseProtocolMode::None);
        assert_eq!(modes(&*self.master), self.modes_before);
        assert_eq!(self.times_restored(), times);
        self.child.wait().unwrap().success()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            self.signal(Signal::KILL);
        }
    }
}

#[test]
fn the_terminal_is_restored_once_however_it_ends() {
    let folder = workplace();
    let endings = [
        Ok("q"),
        Ok("\x03"),
        Err(Signal::TERM),
        Err(Signal::HUP),
        Err(Signal::INT),
    ];
    for ending in endings {
        let mut session = Session::start(folder.path(), &["test.zva"], "");
        session.await_text("q quit");
        assert!(session.parser.screen().alternate_screen());
        assert_ne!(
            session.parser.screen().mouse_protocol_mode(),
            vt100::MouseProtocolMode::None
        );
        assert_ne!(modes(&*session.master), session.modes_before);
        match ending {
            Ok(key) => _ = session.press(key),
            Err(signal) => session.signal(signal),
        }
        assert_eq!(session.ends_restored(1), ending == Ok("q"), "{ending:?}");
    }
}

#[test]
fn a_server_that_never_answers_keeps_nobody_in_and_its_secrets_are_not_shown() {
    let (folder, silent) = (workplace(), TcpListener::bind("127.0.0.1:0").unwrap());
    let host = silent.local_addr().unwrap();
    for key in ["q", "\x03"] {
        let mut command = CommandBuilder::new(PROGRAM);
        command.env_clear();
        command.arg(format!("http://me:secret@{host}/a.zva?key=secret"));
        let mut session = Session::run(folder.path(), command);
        session.await_text(&format!("http://{host}/a.zva"));
        session.await_text("Waiting for the server").press(key);
        assert_eq!(session.ends_restored(1), key == "q");
        assert!(!String::from_utf8_lossy(&session.transcript).contains("secret"));
    }
}

#[test]
fn it_ends_when_its_terminal_goes_away_without_a_signal() {
    let folder = workplace();
    let pair = portable_pty::native_pty_system()
        .openpty(PtySize::default())
        .unwrap();
    let mut command = CommandBuilder::new(PROGRAM);
    command.arg("test.zva");
    command.cwd(folder.path());
    command.env("TERM", "xterm-256color");
    // The system sends SIGHUP only for a controlling terminal.
    command.set_controlling_tty(false);
    let mut child = pair.slave.spawn_command(command).unwrap();
    let (mut reader, mut parser) = (
        pair.master.try_clone_reader().unwrap(),
        vt100::Parser::new(24, 80, 0),
    );
    drop(pair.slave);
    while !parser.screen().contents().contains("q quit") {
        let mut byte = [0];
        reader.read_exact(&mut byte).unwrap();
        parser.process(&byte);
    }
    drop((reader, pair.master));

    let pid = Pid::from_raw(child.process_id().unwrap() as i32).unwrap();
    let (sender, ended) = mpsc::channel();
    std::thread::spawn(move || sender.send(child.wait().unwrap()));
    let status = ended
        .recv_timeout(PATIENCE)
        .inspect_err(|_| kill_process(pid, Signal::KILL).unwrap());
    assert!(!status.unwrap().success());
}

/// No input makes the program panic, so this test runs itself again as an explorer that does.
#[test]
fn a_panic_restores_the_terminal_before_its_message() {
    const ROLE: &str = "ZIVAR_TEST_PANICS";
    if std::env::var_os(ROLE).is_some() {
        let mut signals = signal_hook::iterator::Signals::new([Signal::USR1.as_raw()]).unwrap();
        std::thread::spawn(move || panic!("as asked by {:?}", signals.forever().next()));
        let archive = zivar::Archive::open("test.zva").unwrap();
        zivar::internals::tui::run(
            archive,
            crate::driver::options(zivar::internals::tui::Theme::Colour),
        )
        .unwrap();
        return;
    }
    let folder = workplace();
    let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
    command.args(["--nocapture", "a_panic_restores"]);
    command.env(ROLE, "1");
    command.env("RUST_BACKTRACE", "0");
    let mut session = Session::run(folder.path(), command);
    session.await_text("photo.jpg").signal(Signal::USR1);
    session.await_text("as asked by");
    assert!(!session.parser.screen().alternate_screen());
    session.signal(Signal::TERM);
    session.ends_restored(1);
}

#[test]
fn ctrl_z_gives_the_terminal_back_and_takes_it_again() {
    let folder = workplace();
    let mut session = Session::start(folder.path(), &["browse", "test.zva"], "");
    session.await_text("q quit").press("\x1a");
    while session.times_restored() == 0 {
        assert!(session.read_more());
    }
    session.signal(Signal::CONT);
    session
        .await_text("q quit")
        .press("3")
        .await_text("Costliest files");
    assert!(session.press("q").ends_restored(2));
}

#[test]
fn no_color_sends_no_colour_and_keeps_reverse_video() {
    let folder = workplace();
    let mut session = Session::start(folder.path(), &["test.zva"], "1");
    session.await_text("q quit");
    assert!(session.parser.screen().cell(3, 12).unwrap().inverse());
    let transcript = String::from_utf8_lossy(&session.transcript);
    assert!(!transcript.contains("38;5") && !transcript.contains("48;5"));
}

#[test]
fn folders_files_tars_and_zips_are_explored_and_leave_nothing_behind() {
    let folder = workplace();
    let path = folder.path();
    fs::create_dir(path.join("folder")).unwrap();
    fs::write(path.join("folder/plain.c"), source(1, 50)).unwrap();
    std::os::unix::fs::symlink("folder/plain.c", path.join("link.c")).unwrap();
    for output in ["test.tar.gz", "test.zip"] {
        let mut convert = Command::new(PROGRAM);
        convert
            .args(["convert", "test.zva", output])
            .current_dir(path);
        assert!(convert.output().unwrap().status.success());
    }
    let inputs = [
        ("folder", "int check_"),
        ("folder/plain.c", "int check_"),
        ("link.c", "int check_"),
        ("test.tar.gz", "media/"),
        ("test.zip", "media/"),
    ];
    for (input, expected) in inputs {
        let mut session = Session::start(path, &["browse", input], "");
        session.await_text(expected).signal(Signal::KILL);
        session.child.wait().unwrap();
        assert_eq!(fs::read_dir(path.join("tmp")).unwrap().count(), 0);
    }
}

#[test]
fn the_header_says_whose_figures_these_are() {
    let folder = workplace();
    fs::write(folder.path().join("a.zip"), crate::foreign_files::bundle()).unwrap();
    fs::write(folder.path().join("plain.c"), source(1, 50)).unwrap();
    let cases = [
        (&["a.zip"][..], "[zip]"),
        (&["a.zip", "--repack"], "repack"),
        (&["a.zip", "-9"], "repack"),
        (&["plain.c"], "repack"),
    ];
    for (arguments, label) in cases {
        let mut session = Session::start(folder.path(), &[&["browse"], arguments].concat(), "");
        session.await_text(label).press("3").await_text("Costliest");
        assert!(session.await_text(label).press("q").ends_restored(1));
    }
}

#[test]
fn what_arrives_through_a_pipe_is_explored_whole() {
    let folder = workplace();
    let pipe = folder.path().join("pipe");
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, 0o600.into()).unwrap();
    for (bytes, expected) in [
        (source(1, 50), "int check_"),
        (project(&small_blocks()), "photo.jpg"),
    ] {
        let mut session = Session::start(folder.path(), &["browse", "pipe"], "");
        fs::write(&pipe, bytes).unwrap();
        assert!(session.await_text(expected).press("q").ends_restored(1));
    }
}

#[test]
fn only_an_archive_in_a_file_has_entries_deleted() {
    let folder = workplace();
    let pipe = folder.path().join("pipe");
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, 0o600.into()).unwrap();
    fs::write(folder.path().join("plain.c"), source(1, 50)).unwrap();
    let mut piped = Session::start(folder.path(), &["browse", "pipe"], "");
    fs::write(&pipe, project(&small_blocks())).unwrap();
    piped.await_text("q quit").press("d");
    piped.await_text("came from a pipe");
    let mut packed = Session::start(folder.path(), &["browse", "plain.c"], "");
    packed.await_text("q quit").press("d");
    packed.await_text("only a temporary archive");
    let mut named = Session::start(folder.path(), &["test.zva"], "");
    named.await_text("q quit").press("d");
    named.await_text("y yes").press("y");
    named.await_text("Deleted 3 entries");
}

#[test]
fn an_archive_cut_short_while_open_is_a_message() {
    let folder = workplace();
    let mut session = Session::start(folder.path(), &["test.zva"], "");
    session.await_text("photo.jpg");
    fs::File::create(folder.path().join("test.zva")).unwrap();
    let message = zivar::internals::archive::Error::Shrunk.to_string();
    session.press("2").await_text(&message[..20]);
    session.press("q").ends_restored(1);
}

#[test]
fn what_cannot_be_explored_is_refused_by_name() {
    let folder = workplace();
    fs::write(
        folder.path().join("cut.zva"),
        &project(&small_blocks())[..9000],
    )
    .unwrap();
    fs::write(folder.path().join("page.zva"), "<html>404</html>").unwrap();
    for name in ["cut.zva", "page.zva", "missing.zva"] {
        let mut session = Session::start(folder.path(), &["browse", name], "");
        session.await_text(&format!("error: {name}:"));
        assert!(!session.ends_restored(0));
    }
}

#[test]
fn without_a_terminal_it_points_to_list_and_inspect() {
    let folder = workplace();
    let mut command = Command::new(PROGRAM);
    let output = command
        .args(["browse", "test.zva"])
        .current_dir(&folder)
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    for words in ["needs a terminal", "zivar list", "zivar inspect"] {
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_readmes_examples_work() {
    let folder = workplace();
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let pack = [
        "create",
        "own.zva",
        "-C",
        sources.to_str().unwrap(),
        "lib.rs",
        "codec",
    ];
    for arguments in [&pack[..], &["extract", "own.zva", "-C", "src"]] {
        assert!(Session::start(folder.path(), arguments, "").ends_restored(0));
    }
    let examples = include_str!("../../README.md").split("```sh\n").skip(1);
    let lines = examples.flat_map(|example| example.lines().take_while(|&line| line != "```"));
    let (mut explored, mut others) = (0, 0);
    for line in lines.filter(|line| !line.starts_with("cargo test")) {
        assert!(!line.contains("://"), "no test may reach a server: {line}");
        let command = line
            .split('#')
            .next()
            .unwrap()
            .replace("cargo run --release --", "zivar");
        let arguments: Vec<&str> = command
            .strip_prefix("zivar ")
            .unwrap()
            .split_whitespace()
            .collect();
        let explores = arguments[0] == "browse" || arguments.len() == 1;
        let mut session = Session::start(folder.path(), &arguments, "");
        if explores {
            session.await_text("q quit").press("q");
        }
        assert!(session.ends_restored(explores.into()), "{line}");
        *(if explores { &mut explored } else { &mut others }) += 1;
    }
    assert_eq!((explored, others), (3, 8));
    let copy = fs::read(folder.path().join("copy/src/lib.rs")).unwrap();
    assert_eq!(copy, fs::read(sources.join("lib.rs")).unwrap());
}
