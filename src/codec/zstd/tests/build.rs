//! Frames built by hand, for what the zstd program does not write.

use crate::codec::zstd::block::BlockType;
use crate::codec::zstd::codes::ALPHABETS;

pub const MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

/// A frame with neither size nor checksum. An empty block ends it.
pub fn frame(window_log: u8, blocks: &[Vec<u8>]) -> Vec<u8> {
    [
        &MAGIC[..],
        &[0, (window_log - 10) << 3],
        &blocks.concat(),
        &[1, 0, 0],
    ]
    .concat()
}

fn block(block_type: BlockType, block_size: usize, content: &[u8]) -> Vec<u8> {
    let header = block_size << 3 | (block_type as usize) << 1;
    [&header.to_le_bytes()[..3], content].concat()
}

pub fn raw(bytes: &[u8]) -> Vec<u8> {
    block(BlockType::Raw, bytes.len(), bytes)
}

pub fn rle(byte: u8, len: usize) -> Vec<u8> {
    block(BlockType::Rle, len, &[byte])
}

pub fn compressed(literals: &[u8], sequences: &[u8]) -> Vec<u8> {
    let content = [literals, sequences].concat();
    block(BlockType::Compressed, content.len(), &content)
}

pub fn raw_literals(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() << 4 | 0b1100).to_le_bytes()[..3], bytes].concat()
}

pub fn rle_literals(byte: u8, len: usize) -> Vec<u8> {
    [&(len << 4 | 0b1101).to_le_bytes()[..3], &[byte]].concat()
}

/// Literals in one stream, whose `codes` are written in binary.
pub fn huffman_literals(description: &[u8], codes: &[&str]) -> Vec<u8> {
    let stream = bitstream(&codes.concat());
    let literals_type = if description.is_empty() { 3 } else { 2 };
    let header = (description.len() + stream.len()) << 14 | codes.len() << 4 | literals_type;
    [&header.to_le_bytes()[..3], description, &stream].concat()
}

/// A section of one sequence, with an RLE table for each of its codes.
pub fn sequence(literals_length: usize, offset_value: usize, match_length: usize) -> Vec<u8> {
    let (mut section, mut extras) = (vec![1, 0b0101_0100], Vec::new());
    for (alphabet, value) in ALPHABETS
        .iter()
        .zip([literals_length, offset_value, match_length])
    {
        let symbol = (alphabet.codes).partition_point(|code| code.baseline as usize <= value) - 1;
        let code = alphabet.codes[symbol];
        let marked = (value - code.baseline as usize) | 1 << code.extra_bits;
        section.push(symbol as u8);
        extras.push(format!("{marked:b}").split_off(1));
    }
    extras.rotate_left(1);
    [section, bitstream(&extras.concat())].concat()
}

/// The bitstream from which these binary digits are read in order.
fn bitstream(digits: &str) -> Vec<u8> {
    let marked = format!("1{digits}");
    let byte = |digits: &[u8]| {
        digits
            .iter()
            .fold(0, |byte, digit| byte << 1 | (digit - b'0'))
    };
    marked.as_bytes().rchunks(8).map(byte).collect()
}
