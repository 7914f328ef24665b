//! A metric on points with a given number of coordinates, some of which may wrap around.

mod embedding;
mod gradient;
mod means;
mod metric;
mod sphere;

pub use self::means::NoGeodesic;
pub use self::metric::{Metric, Norm, UnknownMetric};
use crate::Floats;
use crate::scalar::{gap, lesser, wrapped};

/// Why a space cannot be made, or a point is not in it.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum SpaceError {
    #[error("there are {periods} periods for {dimension} axes; give one for all, or one for each")]
    PeriodCount { periods: usize, dimension: usize },
    #[error("a period is {value}, but must be positive")]
    Period { value: f64 },
    #[error("the {metric} metric has no axes that can wrap around")]
    PeriodOfMetric { metric: Metric },
    #[error("places on the globe have 2 coordinates, latitude then longitude, not {dimension}")]
    NotOnSphere { dimension: usize },
    #[error("point {index} is the zero vector, which has no direction for the cosine")]
    ZeroVector { index: usize },
    #[error("point {index} has the latitude {value}; latitude comes first, then longitude")]
    Latitude { index: usize, value: f64 },
    #[error("point {index} goes to opposite places, whose mean is not defined under this metric")]
    NoMean { index: usize },
}

/// A [`Metric`] on points with a given number of coordinates, and the axes that wrap around.
///
/// Its methods take points in the metric's own coordinates that have passed [`check`](Self::check).
#[derive(Clone, Debug, PartialEq)]
pub struct Space {
    metric: Metric,
    dimension: usize,
    /// One for each axis, or none if no axis wraps.
    periods: Vec<f64>,
}

impl Space {
    /// `periods` is empty, or holds one length for all axes or one for each. An axis with an
    /// infinite period does not wrap.
    ///
    /// # Errors
    /// The periods do not suit the metric or the dimension, or places on the globe are not in 2-D.
    pub fn new(metric: Metric, periods: &[f64], dimension: usize) -> Result<Self, SpaceError> {
        if periods.len() > 1 && periods.len() != dimension {
            return Err(SpaceError::PeriodCount { periods: periods.len(), dimension });
        }
        if let Some(&value) = periods.iter().find(|period| period.is_nan() || **period <= 0.0) {
            return Err(SpaceError::Period { value });
        }
        let wraps = periods.iter().any(|period| period.is_finite());
        if wraps && metric.radius().is_some() {
            return Err(SpaceError::PeriodOfMetric { metric });
        }
        if metric == Metric::GreatCircle && dimension != 2 {
            return Err(SpaceError::NotOnSphere { dimension });
        }
        let periods = periods.iter().copied().cycle().take(if wraps { dimension } else { 0 });
        Ok(Self { metric, dimension, periods: periods.collect() })
    }

    /// The metric.
    #[inline]
    pub fn metric(&self) -> Metric {
        self.metric
    }

    /// The coordinates of a point.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// A period for each axis, or none if no axis wraps.
    #[inline]
    pub fn periods(&self) -> &[f64] {
        &self.periods
    }

    /// The period of an axis, which is infinite if it does not wrap.
    #[inline]
    pub fn period(&self, axis: usize) -> f64 {
        self.periods.get(axis).copied().unwrap_or(f64::INFINITY)
    }

    /// Whether this is a normed vector space: no sphere, and no axis that wraps.
    #[inline]
    pub fn is_flat(&self) -> bool {
        self.metric.radius().is_none() && self.periods.is_empty()
    }

    /// Checks that the metric is defined at each of these finite points.
    ///
    /// # Errors
    /// A zero vector under the cosine, or a latitude beyond 90 degrees.
    pub fn check(&self, points: Floats) -> Result<(), SpaceError> {
        let mut rows = 0..points.dim().0;
        let error = match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => None,
            Metric::Cosine => rows
                .find(|&row| (0..self.dimension).all(|axis| points.get(row, axis) == 0.0))
                .map(|index| SpaceError::ZeroVector { index }),
            Metric::GreatCircle => rows
                .find(|&row| points.get(row, 0).abs() > 90.0)
                .map(|index| SpaceError::Latitude { index, value: points.get(index, 0) }),
        };
        error.map_or(Ok(()), Err)
    }

    /// The distance between two points, to full relative accuracy. It uses them as scratch space.
    #[inline]
    pub fn distance(&self, x: &mut [f64], y: &mut [f64]) -> f64 {
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => {
                if self.periods.is_empty() {
                    x.iter_mut().zip(&*y).for_each(|(x, y)| *x = (*x - y).abs());
                }
                for ((x, &y), &period) in x.iter_mut().zip(&*y).zip(&self.periods) {
                    *x = gap(wrapped(*x, period), wrapped(y, period), period / 2.0);
                }
                self.metric.norm().of(x)
            }
            Metric::Cosine => sphere::versine(x, y),
            Metric::GreatCircle => {
                metric::EARTH_RADIUS * sphere::central_angle([x[0], x[1]], [y[0], y[1]])
            }
        }
    }

    /// The greatest distance within a box of [embedded](Self::embed) points with these sides.
    pub fn diameter(&self, sides: impl Iterator<Item = f64>) -> f64 {
        let gaps = sides.enumerate().map(|(axis, side)| lesser(side, self.period(axis) / 2.0));
        let length = self.metric.norm().of(&gaps.collect::<Vec<_>>());
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev | Metric::GreatCircle => {
                length
            }
            // A box may be wider than the sphere that the points lie on.
            Metric::Cosine => lesser(length * length, 2.0),
        }
    }
}
