//! Walks the selection, makes its directories, and cuts the rest of the work into batches.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Job;
use super::folder::Folder;
use super::place::{Failure, LargeFile, Outcome, Placer, Target, Unfinished};
use super::returns::Turns;
use crate::archive::tree::{Backlog, Holding};
use crate::archive::{Entry, Error, Fault, Order, Piece, Place, Result};
use crate::format::description::FileIdentity;
use crate::transfer::directories::{self, digest, is_within};
use crate::transfer::problem::ProblemKind;

/// A batch is about this many bytes of work. The block where two batches meet is decoded twice.
const BATCH_WORK: u64 = 2 << 20;
/// What making an entry costs, in bytes that could be written in the same time.
const WORK_PER_ENTRY: u64 = 4 << 10;
/// A longer file is written by several threads.
const LARGE_FILE_LEN: u64 = 2 * BATCH_WORK;

/// One step of a batch.
pub(super) enum Task {
    Place(Target),
    /// Writes part of a large file.
    Write(Arc<LargeFile>, Vec<Piece>),
    /// Needs no worker, only its turn.
    Pass(Outcome),
}

/// A directory of the archive on the way to the current entry.
struct Ancestor {
    path_len: usize,
    /// `None` if it could not be made, so that all below it is left out.
    folder: Option<Arc<Folder>>,
}

pub(super) struct Planner<'a, Entries> {
    job: &'a Job<'a>,
    entries: Entries,
    /// The next entry, while the directories that lead to it are entered.
    waiting: Option<(Vec<u8>, Entry)>,
    placer: Placer<'a>,
    top: Arc<Folder>,
    /// The deepest ancestor's path.
    path: Vec<u8>,
    ancestors: Vec<Ancestor>,
    /// Where names are dropped, the digests of the paths given out, and their folders.
    taken: HashMap<[u8; 16], Option<Arc<Folder>>>,
    linked_files: HashSet<FileIdentity>,
    /// The directories whose metadata is to be restored, parents first.
    directories: Vec<Unfinished>,
    /// Where files are best read as they are stored: those that wait until all folders are made.
    deferred: Backlog<Target>,
    /// Those whose turn has come.
    due: std::vec::IntoIter<Target>,
    /// The large file that is being handed out, and how far.
    large: Option<(Arc<LargeFile>, u64)>,
    turns: Turns,
    batch: Vec<Task>,
    work: u64,
    /// What the batch keeps of the index.
    holding: Holding,
    failed: bool,
}

impl<'a, Entries> Planner<'a, Entries> {
    pub fn new(job: &'a Job<'a>, top: Arc<Folder>, entries: Entries) -> Self {
        Self {
            job,
            entries,
            waiting: None,
            placer: Placer::new(job),
            top,
            path: Vec::new(),
            ancestors: Vec::new(),
            taken: HashMap::new(),
            linked_files: HashSet::new(),
            directories: Vec::new(),
            deferred: Backlog::new(job.archive, |target| (&target.path, Some(&target.entry))),
            due: Default::default(),
            large: None,
            turns: Turns::default(),
            batch: Vec::new(),
            work: 0,
            holding: Holding::new(job.archive),
            failed: false,
        }
    }

    pub fn into_directories(self) -> Vec<Unfinished> {
        self.directories
    }

    /// Takes one step: a directory on the way to `entry` that was not selected, or `entry` itself.
    fn plan(&mut self, path: Vec<u8>, entry: Entry) -> Result<()> {
        if let Some(above) = self.go_toward(directories::split(&path).0) {
            let (above, directory) = (above.to_vec(), self.job.archive.lookup(above)?);
            self.count(&above, &directory);
            self.enter(above, directory, false);
            self.waiting = Some((path, entry));
            return Ok(());
        }
        self.count(&path, &entry);
        if self.job.options.strip(&path).is_some() {
            self.turns.give(&entry);
        }
        if entry.is_dir() {
            self.enter(path, entry, true);
        } else if let Some(target) = self.target(path, entry) {
            if self.job.archive.profile().order == Order::Any {
                self.plan_leaf(target);
            } else if !self.deferred.push(target) {
                self.take_up_deferred();
            }
        }
        Ok(())
    }

    fn count(&mut self, path: &[u8], entry: &Entry) {
        self.work += WORK_PER_ENTRY + (path.len() + entry.weight()) as u64;
        self.holding.add(entry);
    }

    /// Makes the deferred entries due, and says whether there were any.
    fn take_up_deferred(&mut self) -> bool {
        self.due = self.deferred.take().into_iter();
        self.due.len() > 0
    }

