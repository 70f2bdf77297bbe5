//! Parity records: which sectors a run of them covers, and where each thing lies in the run.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::footer::FOOTER_LEN;
use super::record::{Kind, MARKER, RECORD_HEADER_LEN, RecordHeader};
use super::{Invalid, require};

pub const SECTOR_LEN: u64 = 4096;
pub type Sector = [u8; SECTOR_LEN as usize];

const MAX_LANES: usize = 16;
pub const MAX_SPAN: usize = 1024;
/// The most that `span` and `cycle` come to together.
pub const MAX_POINTS: usize = 32_768;
/// The most checksums in one record.
const MAX_PART_LEN: usize = 1024;
/// A run may have this many records more than its group has sectors.
const MAX_SPARE_RECORDS: usize = 64;

/// How much parity an archive gets, as a share of its other bytes: from 1% to 100%.
///
/// ```
/// let share: zivar::Parity = "2.5%".parse()?;
/// assert_eq!(Some(share), zivar::Parity::from_percent(2.5));
/// # Ok::<(), zivar::ParseParityError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parity(u16);

impl Parity {
    /// The unit is a hundredth of a percent.
    pub(crate) const WHOLE: u64 = 10_000;

    /// The share nearest to `percent`, to two decimal places, if that is from 1 to 100.
    pub fn from_percent(percent: f64) -> Option<Self> {
        Self::from_units((percent * 100.0).round() as u16)
    }

    /// The share in percent.
    pub fn percent(self) -> f64 {
        f64::from(self.0) / 100.0
    }

    fn from_units(units: u16) -> Option<Self> {
        (Self::WHOLE / 100..=Self::WHOLE)
            .contains(&units.into())
            .then_some(Self(units))
    }

    pub(crate) fn units(self) -> u16 {
        self.0
    }
}

impl fmt::Display for Parity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}%", self.percent())
    }
}

/// Some text is no [`Parity`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("parity is a share from 1% to 100%, such as 5%")]
#[non_exhaustive]
pub struct ParseParityError;

impl FromStr for Parity {
    type Err = ParseParityError;

    /// Reads a percentage, with or without its sign.
    fn from_str(text: &str) -> Result<Self, ParseParityError> {
        let percent = text.strip_suffix('%').unwrap_or(text).trim().parse().ok();
        percent.and_then(Self::from_percent).ok_or(ParseParityError)
    }
}

/// How a group's sectors are dealt to Reed–Solomon codewords.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The number of codewords. Sector *n* is in row *n* ÷ `lanes` of lane *n* mod `lanes`.
    pub lanes: usize,
    /// The points that are set aside for parity in each: a power of two.
    pub span: usize,
    pub first_position: usize,
    pub cycle: usize,
}

impl Shape {
    /// The place of a sector among the data of its lane's codeword.
    pub fn position(&self, sector: usize) -> usize {
        (self.first_position + sector / self.lanes) % self.cycle
    }
}

/// What every record of a run begins with.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Group {
    pub start: U64,
    pub end: U64,
    /// Where the generation's first group starts: 0, or the end of the previous footer.
    pub generation_start: U64,
    /// The end of the generation's run before this one, or 0.
    pub previous_run_end: U64,
    /// The length of this run and of all earlier ones, in all generations.
    pub parity_bytes: U64,
    pub share: U16,
    pub lanes: U16,
    pub span: U16,
    pub first_position: U16,
    pub cycle: U16,
    /// Parity sectors in each lane.
    pub rows: U16,
    /// How many parts the sectors' checksums are cut into. Each record carries one.
    pub parts: U16,
    /// 1 if the generation's footer follows the run, and is the group's last sector.
    pub has_footer: U16,
}

/// The parity records of one group, which lie together and have one length.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    pub group: Group,
    /// Of its first record.
    pub offset: u64,
    pub generation: u32,
    pub attempt: u8,
}

