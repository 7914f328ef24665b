//! Distances in vector lanes, built up from the gap between two points on each axis.
//!
//! The gaps combine into a *separation*, which is monotone in each of them. [`Metric::square`] turns
//! it into the squared distance, of which [`Order`](super::cost::Order) takes the power.

use std::f64::consts::PI;

use ot_core::Norm;
use pulp::Simd;

use crate::support::simd;

/// A norm and the axes that wrap. Coordinates on those lie within half a period of 0.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Metric<'a> {
    pub(crate) norm: Norm,
    /// One for each axis, or none if no axis wraps.
    pub(crate) periods: &'a [f64],
}

impl Metric<'_> {
    /// Given as a constant, it takes every branch on the metric out of a loop.
    pub(crate) const EUCLIDEAN: Self = Self { norm: Norm::Euclidean, periods: &[] };

    #[inline(always)]
    pub(crate) fn is_euclidean(self) -> bool {
        self.norm == Norm::Euclidean && self.periods.is_empty()
    }

    /// `x − y`, the shorter way round.
    #[inline(always)]
    pub(crate) fn gap<S: Simd>(self, simd: S, axis: usize, x: S::f64s, y: S::f64s) -> S::f64s {
        let gap = simd.sub_f64s(x, y);
        let Some(&period) = self.periods.get(axis) else { return gap };
        let (below, above) = (simd.splat_f64s(-period / 2.0), simd.splat_f64s(period / 2.0));
        let period = simd.splat_f64s(period);
        let (raised, lowered) = (simd.add_f64s(gap, period), simd.sub_f64s(gap, period));
        let wrapped = simd.select_f64s(simd.less_than_f64s(gap, below), raised, gap);
        simd.select_f64s(simd.greater_than_f64s(gap, above), lowered, wrapped)
    }

    /// The smallest gap between `x` and a point of `low..=high`, up to its sign.
    #[inline(always)]
    pub(crate) fn gap_to_interval<S: Simd>(
        self,
        simd: S,
        axis: usize,
        x: S::f64s,
        [low, high]: [f64; 2],
    ) -> S::f64s {
        let (low, high) = (simd.splat_f64s(low), simd.splat_f64s(high));
        let direct = simd.sub_f64s(x, simd.min_f64s(simd.max_f64s(x, low), high));
        let Some(&period) = self.periods.get(axis) else { return direct };
        let farthest = simd.max_f64s(simd.sub_f64s(x, low), simd.sub_f64s(high, x));
        simd.min_f64s(simd.abs_f64s(direct), simd.sub_f64s(simd.splat_f64s(period), farthest))
    }

    /// Adds the gap on one more axis to a separation.
    #[inline(always)]
    pub(crate) fn add_gap<S: Simd>(self, simd: S, separation: S::f64s, gap: S::f64s) -> S::f64s {
        match self.norm {
            Norm::Cityblock => simd.add_f64s(separation, simd.abs_f64s(gap)),
            Norm::Chebyshev => simd.max_f64s(separation, simd.abs_f64s(gap)),
            Norm::Euclidean | Norm::Arc { .. } => simd.mul_add_e_f64s(gap, gap, separation),
        }
    }

    /// The squared distance.
    #[inline(always)]
    pub(crate) fn square<S: Simd>(self, simd: S, separation: S::f64s) -> S::f64s {
        match self.norm {
            Norm::Euclidean => separation,
            Norm::Cityblock | Norm::Chebyshev => simd.mul_f64s(separation, separation),
            Norm::Arc { radius } => {
                let angle = angle(simd, haversine(simd, radius, separation));
                let arc = simd.mul_f64s(simd.splat_f64s(radius), angle);
                simd.mul_f64s(arc, arc)
            }
        }
    }

    /// Half the gradient of the squared distance in `x` is this factor times the
    /// [`heading`](Self::heading) on each axis.
    #[inline(always)]
    pub(crate) fn stretch<S: Simd>(self, simd: S, separation: S::f64s, square: S::f64s) -> S::f64s {
        match self.norm {
            Norm::Euclidean => simd.splat_f64s(1.0),
            Norm::Cityblock | Norm::Chebyshev => separation,
            Norm::Arc { radius } => {
                // arc / (chord cos(angle/2)), kept finite at both ends of the sphere.
                let cosine =
                    simd.sub_f64s(simd.splat_f64s(1.0), haversine(simd, radius, separation));
                let cosine = simd.max_f64s(cosine, simd.splat_f64s(f64::EPSILON));
                let chord = simd.max_f64s(separation, simd.splat_f64s(f64::MIN_POSITIVE));
                simd.sqrt_f64s(simd.div_f64s(simd.div_f64s(square, chord), cosine))
            }
        }
    }

    /// The part of the gradient that depends on the axis. It is 0 where the gap has a kink.
    ///
    /// Call it for the axes in turn, with one copy of the `separation`. Under Chebyshev's norm, the
    /// first axis that attains it takes the whole gradient and uses it up.
    #[inline(always)]
    pub(crate) fn heading<S: Simd>(
        self,
        simd: S,
        axis: usize,
        gap: S::f64s,
        separation: &mut S::f64s,
    ) -> S::f64s {
        let (zero, size) = (simd.splat_f64s(0.0), simd.abs_f64s(gap));
        let heading = match self.norm {
            Norm::Euclidean | Norm::Arc { .. } => gap,
            Norm::Cityblock => sign(simd, gap),
            Norm::Chebyshev => {
                let is_lesser = simd.less_than_f64s(size, *separation);
                *separation = simd.select_f64s(is_lesser, *separation, simd.splat_f64s(f64::MAX));
                simd.select_f64s(is_lesser, zero, sign(simd, gap))
            }
        };
        let Some(&period) = self.periods.get(axis) else { return heading };
        simd.select_f64s(simd.less_than_f64s(size, simd.splat_f64s(period / 2.0)), heading, zero)
    }
}

