//! How quickly the explorer answers on very large archives, and what it costs while doing so.
//!
//! `cargo bench --bench explorer` builds its archives once, under `target/tmp`, and runs the real
//! program on a pseudo-terminal of 160×50. A key's time runs from writing it to reading the end of
//! the first frame after it; "settled" is when the last frame that it caused has arrived.
//!
//! `cargo bench --bench explorer -- FILE...` measures archives in other formats instead: the first
//! frame with entries, the heap, and `q` while they are still being read. A name that ends in
//! `.log.gz` stands for one long compressed file, in which jumps are measured too.

use std::fs::{self, File};
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize};
use zivar::internals::archive::{Metadata, Timestamp, WriteOptions, Writer};
use zivar::internals::codec::Level;

const FIRST_FRAME_MARK: Duration = Duration::from_millis(50);
const KEY_MARK: Duration = Duration::from_millis(16);
const HEAP_MARK_KIB: u64 = 100 << 10;
const ZIP_FRAME_MARK: Duration = Duration::from_millis(150);
const STREAM_FRAME_MARK: Duration = Duration::from_millis(100);
const FOREIGN_HEAP_MARK_KIB: u64 = 256 << 10;
const JUMPS: usize = 40;
/// Longer than the explorer's interval between frames of progress.
const SILENCE: Duration = Duration::from_millis(150);
const STARTS: usize = 5;
const IDLE: Duration = Duration::from_secs(2);
/// Every frame ends by hiding the cursor or by showing it.
const FRAME_ENDS: [&[u8]; 2] = [b"\x1b[?25l", b"\x1b[?25h"];

type Sink = Writer<BufWriter<File>>;

struct Scene {
    name: &'static str,
    fill: fn(&mut Sink),
    /// What is done, its keys, and text that must be on the screen afterwards.
    steps: &'static [(&'static str, &'static str, &'static str)],
}

#[rustfmt::skip]
const SCENES: [Scene; 3] = [
    Scene { name: "1,000,000 entries", fill: |writer| small_files(writer, 1000, 1000), steps: &[
        ("move and page", "jjjjj\x06\x06\x06kkkkkGg", "1 of 1,000"),
        ("open a directory", "\r", "file-"),
        ("move and page", "jjjjj\x06\x06\x06kkkkkG", "1,000 of 1,000"),
        ("down to tokens", "\r\r\rlllll", "token "),
        ("back up", "\x7f\x7f\x7f\x7f", "1 of 1,000"),
        ("find by name", "f999999\r", "1 entry"),
        ("mark 20,000 results", "f.txt\ra", "20,000 marked"),
        ("search contents", "Frecord 999999 \r", "999999.txt:1"),
        ("block map", "2lljjwbcw", "share matched"),
        ("overview", "3jj", "3 of 100"),
    ] },
    Scene { name: "a directory of 200,000", fill: |writer| small_files(writer, 1, 200_000), steps: &[
        ("leave, open and sort", "\x7f\r", "Cost▼"),
        ("move and page", "jjjjj\x06\x06\x06\x06\x06kkkkkG\x02\x02g", "1 of 200,000"),
        ("sort four ways", "ssss", "Modified▼"),
        ("page by time", "\x06\x06\x06\x06\x06Gg", "1 of 200,000"),
        ("mark all, unmark one", "a ", "199,999 marked"),
        ("filter", "/19999\r", "filter: 19999"),
        ("mark the filtered", "ua", "12 marked"),
    ] },
    Scene { name: "a 10 GiB file", fill: huge_file, steps: &[
        ("open, go to the end", "\rG", "100%"),
        ("move and page", "kkkkk\x02\x02\x02\x02\x02G", "100%"),
        ("cost colours, hex", "c\x02\x02t\x02\x02t", "bits/byte"),
        ("go to the middle", ":50%\r", "byte 5,368,709,120"),
        ("go to a line", ":2000000\r", "2000000 "),
        ("unwrapped", "w\x06\x06lw", "· text"),
        ("its blocks", "G\rhhkkz", "163,840 blocks"),
        ("tokens", "\rlllll\r\x7fG", "token "),
    ] },
];

fn metadata(random: &mut fastrand::Rng) -> Metadata {
    Metadata::new(0o644, Timestamp::new(random.i64(1 << 30..1 << 31), 0))
}

