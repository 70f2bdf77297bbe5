//! How a payload describes a code: each length as its difference from a prediction, in unary.
//!
//! With unary codes alone the reader finds each by the next set bit, without a serial shift.

use super::{Code, MAX_CODE_LEN};
use crate::codec::DecodeError;
use crate::codec::lz::bytes::{BitWriter, Reader, peek_bits};

/// The length that stands for "no code". It lies beside the longest, as rare symbols flip between them.
const UNUSED: usize = MAX_CODE_LEN + 1;
const MAX_STEP: usize = 2 * MAX_CODE_LEN;
pub const INVALID: DecodeError = DecodeError::Malformed("a Huffman code is invalid");

/// A running mean of the lengths so far, in quarters.
struct Predictor(usize);

impl Predictor {
    const INITIAL: Self = Self(8 * 4);

    fn prediction(&self) -> usize {
        (self.0 + 2) / 4
    }

    fn learn(&mut self, length: usize) {
        self.0 = self.0 / 2 + 2 * length;
    }
}

pub fn write(code: &Code, output: &mut Vec<u8>) {
    let last = code
        .lengths
        .iter()
        .rposition(|&length| length > 0)
        .unwrap_or(0);
    let mut buffer = [0; 256 * (MAX_STEP + 1) / 8 + BitWriter::MARGIN];
    let mut writer = BitWriter::new(&mut buffer);
    let mut predictor = Predictor::INITIAL;
    for &length in &code.lengths[..=last] {
        let length = if length == 0 {
            UNUSED
        } else {
            usize::from(length)
        };
        let difference = predictor.prediction() as i32 - length as i32;
        let step = ((difference << 1) ^ (difference >> 31)) as u32;
        writer.put(1 << step, step + 1);
        writer.flush();
        predictor.learn(length);
    }
    let len = writer.finish();
    output.push(last as u8);
    output.extend_from_slice(&buffer[..len]);
}

/// Each symbol's length; 0 if it has no code.
#[inline(always)]
pub fn read(reader: &mut Reader<'_>) -> Result<[u8; 256], DecodeError> {
    const WORD_LEN: usize = 56;
    let last = reader.byte()?;
    let bytes = reader.rest();
    let mut predictor = Predictor::INITIAL;
    let (mut word, mut word_end, mut position) = (0, 0, 0);
    let mut lengths = [0; 256];
    for slot in &mut lengths[..=usize::from(last)] {
        if word == 0 {
            word = peek_bits(bytes, word_end) & ((1 << WORD_LEN) - 1);
            word_end += WORD_LEN;
            if word == 0 {
                return Err(INVALID);
            }
        }
        let one = word_end - WORD_LEN + word.trailing_zeros() as usize;
        word &= word - 1;
        let step = one - position;
        position = one + 1;
        let length = predictor
            .prediction()
            .wrapping_sub((step >> 1) ^ (step & 1).wrapping_neg());
        if !(1..=UNUSED).contains(&length) {
            return Err(INVALID);
        }
        predictor.learn(length);
        *slot = length as u8;
    }
    reader.take(position.div_ceil(8))?;
    for length in &mut lengths {
        *length *= u8::from(usize::from(*length) != UNUSED);
    }
    Ok(lengths)
}
