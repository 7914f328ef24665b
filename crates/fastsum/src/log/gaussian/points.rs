//! Vector loops over weighted points that need no nodes.

use std::array;

use pulp::Simd;

use super::frame::Frame;
use super::policy::Policy;
use crate::support::simd::{exp_bounded, vectorised};

/// Sources with their log-weights.
#[derive(Clone, Copy)]
pub(super) struct Points<'a, const D: usize> {
    pub(super) coordinates: [&'a [f64]; D],
    pub(super) log_weights: &'a [f64],
}

impl<const D: usize> Points<'_, D> {
    pub(super) const NONE: Self = Self { coordinates: [&[]; D], log_weights: &[] };

    pub(super) fn len(&self) -> usize {
        self.log_weights.len()
    }

    #[inline(always)]
    pub(super) fn point(&self, index: usize) -> [f64; D] {
        array::from_fn(|axis| self.coordinates[axis][index])
    }

    /// `h − |v|² + 2 tilt·v` and `v` for one vector of points. Lanes past the end have `−∞` and 0.
    #[inline(always)]
    pub(super) fn tilted<S: Simd>(
        &self,
        simd: S,
        start: usize,
        frame: &Frame<D>,
        tilt: &[f64; D],
    ) -> (S::f64s, [S::f64s; D]) {
        let v = local(simd, &self.coordinates, start, frame);
        let mut change = simd.splat_f64s(0.0);
        for axis in 0..D {
            let slope = simd.sub_f64s(simd.splat_f64s(2.0 * tilt[axis]), v[axis]);
            change = simd.mul_add_e_f64s(slope, v[axis], change);
        }
        (simd.add_f64s(load(simd, self.log_weights, start, f64::NEG_INFINITY), change), v)
    }
}

/// `Σ exp(e)` and `Σ c exp(e)` over exponents `e` and squared distances `c`, over `exp(reference)`.
#[derive(Clone, Copy)]
pub(super) struct Total {
    pub(super) reference: f64,
    pub(super) sum: f64,
    pub(super) cost: f64,
}

impl Total {
    pub(super) fn plus(self, other: Self) -> Self {
        let (high, low) =
            if self.reference > other.reference { (self, other) } else { (other, self) };
        let factor = (low.reference - high.reference).exp();
        Self { sum: high.sum + factor * low.sum, cost: high.cost + factor * low.cost, ..high }
    }
}

/// The vector at `start`, with `filler` in the lanes past the end.
#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, values: &[f64], start: usize, filler: f64) -> S::f64s {
    if let Some(lanes) = values.get(start..start + S::F64_LANES) {
        return S::as_simd_f64s(lanes).0[0];
    }
    let rest = values.get(start..).unwrap_or_default();
    let present = lanes_below(simd, rest.len());
    simd.select_f64s(present, simd.partial_load_f64s(rest), simd.splat_f64s(filler))
}

#[inline(always)]
fn lanes_below<S: Simd>(simd: S, count: usize) -> S::m64s {
    let lanes = S::as_simd_f64s(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]).0[0];
    simd.less_than_f64s(lanes, simd.splat_f64s(f64::from(count.min(8) as u8)))
}

/// Writes as many lanes as there is room for at `start`.
#[inline(always)]
pub(super) fn store<S: Simd>(simd: S, values: &mut [f64], start: usize, vector: S::f64s) {
    if let Some(lanes) = values.get_mut(start..start + S::F64_LANES) {
        S::as_mut_simd_f64s(lanes).0[0] = vector;
    } else if let Some(rest) = values.get_mut(start..) {
        simd.partial_store_f64s(rest, vector);
    }
}

/// One vector of points in the coordinates of a frame. Lanes past the end are at its centre.
#[inline(always)]
pub(super) fn local<S: Simd, const D: usize>(
    simd: S,
    coordinates: &[&[f64]; D],
    start: usize,
    frame: &Frame<D>,
) -> [S::f64s; D] {
    let mut local = [simd.splat_f64s(frame.scale); D];
    for axis in 0..D {
        let x = load(simd, coordinates[axis], start, frame.centre[axis]);
        let offset = simd.sub_f64s(x, simd.splat_f64s(frame.centre[axis]));
        local[axis] = simd.mul_f64s(local[axis], offset);
    }
    local
}

