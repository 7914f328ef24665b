//! Slices as vectors, and `exp` and `ln` in their lanes, for any instruction set.
//!
//! Everything here must be inlined into a function that [`Arch::dispatch`] calls.

use std::f64::consts::{LOG2_E, SQRT_2};

use pulp::{Simd, WithSimd};

/// An instruction set.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Arch {
    Native(pulp::Arch),
    /// Half of each AVX2 register, so that tests see the vectors of NEON.
    #[cfg(all(test, target_arch = "x86_64"))]
    TwoLanes(pulp::x86::V3),
}

impl Arch {
    /// The best that this processor has.
    pub(crate) fn new() -> Self {
        Self::Native(pulp::Arch::new())
    }

    #[inline(always)]
    pub(crate) fn dispatch<Operation: WithSimd>(self, operation: Operation) -> Operation::Output {
        match self {
            Self::Native(arch) => arch.dispatch(operation),
            #[cfg(all(test, target_arch = "x86_64"))]
            Self::TwoLanes(simd) => simd.vectorize(
                #[inline(always)]
                || operation.with_simd(pulp::x86::V3_128b(simd)),
            ),
        }
    }
}

/// Defines a function that takes an [`Arch`] in place of `simd` and runs on that instruction set.
macro_rules! vectorised {
    (
        $(#[$attribute:meta])*
        $visibility:vis fn $name:ident<S: Simd $(, const $D:ident: usize)?>(
            $simd:ident: S $(, $argument:ident: $type:ty)* $(,)?
        ) $(-> $output:ty)? $body:block
    ) => {
        $(#[$attribute])*
        $visibility fn $name$(<const $D: usize>)?(
            arch: $crate::support::simd::Arch $(, $argument: $type)*
        ) $(-> $output)? {
            struct Call<Arguments>(Arguments);
            impl$(<const $D: usize>)? pulp::WithSimd for Call<($($type,)*)> {
                #[allow(unused_parens)]
                type Output = ($($output)?);

                #[inline(always)]
                fn with_simd<S: Simd>(self, $simd: S) -> Self::Output {
                    let ($($argument,)*) = self.0;
                    $body
                }
            }
            arch.dispatch(Call(($($argument,)*)))
        }
    };
}
pub(crate) use vectorised;

vectorised!(
    /// The number of values in a vector.
    pub(crate) fn lanes<S: Simd>(_simd: S) -> usize {
        S::F64_LANES
    }
);

/// `ln 2`, split so that the product of the first part and any exponent is exact.
pub(crate) const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xff_ffff);
pub(crate) const LN_2_LOW: f64 = (std::f64::consts::LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;

/// Adding 1.5 × 2^52 rounds to an integer, which then stands in the low bits.
pub(crate) const ROUNDER: f64 = (3_u64 << 51) as f64;

/// The arguments between which [`exp`] is a normal number.
const EXP_LOWEST: f64 = -708.0;
const EXP_HIGHEST: f64 = 709.0;

/// `1/k!`. The remainder after degree 12 is below 2e-16 for `|x| ≤ ln(2)/2`.
pub(crate) const EXP_SERIES: [f64; 13] = {
    let mut series = [1.0; 13];
    let mut k = 1;
    while k < series.len() {
        series[k] = series[k - 1] / k as f64;
        k += 1;
    }
    series
};

/// `2/(2k + 1)`, the series of `ln((1 + s)/(1 − s))/s` in `s²`, for `|s| ≤ 3 − 2√2`.
pub(crate) const LN_SERIES: [f64; 10] = {
    let mut series = [0.0; 10];
    let mut k = 0;
    while k < series.len() {
        series[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    series
};

/// The whole vectors of a slice.
#[inline(always)]
pub(crate) fn vectors<S: Simd>(values: &[f64]) -> &[S::f64s] {
    S::as_simd_f64s(values).0
}

/// The whole vectors of a slice.
#[inline(always)]
pub(crate) fn vectors_mut<S: Simd>(values: &mut [f64]) -> &mut [S::f64s] {
    S::as_mut_simd_f64s(values).0
}

/// Changes the bits of each lane. `pulp` has no 64-bit shifts; the compiler finds them here.
#[inline(always)]
pub(crate) fn map_bits<S: Simd>(mut x: S::f64s, change: impl Fn(u64) -> u64) -> S::f64s {
    for lane in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut x)) {
        *lane = change(*lane);
    }
    x
}

/// A polynomial, as its even and odd parts: two short dependency chains instead of a long one.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, const N: usize>(
    simd: S,
    series: &[f64; N],
    x: S::f64s,
) -> S::f64s {
    let square = simd.mul_f64s(x, x);
    let mut parts = [simd.splat_f64s(series[N - 1]); 2];
    parts[N % 2] = simd.splat_f64s(series[N - 2]);
    for k in (0..N - 2).rev() {
        parts[k % 2] = simd.mul_add_e_f64s(parts[k % 2], square, simd.splat_f64s(series[k]));
    }
    simd.mul_add_e_f64s(parts[1], x, parts[0])
}

/// `e^x` for `x ≤ 709`, to a few ulps. Below −708 it is 0, so no subnormal slows later steps.
#[inline(always)]
pub(crate) fn exp_bounded<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let rounder = simd.splat_f64s(ROUNDER);
    let rounded = simd.mul_add_e_f64s(x, simd.splat_f64s(LOG2_E), rounder);
    let exponent = simd.sub_f64s(rounded, rounder);
    let rest = simd.mul_add_e_f64s(exponent, simd.splat_f64s(-LN_2_HIGH), x);
    let rest = simd.mul_add_e_f64s(exponent, simd.splat_f64s(-LN_2_LOW), rest);
    scale_exp(simd, x, rounded, polynomial(simd, &EXP_SERIES, rest))
}

