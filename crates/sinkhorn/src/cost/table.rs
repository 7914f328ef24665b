//! The costs of many pairs at once, row by row and in vector lanes.

use std::ops::Range;

use fastsum::elementwise;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use ot_core::Norm;
use ot_core::scalar::{greater, wrapped};

use super::metric::SAFE_SQUARES;
use super::{Cost, Ground};
use crate::measure::Cloud;
use crate::support::blocks::BLOCK;
use crate::support::{Floats, Side};

/// Above this dimension, squared distances come faster from a matrix multiplication.
pub(crate) const MULTIPLIED_AXES: usize = 12;

/// `|x|² + |y|² − 2 x·y` is kept if it is at least this share of `|x|² + |y|²`, which bounds the
/// cancellation by three digits. Nearer pairs are recomputed from their differences.
const LEAST_SHARE: f64 = 1e-3;

/// Some points of one side, laid out so that their costs to any other point vectorise.
pub(crate) struct Panel<'c> {
    cost: &'c Cost,
    /// One axis in each row.
    axes: Array2<f64>,
    centred: Option<Centred>,
}

/// The points less their mean, one in each column, and their squared lengths.
struct Centred {
    centre: Array1<f64>,
    axes: Array2<f64>,
    squares: Array1<f64>,
}

impl<'c> Panel<'c> {
    /// `points` are embedded, one in each row. They will meet about `rows` other points.
    pub(crate) fn new(cost: &'c Cost, points: ArrayView2<f64>, rows: usize) -> Self {
        let axes = points.t().as_standard_layout().into_owned();
        let multiplies =
            cost.euclidean_power().is_some() && axes.nrows().min(rows) > MULTIPLIED_AXES;
        let centred = multiplies.then(|| {
            let centre = axes.sum_axis(Axis(1)) / axes.ncols() as f64;
            let axes = &axes - &centre.view().insert_axis(Axis(1));
            Centred { squares: axes.pow2().sum_axis(Axis(0)), centre, axes }
        });
        Self { cost, axes, centred }
    }

    /// Writes a row of costs for each of `points`.
    pub(crate) fn costs(&self, points: ArrayView2<f64>, costs: &mut [f64]) {
        let len = self.axes.ncols();
        let squares = self.centred.as_ref().map(|panel| {
            let own = &points - &panel.centre;
            let mut products = ArrayViewMut2::from_shape((own.nrows(), len), &mut *costs)
                .expect("one cost for each pair");
            general_mat_mul(-2.0, &own, &panel.axes, 0.0, &mut products);
            (own.pow2().sum_axis(Axis(1)), panel.squares.as_slice().expect("it is new"))
        });
        for (row, costs) in costs.chunks_mut(len).enumerate() {
            let point = points.row(row);
            for (start, costs) in (0..).step_by(BLOCK).zip(costs.chunks_mut(BLOCK)) {
                match &squares {
                    Some((own, others)) => complete_squares(own[row], &others[start..], costs),
                    None => self.add_up_axes(point, start, costs),
                }
                self.finish(point, start, costs);
            }
        }
    }

    /// Writes the distances from `point` to those from `start` on, squared under a Euclidean norm.
    fn add_up_axes(&self, point: ArrayView1<f64>, start: usize, sums: &mut [f64]) {
        sums.fill(0.0);
        for ((axis, &x), period) in self.axes.outer_iter().zip(point).zip(self.cost.each_period()) {
            let others = &axis.to_slice().expect("it is in standard layout")[start..];
            match self.cost.metric.norm() {
                Norm::Cityblock => accumulate(sums, x, others, period, |sum, gap| sum + gap),
                Norm::Chebyshev => accumulate(sums, x, others, period, greater),
                Norm::Euclidean | Norm::Arc { .. } => {
                    accumulate(sums, x, others, period, |sum, gap| sum + gap * gap);
                }
            }
        }
    }

