//! Makes one entry in the destination, minding what is already there.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Arc, OnceLock};

use rustix::fs::{self, AtFlags, FileType};

use super::fill::Filler;
use super::folder::{Folder, Names};
use super::plan::Task;
use super::restore::{Restorer, Warnings, withheld_by_merging};
use super::returns::Turn;
use super::{Existing, Job};
use crate::archive::{Entry, EntryId, EntryKind, Error, Special};
use crate::transfer::directories::Chain;
use crate::transfer::node::Node;
use crate::transfer::problem::ProblemKind;
use crate::transfer::staged::{self, Staged};
use crate::transfer::system::{self, Stat};

/// A new file up to this long is written under its own name, which saves system calls, and is removed
/// again if that fails. All others get their name only when they are whole.
const DIRECT_FILE_LEN: u64 = 64 << 10;

/// An entry and where it goes.
pub(super) struct Target {
    /// The path in the archive.
    pub path: Vec<u8>,
    /// How much of `path` is dropped.
    pub stripped_len: usize,
    pub entry: Entry,
    pub folder: Arc<Folder>,
}

impl Target {
    /// The path in the destination.
    pub fn stripped(&self) -> &[u8] {
        &self.path[self.stripped_len..]
    }
}

/// Why an entry was not made.
pub(super) enum Failure {
    /// It is there already, and that is as asked.
    Kept,
    Refused(ProblemKind, &'static str),
    Destination(io::Error),
    Archive(Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Destination(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Archive(error)
    }
}

pub(super) type Placed = Result<Warnings, Failure>;

/// What a batch hands back for each of its entries.
pub(super) enum Outcome {
    Done(Target, Placed),
    /// A hard link, to be made now that the entries before it are.
    Link(Target),
    /// A large file whose last part has been written.
    Written(Arc<LargeFile>),
    /// All contents before this turn have been written.
    Reached(Turn),
    Fatal(Error),
}

/// A file that several threads write.
pub(super) struct LargeFile {
    pub target: Target,
    pub staged: Staged,
    pub failure: OnceLock<Failure>,
}

impl LargeFile {
    pub fn new(target: Target, staged: Staged) -> Self {
        let failure = OnceLock::new();
        Self {
            target,
            staged,
            failure,
        }
    }

    pub fn has_failed(&self) -> bool {
        self.failure.get().is_some()
    }
}

/// A directory whose metadata is this job's to set, once all is in it.
pub(super) struct Unfinished {
    pub entry: EntryId,
    pub may_have_lists: bool,
    /// The bits of its mode that the directories merged into it do not allow.
    pub withheld: u32,
}

impl Unfinished {
    pub fn new(entry: &Entry, may_have_lists: bool) -> Self {
        Self {
            entry: entry.id(),
            may_have_lists,
            withheld: 0,
        }
    }
}

/// One thread's means of making entries.
pub(super) struct Placer<'a> {
    job: &'a Job<'a>,
    chain: Chain,
    filler: Filler<'a>,
    restorer: Restorer<'a>,
}

impl<'a> Placer<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        Self {
            job,
            chain: job.chain(),
            filler: Filler::new(job),
            restorer: Restorer::new(job),
        }
    }

    pub fn run(&mut self, batch: Vec<Task>) -> Vec<Outcome> {
        let run_task = |task| match task {
            Task::Place(target) => {
                let placed = self.place(&target);
                Some(Outcome::Done(target, placed))
            }
            Task::Write(file, pieces) => {
                let (output, len) = (file.staged.file(), file.target.entry.size());
                let wanted = pieces.into_iter().take_while(|_| !file.has_failed());
                if let Err(failure) = self.filler.fill(output, len, wanted.map(Ok)) {
                    // The first failure is the one to report.
                    let _ = file.failure.set(failure);
                }
                None
            }
            Task::Pass(outcome) => Some(outcome),
        };
        batch.into_iter().filter_map(run_task).collect()
    }

    /// Makes any entry but a directory.
    pub fn place(&mut self, target: &Target) -> Placed {
        let entry = &target.entry;
        let special = match (entry.kind(), entry.device()) {
            (EntryKind::File, _) => return self.place_file(target),
            (EntryKind::CharDevice, Some(device)) => Some(Special::CharDevice(device)),
            (EntryKind::BlockDevice, Some(device)) => Some(Special::BlockDevice(device)),
            (EntryKind::Fifo, _) => Some(Special::Fifo),
            _ => None,
        };
        if entry.device().is_some() && !self.job.privileged {
            return Err(Failure::Refused(
                ProblemKind::Unwritable,
                "only root can make a device",
            ));
        }
        let (directory, name) = self.chain.locate(target.stripped())?;
        let stat = take_name(self.job, target, directory, name, |name| match special {
            Some(special) => system::make_special(directory, name, special),
            None => Ok(fs::symlinkat(
                entry.link_target().unwrap_or_default(),
                directory,
                name,
            )?),
        })?;
        let (node, inherits) = (Node::Named(directory, name), target.folder.hands_down_list);
        Ok(self.restorer.restore(node, &stat, entry, inherits))
    }

    fn place_file(&mut self, target: &Target) -> Placed {
        let entry = &target.entry;
        if entry.size() <= DIRECT_FILE_LEN {
            match self.place_new_file(target) {
                Err(Failure::Destination(error))
                    if error.kind() == io::ErrorKind::AlreadyExists => {}
                placed => return placed,
            }
        }
        let staged = self.stage(target)?;
        self.filler.fill_whole(staged.file(), entry)?;
        self.publish(target, &staged)
    }

    fn place_new_file(&mut self, target: &Target) -> Placed {
        let entry = &target.entry;
        let (directory, name) = self.chain.locate(target.stripped())?;
        let mode = self.restorer.initial_mode(entry, &target.folder);
        // Where a taken name is refused and reported anyway, threads need not wait for each other.
        let early = (self.job.options.existing != Existing::Refuse).then(|| target.folder.lock());
        let file = system::create_new(directory, name, mode)?;
        let stat = Stat::of(&file);
        early
            .unwrap_or_else(|| target.folder.lock())
            .record_new(name, stat.as_ref().ok().map(|stat| stat.id));
        let write = || {
            self.filler.fill_whole(&file, entry)?;
            let inherits = target.folder.hands_down_list;
            let warnings = self
                .restorer
                .restore(Node::Open(&file), &stat?, entry, inherits);
            system::close(file)?;
            Ok(warnings)
        };
        write().inspect_err(|_| {
            let mut names = target.folder.lock();
            names.forget(name);
            let _ = fs::unlinkat(directory, name, AtFlags::empty());
        })
    }

    /// Begins a file that has no name yet, unless it is clear that it will not get one.
    pub fn stage(&mut self, target: &Target) -> Result<Staged, Failure> {
        let (directory, name) = self.chain.locate(target.stripped())?;
        match Stat::at(directory, name) {
            Ok(occupant) => may_replace(
                self.job,
                &mut target.folder.lock(),
                directory,
                name,
                &occupant,
            )?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error.into()),
        }
        Ok(Staged::create(
            directory,
            self.restorer.initial_mode(&target.entry, &target.folder),
        )?)
    }

    /// Gives a whole file its metadata, and then its name.
    pub fn publish(&mut self, target: &Target, staged: &Staged) -> Placed {
        let (file, inherits) = (staged.file(), target.folder.hands_down_list);
        let warnings =
            self.restorer
                .restore(Node::Open(file), &Stat::of(file)?, &target.entry, inherits);
        let (directory, name) = self.chain.locate(target.stripped())?;
        take_name(self.job, target, directory, name, |name| {
            staged.publish(directory, name)
        })?;
        Ok(warnings)
    }

    /// Makes a hard link to a file that this job has made.
    pub fn link(
        &mut self,
        target: &Target,
        (source, source_name): (BorrowedFd<'_>, &[u8]),
    ) -> Placed {
        let (directory, name) = self.chain.locate(target.stripped())?;
        let link = |name: &[u8]| {
            Ok(fs::linkat(
                source,
                source_name,
                directory,
                name,
                AtFlags::empty(),
            )?)
        };
        take_name(self.job, target, directory, name, link).map(|_| Vec::new())
    }

    /// Makes a directory that can be filled, or takes the one that is there.
    pub fn make_directory(
        &mut self,
        target: &Target,
        is_selected: bool,
    ) -> Result<(Folder, Option<Unfinished>), Failure> {
        let (entry, above) = (&target.entry, &target.folder);
        let (directory, name) = self.chain.locate(target.stripped())?;
        let mode = if entry.is_implied() {
            self.job.options.implied_mode()
        } else {
            self.restorer.initial_mode(entry, above) | 0o700
        };
        let make = || fs::mkdirat(directory, name, system::mode(mode)).map_err(io::Error::from);
        let mut names = above.lock();
        let record = match make() {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let occupant = Stat::at(directory, name)?;
                if occupant.is_dir() && !names.clashes(directory, name, &occupant) {
                    names.record(name, Some(occupant.id));
                    let overwrites = self.job.options.existing == Existing::Overwrite;
                    let restores = overwrites && is_selected && !entry.is_implied();
                    let unfinished = restores.then(|| Unfinished::new(entry, true));
                    if restores {
                        let mode = self
                            .restorer
                            .interim_mode(entry, directory, name, &occupant);
                        if mode != occupant.mode {
                            // If this fails, so does restoring its mode, which is reported.
                            let _ = system::set_mode_at(directory, name, mode);
                        }
                    }
                    return Ok((Folder::existing(directory, name, &occupant), unfinished));
                }
                may_replace(self.job, &mut names, directory, name, &occupant)
                    .map_err(|failure| in_the_way(failure, &occupant))?;
                fs::unlinkat(directory, name, AtFlags::empty()).map_err(io::Error::from)?;
                make()?;
                Names::record
            }
            result => result.map(|()| Names::record_new)?,
        };
        let stat = Stat::at(directory, name)?;
        record(&mut names, name, Some(stat.id));
        let inherits = above.hands_down_list;
        let unfinished = Unfinished::new(entry, inherits);
        Ok((Folder::new(&stat, inherits), Some(unfinished)))
    }

    /// Closes the directory of `first` to those whom `second`, which has the same place, keeps out.
    pub fn merge_directory(
        &mut self,
        first: &mut Unfinished,
        second: &Target,
    ) -> Result<(), Failure> {
        let withheld = withheld_by_merging(&self.job.archive.entry(first.entry)?, &second.entry);
        if withheld & !first.withheld != 0 {
            first.withheld |= withheld;
            let (directory, name) = self.chain.locate(second.stripped())?;
            // A file system that has no modes is reported when the directory's turn comes.
            let _ =
                system::set_mode_at(directory, name, Stat::at(directory, name)?.mode & !withheld);
        }
        Ok(())
    }
}

