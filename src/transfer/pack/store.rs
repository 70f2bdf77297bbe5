//! Reads each listed entry and hands it to the target.

use std::collections::HashMap;
use std::io;

use rustix::fs::FileType;

use super::PackOptions;
use super::ahead::{Ahead, Prepared};
use super::contents::{Contents, Layout, Layouts, Reading};
use super::describe::{Attributes, Describer};
use super::grouping::versions_together;
use super::listing::{Listing, Location, Locator, Origin, Visit};
use super::target::{Copied, Target};
use super::unchanged::Earlier;
use crate::archive::{
    Entry, EntryKind, Error, Metadata, ReadAhead, Result, Special, Timestamp, stop_if_cancelled,
};
use crate::text;
use crate::transfer::directories::Links;
use crate::transfer::problem::{ProblemKind, Reporter};
use crate::transfer::system::{self, FileId, Stat};

pub(super) fn store_all(
    target: &mut impl Target,
    listing: &Listing<'_>,
    locator: &mut Locator,
    options: &PackOptions,
    reporter: &mut Reporter<'_>,
) -> Result<()> {
    // Where the holes lie depends on the file system, which must not show in a reproducible archive.
    let layouts = Layouts::new(options.fixed_time.is_none() || target.has_holes_from_contents());
    let is_long = target.writer().is_some_and(|writer| writer.is_long());
    let reader = target.writer().map(|writer| writer.read_ahead());
    let mut storer = Storer {
        earlier: target
            .base()
            .map(|archive| Earlier::new(archive, options, target.progress())),
        describer: Describer::new(options),
        first_names: HashMap::new(),
        layouts,
        target,
        locator,
        options,
        reporter,
    };
    match options.group_similar.unwrap_or(is_long) {
        true => storer.store_each(versions_together(listing.visits()).into_iter(), reader),
        false => storer.store_each(listing.visits(), reader),
    }
}

/// What became of an entry.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    /// With what was read for it, if anything was.
    Stored(Option<Reading>),
    Unchanged,
}

/// The name under which a file with several was first met.
struct FirstName {
    path: Box<[u8]>,
    outcome: Outcome,
    names_to_come: u64,
    /// The file's size and times before it was read.
    size: u64,
    mtime: Timestamp,
    ctime: Timestamp,
}

struct Storer<'s, 'r, T> {
    target: &'s mut T,
    locator: &'s mut Locator,
    options: &'s PackOptions,
    reporter: &'s mut Reporter<'r>,
    describer: Describer,
    earlier: Option<Earlier>,
    first_names: HashMap<FileId, FirstName>,
    layouts: Layouts,
}

