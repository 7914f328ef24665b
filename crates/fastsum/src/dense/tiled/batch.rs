//! `exp` and `ln` on several vectors at once.
//!
//! Each is a long chain of dependent steps. One vector at a time, the processor's window holds too
//! few chains to fill its pipes, and a row takes twice as long.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use pulp::Simd;

use super::PADDING;
use crate::support::simd::{EXP_SERIES, LN_2_HIGH, LN_2_LOW, LN_SERIES, ROUNDER, map_bits};

/// Its first [`len`] vectors are used.
pub(super) type Batch<S> = [<S as Simd>::f64s; 4];

/// The vectors in a batch. Padded rows are whole batches.
#[inline(always)]
pub(super) const fn len<S: Simd>() -> usize {
    if 4 * S::F64_LANES <= PADDING { 4 } else { PADDING / S::F64_LANES }
}

/// The errors of the coarse `exp`, which is relative, and of the coarse `ln`.
pub(super) const COARSE_ERROR: f64 = 2.1e-9;

/// 1, and the minimax fit to `e^x` in relative error within `±ln(2)/2`.
const COARSE_EXP_SERIES: [f64; 7] = [
    1.0,
    1.0000000321511122,
    0.49999994208193205,
    0.16666431325774111,
    0.04166800275335436,
    0.008374150245471137,
    0.001384358563775531,
];

/// The terms of the logarithm's series that reach [`COARSE_ERROR`].
const COARSE_LN_TERMS: usize = 5;

#[inline(always)]
fn horner<S: Simd>(simd: S, series: &[f64], x: &Batch<S>) -> Batch<S> {
    let mut values = [simd.splat_f64s(series[series.len() - 1]); 4];
    for &coefficient in series.iter().rev().skip(1) {
        for k in 0..len::<S>() {
            values[k] = simd.mul_add_e_f64s(values[k], x[k], simd.splat_f64s(coefficient));
        }
    }
    values
}

/// `e^x` for `x ≤ 0`. It is 0 below −708.8, where the exponent's bits are all zero.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, is_coarse: bool, mut x: Batch<S>) -> Batch<S> {
    let (rounder, mut powers) = (simd.splat_f64s(ROUNDER + 1023.0), x);
    for k in 0..len::<S>() {
        x[k] = simd.max_f64s(x[k], simd.splat_f64s(-1023.0 * LN_2));
        let rounded = simd.mul_add_e_f64s(x[k], simd.splat_f64s(LOG2_E), rounder);
        let exponent = simd.sub_f64s(rounded, rounder);
        powers[k] = map_bits::<S>(rounded, |bits| bits << 52);
        if is_coarse {
            x[k] = simd.mul_add_e_f64s(exponent, simd.splat_f64s(-LN_2), x[k]);
        } else {
            x[k] = simd.mul_add_e_f64s(exponent, simd.splat_f64s(-LN_2_HIGH), x[k]);
            x[k] = simd.mul_add_e_f64s(exponent, simd.splat_f64s(-LN_2_LOW), x[k]);
        }
    }
    let mut values = horner(simd, if is_coarse { &COARSE_EXP_SERIES } else { &EXP_SERIES }, &x);
    for k in 0..len::<S>() {
        values[k] = simd.mul_f64s(values[k], powers[k]);
    }
    values
}

/// `ln x` for positive normal `x`.
#[inline(always)]
pub(super) fn ln<S: Simd>(simd: S, is_coarse: bool, x: &Batch<S>) -> Batch<S> {
    // x = 2^exponent (1 + s)/(1 − s), with the fraction between 1/√2 and √2.
    const LOWEST: u64 = (SQRT_2 / 2.0).to_bits();
    const CARRY: u64 = 1.0_f64.to_bits() - LOWEST;
    let (one, [mut logs, mut s, mut squares]) = (simd.splat_f64s(1.0), [*x; 3]);
    for k in 0..len::<S>() {
        let carried = map_bits::<S>(x[k], |bits| bits.wrapping_add(CARRY));
        let biased = map_bits::<S>(carried, |bits| bits >> 52 | ROUNDER.to_bits());
        let exponent = simd.sub_f64s(biased, simd.splat_f64s(ROUNDER + 1023.0));
        logs[k] = simd.mul_f64s(exponent, simd.splat_f64s(LN_2));
        let fraction = map_bits::<S>(carried, |bits| (bits & u64::MAX >> 12) + LOWEST);
        s[k] = simd.div_f64s(simd.sub_f64s(fraction, one), simd.add_f64s(fraction, one));
        squares[k] = simd.mul_f64s(s[k], s[k]);
    }
    let terms = if is_coarse { COARSE_LN_TERMS } else { LN_SERIES.len() };
    let series = horner(simd, &LN_SERIES[..terms], &squares);
    for k in 0..len::<S>() {
        logs[k] = simd.mul_add_e_f64s(s[k], series[k], logs[k]);
    }
    logs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_keep_their_bounds() {
        for (is_coarse, bound) in [(true, COARSE_ERROR), (false, 4.0 * f64::EPSILON)] {
            for x in (-70_000..=0).map(|k| f64::from(k) / 100.0) {
                let [found, ..] = exp(pulp::Scalar, is_coarse, [x; 4]);
                assert!((found / x.exp() - 1.0).abs() <= bound, "exp({x})");
                let [found, ..] = ln(pulp::Scalar, is_coarse, &[x.exp(); 4]);
                assert!((found - x).abs() <= bound + 2.0 * f64::EPSILON * x.abs(), "ln at {x}");
            }
            let x = [0.0, -709.0, -1e300, f64::NEG_INFINITY];
            assert_eq!(exp(pulp::Scalar, is_coarse, x), [1.0, 0.0, 0.0, 0.0]);
        }
    }
}
