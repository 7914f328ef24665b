//! Costs: powers of a distance.

use std::f64::consts::FRAC_PI_2;

use ndarray::{ArrayView2, CowArray, Ix2};
use ot_core::Norm;
use pulp::Simd;

use super::metric::Metric;
use super::periods;
use crate::Error;
use crate::support::{check, simd};

/// A point may lie outside its sphere by this share of the radius: a few roundings in `f32`.
const SPHERE_SLACK: f64 = 1e-6;

/// The radii whose squares, and the reciprocals of those, are far from overflow.
const RADII: std::ops::RangeInclusive<f64> = 1e-130..=1e130;

/// The cost `d(x, y)^r` of a pair of points, for a distance `d` and an order `r ≥ 1`.
///
/// Its parameters are checked when a sum is planned.
///
/// ```
/// use fastsum::log::{LogSum, Truncated};
/// use fastsum::{Cost, Direction};
/// use ndarray::array;
///
/// // On a clock, 23:00 and 01:00 are two hours apart.
/// let cost = Cost::euclidean(1.0).with_periods(&[24.0]);
/// let (targets, sources) = (array![[23.0]], array![[1.0]]);
/// let mut sum = Truncated::with_cost(targets.view(), sources.view(), &cost, 5.0, 1e-9)?;
/// let mut log_sums = [0.0];
/// sum.apply(Direction::Forward, &[0.0], &mut log_sums)?;
/// assert!((log_sums[0] + 10.0).abs() < 1e-9);
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Cost {
    norm: Norm,
    periods: Vec<f64>,
    pub(crate) order: Order,
}

/// Two clouds that have been checked against a cost, and folded into its periods.
pub(crate) struct Placed<'a> {
    pub(crate) targets: CowArray<'a, f64, Ix2>,
    pub(crate) sources: CowArray<'a, f64, Ix2>,
    /// The cost, with a period for each axis, or with none if no axis wraps.
    pub(crate) cost: Cost,
    /// A bound on the cost of any pair.
    pub(crate) largest_cost: f64,
}

impl Cost {
    /// The power `order` of `√Σ (x_k − y_k)²`.
    pub fn euclidean(order: f64) -> Self {
        Self { norm: Norm::Euclidean, periods: Vec::new(), order: Order::new(order) }
    }

    /// The power `order` of `Σ |x_k − y_k|`.
    pub fn cityblock(order: f64) -> Self {
        Self { norm: Norm::Cityblock, ..Self::euclidean(order) }
    }

    /// The power `order` of any metric, between points that [`ot_core::Space::embed`] has
    /// embedded. The Euclidean, cityblock and Chebyshev metrics take points as they are.
    pub fn of_metric(metric: ot_core::Metric, order: f64) -> Self {
        Self { norm: metric.norm(), ..Self::euclidean(order * metric.exponent()) }
    }

    /// The power `order` of the great-circle distance on a sphere about the origin.
    ///
    /// Points have three coordinates. The distance is `2 radius asin(|x − y| / (2 radius))`, so they
    /// may also lie inside the sphere, as means do. Near antipodes it has half the usual digits.
    /// Gradients are those of this formula in space: on the sphere, use their tangential part.
    pub fn arc(radius: f64, order: f64) -> Self {
        Self { norm: Norm::Arc { radius }, ..Self::euclidean(order) }
    }

    /// Lets the axes wrap around, so that each `x_k − y_k` is taken the shorter way.
    ///
    /// There is one period for all axes, or one for each; an infinite one does not wrap. An
    /// [arc](Self::arc) cannot have periods.
    #[must_use]
    pub fn with_periods(self, periods: &[f64]) -> Self {
        Self { periods: periods.to_vec(), ..self }
    }

