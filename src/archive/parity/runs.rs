//! Finding an archive's runs of parity, from the last to the first, whatever else is damaged.
//!
//! Any one sound record describes its whole run, and says where the run before it ends.

use std::ops::Range;

use crate::archive::error::{Error, Result};
use crate::archive::zva::{Commit, Site, last_header_in};
use crate::format::footer::FOOTER_LEN;
use crate::format::parity::{Run, SECTOR_LEN};
use crate::format::record::{Kind, RecordHeader};
use crate::source::Source;

pub struct Runs<'a> {
    source: &'a dyn Source,
    next: Next,
    /// Every run still to come covers only bytes before this.
    covered_from: u64,
    /// The generations whose footer is sound and whose last run is not there.
    pub unprotected: Vec<u64>,
}

#[derive(Clone, Copy)]
enum Next {
    /// The end of the file, which may have lost any number of bytes or gained a torn tail.
    FileEnd(u64),
    /// Just where a footer ends, or did, and the number of the generation after it.
    GenerationEnd(u64, u32),
    Nothing,
    /// The run before this one, in the same generation.
    Before(Run),
}

impl<'a> Runs<'a> {
    /// Those among the first `len` bytes of `source`, which must not mend.
    pub fn new(source: &'a dyn Source, len: u64) -> Self {
        Self {
            source,
            next: Next::FileEnd(len.min(source.size())),
            covered_from: u64::MAX,
            unprotected: Vec::new(),
        }
    }

    /// All of them, in the order in which they lie.
    pub fn all(&mut self) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        while let Some(run) = self.previous()? {
            runs.push(run);
        }
        runs.reverse();
        self.unprotected.reverse();
        Ok(runs)
    }

    /// The last one, and after that each one before it.
    pub fn previous(&mut self) -> Result<Option<Run>> {
        loop {
            let found = match self.next {
                Next::GenerationEnd(0, _) | Next::Nothing => return Ok(None),
                Next::FileEnd(end) => self.last_of_generation(end, 0)?,
                Next::GenerationEnd(end, next) => self.last_of_generation(end, next)?,
                Next::Before(later) => {
                    let group = &later.group;
                    let start = group.generation_start.get();
                    self.next = Next::GenerationEnd(start, later.generation);
                    let writer = (later.generation, later.attempt);
                    self.last_run_in(start..group.previous_run_end.get(), writer)?
                        .filter(|run| !run.has_footer())
                }
            };
            if let Some(run) = found.filter(|run| run.reach().end <= self.covered_from) {
                (self.next, self.covered_from) = (Next::Before(run), run.reach().start);
                return Ok(Some(run));
            }
        }
    }

    /// The last run of the generation that ends at or before `end`. If `next` is not 0, that
    /// generation starts just there.
    fn last_of_generation(&mut self, end: u64, next: u32) -> Result<Option<Run>> {
        self.next = Next::Nothing;
        if let Some(commit) = sound(Commit::read(self.source, end.saturating_sub(FOOTER_LEN)))? {
            return self.last_before(&commit);
        }
        let (mut end_of_search, mut earliest_later) = (end, u32::MAX);
        loop {
            let is_wanted = |header: &RecordHeader| {
                let is_wanted = matches!(header.kind, Kind::PARITY | Kind::FOOTER);
                if !is_wanted {
                    earliest_later = earliest_later.min(header.generation.get());
                }
                is_wanted
            };
            let Some(header) = last_header_in(self.source, 0..end_of_search, is_wanted)? else {
                return Ok(None);
            };
            end_of_search = header.offset.get();
            if header.kind == Kind::FOOTER {
                if let Some(commit) = sound(Commit::read(self.source, end_of_search))? {
                    return self.last_before(&commit);
                }
            } else if let Some(run) = self.run_of(&header)?
                // An update that was cut off and then sealed has other records where its footer was to lie.
                && run.footer().is_none_or(|footer| {
                    earliest_later > run.generation && (next.checked_sub(1) != Some(run.generation) || footer.end == end)
                })
            {
                return Ok(Some(run));
            }
        }
    }

    fn last_before(&mut self, Commit { header, footer }: &Commit) -> Result<Option<Run>> {
        let (previous, offset) = (footer.previous_footer.get(), header.offset.get());
        if previous != 0 {
            self.next = Next::GenerationEnd(previous + FOOTER_LEN, header.generation.get());
        }
        let run = match offset - footer.block_table().end() > SECTOR_LEN {
            true => {
                let writer = (header.generation.get(), header.attempt);
                self.last_run_in(footer.first_record.get()..offset, writer)?
            }
            false => None,
        };
        let run = run.filter(|run| run.footer().is_none_or(|it| it.start == offset));
        if run.is_none_or(|run| !run.has_footer()) {
            self.unprotected.push(header.generation.get().into());
        }
        Ok(run)
    }

    /// The last run with a sound record in `range` that this generation and attempt wrote.
    fn last_run_in(&self, mut range: Range<u64>, writer: (u32, u8)) -> Result<Option<Run>> {
        let is_wanted = |header: &RecordHeader| {
            header.kind == Kind::PARITY && (header.generation.get(), header.attempt) == writer
        };
        while let Some(header) = last_header_in(self.source, range.clone(), is_wanted)? {
            if let Some(run) = self.run_of(&header)? {
                return Ok(Some(run));
            }
            range.end = header.offset.get();
        }
        Ok(None)
    }

    fn run_of(&self, header: &RecordHeader) -> Result<Option<Run>> {
        if u64::from(header.stored_len.get()) > 3 * SECTOR_LEN {
            return Ok(None);
        }
        let payload = sound(Site::of(self.source, header).plain_payload(header))?;
        Ok(payload.and_then(|payload| Run::of(header, &payload).ok()))
    }
}

/// The last run among the first `len` bytes of `source`, which says what parity they have.
pub fn latest_run(source: &dyn Source, len: u64) -> Result<Option<Run>> {
    let unmended = source.mends().map_or(source, |mends| &**mends.unmended());
    Runs::new(unmended, len).previous()
}

fn sound<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Damaged(_)) => Ok(None),
        result => result.map(Some),
    }
}
