//! Huffman codes are assigned from their highest bit, but `lz` and DEFLATE read the lowest first.

pub const REVERSED_BITS: usize = 11;

/// Each number of [`REVERSED_BITS`] bits with those in the opposite order.
pub static REVERSED: [u16; 1 << REVERSED_BITS] = {
    let mut table = [0; 1 << REVERSED_BITS];
    let mut index = 0;
    while index < table.len() {
        table[index] = (index as u16).reverse_bits() >> (16 - REVERSED_BITS);
        index += 1;
    }
    table
};
