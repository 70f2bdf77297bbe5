//! Where one slice of a file ends and the next begins.
//!
//! Parts that follow each other in a block are joined into one slice, and each slice is hashed for
//! the digest. A read of some length touches at most three slices if any two neighbours together
//! are that long, the file's first and last slices aside. This file says what keeps that so.

use super::digesting::Hashing;
use crate::format::digest::Hash;
use crate::format::extent::Slice;

/// The length that counts for a file's first slice: no read goes through it and out the other side.
const ENDLESS: usize = usize::MAX / 4;

pub struct Seams {
    read_len: usize,
    /// The latest slice, while it may still grow, and its bytes.
    open: Option<Slice>,
    open_bytes: Vec<u8>,
    /// The lengths of the latest two slices, the latest last. It is `None` before the first.
    lengths: (usize, Option<usize>),
    /// The slices that are complete, for the file to take.
    pub closed: Vec<(Slice, Hashing)>,
}

impl Seams {
    pub fn new(read_len: usize) -> Self {
        Self {
            read_len,
            open: None,
            open_bytes: Vec::new(),
            lengths: (ENDLESS, None),
            closed: Vec::new(),
        }
    }

    pub fn read_len(&self) -> usize {
        self.read_len
    }

    /// Whether `slice` would become part of the latest one.
    pub fn joins(&self, slice: Slice) -> bool {
        self.open.is_some_and(|open| open.is_followed_by(slice))
    }

    /// By how much the latest slice must grow before another may follow it.
    pub fn shortfall(&self) -> usize {
        let (before, latest) = self.lengths;
        (self.read_len).saturating_sub(before + latest.unwrap_or(0))
    }

    /// Whether a slice of `len` bytes may follow the latest, once that has no shortfall, and be
    /// followed in its turn.
    pub fn allows(&self, len: usize) -> bool {
        let latest = self.lengths.1.unwrap_or(ENDLESS) + self.shortfall();
        latest + len >= self.read_len
    }

    /// Appends `bytes`, which lie at `slice`. With their hash they are a whole piece, and stay a
    /// slice of their own unless they join the latest.
    pub fn push(&mut self, slice: Slice, bytes: &[u8], hash: Option<Hash>) {
        let (len, joins) = (slice.length as usize, self.joins(slice));
        if let Some(open) = self.open.as_mut().filter(|_| joins) {
            open.length += slice.length;
            self.open_bytes.extend_from_slice(bytes);
            self.lengths.1 = self.lengths.1.map(|latest| latest + len);
            return;
        }
        self.close();
        self.lengths = match self.lengths.1 {
            Some(latest) => (latest, Some(len)),
            None => (ENDLESS, Some(ENDLESS)),
        };
        match hash {
            Some(hash) => self.closed.push((slice, Hashing::Done(hash))),
            None => {
                self.open = Some(slice);
                self.open_bytes.extend_from_slice(bytes);
            }
        }
    }

    fn close(&mut self) {
        if let Some(slice) = self.open.take() {
            let bytes = std::mem::take(&mut self.open_bytes);
            self.closed.push((slice, Hashing::Due(bytes)));
        }
    }

    /// Ends the data, at a hole or at the end of the file.
    pub fn end(&mut self) {
        self.close();
        self.lengths = (ENDLESS, None);
    }
}
