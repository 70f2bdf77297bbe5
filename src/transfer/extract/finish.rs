//! Takes the batches' results in order: reports them, and does what had to wait for them.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::sync::Arc;

use super::Job;
use super::place::{Failure, LargeFile, Outcome, Placed, Placer, Target, Unfinished};
use super::restore::Restorer;
use crate::archive::{Entry, EntryId, Error, Result};
use crate::format::description::FileIdentity;
use crate::transfer::directories::{self, Chain, Links};
use crate::transfer::node::Node;
use crate::transfer::problem::{ProblemKind, Reporter};
use crate::transfer::system::{self, Stat};

pub(super) struct Finisher<'a, 'r> {
    job: &'a Job<'a>,
    reporter: &'a mut Reporter<'r>,
    placer: Placer<'a>,
    restorer: Restorer<'a>,
    chain: Chain,
    /// For each group of hard links, a member that this job has written.
    written: HashMap<FileIdentity, EntryId>,
}

impl<'a, 'r> Finisher<'a, 'r> {
    pub fn new(job: &'a Job<'a>, reporter: &'a mut Reporter<'r>) -> Self {
        Self {
            job,
            reporter,
            placer: Placer::new(job),
            restorer: Restorer::new(job),
            chain: job.chain(),
            written: HashMap::new(),
        }
    }

    pub fn take(&mut self, outcomes: Vec<Outcome>) -> Result<()> {
        outcomes.into_iter().try_for_each(|outcome| match outcome {
            Outcome::Done(target, placed) => self.report(&target, placed),
            Outcome::Link(target) => {
                let placed = self.link(&target);
                self.report(&target, placed)
            }
            Outcome::Written(file) => self.publish(file),
            Outcome::Reached(turn) => {
                self.job.returns.reach(turn);
                Ok(())
            }
            Outcome::Fatal(error) => Err(error),
        })
    }

    fn publish(&mut self, file: Arc<LargeFile>) -> Result<()> {
        let file = Arc::into_inner(file).expect("the batches that wrote it have all come back");
        let placed = match file.failure.into_inner() {
            Some(failure) => Err(failure),
            None => self.placer.publish(&file.target, &file.staged),
        };
        self.report(&file.target, placed)
    }

    /// Links to the group's written member, or else writes this one in full.
    fn link(&mut self, target: &Target) -> Placed {
        let archive = self.job.archive;
        let Some(&first) = target
            .entry
            .identity()
            .and_then(|file| self.written.get(&file))
        else {
            return self.placer.place(target);
        };
        let first = archive.entry(first)?;
        let path = archive.path_of(&first)?;
        let source = self
            .chain
            .locate(self.job.options.strip(&path).unwrap_or_default());
        match source
            .map_err(Failure::from)
            .and_then(|source| self.placer.link(target, source))
        {
            Err(Failure::Destination(error)) => {
                let mut warnings = self.placer.place(target)?;
                warnings.push(format!(
                    "written as a copy, since it cannot be a hard link: {error}"
                ));
                Ok(warnings)
            }
            placed => placed.inspect(|_| self.job.options.progress.advance(target.entry.size())),
        }
    }

    /// Reports one entry, and passes on only errors that end the job.
    fn report(&mut self, target: &Target, placed: Placed) -> Result<()> {
        use io::ErrorKind::{QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        let (path, entry) = (&target.path, &target.entry);
        let (kind, cause) = match placed {
            Ok(warnings) => {
                if let Some(file) = entry.identity() {
                    self.written.insert(file, entry.id());
                }
                self.reporter.entry(path, entry.size());
                self.warn(path, warnings);
                return Ok(());
            }
            Err(Failure::Kept) => {
                self.job.options.progress.advance(entry.size());
                self.reporter.tally.kept += 1;
                return Ok(());
            }
            Err(Failure::Destination(error))
                if matches!(
                    error.kind(),
                    StorageFull | QuotaExceeded | ReadOnlyFilesystem
                ) =>
            {
                let place = self
                    .job
                    .destination
                    .join(system::as_path(target.stripped()));
                return Err(Error::Io(system::naming(&place, error)));
            }
            Err(Failure::Refused(kind, cause)) => (kind, cause.to_owned()),
            Err(Failure::Destination(error)) => (ProblemKind::Unwritable, error.to_string()),
            Err(Failure::Archive(Error::Damaged(damage))) => {
                (ProblemKind::Damaged, damage.to_string())
            }
            // A bad sector under the archive costs the files that lie there, like any other damage.
            // An error that is not the system's is a network's or the caller's own, and ends the job.
            Err(Failure::Archive(Error::Io(error))) if error.raw_os_error().is_some() => (
                ProblemKind::Damaged,
                format!("the archive cannot be read: {error}"),
            ),
            Err(Failure::Archive(Error::Unreadable { reason })) => {
                (ProblemKind::Unreadable, reason)
            }
            Err(Failure::Archive(error)) => return Err(error),
        };
        let extent = if entry.is_dir() {
            ", nor anything in it"
        } else {
            ""
        };
        self.reporter
            .problem(path, kind, format!("not extracted{extent}: {cause}"));
        Ok(())
    }

    fn warn(&mut self, path: &[u8], warnings: Vec<String>) {
        for warning in warnings {
            self.reporter.problem(path, ProblemKind::Metadata, warning);
        }
    }

    /// Restores directories' metadata, children first: a parent's mode may bar the way to them.
    pub fn restore_directories(&mut self, parents_first: Vec<Unfinished>) {
        let archive = self.job.archive;
        for unfinished in parents_first.into_iter().rev() {
            // These were read a moment ago; if the archive has failed since, the job has said so.
            let Ok(entry) = archive.entry(unfinished.entry) else {
                continue;
            };
            let Ok(path) = archive.path_of(&entry) else {
                continue;
            };
            let place = self
                .chain
                .locate(self.job.options.strip(&path).unwrap_or_default());
            let directory = place
                .and_then(|(parent, name)| directories::open_fully(parent, name, Links::Refuse));
            self.restore_directory(&path, &entry, directory, &unfinished);
        }
    }

    /// Gives the destination the metadata of the archive's root.
    pub fn restore_destination(&mut self, root: &Entry, may_have_lists: bool) {
        let directory = directories::open_fully(&*self.job.root, b".", Links::Refuse);
        let unfinished = Unfinished::new(root, may_have_lists);
        self.restore_directory(b"", root, directory, &unfinished);
    }

    fn restore_directory(
        &mut self,
        path: &[u8],
        entry: &Entry,
        directory: io::Result<File>,
        unfinished: &Unfinished,
    ) {
        if entry.is_implied() {
            return;
        }
        let restored = directory.and_then(|directory| {
            let stat = Stat::of(&directory)?;
            Ok(self.restorer.restore_without(
                unfinished.withheld,
                Node::Open(&directory),
                &stat,
                entry,
                unfinished.may_have_lists,
            ))
        });
        let failed = |error| vec![format!("its metadata is not restored: {error}")];
        self.warn(path, restored.unwrap_or_else(failed));
    }
}
