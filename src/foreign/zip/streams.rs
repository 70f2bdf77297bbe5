//! The original bytes of a zip's entries, at any offset.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crc32fast::Hasher;

use super::contents::{Contents, Method, Size, check_crc};
use super::place::MISPLACED;
use super::records::LocalHeader;
use crate::archive::cache::Cache;
use crate::archive::{Error, Result};
use crate::foreign::compression::{Decoding, Spans};
use crate::foreign::decoded::{CHUNK_LEN, Decoded, Plan, Workspace};
use crate::foreign::error::{Failure, unreadable_contents};
use crate::foreign::table::{StreamNumber, Streams, append, share};
use crate::foreign::{BUFFER_LEN, Opener, Reads};
use crate::pool::lock;
use crate::source::{ReadAt, Source, is_unavailable};

/// The entries whose decoders or checkpoints are kept may weigh this much. One that was left
/// half read still holds its window, which for any method but DEFLATE can be large.
const OPEN_WEIGHT: usize = 1 << 20;
const DEFLATE_WEIGHT: usize = OPEN_WEIGHT / 512;
const OTHER_WEIGHT: usize = OPEN_WEIGHT / 8;

/// What it takes to read one entry.
#[derive(Clone)]
pub struct Item {
    /// Its data, or while `is_located` is false all from its local header to the next.
    pub place: Range<u64>,
    pub is_located: bool,
    pub stored_len: u64,
    pub size: u64,
    /// `None` for what is left of an entry that is cut short.
    pub crc: Option<u32>,
    pub method: std::result::Result<Method, Box<Refusal>>,
}

/// Why none of an entry can be read.
#[derive(Clone)]
pub enum Refusal {
    Encrypted,
    Method(String),
    Damaged(Failure),
}

impl Refusal {
    pub fn error(&self) -> Error {
        match self {
            Self::Encrypted => {
                Error::unreadable("it is encrypted, and zivar does not decrypt zips")
            }
            Self::Method(name) => Error::unreadable(format_args!(
                "it is compressed with {name}, which zivar does not read"
            )),
            Self::Damaged(failure) => unreadable_contents(failure.clone().into()),
        }
    }
}

impl Item {
    fn data(&self, file: &dyn Source) -> io::Result<Range<u64>> {
        if self.is_located {
            return Ok(self.place.clone());
        }
        let header = LocalHeader::at(file, self.place.start)?;
        let start = header.map(|header| self.place.start + header.full_len());
        let data = start.map(|start| start..start + self.stored_len);
        (data.filter(|data| data.end <= self.place.end)).ok_or_else(|| io::Error::other(MISPLACED))
    }

    pub fn open(&self, file: Arc<dyn Source>, method: Method) -> io::Result<Contents<'static>> {
        let data = self.data(&*file)?;
        let capacity = self.stored_len.clamp(1, BUFFER_LEN as u64) as usize;
        let stored = BufReader::with_capacity(capacity, ReadAt::range(file, data.clone()));
        Contents::at(
            method,
            stored,
            data.start,
            Size::exactly(self.size),
            self.crc,
        )
    }
}

pub struct ZipStreams {
    file: Arc<dyn Source>,
    pub items: Vec<Item>,
    workspace: Arc<Workspace>,
    plan: Plan,
    /// The entries that are not read in one go.
    open: Mutex<Cache<StreamNumber, Arc<Decoded>>>,
    /// The CRCs of the chunks that have been read of long stored entries, by where they start.
    stored_crcs: Mutex<BTreeMap<usize, BTreeMap<u64, Hasher>>>,
}

impl ZipStreams {
    pub fn new(file: Arc<dyn Source>, items: Vec<Item>, opener: &Opener) -> Self {
        Self {
            file,
            items,
            workspace: opener.workspace.clone(),
            plan: Plan {
                records_spans: opener.wants_tokens,
                makes_checkpoints: true,
                keeps: opener.reads == Reads::Anywhere,
            },
            open: Mutex::new(Cache::new(OPEN_WEIGHT)),
            stored_crcs: Mutex::default(),
        }
    }

