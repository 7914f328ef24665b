//! Euclidean gradients as means of the sources: with `φ = r |x − y|^(r − 2)` and terms `t`,
//! `Σ tφ (x − y)` is `x Σ tφ − Σ tφ y` about the centre.

use std::ops::Range;

use ndarray::{Array2, ArrayViewMut1};
use pulp::Simd;

use super::points::Points;
use crate::Direction;
use crate::kernel::cost::Order;
use crate::support::simd::{self, vectors, vectors_mut};

/// That difference is rounded by this share of `|x| Σ tφ`.
const CANCELLATION: f64 = 64.0 * f64::EPSILON;

/// A pair further apart than this share of `|x|` loses two bits at most, whatever the tolerance.
const MOST_NEAR: f64 = 0.25;

pub(super) struct Gradients<'g> {
    points: &'g Points<'g>,
    direction: Direction,
    rows: &'g [usize],
    /// The band's targets about the centre.
    centred: Array2<f64>,
    /// For each of them, the cost up to which a pair is added by itself. In other metrics all are.
    near_costs: Vec<f64>,
}

impl<'g> Gradients<'g> {
    pub(super) fn new(
        points: &'g Points<'g>,
        direction: Direction,
        rows: &'g [usize],
        tolerance: f64,
    ) -> Self {
        let (targets, _) = points.oriented(direction);
        let mut centred = Array2::zeros((rows.len(), points.dimension()));
        let share = (CANCELLATION / tolerance).min(MOST_NEAR);
        let near_cost = |(&row, mut point): (&usize, ArrayViewMut1<f64>)| {
            points.read_centred(targets, row, point.as_slice_mut().expect("rows are contiguous"));
            let near_cost = points.cost.order.cost(pulp::Scalar, share * share * point.dot(&point));
            if points.cost.metric().is_euclidean() { near_cost } else { f64::INFINITY }
        };
        let near_costs = rows.iter().zip(centred.rows_mut()).map(near_cost).collect();
        Self { points, direction, rows, centred, near_costs }
    }

    /// Writes `−y`.
    pub(super) fn read_source(&self, source: usize, values: &mut [f64]) {
        self.points.read_centred(self.points.oriented(self.direction).1, source, values);
        values.iter_mut().for_each(|y| *y = -*y);
    }

    /// Replaces the costs of the `k`-th target by `tφ`, and adds `x Σ tφ` to its `gradient`. Near
    /// pairs are added whole, and left out.
    #[inline(always)]
    pub(super) fn weigh<S: Simd>(
        &self,
        simd: S,
        k: usize,
        columns: Range<usize>,
        [terms, costs]: [&mut [f64]; 2],
        mut gradient: ArrayViewMut1<f64>,
    ) {
        let is_near = |cost: f64| cost <= self.near_costs[k];
        if costs[..columns.len()].iter().fold(false, |any, &cost| any | is_near(cost)) {
            for ((source, term), &cost) in columns.zip(&mut *terms).zip(&*costs) {
                if is_near(cost) && *term > 0.0 {
                    let (pair, weight) = ((self.rows[k], source), std::mem::take(term));
                    self.points.add_gradient(self.direction, pair, weight, gradient.view_mut());
                }
            }
        }
        let mut sum = simd.splat_f64s(0.0);
        for (cost, &term) in vectors_mut::<S>(costs).iter_mut().zip(vectors::<S>(terms)) {
            *cost = simd.mul_f64s(term, steepness(simd, self.points.cost.order, *cost));
            sum = simd.add_f64s(sum, *cost);
        }
        gradient.scaled_add(simd.reduce_sum_f64s(sum), &self.centred.row(k));
    }
}

/// `φ` from the cost.
#[inline(always)]
fn steepness<S: Simd>(simd: S, order: Order, cost: S::f64s) -> S::f64s {
    let square = match order {
        Order::One => simd.mul_f64s(cost, cost),
        Order::Two => cost,
        Order::Other(order) => simd::exp_bounded(
            simd,
            simd.mul_f64s(simd.splat_f64s(2.0 / order), simd::ln(simd, cost)),
        ),
    };
    order.gradient_factor(simd, square, cost)
}
