//! The start of an archive: whether it is one, and whether any of it is missing.

use zerocopy::{FromBytes, IntoBytes};

use super::generation::check_version;
use super::site::{is_mended, read_past_bad_sectors};
use crate::archive::error::{Damage, Error, Part, Result};
use crate::format::footer::FOOTER_LEN;
use crate::format::record::{
    FILE_HEADER_LEN, FileHeader, Kind, MAGIC, RECORD_HEADER_LEN, RecordHeader,
};
use crate::source::{Source, garbled_at};

/// What the first bytes of a file say it is.
pub enum Start {
    Sound,
    /// The magic number is right, and the rest is not.
    Damaged(Damage),
    Foreign(Damage),
}

pub fn read_start(source: &dyn Source) -> Result<Start> {
    let length = source.size();
    let mut header = FileHeader::current();
    let present = length.min(FILE_HEADER_LEN) as usize;
    read_past_bad_sectors(source, &mut header.as_mut_bytes()[..present], 0)?;
    if header.check().is_err() && is_mended(source, 0..present as u64)? {
        read_past_bad_sectors(source, &mut header.as_mut_bytes()[..present], 0)?;
    }
    match header.check() {
        _ if length == 0 => Err(Error::Empty),
        Ok(()) if length < FILE_HEADER_LEN => Err(Error::Truncated { length }),
        Ok(()) => check_version(header.version.get()).map(|()| Start::Sound),
        Err(_) if let Some(cause) = garbled_at(source, 0) => {
            Ok(Start::Damaged(Damage::new(Part::Header, Some(0), cause)))
        }
        Err(invalid) => {
            let damage = Damage::new(Part::Header, Some(0), invalid);
            Ok(if header.magic == MAGIC {
                Start::Damaged(damage)
            } else {
                Start::Foreign(damage)
            })
        }
    }
}

/// How many bytes the file has lost at its start, going by where its footer says it lies.
pub fn missing_head(source: &dyn Source) -> Result<u64> {
    let Some(found_at) = source.size().checked_sub(FOOTER_LEN) else {
        return Ok(0);
    };
    let mut bytes = [0; RECORD_HEADER_LEN as usize];
    read_past_bad_sectors(source, &mut bytes, found_at)?;
    let claimed = RecordHeader::read_from_bytes(&bytes).map_or(0, |header| header.offset.get());
    let is_footer =
        RecordHeader::parse(&bytes, claimed).is_ok_and(|header| header.kind == Kind::FOOTER);
    // An offset that lies must not make the scan, or the tables, huge.
    let is_plausible = claimed <= 2 * source.size() + (64 << 20);
    Ok(if is_footer && is_plausible {
        claimed.saturating_sub(found_at)
    } else {
        0
    })
}
