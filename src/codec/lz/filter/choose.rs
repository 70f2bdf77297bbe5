//! Picking a block's filter from samples of it, at a small fraction of the cost of encoding it.

use super::{Filter, planes, x86};
use crate::codec::lz::encode::price::{self, BIT};
use crate::codec::lz::encode::text::hash;
use crate::codec::lz::simd::{Kernel, Simd, with_kernel};

/// Smaller blocks have too little to gain.
const MIN_BLOCK_LEN: usize = 1024;
const RECORD_LENS: [u8; 14] = [1, 2, 3, 4, 6, 8, 12, 16, 20, 24, 28, 32, 40, 48];
const PROBES: usize = 16;
const PROBE_LEN: usize = 64;
/// How many pieces of a block are tried as planes, and their greatest length.
const TRIALS: usize = 2;
const TRIAL_LEN: usize = 1536;

/// Unrelated bytes have a roughness of about 22; records must be smoother than this.
const MOST_ROUGHNESS: u32 = 19;
/// The most that the trial may cost as planes, against its cost as it is.
const MOST_PERCENT: u64 = 90;

/// What a block seems to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    MachineCode,
    Binary,
}

impl Kind {
    /// Short blocks all count as text.
    pub fn of(simd: Simd, raw: &[u8]) -> Self {
        if raw.len() < MIN_BLOCK_LEN || is_text(raw) {
            Self::Text
        } else if with_kernel!(simd, |kernel| has_calls(kernel, raw)) {
            Self::MachineCode
        } else {
            Self::Binary
        }
    }
}

/// The filter for `raw`, which is of this `kind`.
pub fn choose(simd: Simd, raw: &[u8], kind: Kind) -> Filter {
    match kind {
        Kind::Text => return Filter::None,
        Kind::MachineCode => return Filter::X86,
        Kind::Binary => {}
    }
    match with_kernel!(simd, |_| likeliest_record_len(raw)) {
        Some(record_len) if planes_pay(simd, raw, record_len.into()) => Filter::Planes(record_len),
        _ => Filter::None,
    }
}

/// About how many byte values are common in `raw`.
pub fn variety(raw: &[u8]) -> u32 {
    if raw.len() < MIN_BLOCK_LEN {
        return 256;
    }
    let mut seen = [false; 256];
    for probe in spread(raw, PROBES, PROBE_LEN) {
        for &byte in probe {
            seen[usize::from(byte)] = true;
        }
    }
    seen.into_iter().map(u32::from).sum()
}

/// Evenly spread pieces of `raw`, which is at least `len` bytes.
#[inline(always)]
fn spread(raw: &[u8], count: usize, len: usize) -> impl Iterator<Item = &[u8]> {
    (0..count).map(move |index| &raw[(raw.len() - len) * (2 * index + 1) / (2 * count)..][..len])
}

/// Text has next to no control characters. Zeros are let off, as tar pads with them.
fn is_text(raw: &[u8]) -> bool {
    let controls = |probe: &[u8]| {
        probe
            .iter()
            .map(|&byte| u8::from(matches!(byte, 1..=8 | 14..=31 | 0xf8..)))
            .sum::<u8>()
    };
    spread(raw, PROBES, PROBE_LEN)
        .map(|probe| usize::from(controls(probe)))
        .sum::<usize>()
        < 4
}

/// Whether opcodes with near operands are common, and far more so than by chance.
#[inline(always)]
fn has_calls(kernel: impl Kernel, raw: &[u8]) -> bool {
    const CALL_PROBES: usize = 128;
    let (mut near, mut far) = (0, 0);
    for probe in spread(raw, CALL_PROBES, 64 + 4) {
        let mut mask = kernel.equal_mask(probe.first_chunk().expect("64 bytes"), x86::CALL);
        while mask != 0 {
            let operand = probe[mask.trailing_zeros() as usize + 1..]
                .first_chunk()
                .expect("four bytes");
            let operand = i32::from_le_bytes(*operand);
            // A table of small numbers has the opcode as a low byte, with zeros after it.
            let is_call = x86::is_near(operand) && operand >> 8 != 0 && operand & 0xffff != 0;
            near += usize::from(is_call);
            far += usize::from(!is_call);
            mask &= mask - 1;
        }
    }
    near >= CALL_PROBES / 8 && near > far
}

