//! Two clouds of points, and their costs from the differences of their coordinates.

use std::ops::Range;
use std::sync::OnceLock;

use ndarray::{Array2, ArrayViewMut1};
use ot_core::scalar::dot;
use pulp::{Scalar, Simd, WithSimd};

use super::GROUP;
use crate::kernel::cost::{Cost, Order};
use crate::kernel::metric::Metric;
use crate::support::check;
use crate::support::simd::{vectors, vectors_mut};
use crate::{Direction, Error, Floats};

/// The points of each cloud whose median is the centre. It adds a seventh to the squared lengths;
/// more would cost a small problem as much as its kernel.
const SAMPLE: usize = 5;

/// The coordinates of a cloud.
#[derive(Debug)]
pub(super) enum Table<'a> {
    Borrowed(Floats<'a>),
    Owned(Array2<f64>),
}

impl Table<'_> {
    fn view(&self) -> Floats<'_> {
        match self {
            Self::Borrowed(floats) => *floats,
            Self::Owned(array) => array.view().into(),
        }
    }
}

#[derive(Debug)]
pub(super) struct Points<'a> {
    /// The targets and the sources.
    clouds: [Table<'a>; 2],
    /// It has been placed, and the points folded into its periods.
    pub(super) cost: Cost,
    /// A point amid most of the others, wherever the outliers are.
    pub(super) centre: Vec<f64>,
    /// The squared distances from it, once they were asked for.
    squares: OnceLock<[Box<[f64]>; 2]>,
}

impl<'a> Points<'a> {
    pub(super) fn new(tables: [Table<'a>; 2], cost: Cost) -> Self {
        let clouds = tables.each_ref().map(Table::view);
        let mut sample = Vec::with_capacity(2 * SAMPLE);
        let median = |axis| {
            sample.clear();
            for cloud in clouds {
                let (count, _) = cloud.dim();
                let rows = (0..count).step_by(count.div_ceil(SAMPLE).max(1));
                sample.extend(rows.map(|row| cloud.get(row, axis)));
            }
            let middle = sample.len() / 2;
            if middle == 0 { 0.0 } else { *sample.select_nth_unstable_by(middle, f64::total_cmp).1 }
        };
        let centre = (0..clouds[0].dim().1).map(median).collect();
        Self { clouds: tables, cost, centre, squares: OnceLock::new() }
    }

    /// The same clouds with their points in these orders.
    pub(super) fn reordered(&self, orders: &[Vec<usize>; 2]) -> Points<'static> {
        let table = |k: usize| Table::Owned(listed(self.clouds[k].view(), &orders[k]));
        Points {
            clouds: [table(0), table(1)],
            cost: self.cost.clone(),
            centre: self.centre.clone(),
            squares: OnceLock::new(),
        }
    }

    pub(super) fn counts(&self) -> (usize, usize) {
        self.clouds.each_ref().map(|cloud| cloud.view().dim().0).into()
    }

    pub(super) fn dimension(&self) -> usize {
        self.centre.len()
    }

    /// The targets and the sources in this direction.
    pub(super) fn oriented(&self, direction: Direction) -> (Floats<'_>, Floats<'_>) {
        check::orient(direction, self.clouds[0].view(), self.clouds[1].view())
    }

    /// Writes the coordinates of a point relative to the centre.
    pub(super) fn read_centred(&self, cloud: Floats, index: usize, point: &mut [f64]) {
        cloud.read(index, 0, point);
        point.iter_mut().zip(&self.centre).for_each(|(x, centre)| *x -= centre);
    }

    /// The squared distances from the centre of the targets and of the sources in this direction.
    pub(super) fn squares(&self, direction: Direction) -> (&[f64], &[f64]) {
        let of_cloud = |cloud: &Table| {
            let mut point = vec![0.0; self.dimension()];
            let square = |index| {
                self.read_centred(cloud.view(), index, &mut point);
                dot(&point, &point)
            };
            (0..cloud.view().dim().0).map(square).collect()
        };
        let [targets, sources] = self.squares.get_or_init(|| self.clouds.each_ref().map(of_cloud));
        check::orient(direction, targets, sources)
    }

    /// The cost of one pair.
    pub(super) fn cost_of(&self, direction: Direction, pair: (usize, usize)) -> f64 {
        let square = self.cost.metric().square(Scalar, self.separation(direction, pair));
        self.cost.order.cost(Scalar, square)
    }

    /// Adds `weight` times the gradient of one pair's cost in its target.
    pub(super) fn add_gradient(
        &self,
        direction: Direction,
        pair: (usize, usize),
        weight: f64,
        gradient: ArrayViewMut1<f64>,
    ) {
        let (metric, order) = (self.cost.metric(), self.cost.order);
        let mut separation = self.separation(direction, pair);
        let square = metric.square(Scalar, separation);
        let steepness = order.gradient_factor(Scalar, square, order.cost(Scalar, square));
        let factor = weight * steepness * metric.stretch(Scalar, separation, square);
        for (axis, (slope, gap)) in gradient.into_iter().zip(self.gaps(direction, pair)).enumerate()
        {
            *slope += factor * metric.heading(Scalar, axis, gap, &mut separation);
        }
    }

    fn separation(&self, direction: Direction, pair: (usize, usize)) -> f64 {
        let metric = self.cost.metric();
        self.gaps(direction, pair).fold(0.0, |sum, gap| metric.add_gap(Scalar, sum, gap))
    }

