//! Reads a tar strictly forward, a member at a time.

use std::io::{self, BufRead, Read, Write};
use std::mem::take;
use std::sync::Arc;

use ::tar::Header;

use super::header::{self, LaterFields, length, number, until_nul};
use super::pax::Overrides;
use super::{BLOCK_LEN, invalid, padding_after, sparse};
use crate::archive::limits::MAX_OWNER_NAME_LEN;
use crate::archive::{Attribute, Device, Metadata, Owner, Special, Timestamp};
use crate::text::escape;
use crate::transfer::convert::compression::skip;
use crate::transfer::convert::import::{Importer, Node, inside};
use crate::transfer::convert::report::abridged;
use crate::transfer::convert::{ConvertError, ImportOptions, Loss, Result};

/// The largest long name or pax header that is read into memory.
const MAX_EXTENSION_LEN: u64 = 16 << 20;
/// Global headers are copied for every member, so together they must stay small.
const MAX_GLOBAL_LEN: usize = 64 << 10;

/// Adds every member of `input` to `importer`, and reads `input` to its end so that a
/// compressor's checksum is checked.
pub fn read_tar<W: Write>(
    input: &mut impl BufRead,
    options: &ImportOptions,
    importer: &mut Importer<'_, W>,
) -> Result<()> {
    let mut reader = Reader {
        input,
        importer,
        ignore_end_marker: options.ignore_end_marker,
        has_started: false,
        previous_path: None,
        global: Overrides::default(),
        global_len: 0,
    };
    loop {
        let next = reader.next_member();
        match next.map_err(|error| ConvertError::reading(error, reader.place()))? {
            Next::Member(member) => reader.store(*member)?,
            Next::End => return Ok(()),
            Next::Cut if options.ignore_end_marker => return Ok(()),
            Next::Cut => return Err(ConvertError::NoEndMarker(reader.place())),
            Next::NotATar => return Err(ConvertError::NotATar),
        }
    }
}

struct Reader<'a, 'w, R, W: Write> {
    input: &'a mut R,
    importer: &'a mut Importer<'w, W>,
    ignore_end_marker: bool,
    has_started: bool,
    previous_path: Option<Vec<u8>>,
    global: Overrides,
    global_len: usize,
}

enum Next {
    Member(Box<Member>),
    End,
    /// The input ended where a header could have begun.
    Cut,
    NotATar,
}

/// A header with all that the headers before it said.
struct Member {
    header: Header,
    overrides: Overrides,
}

impl<R: BufRead, W: Write> Reader<'_, '_, R, W> {
    fn place(&self) -> String {
        match &self.previous_path {
            Some(path) => format!("after {}", escape(abridged(path))),
            None => "before its first entry".to_owned(),
        }
    }

    /// Reads headers up to one that stands for an entry.
    fn next_member(&mut self) -> io::Result<Next> {
        let mut overrides = self.global.clone();
        let (mut long_name, mut long_link) = (None, None);
        let mut is_announced = false;
        let mut header = Header::new_old();
        loop {
            let length = read_block(self.input, header.as_mut_bytes())?;
            let is_zero = header.as_bytes()[..length].iter().all(|&byte| byte == 0);
            let is_first = !std::mem::replace(&mut self.has_started, true);
            let is_marker = is_zero && length == BLOCK_LEN;
            if is_first && !is_marker && !header::starts_with_header(&header.as_bytes()[..length]) {
                return Ok(Next::NotATar);
            }
            match (length, is_zero) {
                (BLOCK_LEN, false) => {}
                (BLOCK_LEN, true) if is_announced => {
                    return Err(invalid("an extended header has no entry after it"));
                }
                (BLOCK_LEN, true) if self.ignore_end_marker => continue,
                (BLOCK_LEN, true) => return self.read_past_end().map(|()| Next::End),
                (_, true) if !is_announced => return Ok(Next::Cut),
                _ => return Err(io::ErrorKind::UnexpectedEof.into()),
            }
            if !header::has_valid_checksum(header.as_bytes()) {
                return Err(invalid("a header's checksum does not match"));
            }
            let kind = header.as_old().linkflag[0];
            if !b"LKxXgAV".contains(&kind) {
                overrides.path = overrides.path.or(long_name);
                overrides.link_target = overrides.link_target.or(long_link);
                return Ok(Next::Member(Box::new(Member { header, overrides })));
            }
            let body = self.read_extension(&header)?;
            is_announced |= !b"gV".contains(&kind);
            match kind {
                b'L' => long_name = Some(until_nul(&body).to_vec()),
                b'K' => long_link = Some(until_nul(&body).to_vec()),
                b'g' => self.apply_global(&body, &mut overrides)?,
                // Solaris keeps an entry's access control list in a member of its own.
                b'A' => drop(overrides.losses.insert(Loss::AccessControl)),
                b'V' => self.importer.report.note(Loss::Comment, b""),
                _ => overrides.apply(&body)?,
            }
        }
    }

