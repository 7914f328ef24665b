//! Means of points, and the geodesics between two.
//!
//! On a sphere or a circle the mean is the extrinsic one of directional statistics (Mardia and
//! Jupp, 2000): the mean of unit vectors, projected back.

use std::f64::consts::TAU;

use ndarray::{Array2, CowArray, Ix2};

use super::{Metric, Space, SpaceError, sphere};
use crate::Floats;
use crate::scalar::{length, wrapped};

/// A mean of unit vectors that is shorter than this has no direction: the error of a plan at the
/// usual tolerance would decide it.
const LEAST_RESULTANT: f64 = 1e-6;

/// Two points are antipodes, so no one geodesic joins them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("two points are opposite each other, so no one shortest way joins them")]
pub struct NoGeodesic;

impl Space {
    /// The points in coordinates that can be averaged: unit vectors on a sphere, and a cosine and
    /// a sine for each periodic axis. [`project`](Self::project) turns such means into points.
    pub fn lift<'a>(&self, points: Floats<'a>) -> CowArray<'a, f64, Ix2> {
        let rows = points.dim().0;
        if self.metric.radius().is_some() {
            return self.embed_rows(points, 0..rows, 1.0).into();
        }
        if self.periods.is_empty() {
            return points.to_f64();
        }
        let mut values = Vec::new();
        for row in 0..rows {
            for (axis, &period) in self.periods.iter().enumerate() {
                let x = points.get(row, axis);
                if period.is_finite() {
                    let (sine, cosine) = (TAU * (wrapped(x, period) / period)).sin_cos();
                    values.extend([cosine, sine]);
                } else {
                    values.push(x);
                }
            }
        }
        let circles = self.periods.iter().filter(|period| period.is_finite()).count();
        let lifted = Array2::from_shape_vec((rows, self.dimension + circles), values);
        lifted.expect("each point gives a row").into()
    }

    /// The points nearest to means of [lifted](Self::lift) ones. The cosine gives unit vectors,
    /// and a periodic axis `0 ≤ x ≤ period`.
    ///
    /// # Errors
    /// A mean of opposite places.
    pub fn project(&self, means: Array2<f64>) -> Result<Array2<f64>, SpaceError> {
        if self.is_flat() {
            return Ok(means);
        }
        let (mut values, mut mean) = (Vec::new(), Vec::new());
        for (index, row) in means.outer_iter().enumerate() {
            mean.clear();
            mean.extend(row);
            self.project_one(&mean, &mut values).ok_or(SpaceError::NoMean { index })?;
        }
        let points = Array2::from_shape_vec((means.nrows(), self.dimension), values);
        Ok(points.expect("each mean gives a row"))
    }

    fn project_one(&self, mut mean: &[f64], values: &mut Vec<f64>) -> Option<()> {
        let resultant = |vector: &[f64]| Some(length(vector)).filter(|&r| r >= LEAST_RESULTANT);
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => {
                for &period in &self.periods {
                    let own = mean.split_off(..if period.is_finite() { 2 } else { 1 })?;
                    values.push(match *own {
                        [cosine, sine] => {
                            resultant(own)?;
                            (sine.atan2(cosine) / TAU).rem_euclid(1.0) * period
                        }
                        _ => own[0],
                    });
                }
            }
            Metric::Cosine => {
                let length = resultant(mean)?;
                values.extend(mean.iter().map(|x| x / length));
            }
            Metric::GreatCircle => {
                resultant(mean)?;
                values.extend(sphere::place(mean));
            }
        }
        Some(())
    }

    /// Writes the point at the share `time` of the way from `x` to `y`: on the straight line, the
    /// shorter way round a periodic axis, or along the great circle. Its coordinates are as
    /// [`project`](Self::project) gives them.
    ///
    /// # Errors
    /// The points are antipodes on a sphere, and the time is neither 0 nor 1.
    pub fn interpolate(
        &self,
        x: &[f64],
        y: &[f64],
        time: f64,
        point: &mut [f64],
    ) -> Result<(), NoGeodesic> {
        match self.metric {
            Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => {
                for (axis, ((point, &x), &y)) in point.iter_mut().zip(x).zip(y).enumerate() {
                    *point = match self.period(axis) {
                        f64::INFINITY if time == 1.0 => y,
                        f64::INFINITY => x + time * (y - x),
                        period => {
                            let (x, y) = (wrapped(x, period), wrapped(y, period));
                            (x + time * wrapped(y - x, period)).rem_euclid(period)
                        }
                    };
                }
            }
            Metric::Cosine => {
                let mut y = y.to_vec();
                point.copy_from_slice(x);
                sphere::normalise(point, 1.0);
                sphere::normalise(&mut y, 1.0);
                slerp(point, &y, time)?;
            }
            Metric::GreatCircle => {
                let [mut x, y] = [x, y].map(|place| sphere::unit_vector(place[0], place[1]));
                slerp(&mut x, &y, time)?;
                point.copy_from_slice(&sphere::place(&x));
            }
        }
        Ok(())
    }
}

/// Turns the unit vector `x` towards `y` by this share of their angle (Shoemake, SIGGRAPH 1985).
fn slerp(x: &mut [f64], y: &[f64], time: f64) -> Result<(), NoGeodesic> {
    let chord =
        |sign: f64| x.iter().zip(y).map(|(x, y)| (x + sign * y).powi(2)).sum::<f64>().sqrt();
    let (near, far) = (chord(-1.0), chord(1.0));
    let (from, to) = if near == 0.0 || time == 0.0 || time == 1.0 {
        (1.0 - time, time)
    } else if far < 2.0 * LEAST_RESULTANT {
        return Err(NoGeodesic);
    } else {
        let (angle, sine) = (2.0 * near.atan2(far), near * far / 2.0);
        (((1.0 - time) * angle).sin() / sine, (time * angle).sin() / sine)
    };
    x.iter_mut().zip(y).for_each(|(x, y)| *x = from * *x + to * y);
    Ok(())
}
