//! Plain loops, which the compiler vectorises for the processor at hand. The results are the same on all.

/// Runs some work with AVX2, if there is any. The closure, and what it calls, must be `#[inline(always)]`.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn widest<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the processor has just been asked.
        return unsafe { with_avx2(work) };
    }
    work()
}

/// Rounded and limited to 16 bits. Unlike a cast, this is vectorised.
#[inline(always)]
pub fn to_sample(value: f32) -> i16 {
    // The sum has no room for a fraction, and the number in its lowest bits.
    (value.clamp(-32_768.0, 32_767.0) + 1.5 * (1 << 23) as f32).to_bits() as i16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_are_rounded_and_limited() {
        assert_eq!(
            [-1e9, -32_767.6, -0.6, 0.4, 1.6, 32_767.4, 4e4].map(to_sample),
            [-32_768, -32_768, -1, 0, 2, 32_767, 32_767]
        );
    }
}