/// Sizes and times are random, so that a sorted screenful lies all over the index.
fn small_files(writer: &mut Sink, directories: u32, files_in_each: u32) {
    let mut random = fastrand::Rng::with_seed(1);
    for number in 0..directories * files_in_each {
        let path = format!("dir-{:04}/file-{number:06}.txt", number / files_in_each);
        let line = format!("record {number} has the value {}\n", random.u32(..));
        let contents = &line.repeat(12).into_bytes()[..random.usize(20..300)];
        writer
            .add_file(path, &metadata(&mut random), contents)
            .unwrap();
    }
}

/// A log in which no two blocks are alike, so that none is deduplicated.
fn huge_file(writer: &mut Sink) {
    let mut random = fastrand::Rng::with_seed(2);
    let line = |n: u32| {
        format!(
            "request {:04} served from the cache in {:02} ms\n",
            n % 97,
            n % 13
        )
    };
    let mut block = (0..1500).map(line).collect::<String>().into_bytes();
    block.truncate(64 << 10);
    let mut file = writer
        .begin_file("huge.log", &metadata(&mut random))
        .unwrap();
    for number in 0..(10 << 30) / block.len() {
        block[..8].copy_from_slice(format!("{number:07} ").as_bytes());
        file.write_all(&block).unwrap();
    }
    file.finish().unwrap();
}

fn archive_of(scene: &Scene) -> PathBuf {
    let name = scene.name.replace(|c: char| !c.is_alphanumeric(), "");
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("explorer-{name}.zva"));
    let is_sound = |archive: zivar::internals::archive::Archive| {
        archive.block_detail(zivar::BlockNumber(0)).is_ok()
    };
    if !zivar::internals::archive::Archive::open(&path).is_ok_and(is_sound) {
        eprintln!("building an archive of {}", scene.name);
        let options = WriteOptions::new().level(Level::FASTEST);
        let mut writer =
            Writer::new(BufWriter::new(File::create(&path).unwrap()), &options).unwrap();
        (scene.fill)(&mut writer);
        writer.finish().unwrap().0.flush().unwrap();
    }
    path
}

/// What one key, or the start, took.
struct Answer {
    first_frame: Duration,
    settled: Duration,
    /// The drawing thread's own time until the first frame, which a busy machine hardly changes.
    cpu: Duration,
}

struct Session {
    _master: Box<dyn MasterPty + Send>,
    child: Box<dyn Child + Send + Sync>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<(Instant, Vec<u8>)>,
    parser: vt100::Parser,
    peak_heap_kib: u64,
}