    /// Turns sums over the axes into costs. Those that lost digits on the way are done one by one.
    fn finish(&self, point: ArrayView1<f64>, start: usize, sums: &mut [f64]) {
        let is_safe = |sum: f64| SAFE_SQUARES.contains(&sum);
        let mut lost = Vec::new();
        if !sums.iter().fold(true, |all, &sum| all & is_safe(sum)) {
            lost.extend((0..sums.len()).filter(|&k| !is_safe(sums[k])));
        }
        match self.cost.metric.norm() {
            Norm::Euclidean => raise(sums, self.cost.power() / 2.0),
            Norm::Cityblock | Norm::Chebyshev => raise(sums, self.cost.power()),
            arc @ Norm::Arc { .. } => {
                sums.iter_mut().for_each(|sum| *sum = arc.of(&[sum.sqrt()]));
                raise(sums, self.cost.power());
            }
        }
        for k in lost {
            let other = self.axes.column(start + k);
            sums[k] = self.cost.of_differences(point.iter().zip(other).map(|(x, y)| x - y));
        }
    }
}

/// Adds both squared lengths to `−2 x·y`, and writes 0 where too much of them cancels.
fn complete_squares(own: f64, others: &[f64], sums: &mut [f64]) {
    for (sum, other) in sums.iter_mut().zip(others) {
        let square = *sum + (own + other);
        *sum = if square >= LEAST_SHARE * (own + other) { square } else { 0.0 };
    }
}

/// Folds into `sums` the gaps between `x` and `others` on an axis of this period.
#[inline(always)]
fn accumulate(
    sums: &mut [f64],
    x: f64,
    others: &[f64],
    period: f64,
    add: impl Fn(f64, f64) -> f64,
) {
    let pairs = sums.iter_mut().zip(others);
    if period.is_finite() {
        pairs.for_each(|(sum, y)| *sum = add(*sum, wrapped(x - y, period).abs()));
    } else {
        pairs.for_each(|(sum, y)| *sum = add(*sum, (x - y).abs()));
    }
}

fn raise(values: &mut [f64], power: f64) {
    if power == 0.5 {
        values.iter_mut().for_each(|value| *value = value.sqrt());
    } else if power == 2.0 {
        values.iter_mut().for_each(|value| *value *= *value);
    } else if power != 1.0 {
        elementwise::ln(values);
        values.iter_mut().for_each(|value| *value *= power);
        elementwise::exp(values);
    }
}

/// The costs from the points of one side to a range of the other's.
pub(crate) enum Table<'c> {
    Points(&'c Cloud<'c>, Box<Panel<'c>>),
    Matrix(Floats<'c>, Range<usize>),
}

impl<'c> Table<'c> {
    /// A table with `rows` of the points of `own`, which lie on `side`, against `partners` of `other`.
    pub(crate) fn new(
        ground: Ground<'c>,
        side: Side,
        [own, other]: [&'c Cloud<'c>; 2],
        rows: usize,
        partners: Range<usize>,
    ) -> Self {
        match (ground, side) {
            (Ground::Metric(cost), _) => {
                let panel = Panel::new(cost, other.stored.rows(partners).view(), rows);
                Self::Points(own, Box::new(panel))
            }
            (Ground::Matrix(matrix), Side::Source) => Self::Matrix(matrix.entries, partners),
            (Ground::Matrix(matrix), Side::Target) => Self::Matrix(matrix.entries.t(), partners),
        }
    }

    /// Writes these rows, one after the other.
    pub(crate) fn costs(&self, rows: Range<usize>, costs: &mut [f64]) {
        match self {
            Self::Points(own, panel) => panel.costs(own.stored.rows(rows).view(), costs),
            Self::Matrix(entries, columns) => {
                let mut costs = ArrayViewMut2::from_shape((rows.len(), columns.len()), costs)
                    .expect("one cost for each pair");
                let part = s![rows, columns.clone()];
                match entries {
                    Floats::F32(all) => costs.zip_mut_with(&all.slice(part), |c, &x| *c = x.into()),
                    Floats::F64(all) => costs.assign(&all.slice(part)),
                }
            }
        }
    }
}