impl<T: Target> Storer<'_, '_, T> {
    fn store_each<'l>(
        &mut self,
        mut visits: impl Iterator<Item = Visit<'l>>,
        reader: Option<ReadAhead>,
    ) -> Result<()> {
        let helps = |reader: &ReadAhead| reader.threads() > 1 && Origin::affordable_locators() > 1;
        let Some(reader) = reader.filter(helps) else {
            return visits.try_for_each(|visit| self.store(&visit, None));
        };
        let layouts = self.layouts.clone();
        let mut ahead = Ahead::new(visits, reader, self.locator, layouts, self.options);
        while let Some(writer) = self.target.writer() {
            let batch = ahead.next_batch(writer)?;
            if batch.is_empty() {
                break;
            }
            for (visit, prepared) in batch {
                self.store(&visit, prepared)?;
            }
        }
        Ok(())
    }

    fn store(&mut self, visit: &Visit<'_>, prepared: Option<Prepared>) -> Result<()> {
        stop_if_cancelled(self.target.progress())?;
        let (location, node) = (visit.location(), visit.node);
        let displaced = self.displaced(location, node.kind);
        let result = match (prepared, node.kind) {
            (Some(prepared), _) => self.store_prepared(location, prepared),
            (_, FileType::RegularFile) => self.store_file(location),
            (_, FileType::Directory) => self.store_directory(location),
            _ => self.store_other(location),
        };
        if let (Some((path, cause)), Ok(_)) = (displaced, &result) {
            self.reporter.problem(path, ProblemKind::Displaced, cause);
        }
        self.report(location.path, node.bytes, result)
    }

    /// Reports what happened to one entry, and passes on only errors that end the job.
    fn report(&mut self, path: &[u8], listed_bytes: u64, result: Result<Outcome>) -> Result<()> {
        let (kind, cause) = match result {
            Ok(Outcome::Stored(reading)) => {
                let bytes = reading.map_or(0, |reading| reading.bytes);
                self.reporter.entry(path, bytes);
                return Ok(());
            }
            Ok(Outcome::Unchanged) => {
                self.target.progress().advance(listed_bytes);
                self.reporter.tally.kept += u64::from(!path.is_empty());
                return Ok(());
            }
            Err(Error::Source(error)) if error.kind() == io::ErrorKind::NotFound => (
                ProblemKind::Unreadable,
                "vanished before it was read".to_owned(),
            ),
            Err(Error::Source(error)) => (ProblemKind::Unreadable, error.to_string()),
            Err(Error::InvalidEntry { reason, .. }) => (ProblemKind::Unwritable, reason),
            Err(error) => return Err(error),
        };
        self.reporter
            .problem(path, kind, format!("not stored: {cause}"));
        Ok(())
    }

    /// What an update would drop from the archive to make room for an entry of another kind.
    fn displaced<'p>(
        &self,
        location: Location<'p>,
        kind: FileType,
    ) -> Option<(&'p [u8], &'static str)> {
        self.earlier.as_ref()?;
        let path = location.path;
        let was_folder = |path| Some(self.target.kind_of(path)? == EntryKind::Directory);
        if kind != FileType::Directory && was_folder(path) == Some(true) {
            return Some((
                path,
                "was a folder in the archive, and is replaced with all that it held",
            ));
        }
        // Below a root, the entries above have had their own turn.
        let above =
            memchr::memchr_iter(b'/', path).take_while(|_| location.below_root().is_empty());
        let mut folders = above
            .map(|slash| &path[..slash])
            .chain((kind == FileType::Directory).then_some(path));
        let taken = folders.find(|folder| was_folder(folder) == Some(false))?;
        Some((
            taken,
            "was not a folder in the archive, and is replaced by one",
        ))
    }

    fn describe(&mut self, path: &[u8], stat: &Stat, attributes: Attributes<'_>) -> Metadata {
        let warn = |cause| self.reporter.problem(path, ProblemKind::Metadata, cause);
        self.describer.describe(stat, attributes, warn)
    }

    /// The earlier entry at `path`, if it agrees with the file in all but its contents.
    fn alike(
        &mut self,
        path: &[u8],
        kind: EntryKind,
        stat: &Stat,
        metadata: &Metadata,
    ) -> Option<Entry> {
        self.earlier.as_mut()?.alike(path, kind, stat, metadata)
    }

    fn store_directory(&mut self, location: Location<'_>) -> Result<Outcome> {
        let path = location.path;
        let (stat, metadata) = match self.locator.open_directory(location) {
            Ok(directory) => {
                let stat = Stat::of(&directory).map_err(Error::Source)?;
                (stat, self.describe(path, &stat, Attributes::Of(&directory)))
            }
            // The scan has reported that it cannot be listed.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                let (parent, name) = self.locator.locate(location).map_err(Error::Source)?;
                let stat = Stat::through(parent, name).map_err(Error::Source)?;
                (stat, self.describe(path, &stat, Attributes::At(None)))
            }
            Err(error) => return Err(Error::Source(error)),
        };
        if self
            .alike(path, EntryKind::Directory, &stat, &metadata)
            .is_some()
        {
            return Ok(Outcome::Unchanged);
        }
        self.target.add_directory(path, &metadata)?;
        Ok(Outcome::Stored(None))
    }

    fn store_file(&mut self, location: Location<'_>) -> Result<Outcome> {
        let path = location.path;
        let file = self.locator.open_file(location).map_err(Error::Source)?;
        let stat = Stat::of(&file).map_err(Error::Source)?;
        if stat.kind != FileType::RegularFile {
            return Err(replaced());
        }
        let layout = self.layouts.of(&file, &stat);
        let contents = Contents::new(&file, &stat, layout);
        self.forget_if_changed(path, &stat, &contents)?;
        self.once_per_file(path, &stat, |this| {
            let metadata = this.describe(path, &stat, Attributes::Of(&file));
            if layout != Layout::Generated
                && let Some(entry) = this.alike(path, EntryKind::File, &stat, &metadata)
                && let Some(earlier) = &mut this.earlier
                && earlier.has_contents(&entry, &file, &stat)
            {
                return Ok(Outcome::Unchanged);
            }
            let copied = this.target.add_contents(path, &metadata, &contents)?;
            Ok(this.stored(path, copied))
        })
    }

    fn store_prepared(&mut self, location: Location<'_>, file: Prepared) -> Result<Outcome> {
        let path = location.path;
        // It has one name now, but had another when that was stored.
        if self.first_names.contains_key(&file.stat.id) {
            return self.store_file(location);
        }
        let metadata = self.describe(path, &file.stat, file.attributes);
        let Some(writer) = self.target.writer() else {
            return self.store_file(location);
        };
        writer.add_read_file(path, &metadata, file.contents)?;
        Ok(self.stored(path, file.copied))
    }

    fn stored(&mut self, path: &[u8], copied: Copied) -> Outcome {
        if let Some(flaw) = copied.flaw {
            self.reporter.problem(path, ProblemKind::Changed, flaw);
        }
        Outcome::Stored(copied.reading)
    }

    /// Keeps `path` from becoming a link to a first name that holds other bytes: the file may have
    /// been rewritten since, or deleted and its inode given to another.
    fn forget_if_changed(
        &mut self,
        path: &[u8],
        stat: &Stat,
        contents: &Contents<'_>,
    ) -> Result<()> {
        let Some(first) = self.first_names.get_mut(&stat.id) else {
            return Ok(());
        };
        let is_same = match first.outcome {
            _ if (first.size, first.mtime) != (stat.size, stat.mtime) => false,
            Outcome::Stored(Some(reading)) if first.ctime != stat.ctime => {
                contents.reads_as(reading, self.target.progress())?
            }
            _ => first.ctime == stat.ctime,
        };
        first.ctime = stat.ctime;
        if !is_same {
            let cause = format!(
                "is not stored as a hard link to {}, since it changed after that was read",
                text::escape(&first.path)
            );
            self.reporter.problem(path, ProblemKind::Metadata, cause);
            self.first_names.remove(&stat.id);
        }
        Ok(())
    }

    /// Stores a symbolic link, a FIFO or a device.
    fn store_other(&mut self, location: Location<'_>) -> Result<Outcome> {
        let path = location.path;
        let (stat, target, attributes) = self.examine_other(location).map_err(Error::Source)?;
        let (kind, special) = match stat.kind {
            FileType::Symlink => (EntryKind::Symlink, None),
            FileType::Fifo => (EntryKind::Fifo, Some(Special::Fifo)),
            FileType::CharacterDevice => (
                EntryKind::CharDevice,
                Some(Special::CharDevice(stat.device)),
            ),
            FileType::BlockDevice => (
                EntryKind::BlockDevice,
                Some(Special::BlockDevice(stat.device)),
            ),
            _ => return Err(replaced()),
        };
        self.once_per_file(path, &stat, |this| {
            let metadata = this.describe(path, &stat, attributes);
            if let Some(entry) = this.alike(path, kind, &stat, &metadata)
                && entry.link_target().is_none_or(|earlier| earlier == target)
                && entry.device().is_none_or(|earlier| earlier == stat.device)
            {
                return Ok(Outcome::Unchanged);
            }
            match special {
                Some(special) => this.target.add_special(path, special, &metadata)?,
                None => this.target.add_symlink(path, &target, &metadata)?,
            }
            Ok(Outcome::Stored(None))
        })
    }

    /// The entry's status, its target if it is a link, and the way to its attributes.
    fn examine_other(
        &mut self,
        location: Location<'_>,
    ) -> io::Result<(Stat, Vec<u8>, Attributes<'static>)> {
        let (directory, name) = self.locator.locate(location)?;
        let stat = Stat::at(directory, name)?;
        let attributes = Attributes::At(system::path_at(directory, name));
        if stat.kind != FileType::Symlink {
            return Ok((stat, Vec::new(), attributes));
        }
        if self.options.links == Links::Follow
            && let Ok(target) = Stat::through(directory, name)
            && !target.is_dir()
        {
            return Ok((target, Vec::new(), Attributes::At(None)));
        }
        let target = rustix::fs::readlinkat(directory, name, Vec::new())?;
        Ok((stat, target.into_bytes(), attributes))
    }

    /// Calls `store` for a file's first name, and stores its later ones as hard links.
    fn once_per_file(
        &mut self,
        path: &[u8],
        stat: &Stat,
        store: impl FnOnce(&mut Self) -> Result<Outcome>,
    ) -> Result<Outcome> {
        if stat.links < 2 || self.options.fixed_time.is_some() {
            return store(self);
        }
        let (mut first, outcome) = match self.first_names.remove(&stat.id) {
            Some(first) => {
                let linked = self.link(path, stat, &first)?;
                (first, linked.map_or_else(|| store(self), Ok)?)
            }
            None => {
                let outcome = store(self)?;
                let first = FirstName {
                    path: path.into(),
                    outcome,
                    names_to_come: stat.links,
                    size: stat.size,
                    mtime: stat.mtime,
                    ctime: stat.ctime,
                };
                (first, outcome)
            }
        };
        first.names_to_come -= 1;
        if first.names_to_come > 0 {
            self.first_names.insert(stat.id, first);
        }
        Ok(outcome)
    }

    /// `None` if the target has no hard links.
    fn link(&mut self, path: &[u8], stat: &Stat, first: &FirstName) -> Result<Option<Outcome>> {
        let was_linked = |earlier: &Earlier| earlier.links(path, &first.path);
        if first.outcome == Outcome::Unchanged && self.earlier.as_ref().is_some_and(was_linked) {
            return Ok(Some(Outcome::Unchanged));
        }
        // The attributes went with the first name.
        let metadata = self.describe(path, stat, Attributes::At(None));
        let is_linked = self.target.add_hard_link(path, &first.path, &metadata)?;
        Ok(is_linked.then_some(Outcome::Stored(None)))
    }
}

fn replaced() -> Error {
    Error::Source(io::Error::other("something of another kind took its place"))
}
