//! Vectorised `exp` and `ln` over slices, for moving weights and sums between the two domains.
//!
//! Both run on the calling thread, are good to a few ulps, and treat subnormal numbers as zero.

use pulp::{Simd, WithSimd};

use crate::support::simd::{self, Arch};

/// Replaces each value by its exponential: 0 below −708 and infinite above 709.
///
/// ```
/// let mut values = [0.0, f64::NEG_INFINITY];
/// fastsum::elementwise::exp(&mut values);
/// assert_eq!(values, [1.0, 0.0]);
/// ```
pub fn exp(values: &mut [f64]) {
    Arch::new().dispatch(Map::<false>(values));
}

/// Replaces each value by its natural logarithm.
///
/// ```
/// let mut values = [1.0, 0.0];
/// fastsum::elementwise::ln(&mut values);
/// assert_eq!(values, [0.0, f64::NEG_INFINITY]);
/// ```
pub fn ln(values: &mut [f64]) {
    Arch::new().dispatch(Map::<true>(values));
}

struct Map<'a, const LN: bool>(&'a mut [f64]);

impl<const LN: bool> Map<'_, LN> {
    #[inline(always)]
    fn lanes<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
        if LN { simd::ln(simd, x) } else { simd::exp(simd, x) }
    }
}

impl<const LN: bool> WithSimd for Map<'_, LN> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (vectors, rest) = S::as_mut_simd_f64s(self.0);
        for x in vectors {
            *x = Self::lanes(simd, *x);
        }
        if !rest.is_empty() {
            simd.partial_store_f64s(rest, Self::lanes(simd, simd.partial_load_f64s(rest)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<const LN: bool>(inputs: &[f64], exact: fn(f64) -> f64) {
        for arch in simd::instruction_sets() {
            let mut values = inputs.to_vec();
            arch.dispatch(Map::<LN>(&mut values));
            for (&x, found) in inputs.iter().zip(values) {
                let expected = exact(x);
                let same = found == expected || (found.is_nan() && expected.is_nan());
                let close = expected.is_finite() && (found / expected - 1.0).abs() < 1e-15;
                assert!(same || close, "{arch:?} at {x}: {found}, not {expected}");
            }
        }
    }

    const SPECIAL: [f64; 8] =
        [0.0, 1.0, -1.0, 1e300, -1e300, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];

    #[test]
    fn exp_agrees_with_the_standard_library() {
        let mut inputs: Vec<_> = (-70_800..70_900).map(|k| f64::from(k) / 100.0).collect();
        inputs.extend(SPECIAL);
        inputs.push(-1e-20);
        check::<false>(&inputs, f64::exp);
    }

    #[test]
    fn ln_agrees_with_the_standard_library() {
        let mut inputs: Vec<_> = (-7_000..7_000).map(|k| (f64::from(k) / 10.0).exp()).collect();
        inputs.extend((1..2_000).map(|k| f64::from(k) / 1000.0));
        inputs.extend(SPECIAL);
        check::<true>(&inputs, f64::ln);
    }
}
