//! Making parity of the bytes that a writer writes, without knowing how many there will be.
//!
//! A short last group would have too little parity for a long burst. So the sectors are summed in
//! *stages*, and a stage becomes a group only once the next one is full too. At the end, the last
//! whole stage and what follows it are one group. Stages take the two halves of a cycle of
//! positions in turn, so any two neighbours fit one codeword.

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;

use zerocopy::FromZeros;

use super::code::{BLANK, Sums};
use crate::format::parity::{
    Group, MAX_POINTS, MAX_SPAN, Parity, Run, SECTOR_LEN, Sector, Shape, sectors_in,
};

/// Each checksum is in about this many records.
const CHECKSUM_COPIES: usize = 5;
/// With these, a stage's parity is about 10 MiB. More would cost memory, and fewer the 8 MiB burst.
const USUAL_LANES: u64 = 5;
/// Damage to 4 KiB takes at most three sectors and records together.
const LEAST_RECORDS: usize = 3;
/// Under encryption it can take two chunks of 64 KiB.
const LEAST_ENCRYPTED_RECORDS: usize = 36;

/// What a writer asks for.
#[derive(Clone, Copy)]
pub struct Protecting {
    pub share: Parity,
    pub is_encrypted: bool,
    pub threads: usize,
    /// The length of the runs of earlier generations.
    pub earlier_bytes: u64,
    /// The points for parity in each lane. Tests make it small, to see many groups in a small archive.
    pub span: usize,
}

/// How many records `len` bytes earn.
fn records_due(share: Parity, is_encrypted: bool, len: u64) -> usize {
    let least = match is_encrypted {
        true => LEAST_ENCRYPTED_RECORDS,
        false => LEAST_RECORDS,
    };
    let earned = len.saturating_mul(share.units().into());
    least.max(earned.div_ceil(Parity::WHOLE * SECTOR_LEN) as usize)
}

/// What parity adds to a new archive of `len` bytes, but for a few records in each group.
#[cfg(feature = "cli")]
pub fn parity_len(share: Parity, is_encrypted: bool, len: u64) -> u64 {
    let record_len =
        crate::format::record::RECORD_HEADER_LEN + size_of::<Group>() as u64 + SECTOR_LEN;
    let checksums = len / SECTOR_LEN * (CHECKSUM_COPIES * size_of::<u32>()) as u64;
    records_due(share, is_encrypted, len) as u64 * record_len + checksums
}

pub struct Protector {
    asked: Protecting,
    /// For sectors that are numbered from the generation's first.
    shape: Shape,
    generation_start: u64,
    /// Of the next byte.
    offset: u64,
    /// The sector that is being filled.
    sector: Box<Sector>,
    /// How many came before it.
    count: usize,
    /// The last of those, which are in no sum yet.
    held: Vec<Sector>,
    /// Where the sectors start that are in no group yet, and their checksums.
    open_start: u64,
    checksums: Vec<u32>,
    older: Option<Sums>,
    current: Sums,
    due: VecDeque<Finished>,
    /// Where the generation's runs lie, without those that are wholly in groups already.
    runs: Vec<Range<u64>>,
    previous_run_end: u64,
    parity_bytes: u64,
}

/// A group's parity, before it has a place.
struct Finished {
    group: Group,
    checksums: Vec<u32>,
    parity: Vec<Vec<Sector>>,
}

impl Protector {
    /// For a generation whose bytes begin at `start`.
    pub fn new(asked: Protecting, start: u64) -> Self {
        let share = u64::from(asked.share.units());
        // Two stages together may need all the points for parity.
        let stage_rows = (asked.span as u64 * Parity::WHOLE / (2 * share)) as usize;
        let shape = Shape {
            // A stage holds earlier runs too, and only the rest of it earns parity.
            lanes: ((USUAL_LANES * (Parity::WHOLE + share) + Parity::WHOLE / 2) / Parity::WHOLE)
                as usize,
            span: asked.span,
            first_position: 0,
            cycle: (2 * stage_rows).min(MAX_POINTS - 2 * MAX_SPAN),
        };
        Self {
            asked,
            shape,
            generation_start: start,
            offset: start,
            sector: Box::new(BLANK),
            count: 0,
            held: Vec::new(),
            open_start: start,
            checksums: Vec::new(),
            older: None,
            current: Sums::new(shape),
            due: VecDeque::new(),
            runs: Vec::new(),
            previous_run_end: 0,
            parity_bytes: asked.earlier_bytes,
        }
    }

