//! The plain bytes of an age file, at any offset and from any thread.

use std::io::{self, Read, Seek, SeekFrom};
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use age::stream::StreamReader;
use lru::LruCache;

use super::header::{Feed, Slot};
use super::keys::Unlocked;
use super::{CHUNK_LEN, STORED_CHUNK_LEN, TAG_LEN};
use crate::pool::lock;
use crate::source::{FileSource, Garbled, Source};

/// Several blocks lie in one chunk, and each thread is at work on a chunk or two.
const CACHED_CHUNKS: NonZeroUsize = NonZeroUsize::new(64).unwrap();

/// A chunk that fails authentication is [`Garbled`], and no other chunk depends on it.
///
/// The length is worked out from the file's. If the file is cut short, at least the last byte is
/// garbled, so that what is left never passes for all there was.
pub struct Decrypted {
    file: Arc<dyn Source>,
    unlocked: Arc<Unlocked>,
    len: u64,
    /// Where the file is known to have been cut. One byte, which cannot be read, follows.
    cut: Option<u64>,
    /// A chunk's own lock is held while it is decrypted, so that no two threads both do that.
    chunks: Mutex<LruCache<u64, Arc<Mutex<Option<Chunk>>>>>,
    idle: Mutex<Vec<Cipher>>,
}

#[derive(Clone)]
enum Chunk {
    Sound { bytes: Arc<Vec<u8>>, is_last: bool },
    Failed,
}

impl Decrypted {
    pub fn new(file: Arc<dyn Source>, unlocked: Arc<Unlocked>) -> io::Result<Self> {
        let stored = file.size().saturating_sub(unlocked.header.end());
        let (full_chunks, rest) = (stored / STORED_CHUNK_LEN, stored % STORED_CHUNK_LEN);
        let mut this = Self {
            file,
            unlocked,
            len: full_chunks * CHUNK_LEN + rest.saturating_sub(TAG_LEN),
            cut: None,
            chunks: Mutex::new(LruCache::new(CACHED_CHUNKS)),
            idle: Mutex::default(),
        };
        let is_cut = match (full_chunks, rest) {
            // Only an empty file has an empty chunk.
            (0, TAG_LEN) => matches!(this.chunk(0)?, Chunk::Failed),
            (0, 0) | (_, 1..=TAG_LEN) => true,
            (_, 0) => match this.chunk(full_chunks - 1) {
                Ok(chunk) => matches!(chunk, Chunk::Sound { is_last: false, .. }),
                // A sector that the disk cannot read is no reason to give up the other chunks.
                Err(error) if error.raw_os_error() == Some(libc::EIO) => true,
                Err(error) => return Err(error),
            },
            // A shorter chunk is sound only as the last one.
            _ => false,
        };
        this.cut = is_cut.then_some(this.len);
        this.len += u64::from(is_cut);
        Ok(this)
    }

    /// Where `chunks` lie in the file.
    fn stored(&self, chunks: Range<u64>) -> Range<u64> {
        let start_of = |chunk: u64| {
            let offset = chunk.saturating_mul(STORED_CHUNK_LEN);
            (self.unlocked.header.end().saturating_add(offset)).min(self.file.size())
        };
        start_of(chunks.start)..start_of(chunks.end)
    }

    fn chunk(&self, number: u64) -> io::Result<Chunk> {
        let place = (lock(&self.chunks).get_or_insert(number, Arc::default)).clone();
        let mut place = lock(&place);
        if let Some(chunk) = &*place {
            return Ok(chunk.clone());
        }
        let idle = lock(&self.idle).pop();
        let mut cipher = idle.map_or_else(|| Cipher::new(&self.unlocked), Ok)?;
        let chunk = cipher.decrypt(number, &*self.file, self.stored(number..number + 1))?;
        lock(&self.idle).push(cipher);
        Ok(place.insert(chunk).clone())
    }

