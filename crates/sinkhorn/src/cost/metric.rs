//! Powers of a metric.

use std::f64::consts::SQRT_2;

use super::CostRange;
use crate::measure::Extent;
use crate::support::{Error, check};

/// The mean radius of the Earth in kilometres (Moritz, *Geodetic Reference System 1980*).
pub(super) const EARTH_RADIUS: f64 = 6371.0088;

/// How the distance between two points is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// `√Σ (x_k − y_k)²`.
    #[default]
    Euclidean,
    /// `Σ |x_k − y_k|`.
    Cityblock,
    /// One less the cosine of the angle between two vectors, neither of which may be zero.
    Cosine,
    /// Kilometres over a sphere of radius 6371.0088, between points given as latitude and
    /// longitude in degrees.
    GreatCircle,
}

/// The cost `metric(x, y)^order`. The default is the squared Euclidean distance.
///
/// ```
/// use ndarray::array;
/// use sinkhorn::{Cost, Lambda, Measure, Metric, Problem, Sinkhorn};
///
/// let (late, early) = (array![[23.0]], array![[1.0]]);
/// let hours = Cost::new(Metric::Euclidean, 1.0)?.with_periods(&[24.0])?;
/// let problem = Problem::new(Measure::uniform(late.view())?, Measure::uniform(early.view())?)?;
/// let solution = Sinkhorn::new(Lambda(1.0)).solve(&problem.with_cost(hours)?)?;
/// assert!((solution.transport_cost() - 2.0).abs() < 1e-9);
/// # Ok::<(), sinkhorn::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Cost {
    pub(super) metric: Metric,
    pub(super) order: f64,
    /// None, one for all axes, or one for each.
    pub(super) periods: Vec<f64>,
}

impl Default for Cost {
    fn default() -> Self {
        Self { metric: Metric::Euclidean, order: 2.0, periods: Vec::new() }
    }
}

impl Cost {
    /// A power of a metric.
    ///
    /// # Errors
    /// The order is below 1 or not finite.
    pub fn new(metric: Metric, order: f64) -> Result<Self, Error> {
        Self { metric, ..Self::default() }.with_order(order)
    }

    /// Makes the axes wrap around: one length for all, or one for each, with infinity for an axis
    /// that does not.
    ///
    /// # Errors
    /// There is no length, one is not positive, or the metric is neither Euclidean nor cityblock.
    pub fn with_periods(self, periods: &[f64]) -> Result<Self, Error> {
        if !matches!(self.metric, Metric::Euclidean | Metric::Cityblock) {
            let reason = "only the Euclidean and cityblock metrics have axes that can wrap";
            return Err(Error::Unsupported { what: "a period", reason });
        }
        check::length("periods", periods.len().max(1), periods.len())?;
        for &period in periods {
            check::parameter("a period", period, period > 0.0, "positive")?;
        }
        Ok(Self { periods: periods.to_vec(), ..self })
    }

    pub(crate) fn with_order(self, order: f64) -> Result<Self, Error> {
        let is_valid = order >= 1.0 && order.is_finite();
        check::parameter("the order", order, is_valid, "finite and at least 1")?;
        Ok(Self { order, ..self })
    }

    /// The period of each axis in turn, without end.
    pub(super) fn periods(&self) -> impl Lengths {
        self.periods.iter().copied().cycle().chain(std::iter::repeat(f64::INFINITY))
    }

    pub(crate) fn wraps(&self) -> bool {
        self.periods.iter().any(|period| period.is_finite())
    }

    /// The power of the distance between embedded points with which the cost grows.
    pub(crate) fn power(&self) -> f64 {
        if self.metric == Metric::Cosine { 2.0 * self.order } else { self.order }
    }

    /// Whether the cost is a power of the Euclidean distance between the embedded points, on axes
    /// that may wrap.
    pub(crate) fn is_radial(&self) -> bool {
        matches!(self.metric, Metric::Euclidean | Metric::Cosine)
    }

    /// `r`, if the cost is `|x − y|^r` between the embedded points.
    pub(crate) fn euclidean_power(&self) -> Option<f64> {
        (self.is_radial() && !self.wraps()).then(|| self.power())
    }

    /// Whether the cost is a power of the Euclidean distance between the points as they are given.
    pub(crate) fn is_plain(&self) -> bool {
        self.metric == Metric::Euclidean && !self.wraps()
    }

    /// The distance between embedded points at which the kernel `exp(−λc)` has fallen to `1/e`.
    pub(crate) fn reach(&self, lambda: f64) -> f64 {
        lambda.powf(-self.power().recip())
    }

