//! Hash chains: for each position, the latest earlier one whose key has the same hash.
//!
//! A pass without branches links every position before the parser starts. That costs less than the
//! mispredictions of inserting while parsing, and the parser never waits for a hash.

use super::text::{Text, hash};
use crate::codec::lz::bytes::scratch;

/// A position's key starts this many bytes after it. So one comparison of the vectors at two linked
/// positions shows how far a match goes on both sides of the key.
pub const LEAD: usize = 8;
/// How many positions are hashed before they are linked.
const SPAN_LEN: usize = 512;
const GROUP_LEN: usize = 16;
const MULTIPLIERS: [u32; 8] = [
    0x9e37_79b1,
    0x85eb_ca6b,
    0xc2b2_ae35,
    0x27d4_eb2f,
    0x1656_67b1,
    0xd3a2_646d,
    0xfd70_46c5,
    0xb55a_4f09,
];

/// A position in a block. Two bytes keep the tables of the usual blocks in the nearest cache.
pub trait Link: Copy + Default {
    /// Four links that the compiler stores at once: stores that alternate between cache lines are slow.
    fn pack(positions: [u32; 4]) -> [Self; 4];
    fn new(position: usize) -> Self;
    fn get(self) -> usize;
    /// The hashes of the first keys in `bytes`, in arithmetic of this width, which the compiler
    /// turns into vector code.
    fn hashes(bytes: &[u8; 2 * GROUP_LEN], key_len: usize, bits: u32) -> [Self; GROUP_LEN];
}

macro_rules! link {
    ($type:ty, $four:ty) => {
        impl Link for $type {
            #[inline(always)]
            fn pack(positions: [u32; 4]) -> [Self; 4] {
                let mut word: $four = 0;
                for (index, position) in positions.into_iter().enumerate() {
                    let place = if cfg!(target_endian = "little") {
                        index
                    } else {
                        3 - index
                    };
                    word |= <$four>::from(position) << (place as u32 * Self::BITS);
                }
                zerocopy::transmute!(word)
            }

            #[inline(always)]
            fn new(position: usize) -> Self {
                position as Self
            }

            #[inline(always)]
            fn get(self) -> usize {
                self as usize
            }

            #[inline(always)]
            fn hashes(bytes: &[u8; 2 * GROUP_LEN], key_len: usize, bits: u32) -> [Self; GROUP_LEN] {
                let mut sums: [Self; GROUP_LEN] = [0; GROUP_LEN];
                for offset in 0..key_len {
                    let bytes: &[u8; GROUP_LEN] =
                        bytes[LEAD + offset..].first_chunk().expect("a short key");
                    for index in 0..GROUP_LEN {
                        sums[index] = sums[index].wrapping_add(
                            Self::from(bytes[index]).wrapping_mul(MULTIPLIERS[offset] as Self),
                        );
                    }
                }
                for sum in &mut sums {
                    *sum >>= Self::BITS - bits;
                }
                sums
            }
        }
    };
}
link!(u16, u64);
link!(u32, u128);

/// Positions count from the block's start. Where there is no earlier one, the link is 0.
#[derive(Default)]
pub struct Chains<L> {
    heads: Vec<L>,
    links: Vec<L>,
}

impl<L: Link> Chains<L> {
    /// Links the block's positions by their keys of `key_len` bytes, and returns the links.
    #[inline(always)]
    pub fn build(&mut self, text: Text<'_>, key_len: usize, bits: u32) -> &[L] {
        assert!((1..=8 * size_of::<L>() as u32).contains(&bits));
        let heads = scratch(&mut self.heads, 1 << bits);
        heads.fill(L::default());
        // Given the length, the compiler shuffles single bytes about instead of loading vectors.
        let key_len = std::hint::black_box(key_len);
        let links = scratch(
            &mut self.links,
            text.block().len().next_multiple_of(GROUP_LEN),
        );
        for (number, span) in links.chunks_mut(SPAN_LEN).enumerate() {
            let first = number * SPAN_LEN;
            let groups = span.as_chunks_mut::<GROUP_LEN>().0;
            for (index, group) in groups.iter_mut().enumerate() {
                *group = L::hashes(
                    text.chunk(text.start() + first + index * GROUP_LEN),
                    key_len,
                    bits,
                );
            }
            for (index, group) in groups.iter_mut().enumerate() {
                for (quarter, four) in group.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                    let mut earlier = [0; 4];
                    for offset in 0..4 {
                        // SAFETY: a link still holds its hash of `bits` bits, and there are `1 << bits` heads.
                        let head = unsafe { heads.get_unchecked_mut(four[offset].get()) };
                        earlier[offset] = head.get() as u32;
                        *head = L::new(first + index * GROUP_LEN + quarter * 4 + offset);
                    }
                    *four = L::pack(earlier);
                }
            }
        }
        links
    }
}

/// The chains of a dictionary, which all threads search and none changes.
#[derive(Debug)]
pub struct DictionaryChains {
    bits: u32,
    heads: Vec<u32>,
    links: Vec<u32>,
}

impl DictionaryChains {
    /// A far match must be about this long to pay.
    const KEY_LEN: u32 = 6;

    pub fn new(text: Text<'_>) -> Self {
        // More heads find a little more, but push the block's own tables out of the cache.
        let bits = (text.end() / 2).next_power_of_two().ilog2().clamp(8, 16);
        let mut heads = vec![0; 1 << bits];
        let link = |position| {
            std::mem::replace(
                &mut heads[hash(
                    text.word(text.end().min(position + LEAD)),
                    Self::KEY_LEN,
                    bits,
                )],
                position as u32,
            )
        };
        let links = (0..text.end()).map(link).collect();
        Self { bits, heads, links }
    }

    /// The dictionary's length. Every position that the chains give lies below it.
    pub fn len(&self) -> usize {
        self.links.len()
    }

    /// The last position in the dictionary whose key may be the start of `word`.
    #[inline(always)]
    pub fn first(&self, word: u64) -> &u32 {
        let hash = hash(word, Self::KEY_LEN, self.bits);
        // SAFETY: there is a head for each hash of that many bits.
        unsafe { self.heads.get_unchecked(hash) }
    }

    #[inline(always)]
    pub fn next(&self, position: u32) -> &u32 {
        &self.links[position as usize]
    }
}
