//! The original bytes of a 7z's folders, at any offset.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::decode::FolderReader;
use super::folder::{Folder, Folders};
use crate::archive::{Order, Result};
use crate::foreign::compression::{MAX_WINDOW_LEN, Opaque};
use crate::foreign::decoded::{CHUNK_LEN, Decoded, Plan, Workspace};
use crate::foreign::error::unreadable_contents;
use crate::foreign::table::{StreamNumber, Streams, append};
use crate::foreign::{Opener, Reads};
use crate::pool::lock;
use crate::source::is_unavailable;

/// Each open folder may have a temporary file, which takes a descriptor.
const MAX_OPEN_FOLDERS: usize = 128;
/// What the decoders of half-read folders may take together in a job that reads in order.
const IN_ORDER_DECODER_BYTES: u64 = 128 << 20;
/// What a decoder takes beside its window.
const DECODER_BUFFER_BYTES: u64 = 5 * CHUNK_LEN;

pub struct FolderStreams {
    pub folders: Arc<Folders>,
    workspace: Arc<Workspace>,
    keeps: bool,
    /// The folders that are not read in one go, with the one that was read last at the end.
    open: Mutex<Vec<(StreamNumber, Arc<Decoded>)>>,
}

impl Folder {
    /// Whether it is decoded a chunk at a time.
    fn is_long(&self) -> bool {
        !self.stream.is_plain && self.stream.raw_len > CHUNK_LEN && self.coding.refusal.is_none()
    }

    fn decoder_bytes(&self) -> u64 {
        self.coding.window_len.min(self.stream.raw_len) + DECODER_BUFFER_BYTES
    }
}

impl FolderStreams {
    pub fn new(folders: Folders, opener: &Opener) -> Self {
        Self {
            folders: Arc::new(folders),
            workspace: opener.workspace.clone(),
            keeps: opener.reads == Reads::Anywhere,
            open: Mutex::default(),
        }
    }

    pub fn order(&self, threads: usize) -> Order {
        let needs_one_reader = |folder: &Folder| {
            let is_heavy = folder.decoder_bytes() * threads as u64 > self.decoder_budget();
            folder.is_long() && (is_heavy || (folder.ledger.is_solid() && !self.keeps))
        };
        if self.folders.all.iter().any(needs_one_reader) {
            Order::Strict
        } else if self.folders.all.iter().any(|it| it.ledger.is_solid()) {
            Order::AsStored
        } else {
            Order::Any
        }
    }

    /// Lets go of the decoders that have been run, unless what they have passed is kept.
    pub fn rewind(&self) {
        lock(&self.open).retain(|_| self.keeps);
    }

    fn decoder_budget(&self) -> u64 {
        match self.keeps {
            true => MAX_WINDOW_LEN,
            false => IN_ORDER_DECODER_BYTES,
        }
    }

    fn decoded(&self, number: StreamNumber) -> Arc<Decoded> {
        let mut open = lock(&self.open);
        let decoded = match open.iter().rposition(|it| it.0 == number) {
            Some(index) => open.remove(index).1,
            None => {
                self.make_room(number, &mut open);
                let folders = self.folders.clone();
                let start = Box::new(move || {
                    let reader = FolderReader::start(folders.clone(), number.0)?;
                    Ok(Box::new(Opaque(reader)) as _)
                });
                let plan = Plan {
                    keeps: self.keeps,
                    ..Plan::default()
                };
                let source = self.folders.source.clone();
                Arc::new(Decoded::new(&self.workspace, source, start, plan))
            }
        };
        open.push((number, decoded.clone()));
        decoded
    }

    /// Closes the half-read folders that were read longest ago, until `new` has room for its window.
    fn make_room(&self, new: StreamNumber, open: &mut Vec<(StreamNumber, Arc<Decoded>)>) {
        let held = |(number, decoded): &(StreamNumber, Arc<Decoded>)| {
            let folder = &self.folders.all[number.0];
            let is_over =
                decoded.known_len() == folder.stream.raw_len || decoded.ending().is_some();
            if is_over { 0 } else { folder.decoder_bytes() }
        };
        let wanted = open.iter().map(held).sum::<u64>() + self.folders.all[new.0].decoder_bytes();
        let mut excess = wanted.saturating_sub(self.decoder_budget());
        open.retain(|folder| {
            let freed = held(folder).min(excess);
            excess -= freed;
            freed == 0
        });
        if open.len() == MAX_OPEN_FOLDERS {
            open.remove(0);
        }
    }

    /// `range` is a whole chunk, as it always is in a stream without blocks of its own.
    fn read_chunk(
        &self,
        number: StreamNumber,
        range: Range<u64>,
        output: &mut Vec<u8>,
    ) -> io::Result<()> {
        let (folder, before) = (&self.folders.all[number.0], output.len());
        if let Some(refusal) = &folder.coding.refusal {
            return Err(refusal.error());
        }
        if folder.stream.is_plain {
            let start = folder.stream.stored.start;
            let stored = start + range.start..start + range.end;
            append(&*self.folders.source, stored, output)?;
            folder.ledger.note(range.start, &output[before..]);
            return Ok(());
        }
        let result = match folder.is_long() {
            true => self.decoded(number).read(range.clone(), output),
            false => self.folders.decode_into(number.0, output),
        };
        if result.as_ref().is_err_and(is_unavailable) {
            // A decoder remembers its failure, and the network may come back.
            lock(&self.open).retain(|it| it.0 != number);
            return result;
        }
        // What came before a breakdown is given, and `check` refuses the files that reach past it.
        match folder.ledger.check_reached(range.end) {
            Err(_) if output.len() > before => Ok(()),
            reached => reached.and(result),
        }
    }
}

impl Streams for FolderStreams {
    fn read(&self, number: StreamNumber, range: Range<u64>, output: &mut Vec<u8>) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        (self.read_chunk(number, range, output)).map_err(unreadable_contents)
    }

    fn check(&self, number: StreamNumber, range: Range<u64>) -> Result<()> {
        let folder = self.folders.all.get(number.0);
        (folder.map_or(Ok(()), |it| it.ledger.check(range))).map_err(unreadable_contents)
    }
}
