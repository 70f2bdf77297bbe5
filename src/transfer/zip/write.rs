//! Writes a zip's records.
//!
//! An entry is held back until it is whole, so that its header can give its sizes. One that grows
//! too long for that gets them afterwards: in its header if the output can seek, and else in a
//! descriptor.

use std::io::{self, BufWriter, Seek, SeekFrom, Write};

use flate2::write::DeflateEncoder;
use zerocopy::IntoBytes;

use crate::codec::Level;
use crate::foreign::BUFFER_LEN;
use crate::foreign::zip::records::*;
use crate::foreign::zip::time::DosTime;
use crate::foreign::zip::{UNIX_SYSTEM, extra};
use crate::transfer::convert::export::Counted;

/// From this size on, an entry's deflated length may need 64 bits: level 1 can add an eighth.
const MAY_OVERFLOW_FROM: u64 = 3 << 30;
/// The lowest level that stores what it cannot shrink.
const FRUGAL_LEVEL: u32 = 2;
/// The versions of the format that brought deflate and zip64.
const DEFLATE_VERSION: u8 = 20;
const ZIP64_VERSION: u8 = 45;

/// Replaces bytes at an offset, and goes back to the end.
type Rewrite<W> = fn(&mut BufWriter<W>, u64, &[u8]) -> io::Result<()>;

pub struct NewEntry {
    /// Shorter than 64 KiB.
    pub name: Vec<u8>,
    pub attributes: u32,
    pub time: DosTime,
    pub extra: Vec<u8>,
}

/// All that an entry's records say besides.
#[derive(Default)]
struct Facts {
    method: u16,
    crc: u32,
    size: u64,
    stored_len: u64,
    offset: u64,
    has_descriptor: bool,
    /// Whether the local header has a zip64 field.
    is_wide: bool,
}

pub struct ZipWriter<W: Write> {
    output: Counted<BufWriter<W>>,
    rewrite: Option<Rewrite<W>>,
    level: u32,
    /// Kept between entries, since a new one takes longer to set up than a small file to deflate.
    encoder: DeflateEncoder<Vec<u8>>,
    directory: Vec<u8>,
    count: u64,
    /// Whether the last header's data has not all been written.
    is_within_entry: bool,
}

impl<W: Write + Seek> ZipWriter<W> {
    /// Writes to an empty file.
    pub fn seeking(output: W, level: Level) -> Self {
        let rewrite: Rewrite<W> = |output, offset, bytes| {
            output.seek(SeekFrom::Start(offset))?;
            output.write_all(bytes)?;
            output.seek(SeekFrom::End(0)).map(drop)
        };
        Self {
            rewrite: Some(rewrite),
            ..Self::streaming(output, level)
        }
    }
}

impl<W: Write> ZipWriter<W> {
    pub fn streaming(output: W, level: Level) -> Self {
        let level = level.get().into();
        Self {
            output: Counted::new(BufWriter::with_capacity(BUFFER_LEN, output)),
            rewrite: None,
            level,
            encoder: encoder(level),
            directory: Vec::new(),
            count: 0,
            is_within_entry: false,
        }
    }

    pub fn add_stored(&mut self, entry: &NewEntry, contents: &[u8]) -> io::Result<()> {
        let facts = Facts {
            method: STORED_METHOD,
            crc: crc32fast::hash(contents),
            size: contents.len() as u64,
            stored_len: contents.len() as u64,
            offset: self.output.position,
            ..Facts::default()
        };
        self.output.write_all(&local_header(entry, &facts))?;
        self.output.write_all(contents)?;
        self.list(entry, &facts);
        Ok(())
    }

    /// Begins a file, to which exactly `size` bytes must be written.
    pub fn begin_deflated<'a>(&'a mut self, entry: &'a NewEntry, size: u64) -> Deflating<'a, W> {
        let may_overflow = size >= MAY_OVERFLOW_FROM;
        if may_overflow && self.level < FRUGAL_LEVEL {
            self.encoder = encoder(FRUGAL_LEVEL);
        }
        let facts = Facts {
            method: DEFLATE_METHOD,
            size,
            offset: self.output.position,
            // Java tells a descriptor's width by the sizes, and other programs by this field.
            is_wide: match self.rewrite {
                Some(_) => may_overflow,
                None => size > u32::MAX.into(),
            },
            ..Facts::default()
        };
        Deflating {
            zip: self,
            entry,
            facts,
            hasher: crc32fast::Hasher::new(),
        }
    }

