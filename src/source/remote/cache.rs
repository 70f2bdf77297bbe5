//! The fetched bytes, in even chunks: the latest in memory, and older ones in a temporary file.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use lru::LruCache;

use crate::source::scratch::file_for_input;

/// Little enough to waste on a small read, and few enough to count.
pub const CHUNK_LEN: u64 = 32 << 10;

/// A run of chunks, by their numbers.
pub type Chunks = Range<u64>;

/// The chunks that hold any of `bytes`.
pub fn chunks_of(bytes: &Range<u64>) -> Chunks {
    bytes.start / CHUNK_LEN..bytes.end.div_ceil(CHUNK_LEN)
}

pub struct Cache {
    memory: LruCache<u64, Vec<u8>>,
    disk: Ring,
}

impl Cache {
    pub fn new(memory_bytes: usize, disk_bytes: u64) -> Self {
        let slots = NonZeroUsize::new(memory_bytes / CHUNK_LEN as usize);
        let mut memory = LruCache::unbounded();
        memory.resize(slots.unwrap_or(NonZeroUsize::MIN));
        let disk = Ring {
            capacity: (disk_bytes / CHUNK_LEN) as usize,
            ..Ring::default()
        };
        Self { memory, disk }
    }

    pub fn has(&self, chunk: u64) -> bool {
        self.memory.contains(&chunk) || self.disk.slots.contains_key(&chunk)
    }

    /// Fills `buffer` from `offset`, if the one chunk in which all of that lies is here.
    pub fn copy(&mut self, buffer: &mut [u8], offset: u64) -> bool {
        let (chunk, skip) = (offset / CHUNK_LEN, offset % CHUNK_LEN);
        if let Some(bytes) = self.memory.get(&chunk) {
            buffer.copy_from_slice(&bytes[skip as usize..][..buffer.len()]);
            return true;
        }
        let (Some(file), Some(&slot)) = (&self.disk.file, self.disk.slots.get(&chunk)) else {
            return false;
        };
        let result = file.read_exact_at(buffer, slot as u64 * CHUNK_LEN + skip);
        self.keep_disk_if(result)
    }

    /// Takes a chunk that it does not have.
    pub fn put(&mut self, chunk: u64, bytes: Vec<u8>) {
        if let Some((oldest, bytes)) = self.memory.push(chunk, bytes) {
            let result = self.disk.put(oldest, &bytes);
            self.keep_disk_if(result);
        }
    }

    /// A disk that fails or fills up is done without, and gets its room back.
    fn keep_disk_if(&mut self, result: io::Result<()>) -> bool {
        result.inspect_err(|_| self.disk = Ring::default()).is_ok()
    }
}

/// A file in which each new chunk takes the place of the oldest.
#[derive(Default)]
struct Ring {
    capacity: usize,
    /// Made only once the memory is full.
    file: Option<File>,
    /// By slot.
    chunks: Vec<u64>,
    /// By chunk.
    slots: HashMap<u64, usize>,
    next_slot: usize,
}

impl Ring {
    fn put(&mut self, chunk: u64, bytes: &[u8]) -> io::Result<()> {
        let file = match &self.file {
            _ if self.capacity == 0 => return Ok(()),
            Some(file) => file,
            None => self.file.insert(file_for_input()?),
        };
        let slot = self.next_slot;
        file.write_all_at(bytes, slot as u64 * CHUNK_LEN)?;
        match self.chunks.get_mut(slot) {
            Some(held) => drop(self.slots.remove(&std::mem::replace(held, chunk))),
            None => self.chunks.push(chunk),
        }
        self.slots.insert(chunk, slot);
        self.next_slot = (slot + 1) % self.capacity;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_chunks_are_kept_and_no_more() {
        let mut cache = Cache::new(2 * CHUNK_LEN as usize, 3 * CHUNK_LEN);
        for chunk in 0..9 {
            cache.put(chunk, vec![chunk as u8; CHUNK_LEN as usize]);
        }
        for chunk in 0..9 {
            let mut byte = [99];
            let is_kept = cache.copy(&mut byte, chunk * CHUNK_LEN + 7);
            assert_eq!((is_kept, cache.has(chunk)), (chunk >= 4, chunk >= 4));
            assert_eq!(byte[0], if is_kept { chunk as u8 } else { 99 });
        }
    }
}