impl Run {
    /// The run that a record belongs to, from its checked header and payload.
    pub fn of(header: &RecordHeader, payload: &[u8]) -> Result<Self, Invalid> {
        let (group, _) = Group::read_from_prefix(payload)
            .map_err(|_| Invalid::Malformed("it is too short for parity"))?;
        let record_len = RECORD_HEADER_LEN + payload.len() as u64;
        let before = header.sequence.get().checked_mul(record_len);
        let offset = before.and_then(|before| header.offset.get().checked_sub(before));
        let run = Self {
            group,
            offset: offset.ok_or(Invalid::Malformed("its run starts before the archive"))?,
            generation: header.generation.get(),
            attempt: header.attempt,
        };
        run.check()?;
        let fits = run.record_len() == record_len && header.sequence < run.records() as u64;
        require(fits, "it does not fit its run").map(|()| run)
    }

    /// These rules also keep the work of a repair in proportion to the bytes that are covered.
    fn check(&self) -> Result<(), Invalid> {
        let (group, shape) = (&self.group, self.shape());
        let [start, end] = [group.start.get(), group.end.get()];
        require(
            [group.generation_start.get(), start, end, self.offset].is_sorted()
                && start < end
                && group.previous_run_end <= self.offset
                && group.has_footer <= 1
                && (!self.has_footer() || end == self.offset)
                && end - start <= (MAX_LANES * MAX_POINTS) as u64 * SECTOR_LEN,
            "its offsets are out of order",
        )?;
        require(
            Parity::from_units(group.share.get()).is_some()
                && (1..=MAX_LANES).contains(&shape.lanes),
            "its share or its count of lanes is out of range",
        )?;
        let (rows, data_rows) = (self.rows(), self.sectors().div_ceil(shape.lanes));
        require(
            shape.span.is_power_of_two()
                && (1..=shape.span).contains(&rows)
                && shape.span <= MAX_SPAN.min(2 * rows.max(data_rows))
                && (data_rows..=4 * data_rows).contains(&shape.cycle)
                && shape.first_position < shape.cycle
                && shape.span + shape.cycle <= MAX_POINTS
                && self.records() <= self.sectors() + MAX_SPARE_RECORDS
                && (1..=self.records()).contains(&self.parts())
                && self.part_len() <= MAX_PART_LEN,
            "its code does not fit the sectors that it covers",
        )
    }

    pub fn share(&self) -> Parity {
        Parity(self.group.share.get())
    }

    pub fn shape(&self) -> Shape {
        Shape {
            lanes: self.group.lanes.into(),
            span: self.group.span.into(),
            first_position: self.group.first_position.into(),
            cycle: self.group.cycle.into(),
        }
    }

    pub fn rows(&self) -> usize {
        self.group.rows.into()
    }

    pub fn has_footer(&self) -> bool {
        self.group.has_footer == 1
    }

    /// The bytes before the run that it covers.
    pub fn covered(&self) -> Range<u64> {
        self.group.start.get()..self.group.end.get()
    }

    /// The bytes that it answers for. A run without a footer lies in a later group's.
    pub fn reach(&self) -> Range<u64> {
        self.group.start.get()..self.footer().map_or(self.group.end.get(), |it| it.end)
    }

    /// How many sectors the group has, the footer included.
    pub fn sectors(&self) -> usize {
        sectors_in(self.covered()) + usize::from(self.has_footer())
    }

    /// Where a sector's bytes lie in the archive, and where in the sector. The rest of it is zeros.
    pub fn place_of(&self, sector: usize) -> (Range<u64>, Range<usize>) {
        if let Some(footer) = self.footer().filter(|_| sector + 1 == self.sectors()) {
            return (footer, 0..FOOTER_LEN as usize);
        }
        let covered = self.covered();
        let base = (covered.start / SECTOR_LEN + sector as u64) * SECTOR_LEN;
        let (start, end) = (base.max(covered.start), covered.end.min(base + SECTOR_LEN));
        (start..end, (start - base) as usize..(end - base) as usize)
    }

