//! Telling bytes that cannot be compressed from those that merely were not.

use std::ops::Range;

use super::frequencies::Frequencies;
use super::{Counts, ratio};
use crate::codec::{Codec, Coded, DecodeError, Decoder, Token};

/// Fewer bytes than this cannot be told from random ones by their frequencies.
pub(super) const MIN_BYTES_TO_JUDGE: u64 = 256;
/// Coded bytes that keep this share of their size have not shrunk.
const INCOMPRESSIBLE_RATIO: f64 = 0.95;
/// The bits a byte at which values alone show that bytes are compressed or random.
const NOISE_BITS: f64 = 7.6;
/// The same, for bytes that `lz` has also failed on. Text stays far below it.
const LIKELY_NOISE_BITS: f64 = 7.0;

/// Whether a token is a long run of literals that hardly shrank.
/// That is how a small compressed file shows in a block of text.
#[inline]
pub(super) fn is_costly_run(token: Token) -> bool {
    let length = u64::from(token.length);
    length >= MIN_BYTES_TO_JUDGE
        && !token.is_match()
        && ratio(token.bits.into(), 8 * length) >= INCOMPRESSIBLE_RATIO
}

/// Adds to `counts` what is incompressible in the `places` of a block, which hold `costly_runs`.
///
/// A block may be stored because nothing else was tried, and its codes may suit other files than
/// these, so the bytes themselves decide. A classic scheme's failure says little about the data.
pub(super) fn count(
    decoder: &mut Decoder,
    coded: Coded<'_>,
    places: &[Range<u32>],
    costly_runs: &[Token],
    counts: &mut Counts,
) -> Result<(), DecodeError> {
    let is_shared = counts.raw_bytes < coded.raw_len as u64;
    let has_failed = counts.raw_bytes >= MIN_BYTES_TO_JUDGE
        && ratio(counts.stored_bytes, counts.raw_bytes) >= INCOMPRESSIBLE_RATIO;
    let is_all_noise = match coded.codec {
        Codec::Store if has_failed => spread(coded.payload, places) >= NOISE_BITS,
        Codec::Lz if has_failed && !is_shared => true,
        // Another program may have been told not to compress, so its failure proves nothing.
        Codec::Lz | Codec::Deflate | Codec::Zstd if has_failed || !costly_runs.is_empty() => {
            let bytes = decoder.decode_filtered(coded)?;
            for run in costly_runs {
                let place = run.position..run.position + run.length;
                if spread(bytes, &[place]) >= LIKELY_NOISE_BITS {
                    counts.incompressible_bytes += u64::from(run.length);
                    counts.incompressible_bits += u64::from(run.bits);
                } else if is_shared {
                    counts.misfit_bytes += u64::from(run.length);
                }
            }
            if coded.codec.has_window() {
                counts.misfit_bytes = 0;
            } else if has_failed {
                counts.misfit_bytes = counts.raw_bytes - counts.incompressible_bytes;
            }
            has_failed && spread(bytes, places) >= LIKELY_NOISE_BITS
        }
        _ => false,
    };
    if is_all_noise {
        counts.incompressible_bytes = counts.raw_bytes;
        counts.incompressible_bits = counts.bits.total();
        counts.misfit_bytes = 0;
    }
    Ok(())
}

/// How evenly the values in the `places` of `bytes` are spread, in bits a byte, by a quick sample.
fn spread(bytes: &[u8], places: &[Range<u32>]) -> f64 {
    let parts = places.iter();
    let parts = parts.map(|place| &bytes[place.start as usize..place.end as usize]);
    // An odd stride does not fall in step with fields of 2, 4 or 8 bytes.
    let stride = (parts.clone().map(<[u8]>::len).sum::<usize>() / 1024) | 1;
    let frequencies = Frequencies::of(parts.flatten().step_by(stride));
    // A sample of N from 256 equally likely values falls short of 8 bits by about 184 / N.
    frequencies.entropy() + 184.0 / frequencies.total as f64
}
