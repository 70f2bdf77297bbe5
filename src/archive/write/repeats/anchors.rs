//! Anchors: places that are chosen by the bytes before them, so that a copy has the same ones
//! however it is shifted.
//!
//! A gear hash, as in FastCDC, rolls over the bytes, and a place where it is small is an anchor.

/// How many bytes decide an anchor. Each step shifts the hash by one bit, so older ones drop out.
pub const WINDOW: usize = u64::BITS as usize;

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

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The outputs of SplitMix64.
static GEAR: [u64; 256] = {
    let (mut gear, mut byte) = ([0; 256], 0);
    while byte < gear.len() {
        let mut mixed = GOLDEN.wrapping_mul(byte as u64 + 1);
        mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        gear[byte] = mixed ^ mixed >> 31;
        byte += 1;
    }
    gear
};

/// The anchors of `bytes`, in order. There are at most four times as many as `spacing` suggests.
pub fn anchors_of(bytes: &[u8], Spacing(spacing): Spacing) -> Vec<Anchor> {
    const STRIDE: usize = 8;
    let limit = u64::MAX / spacing as u64;
    let mut anchors: Vec<Anchor> = Vec::with_capacity(bytes.len() / spacing + 4);
    let (mut hash, mut earliest) = (0u64, WINDOW);
    for (stride, bytes) in bytes.as_chunks::<STRIDE>().0.iter().enumerate() {
        for (index, &byte) in bytes.iter().enumerate() {
            hash = (hash << 1).wrapping_add(GEAR[usize::from(byte)]);
            if hash < limit {
                std::hint::cold_path();
                let at = stride * STRIDE + index + 1;
                let key = Key((hash.wrapping_mul(GOLDEN) >> 32) as u32);
                // Of a short pattern that goes on and on, the first has the most after it.
                if at >= earliest && anchors.last().is_none_or(|last| last.key != key) {
                    earliest = at + spacing / 4;
                    anchors.push(Anchor { at: at as u32, key });
                }
            }
        }
    }
    anchors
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
