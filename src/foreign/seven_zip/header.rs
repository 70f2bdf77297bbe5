//! Finds the header, checks it, and decompresses it.

use std::io::{self, Cursor};
use std::sync::Arc;

use sevenz_rust2::Password;
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::decode::guarded;
use super::folder::Folders;
use super::method::Refusal;
use super::outline::{self, ENCODED_HEADER, END, FILES, HEADER, MAIN_STREAMS};
use crate::archive::{Error, Result};
use crate::foreign::ForeignError;
use crate::foreign::error::damage;
use crate::foreign::table::append;
use crate::foreign::zip::contents::check_crc;
use crate::source::{Source, is_source_failure};
use crate::text::count;

/// Offsets in a 7z count from the end of its [`Start`].
pub const START_LEN: u64 = size_of::<Start>() as u64;
/// Any archive may list this many items, and one more for each of its bytes.
const ITEM_ALLOWANCE: u64 = 1 << 18;
const HEADER_ALLOWANCE: u64 = 32 << 20;
const HEADER_BYTES_PER_ARCHIVE_BYTE: u64 = 128;
/// Enough for some five million entries.
const MAX_HEADER_LEN: u64 = 1 << 30;

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Start {
    signature: [u8; 6],
    version: [u8; 2],
    pointer_crc: U32,
    pointer: Pointer,
}

/// Where the header is.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Pointer {
    offset: U64,
    len: U64,
    crc: U32,
}

#[derive(Default)]
pub struct Header {
    pub parsed: sevenz_rust2::Archive,
    /// What it takes in the archive.
    pub stored_len: u64,
    pub has_mended_names: bool,
    pub has_trailing_bytes: bool,
}

pub fn read(source: &Arc<dyn Source>) -> Result<Header> {
    let pointer = read_start(&**source)?;
    let start = START_LEN.saturating_add(pointer.offset.get());
    let end = start.saturating_add(pointer.len.get());
    if end > source.size() {
        let (size, end) = (count(source.size()), count(end));
        return Err(ForeignError::Truncated(format!(
            "after {size} of its {end} bytes, and a 7z lists its entries at its end\n\
             if it is the first of several volumes, join them with cat"
        ))
        .into());
    }
    let mut header = Header {
        stored_len: end - start,
        has_trailing_bytes: end < source.size(),
        ..Header::default()
    };
    if start == end {
        return Ok(header);
    }
    check_len(end - start, &**source)?;
    let mut bytes = Vec::new();
    append(&**source, start..end, &mut bytes).map_err(unusable)?;
    check_crc(crc32fast::hash(&bytes), pointer.crc.get()).map_err(unusable)?;
    if let [ENCODED_HEADER, streams @ ..] = &bytes[..] {
        let stored_len;
        (bytes, stored_len) = decompress(streams, source)?;
        header.stored_len += stored_len;
    }
    (header.parsed, header.has_mended_names) = parse(bytes, &**source).map_err(unusable)?;
    Ok(header)
}

fn read_start(source: &dyn Source) -> Result<Pointer> {
    if source.size() < START_LEN {
        return Err(ForeignError::Truncated(format!("within its first {START_LEN} bytes")).into());
    }
    let mut start = Start::new_zeroed();
    source.read_exact_at(start.as_mut_bytes(), 0)?;
    if let [major @ 1..=u8::MAX, minor] = start.version {
        return Err(Error::unreadable(format_args!(
            "it is in version {major}.{minor} of the 7z format, which zivar does not read"
        )));
    }
    let pointer = start.pointer.as_bytes();
    if start.pointer_crc == 0 && pointer.iter().all(|&byte| byte == 0) {
        let sentence = "it is unfinished: the program that wrote it never said where its header is";
        return Err(damage(sentence).into());
    }
    check_crc(crc32fast::hash(pointer), start.pointer_crc.get()).map_err(unusable)?;
    Ok(start.pointer)
}

fn check_len(len: u64, source: &dyn Source) -> Result<()> {
    let earned = source.size().saturating_mul(HEADER_BYTES_PER_ARCHIVE_BYTE);
    match len <= HEADER_ALLOWANCE.saturating_add(earned).min(MAX_HEADER_LEN) {
        true => Ok(()),
        false => Err(unusable(outline::out_of_proportion())),
    }
}

/// The header that lies in `streams`, and its stored length.
///
/// It is read as the one file of an archive, and so under the same limits as any other.
fn decompress(streams: &[u8], source: &Arc<dyn Source>) -> Result<(Vec<u8>, u64)> {
    let wrapped = [&[HEADER, MAIN_STREAMS], streams, &[FILES, 1, END, END]].concat();
    let (parsed, _) = parse(wrapped, &**source).map_err(unusable)?;
    let folders = Folders::new(source.clone(), parsed);
    let [folder] = &folders.all[..] else {
        return Err(unusable(outline::malformed()));
    };
    match &folder.coding.refusal {
        Some(Refusal::Encrypted) => {
            return Err(Error::unreadable(
                "its header is encrypted, so not even its names can be listed: \
                 zivar does not decrypt 7z archives",
            ));
        }
        Some(refusal) => return Err(unusable(refusal.error())),
        None => check_len(folder.stream.raw_len, &**source)?,
    }
    let mut bytes = Vec::new();
    folders.decode_into(0, &mut bytes)?;
    let all = 0..folder.stream.raw_len;
    folder.ledger.check(all.clone()).map_err(unusable)?;
    Ok((bytes, folder.stream.share_of(all)))
}

/// Also says whether a name had to be changed.
fn parse(mut header: Vec<u8>, source: &dyn Source) -> io::Result<(sevenz_rust2::Archive, bool)> {
    let most = ITEM_ALLOWANCE.saturating_add(source.size());
    let most = most.min(header.len() as u64 * 8);
    let has_mended_names = outline::vet(&mut header, most)?;
    // The crate reads only whole archives, so it is given one with nothing but this header.
    let mut start = Start::new_zeroed();
    start.signature.copy_from_slice(super::SIGNATURE);
    start.pointer.len.set(header.len() as u64);
    start.pointer.crc.set(crc32fast::hash(&header));
    (start.pointer_crc).set(crc32fast::hash(start.pointer.as_bytes()));
    header.splice(..0, start.as_bytes().iter().copied());
    let read = || sevenz_rust2::Archive::read(&mut Cursor::new(header), &Password::empty());
    guarded(read).map(|parsed| (parsed, has_mended_names))
}

fn unusable(error: io::Error) -> Error {
    match error.kind() {
        _ if is_source_failure(&error) => error.into(),
        io::ErrorKind::Unsupported => {
            Error::unreadable(format_args!("its header cannot be read: {error}"))
        }
        _ => damage(format_args!(
            "its header is damaged ({error}), and nothing else says what it holds"
        ))
        .into(),
    }
}
