//! The copy loop: tokens, literals and distances in, bytes out.
//!
//! An ordinary token yields at most 32 bytes, so its literals and its match are spliced into one
//! vector. Writing too much is cheaper than branching on the lengths: the next token overwrites the
//! excess. One comparison sends long lengths, and sources that overlap the token, to a slower path.
//! The ends of the arrays are checked once for each group of tokens.

use std::ptr;

use crate::codec::DecodeError;
use crate::codec::lz::bytes::Reader;
use crate::codec::lz::codebook::{Codebook, Entry, LONG, MAX_SHORT_MATCH, MAX_SHORT_RUN};
use crate::codec::lz::payload::{BAD_DISTANCE, Payload, UNEVEN_ARRAYS};
use crate::codec::lz::simd::{Kernel, VECTOR_LEN};

const GROUP_LEN: usize = 8;
const GROUP_LITERALS: usize = GROUP_LEN * MAX_SHORT_RUN;
/// The room that the window needs after the block: a group's output, and an overlapping copy's excess.
pub const MARGIN: usize = GROUP_LEN * (MAX_SHORT_RUN + MAX_SHORT_MATCH) + 2 * VECTOR_LEN;
const _: () = assert!(MAX_SHORT_MATCH == VECTOR_LEN);

const TOO_LONG: DecodeError =
    DecodeError::Malformed("the tokens yield more bytes than the block has");

/// Fills `window` from `start` to [`MARGIN`] bytes before its end.
#[inline(always)]
pub fn rebuild(
    kernel: impl Kernel,
    payload: &Payload<'_>,
    window: &mut [u8],
    start: usize,
) -> Result<(), DecodeError> {
    let (tokens, literals) = (payload.tokens.symbols, payload.literals.symbols);
    assert!(start + MARGIN <= window.len() && tokens.len() < payload.distances.len());
    let end = window.len() - MARGIN;
    let mut limits = Limits {
        end,
        literals_end: literals.as_ptr_range().end,
        long_lengths: Reader::new(payload.long_lengths.symbols),
    };
    let mut cursor = Cursor {
        window: window.as_mut_ptr(),
        position: start,
        literal: literals.as_ptr(),
        distance: payload.distances.as_ptr(),
    };
    let mut padded = [0; 3 * GROUP_LITERALS];
    let mut rest = tokens;
    let mut readable_end = limits.literals_end;
    loop {
        // SAFETY: the assertion above covers the window and the distances, and `readable_end` is
        // the end of the buffer that holds the literals.
        rest = unsafe {
            cursor.run(
                kernel,
                payload.header.codebook,
                rest,
                readable_end,
                &mut limits,
            )
        }?;
        if cursor.position > end {
            return Err(TOO_LONG);
        }
        let left = limits.literals_left(cursor.literal)?;
        // SAFETY: that many literals follow the cursor.
        let left = unsafe { std::slice::from_raw_parts(cursor.literal, left) };
        if rest.is_empty() {
            let used_distances =
                (cursor.distance.addr() - payload.distances.as_ptr().addr()) / size_of::<u32>();
            if used_distances != payload.distance_count || !limits.long_lengths.rest().is_empty() {
                return Err(UNEVEN_ARRAYS);
            }
            let found = cursor.position + left.len() - start;
            if found != end - start {
                return Err(DecodeError::WrongLength {
                    found,
                    expected: end - start,
                });
            }
            window[cursor.position..end].copy_from_slice(left);
            return Ok(());
        }
        // Too few literals are left for a group to read freely, so they move to a roomier buffer.
        // There `run` stops early only after a fault, which the checks above report.
        padded[..left.len()].copy_from_slice(left);
        (cursor.literal, readable_end) = (padded.as_ptr(), padded.as_ptr_range().end);
        limits.literals_end = cursor.literal.wrapping_add(left.len());
    }
}

/// What only the slower path needs, kept apart so that it takes no registers.
struct Limits<'a> {
    end: usize,
    literals_end: *const u8,
    long_lengths: Reader<'a>,
}

impl Limits<'_> {
    #[inline(always)]
    fn literals_left(&self, next: *const u8) -> Result<usize, DecodeError> {
        self.literals_end
            .addr()
            .checked_sub(next.addr())
            .ok_or(UNEVEN_ARRAYS)
    }

    /// The next long length, if the block has room for it at `position`.
    #[inline(always)]
    fn long_length(&mut self, longest_short: usize, position: usize) -> Result<usize, DecodeError> {
        let length = longest_short + 1 + self.long_lengths.excess()?;
        if position + length > self.end {
            return Err(TOO_LONG);
        }
        Ok(length)
    }
}

struct Cursor {
    window: *mut u8,
    position: usize,
    literal: *const u8,
    /// The latest distance.
    distance: *const u32,
}

