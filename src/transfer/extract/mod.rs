//! Entries into a folder.
//!
//! A planner walks the index, makes the directories and cuts the other entries into batches, so that
//! the files of one block stay together. Workers write the batches. Their results come back in
//! order, and the calling thread then does what must wait for earlier work: hard links, naming a
//! large file, and last of all the directories' own metadata.

mod fill;
mod finish;
mod folder;
mod place;
mod plan;
mod restore;
mod returns;
mod survey;
#[cfg(all(test, feature = "cli"))]
mod tests;

use std::fs::DirBuilder;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;

use rustix::process::{Resource, geteuid, getrlimit};

use self::folder::Folder;
use self::returns::Returns;
use self::survey::{Survey, survey};
use super::access::Access;
use super::directories::{self, Chain, Links};
use super::problem::{Event, Reporter, Tally};
use super::select::Selection;
use super::system;
#[cfg(feature = "cli")]
use crate::archive::stop_if_cancelled;
use crate::archive::{Archive, Entry, Error, Result};
use crate::pool;
use crate::progress::Progress;

/// What to do where the destination already has an entry of the same name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Keep it, and report a problem.
    #[default]
    Refuse,
    /// Keep it, and count it in [`Tally::kept`].
    Skip,
    /// Replace it in one step, once the new one is whole. A directory is never removed.
    Overwrite,
}

/// How [`extract`] writes.
#[derive(Clone, Debug)]
#[must_use]
pub struct ExtractOptions {
    existing: Existing,
    strip_components: usize,
    same_owner: bool,
    numeric_owner: bool,
    umask: u32,
    max_size: Option<u64>,
    threads: usize,
    progress: Progress,
}

impl Default for ExtractOptions {
    fn default() -> Self {
        Self {
            existing: Existing::default(),
            strip_components: 0,
            same_owner: true,
            numeric_owner: false,
            umask: 0,
            max_size: None,
            threads: 0,
            progress: Progress::new(),
        }
    }
}

impl ExtractOptions {
    /// Existing files are kept, root restores owners, and all cores work.
    pub fn new() -> Self {
        Self::default()
    }

    /// What to do about entries that are already there.
    pub fn existing(mut self, existing: Existing) -> Self {
        self.existing = existing;
        self
    }

    /// Drops this many leading names from each path. Entries with no more names are left out.
    pub fn strip_components(mut self, count: usize) -> Self {
        self.strip_components = count;
        self
    }

    /// Whether root restores owners, and with them set-id bits. Other users never do, but they
    /// restore a group that they belong to where it decides who may use the entry.
    pub fn same_owner(mut self, restore: bool) -> Self {
        self.same_owner = restore;
        self
    }

    /// Restores owners by their recorded ids, even where their names have other ids here.
    pub fn numeric_owner(mut self, numeric: bool) -> Self {
        self.numeric_owner = numeric;
        self
    }

    /// Withholds these permission bits, such as `0o027`, from every entry. The group's bits also
    /// bind all whom an access list names, and a folder's default list is narrowed alike.
    pub fn umask(mut self, bits: u32) -> Self {
        self.umask = bits & 0o777;
        self
    }

    /// Writes nothing if the files' lengths add up to more than `bytes`.
    /// The error is then an [`Error::Io`] of the kind [`io::ErrorKind::FileTooLarge`].
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.max_size = Some(bytes);
        self
    }

    /// How many threads work, the calling one included; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Reports to `progress` in bytes, and stops when it is cancelled.
    pub fn progress(mut self, progress: Progress) -> Self {
        self.progress = progress;
        self
    }

    /// What is left of `path` once its leading names are dropped.
    fn strip<'p>(&self, path: &'p [u8]) -> Option<&'p [u8]> {
        let Some(skipped) = self.strip_components.checked_sub(1) else {
            return Some(path);
        };
        let slash = memchr::memchr_iter(b'/', path).nth(skipped)?;
        Some(&path[slash + 1..])
    }

    /// The mode to make a directory with that has none of its own. The system applies the umask
    /// too, but not below a default access list.
    fn implied_mode(&self) -> u32 {
        0o777 & !self.umask | 0o700
    }

    /// The threads to use, so that their open files stay within the process's limit.
    fn usable_threads(&self) -> usize {
        const RESERVED_FILES: u64 = 32;
        // A chain of directories, and the large files that wait for their turn.
        const FILES_PER_THREAD: u64 = directories::MAX_OPEN as u64 + 18;
        let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let affordable = limit.saturating_sub(RESERVED_FILES) / FILES_PER_THREAD;
        let wanted = pool::thread_count(self.threads);
        affordable.min(wanted as u64).max(1) as usize
    }
}

/// What all the threads of one extraction share.
struct Job<'a> {
    archive: &'a Archive,
    options: &'a ExtractOptions,
    destination: &'a Path,
    root: Arc<OwnedFd>,
    privileged: bool,
    returns: Returns,
}

impl Job<'_> {
    fn chain(&self) -> Chain {
        Chain::new(Arc::clone(&self.root), Links::Refuse)
    }
}

