//! Arrays of byte-sized symbols: raw, constant or Huffman-coded, as pays.

use super::bytes::{Reader, push_varint, scratch};
use super::huffman::{self, Code};
use super::simd::Simd;
use crate::codec::DecodeError;

const RAW: usize = 0;
const CONSTANT: usize = 1;
const HUFFMAN: usize = 2;

/// Shorter arrays never repay a code's description.
const MIN_HUFFMAN_LEN: usize = 48;
/// Building a table takes time, which is worth this many bytes.
const TABLE_TIME_IN_BYTES: usize = 8;
/// A saving that no code reaches.
pub const NEVER: usize = 256;

/// A decoded array, with what its symbols cost.
pub struct Array<'a> {
    pub symbols: &'a [u8],
    pub symbol_bits: [u8; 256],
    pub description_len: usize,
}

/// Reads an array of at most `max_len` symbols. Raw ones stay in the payload.
pub fn read<'a>(
    simd: Simd,
    reader: &mut Reader<'a>,
    max_len: usize,
    table: &mut huffman::Table,
    buffer: &'a mut Vec<u8>,
) -> Result<Array<'a>, DecodeError> {
    let head = reader.varint()?;
    let (len, mode) = (head >> 2, head & 3);
    if len > max_len {
        return Err(DecodeError::Malformed("an array is longer than its block"));
    }
    let (symbols, symbol_bits, description_len) = match mode {
        RAW => (reader.take(len)?, [8; 256], 0),
        CONSTANT => {
            let symbols = scratch(buffer, len);
            symbols.fill(reader.byte()?);
            (&*symbols, [0; 256], 1)
        }
        HUFFMAN => {
            let symbols = scratch(buffer, len);
            let costs = huffman::decode(simd, reader, table, symbols)?;
            (&*symbols, costs.lengths, costs.description_len)
        }
        _ => {
            return Err(DecodeError::Unknown {
                what: "array mode",
                id: mode as u32,
            });
        }
    };
    Ok(Array {
        symbols,
        symbol_bits,
        description_len,
    })
}

/// Appends `symbols`, Huffman-coded if that saves `least_saving` bytes in 256 and so repays its decoding.
pub fn write(
    simd: Simd,
    symbols: &[u8],
    least_saving: usize,
    buffer: &mut Vec<u8>,
    output: &mut Vec<u8>,
) {
    if let [first, _, ..] = *symbols
        && symbols.iter().all(|&symbol| symbol == first)
    {
        push_varint(output, symbols.len() << 2 | CONSTANT);
        return output.push(first);
    }
    if symbols.len() >= MIN_HUFFMAN_LEN && least_saving < NEVER {
        let counts = huffman::histogram(symbols);
        let code = Code::for_counts(&counts);
        let most = (symbols.len() - symbols.len() * least_saving / 256)
            .saturating_sub(TABLE_TIME_IN_BYTES);
        if code.cost_in_bits(&counts) / 8 < most {
            let start = output.len();
            push_varint(output, symbols.len() << 2 | HUFFMAN);
            huffman::encode(simd, &code, symbols, buffer, output);
            if output.len() - start < most {
                return;
            }
            output.truncate(start);
        }
    }
    push_varint(output, symbols.len() << 2 | RAW);
    output.extend_from_slice(symbols);
}
