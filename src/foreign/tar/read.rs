//! Reads a tar strictly forward, a member at a time.

use std::io::{self, BufRead, Read, Take};
use std::mem::take;

use ::tar::Header;

use super::header::{self, length, until_nul};
use super::member::{Entry, Member};
use super::pax::Overrides;
use super::{BLOCK_LEN, invalid, padding_after};
use crate::accounts::Accounts;
use crate::foreign::compression::skip;
use crate::foreign::report::{abridged, inside};
use crate::foreign::zip::LOCAL_SIGNATURE;
use crate::foreign::{ForeignError, Loss, Report, Result};
use crate::text::escape;

/// The largest long name or pax header that is read into memory.
const MAX_EXTENSION_LEN: u64 = 16 << 20;
/// What global headers say is copied for every member, so it must stay small.
const MAX_GLOBAL_LEN: usize = 64 << 10;

pub struct Reader<R> {
    /// Limited to what is left of the current entry's data.
    input: Take<R>,
    /// The zeros after that data.
    padding: u64,
    ignore_end_marker: bool,
    /// Leaves all after the first block of zeros to the caller.
    stops_at_marker: bool,
    has_started: bool,
    current_path: Option<Vec<u8>>,
    global: Overrides,
    accounts: Accounts,
}

enum Next {
    Member(Box<Member>),
    End,
    /// The input ended where a header could have begun.
    Cut,
    NotATar,
}

/// The bodies of the extended headers before a member. As in GNU tar, only the last of each kind
/// counts.
#[derive(Default)]
struct Extensions {
    long_name: Option<Vec<u8>>,
    long_link: Option<Vec<u8>>,
    records: Option<Vec<u8>>,
    solaris_access: Option<Vec<u8>>,
    are_stacked: bool,
}

/// What comes after an end marker.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Remainder {
    Zeros,
    Data,
    Zip,
    /// Another tar, or the rest of a damaged one.
    Entries,
}

impl Remainder {
    fn of(block: &[u8]) -> Self {
        match block {
            _ if block.iter().all(|&byte| byte == 0) => Self::Zeros,
            _ if header::starts_with_header(block) => Self::Entries,
            _ if block.starts_with(&LOCAL_SIGNATURE) => Self::Zip,
            _ => Self::Data,
        }
    }
}

impl<R: BufRead> Reader<R> {
    pub fn new(input: R, ignore_end_marker: bool) -> Self {
        Self {
            input: input.take(0),
            padding: 0,
            ignore_end_marker,
            stops_at_marker: false,
            has_started: false,
            current_path: None,
            global: Overrides::default(),
            accounts: Accounts::default(),
        }
    }

    /// A reader whose entries end at the first block of zeros, with nothing after that read.
    pub fn up_to_marker(input: R) -> Self {
        Self {
            stops_at_marker: true,
            ..Self::new(input, false)
        }
    }

    /// The input, and the length of the current entry's data, which the caller must pass over.
    pub fn hand_over_data(&mut self) -> (&mut R, u64) {
        let len = self.input.limit();
        self.input.set_limit(0);
        (self.input.get_mut(), len)
    }

    /// The next entry. Before it returns `None` it reads the input to its end, so that a
    /// compressor's checksum is checked. `report` is told what concerns the tar as a whole.
    pub fn next_entry(&mut self, report: &mut Report) -> Result<Option<Entry>> {
        if let Some(path) = &self.current_path {
            let failed = |error| ForeignError::reading(error, inside(path));
            let unread = self.input.limit();
            skip(&mut self.input, unread).map_err(failed)?;
            let mut padding = [0; BLOCK_LEN];
            let padding = &mut padding[..take(&mut self.padding) as usize];
            if read_fully(self.input.get_mut(), padding).map_err(failed)? < padding.len() {
                report.note(Loss::MissingPadding, path);
            }
        }
        let next = self.next_member(report);
        match next.map_err(|error| ForeignError::reading(error, self.place()))? {
            Next::Member(member) => {
                let path = member.path();
                let entry = self.open(*member);
                let entry = entry.map_err(|error| ForeignError::reading(error, inside(&path)))?;
                self.current_path = Some(path);
                Ok(Some(entry))
            }
            Next::End => Ok(None),
            Next::Cut if self.ignore_end_marker => Ok(None),
            Next::Cut => Err(ForeignError::NoEndMarker(self.place())),
            Next::NotATar => Err(ForeignError::NotATar),
        }
    }

    /// The regions of the current file, one after another. They need not be read.
    pub fn data(&mut self) -> &mut impl BufRead {
        &mut self.input
    }

    fn open(&mut self, member: Member) -> io::Result<Entry> {
        let stored = member.stored_length()?;
        self.input.set_limit(stored);
        self.padding = padding_after(stored);
        member.into_entry(&mut self.input, &mut self.accounts)
    }

    fn place(&self) -> String {
        match &self.current_path {
            Some(path) => format!("after {}", escape(abridged(path))),
            None => "before its first entry".to_owned(),
        }
    }

