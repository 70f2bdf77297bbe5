//! A zip's entries into an inventory, from the best record of them that it has.

use std::collections::BTreeSet;
use std::io::{self, BufReader, Read};
use std::ops::Range;

use super::contents::{Contents, Method, Size, too_short};
use super::describe::{Description, describe};
use super::directory::{RawRecord, Record};
use super::end::End;
use super::mode::Kind;
use super::place::{Entry, Placer};
use super::read::Zip;
use super::records::{CentralHeader, len_of};
use super::stray::{self, Cut};
use super::streams::{Item, Refusal};
use super::{end, quick};
use crate::archive::limits::MAX_PATH_LEN;
use crate::archive::{Error, Fault, Result, stop_if_cancelled};
use crate::foreign::decoded::WHY_SPANS_END;
use crate::foreign::entry::Node;
use crate::foreign::error::{damage, unless_garbled, unreadable_contents};
use crate::foreign::inventory::{Inventory, Place};
use crate::foreign::report::{abridged, inside};
use crate::foreign::table::Stream;
use crate::foreign::{BUFFER_LEN, ForeignError, Input, Loss, Opener, Reads, Watched};
use crate::progress::Progress;
use crate::source::{ReadAt, Source};
use crate::text::{counted, escape};

/// With more paths than this, reading every record is quicker than comparing it with them all.
const MAX_SOUGHT_PATHS: usize = 32;
/// A file with holes can claim a directory of any length at no cost.
const MAX_RESERVED_ENTRIES: u64 = 1 << 22;
/// Deflate makes two bytes of nothing.
const EMPTY_DEFLATE_LEN: u64 = 2;

pub struct Catalogue<'a> {
    input: &'a Input,
    opener: &'a Opener,
    progress: &'a Progress,
    pub inventory: Inventory,
    /// By stream.
    pub items: Vec<Item>,
    /// By stream: the paths, if they were asked for.
    pub paths: Vec<Vec<u8>>,
    /// The names of the methods that have no token parser.
    unparsed: BTreeSet<String>,
    encrypted: u64,
}

/// How far to go beyond the directory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Reads an entry's local header only if its central record lacks something.
    Directory,
    LocalHeaders,
}

impl<'a> Catalogue<'a> {
    pub fn read(
        input: &'a Input,
        opener: &'a Opener,
        progress: &'a Progress,
        depth: Depth,
    ) -> Result<Self> {
        let fresh = || Self {
            input,
            opener,
            progress,
            inventory: Inventory::new("zip", input.source.size()),
            items: Vec::new(),
            paths: Vec::new(),
            unparsed: BTreeSet::new(),
            encrypted: 0,
        };
        let mut catalogue = fresh();
        if !catalogue.read_quickly(depth)? {
            catalogue = fresh();
            catalogue.read_carefully()?;
        }
        Ok(catalogue.summed_up())
    }

    fn read_quickly(&mut self, depth: Depth) -> Result<bool> {
        let (file, opener) = (&*self.input.source, self.opener);
        let Some(end) = unless_garbled(quick::regular_end(file))? else {
            return Ok(false);
        };
        self.inventory.directory_bytes = file.size() - end.stated_offset;
        let only = match &opener.reads {
            Reads::Paths(paths)
                if !opener.wants_tokens
                    && paths.len() <= MAX_SOUGHT_PATHS
                    && paths.iter().all(|it| it.is_ascii()) =>
            {
                Some(paths)
            }
            _ => None,
        };
        if only.is_none() {
            let most = (end.stated_len / len_of::<CentralHeader>()).min(MAX_RESERVED_ENTRIES);
            let count = end.stated_count.min(most) as usize;
            self.items.reserve(count);
            self.inventory.reserve(count);
        }
        let placer = Placer {
            file,
            directory_start: end.stated_offset,
        };
        let is_wanted = |raw: &RawRecord<'_>| only.is_none_or(|it| quick::may_concern(raw, it));
        if file.is_remote() && depth == Depth::Directory {
            prefetch_what_opening_reads(file, &end, is_wanted)?;
        }
        let mut is_all_there = true;
        let is_regular = quick::visit_entries(file, &end, is_wanted, |record, room| {
            if depth == Depth::Directory && is_complete(&record, &room) {
                return self.add(&unlocated(record, room.clone()), Some(room), None, true);
            }
            let (entry, has_gap) = placer.entry(record, 0, room)?;
            is_all_there &= !has_gap;
            self.add(&entry, None, None, true)
        })?;
        Ok(is_regular && is_all_there)
    }