/// −1, 0 or 1.
#[inline(always)]
fn sign<S: Simd>(simd: S, x: S::f64s) -> S::f64s {
    simd.div_f64s(x, simd.max_f64s(simd.abs_f64s(x), simd.splat_f64s(f64::MIN_POSITIVE)))
}

/// `sin²(angle/2)` for a squared chord.
#[inline(always)]
fn haversine<S: Simd>(simd: S, radius: f64, squared_chord: S::f64s) -> S::f64s {
    let haversine = simd.mul_f64s(squared_chord, simd.splat_f64s(0.25 / (radius * radius)));
    simd.min_f64s(haversine, simd.splat_f64s(1.0))
}

/// The series of `2 asin(s)/s` in `s²`. The remainder is below 1e-16 for `s ≤ 1/2`.
const ARCSINE_SERIES: [f64; 23] = {
    let mut series = [2.0; 23];
    let mut k = 1;
    while k < series.len() {
        let odd = (2 * k - 1) as f64;
        series[k] = series[k - 1] * odd * odd / ((odd + 1.0) * (odd + 2.0));
        k += 1;
    }
    series
};

/// The angle with a given haversine. Above 1/2, `asin s = π/2 − 2 asin √((1 − s)/2)`.
#[inline(always)]
fn angle<S: Simd>(simd: S, haversine: S::f64s) -> S::f64s {
    let (sine, half) = (simd.sqrt_f64s(haversine), simd.splat_f64s(0.5));
    let is_wide = simd.greater_than_f64s(sine, half);
    let reflected = simd.mul_add_e_f64s(sine, simd.splat_f64s(-0.5), half);
    let square = simd.select_f64s(is_wide, reflected, haversine);
    let series = simd::polynomial(simd, &ARCSINE_SERIES, square);
    let narrow = simd.mul_f64s(simd.sqrt_f64s(square), series);
    let wide = simd.mul_add_e_f64s(narrow, simd.splat_f64s(-2.0), simd.splat_f64s(PI));
    simd.select_f64s(is_wide, wide, narrow)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_angle_agrees_with_the_standard_library() {
        for haversine in (0..=1000).map(|k| f64::from(k) / 1000.0).chain([1e-300, 1e-20]) {
            let (found, expected) = (angle(pulp::Scalar, haversine), 2.0 * haversine.sqrt().asin());
            assert!((found - expected).abs() <= 1e-15 * expected, "{haversine}: {found}");
        }
    }
}
