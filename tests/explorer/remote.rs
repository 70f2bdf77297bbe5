//! An archive on a server that stalls or fails, and counts what it is asked for.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossterm::event::Event;
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use zivar::internals::foreign::ReadOptions;
use zivar::internals::format::record::RECORD_HEADER_LEN;
use zivar::internals::tui::{Fetched, Flow, Interface, Options, Origin, Relay, Theme};
use zivar::{BlockNumber, Progress, Source, WriteOptions};

use crate::driver::{keys, options, rows_of, subject};
use crate::fixtures::*;

const PAUSE: Duration = Duration::from_millis(5);

#[derive(Clone, Default)]
enum Mood {
    #[default]
    Willing,
    Stalls(Range<u64>),
    Fails(Range<u64>),
}

#[derive(Default)]
struct Server {
    bytes: Vec<u8>,
    mood: Mutex<Mood>,
    sent: AtomicU64,
    requests: AtomicU64,
}

struct Connection(Arc<Server>, Progress);

impl Source for Connection {
    fn size(&self) -> u64 {
        self.0.bytes.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Self(server, closing) = self;
        server.requests.fetch_add(1, SeqCst);
        loop {
            let mood = server.mood.lock().unwrap().clone();
            match mood {
                _ if closing.is_cancelled() => return Err(io::Error::other("cancelled")),
                Mood::Stalls(range) if range.contains(&offset) => thread::sleep(PAUSE),
                Mood::Fails(range) if range.contains(&offset) => {
                    return Err(io::Error::other("connection reset"));
                }
                _ => break,
            }
        }
        server.sent.fetch_add(buffer.len() as u64, SeqCst);
        server.bytes.read_exact_at(buffer, offset)
    }
}

/// The terminal's side of the explorer.
struct Visitor {
    server: Arc<Server>,
    relay: Relay,
    explorer: JoinHandle<Result<Vec<&'static str>, ()>>,
    size: (u16, u16),
}

impl Visitor {
    fn of(bytes: Vec<u8>, mood: Mood) -> Self {
        Self::asked(bytes, mood, None)
    }

    /// Once the archive has come, `question` has to be answered before it is shown.
    fn asked(bytes: Vec<u8>, mood: Mood, question: Option<String>) -> Self {
        let server = Arc::new(Server {
            bytes,
            mood: Mutex::new(mood),
            ..Server::default()
        });
        let closing = Progress::new();
        let (relay, backstage) = Relay::new(
            "the address".to_owned(),
            Theme::Colour,
            closing.clone(),
            || {},
        );
        let counted = server.clone();
        let explorer = thread::spawn(|| {
            backstage.run(|link| {
                let connection = Arc::new(Connection(counted.clone(), closing));
                let source = link.attach(connection, move || Fetched {
                    bytes: counted.sent.load(SeqCst),
                    requests: counted.requests.load(SeqCst),
                    is_growing: false,
                });
                let options = Options {
                    origin: Origin::Remote,
                    ..options(Theme::Colour)
                };
                let subject = subject("test", source, ReadOptions::default()).ok_or(())?;
                if let Some(question) = question {
                    link.ask_secretly(question).ok_or(())?;
                }
                Ok((subject, options))
            })
        });
        let mut visitor = Self {
            server,
            relay,
            explorer,
            size: (0, 0),
        };
        visitor.resize(100, 30);
        visitor
    }

    fn resize(&mut self, width: u16, height: u16) -> &mut Self {
        self.size = (width, height);
        self.relay.handle(Event::Resize(width, height));
        assert_eq!(self.relay.advance(), Flow::Continue);
        self
    }

    fn meets(&mut self, mood: Mood) -> &mut Self {
        *self.server.mood.lock().unwrap() = mood;
        self
    }

    fn press(&mut self, script: &str) -> &mut Self {
        for key in keys(script) {
            assert_eq!(self.relay.handle(key), Flow::Continue);
        }
        self
    }

