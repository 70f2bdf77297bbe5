//! Finds a zip's entries by their local headers, when its directory is lost or damaged.

use std::collections::HashMap;
use std::io::{self, BufReader};
use std::ops::Range;

use super::claim::Claim;
use super::contents::Size;
use super::directory::{Record, Stated};
use super::extra::Extras;
use super::place::Entry;
use super::records::*;
use crate::archive::{Result, stop_if_cancelled};
use crate::foreign::BUFFER_LEN;
use crate::foreign::compression::Deflated;
use crate::foreign::error::unless_garbled;
use crate::foreign::table::append;
use crate::progress::Progress;
use crate::source::{ReadAt, Source};

#[derive(Default)]
pub struct Strays {
    /// In the order of their data.
    pub entries: Vec<Entry>,
    /// By entry: whether its central record survives, which alone has its mode.
    pub are_listed: Vec<bool>,
    /// Set if the file ends inside the last entry's data.
    pub cut: Option<Cut>,
    /// Whether bytes were passed over between the entries.
    pub has_gaps: bool,
}

/// What is left of an entry. Its [`Entry::size`] is the whole size, if that is known.
#[derive(Clone, Copy)]
pub struct Cut {
    pub readable_len: u64,
}

/// It ends at the first garbled bytes that it has to read.
pub fn scan(file: &dyn Source, progress: &Progress) -> Result<Strays> {
    let (mut strays, mut position) = (Strays::default(), 0);
    let is_record = |offset| {
        let header = LocalHeader::at(file, offset)?.filter(LocalHeader::is_plausible);
        Ok(header
            .map(Some)
            .or(has_signature(file, offset, CENTRAL_SIGNATURE)?.then_some(None)))
    };
    let mut central = HashMap::new();
    while let Some((start, header)) = unless_garbled(search_forward(file, position, is_record))? {
        stop_if_cancelled(progress)?;
        progress.advance(start.saturating_sub(progress.done()));
        let Some(header) = header else {
            position = start + 1;
            // As far as the directory goes, it still has what local headers lack.
            if let Some((record, end)) = unless_garbled(Record::at(file, start))? {
                position = end;
                central.insert(record.offset.get(), record);
            }
            continue;
        };
        if start + header.full_len() > file.size() {
            break;
        }
        strays.has_gaps |= start > position && !strays.entries.is_empty();
        match unless_garbled(strays.add(file, start, &header).map(Some))? {
            Some(end) => position = end,
            None => break,
        }
    }
    for entry in &mut strays.entries {
        let record = central
            .remove(&entry.header_start)
            .filter(|it| it.name == entry.record.name);
        strays.are_listed.push(record.is_some());
        if let Some(record) = record {
            entry.record.header.system = record.header.system;
            entry.record.header.attributes = record.header.attributes;
        }
    }
    Ok(strays)
}

impl Strays {
    /// Adds the entry whose header is at `start`, and returns where it ends.
    fn add(&mut self, file: &dyn Source, start: u64, header: &LocalHeader) -> io::Result<u64> {
        let mut record = local_record(file, start, header)?;
        let (data_start, method) = (start + header.full_len(), header.fields.method.get());
        let mut end = data_start.saturating_add(record.stored_len.get());
        if header.fields.flags.get() & DESCRIPTOR_FLAG != 0 {
            let claim_before = |offset| Claim::of_descriptor(file, &(data_start..offset), method);
            let at_record = |offset| match is_followed_by_record(file, offset)? {
                true => claim_before(offset),
                false => Ok(None),
            };
            let found = match search_forward(file, data_start, at_record)? {
                None => claim_before(file.size())?.map(|claim| (file.size(), claim)),
                found => found,
            };
            end = found.map_or(u64::MAX, |(end, _)| end);
            if let Some((_, claim)) = found {
                record.header.fields.crc.set(claim.crc);
                (record.size, record.stored_len) = (claim.size, claim.stored_len);
            }
        }
        let (mut data, mut size) = (data_start..data_start, record.size.get());
        if end > file.size() {
            data.end = file.size();
            let readable_len = readable_len(file, &record, data.clone());
            size = if size == 0 { readable_len } else { size };
            self.cut = Some(Cut {
                readable_len: readable_len.min(size),
            });
        } else {
            data.end += record.stored_len.get();
        }
        self.entries.push(Entry {
            record,
            index: self.entries.len(),
            header_start: start,
            data,
            size: Size::exactly(size),
            failure: None,
        });
        Ok(end.min(file.size()))
    }
}

fn is_followed_by_record(file: &dyn Source, offset: u64) -> io::Result<bool> {
    let mut next = Vec::new();
    append(file, offset..file.size().min(offset + 4), &mut next)?;
    Ok(LOCAL_SIGNATURE.starts_with(&next) || CENTRAL_SIGNATURE.starts_with(&next))
}

fn local_record(file: &dyn Source, start: u64, header: &LocalHeader) -> io::Result<Record> {
    let mut rest = ReadAt::new(file, start + len_of::<LocalHeader>());
    let name = read_field(&mut rest, header.fields.name_len)?;
    let mut extras = Extras::default();
    let zip64 = extras.apply(&read_field(&mut rest, header.fields.extra_len)?, &name);
    let narrow = [header.fields.size.get(), header.fields.stored_len.get()];
    let [size, stored_len] = Stated::widen(narrow, &zip64);
    Ok(Record {
        header: CentralHeader {
            fields: header.fields,
            ..CentralHeader::default()
        },
        name,
        extras,
        size,
        stored_len,
        offset: Stated::Wide(start),
    })
}

/// How many original bytes the start of an entry's data yields.
fn readable_len(file: &dyn Source, record: &Record, data: Range<u64>) -> u64 {
    match record.header.fields.method.get() {
        _ if record.is_encrypted() => 0,
        STORED_METHOD => data.end - data.start,
        DEFLATE_METHOD => {
            let input = BufReader::with_capacity(BUFFER_LEN, ReadAt::range(file, data));
            let (mut stream, mut buffer) = (Deflated::new(input, 0), vec![0; BUFFER_LEN]);
            let lengths = std::iter::from_fn(|| io::Read::read(&mut stream, &mut buffer).ok());
            lengths
                .take_while(|&length| length > 0)
                .map(|length| length as u64)
                .sum()
        }
        _ => 0,
    }
}

/// The first offset from `start` on that has `PK` and at which `find` finds something.
fn search_forward<T>(
    file: &dyn Source,
    mut start: u64,
    mut find: impl FnMut(u64) -> io::Result<Option<T>>,
) -> io::Result<Option<(u64, T)>> {
    // What is looked for mostly lies near.
    let (mut chunk, mut chunk_len) = (Vec::new(), 1 << 10);
    while start < file.size() {
        chunk.clear();
        append(
            file,
            start..file.size().min(start + chunk_len + 1),
            &mut chunk,
        )?;
        for index in memchr::memmem::find_iter(&chunk, b"PK") {
            if let Some(found) = find(start + index as u64)? {
                return Ok(Some((start + index as u64, found)));
            }
        }
        start += chunk_len;
        chunk_len = (2 * chunk_len).min(BUFFER_LEN as u64);
    }
    Ok(None)
}
