//! Reads a block's header. It can stop between any two fields and go on when more input comes.

use super::Halt;
use super::bits::Bits;
use super::codes::CodeLengths;
use super::table::{Entry, Flaw, Table};

/// The final flag and the block's type.
pub const TYPE_BITS: u8 = 3;
const MAX_LITERAL_CODES: usize = 286;
const MAX_DISTANCE_CODES: usize = 30;

/// The precode is the Huffman code in which the other two codes' lengths are written.
const PRECODE_ORDER: [u8; 19] = [
    16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
];
const MAX_PRECODE_LEN: usize = 7;
type Precode = Table<MAX_PRECODE_LEN, { 1 << MAX_PRECODE_LEN }>;

/// A length is a literal. A repeat is a number: how many times, plus this where it repeats zero.
const OF_ZEROS: u32 = 256;
static PRECODE_MEANINGS: [Entry; 19] = {
    let mut meanings = [Entry::number(3, 2); 19];
    let mut len = 0;
    while len < 16 {
        meanings[len] = Entry::literal(len as u8);
        len += 1;
    }
    meanings[17] = Entry::number(OF_ZEROS + 3, 3);
    meanings[18] = Entry::number(OF_ZEROS + 11, 7);
    meanings
};

/// What follows a header.
#[derive(Clone, Copy)]
pub enum Body {
    Stored {
        len: usize,
    },
    /// Symbols in the codes of [`Header::own_lengths`].
    Symbols,
}

/// The field that comes next.
#[derive(Clone, Copy)]
enum Field {
    Type,
    StoredLen,
    Counts,
    PrecodeLengths,
    Lengths,
}

/// The latest header, or as much of it as has been read.
#[derive(Clone)]
pub struct Header {
    pub is_final: bool,
    is_dynamic: bool,
    lengths: CodeLengths,
    next: Field,
    literal_count: usize,
    distance_count: usize,
    precode_count: usize,
    precode_lengths: [u8; 19],
    /// Both codes' lengths in a row, because a repeat may run from one into the other.
    listed: [u8; MAX_LITERAL_CODES + MAX_DISTANCE_CODES],
    /// How many lengths of the current list have been read.
    filled: usize,
}

impl Default for Header {
    fn default() -> Self {
        Self {
            is_final: false,
            is_dynamic: false,
            lengths: CodeLengths::NONE,
            next: Field::Type,
            literal_count: 0,
            distance_count: 0,
            precode_count: 0,
            precode_lengths: [0; _],
            listed: [0; _],
            filled: 0,
        }
    }
}

impl Header {
    /// The code lengths that the block lists, if it does.
    pub fn own_lengths(&self) -> Option<&CodeLengths> {
        self.is_dynamic.then_some(&self.lengths)
    }

    /// Reads the rest of a header. After it has returned a body, the next call starts a new one.
    pub fn read(&mut self, bits: &mut Bits<'_>) -> Result<Body, Halt> {
        let body = loop {
            self.next = match self.next {
                Field::Type => {
                    let field = bits.take(TYPE_BITS)?;
                    (self.is_final, self.is_dynamic) = (field & 1 == 1, field >> 1 == 2);
                    match field >> 1 {
                        0 => Field::StoredLen,
                        1 => break Body::Symbols,
                        2 => Field::Counts,
                        _ => return Err(Halt::Malformed("a block has the reserved type 3")),
                    }
                }
                Field::StoredLen => break read_stored_len(bits)?,
                Field::Counts => {
                    self.read_counts(bits)?;
                    Field::PrecodeLengths
                }
                Field::PrecodeLengths => {
                    self.read_precode_lengths(bits)?;
                    Field::Lengths
                }
                Field::Lengths => {
                    self.read_lengths(bits)?;
                    break Body::Symbols;
                }
            };
            self.filled = 0;
        };
        self.next = Field::Type;
        Ok(body)
    }