    /// The length of the central directory so far, which stays in memory until the end.
    pub fn directory_len(&self) -> u64 {
        self.directory.len() as u64
    }

    pub fn finish(mut self) -> io::Result<()> {
        let (offset, length) = (self.output.position, self.directory_len());
        self.output.write_all(&self.directory)?;
        let narrow_count = self.count.min(u16::MAX.into()) as u16;
        if narrow_count == u16::MAX || narrow(offset.max(length)) == SEE_ZIP64 {
            let record = Zip64EndRecord {
                signature: ZIP64_END_SIGNATURE,
                rest_len: (len_of::<Zip64EndRecord>() - len_of::<Signature>() - 8).into(),
                version_made_by: ZIP64_VERSION,
                system: UNIX_SYSTEM,
                version_needed: u16::from(ZIP64_VERSION).into(),
                count_on_disk: self.count.into(),
                count: self.count.into(),
                directory_len: length.into(),
                directory_offset: offset.into(),
                ..Zip64EndRecord::default()
            };
            let locator = Zip64Locator {
                signature: ZIP64_LOCATOR_SIGNATURE,
                disk: 0.into(),
                offset: (offset + length).into(),
                disk_count: 1.into(),
            };
            self.output.write_all(record.as_bytes())?;
            self.output.write_all(locator.as_bytes())?;
        }
        let record = EndRecord {
            signature: END_SIGNATURE,
            count_on_disk: narrow_count.into(),
            count: narrow_count.into(),
            directory_len: narrow(length).into(),
            directory_offset: narrow(offset).into(),
            ..EndRecord::default()
        };
        self.output.write_all(record.as_bytes())?;
        self.output.flush()
    }

    /// Leaves the output so that its reader fails too. A program that reads a zip from its start
    /// takes one that stops between two entries for whole, so there it gets a header without a name.
    pub fn break_off(mut self) -> io::Result<()> {
        if !self.is_within_entry {
            let fields = EntryFields {
                version_needed: u16::from(DEFLATE_VERSION).into(),
                name_len: 1.into(),
                ..EntryFields::default()
            };
            let signature = LOCAL_SIGNATURE;
            self.output
                .write_all(LocalHeader { signature, fields }.as_bytes())?;
        }
        self.output.flush()
    }

    fn list(&mut self, entry: &NewEntry, facts: &Facts) {
        let numbers = [facts.size, facts.stored_len, facts.offset];
        let ([size, stored_len, offset], extra) = fit(numbers, facts.is_wide, entry);
        let header = CentralHeader {
            signature: CENTRAL_SIGNATURE,
            version_made_by: ZIP64_VERSION,
            system: UNIX_SYSTEM,
            fields: fields(entry, facts, [size, stored_len], &extra),
            attributes: entry.attributes.into(),
            offset: offset.into(),
            ..CentralHeader::default()
        };
        self.directory
            .extend([header.as_bytes(), &entry.name, &extra].concat());
        self.count += 1;
    }
}

/// A file that is being written.
pub struct Deflating<'a, W: Write> {
    zip: &'a mut ZipWriter<W>,
    entry: &'a NewEntry,
    facts: Facts,
    hasher: crc32fast::Hasher,
}