vectorised!(
    /// The least and the greatest value.
    pub(super) fn range<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
        let mut low = simd.splat_f64s(f64::INFINITY);
        let mut high = simd.splat_f64s(f64::NEG_INFINITY);
        for start in (0..values.len()).step_by(S::F64_LANES) {
            let x = load(simd, values, start, values[0]);
            (low, high) = (simd.min_f64s(low, x), simd.max_f64s(high, x));
        }
        (simd.reduce_min_f64s(low), simd.reduce_max_f64s(high))
    }
);

vectorised!(
    /// `ln Σ w` and the mean of `v` for `w = exp(h − |v|² + 2 tilt·v)`, unless every `w` is zero.
    pub(super) fn weigh<S: Simd, const D: usize>(
        simd: S,
        points: &Points<'_, D>,
        frame: &Frame<D>,
        tilt: [f64; D],
    ) -> Option<(f64, [f64; D])> {
        let starts = (0..points.len()).step_by(S::F64_LANES);
        let mut top = simd.splat_f64s(f64::NEG_INFINITY);
        for start in starts.clone() {
            top = simd.max_f64s(top, points.tilted(simd, start, frame, &tilt).0);
        }
        let top = simd.reduce_max_f64s(top);
        if top == f64::NEG_INFINITY {
            return None;
        }
        let (mut sum, mut moments) = (simd.splat_f64s(0.0), [simd.splat_f64s(0.0); D]);
        for start in starts {
            let (exponent, v) = points.tilted(simd, start, frame, &tilt);
            let weight = exp_bounded(simd, simd.sub_f64s(exponent, simd.splat_f64s(top)));
            sum = simd.add_f64s(sum, weight);
            for axis in 0..D {
                moments[axis] = simd.mul_add_e_f64s(weight, v[axis], moments[axis]);
            }
        }
        let (sum, mut mean) = (simd.reduce_sum_f64s(sum), [0.0; D]);
        for axis in 0..D {
            mean[axis] = simd.reduce_sum_f64s(moments[axis]) / sum;
        }
        Some((top + sum.ln(), mean))
    }
);

vectorised!(
    /// The sum of all terms at `x`, and the largest exponent. The sum means nothing if that is
    /// hundreds above `reference`.
    pub(super) fn sum<S: Simd, const D: usize>(
        simd: S,
        sources: &[&Points<'_, D>],
        x: [f64; D],
        policy: &Policy,
        reference: f64,
    ) -> (Total, f64) {
        let frame = Frame { centre: x, half: [0.0; D], scale: policy.scale };
        let zero = simd.splat_f64s(0.0);
        let (mut sum, mut cost, mut top) = (zero, zero, simd.splat_f64s(f64::MIN));
        for points in sources {
            for start in (0..points.len()).step_by(S::F64_LANES) {
                // Stepping back to a whole vector is much cheaper than loading part of one.
                let whole = start.min(points.len().saturating_sub(S::F64_LANES));
                let mut squared = zero;
                for offset in local(simd, &points.coordinates, whole, &frame) {
                    squared = simd.mul_add_e_f64s(offset, offset, squared);
                }
                let log_weight = load(simd, points.log_weights, whole, f64::NEG_INFINITY);
                let mut exponent = simd.sub_f64s(log_weight, squared);
                if whole < start {
                    let seen = lanes_below(simd, start - whole);
                    exponent = simd.select_f64s(seen, simd.splat_f64s(f64::NEG_INFINITY), exponent);
                }
                top = simd.max_f64s(top, exponent);
                let term = exp_bounded(simd, simd.sub_f64s(exponent, simd.splat_f64s(reference)));
                sum = simd.add_f64s(sum, term);
                cost = simd.mul_add_e_f64s(term, squared, cost);
            }
        }
        let (sum, cost) = (simd.reduce_sum_f64s(sum), simd.reduce_sum_f64s(cost));
        (Total { reference, sum, cost }, simd.reduce_max_f64s(top))
    }
);
