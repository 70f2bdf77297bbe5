//! Spotting a block that cannot shrink, such as compressed or encrypted data, before searching it.

use super::price::{self, BIT};
use super::text::hash;
use crate::codec::lz::huffman::histogram;
use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

/// A shorter block is quick to search, and too short for its statistics to be trusted.
const MIN_BLOCK_LEN: usize = 4096;
const GLANCE_LEN: usize = 256;
/// Random bytes show about 160 values in a glance.
const GLANCE_VALUES: usize = 140;

/// Whether `raw` uses all byte values evenly and does not repeat itself. The cheapest test goes first.
pub fn is_noise(simd: Simd, raw: &[u8]) -> bool {
    raw.len() >= MIN_BLOCK_LEN
        && is_varied(&raw[raw.len() / 2..][..GLANCE_LEN])
        && !with_kernel!(simd, |kernel| has_repeats(kernel, raw))
        && price::entropy(&histogram(raw)) > raw.len() as u64 * u64::from(8 * BIT - 2)
}

fn is_varied(bytes: &[u8]) -> bool {
    let mut seen = [false; 256];
    for &byte in bytes {
        seen[usize::from(byte)] = true;
    }
    seen.iter().filter(|&&seen| seen).count() >= GLANCE_VALUES
}

/// Looks only at the words that start with one of a few byte values, so that both copies of a
/// repeat are seen wherever they lie.
#[inline(always)]
fn has_repeats(kernel: impl Kernel, raw: &[u8]) -> bool {
    const LANDMARKS: [u8; 4] = [0x00, b' ', b'e', 0xff];
    let bits = raw.len().ilog2() - 5;
    let mut words = vec![1; 1 << bits];
    for (index, chunk) in raw[..raw.len() - 8].as_chunks().0.iter().enumerate() {
        let mut mask = 0;
        for landmark in LANDMARKS {
            mask |= kernel.equal_mask(chunk, landmark);
        }
        while mask != 0 {
            let position = index * 64 + mask.trailing_zeros() as usize;
            let word = u64::from_le_bytes(*raw[position..].first_chunk().expect("eight bytes"));
            if std::mem::replace(&mut words[hash(word, 8, bits)], word) == word {
                return true;
            }
            mask &= mask - 1;
        }
    }
    false
}