    fn read_carefully(&mut self) -> Result<()> {
        let file = &*self.input.source;
        let cause = match Zip::with_failures(file, &mut self.inventory.report) {
            Ok(zip) => {
                let end = end::search(file)?.usable;
                self.inventory.directory_bytes = end.map_or(0, |end| {
                    end.comment.end.min(file.size())
                        - end.directory_start.unwrap_or(end.directory_limit)
                });
                return (zip.entries().iter())
                    .try_for_each(|entry| self.add(entry, None, None, true));
            }
            Err(cause @ (ForeignError::Truncated(_) | ForeignError::Damaged { .. })) => cause,
            Err(error) => return Err(error.into()),
        };
        self.inventory = Inventory::new("zip", file.size());
        let strays = stray::scan(file, self.progress)?;
        if strays.entries.is_empty() {
            return Err(cause.into());
        }
        for (entry, &is_listed) in strays.entries.iter().zip(&strays.are_listed) {
            let cut = strays
                .cut
                .filter(|_| entry.index + 1 == strays.entries.len());
            self.add(entry, None, cut, is_listed)?;
        }
        let profile = &mut self.inventory.profile;
        let found = counted(strays.entries.len() as u64, "entry was", "entries were");
        let missing = if strays.has_gaps {
            "and others may lie in the damaged parts between them"
        } else {
            "and any after them are lost"
        };
        profile.problems.insert(
            0,
            format!("{cause}\n{found} found without the directory, {missing}"),
        );
        if let lost @ 1.. = strays
            .are_listed
            .iter()
            .filter(|&&is_listed| !is_listed)
            .count()
        {
            profile.warnings.push(format!(
                "only the directory tells modes and links, so {} shown as private files and folders",
                counted(lost as u64, "entry is", "entries are")
            ));
        }
        Ok(())
    }

    /// `room` is set if the entry's local header has not been read.
    fn add(
        &mut self,
        entry: &Entry,
        room: Option<Range<u64>>,
        cut: Option<Cut>,
        has_mode: bool,
    ) -> Result<()> {
        stop_if_cancelled(self.progress)?;
        let Description {
            path,
            kind,
            mut metadata,
            losses,
        } = describe(entry, self.opener.options.name_encoding);
        for &loss in losses.iter() {
            match loss {
                Loss::DisagreeingNames => {
                    let doubt = format!("{}: {}", escape(abridged(&path)), loss.description());
                    self.inventory.profile.omissions.push(doubt);
                }
                _ => self.inventory.report.note(loss, &path),
            }
        }
        if !has_mode {
            metadata.mode &= 0o700;
        }
        if kind == Kind::Directory {
            return self.inventory.add(&path, metadata, Node::Directory);
        }
        let size = self.size_of(entry);
        let item = self.item(
            entry,
            room,
            cut.map_or(size, |cut| cut.readable_len),
            cut.is_some(),
        );
        let mut fault = cut.map(|_| damage("its data is cut short"));
        if cut.is_some() {
            let problem = ForeignError::Truncated(inside(&path)).to_string();
            self.inventory.profile.problems.push(problem);
        } else if kind == Kind::Symlink && !entry.record.is_encrypted() {
            return match self.start_of(&item) {
                Ok(target) => self.inventory.add(&path, metadata, Node::Symlink(target)),
                Err(error @ Error::Io(_)) => Err(error),
                Err(error) => {
                    self.inventory.report.skip(&path, error);
                    Ok(())
                }
            };
        } else if item.size == 0 && item.is_located && !entry.record.is_encrypted() {
            // No read will ever check it.
            match self.start_of(&item) {
                Err(error @ Error::Io(_)) => return Err(error),
                Err(Error::Damaged(damage)) => fault = Some(damage),
                _ => {}
            }
        }
        let stream = self.inventory.add_stream(Stream {
            raw_len: item.size,
            stored: entry.data.clone(),
            is_plain: matches!(item.method, Ok(Method::Stored)),
        });
        let mut place = Place::whole(stream, size);
        if let Err(refusal) = &item.method
            && let Refusal::Damaged(_) = **refusal
        {
            // Its size is only a claim, and none of it can be read.
            self.inventory.streams[stream.0].raw_len = 0;
            fault = refusal.error().into_damage().ok();
        }
        if let Some(fault) = fault.as_ref().filter(|_| cut.is_none()) {
            let problem = format!("{}: {fault}", escape(abridged(&path)));
            self.inventory.profile.problems.push(problem);
        }
        place.fault = fault.map(|damage| Box::new(Fault::Damaged(damage)));
        self.items.push(item);
        self.inventory.add_file(&path, metadata, place)?;
        self.paths.extend(self.opener.wants_tokens.then_some(path));
        Ok(())
    }

