//! Taking one block alone, for its tokens or for its bytes.

use super::bits::{bits_below_mark, take};
use super::block::{BlockHeader, BlockType, Context};
use super::copy::{MARGIN, Target};
use super::literals::{Literals, LiteralsType};
use super::sequences::{self, Sequence, Sink};
use super::{BAD_OFFSET, Fault, MAX_BLOCK_SIZE, TOO_FEW_LITERALS, TOO_LONG};
use crate::codec::{Anatomy, DecodeError, Token, check_length};

/// One thread's tables and buffers, reused from block to block.
///
/// A payload is a span's preamble followed by the span's bytes of the frame.
#[derive(Default)]
pub struct Parser {
    context: Option<Box<Context>>,
    literal_costs: Vec<u32>,
}

impl Parser {
    /// Reports a block's tokens in order. It needs no window.
    pub fn parse(
        &mut self,
        payload: &[u8],
        raw_len: usize,
        visit: impl FnMut(Token),
    ) -> Result<Anatomy, DecodeError> {
        let context = self.context.get_or_insert_default();
        let (header, content) = open(context, payload, raw_len).map_err(DecodeError::Malformed)?;
        let costs = &mut self.literal_costs;
        let (found, mut anatomy) = match header.block_type {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the processor has the features.
            BlockType::Compressed if super::block::has_bmi() => unsafe {
                parse_compressed_with_bmi(context, costs, content, raw_len, visit)
            },
            BlockType::Compressed => parse_compressed(context, costs, content, raw_len, visit),
            _ => parse_plain(header, raw_len, visit),
        }
        .map_err(DecodeError::Malformed)?;
        check_length(found, raw_len)?;
        let stored_bits = (BlockHeader::LEN + content.len()) as u64 * 8;
        anatomy.bits.headers = stored_bits - anatomy.bits.total();
        Ok(anatomy)
    }

    /// Replaces `output` with a block's bytes. Whatever lies before the block reads as zeros.
    pub fn decode(
        &mut self,
        payload: &[u8],
        raw_len: usize,
        output: &mut Vec<u8>,
    ) -> Result<(), DecodeError> {
        let context = self.context.get_or_insert_default();
        let outcome = open(context, payload, raw_len).and_then(|(header, content)| {
            output.resize(raw_len + MARGIN, 0);
            let target = Target {
                buffer: output,
                start: 0,
                older: &[],
                follows_zeros: true,
            };
            context.decode(header, content, target)
        });
        output.truncate(outcome.map_or(0, |(found, _)| found));
        check_length(outcome.map_err(DecodeError::Malformed)?.0, raw_len)
    }
}

/// Reads the preamble and the block's header, and returns the header and the content.
fn open<'a>(
    context: &mut Context,
    mut payload: &'a [u8],
    raw_len: usize,
) -> Result<(BlockHeader, &'a [u8]), Fault> {
    if raw_len > MAX_BLOCK_SIZE {
        return Err(TOO_LONG);
    }
    context.read_preamble(&mut payload)?;
    let header = BlockHeader::parse(take(&mut payload, BlockHeader::LEN)?, MAX_BLOCK_SIZE)?;
    if payload.len() != header.content_len() {
        return Err("a block is not as long as its header states");
    }
    Ok((header, payload))
}

/// Parses a raw or an RLE block, and returns its length.
fn parse_plain(
    header: BlockHeader,
    raw_len: usize,
    mut visit: impl FnMut(Token),
) -> Result<(usize, Anatomy), Fault> {
    let len = header.block_size;
    if len > raw_len {
        return Err(TOO_LONG);
    }
    let run = header.content_len().min(len);
    if run > 0 {
        visit(Token::literals(0, run, run as u32 * 8));
    }
    if len > run {
        visit(Token {
            distance: 1,
            ..Token::literals(run, len - run, 0)
        });
    }
    let mut anatomy = Anatomy::default();
    anatomy.bits.literals = run as u64 * 8;
    Ok((len, anatomy))
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "bmi1,bmi2")]
fn parse_compressed_with_bmi(
    context: &mut Context,
    literal_costs: &mut Vec<u32>,
    content: &[u8],
    raw_len: usize,
    visit: impl FnMut(Token),
) -> Result<(usize, Anatomy), Fault> {
    parse_compressed(context, literal_costs, content, raw_len, visit)
}