impl Cursor {
    /// Carries out tokens until they end, the block is overfull or the literals run low, and
    /// returns the others.
    ///
    /// # Safety
    /// The window must reach [`MARGIN`] bytes past `limits.end`, a distance must follow the latest
    /// for each token, and the literals must be readable up to `readable_end`.
    #[inline(always)]
    unsafe fn run<'a>(
        &mut self,
        kernel: impl Kernel,
        codebook: &Codebook,
        mut tokens: &'a [u8],
        readable_end: *const u8,
        limits: &mut Limits<'_>,
    ) -> Result<&'a [u8], DecodeError> {
        let last_literal = readable_end.addr().saturating_sub(GROUP_LITERALS);
        while self.position <= limits.end && self.literal.addr() <= last_literal {
            let (token, rest) = match tokens.split_first_chunk() {
                // SAFETY: the loop's condition leaves room for a whole group.
                Some((group, rest)) => match unsafe { self.run_group(kernel, codebook, group) } {
                    None => {
                        tokens = rest;
                        continue;
                    }
                    Some((index, token)) => (token, &tokens[index + 1..]),
                },
                None => match tokens.split_first() {
                    Some((&token, rest)) => {
                        // SAFETY: there is a distance for each token.
                        unsafe { self.advance_distance(codebook, token) };
                        (token, rest)
                    }
                    None => break,
                },
            };
            // SAFETY: there was room for a whole group, and this token is one of it.
            unsafe { self.step_slowly(kernel, codebook.entries[usize::from(token)], limits) }?;
            tokens = rest;
        }
        Ok(tokens)
    }

    /// # Safety
    /// There must be a next distance.
    #[inline(always)]
    unsafe fn advance_distance(&mut self, codebook: &Codebook, token: u8) {
        // SAFETY: the caller's promise.
        self.distance = unsafe {
            self.distance
                .byte_add(codebook.advances[usize::from(token)])
        };
    }

    /// Carries out tokens up to one that is not ordinary. Of that one it takes only the distance,
    /// and returns its index and value.
    ///
    /// # Safety
    /// For each token there must be 16 readable literals, a distance, and 48 bytes of room.
    #[inline(always)]
    unsafe fn run_group(
        &mut self,
        kernel: impl Kernel,
        codebook: &Codebook,
        group: &[u8; GROUP_LEN],
    ) -> Option<(usize, u8)> {
        for (index, &token) in group.iter().enumerate() {
            let entry = usize::from(token);
            // SAFETY: the caller's promises cover the splice, and `source` is checked to lie in the window.
            unsafe {
                self.advance_distance(codebook, token);
                let (distance, span) = (*self.distance as usize, codebook.spans[entry] as usize);
                let (source, is_outside) = self.position.overflowing_sub(distance);
                if is_outside || distance < span {
                    std::hint::cold_path();
                    return Some((index, token));
                }
                kernel.splice(
                    self.literal,
                    codebook.spread_runs[entry],
                    self.window.add(source),
                    self.window.add(self.position),
                );
                self.literal = self.literal.add(codebook.runs[entry]);
                self.position += span;
            }
        }
        None
    }

    /// Carries out any token whose distance has been taken.
    ///
    /// # Safety
    /// There must be 16 readable literals, and 48 bytes and two vectors of room.
    #[inline(always)]
    unsafe fn step_slowly(
        &mut self,
        kernel: impl Kernel,
        entry: Entry,
        limits: &mut Limits<'_>,
    ) -> Result<(), DecodeError> {
        // SAFETY: the caller's promises cover short lengths, long ones are checked against the block
        // and the literals, and the distance against the window.
        unsafe {
            let target = self.window.add(self.position);
            let run = if entry.run == LONG {
                let run = limits.long_length(MAX_SHORT_RUN, self.position)?;
                if run > limits.literals_left(self.literal)? {
                    return Err(UNEVEN_ARRAYS);
                }
                ptr::copy_nonoverlapping(self.literal, target, run);
                run
            } else {
                ptr::copy_nonoverlapping(self.literal, target, MAX_SHORT_RUN);
                entry.run.into()
            };
            self.literal = self.literal.add(run);
            self.position += run;
            let distance = *self.distance as usize;
            if distance > self.position || distance == 0 {
                return Err(BAD_DISTANCE);
            }
            let length = match entry.length {
                LONG => limits.long_length(MAX_SHORT_MATCH, self.position)?,
                length => length.into(),
            };
            copy_match(kernel, target.add(run), distance, length);
            self.position += length;
        }
        Ok(())
    }
}

/// Copies a match of any length. A short period is repeated from a register, because loading what
/// was just stored would stall.
///
/// # Safety
/// `distance` must be at least 1 and stay in the window, and two vectors of room must follow the match.
#[inline(always)]
unsafe fn copy_match(kernel: impl Kernel, mut target: *mut u8, distance: usize, length: usize) {
    /// The largest multiple of each period that fits in a vector.
    static STRIDES: [u8; VECTOR_LEN + 1] = {
        let mut strides = [0; VECTOR_LEN + 1];
        let mut period = 1;
        while period <= VECTOR_LEN {
            strides[period] = (VECTOR_LEN - VECTOR_LEN % period) as u8;
            period += 1;
        }
        strides
    };
    // SAFETY: every access starts between the source and a vector past the match's end.
    unsafe {
        let end = target.add(length);
        if distance > VECTOR_LEN {
            while target < end {
                for _ in 0..2 {
                    ptr::copy_nonoverlapping(target.sub(distance), target, VECTOR_LEN);
                    target = target.add(VECTOR_LEN);
                }
            }
            return;
        }
        let source = target.sub(distance);
        let pattern = match distance {
            ..=16 => kernel.repeat(&*source.cast(), distance),
            _ => source.cast::<[u8; VECTOR_LEN]>().read(),
        };
        let stride = usize::from(STRIDES[distance]);
        while target < end {
            for _ in 0..2 {
                target.cast::<[u8; VECTOR_LEN]>().write(pattern);
                target = target.add(stride);
            }
        }
    }
}
