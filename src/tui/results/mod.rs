//! A list of entries that fills as they are found: by name, by contents, or in a block.

mod draw;
mod finders;

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context};
use super::canvas::{Canvas, inside};
use super::cursor::Cursor;
use super::files::Files;
use super::jobs::Stream;
use super::layout::Encoding;
use super::patterns::{self, NamePattern};
use super::screen::{Activity, Effect, Message, Screen, Shared};
use super::viewer::Viewer;
use crate::analysis::search::Pattern;
use crate::archive::{self, Archive, BlockNumber, Entry, EntryId, Totals};
use crate::progress::Progress;
use crate::text;
use finders::Sink;

/// One row. It names its entry by id, since an entry keeps a whole index page alive.
pub struct Finding {
    id: EntryId,
    /// Ready to show.
    path: String,
    totals: Totals,
    /// Where in the file to open it.
    offset: u64,
    line: Option<Excerpt>,
}

/// The part of a line around a match.
struct Excerpt {
    number: u64,
    text: String,
    matched: Range<usize>,
}

pub struct Results {
    /// What was looked for: `names like “x”`.
    subject: String,
    /// What one row is, and what several are.
    noun: (&'static str, &'static str),
    pattern: Option<Pattern>,
    findings: Vec<Finding>,
    finding: Option<Stream<Finding, archive::Result<finders::Ending>>>,
    /// Why the list may be incomplete.
    caveat: Option<String>,
    cursor: Cursor,
}

impl Results {
    pub fn by_name(typed: &str, shared: &Shared) -> Self {
        let (pattern, in_path) = (NamePattern::new(typed), typed.contains('/'));
        let subject = format!("names like “{typed}”");
        Self::new(
            subject,
            ("entry", "entries"),
            shared,
            move |archive, progress, sink| {
                finders::by_name(archive, &pattern, in_path, progress, sink)
            },
        )
    }

    pub fn by_contents(typed: &str, shared: &Shared) -> Result<Self, String> {
        let pattern = patterns::for_contents(typed, Encoding::Utf8)?;
        let (kept, threads) = (pattern.clone(), shared.threads);
        let subject = format!("contents like “{typed}”");
        let mut results = Self::new(
            subject,
            ("line", "lines"),
            shared,
            move |archive, progress, sink| {
                finders::by_contents(archive, &pattern, threads, progress, sink)
            },
        );
        results.pattern = Some(kept);
        Ok(results)
    }

    pub fn in_block(block: BlockNumber, shared: &Shared) -> Self {
        let subject = format!("in block {}", text::count(block.0));
        Self::new(
            subject,
            ("file", "files"),
            shared,
            move |archive, progress, sink| finders::in_block(archive, block, progress, sink),
        )
    }

    fn new(
        subject: String,
        noun: (&'static str, &'static str),
        shared: &Shared,
        find: impl FnOnce(&Archive, &Progress, &mut Sink<'_>) -> archive::Result<()> + Send + 'static,
    ) -> Self {
        let archive = shared.archive.clone();
        let finding = shared.workers.stream(move |progress, sender| {
            let mut sink = Sink::new(sender);
            find(&archive, progress, &mut sink).map(|()| sink.ending)
        });
        Self {
            subject,
            noun,
            pattern: None,
            findings: Vec::new(),
            finding: Some(finding),
            caveat: None,
            cursor: Cursor::default(),
        }
    }

    fn open(&self, shared: &Shared) -> archive::Result<Effect> {
        let Some(finding) = self.findings.get(self.cursor.index) else {
            return Ok(Effect::None);
        };
        let entry = shared.archive.entry(finding.id)?;
        if !entry.is_file() {
            return Ok(Files::descend_to(entry, shared));
        }
        let line = finding.line.as_ref().map(|line| line.number);
        let viewer = Viewer::new(entry, shared).at(finding.offset, line, self.pattern.clone());
        Ok(Effect::descend(viewer))
    }
}

impl Screen for Results {
    fn context(&self) -> Context {
        Context::Results
    }

    fn trail(&self) -> Vec<String> {
        vec![self.subject.clone()]
    }

    fn update(&mut self, area: Rect, _: &mut Shared) -> Option<Message> {
        match Stream::collect(&mut self.finding, |finding| self.findings.push(finding)) {
            Some(Ok(ending)) => self.caveat = ending.caveat(),
            Some(Err(error)) => self.caveat = Some(text::without_error_number(&error.to_string())),
            None => {}
        }
        self.cursor.fit(self.findings.len(), inside(area).height);
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, _: &Shared) {
        draw::results(self, canvas, area);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match action {
            Action::Move(step) => self.cursor.step(step),
            Action::Open => return self.open(shared).into(),
            Action::Back => return Effect::Return,
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect {
        if self.cursor.click(inside(area), position) {
            return self.open(shared).into();
        }
        Effect::None
    }

    fn current(&self, shared: &Shared) -> Option<Entry> {
        let finding = self.findings.get(self.cursor.index)?;
        shared.archive.entry(finding.id).ok()
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.finding.as_ref()?.progress();
        let label = "Searching";
        Some(Activity { label, progress })
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        let was_running = self.finding.take().is_some();
        if was_running {
            self.caveat = Some("cancelled, so there may be more".to_owned());
        }
        was_running
    }
}
