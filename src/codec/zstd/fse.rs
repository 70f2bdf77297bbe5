//! Finite State Entropy: from a table's description to its states (RFC 8878, 4.1).

use super::Fault;
use super::bits::{little_endian, take};
use super::codes::Code;

pub const MAX_STATES: usize = 512;
const MAX_SYMBOLS: usize = 64;
const MIN_ACCURACY_LOG: u32 = 5;
/// The probability of a symbol that is rarer than one state's share.
const LESS_THAN_ONE: i16 = -1;

/// One state, with its symbol's code folded in so that decoding takes a single look-up.
#[derive(Clone, Copy, Default)]
#[repr(C, align(8))]
pub struct State {
    pub baseline: u32,
    pub extra_bits: u8,
    /// The next state is `next_baseline` plus the number in this many bits.
    pub next_bits: u8,
    pub next_baseline: u16,
}

/// Reads a description and fills `states` from it. Returns the `Accuracy_Log`.
pub fn read_table(
    rest: &mut &[u8],
    codes: &[Code],
    max_accuracy_log: u32,
    states: &mut [State],
) -> Result<u32, Fault> {
    let description = *rest;
    let peek = |position: usize, count: u32| {
        let word = little_endian(description.get(position / 8..).unwrap_or_default());
        (word >> (position % 8)) as u32 & ((1 << count) - 1)
    };
    let accuracy_log = peek(0, 4) + MIN_ACCURACY_LOG;
    if accuracy_log > max_accuracy_log {
        return Err("an FSE table has too many states");
    }
    let mut probabilities = [0; MAX_SYMBOLS];
    let (mut position, mut symbol) = (4, 0);
    let mut unassigned = 1_u32 << accuracy_log;
    while unassigned > 0 {
        if symbol >= codes.len() {
            return Err("an FSE table has too many symbols");
        }
        // The bit patterns that no value needs let the smallest values drop their top bit.
        let largest = unassigned + 1;
        let short_bits = largest.ilog2();
        let spare = (2 << short_bits) - 1 - largest;
        let mut value = peek(position, short_bits);
        position += short_bits as usize;
        if value >= spare {
            value += peek(position, 1) * ((1 << short_bits) - spare);
            position += 1;
        }
        let probability = value as i16 - 1;
        probabilities[symbol] = probability;
        unassigned -= u32::from(probability.unsigned_abs());
        symbol += 1;
        let mut has_repeat_flag = probability == 0;
        while has_repeat_flag {
            let zeros = peek(position, 2);
            position += 2;
            symbol += zeros as usize;
            has_repeat_flag = zeros == 3;
        }
    }
    take(rest, position.div_ceil(8))?;
    Ok(build_table(&probabilities[..symbol], codes, states))
}

/// Fills `states` from probabilities that add up to a power of two. Returns the `Accuracy_Log`.
pub fn build_table(probabilities: &[i16], codes: &[Code], states: &mut [State]) -> u32 {
    let mut symbols = [0; MAX_STATES];
    let mut ranks = [0; MAX_SYMBOLS];
    for (rank, probability) in ranks.iter_mut().zip(probabilities) {
        *rank = probability.unsigned_abs();
    }
    let size = usize::from(ranks.iter().sum::<u16>());
    spread(probabilities, &mut symbols[..size]);

    let accuracy_log = size.ilog2();
    for (state, &symbol) in states[..size].iter_mut().zip(&symbols) {
        // A symbol's states count up from its probability, and each is scaled to the table's size.
        let rank = &mut ranks[usize::from(symbol) % MAX_SYMBOLS];
        let next_bits = accuracy_log - u32::from(*rank).ilog2();
        let code = codes[usize::from(symbol)];
        *state = State {
            baseline: code.baseline,
            extra_bits: code.extra_bits,
            next_bits: next_bits as u8,
            next_baseline: (*rank << next_bits) - size as u16,
        };
        *rank += 1;
    }
    accuracy_log
}

/// Deals the states out to the symbols.
fn spread(probabilities: &[i16], symbols: &mut [u8]) {
    let size = symbols.len();
    let mut common_len = size;
    for (symbol, &probability) in probabilities.iter().enumerate() {
        if probability == LESS_THAN_ONE {
            common_len -= 1;
            symbols[common_len] = symbol as u8;
        }
    }
    let step = size / 2 + size / 8 + 3;
    let mut position = 0;
    for (symbol, &probability) in probabilities.iter().enumerate() {
        for _ in 0..probability {
            while position >= common_len {
                position = (position + step) & (size - 1);
            }
            symbols[position] = symbol as u8;
            position = (position + step) & (size - 1);
        }
    }
}
