//! What packing and extracting report as they go.

use std::fmt;

use crate::text;

/// Something that a job reports to its caller.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The entry with this path in the archive is done.
    Entry(&'a [u8]),
    /// An entry was left out, or did not arrive as it was. The job goes on.
    Problem(Problem),
}

/// What a job did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// The entries written.
    pub entries: u64,
    /// The length of the files among them.
    pub bytes: u64,
    /// The entries that were already there, and were left alone as asked.
    pub kept: u64,
    /// The entries that were dropped because their files are [gone](super::PackOptions::delete).
    pub removed: u64,
    /// The problems of [`Severity::Error`]. If this is 0, nothing was lost.
    pub errors: u64,
}

/// How much a [`Problem`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// Nothing of value is missing.
    Note,
    /// The contents arrived, but something about them is worth knowing.
    Warning,
    /// An entry is missing, or may not be what it should be.
    Error,
}

/// What kind of thing went wrong with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProblemKind {
    /// It is left out by design: a socket, the archive itself, or what an option excludes.
    Ignored,
    /// Part of its metadata could not be read or restored.
    Metadata,
    /// An update has dropped it, since a directory took the place of something else or the reverse.
    Displaced,
    /// It could not be read, or it vanished.
    Unreadable,
    /// It changed while it was read. The bytes that were read are stored.
    Changed,
    /// The archive or the destination did not take it.
    Unwritable,
    /// Another entry of the same job has taken its name.
    Collision,
    /// Something lies at its place in the destination, and was kept.
    Exists,
    /// Its data in the archive is damaged.
    Damaged,
    /// Its file is gone, and an update has dropped it [as asked](super::PackOptions::delete).
    Gone,
}

/// What went wrong with one entry. It is displayed as `path: cause`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    path: Vec<u8>,
    kind: ProblemKind,
    cause: String,
}

impl Problem {
    /// The entry's path.
    pub fn path(&self) -> &[u8] {
        &self.path
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ProblemKind {
        self.kind
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        match self.kind {
            ProblemKind::Ignored | ProblemKind::Gone => Severity::Note,
            ProblemKind::Metadata | ProblemKind::Displaced => Severity::Warning,
            _ => Severity::Error,
        }
    }

    /// Whether `other` differs only in which entry, or which of its attributes, it is about.
    #[cfg(feature = "cli")]
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.kind == other.kind && self.gist() == other.gist()
    }

    /// The cause, less the name in `the attribute NAME is not ...`.
    #[cfg(feature = "cli")]
    fn gist(&self) -> &str {
        let named = self.cause.strip_prefix("the attribute ");
        let after_name = named.and_then(|named| named.rsplit_once(" is not "));
        after_name.map_or(&self.cause, |(_, rest)| rest)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = if self.path.is_empty() {
            b"."
        } else {
            &self.path[..]
        };
        write!(formatter, "{}: {}", text::escape(path), self.cause)
    }
}

impl std::error::Error for Problem {}

/// Hands events to the caller and keeps the tally.
pub(super) struct Reporter<'a> {
    pub tally: Tally,
    on_event: &'a mut dyn FnMut(Event<'_>),
}

impl<'a> Reporter<'a> {
    pub fn new(on_event: &'a mut dyn FnMut(Event<'_>)) -> Self {
        let tally = Tally::default();
        Self { tally, on_event }
    }

    pub fn entry(&mut self, path: &[u8], bytes: u64) {
        // The root has no name to report.
        if !path.is_empty() {
            self.tally.entries += 1;
            self.tally.bytes = self.tally.bytes.saturating_add(bytes);
            (self.on_event)(Event::Entry(path));
        }
    }

    pub fn problem(&mut self, path: &[u8], kind: ProblemKind, cause: impl fmt::Display) {
        let (path, cause) = (path.to_vec(), cause.to_string());
        let problem = Problem { path, kind, cause };
        self.tally.errors += u64::from(problem.severity() == Severity::Error);
        (self.on_event)(Event::Problem(problem));
    }
}