    /// Takes the next bytes of the archive, which include the runs that are given out.
    pub fn feed(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let room = &mut self.sector[(self.offset % SECTOR_LEN) as usize..];
            let part;
            (part, bytes) = bytes.split_at(room.len().min(bytes.len()));
            room[..part.len()].copy_from_slice(part);
            self.offset += part.len() as u64;
            if self.offset.is_multiple_of(SECTOR_LEN) {
                self.take_sector();
            }
        }
    }

    fn stage_len(&self) -> usize {
        self.shape.cycle / 2 * self.shape.lanes
    }

    fn hold(&mut self, sector: &Sector) {
        self.checksums.push(crc32fast::hash(sector));
        self.held.push(*sector);
        self.count += 1;
    }

    fn take_sector(&mut self) {
        let sector = *self.sector;
        self.hold(&sector);
        let ends_stage = self.count.is_multiple_of(self.stage_len());
        let ends_stretch = self.count.is_multiple_of(self.shape.lanes)
            && self
                .shape
                .position(self.count)
                .is_multiple_of(self.shape.span);
        if ends_stage || ends_stretch {
            self.sum_held();
        }
        if ends_stage {
            self.close_older();
            self.older = Some(mem::replace(&mut self.current, Sums::new(self.shape)));
        }
    }

    fn sum_held(&mut self) {
        let numbered = (self.count - self.held.len()..).zip(&self.held);
        self.current.add(numbered, self.asked.threads);
        self.held.clear();
    }

    /// Makes a group of the older stage.
    fn close_older(&mut self) {
        let Some(sums) = self.older.take() else {
            return;
        };
        let end = (self.open_start / SECTOR_LEN + self.stage_len() as u64) * SECTOR_LEN;
        let group = self.group(end, false, None);
        let later = self.checksums.split_off(self.stage_len());
        self.due.push_back(Finished {
            group,
            checksums: mem::replace(&mut self.checksums, later),
            parity: sums.into_parity(group.rows.into()),
        });
        self.open_start = end;
        self.runs.retain(|run| run.end > end);
    }

    /// How many records a group of the open bytes up to `end` is due.
    fn records_for(&self, end: u64) -> usize {
        let (start, share) = (self.open_start, u64::from(self.asked.share.units()));
        let overlap = |run: &Range<u64>| run.end.min(end).saturating_sub(run.start.max(start));
        let earning = (end - start - self.runs.iter().map(overlap).sum::<u64>())
            .max((end - start) * Parity::WHOLE / (Parity::WHOLE + share));
        records_due(self.asked.share, self.asked.is_encrypted, earning)
    }

    /// Describes the group of the open bytes up to `end`. `own` is its shape, if not the stages'.
    fn group(&self, end: u64, has_footer: bool, own: Option<Shape>) -> Group {
        let mut shape = own.unwrap_or(Shape {
            first_position: self.shape.position(self.count - self.checksums.len()),
            ..self.shape
        });
        if shape.first_position == 0 {
            let sectors = sectors_in(self.open_start..end) + usize::from(has_footer);
            shape.cycle = sectors.div_ceil(shape.lanes);
        }
        let rows = self.records_for(end).div_ceil(shape.lanes).min(shape.span);
        let field = |value: usize| (value as u16).into();
        Group {
            start: self.open_start.into(),
            end: end.into(),
            generation_start: self.generation_start.into(),
            share: self.asked.share.units().into(),
            lanes: field(shape.lanes),
            span: field(shape.span),
            first_position: field(shape.first_position),
            cycle: field(shape.cycle),
            rows: field(rows),
            parts: field((rows * shape.lanes).div_ceil(CHECKSUM_COPIES)),
            has_footer: field(has_footer.into()),
            ..Group::new_zeroed()
        }
    }

    /// Gives a group's run its place, which is at the next byte.
    fn place(&mut self, group: Group, generation: u32, attempt: u8) -> Run {
        let offset = self.offset;
        let mut run = Run {
            group,
            offset,
            generation,
            attempt,
        };
        self.parity_bytes = self.parity_bytes.saturating_add(run.end() - offset);
        run.group.parity_bytes = self.parity_bytes.into();
        run.group.previous_run_end = mem::replace(&mut self.previous_run_end, run.end()).into();
        self.runs.push(offset..run.end());
        run
    }

    /// The records of a run that is ready, to be written and fed next.
    pub fn next_run(
        &mut self,
        generation: u32,
        attempt: u8,
    ) -> Option<impl Iterator<Item = Vec<u8>> + use<>> {
        let finished = self.due.pop_front()?;
        let run = self.place(finished.group, generation, attempt);
        Some(records(run, finished.checksums, finished.parity))
    }

    /// The last group needs positions for an unfinished sector and the footer. Says whether leaving
    /// it those has made another run ready.
    pub fn makes_room_to_end(&mut self) -> bool {
        if self.checksums.len() + 2 > 2 * self.stage_len() {
            self.close_older();
        }
        !self.due.is_empty()
    }

    /// The records of the last run, which covers the footer record that `footer_at` makes for
    /// the offset after it.
    pub fn end(
        mut self,
        generation: u32,
        attempt: u8,
        footer_at: &dyn Fn(u64) -> Vec<u8>,
    ) -> impl Iterator<Item = Vec<u8>> + use<> {
        // While nothing is summed, fewer lanes can be chosen, which share out their parity better.
        let own = (self.count == self.held.len()).then(|| {
            let records = self.records_for(self.offset);
            let lanes = records.div_ceil(MAX_SPAN);
            let span = records.div_ceil(lanes).next_power_of_two();
            Shape {
                lanes,
                span,
                ..self.shape
            }
        });
        let group = self.group(self.offset, true, own);
        let run = self.place(group, generation, attempt);
        if own.is_some() {
            self.current = Sums::new(run.shape());
        }
        if let filled @ 1.. = (self.offset % SECTOR_LEN) as usize {
            let mut sector = *self.sector;
            sector[filled..].fill(0);
            self.hold(&sector);
        }
        let (footer, mut sector) = (footer_at(run.end()), BLANK);
        sector[..footer.len()].copy_from_slice(&footer);
        self.hold(&sector);
        self.sum_held();
        if let Some(older) = self.older {
            self.current.join(older);
        }
        records(run, self.checksums, self.current.into_parity(run.rows()))
    }
}

fn records(
    run: Run,
    checksums: Vec<u32>,
    parity: Vec<Vec<Sector>>,
) -> impl Iterator<Item = Vec<u8>> {
    (0..run.records()).map(move |record| {
        let sector = &parity[record % parity.len()][record / parity.len()];
        run.record(record, &checksums[run.part_of(record)], sector)
    })
}
