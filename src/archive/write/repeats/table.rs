//! Where anchors lie in the archive, by their key, in bounded memory.
//!
//! A key's top bits choose a bucket, which is one cache line. The table doubles as it fills, up to
//! a limit, and a full bucket forgets its oldest anchor. So an answer is only ever a hint.

use super::anchors::Key;
use crate::format::extent::BlockNumber;

const WAYS: usize = 5;
const FIRST_BITS: u32 = 6;

/// A position in a block's original bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spot {
    pub block: BlockNumber,
    pub offset: u32,
}

/// The newest anchor is first.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket {
    len: u32,
    keys: [Key; WAYS],
    blocks: [u32; WAYS],
    offsets: [u32; WAYS],
}

const _: () = assert!(size_of::<Bucket>() == 64);

impl Bucket {
    fn push(&mut self, key: Key, block: u32, offset: u32) {
        fn shifted<T: Copy>(first: T, [a, b, c, d, _]: [T; WAYS]) -> [T; WAYS] {
            [first, a, b, c, d]
        }
        self.len = (self.len + 1).min(WAYS as u32);
        self.keys = shifted(key, self.keys);
        self.blocks = shifted(block, self.blocks);
        self.offsets = shifted(offset, self.offsets);
    }
}

pub struct AnchorTable {
    buckets: Vec<Bucket>,
    most_buckets: usize,
    inserted: usize,
}

impl AnchorTable {
    /// `most_bytes` must be a power of two.
    pub fn new(most_bytes: usize) -> Self {
        Self {
            buckets: vec![Bucket::default(); 1 << FIRST_BITS],
            most_buckets: most_bytes / size_of::<Bucket>(),
            inserted: 0,
        }
    }

    fn index(&self, key: Key) -> usize {
        (key.0 >> (u32::BITS - self.buckets.len().trailing_zeros())) as usize
    }

    /// Whether [`find`](Self::find) may give anything. It has no branch, so that the cache misses
    /// of many calls overlap.
    pub fn may_have(&self, key: Key) -> bool {
        let keys = &self.buckets[self.index(key)].keys;
        keys.iter().fold(false, |any, &other| any | (other == key))
    }

    /// Where anchors with this key lie, the newest first.
    pub fn find(&self, key: Key) -> impl Iterator<Item = Spot> + use<> {
        let bucket = self.buckets[self.index(key)];
        let ways = (0..bucket.len as usize).filter(move |&way| bucket.keys[way] == key);
        ways.map(move |way| Spot {
            block: BlockNumber(bucket.blocks[way].into()),
            offset: bucket.offsets[way],
        })
    }

    pub fn insert(&mut self, key: Key, spot: Spot) {
        let Ok(block) = u32::try_from(spot.block.0) else {
            return;
        };
        if self.inserted >= 2 * self.buckets.len() && self.buckets.len() < self.most_buckets {
            self.grow();
        }
        let index = self.index(key);
        let bucket = &mut self.buckets[index];
        // What recurs within one block must not push out all that lies elsewhere.
        if bucket.len == 0 || (bucket.keys[0], bucket.blocks[0]) != (key, block) {
            bucket.push(key, block, spot.offset);
            self.inserted += 1;
        }
    }

    fn grow(&mut self) {
        let larger = vec![Bucket::default(); 2 * self.buckets.len()];
        for old in std::mem::replace(&mut self.buckets, larger) {
            for way in (0..old.len as usize).rev() {
                let index = self.index(old.keys[way]);
                self.buckets[index].push(old.keys[way], old.blocks[way], old.offsets[way]);
            }
        }
    }
}
