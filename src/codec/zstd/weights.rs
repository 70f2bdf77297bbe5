//! The `Huffman_Tree_Description` (RFC 8878, 4.2.1).

use super::Fault;
use super::bits::{BackwardReader, take, take_byte};
use super::codes::{Code, consecutive};
use super::fse::{self, State};

/// One more than the RFC allows, because the zstd program accepts that.
pub const MAX_CODE_LEN: usize = 12;
const MAX_ACCURACY_LOG: u32 = 6;
const WEIGHT_CODES: [Code; MAX_CODE_LEN + 1] = consecutive(0, &[]);
/// The last weight is implied.
const MAX_STATED_WEIGHTS: usize = 255;

const BAD_WEIGHTS: Fault = "the Huffman weights make no complete code";

/// Reads the length of each byte's code, which is 0 if it has none. The code is complete.
pub fn read_code_lengths(rest: &mut &[u8]) -> Result<[u8; 256], Fault> {
    let mut weights = [0; 256];
    let count = match usize::from(take_byte(rest)?) {
        size @ ..128 => decode_weights(take(rest, size)?, &mut weights)?,
        header => {
            let count = header - 127;
            let packed = take(rest, count.div_ceil(2))?;
            for (pair, byte) in weights.as_chunks_mut().0.iter_mut().zip(packed) {
                *pair = [byte >> 4, byte & 15];
            }
            count
        }
    };
    let stated = weights[..count].iter();
    let total: u32 = stated.map(|weight| (1 << weight) >> 1).sum();
    let max_number_of_bits = total.checked_ilog2().ok_or(BAD_WEIGHTS)? as u8 + 1;
    let missing = (1 << max_number_of_bits) - total;
    weights[count] = missing.ilog2() as u8 + 1;
    if usize::from(max_number_of_bits) > MAX_CODE_LEN
        || !missing.is_power_of_two()
        || !weights.contains(&1)
    {
        return Err(BAD_WEIGHTS);
    }
    Ok(weights.map(|weight| match weight {
        0 => 0,
        _ => max_number_of_bits + 1 - weight,
    }))
}

/// Decodes weights that are compressed with FSE, and returns their count.
fn decode_weights(mut bytes: &[u8], weights: &mut [u8; 256]) -> Result<usize, Fault> {
    let mut states = [State::default(); 1 << MAX_ACCURACY_LOG];
    let accuracy_log = fse::read_table(&mut bytes, &WEIGHT_CODES, MAX_ACCURACY_LOG, &mut states)?;
    let mut reader = BackwardReader::new(bytes)?;
    let mut current = states[reader.read(accuracy_log)];
    let mut other = states[reader.read(accuracy_log)];
    if reader.remaining() < 0 {
        return Err(BAD_WEIGHTS);
    }
    // Two states take turns until one of them runs out of bits.
    for index in 0..MAX_STATED_WEIGHTS - 1 {
        weights[index] = current.baseline as u8;
        reader.refill();
        let next = usize::from(current.next_baseline) + reader.read(current.next_bits.into());
        if reader.remaining() < 0 {
            weights[index + 1] = other.baseline as u8;
            return Ok(index + 2);
        }
        (current, other) = (other, states[next]);
    }
    Err(BAD_WEIGHTS)
}
