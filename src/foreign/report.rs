//! What is irregular in a foreign archive, and what could not be carried over from or to one.

use std::collections::BTreeMap;
use std::fmt::Display;

use smallvec::SmallVec;

use crate::text::{count, escape};

/// An archive of nothing but bad entries must not fill the memory with their names.
const MAX_NAMED_SKIPS: usize = 1000;

/// A kind of detail that was lost, changed or irregular while the entry itself was kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Loss {
    AbsolutePath,
    ReplacedDirectory,
    UnknownKind,
    GuessedEncoding,
    UndecodableName,
    FalseUtf8Mark,
    Mode,
    OwnerId,
    OwnerName,
    Attributes,
    AccessControl,
    FileFlags,
    Comment,
    UnknownRecord,
    HardLink,
    TimeRange,
    UnlistedBytes,
    TrailingBytes,
    WrappedNumbers,
    MisstatedEnd,
    MalformedExtra,
    MalformedField,
    DisagreeingRecords,
    DisagreeingNames,
    DirectorySize,
    RootAccess,
    StackedHeaders,
    MissingPadding,
    OtherTimes,
    TimePrecision,
    Holes,
    RootMetadata,
}

impl Loss {
    /// Whether nearly every conversion between its two formats has it, to nobody's surprise.
    pub fn is_routine(self) -> bool {
        use Loss::*;
        matches!(self, OtherTimes | TimePrecision | Holes | RootMetadata)
    }

    /// Whether it changes what a reader of the archive is shown, or shows that the archive is odd.
    fn is_irregularity(self) -> bool {
        use Loss::*;
        !self.is_routine() && !matches!(self, FileFlags | Comment | UnknownRecord | UnlistedBytes)
    }

    /// Its [`description`](Self::description) for a job that writes no archive.
    pub fn irregularity(self) -> String {
        for_a_reader(self.description())
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::AbsolutePath => "the leading / was removed from paths",
            Self::ReplacedDirectory => "a later entry replaced a directory, with all that it held",
            Self::UnknownKind => "entries of unknown type were stored as files",
            Self::GuessedEncoding => {
                "names were read as CP437; if they look wrong, give --name-encoding"
            }
            Self::UndecodableName => "names that are not valid in that encoding were kept as bytes",
            Self::FalseUtf8Mark => {
                "names that are marked as UTF-8 are not; if they look wrong, give --name-encoding"
            }
            Self::Mode => "modes that make no sense for their entries were replaced",
            Self::OwnerId => "owner ids that do not fit 32 bits became 65534",
            Self::OwnerName => "owner names were not kept, only ids",
            Self::Attributes => "extended attributes were not kept",
            Self::AccessControl => "access control lists were not kept whole",
            Self::FileFlags => "file flags, such as hidden or immutable, were not kept",
            Self::Comment => "comments and labels were not kept",
            Self::UnknownRecord => "metadata of an unknown kind was not kept",
            Self::HardLink => "hard links became separate copies",
            Self::TimeRange => {
                "times that are invalid or out of range became the nearest valid one"
            }
            Self::UnlistedBytes => {
                "data outside the entries, such as a program or a signature, was not kept"
            }
            Self::TrailingBytes => "the data after the end of the archive was not kept",
            Self::WrappedNumbers => {
                "the zip needs zip64 and lacks it, so counts, sizes or offsets were worked out"
            }
            Self::MisstatedEnd => "the zip's last record misstates a count, an offset or a length",
            Self::MalformedExtra => "extra fields that are empty or malformed were ignored",
            Self::MalformedField => "malformed names, modes, owners or times were mended",
            Self::DisagreeingRecords => {
                "an entry's two records disagree, so the one that fits its data was used"
            }
            Self::DisagreeingNames => {
                "an entry's two records give it different names, and either may be damaged"
            }
            Self::DirectorySize => "sizes and data given for directories were ignored",
            Self::RootAccess => {
                "the top directory's mode keeps people out, and a zip cannot hold it"
            }
            Self::StackedHeaders => {
                "of several extended headers before an entry, the last was used"
            }
            Self::MissingPadding => "the last entry lacks its padding",
            Self::OtherTimes => "access, change and creation times were not kept",
            Self::TimePrecision => "times were rounded down to 100 ns",
            Self::Holes => "holes were written as zeros",
            Self::RootMetadata => "the top directory's own metadata was not kept",
        }
    }
}