impl<W: Write> Deflating<'_, W> {
    pub fn finish(self) -> io::Result<()> {
        let Self {
            zip,
            entry,
            mut facts,
            hasher,
        } = self;
        let rest = zip.encoder.reset(Vec::new())?;
        if facts.size >= MAY_OVERFLOW_FROM {
            zip.encoder = encoder(zip.level);
        }
        facts.crc = hasher.finalize();
        facts.stored_len += rest.len() as u64;
        let has_early_header = std::mem::take(&mut zip.is_within_entry);
        if !has_early_header {
            zip.output.write_all(&local_header(entry, &facts))?;
        }
        zip.output.write_all(&rest)?;
        match zip.rewrite {
            _ if !has_early_header => {}
            Some(rewrite) => {
                let header = local_header(entry, &facts);
                rewrite(&mut zip.output.output, facts.offset, &header)?;
            }
            None => zip.output.write_all(&descriptor(&facts))?,
        }
        zip.list(entry, &facts);
        Ok(())
    }
}

impl<W: Write> Write for Deflating<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Self { zip, facts, .. } = self;
        zip.encoder.write_all(bytes)?;
        self.hasher.update(bytes);
        let held = zip.encoder.get_mut();
        if held.len() >= BUFFER_LEN {
            if !std::mem::replace(&mut zip.is_within_entry, true) {
                facts.has_descriptor = zip.rewrite.is_none();
                zip.output.write_all(&local_header(self.entry, facts))?;
            }
            zip.output.write_all(held)?;
            facts.stored_len += held.len() as u64;
            held.clear();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn encoder(level: u32) -> DeflateEncoder<Vec<u8>> {
    DeflateEncoder::new(Vec::new(), flate2::Compression::new(level))
}

fn local_header(entry: &NewEntry, facts: &Facts) -> Vec<u8> {
    let sizes = [facts.size, facts.stored_len].map(|it| if facts.has_descriptor { 0 } else { it });
    let (sizes, extra) = fit(sizes, facts.is_wide, entry);
    let header = LocalHeader {
        signature: LOCAL_SIGNATURE,
        fields: fields(entry, facts, sizes, &extra),
    };
    [header.as_bytes(), &entry.name, &extra].concat()
}

fn descriptor(facts: &Facts) -> Vec<u8> {
    let sizes = [facts.stored_len, facts.size];
    let is_wide = sizes.iter().any(|&size| size > u32::MAX.into());
    let mut descriptor = [DESCRIPTOR_SIGNATURE, facts.crc.to_le_bytes()].concat();
    for size in sizes {
        descriptor.extend(&size.to_le_bytes()[..if is_wide { 8 } else { 4 }]);
    }
    descriptor
}

/// The values for a record's fields of 32 bits, and its extra fields. If any of `numbers` goes into
/// a zip64 field all do, which leaves a reader nothing to guess.
fn fit<const N: usize>(numbers: [u64; N], is_wide: bool, entry: &NewEntry) -> ([u32; N], Vec<u8>) {
    if !is_wide && !numbers.map(narrow).contains(&SEE_ZIP64) {
        return (numbers.map(narrow), entry.extra.clone());
    }
    let mut extra = Vec::new();
    extra::push_field(
        &mut extra,
        extra::ZIP64,
        numbers.map(u64::to_le_bytes).as_flattened(),
    );
    extra.extend(&entry.extra);
    ([SEE_ZIP64; N], extra)
}

fn narrow(number: u64) -> u32 {
    number.try_into().unwrap_or(SEE_ZIP64)
}

fn fields(entry: &NewEntry, facts: &Facts, sizes: [u32; 2], extra: &[u8]) -> EntryFields {
    let [size, stored_len] = sizes;
    let is_utf8 = !entry.name.is_ascii() && str::from_utf8(&entry.name).is_ok();
    let flag = |is_set: bool, flag: u16| if is_set { flag } else { 0 };
    let version = match size {
        SEE_ZIP64 => ZIP64_VERSION,
        _ => DEFLATE_VERSION,
    };
    EntryFields {
        version_needed: u16::from(version).into(),
        flags: (flag(is_utf8, UTF8_FLAG) | flag(facts.has_descriptor, DESCRIPTOR_FLAG)).into(),
        method: facts.method.into(),
        dos_time: entry.time.time.into(),
        dos_date: entry.time.date.into(),
        crc: facts.crc.into(),
        stored_len: stored_len.into(),
        size: size.into(),
        name_len: (entry.name.len() as u16).into(),
        extra_len: (extra.len() as u16).into(),
    }
}