/// Writes the selected entries into `destination`, which is made if it is missing.
///
/// Nothing outside `destination` is created or changed: no symbolic link below it is followed. A file
/// that is damaged or cannot be written is reported to `on_event` and left out, and the job goes on;
/// [`Tally::errors`] counts these. A full disk ends it. No half-written file is left either way.
///
/// No entry is ever open to anyone whom it keeps out. Where its group or its access list cannot be
/// restored, its mode is narrowed instead, with a warning. A new `destination` keeps out whom the
/// folders did whose place it takes.
///
/// Damage to the index is [`Error::Damaged`] before anything is written. [`Archive::recovered`] then
/// gives an archive to extract in its place. An index with more entries than an archive of its size
/// can honestly hold counts as damaged, so that a crafted one cannot fill the memory.
pub fn extract(
    selection: &Selection,
    destination: impl AsRef<Path>,
    options: &ExtractOptions,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Tally> {
    let destination = destination.as_ref();
    let Survey {
        bytes,
        withheld,
        itinerary,
    } = survey(selection, options)?;
    options.progress.start(bytes);
    let is_new = !destination.exists();
    // A folder that was there before keeps its own mode and times.
    let own_entry = match selection.chosen() {
        [(path, root)] if path.is_empty() && !root.is_implied() => Some(root),
        _ => None,
    };
    let own_entry = own_entry.filter(|_| is_new && options.strip_components == 0);
    let prepare = || {
        if is_new {
            make_destination(destination, own_entry, withheld, options)?;
        }
        let root = open_destination(destination)?;
        let top = Folder::existing(root.as_fd(), b".", &system::Stat::of(&root)?);
        Ok((root, Arc::new(top)))
    };
    let (root, top) = prepare().map_err(|error| Error::Io(system::naming(destination, error)))?;
    let archive = selection.archive();
    archive.prefetch(&itinerary.blocks());
    let job = Job {
        archive,
        returns: itinerary.into_returns(),
        options,
        destination,
        root,
        privileged: geteuid().is_root(),
    };
    let mut reporter = Reporter::new(&mut on_event);
    let mut planner = plan::Planner::new(&job, Arc::clone(&top), selection.walk());
    let mut finisher = finish::Finisher::new(&job, &mut reporter);
    let result = pool::ordered(
        job.archive.reading_threads(options.usable_threads()),
        &mut planner,
        || place::Placer::new(&job),
        |placer, batch| placer.run(batch),
        |outcomes| finisher.take(outcomes),
    );
    finisher.restore_directories(planner.into_directories());
    if let Some(root) = own_entry {
        finisher.restore_destination(root, top.hands_down_list);
    }
    result.map(|()| reporter.tally)
}

/// Makes the destination, closed from the start to all whom its `own_entry` is to keep out.
/// If it has none, it goes without the `withheld` bits.
fn make_destination(
    destination: &Path,
    own_entry: Option<&Entry>,
    withheld: u32,
    options: &ExtractOptions,
) -> io::Result<()> {
    let mode = own_entry.map_or(0o777 & !withheld, |entry| {
        let access = Access::of(entry.metadata());
        access.map_or(0, |access| access.mode_for_anyone() & 0o777) | 0o700
    });
    let mut builder = DirBuilder::new();
    builder.recursive(true).mode(options.implied_mode());
    builder.create(destination.parent().unwrap_or(destination))?;
    builder
        .mode(mode & options.implied_mode())
        .create(destination)
}

fn open_destination(destination: &Path) -> io::Result<Arc<OwnedFd>> {
    // With the dot an empty path is the working directory, and an unsearchable one fails at once.
    let path = destination.join(".");
    let path = path.as_os_str().as_encoded_bytes();
    directories::open_handle(rustix::fs::CWD, path, Links::Follow).map(Arc::new)
}

/// Whether all of `archive` would arrive in one folder, so that it needs no other around it.
#[cfg(feature = "cli")]
pub fn unpacks_to_one_folder(archive: &Archive, options: &ExtractOptions) -> Result<bool> {
    let (mut walk, mut only) = (archive.walk(&archive.root()?), None);
    while let Some(item) = walk.next() {
        let (path, entry) = item?;
        stop_if_cancelled(&options.progress)?;
        let Some(top) = options.strip(&path) else {
            continue;
        };
        if !entry.is_dir() || only.get_or_insert_with(|| top.to_vec()) != top {
            return Ok(false);
        }
        walk.skip_children();
    }
    Ok(only.is_some())
}

/// The paths below `destination` that entries need and that are taken. Directories may share a place.
#[cfg(feature = "cli")]
pub fn conflicts(
    selection: &Selection,
    destination: impl AsRef<Path>,
    options: &ExtractOptions,
) -> Result<Vec<Vec<u8>>> {
    let Ok(root) = open_destination(destination.as_ref()) else {
        return Ok(Vec::new());
    };
    selection.archive().check_entry_count()?;
    let (mut chain, mut taken) = (Chain::new(root, Links::Refuse), Vec::new());
    for item in selection.walk() {
        let (path, entry) = item?;
        stop_if_cancelled(&options.progress)?;
        if let Some(target) = options.strip(&path)
            && let Ok((directory, name)) = chain.locate(target)
            && system::Stat::at(directory, name)
                .is_ok_and(|stat| !(stat.is_dir() && entry.is_dir()))
        {
            taken.push(target.to_vec());
        }
    }
    Ok(taken)
}
