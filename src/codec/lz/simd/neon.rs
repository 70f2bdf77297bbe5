//! The kernel for aarch64. It has only the operations that the compiler does not vectorise by itself.

use std::arch::aarch64::*;

use super::{Kernel, PATTERN_INDICES, Portable, VECTOR_LEN};
use crate::codec::lz::distance;

/// Proof that the processor has NEON, and that it puts a number's lowest byte first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neon(());

impl Neon {
    pub fn detect() -> Option<Self> {
        cfg!(all(target_feature = "neon", target_endian = "little")).then_some(Self(()))
    }

    #[inline(always)]
    pub fn run<R>(self, job: impl FnOnce(Self) -> R) -> R {
        Portable.run(
            #[inline(always)]
            |_| job(self),
        )
    }
}

impl Kernel for Neon {
    #[inline(always)]
    fn repeat(self, source: &[u8; 16], period: usize) -> [u8; VECTOR_LEN] {
        // SAFETY: `self` proves NEON, and each array is as long as its vectors.
        unsafe {
            let source = vld1q_u8(source.as_ptr());
            let indices = vld1q_u8_x2(PATTERN_INDICES[period].as_ptr());
            std::mem::transmute([vqtbl1q_u8(source, indices.0), vqtbl1q_u8(source, indices.1)])
        }
    }

    /// No instruction gathers a bit from each byte. So each byte keeps its own bit of eight, and
    /// neighbours are added up.
    #[inline(always)]
    fn equal_mask(self, bytes: &[u8; 64], value: u8) -> u64 {
        // SAFETY: `self` proves NEON, and the array is as long as the four vectors.
        unsafe {
            let (bytes, value) = (vld1q_u8_x4(bytes.as_ptr()), vdupq_n_u8(value));
            let places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040_2010_0804_0201));
            let bits = |bytes| vandq_u8(vceqq_u8(bytes, value), places);
            let fours = vpaddq_u8(
                vpaddq_u8(bits(bytes.0), bits(bytes.1)),
                vpaddq_u8(bits(bytes.2), bits(bytes.3)),
            );
            vgetq_lane_u64::<0>(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)))
        }
    }

    /// Eight at a time. One multiplication adds up their bit positions, and all their extra bits
    /// lie within 32 bytes, so a table look-up does the work of a gather.
    #[inline(always)]
    fn expand_distances(
        self,
        symbols: &[u8],
        extra_bits: &[u8],
        distances: &mut [u32],
    ) -> (usize, usize) {
        const EACH_BYTE: u64 = u64::from_le_bytes([1; 8]);
        const _: () = assert!(7 + 7 * distance::MAX_EXTRA_LEN + 32 <= 256);
        const _: () = assert!(7 + distance::MAX_EXTRA_LEN <= 32);
        let (mut done, mut bit_position) = (0, 0);
        let groups = symbols.as_chunks::<8>().0.iter();
        for (group, output) in groups.zip(distances.as_chunks_mut::<8>().0) {
            let Some(bytes) = extra_bits.get(bit_position / 8..bit_position / 8 + 32) else {
                break;
            };
            let group = u64::from_le_bytes(*group);
            let widths = (group >> 3) & (0x1f * EACH_BYTE);
            let starts = (widths << 8 | (bit_position % 8) as u64).wrapping_mul(EACH_BYTE);
            // SAFETY: `self` proves NEON, and `bytes` and `output` are each as long as two vectors.
            unsafe {
                let bytes = vld1q_u8_x2(bytes.as_ptr());
                let (one, seven) = (vdupq_n_u32(1), vdupq_n_u32(7));
                let expand = |symbols, starts| {
                    let first_bytes = vshrq_n_u32::<3>(starts);
                    let indices = vmlaq_n_u32(vdupq_n_u32(0x0302_0100), first_bytes, 0x0101_0101);
                    let words = vqtbl2q_u8(bytes, vreinterpretq_u8_u32(indices));
                    // A negative count shifts to the right.
                    let shifts = vnegq_s32(vreinterpretq_s32_u32(vandq_u32(starts, seven)));
                    let widths = vreinterpretq_s32_u32(vshrq_n_u32::<3>(symbols));
                    let mask = vsubq_u32(vshlq_u32(one, widths), one);
                    let extra = vandq_u32(vshlq_u32(vreinterpretq_u32_u8(words), shifts), mask);
                    let low = vaddq_u32(vandq_u32(symbols, seven), one);
                    vaddq_u32(vshlq_n_u32::<3>(vaddq_u32(extra, mask)), low)
                };
                let (group, starts) = (vmovl_u8(vcreate_u8(group)), vmovl_u8(vcreate_u8(starts)));
                let lower = expand(
                    vmovl_u16(vget_low_u16(group)),
                    vmovl_u16(vget_low_u16(starts)),
                );
                let upper = expand(vmovl_high_u16(group), vmovl_high_u16(starts));
                vst1q_u32_x2(output.as_mut_ptr(), uint32x4x2_t(lower, upper));
            }
            bit_position += (widths.wrapping_mul(EACH_BYTE) >> 56) as usize;
            done += 8;
        }
        (done, bit_position)
    }
}