    fn read_extension(&mut self, header: &Header) -> io::Result<Vec<u8>> {
        let length = length(&header.as_old().size)?;
        if length > MAX_EXTENSION_LEN {
            return Err(invalid("an extended header is larger than 16 MiB"));
        }
        let mut body = vec![0; length as usize];
        self.input.read_exact(&mut body)?;
        skip(self.input, padding_after(length))?;
        Ok(body)
    }

    fn apply_global(&mut self, records: &[u8], pending: &mut Overrides) -> io::Result<()> {
        self.global_len += records.len();
        if self.global_len > MAX_GLOBAL_LEN {
            return Err(invalid("its global headers are larger than 64 KiB"));
        }
        self.global.apply(records)?;
        for loss in take(&mut self.global.losses) {
            self.importer.report.note(loss, b"");
        }
        let own_losses = take(&mut pending.losses);
        pending.apply(records)?;
        pending.losses = own_losses;
        Ok(())
    }

    /// What follows the marker is padding, or else another tar, or the rest of a damaged one.
    fn read_past_end(&mut self) -> io::Result<()> {
        let (mut has_data, mut has_entries) = (false, false);
        let mut block = [0; BLOCK_LEN];
        while let length @ 1.. = read_block(self.input, &mut block)? {
            if block[..length].iter().any(|&byte| byte != 0) {
                has_data = true;
                has_entries |= header::starts_with_header(&block[..length]);
            }
        }
        let report = &mut self.importer.report;
        if has_entries {
            let what = b"the entries after the end-of-archive marker";
            report.skip(what, "--ignore-end-marker reads them");
        } else if has_data {
            report.note(Loss::TrailingBytes, b"");
        }
        Ok(())
    }

    fn store(&mut self, mut member: Member) -> Result<()> {
        let overrides = &mut member.overrides;
        let path = overrides.sparse.path.take().or(overrides.path.take());
        let path = path.unwrap_or_else(|| header::path(&member.header));
        let failed = |error| ConvertError::reading(error, inside(&path));
        let metadata = self.metadata(&mut member, &path).map_err(failed)?;
        let stored = member.stored_length().map_err(failed)?;
        let mut unread = stored;
        if let Some(node) = member.node(&path, stored).map_err(failed)? {
            self.importer.add(&path, &metadata, node)?;
        } else {
            unread = self.store_file(member, &path, &metadata, stored)?;
        }
        skip(self.input, unread + padding_after(stored)).map_err(failed)?;
        self.previous_path = Some(path);
        Ok(())
    }

    /// Returns how many of the `stored` bytes are left unread.
    fn store_file(
        &mut self,
        member: Member,
        path: &[u8],
        metadata: &Metadata,
        stored: u64,
    ) -> Result<u64> {
        let kind = member.kind();
        if !b"\x0007S".contains(&kind) {
            self.importer.report.note(Loss::UnknownKind, path);
        }
        let mut data = self.input.take(stored);
        let layout = match kind {
            b'S' => sparse::read_gnu_layout(&member.header, stored, data.get_mut()),
            _ => member.overrides.sparse.into_layout(&mut data),
        };
        let layout = layout.map_err(|error| ConvertError::reading(error, inside(path)))?;
        self.importer.add_file(path, metadata, &layout, &mut data)?;
        Ok(data.limit())
    }

