//! Exploring an archive on a server, with screens that know nothing of that.
//!
//! The screens read blocks in jobs, but the index as they go. So the whole explorer runs on a thread
//! of its own, [`Backstage`], and the terminal's thread has only a [`Relay`], which never reads.
//! That passes the keys on, and shows the latest frame above a line about the [`Link`].

mod backstage;
mod draw;
mod link;

use std::collections::VecDeque;
use std::io;
use std::process::ExitStatus;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossterm::event::{Event, KeyEventKind};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::Line;

pub use self::backstage::Backstage;
use self::backstage::{Request, View};
pub use self::link::{Fetched, Link};
use super::bindings::{self, Action, Context};
use super::canvas::{Canvas, spans, split_columns, split_rows, styled};
use super::opening::Launch;
use super::terminal::Interface;
use super::{Flow, Theme};
use crate::pool::lock;
use crate::progress::Progress;

/// A shorter wait is not worth a word.
const SLOW: Duration = Duration::from_millis(150);

/// Stands in for the explorer on the terminal's thread. Dropping it ends the explorer.
pub struct Relay {
    name: String,
    theme: Theme,
    link: Link,
    requests: Sender<Request>,
    view: Arc<Mutex<View>>,
    area: Rect,
    /// The part of that which the explorer was last told to fill.
    granted: Rect,
    /// The events that it has not got to yet, and how many came before them.
    unanswered: VecDeque<Event>,
    answered: u64,
    foot: Vec<Line<'static>>,
    /// The link's question, and as much of the answer as has been typed, which is never drawn.
    secret: Option<(String, String)>,
    is_busy: bool,
}

impl Relay {
    /// `name` is shown until the archive is open. `wake` is called whenever there is a new frame.
    /// `closing` is cancelled at the end, and must end every wait for the server.
    pub fn new(
        name: String,
        theme: Theme,
        closing: Progress,
        wake: impl Fn() + Send + 'static,
    ) -> (Self, Backstage) {
        let (link, view) = (Link::new(closing), Arc::<Mutex<View>>::default());
        let (sender, requests) = mpsc::channel();
        let backstage = Backstage {
            link: link.clone(),
            view: view.clone(),
            requests,
            to_self: sender.clone(),
            wake: Box::new(wake),
        };
        let relay = Self {
            name,
            theme,
            link,
            requests: sender,
            view,
            area: Rect::default(),
            granted: Rect::default(),
            unanswered: VecDeque::new(),
            answered: 0,
            foot: Vec::new(),
            secret: None,
            is_busy: true,
        };
        (relay, backstage)
    }

    fn request(&self, request: Request) {
        // If the explorer has ended, the next update says so.
        let _ = self.requests.send(request);
    }

    fn pass_on(&mut self, event: Event) {
        self.unanswered.push_back(event.clone());
        self.request(Request::Event(event));
    }

    fn type_secretly(&mut self, event: &Event) -> Flow {
        let Some((_, typed)) = &mut self.secret else {
            return Flow::Continue;
        };
        match action_of(event, Context::Prompt) {
            Some(Action::Open) => {
                self.link.answer(std::mem::take(typed));
                self.secret = None;
            }
            Some(Action::Cancel) => return Flow::Quit,
            Some(Action::EraseCharacter) => _ = typed.pop(),
            Some(Action::EraseAll) => typed.clear(),
            Some(_) => {}
            None => typed.extend(event.as_key_press_event().and_then(bindings::character)),
        }
        Flow::Continue
    }

    /// Whether the keys that are waiting ask to quit. At a prompt a `q` is only a letter.
    fn is_quit_typed(&self, context: Option<Context>, premature: usize) -> bool {
        let mut is_typing = context == Some(Context::Prompt);
        for event in self.unanswered.iter().skip(premature) {
            if is_typing {
                is_typing = !matches!(
                    action_of(event, Context::Prompt),
                    Some(Action::Open | Action::Cancel)
                );
            } else if action_of(event, Context::Server) == Some(Action::Quit) {
                return true;
            } else {
                is_typing = action_of(event, context.unwrap_or(Context::Files))
                    .is_some_and(Action::opens_a_prompt);
            }
        }
        false
    }
}

