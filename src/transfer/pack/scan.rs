//! Walks the paths that were asked for, and decides what goes into the archive.

use std::collections::{HashSet, VecDeque};
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::fs::FileType;

use super::folders::{Children, FoldersAhead};
use super::gitignore::{Chooser, Reason};
use super::gone::Gone;
use super::listing::{Listing, Location, Locator, Root};
use super::{PackOptions, cache_tag};
use crate::archive::{Result, limits, stop_if_cancelled};
use crate::progress::Progress;
use crate::text;
use crate::transfer::directories::{self, Links, is_within, walk_order};
use crate::transfer::problem::{ProblemKind, Reporter};
use crate::transfer::system::{FileId, Stat, as_path};

/// Lists `sources` and all below them, each stored path once. `gone` is shown each folder.
pub(super) fn scan<'a>(
    sources: Vec<&'a [u8]>,
    locator: &mut Locator,
    options: &PackOptions,
    threads: usize,
    progress: &Progress,
    gone: Option<&mut Gone>,
    reporter: &mut Reporter<'_>,
) -> Result<Listing<'a>> {
    let mut roots: Vec<_> = sources.into_iter().map(Root::new).collect();
    roots.sort_by(|left, right| walk_order(&left.stored, &right.stored));
    let mut scanner = Scanner {
        ahead: FoldersAhead::new(locator, threads),
        locator,
        options,
        progress,
        gone,
        reporter,
        listing: Listing::default(),
        waiting: roots.into(),
        passed_over: Vec::new(),
        linked: HashSet::new(),
        chooser: Chooser::default(),
        frames: Vec::new(),
    };
    while let Some(root) = scanner.waiting.pop_front() {
        scanner.scan_root(root)?;
        while let Some(root) = scanner.passed_over.pop() {
            scanner.waiting.push_front(root);
        }
    }
    Ok(scanner.listing)
}

struct Scanner<'a, 's, 'r> {
    locator: &'s mut Locator,
    options: &'s PackOptions,
    progress: &'s Progress,
    gone: Option<&'s mut Gone>,
    reporter: &'s mut Reporter<'r>,
    listing: Listing<'a>,
    /// The roots still to do, in walk order. Those that the walk comes across are struck off.
    waiting: VecDeque<Root<'a>>,
    /// Roots that sort within the current one but were not met, such as ignored files.
    passed_over: Vec<Root<'a>>,
    linked: HashSet<FileId>,
    /// Is led into folders only if git's rules are to be obeyed, and otherwise keeps everything.
    chooser: Chooser,
    frames: Vec<Frame>,
    ahead: Option<FoldersAhead>,
}

/// A directory that is being walked.
struct Frame {
    id: FileId,
    path_len: usize,
    children: Children,
    /// How many of them have been visited.
    visited: usize,
}

impl<'a> Scanner<'a, '_, '_> {
    fn scan_root(&mut self, root: Root<'a>) -> Result<()> {
        let len_before = self.listing.len();
        let mut path = root.stored.to_vec();
        stop_if_cancelled(self.progress)?;
        if let Some(above) = self.options.excluded.match_above(&root.stored) {
            // Easily overlooked, as when `tmp` is excluded and the path begins with `/tmp`.
            let cause = "is excluded, and with it the paths that were named below it";
            self.reporter.problem(above, ProblemKind::Ignored, cause);
            while self
                .waiting
                .pop_front_if(|next| is_within(&next.stored, above))
                .is_some()
            {}
            return Ok(());
        }
        self.chooser.reset();
        let location = Location {
            root: &root,
            path: &path,
        };
        self.visit(location, None);
        while let Some(frame) = self.frames.last_mut() {
            stop_if_cancelled(self.progress)?;
            path.truncate(frame.path_len);
            let Some(name) = frame.children.ranges.get(frame.visited).cloned() else {
                self.leave(&path)?;
                continue;
            };
            directories::push(&mut path, &frame.children.names[name]);
            let status = frame.children.statuses.get(frame.visited).copied();
            frame.visited += 1;
            let location = Location {
                root: &root,
                path: &path,
            };
            self.visit(location, status.flatten());
        }
        if self.listing.len() > len_before {
            self.listing.push_root(root);
        }
        Ok(())
    }

