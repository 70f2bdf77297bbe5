//! Git's index file, in versions 2 to 4, as gitformat-index(5) describes it.

use std::io;
use std::os::fd::BorrowedFd;

use super::input::{self, Fields, invalid};
use crate::transfer::directories::Links;

/// The most bytes in an index, and in its paths once they are spelled out.
const MAX_LEN: u64 = 2 << 30;
/// An entry's times, device, inode, mode, owner and size.
const STATUS_LEN: usize = 40;
const HAS_MORE_FLAGS: u64 = 0x4000;
const SKIP_WORKTREE: u64 = 0x4000;

/// The function by which a repository names its objects and checks its files.
#[derive(Clone, Copy, Default)]
pub(super) enum Hash {
    #[default]
    Sha1,
    Sha256,
}

impl Hash {
    pub fn len(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
        }
    }

    fn confirms(self, bytes: &[u8], checksum: &[u8]) -> bool {
        match self {
            Self::Sha1 => sha1_smol::Sha1::from(bytes).digest().bytes() == checksum,
            Self::Sha256 => hmac_sha256::Hash::hash(bytes) == checksum,
        }
    }
}

pub(super) struct Entry {
    /// From the top of the working tree. One that ends in `/` stands for all in a folder.
    pub path: Box<[u8]>,
    /// The name of its object, if a sparse checkout leaves it out of the working tree.
    pub skipped: Option<Box<[u8]>>,
}

/// The entries of the index in `directory`, in no order. A new repository has no index yet.
pub(super) fn read(directory: BorrowedFd<'_>, hash: Hash) -> io::Result<Vec<Entry>> {
    let Some(bytes) = input::read(directory, b"index", Links::Follow, MAX_LEN)? else {
        return Ok(Vec::new());
    };
    let named = |error| input::naming(b"index", error);
    let own = Index::parse(&bytes, hash).map_err(named)?;
    let Some(mut link) = own.link.map(Fields) else {
        return Ok(own.entries);
    };
    let shared_name = link.bytes(hash.len()).map_err(named)?;
    if is_zero(shared_name) {
        return Ok(own.entries);
    }
    let path = format!("sharedindex.{}", input::hex(shared_name)).into_bytes();
    let bytes = input::read(directory, &path, Links::Follow, MAX_LEN)?;
    let shared = bytes
        .filter(|bytes| bytes.ends_with(shared_name))
        .ok_or_else(|| invalid("it is missing or damaged"))
        .and_then(|bytes| Ok(Index::parse(&bytes, hash)?.entries))
        .map_err(|error| input::naming(&path, error))?;
    merge(shared, own.entries, link).map_err(named)
}

struct Index<'a> {
    entries: Vec<Entry>,
    /// In a split index, how these entries amend those of a shared one.
    link: Option<&'a [u8]>,
}

impl<'a> Index<'a> {
    fn parse(bytes: &'a [u8], hash: Hash) -> io::Result<Self> {
        let (body, checksum) = bytes.split_at(bytes.len().saturating_sub(hash.len()));
        let mut fields = Fields(body);
        if fields.bytes(4)? != b"DIRC" {
            return Err(invalid("it is not a git index"));
        }
        let version = fields.number(4)?;
        if !(2..=4).contains(&version) {
            return Err(invalid(format!("its version, {version}, is unknown")));
        }
        // With `index.skipHash`, git writes zeros.
        if !is_zero(checksum) && !hash.confirms(body, checksum) {
            return Err(invalid("its checksum is wrong"));
        }
        let entries = parse_entries(&mut fields, version, hash)?;
        let mut link = None;
        while !fields.0.is_empty() {
            let (signature, len) = (fields.bytes(4)?, fields.number(4)?);
            let data = fields.bytes(len as usize)?;
            match signature {
                b"link" => link = Some(data),
                // A sparse index shows in its entries, and a capital marks what may be passed over.
                b"sdir" | [b'A'..=b'Z', ..] => {}
                _ => {
                    let name = signature.escape_ascii();
                    return Err(invalid(format!("its extension '{name}' is unknown")));
                }
            }
        }
        Ok(Self { entries, link })
    }
}

fn parse_entries(fields: &mut Fields<'_>, version: u64, hash: Hash) -> io::Result<Vec<Entry>> {
    let (mut entries, mut path, mut paths_len) = (Vec::new(), Vec::new(), 0);
    for number in 0..fields.number(4)? {
        let len_before = fields.0.len();
        fields.bytes(STATUS_LEN)?;
        let (object, flags) = (fields.bytes(hash.len())?, fields.number(2)?);
        let more_flags = fields.number(if flags & HAS_MORE_FLAGS == 0 { 0 } else { 2 })?;
        // Version 4 says how much to drop from the end of the path before. The others pad instead.
        let kept_len = match version {
            4 => (path.len() as u64).checked_sub(fields.distance()?),
            _ => Some(0),
        };
        path.truncate(kept_len.unwrap_or(0) as usize);
        path.extend_from_slice(fields.until(0)?);
        if version < 4 {
            let len = len_before - fields.0.len();
            fields.bytes(len.next_multiple_of(8) - len)?;
        }
        paths_len += path.len() as u64;
        if kept_len.is_none() || flags & 0xfff != path.len().min(0xfff) as u64 {
            return Err(invalid(format!("the path of entry {number} is damaged")));
        } else if paths_len > MAX_LEN {
            return Err(invalid("its paths are too long to hold"));
        }
        entries.push(Entry {
            path: path[..].into(),
            skipped: (more_flags & SKIP_WORKTREE != 0).then(|| object.into()),
        });
    }
    Ok(entries)
}

/// Amends the `shared` entries. The first of `own` replace some, and the rest are new.
fn merge(shared: Vec<Entry>, own: Vec<Entry>, mut link: Fields<'_>) -> io::Result<Vec<Entry>> {
    let mut marks = || match link.0 {
        [] => Ok(vec![false; shared.len()]),
        _ => parse_bitmap(&mut link, shared.len()),
    };
    let (deleted, replaced) = (marks()?, marks()?);
    let (mut own, mut entries) = (own.into_iter(), Vec::new());
    for (position, mut entry) in shared.into_iter().enumerate() {
        if replaced[position] {
            let newer = own.next();
            entry.skipped = newer
                .ok_or_else(|| invalid("it replaces more entries than it has"))?
                .skipped;
        }
        entries.extend((!deleted[position]).then_some(entry));
    }
    entries.extend(own);
    Ok(entries)
}

/// Spells out `len` bits of an EWAH bitmap, in which each marker word gives a run of words whose
/// bits are all alike, and the number of plain words that follow it.
fn parse_bitmap(fields: &mut Fields<'_>, len: usize) -> io::Result<Vec<bool>> {
    let (_bit_count, word_count) = (fields.number(4)?, fields.number(4)?);
    let mut words = Fields(fields.bytes((word_count as usize).saturating_mul(8))?);
    let _last_marker = fields.number(4)?;
    let mut bits = Vec::new();
    while !words.0.is_empty() {
        let marker = words.number(8)?;
        let (run_bit, run_words, plain_words) =
            (marker & 1, marker >> 1 & 0xffff_ffff, marker >> 33);
        if bits.len() as u64 + 64 * (run_words + plain_words) > len as u64 + 64 {
            return Err(invalid("it marks entries that the shared index lacks"));
        }
        bits.resize(bits.len() + 64 * run_words as usize, run_bit == 1);
        for _ in 0..plain_words {
            let word = words.number(8)?;
            bits.extend((0..64).map(|bit| word >> bit & 1 == 1));
        }
    }
    bits.resize(len, false);
    Ok(bits)
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
