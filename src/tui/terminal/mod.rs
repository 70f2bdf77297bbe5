//! The real terminal: taking it, the event loop, signals, and giving it back.

mod disposition;
mod guest;
mod keyboard;
mod line;

use std::io::{self, BufWriter, Stdout};
use std::process::ExitStatus;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};
use std::{mem, panic, thread};

use crossterm::event::Event;
use crossterm::style::{self, Print};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;

use super::opening::Launch;
use super::remote::Relay;
use super::{Explorer, Flow, Link, Options, Subject, Theme};
use crate::pool::lock;
use crate::progress::Progress;
use disposition::Disposition;
use guest::Visit;
use keyboard::Keyboard;
use line::Settings;

/// Clicks and the wheel only. Crossterm's own command also reports every movement of the pointer,
/// which would wake an idle explorer.
const MOUSE_ON: &str = "\x1b[?1000h\x1b[?1006h";
const MOUSE_OFF: &str = "\x1b[?1006l\x1b[?1000l";

/// How long a frame waits for the jobs that a key started. Most end sooner, and so never flicker.
const FRAME_GRACE: Duration = Duration::from_millis(4);
/// How often progress is redrawn.
pub(super) const TICK: Duration = Duration::from_millis(80);

/// Whether the terminal is ours. Whoever clears it restores the terminal, so that happens once.
static TAKEN: AtomicBool = AtomicBool::new(false);
/// How the terminal was set when it was taken.
static SETTINGS: Mutex<Option<Settings>> = Mutex::new(None);

type Display = Terminal<CrosstermBackend<BufWriter<Stdout>>>;

/// How the explorer ended.
pub struct Ending {
    /// The signal that ended it; Ctrl-C counts as `SIGINT`.
    pub signal: Option<i32>,
    /// What was cut short, in words for the user.
    pub notices: Vec<&'static str>,
}

enum Message {
    Input(io::Result<Event>),
    Signal(i32),
    /// A job or a program has ended.
    WorkEnded,
    KeyboardPaused,
}

/// What the terminal shows: the explorer, or what stands in for it.
pub trait Interface {
    fn handle(&mut self, event: Event) -> Flow;

    /// Collects what has happened since the last call, which may be that it has ended.
    fn advance(&mut self) -> Flow;

    /// Whether it has to advance now and then, although nothing wakes it.
    fn is_changing(&self) -> bool;

    fn draw(&self, frame: &mut Frame<'_>);

    /// A program that is to have the terminal now. Hand it back to [`resume`](Self::resume).
    fn take_launch(&mut self) -> Option<Launch>;

    fn resume(&mut self, launch: Launch, ending: io::Result<ExitStatus>);
}

impl Interface for Explorer {
    fn handle(&mut self, event: Event) -> Flow {
        self.handle(event)
    }

    fn advance(&mut self) -> Flow {
        self.update();
        Flow::Continue
    }

    fn is_changing(&self) -> bool {
        self.is_busy() || self.is_reading()
    }

    fn draw(&self, frame: &mut Frame<'_>) {
        self.draw(frame);
    }

    fn take_launch(&mut self) -> Option<Launch> {
        self.take_launch()
    }

    fn resume(&mut self, launch: Launch, ending: io::Result<ExitStatus>) {
        self.resume(launch, ending);
    }
}

/// Runs the explorer on this process's terminal until the user or a signal ends it.
pub fn run(subject: impl Into<Subject>, options: Options) -> io::Result<Ending> {
    let session = Session::begin()?;
    let mut explorer = Explorer::new(subject, options, session.waker());
    let signal = session.show(&mut explorer);
    let notices = explorer.close();
    Ok(Ending {
        signal: signal?,
        notices,
    })
}

/// [`run`] for an archive on a server. The screen is up, under `name`, while `open` waits for that.
/// `closing` is cancelled at the end, and must end every wait for the server.
pub fn run_remote<Failure: Send>(
    name: String,
    theme: Theme,
    closing: Progress,
    open: impl FnOnce(&Link) -> Result<(Subject, Options), Failure> + Send,
) -> io::Result<Result<Ending, Failure>> {
    let session = Session::begin()?;
    let (relay, backstage) = Relay::new(name, theme, closing, session.waker());
    thread::scope(|scope| {
        let (mut relay, explorer) = (relay, scope.spawn(|| backstage.run(open)));
        let signal = session.show(&mut relay);
        drop(relay);
        let notices = (explorer.join()).unwrap_or_else(|panic| panic::resume_unwind(panic));
        let signal = signal?;
        Ok(notices.map(|notices| Ending { signal, notices }))
    })
}

struct Session {
    sender: Sender<Message>,
    messages: Receiver<Message>,
}

impl Session {
    fn begin() -> io::Result<Self> {
        let (sender, messages) = mpsc::channel();
        share_one_heap();
        forward_signals(sender.clone())?;
        let previous_hook = panic::take_hook();
        panic::set_hook(Box::new(move |details| {
            give_back();
            previous_hook(details);
        }));
        // The theme decides about colour. Under NO_COLOR crossterm would send empty colour codes,
        // which cancel reverse video.
        style::force_color_output(true);
        Ok(Self { sender, messages })
    }

    fn waker(&self) -> impl Fn() + Send + Sync + use<> {
        let sender = self.sender.clone();
        move || _ = sender.send(Message::WorkEnded)
    }

