//! The derivative of a distance.

use super::metric::EARTH_RADIUS;
use super::{Metric, Space, sphere};
use crate::scalar::{dot, length, wrapped};

impl Space {
    /// Writes the gradient in `x` of the distance between `x` and `y`.
    ///
    /// At a kink it is a subgradient: 0 between coincident or opposite points, and along the first
    /// of the axes that tie under Chebyshev's metric.
    pub fn gradient(&self, x: &[f64], y: &[f64], gradient: &mut [f64]) {
        let difference = |axis: usize| {
            let period = self.period(axis);
            wrapped(wrapped(x[axis], period) - wrapped(y[axis], period), period)
        };
        let ratio = |above: f64, below: f64| if below > 0.0 { above / below } else { 0.0 };
        gradient.iter_mut().enumerate().for_each(|(axis, slope)| *slope = difference(axis));
        match self.metric {
            Metric::Euclidean => {
                let distance = length(gradient);
                gradient.iter_mut().for_each(|slope| *slope = ratio(*slope, distance));
            }
            Metric::Cityblock => {
                gradient.iter_mut().for_each(|slope| *slope = ratio(*slope, slope.abs()));
            }
            Metric::Chebyshev => {
                let mut widest = Some(gradient.iter().fold(0.0, |most, gap| gap.abs().max(most)));
                for slope in &mut *gradient {
                    let own = widest.take_if(|widest| *widest == slope.abs());
                    *slope = ratio(*slope, own.unwrap_or(0.0));
                }
            }
            Metric::Cosine => {
                let (length, mut y) = (length(x), y.to_vec());
                gradient.copy_from_slice(x);
                sphere::normalise(gradient, 1.0);
                sphere::normalise(&mut y, 1.0);
                let cosine = dot(gradient, &y);
                gradient.iter_mut().zip(y).for_each(|(x, y)| *x = (cosine * *x - y) / length);
            }
            Metric::GreatCircle => {
                // The way to `y` sets out along the part of the chord that is tangent at `x`.
                let [from, to] = [x, y].map(|place| sphere::unit_vector(place[0], place[1]));
                let chord = [0, 1, 2].map(|axis| from[axis] - to[axis]);
                let radial = dot(&chord, &from);
                let across = [0, 1, 2].map(|axis| chord[axis] - radial * from[axis]);
                let sine = length(&across);
                let sine = if sine > 4.0 * f64::EPSILON * radial { sine } else { 0.0 };
                for (slope, tangent) in gradient.iter_mut().zip(sphere::tangents(x[0], x[1])) {
                    *slope = EARTH_RADIUS.to_radians() * ratio(dot(&across, &tangent), sine);
                }
            }
        }
        for (axis, period) in self.periods.iter().enumerate() {
            if difference(axis).abs() == period / 2.0 {
                gradient[axis] = 0.0;
            }
        }
    }
}
