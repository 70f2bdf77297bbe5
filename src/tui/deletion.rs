//! Deleting: see that the archive can be updated, ask, and append a generation in the background.

use std::fs::File;

use super::canvas::elide_start;
use super::dialog::{Dialog, listed};
use super::jobs::Job;
use super::marks::{Chosen, EntrySet};
use super::origin::{ArchiveFile, Origin, Refusal};
use super::screen::{Activity, Message, Shared};
use crate::archive::{self, Archive, Entry, EntryId, Error, WriteOptions, Writer};
use crate::progress::Progress;
use crate::text;

/// How many paths the question lists, and how wide they may be, so that all of it fits 80×24.
const PATHS_LISTED: usize = 8;
const PATH_WIDTH: usize = 72;

/// A deletion that nothing stood in the way of.
struct Plan {
    file: ArchiveFile,
    entries: EntrySet,
    /// With all that lies below the directories among them.
    entry_count: u64,
}

pub struct Deleted {
    /// The generation without them.
    pub archive: Archive,
    /// As the generation before numbered them.
    pub entries: EntrySet,
    pub message: Message,
}

pub enum Development {
    Deleted(Deleted),
    Failed(Message),
}

/// The plan, with its file as it is now, and the new generation if one was written.
type Outcome = (Plan, Result<archive::Result<Archive>, Refusal>);

pub struct Deletion {
    origin: Origin,
    planning: Option<Job<Result<(Plan, Dialog), Refusal>>>,
    asking: Option<(Plan, Dialog)>,
    running: Option<Job<Outcome>>,
}

impl Deletion {
    pub fn new(origin: Origin) -> Self {
        Self {
            origin,
            planning: None,
            asking: None,
            running: None,
        }
    }

    /// Whether the archive on screen is of a kind that can be updated, whatever its file says.
    pub fn applies_to(&self, shared: &Shared) -> bool {
        self.origin.file_of(&shared.archive).is_ok()
    }

    /// Prepares the question whether to delete `chosen` from the archive called `name`.
    pub fn begin(&mut self, chosen: Chosen, name: &str, shared: &Shared) {
        let (origin, entries, name) = (self.origin.clone(), chosen.into_set(), name.to_owned());
        self.planning = Some(shared.spawn(move |archive, progress| {
            Ok(plan(
                origin.updatable(archive)?,
                entries,
                &name,
                archive,
                progress,
            )?)
        }));
    }

    pub fn question(&self) -> Option<&Dialog> {
        self.asking.as_ref().map(|(_, question)| question)
    }

    pub fn answer(&mut self, agrees: bool, shared: &Shared) {
        let threads = shared.settings.threads;
        if let Some((mut plan, _)) = self.asking.take().filter(|_| agrees) {
            self.running = Some(shared.spawn(move |archive, progress| {
                let written = plan.carry_out(archive, threads, progress);
                let reopened = written.map(|file| plan.file.reopen(file));
                (plan, reopened)
            }));
        }
    }

    pub fn update(&mut self) -> Option<Development> {
        match Job::collect(&mut self.planning) {
            Some(Ok(planned)) => self.asking = Some(planned),
            Some(Err(refusal)) => return Some(Development::Failed(refusal.into())),
            None => {}
        }
        let (plan, outcome) = Job::collect(&mut self.running)?;
        self.origin = Origin::File(plan.file);
        let count = text::counted(plan.entry_count, "entry", "entries");
        Some(match outcome {
            Ok(Ok(archive)) => Development::Deleted(Deleted {
                archive,
                entries: plan.entries,
                message: Message::Success(format!(
                    "Deleted {count}; `zivar compact` drops the dead space"
                )),
            }),
            Ok(Err(error)) => Development::Failed(Message::Problem(format!(
                "Deleted {count}, but cannot show the result: {error}"
            ))),
            Err(refusal) => Development::Failed(refusal.into()),
        })
    }

