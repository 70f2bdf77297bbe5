//! Distances as a symbol, which holds their magnitude and lowest three bits, and raw extra bits.
//!
//! The lowest bits go through the Huffman code because aligned data makes them predictable.

use super::bytes::{BitWriter, peek_bits, scratch};
use super::simd::Kernel;
use crate::codec::DecodeError;

/// Enough for the largest block after the largest dictionary.
pub const MAX_EXTRA_LEN: u32 = 20;
const SYMBOL_COUNT: u8 = (MAX_EXTRA_LEN as u8 + 1) * 8;
/// What a match repeats when no distance has been given yet.
pub const INITIAL: u32 = 1;

#[inline(always)]
pub fn symbol(distance: u32) -> u8 {
    let biased = distance + 7;
    (((biased | 8).ilog2() - 3) << 3 | biased & 7) as u8
}

#[inline(always)]
pub fn extra_len(symbol: u8) -> u32 {
    u32::from(symbol >> 3)
}

/// Fills `symbols`, and returns the extra bits.
#[inline(always)]
pub fn split<'a>(distances: &[u32], symbols: &mut [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    let buffer = scratch(buffer, distances.len() * 3 + BitWriter::MARGIN);
    let mut writer = BitWriter::new(buffer);
    // Vectors cannot count zeros, but a distance converts to a float exactly.
    for (&distance, slot) in distances.iter().zip(&mut *symbols) {
        let biased = distance + 7;
        let exponent = (biased as i32 as f32).to_bits() >> (f32::MANTISSA_DIGITS - 1);
        *slot = ((exponent - 127 - 3) << 3 | biased & 7) as u8;
    }
    let put = |writer: &mut BitWriter<'_>, distance: u32, symbol: u8| {
        let len = extra_len(symbol);
        writer.put(u64::from((distance + 7) >> 3 & !(u32::MAX << len)), len);
    };
    const _: () = assert!(2 * MAX_EXTRA_LEN <= BitWriter::CAPACITY);
    let ((pairs, rest), (symbol_pairs, symbol_rest)) =
        (distances.as_chunks::<2>(), symbols.as_chunks::<2>());
    for (pair, symbols) in pairs.iter().zip(symbol_pairs) {
        put(&mut writer, pair[0], symbols[0]);
        put(&mut writer, pair[1], symbols[1]);
        writer.flush();
    }
    if let ([distance], [symbol]) = (rest, symbol_rest) {
        put(&mut writer, *distance, *symbol);
    }
    let len = writer.finish();
    &buffer[..len]
}

/// The inverse of [`split`].
#[inline(always)]
pub fn expand(
    kernel: impl Kernel,
    symbols: &[u8],
    extra_bits: &[u8],
    distances: &mut [u32],
) -> Result<(), DecodeError> {
    if symbols.iter().fold(0, |most, &symbol| symbol.max(most)) >= SYMBOL_COUNT {
        return Err(DecodeError::Malformed("a distance symbol is out of range"));
    }
    let (done, mut bit_position) = kernel.expand_distances(symbols, extra_bits, distances);
    for (&symbol, distance) in symbols[done..].iter().zip(&mut distances[done..]) {
        let (mask, base) = MASKS_AND_BASES[usize::from(symbol)];
        *distance = base + ((peek_bits(extra_bits, bit_position) as u32 & mask) << 3);
        bit_position += extra_len(symbol) as usize;
    }
    if bit_position.div_ceil(8) != extra_bits.len() {
        return Err(DecodeError::Malformed(
            "the distances do not end with the payload",
        ));
    }
    Ok(())
}

/// For each symbol, the mask of its extra bits and its least distance.
static MASKS_AND_BASES: [(u32, u32); 256] = {
    let mut table = [(0, 0); 256];
    let mut symbol = 0;
    while symbol < SYMBOL_COUNT as u32 {
        let mask = (1 << (symbol >> 3)) - 1;
        table[symbol as usize] = (mask, mask * 8 + (symbol & 7) + 1);
        symbol += 1;
    }
    table
};