    fn screen(&self) -> String {
        let mut terminal = Terminal::new(TestBackend::new(self.size.0, self.size.1)).unwrap();
        let frame = terminal.draw(|frame| self.relay.draw(frame)).unwrap();
        rows_of(frame.buffer).join("\n")
    }

    #[track_caller]
    fn until(&mut self, is_reached: impl Fn(&Self, Flow) -> bool) -> &mut Self {
        for _ in 0..12_000 {
            let flow = self.relay.advance();
            if is_reached(self, flow) {
                return self;
            }
            assert_eq!(flow, Flow::Continue);
            thread::sleep(PAUSE);
        }
        panic!("it stays at\n{}", self.screen());
    }

    #[track_caller]
    fn awaits(&mut self, text: &str) -> &mut Self {
        self.until(|visitor, _| visitor.screen().contains(text))
    }

    #[track_caller]
    fn lacks(&mut self, text: &str) -> &mut Self {
        assert!(!self.screen().contains(text), "{}", self.screen());
        self
    }

    /// Waits until all work is done, and gives the share of the archive that has been fetched.
    fn fetched_share(&mut self) -> f64 {
        self.until(|visitor, _| !visitor.relay.is_changing());
        self.server.sent.load(SeqCst) as f64 / self.server.bytes.len() as f64
    }

    /// Presses `q`, and returns what was cut short.
    #[track_caller]
    fn quits(mut self) -> Vec<&'static str> {
        self.press("q").until(|_, flow| flow == Flow::Quit);
        drop(self.relay);
        self.explorer.join().unwrap().unwrap()
    }
}

/// The project, and where its blocks lie.
fn served_project() -> (Vec<u8>, Range<u64>) {
    let bytes = project(&small_blocks());
    let archive = open(bytes.clone());
    let offset = |block| {
        archive
            .block_info(BlockNumber(block))
            .unwrap()
            .archive_offset
    };
    (
        bytes,
        offset(0) - RECORD_HEADER_LEN..offset(archive.block_count() - 1) + 1,
    )
}

#[test]
fn the_screen_is_up_and_can_be_left_before_the_server_has_answered() {
    let mut visitor = Visitor::of(served_project().0, Mood::Stalls(0..u64::MAX));
    visitor
        .awaits("the address")
        .awaits("Waiting for the server");
    assert_eq!(
        visitor.relay.handle(keys("<^c>").remove(0)),
        Flow::Interrupt
    );
    assert!(visitor.quits().is_empty());
}

#[test]
fn keys_and_resizing_work_while_blocks_do_not_come() {
    let (bytes, blocks) = served_project();
    let mut visitor = Visitor::of(bytes, Mood::Stalls(blocks.clone()));
    visitor.awaits("README").press("/READ<enter><enter>");
    visitor
        .awaits("Waiting for the server")
        .press("<esc><esc>?");
    visitor.awaits("Keys · Files").press("<esc>").resize(60, 12);
    visitor.until(|it, _| {
        it.screen()
            .lines()
            .nth(8)
            .is_some_and(|row| row.ends_with('╯'))
    });
    visitor.resize(100, 30).meets(Mood::Willing);
    visitor
        .press("/READ<enter>")
        .awaits("needle in it")
        .fetched_share();

    let folder = tempfile::tempdir().unwrap();
    visitor.lacks("Waiting").meets(Mood::Stalls(blocks));
    visitor.press(&format!(
        "<esc>/src<enter>x<^u>{}<enter>",
        folder.path().display()
    ));
    visitor
        .awaits("Extracting")
        .awaits("Waiting for the server");
    assert!(visitor.quits()[0].contains("extraction was cancelled"));
}

