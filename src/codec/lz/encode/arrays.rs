//! Turning sequences into the payload's arrays, and writing those.

use super::spelling::{self, LONG_COLUMN, MAX_SPELLED_RUN, Spelling};
use super::text::{Sequence, Text};
use crate::codec::lz::bytes::{push_excess, scratch};
use crate::codec::lz::codebook::{MAX_SHORT_MATCH, MAX_SHORT_RUN};
use crate::codec::lz::payload::DistanceMode;
use crate::codec::lz::simd::{Simd, with_kernel};
use crate::codec::lz::{array, distance};

/// Room for the arrays, kept from block to block.
#[derive(Default)]
pub struct Buffers {
    literals: Vec<u8>,
    tokens: Vec<u8>,
    long_lengths: Vec<u8>,
    distances: Vec<u32>,
    distance_symbols: Vec<u8>,
    extra_bits: Vec<u8>,
    streams: Vec<u8>,
}

/// How many bytes in 256 a Huffman code must save to be worth decoding.
#[derive(Clone, Copy)]
pub struct LeastSaving {
    pub of_literals: usize,
    pub of_others: usize,
}

pub struct Arrays<'a> {
    pub literals: &'a [u8],
    pub tokens: &'a [u8],
    long_lengths: &'a [u8],
    pub distances: &'a [u32],
    distance_symbols: &'a mut Vec<u8>,
    extra_bits: &'a mut Vec<u8>,
    streams: &'a mut Vec<u8>,
}

impl<'a> Arrays<'a> {
    pub fn new(
        text: Text<'_>,
        sequences: &[Sequence],
        spelling: &Spelling,
        buffers: &'a mut Buffers,
    ) -> Self {
        // Literals and tokens are written a whole chunk at a time, and every token yields a byte.
        let literals = scratch(&mut buffers.literals, text.block().len() + MAX_SHORT_RUN);
        let tokens = scratch(&mut buffers.tokens, text.block().len() + 8);
        let distances = scratch(&mut buffers.distances, sequences.len());
        let long_lengths = &mut buffers.long_lengths;
        long_lengths.clear();
        let words = &spelling.words[..spelling::ROWS];
        let (mut literal_count, mut token_count, mut distance_count) = (0, 0, 0);
        let (mut position, mut latest) = (text.start(), distance::INITIAL);
        for sequence in sequences {
            let (mut run, length) = (sequence.run as usize, sequence.length as usize);
            if run <= MAX_SHORT_RUN {
                literals[literal_count..literal_count + MAX_SHORT_RUN]
                    .copy_from_slice(text.chunk::<MAX_SHORT_RUN>(position));
            } else {
                literals[literal_count..][..run].copy_from_slice(&text.bytes()[position..][..run]);
                let (written, left) =
                    spell_run(run, spelling, &mut tokens[token_count..], long_lengths);
                (token_count, run) = (token_count + written, left);
            }
            literal_count += sequence.run as usize;
            position += sequence.run as usize + length;
            let is_new = sequence.distance != latest;
            latest = sequence.distance;
            distances[distance_count] = latest;
            distance_count += usize::from(is_new);
            let column = spelling::column(length, latest as usize);
            if column == LONG_COLUMN {
                push_excess(long_lengths, length - MAX_SHORT_MATCH - 1);
            }
            let word = words[spelling::row(run, is_new)][column];
            debug_assert!(word.count() > 0, "{sequence:?} cannot be spelled");
            tokens[token_count..token_count + 8].copy_from_slice(&word.0.to_le_bytes());
            token_count += word.count();
        }
        let last_run = &text.bytes()[position..text.end()];
        let literals = &mut literals[..literal_count + last_run.len()];
        literals[literal_count..].copy_from_slice(last_run);
        Self {
            literals,
            tokens: &tokens[..token_count],
            long_lengths,
            distances: &distances[..distance_count],
            distance_symbols: &mut buffers.distance_symbols,
            extra_bits: &mut buffers.extra_bits,
            streams: &mut buffers.streams,
        }
    }

    pub fn write(
        self,
        simd: Simd,
        mode: DistanceMode,
        least_saving: LeastSaving,
        output: &mut Vec<u8>,
    ) {
        array::write(
            simd,
            self.literals,
            least_saving.of_literals,
            self.streams,
            output,
        );
        let mut write = |symbols: &[u8], output: &mut Vec<u8>| {
            array::write(simd, symbols, least_saving.of_others, self.streams, output)
        };
        for symbols in [self.tokens, self.long_lengths] {
            write(symbols, output);
        }
        match mode {
            DistanceMode::Plain => {
                let start = output.len();
                output.resize(start + 2 * self.distances.len(), 0);
                for (pair, &distance) in output[start..]
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(self.distances)
                {
                    *pair = (distance as u16).to_le_bytes();
                }
            }
            DistanceMode::Symbols => {
                let symbols = scratch(self.distance_symbols, self.distances.len());
                let extra_len = with_kernel!(simd, |_| distance::split(
                    self.distances,
                    symbols,
                    self.extra_bits
                )
                .len());
                write(symbols, output);
                output.extend_from_slice(&self.extra_bits[..extra_len]);
            }
        }
    }
}

/// Writes the tokens for what of a run cannot share one with its match. Returns their number and
/// what is left of the run.
fn spell_run(
    run: usize,
    spelling: &Spelling,
    tokens: &mut [u8],
    long_lengths: &mut Vec<u8>,
) -> (usize, usize) {
    if run > MAX_SPELLED_RUN {
        tokens[0] = spelling.long_run;
        push_excess(long_lengths, run - MAX_SHORT_RUN - 1);
        return (1, 0);
    }
    let (left, _) = spelling.split_run(run);
    tokens[..MAX_SPELLED_RUN / MAX_SHORT_RUN].fill(spelling.full_run);
    ((run - left) / MAX_SHORT_RUN, left)
}
