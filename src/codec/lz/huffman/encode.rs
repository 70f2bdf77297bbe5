//! Writing a code and its streams.

use super::{Code, MAX_CODE_LEN, STREAMS, SYMBOLS_PER_WORD, description};
use crate::codec::lz::bytes::{BitWriter, push_varint, scratch};
use crate::codec::lz::simd::{Simd, with_kernel};

const _: () = assert!(SYMBOLS_PER_WORD * MAX_CODE_LEN <= BitWriter::CAPACITY as usize);

/// Appends the description of `code`, the streams' sizes and the streams.
pub fn encode(simd: Simd, code: &Code, symbols: &[u8], buffer: &mut Vec<u8>, output: &mut Vec<u8>) {
    description::write(code, output);
    let words = code.words();
    let buffer = scratch(
        buffer,
        symbols.len() * MAX_CODE_LEN / 8 + STREAMS + BitWriter::MARGIN,
    );
    let mut sizes = [0; STREAMS];
    let mut total = 0;
    for (stream, size) in sizes.iter_mut().enumerate() {
        let symbols = &symbols[..symbols.len().saturating_sub(stream)];
        let buffer = &mut buffer[total..];
        *size = with_kernel!(simd, |_| write_stream(
            &words,
            &code.lengths,
            symbols,
            buffer
        ));
        total += *size;
    }
    write_sizes(sizes, output);
    output.extend_from_slice(&buffer[..total]);
}

/// Writes the last symbol and every eighth before it.
#[inline(always)]
fn write_stream(
    words: &[u16; 256],
    lengths: &[u8; 256],
    symbols: &[u8],
    buffer: &mut [u8],
) -> usize {
    let mut writer = BitWriter::new(buffer);
    let put = |writer: &mut BitWriter<'_>, symbol: u8| {
        writer.put(
            words[usize::from(symbol)].into(),
            lengths[usize::from(symbol)].into(),
        );
    };
    let (rest, rounds) = symbols.as_rchunks::<{ STREAMS * SYMBOLS_PER_WORD }>();
    for round in rounds.iter().rev() {
        for index in (1..=SYMBOLS_PER_WORD).rev() {
            put(&mut writer, round[index * STREAMS - 1]);
        }
        writer.flush();
    }
    for &symbol in rest.iter().rev().step_by(STREAMS) {
        put(&mut writer, symbol);
    }
    writer.finish()
}

/// The streams are about equally long, so each size is stored as its excess over the least.
fn write_sizes(sizes: [usize; STREAMS], output: &mut Vec<u8>) {
    let least = sizes.into_iter().fold(usize::MAX, usize::min);
    let width = usize::BITS - (sizes.into_iter().fold(0, usize::max) - least).leading_zeros();
    let mut buffer = [0; 32 + BitWriter::MARGIN];
    let mut writer = BitWriter::new(&mut buffer);
    for size in sizes {
        writer.put((size - least) as u64, width);
        writer.flush();
    }
    push_varint(output, least);
    output.push(width as u8);
    output.extend_from_slice(&buffer[..width as usize]);
}
