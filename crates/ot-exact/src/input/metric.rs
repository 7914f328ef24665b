//! The metrics: each one's distance to full relative accuracy, and its place in a flat space.

use crate::numbers::floats::{dot, exponent, lesser, times_power_of_two};

/// The mean radius of the Earth in kilometres, as the IUGG defines it.
pub(crate) const EARTH_RADIUS: f64 = 6371.0088;

/// Above this, a sum of squares has lost nothing that counts to underflow.
const LEAST_SQUARE: f64 = 1e-290;

/// How the distance between two points is measured. The cost is its power.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The root of the sum of squared differences.
    #[default]
    Euclidean,
    /// The sum of absolute differences.
    Cityblock,
    /// One less the cosine of the angle between two vectors, neither of which may be zero.
    Cosine,
    /// Kilometres on a sphere of radius 6371.0088, between latitudes and longitudes in degrees.
    GreatCircle,
}

impl Metric {
    /// Whether points are embedded in a sphere.
    pub(crate) fn is_curved(self) -> bool {
        matches!(self, Self::Cosine | Self::GreatCircle)
    }
}

/// A metric, and the axes that wrap around.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Space<'a> {
    pub(crate) metric: Metric,
    /// One for each axis, or none if no axis wraps.
    pub(crate) periods: &'a [f64],
}

impl Space<'_> {
    /// The distance between two points. It overwrites them.
    pub(crate) fn distance(&self, x: &mut [f64], y: &mut [f64]) -> f64 {
        match self.metric {
            Metric::Euclidean => {
                let gaps = self.gaps(x, y);
                let square = dot(gaps, gaps);
                if square > LEAST_SQUARE && square.is_finite() {
                    square.sqrt()
                } else {
                    gaps.iter().copied().fold(0.0, f64::hypot)
                }
            }
            Metric::Cityblock => self.gaps(x, y).iter().sum(),
            Metric::Cosine => versine(x, y),
            Metric::GreatCircle => EARTH_RADIUS * central_angle([x[0], x[1]], [y[0], y[1]]),
        }
    }

    /// The distance along each axis, in the place of `x`.
    fn gaps<'x>(&self, x: &'x mut [f64], y: &[f64]) -> &'x [f64] {
        if self.periods.is_empty() {
            x.iter_mut().zip(y).for_each(|(x, y)| *x = (*x - y).abs());
        }
        for ((x, &y), &period) in x.iter_mut().zip(y).zip(self.periods) {
            *x = gap(wrapped(*x, period), wrapped(y, period), period / 2.0);
        }
        x
    }

    /// The coordinates of an embedded point.
    pub(crate) fn embedded_dimension(&self, dimension: usize) -> usize {
        if self.metric == Metric::GreatCircle { 3 } else { dimension }
    }

    /// Embeds the point that `values` holds from `start` on: as a unit vector if the metric is
    /// curved, and else within half a period of the origin.
    pub(crate) fn embed(&self, values: &mut Vec<f64>, start: usize) {
        let point = &mut values[start..];
        match self.metric {
            Metric::Euclidean | Metric::Cityblock => {
                point
                    .iter_mut()
                    .zip(self.periods)
                    .for_each(|(x, &period)| *x = wrapped(*x, period));
            }
            Metric::Cosine => {
                rescale(point);
                let norm = dot(point, point).sqrt();
                point.iter_mut().for_each(|x| *x /= norm);
            }
            Metric::GreatCircle => {
                let (height, ring) = point[0].to_radians().sin_cos();
                let (sine, cosine) = wrapped(point[1], 360.0).to_radians().sin_cos();
                point.copy_from_slice(&[ring * cosine, ring * sine]);
                values.push(height);
            }
        }
    }
}

/// The image of `x` within half a period of 0. Both steps are exact.
fn wrapped(x: f64, period: f64) -> f64 {
    let x = x % period;
    if x.abs() > period / 2.0 { x - period.copysign(x) } else { x }
}

/// The shorter way between two wrapped coordinates. The way across the seam is the sum of the two
/// distances to it, which does not cancel.
#[inline(always)]
pub(crate) fn gap(x: f64, y: f64, half_period: f64) -> f64 {
    lesser((x - y).abs(), (half_period - x.abs()) + (half_period - y.abs()))
}

/// Brings the largest coordinate near 1, exactly.
fn rescale(x: &mut [f64]) {
    let shift = -exponent(x.iter().fold(0.0, |most, x| x.abs().max(most)));
    x.iter_mut().for_each(|x| *x = times_power_of_two(*x, shift));
}

/// `1 − cos`. At a small angle it is `sin² / (1 + cos)`, with the sine from the part of `y` that is
/// orthogonal to `x`. The second projection removes what the rounding of the first has left.
fn versine(x: &mut [f64], y: &mut [f64]) -> f64 {
    rescale(x);
    rescale(y);
    let (xx, yy) = (dot(x, x), dot(y, y));
    let cosine = dot(x, y) / (xx * yy).sqrt();
    if cosine < 0.5 {
        return 1.0 - cosine.max(-1.0);
    }
    let [first, second] = [(); 2].map(|()| {
        let along = dot(x, y) / xx;
        y.iter_mut().zip(&*x).for_each(|(y, x)| *y = x.mul_add(-along, *y));
        dot(y, y)
    });
    let is_parallel = second <= ((x.len() + 4) as f64 * f64::EPSILON).powi(2) * first;
    if is_parallel { 0.0 } else { second / yy / (1.0 + cosine) }
}

/// The angle between two places. The haversines of the angle and of its supplement are both sums
/// of squares, so near and antipodal places keep their digits.
fn central_angle([lat_x, lon_x]: [f64; 2], [lat_y, lon_y]: [f64; 2]) -> f64 {
    let sine = |degrees: f64| degrees.to_radians().sin();
    let rings = (sine(90.0 - lat_x.abs()) * sine(90.0 - lat_y.abs())).sqrt();
    let turn = gap(wrapped(lon_x, 360.0), wrapped(lon_y, 360.0), 180.0) / 2.0;
    let near = sine((lat_x - lat_y) / 2.0).hypot(rings * sine(turn));
    let far = sine((lat_x + lat_y) / 2.0).hypot(rings * sine(90.0 - turn));
    2.0 * near.atan2(far)
}
