//! The Overview: where the archive's bytes went, and what costs most.

mod draw;

use ratatui::layout::{Position, Rect};

use super::bindings::{Action, Context};
use super::canvas::{Canvas, inside};
use super::cursor::Cursor;
use super::editions;
use super::files::Files;
use super::jobs::Job;
use super::prices::Basis;
use super::renumbering::Renumbering;
use super::results::Results;
use super::screen::{Activity, Effect, Message, Screen, Shared};
use crate::analysis::{self, ArchiveCosts, Breakdown, Selection, Statistics};
use crate::archive::{Archive, Entry, Error, Result};
use crate::progress::Progress;
use draw::Panes;

/// How many parts a `.zva` without parity has.
const USUAL_PARTS: usize = 6;

/// Figures that take a pass over the archive.
enum Pending<T> {
    NotStarted,
    Running(Option<Job<Result<T>>>),
    Ended(Result<T>),
}

impl<T: Send + 'static> Pending<T> {
    fn update(
        &mut self,
        shared: &Shared,
        work: impl FnOnce(&Archive, &Progress) -> Result<T> + Send + 'static,
    ) {
        match self {
            Self::NotStarted => *self = Self::Running(Some(shared.spawn(work))),
            Self::Running(job) => {
                if let Some(result) = Job::collect(job) {
                    *self = Self::Ended(result);
                }
            }
            Self::Ended(_) => {}
        }
    }

    fn progress(&self) -> Option<&Progress> {
        match self {
            Self::Running(job) => job.as_ref().map(Job::progress),
            _ => None,
        }
    }

    fn get(&self) -> Option<&T> {
        match self {
            Self::Ended(result) => result.as_ref().ok(),
            _ => None,
        }
    }

    fn cancel(&mut self) -> bool {
        let is_running = self.progress().is_some();
        if is_running {
            *self = Self::Ended(Err(Error::Cancelled));
        }
        is_running
    }

    fn forget_cancelling(&mut self) {
        if let Self::Ended(Err(Error::Cancelled)) = self {
            *self = Self::NotStarted;
        }
    }
}

pub struct Overview {
    costs: Pending<ArchiveCosts>,
    breakdown: Pending<Breakdown>,
    /// What the costs in that rest on.
    basis: Basis,
    statistics: Pending<Statistics>,
    /// On the costliest files.
    cursor: Cursor,
}

impl Default for Overview {
    fn default() -> Self {
        Self {
            costs: Pending::NotStarted,
            breakdown: Pending::NotStarted,
            basis: Basis::default(),
            statistics: Pending::NotStarted,
            cursor: Cursor::default(),
        }
    }
}

impl Overview {
    fn panes(&self, area: Rect, shared: &Shared) -> Panes {
        let has_parity = (self.costs.get()).is_some_and(|it| it.parts().len() > USUAL_PARTS);
        let is_encrypted = shared.archive.is_encrypted();
        Panes::of(area, u16::from(has_parity) + u16::from(is_encrypted))
    }
}

/// What a part of the archive is, by the name that it is listed under.
fn meaning_of(part: &str) -> Option<&'static str> {
    Some(match part {
        "data" => "Data: the files' contents, as they are stored. Press 2 for the blocks",
        "block headers" => "Block headers: each block's sizes, codec and checksum",
        "dictionary" => "Dictionary: common strings that every block can copy from",
        "manifests" => "Manifests: a second copy of the entries, which `zivar salvage` reads",
        "index" => "Index: the names and metadata, and where each file's bytes lie",
        "dead space" => "Dead space: what updates left behind. `zivar compact` drops it",
        "parity" => "Parity: recovery records, from which `zivar repair` mends damage",
        "directory" => "Directory: the list of entries, with their names, sizes and places",
        "framing" => "Framing: the format's headers, checksums and padding",
        "other chunks" => "Other chunks: all that the PNG holds beside its image data",
        _ => return None,
    })
}

impl Screen for Overview {
    fn context(&self) -> Context {
        Context::Overview
    }

    fn trail(&self) -> Vec<String> {
        Vec::new()
    }

    /// Nothing is counted before the last edition, so there is no place to keep.
    fn carry_over(&mut self, _: &Renumbering, _: &Shared) -> bool {
        true
    }

    fn update(&mut self, area: Rect, shared: &mut Shared) -> Option<Message> {
        if !editions::is_whole(&shared.archive) {
            return None;
        }
        let threads = shared.settings.threads;
        self.costs
            .update(shared, |archive, _| ArchiveCosts::of(archive));
        if self.basis != shared.pricing.prices.basis() {
            (self.basis, self.breakdown) = (shared.pricing.prices.basis(), Pending::NotStarted);
        }
        if let Some(costs) = shared.pricing.prices.exact().cloned() {
            self.breakdown.update(shared, move |archive, progress| {
                analysis::breakdown(archive, &[archive.root()?], &costs, progress)
            });
        }
        let was_running = self.statistics.progress().is_some();
        if shared.allowance.is_given() {
            self.statistics.update(shared, move |archive, progress| {
                let in_use = Selection::in_use(archive, progress)?;
                analysis::summarise(archive, &in_use, threads, progress)
            });
        }
        if let Some(statistics) = self.statistics.get().filter(|_| was_running) {
            statistics
                .damage
                .iter()
                .for_each(|it| shared.verifier.mark(it));
        }
        let files = self.breakdown.get().map_or(0, |it| it.costliest.len());
        let rows = inside(self.panes(area, shared).files);
        self.cursor.fit(files, rows.height);
        None
    }

    fn draw(&self, canvas: &mut Canvas<'_>, area: Rect, shared: &Shared) {
        draw::overview(self, canvas, area, shared);
    }

    fn act(&mut self, action: Action, shared: &mut Shared) -> Effect {
        match action {
            Action::Move(step) => self.cursor.step(step),
            Action::Back => return Effect::Return,
            Action::Recount => {
                shared.allowance.give();
                self.costs.forget_cancelling();
                self.breakdown.forget_cancelling();
                self.statistics.forget_cancelling();
            }
            Action::Open => {
                if let Some(entry) = self.current(shared) {
                    return Files::descend_to(entry, shared);
                }
            }
            _ => {}
        }
        Effect::None
    }

    fn click(&mut self, position: Position, area: Rect, shared: &mut Shared) -> Effect {
        let panes = self.panes(area, shared);
        if self.cursor.click(inside(panes.files), position) {
            return self.act(Action::Open, shared);
        }
        if let Some(row) = draw::row_at(panes.types, position)
            && let Some(kind) = self.breakdown.get().and_then(|it| it.types.get(row))
        {
            let name = draw::type_name(&kind.extension);
            return Effect::descend(Results::of_type(kind.extension.clone(), &name, shared));
        }
        let part = draw::row_at(panes.space, position)
            .and_then(|row| Some(self.costs.get()?.parts().get(row)?.0));
        part.and_then(meaning_of).map_or(Effect::None, Effect::note)
    }

    fn current(&self, shared: &Shared) -> Option<Entry> {
        let file = self.breakdown.get()?.costliest.get(self.cursor.index)?;
        shared.archive.entry(file.id).ok()
    }

    fn activity(&self) -> Option<Activity<'_>> {
        let progress = self.statistics.progress().or(self.breakdown.progress())?;
        let label = "Counting";
        Some(Activity { label, progress })
    }

    fn cancel(&mut self, _: &mut Shared) -> bool {
        self.statistics.cancel() | self.breakdown.cancel()
    }
}
