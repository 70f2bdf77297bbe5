//! Reads single objects from a repository, loose or packed, as gitformat-pack(5) describes them.
//!
//! Only a sparse checkout needs this: its index names some folders and rules by their objects alone.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;

use flate2::read::ZlibDecoder;
use rustix::fs::Dir;

use super::input::{self, Fields, invalid};
use crate::transfer::directories::{self, Links};

/// The most bytes in an object, and in all the deltas that lead to one.
const MAX_LEN: u64 = 64 << 20;
/// Git makes no chain of deltas longer than this.
const MAX_DELTAS: usize = 4095;
/// The most folders of objects that are searched. They may borrow from each other in a circle.
const MAX_STORES: usize = 16;

/// The kinds of packed object that are a delta to one at a distance, and to one with a name.
const DELTA_BY_DISTANCE: u8 = 6;
const DELTA_BY_NAME: u8 = 7;

/// The contents of the object called `name`, in the repository whose common folder is given.
pub(super) fn read(common: BorrowedFd<'_>, name: &[u8]) -> io::Result<Vec<u8>> {
    search(common, name)
        .and_then(|found| found.ok_or_else(|| invalid("it is missing")))
        .map_err(|error| invalid(format!("object {}: {error}", input::hex(name))))
}

fn search(common: BorrowedFd<'_>, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    let mut stores = vec![directories::open_handle(common, b"objects", Links::Follow)?];
    for _ in 0..MAX_STORES {
        let Some(store) = stores.pop() else { break };
        let store = store.as_fd();
        if let found @ Some(_) = read_loose(store, name)? {
            return Ok(found);
        } else if let found @ Some(_) = read_packed(store, name)? {
            return Ok(found);
        }
        let lenders = input::read_text(store, b"info/alternates")?.unwrap_or_default();
        let paths = lenders.split(|&byte| byte == b'\n');
        let open = |path| directories::open_handle(store, path, Links::Follow).ok();
        stores.extend(paths.filter_map(open).take(MAX_STORES));
    }
    Ok(None)
}

fn read_loose(store: BorrowedFd<'_>, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    let mut path = input::hex(name);
    path.insert(2, '/');
    let Some(file) = input::open(store, path.as_bytes(), Links::Follow)? else {
        return Ok(None);
    };
    let object = input::read_all(ZlibDecoder::new(file), MAX_LEN)?;
    let mut fields = Fields(&object);
    let heading = fields.until(0)?;
    match heading.ends_with(format!(" {}", fields.0.len()).as_bytes()) {
        true => Ok(Some(fields.0.to_vec())),
        false => Err(wrong_length()),
    }
}

fn read_packed(store: BorrowedFd<'_>, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    let Ok(folder) = directories::open_fully(store, b"pack", Links::Follow) else {
        return Ok(None);
    };
    for child in Dir::read_from(&folder)? {
        let child = child?;
        let table_name = child.file_name().to_bytes();
        let open = |name: &[u8]| input::open(folder.as_fd(), name, Links::Follow);
        if let Some(stem) = table_name.strip_suffix(b".idx")
            && let Some(table) = open(table_name)?
            && let Some(offset) = find(&table, name)?
            && let Some(pack) = open(&[stem, b".pack"].concat())?
        {
            return unpack(&pack, &table, offset, name.len()).map(Some);
        }
    }
    Ok(None)
}