    /// `status` is the entry's own, if that came with its folder's names.
    fn visit(&mut self, location: Location<'_>, status: Option<Stat>) {
        let (path, is_root) = (location.path, self.frames.is_empty());
        let name = if is_root {
            &[]
        } else {
            directories::split(path).1
        };
        let own = status.map_or_else(
            || (self.locator.locate(location)).and_then(|(folder, name)| Stat::at(folder, name)),
            Ok,
        );
        let Some(reason) = self.chooser.judge(name, own.as_ref().ok()) else {
            if self.chooser.first_spoils_bare_repository() {
                let cause = "is ignored, though it is part of a bare repository; \
                             name that repository as a path to store it whole";
                self.reporter.problem(path, ProblemKind::Metadata, cause);
            }
            return;
        };
        let stat = match own.and_then(|own| self.examine(location, own)) {
            Ok(stat) => stat,
            Err(_) if self.options.excluded.matches(path, true) => return,
            Err(error) => {
                let shown = if is_root { &location.root.source } else { path };
                return self.reporter.problem(shown, ProblemKind::Unreadable, error);
            }
        };
        if self.options.excluded.matches(path, stat.is_dir()) {
            return;
        }
        if stat.is_dir() && self.options.exclude_caches && self.is_cache(location) {
            if is_root {
                let cause = "is tagged as a cache by its CACHEDIR.TAG; skipped";
                self.reporter.problem(path, ProblemKind::Ignored, cause);
            }
            return;
        }
        let asked_for = self.strike_off_roots(path, &stat) || is_root;
        if let Some((kind, cause)) = self.objection(path, &stat) {
            return self.reporter.problem(path, kind, cause);
        }
        let bytes = self.bytes_to_read(&stat);
        self.listing.push(self.frames.len(), name, stat.kind, bytes);

        if self.options.is_shallow {
            return;
        }
        let device_above = self.frames.last().map(|frame| frame.id.device);
        let reason = if asked_for { Reason::Named } else { reason };
        let stops_here = self.options.one_file_system && device_above != Some(stat.id.device);
        if stat.is_dir() && stops_here && !asked_for {
            let cause = "on another file system; stored empty";
            self.reporter.problem(path, ProblemKind::Ignored, cause);
        } else if stat.is_dir()
            && let Err(error) = self.enter(location, stat.id, reason)
        {
            let cause = format!("cannot be listed, and is stored empty: {error}");
            self.reporter.problem(path, ProblemKind::Unreadable, cause);
        }
    }

    fn is_cache(&mut self, location: Location<'_>) -> bool {
        let located = self.locator.locate(location);
        located.is_ok_and(|(parent, name)| cache_tag::is_tagged(parent, name))
    }