    /// A size that may have lost its high bits, and is too small for the data, is found by decoding.
    fn size_of(&mut self, entry: &Entry) -> u64 {
        let (stated, stored_len) = (entry.size.least, entry.data.end - entry.data.start);
        if entry.size.step.is_none()
            || entry.record.is_encrypted()
            || stated >= stored_len - stored_len / 16
        {
            return stated;
        }
        let input = ReadAt::range(&*self.input.source, entry.data.clone());
        let progress = &self.progress.uncounted();
        let stored = BufReader::with_capacity(BUFFER_LEN, Watched { input, progress });
        let contents = Contents::new(
            Method::Deflate,
            stored,
            entry.size,
            entry.record.header.fields.crc.get(),
        );
        let size = contents.and_then(|mut contents| io::copy(&mut contents, &mut io::sink()));
        size.inspect(|_| self.inventory.report.note(Loss::WrappedNumbers, b""))
            .unwrap_or(stated)
    }

    fn item(&mut self, entry: &Entry, room: Option<Range<u64>>, size: u64, is_cut: bool) -> Item {
        let (record, stored_len) = (&entry.record, entry.data.end - entry.data.start);
        let method = match (
            &entry.failure,
            Method::from_number(record.header.fields.method.get()),
        ) {
            (Some(failure), _) => Err(Refusal::Damaged(failure.clone())),
            _ if record.is_encrypted() => {
                self.encrypted += 1;
                Err(Refusal::Encrypted)
            }
            (_, Ok(method)) if !method.can_yield(size, stored_len) => {
                Err(Refusal::Damaged(too_short().into()))
            }
            (_, method) => method.map_err(Refusal::Method),
        };
        match &method {
            Ok(method) if method.may_have_tokens() || *method == Method::Stored => {}
            Ok(method) => drop(self.unparsed.insert(method.name().to_owned())),
            Err(Refusal::Method(name)) => drop(self.unparsed.insert(name.clone())),
            Err(_) => {}
        }
        Item {
            is_located: room.is_none(),
            place: room.unwrap_or(entry.data.clone()),
            stored_len,
            size,
            crc: (!is_cut).then_some(record.header.fields.crc.get()),
            method: method.map_err(Box::new),
        }
    }

    /// As much of an entry as a link's target can have. One byte more has the link refused.
    fn start_of(&self, item: &Item) -> Result<Vec<u8>> {
        let method = item.method.as_ref().map_err(|refusal| refusal.error())?;
        let mut bytes = Vec::new();
        let contents = item.open(self.input.source.clone(), *method);
        let read = contents.and_then(|it| it.take(MAX_PATH_LEN as u64 + 1).read_to_end(&mut bytes));
        read.map(|_| bytes).map_err(unreadable_contents)
    }

    fn summed_up(mut self) -> Self {
        let mut reasons = Vec::new();
        if !self.unparsed.is_empty() {
            let names = Vec::from_iter(std::mem::take(&mut self.unparsed)).join(" or ");
            reasons.push(format!("zivar has no token parser for {names}"));
        }
        if self.encrypted > 0 {
            let files = counted(self.encrypted, "file is", "files are");
            reasons.push(format!("{files} encrypted"));
            let warning = format!(
                "{files} encrypted, and can be listed but not read: zivar does not decrypt zips"
            );
            self.inventory.profile.warnings.push(warning);
        }
        if reasons.is_empty() {
            reasons.push(WHY_SPANS_END.to_owned());
        }
        self.inventory.profile.why_no_tokens = Some(reasons.join(", and "));
        self
    }
}

/// Links have their targets read, and some entries their local headers. One after another, each
/// would be a round trip.
fn prefetch_what_opening_reads(
    file: &dyn Source,
    end: &End,
    is_wanted: impl Fn(&RawRecord<'_>) -> bool,
) -> io::Result<()> {
    const USUAL_LEN: u64 = 1 << 10;
    let mut starts = Vec::new();
    quick::visit_entries(file, end, is_wanted, |record, room| {
        let is_link = record.header.attributes.get() >> 28 == 0o12;
        if is_link || !is_complete(&record, &room) {
            starts.push(room.start..room.end.min(room.start + USUAL_LEN));
        }
        io::Result::Ok(())
    })?;
    file.prefetch(&starts);
    Ok(())
}

/// Whether an entry's central record says all that there is to list.
fn is_complete(record: &Record, room: &Range<u64>) -> bool {
    let is_directory = record.name.ends_with(b"/");
    let (size, stored_len) = (record.size.get(), record.stored_len.get());
    // Some programs give the true sizes only locally, which leaves room that nothing explains.
    let is_empty = stored_len <= EMPTY_DEFLATE_LEN
        && record.header.fields.crc.get() == 0
        && (is_directory || room.end - room.start < record.name.len() as u64 + 128);
    !record.extras.has_more_locally && (is_empty || (size > 0 && stored_len > 0))
}

/// An entry whose data is taken to end where its room does, which is near enough to show.
fn unlocated(record: Record, room: Range<u64>) -> Entry {
    Entry {
        index: 0,
        header_start: room.start,
        data: room.end - record.stored_len.get()..room.end,
        size: Size::exactly(record.size.get()),
        failure: None,
        record,
    }
}