/// The distance at which bytes differ least, if they differ clearly less than unrelated ones.
#[inline(always)]
fn likeliest_record_len(raw: &[u8]) -> Option<u8> {
    const SPAN: usize = PROBE_LEN + RECORD_LENS[RECORD_LENS.len() - 1] as usize;
    let mut totals = [0u32; RECORD_LENS.len()];
    for probe in spread(raw, PROBES, SPAN) {
        for (total, &record_len) in totals.iter_mut().zip(&RECORD_LENS) {
            let pairs = probe[..PROBE_LEN]
                .iter()
                .zip(&probe[record_len.into()..][..PROBE_LEN]);
            let sizes =
                pairs.map(|(&before, &after)| (after.wrapping_sub(before) as i8).unsigned_abs());
            // Roughness grows like the bits that a difference needs.
            *total += u32::from(
                sizes
                    .map(|size| u16::from(size.min(2) * 4 + size.min(8) + size.min(32) / 4))
                    .sum::<u16>(),
            );
        }
    }
    let least = totals.into_iter().fold(u32::MAX, u32::min);
    // Multiples of the true length do about as well as it does.
    let index = totals
        .iter()
        .position(|&total| total <= least + least / 16)?;
    (least < (PROBES * PROBE_LEN) as u32 * MOST_ROUGHNESS).then_some(RECORD_LENS[index])
}

/// Planes must save enough to be worth undoing, and to make up for the far matches that a trial
/// on short pieces cannot see.
fn planes_pay(simd: Simd, raw: &[u8], record_len: usize) -> bool {
    let len = TRIAL_LEN.min(raw.len() / TRIALS);
    let (mut plain, mut filtered) = ([0; TRIALS * TRIAL_LEN], [0; TRIALS * TRIAL_LEN]);
    for (index, piece) in spread(raw, TRIALS, len).enumerate() {
        plain[index * len..][..len].copy_from_slice(piece);
        planes::apply(simd, piece, record_len, &mut filtered[index * len..][..len]);
    }
    estimate(&filtered[..TRIALS * len]) * 100 < estimate(&plain[..TRIALS * len]) * MOST_PERCENT
}

/// The price of a greedy parse with entropy-coded literals.
fn estimate(bytes: &[u8]) -> u64 {
    const HASH_BITS: u32 = 11;
    const MATCH_PRICE: u64 = 17 * BIT as u64;
    const REPEAT_PRICE: u64 = 7 * BIT as u64;
    let word = |position: usize| {
        bytes
            .get(position..)?
            .first_chunk()
            .map(|chunk| u64::from_le_bytes(*chunk))
    };
    let mut latest = [0u16; 1 << HASH_BITS];
    let mut literals = [0; 256];
    let (mut position, mut distance, mut total) = (1, 1, 0);
    while let Some(here) = word(position) {
        let source = usize::from(std::mem::replace(
            &mut latest[hash(here, 4, HASH_BITS)],
            position as u16,
        ));
        let agrees = |source: usize| word(source).is_some_and(|there| (here ^ there) as u32 == 0);
        if agrees(position - distance) {
            total += REPEAT_PRICE;
        } else if agrees(source) {
            (total, distance) = (total + MATCH_PRICE, position - source);
        } else {
            literals[usize::from(here as u8)] += 1;
            position += 1;
            continue;
        }
        position += bytes[position..]
            .iter()
            .zip(&bytes[position - distance..])
            .take_while(|(left, right)| left == right)
            .count();
    }
    total + price::entropy(&literals)
}