    /// Takes the terminal, and gives it back at the end. Returns the signal that ended it.
    fn show(self, explorer: &mut impl Interface) -> io::Result<Option<i32>> {
        let signal = take().and_then(|mut display| {
            forward_hangup(self.sender.clone());
            let keyboard = Keyboard::forward_to(self.sender);
            let signal = event_loop(explorer, &mut display, &keyboard, &self.messages);
            // Its destructor would write to the terminal again, and panic if that has hung up.
            mem::forget(display);
            signal
        });
        give_back();
        signal
    }
}

fn event_loop(
    explorer: &mut impl Interface,
    display: &mut Display,
    keyboard: &Keyboard,
    messages: &Receiver<Message>,
) -> io::Result<Option<i32>> {
    let size = display.size()?;
    explorer.handle(Event::Resize(size.width, size.height));
    let mut next_frame = Instant::now() + FRAME_GRACE;
    let mut stale = true;
    loop {
        if explorer.advance() == Flow::Quit {
            return Ok(None);
        }
        if let Some(launch) = explorer.take_launch() {
            match guest::host(&launch, keyboard, messages)? {
                Visit::Over(ending) => explorer.resume(launch, ending),
                Visit::Interrupted(signal) => return Ok(Some(signal)),
            }
            take_again(explorer, display)?;
            (next_frame, stale) = (Instant::now() + FRAME_GRACE, true);
            continue;
        }
        let busy = explorer.is_changing();
        let due = Instant::now() >= next_frame;
        // A panic on another thread gives the terminal back; its message must stay readable.
        // The lock makes that wait for a frame that is being drawn.
        let drawing = io::stdout().lock();
        if (due || (stale && !busy)) && TAKEN.load(SeqCst) {
            display.draw(|frame| explorer.draw(frame))?;
            (next_frame, stale) = (Instant::now() + TICK, false);
        }
        drop(drawing);
        let message = if busy {
            let wait = next_frame.saturating_duration_since(Instant::now());
            messages.recv_timeout(wait).ok()
        } else {
            messages.recv().ok()
        };
        let flow = match message {
            None => continue,
            Some(Message::WorkEnded | Message::KeyboardPaused) => Flow::Continue,
            Some(Message::Input(event)) => explorer.handle(event?),
            Some(Message::Signal(SIGTSTP)) => Flow::Suspend,
            Some(Message::Signal(signal)) => return Ok(Some(signal)),
        };
        match flow {
            Flow::Continue => {}
            Flow::Quit => return Ok(None),
            Flow::Interrupt => return Ok(Some(SIGINT)),
            Flow::Suspend => {
                give_back();
                stop_process_group();
                take_again(explorer, display)?;
            }
        }
        if !mem::replace(&mut stale, true) {
            next_frame = Instant::now() + FRAME_GRACE;
        }
    }
}

fn take() -> io::Result<Display> {
    *lock(&SETTINGS) = Some(Settings::read()?);
    terminal::enable_raw_mode()?;
    TAKEN.store(true, SeqCst);
    let clear = Clear(ClearType::All);
    execute!(io::stdout(), EnterAlternateScreen, clear, Print(MOUSE_ON))?;
    let whole_frames = BufWriter::with_capacity(1 << 16, io::stdout());
    Terminal::new(CrosstermBackend::new(whole_frames))
}

fn take_again(explorer: &mut impl Interface, display: &mut Display) -> io::Result<()> {
    mem::forget(mem::replace(display, take()?));
    let size = display.size()?;
    explorer.handle(Event::Resize(size.width, size.height));
    Ok(())
}

fn give_back() {
    if TAKEN.swap(false, SeqCst) {
        // After a hang-up there is no terminal left to restore.
        let _ = execute!(
            io::stdout(),
            Print(MOUSE_OFF),
            style::ResetColor,
            LeaveAlternateScreen,
            cursor::Show
        );
        let _ = terminal::disable_raw_mode();
        if let Some(settings) = lock(&SETTINGS).take() {
            settings.restore();
        }
    }
}

/// Does what Ctrl-Z does outside raw mode, and returns when the shell resumes us.
///
/// Unlike `SIGSTOP`, the default action of `SIGTSTP` is skipped where no shell could resume us.
fn stop_process_group() {
    if let Some(_default) = Disposition::default_for(SIGTSTP) {
        let _ = rustix::process::kill_current_process_group(rustix::process::Signal::TSTP);
    }
}

/// Jobs on ever new threads fill the archive's caches. With an arena for each thread, as glibc has
/// it, what one job evicts is of no use to the next, and memory grows to a multiple of the caches.
pub(super) fn share_one_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: `mallopt` takes no pointer, and only sets a limit of the allocator.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

fn forward_signals(sender: Sender<Message>) -> io::Result<()> {
    let mut signals = Signals::new([SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP])?;
    thread::spawn(move || {
        let mut received = signals.forever();
        received.try_for_each(|signal| match signal {
            SIGCHLD => sender.send(Message::WorkEnded),
            _ => sender.send(Message::Signal(signal)),
        })
    });
    Ok(())
}

/// Only a terminal's own session gets a SIGHUP when it goes away, and not all of that.
fn forward_hangup(sender: Sender<Message>) {
    thread::spawn(move || {
        if line::await_hangup(|| TAKEN.load(SeqCst)).is_ok() {
            let _ = sender.send(Message::Signal(SIGHUP));
        }
    });
}