fn action_of(event: &Event, context: Context) -> Option<Action> {
    let key = event.as_key_event()?;
    bindings::action(context, key).filter(|_| key.kind != KeyEventKind::Release)
}

impl Interface for Relay {
    fn handle(&mut self, event: Event) -> Flow {
        match (action_of(&event, Context::Server), event) {
            (Some(Action::Interrupt), _) => return Flow::Interrupt,
            (Some(Action::Suspend), _) => return Flow::Suspend,
            (Some(Action::Retry), _) => self.link.retry(),
            (_, Event::Resize(width, height)) => self.area = Rect::new(0, 0, width, height),
            (_, event) if self.secret.is_some() => return self.type_secretly(&event),
            (_, event) => self.pass_on(event),
        }
        self.is_busy = true;
        Flow::Continue
    }

    fn advance(&mut self) -> Flow {
        let (status, mut view) = (self.link.status(), lock(&self.view));
        self.unanswered
            .drain(..(view.events - self.answered) as usize);
        self.answered = view.events;
        let is_stuck = view.begun.is_some_and(|begun| begun.elapsed() >= SLOW);
        let is_held = is_stuck && (status.waited.is_some() || status.failure.is_some());
        let is_working = view.is_busy || view.begun.is_some() || view.frame.is_none();
        let (flow, context) = (view.flow.take(), view.context);
        if let (None, Some(question)) = (&self.secret, &status.question) {
            self.secret = Some((question.clone(), String::new()));
            view.premature = self.answered + self.unanswered.len() as u64;
        }
        let premature = view.premature.saturating_sub(self.answered) as usize;
        drop(view);
        let width = self.area.width.saturating_sub(2);
        self.foot = draw::lines(&status, is_held, width, self.theme);
        let height = self.area.height.saturating_sub(self.foot.len() as u16);
        if self.granted
            != (Rect {
                height,
                ..self.area
            })
        {
            self.granted = Rect {
                height,
                ..self.area
            };
            self.pass_on(Event::Resize(self.area.width, height));
        }
        let is_fetching = status.fetched.is_some_and(|(it, _)| it.is_growing);
        self.is_busy = is_working || is_fetching || !self.unanswered.is_empty();
        match flow {
            None if is_held && self.is_quit_typed(context, premature) => Flow::Quit,
            flow => flow.unwrap_or(Flow::Continue),
        }
    }

    fn is_changing(&self) -> bool {
        self.is_busy
    }

    fn draw(&self, frame: &mut Frame<'_>) {
        let area = frame.area();
        let (above, foot) = split_rows(area, area.height.saturating_sub(self.foot.len() as u16));
        let view = lock(&self.view);
        let mut canvas = Canvas {
            buffer: frame.buffer_mut(),
            theme: self.theme,
        };
        canvas.lines(split_columns(foot, 1).1, &self.foot);
        let Some((shown, caret)) = &view.frame else {
            let title = spans![styled(&self.name, self.theme.strong())];
            let room = split_columns(above, 1).1;
            canvas.line(room, 0, &title);
            if let Some((question, _)) = &self.secret {
                canvas.lines(split_rows(room, 2).1, &draw::question(question, self.theme));
            }
            return;
        };
        // After a change of size it does not fit, until the explorer gets to that.
        for position in shown.area.intersection(above).positions() {
            canvas.buffer[position] = shown[position].clone();
        }
        if let Some(caret) = caret.filter(|&caret| above.contains(caret)) {
            frame.set_cursor_position(caret);
        }
    }

    fn take_launch(&mut self) -> Option<Launch> {
        lock(&self.view).launch.take()
    }

    fn resume(&mut self, launch: Launch, ending: io::Result<ExitStatus>) {
        self.request(Request::Resume(Box::new(launch), ending));
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.link.close();
        self.request(Request::Close);
    }
}