    /// The metric of a cost that has been [placed](Self::place).
    #[inline(always)]
    pub(crate) fn metric(&self) -> Metric<'_> {
        Metric { norm: self.norm, periods: &self.periods }
    }

    /// The `κ` for which the cost exceeds its tangent plane by at least `κ |step|²`.
    pub(crate) fn curvature(&self) -> f64 {
        match self.norm {
            Norm::Euclidean | Norm::Arc { .. } => f64::from(self.order == Order::Two),
            Norm::Cityblock | Norm::Chebyshev => 0.0,
        }
    }

    /// Checks the clouds, this cost and `lambda` against each other.
    pub(crate) fn place<'a>(
        &self,
        targets: ArrayView2<'a, f64>,
        sources: ArrayView2<'a, f64>,
        lambda: f64,
    ) -> Result<Placed<'a>, Error> {
        let mut diagonal = check::clouds(targets, sources)?;
        let dimension = targets.ncols();
        let periods = periods::for_each_axis(&self.periods, dimension)?;
        if let Norm::Arc { radius } = self.norm {
            let count = self.periods.len() as f64;
            check::parameter(periods.is_empty(), "the number of periods", count, "0 on a sphere")?;
            check_sphere(radius, targets)?;
            check_sphere(radius, sources)?;
        }
        let [targets, sources] = [targets, sources].map(|cloud| periods::fold(cloud, &periods));
        if !periods.is_empty() {
            diagonal = check::clouds(targets.view(), sources.view())?;
        }
        let diameter = match self.norm {
            Norm::Euclidean | Norm::Chebyshev => diagonal,
            Norm::Cityblock => diagonal * (dimension as f64).sqrt(),
            Norm::Arc { .. } => diagonal * FRAC_PI_2,
        };
        check::kernel(diameter, self.order.get(), lambda)?;
        let largest_cost = diameter.powf(self.order.get());
        Ok(Placed { targets, sources, cost: Self { periods, ..*self }, largest_cost })
    }
}

fn check_sphere(radius: f64, points: ArrayView2<f64>) -> Result<(), Error> {
    check::parameter(RADII.contains(&radius), "the radius", radius, "between 1e-130 and 1e130")?;
    let dimension = points.ncols();
    check::parameter(dimension == 3, "the dimension", dimension as f64, "3 on a sphere")?;
    points.outer_iter().try_for_each(|point| {
        let length = point.iter().map(|x| x * x).sum::<f64>().sqrt();
        let is_inside = length <= radius * (1.0 + SPHERE_SLACK);
        let name = "the distance of a point from the origin";
        check::parameter(is_inside, name, length, "at most the radius of the sphere")
    })
}

/// The exponent `r` of a cost, which it computes from the squared distance in vector lanes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    One,
    Two,
    Other(f64),
}

impl Order {
    pub(crate) fn new(order: f64) -> Self {
        match order {
            1.0 => Self::One,
            2.0 => Self::Two,
            _ => Self::Other(order),
        }
    }

    #[inline(always)]
    pub(crate) fn get(self) -> f64 {
        match self {
            Self::One => 1.0,
            Self::Two => 2.0,
            Self::Other(order) => order,
        }
    }

    #[inline(always)]
    pub(crate) fn cost<S: Simd>(self, simd: S, square: S::f64s) -> S::f64s {
        match self {
            Self::One => simd.sqrt_f64s(square),
            Self::Two => square,
            Self::Other(order) => {
                let half = simd.splat_f64s(order / 2.0);
                simd::exp_bounded(simd, simd.mul_f64s(half, simd::ln(simd, square)))
            }
        }
    }

    /// `r |x − y|^(r − 2)`, whose product with `x − y` is the gradient in `x`; finite at distance 0.
    #[inline(always)]
    pub(crate) fn gradient_factor<S: Simd>(
        self,
        simd: S,
        square: S::f64s,
        cost: S::f64s,
    ) -> S::f64s {
        let order = simd.splat_f64s(self.get());
        if matches!(self, Self::Two) {
            return order;
        }
        let square = simd.max_f64s(square, simd.splat_f64s(f64::MIN_POSITIVE));
        simd.mul_f64s(order, simd.div_f64s(cost, square))
    }
}
