//! Entries and problems as plain values, made without the GIL.

use pyo3::prelude::*;
use zivar::{Entry, Event, GenerationSummary, ProblemKind, Severity, Timestamp};

/// What `zivar._entry.from_row` takes.
#[derive(IntoPyObject)]
pub struct EntryRow(
    Vec<u8>,
    &'static str,
    Sizes,
    Access,
    i128,
    Option<Vec<u8>>,
    Option<(u32, u32)>,
    Option<u64>,
    Vec<(Vec<u8>, Vec<u8>)>,
);

/// The length, and the share of the stored bytes.
type Sizes = (u64, u64);
/// The mode, and the owner's ids and names.
type Access = (u32, u32, u32, Vec<u8>, Vec<u8>);

impl EntryRow {
    pub fn new(path: Vec<u8>, entry: &Entry) -> Self {
        let metadata = entry.metadata();
        let (owner, time) = (&metadata.owner, metadata.mtime);
        let (user, group) = (owner.user.clone(), owner.group.clone());
        let attributes = metadata.attributes.iter();
        Self(
            path,
            entry.kind().name(),
            (entry.size(), entry.stored_bytes()),
            (metadata.mode, owner.uid, owner.gid, user, group),
            nanoseconds(time),
            entry.link_target().map(<[u8]>::to_vec),
            entry.device().map(|device| (device.major, device.minor)),
            entry.link_group().map(|group| group.get()),
            (attributes.map(|it| (it.name.clone(), it.value.clone()))).collect(),
        )
    }
}

fn nanoseconds(time: Timestamp) -> i128 {
    i128::from(time.seconds()) * 1_000_000_000 + i128::from(time.nanos())
}

/// The fields of `zivar.Generation`, in order.
pub type GenerationRow = (u64, u64, u64, u64, Option<i128>);

pub fn generation_row(summary: &GenerationSummary) -> GenerationRow {
    (
        summary.number,
        summary.entries,
        summary.original_bytes,
        summary.archive_bytes,
        summary.newest_mtime.map(nanoseconds),
    )
}

/// The path, the kind, the severity and the whole message.
pub type ProblemRow = (Vec<u8>, &'static str, &'static str, String);

/// A listener that keeps a job's problems.
pub fn keep_problems(rows: &mut Vec<ProblemRow>) -> impl FnMut(Event<'_>) {
    |event| {
        if let Event::Problem(problem) = event {
            let severity = match problem.severity() {
                Severity::Note => "note",
                Severity::Warning => "warning",
                _ => "error",
            };
            let (path, kind) = (problem.path().to_vec(), kind_name(problem.kind()));
            rows.push((path, kind, severity, problem.to_string()));
        }
    }
}

fn kind_name(kind: ProblemKind) -> &'static str {
    match kind {
        ProblemKind::Ignored => "ignored",
        ProblemKind::Metadata => "metadata",
        ProblemKind::Displaced => "displaced",
        ProblemKind::Unreadable => "unreadable",
        ProblemKind::Changed => "changed",
        ProblemKind::Unwritable => "unwritable",
        ProblemKind::Collision => "collision",
        ProblemKind::Exists => "exists",
        ProblemKind::Damaged => "damaged",
        _ => "other",
    }
}
