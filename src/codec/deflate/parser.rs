//! Takes one span alone, for its tokens or its bytes.

use super::bits::{Bits, Carry};
use super::codes::{CodeLengths, Codes, Tables};
use super::header::{Body, Header, TYPE_BITS};
use super::preamble::Preamble;
use super::symbols::{self, Match, Sink};
use super::window::Window;
use super::{Halt, WINDOW_LEN};
use crate::codec::{Anatomy, BitBudget, DecodeError, MAX_SPAN_LEN, Token, check_length};

/// One thread's tables, reused from block to block.
#[derive(Default)]
pub struct Parser {
    codes: Codes,
    window: Window,
}

impl Parser {
    /// Reports a span's tokens in order. `payload` is its preamble and then its bytes of the stream.
    pub fn parse(
        &mut self,
        payload: &[u8],
        raw_len: usize,
        mut visit: impl FnMut(Token),
    ) -> Result<Anatomy, DecodeError> {
        let mut block = Block::open(payload, raw_len, &mut self.codes)?;
        let mut budget = match block.body {
            Body::Stored { len } => {
                block.take_stored(len)?;
                let bits = len as u32 * 8;
                if len > 0 {
                    visit(Token::literals(0, len, bits));
                }
                BitBudget {
                    literals: bits.into(),
                    ..BitBudget::default()
                }
            }
            Body::Symbols => report_tokens(self.codes.tables(), &mut block, visit)?,
        };
        budget.tables = block.table_bits;
        budget.headers = block.close()? - budget.total();
        Ok(Anatomy {
            bits: budget,
            literal_bits: block.literal_bits,
            ..Anatomy::default()
        })
    }

    /// Replaces `output` with a span's bytes. Whatever lies before the span reads as zeros.
    pub fn decode(
        &mut self,
        payload: &[u8],
        raw_len: usize,
        output: &mut Vec<u8>,
    ) -> Result<(), DecodeError> {
        output.clear();
        let mut block = Block::open(payload, raw_len, &mut self.codes)?;
        let bytes = match block.body {
            Body::Stored { len } => block.take_stored(len)?,
            Body::Symbols => {
                self.window.start_after_zeros();
                let tables = self.codes.tables();
                let outcome = self.window.decode(tables, &mut block.bits, raw_len);
                let bytes = &self.window.bytes()[WINDOW_LEN..];
                block.check_symbols(outcome, bytes.len())?;
                bytes
            }
        };
        block.close()?;
        output.extend_from_slice(bytes);
        Ok(())
    }
}

/// A span whose header has been read.
struct Block<'a> {
    bits: Bits<'a>,
    body: Body,
    raw_len: usize,
    skipped_bits: u8,
    stream_len: usize,
    is_final: bool,
    ends_inside: bool,
    table_bits: u64,
    literal_bits: Option<[u8; 256]>,
}

impl<'a> Block<'a> {
    /// Reads up to the first symbol or stored byte, and selects the block's codes.
    fn open(payload: &'a [u8], raw_len: usize, codes: &mut Codes) -> Result<Self, DecodeError> {
        if raw_len > MAX_SPAN_LEN {
            return Err(DecodeError::Malformed("the block is larger than 15 MiB"));
        }
        let (preamble, stream) = Preamble::split(payload).ok_or(explain(Halt::Starved))?;
        let mut bits = Bits::new(Carry::default(), stream);
        bits.take(preamble.skipped_bits).map_err(explain)?;
        let mut header = Header::default();
        let (body, is_final, lengths) = match &preamble.inherited {
            Some(inherited) => (Body::Symbols, inherited.is_final, Some(&inherited.lengths)),
            None => {
                let body = header.read(&mut bits).map_err(explain)?;
                (body, header.is_final, header.own_lengths())
            }
        };
        codes.select(lengths).map_err(explain)?;
        let table_bits = match header.own_lengths() {
            Some(_) => bits.position() as u64 - u64::from(preamble.skipped_bits + TYPE_BITS),
            None => 0,
        };
        let lengths = lengths.unwrap_or(&CodeLengths::FIXED);
        Ok(Self {
            bits,
            body,
            raw_len,
            skipped_bits: preamble.skipped_bits,
            stream_len: stream.len(),
            is_final,
            ends_inside: preamble.ends_inside,
            table_bits,
            literal_bits: match body {
                Body::Stored { .. } => None,
                Body::Symbols => lengths.literals.first_chunk().copied(),
            },
        })
    }

