//! Which of a folder's files have turned out wrong.
//!
//! Each chunk is noted before anyone has it, so a file's CRC has been checked by the time that the
//! last of its bytes are handed over, in whatever order they were read.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::ops::Range;
use std::sync::Mutex;

use crc32fast::Hasher;

use crate::foreign::decoded::CHUNK_LEN;
use crate::foreign::error::Failure;
use crate::foreign::zip::contents::check_crc;
use crate::pool::lock;

#[derive(Default)]
pub struct Ledger {
    /// In order, with no gaps and no empty ones.
    files: Vec<File>,
    findings: Mutex<Findings>,
}

struct File {
    raw: Range<u64>,
    crc: Option<u32>,
}

/// Files go by where they start.
#[derive(Default)]
struct Findings {
    /// For the files that have been seen only in part, the CRC of each part by where it starts.
    parts: HashMap<u64, BTreeMap<u64, Hasher>>,
    wrong: HashMap<u64, Failure>,
    /// Where decoding failed, and why.
    breakdown: Option<(u64, Failure)>,
}

impl Ledger {
    /// Returns where the file lies.
    pub fn add_file(&mut self, size: u64, crc: Option<u32>) -> Range<u64> {
        let start = self.files.last().map_or(0, |last| last.raw.end);
        let raw = start..start.saturating_add(size);
        if size > 0 {
            let raw = raw.clone();
            self.files.push(File { raw, crc });
        }
        raw
    }

    pub fn is_solid(&self) -> bool {
        self.files.len() > 1
    }

    pub fn files_without_crc(&self) -> u64 {
        self.files.iter().filter(|it| it.crc.is_none()).count() as u64
    }

    /// Takes in the chunk at `start`, or as much of it as could be decoded.
    pub fn note(&self, start: u64, chunk: &[u8]) {
        let end = start + chunk.len() as u64;
        for File { raw, crc } in self.files_in(start..end) {
            let part = raw.start.max(start)..raw.end.min(end);
            let is_cut = part.end < raw.end && !end.is_multiple_of(CHUNK_LEN);
            let Some(expected) = crc.filter(|_| !is_cut) else {
                continue;
            };
            let mut found = Hasher::new();
            found.update(&chunk[(part.start - start) as usize..(part.end - start) as usize]);
            let mut findings = lock(&self.findings);
            if part != *raw {
                let parts = findings.parts.entry(raw.start).or_default();
                parts.insert(part.start, std::mem::take(&mut found));
                if (parts.len() as u64) < raw.end.div_ceil(CHUNK_LEN) - raw.start / CHUNK_LEN {
                    continue;
                }
                parts.values().for_each(|part| found.combine(part));
                findings.parts.remove(&raw.start);
            }
            if let Err(error) = check_crc(found.finalize(), expected) {
                findings.wrong.insert(raw.start, error.into());
            }
        }
    }

    pub fn note_breakdown(&self, position: u64, error: io::Error) {
        lock(&self.findings).breakdown = Some((position, error.into()));
    }

    /// Fails if decoding did before `end`.
    pub fn check_reached(&self, end: u64) -> io::Result<()> {
        match &lock(&self.findings).breakdown {
            Some((position, failure)) if *position < end => Err(failure.clone().into()),
            _ => Ok(()),
        }
    }

    /// Fails if any of `range` is known to be lost, or to lie in a wrong file.
    pub fn check(&self, range: Range<u64>) -> io::Result<()> {
        self.check_reached(range.end)?;
        let findings = lock(&self.findings);
        let failure = (self.files_in(range)).find_map(|file| findings.wrong.get(&file.raw.start));
        failure.map_or(Ok(()), |failure| Err(failure.clone().into()))
    }

    fn files_in(&self, range: Range<u64>) -> impl Iterator<Item = &File> {
        let first = self.files.partition_point(|it| it.raw.end <= range.start);
        (self.files[first..].iter()).take_while(move |it| it.raw.start < range.end)
    }
}