    pub fn activity(&self) -> Option<Activity<'_>> {
        let doing = |label, progress| Activity { label, progress };
        let (planning, running) = (self.planning.as_ref(), self.running.as_ref());
        let planning = planning.map(|job| doing("Counting what to delete", job.progress()));
        planning.or(running.map(|job| doing("Deleting", job.progress())))
    }

    /// Asks the work to stop. An update reports when it has been taken back, or was too far along.
    pub fn cancel(&mut self) {
        self.planning = None;
        self.running.iter().for_each(|job| job.progress().cancel());
    }

    /// Cancels and waits, and says so if that cut a deletion short.
    pub fn stop(self) -> Option<&'static str> {
        let (_, outcome) = self.running?.stop()?;
        (outcome.is_err()).then_some("the deletion was cancelled; the archive is as it was")
    }
}

impl From<Refusal> for Message {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Archive(Error::Cancelled) => {
                Self::Note("Deletion cancelled; the archive is as it was".to_owned())
            }
            _ => Self::Problem(format!("Cannot delete: {refusal}")),
        }
    }
}

fn plan(
    file: ArchiveFile,
    entries: EntrySet,
    name: &str,
    archive: &Archive,
    progress: &Progress,
) -> archive::Result<(Plan, Dialog)> {
    let (mut outermost, mut entry_count, mut bytes) = (0, 0u64, 0u64);
    let mut paths = Vec::new();
    for_each_outermost(&entries, archive, progress, |path, entry| {
        outermost += 1;
        entry_count = entry_count.saturating_add(entry.totals().entries.saturating_add(1));
        bytes = bytes.saturating_add(entry.totals().bytes);
        if paths.len() < PATHS_LISTED {
            let slash = if entry.is_dir() { "/" } else { "" };
            let path = format!("{}{slash}", text::escape(path));
            paths.push(elide_start(&path, PATH_WIDTH));
        }
        Ok(())
    })?;
    let count = text::counted(entry_count, "entry", "entries");
    let heading = format!("Delete {count} ({}) from {name}?", text::size(bytes));
    let mut lines = listed(heading, paths, outermost);
    lines.push(String::new());
    lines
        .push("An earlier generation keeps them readable until `zivar compact` is run.".to_owned());
    if (archive.latest().warnings().iter()).any(|warning| warning.part == archive::Part::Tail) {
        let loss = "Its unfinished update is dropped too, and can then no longer be salvaged.";
        lines.push(loss.to_owned());
    }
    let plan = Plan {
        file,
        entries,
        entry_count,
    };
    Ok((plan, Dialog::text("Delete?".to_owned(), lines)))
}

impl Plan {
    /// Appends the generation, and gives the file back.
    fn carry_out(
        &mut self,
        archive: &Archive,
        threads: usize,
        progress: &Progress,
    ) -> Result<File, Refusal> {
        // The question may have stood for a long time.
        self.file.check_updatable()?;
        let options = WriteOptions::new().threads(threads);
        let mut writer = Writer::append(&self.file.path, &options.progress(progress.clone()))?;
        self.file.check_unchanged()?;
        let remove = |path: &[u8], _: &Entry| writer.remove(path).map(drop);
        let removed = for_each_outermost(&self.entries, archive, progress, remove);
        // How long the new index will take is unknown.
        progress.start(0);
        let finished = removed.and_then(|()| writer.finish());
        let (file, _) = finished.inspect_err(|_| self.file.accept_new_time())?;
        Ok(file)
    }
}

/// Visits those of `entries` that lie below none of the others, with their paths.
fn for_each_outermost(
    entries: &EntrySet,
    archive: &Archive,
    progress: &Progress,
    mut visit: impl FnMut(&[u8], &Entry) -> archive::Result<()>,
) -> archive::Result<()> {
    progress.start(entries.len() as u64);
    for id in entries.iter() {
        archive::stop_if_cancelled(progress)?;
        progress.advance(1);
        let entry = archive.entry(id)?;
        // Having a path shows that the climb below ends.
        let path = archive.path_of(&entry)?;
        let mut above = entry.parent();
        while above != EntryId::ROOT && !entries.contains(above) {
            above = archive.entry(above)?.parent();
        }
        if above == EntryId::ROOT {
            visit(&path, &entry)?;
        }
    }
    Ok(())
}
