//! Going into a file that is itself an archive, and coming out again.

use std::mem;
use std::time::Duration;

use super::Explorer;
use super::visit::Visit;
use crate::archive::{Archive, Entry, Error, Result};
use crate::foreign::nested::{self, Level};
use crate::foreign::{Input, Opener};
use crate::text;
use crate::tui::allowance::Allowance;
use crate::tui::canvas::elide_middle;
use crate::tui::dialog::Dialog;
use crate::tui::editions::{self, Editions};
use crate::tui::screen::{Activity, Effect, Message, Shared, Sought};
use crate::tui::viewer::Viewer;

/// How long Enter waits to learn what a file is, so that keys typed ahead go to the right screen.
/// It mostly takes one block's decoding.
const PATIENCE: Duration = Duration::from_millis(100);

/// A file of which it is not yet known whether it opens as an archive.
pub struct Entering {
    file: Entry,
    sought: Option<Sought>,
    editions: Editions,
}

impl Entering {
    pub fn activity(&self) -> Activity<'_> {
        let (label, progress) = ("Opening", self.editions.progress());
        Activity { label, progress }
    }
}

/// The file as an input, with its opener; or [`Error::NotAnArchive`].
fn way_into(file: &Entry, archive: &Archive, outer: &Opener) -> Result<(Input, Opener)> {
    nested::kind_of(&mut archive.cached_reader(), file).ok_or(Error::NotAnArchive)?;
    let opener = outer.inside()?;
    if !editions::is_complete(archive, file) {
        return Err(Error::unreadable("its end has not been reached yet"));
    }
    Ok((Input::of_entry(archive, file)?, opener))
}

impl Explorer {
    /// Goes into `file` if it is an archive, and otherwise views it.
    pub(super) fn enter(&mut self, file: Entry, sought: Option<Sought>) {
        let Shared {
            archive, opener, ..
        } = &self.visit.shared;
        let (archive, outer, entry) = (archive.clone(), opener.clone(), file.clone());
        let allowance = Allowance::new(self.visit.shared.allowance.is_given());
        let editions = Editions::start(allowance, move |progress, show| {
            let (input, opener) = way_into(&entry, &archive, &outer)?;
            opener.open_gradually(&input, progress, show)
        });
        editions.wait(PATIENCE);
        self.entering = Some(Entering {
            file,
            sought,
            editions,
        });
        self.go_on_entering();
    }

    pub(super) fn go_on_entering(&mut self) {
        let first = self.entering.as_mut().and_then(|it| it.editions.take());
        let Some((first, entering)) = first.and_then(|it| Some((it, self.entering.take()?))) else {
            return;
        };
        let Entering {
            file,
            sought,
            editions,
        } = entering;
        let shared = &self.visit.shared;
        match first.and_then(|first| Ok(editions.following(first, shared.opener.inside()?))) {
            Ok(subject) => {
                let way = [self.visit.way.clone(), shared.trail_of(&file)].concat();
                let (workers, settings) = (shared.workers.clone(), shared.settings.clone());
                let mut visit = Visit::new(subject, way, workers, settings);
                let warnings = visit.shared.archive.warnings().iter();
                visit.notices.add(warnings.map(ToString::to_string));
                (visit.is_passage, visit.sought) = (sought.is_some(), sought);
                let outer = self.switch_to(visit);
                self.around.push(outer);
                self.seek();
            }
            Err(Error::NotAnArchive | Error::Empty) => {
                self.apply(Effect::descend(Viewer::new(file, shared)));
            }
            Err(error) => {
                let name = elide_middle(&text::escape(file.name()), 40);
                let mut lines = vec![
                    format!("{name}: {}", text::without_error_number(&error.to_string())),
                    String::new(),
                ];
                if matches!(error, Error::NeedsKey { .. } | Error::WrongKey { .. }) {
                    let way = "It opens here if zivar is started with its --identity or --passphrase-file.";
                    lines.push(way.to_owned());
                }
                lines.push("In a list of files, v shows its bytes as they are.".to_owned());
                let title = "Cannot go inside".to_owned();
                self.dialog = Some(Dialog::text(title, lines));
            }
        }
    }

    /// Takes the next step towards a search result, if this edition has got that far.
    pub(super) fn seek(&mut self) {
        let Some(mut sought) = self.visit.sought.take() else {
            return;
        };
        let shared = &self.visit.shared;
        let archive = &shared.archive;
        let level = Level::outermost(archive.clone(), shared.opener.clone());
        let found = match level.file_on_the_way(&sought.path) {
            Ok(Some((file, rest))) => Ok((file, Some(rest))),
            _ => archive.lookup(&sought.path).map(|file| (file, None)),
        };
        match found {
            Ok((file, Some(rest))) if editions::is_complete(archive, &file) => {
                sought.path = rest;
                self.enter(file, Some(sought));
            }
            Ok((file, None)) if file.is_file() && sought.offset < file.size() => {
                let viewer = Viewer::new(file, shared);
                let viewer = viewer.at(sought.offset, sought.line, sought.pattern, shared);
                self.apply(Effect::descend(viewer));
            }
            _ if editions::may_grow(archive) => self.visit.sought = Some(sought),
            _ => self.message = Some(Error::NotFound { path: sought.path }.into()),
        }
    }

    /// Goes back one screen, which may lie outside this archive.
    pub(super) fn go_back(&mut self) {
        let has_gone_back = self.visit.tabs.go_back();
        let is_over = |visit: &Visit| visit.is_passage && visit.tabs.is_at_first_screen();
        if !has_gone_back || is_over(&self.visit) {
            while self.leave() && is_over(&self.visit) {}
        }
    }

    /// From now on, going back leads through every archive on the way here.
    pub(super) fn stay(&mut self) {
        for visit in self.around.iter_mut().chain([&mut self.visit]) {
            (visit.is_passage, visit.sought) = (false, None);
        }
    }

    /// Goes to the place of the name with this index in the trail.
    pub(super) fn go_up_to(&mut self, index: usize) -> Effect {
        while index + 1 < self.visit.way.len() {
            if !self.leave() {
                return Effect::None;
            }
        }
        self.stay();
        let depth = index + 1 - self.visit.way.len();
        self.visit.tabs.go_up_to(depth, &self.visit.shared)
    }

    /// Comes out of this archive, and returns whether it did.
    fn leave(&mut self) -> bool {
        let is_extracted = self.extracted_depth == Some(self.around.len());
        if is_extracted && self.extraction.is_waiting() && !self.around.is_empty() {
            let note = "An extraction is waiting for this archive; esc cancels it";
            self.message = Some(Message::Note(note.to_owned()));
            return false;
        }
        let Some(outer) = self.around.pop() else {
            return false;
        };
        self.extracted_depth.take_if(|_| is_extracted);
        let left = self.switch_to(outer);
        if !left.shared.marks.is_empty() {
            let note = "The marks in the archive that you left are gone";
            self.message = Some(Message::Note(note.to_owned()));
        }
        let archive = left.shared.archive.clone();
        drop(left);
        self.visit.shared.workers.discard(archive);
        true
    }

    /// Returns the visit that was shown until now. What was typed at the prompts goes along.
    fn switch_to(&mut self, mut visit: Visit) -> Visit {
        visit.shared.history = mem::take(&mut self.visit.shared.history);
        mem::replace(&mut self.visit, visit)
    }
}
