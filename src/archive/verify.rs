//! Checking every byte of an archive, and that its two copies of the metadata agree.

use std::collections::HashMap;
use std::ops::Range;
use std::panic::resume_unwind;
use std::thread;

use super::check::{DataCheck, Findings};
use super::generation::Commit;
use super::index::broken_index;
use super::numbering::Numbering;
use super::records::{RecordReader, Site};
use super::replay::Replay;
use super::scan::{crc_of, next_header, stop_if_cancelled};
use super::survey::gap;
use super::{Archive, BlockNumber, Damage, EntryId, Error, Part, Result, parallel};
use crate::format::Invalid;
use crate::format::footer::Seal;
use crate::format::page::Row;
use crate::format::record::{FILE_HEADER_LEN, Kind, RecordHeader};
use crate::progress::Progress;
use crate::text::escape;

/// What [`Archive::verify`] found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// Every damaged part, in the order in which they lie in the archive.
    pub damage: Vec<Damage>,
    /// The paths of the files that cannot be read whole.
    pub damaged_files: Vec<Vec<u8>>,
    /// How many regular files there are, damaged ones included.
    pub files: u64,
}

impl Verification {
    /// Whether every byte is as it was written.
    pub fn is_intact(&self) -> bool {
        self.damage.is_empty() && self.damaged_files.is_empty()
    }
}

impl Archive {
    /// Checks every byte, on `threads` threads (0: one for each core). Damage is a result, not an error.
    ///
    /// Where the index is damaged, the files are named from the manifests.
    pub fn verify(&self, threads: usize, progress: &Progress) -> Result<Verification> {
        let mut findings = Findings::default();
        findings.extend(self.warnings().iter().cloned());
        let threads = parallel::thread_count(threads);
        let check_records = || RecordCheck::run(self, progress);
        let (report, records) = thread::scope(|scope| {
            let beside =
                (threads > 1).then(|| thread::Builder::new().spawn_scoped(scope, check_records));
            let report = DataCheck::run(self, threads, progress, &mut findings);
            match beside {
                Some(Ok(thread)) => (
                    report,
                    thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                ),
                _ => (report, check_records()),
            }
        });
        let (mut report, (records, agreement)) = (report?, records?);
        findings.extend(records.into_list());
        // Any other damage would make the two copies disagree too.
        if findings.is_empty() {
            findings.note(agreement)?;
        }
        let damage = findings.into_list();
        if damage
            .iter()
            .any(|damage| damage.part == Part::Index && damage.offset.is_some())
            && let Some(recovery) = Findings::default().note(self.recovered(progress))?
        {
            (report.files, report.damaged) = (recovery.files, recovery.damaged_files);
        }
        Ok(Verification {
            damage,
            damaged_files: report.damaged,
            files: report.files,
        })
    }
}

/// Goes through all records but the data blocks, and makes sure that no byte lies between them.
struct RecordCheck<'a> {
    archive: &'a Archive,
    findings: &'a mut Findings,
    progress: &'a Progress,
    replay: Replay,
    reader: RecordReader,
}

