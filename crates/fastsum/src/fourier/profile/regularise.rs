//! Two-point Taylor interpolation, which makes a kernel smooth at the origin and periodic.
//!
//! One interpolant of order `p` leaves a Fourier tail of `e^(−ωε/2)` at best, across a gap of
//! half-width `ε` and above the frequency `ω`. The mean of the orders around `β/2`, with the terms
//! of a Bessel series as weights, has a Kaiser–Bessel window for a derivative. Its tail is `e^(−β)`
//! from `ω = β/ε` on, so it needs half the modes on each axis. `β` is called the sharpness here.

use std::sync::Arc;

use super::jet::{Jet, TERMS};
use super::radial::Radial;
use crate::Number;

/// Below this the mean is a single order.
pub(crate) const LEAST_SHARPNESS: f64 = 4.0;

/// Here `e^(−β)` is the rounding error.
pub(crate) const MOST_SHARPNESS: f64 = 36.0;

/// The weights add up to about `e^β / β^1.5`, so leaving out those below this changes the mean by
/// less than its Fourier tail.
const SMALLEST_WEIGHT: f64 = 1e-4;

/// Terms that every interpolant in the mean has. With two, the pieces join without a kink.
const SHARED_TERMS: usize = 2;

/// For each `k`, the share of the interpolants that have more than `k` terms.
fn taper(sharpness: f64) -> Vec<f64> {
    // Weight j is (β/2)^(2j) / (j! (j + 1)!).
    let mut weights = vec![0.0; SHARED_TERMS - 1];
    let mut weight = 1.0;
    while weight > SMALLEST_WEIGHT && weights.len() < TERMS {
        weights.push(weight);
        let j = (weights.len() + 1 - SHARED_TERMS) as f64;
        weight *= sharpness * sharpness / (4.0 * j * (j + 1.0));
    }
    for k in (1..weights.len()).rev() {
        weights[k - 1] += weights[k];
    }
    weights.iter().map(|share| share / weights[0]).collect()
}

pub(crate) fn horner(coefficients: &[f64], t: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * t + coefficient)
}

/// The Taylor series of a kernel at `d = radius`, in `t = 1 − (d/radius)²`.
///
/// Its partial sums are even in `d`, so they are the two-point interpolants at `±radius`.
#[derive(Clone)]
pub(crate) struct Expansion {
    pub(crate) radius: f64,
    series: Jet,
}

impl Expansion {
    /// `None` if a derivative is not finite.
    pub(crate) fn new(kernel: &dyn Radial, radius: f64) -> Option<Self> {
        let series = kernel.jet(Jet::line(1.0, -1.0).sqrt() * radius);
        series.0.iter().all(|term| term.is_finite()).then_some(Self { radius, series })
    }

    /// The largest term that tapering changes. The Fourier tail is proportional to it.
    pub(crate) fn roughness(&self) -> f64 {
        self.series.0[SHARED_TERMS..].iter().fold(0.0, |largest, term| term.abs().max(largest))
    }

    pub(crate) fn cap(&self, sharpness: f64) -> Cap {
        let terms = taper(sharpness).into_iter().zip(self.series.0);
        Cap { radius: self.radius, coefficients: terms.map(|(share, term)| share * term).collect() }
    }
}

/// The polynomial that stands in for a kernel within a radius of the origin.
#[derive(Clone)]
pub(crate) struct Cap {
    pub(crate) radius: f64,
    coefficients: Vec<f64>,
}

impl Cap {
    /// The value at a distance within the radius.
    pub(crate) fn at(&self, distance: f64) -> f64 {
        let ratio = distance / self.radius;
        horner(&self.coefficients, (1.0 - ratio) * (1.0 + ratio))
    }
}

/// What is left to sum: the kernel, less its capped form if a coarser level sums that.
#[derive(Clone)]
pub(crate) struct Remainder {
    pub(crate) kernel: Arc<dyn Radial>,
    pub(crate) summed: Option<Cap>,
}

impl Remainder {
    pub(crate) fn at(&self, distance: f64) -> f64 {
        self.capped_at(None, distance)
    }

    /// The value once `cap`, which is narrower than the one already summed, replaces the kernel.
    pub(crate) fn capped_at(&self, cap: Option<&Cap>, distance: f64) -> f64 {
        let summed = match &self.summed {
            Some(summed) if distance >= summed.radius => return 0.0,
            Some(summed) => summed.at(distance),
            None => 0.0,
        };
        match cap {
            Some(cap) if distance < cap.radius => cap.at(distance) - summed,
            _ => self.kernel.at(distance) - summed,
        }
    }
}

/// A smooth step from 0 at `u = −1` to 1 at `u = 1`, which blends a kernel into its periodic image.
///
/// It is the tapered two-point Taylor interpolant of `sign u = u / √(1 − t)`, with `t = 1 − u²`.
pub(crate) struct Step(Cap);

impl Step {
    pub(crate) fn new(sharpness: f64) -> Self {
        Self(Expansion { radius: 1.0, series: Jet::line(1.0, -1.0).powf(-0.5) }.cap(sharpness))
    }

    pub(crate) fn at(&self, u: f64) -> f64 {
        let u = u.clamp(-1.0, 1.0);
        0.5 + 0.5 * u * self.0.at(u)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::Logarithm;

    #[test]
    fn a_cap_joins_the_kernel_to_high_order_and_is_finite_at_the_origin() {
        let cap = Expansion::new(&Logarithm, 0.3).unwrap().cap(30.0);
        assert!((cap.at(0.297) - 0.297_f64.ln()).abs() < 1e-14);
        assert!((-4.0..0.3_f64.ln()).contains(&cap.at(0.0)));
    }

    #[test]
    fn the_step_rises_from_zero_to_one() {
        let step = Step::new(MOST_SHARPNESS);
        let values: Vec<_> = (-11..=11).map(|k| step.at(f64::from(k) / 10.0)).collect();
        assert_eq!([values[0], values[11], values[22]], [0.0, 0.5, 1.0]);
        assert!(values.is_sorted() && values[2] < 1e-8, "{values:?}");
    }
}
