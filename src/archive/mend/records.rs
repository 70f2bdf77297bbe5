//! Checking every record but the data blocks, and that the two copies of the metadata agree.

use std::collections::HashMap;
use std::ops::Range;

use super::findings::Findings;
use super::replay::Replay;
use super::survey::gap;
use crate::archive::catalogue::Scratch;
use crate::archive::error::{Damage, Error, Part, Result, broken_index, stop_if_cancelled};
use crate::archive::read::Archive;
use crate::archive::tree::Numbering;
use crate::archive::zva::{Commit, Generation, Site, crc_of, next_header};
use crate::format::Invalid;
use crate::format::extent::BlockNumber;
use crate::format::footer::Seal;
use crate::format::page::{EntryId, Row};
use crate::format::record::{FILE_HEADER_LEN, Kind, RecordHeader};
use crate::progress::Progress;
use crate::source::Source;
use crate::text::escape;

/// Goes through all records but the data blocks, and makes sure that no byte lies between them.
pub struct RecordCheck<'a> {
    archive: &'a Archive,
    source: &'a dyn Source,
    generation: &'a Generation,
    findings: &'a mut Findings,
    progress: &'a Progress,
    replay: Replay,
    scratch: Scratch,
}

impl RecordCheck<'_> {
    /// The damage to the records, and whether the index and the manifests agree.
    pub fn run(archive: &Archive, progress: &Progress) -> Result<(Findings, Result<()>)> {
        let (mut findings, mut agreement) = (Findings::default(), Ok(()));
        if let Some(generation @ Generation { commit, .. }) = archive.generation() {
            let mut check = RecordCheck {
                archive,
                source: &**archive.source(),
                generation,
                findings: &mut findings,
                progress,
                replay: Replay::default(),
                scratch: Scratch::default(),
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
                let previous = Commit::read(self.source, offset).map_err(|error| match error {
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
        let blocks = &self.generation.blocks;
        for id in blocks.dictionary_ids() {
            let copies = self
                .findings
                .note(blocks.dictionary_row(id))?
                .map(|row| row.copies);
            for offset in copies.into_iter().flatten() {
                self.findings
                    .note(blocks.dictionary_copy(id, offset.get()))?;
            }
        }
        Ok(())
    }

    fn sealed(&self, range: Range<u64>) -> Result<()> {
        let site = Site::new(self.source, range.end, Part::Other);
        let seal: Seal = site.structure(&site.header(Kind::SEAL, None)?)?;
        if seal.start != range.start || range.is_empty() {
            return Err(site.damaged("a seal does not start at the previous footer"));
        }
        let (found, expected) = (
            crc_of(site.source, range.clone(), |_| {})?,
            seal.sealed_crc.get(),
        );
        if found != expected {
            let cause = Invalid::Checksum { found, expected };
            return Err(Site::new(self.source, range.start, Part::Other).damaged(cause));
        }
        Ok(())
    }

    fn records(&mut self, range: Range<u64>) -> Result<()> {
        let source = self.source;
        let mut offset = range.start;
        while offset < range.end {
            stop_if_cancelled(self.progress)?;
            let header = next_header(source, offset..range.end, self.progress)?;
            let next = header.map_or(range.end, |header| header.offset.get());
            if let Some(gap) = gap(offset, next) {
                let site = Site::new(self.source, offset, self.part_at(offset));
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
        let Generation { commit, blocks, .. } = self.generation;
        let mut rows = blocks
            .dictionary_ids()
            .flat_map(|id| blocks.dictionary_row(id));
        if rows.any(|row| row.copies.contains(&offset.into())) {
            Part::Dictionary
        } else if commit.footer.index_offset <= offset {
            Part::Index
        } else {
            Part::Other
        }
    }

    fn record(&mut self, header: &RecordHeader) -> Result<()> {
        let site = Site::of(self.source, header);
        match header.kind {
            // The data check decodes every block that the table lists.
            Kind::BLOCK => match self
                .generation
                .blocks
                .row(BlockNumber(header.sequence.get()))
            {
                Ok(row) if row.offset != site.offset => {
                    Err(site.damaged("the block table does not list it"))
                }
                result => result.map(drop),
            },
            Kind::MANIFEST => self.replay.apply(site.source, header, &mut |_, _, _| true),
            kind if kind.is_optional() => site.payload(header, &mut Vec::new()),
            kind if kind.is_supported() => site.decode(header, &mut self.scratch).map(drop),
            Kind(kind) => Err(Error::unsupported(format_args!("record kind {kind}"))),
        }
    }

    /// Numbers the tree that the manifests describe, and compares it with the index row by row.
    fn agreement(mut self, commit: &Commit) -> Result<()> {
        let archive = self.archive;
        self.replay.end_unfinished(&mut |_, _, _| true);
        let tree = &self.replay.tree;
        let numbering = Numbering::new(tree, |block| archive.block_info(block))?;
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
        // An earlier release writes no such record.
        let usage = self.generation.usage(self.source)?;
        if usage.is_some_and(|usage| usage != numbering.usage)
            || footer.unique_bytes != numbering.unique_bytes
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
