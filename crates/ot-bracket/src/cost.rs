//! The cost as `H(‖x − y‖)` between places, where `H` is convex and increasing.
//!
//! `H` is the metric to the power of the order. The metric is the norm itself, half its square
//! (cosine), or the arc over a chord of that length (great-circle).

use ot_core::Norm;

use crate::floats::{EPSILON, greater, length, lesser, power};
use crate::space::Space;

/// The longest chord of the unit sphere.
pub(crate) const LONGEST_CHORD: f64 = 2.0;

#[derive(Clone, Debug)]
pub(crate) struct Cost {
    pub(crate) space: Space,
    pub(crate) order: f64,
}

/// A function and its first two derivatives at one argument.
struct Jet {
    value: f64,
    slope: f64,
    curvature: f64,
}

impl Cost {
    /// Whether the cost obeys the triangle inequality, so that one potential serves both sides.
    pub(crate) fn is_metric(&self) -> bool {
        self.degree() == 1.0
    }

    /// The power with which `H` rises from 0.
    pub(crate) fn degree(&self) -> f64 {
        self.order * self.space.metric.exponent()
    }

    /// The relative error of a norm, of `H` or a derivative, and of a few operations on them.
    pub(crate) fn rounding(&self, dimension: usize) -> f64 {
        (2.0 * dimension as f64 + 8.0 * self.order + 32.0) * EPSILON
    }

    pub(crate) fn norm(&self, vector: impl Iterator<Item = f64>) -> f64 {
        match self.space.metric.norm() {
            Norm::Euclidean | Norm::Arc { .. } => length(vector),
            Norm::Cityblock => vector.map(f64::abs).sum(),
            Norm::Chebyshev => vector.map(f64::abs).fold(0.0, greater),
        }
    }

    /// Bounds on a transport cost near `value`, once the places of a source and a target may be
    /// further or nearer by the norm `shift`. The root of the cost is a metric between measures, so
    /// it changes by no more than the root of `H(shift)`.
    pub(crate) fn shifted(&self, value: f64, shift: f64) -> (f64, f64) {
        if shift == 0.0 {
            return (value, value);
        }
        let degree = self.degree();
        // Twice the step covers its own rounding, and that of the root.
        let step = 2.0 * power(self.metric(shift).value, self.space.metric.exponent().recip());
        let ratio = step / value.powf(degree.recip());
        let rounding = (degree + 8.0) * EPSILON;
        let lower = value * ((1.0 - ratio).max(0.0).powf(degree) * (1.0 - rounding).max(0.0));
        let upper =
            if value == 0.0 { step.powf(degree) } else { value * (1.0 + ratio).powf(degree) };
        (lower, upper * rounding.exp() + f64::MIN_POSITIVE)
    }

    /// The metric between places whose difference has the norm `t`. All three parts rise with `t`.
    #[inline(always)]
    fn metric(&self, t: f64) -> Jet {
        match self.space.metric.norm() {
            Norm::Euclidean if self.space.is_sphere() => {
                Jet { value: t * t / 2.0, slope: t, curvature: 1.0 }
            }
            Norm::Arc { radius } => {
                let sine = lesser(t, LONGEST_CHORD) / 2.0;
                let square = (1.0 - sine) * (1.0 + sine);
                let slope = radius / square.sqrt();
                let value = 2.0 * radius * sine.asin();
                Jet { value, slope, curvature: slope * sine / (2.0 * square) }
            }
            Norm::Euclidean | Norm::Cityblock | Norm::Chebyshev => {
                Jet { value: t, slope: 1.0, curvature: 0.0 }
            }
        }
    }

    /// `H(t)`.
    pub(crate) fn at(&self, t: f64) -> f64 {
        power(self.metric(t).value, self.order)
    }

    /// `H′(t)`.
    #[inline(always)]
    pub(crate) fn slope(&self, t: f64) -> f64 {
        self.tangent(t).1
    }

    /// `H(t)` and `H′(t)`.
    #[inline(always)]
    pub(crate) fn tangent(&self, t: f64) -> (f64, f64) {
        let Jet { value, slope, .. } = self.metric(t);
        let factor = power(value, self.order - 1.0);
        (factor * value, self.order * factor * slope)
    }

    /// A bound on `H″` between two norms. It may be infinite or NaN where `H″` has a pole.
    pub(crate) fn curvature(&self, near: f64, far: f64) -> f64 {
        let Jet { value, slope, curvature } = self.metric(far);
        let order = self.order;
        if order == 1.0 {
            return curvature;
        }
        let steepest = if order < 2.0 { self.metric(near).value } else { value };
        order * (order - 1.0) * power(steepest, order - 2.0) * slope * slope
            + order * power(value, order - 1.0) * curvature
    }

    /// Adds `weight` times the gradient of the cost in `x`, or nothing where it has none.
    pub(crate) fn add_gradient(&self, x: &[f64], y: &[f64], weight: f64, gradient: &mut [f64]) {
        let steps =
            x.iter().zip(y).enumerate().map(|(k, (x, y))| x - y - self.space.wrap(k, x - y));
        let norm = self.norm(steps.clone());
        let slope = weight * self.slope(norm);
        for (part, step) in gradient.iter_mut().zip(steps) {
            let term = slope
                * match self.space.metric.norm() {
                    Norm::Euclidean | Norm::Arc { .. } => step / norm,
                    Norm::Cityblock => step / step.abs(),
                    Norm::Chebyshev => (step / norm).trunc(),
                };
            *part += if term.is_finite() { term } else { 0.0 };
        }
    }
}
