//! Files and folders into a [`Writer`], or into another [`Target`].
//!
//! The tree is first listed, which gives the total for progress and lets the dictionary be trained
//! on samples from all of it. Then each entry is read and stored, in the order of
//! [`Archive::walk`](crate::archive::Archive::walk) unless similar files are put together. The
//! writer's threads read `folders` and files `ahead`, and long files in `parts`, but what is stored
//! and reported is decided in order, on the calling thread.

mod ahead;
mod cache_tag;
mod checksum;
mod contents;
mod describe;
#[cfg(feature = "cli")]
mod direct;
#[cfg(feature = "cli")]
mod fitted;
mod folders;
mod gitignore;
mod gone;
mod grouping;
mod listing;
mod parts;
mod preview;
mod sample;
mod scan;
mod store;
mod target;
mod unchanged;

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use self::gone::Gone;
use super::directories::{self, Links};
use super::patterns::{Patterns, normalize};
use super::problem::{Event, Reporter, Tally};
use super::system::{self, FileId};
use crate::archive::{Error, Result, Timestamp, Writer};
use crate::progress::Progress;
#[cfg(feature = "cli")]
pub use direct::{Direct, DirectFormat};
pub use preview::{Planned, plan_pack};
pub use target::Target;

/// What [`pack`] takes from the file system, and how it records it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct PackOptions {
    directory: Option<PathBuf>,
    excluded: Patterns,
    exclude_caches: bool,
    gitignore: bool,
    links: Links,
    one_file_system: bool,
    is_shallow: bool,
    compare_contents: bool,
    delete: bool,
    /// A path that is stored by other means, and so is not gone.
    stream_path: Option<Vec<u8>>,
    group_similar: Option<bool>,
    fixed_time: Option<Timestamp>,
    /// Each file with the time when it was last written.
    archive_files: Vec<(FileId, Timestamp)>,
}

impl PackOptions {
    /// Everything is stored as it is, and symbolic links as links.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads relative paths from `directory`, which is no part of the stored paths.
    pub fn directory(mut self, directory: impl Into<PathBuf>) -> Self {
        self.directory = Some(directory.into());
        self
    }

    /// Leaves out what matches `patterns`, with all below it.
    pub fn exclude(mut self, patterns: Patterns) -> Self {
        self.excluded = patterns;
        self
    }

    /// Leaves out every directory with a `CACHEDIR.TAG` that begins with the signature of the
    /// Cache Directory Tagging Specification, even one that is given to [`pack`].
    pub fn exclude_caches(mut self, exclude: bool) -> Self {
        self.exclude_caches = exclude;
        self
    }

    /// Leaves out what git ignores, going by the repository's own rules and not the user's global
    /// ones. Tracked files, `.git` and the paths given to [`pack`] are kept.
    pub fn gitignore(mut self, obey: bool) -> Self {
        self.gitignore = obey;
        self
    }

    /// Stores what symbolic links lead to, in place of the links.
    pub fn dereference(mut self, follow: bool) -> Self {
        self.links = if follow { Links::Follow } else { Links::Refuse };
        self
    }

    /// Stores mount points as empty directories.
    pub fn one_file_system(mut self, stay: bool) -> Self {
        self.one_file_system = stay;
        self
    }

    /// Whether a directory brings all that is below it, as it does unless this is set.
    pub fn recursive(mut self, recursive: bool) -> Self {
        self.is_shallow = !recursive;
        self
    }

    /// When appending, never takes an equal size and time for equal contents. Every file is read,
    /// and one whose stored copy differs or is damaged is stored anew.
    pub fn compare_contents(mut self, always: bool) -> Self {
        self.compare_contents = always;
        self
    }

    /// When appending, also drops the entries below the paths given whose files are gone.
    ///
    /// An entry stays if these options would leave its file out, or if its folder cannot be read.
    /// So does all at a path that is given to [`pack`] and is not there, which is reported.
    pub fn delete(mut self, delete: bool) -> Self {
        self.delete = delete;
        self
    }

    /// Says where [`pack_stream`] is going to store a stream.
    #[cfg(feature = "cli")]
    pub(crate) fn stream_path(mut self, path: Option<&Path>) -> Self {
        self.stream_path = path.map(stored_path);
        self
    }

    /// Whether files that look like versions of one another are stored side by side, which makes
    /// the archive smaller and extracting all of it slower. Unless it is set, they are if the writer
    /// has [`long(true)`](crate::archive::WriteOptions::long).
    pub fn group_similar(mut self, group: bool) -> Self {
        self.group_similar = Some(group);
        self
    }

