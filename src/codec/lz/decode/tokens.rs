//! A payload's runs and matches with their costs, without rebuilding its bytes.
//!
//! Whether a coded token starts a run, starts a match or carries one on is unpredictable. So a
//! branch-free pass notes where each starts, and a token is the difference between two such marks.

use crate::codec::lz::array::Array;
use crate::codec::lz::bytes::{Reader, scratch};
use crate::codec::lz::codebook::{LONG, MAX_SHORT_MATCH, MAX_SHORT_RUN};
use crate::codec::lz::distance;
use crate::codec::lz::payload::{BAD_DISTANCE, Payload, UNEVEN_ARRAYS};
use crate::codec::{Anatomy, BitBudget, Coded, DecodeError, Token, check_length};

/// How many coded tokens are marked at a time. Each makes at most two marks.
const BATCH_LEN: usize = 250;
const MARKS_LEN: usize = 512;
const _: () = assert!(2 * BATCH_LEN + 3 <= MARKS_LEN);

/// Running totals of bits, kept from block to block.
#[derive(Default)]
pub struct Buffers {
    literal_totals: Vec<u32>,
    distance_totals: Vec<u32>,
}

/// The start of a run or match.
#[derive(Clone, Copy, Default)]
struct Mark {
    position: u32,
    bits_before: u32,
    distance: u32,
    repeated_offset: bool,
}

struct Walk<'a> {
    payload: &'a Payload<'a>,
    history_len: usize,
    raw_len: usize,
    /// The bits of the first so many literals, and of the first so many distances.
    literal_totals: &'a [u32],
    distance_totals: &'a [u32],
    long_lengths: Reader<'a>,
    position: usize,
    literals: usize,
    distances: usize,
    token_bits: u32,
    in_run: bool,
    in_match: bool,
}

pub fn parse(
    payload: &Payload<'_>,
    block: Coded<'_>,
    buffers: &mut Buffers,
    mut visit: impl FnMut(Token),
) -> Result<Anatomy, DecodeError> {
    let mut walk = Walk::new(payload, block, buffers);
    let mut marks = [Mark::default(); MARKS_LEN];
    let mut count = 0;
    let mut batches = payload.tokens.symbols.chunks(BATCH_LEN);
    loop {
        let batch = batches.next();
        count = match batch {
            Some(batch) => walk.mark(batch, &mut marks, count)?,
            None => walk.mark_end(&mut marks, count)?,
        };
        for pair in marks[..count].windows(2) {
            visit(Token {
                position: pair[0].position,
                length: pair[1].position - pair[0].position,
                distance: pair[0].distance,
                bits: pair[1].bits_before - pair[0].bits_before,
                repeated_offset: pair[0].repeated_offset,
            });
        }
        if batch.is_none() {
            return Ok(walk.anatomy(block.payload.len()));
        }
        (marks[0], count) = (marks[count - 1], 1);
    }
}

fn running_totals(costs: impl ExactSizeIterator<Item = u32>, buffer: &mut Vec<u32>) -> &[u32] {
    let totals = scratch(buffer, costs.len() + 1);
    let mut total = 0;
    for (slot, cost) in totals[1..].iter_mut().zip(costs) {
        total += cost;
        *slot = total;
    }
    totals
}

fn cost(array: &Array<'_>, symbol: u8) -> u32 {
    array.symbol_bits[usize::from(symbol)].into()
}

impl<'a> Walk<'a> {
    fn new(payload: &'a Payload<'a>, block: Coded<'_>, buffers: &'a mut Buffers) -> Self {
        let literal_costs = payload
            .literals
            .symbols
            .iter()
            .map(|&byte| cost(&payload.literals, byte));
        let distance_totals = match &payload.distance_symbols {
            Some(array) => {
                let costs = array
                    .symbols
                    .iter()
                    .map(|&symbol| cost(array, symbol) + distance::extra_len(symbol));
                running_totals(costs, &mut buffers.distance_totals)
            }
            None => running_totals(
                std::iter::repeat_n(16, payload.distance_count),
                &mut buffers.distance_totals,
            ),
        };
        Self {
            payload,
            history_len: block.history_len(),
            raw_len: block.raw_len,
            literal_totals: running_totals(literal_costs, &mut buffers.literal_totals),
            distance_totals,
            long_lengths: Reader::new(payload.long_lengths.symbols),
            position: 0,
            literals: 0,
            distances: 0,
            token_bits: 0,
            in_run: false,
            in_match: false,
        }
    }