    /// The widest cell whose points the plan treats alike, for costs of up to `stiffness / λ`.
    ///
    /// Potentials absorb what is linear in `λc`, and leave its mixed derivative, which at a distance
    /// `D` is about `λ D^(r−2)`. Above the power 2 that grows with the distance, and cells as wide as
    /// the reach would merge points that the plan parts. Below, mass that travels allows wider cells.
    pub(crate) fn resolution(&self, lambda: f64, stiffness: f64) -> f64 {
        /// Mass that stays spreads over a few reaches even so. The rest seldom crosses the whole
        /// box, so its cells are this share of what the largest cost would allow.
        const WIDEST: f64 = 3.0;
        const SHARE: f64 = 1.0 / 8.0;
        let reaches = stiffness.max(1.0).powf(self.power().recip() - 0.5);
        self.reach(lambda) * reaches.min((SHARE * reaches).clamp(1.0, WIDEST))
    }

    /// Whether the kernel is known to be positive definite at every lambda (Schoenberg, 1938),
    /// so that the Sinkhorn divergence is not negative (Feydy and others, 2019).
    pub(crate) fn is_positive_definite(&self) -> bool {
        match self.euclidean_power() {
            Some(power) => power <= 2.0,
            None => self.order == 1.0 && self.metric != Metric::Euclidean,
        }
    }

    /// The cost between two embedded points that differ by so much on each axis.
    pub(super) fn of_differences(&self, differences: impl Lengths) -> f64 {
        let shortest = |(difference, period): (f64, f64)| match period.is_finite() {
            true => (difference - period * (difference / period).round()).abs(),
            false => difference.abs(),
        };
        self.of_lengths(differences.zip(self.periods()).map(shortest))
    }

    /// The range of the costs within the box around two embedded measures.
    pub(super) fn range(&self, both: &Extent) -> CostRange {
        let largest = self.of_lengths(self.at_most_half_a_turn(both.widths()));
        let typical = self.of_lengths(self.at_most_half_a_turn(both.typical_differences()));
        CostRange { least: 0.0, largest, typical }
    }

    /// The cost along the longest side of a box of embedded points.
    pub(crate) fn along_longest_side(&self, extent: &Extent) -> Option<f64> {
        let side = self.at_most_half_a_turn(extent.widths()).fold(0.0, f64::max);
        (side > 0.0).then(|| self.of_lengths([side].into_iter()))
    }

    fn at_most_half_a_turn(&self, lengths: impl Lengths) -> impl Lengths {
        lengths.zip(self.periods()).map(|(length, period)| length.min(period / 2.0))
    }

    /// The cost of a step with this length along each axis.
    fn of_lengths(&self, lengths: impl Lengths) -> f64 {
        let distance = match self.metric {
            Metric::Euclidean => norm(lengths),
            Metric::Cityblock => lengths.sum(),
            // A box may be wider than the sphere that the points lie on.
            Metric::Cosine => norm(lengths).min(SQRT_2),
            Metric::GreatCircle => {
                let diameter = 2.0 * EARTH_RADIUS;
                diameter * (norm(lengths) / diameter).min(1.0).asin()
            }
        };
        distance.powf(self.power())
    }

    /// The same cost between embedded points of this dimension, for `fastsum`.
    pub(crate) fn for_sums(&self, dimension: usize) -> fastsum::Cost {
        let cost = match self.metric {
            Metric::Euclidean | Metric::Cosine => fastsum::Cost::euclidean(self.power()),
            Metric::Cityblock => fastsum::Cost::cityblock(self.order),
            Metric::GreatCircle => fastsum::Cost::arc(EARTH_RADIUS, self.order),
        };
        if self.wraps() { cost.with_periods(&self.periods_of(dimension)) } else { cost }
    }

    /// The period of each axis.
    pub(crate) fn periods_of(&self, dimension: usize) -> Vec<f64> {
        self.periods().take(dimension).collect()
    }
}

/// The Euclidean norm, also where the squares overflow or underflow.
pub(super) fn norm(values: impl Lengths) -> f64 {
    let squares: f64 = values.clone().map(|value| value * value).sum();
    let is_safe = (f64::MIN_POSITIVE / f64::EPSILON..f64::INFINITY).contains(&squares);
    if is_safe { squares.sqrt() } else { values.fold(0.0, f64::hypot) }
}

/// A number for each axis.
pub(super) trait Lengths: Iterator<Item = f64> + Clone {}

impl<I: Iterator<Item = f64> + Clone> Lengths for I {}
