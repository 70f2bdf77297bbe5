//! A list of entries that fills as they are found: by name, type or contents, or in a block.

mod draw;
mod finders;

use std::ops::Range;
use std::sync::Arc;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context};
use super::canvas::{Canvas, inside};
use super::cursor::Cursor;
use super::files::Files;
use super::jobs::Stream;
use super::layout::Encoding;
use super::patterns::{self, NamePattern};
use super::screen::{Activity, Effect, Message, Renewal, Screen, Shared};
use super::viewer::{LineNumber, Viewer};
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
    number: LineNumber,
    text: String,
    matched: Range<usize>,
}

type Finder = dyn Fn(&Archive, &Progress, &mut Sink<'_>) -> archive::Result<()> + Send + Sync;

pub struct Results {
    /// What was looked for: `names like “x”`.
    subject: String,
    /// What one row is, and what several are.
    noun: (&'static str, &'static str),
    pattern: Option<Pattern>,
    /// Kept to look again after a deletion.
    finder: Arc<Finder>,
    findings: Vec<Finding>,
    finding: Option<Stream<Finding, archive::Result<finders::Ending>>>,
    /// Why the list may be incomplete.
    caveat: Option<String>,
    cursor: Cursor,
    /// The row to select once it has been found.
    awaited_row: Option<usize>,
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

    /// The files of a type of the Overview's, which calls it `name`.
    pub fn of_type(extension: Vec<u8>, name: &str, shared: &Shared) -> Self {
        Self::new(
            format!("files of type {name}"),
            ("file", "files"),
            shared,
            move |archive, progress, sink| finders::of_type(archive, &extension, progress, sink),
        )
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
        find: impl Fn(&Archive, &Progress, &mut Sink<'_>) -> archive::Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self::found_by(Arc::new(find), subject, noun, shared)
    }

    fn found_by(
        finder: Arc<Finder>,
        subject: String,
        noun: (&'static str, &'static str),
        shared: &Shared,
    ) -> Self {
        let (archive, find) = (shared.archive.clone(), finder.clone());
        let finding = shared.workers.stream(move |progress, sender| {
            let mut sink = Sink::new(sender);
            find(&archive, progress, &mut sink).map(|()| sink.ending)
        });
        Self {
            subject,
            noun,
            pattern: None,
            finder,
            findings: Vec::new(),
            finding: Some(finding),
            caveat: None,
            cursor: Cursor::default(),
            awaited_row: None,
        }
    }

    /// Marks or unmarks the selected entry, and moves on past its other lines.
    fn mark(&mut self, shared: &mut Shared) {
        let rest = self.findings.get(self.cursor.index..).unwrap_or_default();
        if let Some(Finding { id, .. }) = rest.first() {
            shared.marks.toggle(*id);
            self.cursor.index += rest.iter().position(|it| it.id != *id).unwrap_or(0);
        }
    }

    fn mark_all(&self, shared: &mut Shared) -> archive::Result<Effect> {
        let ids: Vec<_> = self.findings.iter().map(|finding| finding.id).collect();
        let (archive, candidates) = (&shared.archive, ids.len() as u64);
        (shared.marks).add(archive, &shared.workers, candidates, |_, _| Ok(ids))?;
        Ok(match self.finding.is_some() || self.caveat.is_some() {
            true => Effect::note("Only what is listed so far is marked"),
            false => Effect::None,
        })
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
        let viewer =
            Viewer::new(entry, shared).at(finding.offset, line, self.pattern.clone(), shared);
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

    fn renewed(&self, renewal: &Renewal<'_>) -> Option<Box<dyn Screen>> {
        let above = self.findings.iter().take(self.cursor.index);
        let left_above = above.filter(|finding| !renewal.deleted.contains(finding.id));
        let (finder, subject) = (self.finder.clone(), self.subject.clone());
        Some(Box::new(Self {
            pattern: self.pattern.clone(),
            awaited_row: Some(left_above.count()),
            ..Self::found_by(finder, subject, self.noun, renewal.shared)
        }))
    }

    fn update(&mut self, area: Rect, _: &mut Shared) -> Option<Message> {
        match Stream::collect(&mut self.finding, |finding| self.findings.push(finding)) {
            Some(Ok(ending)) => self.caveat = ending.caveat(),
            Some(Err(error)) => self.caveat = Some(text::without_error_number(&error.to_string())),
            None => {}
        }
        if let Some(row) = self.awaited_row {
            self.cursor.index = row;
            self.awaited_row.take_if(|_| row < self.findings.len());
        }
        self.cursor.fit(self.findings.len(), inside(area).height);
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::results(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        self.awaited_row = None;
        match action {
            Action::Mark => self.mark(shared),
            Action::MarkAll => return self.mark_all(shared).into(),
            Action::Move(step) => self.cursor.step(step),
            Action::Open => return self.open(shared).into(),
            Action::Back => return Effect::Return,
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect {
        self.awaited_row = None;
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
