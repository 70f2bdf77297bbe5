//! Writes a pax tar: ustar headers, with extended ones only for what those cannot hold.

use std::cell::Cell;
use std::io::{BufWriter, Write};

use ::tar::{EntryType, Header};
use flate2::write::GzEncoder;

use crate::archive::{Archive, Device, EntryKind, Metadata, Special};
use crate::codec::Level;
use crate::foreign::access_list::AccessList;
use crate::foreign::entry::{Layout, Node, total_len};
use crate::foreign::tar::pax::{attribute_key, format_time, push_record};
use crate::foreign::tar::{BLOCK_LEN, padding_after, sparse};
use crate::foreign::{BUFFER_LEN, ForeignError, Report, Result};
use crate::progress::Progress;
use crate::transfer::access::{ACCESS_LIST, DEFAULT_LIST};
use crate::transfer::convert::export::{Counted, Fill, Members, Severable, export, write};

/// tar programs read and write 20 blocks at a time, and `tar --delete` loses a shorter last record.
const RECORD_LEN: u64 = 20 * BLOCK_LEN as u64;
const NAME_LEN: usize = 100;
const PREFIX_LEN: usize = 155;
/// The field is 32 bytes, with a NUL to end it.
const OWNER_NAME_LEN: usize = 31;
/// The largest numbers that fit fields of 8 and of 12 bytes in octal.
const MAX_SHORT_NUMBER: u64 = 0o7_777_777;
const MAX_LONG_NUMBER: u64 = 0o77_777_777_777;

/// Writes all of `archive` as a tar, which can hold everything that it does.
pub fn write_tar(archive: &Archive, output: impl Write, progress: &Progress) -> Result<()> {
    with_tar(output, |tar| export(archive, tar, progress))
}

/// [`write_tar`] through gzip, at the gzip level of the same number.
pub fn write_tar_gz(
    archive: &Archive,
    output: impl Write,
    level: Level,
    progress: &Progress,
) -> Result<()> {
    with_tar_gz(output, level, |tar| export(archive, tar, progress))
}

/// Writes a tar of what `add` puts into it. If that fails, so will the tar's reader.
pub fn with_tar<T, E: From<ForeignError>>(
    output: impl Write,
    add: impl FnOnce(&mut dyn Members) -> std::result::Result<T, E>,
) -> std::result::Result<T, E> {
    let mut tar = TarWriter {
        output: Counted::new(BufWriter::with_capacity(BUFFER_LEN, output)),
        is_within_file: false,
        report: Report::default(),
    };
    let added = add(&mut tar).inspect_err(|_| tar.break_off())?;
    let end = (tar.output.position + 2 * BLOCK_LEN as u64).next_multiple_of(RECORD_LEN);
    let zeros = vec![0; (end - tar.output.position) as usize];
    write(&mut tar.output, &zeros)?;
    tar.output.flush().map_err(ForeignError::Write)?;
    Ok(added)
}

/// [`with_tar`] through gzip.
pub fn with_tar_gz<T, E: From<ForeignError>>(
    output: impl Write,
    level: Level,
    add: impl FnOnce(&mut dyn Members) -> std::result::Result<T, E>,
) -> std::result::Result<T, E> {
    let is_severed = &Cell::new(false);
    let level = flate2::Compression::new(level.get().into());
    let mut encoder = GzEncoder::new(Severable { output, is_severed }, level);
    let added = with_tar(&mut encoder, add).inspect_err(|_| is_severed.set(true))?;
    let finished = encoder.finish().and_then(|mut output| output.flush());
    finished.map_err(ForeignError::Write)?;
    Ok(added)
}

struct TarWriter<W: Write> {
    output: Counted<BufWriter<W>>,
    /// Whether the last header promises data that has not all been written.
    is_within_file: bool,
    /// Stays empty, since a tar loses nothing.
    report: Report,
}

impl<W: Write> TarWriter<W> {
    /// Leaves the output so that its reader fails too. Most take a tar that stops between two
    /// entries for a whole one, so there it gets an extended header without its records.
    fn break_off(&mut self) {
        // The first error is the one to report.
        if !self.is_within_file {
            let _ = write_extended_header(BLOCK_LEN, &mut self.output);
        }
        let _ = self.output.flush();
    }
}

impl<W: Write> Members for TarWriter<W> {
    fn objection(&self, _path: &[u8], _kind: EntryKind) -> Option<String> {
        None
    }

    fn takes_hard_link(&mut self, _path: &[u8]) -> bool {
        true
    }

