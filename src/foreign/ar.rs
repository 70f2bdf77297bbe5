//! The `ar` format of static libraries and `.deb` packages, with GNU's and BSD's long names.
//!
//! The ar crate is not used: it does not say where a member lies, which is all that is wanted here.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use zerocopy::{FromBytes, IntoBytes};

use super::inventory::{Inventory, Place};
use super::job::Job;
use super::report::{abridged, inside};
use super::table::{Stream, Table, append};
use super::{ForeignError, Input};
use crate::archive::limits::MAX_PATH_LEN;
use crate::archive::{Archive, Metadata, Owner, Result, Timestamp};
use crate::source::Source;
use crate::text::{count, escape};

pub const SIGNATURE: &[u8] = b"!<arch>\n";
const MAX_NAME_TABLE_LEN: u64 = 64 << 20;

/// Numbers are text, padded with spaces.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct Header {
    name: [u8; 16],
    mtime: [u8; 12],
    uid: [u8; 6],
    gid: [u8; 6],
    mode: [u8; 8],
    size: [u8; 10],
    end: [u8; 2],
}

pub fn open(input: &Input, job: &mut Job<'_>) -> Result<Archive> {
    let mut members = Members {
        source: &*input.source,
        inventory: Inventory::new("ar", input.source.size()),
        long_names: Vec::new(),
        replaced: None,
    };
    members.inventory.profile.unchecked = Some("an ar archive has no checksums".to_owned());
    let edition = |inventory: &Inventory| {
        inventory.edition(
            &input.source,
            Table::plain(&input.source, &inventory.streams)?,
        )
    };
    let mut position = SIGNATURE.len() as u64;
    while position < input.source.size() {
        job.tick(position, || edition(&members.inventory))?;
        match members.add(position) {
            Ok(end) => position = end.next_multiple_of(2),
            Err(error @ (ForeignError::Read(_) | ForeignError::Archive(_))) => {
                return Err(error.into());
            }
            Err(error) => {
                let problem = format!("{error}; any entries after that are lost");
                members.inventory.profile.problems.push(problem);
                break;
            }
        }
    }
    members
        .inventory
        .profile
        .warnings
        .extend(members.replaced.map(|name| {
            let name = escape(abridged(&name));
            format!("of several members with one name, only the last is shown ({name})")
        }));
    edition(&members.inventory)
}

struct Members<'a> {
    source: &'a dyn Source,
    inventory: Inventory,
    long_names: Vec<u8>,
    /// The first name that came twice.
    replaced: Option<Vec<u8>>,
}

impl Members<'_> {
    /// Adds the member whose header is at `position`, and returns where its data ends.
    fn add(&mut self, position: u64) -> super::Result<u64> {
        let failed =
            |error| ForeignError::reading(error, format_args!("at byte {}", count(position)));
        let bytes = self
            .read(position..position + size_of::<Header>() as u64)
            .map_err(failed)?;
        let malformed = || failed(io::Error::other("a header is malformed"));
        let header = Header::read_from_bytes(&bytes).map_err(|_| malformed())?;
        let size = number(&header.size, 10).filter(|_| header.end == *b"`\n");
        let start = position + bytes.len() as u64;
        let mut data = start..start + size.ok_or_else(malformed)?;
        let name = self.name(&header, &mut data).map_err(failed)?;
        let Some(name) = name.filter(|name| !name.starts_with(b"__.SYMDEF")) else {
            self.inventory.directory_bytes += data.end - position;
            return match data.end <= self.source.size() {
                true => Ok(data.end),
                false => Err(ForeignError::Truncated(
                    "in its table of symbols".to_owned(),
                )),
            };
        };
        if self.inventory.has(&name) {
            self.replaced.get_or_insert_with(|| name.clone());
        }
        let stream = Stream::plain(data.start..data.end.min(self.source.size()));
        let place = Place::whole(self.inventory.add_stream(stream), data.end - data.start);
        (self.inventory.add_file(&name, metadata(&header), place))
            .map_err(ForeignError::Archive)?;
        match data.end <= self.source.size() {
            true => Ok(data.end),
            false => Err(ForeignError::Truncated(inside(&name))),
        }
    }

    /// `None` for one of the format's own tables. A BSD name is taken off the start of `data`.
    fn name(&mut self, header: &Header, data: &mut Range<u64>) -> io::Result<Option<Vec<u8>>> {
        let malformed = || io::Error::other("a long name is malformed");
        let name = match header.name.trim_ascii_end() {
            b"//" if data.end - data.start <= MAX_NAME_TABLE_LEN => {
                self.long_names = self.read(data.clone())?;
                return Ok(None);
            }
            [b'/', digits @ ..] if digits.first().is_some_and(u8::is_ascii_digit) => {
                let rest = number(digits, 10).and_then(|at| self.long_names.get(at as usize..));
                let rest = rest.ok_or_else(malformed)?;
                let rest = &rest[..rest.len().min(MAX_PATH_LEN + 2)];
                rest[..memchr::memchr2(b'\n', 0, rest).unwrap_or(rest.len())].to_vec()
            }
            [b'/', ..] => return Ok(None),
            [b'#', b'1', b'/', digits @ ..] if !digits.is_empty() => {
                let most = (data.end - data.start).min(MAX_PATH_LEN as u64);
                let len = number(digits, 10)
                    .filter(|&len| len <= most)
                    .ok_or_else(malformed)?;
                let mut name = self.read(data.start..data.start + len)?;
                name.truncate(memchr::memchr(0, &name).unwrap_or(name.len()));
                data.start += len;
                name
            }
            short => short.to_vec(),
        };
        Ok(Some(name.strip_suffix(b"/").unwrap_or(&name).to_vec()))
    }

    fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        if range.end > self.source.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut bytes = Vec::new();
        append(self.source, range, &mut bytes).map(|()| bytes)
    }
}

fn metadata(header: &Header) -> Metadata {
    let id = |field: &[u8]| number(field, 10).unwrap_or(0) as u32;
    let mode = number(&header.mode, 8).map_or(0o644, |mode| mode as u32);
    let mtime = Timestamp::new(number(&header.mtime, 10).unwrap_or(0) as i64, 0);
    let mut metadata = Metadata::new(mode, mtime);
    metadata.owner = Arc::new(Owner {
        uid: id(&header.uid),
        gid: id(&header.gid),
        ..Owner::default()
    });
    metadata
}

fn number(field: &[u8], radix: u32) -> Option<u64> {
    u64::from_str_radix(str::from_utf8(field.trim_ascii()).ok()?, radix).ok()
}
