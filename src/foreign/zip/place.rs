//! Works out where each entry's data really lies.
//!
//! A stated offset is wrong by the length of whatever was put before the zip, or taken away. In a
//! zip that has passed 4 GiB without zip64, offsets and sizes also lack their high bits. The local
//! headers, and the room between them, tell the truth.

use std::io;
use std::ops::Range;

use super::claim::Claim;
use super::contents::{MAX_DEFLATE_RATIO, Method, Size};
use super::directory::{Record, Stated};
use super::end::End;
use super::records::{DESCRIPTOR_FLAG, LocalHeader, SEE_ZIP64, WRAP_LEN, len_of, read_field};
use crate::foreign::error::Failure;
use crate::foreign::{ForeignError, Loss, Result};
use crate::source::{ReadAt, Source, is_source_failure};

/// The longest record of sizes that may follow an entry's data.
pub const MAX_DESCRIPTOR_LEN: u64 = 24;
/// How often an offset may have overflowed. A file with holes can be of any length at no cost.
const MAX_LAPS: u64 = 1 << 10;
pub(super) const MISPLACED: &str = "its header is not where it should be";

/// An entry and its place in the file.
pub struct Entry {
    pub record: Record,
    /// Its place in the directory.
    pub index: usize,
    pub header_start: u64,
    pub data: Range<u64>,
    pub size: Size,
    /// Why its data cannot be found. It is then taken to have none.
    pub failure: Option<Failure>,
}

pub struct Placement {
    /// In the order of their data.
    pub entries: Vec<Entry>,
    /// How much later the first entry lies than it is said to.
    pub shift: i64,
    /// Whether something other than entries lies between the first one and the directory.
    pub has_gaps: bool,
    pub has_wrapped: bool,
}

pub struct Placer<'a> {
    pub file: &'a dyn Source,
    pub directory_start: u64,
}

