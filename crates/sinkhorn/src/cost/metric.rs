//! Powers of a metric.

use ot_core::scalar::wrapped;
use ot_core::{Metric, Norm};

use super::CostRange;
use crate::measure::Extent;
use crate::support::{Error, check};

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
    /// There is no length, one is not positive, or one is finite under a metric on a sphere.
    pub fn with_periods(self, periods: &[f64]) -> Result<Self, Error> {
        if self.metric.radius().is_some() && periods.iter().any(|period| period.is_finite()) {
            let reason =
                "only the Euclidean, cityblock and Chebyshev metrics have axes that can wrap";
            return Err(Error::Unsupported { what: "a period", reason });
        }
        check::length("periods", periods.len().max(1), periods.len())?;
        for &period in periods {
            check::parameter("a period", period, period > 0.0, "positive")?;
        }
        Ok(Self { periods: periods.to_vec(), ..self })
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.metric
    }

    /// The power of the distance.
    pub fn order(&self) -> f64 {
        self.order
    }

    /// The periods as they were given: none, one for all axes, or one for each.
    pub fn periods(&self) -> &[f64] {
        &self.periods
    }

    pub(crate) fn with_order(self, order: f64) -> Result<Self, Error> {
        let is_valid = order >= 1.0 && order.is_finite();
        check::parameter("the order", order, is_valid, "finite and at least 1")?;
        Ok(Self { order, ..self })
    }

    /// The same cost between points with so many coordinates. On a line all norms are the
    /// Euclidean one, which has the fastest products.
    pub(crate) fn in_dimension(self, dimension: usize) -> Self {
        let is_line = dimension == 1 && self.metric.radius().is_none();
        Self { metric: if is_line { Metric::Euclidean } else { self.metric }, ..self }
    }

    /// The period of each axis in turn, without end.
    pub(super) fn each_period(&self) -> impl Lengths {
        self.periods.iter().copied().cycle().chain(std::iter::repeat(f64::INFINITY))
    }

    pub(crate) fn wraps(&self) -> bool {
        self.periods.iter().any(|period| period.is_finite())
    }

    /// The power of the distance between embedded points with which the cost grows.
    pub(crate) fn power(&self) -> f64 {
        self.metric.exponent() * self.order
    }

    /// Whether the cost is a power of the Euclidean distance between the embedded points, on axes
    /// that may wrap.
    pub(crate) fn is_radial(&self) -> bool {
        self.metric.norm() == Norm::Euclidean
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

    /// The width, in reaches, over which the plan spreads mass that travels at a cost of
    /// `stiffness / λ`.
    ///
    /// Potentials absorb what is linear in `λc`, and leave its mixed derivative, which at a distance
    /// `D` is about `λ D^(r−2)`. So mass that travels far spreads over a wider beam below the power
    /// 2, and over a narrower one above.
    pub(crate) fn beam(&self, stiffness: f64) -> f64 {
        stiffness.max(1.0).powf(self.power().recip() - 0.5)
    }

    /// The widest cell whose points the plan treats alike, for costs of up to `stiffness / λ`.
    pub(crate) fn resolution(&self, lambda: f64, stiffness: f64) -> f64 {
        /// Mass that hardly moves has no wide beam, which limits a cell to so many reaches.
        const WIDEST: f64 = 3.0;
        /// Little mass crosses the whole box, so a cell is only this share of the widest beam.
        const SHARE: f64 = 1.0 / 8.0;
        let beam = self.beam(stiffness);
        self.reach(lambda) * beam.min((SHARE * beam).clamp(1.0, WIDEST))
    }

    /// Whether the kernel is known to be positive definite at every lambda (Schoenberg, 1938),
    /// so that the Sinkhorn divergence is not negative (Feydy and others, 2019).
    pub(crate) fn is_positive_definite(&self) -> bool {
        match self.metric.norm() {
            Norm::Euclidean => !self.wraps() && self.power() <= 2.0,
            Norm::Cityblock | Norm::Arc { .. } => self.order == 1.0,
            Norm::Chebyshev => false,
        }
    }

    /// The cost between two embedded points that differ by so much on each axis.
    pub(super) fn of_differences(&self, differences: impl Lengths) -> f64 {
        let shortest =
            |(x, period): (f64, f64)| if period.is_finite() { wrapped(x, period) } else { x };
        self.of_lengths(differences.zip(self.each_period()).map(shortest).map(f64::abs))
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
        lengths.zip(self.each_period()).map(|(length, period)| length.min(period / 2.0))
    }

    /// The cost of a step with this length along each axis.
    fn of_lengths(&self, lengths: impl Lengths) -> f64 {
        let distance = match self.metric.norm() {
            // A box may be wider than the sphere that the points lie on.
            Norm::Euclidean => {
                norm(lengths).min(self.metric.radius().map_or(f64::INFINITY, |r| 2.0 * r))
            }
            Norm::Cityblock => lengths.sum(),
            Norm::Chebyshev => lengths.fold(0.0, f64::max),
            arc @ Norm::Arc { .. } => arc.of(&[norm(lengths)]),
        };
        distance.powf(self.power())
    }

    /// The same cost between embedded points of this dimension, for `fastsum`.
    pub(crate) fn for_sums(&self, dimension: usize) -> fastsum::Cost {
        let cost = fastsum::Cost::of_metric(self.metric, self.order);
        if self.wraps() { cost.with_periods(&self.periods_of(dimension)) } else { cost }
    }

    /// The period of each axis.
    pub(crate) fn periods_of(&self, dimension: usize) -> Vec<f64> {
        self.each_period().take(dimension).collect()
    }
}

/// Sums of squares that have neither overflowed nor lost digits by underflow.
pub(super) const SAFE_SQUARES: std::ops::Range<f64> =
    f64::MIN_POSITIVE / f64::EPSILON..f64::INFINITY;

/// The Euclidean norm, also where the squares overflow or underflow.
fn norm(values: impl Lengths) -> f64 {
    let squares: f64 = values.clone().map(|value| value * value).sum();
    if SAFE_SQUARES.contains(&squares) { squares.sqrt() } else { values.fold(0.0, f64::hypot) }
}

/// A number for each axis.
pub(super) trait Lengths: Iterator<Item = f64> + Clone {}

impl<I: Iterator<Item = f64> + Clone> Lengths for I {}
