//! Decoding eight streams at once through one table.
//!
//! A symbol costs four instructions: mask, look up, shift, store. A table entry has the code's
//! length in its low byte, where the shift finds it, and the symbol in its high byte. The whole entry
//! is stored, and since the output fills backwards the next symbol overwrites the length.

use std::num::NonZeroU64;
use std::ptr;

use super::description::{self, INVALID};
use super::{MAX_CODE_LEN, REVERSED, STREAMS, SYMBOLS_PER_WORD, TABLE_LEN};
use crate::codec::DecodeError;
use crate::codec::lz::bytes::{Reader, peek_bits};
use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

pub type Table = [u16; TABLE_LEN];

const ROUND_LEN: usize = STREAMS * SYMBOLS_PER_WORD;
/// The most bytes by which one round advances a stream.
const ROUND_ADVANCE: usize = (SYMBOLS_PER_WORD * MAX_CODE_LEN).div_ceil(8);
const MAX_SIZE_WIDTH: usize = 24;

/// What an array's code cost, for the statistics.
pub struct Costs {
    /// Each symbol's length in bits; 0 if it has no code.
    pub lengths: [u8; 256],
    pub description_len: usize,
}

/// Reads a code and its streams, and fills `output`.
pub fn decode(
    simd: Simd,
    reader: &mut Reader<'_>,
    table: &mut Table,
    output: &mut [u8],
) -> Result<Costs, DecodeError> {
    let costs = with_kernel!(simd, |kernel| read_table(kernel, reader, table))?;
    let bounds = read_stream_bounds(reader)?;
    // Reading on into the rest of the payload does no harm, and keeps the fast loop going longer.
    let input = reader.rest();
    reader.take(bounds[STREAMS])?;
    let mut positions: [usize; STREAMS] = std::array::from_fn(|stream| bounds[stream] * 8);
    let mut left = output.len();
    loop {
        let farthest = positions.into_iter().fold(0, usize::max) / 8;
        let rounds = (left.saturating_sub(1) / ROUND_LEN)
            .min(input.len().saturating_sub(farthest + 8) / ROUND_ADVANCE);
        if rounds == 0 {
            break;
        }
        let output = &mut output[left - rounds * ROUND_LEN - 1..left];
        // SAFETY: `rounds` was chosen so that the input holds that many advances and a word more.
        with_kernel!(simd, |_| unsafe {
            decode_rounds(table, input, &mut positions, output)
        });
        left -= rounds * ROUND_LEN;
    }
    for (index, symbol) in output[..left].iter_mut().rev().enumerate() {
        let position = &mut positions[index % STREAMS];
        let entry = table[peek_bits(input, *position) as usize % TABLE_LEN];
        *position += usize::from(entry & 0xff);
        *symbol = (entry >> 8) as u8;
    }
    if positions.map(|position| position.div_ceil(8)) != bounds[1..] {
        return Err(DecodeError::Malformed(
            "a Huffman stream has the wrong size",
        ));
    }
    Ok(costs)
}

/// Builds the table for one length after another, doubling it in between, so that each symbol is
/// written once and the rest is block copies.
#[inline(always)]
fn read_table(
    kernel: impl Kernel,
    reader: &mut Reader<'_>,
    table: &mut Table,
) -> Result<Costs, DecodeError> {
    let before = reader.rest().len();
    let lengths = description::read(reader)?;
    let mut next = 0;
    for length in 1..=MAX_CODE_LEN {
        let half = 1 << (length - 1);
        table.copy_within(..half, half);
        for (quarter, chunk) in lengths.as_chunks().0.iter().enumerate() {
            let mut symbols = kernel.equal_mask(chunk, length as u8);
            while symbols != 0 {
                let symbol = quarter as u16 * 64 + symbols.trailing_zeros() as u16;
                symbols &= symbols - 1;
                table[usize::from(REVERSED[next % TABLE_LEN]) % TABLE_LEN] =
                    symbol << 8 | length as u16;
                next += TABLE_LEN >> length;
            }
        }
    }
    if next != TABLE_LEN {
        return Err(INVALID);
    }
    Ok(Costs {
        lengths,
        description_len: before - reader.rest().len(),
    })
}

/// Where each stream starts, and where the last ends.
fn read_stream_bounds(reader: &mut Reader<'_>) -> Result<[usize; STREAMS + 1], DecodeError> {
    let least = reader.varint()?;
    let width = usize::from(reader.byte()?);
    if width > MAX_SIZE_WIDTH {
        return Err(DecodeError::Malformed(
            "a Huffman stream's size is too wide",
        ));
    }
    let excesses = reader.rest();
    reader.take(width)?;
    let mut bounds = [0; STREAMS + 1];
    for stream in 0..STREAMS {
        let excess = peek_bits(excesses, stream * width) as usize & ((1 << width) - 1);
        bounds[stream + 1] = bounds[stream] + least + excess;
    }
    Ok(bounds)
}

/// Fills `output`, whole rounds and one spare byte before them, from its end.
///
/// A marker bit on top of each word counts the bits that were shifted out of it.
///
/// # Safety
/// After each position, `input` must hold [`ROUND_ADVANCE`] bytes for each round, and 8 more.
#[inline(always)]
unsafe fn decode_rounds(
    table: &Table,
    input: &[u8],
    positions: &mut [usize; STREAMS],
    output: &mut [u8],
) {
    const MARKER: u64 = 1 << 63;
    let mut cursors = positions.map(|position| input.as_ptr().wrapping_add(position / 8));
    let mut words = positions.map(|position| MARKER >> (position % 8));
    // Hidden from the compiler, the mask stays in a register and takes one `andn` to apply.
    let high_bits = std::hint::black_box(!(TABLE_LEN as u64 - 1));
    let start = output.as_mut_ptr();
    let mut round = start.wrapping_add(output.len() - 1);
    while round > start {
        round = round.wrapping_sub(ROUND_LEN);
        for (word, cursor) in words.iter_mut().zip(&mut cursors) {
            // SAFETY: a round shifts out at most 62 bits, so the marker is still there, and the
            // cursor stays within what the caller promised.
            unsafe {
                let used = NonZeroU64::new_unchecked(*word).leading_zeros();
                // Volatile keeps the cursors in memory, which leaves the registers to the words.
                let next = ptr::read_volatile(cursor).add(used as usize / 8);
                ptr::write_volatile(cursor, next);
                *word = (u64::from_le(next.cast::<u64>().read_unaligned()) | MARKER) >> (used % 8);
            }
            pin(word);
        }
        for turn in 0..SYMBOLS_PER_WORD {
            for (stream, word) in words.iter_mut().enumerate() {
                // SAFETY: the index is masked to the table's size, and both bytes lie in this round
                // or in the byte before it.
                unsafe {
                    let entry = *table.get_unchecked((*word & !high_bits) as usize);
                    *word = word.wrapping_shr(entry.into());
                    let place = round.add(ROUND_LEN - 1 - turn * STREAMS - stream);
                    place.cast::<u16>().write_unaligned(entry.to_le());
                }
                pin(word);
            }
        }
    }
    for stream in 0..STREAMS {
        positions[stream] = (cursors[stream].addr() - input.as_ptr().addr()) * 8
            + words[stream].leading_zeros() as usize;
    }
}

/// Stops the compiler from interleaving the streams' steps, which makes it run out of registers.
/// The processor overlaps them all the same.
#[inline(always)]
fn pin(_word: &mut u64) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: the assembly is empty.
    unsafe {
        std::arch::asm!(
            "/* {} */",
            inout(reg) * _word,
            options(nostack, preserves_flags)
        );
    }
}
