//! Compiles a hot loop twice, and picks the version that suits the processor.

/// Runs `job`, with BMI2's shifts and masks and AVX2's moves where there are any. Only what is
/// `#[inline(always)]` all the way down is compiled for them.
#[inline(always)]
pub fn run<R>(job: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        use crate::codec::Simd;

        #[target_feature(enable = "avx2,bmi1,bmi2")]
        #[inline(never)]
        fn with_features<R>(job: impl FnOnce() -> R) -> R {
            job()
        }
        if Simd::detect().has_avx2_and_bmi() {
            // SAFETY: the processor has just been found to have these features.
            return unsafe { with_features(job) };
        }
    }
    portably(job)
}

/// Keeps the loop in a function of its own, with all the registers.
#[inline(never)]
fn portably<R>(job: impl FnOnce() -> R) -> R {
    job()
}