/// Has `make` create an entry as `name`, or in its place if that is allowed.
fn take_name(
    job: &Job<'_>,
    target: &Target,
    directory: BorrowedFd<'_>,
    name: &[u8],
    make: impl Fn(&[u8]) -> io::Result<()>,
) -> Result<Stat, Failure> {
    let mut names = target.folder.lock();
    let record = match make(name) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            may_replace(
                job,
                &mut names,
                directory,
                name,
                &Stat::at(directory, name)?,
            )?;
            staged::replace(directory, name, make)?;
            Names::record
        }
        result => result.map(|()| Names::record_new)?,
    };
    let stat = Stat::at(directory, name)?;
    record(&mut names, name, Some(stat.id));
    Ok(stat)
}

/// Decides about `occupant`, which has the `name` that an entry needs.
fn may_replace(
    job: &Job<'_>,
    names: &mut Names,
    directory: BorrowedFd<'_>,
    name: &[u8],
    occupant: &Stat,
) -> Result<(), Failure> {
    if names.clashes(directory, name, occupant) {
        let cause = "this file system does not tell its name from that of another entry";
        return Err(Failure::Refused(ProblemKind::Collision, cause));
    }
    let failure = match job.options.existing {
        _ if occupant.is_dir() => {
            let cause = "a directory is in its place";
            return Err(Failure::Refused(ProblemKind::Unwritable, cause));
        }
        Existing::Overwrite => return Ok(()),
        Existing::Refuse => Failure::Refused(ProblemKind::Exists, "it already exists"),
        Existing::Skip => Failure::Kept,
    };
    // The file that is kept can stand for one entry, but not for two.
    names.record(name, None);
    Err(failure)
}

