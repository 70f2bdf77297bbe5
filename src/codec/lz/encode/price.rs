//! Estimated costs, in sixteenths of a bit. All in integers, so that every platform decides alike.

use crate::codec::lz::huffman::Histogram;

pub type Price = u32;
pub const BIT: Price = 16;

/// The base-2 logarithm of `value`, which is not 0.
pub fn log2(value: u32) -> Price {
    /// `16 * log2(1 + (index + 0.5) / 32)`, rounded.
    const FRACTIONS: [u8; 32] = [
        0, 1, 2, 2, 3, 4, 4, 5, 5, 6, 7, 7, 8, 8, 9, 9, 10, 10, 11, 11, 11, 12, 12, 13, 13, 14, 14,
        14, 15, 15, 15, 16,
    ];
    let whole = value.ilog2();
    whole * BIT + Price::from(FRACTIONS[(u64::from(value) << 5 >> whole) as usize % 32])
}

/// What a Huffman code for these counts would charge. A symbol not seen yet costs as if it were rare.
pub fn of_symbols(counts: &Histogram) -> [Price; 256] {
    let total = log2(2 * counts.iter().sum::<u32>() + 256);
    counts.map(|count| (total - log2(2 * count + 1)).clamp(BIT, 12 * BIT))
}

/// The order-0 entropy of all the counted symbols together.
pub fn entropy(counts: &Histogram) -> u64 {
    let total = log2(counts.iter().sum::<u32>().max(1));
    counts
        .iter()
        .map(|&count| u64::from(count) * u64::from(total - log2(count.max(1))))
        .sum()
}
