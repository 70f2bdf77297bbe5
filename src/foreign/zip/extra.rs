//! Extra fields: where a zip keeps large numbers, Unicode names, precise times and owners.

use crate::archive::{Owner, Timestamp};
use crate::foreign::{Loss, Losses};

pub const ZIP64: u16 = 0x0001;
pub const NTFS_TIMES: u16 = 0x000a;
pub const UNIX_TIME: u16 = 0x5455;
pub const UNIX_OWNER: u16 = 0x7875;
const PKWARE_UNIX: u16 = 0x000d;
const INFO_ZIP_UNIX_1: u16 = 0x5855;
const INFO_ZIP_UNIX_2: u16 = 0x7855;
const WINDOWS_SECURITY: u16 = 0x4453;
const ASI_UNIX: u16 = 0x756e;
const UNICODE_NAME: u16 = 0x7075;
/// Fields about the zip's own encoding: Unicode comment, jar marker, alignment (two kinds), growth
/// hint, and none at all.
const STRUCTURAL: [u16; 6] = [0x6375, 0xcafe, 0xa11e, 0xd935, 0xa220, 0];
/// The fields that have a body in both of an entry's records.
const NEVER_EMPTY: [u16; 6] = [
    ZIP64,
    NTFS_TIMES,
    UNIX_TIME,
    PKWARE_UNIX,
    INFO_ZIP_UNIX_1,
    UNICODE_NAME,
];

/// NTFS counts ticks of 100 ns from 1601.
const TICKS_PER_SECOND: u64 = 10_000_000;
const NANOS_PER_TICK: u32 = 100;
const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;

/// What an entry's extra fields say. A field too short for its kind says nothing.
#[derive(Default)]
pub struct Extras {
    ntfs_mtime: Option<Timestamp>,
    unix_mtime: Option<u32>,
    pub ids: Option<(u64, u64)>,
    pub mode: Option<u16>,
    pub unicode_name: Option<Vec<u8>>,
    /// Whether it has a field whose local form says more, as the old ones for owners do.
    pub has_more_locally: bool,
    pub losses: Losses,
}

impl Extras {
    /// Applies the fields of a record that gives its entry `name`, and returns the numbers in its
    /// zip64 field.
    pub fn apply(&mut self, mut fields: &[u8], name: &[u8]) -> Vec<u64> {
        let mut zip64 = Vec::new();
        // Android's tools align an entry with zeros that make no whole field.
        while !matches!(fields, [] | [0] | [0, 0] | [0, 0, 0]) {
            let unread = fields;
            let Some((id, mut body)) = take_field(&mut fields) else {
                // A zip64 field that overstates its length still holds numbers that are needed.
                if let [1, 0, _, _, body @ ..] = unread
                    && zip64.is_empty()
                {
                    let mut body = body;
                    zip64 = std::iter::from_fn(|| take_number(&mut body, 8)).collect();
                }
                self.losses.insert(Loss::MalformedExtra);
                break;
            };
            self.has_more_locally |= match id {
                INFO_ZIP_UNIX_1 | INFO_ZIP_UNIX_2 | PKWARE_UNIX => true,
                UNIX_TIME | UNIX_OWNER | NTFS_TIMES => body.len() < 5,
                _ => false,
            };
            match id {
                _ if body.is_empty() && NEVER_EMPTY.contains(&id) => {
                    self.losses.insert(Loss::MalformedExtra);
                }
                ZIP64 => zip64 = std::iter::from_fn(|| take_number(&mut body, 8)).collect(),
                _ => drop(self.apply_field(id, body, name)),
            }
        }
        zip64
    }

    /// The most precise modification time given.
    ///
    /// A Unix time has 32 bits, signed by definition and unsigned in many programs. The year of
    /// the entry's DOS time tells which was meant.
    pub fn mtime(&self, dos_year: u16) -> Option<Timestamp> {
        let unix = self.unix_mtime.map(|bits| match dos_year {
            2038.. => Timestamp::new(bits.into(), 0),
            _ => Timestamp::new(bits.cast_signed().into(), 0),
        });
        self.ntfs_mtime.or(unix)
    }

