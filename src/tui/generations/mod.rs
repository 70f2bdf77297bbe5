//! The list of an archive's generations, the latest first.

mod draw;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context};
use super::canvas::Canvas;
use super::cursor::Cursor;
use super::jobs::Stream;
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, Screen, Shared};
use crate::archive::{Archive, GenerationSummary, Result, stop_if_cancelled};

/// Which generation of an archive is on screen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Age {
    pub shown: u64,
    pub latest: u64,
}

impl Age {
    /// `None` for another format.
    pub fn of(archive: &Archive) -> Option<Self> {
        Some(Self {
            shown: archive.generation_number()?,
            latest: archive.latest_generation()?,
        })
    }

    /// `None` unless a later generation has taken the place of this one.
    pub fn if_earlier(archive: &Archive) -> Option<Self> {
        Self::of(archive).filter(|age| age.shown < age.latest)
    }
}

pub struct Generations {
    rows: Vec<GenerationSummary>,
    /// Each row takes a walk over that generation's index.
    reading: Option<Stream<GenerationSummary, Result<()>>>,
    /// Why the list stops before the first generation.
    caveat: Option<String>,
    cursor: Cursor,
    /// The generation to select once its row has come, unless the user has chosen meanwhile.
    awaited: Option<u64>,
}

impl Generations {
    pub fn new(age: Age, shared: &Shared) -> Self {
        let archive = shared.archive.clone();
        let reading = shared.workers.stream(move |progress, sender| {
            progress.start(age.latest);
            for generation in archive.generations() {
                stop_if_cancelled(progress)?;
                // Nobody is listening once the list is closed, and then the job is cancelled too.
                let _ = sender.send(generation?.generation_summary()?);
                progress.advance(1);
            }
            Ok(())
        });
        Self {
            rows: Vec::new(),
            reading: Some(reading),
            caveat: None,
            cursor: Cursor::default(),
            awaited: Some(age.shown),
        }
    }
}

impl Screen for Generations {
    fn context(&self) -> Context {
        Context::Generations
    }

    fn trail(&self) -> Vec<String> {
        vec!["generations".to_owned()]
    }

    /// Generations are only listed in the last edition.
    fn carry_over(&mut self, _: &Renumbering, _: &Shared) -> bool {
        true
    }

    fn update(&mut self, area: Rect, _: &mut Shared) -> Option<Message> {
        if let Some(Err(error)) = Stream::collect(&mut self.reading, |row| self.rows.push(row)) {
            self.caveat = Some(format!("the list stops here: {error}"));
        }
        let is_awaited = |row: &GenerationSummary| Some(row.number) == self.awaited;
        if let Some(index) = self.rows.iter().position(is_awaited) {
            (self.cursor.index, self.awaited) = (index, None);
        }
        self.cursor.fit(self.rows.len(), draw::rows_in(area).height);
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::generations(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, _: &mut Shared) -> Effect {
        self.awaited = None;
        match (action, self.rows.get(self.cursor.index)) {
            (Action::Move(step), _) => self.cursor.step(step),
            (Action::Back, _) => return Effect::Return,
            (Action::Open, Some(row)) => return Effect::ShowGeneration(row.number),
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect {
        self.awaited = None;
        match self.cursor.click(draw::rows_in(area), position) {
            true => self.act(Action::Open, shared),
            false => Effect::None,
        }
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let (label, progress) = ("Reading the generations", self.reading.as_ref()?.progress());
        Some(Activity { label, progress })
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        let was_reading = self.reading.take().is_some();
        if was_reading {
            self.caveat = Some("cancelled, so the list is not complete".to_owned());
        }
        was_reading
    }
}