    /// Record *n* holds row *n* ÷ `lanes` of the parity of lane *n* mod `lanes`.
    pub fn records(&self) -> usize {
        self.rows() * self.shape().lanes
    }

    pub fn parts(&self) -> usize {
        self.group.parts.into()
    }

    fn part_len(&self) -> usize {
        self.sectors().div_ceil(self.parts())
    }

    /// The sectors whose checksums a record carries. The last record has the last sectors', so that
    /// a burst that runs from the data into the run leaves the checksums that it made necessary.
    pub fn part_of(&self, record: usize) -> Range<usize> {
        let part = self.parts() - 1 - (self.records() - 1 - record) % self.parts();
        let start_of = |part: usize| (part as u64 * self.sectors() as u64) / self.parts() as u64;
        start_of(part) as usize..start_of(part + 1) as usize
    }

    pub fn record_len(&self) -> u64 {
        let fields = size_of::<Group>() + self.part_len() * size_of::<U32>();
        RECORD_HEADER_LEN + fields as u64 + SECTOR_LEN
    }

    pub fn record_offset(&self, record: usize) -> u64 {
        self.offset + record as u64 * self.record_len()
    }

    pub fn end(&self) -> u64 {
        self.record_offset(self.records())
    }

    pub fn footer(&self) -> Option<Range<u64>> {
        (self.has_footer()).then(|| self.end()..self.end() + FOOTER_LEN)
    }

    /// A whole record. `checksums` are those of [its part](Self::part_of).
    pub fn record(&self, record: usize, checksums: &[u32], parity: &Sector) -> Vec<u8> {
        let mut part = vec![U32::new_zeroed(); self.part_len()];
        part.iter_mut()
            .zip(checksums)
            .for_each(|(to, &from)| to.set(from));
        let payload = [self.group.as_bytes(), part.as_bytes(), parity].concat();
        let (len, crc) = (
            U32::new(payload.len() as u32),
            crc32fast::hash(&payload).into(),
        );
        let header = RecordHeader {
            marker: MARKER,
            kind: Kind::PARITY,
            attempt: self.attempt,
            offset: self.record_offset(record).into(),
            sequence: (record as u64).into(),
            generation: self.generation.into(),
            stored_len: len,
            raw_len: len,
            stored_crc: crc,
            raw_crc: crc,
            ..RecordHeader::new_zeroed()
        };
        [header.with_crc().as_bytes(), &payload].concat()
    }

    /// The checksums and the parity in `bytes`, if they are that record of this run, undamaged.
    pub fn contents(&self, record: usize, bytes: &[u8]) -> Option<(Vec<u32>, Sector)> {
        let (fields, parity) = bytes.split_last_chunk()?;
        let part = fields.get(RECORD_HEADER_LEN as usize + size_of::<Group>()..)?;
        let checksums = part.as_chunks().0.iter().map(|it| u32::from_le_bytes(*it));
        let checksums = Vec::from_iter(checksums.take(self.part_of(record).len()));
        (self.record(record, &checksums, parity) == bytes).then_some((checksums, *parity))
    }
}

/// How many sectors of the file a range has bytes in.
pub fn sectors_in(range: Range<u64>) -> usize {
    (range.end.div_ceil(SECTOR_LEN) - range.start / SECTOR_LEN) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_is_read_as_people_write_it() {
        for (text, shown) in [
            ("5%", "5%"),
            ("5", "5%"),
            ("2.5 %", "2.5%"),
            ("100%", "100%"),
        ] {
            assert_eq!(text.parse::<Parity>().unwrap().to_string(), shown);
        }
        for text in [
            "", "%", "0", "0.05", "-5%", "101%", "1e9", "NaN", "5%%", "five",
        ] {
            assert_eq!(text.parse::<Parity>(), Err(ParseParityError), "{text}");
        }
    }
}