    fn add_node(&mut self, path: &[u8], metadata: &Metadata, node: Node) -> Result<()> {
        let mut headers = Headers::new(metadata);
        match &node {
            Node::Symlink(target) | Node::HardLink(target) => headers.set_link_target(target),
            Node::Special(Special::CharDevice(device) | Special::BlockDevice(device)) => {
                headers.set_device(*device);
            }
            _ => {}
        }
        let kind = match node {
            Node::Directory => {
                let path = [if path.is_empty() { b"." } else { path }, b"/"].concat();
                return headers.write(&path, EntryType::Directory, &mut self.output);
            }
            Node::Symlink(_) => EntryType::Symlink,
            Node::HardLink(_) => EntryType::Link,
            Node::Special(Special::Fifo) => EntryType::Fifo,
            Node::Special(Special::CharDevice(_)) => EntryType::Char,
            Node::Special(Special::BlockDevice(_)) => EntryType::Block,
        };
        headers.write(path, kind, &mut self.output)
    }

    fn add_file(
        &mut self,
        path: &[u8],
        metadata: &Metadata,
        layout: &Layout,
        fill: &mut Fill,
    ) -> Result<()> {
        let (mut headers, layout) = (Headers::new(metadata), in_whole_blocks(layout));
        let data_len = total_len(&layout.regions);
        if data_len == layout.size {
            headers.set_size(data_len);
            headers.write(path, EntryType::Regular, &mut self.output)?;
        } else {
            let list = sparse::list_regions(&layout);
            headers.set_size(list.len() as u64 + data_len);
            let stand_in = headers.mark_sparse(path, layout.size);
            headers.write(&stand_in, EntryType::Regular, &mut self.output)?;
            write(&mut self.output, &list)?;
        }
        self.is_within_file = true;
        fill(&layout.regions, &mut self.output)?;
        self.is_within_file = false;
        pad(&mut self.output, data_len)
    }

    fn report(&mut self) -> &mut Report {
        &mut self.report
    }

    fn weight(&self) -> u64 {
        0
    }
}

/// Widens the regions that hold data: GNU tar reads each from the start of a block, and bsdtar from
/// the end of the one before.
fn in_whole_blocks(layout: &Layout) -> Layout {
    let mut widened = Layout::empty(layout.size);
    for region in &layout.regions {
        let start = region.start - region.start % BLOCK_LEN as u64;
        let end = region.end.saturating_add(padding_after(region.end));
        widened.add(start..end.min(layout.size));
    }
    widened
}

/// A member's ustar header, and pax records for whatever does not fit it.
struct Headers {
    ustar: Header,
    records: Vec<u8>,
    /// Whether a record that pax defines as UTF-8 holds other bytes.
    has_binary_text: bool,
}

impl Headers {
    fn new(metadata: &Metadata) -> Self {
        let mut headers = Self {
            ustar: Header::new_ustar(),
            records: Vec::new(),
            has_binary_text: false,
        };
        headers.ustar.set_mode(metadata.mode);
        headers.ustar.set_size(0);
        headers.set_owner(metadata);
        let seconds = metadata.mtime.seconds();
        let nearest = seconds.clamp(0, MAX_LONG_NUMBER.cast_signed());
        headers.ustar.set_mtime(nearest.cast_unsigned());
        if nearest != seconds || metadata.mtime.nanos() != 0 {
            headers.record("mtime", format_time(metadata.mtime).as_bytes());
        }
        for attribute in &metadata.attributes {
            let key = attribute_key(&attribute.name);
            push_record(&mut headers.records, &key, &attribute.value);
            // `tar --acls` and bsdtar look for an access list only as text.
            let key = match &attribute.name[..] {
                ACCESS_LIST => "SCHILY.acl.access",
                DEFAULT_LIST => "SCHILY.acl.default",
                _ => continue,
            };
            if let Some(list) = AccessList::from_attribute(&attribute.value) {
                headers.record(key, list.to_text().as_bytes());
            }
        }
        headers
    }

    fn record(&mut self, key: &str, text: &[u8]) {
        self.has_binary_text |= str::from_utf8(text).is_err();
        push_record(&mut self.records, key.as_bytes(), text);
    }

    fn record_above(&mut self, key: &str, number: u64, limit: u64) {
        if number > limit {
            self.record(key, number.to_string().as_bytes());
        }
    }

