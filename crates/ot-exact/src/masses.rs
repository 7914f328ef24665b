//! Weights as integers, so that flows carry no rounding error.
//!
//! The masses also carry Orden's perturbation in their lowest bits: each source gains 1, and one
//! target gains the sum. No proper subset of sources then balances a subset of targets, so every
//! basic plan is a spanning tree of positive flows. Each pivot lowers the cost, and none can cycle.

use ndarray::ArrayView1;

use crate::floats::times_power_of_two;

/// A share of a measure, in units of `2^-TOTAL_BITS`.
pub(crate) type Mass = i128;

pub(crate) const TOTAL_BITS: i32 = 126;

/// The bits of a normalised weight that are right: those of two floats, less a few roundings.
const QUOTIENT_BITS: i32 = 102;

/// The masses of both measures, in input order. Their sums are equal.
pub(crate) struct Masses {
    pub(crate) sources: Vec<Mass>,
    pub(crate) targets: Vec<Mass>,
    /// The largest flow that rounding and the perturbation can cause.
    pub(crate) noise: Mass,
}

impl Masses {
    pub(crate) fn new(source_weights: ArrayView1<f64>, target_weights: ArrayView1<f64>) -> Self {
        let points = source_weights.len() + target_weights.len();
        let spare_bits = points.ilog2() as i32 + 1;
        let mut sources = normalise(source_weights, spare_bits);
        let mut targets = normalise(target_weights, spare_bits);
        for mass in sources.iter_mut().filter(|mass| **mass > 0) {
            *mass += 1;
        }
        *largest(&mut targets) += sources.iter().filter(|&&mass| mass > 0).count() as Mass;
        let noise = (1 << (TOTAL_BITS - QUOTIENT_BITS)) + ((4 * points as Mass) << spare_bits);
        Self { sources, targets, noise }
    }
}

/// A mass as a fraction of its measure.
pub(crate) fn share(mass: Mass) -> f64 {
    mass as f64 / (1_i128 << TOTAL_BITS) as f64
}

fn largest(masses: &mut [Mass]) -> &mut Mass {
    masses.iter_mut().max().expect("a measure has a point")
}

/// Masses in proportion to the weights that sum to `2^TOTAL_BITS` and end in `spare_bits` zeros.
fn normalise(weights: ArrayView1<f64>, spare_bits: i32) -> Vec<Mass> {
    let bits = TOTAL_BITS - spare_bits;
    let heaviest = weights.fold(0.0, |heaviest, &weight| weight.max(heaviest));
    let exponent = bits - 1 - heaviest.log2().floor() as i32;
    let scaled = || weights.iter().map(|&weight| times_power_of_two(weight, exponent));

    // The sum and each quotient are a float plus a small correction.
    let exact_sum: Mass = scaled().map(|weight| weight as Mass).sum();
    let sum = exact_sum as f64;
    let sum_rest = (exact_sum - sum as Mass) as f64;
    let total = 2_f64.powi(bits);
    let mut masses: Vec<Mass> = scaled()
        .map(|weight| {
            let quotient = weight / sum;
            let rest = (quotient.mul_add(-sum, weight) - quotient * sum_rest) / sum;
            ((quotient * total) as Mass + (rest * total) as Mass) << spare_bits
        })
        .collect();
    *largest(&mut masses) += (1 << TOTAL_BITS) - masses.iter().sum::<Mass>();
    masses
}
