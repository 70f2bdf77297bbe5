//! What lies before and after a zip in its file.

use crate::source::Source;
use std::io::{self, BufReader};

use super::records::{
    DESCRIPTOR_FLAG, END_SIGNATURE, LOCAL_SIGNATURE, LocalHeader, search_backward,
};
use crate::foreign::BUFFER_LEN;
use crate::foreign::compression::skip_zeros;
use crate::foreign::sniff::find_tar;
use crate::foreign::tar;
use crate::source::ReadAt;

/// How much of what precedes a zip is searched for the entry that might hold it.
const MAX_SEARCH_LEN: u64 = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Before {
    /// A program, or anything else but entries.
    Data,
    /// A whole zip.
    Zip,
    /// Entries that no directory follows. The zip was then stored in another, which is cut short.
    UnfinishedZip,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum After {
    /// Nothing, or zeros.
    Padding,
    Data,
    /// Entries that no directory follows.
    UnfinishedZip,
}

/// What the first `length` bytes of `file` are.
pub fn before(file: &dyn Source, length: u64) -> io::Result<Before> {
    let mut position = 0;
    while position < length
        && let Some(header) = entry_at(file, position)?
    {
        position += header.full_len() + u64::from(header.fields.stored_len);
    }
    if position >= length {
        return Ok(Before::UnfinishedZip);
    }
    // The entries may follow a program, and need not give their sizes.
    let nearby = length.saturating_sub(MAX_SEARCH_LEN)..length;
    let is_finished = search_backward(file, nearby, |offset, signature| match signature {
        END_SIGNATURE => Ok(Some(true)),
        LOCAL_SIGNATURE => Ok(may_lead_to(file, offset, length)?.then_some(false)),
        _ => Ok(None),
    })?;
    let starts_with_entry = position > 0;
    Ok(match (is_finished, starts_with_entry) {
        (Some(false), _) | (None, true) => Before::UnfinishedZip,
        (Some(true), true) => Before::Zip,
        (Some(true) | None, false) => Before::Data,
    })
}

/// Whether a tar starts before the zip at `zip_start`. It may hold that zip as one of its files.
pub fn has_tar_before(file: &dyn Source, zip_start: u64) -> io::Result<bool> {
    let mut block = [0; tar::BLOCK_LEN];
    if let Some(offset) = zip_start.checked_sub(tar::BLOCK_LEN as u64) {
        file.read_exact_at(&mut block, offset)?;
    }
    Ok(tar::find_header(&block).is_some() || find_tar(file)?.is_some())
}

/// What `file` holds from `offset` on.
pub fn after(file: &dyn Source, offset: u64) -> io::Result<After> {
    if entry_at(file, offset)?.is_some() {
        return Ok(After::UnfinishedZip);
    }
    let mut rest = BufReader::with_capacity(BUFFER_LEN, ReadAt::new(file, offset));
    Ok(skip_zeros(&mut rest)?.map_or(After::Padding, |_| After::Data))
}

/// Whether an entry at `offset` may hold the zip at `zip_start`, or be one of a run that ends there.
/// A header among a program's constants is followed by more of the program.
fn may_lead_to(file: &dyn Source, offset: u64, zip_start: u64) -> io::Result<bool> {
    let Some(header) = entry_at(file, offset)? else {
        return Ok(false);
    };
    let end = offset + header.full_len() + u64::from(header.fields.stored_len);
    let mut next = [0; 2];
    Ok(
        end >= zip_start || header.fields.flags.get() & DESCRIPTOR_FLAG != 0 || {
            file.read_exact_at(&mut next, end)?;
            next == *b"PK"
        },
    )
}

fn entry_at(file: &dyn Source, offset: u64) -> io::Result<Option<LocalHeader>> {
    Ok(LocalHeader::at(file, offset)?.filter(LocalHeader::is_plausible))
}
