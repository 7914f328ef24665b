//! The costs of many pairs at once, row by row and in vector lanes.

use std::ops::Range;

use fastsum::elementwise;
use ndarray::{Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use ot_core::Norm;
use ot_core::scalar::{greater, wrapped};
use ot_core::tiles::{self, Columns, Rows};
use pulp::{Arch, Simd, WithSimd};

use super::metric::SAFE_SQUARES;
use super::{Cost, Entries, Ground, Lines};
use crate::measure::Cloud;
use crate::support::blocks::{self, BLOCK};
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

/// The points less their mean, and their squared lengths.
struct Centred {
    centre: Vec<f64>,
    packed: Columns<f64>,
    squares: Vec<f64>,
}

/// Reads points less `centre` for packing, and appends their squared lengths.
fn centring<'r>(
    points: ArrayView2<'r, f64>,
    centre: &'r [f64],
    squares: &'r mut Vec<f64>,
) -> impl FnMut(usize, &mut [f64]) {
    move |row, point| {
        Floats::from(points).read(row, 0, point);
        point.iter_mut().zip(centre).for_each(|(x, centre)| *x -= centre);
        squares.push(blocks::dot(point, point));
    }
}

/// [`Panel::costs`], compiled for each instruction set.
struct Fill<'f>(&'f Panel<'f>, ArrayView2<'f, f64>, &'f mut [f64]);

impl WithSimd for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self(panel, points, costs) = self;
        let (len, mut rows) = (panel.axes.ncols(), Rows::default());
        let (mut squares, mut products) = (Vec::new(), Vec::new());
        let stride = len.next_multiple_of(16).min(BLOCK);
        if let Some(Centred { centre, .. }) = &panel.centred {
            rows.pack(points.nrows(), centre.len(), centring(points.view(), centre, &mut squares));
            products.resize(points.nrows() * stride, 0.0);
        }
        for start in (0..len).step_by(BLOCK) {
            let columns = start..len.min(start + BLOCK);
            if let Some(Centred { packed, .. }) = &panel.centred {
                tiles::multiply(&rows, packed, columns.clone(), &mut products, stride);
            }
            for (row, costs) in costs.chunks_mut(len).enumerate() {
                let (point, sums) = (points.row(row), &mut costs[columns.clone()]);
                match &panel.centred {
                    Some(all) => complete_squares(
                        squares[row],
                        &all.squares[start..],
                        &products[row * stride..],
                        sums,
                    ),
                    None => panel.add_up_axes(point, start, sums),
                }
                panel.finish(point, start, sums);
            }
        }
    }
}

impl<'c> Panel<'c> {
    /// `points` are embedded, one in each row. They will meet about `rows` other points.
    pub(crate) fn new(cost: &'c Cost, points: ArrayView2<f64>, rows: usize) -> Self {
        let multiplies =
            cost.euclidean_power().is_some() && points.ncols().min(rows) > MULTIPLIED_AXES;
        let centred = multiplies.then(|| {
            let centre = (points.sum_axis(Axis(0)) / points.nrows() as f64).to_vec();
            let (mut squares, mut packed) = (Vec::new(), Columns::default());
            packed.pack(
                points.nrows(),
                centre.len(),
                centring(points.view(), &centre, &mut squares),
            );
            Centred { centre, packed, squares }
        });
        Self { cost, axes: points.t().as_standard_layout().into_owned(), centred }
    }

    /// Writes a row of costs for each of `points`.
    pub(crate) fn costs(&self, points: ArrayView2<f64>, costs: &mut [f64]) {
        Arch::new().dispatch(Fill(self, points.view(), costs));
    }

    /// Writes the distances from `point` to those from `start` on, squared under a Euclidean norm.
    #[inline(always)]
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
    #[inline(always)]
    fn finish(&self, point: ArrayView1<f64>, start: usize, sums: &mut [f64]) {
        let is_safe = |sum: f64| SAFE_SQUARES.contains(&sum);
        let mut lost = Vec::new();
        let mut safe = 0_u64;
        for &sum in &*sums {
            safe = safe.wrapping_add(is_safe(sum).into());
        }
        if safe < sums.len() as u64 {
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

/// Writes `|x|² + |y|² − 2 x·y`, or 0 where too much of it cancels.
#[inline(always)]
fn complete_squares(own: f64, others: &[f64], products: &[f64], sums: &mut [f64]) {
    for ((sum, other), product) in sums.iter_mut().zip(others).zip(products) {
        let square = (own + other) - 2.0 * product;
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
        for (sum, y) in pairs {
            *sum = add(*sum, (x - y).abs());
        }
    }
}

#[inline(always)]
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
    Sparse(&'c Lines, Range<usize>),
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
        match ground {
            Ground::Metric(cost) => {
                let panel = Panel::new(cost, other.stored.rows(partners).view(), rows);
                Self::Points(own, Box::new(panel))
            }
            Ground::Matrix(matrix) => match (&matrix.entries, side) {
                (Entries::Dense(all), Side::Source) => Self::Matrix(*all, partners),
                (Entries::Dense(all), Side::Target) => Self::Matrix(all.t(), partners),
                (Entries::Sparse(stored), _) => Self::Sparse(&stored.lines[side], partners),
            },
        }
    }

    /// Writes these rows, one after the other.
    pub(crate) fn costs(&self, rows: Range<usize>, costs: &mut [f64]) {
        match self {
            Self::Points(own, panel) => panel.costs(own.stored.rows(rows).view(), costs),
            Self::Sparse(lines, columns) => {
                let rows = rows.zip(costs.chunks_mut(columns.len()));
                rows.for_each(|(row, costs)| lines.spread(row, columns.clone(), costs));
            }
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
