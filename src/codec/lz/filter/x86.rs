//! Turns the displacements of x86 calls into positions, so that calls to one function look alike.
//!
//! The four bytes after an opcode are never taken for opcodes, converted or not. So both directions
//! find the same calls.

use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

pub const CALL: u8 = 0xe8;
const CALL_LEN: usize = 5;
/// Operands that fit in this many bits, signed, are converted; others are hardly calls.
const OPERAND_BITS: u32 = 28;
/// How many bytes are searched before their calls are converted.
const SPAN_LEN: usize = 2048;

pub fn apply(simd: Simd, bytes: &mut [u8]) {
    with_kernel!(simd, |kernel| convert(kernel, bytes, i32::wrapping_add));
}

pub fn undo(simd: Simd, bytes: &mut [u8]) {
    with_kernel!(simd, |kernel| convert(kernel, bytes, i32::wrapping_sub));
}

#[inline(always)]
fn wrap(operand: i32) -> i32 {
    operand << (32 - OPERAND_BITS) >> (32 - OPERAND_BITS)
}

#[inline(always)]
pub fn is_near(operand: i32) -> bool {
    wrap(operand) == operand
}

#[inline(always)]
fn convert(kernel: impl Kernel, bytes: &mut [u8], combine: impl Fn(i32, i32) -> i32) {
    let opcodes_end = bytes.len().saturating_sub(CALL_LEN - 1);
    let mut offsets = [0; SPAN_LEN + 64];
    let mut next_opcode = 0;
    for start in (0..opcodes_end).step_by(SPAN_LEN) {
        let count = find_opcodes(
            kernel,
            &bytes[start..opcodes_end.min(start + SPAN_LEN)],
            &mut offsets,
        );
        for &offset in &offsets[..count] {
            let position = start + offset as usize;
            if position < next_opcode {
                continue;
            }
            next_opcode = position + CALL_LEN;
            let field: &mut [u8; 4] = (&mut bytes[position + 1..next_opcode])
                .try_into()
                .expect("four bytes");
            let operand = i32::from_le_bytes(*field);
            let converted = wrap(combine(operand, next_opcode as i32));
            *field =
                std::hint::select_unpredictable(is_near(operand), converted, operand).to_le_bytes();
        }
    }
}

/// Lists where `span` holds the opcode. Four places are written for each 64 bytes whether or not
/// they exist, which avoids a branch on their number.
#[inline(always)]
fn find_opcodes(kernel: impl Kernel, span: &[u8], offsets: &mut [u32; SPAN_LEN + 64]) -> usize {
    let (chunks, rest) = span.as_chunks::<64>();
    let mut count = 0;
    for (index, chunk) in chunks.iter().enumerate() {
        let mut mask = kernel.equal_mask(chunk, CALL);
        let mut slot = count;
        count += mask.count_ones() as usize;
        loop {
            for offset in &mut offsets[slot % SPAN_LEN..][..4] {
                *offset = (index * 64) as u32 + mask.trailing_zeros();
                mask &= mask.wrapping_sub(1);
            }
            if mask == 0 {
                break;
            }
            slot += 4;
        }
    }
    for (index, &byte) in rest.iter().enumerate() {
        offsets[count] = (chunks.len() * 64 + index) as u32;
        count += usize::from(byte == CALL);
    }
    count
}
