//! The plain reader's parity records, written from `format-spec/parity.md`.

use super::container::{Outcome, Record, crc32, demand, integer};
use super::field::{add_multiple, inverse, times};

pub const SECTOR: usize = 4096;
pub const FOOTER: usize = 160;
const SYMBOLS: usize = SECTOR / 2;

/// About how many multiplications a check spends on one run. A run that would take more has only
/// some of the symbols of each sector checked.
const EFFORT: usize = 1 << 20;

/// What any one record tells of its run and its group.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// Where its first record lies.
    pub offset: usize,
    pub generation: usize,
    pub attempt: u8,
    pub start: usize,
    pub end: usize,
    pub generation_start: usize,
    pub previous_run_end: usize,
    pub parity_bytes: usize,
    pub share: usize,
    pub lanes: usize,
    pub span: usize,
    pub first_position: usize,
    pub cycle: usize,
    pub rows: usize,
    pub parts: usize,
    pub has_footer: bool,
    /// The bytes that the fields from `start` on were read from.
    pub description: Vec<u8>,
}

impl Run {
    /// Fails if the record breaks a rule that it can be held to by itself.
    pub fn of(record: &Record) -> Outcome<Self> {
        demand(record.codec == 0 && record.dictionary == 0, "codec")?;
        let payload = record.raw(131, &[])?;
        let field = |at, size| integer(&payload, at, size);
        let before = record.sequence.saturating_mul(48 + payload.len());
        let run = Self {
            offset: record.offset.checked_sub(before).ok_or("sequence")?,
            generation: record.generation,
            attempt: record.attempt,
            start: field(0, 8)?,
            end: field(8, 8)?,
            generation_start: field(16, 8)?,
            previous_run_end: field(24, 8)?,
            parity_bytes: field(32, 8)?,
            share: field(40, 2)?,
            lanes: field(42, 2)?,
            span: field(44, 2)?,
            first_position: field(46, 2)?,
            cycle: field(48, 2)?,
            rows: field(50, 2)?,
            parts: field(52, 2)?,
            has_footer: field(54, 2)? == 1,
            description: payload[..56].to_vec(),
        };
        demand(field(54, 2)? <= 1, "has_footer")?;
        run.check_places()?;
        run.check_sizes()?;
        demand(record.sequence < run.records(), "sequence")?;
        demand(48 + payload.len() == run.record_len(), "a record's length")?;
        Ok(run)
    }

    fn check_places(&self) -> Outcome<()> {
        demand(
            self.generation_start <= self.start && self.start < self.end,
            "start",
        )?;
        demand(self.end <= self.offset, "end")?;
        demand(!self.has_footer || self.end == self.offset, "the last end")?;
        demand(
            match self.start == self.generation_start {
                true => self.previous_run_end == 0,
                false => (self.start + 1..=self.offset).contains(&self.previous_run_end),
            },
            "previous_run_end",
        )
    }

    fn check_sizes(&self) -> Outcome<()> {
        demand((100..=10_000).contains(&self.share), "share")?;
        demand((1..=16).contains(&self.lanes), "lanes")?;
        demand(self.span.is_power_of_two() && self.span <= 1024, "span")?;
        demand(self.first_position < self.cycle, "first_position")?;
        demand(self.span + self.cycle <= 32_768, "span and cycle")?;
        demand((1..=self.span).contains(&self.rows), "rows")?;
        demand((1..=self.records()).contains(&self.parts), "parts")?;
        demand(self.part_len() <= 1024, "the checksums in a part")?;
        let depth = self.sectors().div_ceil(self.lanes);
        demand((depth..=4 * depth).contains(&self.cycle), "cycle")?;
        demand(self.span <= 2 * depth.max(self.rows), "too large a span")?;
        demand(self.records() <= self.sectors() + 64, "too many records")
    }

    /// *N*.
    pub fn sectors(&self) -> usize {
        self.end.div_ceil(SECTOR) - self.start / SECTOR + usize::from(self.has_footer)
    }

    /// *R*.
    pub fn records(&self) -> usize {
        self.rows * self.lanes
    }

    /// *K*.
    fn part_len(&self) -> usize {
        self.sectors().div_ceil(self.parts)
    }

    pub fn record_len(&self) -> usize {
        48 + 56 + 4 * self.part_len() + SECTOR
    }

    /// Where a record lies. Number *R* is whatever follows the run.
    pub fn record_offset(&self, record: usize) -> usize {
        self.offset + record * self.record_len()
    }

    pub fn run_end(&self) -> usize {
        self.record_offset(self.records())
    }

    /// Which bytes of the archive a sector has, and how many zeros come before them.
    pub fn place(&self, sector: usize) -> (std::ops::Range<usize>, usize) {
        if self.has_footer && sector == self.sectors() - 1 {
            return (self.run_end()..self.run_end() + FOOTER, 0);
        }
        let from = (self.start / SECTOR + sector) * SECTOR;
        let range = from.max(self.start)..self.end.min(from + SECTOR);
        (range, self.start.saturating_sub(from))
    }

    /// A sector's 4,096 bytes, unless the file ends too soon.
    pub fn sector(&self, archive: &[u8], sector: usize) -> Option<Vec<u8>> {
        let (range, zeros) = self.place(sector);
        let mut bytes = [&vec![0; zeros], archive.get(range)?].concat();
        bytes.resize(SECTOR, 0);
        Some(bytes)
    }

    /// The sectors whose checksums a record has.
    pub fn checksummed_by(&self, record: usize) -> std::ops::Range<usize> {
        let part = self.parts - 1 - (self.records() - 1 - record) % self.parts;
        part * self.sectors() / self.parts..(part + 1) * self.sectors() / self.parts
    }

