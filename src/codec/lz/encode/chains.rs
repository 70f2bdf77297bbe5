//! Hash chains: for each position, the latest earlier one whose first bytes have the same hash.
//!
//! A pass without branches links every position before the parser starts. That costs less than the
//! mispredictions of inserting while parsing, and the parser never waits for a hash.

use super::text::{Text, hash};
use crate::codec::lz::bytes::scratch;

/// A position in a block. Two bytes keep the tables of the usual blocks in the nearest cache.
pub trait Link: Copy + Default {
    fn new(position: usize) -> Self;
    fn get(self) -> usize;
}

impl Link for u16 {
    #[inline(always)]
    fn new(position: usize) -> Self {
        position as u16
    }

    #[inline(always)]
    fn get(self) -> usize {
        self.into()
    }
}

impl Link for u32 {
    #[inline(always)]
    fn new(position: usize) -> Self {
        position as u32
    }

    #[inline(always)]
    fn get(self) -> usize {
        self as usize
    }
}

/// Positions count from the block's start. Where there is no earlier one, the link is 0.
#[derive(Default)]
pub struct Chains<L> {
    heads: Vec<L>,
    links: Vec<L>,
}

impl<L: Link> Chains<L> {
    /// Links the block's positions by their first `key_len` bytes, and returns the links.
    #[inline(always)]
    pub fn build(&mut self, text: Text<'_>, key_len: u32, bits: u32) -> &[L] {
        let len = text.block().len();
        let heads = scratch(&mut self.heads, 1 << bits);
        heads.fill(L::default());
        let links = scratch(&mut self.links, len.next_multiple_of(8));
        for (index, group) in links.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let bytes = text.chunk::<16>(text.start() + index * 8);
            for (offset, link) in group.iter_mut().enumerate() {
                let word = u64::from_le_bytes(*bytes[offset..].first_chunk().expect("eight bytes"));
                // SAFETY: the hash has `bits` bits, and there are `1 << bits` heads.
                let head = unsafe { heads.get_unchecked_mut(hash(word, key_len, bits)) };
                *link = std::mem::replace(head, L::new(index * 8 + offset));
            }
        }
        &links[..len]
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
        let bits = (text.end().max(1).ilog2() as i32 + tune!("DB", -1)).clamp(8, 20) as u32;
        let mut chains = Chains::<u32>::default();
        chains.build(text, tune!("DK", Self::KEY_LEN as i32) as u32, bits);
        // Positions are linked eight at a time, so a few past the end were too.
        for head in &mut chains.heads {
            *head = if head.get() < text.end() { *head } else { 0 };
        }
        Self {
            bits,
            heads: chains.heads,
            links: chains.links,
        }
    }

    /// The last position in the dictionary that may start like `word`.
    #[inline(always)]
    pub fn first(&self, word: u64) -> usize {
        self.heads[hash(word, tune!("DK", Self::KEY_LEN as i32) as u32, self.bits)] as usize
    }

    #[inline(always)]
    pub fn next(&self, position: usize) -> usize {
        self.links[position] as usize
    }
}