/// Parses a compressed block, and returns its length.
#[inline(always)]
fn parse_compressed(
    context: &mut Context,
    literal_costs: &mut Vec<u32>,
    content: &[u8],
    raw_len: usize,
    visit: impl FnMut(Token),
) -> Result<(usize, Anatomy), Fault> {
    let section = context.read_sections(content, raw_len)?;
    let literals = &context.literals;
    let costs = accumulate_costs(literals, literal_costs);
    let mut reporter = Reporter {
        visit,
        costs,
        position: 0,
        raw_len,
        offset_bits: 0,
    };
    sequences::decode(&section, &context.tables, context.offsets, &mut reporter)?;
    let (len, offset_bits) = reporter.finish()?;

    let mut anatomy = Anatomy::default();
    anatomy.bits.literals = costs[costs.len() - 1].into();
    anatomy.bits.offsets = offset_bits.into();
    // The lengths have all the other bits of the bitstream, as the loop has read it exactly.
    let sequence_bits = bits_below_mark(section.bitstream).unwrap_or(0);
    anatomy.bits.tokens = sequence_bits as u64 - anatomy.bits.offsets;
    anatomy.bits.tables = section.descriptions_len as u64 * 8;
    if literals.literals_type == LiteralsType::Compressed {
        anatomy.bits.tables += literals.huffman.description.len() as u64 * 8;
    }
    if let LiteralsType::Compressed | LiteralsType::Treeless = literals.literals_type {
        anatomy.literal_bits = Some(literals.huffman.code_lengths);
    }
    Ok((len, anatomy))
}

/// The bits of all the literals before each one, and last of all together. With these, pricing a
/// run takes a subtraction instead of a loop whose length cannot be predicted.
fn accumulate_costs<'a>(literals: &Literals, buffer: &'a mut Vec<u32>) -> &'a [u32] {
    let bytes = literals.bytes();
    if buffer.len() <= bytes.len() {
        buffer.resize(bytes.len() + 1, 0);
    }
    let costs = &mut buffer[1..=bytes.len()];
    match literals.literals_type {
        LiteralsType::Raw => {
            (costs.iter_mut().zip(1..)).for_each(|(cost, count)| *cost = count * 8)
        }
        LiteralsType::Rle => costs.fill(8),
        LiteralsType::Compressed | LiteralsType::Treeless => {
            let mut total = 0;
            for (cost, &byte) in costs.iter_mut().zip(bytes) {
                total += u32::from(literals.huffman.code_lengths[usize::from(byte)]);
                *cost = total;
            }
        }
    }
    &buffer[..=bytes.len()]
}

/// Turns sequences into tokens.
struct Reporter<'a, Visit> {
    visit: Visit,
    /// The accumulated costs, from the next literal on.
    costs: &'a [u32],
    position: usize,
    raw_len: usize,
    offset_bits: u32,
}

impl<Visit: FnMut(Token)> Reporter<'_, Visit> {
    /// Reports the literals that no sequence took. Returns the block's length and its offsets'
    /// bits.
    #[inline(always)]
    fn finish(mut self) -> Result<(usize, u32), Fault> {
        let run = self.costs.len() - 1;
        if self.position + run > self.raw_len {
            return Err(TOO_LONG);
        }
        if run > 0 {
            (self.visit)(Token::literals(
                self.position,
                run,
                self.costs[run] - self.costs[0],
            ));
        }
        Ok((self.position + run, self.offset_bits))
    }
}

impl<Visit: FnMut(Token)> Sink for Reporter<'_, Visit> {
    #[inline(always)]
    fn accept(&mut self, sequence: Sequence) -> Result<(), Fault> {
        let run = sequence.literals_length;
        let match_start = self.position + run;
        if run >= self.costs.len() {
            return Err(TOO_FEW_LITERALS);
        }
        if match_start + sequence.match_length > self.raw_len {
            return Err(TOO_LONG);
        }
        if sequence.offset == 0 {
            return Err(BAD_OFFSET);
        }
        let mut match_bits = sequence.match_length_bits + sequence.offset_bits;
        if run > 0 {
            let bits = self.costs[run] - self.costs[0] + sequence.literals_length_bits;
            (self.visit)(Token::literals(self.position, run, bits));
            self.costs = &self.costs[run..];
        } else {
            match_bits += sequence.literals_length_bits;
        }
        (self.visit)(Token {
            position: match_start as u32,
            length: sequence.match_length as u32,
            distance: sequence.offset as u32,
            bits: match_bits,
            repeated_offset: sequence.is_repeat,
        });
        self.position = match_start + sequence.match_length;
        self.offset_bits += sequence.offset_bits;
        Ok(())
    }
}
