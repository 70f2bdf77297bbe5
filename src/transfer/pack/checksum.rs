//! Tells whether two readings of a file gave the same bytes.
//!
//! Each segment is hashed alone and the hashes are added up, so that several threads can share a
//! reading. It is not a CRC, to which all files of one length that end in their own CRC look alike.

use std::hash::Hasher;

use twox_hash::XxHash3_64;
use twox_hash::xxhash3_64::{RawHasher, SecretBuffer};

pub(super) const SEGMENT_LEN: u64 = 1 << 20;
const PAGE_LEN: usize = 4096;

/// Consecutive whole segments that have been read.
#[derive(Clone, Copy, Default)]
pub(super) struct Segments {
    pub bytes: u64,
    sum: u64,
}

impl Segments {
    pub fn extend(&mut self, next: Self) {
        self.bytes += next.bytes;
        self.sum = self.sum.wrapping_add(next.sum);
    }
}

pub(super) struct Checksum {
    whole: Segments,
    rest: RawHasher<&'static [u8; 192]>,
    /// In a file with holes, the number and the bytes of a page that a read has ended in.
    open_page: Option<(u64, Box<[u8; PAGE_LEN]>)>,
}

impl Checksum {
    pub fn after(whole: Segments) -> Self {
        let rest = RawHasher::new(SecretBuffer::default());
        Self {
            whole,
            rest,
            open_page: None,
        }
    }

    /// Takes the next bytes, which lie at `offset`.
    pub fn note(&mut self, mut offset: u64, mut bytes: &[u8]) {
        loop {
            let room = SEGMENT_LEN - offset % SEGMENT_LEN;
            let Some((end, later)) = bytes.split_at_checked(room as usize) else {
                return self.rest.write(bytes);
            };
            self.rest.write(end);
            (offset, bytes) = (offset + room, later);
            let sum = XxHash3_64::oneshot_with_seed(offset, &self.rest.finish().to_le_bytes());
            self.whole.extend(Segments {
                bytes: SEGMENT_LEN,
                sum,
            });
            *self = Self::after(self.whole);
        }
    }

    /// [`note`](Self::note) for a file with holes, which one thread reads. Pages of zeros do not
    /// count, since reading alone can turn a reported hole into them.
    pub fn note_sparse(&mut self, mut offset: u64, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (number, start) = (
                offset / PAGE_LEN as u64,
                (offset % PAGE_LEN as u64) as usize,
            );
            let (part, later) = bytes.split_at(bytes.len().min(PAGE_LEN - start));
            if self.open_page.as_ref().is_some_and(|it| it.0 != number) {
                self.close_page();
            }
            match part.as_array() {
                Some(page) => self.note_page(number, page),
                None => {
                    let zeros = || (number, Box::new([0; PAGE_LEN]));
                    let (_, page) = self.open_page.get_or_insert_with(zeros);
                    page[start..][..part.len()].copy_from_slice(part);
                }
            }
            (offset, bytes) = (offset + part.len() as u64, later);
        }
    }

    fn close_page(&mut self) {
        if let Some((number, page)) = self.open_page.take() {
            self.note_page(number, &page);
        }
    }

    fn note_page(&mut self, number: u64, page: &[u8; PAGE_LEN]) {
        if page != &[0; PAGE_LEN] {
            self.rest.write_u64(number);
            self.rest.write(page);
        }
    }

    pub fn whole_segments(&self) -> Segments {
        self.whole
    }

    pub fn finish(mut self) -> u64 {
        self.close_page();
        self.whole.sum.wrapping_add(self.rest.finish())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_reading_has_the_checksum_of_a_whole_one_and_order_counts() {
        let segment = SEGMENT_LEN as usize;
        let bytes: Vec<u8> = (0..2 * segment + 9)
            .map(|at| (at / segment) as u8)
            .collect();
        let of = |before, offset, bytes: &[u8]| {
            let mut checksum = Checksum::after(before);
            (bytes.chunks(100_000).zip((offset..).step_by(100_000)))
                .for_each(|(bytes, offset)| checksum.note(offset, bytes));
            checksum
        };
        let (none, [first, second]) = (
            Segments::default(),
            [0, segment].map(|at| &bytes[at..][..segment]),
        );
        let shared = |first, second| {
            let mut parts = of(none, 0, first).whole_segments();
            parts.extend(of(none, SEGMENT_LEN, second).whole_segments());
            of(parts, parts.bytes, &bytes[2 * segment..]).finish()
        };
        assert_eq!(shared(first, second), of(none, 0, &bytes).finish());
        assert_ne!(shared(second, first), of(none, 0, &bytes).finish());
    }

    #[test]
    fn a_sparse_reading_does_not_depend_on_where_reads_end_or_on_zeros_being_read() {
        let mut bytes = vec![7; 30_001];
        bytes[PAGE_LEN..3 * PAGE_LEN].fill(0);
        let of = |bytes: &[u8], read_len: usize, skips_zeros: bool| {
            let mut checksum = Checksum::after(Segments::default());
            for (read, offset) in bytes.chunks(read_len).zip((0..).step_by(read_len)) {
                if !skips_zeros || read.contains(&7) {
                    checksum.note_sparse(offset, read);
                }
            }
            checksum.finish()
        };
        let whole = of(&bytes, 1 << 16, false);
        for read_len in [1000, PAGE_LEN, 5000] {
            assert_eq!(of(&bytes, read_len, true), whole, "{read_len}");
        }
        bytes[30_000] = 8;
        assert_ne!(of(&bytes, 1 << 16, false), whole);
    }
}