impl Session {
    fn start(archive: &Path) -> (Self, Instant) {
        let size = PtySize {
            rows: 50,
            cols: 160,
            ..PtySize::default()
        };
        let pair = portable_pty::native_pty_system().openpty(size).unwrap();
        let mut reader = pair.master.try_clone_reader().unwrap();
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            let mut bytes = vec![0; 1 << 16];
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send((Instant::now(), bytes[..len].to_vec()));
            }
        });
        let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_zivar"));
        command.arg(archive);
        command.env("TERM", "xterm-256color");
        command.env_remove("NO_COLOR");
        let started = Instant::now();
        let session = Self {
            child: pair.slave.spawn_command(command).unwrap(),
            keyboard: pair.master.take_writer().unwrap(),
            _master: pair.master,
            output,
            parser: vt100::Parser::new(size.rows, size.cols, 0),
            peak_heap_kib: 0,
        };
        (session, started)
    }

    fn frames(&mut self, since: Instant, cpu_before: Duration) -> Answer {
        let (mut first, mut last) = (None, Duration::ZERO);
        while first.is_none() || self.is_working() {
            let mut received = Vec::new();
            let mut patience = Duration::from_secs(30);
            while let Ok((at, bytes)) = self.output.recv_timeout(patience) {
                received.extend(bytes);
                last = at - since;
                if received.windows(6).any(|it| FRAME_ENDS.contains(&it)) {
                    first.get_or_insert_with(|| (last, self.drawing_time() - cpu_before));
                    patience = SILENCE;
                    self.peak_heap_kib = self.peak_heap_kib.max(self.heap_kib());
                }
            }
            assert!(!received.is_empty(), "the explorer does not answer");
            self.parser.process(&received);
        }
        let (first_frame, cpu) = first.expect("a frame");
        Answer {
            first_frame,
            settled: last,
            cpu,
        }
    }

    /// The time from `since` to the end of the first frame of which `is_awaited` holds.
    fn until(&mut self, since: Instant, is_awaited: impl Fn(&str) -> bool) -> Answer {
        let cpu_before = self.drawing_time();
        loop {
            let received = self.output.recv_timeout(Duration::from_secs(60));
            let (at, bytes) = received.expect("the explorer does not answer");
            self.parser.process(&bytes);
            self.peak_heap_kib = self.peak_heap_kib.max(self.heap_kib());
            let ends_a_frame = bytes.windows(6).any(|it| FRAME_ENDS.contains(&it));
            if ends_a_frame && is_awaited(&self.parser.screen().contents()) {
                return Answer {
                    first_frame: at.saturating_duration_since(since),
                    settled: at.saturating_duration_since(since),
                    cpu: self.drawing_time() - cpu_before,
                };
            }
        }
    }

    fn type_until(&mut self, keys: &str, text: &str) -> Answer {
        let pressed = Instant::now();
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self.until(pressed, |screen| screen.contains(text))
    }

    fn is_working(&self) -> bool {
        let screen = self.parser.screen().contents();
        ["%  esc cancel", "…   esc cancel", "Looking…"]
            .iter()
            .any(|sign| screen.contains(sign))
    }

    fn press(&mut self, key: u8) -> Answer {
        let (cpu_before, pressed) = (self.drawing_time(), Instant::now());
        self.keyboard.write_all(&[key]).unwrap();
        self.frames(pressed, cpu_before)
    }

    fn process_file(&self, name: &str) -> String {
        let path = format!("/proc/{}/{name}", self.child.process_id().unwrap());
        fs::read_to_string(path).expect("this benchmark needs Linux's /proc")
    }

    /// Resident anonymous memory: the heap and the stacks, without the mapped archive.
    fn heap_kib(&self) -> u64 {
        let status = self.process_file("status");
        let line = status.lines().find(|line| line.starts_with("RssAnon:"));
        line.unwrap()
            .split_whitespace()
            .nth(1)
            .unwrap()
            .parse()
            .unwrap()
    }

    fn drawing_time(&self) -> Duration {
        let statistics = self.process_file("schedstat");
        Duration::from_nanos(statistics.split(' ').next().unwrap().parse().unwrap())
    }

    /// User and system time, in clock ticks.
    fn cpu_ticks(&self) -> u64 {
        let stat = self.process_file("stat");
        let times = stat.split_whitespace().skip(13).take(2);
        times.map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.keyboard.write_all(b"\x03").is_ok() {
            let _ = self.child.wait();
        }
    }
}

/// Prints a row of figures, and returns the slowest answer.
fn report(name: &str, mut answers: Vec<Answer>) -> Duration {
    answers.sort_by_key(|answer| answer.first_frame);
    let most = |of: fn(&Answer) -> Duration| answers.iter().map(of).max().unwrap_or_default();
    let slowest = most(|answer| answer.first_frame);
    let figures = [
        answers[answers.len() / 2].first_frame,
        slowest,
        most(|answer| answer.cpu),
        most(|answer| answer.settled),
    ];
    let figures = figures.map(|time| format!("{:>9.1}", time.as_secs_f64() * 1000.0));
    println!("  {name:<22}{:>6}{}", answers.len(), figures.concat());
    slowest
}

/// Prints a scene's figures, and returns whether it met every mark.
fn measure(scene: &Scene) -> bool {
    let archive = archive_of(scene);
    let start = || {
        let (mut session, started) = Session::start(&archive);
        let answer = session.frames(started, Duration::ZERO);
        (session, answer)
    };
    println!(
        "\n{:<24} count   median  slowest most CPU  settled (ms)",
        scene.name
    );
    let first_frame = report("first frame", (0..STARTS).map(|_| start().1).collect());
    let mut session = start().0;
    let mut slowest_key = Duration::ZERO;
    for (name, keys, expected) in scene.steps {
        let answers = keys.bytes().map(|key| session.press(key)).collect();
        let screen = session.parser.screen().contents();
        assert!(
            screen.contains(expected),
            "no {expected:?} after {name:?} on\n{screen}"
        );
        slowest_key = slowest_key.max(report(name, answers));
    }
    let before = session.cpu_ticks();
    std::thread::sleep(IDLE);
    let idle_ticks = session.cpu_ticks() - before;
    let heap = zivar::internals::text::size(session.peak_heap_kib << 10);
    println!("  heap at most {heap}; {idle_ticks} CPU ticks in {IDLE:?} of idling");
    first_frame <= FIRST_FRAME_MARK
        && slowest_key <= KEY_MARK
        && session.peak_heap_kib < HEAP_MARK_KIB
        && idle_ticks == 0
}

