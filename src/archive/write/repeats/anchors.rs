//! Anchors: places that are chosen by the bytes before them, so that a copy has the same ones
//! however it is shifted.
//!
//! A place is an anchor if a hash of four pairs of bytes before it is small. Unlike a rolling hash,
//! that is worked out for many places at once: the compiler turns the 16-bit arithmetic into the
//! vector code that every processor has. Only at an anchor are all the bytes before it hashed.

use twox_hash::XxHash3_64;

/// How many bytes before an anchor decide it and its key.
pub const WINDOW: usize = 64;

/// Stands for the [`WINDOW`] bytes before an anchor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Key(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Anchor {
    /// Where its window ends.
    pub at: u32,
    pub key: Key,
}

/// About how many bytes lie between anchors.
#[derive(Clone, Copy, Debug)]
pub struct Spacing(pub usize);

/// Where each pair lies in the window, and what it is multiplied by. They lie apart, since
/// neighbours in a text say much about one another.
const PAIRS: [(usize, i16); 4] = [(23, 0x3c6f), (41, -0x61c9), (54, 0x5bd1), (62, -0x2b4d)];
/// How many places are hashed at once: half of them at even offsets, and half at odd ones.
const STRIDE: usize = 32;

/// The hashes of the windows that start at every other offset from `first` on.
#[inline(always)]
fn hashes(bytes: &[u8; STRIDE + WINDOW], first: usize) -> [i16; STRIDE / 2] {
    let mut hashes = [0i16; STRIDE / 2];
    for (offset, factor) in PAIRS {
        let pairs = bytes[first + offset..][..STRIDE].as_chunks().0;
        for (hash, &pair) in hashes.iter_mut().zip(pairs) {
            *hash = hash.wrapping_add(i16::from_le_bytes(pair).wrapping_mul(factor));
        }
    }
    hashes
}

/// The anchors of `bytes`, in order. There are at most four times as many as `spacing` suggests.
pub fn anchors_of(bytes: &[u8], Spacing(spacing): Spacing) -> Vec<Anchor> {
    // Zeros hash to 0, which is far from the least value.
    let limit = i16::MIN + ((1 << i16::BITS) / spacing) as i16;
    let mut anchors: Vec<Anchor> = Vec::with_capacity(bytes.len() / spacing + 4);
    let mut start = 0;
    while let Some(stride) = bytes.get(start..).and_then(<[u8]>::first_chunk) {
        let (even, odd) = (hashes(stride, 0), hashes(stride, 1));
        let pairs = even.iter().zip(&odd);
        if !pairs.fold(false, |any, (&even, &odd)| any | (even.min(odd) < limit)) {
            start += STRIDE;
            continue;
        }
        start += first_below(stride, limit);
        let key = Key(XxHash3_64::oneshot(&bytes[start..][..WINDOW]) as u32);
        // Of a short pattern that goes on and on, the first has the most after it.
        if anchors.last().is_none_or(|last| last.key != key) {
            let at = (start + WINDOW) as u32;
            anchors.push(Anchor { at, key });
        }
        start += spacing / 4;
    }
    anchors
}

/// The first offset whose window's hash is below `limit`. Kept apart, the loop stays in registers.
#[inline(never)]
fn first_below(stride: &[u8; STRIDE + WINDOW], limit: i16) -> usize {
    let first = |parity| {
        let index = hashes(stride, parity).iter().position(|&hash| hash < limit);
        index.map_or(STRIDE, |index| 2 * index + parity)
    };
    first(0).min(first(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shifted_copy_has_the_same_anchors() {
        let mut bytes = vec![0; 50_000];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let late = |shift: u32| -> Vec<_> {
            let anchors = anchors_of(&bytes[shift as usize..], Spacing(256)).into_iter();
            let placed = anchors.map(|anchor| (anchor.at + shift, anchor.key));
            placed.filter(|it| (2000..49_000).contains(&it.0)).collect()
        };
        assert!(late(0).len() > 100);
        assert_eq!(late(0), late(13));
    }
}
