//! Weights as integers, so that flows carry no rounding error.

use ot_core::scalar::{exponent, span, sum, times_power_of_two};

use super::floats::approximate;
use crate::error::{Error, Side};

/// A share of a measure, in units of `2^-TOTAL_BITS`.
pub(crate) type Mass = i128;

pub(crate) const TOTAL_BITS: i32 = 126;

/// The bits of a normalised weight that are right: those of two floats, less a few roundings.
const QUOTIENT_BITS: i32 = 102;

/// The [`noise`](Masses::noise) of the largest problem is below this.
pub(crate) const MAX_NOISE: Mass = 1 << 57;

/// A mass to move that exceeds a measure's by less than this share is that measure's, summed in
/// another order.
const SUM_ROUNDING: f64 = 1e-12;

/// The masses of one measure.
pub(crate) struct Holdings {
    /// In input order.
    pub(crate) points: Vec<Mass>,
    /// What the points of the other measure keep, in partial transport.
    pub(crate) reservoir: Mass,
}

/// The masses of both measures. Their sums, with the reservoirs, are equal. All end in enough zero
/// bits for [`perturb`].
pub(crate) struct Masses {
    pub(crate) sources: Holdings,
    pub(crate) targets: Holdings,
    pub(crate) moved: Mass,
    /// The largest flow that rounding and the perturbation can cause.
    pub(crate) noise: Mass,
    /// A [`share`] times this power of two is a weight.
    pub(crate) exponent: i32,
}

impl Masses {
    /// Normalises both measures, or prepares to move only `mass` between them as they are.
    /// The weights were stored with the relative error `rounding`.
    pub(crate) fn new(
        p: &[f64],
        q: &[f64],
        mass: Option<f64>,
        rounding: f64,
    ) -> Result<Self, Error> {
        // Each side may gain a reservoir.
        let points = p.len() + q.len() + 2 * usize::from(mass.is_some());
        let spare_bits = points.ilog2() as i32 + 1;
        let noise = (1 << (TOTAL_BITS - QUOTIENT_BITS)) + ((4 * points as Mass) << spare_bits);
        let Some(mass) = mass else {
            let [sources, targets] = [p, q]
                .map(|weights| Holdings { points: normalise(weights, spare_bits), reservoir: 0 });
            return Ok(Self { sources, targets, moved: 1 << TOTAL_BITS, noise, exponent: 0 });
        };

        let weights = || p.iter().chain(q).copied();
        let heaviest = exponent(span(weights()).1);
        let total = sum(weights().map(|weight| times_power_of_two(weight, -heaviest)));
        let exponent = heaviest + exponent(total) + 2;
        let shares = |weight| times_power_of_two(weight, -exponent);
        let to_mass =
            |share: f64| (times_power_of_two(share, TOTAL_BITS - spare_bits) as Mass) << spare_bits;
        let [sources, targets] =
            [p, q].map(|weights| weights.iter().map(|&w| to_mass(shares(w))).collect::<Vec<_>>());
        for (side, weights) in [(Side::Source, p), (Side::Target, q)] {
            let total = sum(weights.iter().copied());
            if mass > total * (1.0 + SUM_ROUNDING.max(rounding)) {
                return Err(Error::TooMuchMass { side, mass, total });
            }
        }
        let (supply, demand): (Mass, Mass) = (sources.iter().sum(), targets.iter().sum());
        let moved = to_mass(shares(mass)).min(supply).min(demand);
        Ok(Self {
            sources: Holdings { points: sources, reservoir: demand - moved },
            targets: Holdings { points: targets, reservoir: supply - moved },
            moved,
            noise,
            exponent,
        })
    }

    /// The number of sources with mass, if as many targets have mass and all masses are equal.
    pub(crate) fn assignment_size(&self) -> Option<usize> {
        let [sources, targets] =
            [&self.sources, &self.targets].map(|side| side.points.iter().filter(|&&mass| mass > 0));
        let (size, &first) = (sources.clone().count(), sources.clone().next()?);
        let is_assignment = size == targets.clone().count()
            && self.sources.reservoir + self.targets.reservoir == 0
            && first >> f64::MANTISSA_DIGITS > self.noise
            && sources.chain(targets).all(|mass| (mass - first).abs() <= self.noise);
        is_assignment.then_some(size)
    }
}

/// Orden's (1956) perturbation: each source gains 1, and one target gains the sum. No proper subset
/// of sources then balances a subset of targets, so every basic plan is a spanning tree of positive
/// flows. Each pivot lowers the cost, and none can cycle.
pub(crate) fn perturb(supply: &mut [Mass], root_demand: &mut Mass) {
    supply.iter_mut().for_each(|mass| *mass += 1);
    *root_demand += supply.len() as Mass;
}

/// A mass as a fraction of its measure.
pub(crate) fn share(mass: Mass) -> f64 {
    approximate(mass) / (1_i128 << TOTAL_BITS) as f64
}

fn largest(masses: &mut [Mass]) -> &mut Mass {
    masses.iter_mut().max().expect("a measure has a point")
}

/// Masses in proportion to the weights that sum to `2^TOTAL_BITS` and end in `spare_bits` zeros.
fn normalise(weights: &[f64], spare_bits: i32) -> Vec<Mass> {
    let bits = TOTAL_BITS - spare_bits;
    let exponent = bits - 1 - exponent(span(weights.iter().copied()).1);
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