/// Whatever keeps a directory from being made keeps out its contents too, which must be said.
fn in_the_way(failure: Failure, occupant: &Stat) -> Failure {
    let cause = match failure {
        Failure::Refused(ProblemKind::Collision, _) => return failure,
        _ if occupant.kind == FileType::Symlink => {
            "a symbolic link is in its place, and is not followed"
        }
        _ => "a file is in its place",
    };
    Failure::Refused(ProblemKind::Exists, cause)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::archive::{Archive, Metadata, Timestamp, WriteOptions, Writer};
    use crate::transfer::ExtractOptions;
    use crate::transfer::extract::returns::Itinerary;

    /// Few test machines can mount a file system that folds case, so two entries get one name here.
    #[test]
    fn a_file_of_this_job_is_never_overwritten() {
        let mut writer = Writer::new(Vec::new(), &WriteOptions::new()).unwrap();
        let metadata = Metadata::new(0o644, Timestamp::default());
        for name in ["README", "readme"] {
            writer.add_file(name, &metadata, name.as_bytes()).unwrap();
        }
        writer.add_directory("ReadMe", &metadata).unwrap();
        let archive = Archive::from_bytes(writer.finish().unwrap().0).unwrap();
        let destination = tempfile::tempdir().unwrap();
        let job = Job {
            archive: &archive,
            options: &ExtractOptions::new().existing(Existing::Overwrite),
            destination: destination.path(),
            root: super::super::open_destination(destination.path()).unwrap(),
            privileged: false,
            returns: Itinerary::new(false).into_returns(),
        };
        let folder = Arc::new(Folder::new(&Stat::of(&job.root).unwrap(), false));
        let target = |name| Target {
            path: b"folded".to_vec(),
            stripped_len: 0,
            entry: archive.lookup(name).unwrap(),
            folder: Arc::clone(&folder),
        };
        let mut placer = Placer::new(&job);
        assert!(placer.place(&target("README")).is_ok());
        for failure in [
            placer.place(&target("readme")).err(),
            placer.make_directory(&target("ReadMe"), true).err(),
        ] {
            assert!(matches!(
                failure,
                Some(Failure::Refused(ProblemKind::Collision, _))
            ));
        }
        assert_eq!(
            std::fs::read(destination.path().join("folded")).unwrap(),
            b"README"
        );
    }
}
