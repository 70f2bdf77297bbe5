//! The kernel for x86-64 processors with AVX2 and BMI2.

mod planes;

use std::arch::x86_64::*;

use super::{Kernel, PATTERN_INDICES, VECTOR_LEN};
use crate::codec::lz::distance;

/// Proof that the processor has the features that [`Avx2::run`] enables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    #[inline]
    pub fn run<R>(self, job: impl FnOnce(Self) -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        #[inline(never)]
        fn enabled<R>(kernel: Avx2, job: impl FnOnce(Avx2) -> R) -> R {
            job(kernel)
        }
        // SAFETY: `self` exists only where `detect` found these features.
        unsafe { enabled(self, job) }
    }

    #[inline(always)]
    fn load(self, bytes: &[u8; 32]) -> __m256i {
        // SAFETY: `self` proves AVX2, and the array is as long as the vector.
        unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) }
    }
}

impl Kernel for Avx2 {
    #[inline(always)]
    fn agreement(self, left: &[u8; VECTOR_LEN], right: &[u8; VECTOR_LEN]) -> u32 {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_movemask_epi8(_mm256_cmpeq_epi8(self.load(left), self.load(right))) as u32 }
    }

    #[inline(always)]
    fn common_prefix(self, left: &[u8; VECTOR_LEN], right: &[u8; VECTOR_LEN]) -> usize {
        self.agreement(left, right).trailing_ones() as usize
    }

    #[inline(always)]
    fn repeat(self, source: &[u8; 16], period: usize) -> [u8; VECTOR_LEN] {
        // SAFETY: `self` proves AVX2, and both arrays are as long as their vectors.
        unsafe {
            let source = _mm256_broadcastsi128_si256(_mm_loadu_si128(source.as_ptr().cast()));
            std::mem::transmute(_mm256_shuffle_epi8(
                source,
                self.load(&PATTERN_INDICES[period]),
            ))
        }
    }

    #[inline(always)]
    unsafe fn splice(
        self,
        literals: *const u8,
        spread_run: u32,
        source: *const u8,
        target: *mut u8,
    ) {
        // SAFETY: `self` proves AVX2, and the caller promises the rest.
        unsafe {
            let literals = _mm256_zextsi128_si256(_mm_loadu_si128(literals.cast()));
            let places = _mm256_setr_epi64x(
                0x0706_0504_0302_0100,
                0x0f0e_0d0c_0b0a_0908,
                0x1010_1010_1010_1010,
                0x1010_1010_1010_1010,
            );
            let in_run = _mm256_cmpgt_epi8(_mm256_set1_epi32(spread_run as i32), places);
            _mm256_storeu_si256(
                target.cast(),
                _mm256_blendv_epi8(_mm256_loadu_si256(source.cast()), literals, in_run),
            );
        }
    }

    #[inline(always)]
    fn equal_mask(self, bytes: &[u8; 64], value: u8) -> u64 {
        let halves = bytes.as_chunks().0;
        u64::from(self.agreement(&halves[0], &[value; 32]))
            | u64::from(self.agreement(&halves[1], &[value; 32])) << 32
    }

    /// Eight at a time. One multiplication adds up their bit positions; the extra bits of four lie
    /// within 16 bytes, so a byte shuffle does the work of a gather.
    #[inline(always)]
    fn expand_distances(
        self,
        symbols: &[u8],
        extra_bits: &[u8],
        distances: &mut [u32],
    ) -> (usize, usize) {
        const EACH_BYTE: u64 = u64::from_le_bytes([1; 8]);
        const _: () = assert!(7 + 3 * distance::MAX_EXTRA_LEN + 32 <= 128);
        const _: () = assert!(7 + distance::MAX_EXTRA_LEN <= 32);
        let (mut done, mut bit_position) = (0, 0);
        for (group, output) in symbols
            .as_chunks::<8>()
            .0
            .iter()
            .zip(distances.as_chunks_mut::<8>().0)
        {
            let Some(bytes) = extra_bits.get(bit_position / 8..bit_position / 8 + 48) else {
                break;
            };
            let group = u64::from_le_bytes(*group);
            let widths = (group >> 3) & (0x1f * EACH_BYTE);
            let starts = (widths << 8 | (bit_position % 8) as u64).wrapping_mul(EACH_BYTE);
            let upper_start = (starts >> 32) & 0xf8;
            let starts = starts.wrapping_sub(upper_start * (EACH_BYTE << 32));
            // SAFETY: `self` proves AVX2. `upper_start / 8` is at most 31, so both loads lie within
            // the 48 `bytes`, and `output` is as long as the vector.
            unsafe {
                let upper = bytes.as_ptr().add(upper_start as usize / 8);
                let bytes = _mm256_loadu2_m128i(upper.cast(), bytes.as_ptr().cast());
                let starts = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(starts as i64));
                let group = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(group as i64));
                let (one, seven) = (_mm256_set1_epi32(1), _mm256_set1_epi32(7));
                let first_bytes =
                    _mm256_mullo_epi32(_mm256_srli_epi32::<3>(starts), _mm256_set1_epi8(1));
                let words = _mm256_shuffle_epi8(
                    bytes,
                    _mm256_add_epi32(first_bytes, _mm256_set1_epi32(0x0302_0100)),
                );
                let mask =
                    _mm256_sub_epi32(_mm256_sllv_epi32(one, _mm256_srli_epi32::<3>(group)), one);
                let extra = _mm256_and_si256(
                    _mm256_srlv_epi32(words, _mm256_and_si256(starts, seven)),
                    mask,
                );
                let high = _mm256_slli_epi32::<3>(_mm256_add_epi32(extra, mask));
                let low = _mm256_add_epi32(_mm256_and_si256(group, seven), one);
                _mm256_storeu_si256(output.as_mut_ptr().cast(), _mm256_add_epi32(high, low));
            }
            bit_position += (widths.wrapping_mul(EACH_BYTE) >> 56) as usize;
            done += 8;
        }
        (done, bit_position)
    }

    #[inline(always)]
    fn merge_planes(self, planes: &[u8], record_len: usize, records: &mut [u8]) -> usize {
        self.merge_all_fields(planes, record_len, records);
        planes.len() / record_len / VECTOR_LEN * VECTOR_LEN
    }
}