    fn take_stored(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        check_length(len, self.raw_len)?;
        let bytes = self.bits.take_bytes(len);
        if bytes.len() < len {
            return Err(explain(Halt::Starved));
        }
        Ok(bytes)
    }

    /// Checks that the symbol loop, having yielded `found` bytes, stopped where the span ends.
    fn check_symbols(&self, outcome: Result<(), Halt>, found: usize) -> Result<(), DecodeError> {
        match (outcome, self.ends_inside) {
            (Ok(()), false) => check_length(found, self.raw_len),
            (Ok(()), true) => Err(DecodeError::Malformed("the block ends before its cut")),
            // The bits after a cut begin a symbol, for which there is no input or no room.
            (Err(Halt::Starved | Halt::Full), true) => check_length(found, self.raw_len),
            (Err(halt), _) => Err(explain(halt)),
        }
    }

    /// Checks that the payload is used up, and returns how many bits the span has.
    fn close(&mut self) -> Result<u64, DecodeError> {
        if self.is_final && !self.ends_inside {
            self.bits.align();
        }
        let end = self.bits.position() as u64;
        if end.div_ceil(8) != self.stream_len as u64 {
            return Err(DecodeError::Malformed("bytes follow the end of the block"));
        }
        Ok(end - u64::from(self.skipped_bits))
    }
}

fn explain(halt: Halt) -> DecodeError {
    DecodeError::Malformed(match halt {
        Halt::Starved => "the block is cut short",
        Halt::Full => "the tokens yield more bytes than the block has",
        Halt::Malformed(cause) => cause,
    })
}

/// Returns the bits of the tokens.
fn report_tokens(
    tables: &Tables,
    block: &mut Block<'_>,
    visit: impl FnMut(Token),
) -> Result<BitBudget, DecodeError> {
    let reporter = Reporter {
        visit,
        position: 0,
        end: block.raw_len,
        run_start: 0,
        run_bits: 0,
        budget: BitBudget::default(),
    };
    let (mut reporter, outcome) = symbols::decode(tables, &mut block.bits, reporter);
    reporter.end_run();
    block.check_symbols(outcome, reporter.position)?;
    Ok(reporter.budget)
}

/// The sink that turns symbols into tokens.
struct Reporter<V> {
    visit: V,
    position: usize,
    end: usize,
    /// Where the literals start that have not been reported.
    run_start: usize,
    run_bits: u32,
    budget: BitBudget,
}

impl<V: FnMut(Token)> Reporter<V> {
    #[inline(always)]
    fn end_run(&mut self) {
        if self.run_bits != 0 {
            let length = self.position - self.run_start;
            (self.visit)(Token::literals(self.run_start, length, self.run_bits));
            self.budget.literals += u64::from(self.run_bits);
            self.run_bits = 0;
        }
    }
}

impl<V: FnMut(Token)> Sink for Reporter<V> {
    #[inline(always)]
    fn room(&self) -> usize {
        self.end - self.position
    }

    #[inline(always)]
    fn literal(&mut self, _: u8, bits: u8) {
        self.position += 1;
        self.run_bits += u32::from(bits);
    }

    #[inline(always)]
    fn repeat(&mut self, found: Match) -> Result<(), Halt> {
        self.end_run();
        (self.visit)(Token {
            position: self.position as u32,
            length: found.length as u32,
            distance: found.distance as u32,
            bits: u32::from(found.length_bits) + u32::from(found.distance_bits),
            repeated_offset: false,
        });
        self.budget.tokens += u64::from(found.length_bits);
        self.budget.offsets += u64::from(found.distance_bits);
        self.position += found.length;
        self.run_start = self.position;
        Ok(())
    }
}
