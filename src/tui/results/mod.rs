//! A list of entries that fills as they are found: by name, type or contents, or in a block.

mod draw;
mod finders;

use std::ops::Range;
use std::sync::Arc;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context};
use super::canvas::{Canvas, inside};
use super::cursor::Cursor;
use super::editions;
use super::files::Files;
use super::jobs::Stream;
use super::layout::Encoding;
use super::patterns::{self, NamePattern};
use super::renumbering::Renumbering;
use super::screen::{Activity, Effect, Message, Renewal, Screen, Shared, Sought};
use super::viewer::{LineNumber, Viewer};
use crate::analysis::search::Pattern;
use crate::archive::{self, Archive, BlockNumber, Entry, EntryId, Totals};
use crate::progress::Progress;
use crate::text;
use finders::{Ending, Share, Sink};

/// One row. It names its entry by id, since an entry keeps a whole index page alive.
pub struct Finding {
    id: EntryId,
    /// Ready to show.
    path: String,
    totals: Totals,
    /// The way on from the entry, if that is an archive and the row is of a file inside it.
    inner_path: Option<Vec<u8>>,
    /// Where in the file to open it, unless the row is of the whole entry.
    offset: Option<u64>,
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
    /// Kept to look again in another generation.
    finder: Arc<Finder>,
    findings: Vec<Finding>,
    finding: Option<Stream<Finding, archive::Result<Ending>>>,
    /// The edition that is being searched; or that was, if a later one will have more to search.
    edition: Option<Archive>,
    /// Whether the one on screen is a later one.
    is_behind: bool,
    ending: Ending,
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
        let (kept, threads, opener) = (
            pattern.clone(),
            shared.settings.threads,
            shared.opener.clone(),
        );
        let subject = format!("contents like “{typed}”");
        let mut results = Self::new(
            subject,
            ("line", "lines"),
            shared,
            move |archive, progress, sink| {
                finders::by_contents(archive, &opener, &pattern, threads, progress, sink)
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
        let mut results = Self {
            subject,
            noun,
            pattern: None,
            finder,
            findings: Vec::new(),
            finding: None,
            edition: None,
            is_behind: false,
            ending: Ending::default(),
            caveat: None,
            cursor: Cursor::default(),
            awaited_row: None,
        };
        results.search(shared);
        results
    }

    /// Searches what the edition on screen has beyond the one that was searched before.
    fn search(&mut self, shared: &Shared) {
        let (archive, find, ending) = (
            shared.archive.clone(),
            self.finder.clone(),
            self.ending.clone(),
        );
        let share = Share {
            edition: archive.clone(),
            earlier: self.edition.replace(archive.clone()),
        };
        self.is_behind = false;
        self.finding = Some(shared.workers.stream(move |progress, sender| {
            let mut sink = Sink {
                sender,
                share,
                ending,
            };
            find(&archive, progress, &mut sink).map(|()| sink.ending)
        }));
    }

    fn collect(&mut self, shared: &Shared) {
        let searched = self.edition.as_ref().filter(|_| self.is_behind);
        let id_now = |id| match searched {
            Some(searched) => {
                let path = searched.path_of(&searched.entry(id).ok()?).ok()?;
                Some(shared.archive.lookup(path).ok()?.id())
            }
            None => Some(id),
        };
        let ended = Stream::collect(&mut self.finding, |finding| {
            (self.findings).extend(id_now(finding.id).map(|id| Finding { id, ..finding }));
        });
        match ended {
            Some(Ok(ending)) => {
                (self.edition).take_if(|it| ending.is_full() || !editions::may_grow(it));
                (self.caveat, self.ending) = (ending.caveat(), ending);
            }
            Some(Err(error)) => {
                self.caveat = Some(text::without_error_number(&error.to_string()));
                self.edition = None;
            }
            None => {}
        }
        if self.finding.is_none() && self.is_behind && self.may_grow() {
            self.search(shared);
        }
    }

    fn may_grow(&self) -> bool {
        self.edition.is_some()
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
        Ok(match self.may_grow() || self.caveat.is_some() {
            true => Effect::note("Only what is listed so far is marked"),
            false => Effect::None,
        })
    }

    fn open(&self, shared: &Shared) -> archive::Result<Effect> {
        let Some(finding) = self.findings.get(self.cursor.index) else {
            return Ok(Effect::None);
        };
        let entry = shared.archive.entry(finding.id)?;
        let Some(offset) = finding.offset else {
            return Ok(Files::descend_to(entry, shared));
        };
        let (line, pattern) = (
            finding.line.as_ref().map(|line| line.number),
            self.pattern.clone(),
        );
        if let Some(path) = finding.inner_path.clone() {
            let sought = Sought {
                path,
                offset,
                line,
                pattern,
            };
            return Ok(Effect::Enter(entry, Some(Box::new(sought))));
        }
        let viewer = Viewer::new(entry, shared).at(offset, line, pattern, shared);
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

    fn carry_over(&mut self, renumbering: &Renumbering, shared: &Shared) -> bool {
        self.findings.retain_mut(|finding| {
            let entry = renumbering
                .id(finding.id)
                .and_then(|id| shared.archive.entry(id).ok());
            entry.is_some_and(|entry| {
                (finding.id, finding.totals) = (entry.id(), entry.totals());
                true
            })
        });
        self.is_behind = true;
        true
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        self.collect(shared);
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
            self.edition = None;
            self.caveat = Some("cancelled, so there may be more".to_owned());
        }
        was_running
    }
}