    /// Adds marks after the first `count`, and returns how many there are then. A token's own bits
    /// go to its match if it has one.
    fn mark(
        &mut self,
        tokens: &[u8],
        marks: &mut [Mark; MARKS_LEN],
        mut count: usize,
    ) -> Result<usize, DecodeError> {
        let Self {
            mut position,
            mut literals,
            mut distances,
            mut token_bits,
            mut in_run,
            mut in_match,
            ..
        } = *self;
        let (entries, all_distances) = (
            &self.payload.header.codebook.entries,
            self.payload.distances,
        );
        let mut bits = self.bits();
        for &token in tokens {
            let entry = entries[usize::from(token)];
            let (mut run, mut length) = (usize::from(entry.run), usize::from(entry.length));
            let mut own_bits = cost(&self.payload.tokens, token);
            if entry.run | entry.length == LONG {
                let (excess, excess_bits) = self.excess()?;
                own_bits += excess_bits;
                match entry.run {
                    LONG => run = MAX_SHORT_RUN + 1 + excess,
                    _ => length = MAX_SHORT_MATCH + 1 + excess,
                }
            }
            marks[count % MARKS_LEN] = Mark {
                position: position as u32,
                bits_before: bits,
                distance: 0,
                repeated_offset: false,
            };
            count += usize::from((run > 0) & !in_run);
            position += run;
            literals += run;
            let literal_bits = *self.literal_totals.get(literals).ok_or(UNEVEN_ARRAYS)?;
            let bits_before = literal_bits + self.distance_totals[distances] + token_bits;
            distances += usize::from(entry.is_new);
            token_bits += own_bits;
            bits = literal_bits
                + self.distance_totals.get(distances).ok_or(UNEVEN_ARRAYS)?
                + token_bits;
            let distance = all_distances[distances];
            if (distance as usize).wrapping_sub(1) >= self.history_len + position {
                return Err(BAD_DISTANCE);
            }
            marks[count % MARKS_LEN] = Mark {
                position: position as u32,
                bits_before,
                distance,
                repeated_offset: !entry.is_new,
            };
            count += usize::from((length > 0) & (entry.is_new | (run > 0) | !in_match));
            position += length;
            (in_run, in_match) = (length == 0, length > 0);
            if position > self.raw_len {
                return Err(DecodeError::WrongLength {
                    found: position,
                    expected: self.raw_len,
                });
            }
        }
        (self.position, self.literals, self.distances) = (position, literals, distances);
        (self.token_bits, self.in_run, self.in_match) = (token_bits, in_run, in_match);
        Ok(count)
    }

    /// The next long length's excess, and its bits.
    #[cold]
    fn excess(&mut self) -> Result<(usize, u32), DecodeError> {
        let before = self.long_lengths.rest();
        let excess = self.long_lengths.excess()?;
        let used = &before[..before.len() - self.long_lengths.rest().len()];
        Ok((
            excess,
            used.iter()
                .map(|&byte| cost(&self.payload.long_lengths, byte))
                .sum(),
        ))
    }

    /// Marks the literals that follow the last token, and the end of the block.
    fn mark_end(
        &mut self,
        marks: &mut [Mark; MARKS_LEN],
        mut count: usize,
    ) -> Result<usize, DecodeError> {
        if self.distances != self.payload.distance_count || !self.long_lengths.rest().is_empty() {
            return Err(UNEVEN_ARRAYS);
        }
        let run = self.payload.literals.symbols.len() - self.literals;
        check_length(self.position + run, self.raw_len)?;
        marks[count] = Mark {
            position: self.position as u32,
            bits_before: self.bits(),
            ..Mark::default()
        };
        count += usize::from(run > 0 && !self.in_run);
        self.literals += run;
        marks[count] = Mark {
            position: self.raw_len as u32,
            bits_before: self.bits(),
            ..Mark::default()
        };
        Ok(count + 1)
    }

    fn bits(&self) -> u32 {
        self.literal_totals[self.literals] + self.distance_totals[self.distances] + self.token_bits
    }

    fn anatomy(&self, payload_len: usize) -> Anatomy {
        let payload = self.payload;
        let arrays = [&payload.literals, &payload.tokens, &payload.long_lengths]
            .into_iter()
            .chain(&payload.distance_symbols);
        let mut bits = BitBudget {
            literals: self.literal_totals[self.literals].into(),
            tokens: self.token_bits.into(),
            offsets: self.distance_totals[self.distances].into(),
            tables: arrays.map(|array| array.description_len as u64 * 8).sum(),
            headers: 0,
        };
        bits.headers = (payload_len as u64 * 8).saturating_sub(bits.total());
        Anatomy {
            bits,
            filter: payload.header.filter.name(),
            planes: payload.header.filter.planes(),
            literal_bits: Some(payload.literals.symbol_bits),
        }
    }
}