impl RecordCheck<'_> {
    /// The damage to the records, and whether the index and the manifests agree.
    fn run(archive: &Archive, progress: &Progress) -> Result<(Findings, Result<()>)> {
        let (mut findings, mut agreement) = (Findings::default(), Ok(()));
        if let Some(commit) = archive.commit() {
            let mut check = RecordCheck {
                archive,
                findings: &mut findings,
                progress,
                replay: Replay::default(),
                reader: RecordReader::default(),
            };
            check.generations(commit)?;
            if check.findings.is_empty() {
                agreement = check.agreement(commit);
            }
        }
        Ok((findings, agreement))
    }

    fn generations(&mut self, latest: &Commit) -> Result<()> {
        // Each generation's records, with the sealed bytes before them; the latest first.
        let mut spans = Vec::new();
        let mut next = Some(*latest);
        while let Some(commit) = next.take() {
            let mut start = FILE_HEADER_LEN;
            if let offset @ 1.. = commit.footer.previous_footer.get() {
                let previous =
                    Commit::read(self.archive.source(), offset).map_err(|error| match error {
                        Error::Damaged(damage) => Damage {
                            part: Part::Other,
                            ..damage
                        }
                        .into(),
                        other => other,
                    });
                next = self.findings.note(previous)?;
                start = next.map_or(commit.footer.first_record.get(), |previous| {
                    previous.header.end()
                });
            }
            let first_record = commit.footer.first_record.get();
            spans.push((
                start..first_record,
                first_record..commit.header.offset.get(),
            ));
            if next.is_none() && commit.footer.previous_footer != 0 {
                spans.push((0..0, FILE_HEADER_LEN..commit.footer.previous_footer.get()));
            }
        }
        for (sealed, records) in spans.into_iter().rev() {
            if sealed.start != sealed.end {
                let result = self.sealed(sealed);
                self.findings.note(result)?;
            }
            self.records(records)?;
        }
        for id in 1..=self.archive.dictionary_count() {
            let copies = self
                .findings
                .note(self.archive.dictionary_row(id))?
                .map(|row| row.copies);
            for offset in copies.into_iter().flatten() {
                self.findings
                    .note(self.archive.dictionary_copy(id, offset.get()))?;
            }
        }
        Ok(())
    }

    fn sealed(&self, range: Range<u64>) -> Result<()> {
        let site = self.archive.site(range.end, Part::Other);
        let seal: Seal = site.structure(&site.header(Kind::SEAL, None)?)?;
        if seal.start != range.start || range.is_empty() {
            return Err(site.damaged("a seal does not start at the previous footer"));
        }
        let (found, expected) = (crc_of(site.source, range.clone())?, seal.sealed_crc.get());
        if found != expected {
            let cause = Invalid::Checksum { found, expected };
            return Err(self.archive.site(range.start, Part::Other).damaged(cause));
        }
        Ok(())
    }

    fn records(&mut self, range: Range<u64>) -> Result<()> {
        let source = self.archive.source();
        let mut offset = range.start;
        while offset < range.end {
            stop_if_cancelled(self.progress)?;
            let header = next_header(source, offset..range.end, self.progress)?;
            let next = header.map_or(range.end, |header| header.offset.get());
            if let Some(gap) = gap(offset, next) {
                let site = self.archive.site(offset, self.part_at(offset));
                self.findings.add(site.damaged(gap.cause).into_damage()?);
            }
            let Some(header) = header else { break };
            let result = match header.end() <= range.end {
                true => self.record(&header),
                false => Err(Site::of(source, &header).damaged("it runs into the footer")),
            };
            self.findings.note(result)?;
            offset = header.end();
        }
        Ok(())
    }

    /// What lies at an offset where no header can be read, as far as the tables tell.
    fn part_at(&self, offset: u64) -> Part {
        let is_copy = |id| {
            self.archive
                .dictionary_row(id)
                .is_ok_and(|row| row.copies.contains(&offset.into()))
        };
        if (1..=self.archive.dictionary_count()).any(is_copy) {
            return Part::Dictionary;
        }
        match self.archive.commit() {
            Some(commit) if commit.footer.index_offset <= offset => Part::Index,
            _ => Part::Other,
        }
    }

    fn record(&mut self, header: &RecordHeader) -> Result<()> {
        let site = Site::of(self.archive.source(), header);
        match header.kind {
            // The data check decodes every block that the table lists.
            Kind::BLOCK => match self.archive.block_row(BlockNumber(header.sequence.get())) {
                Ok(row) if row.offset != site.offset => {
                    Err(site.damaged("the block table does not list it"))
                }
                result => result.map(drop),
            },
            Kind::MANIFEST => self.replay.apply(site.source, header, &mut |_, _, _| true),
            kind if kind.is_optional() => site.payload(header, &mut Vec::new()),
            kind if kind.is_supported() => self.reader.decode(site, header, None).map(drop),
            Kind(kind) => Err(Error::unsupported(format_args!("record kind {kind}"))),
        }
    }

    /// Numbers the tree that the manifests describe, and compares it with the index row by row.
    fn agreement(mut self, commit: &Commit) -> Result<()> {
        let archive = self.archive;
        self.replay.end_unfinished(&mut |_, _, _| true);
        let tree = &self.replay.tree;
        let numbering = Numbering::new(tree, |block| archive.block_row(block))?;
        let footer = &commit.footer;
        if footer.entry_count != numbering.entry_count() {
            return Err(broken_index(
                "it and the manifests hold different numbers of entries",
            ));
        }
        let mut linked_files = HashMap::new();
        for (expected, id) in numbering.rows().zip(0..) {
            stop_if_cancelled(self.progress)?;
            let entry = archive.entry(EntryId(id))?;
            let Row {
                name,
                parent,
                children,
                totals,
                ..
            } = entry.row();
            let agrees = (name, parent, children, totals)
                == (
                    &expected.name,
                    &expected.parent,
                    &expected.children,
                    &expected.totals,
                )
                && tree.whole_description(archive, &entry)? == expected.description;
            let file = expected.description.identity();
            let is_true_link = (entry.link_group())
                .is_none_or(|group| *linked_files.entry(group).or_insert(file) == file);
            let fault = match (agrees, is_true_link) {
                (false, _) => "it and the manifests disagree on",
                (_, false) => "another file has the link group of",
                _ => continue,
            };
            let path = archive.path_of(&entry)?;
            return Err(broken_index(format_args!("{fault} /{}", escape(&path))));
        }
        if footer.unique_bytes != numbering.unique_bytes
            || footer.hole_bytes != numbering.hole_bytes
        {
            return Err(Error::damaged(
                Part::Footer,
                None,
                "its totals are not those of the index",
            ));
        }
        Ok(())
    }
}