    fn gaps(
        &self,
        direction: Direction,
        (target, source): (usize, usize),
    ) -> impl Iterator<Item = f64> {
        let ((x, y), metric) = (self.oriented(direction), self.cost.metric());
        (0..self.dimension())
            .map(move |axis| metric.gap(Scalar, axis, x.get(target, axis), y.get(source, axis)))
    }
}

/// Some points of a cloud.
pub(super) fn listed(cloud: Floats, rows: &[usize]) -> Array2<f64> {
    let mut points = Array2::zeros((rows.len(), cloud.dim().1));
    for (&row, mut point) in rows.iter().zip(points.rows_mut()) {
        cloud.read(row, 0, point.as_slice_mut().expect("rows are contiguous"));
    }
    points
}

/// Checks both clouds, and returns the diagonal of the box around them.
pub(super) fn diameter(clouds: [Floats; 2]) -> Result<f64, Error> {
    let [targets, sources] = clouds.map(|cloud| cloud.dim().1);
    if targets != sources {
        return Err(Error::DimensionMismatch { targets, sources });
    }
    check::parameter(targets > 0, "the dimension", 0.0, "at least 1")?;
    let [mut point, mut lows, mut highs] = [0.0, f64::MAX, f64::MIN].map(|x| vec![x; targets]);
    for (cloud, points) in ["target", "source"].into_iter().zip(clouds) {
        for index in 0..points.dim().0 {
            points.read(index, 0, &mut point);
            let mut is_finite = true;
            for ((&x, low), high) in point.iter().zip(&mut lows).zip(&mut highs) {
                (*low, *high) =
                    (if x < *low { x } else { *low }, if x > *high { x } else { *high });
                is_finite &= x.abs() < f64::INFINITY;
            }
            if !is_finite && let Some(&value) = point.iter().find(|x| !x.is_finite()) {
                return Err(Error::Coordinate { cloud, index, value });
            }
        }
    }
    let squares = lows.iter().zip(&highs).map(|(low, high)| (high - low).max(0.0).powi(2));
    Ok(squares.sum::<f64>().sqrt())
}

/// Room for the costs of some pairs. It has whole groups of rows, each `stride` long.
pub(super) struct Block<'b> {
    pub(super) direction: Direction,
    pub(super) rows: &'b [usize],
    pub(super) columns: Range<usize>,
    pub(super) stride: usize,
    pub(super) costs: &'b mut [f64],
}

/// Fills a block with costs, exact but for rounding.
pub(super) struct Differences<'d> {
    pub(super) points: &'d Points<'d>,
    pub(super) block: Block<'d>,
    /// The coordinates of the block's targets, point by point. It is filled when it is empty.
    pub(super) targets: &'d mut Vec<f64>,
}

impl WithSimd for Differences<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { points, block, targets } = self;
        let ((x, y), dimension) = (points.oriented(block.direction), points.dimension());
        let (metric, order) = (points.cost.metric(), points.cost.order);
        if targets.is_empty() {
            targets.resize(block.rows.len().next_multiple_of(GROUP) * dimension, 0.0);
            for (&row, point) in block.rows.iter().zip(targets.chunks_mut(dimension)) {
                x.read(row, 0, point);
            }
        }
        // A panel is two vectors of sources, axis by axis.
        let lanes = 2 * S::F64_LANES;
        let (mut panels, mut point) = (vec![0.0; block.stride * dimension], vec![0.0; dimension]);
        for (j, source) in block.columns.enumerate() {
            y.read(source, 0, &mut point);
            let panel = &mut panels[j / lanes * lanes * dimension + j % lanes..];
            panel.iter_mut().step_by(lanes).zip(&point).for_each(|(to, &from)| *to = from);
        }
        let panels = vectors::<S>(&panels).as_chunks::<2>().0;
        let groups = block.costs.chunks_exact_mut(GROUP * block.stride);
        for (targets, costs) in targets.chunks_exact(GROUP * dimension).zip(groups) {
            if metric.is_euclidean() {
                separate(simd, Metric::EUCLIDEAN, targets, panels, costs);
            } else {
                separate(simd, metric, targets, panels, costs);
            }
        }
        if !(order == Order::Two && metric.is_euclidean()) {
            for separation in vectors_mut::<S>(block.costs) {
                *separation = order.cost(simd, metric.square(simd, *separation));
            }
        }
    }
}

/// Writes the separations between a group of targets and all panels of sources.
#[inline(always)]
fn separate<S: Simd>(
    simd: S,
    metric: Metric,
    targets: &[f64],
    panels: &[[S::f64s; 2]],
    rows: &mut [f64],
) {
    let (dimension, rows) = (targets.len() / GROUP, vectors_mut::<S>(rows).as_chunks_mut::<2>().0);
    let (stride, mut points) = (rows.len() / GROUP, [targets; GROUP]);
    for (k, point) in points.iter_mut().enumerate() {
        *point = &targets[k * dimension..][..dimension];
    }
    for (j, panel) in panels.chunks_exact(dimension).enumerate() {
        let mut sums = [[simd.splat_f64s(0.0); 2]; GROUP];
        for axis in 0..dimension {
            for k in 0..GROUP {
                let x = simd.splat_f64s(points[k][axis]);
                for (sum, &y) in sums[k].iter_mut().zip(&panel[axis]) {
                    *sum = metric.add_gap(simd, *sum, metric.gap(simd, axis, x, y));
                }
            }
        }
        for (k, sums) in sums.into_iter().enumerate() {
            rows[k * stride + j] = sums;
        }
    }
}