    /// Records only names, contents and whether a file is executable, with `time` for every entry.
    ///
    /// Give the writer [`holes_from_contents`](crate::archive::WriteOptions::holes_from_contents)
    /// too, or runs of zeros are stored in full.
    pub fn reproducible(mut self, time: Timestamp) -> Self {
        self.fixed_time = Some(time);
        self
    }

    /// Names a file that holds the archive, so that it is not packed into itself. May be repeated.
    pub fn archive_file(mut self, file: &std::fs::Metadata) -> Self {
        let (device, inode) = (file.dev(), file.ino());
        let written = Timestamp::new(file.mtime(), file.mtime_nsec() as u32);
        self.archive_files.push((FileId { device, inode }, written));
        self
    }
}

/// Stores `paths` in `writer`, directories with all that is below them.
///
/// Stored paths are relative and have no `..`; `.` puts a directory's contents at the root. If the
/// writer appends to an archive, entries that are already in it unchanged are skipped. The
/// writer's [progress](crate::archive::WriteOptions::progress) follows the job and can cancel it.
///
/// An entry that cannot be stored is reported to `on_event` and the job goes on, so check
/// [`Tally::errors`] before deleting any originals. An error means that the archive is unusable.
pub fn pack<W: Write>(
    writer: &mut Writer<W>,
    paths: &[impl AsRef<Path>],
    options: &PackOptions,
    on_event: impl FnMut(Event<'_>),
) -> Result<Tally> {
    pack_into(writer, paths, options, on_event)
}

/// [`pack`] for any format.
pub fn pack_into(
    target: &mut impl Target,
    paths: &[impl AsRef<Path>],
    options: &PackOptions,
    mut on_event: impl FnMut(Event<'_>),
) -> Result<Tally> {
    let mut reporter = Reporter::new(&mut on_event);
    let threads = target.writer().map_or(1, |it| it.read_ahead().threads());
    let named = paths.iter().map(|path| stored_path(path.as_ref()));
    let mut gone = (target.base().filter(|_| options.delete))
        .map(|archive| Gone::new(archive, named.chain(options.stream_path.clone())));
    let progress = target.progress();
    let (listing, mut locator) = list(
        paths,
        options,
        threads,
        progress,
        gone.as_mut(),
        &mut reporter,
    )?;
    target.progress().start(listing.total_bytes());
    target.prepare(&listing, &mut locator)?;
    if let Some((gone, writer)) = gone.zip(target.writer()) {
        gone.remove(writer, &mut reporter)?;
    }
    store::store_all(target, &listing, &mut locator, options, &mut reporter)?;
    Ok(reporter.tally)
}

fn stored_path(path: &Path) -> Vec<u8> {
    normalize(path.as_os_str().as_encoded_bytes())
}

/// What is to be stored, and the way to it.
fn list<'p>(
    paths: &'p [impl AsRef<Path>],
    options: &PackOptions,
    threads: usize,
    progress: &Progress,
    gone: Option<&mut Gone>,
    reporter: &mut Reporter<'_>,
) -> Result<(listing::Listing<'p>, listing::Locator)> {
    let directory = options.directory.as_deref().unwrap_or(Path::new("."));
    let name = directory.as_os_str().as_encoded_bytes();
    let base = directories::open_handle(rustix::fs::CWD, name, Links::Follow)
        .map_err(|error| Error::Io(system::naming(directory, error)))?;
    let mut locator = listing::Locator::new(base, options.links);

    let sources: Vec<_> = paths
        .iter()
        .map(|path| path.as_ref().as_os_str().as_encoded_bytes())
        .collect();
    let mut scan = |excluded: &Patterns, gone: Option<&mut Gone>, reporter: &mut Reporter<'_>| {
        let options = options.clone().exclude(excluded.clone());
        scan::scan(
            sources.clone(),
            &mut locator,
            &options,
            threads,
            progress,
            gone,
            reporter,
        )
    };
    // Whatever goes wrong in the trial does so again in the scan that counts.
    let trial = |excluded: &Patterns| drop(scan(excluded, None, &mut Reporter::new(&mut |_| {})));
    let excluded = options.excluded.clone().respelled(trial);
    Ok((scan(&excluded, gone, reporter)?, locator))
}

/// Stores a stream as a file that the user has just made, and returns its length.
#[cfg(feature = "cli")]
pub fn pack_stream(
    target: &mut impl Target,
    path: &[u8],
    stream: impl std::io::Read,
    options: &PackOptions,
) -> Result<u64> {
    target.progress().start(0);
    let metadata = describe::Describer::new(options).stream();
    target.add_stream(path, &metadata, stream)
}