/// Where an object lies in the pack whose `table` of contents, in version 2, is given.
fn find(table: &File, name: &[u8]) -> io::Result<Option<u64>> {
    const HEADING: u64 = u64::from_be_bytes(*b"\xfftOc\0\0\0\x02");
    const NAMES_START: u64 = 8 + 256 * 4;
    const IS_FAR: u64 = 1 << 31;
    let number_at = |offset, len: usize| {
        let mut bytes = [0; 8];
        table.read_exact_at(&mut bytes[8 - len..], offset)?;
        io::Result::Ok(u64::from_be_bytes(bytes))
    };
    if number_at(0, 8)? != HEADING {
        return Err(invalid("a pack's index is of an unknown version"));
    }
    let (count, name_len) = (number_at(NAMES_START - 4, 4)?, name.len() as u64);
    // The sorted names are followed by a CRC for each, an offset for each, and the far offsets.
    let offsets_start = NAMES_START + count * (name_len + 4);
    let (mut range, mut probe) = (0..count, vec![0; name.len()]);
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        table.read_exact_at(&mut probe, NAMES_START + middle * name_len)?;
        match probe[..].cmp(name) {
            std::cmp::Ordering::Less => range.start = middle + 1,
            std::cmp::Ordering::Greater => range.end = middle,
            std::cmp::Ordering::Equal => {
                return match number_at(offsets_start + middle * 4, 4)? {
                    near @ ..IS_FAR => Ok(Some(near)),
                    far => number_at(offsets_start + count * 4 + (far - IS_FAR) * 8, 8).map(Some),
                };
            }
        }
    }
    Ok(None)
}

fn unpack(mut pack: &File, table: &File, mut offset: u64, name_len: usize) -> io::Result<Vec<u8>> {
    const MAX_HEADING_LEN: u64 = 48;
    let (mut deltas, mut room) = (Vec::<Vec<u8>>::new(), MAX_LEN);
    while deltas.len() <= MAX_DELTAS {
        let mut heading = Vec::new();
        pack.seek(SeekFrom::Start(offset))?;
        pack.take(MAX_HEADING_LEN).read_to_end(&mut heading)?;
        let mut fields = Fields(&heading);
        // The kind lies between the lowest four bits of the length and its others.
        let packed = fields.length()?;
        let (kind, len) = ((packed >> 4 & 7) as u8, packed >> 7 << 4 | packed & 15);
        let base = match kind {
            DELTA_BY_DISTANCE => Some(offset.checked_sub(fields.distance()?)),
            DELTA_BY_NAME => Some(find(table, fields.bytes(name_len)?)?),
            _ => None,
        };
        let heading_len = heading.len() - fields.0.len();
        pack.seek(SeekFrom::Start(offset + heading_len as u64))?;
        let bytes = input::read_all(ZlibDecoder::new(pack), room)?;
        if bytes.len() as u64 != len {
            return Err(wrong_length());
        }
        let Some(base) = base else {
            let mut newest_last = deltas.iter().rev();
            return newest_last.try_fold(bytes, |base, delta| apply(delta, &base));
        };
        offset = base.ok_or_else(|| invalid("the base of its delta is missing"))?;
        room -= len;
        deltas.push(bytes);
    }
    Err(invalid("its chain of deltas is too long"))
}

fn apply(delta: &[u8], base: &[u8]) -> io::Result<Vec<u8>> {
    let mut fields = Fields(delta);
    let (base_len, len) = (fields.length()?, fields.length()?);
    let mut object = Vec::new();
    while !fields.0.is_empty() && object.len() as u64 <= len.min(MAX_LEN) {
        let instruction = fields.number(1)?;
        if instruction < 0x80 {
            object.extend_from_slice(fields.bytes(instruction as usize)?);
            continue;
        }
        // Each low bit says that a byte follows: four for where to copy from, three for how much.
        let mut operands = 0;
        for bit in (0..7).filter(|bit| instruction >> bit & 1 == 1) {
            operands |= fields.number(1)? << (8 * bit);
        }
        let mut source = Fields(base);
        source.bytes(operands as u32 as usize)?;
        object.extend_from_slice(match operands >> 32 {
            0 => source.bytes(0x1_0000)?,
            count => source.bytes(count as usize)?,
        });
    }
    match (base.len() as u64, object.len() as u64) == (base_len, len) {
        true => Ok(object),
        false => Err(wrong_length()),
    }
}

fn wrong_length() -> io::Error {
    invalid("it is not as long as it says")
}