impl Placer<'_> {
    pub fn place(&self, records: Vec<Record>, end: &End) -> Result<Placement> {
        let located = self.locate(records, end)?;
        let mut placement = Placement {
            entries: Vec::with_capacity(located.len()),
            shift: located
                .first()
                .map_or(self.shifts(end)[0], |(start, _, record)| {
                    start.wrapping_sub(record.offset.get()).cast_signed()
                }),
            has_gaps: false,
            has_wrapped: !end.is_zip64 && self.directory_start >= WRAP_LEN,
        };
        let mut located = located.into_iter().peekable();
        while let Some((header_start, index, record)) = located.next() {
            let limit = located.peek().map_or(self.directory_start, |next| next.0);
            let placed = self.entry(record, index, header_start..limit);
            let (entry, has_gap) = placed.map_err(ForeignError::Read)?;
            placement.has_gaps |= has_gap;
            placement.has_wrapped |= entry.failure.is_none()
                && entry.data.end - entry.data.start != entry.record.stored_len.get();
            placement.entries.push(entry);
        }
        Ok(placement)
    }

    /// The entry whose local header starts `room`, and whether it leaves some of that unexplained.
    pub fn entry(
        &self,
        mut record: Record,
        index: usize,
        room: Range<u64>,
    ) -> io::Result<(Entry, bool)> {
        let (data, failure) = match self.find_data(&mut record, room.clone()) {
            Ok(data) => (data, None),
            Err(error) if is_source_failure(&error) => return Err(error),
            Err(error) => (room.end..room.end, Some(error.into())),
        };
        let has_descriptor = record.header.fields.flags.get() & DESCRIPTOR_FLAG != 0;
        let has_gap = room.end - data.end
            > if has_descriptor {
                MAX_DESCRIPTOR_LEN
            } else {
                0
            };
        let entry = Entry {
            size: true_size(&record, data.end - data.start),
            record,
            index,
            header_start: room.start,
            data,
            failure,
        };
        Ok((entry, has_gap))
    }

    /// The records in the order of their local headers, each with that header's offset and its own
    /// index. A record that only repeats another is left out.
    fn locate(&self, records: Vec<Record>, end: &End) -> Result<Vec<(u64, usize, Record)>> {
        let shift = self.choose_shift(records.first(), end);
        let shift = shift.map_err(ForeignError::Read)?;
        let mut located = Vec::with_capacity(records.len());
        let mut expected = 0;
        for (index, record) in records.into_iter().enumerate() {
            let start = self.find_header(&record, shift, expected);
            let start = start.map_err(ForeignError::Read)?;
            // With no room at all, it is found to be misplaced.
            let start = start.unwrap_or(self.directory_start);
            expected = (start + 1).saturating_add(record.stored_len.get());
            located.push((start, index, record));
        }
        located.sort_by_key(|&(start, ..)| start);
        located.dedup_by(|later, earlier| later.0 == earlier.0 && later.2.name == earlier.2.name);
        Ok(located)
    }

    /// What the offsets may be wrong by, the likeliest first: as much as the directory's own, with
    /// or without its overflow, or nothing.
    fn shifts(&self, end: &End) -> [i64; 3] {
        let shift = self.directory_start.wrapping_sub(end.stated_offset);
        let shift = shift.cast_signed();
        match end.is_zip64 {
            true => [shift, shift, 0],
            false => [shift % WRAP_LEN.cast_signed(), shift, 0],
        }
    }

    fn choose_shift(&self, first: Option<&Record>, end: &End) -> io::Result<i64> {
        let shifts = self.shifts(end);
        let Some(first) = first else {
            return Ok(shifts[0]);
        };
        for shift in shifts {
            for start in self.candidates(first, shift) {
                if self.has_header_of(first, start)? {
                    return Ok(shift);
                }
            }
        }
        Ok(shifts[0])
    }

    /// Every offset before the directory that the record's may stand for, in order.
    fn candidates(&self, record: &Record, shift: i64) -> Vec<u64> {
        let (offset, limit) = (record.offset.get(), self.directory_start);
        if record.offset.may_have_wrapped() && limit >= WRAP_LEN {
            let lowest = offset.wrapping_add_signed(shift) % WRAP_LEN;
            let laps = (0..=(limit / WRAP_LEN).min(MAX_LAPS)).map(|lap| lowest + lap * WRAP_LEN);
            return laps.filter(|&start| start < limit).collect();
        }
        Vec::from_iter(offset.checked_add_signed(shift).filter(|&it| it < limit))
    }

    /// Of several candidates, takes one that bears the record's name: the first from `expected` on,
    /// since a directory nearly always has the order of the data.
    fn find_header(&self, record: &Record, shift: i64, expected: u64) -> io::Result<Option<u64>> {
        let mut candidates = self.candidates(record, shift);
        if candidates.len() > 1 {
            candidates.sort_by_key(|&start| start < expected);
            for &start in &candidates {
                if self.has_header_of(record, start)? {
                    return Ok(Some(start));
                }
            }
        }
        Ok(candidates.first().copied())
    }

    fn has_header_of(&self, record: &Record, start: u64) -> io::Result<bool> {
        let Some(header) = LocalHeader::at(self.file, start)? else {
            return Ok(false);
        };
        let mut rest = ReadAt::new(self.file, start + len_of::<LocalHeader>());
        Ok(start + header.full_len() <= self.directory_start
            && read_field(&mut rest, header.fields.name_len)? == record.name)
    }

    /// Reads the local header at the start of `room` into `record`, and finds the data after it.
    fn find_data(&self, record: &mut Record, room: Range<u64>) -> io::Result<Range<u64>> {
        // Entries that share their data are how a small zip is made to unpack without bound.
        let overlap = || io::Error::other("it overlaps another entry or the central directory");
        let header = LocalHeader::at(self.file, room.start)?;
        let header = header.ok_or_else(|| io::Error::other(MISPLACED))?;
        let start = room.start + header.full_len();
        let available = room.end.checked_sub(start).ok_or_else(overlap)?;

        let mut rest = ReadAt::new(self.file, room.start + len_of::<LocalHeader>());
        let name = read_field(&mut rest, header.fields.name_len)?;
        let extra = read_field(&mut rest, header.fields.extra_len)?;
        if are_different(&name, &record.name) {
            record.extras.losses.insert(Loss::DisagreeingNames);
        }
        let zip64 = record.extras.apply(&extra, &name);
        let narrow = [header.fields.size.get(), header.fields.stored_len.get()];
        let [size, stored_len] = Stated::widen(narrow, &zip64);
        let central = [&mut record.size, &mut record.stored_len];
        for (central, local) in central.into_iter().zip([size, stored_len]) {
            // The directory refers to a zip64 field that it lacks.
            if *central == Stated::Narrow(SEE_ZIP64) && local.get() > 0 {
                *central = local;
            }
        }

        if record.stored_len.get() > available {
            return Err(overlap());
        }
        let (method, crc) = (header.fields.method.get(), header.fields.crc.get());
        let descriptor_flag = header.fields.flags.get() & DESCRIPTOR_FLAG;
        record.header.fields.flags |= descriptor_flag;
        let after_header = start..room.end;
        let local = match descriptor_flag {
            0 if [size, stored_len].contains(&Stated::Narrow(SEE_ZIP64)) => None,
            0 => Some(Claim {
                method,
                crc,
                size,
                stored_len,
            }),
            _ if record.stored_len.get() == 0 => {
                Claim::of_descriptor(self.file, &after_header, method)?
            }
            _ => None,
        };
        if let Some(local) = local {
            local.settle(record, self.file, &after_header);
        }

        let spare = available.checked_sub(record.stored_len.get());
        let spare = spare.ok_or_else(overlap)?;
        let has_wrapped =
            record.stored_len.may_have_wrapped() && spare % WRAP_LEN <= MAX_DESCRIPTOR_LEN;
        Ok(start..room.end - if has_wrapped { spare % WRAP_LEN } else { spare })
    }
}

/// Some programs spell a name in two encodings or with two kinds of slash, or give it only once.
fn are_different(local: &[u8], central: &[u8]) -> bool {
    let names = |path: &[u8]| {
        let names = path
            .split(|byte| b"/\\\0".contains(byte))
            .filter(|name| !name.is_empty());
        names.map(<[u8]>::to_vec).collect::<Vec<_>>()
    };
    local != central
        && !local.is_empty()
        && local.is_ascii()
        && central.is_ascii()
        && names(local) != names(central)
}

/// The size of a stored entry is the length of its data. That of a deflated one shows only as it
/// is decoded.
fn true_size(record: &Record, stored_len: u64) -> Size {
    let stated = record.size.get();
    match Method::from_number(record.header.fields.method.get()) {
        _ if !record.size.may_have_wrapped() => Size::exactly(stated),
        Ok(Method::Stored) if stored_len % WRAP_LEN == stated => Size::exactly(stored_len),
        Ok(Method::Deflate) if stored_len > (stated + WRAP_LEN) / MAX_DEFLATE_RATIO => Size {
            least: stated,
            step: Some(WRAP_LEN),
        },
        _ => Size::exactly(stated),
    }
}