    /// Returns what the field takes: `text`, or nothing if a record had to take it.
    fn text_field<'t>(&mut self, key: &str, text: &'t [u8], limit: usize) -> &'t [u8] {
        if text.len() <= limit {
            return text;
        }
        self.record(key, text);
        &[]
    }

    // The tar crate writes a number too large for its field in base 256, which serves the
    // programs that do not read pax records.
    fn set_owner(&mut self, metadata: &Metadata) {
        let owner = &metadata.owner;
        self.ustar.set_uid(owner.uid.into());
        self.ustar.set_gid(owner.gid.into());
        self.record_above("uid", owner.uid.into(), MAX_SHORT_NUMBER);
        self.record_above("gid", owner.gid.into(), MAX_SHORT_NUMBER);
        let user = self.text_field("uname", &owner.user, OWNER_NAME_LEN);
        let group = self.text_field("gname", &owner.group, OWNER_NAME_LEN);
        if let Some(fields) = self.ustar.as_ustar_mut() {
            fill(&mut fields.uname, user);
            fill(&mut fields.gname, group);
        }
    }

    fn set_size(&mut self, size: u64) {
        self.ustar.set_size(size);
        self.record_above("size", size, MAX_LONG_NUMBER);
    }

    fn set_link_target(&mut self, target: &[u8]) {
        self.text_field("linkpath", target, NAME_LEN);
        // bsdtar takes a link with an empty field for a file.
        fill(&mut self.ustar.as_old_mut().linkname, target);
    }

    fn set_device(&mut self, device: Device) {
        self.record_above("SCHILY.devmajor", device.major.into(), MAX_SHORT_NUMBER);
        self.record_above("SCHILY.devminor", device.minor.into(), MAX_SHORT_NUMBER);
        if let Some(fields) = self.ustar.as_ustar_mut() {
            fields.set_device_major(device.major.min(MAX_SHORT_NUMBER as u32));
            fields.set_device_minor(device.minor.min(MAX_SHORT_NUMBER as u32));
        }
    }

    /// Returns the path for the header, under which a program that knows no sparse files will
    /// leave the raw member rather than pass it off as the file.
    fn mark_sparse(&mut self, path: &[u8], size: u64) -> Vec<u8> {
        self.record("GNU.sparse.major", b"1");
        self.record("GNU.sparse.minor", b"0");
        self.record("GNU.sparse.name", path);
        self.record("GNU.sparse.realsize", size.to_string().as_bytes());
        let name = path.rsplit(|&byte| byte == b'/').next().unwrap_or(path);
        [b"GNUSparseFile.0/", &name[..name.len().min(NAME_LEN)]].concat()
    }

    fn set_path(&mut self, path: &[u8]) {
        let (prefix, name) = split_path(path).unwrap_or_else(|| {
            self.record("path", path);
            (b"", path)
        });
        if let Some(fields) = self.ustar.as_ustar_mut() {
            fill(&mut fields.prefix, prefix);
            fill(&mut fields.name, name);
        }
    }

    fn write(mut self, path: &[u8], kind: EntryType, output: &mut impl Write) -> Result<()> {
        self.set_path(path);
        if self.has_binary_text {
            let later = std::mem::take(&mut self.records);
            self.record("hdrcharset", b"BINARY");
            self.records.extend(later);
        }
        if !self.records.is_empty() {
            write_extended_header(self.records.len(), output)?;
            write(output, &self.records)?;
            pad(output, self.records.len() as u64)?;
        }
        write_header(self.ustar, kind, output)
    }
}

fn write_extended_header(records_len: usize, output: &mut impl Write) -> Result<()> {
    let mut header = Header::new_ustar();
    fill(&mut header.as_old_mut().name, b"PaxHeader");
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(records_len as u64);
    write_header(header, EntryType::XHeader, output)
}

fn write_header(mut header: Header, kind: EntryType, output: &mut impl Write) -> Result<()> {
    header.set_entry_type(kind);
    header.set_cksum();
    write(output, header.as_bytes())
}

/// Splits `path` at a slash into a ustar prefix and name, if it fits them.
fn split_path(path: &[u8]) -> Option<(&[u8], &[u8])> {
    if path.len() <= NAME_LEN {
        return Some((b"", path));
    }
    let slash = memchr::memrchr(b'/', &path[..(path.len() - 1).min(PREFIX_LEN + 1)])?;
    let name = &path[slash + 1..];
    (name.len() <= NAME_LEN).then_some((&path[..slash], name))
}

/// Copies as much of `text` as fits into a zeroed field.
fn fill(field: &mut [u8], text: &[u8]) {
    let length = field.len().min(text.len());
    field[..length].copy_from_slice(&text[..length]);
}

fn pad(output: &mut impl Write, length: u64) -> Result<()> {
    write(output, &[0; BLOCK_LEN][..padding_after(length) as usize])
}
