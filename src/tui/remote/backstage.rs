//! The thread on which the explorer of a remote archive runs, and may have to wait.

use std::io;
use std::process::ExitStatus;
use std::sync::mpsc::{Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crossterm::event::Event;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::Link;
use crate::pool::lock;
use crate::tui::bindings::Context;
use crate::tui::opening::Launch;
use crate::tui::terminal::TICK;
use crate::tui::{Explorer, Flow, Options, Subject};

pub(super) enum Request {
    Event(Event),
    Resume(Box<Launch>, io::Result<ExitStatus>),
    Update,
    Close,
}

/// What the explorer leaves for the terminal's thread.
#[derive(Default)]
pub(super) struct View {
    /// Missing until the archive is open.
    pub frame: Option<(Buffer, Option<Position>)>,
    pub context: Option<Context>,
    /// How many events the frame reflects.
    pub events: u64,
    /// How many events came before the latest question. Their keys may be a passphrase that was
    /// typed too early, and must not be taken for commands.
    pub premature: u64,
    /// When the work on the next frame began.
    pub begun: Option<Instant>,
    pub is_busy: bool,
    pub flow: Option<Flow>,
    pub launch: Option<Launch>,
}

impl View {
    /// Whether the next event is one of the [`premature`](Self::premature) ones.
    fn is_premature(&self) -> bool {
        self.events < self.premature
    }
}

pub struct Backstage {
    pub(super) link: Link,
    pub(super) view: Arc<Mutex<View>>,
    pub(super) requests: Receiver<Request>,
    pub(super) to_self: Sender<Request>,
    pub(super) wake: Box<dyn Fn() + Send>,
}

impl Backstage {
    /// Opens the archive, and explores it until the [`Relay`](super::Relay) is dropped. Returns
    /// what was cut short.
    pub fn run<Failure>(
        self,
        open: impl FnOnce(&Link) -> Result<(Subject, Options), Failure>,
    ) -> Result<Vec<&'static str>, Failure> {
        lock(&self.view).begun = Some(Instant::now());
        let (subject, options) = match open(&self.link) {
            Err(_) if self.link.is_closed() => return Ok(Vec::new()),
            opened => opened?,
        };
        let waker = self.to_self.clone();
        let mut explorer = Explorer::new(subject, options, move || _ = waker.send(Request::Update));
        let mut is_busy = true;
        loop {
            let first = match is_busy {
                true => self.requests.recv_timeout(TICK).ok(),
                false => self.requests.recv().ok(),
            };
            lock(&self.view).begun = Some(Instant::now());
            let (mut events, mut flow) = (0, None);
            match first {
                Some(Request::Close) => return Ok(explorer.close()),
                // Keys that were typed ahead count for nothing once the user has left.
                _ if self.link.is_closed() => continue,
                Some(Request::Event(event)) => {
                    events = 1;
                    if matches!(event, Event::Resize(..)) || !lock(&self.view).is_premature() {
                        flow = Some(explorer.handle(event)).filter(|&it| it != Flow::Continue);
                    }
                }
                Some(Request::Resume(launch, ending)) => explorer.resume(*launch, ending),
                Some(Request::Update) | None => {}
            }
            explorer.update();
            is_busy = explorer.is_busy() || explorer.is_reading();
            let mut buffer = Buffer::empty(explorer.area());
            let (caret, context) = (explorer.paint(&mut buffer), explorer.context());

            let mut view = lock(&self.view);
            *view = View {
                frame: Some((buffer, caret)),
                context: Some(context),
                events: view.events + events,
                premature: view.premature,
                begun: None,
                is_busy,
                flow: view.flow.or(flow),
                launch: view.launch.take().or_else(|| explorer.take_launch()),
            };
            drop(view);
            (self.wake)();
        }
    }
}

impl Drop for Backstage {
    /// An archive that does not open ends the explorer, and so does a panic.
    fn drop(&mut self) {
        lock(&self.view).flow = Some(Flow::Quit);
        (self.wake)();
    }
}