/// The relative error of [`exp_coarse`].
pub(crate) const EXP_COARSE_ERROR: f64 = 3e-12;

/// As [`exp_bounded`], in three quarters of the time.
#[inline(always)]
pub(crate) fn exp_coarse<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // 1, and the interpolant of (e^x − 1)/x at eight Chebyshev nodes within ±ln(2)/2.
    const SERIES: [f64; 9] = [
        1.0,
        0.9999999999955093,
        0.4999999999995516,
        0.16666666786303375,
        0.04166666678623017,
        0.008333283539772456,
        0.001388883911644585,
        0.000199075687478496,
        2.4867867340637677e-05,
    ];
    let rounder = simd.splat_f64s(ROUNDER);
    let rounded = simd.mul_add_e_f64s(x, simd.splat_f64s(LOG2_E), rounder);
    let exponent = simd.sub_f64s(rounded, rounder);
    let rest = simd.mul_add_e_f64s(exponent, simd.splat_f64s(-std::f64::consts::LN_2), x);
    scale_exp(simd, x, rounded, polynomial(simd, &SERIES, rest))
}

/// Multiplies `mantissa` by 2 to the integer in `rounded`, or by 0 where `e^x` underflows.
#[inline(always)]
fn scale_exp<S: Simd>(simd: S, x: S::f64s, rounded: S::f64s, mantissa: S::f64s) -> S::f64s {
    let underflows = simd.less_than_f64s(x, simd.splat_f64s(EXP_LOWEST));
    let power = map_bits::<S>(rounded, |bits| bits.wrapping_add(1023) << 52);
    simd.select_f64s(underflows, simd.splat_f64s(0.0), simd.mul_f64s(mantissa, power))
}

/// `e^x` for any `x`: 0 below −708, infinite above 709, and NaN for NaN.
#[inline(always)]
pub(crate) fn exp<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let overflows = simd.greater_than_f64s(x, simd.splat_f64s(EXP_HIGHEST));
    simd.select_f64s(overflows, simd.splat_f64s(f64::INFINITY), exp_bounded(simd, x))
}

/// `ln x` to a few ulps: `−∞` for zero and subnormal `x`, NaN for negative `x` and for NaN.
#[inline(always)]
pub(crate) fn ln<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    // x = 2^exponent × mantissa, with the mantissa between 1/√2 and √2.
    const LOWEST: u64 = (SQRT_2 / 2.0).to_bits();
    const CARRY: u64 = 1.0_f64.to_bits() - LOWEST;
    let biased = map_bits::<S>(x, |bits| bits.wrapping_add(CARRY) >> 52 | ROUNDER.to_bits());
    let exponent = simd.sub_f64s(biased, simd.splat_f64s(ROUNDER + 1023.0));
    let mantissa = map_bits::<S>(x, |bits| (bits.wrapping_add(CARRY) & u64::MAX >> 12) + LOWEST);

    let one = simd.splat_f64s(1.0);
    let s = simd.div_f64s(simd.sub_f64s(mantissa, one), simd.add_f64s(mantissa, one));
    let series = polynomial(simd, &LN_SERIES, simd.mul_f64s(s, s));
    let low = simd.mul_f64s(exponent, simd.splat_f64s(LN_2_LOW));
    let low = simd.mul_add_e_f64s(s, series, low);
    let value = simd.mul_add_e_f64s(exponent, simd.splat_f64s(LN_2_HIGH), low);

    let finite = simd.less_than_f64s(x, simd.splat_f64s(f64::INFINITY));
    let value = simd.select_f64s(finite, value, x);
    let tiny = simd.less_than_f64s(x, simd.splat_f64s(f64::MIN_POSITIVE));
    let value = simd.select_f64s(tiny, simd.splat_f64s(f64::NEG_INFINITY), value);
    let negative = simd.less_than_f64s(x, simd.splat_f64s(0.0));
    simd.select_f64s(negative, simd.splat_f64s(f64::NAN), value)
}

/// A cheap lower bound on `ln x` for normal `x`, less than `ln 2` short. It is −709 at 0.
#[inline(always)]
pub(crate) fn ln_below<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    let biased = map_bits::<S>(x, |bits| bits >> 52 | ROUNDER.to_bits());
    let exponent = simd.sub_f64s(biased, simd.splat_f64s(ROUNDER + 1023.0));
    simd.mul_f64s(exponent, simd.splat_f64s(std::f64::consts::LN_2))
}

/// Every instruction set that this processor has, so that tests can run each.
#[cfg(test)]
pub(crate) fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Native(pulp::Arch::Scalar), Arch::new()];
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new() {
        sets.push(Arch::TwoLanes(simd));
        sets.extend(pulp::x86::V4::is_available().then_some(Arch::Native(pulp::Arch::V3(simd))));
    }
    sets
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_coarse_exp_keeps_its_bound() {
        for x in (-708_000..=0).map(|k| f64::from(k) / 1000.0) {
            assert!((exp_coarse(pulp::Scalar, x) / x.exp() - 1.0).abs() <= EXP_COARSE_ERROR, "{x}");
        }
    }
}
