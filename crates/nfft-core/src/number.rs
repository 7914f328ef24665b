//! The two floating-point types, and their vectors.

use std::any::TypeId;
#[cfg(target_arch = "x86_64")]
use std::sync::LazyLock;

use bytemuck::Pod;
use num_complex::Complex;
use num_traits::{Float, NumAssign};
use pulp::{Arch, Scalar128b, Simd, WithSimd};
use rustfft::FftNum;

/// `f64` or `f32`, as the layers below [`Real`](crate::Real) see it.
pub(crate) trait Number: Float + NumAssign + Into<f64> + Pod + Send + Sync {
    /// The smallest tolerance of one transform: some forty roundings.
    const REACHABLE: f64;

    fn from_double(value: f64) -> Self;
}

/// Arithmetic in vector lanes, under one set of names for both types.
pub(crate) trait Lanes: Number + FftNum {
    type Vector<S: Simd>: Pod;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;
    /// The pair in lanes 0 and 1, 2 and 3, and so on.
    fn splat_pair<S: Simd>(simd: S, pair: [Self; 2]) -> Self::Vector<S>;
    fn product<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// `a b + c`.
    fn fused<S: Simd>(
        simd: S,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
        c: Self::Vector<S>,
    ) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, a: Self::Vector<S>) -> Self;
    /// The totals of the even and of the odd lanes.
    fn total_pair<S: Simd>(simd: S, a: Self::Vector<S>) -> [Self; 2];
}

macro_rules! implement {
    ($real:ty, $reachable:expr, $vector:ident, $splat:ident, $splat_pair:ident, $product:ident,
     $sum:ident, $fused:ident, $total:ident, $total_pair:ident) => {
        impl Number for $real {
            const REACHABLE: f64 = $reachable;

            #[inline(always)]
            fn from_double(value: f64) -> Self {
                value as Self
            }
        }

        impl Lanes for $real {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
                simd.$splat(value)
            }

            #[inline(always)]
            fn splat_pair<S: Simd>(simd: S, [re, im]: [Self; 2]) -> S::$vector {
                bytemuck::cast(simd.$splat_pair(Complex { re, im }))
            }

            #[inline(always)]
            fn product<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$product(a, b)
            }

            #[inline(always)]
            fn fused<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
                // Without the instruction, `pulp` would emulate it for these vectors, very slowly.
                if TypeId::of::<S>() == TypeId::of::<Scalar128b>() {
                    simd.$sum(simd.$product(a, b), c)
                } else {
                    simd.$fused(a, b, c)
                }
            }

            #[inline(always)]
            fn total<S: Simd>(simd: S, a: S::$vector) -> Self {
                simd.$total(a)
            }

            #[inline(always)]
            fn total_pair<S: Simd>(simd: S, a: S::$vector) -> [Self; 2] {
                let Complex { re, im } = simd.$total_pair(bytemuck::cast(a));
                [re, im]
            }
        }
    };
}

#[rustfmt::skip]
implement!(f64, 1e-14, f64s, splat_f64s, splat_c64s, mul_f64s, add_f64s, mul_add_e_f64s, reduce_sum_f64s, reduce_sum_c64s);
#[rustfmt::skip]
implement!(f32, 5e-6, f32s, splat_f32s, splat_c32s, mul_f32s, add_f32s, mul_add_e_f32s, reduce_sum_f32s, reduce_sum_c32s);

/// The instruction set on which spreading is quickest.
pub(crate) fn best_arch() -> Arch {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new().filter(|_| *SPLITS_WIDE_VECTORS) {
        return Arch::V3(simd);
    }
    Arch::new()
}

/// Whether this is AMD's family 19h, whose Zen 4 runs a 512-bit operation as two halves. Windows
/// leave wide vectors partly empty, so spreading takes 1.3 to 1.5 times as long there as with AVX2.
#[cfg(target_arch = "x86_64")]
static SPLITS_WIDE_VECTORS: LazyLock<bool> = LazyLock::new(|| {
    use std::arch::x86_64::__cpuid;
    let (vendor, signature) = (__cpuid(0).ebx.to_le_bytes(), __cpuid(1).eax);
    let family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff);
    &vendor == b"Auth" && family == 0x19
});

/// Runs `operation` on vectors that hold at least one complex number.
pub(crate) fn dispatch<Operation: WithSimd>(arch: Arch, operation: Operation) -> Operation::Output {
    struct Widened<Operation>(Operation);

    impl<Operation: WithSimd> WithSimd for Widened<Operation> {
        type Output = Operation::Output;

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
            if const { S::F64_LANES == 1 } {
                self.0.with_simd(Scalar128b)
            } else {
                self.0.with_simd(simd)
            }
        }
    }

    arch.dispatch(Widened(operation))
}

/// The size of the vectors that [`dispatch`] uses.
pub(crate) fn vector_bytes(arch: Arch) -> usize {
    struct Size;

    impl WithSimd for Size {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            size_of::<S::f64s>()
        }
    }

    dispatch(arch, Size)
}

/// Runs a closure marked `#[inline(always)]` with the instructions of `arch`. Only an `FnOnce` is
/// inlined there: any other is called through a shim, which is compiled for the baseline.
#[inline(always)]
pub(crate) fn vectorised<R>(arch: Arch, work: impl FnOnce() -> R) -> R {
    arch.dispatch(work)
}