    /// A record's `checksums`, given those of all sectors.
    pub fn checksums_field(&self, record: usize, checksums: &[usize]) -> Vec<u8> {
        let part = checksums[self.checksummed_by(record)].iter();
        let mut field = Vec::from_iter(part.flat_map(|&it| (it as u32).to_le_bytes()));
        field.resize(4 * self.part_len(), 0);
        field
    }

    /// The numbers below `count`, of sectors or of records, that are in a lane.
    pub fn in_lane(&self, lane: usize, count: usize) -> impl Iterator<Item = usize> + use<> {
        (lane..count).step_by(self.lanes)
    }

    pub fn point(&self, sector: usize) -> u16 {
        (self.span + (self.first_position + sector / self.lanes) % self.cycle) as u16
    }

    /// The page's *s*.
    pub fn s(&self, x: u16) -> u16 {
        (0..self.span as u16).fold(1, |product, v| times(product, x ^ v))
    }

    /// What a sector's symbols are multiplied by in a record of its lane.
    pub fn factor(&self, sector: usize, record: usize) -> u16 {
        let (x, y) = (self.point(sector), (record / self.lanes) as u16);
        times(self.s(x), inverse(x ^ y))
    }

    /// The symbols of a record's parity, given those of all sectors.
    pub fn parity(&self, record: usize, sectors: &[Vec<u16>]) -> Vec<u16> {
        let mut sums = vec![0; sectors[0].len()];
        for sector in self.in_lane(record % self.lanes, self.sectors()) {
            add_multiple(&mut sums, self.factor(sector, record), &sectors[sector]);
        }
        sums
    }
}

/// Where the low half of a symbol lies in its sector. The high half is 32 bytes on.
fn low_half(symbol: usize) -> usize {
    symbol / 32 * 64 + symbol % 32
}

/// The first symbol of a sector, and every `step`th after it.
pub fn symbols(sector: &[u8], step: usize) -> Vec<u16> {
    let symbol = |at: usize| u16::from_le_bytes([sector[at], sector[at + 32]]);
    (0..SYMBOLS)
        .step_by(step)
        .map(low_half)
        .map(symbol)
        .collect()
}

pub fn sector_of(symbols: &[u16]) -> Vec<u8> {
    let mut sector = vec![0; SECTOR];
    for (at, symbol) in (0..SYMBOLS).map(low_half).zip(symbols) {
        [sector[at], sector[at + 32]] = symbol.to_le_bytes();
    }
    sector
}

/// A record's `checksums` and its `parity`.
pub fn fields<'a>(record: &Record<'a>) -> (&'a [u8], &'a [u8]) {
    record.payload[56..].split_at(record.payload.len() - 56 - SECTOR)
}

/// Holds all of an archive's committed `records` to the page, and returns the runs among them.
pub fn check(archive: &[u8], records: &[Record]) -> Outcome<Vec<Run>> {
    let (mut runs, mut generation_start, mut parity_bytes) = (Vec::<Run>::new(), 0, 0);
    for generation in records.split_inclusive(|record| record.kind == 10) {
        let footer = &generation[generation.len() - 1];
        let (mut start, mut previous_run_end, mut at) = (generation_start, 0, 0);
        while let Some(skipped) = generation[at..].iter().position(|it| it.kind == 131) {
            at += skipped;
            let run = Run::of(&generation[at])?;
            let members = generation[at..].get(..run.records());
            check_run(archive, &run, members.ok_or("a run is too short")?)?;
            at += run.records();
            parity_bytes += run.run_end() - run.offset;
            demand(
                (run.generation, run.attempt) == (footer.generation, footer.attempt),
                "a run's generation and attempt",
            )?;
            demand(run.generation_start == generation_start, "generation_start")?;
            demand(run.start == start, "groups do not follow one another")?;
            demand(run.previous_run_end == previous_run_end, "previous_run_end")?;
            demand(run.parity_bytes == parity_bytes, "parity_bytes")?;
            let is_last = generation[at..].iter().all(|it| it.kind != 131);
            demand(run.has_footer == is_last, "has_footer")?;
            demand(
                !is_last || run.run_end() == footer.offset,
                "the footer does not follow the last run",
            )?;
            let is_after_a_table = run.offset > integer(footer.payload, 40, 8)?;
            let is_held = |it: &Record| matches!(it.kind, 6..=8 | 130);
            demand(
                !(is_after_a_table && generation[at..].iter().any(is_held)),
                "a run among the tables",
            )?;
            (start, previous_run_end) = (run.end, run.run_end());
            runs.push(run);
        }
        generation_start = footer.end();
    }
    Ok(runs)
}

fn check_run(archive: &[u8], run: &Run, members: &[Record]) -> Outcome<()> {
    let sectors = (0..run.sectors()).map(|sector| run.sector(archive, sector));
    let sectors: Vec<_> = sectors.collect::<Option<_>>().ok_or("a group's end")?;
    let checksums = Vec::from_iter(sectors.iter().map(|sector| crc32(sector)));
    // An odd step comes to every place in a piece.
    let step = (run.sectors() * run.rows * SYMBOLS / EFFORT) | 1;
    let sectors = Vec::from_iter(sectors.iter().map(|sector| symbols(sector, step)));
    for (number, record) in members.iter().enumerate() {
        demand(
            Run::of(record)? == *run && record.sequence == number,
            "the records of a run differ",
        )?;
        let (part, parity) = fields(record);
        demand(part == run.checksums_field(number, &checksums), "checksums")?;
        demand(
            symbols(parity, step) == run.parity(number, &sectors),
            "parity",
        )?;
    }
    Ok(())
}