/// A set of them, which takes no allocation: nearly every entry has one or two.
#[derive(Clone, Default)]
pub struct Losses(SmallVec<[Loss; 16]>);

impl Losses {
    pub fn insert(&mut self, loss: Loss) {
        if !self.0.contains(&loss) {
            self.0.push(loss);
        }
    }
}

impl Extend<Loss> for Losses {
    fn extend<I: IntoIterator<Item = Loss>>(&mut self, losses: I) {
        losses.into_iter().for_each(|loss| self.insert(loss));
    }
}

impl std::ops::Deref for Losses {
    type Target = [Loss];

    fn deref(&self) -> &[Loss] {
        &self.0
    }
}

/// The outcome of a conversion that ran to its end.
#[derive(Debug, Default)]
pub struct Report {
    /// How often each loss occurred, and where first.
    losses: BTreeMap<Loss, (u64, Vec<u8>)>,
    skipped: Vec<String>,
    unnamed_skips: u64,
}

impl Report {
    /// A message for each kind of loss.
    pub fn losses(&self) -> impl Iterator<Item = (Loss, String)> {
        self.losses.iter().map(|(&loss, (times, first))| {
            let (description, first) = (loss.description(), escape(first));
            let message = match times {
                _ if first.is_empty() => description.to_owned(),
                1 => format!("{description} ({first})"),
                _ => format!("{description} ({first} and {} more)", count(times - 1)),
            };
            (loss, message)
        })
    }

    /// A message for each entry that is missing from the output.
    pub fn skipped(&self) -> impl Iterator<Item = String> {
        let more = (self.unnamed_skips > 0)
            .then(|| format!("{} more entries were skipped", count(self.unnamed_skips)));
        self.skipped.iter().cloned().chain(more)
    }

    /// All that is worth telling unasked, the gravest first.
    pub fn messages(&self) -> Vec<String> {
        let notable = self.losses().filter(|(loss, _)| !loss.is_routine());
        let notable = notable.map(|(_, message)| message);
        self.skipped().chain(notable).collect()
    }

    /// The losses that are worth telling when an archive is only read.
    pub fn irregularities(&self) -> impl Iterator<Item = String> {
        let notable = self.losses().filter(|(loss, _)| loss.is_irregularity());
        notable.map(|(_, message)| for_a_reader(&message))
    }

    /// Records a loss at `path`, which is empty for the archive as a whole.
    pub fn note(&mut self, loss: Loss, path: &[u8]) {
        let first = || (0, abridged(path).to_vec());
        self.losses.entry(loss).or_insert_with(first).0 += 1;
    }

    pub fn skip_trailing_zip(&mut self) {
        self.skip(b"the end of the file", "it is a zip of its own");
    }

    pub fn skip(&mut self, path: &[u8], reason: impl Display) {
        if self.skipped.len() == MAX_NAMED_SKIPS {
            self.unnamed_skips += 1;
            return;
        }
        let path = escape(abridged(path));
        self.skipped.push(format!("skipped {path}: {reason}"));
    }
}

fn for_a_reader(message: &str) -> String {
    message.replacen("not kept", "not read", 1)
}

/// As much of a path as a message can usefully show.
pub fn abridged(path: &[u8]) -> &[u8] {
    &path[..path.len().min(1024)]
}

/// The phrase that places an error in the entry at `path`.
pub fn inside(path: &[u8]) -> String {
    format!("in {}", escape(abridged(path)))
}
