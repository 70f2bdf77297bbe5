//! Reads files on the writer's threads before their turn comes.
//!
//! Only the plain case is done here: a file with one name that is still as the scan saw it. Any
//! other, and any that fails, is left for its turn, so that there is one place that explains it.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::iter::Peekable;

use rustix::fs::FileType;

use super::PackOptions;
use super::contents::{Contents, Layout, Layouts, Sink};
use super::describe::Attributes;
use super::listing::{Locator, Origin, OwnedLocation, Visit};
use super::target::Copied;
use crate::archive::{FileAhead, ReadAhead, ReadFile, Result, Task, Writer};
use crate::transfer::system::Stat;

/// A longer file is read in its turn, in [parts](super::parts).
const MOST_FILE_LEN: u64 = 16 << 20;
const BATCH_WORK: u64 = 512 << 10;
/// What opening a file costs, in bytes that could be read in the same time.
const WORK_PER_ENTRY: u64 = 4 << 10;
const WORK_PER_THREAD: u64 = 4 << 20;
const MOST_WORK: u64 = 48 << 20;

/// A file that has been read, with all that storing it takes.
pub(super) struct Prepared {
    pub stat: Stat,
    pub attributes: Attributes<'static>,
    pub contents: ReadFile,
    pub copied: Copied,
}

/// One thread's means to prepare files.
#[derive(Clone)]
struct Preparer {
    origin: Origin,
    reader: ReadAhead,
    layouts: Layouts,
    reads_attributes: bool,
}

struct Batch<'l> {
    /// Each with whether `task` has a result for it.
    visits: Vec<(Visit<'l>, bool)>,
    task: Option<Task<Vec<Option<Prepared>>>>,
    work: u64,
}

/// Gives each entry in turn, with its file read if that could be done.
pub(super) struct Ahead<'l, Visits: Iterator> {
    visits: Peekable<Visits>,
    preparer: Preparer,
    started: VecDeque<Batch<'l>>,
    work: u64,
    most_work: u64,
    most_batches: usize,
}

impl<'l, Visits: Iterator<Item = Visit<'l>>> Ahead<'l, Visits> {
    pub fn new(
        visits: Visits,
        reader: ReadAhead,
        locator: &Locator,
        layouts: Layouts,
        options: &PackOptions,
    ) -> Self {
        Self {
            visits: visits.peekable(),
            most_work: (reader.threads() as u64 * WORK_PER_THREAD).min(MOST_WORK),
            most_batches: Origin::affordable_locators().max(1),
            preparer: Preparer {
                origin: locator.origin(),
                reader,
                layouts,
                reads_attributes: options.fixed_time.is_none(),
            },
            started: VecDeque::new(),
            work: 0,
        }
    }

    /// The next few entries; none at the end.
    pub fn next_batch<W: Write>(
        &mut self,
        writer: &mut Writer<W>,
    ) -> Result<Vec<(Visit<'l>, Option<Prepared>)>> {
        while self.work < self.most_work
            && self.started.len() < self.most_batches
            && self.visits.peek().is_some()
        {
            self.start_batch(writer);
        }
        let Some(batch) = self.started.pop_front() else {
            return Ok(Vec::new());
        };
        self.work -= batch.work;
        let prepared = batch.task.map(|task| writer.join(task)).transpose()?;
        let mut prepared = prepared.into_iter().flatten();
        let with_file = |(visit, is_read): (_, bool)| {
            (visit, is_read.then(|| prepared.next().flatten()).flatten())
        };
        Ok(batch.visits.into_iter().map(with_file).collect())
    }

    fn start_batch<W: Write>(&mut self, writer: &mut Writer<W>) {
        let (mut visits, mut files, mut work) = (Vec::new(), Vec::new(), 0);
        while work < BATCH_WORK
            && let Some(visit) = self.visits.next()
        {
            let len = visit.node.bytes;
            // What an update finds at its path will most often not be read at all.
            let is_read = (1..=MOST_FILE_LEN).contains(&len)
                && (writer.base().is_none() || writer.kind_of(&visit.path).is_none());
            work += WORK_PER_ENTRY + visit.path.len() as u64;
            if is_read {
                files.push((visit.location().to_owned(), len));
                work += len;
            }
            visits.push((visit, is_read));
        }
        let mut preparer = self.preparer.clone();
        let task = (!files.is_empty()).then(|| writer.spawn(move || preparer.prepare_all(&files)));
        self.work += work;
        self.started.push_back(Batch { visits, task, work });
    }
}

impl Preparer {
    fn prepare_all(&mut self, files: &[(OwnedLocation, u64)]) -> Vec<Option<Prepared>> {
        let mut locator = self.origin.locator();
        let prepare = |(location, len): &_| self.prepare(&mut locator, location, *len);
        files.iter().map(prepare).collect()
    }

    fn prepare(
        &mut self,
        locator: &mut Locator,
        location: &OwnedLocation,
        listed_len: u64,
    ) -> Option<Prepared> {
        let file = locator.open_file(location.location()).ok()?;
        let stat = Stat::of(&file).ok()?;
        if stat.kind != FileType::RegularFile || stat.links > 1 || stat.size != listed_len {
            return None;
        }
        let layout = Some(self.layouts.of(&file, &stat)).filter(|&it| it != Layout::Generated)?;
        let attributes = match self.reads_attributes {
            true => Attributes::Of(&file).read_now(),
            false => Attributes::At(None),
        };
        let (contents, mut sink) = (Contents::new(&file, &stat, layout), self.reader.begin());
        let reading = contents.copy_to(&mut sink).ok()?;
        let copied = Copied {
            reading: Some(reading),
            flaw: contents.change(reading, self.reader.progress()).ok()?,
        };
        Some(Prepared {
            stat,
            attributes,
            contents: sink.finish().ok()?,
            copied,
        })
    }
}

impl Sink for FileAhead {
    fn data(&mut self, reader: impl Read) -> Result<()> {
        self.read_from(reader)
    }

    fn hole(&mut self, length: u64) {
        FileAhead::hole(self, length);
    }
}
