//! Sequence execution: literals and matches in, bytes out (RFC 8878, 3.1.1.4).
//!
//! Writing too much is cheaper than branching on the lengths: the next sequence overwrites the
//! excess. The output and the literals therefore both end with a margin.

use std::hint::cold_path;
use std::ptr;

use super::sequences::{Sequence, Sink};
use super::{BAD_OFFSET, Fault, TOO_FEW_LITERALS, TOO_LONG};

const VECTOR_LEN: usize = 16;
/// How far a copy may read and write past its end.
pub const MARGIN: usize = 2 * VECTOR_LEN;

/// Where a block's bytes go, and what its matches can reach.
pub struct Target<'a> {
    /// The latest bytes up to `start`, then the room for the block, then [`MARGIN`] more.
    pub buffer: &'a mut [u8],
    pub start: usize,
    /// The bytes that come right before `buffer`.
    pub older: &'a [u8],
    /// Whether a match that reaches even further back copies zeros. Otherwise it is a fault.
    pub follows_zeros: bool,
}

impl Target<'_> {
    pub fn room(&mut self) -> &mut [u8] {
        let end = self.buffer.len() - MARGIN;
        &mut self.buffer[self.start..end]
    }

    /// Copies a match that starts before the buffer, wherever it ends.
    #[cold]
    fn copy_across(&mut self, position: usize, offset: usize, len: usize) -> Result<(), Fault> {
        let zeros = (offset - position).saturating_sub(self.older.len());
        if zeros > 0 && !self.follows_zeros {
            return Err(BAD_OFFSET);
        }
        let older = &self.older[self.older.len() - (offset - position - zeros)..];
        let (zeros, rest) = self.buffer[position..][..len].split_at_mut(zeros.min(len));
        zeros.fill(0);
        let older_len = older.len().min(rest.len());
        rest[..older_len].copy_from_slice(&older[..older_len]);
        // The source has now reached the buffer's front, from which on the bytes repeat.
        let mut filled = offset;
        while filled < position + len {
            let step = filled.min(position + len - filled);
            self.buffer.copy_within(..step, filled);
            filled += step;
        }
        Ok(())
    }
}

pub struct Copier<'a, 'b> {
    target: &'a mut Target<'b>,
    /// It stays at least [`MARGIN`] bytes before the buffer's end.
    position: usize,
    /// The unused literals and [`MARGIN`] more bytes.
    literals: &'a [u8],
}

impl<'a, 'b> Copier<'a, 'b> {
    #[inline(always)]
    pub fn new(target: &'a mut Target<'b>, padded_literals: &'a [u8]) -> Self {
        assert!(target.start + MARGIN <= target.buffer.len() && MARGIN <= padded_literals.len());
        Self {
            position: target.start,
            target,
            literals: padded_literals,
        }
    }

    /// Appends the literals that no sequence took, and returns the block's length.
    #[inline(always)]
    pub fn finish(self) -> Result<usize, Fault> {
        let literals = &self.literals[..self.literals.len() - MARGIN];
        let done = self.position - self.target.start;
        let room = self.target.room().get_mut(done..done + literals.len());
        room.ok_or(TOO_LONG)?.copy_from_slice(literals);
        Ok(done + literals.len())
    }
}

impl Sink for Copier<'_, '_> {
    #[inline(always)]
    fn accept(&mut self, sequence: Sequence) -> Result<(), Fault> {
        let (run, len, offset) = (
            sequence.literals_length,
            sequence.match_length,
            sequence.offset,
        );
        let match_start = self.position + run;
        if run + MARGIN > self.literals.len() {
            cold_path();
            return Err(TOO_FEW_LITERALS);
        }
        if match_start + len + MARGIN > self.target.buffer.len() {
            cold_path();
            return Err(TOO_LONG);
        }
        let buffer = self.target.buffer.as_mut_ptr();
        // SAFETY: the checks above leave a margin after the run and after the match. Each branch
        // checks that its source starts inside the buffer, or lies with a margin inside `older`.
        unsafe {
            copy_forwards::<1>(self.literals.as_ptr(), buffer.add(self.position), run);
            self.literals = self.literals.get_unchecked(run..);
            let target = buffer.add(match_start);
            if offset > match_start {
                let (older, reach) = (self.target.older, offset - match_start);
                if reach <= older.len() && len + MARGIN <= reach {
                    copy_forwards::<2>(older.as_ptr().add(older.len() - reach), target, len);
                } else {
                    self.target.copy_across(match_start, offset, len)?;
                }
            } else if offset >= VECTOR_LEN {
                copy_forwards::<2>(target.sub(offset), target, len);
            } else if offset > 0 {
                repeat_period(target, offset, len);
            } else {
                cold_path();
                return Err(BAD_OFFSET);
            }
        }
        self.position = match_start + len;
        Ok(())
    }
}

/// Copies `len` bytes a vector at a time, the first `EAGER` vectors without looking at `len`.
///
/// # Safety
/// [`MARGIN`] bytes must follow both ranges, and their starts must be at least a vector apart.
#[inline(always)]
unsafe fn copy_forwards<const EAGER: usize>(source: *const u8, target: *mut u8, len: usize) {
    const { assert!(EAGER * VECTOR_LEN <= MARGIN) };
    // SAFETY: every vector ends within a margin of `len`.
    let copy_vector = |start: usize| unsafe {
        ptr::copy_nonoverlapping(source.add(start), target.add(start), VECTOR_LEN);
    };
    for index in 0..EAGER {
        copy_vector(index * VECTOR_LEN);
    }
    let mut done = EAGER * VECTOR_LEN;
    while done < len {
        copy_vector(done);
        copy_vector(done + VECTOR_LEN);
        done += 2 * VECTOR_LEN;
    }
}

/// Repeats a period shorter than a vector from a register, because loading what was just stored
/// would stall.
///
/// # Safety
/// `period` bytes, at least one, must precede `target`, and [`MARGIN`] bytes must follow the match.
#[inline(always)]
unsafe fn repeat_period(target: *mut u8, period: usize, len: usize) {
    /// For each period: a mask of its bytes, the factor that repeats them, and its largest multiple
    /// that fits in a vector.
    static PERIODS: [(u128, u128, usize); VECTOR_LEN] = {
        let mut periods = [(0, 0, 0); VECTOR_LEN];
        let mut period = 1;
        while period < VECTOR_LEN {
            let (mut factor, mut start) = (0, 0);
            while start < VECTOR_LEN {
                factor |= 1 << (8 * start);
                start += period;
            }
            let stride = VECTOR_LEN - VECTOR_LEN % period;
            periods[period] = ((1 << (8 * period)) - 1, factor, stride);
            period += 1;
        }
        periods
    };
    let (mask, factor, stride) = PERIODS[period];
    // SAFETY: every access starts between the period's start and a vector past the match's end.
    unsafe {
        let source = u128::from_le_bytes(*target.sub(period).cast());
        let pattern = (source & mask).wrapping_mul(factor).to_le_bytes();
        let mut done = 0;
        while done < len {
            for _ in 0..2 {
                *target.add(done).cast() = pattern;
                done += stride;
            }
        }
    }
}