    /// Leaves the ancestors that are not on the way to `directory`, and gives the next that is.
    fn go_toward<'p>(&mut self, directory: &'p [u8]) -> Option<&'p [u8]> {
        while !is_within(directory, &self.path) {
            self.ancestors.pop();
            self.path
                .truncate(self.ancestors.last().map_or(0, |above| above.path_len));
        }
        let from = self.path.len() + 1;
        let slash = memchr::memchr(b'/', directory.get(from..)?);
        Some(&directory[..slash.map_or(directory.len(), |at| from + at)])
    }

    /// Where an entry goes, unless it is stripped away or its directory is missing.
    fn target(&self, path: Vec<u8>, entry: Entry) -> Option<Target> {
        let folder = match self.ancestors.last() {
            Some(above) => above.folder.clone()?,
            None => Arc::clone(&self.top),
        };
        let stripped_len = path.len() - self.job.options.strip(&path)?.len();
        Some(Target {
            path,
            stripped_len,
            entry,
            folder,
        })
    }

    fn enter(&mut self, path: Vec<u8>, entry: Entry, is_selected: bool) {
        self.path.clone_from(&path);
        let folder = match self.job.options.strip(&path) {
            Some(_) => self
                .target(path, entry)
                .and_then(|target| self.make_folder(target, is_selected)),
            None => Some(Arc::clone(&self.top)),
        };
        let path_len = self.path.len();
        self.ancestors.push(Ancestor { path_len, folder });
    }

    fn make_folder(&mut self, target: Target, is_selected: bool) -> Option<Arc<Folder>> {
        let made = match self.claim(&target) {
            Some(Some(merged)) => match self.merge(&merged, &target) {
                Ok(()) => return Some(merged),
                Err(failure) => Err(failure),
            },
            Some(None) => Err(collision()),
            None => self.placer.make_directory(&target, is_selected),
        };
        let (folder, placed) = match made {
            Ok((mut folder, unfinished)) => {
                folder.turn = unfinished.is_some().then_some(self.directories.len());
                self.directories.extend(unfinished);
                (Some(Arc::new(folder)), Ok(Vec::new()))
            }
            Err(failure) => (None, Err(failure)),
        };
        if target.stripped_len > 0 {
            self.taken.insert(digest(target.stripped()), folder.clone());
        }
        self.pass(Outcome::Done(target, placed));
        folder
    }

    /// A folder that was there before, and keeps its mode, takes in any other as it is.
    fn merge(&mut self, folder: &Folder, target: &Target) -> Result<(), Failure> {
        let first = folder.turn.and_then(|turn| self.directories.get_mut(turn));
        first.map_or(Ok(()), |first| self.placer.merge_directory(first, target))
    }

    /// Takes the target's place, or returns what has it: only dropping names makes paths meet.
    fn claim(&mut self, target: &Target) -> Option<Option<Arc<Folder>>> {
        if target.stripped_len == 0 {
            return None;
        }
        let key = digest(target.stripped());
        let holder = self.taken.get(&key).cloned();
        self.taken.entry(key).or_default();
        holder
    }

    fn plan_leaf(&mut self, target: Target) {
        if self.claim(&target).is_some() {
            return self.pass(Outcome::Done(target, Err(collision())));
        }
        if let Some(Fault::Damaged(damage)) =
            self.job.archive.profile().faults.get(&target.entry.id())
        {
            let failure = Failure::Archive(damage.clone().into());
            return self.pass(Outcome::Done(target, Err(failure)));
        }
        let file = target.entry.identity();
        if file.is_some_and(|file| !self.linked_files.insert(file)) {
            return self.pass(Outcome::Link(target));
        }
        if target.entry.size() <= LARGE_FILE_LEN {
            self.work += target.entry.size();
            return self.batch.push(Task::Place(target));
        }
        match self.placer.stage(&target) {
            Ok(staged) => self.large = Some((Arc::new(LargeFile::new(target, staged)), 0)),
            Err(failure) => self.pass(Outcome::Done(target, Err(failure))),
        }
    }

    /// Ends the batch with the next pieces of a large file.
    fn plan_part(&mut self, file: Arc<LargeFile>, mut offset: u64) -> Result<()> {
        let mut pieces = Vec::new();
        for piece in self.job.archive.pieces(&file.target.entry, offset)? {
            let piece = piece?;
            offset = piece.file_offset + piece.length;
            self.work += match piece.place {
                Place::Block { .. } => piece.length.max(WORK_PER_ENTRY),
                _ => WORK_PER_ENTRY,
            };
            pieces.push(piece);
            if self.work >= BATCH_WORK {
                break;
            }
        }
        let is_last = pieces.is_empty() || offset >= file.target.entry.size() || file.has_failed();
        self.batch.push(Task::Write(Arc::clone(&file), pieces));
        match is_last {
            true => self.pass(Outcome::Written(file)),
            false => self.large = Some((file, offset)),
        }
        // One large file to a batch, even a sparse one, bounds the files that are open.
        self.work = BATCH_WORK;
        Ok(())
    }

    fn pass(&mut self, outcome: Outcome) {
        self.batch.push(Task::Pass(outcome));
    }
}

impl<Entries: Iterator<Item = Result<(Vec<u8>, Entry)>>> Iterator for Planner<'_, Entries> {
    type Item = Vec<Task>;

    fn next(&mut self) -> Option<Self::Item> {
        (self.work, self.holding) = (0, Holding::new(self.job.archive));
        while !self.failed && self.work < BATCH_WORK && !self.holding.fills_a_batch() {
            let step = if self.job.options.progress.is_cancelled() {
                Err(Error::Cancelled)
            } else if let Some((file, offset)) = self.large.take() {
                self.plan_part(file, offset)
            } else if let Some(target) = self.due.next() {
                self.work += WORK_PER_ENTRY + target.path.len() as u64;
                self.plan_leaf(target);
                Ok(())
            } else if let Some(item) = self.waiting.take().map(Ok).or_else(|| self.entries.next()) {
                item.and_then(|(path, entry)| self.plan(path, entry))
            } else if self.take_up_deferred() {
                Ok(())
            } else {
                break;
            };
            if let Err(error) = step {
                self.failed = true;
                self.pass(Outcome::Fatal(error));
            }
        }
        // A batch of entries that were all left out is empty, and yet not the end.
        if self.work == 0 && self.batch.is_empty() {
            return None;
        }
        self.pass(Outcome::Reached(match self.large {
            Some((_, offset)) => self.turns.latest.after(offset),
            None => self.turns.next(),
        }));
        Some(std::mem::take(&mut self.batch))
    }
}

fn collision() -> Failure {
    let cause = "another entry has the same path once the leading names are dropped";
    Failure::Refused(ProblemKind::Collision, cause)
}