    fn apply_field(&mut self, id: u16, mut body: &[u8], name: &[u8]) -> Option<()> {
        let body = &mut body;
        match id {
            NTFS_TIMES => self.apply_ntfs(body)?,
            UNIX_TIME => {
                let present = take_number(body, 1)?;
                self.losses
                    .extend((present & 6 != 0).then_some(Loss::OtherTimes));
                if present & 1 != 0 {
                    self.unix_mtime = Some(take_number(body, 4)? as u32);
                }
            }
            UNIX_OWNER => {
                take_number(body, 1).filter(|&version| version == 1)?;
                let mut take_id = || {
                    let length = take_number(body, 1)?;
                    take_number(body, length as usize)
                };
                self.ids = Some((take_id()?, take_id()?));
            }
            PKWARE_UNIX | INFO_ZIP_UNIX_1 | INFO_ZIP_UNIX_2 => {
                if id != INFO_ZIP_UNIX_2 {
                    let (_atime, mtime) = (take_number(body, 4)?, take_number(body, 4)?);
                    self.unix_mtime.get_or_insert(mtime as u32);
                    self.losses.insert(Loss::OtherTimes);
                }
                let ids = (take_number(body, 2)?, take_number(body, 2)?);
                self.ids.get_or_insert(ids);
            }
            ASI_UNIX => {
                let _crc = take_number(body, 4)?;
                self.mode = Some(take_number(body, 2)? as u16);
                let _size_or_device = take_number(body, 4)?;
                let ids = (take_number(body, 2)?, take_number(body, 2)?);
                self.ids.get_or_insert(ids);
            }
            UNICODE_NAME => {
                take_number(body, 1).filter(|&version| version == 1)?;
                // A program that knows nothing of the field may have renamed the entry since.
                take_number(body, 4).filter(|&crc| crc == u64::from(crc32fast::hash(name)))?;
                let name = if body.is_empty() { name } else { body };
                str::from_utf8(name).ok()?;
                self.unicode_name.get_or_insert_with(|| name.to_vec());
            }
            WINDOWS_SECURITY => self.losses.insert(Loss::AccessControl),
            _ if STRUCTURAL.contains(&id) => {}
            _ => self.losses.insert(Loss::UnknownRecord),
        }
        Some(())
    }

    fn apply_ntfs(&mut self, body: &mut &[u8]) -> Option<()> {
        let _reserved = take_number(body, 4)?;
        let (_, mut times) = std::iter::from_fn(|| take_field(body)).find(|&(tag, _)| tag == 1)?;
        let ticks = take_number(&mut times, 8).filter(|&ticks| ticks != 0)?;
        self.ntfs_mtime = Some(time_of_ticks(ticks));
        let mut others = std::iter::from_fn(|| take_number(&mut times, 8));
        if others.any(|other| other != 0 && other != ticks) {
            self.losses.insert(Loss::OtherTimes);
        }
        Some(())
    }
}

pub fn has_unicode_name(mut fields: &[u8]) -> bool {
    std::iter::from_fn(|| take_field(&mut fields)).any(|(id, _)| id == UNICODE_NAME)
}

/// A time as NTFS counts it.
pub fn time_of_ticks(ticks: u64) -> Timestamp {
    let seconds = (ticks / TICKS_PER_SECOND).cast_signed() - SECONDS_FROM_1601_TO_1970;
    Timestamp::new(seconds, (ticks % TICKS_PER_SECOND) as u32 * NANOS_PER_TICK)
}

/// The body of an NTFS field, if `time` is in its range. It has no way to leave a time out, so
/// the modification time stands for all three.
pub fn ntfs_times(time: Timestamp) -> Option<Vec<u8>> {
    let seconds = u64::try_from(time.seconds().checked_add(SECONDS_FROM_1601_TO_1970)?).ok()?;
    let ticks = seconds.checked_mul(TICKS_PER_SECOND)?;
    let ticks = ticks.checked_add((time.nanos() / NANOS_PER_TICK).into())?;
    let reserved_tag_and_length = [0, 0, 0, 0, 1, 0, 24, 0];
    let ticks = ticks.to_le_bytes();
    Some([reserved_tag_and_length, ticks, ticks, ticks].concat())
}

pub fn is_finer_than_ntfs(time: Timestamp) -> bool {
    !time.nanos().is_multiple_of(NANOS_PER_TICK)
}

/// The body of a Unix time field, if `time` fits its 32 bits either way.
pub fn unix_time(time: Timestamp) -> Option<Vec<u8>> {
    let fits = (i64::from(i32::MIN)..=i64::from(u32::MAX)).contains(&time.seconds());
    fits.then(|| [&[1][..], &(time.seconds() as u32).to_le_bytes()].concat())
}

pub fn unix_owner(owner: &Owner) -> Vec<u8> {
    let (uid, gid) = (owner.uid.to_le_bytes(), owner.gid.to_le_bytes());
    [&[1, 4][..], &uid, &[4], &gid].concat()
}

pub fn push_field(fields: &mut Vec<u8>, id: u16, body: &[u8]) {
    fields.extend(
        [id, body.len() as u16]
            .into_iter()
            .flat_map(u16::to_le_bytes),
    );
    fields.extend(body);
}

fn take_field<'a>(fields: &mut &'a [u8]) -> Option<(u16, &'a [u8])> {
    let id = take_number(fields, 2)? as u16;
    let length = take_number(fields, 2)? as usize;
    Some((id, fields.split_off(..length)?))
}

/// A little-endian number of `length` bytes; one beyond 64 bits reads as the largest.
fn take_number(bytes: &mut &[u8], length: usize) -> Option<u64> {
    let shift_in = |value: u64, &byte: &u8| value.saturating_mul(256) | u64::from(byte);
    Some(bytes.split_off(..length)?.iter().rev().fold(0, shift_in))
}
