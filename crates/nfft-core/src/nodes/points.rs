//! The caller's points, checked, and read as coordinates in the period.

use ndarray::{ArrayView1, ArrayView2, Axis};

use super::{BATCH, MAX_INDEX};
use crate::Error;
use crate::memory::{prefetch, run};
use crate::number::Number;
use crate::region::ROUNDER;

/// The points that one task scans for their bounds: few enough to stay cached from axis to axis.
const SCAN: usize = 1 << 14;

/// Where the period lies on one axis: a point at `x` is the node `(x − origin)/period`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Frame {
    pub(crate) origin: f64,
    pub(crate) period: f64,
}

impl Frame {
    pub(crate) const UNIT: Self = Self { origin: 0.0, period: 1.0 };

    #[inline(always)]
    fn node(self, x: f64) -> f64 {
        (x - self.origin) / self.period
    }
}

/// `x` less the nearest integer, which is exact.
#[inline(always)]
pub(crate) fn fold(x: f64) -> f64 {
    if x.abs() < ROUNDER / 4.0 { x - ((x + ROUNDER) - ROUNDER) } else { x - x.round() }
}

/// `x` as a node stores it.
#[inline(always)]
fn round<T: Number>(x: f64) -> f64 {
    T::from_double(x).into()
}

/// Widens `bounds` to hold `x`. Unlike `f64::min` and `f64::max`, each end is one instruction.
#[inline(always)]
fn widen([low, high]: [f64; 2], x: f64) -> [f64; 2] {
    [if x < low { x } else { low }, if x > high { x } else { high }]
}

const NO_BOUNDS: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

pub(crate) struct Points<'a, T> {
    columns: Vec<Column<'a, T>>,
    bounds: Vec<[f64; 2]>,
}

struct Column<'a, T> {
    coordinates: ArrayView1<'a, T>,
    frame: Frame,
    /// Nodes that lie within one period, near the origin, stay as they are: folding could tear them
    /// apart, and the grid between the pieces would have to be transformed too.
    folded: bool,
}

impl<'a, T: Number> Points<'a, T> {
    pub(crate) fn new(points: ArrayView2<'a, T>, frames: &[Frame]) -> Result<Self, Error> {
        Error::check_length("coordinates of a point", frames.len(), points.ncols())?;
        if points.nrows() > MAX_INDEX {
            let found = points.nrows() as f64;
            return Err(Error::Limit { name: "nodes", found, limit: MAX_INDEX });
        }
        let mut scans = vec![[NO_BOUNDS; 3]; points.nrows().div_ceil(SCAN)];
        let threads = scans.len().min(rayon::current_num_threads());
        run(threads, points.axis_chunks_iter(Axis(0), SCAN).zip(&mut scans), |(points, scan)| {
            for (column, bounds) in points.columns().into_iter().zip(scan) {
                *bounds = scan_bounds(column);
            }
        });

        let mut checked = Self { columns: Vec::new(), bounds: Vec::new() };
        for (axis, &frame) in frames.iter().enumerate() {
            let ends = scans.iter().flat_map(|scan| scan[axis]);
            let [low, high] = ends.fold(NO_BOUNDS, widen).map(|x| frame.node(x));
            if !(low.is_finite() && high.is_finite()) {
                check_each(points, frames)?;
            }
            let folded = !(-1.0 <= low && low <= high && high <= 1.0 && high - low <= 1.0);
            let coordinates = points.index_axis_move(Axis(1), axis);
            checked.columns.push(Column { coordinates, frame, folded });
            checked.bounds.push(if folded { [-0.5, 0.5] } else { [low, high].map(round::<T>) });
        }
        Ok(checked)
    }

    pub(super) fn len(&self) -> usize {
        self.columns[0].coordinates.len()
    }

    /// The least and the greatest coordinate that a node can have on each axis.
    pub(super) fn bounds(&self) -> &[[f64; 2]] {
        &self.bounds
    }

    /// One coordinate of the nodes of the points at `indices`.
    #[inline(always)]
    pub(super) fn read(&self, axis: usize, indices: &[usize; BATCH]) -> [f64; BATCH] {
        let Column { coordinates, frame, folded } = &self.columns[axis];
        let mut nodes = [0.0; BATCH];
        for (node, &index) in nodes.iter_mut().zip(indices) {
            *node = coordinates[index].into();
        }
        if *frame != Frame::UNIT {
            nodes.iter_mut().for_each(|x| *x = frame.node(*x));
        }
        if *folded {
            nodes.iter_mut().for_each(|x| *x = fold(*x));
        }
        nodes.iter_mut().for_each(|x| *x = round::<T>(*x));
        nodes
    }

    /// The indices of a batch from `first` on. The last point repeats to fill it.
    #[inline(always)]
    pub(super) fn batch(&self, first: usize) -> [usize; BATCH] {
        let last = self.len() - 1;
        std::array::from_fn(|lane| last.min(first + lane))
    }

    /// Fills `batches` with the nodes from `first` on, and gives their bounds on the first axis.
    #[inline(always)]
    pub(super) fn copy(
        &self,
        first: usize,
        order: Option<&[u32]>,
        batches: &mut [[T; BATCH]],
    ) -> [f64; 2] {
        let mut bounds = NO_BOUNDS;
        for (index, batch) in batches.chunks_exact_mut(self.columns.len()).enumerate() {
            let mut indices = self.batch(first + index * BATCH);
            if let Some(order) = order {
                indices.iter_mut().for_each(|index| *index = order[*index] as usize);
                let column = &self.columns[0].coordinates;
                for &point in order.iter().skip(first + (index + 2) * BATCH).take(BATCH) {
                    prefetch(&column[point as usize]);
                }
            }
            for (axis, coordinates) in batch.iter_mut().enumerate() {
                for (coordinate, node) in coordinates.iter_mut().zip(self.read(axis, &indices)) {
                    *coordinate = T::from_double(node);
                }
            }
            bounds = batch[0].iter().fold(bounds, |bounds, &x| widen(bounds, x.into()));
        }
        bounds
    }
}

/// The least and the greatest coordinate. A NaN makes the latter infinite.
fn scan_bounds<T: Number>(column: ArrayView1<T>) -> [f64; 2] {
    const CHAINS: usize = 4;
    let (mut bounds, mut numbers) = ([NO_BOUNDS; CHAINS], true);
    for first in (0..column.len()).step_by(CHAINS) {
        for (chain, bounds) in bounds.iter_mut().enumerate() {
            let x: f64 = column[(first + chain).min(column.len() - 1)].into();
            numbers &= !x.is_nan();
            *bounds = widen(*bounds, x);
        }
    }
    let [low, high] = bounds.into_iter().flatten().fold(NO_BOUNDS, widen);
    [low, if numbers { high } else { f64::INFINITY }]
}

/// Finds the first point that has no finite node.
fn check_each<T: Number>(points: ArrayView2<T>, frames: &[Frame]) -> Result<(), Error> {
    let mut coordinates = points.indexed_iter().map(|(at, &x)| (at, x.into()));
    coordinates
        .find(|&((_, axis), x)| !frames[axis].node(x).is_finite())
        .map_or(Ok(()), |((index, _), value)| Err(Error::Coordinate { index, value }))
}
