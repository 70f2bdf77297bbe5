//! Entries into a folder.
//!
//! A planner walks the index, makes the directories and cuts the other entries into batches, so that
//! the files of one block stay together. Workers write the batches. Their results come back in
//! order, and the calling thread then does what must wait for earlier work: hard links, naming a
//! large file, and last of all the directories' own metadata.

mod finish;
mod folder;
mod place;
mod plan;
mod restore;

use std::fs::DirBuilder;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;
use std::sync::Arc;

use rustix::process::{Resource, geteuid, getrlimit};

use self::folder::Folder;
use self::restore::withheld_by_dropping;
use super::access::Access;
use super::directories::{self, Chain, Links};
use super::problem::{Event, Reporter, Tally};
use super::select::Selection;
use super::system;
use crate::archive::{Archive, BlockNumber, Entry, Error, Part, Place, Result, stop_if_cancelled};
use crate::pool;
use crate::progress::Progress;
use crate::text;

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
/// gives an archive to extract in its place.
pub fn extract(
    selection: &Selection,
    destination: impl AsRef<Path>,
    options: &ExtractOptions,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Tally> {
    let destination = destination.as_ref();
    let Survey { bytes, withheld } = survey(selection, options)?;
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
    let job = Job {
        archive: &selection.archive().for_reading_all(),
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

/// What is known of a job before anything is written.
struct Survey {
    /// The sum of the files' lengths.
    bytes: u64,
    /// The bits that a new destination must not have, for the folders whose place it takes.
    withheld: u32,
}

/// Reads all of the index that the job needs.
fn survey(selection: &Selection, options: &ExtractOptions) -> Result<Survey> {
    let archive = selection.archive();
    let (mut total, mut latest_block) = (0u64, None);
    let (mut withheld, mut latest_dropped) = (0, None);
    for item in selection.walk() {
        let (path, entry) = item?;
        stop_if_cancelled(&options.progress)?;
        let Some(kept) = options.strip(&path) else {
            continue;
        };
        let dropped = &path[..path.len() - kept.len()];
        if latest_dropped.as_deref() != Some(dropped) {
            withheld |= withheld_on_the_way(archive, dropped)?;
            latest_dropped = Some(dropped.to_vec());
        }
        if !entry.is_file() {
            continue;
        }
        total = total.saturating_add(entry.size());
        if options.max_size.is_none_or(|limit| total <= limit) {
            check_tables(archive, &entry, &options.progress, &mut latest_block)?;
        }
    }
    match options.max_size {
        Some(limit) if total > limit => {
            let (size, exact) = (text::size(total), text::count(total));
            let limit = text::size(limit);
            let message =
                format!("it would unpack to {size} ({exact} bytes), over the limit of {limit}");
            Err(Error::Io(io::Error::new(
                io::ErrorKind::FileTooLarge,
                message,
            )))
        }
        _ => Ok(Survey {
            bytes: total,
            withheld,
        }),
    }
}

/// What the root and each folder of the path `dropped` withhold from one that takes their place.
fn withheld_on_the_way(archive: &Archive, dropped: &[u8]) -> Result<u32> {
    let mut folder = archive.root()?;
    let mut withheld = withheld_by_dropping(&folder);
    for name in dropped
        .split(|&byte| byte == b'/')
        .filter(|name| !name.is_empty())
    {
        let missing = || Error::NotFound {
            path: dropped.into(),
        };
        folder = archive.child(&folder, name)?.ok_or_else(missing)?;
        withheld |= withheld_by_dropping(&folder);
    }
    Ok(withheld)
}

/// Reads the parts of the index that lead to a file's blocks, but not the blocks.
fn check_tables(
    archive: &Archive,
    file: &Entry,
    progress: &Progress,
    latest: &mut Option<BlockNumber>,
) -> Result<()> {
    for piece in archive.pieces(file, 0)? {
        stop_if_cancelled(progress)?;
        let Place::Block { block, .. } = piece?.place else {
            continue;
        };
        let checked = match latest.replace(block) {
            None => archive
                .block_info(block)
                .and_then(|_| archive.dictionary().map(drop)),
            Some(earlier) if earlier != block => archive.block_info(block).map(drop),
            Some(_) => Ok(()),
        };
        // Any other damage costs only the files that it touches, when their turn comes.
        if matches!(&checked, Err(Error::Damaged(damage)) if damage.part == Part::Index) {
            return checked;
        }
    }
    Ok(())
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
