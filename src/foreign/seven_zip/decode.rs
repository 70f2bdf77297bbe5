//! Runs the crate's decoders over a folder.

use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

use sevenz_rust2::{BlockDecoder, Error, Password};

use super::folder::Folders;
use super::outline::malformed;
use crate::foreign::BUFFER_LEN;
use crate::foreign::decoded::CHUNK_LEN;
use crate::foreign::zip::contents::too_short;
use crate::source::{ReadAt, Source, is_unavailable};

/// How many chunks may wait for the reader, so that decoding goes on while it writes files.
const CHUNKS_AHEAD: usize = 2;
/// A decoder that fails gives nothing of the read that it was in, so reads are kept short.
const READ_LEN: u64 = 64 << 10;

impl Folders {
    /// Appends a folder to `output` as far as it can be decoded. Its ledger tells how that went.
    /// Only a failure of the network is an error.
    pub fn decode_into(&self, number: usize, output: &mut Vec<u8>) -> io::Result<()> {
        self.decode(number, |chunk| {
            output.extend_from_slice(&chunk);
            true
        })
    }

    /// Hands `take` a folder's chunks until it returns false, each after the ledger has seen it.
    fn decode(&self, number: usize, mut take: impl FnMut(Vec<u8>) -> bool) -> io::Result<()> {
        let (folder, password) = (&self.all[number], Password::empty());
        let (raw_len, mut input) = (folder.stream.raw_len, Packed::new(self, number));
        let room = |start: u64| Vec::with_capacity((raw_len - start).min(CHUNK_LEN) as usize);
        let (mut start, mut chunk) = (0, room(0));
        let mut each = |file: &sevenz_rust2::ArchiveEntry, contents: &mut dyn Read| {
            let mut left = file.size;
            while left > 0 {
                let wanted = left.min(READ_LEN).min(CHUNK_LEN - chunk.len() as u64);
                match contents.take(wanted).read_to_end(&mut chunk)? {
                    0 => return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into()),
                    len => left -= len as u64,
                }
                let end = start + chunk.len() as u64;
                if chunk.len() as u64 == CHUNK_LEN || end == raw_len {
                    folder.ledger.note(start, &chunk);
                    start = end;
                    if !take(std::mem::replace(&mut chunk, room(end))) || end == raw_len {
                        return Ok(false);
                    }
                }
            }
            Ok(true)
        };
        let decoder = BlockDecoder::new(1, number, &self.parsed, &password, &mut input);
        let error = match guarded(|| decoder.for_each_entries(&mut each)) {
            Ok(false) => return Ok(()),
            Ok(true) => too_short(),
            Err(error) => error,
        };
        // The ledger would remember it for good, and the network may come back.
        input.outage.map_or(Ok(()), Err)?;
        folder.ledger.note(start, &chunk);
        (folder.ledger).note_breakdown(start + chunk.len() as u64, error);
        take(chunk);
        Ok(())
    }
}

/// A folder's bytes as far as they can be decoded. The crate only lends its readers to a callback,
/// so they run on a thread, which ends soon after this is dropped.
pub struct FolderReader {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
}

impl FolderReader {
    pub fn start(folders: Arc<Folders>, number: usize) -> io::Result<Self> {
        let (sender, chunks) = mpsc::sync_channel(CHUNKS_AHEAD);
        let decode = move || {
            if let Err(error) = folders.decode(number, |chunk| sender.send(Ok(chunk)).is_ok()) {
                // The reader may have gone meanwhile.
                let _ = sender.send(Err(error));
            }
        };
        std::thread::Builder::new().spawn(decode)?;
        let chunk = Cursor::default();
        Ok(Self { chunks, chunk })
    }
}

impl Read for FolderReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.fill_buf()?.is_empty() {
            self.chunk = Cursor::new(self.chunks.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.chunk.read(buffer)
    }
}

/// The archive up to the end of one folder.
///
/// For BCJ2 the crate seeks among four streams before every read, which may be of one byte. So each
/// place that is left keeps its buffer.
struct Packed<'a> {
    source: &'a dyn Source,
    position: u64,
    end: u64,
    /// Each with the position of its next byte.
    readers: Vec<(u64, BufReader<ReadAt<&'a dyn Source>>)>,
    /// A failure of the network, which a decoder may pass on as one of its own.
    outage: Option<io::Error>,
}

impl<'a> Packed<'a> {
    fn new(folders: &'a Folders, number: usize) -> Self {
        Self {
            source: &*folders.source,
            position: 0,
            end: folders.all[number].stream.stored.end,
            readers: Vec::new(),
            outage: None,
        }
    }
}

impl Read for Packed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let found = self.readers.iter().position(|it| it.0 == self.position);
        let index = found.unwrap_or_else(|| {
            let capacity = (self.end.saturating_sub(self.position)).min(BUFFER_LEN as u64);
            let rest = ReadAt::range(self.source, self.position..self.end);
            let reader = BufReader::with_capacity(capacity as usize, rest);
            self.readers.push((self.position, reader));
            self.readers.len() - 1
        });
        let (next, reader) = &mut self.readers[index];
        let len = reader
            .read(buffer)
            .map_err(|error| match is_unavailable(&error) {
                true => io::Error::from(self.outage.insert(error).kind()),
                false => error,
            })?;
        *next += len as u64;
        self.position = *next;
        Ok(len)
    }
}

impl Seek for Packed<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.end.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// Calls the crate, and puts into words its errors, which print as Debug dumps, and its panics.
pub fn guarded<T>(call: impl FnOnce() -> Result<T, Error>) -> io::Result<T> {
    let result = panic::catch_unwind(AssertUnwindSafe(call));
    let result = result.map_err(|_| io::Error::other("the decoder broke down"))?;
    result.map_err(|error| match error {
        // All of the archive is there, so a stream that ends early is damage and not truncation.
        Error::Io(error, _) if error.kind() == io::ErrorKind::UnexpectedEof => too_short(),
        Error::Io(error, _) => error,
        Error::Other(cause) | Error::Unsupported(cause) => io::Error::other(cause.into_owned()),
        _ => malformed(),
    })
}