#[test]
fn keys_wait_their_turn_behind_the_index_but_quitting_does_not() {
    for comes in [true, false] {
        let bytes = crowd();
        let index = bytes.len() as u64 - open(bytes.clone()).space().unwrap().index;
        let mut visitor = Visitor::of(bytes, Mood::Stalls(index..index + 100));
        visitor
            .awaits("Waiting for the server")
            .press("/q<^u>f1234<enter>");
        visitor.resize(90, 20).awaits("q quit");
        if comes {
            visitor.meets(Mood::Willing).awaits("filter: f1234");
        }
        assert!(visitor.quits().is_empty());
    }
}

#[test]
fn a_network_error_is_no_damage_and_the_work_goes_on_after_another_try() {
    let (bytes, blocks) = served_project();
    let mut visitor = Visitor::of(bytes, Mood::Fails(blocks));
    visitor.awaits("README").press("3v");
    visitor
        .awaits("× Network error: connection reset")
        .awaits("^r try again");
    visitor
        .press("<^r>")
        .awaits("Network error")
        .lacks("damage");
    visitor
        .meets(Mood::Willing)
        .press("<^r>")
        .awaits("✓ verified");
    visitor.lacks("Network error").press("1d");
    visitor.awaits("Cannot delete: the archive is on a server");
}

#[test]
fn the_whole_archive_is_fetched_only_when_that_is_asked_for() {
    let small = |number| (format!("small/{number}"), noise(number, 20_000));
    let text = (0..150_000).map(|it| format!("{}\n", fastrand::Rng::with_seed(it).u64(..)));
    let text = ("large".to_owned(), text.collect::<String>().into_bytes());
    let files = Vec::from_iter((0..100).map(small).chain([text]));
    let files = Vec::from_iter(files.iter().map(|(path, bytes)| (&path[..], &bytes[..])));
    let zva = build(&WriteOptions::new().dictionary(false), |writer| {
        for (path, bytes) in &files {
            writer.add_file(path, &metadata(0), *bytes).unwrap();
        }
    });
    let mut visitor = Visitor::of(zva, Mood::Willing);
    visitor
        .awaits("~ is an estimate")
        .press("j")
        .awaits("by a sample of 2 blocks");
    visitor
        .press("<enter>")
        .awaits("decoded")
        .press("G")
        .awaits("100%");
    visitor
        .press("3")
        .awaits("Press r")
        .awaits("Costliest files");
    let zip = Visitor::of(crate::foreign_files::zip(&files[..100]), Mood::Willing);
    for mut visitor in [visitor, zip] {
        visitor.awaits("Files").press("1").fetched_share();
        assert!(visitor.press("3").awaits("Press r").fetched_share() < 0.2);
        let requests = visitor.server.requests.load(SeqCst);
        visitor.awaits(&format!(
            " in {} requests",
            zivar::internals::text::count(requests)
        ));
        assert!(visitor.press("r").fetched_share() > 1.0);
        visitor.awaits("compressed or random").lacks("~");
    }
}

#[test]
fn generations_are_stepped_through_and_listed() {
    let bytes = std::fs::read(three_generations()).unwrap();
    let mut visitor = Visitor::of(bytes, Mood::Willing);
    visitor.awaits("README").press("<lt>");
    visitor.awaits("[gen. 2/3]").awaits("docs/");
    visitor.press("H").awaits("2 of 3 ╯").press("j<enter>");
    visitor.awaits("[gen. 1/3]");
}

#[test]
fn a_passphrase_that_is_typed_too_early_is_not_taken_for_commands() {
    let folder = tempfile::tempdir().unwrap();
    let (bytes, question) = (served_project().0, Some("Passphrase".to_owned()));
    let mut visitor = Visitor::asked(bytes, Mood::Stalls(0..u64::MAX), question);
    visitor.press(&format!("x{}<enter>Fsecret", folder.path().display()));
    visitor.meets(Mood::Willing).awaits("Passphrase: ");
    visitor.press("secret<enter>").awaits("README");
    visitor.fetched_share();
    visitor.lacks("secret").press("3").awaits("Where the bytes");
    assert!(visitor.quits().is_empty());
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}