    fn read_counts(&mut self, bits: &mut Bits<'_>) -> Result<(), Halt> {
        let counts = bits.take(14)?;
        self.literal_count = 257 + (counts & 31);
        self.distance_count = 1 + (counts >> 5 & 31);
        self.precode_count = 4 + (counts >> 10);
        if self.literal_count > MAX_LITERAL_CODES {
            return Err(Halt::Malformed(
                "a block has more than 286 literal and length codes",
            ));
        }
        if self.distance_count > MAX_DISTANCE_CODES {
            return Err(Halt::Malformed("a block has more than 30 distance codes"));
        }
        self.precode_lengths.fill(0);
        self.listed.fill(0);
        Ok(())
    }

    fn read_precode_lengths(&mut self, bits: &mut Bits<'_>) -> Result<(), Halt> {
        for &symbol in &PRECODE_ORDER[self.filled..self.precode_count] {
            self.precode_lengths[usize::from(symbol)] = bits.take(3)? as u8;
            self.filled += 1;
        }
        Ok(())
    }

    fn read_lengths(&mut self, bits: &mut Bits<'_>) -> Result<(), Halt> {
        let mut precode = Precode::EMPTY;
        self.build_precode(&mut precode)?;
        let listed = &mut self.listed[..self.literal_count + self.distance_count];
        // Local copies stay in registers.
        let (mut ahead, mut filled) = (*bits, self.filled);
        let outcome = fill_list(&precode, &mut ahead, listed, &mut filled);
        (*bits, self.filled) = (ahead, filled);
        outcome?;
        let (literals, distances) = listed.split_at(self.literal_count);
        self.lengths = CodeLengths::NONE;
        self.lengths.literals[..literals.len()].copy_from_slice(literals);
        self.lengths.distances[..distances.len()].copy_from_slice(distances);
        Ok(())
    }

    fn build_precode(&self, precode: &mut Precode) -> Result<(), Halt> {
        let lengths = &self.precode_lengths;
        // The exceptions for incomplete codes do not hold for this one.
        let has_two_codes = lengths.iter().filter(|&&len| len != 0).count() >= 2;
        let cause = match precode.build(lengths, &PRECODE_MEANINGS) {
            Ok(()) if has_two_codes => return Ok(()),
            Err(Flaw::OverSubscribed) => "a block's code for code lengths is over-subscribed",
            _ => "a block's code for code lengths is incomplete",
        };
        Err(Halt::Malformed(cause))
    }
}

fn read_stored_len(bits: &mut Bits<'_>) -> Result<Body, Halt> {
    bits.align();
    let fields = bits.take(32)?;
    let (len, complement) = (fields as u16, (fields >> 16) as u16);
    if len != !complement {
        return Err(Halt::Malformed(
            "a stored block's length does not match its complement",
        ));
    }
    Ok(Body::Stored { len: len.into() })
}

/// Reads lengths into `list`, which holds zeros from `filled` on.
#[inline(always)]
fn fill_list(
    precode: &Precode,
    bits: &mut Bits<'_>,
    list: &mut [u8],
    filled: &mut usize,
) -> Result<(), Halt> {
    while *filled < list.len() {
        bits.refill();
        let word = bits.peek();
        let entry = precode.main_entry(word);
        bits.require(entry.bits())?;
        bits.skip(entry.bits());
        if entry.is_literal() {
            list[*filled] = entry.base() as u8;
            *filled += 1;
            continue;
        }
        let repeat = entry.value(word);
        let times = repeat % OF_ZEROS as usize;
        let (before, rest) = list.split_at_mut(*filled);
        let run = rest.get_mut(..times).ok_or(Halt::Malformed(
            "a repeated code length runs past a block's last symbol",
        ))?;
        if repeat == times {
            run.fill(*before.last().ok_or(Halt::Malformed(
                "a block's code lengths begin with a repeat",
            ))?);
        }
        *filled += times;
    }
    Ok(())
}