/// The time from Enter at the prompt to the page that was asked for, all over the one file.
fn jumps(session: &mut Session) -> Vec<Answer> {
    session.type_until("\r", "byte 0");
    // In hex no lines are counted, which would decode ahead of the jumps.
    session.type_until("t", "· hex");
    let mut percents: Vec<_> = (1..100).collect();
    fastrand::Rng::with_seed(3).shuffle(&mut percents);
    let jump = |percent| {
        session.type_until(&format!(":{percent}.5%"), &format!("Go to: {percent}.5%"));
        session.type_until("\r", &format!("· {percent}% ·"))
    };
    percents.into_iter().take(JUMPS).map(jump).collect()
}

/// Prints the figures of an archive in another format, and returns whether it met every mark.
fn measure_foreign(path: &str) -> bool {
    let start = || {
        let (mut session, started) = Session::start(&Path::new(path).canonicalize().unwrap());
        let answer = session.until(started, |screen| screen.contains('▸'));
        (session, answer)
    };
    println!("\n{path:<24} count   median  slowest most CPU  settled (ms)");
    let first_frame = report("first frame", (0..STARTS).map(|_| start().1).collect());
    let (mut session, pressed) = (start().0, Instant::now());
    session.keyboard.write_all(b"q").unwrap();
    session.child.wait().unwrap();
    println!("  q ends it after {:.1?}", pressed.elapsed());

    let (mut session, started) = (start().0, Instant::now());
    let is_read = |screen: &str| !screen.contains("Still reading");
    if !is_read(&session.parser.screen().contents()) {
        report("read to its end", vec![session.until(started, is_read)]);
    }
    let slowest_jump = match path.ends_with(".log.gz") {
        true => {
            // The preview's sample would take a core.
            let is_judged = |screen: &str| screen.contains("bits/byte");
            if !is_judged(&session.parser.screen().contents()) {
                session.until(started, is_judged);
            }
            report("jump", jumps(&mut session))
        }
        false => {
            let pressed = Instant::now();
            session.type_until("3", "Costliest files");
            let is_counted =
                |screen: &str| !screen.contains("Counting") && !screen.contains("Working");
            report("overview", vec![session.until(pressed, is_counted)]);
            Duration::ZERO
        }
    };
    let heap = zivar::internals::text::size(session.peak_heap_kib << 10);
    println!("  heap at most {heap}");
    let mark = if path.ends_with(".zip") {
        ZIP_FRAME_MARK
    } else {
        STREAM_FRAME_MARK
    };
    first_frame <= mark
        && slowest_jump <= KEY_MARK
        && session.peak_heap_kib <= FOREIGN_HEAP_MARK_KIB
}

fn main() {
    let mut files: Vec<_> = std::env::args()
        .skip(1)
        .filter(|it| !it.starts_with("--"))
        .collect();
    if !files.is_empty() {
        files.retain(|path| !measure_foreign(path));
        println!(
            "\nmarks: first frame in 150 ms for a zip and 100 ms otherwise, a jump in 16 ms, 256 MiB"
        );
        return match &files[..] {
            [] => println!("all met"),
            missed => println!("missed on {}", missed.join(" and on ")),
        };
    }
    let missed = SCENES.iter().filter(|scene| !measure(scene));
    let missed: Vec<_> = missed.map(|scene| scene.name).collect();
    println!("\nmarks: first frame in 50 ms, every key in 16 ms, under 100 MiB, no CPU when idle");
    match &missed[..] {
        [] => println!("all met"),
        missed => println!("missed on {}", missed.join(" and on ")),
    }
}
