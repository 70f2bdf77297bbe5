//! The symbol loop: Huffman-coded bits in, literals and matches out.
//!
//! The quick loop runs while neither the input nor the room is near its end, and so checks neither
//! within a round. It looks up each code before it acts on the one before, so that the lookup does
//! not wait for a mispredicted copy. The careful loop takes the rest, one whole symbol or none.

use super::bits::{Bits, REFILL_BITS};
use super::codes::{LITERAL_TABLE_BITS, Tables};
use super::table::MAX_CODE_LEN;
use super::{Halt, MAX_MATCH, dispatch};

const MAX_MATCH_BITS: u32 = 2 * MAX_CODE_LEN as u32 + 5 + 13;
const ROUND_LITERALS: usize = 4;
/// A round refills twice. The first takes up to seven bytes, and the second reads eight.
const ROUND_INPUT: usize = 7 + 8;
const ROUND_ROOM: usize = ROUND_LITERALS + MAX_MATCH;
// One refill pays for a match or for a round's literals, and for the lookup after either.
const _: () = assert!(MAX_MATCH_BITS <= REFILL_BITS);
const _: () = assert!(MAX_MATCH_BITS + LITERAL_TABLE_BITS as u32 <= u64::BITS);
const _: () = assert!((ROUND_LITERALS + 1) * LITERAL_TABLE_BITS <= REFILL_BITS as usize);

const BAD_LITERAL: Halt = Halt::Malformed("a literal or length code is invalid");
const BAD_DISTANCE: Halt = Halt::Malformed("a distance code is invalid");

/// A match as it was written.
#[derive(Clone, Copy)]
pub struct Match {
    /// From 3 to [`MAX_MATCH`].
    pub length: usize,
    /// At least 1.
    pub distance: usize,
    pub length_bits: u8,
    pub distance_bits: u8,
}

/// Receives a block's symbols. It is never given more than it has room for.
pub trait Sink {
    /// How many more bytes it takes.
    fn room(&self) -> usize;

    fn literal(&mut self, byte: u8, bits: u8);

    fn repeat(&mut self, found: Match) -> Result<(), Halt>;
}

/// Decodes symbols until the block ends or something halts it, and hands the sink back.
pub fn decode<S: Sink>(tables: &Tables, bits: &mut Bits<'_>, sink: S) -> (S, Result<(), Halt>) {
    dispatch::run(
        #[inline(always)]
        move || {
            // Local copies stay in registers.
            let (mut ahead, mut sink) = (*bits, sink);
            let outcome = match decode_quickly(tables, &mut ahead, &mut sink) {
                Ok(()) => decode_carefully(tables, &mut ahead, &mut sink),
                Err(halt) => Err(halt),
            };
            *bits = ahead;
            (sink, outcome)
        },
    )
}

/// Stops near either end, or before a symbol that is neither a literal nor a length.
#[inline(always)]
fn decode_quickly(tables: &Tables, bits: &mut Bits<'_>, sink: &mut impl Sink) -> Result<(), Halt> {
    bits.refill();
    let mut entry = tables.literals.main_entry(bits.peek());
    'rounds: while bits.bytes_left() >= ROUND_INPUT && sink.room() >= ROUND_ROOM {
        bits.refill_quickly();
        if entry.is_literal() {
            'literals: {
                for _ in 0..ROUND_LITERALS {
                    let literal = entry;
                    bits.skip(literal.bits());
                    entry = tables.literals.main_entry(bits.peek());
                    sink.literal(literal.base() as u8, literal.bits());
                    if !entry.is_literal() {
                        break 'literals;
                    }
                }
                continue 'rounds;
            }
            bits.refill_quickly();
        }
        if !entry.is_number() {
            std::hint::cold_path();
            entry = tables.literals.follow(entry, bits.peek());
            if entry.is_literal() {
                bits.skip(entry.bits());
                sink.literal(entry.base() as u8, entry.bits());
                entry = tables.literals.main_entry(bits.peek());
                continue;
            }
            if !entry.is_number() {
                break;
            }
        }
        let (length, length_bits) = (entry.value(bits.peek()), entry.bits());
        bits.skip(length_bits);
        entry = tables.distances.main_entry(bits.peek());
        if !entry.is_number() {
            std::hint::cold_path();
            entry = tables.distances.follow(entry, bits.peek());
            if !entry.is_number() {
                return Err(BAD_DISTANCE);
            }
        }
        let (distance, distance_bits) = (entry.value(bits.peek()), entry.bits());
        bits.skip(distance_bits);
        entry = tables.literals.main_entry(bits.peek());
        sink.repeat(Match {
            length,
            distance,
            length_bits,
            distance_bits,
        })?;
    }
    Ok(())
}

#[inline(always)]
fn decode_carefully(
    tables: &Tables,
    bits: &mut Bits<'_>,
    sink: &mut impl Sink,
) -> Result<(), Halt> {
    loop {
        bits.refill();
        let word = bits.peek();
        let entry = tables.literals.entry(word);
        bits.require(entry.bits())?;
        if entry.is_literal() {
            if sink.room() == 0 {
                return Err(Halt::Full);
            }
            bits.skip(entry.bits());
            sink.literal(entry.base() as u8, entry.bits());
            continue;
        }
        if entry.is_end_of_block() {
            bits.skip(entry.bits());
            return Ok(());
        }
        if !entry.is_number() {
            return Err(BAD_LITERAL);
        }
        let length = entry.value(word);
        if length > sink.room() {
            return Err(Halt::Full);
        }
        let (word, length_bits) = (word >> entry.bits(), entry.bits());
        let entry = tables.distances.entry(word);
        bits.require(length_bits + entry.bits())?;
        if !entry.is_number() {
            return Err(BAD_DISTANCE);
        }
        bits.skip(length_bits + entry.bits());
        sink.repeat(Match {
            length,
            distance: entry.value(word),
            length_bits,
            distance_bits: entry.bits(),
        })?;
    }
}
