//! Reads each listed entry and hands it to the writer.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;

use rustix::fs::FileType;

use super::PackOptions;
use super::describe::{Attributes, Describer};
use super::listing::{Listing, Location, Locator};
use super::unchanged::Earlier;
use crate::archive::{
    Entry, EntryKind, Error, FileWriter, Metadata, Result, Special, Writer, stop_if_cancelled,
};
use crate::text;
use crate::transfer::directories::Links;
use crate::transfer::problem::{ProblemKind, Reporter};
use crate::transfer::system::{self, FileId, Stat};

/// How far past its stated size a file is read. Some, as in `/proc`, state none; but one that grows
/// as fast as it is read must not hold up the job for ever.
const GROWTH_ALLOWANCE: u64 = 64 << 20;

pub(super) fn store_all<W: Write>(
    writer: &mut Writer<W>,
    listing: &Listing<'_>,
    locator: &mut Locator,
    options: &PackOptions,
    reporter: &mut Reporter<'_>,
) -> Result<()> {
    let mut storer = Storer {
        earlier: writer
            .base()
            .map(|archive| Earlier::new(archive, options, writer.progress())),
        describer: Describer::new(options),
        first_names: HashMap::new(),
        writer,
        locator,
        options,
        reporter,
    };
    listing.for_each(|location, node| {
        stop_if_cancelled(storer.writer.progress())?;
        let displaced = storer.displaced(location, node.kind);
        let result = match node.kind {
            FileType::RegularFile => storer.store_file(location),
            FileType::Directory => storer.store_directory(location),
            _ => storer.store_other(location),
        };
        if let (Some((path, cause)), Ok(_)) = (displaced, &result) {
            storer.reporter.problem(path, ProblemKind::Displaced, cause);
        }
        storer.report(location.path, node.bytes, result)
    })
}

/// What became of an entry.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Stored { bytes: u64 },
    Unchanged,
}

/// The name under which a file with several was first met.
struct FirstName {
    path: Box<[u8]>,
    outcome: Outcome,
    names_to_come: u64,
}

struct Storer<'s, 'r, W: Write> {
    writer: &'s mut Writer<W>,
    locator: &'s mut Locator,
    options: &'s PackOptions,
    reporter: &'s mut Reporter<'r>,
    describer: Describer,
    earlier: Option<Earlier>,
    first_names: HashMap<FileId, FirstName>,
}

impl<W: Write> Storer<'_, '_, W> {
    /// Reports what happened to one entry, and passes on only errors that end the job.
    fn report(&mut self, path: &[u8], listed_bytes: u64, result: Result<Outcome>) -> Result<()> {
        let (kind, cause) = match result {
            Ok(Outcome::Stored { bytes }) => {
                self.reporter.entry(path, bytes);
                return Ok(());
            }
            Ok(Outcome::Unchanged) => {
                self.writer.progress().advance(listed_bytes);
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
        let was_folder = |path| Some(self.writer.kind_of(path)? == EntryKind::Directory);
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
        self.writer.add_directory(path, &metadata)?;
        Ok(Outcome::Stored { bytes: 0 })
    }

    fn store_file(&mut self, location: Location<'_>) -> Result<Outcome> {
        let path = location.path;
        let file = self.locator.open_file(location).map_err(Error::Source)?;
        let stat = Stat::of(&file).map_err(Error::Source)?;
        if stat.kind != FileType::RegularFile {
            return Err(replaced());
        }
        self.once_per_file(path, &stat, |this| {
            let metadata = this.describe(path, &stat, Attributes::Of(&file));
            if let Some(entry) = this.alike(path, EntryKind::File, &stat, &metadata)
                && let Some(earlier) = &mut this.earlier
                && earlier.has_contents(&entry, &file, &stat)
            {
                return Ok(Outcome::Unchanged);
            }
            // Where the holes lie depends on the file system, which must not show in a reproducible archive.
            let may_seek =
                this.options.fixed_time.is_none() || this.writer.has_holes_from_contents();
            let keeps_holes = may_seek && stat.allocated_bytes < stat.size;
            let mut contents = this.writer.begin_file(path, &metadata)?;
            contents.expect_size(stat.size);
            let offset = if keeps_holes {
                copy_sparse(&file, stat.size, &mut contents)?
            } else {
                0
            };
            let end = stat.size.saturating_add(GROWTH_ALLOWANCE);
            contents.read_from(Stretch {
                file: &file,
                offset,
                end,
            })?;
            let bytes = contents.finish()?;
            if let Some(change) = change(&file, &stat, bytes) {
                this.reporter.problem(path, ProblemKind::Changed, change);
            }
            Ok(Outcome::Stored { bytes })
        })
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
                Some(special) => this.writer.add_special(path, special, &metadata)?,
                None => this.writer.add_symlink(path, &target, &metadata)?,
            }
            Ok(Outcome::Stored { bytes: 0 })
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
                let outcome = self.link(path, &first)?;
                (first, outcome)
            }
            None => {
                let (outcome, names_to_come) = (store(self)?, stat.links);
                let path = path.into();
                (
                    FirstName {
                        path,
                        outcome,
                        names_to_come,
                    },
                    outcome,
                )
            }
        };
        first.names_to_come -= 1;
        if first.names_to_come > 0 {
            self.first_names.insert(stat.id, first);
        }
        Ok(outcome)
    }

    fn link(&mut self, path: &[u8], first: &FirstName) -> Result<Outcome> {
        let was_linked = |earlier: &Earlier| earlier.links(path, &first.path);
        if first.outcome == Outcome::Unchanged && self.earlier.as_ref().is_some_and(was_linked) {
            return Ok(Outcome::Unchanged);
        }
        self.writer.add_hard_link(path, &first.path)?;
        Ok(Outcome::Stored { bytes: 0 })
    }
}

fn replaced() -> Error {
    Error::Source(io::Error::other("something of another kind took its place"))
}

/// Copies a file's data and holes, and returns how far it got: less than `size` if the file shrank.
fn copy_sparse<W: Write>(file: &File, size: u64, contents: &mut FileWriter<'_, W>) -> Result<u64> {
    let mut offset = 0;
    while offset < size {
        let Some(data) = system::next_data(file, offset).filter(|data| data.start < size) else {
            let end = Stat::of(file)
                .map_err(Error::Source)?
                .size
                .clamp(offset, size);
            contents.hole(end - offset);
            return Ok(end);
        };
        contents.hole(data.start - offset);
        let (start, end) = (data.start, data.end.min(size));
        offset = start
            + contents.read_from(Stretch {
                file,
                offset: start,
                end,
            })?;
        if offset < end {
            break;
        }
    }
    Ok(offset)
}

/// How the file changed while `bytes` of it were read, if it did.
fn change(file: &File, before: &Stat, bytes: u64) -> Option<String> {
    let after = Stat::of(file).unwrap_or(*before);
    let verb = if bytes > before.size || after.size > before.size {
        "grew"
    } else if bytes < before.size || after.size < before.size {
        "shrank"
    } else if after.mtime != before.mtime {
        "changed"
    } else {
        return None;
    };
    let read = text::counted(bytes, "byte", "bytes");
    Some(format!(
        "{verb} while it was read; stored as read, with {read}"
    ))
}

/// A range of a file, read without moving its cursor.
struct Stretch<'a> {
    file: &'a File,
    offset: u64,
    end: u64,
}

impl Read for Stretch<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.end - self.offset).min(buffer.len() as u64) as usize;
        let len = self.file.read_at(&mut buffer[..wanted], self.offset)?;
        self.offset += len as u64;
        Ok(len)
    }
}
