//! A block's original bytes, which the writer's own thread seldom has to touch.
//!
//! Copying small files into a shared block would be the largest part of that thread's work, and
//! freeing them the next. So the block only collects them, and whichever thread first needs its
//! bytes joins them. That is nearly always the one that compresses it.

use std::mem;
use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock};

use super::repeats::Anchor;
use crate::pool::lock;

struct Part {
    /// Its offset in the block.
    start: usize,
    bytes: Vec<u8>,
    /// Only here to be freed with the bytes.
    _anchors: Vec<Anchor>,
}

/// The block that short pieces are being collected in.
#[derive(Default)]
pub struct OpenBlock {
    parts: Vec<Part>,
    len: usize,
    /// Whether the last part was copied, and so may grow.
    is_copying: bool,
}

impl OpenBlock {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Appends a whole piece.
    pub fn take(&mut self, bytes: Vec<u8>, anchors: Vec<Anchor>) {
        let start = self.len;
        (self.len, self.is_copying) = (start + bytes.len(), false);
        self.parts.push(Part {
            start,
            bytes,
            _anchors: anchors,
        });
    }

    pub fn copy(&mut self, bytes: &[u8]) {
        match self.parts.last_mut().filter(|_| self.is_copying) {
            Some(part) => {
                part.bytes.extend_from_slice(bytes);
                self.len += bytes.len();
            }
            None => self.take(bytes.to_vec(), Vec::new()),
        }
        self.is_copying = true;
    }

    /// Bytes that lie together and include the one before `offset`, and where they start.
    pub fn around(&self, offset: usize) -> Option<(usize, &[u8])> {
        let part = self.parts[..self.parts.partition_point(|it| it.start < offset)].last()?;
        Some((part.start, &part.bytes))
    }

    /// Ends the block, which will be joined in `buffer`, and starts the next.
    pub fn close(&mut self, buffer: Vec<u8>) -> Raw {
        let Self { parts, len, .. } = mem::take(self);
        self.parts.reserve(parts.len());
        Raw(Arc::new(Bytes {
            len,
            unjoined: Mutex::new((parts, buffer)),
            joined: OnceLock::new(),
        }))
    }
}

/// A record's original bytes. The job that compresses them shares them with the history.
#[derive(Clone)]
pub struct Raw(Arc<Bytes>);

struct Bytes {
    len: usize,
    unjoined: Mutex<(Vec<Part>, Vec<u8>)>,
    joined: OnceLock<Vec<u8>>,
}

impl Raw {
    /// Needs no joining, unlike the slice's.
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Joins its parts and frees them, unless that has been done.
    pub fn joined(&self) -> &[u8] {
        self.0.joined.get_or_init(|| {
            let (parts, mut buffer) = mem::take(&mut *lock(&self.0.unjoined));
            buffer.clear();
            buffer.reserve_exact(self.0.len);
            for part in parts {
                buffer.extend_from_slice(&part.bytes);
            }
            buffer
        })
    }

    /// The buffer, if no clone is left.
    pub fn into_buffer(self) -> Option<Vec<u8>> {
        Arc::into_inner(self.0)?.joined.into_inner()
    }
}

impl From<Vec<u8>> for Raw {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Bytes {
            len: bytes.len(),
            unjoined: Mutex::default(),
            joined: bytes.into(),
        }))
    }
}

impl Deref for Raw {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.joined()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_are_found_while_the_block_is_open_and_joined_in_order() {
        let mut open = OpenBlock::default();
        open.copy(b"ab");
        open.copy(b"c");
        open.take(b"de".to_vec(), Vec::new());
        open.copy(b"f");
        assert_eq!(open.around(0), None);
        assert_eq!(open.around(3), Some((0, &b"abc"[..])));
        assert_eq!(open.around(4), Some((3, &b"de"[..])));
        let raw = open.close(b"what was there before".to_vec());
        assert_eq!((raw.len(), &*raw, open.len()), (6, &b"abcdef"[..], 0));
    }
}
