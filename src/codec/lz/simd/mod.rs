//! The choice between the portable path and that for AVX2 or NEON, and the few operations that differ.
//!
//! Hot loops are written once, generic over a [`Kernel`], and [`with_kernel`] compiles them twice.
//! All kernels give the same results.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

use std::sync::OnceLock;

/// How many bytes a kernel compares or repeats at once.
pub const VECTOR_LEN: usize = 32;

/// The instructions that an encoder or decoder uses. The bytes that come out are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd {
    #[cfg(target_arch = "x86_64")]
    pub(super) avx2: Option<avx2::Avx2>,
    #[cfg(target_arch = "aarch64")]
    pub(super) neon: Option<neon::Neon>,
}

impl Simd {
    /// Only what every processor of the target has.
    pub const PORTABLE: Self = Self {
        #[cfg(target_arch = "x86_64")]
        avx2: None,
        #[cfg(target_arch = "aarch64")]
        neon: None,
    };

    /// The best that this processor has, unless `ZIVAR_SIMD` is `off`.
    pub fn detect() -> Self {
        static DETECTED: OnceLock<Simd> = OnceLock::new();
        *DETECTED.get_or_init(|| match std::env::var_os("ZIVAR_SIMD") {
            Some(setting) if setting == "off" => Self::PORTABLE,
            _ => Self {
                #[cfg(target_arch = "x86_64")]
                avx2: avx2::Avx2::detect(),
                #[cfg(target_arch = "aarch64")]
                neon: neon::Neon::detect(),
            },
        })
    }

    /// Whether AVX2, BMI1 and BMI2 are there to be used.
    #[cfg(all(feature = "cli", target_arch = "x86_64"))]
    pub(in crate::codec) fn has_avx2_and_bmi(self) -> bool {
        self.avx2.is_some()
    }
}

impl Default for Simd {
    fn default() -> Self {
        Self::detect()
    }
}

/// Evaluates `$body` with the kernel that `$simd` selects. Only what is `#[inline(always)]` all the
/// way down is compiled for that kernel's instructions.
macro_rules! with_kernel {
    ($simd:expr, |$kernel:pat_param| $body:expr) => {
        match $simd {
            #[cfg(target_arch = "x86_64")]
            $crate::codec::Simd { avx2: Some(avx2) } => avx2.run(
                #[inline(always)]
                |$kernel| $body,
            ),
            #[cfg(target_arch = "aarch64")]
            $crate::codec::Simd { neon: Some(neon) } => neon.run(
                #[inline(always)]
                |$kernel| $body,
            ),
            _ => $crate::codec::lz::simd::Portable.run(
                #[inline(always)]
                |$kernel| $body,
            ),
        }
    };
}
pub(super) use with_kernel;

/// `PATTERN_INDICES[period][index]` is `index % period`.
static PATTERN_INDICES: [[u8; VECTOR_LEN]; 17] = {
    let mut table = [[0; VECTOR_LEN]; 17];
    let mut cell = VECTOR_LEN;
    while cell < 17 * VECTOR_LEN {
        let (period, index) = (cell / VECTOR_LEN, cell % VECTOR_LEN);
        table[period][index] = (index % period) as u8;
        cell += 1;
    }
    table
};

/// The operations that have a vector form. The provided methods are the portable ones.
pub trait Kernel: Copy {
    /// How many leading bytes are equal.
    #[inline(always)]
    fn common_prefix(self, left: &[u8; VECTOR_LEN], right: &[u8; VECTOR_LEN]) -> usize {
        let (left, right) = (left.as_chunks::<8>().0, right.as_chunks::<8>().0);
        for index in 0..VECTOR_LEN / 8 {
            let difference = u64::from_le_bytes(left[index]) ^ u64::from_le_bytes(right[index]);
            if difference != 0 {
                return index * 8 + difference.trailing_zeros() as usize / 8;
            }
        }
        VECTOR_LEN
    }

    /// A bit for each place at which the two have the same byte, the first place's lowest.
    #[inline(always)]
    fn agreement(self, left: &[u8; VECTOR_LEN], right: &[u8; VECTOR_LEN]) -> u32 {
        let (left, right) = (left.as_chunks::<8>().0, right.as_chunks::<8>().0);
        let mut mask = 0;
        for index in 0..VECTOR_LEN / 8 {
            let difference = u64::from_le_bytes(left[index]) ^ u64::from_le_bytes(right[index]);
            mask |= u32::from(zero_bytes(difference)) << (8 * index);
        }
        mask
    }

    /// The first `period` bytes of `source`, over and over. `period` is from 1 to 16.
    #[inline(always)]
    fn repeat(self, source: &[u8; 16], period: usize) -> [u8; VECTOR_LEN] {
        if period == 1 {
            return [source[0]; VECTOR_LEN];
        }
        PATTERN_INDICES[period].map(|index| source[usize::from(index & 15)])
    }

    /// Writes a vector of which the first `run` bytes come from `literals`, and the others from the
    /// same places of `source`. `spread_run` has `run`, which is at most 16, in each byte.
    ///
    /// # Safety
    /// 16 literals must be readable, and three half vectors at `source` and at `target`.
    #[inline(always)]
    unsafe fn splice(
        self,
        literals: *const u8,
        spread_run: u32,
        source: *const u8,
        target: *mut u8,
    ) {
        let run = usize::from(spread_run as u8);
        // SAFETY: the caller's promise.
        unsafe {
            std::ptr::copy_nonoverlapping(literals, target, 16);
            std::ptr::copy(source.add(run), target.add(run), VECTOR_LEN);
        }
    }

    /// A bit for each byte that equals `value`, the first byte's lowest.
    #[inline(always)]
    fn equal_mask(self, bytes: &[u8; 64], value: u8) -> u64 {
        let mut mask = 0;
        for (index, word) in bytes.as_chunks::<8>().0.iter().enumerate() {
            let difference = u64::from_le_bytes(*word) ^ u64::from_le_bytes([value; 8]);
            mask |= u64::from(zero_bytes(difference)) << (8 * index);
        }
        mask
    }

    /// Expands as many leading distance symbols as is quick, all of them valid. Returns how many,
    /// and the extra bits that they took.
    #[inline(always)]
    fn expand_distances(
        self,
        _symbols: &[u8],
        _extra_bits: &[u8],
        _distances: &mut [u32],
    ) -> (usize, usize) {
        (0, 0)
    }

    /// Restores as many leading records from planes of differences as is quick. Returns how many.
    #[inline(always)]
    fn merge_planes(self, _planes: &[u8], _record_len: usize, _records: &mut [u8]) -> usize {
        0
    }
}

/// A bit for each byte of `word` that is 0.
#[inline(always)]
fn zero_bytes(word: u64) -> u8 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let top_bits = !(((word & LOW_BITS) + LOW_BITS) | word | LOW_BITS);
    (top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8
}

/// The kernel for any processor.
#[derive(Clone, Copy)]
pub struct Portable;

impl Kernel for Portable {}

impl Portable {
    /// Keeps each hot loop in a function of its own, with all the registers.
    #[inline(never)]
    pub fn run<R>(self, job: impl FnOnce(Self) -> R) -> R {
        job(self)
    }
}

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(_address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
}