    /// The status of what is to be stored for `location`, whose own status is `link`.
    fn examine(&mut self, location: Location<'_>, link: Stat) -> io::Result<Stat> {
        if link.kind != FileType::Symlink || self.options.links == Links::Refuse {
            return Ok(link);
        }
        let (directory, name) = self.locator.locate(location)?;
        let (kind, why) = match Stat::through(directory, name) {
            Ok(target) if self.frames.iter().all(|frame| frame.id != target.id) => {
                return Ok(target);
            }
            Ok(_) => (
                ProblemKind::Metadata,
                "it leads to a directory above it".to_owned(),
            ),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                (ProblemKind::Unreadable, error.to_string())
            }
            Err(error) => (ProblemKind::Metadata, error.to_string()),
        };
        if !self.options.excluded.matches(location.path, false) {
            let cause = format!("stored as a link, since it cannot be followed: {why}");
            self.reporter.problem(location.path, kind, cause);
        }
        Ok(link)
    }

    /// Settles the waiting roots up to `path`, and says whether one of them is this very entry.
    fn strike_off_roots(&mut self, path: &[u8], stat: &Stat) -> bool {
        let mut asked_for = false;
        let is_earlier = |root: &mut Root<'_>| walk_order(&root.stored, path).is_lt();
        while let Some(root) = self.waiting.pop_front_if(is_earlier) {
            self.passed_over.push(root);
        }
        let needs_this_name = |root: &mut Root<'_>| match stat.is_dir() {
            true => *root.stored == *path,
            false => is_within(&root.stored, path),
        };
        while let Some(root) = self.waiting.pop_front_if(needs_this_name) {
            let stats =
                [Stat::at, Stat::through].map(|stat| stat(self.locator.base(), &root.source));
            let is_same = |other: &io::Result<Stat>| match other {
                Ok(other) => other.id == stat.id,
                // Too long to look up in one go: the walk is the only way to reach it.
                Err(error) => error.kind() == io::ErrorKind::InvalidFilename,
            };
            if *root.stored == *path && stats.iter().any(is_same) {
                asked_for = true;
            } else if let Err(error) = &stats[0] {
                self.reporter
                    .problem(&root.source, ProblemKind::Unreadable, error);
            } else {
                let taken = if path.is_empty() {
                    "/".into()
                } else {
                    text::escape(path)
                };
                let cause = format!("not stored: another path is already stored as {taken}");
                self.reporter
                    .problem(&root.source, ProblemKind::Collision, cause);
            }
        }
        asked_for
    }

    /// Why an entry cannot go into the archive.
    fn objection(&self, path: &[u8], stat: &Stat) -> Option<(ProblemKind, &'static str)> {
        let too_deep = || memchr::memchr_iter(b'/', path).count() >= limits::MAX_DEPTH;
        let name_len = directories::split(path).1.len();
        if self
            .options
            .archive_files
            .iter()
            .any(|file| file.0 == stat.id)
        {
            Some((ProblemKind::Ignored, "is the archive itself; skipped"))
        } else if matches!(stat.kind, FileType::Socket | FileType::Unknown) {
            Some((ProblemKind::Ignored, "is a socket; skipped"))
        } else if path.len() > limits::MAX_PATH_LEN || name_len > limits::MAX_NAME_LEN || too_deep()
        {
            Some((
                ProblemKind::Unwritable,
                "not stored: the path is too long or too deep",
            ))
        } else {
            None
        }
    }

    fn bytes_to_read(&mut self, stat: &Stat) -> u64 {
        let may_be_link = stat.links > 1 && self.options.fixed_time.is_none();
        let is_read =
            stat.kind == FileType::RegularFile && (!may_be_link || self.linked.insert(stat.id));
        if is_read { stat.size } else { 0 }
    }

    fn enter(&mut self, location: Location<'_>, id: FileId, reason: Reason) -> io::Result<()> {
        let (path, directory) = (location.path, self.locator.open_directory(location)?);
        if self.options.gitignore {
            let warn = &mut |cause| self.reporter.problem(path, ProblemKind::Metadata, cause);
            if self.frames.is_empty() {
                let base = self.options.directory.as_deref().unwrap_or(Path::new("."));
                let root = base.join(as_path(&location.root.source));
                self.chooser.start(directory.as_fd(), &root, warn);
            } else {
                let name = directories::split(path).1;
                self.chooser.enter(directory.as_fd(), name, reason, warn);
            }
        }
        let read = self.ahead.as_mut().and_then(|it| it.take(location, id));
        let children = read.map_or_else(|| Children::read(&directory), Ok);
        let children = children.inspect_err(|_| self.chooser.leave())?;
        self.look_ahead(location, id, &children);
        self.frames.push(Frame {
            id,
            path_len: path.len(),
            children,
            visited: 0,
        });
        Ok(())
    }

    /// Ends the walk of the folder at `path`.
    fn leave(&mut self, path: &[u8]) -> Result<()> {
        if let (Some(frame), Some(gone)) = (self.frames.pop(), &mut self.gone) {
            let start = path.len() + usize::from(!path.is_empty());
            gone.compare(path, &frame.children, |below, is_dir| {
                self.options.excluded.matches(below, is_dir)
                    || self.chooser.would_ignore(&below[start..], is_dir)
            })?;
        }
        self.chooser.leave();
        Ok(())
    }

    /// Has the subfolders read that will probably be entered. Another file system may be slow or
    /// mounted on demand, and so is left alone until that is certain.
    fn look_ahead(&mut self, location: Location<'_>, id: FileId, children: &Children) {
        let Some(ahead) = &mut self.ahead else {
            return;
        };
        let mut folders = Vec::new();
        for (name, status) in children.ranges.iter().zip(&children.statuses) {
            if status.is_some_and(|it| it.is_dir() && it.id.device == id.device) {
                let mut path = location.path.to_vec();
                directories::push(&mut path, &children.names[name.clone()]);
                if !self.options.excluded.matches(&path, true) {
                    folders.push(
                        Location {
                            path: &path,
                            ..location
                        }
                        .to_owned(),
                    );
                }
            }
        }
        ahead.expect(folders);
    }
}
