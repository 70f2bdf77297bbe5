//! A scratch file that is encrypted to a throwaway key.
//!
//! An age file cannot be read to its end while it is still being written. So the bytes are cut
//! into segments, each is an age file of its own, and those lie one after the other.

#![allow(
    deprecated,
    reason = "a quantum computer would need the public key, which never leaves memory either"
)]

use std::fs::File;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex};

use age::x25519::{Identity, Recipient};
use lru::LruCache;

use crate::source::Source;

/// Each segment costs a key exchange, which takes about as long as encrypting this much.
const SEGMENT_LEN: usize = 256 << 10;
/// Enough for a few threads that each read in order.
const RECENT_SEGMENTS: NonZeroUsize = NonZeroUsize::new(16).unwrap();

/// Where a segment starts or ends, in the bytes that were written and in the file.
#[derive(Clone, Copy, Default)]
struct Boundary {
    plain: u64,
    stored: u64,
}

pub(super) struct Sealed {
    file: File,
    identity: Identity,
    recipient: Recipient,
    /// Of each segment in the file.
    ends: Vec<Boundary>,
    /// What follows the last segment, and is only in memory.
    tail: Vec<u8>,
    /// It is never waited for, since the child of a `fork` could wait for ever.
    recent: Mutex<LruCache<usize, Arc<Vec<u8>>>>,
}

impl Sealed {
    pub fn new(file: File) -> Self {
        let identity = Identity::generate();
        Self {
            file,
            recipient: identity.to_public(),
            identity,
            ends: Vec::new(),
            tail: Vec::new(),
            recent: Mutex::new(LruCache::new(RECENT_SEGMENTS)),
        }
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn file(&self) -> &File {
        &self.file
    }

    /// The tail counts as the segment after the last.
    fn start_of(&self, segment: usize) -> Boundary {
        self.ends[..segment].last().copied().unwrap_or_default()
    }

    fn seal_tail(&mut self) -> io::Result<()> {
        let start = self.start_of(self.ends.len());
        let stored = age::encrypt(&self.recipient, &self.tail).map_err(io::Error::other)?;
        self.file.write_all_at(&stored, start.stored)?;
        self.ends.push(Boundary {
            plain: start.plain + self.tail.len() as u64,
            stored: start.stored + stored.len() as u64,
        });
        self.tail.clear();
        Ok(())
    }

    fn decrypted(&self, segment: usize, is_worth_keeping: bool) -> io::Result<Arc<Vec<u8>>> {
        let recent = || self.recent.try_lock().ok();
        if let Some(bytes) = recent().and_then(|mut it| it.get(&segment).cloned()) {
            return Ok(bytes);
        }
        let (start, end) = (self.start_of(segment), self.ends[segment]);
        let mut stored = vec![0; (end.stored - start.stored) as usize];
        self.file.read_exact_at(&mut stored, start.stored)?;
        let bytes = age::decrypt(&self.identity, &stored)
            .map_err(|_| io::Error::other("a temporary file has changed since it was written"))?;
        let bytes = Arc::new(bytes);
        if let Some(mut recent) = recent().filter(|_| is_worth_keeping) {
            recent.put(segment, bytes.clone());
        }
        Ok(bytes)
    }
}

impl Write for Sealed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.tail.len() == SEGMENT_LEN {
            self.seal_tail()?;
        }
        let room = SEGMENT_LEN - self.tail.len();
        self.tail.write(&bytes[..bytes.len().min(room)])
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.tail.is_empty() {
            self.seal_tail()?;
        }
        self.tail.shrink_to_fit();
        Ok(())
    }
}

impl Source for Sealed {
    fn size(&self) -> u64 {
        self.start_of(self.ends.len()).plain + self.tail.len() as u64
    }

    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            let segment = self.ends.partition_point(|end| end.plain <= offset);
            let skip = offset - self.start_of(segment).plain;
            let Some(end) = self.ends.get(segment) else {
                return self.tail.read_exact_at(buffer, skip);
            };
            let len = (end.plain - offset).min(buffer.len() as u64);
            let is_read_whole = skip == 0 && offset + len == end.plain;
            let (part, rest) = buffer.split_at_mut(len as usize);
            (self.decrypted(segment, !is_read_whole)?).read_exact_at(part, skip)?;
            (buffer, offset) = (rest, offset + len);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn empty() -> Sealed {
        Sealed::new(tempfile::tempfile().unwrap())
    }

    #[test]
    fn any_range_reads_back_while_more_is_written() {
        let (mut random, mut sealed, mut model) = (fastrand::Rng::with_seed(5), empty(), vec![]);
        for len in [0, 1, SEGMENT_LEN - 1, 7, 2 * SEGMENT_LEN + 3, 900, 70_000] {
            let mut more = vec![0; len];
            random.fill(&mut more);
            sealed.write_all(&more).unwrap();
            model.extend(more);
            if len < 1000 {
                sealed.flush().unwrap();
            }
            assert_eq!(sealed.size(), model.len() as u64);
            for _ in 0..4 {
                let start = random.usize(..=model.len());
                let mut bytes = vec![0; random.usize(..=model.len() - start)];
                sealed.read_exact_at(&mut bytes, start as u64).unwrap();
                assert!(bytes == model[start..][..bytes.len()], "from {start}");
            }
            assert!(sealed.read_exact_at(&mut [0], sealed.size()).is_err());
            assert!(sealed.tail.len() <= SEGMENT_LEN);
        }
    }

    #[test]
    fn the_file_holds_no_plain_text_and_a_change_to_it_is_noticed() {
        let mut sealed = empty();
        sealed.write_all(&b"a secret".repeat(1000)).unwrap();
        sealed.flush().unwrap();
        let mut stored = vec![0; sealed.file().metadata().unwrap().len() as usize];
        sealed.file().read_exact_at(&mut stored, 0).unwrap();
        assert!(stored.len() > 8000 && stored.starts_with(b"age-encryption.org/v1\n"));
        assert_eq!(memchr::memmem::find(&stored, b"secret"), None);

        sealed.file().write_all_at(&[!stored[4000]], 4000).unwrap();
        let error = sealed.read_exact_at(&mut [0], 0).unwrap_err();
        assert!(error.to_string().contains("has changed"), "{error}");
    }
}