    fn metadata(&mut self, member: &mut Member, path: &[u8]) -> io::Result<Metadata> {
        let (fields, overrides) = (member.header.as_old(), &mut member.overrides);
        let later = LaterFields::of(&member.header);
        let mtime = match overrides.mtime {
            Some(mtime) => mtime,
            None => {
                let seconds = number(&fields.mtime)?;
                let nearest = seconds.clamp(i64::MIN.into(), i64::MAX.into());
                let loss = (nearest != seconds).then_some(Loss::TimeRange);
                overrides.losses.extend(loss);
                Timestamp::new(nearest as i64, 0)
            }
        };
        let mut name = |given: Option<Vec<u8>>, field: &[u8]| match given {
            Some(name) if name.len() > MAX_OWNER_NAME_LEN => {
                overrides.losses.insert(Loss::OwnerName);
                Vec::new()
            }
            given => given.unwrap_or_else(|| field.to_vec()),
        };
        let uid = given_or(overrides.uid, &fields.uid)?;
        let gid = given_or(overrides.gid, &fields.gid)?;
        let mut metadata = Metadata::new((number(&fields.mode)? & 0o7777) as u32, mtime);
        metadata.owner = Arc::new(Owner {
            uid: self.importer.owner_id(uid, path),
            gid: self.importer.owner_id(gid, path),
            user: name(overrides.user.take(), later.user),
            group: name(overrides.group.take(), later.group),
        });
        let attribute = |(name, value)| Attribute { name, value };
        let attributes = take(&mut overrides.attributes).into_iter();
        metadata.attributes = attributes.map(attribute).collect();
        for &loss in &overrides.losses {
            self.importer.report.note(loss, path);
        }
        Ok(metadata)
    }
}

impl Member {
    fn kind(&self) -> u8 {
        self.header.as_old().linkflag[0]
    }

    /// Links, devices and directories have no data, whatever size their header gives; only pax
    /// lets a hard link repeat its file's.
    fn stored_length(&self) -> io::Result<u64> {
        match (self.kind(), self.overrides.size) {
            (b'2'..=b'6', _) | (b'1', None) => Ok(0),
            (_, Some(size)) => Ok(size),
            (_, None) => length(&self.header.as_old().size),
        }
    }

    /// What the member is, unless it is a file.
    fn node(&self, path: &[u8], stored: u64) -> io::Result<Option<Node<'_>>> {
        let target = self.overrides.link_target.as_deref();
        let target = target.unwrap_or(until_nul(&self.header.as_old().linkname));
        Ok(Some(match self.kind() {
            b'1' => Node::HardLink(target),
            b'2' => Node::Symlink(target),
            b'3' => Node::Special(Special::CharDevice(self.device()?)),
            b'4' => Node::Special(Special::BlockDevice(self.device()?)),
            // An incremental dump's directory has the list of its names as data.
            b'5' | b'D' => Node::Directory,
            b'6' => Node::Special(Special::Fifo),
            b'M' => {
                let message = "it is a later volume of a multi-volume tar archive";
                return Err(io::Error::new(io::ErrorKind::Unsupported, message));
            }
            // v7 has no type for a directory.
            _ if path.ends_with(b"/") && stored == 0 => Node::Directory,
            _ => return Ok(None),
        }))
    }

    fn device(&self) -> io::Result<Device> {
        let later = LaterFields::of(&self.header);
        let part = |given, field| {
            let too_large = |_| invalid("a device number is out of range");
            u32::try_from(given_or(given, field)?).map_err(too_large)
        };
        Ok(Device {
            major: part(self.overrides.device_major, later.device_major)?,
            minor: part(self.overrides.device_minor, later.device_minor)?,
        })
    }
}

/// A field that a pax record overrides may hold anything, so it is read only if none does.
fn given_or(given: Option<i128>, field: &[u8]) -> io::Result<i128> {
    given.map_or_else(|| number(field), Ok)
}

/// Fills `block`, or as much of it as the input has left.
fn read_block(input: &mut impl Read, block: &mut [u8; BLOCK_LEN]) -> io::Result<usize> {
    let mut length = 0;
    while length < BLOCK_LEN {
        match input.read(&mut block[length..])? {
            0 => break,
            read => length += read,
        }
    }
    Ok(length)
}