    /// Reads headers up to one that stands for an entry.
    fn next_member(&mut self, report: &mut Report) -> io::Result<Next> {
        let mut extensions = Extensions::default();
        let (mut is_announced, mut follows_marker) = (false, false);
        let mut header = Header::new_old();
        loop {
            let length = read_fully(self.input.get_mut(), header.as_mut_bytes())?;
            let block = &header.as_bytes()[..length];
            let is_zero = block.iter().all(|&byte| byte == 0);
            let is_first = !std::mem::replace(&mut self.has_started, true);
            let is_marker = is_zero && length == BLOCK_LEN;
            if is_first && !is_marker && !header::starts_with_header(block) {
                return Ok(Next::NotATar);
            }
            if take(&mut follows_marker) && !is_zero && !header::starts_with_header(block) {
                return self.end(Remainder::of(block), report);
            }
            match (length, is_zero) {
                (BLOCK_LEN, false) => {}
                (BLOCK_LEN, true) if is_announced => {
                    return Err(invalid("an extended header has no entry after it"));
                }
                (BLOCK_LEN, true) if self.stops_at_marker => return Ok(Next::End),
                (BLOCK_LEN, true) if self.ignore_end_marker => {
                    follows_marker = true;
                    continue;
                }
                (BLOCK_LEN, true) => return self.end(Remainder::Zeros, report),
                (_, true) if !is_announced => return Ok(Next::Cut),
                _ => return Err(io::ErrorKind::UnexpectedEof.into()),
            }
            if !header::has_valid_checksum(header.as_bytes()) {
                return Err(invalid("a header's checksum does not match"));
            }
            let slot = match header.as_old().linkflag[0] {
                b'L' => &mut extensions.long_name,
                b'K' => &mut extensions.long_link,
                b'x' | b'X' => &mut extensions.records,
                b'A' => &mut extensions.solaris_access,
                b'g' => {
                    let records = self.read_extension(&header)?;
                    self.apply_global(&records, report)?;
                    continue;
                }
                b'V' => {
                    self.read_extension(&header)?;
                    report.note(Loss::Comment, b"");
                    continue;
                }
                _ => {
                    let overrides = extensions.on_top_of(self.global.clone())?;
                    return Ok(Next::Member(Box::new(Member { header, overrides })));
                }
            };
            extensions.are_stacked |= slot.replace(self.read_extension(&header)?).is_some();
            is_announced = true;
        }
    }

    fn read_extension(&mut self, header: &Header) -> io::Result<Vec<u8>> {
        let length = length(&header.as_old().size)?;
        if length > MAX_EXTENSION_LEN {
            return Err(invalid("an extended header is larger than 16 MiB"));
        }
        let mut body = vec![0; length as usize];
        self.input.get_mut().read_exact(&mut body)?;
        skip(self.input.get_mut(), padding_after(length))?;
        Ok(body)
    }

    fn apply_global(&mut self, records: &[u8], report: &mut Report) -> io::Result<()> {
        self.global.apply(records)?;
        // A list of regions describes one file.
        self.global.sparse = Default::default();
        if self.global.held_len() > MAX_GLOBAL_LEN {
            return Err(invalid("its global headers are larger than 64 KiB"));
        }
        for &loss in take(&mut self.global.losses).iter() {
            report.note(loss, b"");
        }
        Ok(())
    }

    /// Reads all that follows a marker, of which `remainder` tells what has been seen so far.
    fn end(&mut self, mut remainder: Remainder, report: &mut Report) -> io::Result<Next> {
        let mut block = [0; BLOCK_LEN];
        while let length @ 1.. = read_fully(self.input.get_mut(), &mut block)? {
            remainder = remainder.max(Remainder::of(&block[..length]));
        }
        match remainder {
            Remainder::Zeros => {}
            // Many a file starts with zeros: a disk image, for one.
            Remainder::Data | Remainder::Zip if self.current_path.is_none() => {
                return Ok(Next::NotATar);
            }
            Remainder::Data => report.note(Loss::TrailingBytes, b""),
            Remainder::Zip => report.skip_trailing_zip(),
            Remainder::Entries if self.ignore_end_marker => {
                return Err(invalid("other data lies between its entries"));
            }
            Remainder::Entries => {
                let what = b"the entries after the end-of-archive marker";
                report.skip(what, "--ignore-end-marker reads them");
            }
        }
        Ok(Next::End)
    }
}

impl Extensions {
    /// A pax record outranks a GNU header, whichever comes first.
    fn on_top_of(self, mut overrides: Overrides) -> io::Result<Overrides> {
        if let Some(body) = &self.solaris_access {
            overrides.access.apply_solaris(body);
        }
        overrides.apply(&self.records.unwrap_or_default())?;
        let text = |body: Option<Vec<u8>>| body.map(|body| until_nul(&body).to_vec());
        overrides.path = overrides.path.or(text(self.long_name));
        overrides.link_target = overrides.link_target.or(text(self.long_link));
        let loss = self.are_stacked.then_some(Loss::StackedHeaders);
        overrides.losses.extend(loss);
        Ok(overrides)
    }
}

/// Fills `buffer`, or as much of it as the input has left.
fn read_fully(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut length = 0;
    while length < buffer.len() {
        match input.read(&mut buffer[length..])? {
            0 => break,
            read => length += read,
        }
    }
    Ok(length)
}