    /// Why the chunk of this number gives no bytes.
    fn failure(&self, number: u64) -> io::Error {
        if self.file.local_file().is_some_and(FileSource::has_shrunk) {
            return io::ErrorKind::UnexpectedEof.into();
        }
        let cause = if self.cut == Some(number * CHUNK_LEN) {
            "the encrypted file is truncated: it ends without its last chunk".to_owned()
        } else if self.stored(number..number + 1).end == self.file.size() {
            "the last encrypted chunk fails authentication: \
             the file is truncated, or a byte there was changed"
                .to_owned()
        } else {
            format!("encrypted chunk {number} fails authentication: a byte of it was changed")
        };
        io::Error::new(io::ErrorKind::InvalidData, Garbled(cause))
    }
}

fn chunks_of(bytes: &Range<u64>) -> Range<u64> {
    bytes.start / CHUNK_LEN..bytes.end.div_ceil(CHUNK_LEN)
}

impl Source for Decrypted {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        let wanted = offset..offset.saturating_add(buffer.len() as u64);
        if wanted.end > self.len {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if self.is_remote() {
            // Else each chunk would wait for the one before it.
            let cached = lock(&self.chunks);
            let missing = chunks_of(&wanted).filter(|number| !cached.contains(number));
            let missing: Vec<_> = missing.map(|it| self.stored(it..it + 1)).collect();
            drop(cached);
            if missing.len() > 1 {
                self.file.prefetch(&missing);
            }
        }
        while !buffer.is_empty() {
            let (number, within) = (offset / CHUNK_LEN, offset % CHUNK_LEN);
            if self.cut == Some(offset) {
                return Err(self.failure(number));
            }
            let Chunk::Sound { bytes, .. } = self.chunk(number)? else {
                return Err(self.failure(number));
            };
            let (len, part) = (buffer.len().min((CHUNK_LEN - within) as usize), buffer);
            let (part, rest) = part.split_at_mut(len);
            bytes.read_exact_at(part, within)?;
            (buffer, offset) = (rest, offset + len as u64);
        }
        Ok(())
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        let ranges = ranges.iter().filter(|range| !range.is_empty());
        let mut stored: Vec<_> = ranges.map(|it| self.stored(chunks_of(it))).collect();
        stored.dedup_by(|next, last| {
            let touches = (last.start..=last.end).contains(&next.start);
            last.end = last.end.max(if touches { next.end } else { 0 });
            touches
        });
        self.file.prefetch(&stored);
    }

    fn is_remote(&self) -> bool {
        self.file.is_remote()
    }

    fn is_secret(&self) -> bool {
        true
    }

    fn past_failure(&self) -> Option<io::Error> {
        self.file.past_failure()
    }
}

/// One of the crate's readers, made to decrypt chunks in any order.
struct Cipher {
    reader: StreamReader<Feed>,
    slot: Slot,
}

impl Cipher {
    fn new(unlocked: &Unlocked) -> io::Result<Self> {
        let slot = Slot::default();
        let reader = unlocked.reader(slot.clone()).map_err(io::Error::other)?;
        Ok(Self { reader, slot })
    }

    fn decrypt(&mut self, number: u64, file: &dyn Source, stored: Range<u64>) -> io::Result<Chunk> {
        let stored_len = stored.end - stored.start;
        let mut slot = lock(&self.slot);
        slot.set_position(0);
        slot.get_mut().resize(stored_len as usize, 0);
        file.read_exact_at(slot.get_mut(), stored.start)?;
        drop(slot);

        let mut bytes = vec![0; stored_len.saturating_sub(TAG_LEN) as usize];
        let (reader, start) = (&mut self.reader, number * CHUNK_LEN);
        // Seeking into a chunk authenticates it. Seeking straight to its start would first make
        // the crate demand a sound last chunk.
        let decrypted = (reader.seek(SeekFrom::Start(start + 1)))
            .and_then(|_| reader.seek(SeekFrom::Start(start)))
            .and_then(|_| reader.read_exact(&mut bytes));
        Ok(decrypted.map_or(Chunk::Failed, |()| Chunk::Sound {
            bytes: Arc::new(bytes),
            // Nothing follows in the slot, which is an error after any chunk but the last.
            is_last: reader.read(&mut [0]).is_ok(),
        }))
    }
}
