//! Huffman-coded literals (RFC 8878, 4.2.2).
//!
//! Each look-up waits for the one before it, so the four streams take turns to keep the processor
//! busy. Their last few symbols, and single streams, go through a plain loop.

use super::Fault;
use super::bits::{BackwardReader, bits_below_mark, little_endian, take};
use super::weights::{MAX_CODE_LEN, read_code_lengths};

/// How many bits index the table, unless a code is longer.
const INDEX_BITS: u32 = 11;
/// How many symbols a stream yields for each load.
const ROUND_LEN: usize = 5;
// A word loses up to eight bits that were read before, and one to its sentinel.
const _: () = assert!(8 + ROUND_LEN as u32 * INDEX_BITS < u64::BITS);
const JUMP_TABLE_LEN: usize = 6;
const MIN_FOUR_STREAMS_LITERALS: usize = 6;

const UNEVEN_STREAM: Fault = "a Huffman stream does not end with its literals";

#[derive(Clone, Copy, Default)]
#[repr(C, align(2))]
struct Entry {
    code_len: u8,
    symbol: u8,
}

pub struct Huffman {
    entries: [Entry; 1 << MAX_CODE_LEN],
    index_bits: u32,
    pub code_lengths: [u8; 256],
    /// The bytes that the code was read from; empty while there is no code.
    pub description: Vec<u8>,
}

impl Default for Huffman {
    fn default() -> Self {
        Self {
            entries: [Entry::default(); _],
            index_bits: INDEX_BITS,
            code_lengths: [0; _],
            description: Vec::new(),
        }
    }
}

impl Huffman {
    /// Reads a `Huffman_Tree_Description`.
    pub fn read_description(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        let start = *rest;
        self.code_lengths = read_code_lengths(rest)?;
        start[..start.len() - rest.len()].clone_into(&mut self.description);

        let longest = self.code_lengths.iter().copied().fold(0, u8::max);
        self.index_bits = INDEX_BITS.max(longest.into());
        let mut counts = [0; MAX_CODE_LEN + 1];
        for &code_len in &self.code_lengths {
            counts[usize::from(code_len)] += 1;
        }
        // Longer codes come first, and codes of one length are in the order of their symbols.
        let mut starts = [0; MAX_CODE_LEN + 1];
        for code_len in (2..=usize::from(longest)).rev() {
            let width = 1 << (self.index_bits as usize - code_len);
            starts[code_len - 1] = starts[code_len] + counts[code_len] * width;
        }
        for (symbol, &code_len) in (0..=u8::MAX).zip(&self.code_lengths) {
            if code_len > 0 {
                let start = &mut starts[usize::from(code_len)];
                let width = 1 << (self.index_bits - u32::from(code_len));
                self.entries[*start..][..width].fill(Entry { code_len, symbol });
                *start += width;
            }
        }
        Ok(())
    }

    /// Fills `literals` from one stream.
    pub fn decode_one(&self, stream: &[u8], literals: &mut [u8]) -> Result<(), Fault> {
        self.finish(BackwardReader::new(stream)?, literals)
    }

    /// Fills `literals` from a `Jump_Table` and the four streams that follow it.
    #[inline(always)]
    pub fn decode_four(&self, bytes: &[u8], literals: &mut [u8]) -> Result<(), Fault> {
        if literals.len() < MIN_FOUR_STREAMS_LITERALS {
            return Err("there are too few literals for four streams");
        }
        let mut rest = bytes;
        let mut sizes = take(&mut rest, JUMP_TABLE_LEN)?.chunks(2);
        let mut streams = [(0, rest); 4];
        let mut positions = [0; 4];
        for (stream, position) in streams.iter_mut().zip(&mut positions) {
            let first_bit = (bytes.len() - rest.len()) * 8;
            let size = (sizes.next()).map_or(rest.len(), |size| little_endian(size) as usize);
            *stream = (first_bit, take(&mut rest, size)?);
            *position = first_bit + bits_below_mark(stream.1)?;
        }
        let segment_len = literals.len().div_ceil(4);
        let (first_half, second_half) = literals.split_at_mut(2 * segment_len);
        let (first, second) = first_half.split_at_mut(segment_len);
        let (third, fourth) = second_half.split_at_mut(segment_len);
        let mut segments = [first, second, third, fourth];

        let done = match self.index_bits {
            INDEX_BITS => self.interleave(bytes, &mut positions, &mut segments),
            _ => 0,
        };
        for (index, (first_bit, stream)) in streams.into_iter().enumerate() {
            let remaining = positions[index].checked_sub(first_bit);
            let reader = BackwardReader::with_remaining(stream, remaining.ok_or(UNEVEN_STREAM)?);
            self.finish(reader, &mut segments[index][done..])?;
        }
        Ok(())
    }

    /// Decodes whole rounds from below the bit `positions`, and returns how many literals that gave
    /// each segment. A damaged stream may run into its neighbour, which its position then shows.
    #[inline(always)]
    fn interleave(
        &self,
        bytes: &[u8],
        positions: &mut [usize; 4],
        segments: &mut [&mut [u8]; 4],
    ) -> usize {
        let round_count = segments[3].len() / ROUND_LEN;
        let mut rounds = (segments.each_mut())
            .map(|segment| &mut segment.as_chunks_mut::<ROUND_LEN>().0[..round_count]);
        let mut cursors = *positions;
        let mut round = 0;
        'rounds: while round < round_count {
            let mut words = [0; 4];
            for (word, position) in words.iter_mut().zip(cursors) {
                let start = (position / 8).wrapping_sub(7);
                let Some(&loaded) = bytes.get(start..).and_then(<[u8]>::first_chunk) else {
                    break 'rounds;
                };
                // The sentinel in the lowest bit rises with each shift, and so counts the bits.
                *word = (u64::from_le_bytes(loaded) | 1) << (8 - position % 8);
            }
            for index in 0..ROUND_LEN {
                for (word, rounds) in words.iter_mut().zip(&mut rounds) {
                    let entry = self.entries[(*word >> (64 - INDEX_BITS)) as usize];
                    rounds[round][index] = entry.symbol;
                    *word <<= entry.code_len;
                }
            }
            for (word, position) in words.iter().zip(&mut cursors) {
                *position = (*position | 7) + 1 - word.trailing_zeros() as usize;
            }
            round += 1;
        }
        *positions = cursors;
        round * ROUND_LEN
    }

    /// Fills `literals` from all that is left of a stream.
    fn finish(&self, mut reader: BackwardReader<'_>, literals: &mut [u8]) -> Result<(), Fault> {
        for group in literals.chunks_mut(BackwardReader::REFILL_BITS as usize / MAX_CODE_LEN) {
            reader.refill();
            for literal in group {
                let entry = self.entries[reader.peek(self.index_bits)];
                reader.skip(entry.code_len.into());
                *literal = entry.symbol;
            }
        }
        match reader.remaining() {
            0 => Ok(()),
            _ => Err(UNEVEN_STREAM),
        }
    }
}