    /// Decodes an entry for its blocks, which are given as far as it is sound.
    /// `advance` is told each time that a chunk is done, and may stop that.
    pub fn spans(
        &self,
        number: StreamNumber,
        advance: impl Fn() -> Result<()>,
    ) -> (Spans, Result<()>) {
        let item = &self.items[number.0];
        let method = match &item.method {
            Ok(method) if method.may_have_tokens() => *method,
            _ => return (Spans::new(), Ok(())),
        };
        if item.size > CHUNK_LEN {
            let decoded = self.decoded(number, method);
            let mut starts = (0..item.size).step_by(CHUNK_LEN as usize);
            let read = |start| {
                decoded
                    .read(start..start + 1, &mut Vec::new())
                    .map_err(unreadable_contents)
            };
            let result = starts.try_for_each(|start| read(start).and_then(|()| advance()));
            let result = result.and_then(|()| decoded.finish().map_err(unreadable_contents));
            return (decoded.spans(), result);
        }
        match item.open(self.file.clone(), method) {
            Ok(mut contents) => {
                contents.record_spans();
                let result = io::copy(&mut contents, &mut io::sink());
                (
                    contents.take_spans(),
                    result.map(drop).map_err(unreadable_contents),
                )
            }
            Err(error) => (Spans::new(), Err(unreadable_contents(error))),
        }
    }

    fn decoded(&self, number: StreamNumber, method: Method) -> Arc<Decoded> {
        // The lock makes sure that all threads get the same one.
        let open = lock(&self.open);
        open.get(&number).unwrap_or_else(|| {
            let (file, item) = (self.file.clone(), self.items[number.0].clone());
            let start = Box::new(move || Ok(Box::new(item.open(file.clone(), method)?) as _));
            let decoded = Arc::new(Decoded::new(
                &self.workspace,
                self.file.clone(),
                start,
                self.plan,
            ));
            let weight = if method == Method::Deflate {
                DEFLATE_WEIGHT
            } else {
                OTHER_WEIGHT
            };
            open.put(number, decoded.clone(), weight);
            decoded
        })
    }

    fn read_with(
        &self,
        number: StreamNumber,
        method: Method,
        range: Range<u64>,
        output: &mut Vec<u8>,
    ) -> io::Result<()> {
        let item = &self.items[number.0];
        if range == (0..item.size) && item.size <= CHUNK_LEN {
            output.reserve(item.size as usize + 1);
            return item
                .open(self.file.clone(), method)?
                .read_to_end(output)
                .map(drop);
        }
        if method == Method::Stored {
            return self.read_stored(number, range, output);
        }
        let decoded = self.decoded(number, method);
        decoded.read(range.clone(), output)?;
        // No part of a short entry is given unchecked.
        match range.end == item.size || item.size <= CHUNK_LEN {
            true => decoded.finish(),
            false => Ok(()),
        }
    }

    /// The read that leaves no chunk unread checks the entry's CRC.
    fn read_stored(
        &self,
        number: StreamNumber,
        range: Range<u64>,
        output: &mut Vec<u8>,
    ) -> io::Result<()> {
        let (item, before) = (&self.items[number.0], output.len());
        let start = item.data(&*self.file)?.start;
        append(&*self.file, start + range.start..start + range.end, output)?;
        let is_chunk = range.start.is_multiple_of(CHUNK_LEN)
            && range.end == item.size.min(range.start + CHUNK_LEN);
        let Some(expected) = item.crc.filter(|_| is_chunk && !range.is_empty()) else {
            return Ok(());
        };
        let mut crc = Hasher::new();
        crc.update(&output[before..]);
        let mut all = lock(&self.stored_crcs);
        let crcs = all.entry(number.0).or_default();
        crcs.insert(range.start, crc);
        if (crcs.len() as u64) < item.size.div_ceil(CHUNK_LEN) {
            return Ok(());
        }
        let mut whole = Hasher::new();
        crcs.values().for_each(|crc| whole.combine(crc));
        check_crc(whole.finalize(), expected).inspect(|()| drop(all.remove(&number.0)))
    }
}

impl Streams for ZipStreams {
    /// This goes by proportion, which is exact for a stored entry and for the whole of any.
    fn place_of(&self, number: StreamNumber, range: Range<u64>) -> Option<Range<u64>> {
        let Item { place, size, .. } = &self.items[number.0];
        let at = |offset| place.start + share(place.end - place.start, offset, *size);
        Some(at(range.start)..at(range.end))
    }

    fn read(&self, number: StreamNumber, range: Range<u64>, output: &mut Vec<u8>) -> Result<()> {
        let method = self.items[number.0]
            .method
            .as_ref()
            .map_err(|refusal| refusal.error())?;
        let read = self.read_with(number, *method, range, output);
        if read.as_ref().is_err_and(is_unavailable) {
            // A decoder remembers its failure, and the network may come back.
            *lock(&self.open) = Cache::new(OPEN_WEIGHT);
        }
        read.map_err(unreadable_contents)
    }
}
